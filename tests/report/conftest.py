import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support import QUIET_BROWSER


@pytest.fixture
def browser_page():
    """A page in real Chromium, with lists of its `requests` and its `errors`."""
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)
        page = browser.new_page(offline=True, viewport={"width": 1400, "height": 1500})
        page.requests, page.errors = [], []
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        yield page
