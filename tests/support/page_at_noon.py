"""The API on a thread of the test's own process, with its clock held at the noon that the test readings end at."""

from contextlib import contextmanager
from unittest import mock

from sunloop.store import open_store
from sunloop.system.settings import Settings
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_api.app import Api, create_app, listen
from tests.support.rigs import NOON


@contextmanager
def page_at_noon(folder, rigs):
    """`rigs` are plants, each with its readings or None. Gives the page's address."""
    url, settings = f"sqlite:///{folder}/store", Settings(token=None, student_token=None, view_password=None)
    with open_store(url) as store:
        store.prepare()
        for plant, readings in rigs:
            if readings is not None:
                Importer(Engine(plant), store).add(readings, simulated=True)
    with (
        mock.patch("sunloop_api.routes.present.now_ms", lambda: NOON),
        mock.patch("sunloop_api.context.now_ms", lambda: NOON),
        mock.patch("sunloop.times.now_ms", lambda: NOON),
        listen("127.0.0.1", 0) as listener,
    ):
        api = Api(create_app([plant for plant, _ in rigs], url, None, settings), listener)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        api.start()
        try:
            yield address
        finally:
            api.stop()
