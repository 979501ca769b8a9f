"""Opens a local page in headless Chromium, and notes every error and request."""

import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, width=1200):
    page = browser.new_page(viewport={"width": width, "height": 900})
    seen = SimpleNamespace(page=page, errors=[], requests=[])
    page.on("console", lambda message: message.type in ("error", "warning") and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    page.on("request", lambda request: request.url.startswith("data:") or seen.requests.append(request.url))
    page.goto(path.as_uri())
    if page.locator("#map").count():
        page.wait_for_selector("#map .node", state="attached")
    yield seen
    page.close()
