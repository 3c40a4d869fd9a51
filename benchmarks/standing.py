"""A standing network: how soon it heals, and how it bears load, uptime and a dead server.

python -m benchmarks.standing [healing] [load] [flood] [uptime] [simulated] [cluster] [thousand]
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

from benchmarks import arrays
from benchmarks.measuring import (
    DATA,
    EQUIPOISE,
    family,
    generated,
    measure,
    memory,
    run_parts,
    scratch,
    show,
    take_turns,
)
from equipoise import read_graph
from equipoise.deploying.options import Standing
from equipoise_node.protocol.topics import ANY
from tests.services import CHORD, FIVE, until
from tests.standing.served import served
from tests.standing.simulated import Sensing

GRENOBLE = (DATA / "graphs/grenoble44-links.txt", "--min-weight=0.5")
AS_SHIPPED = ("--period=0.1", "--publish-every=0.1")
"""But for the estimates, which come more often so that they can be timed."""


def values_for(folder: Path, names: Iterable[Any]) -> str:
    (folder / "values").write_text("".join(f"{name} {at}\n" for at, name in enumerate(names)))
    return f"--values={folder / 'values'}"


def seconds_until_healed(network: Any, agents: int, epoch: int) -> float:
    """Until so many agents have the weights of a later epoch than this."""

    def count() -> int:
        return sum(x["epoch"] > epoch and not x["stale"] for x in list(network.estimates.values()))

    began = time.perf_counter()
    until(lambda: count() >= agents, 900)
    return time.perf_counter() - began


def after_signal(number: int) -> float:
    names = list(read_graph(GRENOBLE[0], min_weight=0.5))
    with scratch() as at, served(at, *GRENOBLE, *AS_SHIPPED, values_for(at, names)) as network:
        status = until(lambda: (found := network.status())["final"] and found)
        os.kill(status["agents"][str(names[7])]["pid"], number)
        return seconds_until_healed(network, len(names) - 1, status["epoch"])


def healing() -> None:
    def rounds() -> float:
        return float(measure([EQUIPOISE, "run", *GRENOBLE, "--json"]).result["seconds"]["rounds"])

    contenders = {
        "the rounds of `run`": rounds,
        "exact weights after SIGKILL": partial(after_signal, signal.SIGKILL),
        "after SIGSTOP, patience 5 s": partial(after_signal, signal.SIGSTOP),
    }
    show("Seconds on the Grenoble links", take_turns(contenders))


def load() -> None:
    with scratch() as at, served(at, *GRENOBLE, "--period=0.1", "--publish-every=1") as network:
        epoch = until(lambda: (found := network.status())["final"] and found)["epoch"]
        spin = [sys.executable, "-c", "while True: pass"]
        hogs = [subprocess.Popen(spin, start_new_session=True) for _ in range(4)]
        try:
            time.sleep(300)
        finally:
            for hog in hogs:
                hog.kill()
                hog.wait()
        losses, epochs = network.log("coordinator").count("lost"), network.status()["epoch"] - epoch
        print(f"\nFive minutes beside four busy processes: {losses} losses, {epochs} new epochs")


def flood() -> None:
    def rate(network: Any, is_flooded: bool) -> float:
        first, began = network.estimates["5"]["iteration"], time.perf_counter()
        while network.estimates["5"]["iteration"] < first + 50:
            for _ in range(1000 * is_flooded):
                last = network.sensor.publish(network.topic("reading", "1"), "1")
            last.wait_for_publish() if is_flooded else time.sleep(0.01)
        return 50 / (time.perf_counter() - began)

    with scratch() as at, served(at, FIVE, *AS_SHIPPED, values_for(at, "12345")) as network:
        network.holds("12345", 2)
        rates = {"calm": partial(rate, network, False), "flooded": partial(rate, network, True)}
        show("Iterations a second, while one sensor sends as fast as it can", take_turns(rates))


def uptime() -> None:
    print("\nFive processes: iterations, largest RSS in MB, bytes on disk, width of the bounds")
    with scratch() as at, served(at, FIVE, "--period=0", values_for(at, "12345")) as network:
        network.holds("12345", 2)
        pids = [agent["pid"] for agent in network.verified()["agents"].values()]
        for mark in (2000, 50_000, 100_000):
            until(lambda mark=mark: network.estimates["1"]["iteration"] >= mark, 3600)
            files = [*network.scratch.glob("*.journal"), *network.out.glob("logs/*")]
            said, most = network.estimates["1"], max(memory(pid, "Rss") for pid in pids)
            stored = sum(file.stat().st_size for file in files)
            print(
                f"  {mark:>9,} {most:6.1f} {stored:6} {said['high'] - said['low']:.1e}", flush=True
            )


def simulated() -> None:
    print(
        "\nThree simulated agents: iterations, RSS in MB, journal, log lines, width of the bounds"
    )
    network = Sensing(CHORD, standing=Standing(period=0))
    network.readings = {"a": (20.1,), "b": (17.3,), "c": (23.9,)}
    member = network.start_all().agents["a"].machine
    for mark in (10_000, 500_000, 1_000_000):
        network.run_until(lambda mark=mark: member.rule.iteration >= mark)
        said, kept = network.estimates["a"], (len(network.coordinator.journal), len(network.log))
        size = memory(os.getpid(), "Rss")
        print(f"  {mark:>9,} {size:6.1f} {kept} {said['high'] - said['low']:.1e}", flush=True)


def after_a_servers_death(place: int) -> float:
    with scratch() as at, served(at, *GRENOBLE, *AS_SHIPPED, "--broker=nats-cluster") as network:
        until(lambda: network.status()["ready"])
        words = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in family(network.pid)}
        pid = [pid for pid, text in words.items() if "nats-server" in text][place]
        Path(words[pid].split("\0")[2]).write_text("listen: 127.0.0.1:-1")  # it stays away
        began, before = time.perf_counter(), dict(network.estimates)
        os.kill(pid, signal.SIGKILL)

        def has_gone_on(name: str, said: dict[str, Any]) -> bool:
            """Further than it could have without a letter."""
            return said["agents"] == 44 and said["iteration"] > before[name]["iteration"] + 20

        until(lambda: all(has_gone_on(*each) for each in list(network.estimates.items())), 300)
        return time.perf_counter() - began


def cluster() -> None:
    with scratch() as folder:
        graph = generated(folder, "chords", 32)
        rates = {
            broker: lambda broker=broker: 300 / arrays.mix(graph, {4: 300}, broker)[0]
            for broker in ("nats", "nats-cluster")
        }
        show("Iterations a second of 32 agents", take_turns(rates))
    deaths = {f"server {place + 1}": partial(after_a_servers_death, place) for place in range(3)}
    show("Seconds until all 44 agents are 20 iterations further", take_turns(deaths, 1))


def thousand() -> None:
    """A client in Python would take a good part of the machine, so `mosquitto_sub` listens."""
    with scratch() as at:
        graph, began = generated(at, "random", 1000), time.time()
        links = read_graph(graph)
        victim = next(v for v in links if nx.is_strongly_connected(links.subgraph({*links} - {v})))
        options = "--period=1", "--publish-every=1", "--timeout=300", values_for(at, range(1000))
        with served(at, graph, *options) as network, (at / "heard").open("w") as heard:
            network.close()
            until(lambda: ": 1000 of" in (at / "serve.log").read_text(), 900, 1)
            print(f"\n1,000 processes iterate after {time.time() - began:.0f} s", flush=True)
            status = until(lambda: (found := network.status(60))["final"] and found, 900)
            secret = (network.out / "credentials/dashboard").read_text().strip()
            command = ["mosquitto_sub", "-p", str(network.broker.port), "-F", "%U %t %p"]
            command += [
                "-u",
                "default-dashboard",
                "-P",
                secret,
                "-t",
                network.topic("estimate", ANY),
            ]
            with subprocess.Popen(command, stdout=heard) as listener:
                time.sleep(20)
                killed_at = time.time()
                os.kill(status["agents"][victim]["pid"], signal.SIGKILL)
                until(
                    lambda: "999 of 1,000 agents; without" in (at / "serve.log").read_text(), 900, 1
                )
                time.sleep(5)
                listener.terminate()
            size, after = sum(map(memory, family(network.pid))), network.status(60)
        lines = [line.split(" ", 2) for line in (at / "heard").read_text().splitlines()[:-1]]
    moved: dict[str, tuple[int, float]] = {}
    first: dict[tuple[int, str], float] = {}
    pause, stale = 0.0, 0
    for stamp, topic, text in lines:
        said, now = json.loads(text), float(stamp)
        iteration, since = moved.setdefault(topic, (said["iteration"], now))
        pause, stale = max(pause, now - since), stale + said["stale"]
        moved[topic] = (said["iteration"], now) if said["iteration"] > iteration else moved[topic]
        first.setdefault((said["epoch"] - status["epoch"], topic), now - killed_at)
    for step, words in ((1, "exact weights"), (2, "the weights of a run")):
        seconds = max(each for (epoch, _), each in first.items() if epoch == step)
        print(f"  {seconds:.1f} s after a death, all have published with {words}")
    print(f"  {stale} of {len(lines):,} estimates were stale; the longest step took {pause:.1f} s")
    print(f"  {size:,.0f} MB of PSS; verified: {after['verified']}, final: {after['final']}")


if __name__ == "__main__":
    run_parts([healing, load, flood, uptime, simulated, cluster, thousand])
