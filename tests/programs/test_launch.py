"""Copies that end, fail, die and come back, and how `launch` itself ends."""

import os
import signal
import sys

import pytest

from equipoise_node.program.calling import Calling
from equipoise_node.standing.member import Stand
from equipoise_node.standing.outgoing import Outgoing
from tests.programs.chaos import PLOTS, run_schedule
from tests.programs.launching import launched, launching, outcome
from tests.services import FIVE, alive, descendants, until
from tests.support import cli

DIAMETER = 4


def test_every_seeded_schedule_keeps_every_promise():
    simulations = []
    for seed in [*range(60), 1761]:  # in the last, a coordinator without its journal gets a graph
        wrong, simulation = run_schedule(seed)
        assert not wrong
        simulations.append(simulation)
    assert {each.plot for each in simulations} == {*PLOTS}
    assert sum(bool(each.inexact) for each in simulations) > 10


def test_the_schedules_notice_an_epoch_that_begins_too_early(monkeypatch):
    monkeypatch.setattr(Calling, "standing", lambda self: Stand((0, 0, 0), (0, 0, 0)))
    assert any(run_schedule(seed)[0] for seed in range(30))


def test_the_schedules_notice_a_copy_that_does_not_linger(monkeypatch):
    monkeypatch.setattr(Outgoing, "is_over", property(lambda self: self.is_closed))
    monkeypatch.setattr(Outgoing, "on_need", lambda *_: None)
    assert any(run_schedule(seed)[0] for seed in range(30))


def test_a_death_costs_few_calls_and_a_restarted_copy_rejoins(tmp_path):
    script = """
        with join() as me:
            me.mix(0.0)
            is_new, x, inexact, passes = not me.exact, float(me.index), 0, []
            for k in me.iterations():
                if k == 20 and me.name == "5" and not is_new:
                    os.kill(os.getpid(), signal.SIGKILL)
                x = me.mix(x)
                inexact += not me.exact
                passes.append(k)
                if k == 40:
                    Path("healed").touch()
                if k > 40 and me.mean(100.0 * is_new, 1) > 10:
                    break
            say(is_new, inexact, passes[0], passes[-1], me.mean(x))
    """
    with launching(tmp_path, script, "--keep-going", "--out=net") as process:
        until((tmp_path / "healed").exists)
        assert cli("apply", FIVE, "--deployment", tmp_path / "net").returncode == 0
        done = outcome(process)
    assert "agent 5 was killed by signal 9; the rest go on" in done.errors
    new, inexact, first, last, mean = zip(*(line for (line,) in done.said.values()), strict=True)
    assert new == (False, False, False, False, True)
    assert 1 <= max(inexact) <= DIAMETER + 1 and inexact[4] == 0
    assert first[:4] == (0, 0, 0, 0) and first[4] >= 40
    assert len(set(last)) == 1 and max(mean) - min(mean) < 2e-6


def test_copies_that_end_at_different_times_hang_nobody(tmp_path):
    script = """
        if os.environ["EQUIPOISE_NAME"] == "5":
            sys.exit()  # before it has joined
        with join() as me:
            say(len([me.mix(1.0) for _ in me.iterations(10 * (4 - me.index))]), me.in_neighbours)
    """
    said = launched(tmp_path, script, "--timeout=1000").said
    assert [lines[0][0] for lines in said.values()] == [40, 30, 20, 10]
    assert said["1"][0][1] == []


def test_a_copy_may_compute_for_longer_than_the_patience(tmp_path):
    script = """
        with join() as me:
            first = me.epoch
            for k in me.iterations(2):
                pings = me._member.heartbeat.ping.serial
                while me.index == k == 0 and me._member.heartbeat.ping.serial < pings + 30:
                    sum(i * i for i in range(1000))
                me.mix(1.0)
                say(me.exact, me.epoch == first)
    """
    said = launched(tmp_path, script, "--patience=1.5").said
    assert list(said.values()) == [[[True, True]] * 2] * 5


def test_a_copy_that_raises_stops_the_rest(tmp_path):
    script = """
        with join() as me:
            for k in me.iterations():
                me.mix(1 / (me.name != "3" or k < 5))
    """
    errors = launched(tmp_path, script, status=3).errors
    assert "[3] ZeroDivisionError" in errors
    assert "agent 3 exited with status 1; stopping the rest" in errors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, number):
    script = """
        import subprocess
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        subprocess.Popen(["sleep", "1000"])
        with join() as me:
            for k in me.iterations():
                me.mix(1.0)
                Path(me.name).touch()
    """
    with launching(tmp_path, script) as process:
        until(lambda: all((tmp_path / name).exists() for name in "12345"))
        family = descendants(process.pid)
        os.kill(process.pid, number)
        outcome(process, 3 if number == signal.SIGINT else -number)
    assert len(family) == 13
    until(lambda: not any(map(alive, family)))


def test_output_is_marked_in_whole_lines(tmp_path):
    program = "import sys; print('a' * 200_000); print('no end', end='', file=sys.stderr)"
    done = cli("launch", FIVE, "--", sys.executable, "-c", program)
    assert sorted(done.stdout.splitlines()) == [f"[{i}] {'a' * 200_000}" for i in "12345"]
    assert sorted(done.stderr.splitlines()[1:]) == [f"[{i}] no end" for i in "12345"]


@pytest.mark.parametrize("command", [[], ["no-such-program"]])
def test_a_missing_command_is_refused(command):
    done = cli("launch", FIVE, "--", *command)
    assert (done.returncode, "-- python train.py" in done.stderr) == (2, True)


def test_it_warns_when_the_agents_cannot_all_reach_each_other(tmp_path):
    (graph := tmp_path / "graph").write_text("a b\nb c\nc a\nc d\n")
    script = """
        with join() as me:
            me.mix(0.0)
            if me.name == "c":
                raise SystemExit(1)
    """
    errors = launched(tmp_path, script, graph=graph, status=3).errors
    assert "each of the groups {a, b and c} and {d} is on its own" in errors
    graph.write_text("a b\nb c\nc a\n")
    script += """        until(Path("go").exists)"""
    with launching(tmp_path, script, "--keep-going", graph=graph) as process:
        warning = next(line for line in process.stderr if line.startswith("warning"))
        (tmp_path / "go").touch()
        assert "{a} and {b}" in warning and process.wait(300) == 0


def test_apply_on_a_healthy_launch_costs_no_inexact_call(tmp_path):
    script = """
        with join() as me:
            x, inexact = float(me.name), 0
            for k in me.iterations():
                x = me.mix(x)
                inexact += not me.exact
                Path(f"{me.name}-hears-{''.join(me.in_neighbours)}").touch()
                if k % 50 == 49 and me.mean(float(Path("end").exists()), 0.01) > 0.9:
                    break
            say(inexact, x)
    """
    with launching(tmp_path, script, "--out=net") as process:
        until((tmp_path / "1-hears-34").exists)
        for edges, heard in ("1 2\n2 3\n3 4\n4 5\n5 1\n", "5"), ("1 3\n3 2\n2 1\n", "2"):
            (tmp_path / "next").write_text(edges)
            assert cli("apply", tmp_path / "next", "--deployment", tmp_path / "net").returncode == 0
            until((tmp_path / f"1-hears-{heard}").exists)
        (tmp_path / "end").touch()
        said = outcome(process).said
    assert said == {name: [[0, pytest.approx(3, abs=1e-3)]] for name in "123"}


@pytest.mark.parametrize("pause", [0, 0.01])
def test_a_copy_that_has_run_alone_is_let_back(tmp_path, pause):
    (tmp_path / "faults.toml").write_text(
        'fault = [{kind = "partition", agents = ["5"], round = 250, seconds = 5}]'
    )
    script = f"""
        with join() as me:
            was_apart = False
            for k in me.iterations():
                me.mix(0.0)
                was_apart |= me.name == "5" and not me.in_neighbours
                time.sleep({pause})
                is_back = was_apart and me.in_neighbours
                if k % 20 == 19 and me.mean(float(bool(is_back)), 0.01) > 0.1:
                    break
            say(k)
    """
    options = "--faults=faults.toml", "--patience=2", "--out=net"
    done = launched(tmp_path, script, *options)
    assert len(done.said) == 5 and len({k for ((k,),) in done.said.values()}) == 1
    assert "each of the groups {1, 2, 3 and 4} and {5} is on its own" in done.errors
    assert "was silent" not in (tmp_path / "net/logs/coordinator.log").read_text()


def test_it_warns_of_a_copy_that_the_others_begin_without(tmp_path):
    script = """
        if os.environ["EQUIPOISE_NAME"] != "5":
            join().mix(0.0)
        until(Path("go").exists)
    """
    with launching(tmp_path, script, "--timeout=2") as process:
        next(line for line in process.stderr if line.startswith("warning") and "{5}" in line)
        (tmp_path / "go").touch()
        assert process.wait(300) == 0
