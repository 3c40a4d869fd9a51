"""The commands and programs in the README and the docs run as they are printed."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import BIN, EXAMPLES, ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|py)\n(.*?)^```", re.MULTILINE | re.DOTALL)
"""A `python` block is run. A `py` block is a program for `launch`, and is only saved."""
# These pages' commands need other machines. tests/deploy runs them, with containers for those.
ELSEWHERE = ("deployment.md", "operating.md", "testbed.md")
RUNNABLE = [p for p in PAGES if BLOCK.search(p.read_text()) and p.name not in ELSEWHERE]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_its_blocks_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    for language, code in BLOCK.findall(page.read_text()):
        command = ["bash", "-eo", "pipefail", "-c", code]
        if language == "py":
            (tmp_path / "mine.py").write_text(code)
            continue
        if language == "python":  # a page's programs build on each other, in one file
            with (tmp_path / "mine.py").open("a") as file:
                file.write(code)
            command = [sys.executable, "mine.py"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


def test_make_demo_prints_what_the_readme_shows(tmp_path):
    shown = (ROOT / "README.md").read_text().split("$ make demo")[1].split("$ make test")[0]
    (tmp_path / "examples").symlink_to(EXAMPLES)
    command = ["make", "-f", ROOT / "Makefile", "-o", ".venv/installed", f"BIN={BIN}", "demo"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert shown.partition("\n")[2] in printed.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles], file
