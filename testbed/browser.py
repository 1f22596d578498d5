"""Real headless Chromium, and pages that remember what a user would hold against them."""

import shutil
import unittest
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
DESKTOP = {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 844}


@contextmanager
def chromium():
    """The browser on PATH. Without one the test is skipped."""
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        raise unittest.SkipTest("no Chromium on PATH: install the package `chromium`")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*OFFLINE, "--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, viewport=DESKTOP, **options):
    """A page open at `url`.

    `page.errors` lists its console errors and exceptions, and `page.outside` the requests that
    it made to anywhere but the server of `url`.
    """
    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.errors, page.outside = [], []

        def on_console(message):
            if message.type == "error":
                page.errors.append(message.text)

        def on_request(request):
            target = urlsplit(request.url)
            if target.scheme not in ("data", "blob") and target[:2] != urlsplit(url)[:2]:
                page.outside.append(request.url)

        page.on("console", on_console)
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", on_request)
        page.goto(url)
        yield page
