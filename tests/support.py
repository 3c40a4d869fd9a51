"""What many tests need: the public data, the command line, and small graphs."""

import csv
import itertools
import os
import subprocess
import sys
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


@cache
def strong_digraphs_on_four_vertices():
    pairs = list(itertools.permutations(range(1, 5), 2))
    graphs = (
        nx.DiGraph(itertools.compress(pairs, chosen))
        for chosen in itertools.product((0, 1), repeat=len(pairs))
    )
    return [graph for graph in graphs if len(graph) == 4 and nx.is_strongly_connected(graph)]
