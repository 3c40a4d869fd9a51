"""Standing services, and what goes wrong with brokers and deployments in the field."""

import resource
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import pytest
from paho.mqtt import publish

import equipoise
from tests.services import BROKERS, CHORD, Bench, essence, until
from tests.support import BIN

VALUES = {"a": 9, "b": 0, "c": 0}
LONG = {"iterations": 3000, "algorithm": "self-loop-addition"}


@pytest.fixture(params=BROKERS)
def bench(request, tmp_path):
    with Bench(tmp_path, request.param) as bench:
        yield bench


@pytest.fixture
def one(tmp_path):
    """For cases that do not depend on the broker."""
    with Bench(tmp_path, "nats") as bench:
        yield bench


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as pool:
        yield pool


def simulated(graph=CHORD):
    return essence(equipoise.run(graph, backend="simulate"))


def stalled_run(bench, pool, **options):
    """A long run, and c killed while it averages, so that nothing can move until c is back."""
    future = pool.submit(equipoise.average, CHORD, VALUES, **LONG, **bench.attach, **options)
    until(lambda: bench.journal("c") and bench.journal("c").stat().st_size > 30_000)
    bench.kill("c")
    return future


def test_services_start_in_any_order(bench, pool):
    bench.start("a")
    bench.start("b")
    future = pool.submit(equipoise.run, CHORD, **bench.attach)
    until(lambda: (bench.folder / "journal-b").exists())
    bench.start_broker()
    bench.start("coordinator")
    until(lambda: "joined run" in bench.log("a"))
    bench.start("c")
    assert essence(future.result()) == simulated()


def test_agents_stay_up_across_runs_and_graphs(bench):
    bench.start_all()
    ring = nx.cycle_graph("abc", nx.DiGraph)
    results = [equipoise.run(graph, **bench.attach) for graph in (CHORD, ring, CHORD)]
    assert list(map(essence, results)) == [simulated(), simulated(ring), simulated()]
    assert results[0].agents == results[2].agents


def test_a_run_follows_one_whose_lab_was_killed(one):
    one.start_all()
    (one.folder / "graph").write_text("a b\nb c\nc a\na c\n")
    (one.folder / "values").write_text("a 9\nb 0\nc 0\n")
    command = [BIN / "equipoise", "average", "graph", "--values=values", "--iterations=99000"]
    command += ["--backend=attach", f"--broker={one.url}", "--secret-file=lab.secret"]
    one.spawn("lab", command, cwd=one.folder)
    until(lambda: one.journal("c") and one.journal("c").stat().st_size > 30_000)
    one.kill("lab")
    ring = nx.cycle_graph("abc", nx.DiGraph)
    assert essence(equipoise.run(ring, **one.attach)) == simulated(ring)


def test_two_labs_take_turns(one, pool):
    one.start_all()
    futures = [pool.submit(equipoise.run, CHORD, **one.attach) for _ in range(2)]
    assert [essence(future.result()) for future in futures] == [simulated()] * 2


def test_everything_is_killed_in_mid_run_and_comes_back(bench, pool):
    bench.start_all("--fsync")
    future = stalled_run(bench, pool)
    for key in ("broker", "coordinator", "a", "b"):
        bench.kill(key)
    bench.start_all()
    expected = equipoise.average(CHORD, VALUES, backend="simulate", **LONG)
    assert essence(future.result()) == essence(expected)
    assert [agent["restarts"] for agent in future.result().agents.values()] == [1, 1, 1]


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda data: data[:200], "torn"),
        (lambda data: data[:5000] + b"?" + data[5001:-1] + b"!", "cannot be read"),
        (lambda data: b"", "cannot be read"),
        (lambda data: None, "has no journal of this run"),
    ],
    ids=["cut short", "flipped", "emptied", "removed"],
)
def test_a_harmed_journal_fails_the_run_clearly(one, pool, harm, words):
    one.start_all()
    future = stalled_run(one, pool)
    journal = one.journal("c")
    if (harmed := harm(journal.read_bytes())) is None:
        journal.unlink()
    else:
        journal.write_bytes(harmed)
    one.start("c")
    result = future.result()
    assert result.status == "unfinished"
    assert result.reason.startswith("agent c cannot go on") and words in result.reason
    assert essence(equipoise.run(CHORD, **one.attach)) == simulated()


def test_a_coordinator_that_lost_its_journal_fails_the_run_clearly(one, pool):
    one.start_all()
    future = stalled_run(one, pool)
    one.kill("coordinator")
    one.journal("coordinator").unlink()
    one.start("coordinator")
    assert (
        "the coordinator cannot go on: its journal is torn, stale or lost" in future.result().reason
    )


def test_a_full_disk_fails_the_run_clearly(one):
    one.start_all()
    resource.prlimit(one.processes["b"].pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    result = equipoise.average(CHORD, VALUES, **LONG, **one.attach)
    assert result.status == "unfinished"
    assert "agent b cannot go on: it cannot write its journal" in result.reason


def test_an_agent_that_dies_for_good_is_named(bench, pool):
    bench.start_all()
    assert "agent c went offline" in stalled_run(bench, pool, timeout=5).result().reason


def test_an_agent_that_is_started_twice_is_reported_by_name(bench):
    bench.start_all()
    bench.start("b", key="clone")
    until(lambda: "running twice" in bench.log("b") and "running twice" in bench.log("clone"))
    assert (
        "agent b cannot go on: it is running twice" in equipoise.run(CHORD, **bench.attach).reason
    )
    assert bench.log("b").count("connected to") == 1
    bench.kill("clone")
    until(lambda: equipoise.run(CHORD, **bench.attach).verified)


def test_a_second_process_cannot_take_a_journal(one):
    one.start_all()
    second = one.start("b", f"--journal={one.folder}/journal-b", key="second")
    assert second.wait(60) == 2
    assert "agent 'b': it is running twice" in one.log("second")


@pytest.mark.parametrize("broker", BROKERS)
@pytest.mark.parametrize(("denied", "named"), [("/", "agent b"), ("/edge/", "agent b sends")])
def test_denied_publishes_fail_in_time(broker, denied, named, tmp_path):
    def edit(account):
        kept = ("nothing", *(topic for topic in account.writes if denied not in topic))
        return replace(account, writes=kept) if account.agent == "b" else account

    with Bench(tmp_path, broker, edit=edit) as bench:
        bench.start_all()
        result = equipoise.run(CHORD, timeout=5, **bench.attach)
    assert result.status == "unfinished"
    assert named in result.reason and "permissions" in result.reason


def test_a_wrong_password_is_not_a_refused_connection(bench):
    address = f"127.0.0.1:{bench.port}"
    assert bench.start("a", "--wait=0.2").wait(60) == 3
    refused = f"cannot reach the broker at {address}: connection refused"
    assert bench.log("a") == f"error: agent 'a': {refused}\n"
    assert equipoise.run(CHORD, timeout=0.2, **bench.attach).reason == refused

    bench.start_broker()
    for name in ("lab", "b"):
        (bench.folder / f"{name}.secret").write_text("wrong")
    assert bench.start("b").wait(60) == 3
    assert f"{address} does not accept the password of default-agent-b" in bench.log("b")
    assert f"{address} does not accept the password" in equipoise.run(CHORD, **bench.attach).reason


def test_waiting_for_ever_is_logged_and_not_waiting_still_connects(one):
    one.start("a", "--wait=inf")
    until(lambda: "connection refused; trying again" in one.log("a"))
    one.start_broker()
    one.start("b", "--wait=0")
    one.wait_connected()
    assert one.log("a").count("connection refused") == 1


def test_malformed_and_leftover_messages_are_ignored(bench, pool, tmp_path):
    def litter(*, retain):
        for name, account in bench.accounts.items():
            topics = [topic.replace("+", "a") for topic in account.writes]
            junk = [
                (t, payload, 0, retain) for t in topics for payload in (b"\x91" * 5000, b"\xc1")
            ]
            auth = {"username": account.user, "password": account.secret}
            publish.multiple(junk, "127.0.0.1", bench.port, client_id=name, auth=auth)

    bench.start_all()
    litter(retain=True)
    future = stalled_run(bench, pool, out=tmp_path / "run")
    litter(retain=False)
    bench.start("c")
    assert future.result().verified
    for log in (
        bench.log("a"),
        bench.log("coordinator"),
        (tmp_path / "run/logs/lab.log").read_text(),
    ):
        assert "ignored a malformed message" in log


def test_no_message_makes_an_agent_load_code(one, tmp_path):
    one.start_all()
    (tmp_path / "own.py").write_text(
        "from equipoise_node import Algorithm\nclass Own(Algorithm): ..."
    )
    result = equipoise.run(CHORD, algorithm=f"{tmp_path}/own.py:Own", **one.attach)
    assert "was not started with own.py:Own" in result.reason


def test_a_service_with_bad_flags_says_so_in_a_line():
    for flags, words in [
        (["--name=a", "--broker=http://127.0.0.1"], "must look like mqtt://"),
        (["--name=a", "--broker=mqtt://127.0..1"], "no valid host"),
        (["--name=a", "--secret-file=/no/such"], "cannot read the secret in /no/such"),
        (["--name=a", "--algorithm=/no/such.py:X"], "cannot read /no/such.py"),
    ]:
        done = subprocess.run([BIN / "equipoise-node", *flags], capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert words in done.stderr
