"""Headless Chromium, and pages that record their errors and their requests to other servers."""

import shutil
import unittest
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
"""The names under which Chromium may be on PATH."""
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
"""Flags that keep the browser from reaching anything but loopback."""
DESKTOP = {"width": 1366, "height": 768}
"""The viewport of a small laptop, in CSS pixels."""
PHONE = {"width": 390, "height": 844}
"""The viewport of a phone held upright, in CSS pixels."""
MARKUP = '<a href="x">a</a><img src=x onerror="alert(1)">'
"""A text that would add a link and a picture to a page that took it for HTML."""
ACTION_TIMEOUT_MS = 60_000
"""Time after which a click or a page load fails. A judgement, for a loaded machine."""


@contextmanager
def chromium():
    """Launch the Chromium on PATH, and yield it as a Playwright browser.

    Where there is none, raises `unittest.SkipTest`, which pytest reports as a skip.
    """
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
    """Open `url` in a new browser context with these `options`, and yield the Playwright page.

    `page.errors` lists the page's console errors and exceptions, and `page.outside` the URLs that
    the page requested from anywhere but the server of `url`.
    """
    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(ACTION_TIMEOUT_MS)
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
