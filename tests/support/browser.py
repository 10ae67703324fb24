"""The system's Chromium, driven by Playwright."""

import contextlib

from playwright.sync_api import expect, sync_playwright

from tests.support.servers import find_program, unavailable

expect.set_options(timeout=45_000)


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(find_program, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        # Emulating a GPU takes more time than drawing without one.
        yield playwright.chromium.launch(executable_path=program, args=[*quiet, "--disable-gpu"])


def serious_findings(page):
    """What axe-core finds serious or critical on the page as it is now."""
    from axe_playwright_python.sync_playwright import Axe

    violations = Axe().run(page).response["violations"]
    return [
        (each["id"], node["html"][:120], node.get("failureSummary"))
        for each in violations
        if each["impact"] in ("serious", "critical")
        for node in each["nodes"]
    ]


def watched_page(browser, **options):
    """A page whose context notes console errors in `errors`, and every request's address in `fetched`."""
    context = browser.new_context(**options)
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.errors, page.fetched = [], []
    context.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    context.on("weberror", lambda error: page.errors.append(str(error.error)))
    context.on("request", lambda request: page.fetched.append(request.url))
    return page
