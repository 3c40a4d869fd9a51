import shutil

import pytest

import equipoise
from tests.support import EXAMPLES


@pytest.fixture(scope="session")
def five_agents(tmp_path_factory):
    """The paper's run. Tests that change it take `folder`."""
    out = tmp_path_factory.mktemp("runs") / "five"
    graph = EXAMPLES / "five-agents.edges"
    equipoise.run(graph, algorithm="self-loop-addition", backend="simulate", out=out)
    return out


@pytest.fixture
def folder(five_agents, tmp_path):
    return shutil.copytree(five_agents, tmp_path / "run", ignore=shutil.ignore_patterns("*.html"))
