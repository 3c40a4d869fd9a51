"""The main job, from a wheel and from a git URL, each in a new environment of its own."""

import json
import shutil
import subprocess
import sys
import tomllib

import pytest

from equipoise_node.link.service import new_identity
from tests.services import FIVE
from tests.support import ROOT, cli, require


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job(source, tmp_path):
    def call(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
        (requirement,) = tmp_path.glob("equipoise-*.whl")
    else:
        require(shutil.which("git") and (ROOT / ".git").exists(), "a git checkout")
        requirement = f"git+{ROOT.as_uri()}"
    call(sys.executable, "-m", "venv", "--without-pip", "new")
    call(sys.executable, "-m", "pip", "--python", "new", "install", "--no-compile", requirement)
    shutil.copy(FIVE, tmp_path / "graph")

    flags = ["--algorithm=self-loop-addition", "--out=run", "--report", "--json"]
    result = json.loads(call("new/bin/equipoise", "run", "graph", *flags))
    assert (result["backend"], result["verified"], result["regularity"]) == ("processes", True, "6")
    assert (tmp_path / "run/report.html").exists()
    assert str(tmp_path) in call("new/bin/python", "-c", "import equipoise; print(equipoise)")


def test_the_command_and_the_services_state_the_same_version():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").stdout == f"equipoise {declared}\n"
    assert new_identity().release == declared
