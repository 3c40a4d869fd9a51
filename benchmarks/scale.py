"""Whole commands, from a few agents to thousands, and under faults."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import DATA, EQUIPOISE, generated, measure, scratch, show, take_turns

STORM = """
fault = [
  {kind = "drop", probability = 0.2},
  {kind = "duplicate", probability = 0.1},
  {kind = "delay", probability = 0.2, seconds = 0.005, jitter = 0.005},
  {kind = "broker-restart", round = 3},
  {kind = "coordinator-crash", round = 20},
  {kind = "crash", agent = "0", round = 2},
  {kind = "crash", agent = "4", round = 30},
  {kind = "crash", agent = "8", round = 58},
  {kind = "crash", agent = "9", round = 65},
  {kind = "crash", agent = "10", round = 72},
]
"""


def wall(*command: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def seconds(*arguments: object) -> float:
    return measure([EQUIPOISE, "run", *arguments, "--json"]).seconds


def per_message(graph: Path) -> float:
    result = measure([EQUIPOISE, "run", graph, "--backend=simulate", "--json"]).result
    return 1e6 * float(result["seconds"]["rounds"] / result["messages"])


def on_public_graphs(folder: Path) -> None:
    grenoble = partial(seconds, DATA / "graphs/grenoble44-links.txt", "--min-weight=0.5")
    (storm := folder / "storm.toml").write_text(STORM)
    runs = {
        "self-loop-addition": partial(grenoble, "--algorithm=self-loop-addition"),
        "load-pushing --self-loops": partial(grenoble, "--algorithm=load-pushing", "--self-loops"),
        "fast-mixing": grenoble,
        "fast-mixing in a storm": partial(grenoble, "--faults", storm),
        "the same on Mosquitto": partial(grenoble, "--faults", storm, "--broker=mosquitto"),
    }
    show("Seconds for 44 processes on the Grenoble links", take_turns(runs))

    limited = ["sh", "-c", 'ulimit -n 1024 && exec "$@"', "sh", EQUIPOISE, "run", "--json"]
    track = [*limited, DATA / "graphs/clean/bfmc-track.edges", "--algorithm=self-loop-addition"]
    large = [DATA / "graphs/clean/cryg2500.edges", "--backend=simulate"]
    runs = {
        "bfmc-track, 493 processes": lambda: measure(track).seconds,
        "cryg2500, simulated": partial(seconds, *large),
    }
    show("Seconds for the large graphs", take_turns(runs))
    print(f"  bfmc-track's peak PSS: {measure(track, weigh=True).megabytes:,.0f} MB")


def main() -> None:
    starts = {
        "python -c pass": partial(wall, sys.executable, "-c", "pass"),
        "equipoise --help": partial(wall, EQUIPOISE, "--help"),
    }
    show("Seconds to start", take_turns(starts, 9))
    with scratch() as folder:
        graphs = {f"{n} agents": generated(folder, "random", n) for n in (250, 2500)}
        costs = {name: partial(per_message, graph) for name, graph in graphs.items()}
        show("Microseconds a message in the simulator, on random graphs", take_turns(costs))
        if DATA.exists():
            on_public_graphs(folder)
        else:
            print(f"\nSkipped the public graphs: EQUIPOISE_DATA ({DATA}) does not exist")


if __name__ == "__main__":
    main()
