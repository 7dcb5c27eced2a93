import pytest
from playwright.sync_api import expect, sync_playwright

from tests import support

expect.set_options(timeout=60_000)


def is_fault(message):
    return message.type == "error" or (message.type == "warning" and message.text.startswith("[bokeh"))


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield support.launch_chromium(playwright)


@pytest.fixture
def page(browser):
    """A laptop's page that may reach nothing but this machine, and must finish with no error or dialog."""
    page, problems = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on(
        "console", lambda message: is_fault(message) and problems.append(f"{message.text} {message.location}")
    )
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), lambda route: route.abort())
    page.problems = problems
    yield page
    page.close()
    assert problems == []
