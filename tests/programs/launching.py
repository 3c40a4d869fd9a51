"""Launches a script as a user would."""

import json
import re
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from types import SimpleNamespace

from tests.services import FIVE
from tests.support import BIN

PRELUDE = """\
import json, os, signal, sys, time
from pathlib import Path
from equipoise_node import join

def say(*things):
    print(json.dumps(things, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)))

def until(condition):
    while not condition():
        time.sleep(0.01)

"""


@contextmanager
def launching(folder, script, *options, graph=FIVE, python=sys.executable):
    """A script that uses `np` gets NumPy, whose import is most of a copy's start."""
    numpy = "import numpy as np\n" if re.search(r"\bnp\b", script) else ""
    (folder / "program.py").write_text(numpy + PRELUDE + textwrap.dedent(script))
    command = [BIN / "equipoise", "launch", graph, *options, "--", python, "program.py"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), cwd=folder, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def outcome(process, status=0):
    """Its `said` has, by agent, what each passed to `say`, line by line."""
    out, errors = process.communicate(timeout=300)
    assert process.returncode == status, out + errors
    assert "equipoise/cli/main.py" not in errors
    said = {}
    for line in out.splitlines():
        name, text = line[1:].split("] ", 1)
        said.setdefault(name, []).append(json.loads(text))
    return SimpleNamespace(said=dict(sorted(said.items())), errors=errors)


def launched(folder, script, *options, status=0, **more):
    with launching(folder, script, *options, **more) as process:
        return outcome(process, status)
