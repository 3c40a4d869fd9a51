"""`--param`, which is declared once, by every way in."""

import csv
import json

import networkx as nx
import pytest
import yaml

import equipoise
from equipoise.jobs.settings import Settings
from equipoise.report.record import Record
from equipoise.report.words import repeating_command
from equipoise_node import Algorithm, Sequence
from tests.support import cli, cli_here

OWN = """\
from equipoise_node import Algorithm, Outbox

class Own(Algorithm):
    parameters = {"weight": 2, "gain": 0.5, "label": "x", "any": None}

    def start(self):
        self.outgoing = dict.fromkeys(self.outgoing, self.view.parameters["weight"])
        return Outbox(sample=self.view.parameters)
"""
PAIR = nx.DiGraph([(0, 1), (1, 0)])


@pytest.fixture
def here(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "g").write_text("a b\nb a\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_flags_reach_real_agents_and_the_run_folder(here):
    flags = ["--param=weight=7", "--param=label=two words", "--param", "any=[1, {a = true}]"]
    result = json.loads(
        cli("run", "g", "--algorithm=own.py:Own", *flags, "--out=r", "--json").stdout
    )
    assert result["weights"][0] == ["a", "b", "7"]
    given = {"weight": 7, "label": "two words", "any": [1, {"a": True}]}
    seen = json.loads((here / "r/trace.json").read_text())["samples"]["a"][0][1]
    assert seen.items() >= (given | {"gain": 0.5}).items()
    assert json.loads((here / "r/settings.json").read_text())["options"]["params"] == given
    assert "--param weight=7" in repeating_command(Record("r"))[0]


@pytest.mark.parametrize(
    "value", ["5", "a=b\n\x7f\"'\\é😀", 1e-9, [1, ["x"]], {"a b": {"c": False}}]
)
def test_a_value_comes_back_from_its_flag(value):
    ((_, text),) = Settings(params={"any": value}).flags()
    assert Settings(params=[text]).params == {"any": value}


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"gian": 1}, "no algorithm or method has a parameter 'gian'; did you mean 'gain'"),
        ({"weight": 0.5}, "weight is a whole number"),
        ({"gain": "high"}, "gain is a number"),
        ({"gain": float("nan")}, "finite numbers"),
        ({"any": object()}, "must be made of"),
        ({"ties": "random"}, "an option of its own"),
        (["gain"], "NAME=VALUE"),
    ],
)
def test_refusals(here, params, words):
    with pytest.raises(equipoise.InputError, match=words):
        equipoise.run(PAIR, algorithm="own.py:Own", params=params)


def test_each_stage_has_its_own_default_until_one_is_given():
    class Doubles(Algorithm):
        parameters = {"factor": 2}  # noqa: RUF012

        def finish(self):
            self.outgoing = {
                v: w * self.view.parameters["factor"] for v, w in self.outgoing.items()
            }

    class Both(Sequence):
        stages = (Doubles, type("Triples", (Doubles,), {"parameters": {"factor": 3}}))

    for params, weight in [(None, 6), ({"factor": 5}, 25)]:
        result = equipoise.run(PAIR, algorithm=Both, params=params, backend="simulate")
        assert result.weights[0, 1] == weight


def test_an_experiment_takes_them_for_all_and_for_one(here):
    lines = [
        "params = { weight = 3 }",
        'graphs = ["g"]',
        "[[algorithms]]",
        'name = "own.py:Own"',
        "params = { gain = 1 }",
    ]
    (here / "e.toml").write_text("\n".join(lines))
    assert cli("experiment", "e.toml", "--out=e").returncode == 0
    (folder,) = here.glob("e/runs/*")
    assert list(csv.reader((folder / "weights.csv").read_text().splitlines()))[1][2] == "3"
    (here / "e.toml").write_text("\n".join(lines).replace("gain", "pain"))
    assert (
        "e.toml, line 5: no algorithm or method has a parameter 'pain'"
        in cli_here("experiment", "e.toml").stderr
    )


def test_a_deployment_hands_them_to_its_collector(here):
    command = ("deploy", "compose", "g", "--out=d", "--algorithm=own.py:Own")
    assert cli_here(*command, "--param=pain=1").returncode == 2
    assert cli(*command, "--param=label=a b").returncode == 0
    collector = yaml.safe_load((here / "d/docker-compose.yml").read_text())["services"]["collector"]
    assert '--param=label="a b"' in collector["command"]
