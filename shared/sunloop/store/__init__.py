"""Where readings, results and documents are kept: InfluxDB or SQLite, chosen by a URL.

`interface` defines `Store`, which `sqlite` and `influx` implement. The latter writes with `lines` and talks through
`influx_http`. `queries` reads aggregated results, once `steps` has checked that they are of the plant file's step.
`sources` keeps simulated and measured data apart, and `former_ids` finds a history under another id.
`gathering` lets a reader ask for the readings that analytics has not stored yet.
"""

from contextlib import closing

from sunloop.errors import InputError
from sunloop.store.interface import DocumentRejectedError, Rejected, Store, StoreError

__all__ = ["DocumentRejectedError", "Rejected", "Store", "StoreError", "open_store", "refuse_unsupported"]


def refuse_unsupported(url: str) -> None:
    """Raises InputError for a server that can never hold a store. One that is down passes, within seconds."""
    if url.startswith(("http://", "https://")):
        from sunloop.store.influx_http import InfluxHttp

        with closing(InfluxHttp(url)) as server:
            server.identify()


def open_store(url: str) -> Store:
    """The store at `sqlite:///path` or `http[s]://user:password@host:port/database`. It connects on first use."""
    if url.startswith("sqlite:"):
        from sunloop.store.sqlite import SqliteStore

        return SqliteStore(url)
    if url.startswith(("http://", "https://")):
        from sunloop.store.influx import InfluxStore

        return InfluxStore(url)
    raise InputError("--store (SUNLOOP_STORE) must be sqlite:///./path or http[s]://user:password@host:port/database.")
