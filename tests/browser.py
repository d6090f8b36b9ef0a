"""Real headless Chromium, cut off from the network, for any test of a page.

    from tests.browser import browser, visit  # noqa: F401

    def test_page(visit):
        page = visit(path)  # Playwright's page, with every chart drawn

The test fails if the page logs an error, throws, or asks the network for anything.
"""

import os
import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


def find_chromium():
    return next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=find_chromium(), args=OFF_THE_NETWORK)
        yield launched
        launched.close()


def open_page(browser, path, problems, screen=LAPTOP):
    """Open the file. Whatever goes wrong there, now or later, is added to `problems`."""
    page = browser.new_page(offline=True, **screen)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url.startswith(("file:", "blob:")) or problems.append(request.url))
    page.goto(path.resolve().as_uri())
    try:
        page.wait_for_selector("html[data-ready]", state="attached", timeout=120_000)
    except Exception as error:
        raise AssertionError(f"The page never finished drawing: {problems}") from error
    return page


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"None of {', '.join(NAMES)} is on PATH.")
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    pages, problems = [], []

    def visit(path, screen=LAPTOP):
        pages.append(open_page(browser, path, problems, screen))
        return pages[-1]

    yield visit
    for page in pages:
        page.close()
    assert problems == []
