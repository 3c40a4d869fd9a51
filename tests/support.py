"""What many tests need: the public data, the command line, and small graphs."""

import csv
import io
import itertools
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
BIN = Path(sys.executable).parent
DATA = Path(os.environ.get("EQUIPOISE_DATA", ROOT.parent / "shared"))


def require(available, what):
    """Skip the test for want of `what`. In CI nothing may be missing, so there it fails."""
    if available:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI lacks {what}")
    pytest.skip(f"needs {what}")


def data(relative):
    """A file of the public data, which is other people's and so not in this repository."""
    require((DATA / relative).exists(), f"the public data file {relative} under EQUIPOISE_DATA")
    return DATA / relative


def data_table(relative):
    with data(relative).open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def cli(*arguments, **options):
    """Run the installed `equipoise` command, which must never show a traceback of its own."""
    done = subprocess.run(
        [BIN / "equipoise", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "equipoise/cli/main.py" not in done.stderr, done.stderr
    return done


def cli_here(*arguments, cwd=".", input=""):
    """As `cli`, but it calls the entry point in this process, which saves a second of imports.

    It is for a command's further cases. Each command also needs a test with `cli`, as does
    whatever concerns signals, real streams, Python's warnings or the modules that are loaded.
    """
    from equipoise.cli.main import main  # the benchmarks import this file too

    command, digits = ["equipoise", *map(str, arguments)], sys.get_int_max_str_digits()
    out, errors = io.StringIO(), io.StringIO()
    with (
        pytest.MonkeyPatch.context() as patch,
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ending,
    ):
        patch.setattr(sys, "argv", command)
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(input.encode())))
        try:
            main()
        finally:
            sys.set_int_max_str_digits(digits)  # the library must work without the command's limit
    done = subprocess.CompletedProcess(
        command, ending.value.code, out.getvalue(), errors.getvalue()
    )
    assert "equipoise/cli/main.py" not in done.stderr, done.stderr
    return done


@cache
def strong_digraphs_on_four_vertices():
    pairs = list(itertools.permutations(range(1, 5), 2))
    graphs = (
        nx.DiGraph(itertools.compress(pairs, chosen))
        for chosen in itertools.product((0, 1), repeat=len(pairs))
    )
    return [graph for graph in graphs if len(graph) == 4 and nx.is_strongly_connected(graph)]
