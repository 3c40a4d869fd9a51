"""What `bits`, `start_mix` and a `period` gain, for 8 agents on a ring with chords.

python -m benchmarks.programs [converge] [overlap] [keep_time] [weigh]
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peer
from benchmarks.measuring import (
    EQUIPOISE,
    HERE,
    generated,
    measure,
    printed_by_copies,
    run_parts,
    scratch,
    show,
    take_turns,
)
from benchmarks.shaping import IN_NAMESPACE

AGENTS = 8


def ours(
    graph: Path, job: str, choice: object, *options: object, before: Sequence[str] = ()
) -> list[float]:
    """Of each figure, the greatest that any copy printed."""
    program = [sys.executable, HERE / "program_job.py", job, json.dumps(choice)]
    command = [*before, EQUIPOISE, "launch", graph, *options, "--", *program]
    printed = subprocess.check_output(list(map(str, command)), text=True)
    return list(np.max(printed_by_copies(printed), axis=0).tolist())


def disropt(before: Sequence[str]) -> list[float]:
    command = peer.mpirun(AGENTS, tcp=True, before=before or peer.ISOLATED)
    result = measure([*command, peer.install(), HERE / "disropt_job.py", "converge"]).result
    return [result["seconds"], result["passes"]]


def converge(graph: Path) -> None:
    for link, before in (("loopback", ()), ("100 Mbit/s", IN_NAMESPACE)):
        run = partial(ours, graph, "converge", before=before)
        contenders = {"DISROPT over TCP": partial(disropt, before)}
        for bits, broker in ((None, "nats"), (8, "nats"), (8, "mosquitto"), (4, "nats")):
            contenders[f"bits={bits} on {broker}"] = partial(run, bits, f"--broker={broker}")
        runs = take_turns(contenders)
        speeds = {
            f"{name}, {x[0][1]:.0f} passes": [1 / s for s, _ in x] for name, x in runs.items()
        }
        show(f"Means a second, of 250,000 numbers to 1e-6, on {link}", speeds)


def overlap(graph: Path) -> None:
    run = partial(ours, graph, "overlap", before=IN_NAMESPACE)
    for name, runs in take_turns({f"bits={b}": partial(run, b) for b in (None, 8)}).items():
        kinds = "the exchange alone", "and then the wait", "with the wait beside it"
        seconds = dict(zip(kinds, map(list, zip(*runs, strict=True)), strict=True))
        show(f"Seconds of a pass on 100 Mbit/s, with {name}", seconds)


def keep_time(graph: Path) -> None:
    freeze = graph.with_name("freeze.toml")
    freeze.write_text('fault = [{ kind = "pause", agent = "0", at = 1, seconds = 8 }]')
    run = partial(ours, graph, "keep_time")
    contenders = {
        "calm": partial(run, False),
        "one ten times slower": partial(run, True),
        "one frozen for 8 s": partial(run, False, "--faults", freeze),
    }
    print("\nThe most that a healthy copy lost of 500 passes of 20 ms, in each run")
    for name, runs in take_turns(contenders).items():
        print(f"  {name:<34}", *(f"{share:.1%}" for (share,) in runs), flush=True)


def weigh(graph: Path) -> None:
    runs = take_turns({f"bits={b}": partial(ours, graph, "weigh", b) for b in (None, 16, 8, 4)})
    arrays = {name: [count for (count,) in each] for name, each in runs.items()}
    show("Peak memory in arrays, with three in-neighbours", arrays)


if __name__ == "__main__":
    with scratch() as folder:
        run_parts([converge, overlap, keep_time, weigh], generated(folder, "chords", AGENTS))
