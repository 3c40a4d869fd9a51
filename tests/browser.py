"""Opens a page in headless Chromium, and holds it to being silent and offline."""

import base64
import os
import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

from playwright.sync_api import sync_playwright

from tests.support import require

AWKWARD_NAMES = ["</script><img src=x onerror=alert(1)>", "$\\frac$", "_a&amp;<!--", "=1+1", "名"]


@contextmanager
def chromium():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, found), None)
    require(path, "Chromium")
    with sync_playwright() as playwright:
        # Chromium's sandbox refuses to run as root.
        browser = playwright.chromium.launch(
            executable_path=path, args=["--no-sandbox"] * (os.geteuid() == 0)
        )
        yield browser
        browser.close()


@contextmanager
def opened(browser, path):
    trouble = []
    with browser.new_context(offline=True, viewport={"width": 1200, "height": 900}) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        yield page
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def texts_of(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def figure_texts(page, name):
    source = page.get_attribute(f"#figure-{name}", "src")
    return texts_of(base64.b64decode(source.partition(",")[2]))


def table(page, id):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"#{id} tbody tr", script)
