"""Fault files on real processes: real kills, real pauses, and a real broker that restarts."""

import json

import pytest

import equipoise
from tests.services import BROKERS, FIVE, broker_program, essence
from tests.support import EXAMPLES, cli, data

GRENOBLE = "graphs/grenoble44-links.txt"
STORM = {
    "fault": [
        {"kind": "drop", "probability": 0.2},
        {"kind": "duplicate", "probability": 0.1},
        {"kind": "delay", "probability": 0.2, "seconds": 0.005, "jitter": 0.005},
        *({"kind": "crash", "agent": agent, "round": 7 * agent + 2} for agent in (0, 4, 8, 9, 10)),
        {"kind": "coordinator-crash", "round": 20},
        {"kind": "broker-restart", "round": 3},
    ]
}


@pytest.mark.parametrize("broker", BROKERS)
def test_the_grenoble_testbed_in_a_storm(broker):
    broker_program(broker)
    stormy = equipoise.run(data(GRENOBLE), min_weight=0.5, broker=broker, faults=STORM)
    calm = equipoise.run(data(GRENOBLE), min_weight=0.5, backend="simulate")
    assert essence(stormy) == essence(calm)
    assert [stormy.faults[k] for k in ("crash", "coordinator-crash", "broker-restart")] == [5, 1, 1]
    assert min(stormy.faults[kind] for kind in ("drop", "duplicate", "delay")) > 100


def test_averaging_on_the_testbed_survives_a_kill(tmp_path):
    names = equipoise.read_graph(data(GRENOBLE)).nodes
    values = {name: int(name) ** 2 for name in names}
    (tmp_path / "values.csv").write_text("".join(f"{k},{v}\n" for k, v in values.items()))
    weights_end = equipoise.run(data(GRENOBLE), min_weight=0.5, backend="simulate").rounds
    crash = f'[[fault]]\nkind = "crash"\nagent = "7"\nround = {weights_end + 200}'
    (tmp_path / "crash.toml").write_text(crash)
    flags = ["--min-weight=0.5", "--values=values.csv", "--faults=crash.toml", "--json"]
    result = json.loads(cli("average", data(GRENOBLE), *flags, cwd=tmp_path).stdout)
    assert (result["faults"]["crash"], result["agents"]["7"]["restarts"]) == (1, 1)
    mean = sum(values.values()) / 44
    assert result["values"] == pytest.approx(dict.fromkeys(names, mean), abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("lossy-radio", "doubly-stochastic"),
        ("crashes", "doubly-stochastic"),
        ("lost-for-good", "doubly-stochastic"),
        ("best-effort", "invalid"),
    ],
)
def test_the_example_fault_files(name, status):
    options = {"algorithm": "self-loop-addition", "faults": EXAMPLES / "faults" / f"{name}.toml"}
    real = equipoise.run(FIVE, **options)
    assert (real.status, real.warnings) == (status, [])
    assert essence(real) == essence(equipoise.run(FIVE, backend="simulate", **options))
