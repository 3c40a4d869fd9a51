"""Scenarios: virtual time against real time, and how often a script can move a real graph.

python -m benchmarks.scenarios [twelve] [five_hundred] [moving]
"""

import math
import time
from functools import partial
from random import Random

import equipoise
from benchmarks.measuring import generated, run_parts, scratch, show, take_turns
from equipoise.faults.rewiring import rewired
from equipoise.graphs.families import generate
from equipoise.graphs.load import load_graph
from tests.standing.served import served

MINUTE = 60.0


def a_minute(agents: int, up: float | None) -> float:
    """The real seconds that it takes, with the first search for weights."""
    graph = generate("random", agents, degree=3)
    faults = {"fault": [{"kind": "churn", "up": up, "down": 10}]} if up else None
    began = time.perf_counter()
    with equipoise.Network(graph, lambda v, t: int(v) + math.sin(t / 5), faults=faults) as net:
        net.advance(MINUTE)
    return time.perf_counter() - began


def twelve() -> None:
    a_minute(3, None)  # for the imports
    weathers = {"calm": None, "each lives for 60 s": 60}
    figures = take_turns({name: partial(a_minute, 12, up) for name, up in weathers.items()}, 5)
    show("12 agents, times real time", {k: [MINUTE / x for x in v] for k, v in figures.items()})


def five_hundred() -> None:
    weathers = {"each lives for 600 s": 600, "each lives for 60 s": 60}
    contenders = {name: partial(a_minute, 500, up) for name, up in weathers.items()}
    show("500 agents, seconds for a minute of churn", take_turns(contenders, 1))


def changes_a_second(broker: str) -> float:
    with scratch() as at:
        file, dice = generated(at, "random", 12), Random(0)
        graphs = [rewired(load_graph(file), 0.2, dice) for _ in range(100)]
        with (
            served(at, file, "--period=0.1", "--publish-every=1", f"--broker={broker}") as network,
            equipoise.Network.attach(network.out) as net,
        ):
            began = time.perf_counter()
            for graph in graphs:
                net.apply(graph)
            seconds = time.perf_counter() - began
            network.verified()
    return len(graphs) / seconds


def moving() -> None:
    contenders = {broker: partial(changes_a_second, broker) for broker in ("nats", "mosquitto")}
    show("12 processes, graphs applied in a second", take_turns(contenders))


if __name__ == "__main__":
    run_parts([twelve, five_hundred, moving])
