"""Chromium, and pages that fail their test if they log an error or reach for another origin."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync"""


@pytest.fixture(scope="module")
def browser():
    """One for each module: while Playwright runs, no other test could start an event loop."""
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium, args=FLAGS.split())
        yield started
        started.close()


@contextmanager
def watched_page(browser, below=None, **options):
    """Open a page that may log no error, open no dialog and ask only for addresses below one.

    That address is by default the origin of the first request. A test that provokes an error
    takes it out of the list `page.faults`. The options are those of Playwright's `new_page`.
    """
    page = browser.new_page(**options)
    page.faults = faults = []

    def check_request(request):
        nonlocal below
        address = urlsplit(request.url)
        below = below or f"{address.scheme}://{address.netloc}/"
        if not request.url.startswith(below):
            faults.append(request.url)

    def dismiss(dialog):
        faults.append(dialog.message)
        dialog.dismiss()

    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", check_request)
    page.on("dialog", dismiss)
    try:
        yield page
    finally:
        page.close()
    assert faults == []


@pytest.fixture
def page(browser):
    """A blank, watched page of a laptop's size."""
    with watched_page(browser, viewport={"width": 1300, "height": 800}) as page:
        yield page
