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
    """`path` is a file, or the address of a live page, which may ask its own server for news."""
    trouble, is_live = [], isinstance(path, str)
    address, viewport = path if is_live else path.as_uri(), {"width": 1200, "height": 900}
    with browser.new_context(offline=not is_live, viewport=viewport) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        yield page
    assert trouble == []
    allowed = ("data:", f"{address}news?") if is_live else "data:"
    assert [url for url in requests if not url.startswith(allowed)] == [address]


def texts_of(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def figure_texts(page, name):
    source = page.get_attribute(f"#figure-{name}", "src")
    return texts_of(base64.b64decode(source.partition(",")[2]))


def table(page, id):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"#{id} tbody tr", script)
