"""A real Chromium, which notes each error of a page and each address that it asks for."""

import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 740}
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    """Playwright's event loop would be in the way of other modules' tests."""
    if not CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        flags = [
            "--disable-gpu",
            "--disable-software-rasterizer",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser):
    """Gives the page, with its `errors` and the addresses that it `asked` for besides its own."""
    context = browser.new_context(viewport=LAPTOP)
    context.set_default_timeout(PATIENCE_MS)

    def visit(url):
        page = context.new_page()
        page.errors, page.asked = [], []
        page.on("console", lambda message: page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda request: request.url != url and page.asked.append(request.url))
        page.goto(url)
        return page

    yield visit
    context.close()


def until(page, condition):
    """`condition` is JavaScript. Playwright's own wait would be stopped by the page's policy."""
    for _ in range(PATIENCE_MS // 50):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    raise AssertionError(f"this never held: {condition}")


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    until(page, f"document.documentElement.scrollWidth <= {PHONE['width']}")
    return True
