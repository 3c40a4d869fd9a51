"""The examples that need no PyTorch, and what they use of `me`, with a process for each copy."""

import csv
import runpy
import sys
import tomllib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import equipoise
from tests.programs.launching import launched
from tests.services import FIVE
from tests.support import EXAMPLES, cli

PROGRAMS = EXAMPLES / "programs"
UNITS = tomllib.loads((PROGRAMS / "dispatch.toml").read_text())["settings"]
LOOP = "for k in $(seq 80); do echo $x 7; read x y; done"
DEMAND = {"1": 60, "2": 45, "3": 80, "4": 0, "5": 65}


def test_the_robots_meet_without_numpy():
    script = PROGRAMS / "rendezvous.py"
    done = cli("launch", FIVE, "--", sys.executable, "-S", script)  # -S hides every package
    assert sorted(done.stdout.splitlines()) == [f"[{i}] I am at (20.000, 6.000)" for i in "12345"]


def test_gradient_tracking_finds_the_central_solution():
    done = cli("launch", FIVE, "--", sys.executable, PROGRAMS / "tracking.py")
    data = np.vstack([np.random.default_rng(i).normal(size=(10, 4)) for i in range(5)])
    central = np.linalg.lstsq(data[:, :3], data[:, 3], rcond=None)[0]
    found = [eval(line[4:]) for line in done.stdout.splitlines()]
    assert np.array(found) == pytest.approx(np.array([central] * 5), abs=1e-9)


def cheapest(demand):
    """By a central solver."""
    a, b, limits = (np.array([UNITS[v][key] for v in demand]) for key in ("a", "b", "limits"))
    supply = LinearConstraint(np.ones(len(a)), *[sum(demand.values())] * 2)
    best = minimize(lambda p: a @ p**2 + b @ p, b, bounds=limits, constraints=supply, tol=1e-12)
    return dict(zip(demand, best.x.tolist(), strict=True))


def set_points(folder, before):
    with (folder / "log.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if before - 1 < float(row["time"]) < before]
    return {row["agent"]: float(row["power"]) for row in rows}


def test_dispatch_returns_to_the_optimum_as_units_and_loads_come_and_go(tmp_path):
    dispatch = runpy.run_path(PROGRAMS / "dispatch.py")["dispatch"]
    equipoise.launch(
        FIVE,
        lambda me: dispatch(me, seconds=80),
        readings=lambda name, time: DEMAND[name] + 30 * (name == "4" and time > 60),
        inventory={"settings": UNITS},
        faults={"fault": [{"kind": "crash", "agent": "5", "at": 20, "seconds": 20}]},
        out=tmp_path,
    )
    without = {name: load for name, load in DEMAND.items() if name != "5"}
    for time, demand in {20: DEMAND, 40: without, 60: DEMAND, 79: DEMAND | {"4": 30}}.items():
        assert set_points(tmp_path, time) == pytest.approx(cheapest(demand), abs=0.01)


def test_dispatch_takes_its_settings_and_demand_from_the_inventory(tmp_path):
    script = f"""
        import runpy
        dispatch = runpy.run_path({str(PROGRAMS / "dispatch.py")!r})["dispatch"]
        with join() as me:
            power = 0
            while me.mean(abs(power - {cheapest(DEMAND)!r}[me.name])) > 0.5:
                power = dispatch(me, seconds=10)
            say(me.reading, me.settings)
    """
    said = launched(tmp_path, script, "--inventory", PROGRAMS / "dispatch.toml").said
    assert said == {name: [[DEMAND[name] or None, UNITS[name]]] for name in UNITS}


def test_all_calls_combine_without_numpy(tmp_path):
    (script := tmp_path / "plain.py").write_text(
        "from equipoise_node import join\n"
        "with join() as me:\n"
        "    x = [float(me.index)] * 9\n"
        "    for k in me.iterations(80):\n"
        "        x = me.start_mix(x, bits=4, adopt=True).result()\n"
        "    for k in me.iterations(period=0.02):\n"
        "        is_close = abs(me.track(me.index) - 2) < 1e-3\n"
        "        if me.mix(float(is_close)) == 1 or me.component_size < 5:\n"
        "            break\n"
        "    print(round(x[8], 6))\n"
    )
    done = cli("launch", FIVE, "--period=0.02", "--", sys.executable, "-S", script)
    assert sorted(done.stdout.splitlines()) == [f"[{i}] 2.0" for i in "12345"]


@pytest.mark.parametrize(
    ("program", "status", "words"),
    [
        (f"read x n; {LOOP}; printf %.4f/$y $x >&2", 0, "[5] 2.0000/7.0"),
        ("echo 1; echo 1 two; read rest", 3, "line 2 of sh is not numbers: b'1 two"),
        ("exit 4", 3, "status 4"),
    ],
)
def test_a_shell_script_mixes_through_the_bridge(program, status, words):
    done = cli("launch", FIVE, "--", sys.executable, PROGRAMS / "bridge.py", "sh", "-c", program)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (status, 1, 0)
