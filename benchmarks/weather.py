"""A standing network in bad weather, with real processes, beside release 0.2.0.

All readings rise by 0.5 a second. An agent is fresh while its last estimate is under a second old,
is not stale, and is within 1 of the mean of the agents that work. The shares are of the time of the
agents that nothing has been done to in the last second.

    python -m benchmarks.weather [--today] [shares] [strays] [grenoble] [robots] [waits] [rates]
"""

import json
import math
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import equipoise
from benchmarks import arrays
from benchmarks.delaying import delayed
from benchmarks.measuring import (
    DATA,
    EQUIPOISE,
    HERE,
    generated,
    printed_by_copies,
    run_parts,
    scratch,
    show,
    take_turns,
)
from equipoise.cli.status import Way
from equipoise.graphs.families import generate
from equipoise.serving import desk
from equipoise.serving.status import status_of
from tests.released import released_python
from tests.services import until
from tests.standing.served import served
from tests.standing.simulated import topology_of

SECONDS = float(os.environ.get("EQUIPOISE_SECONDS", 30))
SLOPE, TOLERANCE, TICK = 0.5, 1.0, 0.1
RADIOS = nx.DiGraph(list(generate("radio", 16).edges))
RELEASES = {"0.2.0": released_python("equipoise.cli.main"), "today": [EQUIPOISE]}

Script = Generator[float, None, None]
"""Does something to a network, and yields the seconds until it goes on."""


def spare(graph: nx.DiGraph) -> list[str]:
    """The agents without which the rest can still reach each other."""
    return [v for v in graph if nx.is_strongly_connected(graph.subgraph(set(graph) - {v}))]


def ask_for(graph: nx.DiGraph, folder: Path) -> None:
    """As `apply` does, without waiting for the weights."""
    wait = partial(time.sleep, desk.LOOK_SECONDS)
    desk.ask(folder, topology_of(graph), time.monotonic() + 60, wait)


class Trial:
    def __init__(self, network: Any, graph: nx.DiGraph, release: str, stack: ExitStack) -> None:
        self.network, self.graph, self.release, self.stack = network, graph, release, stack
        dice = random.Random(1)
        self.bases = {name: dice.uniform(17, 23) for name in graph}
        self.away: dict[str, float] = {}
        """By agent: when it works again."""
        self.began = time.monotonic()
        self.heard: dict[str, tuple[float, Any]] = {}
        self.samples = self.fresh = self.bounded = 0
        self.stray = 0.0
        self.least = -math.inf
        """Of the readings when all agents were last fresh. A broker that is away holds them up."""

    def pid(self, name: str) -> int:
        """From the agent's own hello, which needs no coordinator."""
        way = Way(deployment=str(self.network.out)).found()
        status = until(lambda: (found := status_of(*way, 0.2))["agents"][name]["pid"] and found)
        return int(status["agents"][name]["pid"])

    def apply(self, graph: nx.DiGraph) -> None:
        ask_for(graph, self.network.out)

    def tick(self, *, counts: bool) -> None:
        now = time.monotonic()
        readings = {name: base + SLOPE * (now - self.began) for name, base in self.bases.items()}
        for name, reading in readings.items():
            self.network.sensor.publish(self.network.topic("reading", name), repr(reading))
        truth = statistics.mean(x for v, x in readings.items() if self.away.get(v, 0) <= now)
        least, most = min(readings.values()), max(readings.values())
        unfresh = self.samples - self.fresh
        for name in self.graph:
            said = self.network.estimates.get(name)
            if said is not self.heard.get(name, (0, None))[1]:
                self.heard[name] = now, said
            if not counts or now < self.away.get(name, -math.inf) + 1:
                continue
            is_new = now < self.heard[name][0] + 1
            is_fresh = is_new and not said["stale"] and abs(said["estimate"] - truth) <= TOLERANCE
            self.samples += 1
            self.fresh += is_fresh
            self.bounded += is_fresh and said["low"] is not None
            if now == self.heard[name][0] and not said["stale"]:
                beyond = max(self.least - said["estimate"], said["estimate"] - most)
                self.stray = max(self.stray, beyond / (most - least))
        if self.samples - self.fresh == unfresh:
            self.least = least

    def run(self, seconds: float, *, counts: bool) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.tick(counts=counts)
            time.sleep(TICK)


def tried(
    release: str,
    script: Callable[[Trial], Script],
    *options: str,
    graph: nx.DiGraph = RADIOS,
    faults: str = "",
    seconds: float = SECONDS,
) -> Trial:
    """The script runs on a thread, so that the readings go on while it waits for an answer."""
    with scratch() as at, ExitStack() as stack:
        nx.write_edgelist(graph, at / "graph.edges", data=False)
        (at / "faults.toml").write_text(f"fault = [{faults}]")
        options += (
            "--period=0.1",
            "--publish-every=0.25",
            *["--faults=faults.toml"] * bool(faults),
        )
        network = stack.enter_context(
            served(at, at / "graph.edges", *options, program=RELEASES[release])
        )
        trial = Trial(network, graph, release, stack)
        until(lambda: trial.tick(counts=False) or network.status()["ready"])
        steps = script(trial)
        trial.run(next(steps) + 10, counts=False)
        end = time.monotonic() + seconds

        def act() -> None:
            for pause in steps:
                time.sleep(max(0.0, min(pause, end - time.monotonic())))
                if time.monotonic() >= end:
                    return

        with ThreadPoolExecutor(1) as pool:
            acting = pool.submit(act)
            trial.run(seconds, counts=True)
            acting.result()
        steps.close()
    return trial


@contextmanager
def frozen(pid: int) -> Iterator[None]:
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def calm(trial: Trial) -> Script:
    yield 0


def deaths(trial: Trial) -> Script:
    """Each returns after two seconds."""
    victims, dice = spare(trial.graph), random.Random(2)
    name = dice.choice(victims)
    pid = trial.pid(name)
    yield 0
    while True:
        due = time.monotonic() + 5
        trial.away[name] = math.inf
        os.kill(pid, signal.SIGKILL)
        yield 2
        trial.apply(trial.graph)
        trial.away[name] = time.monotonic()
        yield 1.5
        name = dice.choice(victims)
        pid = trial.pid(name)
        yield due - time.monotonic()


def changing_edges(trial: Trial) -> Script:
    dice = random.Random(3)
    yield 0
    while True:
        graph, due = trial.graph.copy(), time.monotonic() + 1
        graph.remove_edge(*dice.choice(list(graph.edges)))
        if nx.is_strongly_connected(graph):
            trial.apply(graph)
            yield due - time.monotonic()


def freezes(trial: Trial) -> Script:
    name = spare(trial.graph)[0]
    pid = trial.pid(name)
    yield 0
    while True:
        trial.away[name] = math.inf
        with frozen(pid):
            yield 8
        trial.away[name] = time.monotonic()
        yield 7


def freezes_and_distance(trial: Trial) -> Script:
    """One agent is started again behind a relay, which holds all that it sends for 300 ms."""
    network, name = trial.network, spare(trial.graph)[-1]
    os.kill(trial.pid(name), signal.SIGKILL)
    port = trial.stack.enter_context(delayed(network.broker.port, 0.3))
    node = [Path(EQUIPOISE).with_name("equipoise-node")]
    if trial.release != "today":
        node = released_python("equipoise_node.main")
    flags = {
        "name": name,
        "broker": f"mqtt://127.0.0.1:{port}",
        "secret-file": network.out / f"credentials/agent-{name}",
        "serve": next(network.scratch.glob(f"agent-{name}.*json")),
    }
    command = [*node, *(f"--{flag}={value}" for flag, value in flags.items())]
    process = trial.stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    trial.stack.callback(process.kill)
    until(lambda: (found := network.status())["ready"] and found.get("final", True), 300)
    return freezes(trial)


def no_coordinator(trial: Trial) -> Script:
    name = spare(trial.graph)[0]
    pid, status = trial.pid(name), trial.network.status()
    yield 0
    with frozen(status["coordinator"]["pid"]):
        trial.away[name], began = math.inf, time.monotonic()
        os.kill(pid, signal.SIGKILL)
        estimates = trial.network.estimates
        while any(estimates[v]["agents"] == len(trial.graph) for v in trial.graph if v != name):
            yield TICK
        print(f"    healed after {time.monotonic() - began:.1f} s", flush=True)
        yield math.inf


def tell(title: str, release: str, trial: Trial) -> None:
    shares = (
        f"{trial.fresh / trial.samples:6.1%} fresh {trial.bounded / trial.samples:6.1%} bounded"
    )
    print(f"  {title:<46}{release:<7}{shares}, strays {trial.stray:.2f} ranges", flush=True)


def compare(title: str, script: Callable[[Trial], Script], *options: str, **more: Any) -> None:
    for release in RELEASES:
        tell(title, release, tried(release, script, *options, **more))


def shares() -> None:
    print("\n16 radios")
    troubled = {spare(RADIOS)[0], spare(RADIOS)[-1]}
    u, v = next(edge for edge in RADIOS.edges if troubled.isdisjoint(edge))
    lossy = f'{{kind = "drop", probability = 0.4, edges = [["{u}", "{v}"]], direction = "both"}}'
    compare("calm", calm)
    compare("a death every 5 s", deaths)
    compare("an edge changes every second", changing_edges)
    compare("frozen for 8 s in 15", freezes)
    compare("that, with distance and loss", freezes_and_distance, faults=lossy)
    compare("a frozen coordinator, and a death", no_coordinator)
    tell("that, with a standby", "today", tried("today", no_coordinator, "--coordinators=2"))


def strays() -> None:
    """Rounds count search rounds and iterations alike, so these strike some seconds in."""
    print("\n16 radios")
    half = json.dumps([name for name in RADIOS if int(name) < 8])
    deaf = json.dumps([list(edge) for edge in RADIOS.in_edges(spare(RADIOS)[0])])
    troubles = {
        "the broker is away for 3 s": 'kind = "broker-restart", seconds = 3',
        "for 30 s": 'kind = "broker-restart", seconds = 30',
        "one agent hears nobody": f'kind = "cut", edges = {deaf}',
        "a partition of 4.5 s": f'kind = "partition", agents = {half}, seconds = 4.5',
    }
    for title, fault in troubles.items():
        compare(title, calm, faults=f"{{{fault}, round = 280}}", seconds=50)


def grenoble() -> None:
    links = equipoise.read_graph(DATA / "graphs/grenoble44-links.txt", min_weight=0.5)
    print("\nGrenoble's 44 radios")
    compare("a death every 5 s", deaths, graph=nx.DiGraph(list(links.edges)))


def moving_robots() -> Iterator[nx.DiGraph]:
    """They drive about a square, each with its own range. Graphs that fall apart are skipped."""
    dice = np.random.default_rng(2)
    places, headings = dice.random((40, 2)), dice.uniform(0, 2 * np.pi, 40)
    ranges = dice.uniform(0.24, 0.36, 40)
    while True:
        headings += dice.normal(0, 0.3, 40)
        moved = places + 0.01 * np.column_stack([np.cos(headings), np.sin(headings)])
        places = moved.clip(0, 1)
        headings += np.pi * (moved != places).any(axis=1)
        hears = np.linalg.norm(places[:, None] - places, axis=2) < ranges[:, None]
        graph = nx.DiGraph((str(u), str(v)) for u, v in np.argwhere(hears) if u != v)
        if len(graph) == 40 and nx.is_strongly_connected(graph):
            yield graph


def iterations_to_average(weights: dict[tuple[str, str], Any]) -> float:
    matrix = np.zeros((40, 40))
    for (u, v), weight in weights.items():
        matrix[int(u), int(v)] = weight
    return math.log(1e-6) / math.log(sorted(abs(np.linalg.eigvals(matrix)))[-2])


def robots() -> None:
    statuses = []

    def drive(trial: Trial) -> Script:
        """Now and then they stop until `status` has answered, which is too soon for a search."""
        way = Way(deployment=str(trial.network.out)).found()
        yield 0
        for count, graph in enumerate(moving_robots()):
            due = time.monotonic() + 0.5
            trial.apply(graph)
            if count % 12 == 11 and trial.release == "today":
                statuses.append(status_of(*way, 2))
            yield due - time.monotonic()

    print("\n40 robots")
    compare("links change twice a second", drive, graph=next(moving_robots()), seconds=3 * SECONDS)
    ratios = []
    for status in (each for each in statuses if each["verified"] and not each["final"]):
        weights = {(u, v): Fraction(text) for u, v, text in status["weights"]}
        graph = nx.DiGraph(edge for edge in weights if edge[0] != edge[1])
        fresh = equipoise.run(graph, backend="lockstep").weights
        ratios.append(iterations_to_average(weights) / iterations_to_average(dict(fresh)))
    show("Iterations to average, over those of fresh weights", {"repaired": ratios})


def longest_wait(release: str, change: str) -> tuple[float, int]:
    """Of any copy, with the most inexact calls of any."""
    with scratch() as at:
        graph = generated(at, "chords", 32)
        command = [*RELEASES[release], "launch", graph, "--keep-going", "--out=net", "--"]
        command += [sys.executable, HERE / "waiting_job.py", change]
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=at, text=True, **pipes) as process:
            until((at / "warm").exists, 300)
            if change == "apply":
                edges = nx.read_edgelist(graph, create_using=nx.DiGraph)
                edges.add_edge("0", "16")
                ask_for(edges, at / "net")
            printed = process.communicate()[0]
    waits, inexact = zip(*printed_by_copies(printed), strict=True)
    return max(waits), max(inexact)


def waits() -> None:
    for change in ("death", "apply"):
        found = take_turns({name: partial(longest_wait, name, change) for name in RELEASES})
        seconds = {name: [wait for wait, _ in each] for name, each in found.items()}
        show(f"The longest wait of 32 copies, in seconds: {change}", seconds)
        print("  most inexact calls:", {k: max(n for _, n in each) for k, each in found.items()})


def rates() -> None:
    jobs = {4: 1500, 20_000: 300, 250_000: 25}
    with scratch() as at:
        mix = partial(arrays.mix, generated(at, "chords", 8), jobs, "nats")
        timed = take_turns({name: partial(mix, command) for name, command in RELEASES.items()}, 9)
    for place, (length, calls) in enumerate(jobs.items()):
        found = {name: [calls / run[place] for run in runs] for name, runs in timed.items()}
        show(f"Calls of `mix` a second, by 8 copies with {length:,} numbers", found)


if __name__ == "__main__":
    if "--today" in sys.argv:
        del RELEASES["0.2.0"]
    run_parts([shares, strays, grenoble, robots, waits, rates])
