"""Seconds from a SIGKILL of one of 8 workers to the survivors' next step, beside torchft.

A step averages 20,000 floats of 32 bits, and computes nothing else. Equipoise mixes them on the
ring with chords, and torchft reduces them among 8 replica groups with Gloo. The kill comes from
outside, at a random moment. The clock stops when all 7 survivors have finished one and the same
step that leaves the victim out, and that is exact (Equipoise) or committed (torchft).

torchft's time depends on where the kill lands. Outside a reduction, the lighthouse waits for the
victim (5 s by default). Inside one, some survivors may wait out Gloo's timeout (60 s). The
others' wait for a quorum is as long, so they may raise `TimeoutError` first, and nothing restarts
them here. A run that has not recovered within `LIMIT` counts as infinite, and each run is printed.

    python -m benchmarks.recovery

`EQUIPOISE_TORCHFT_PYTHON` may name a Python that has `PINS` already.
"""

import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import EQUIPOISE, HERE, generated, python_with, scratch, show, take_turns
from benchmarks.peer import ISOLATED

WORKERS, VICTIM, NUMBERS = 8, 7, 20_000
WARM = 50
"""How many steps all workers finish together before the kill."""
LIMIT = 70
"""Seconds that a run gets to warm up, and again to recover."""
ENVIRONMENT = HERE / ".torchft"
PINS = (
    "torchft==0.2.0",
    "torch==2.16.0",
    "numpy",
    "opentelemetry-sdk==1.39.1",
    "opentelemetry-exporter-otlp-proto-http==1.39.1",
)
"""torchft 0.2.0 imports a class that the newest OpenTelemetry lacks."""
TUNED = {"lighthouse": {"heartbeat_timeout_ms": 300, "quorum_tick_ms": 10}, "gloo_seconds": 0.5}
"""The defaults are 5,000 ms, 100 ms and 60 s. Heartbeats are 100 ms apart, so three must be missed.

`join_timeout_ms` stays long: a short one drops workers that are only slow, over and over.
"""


class Step(NamedTuple):
    """What a worker prints after each step that is exact or committed."""

    number: int
    worker: int
    pid: int
    ended: float
    with_victim: bool


class Figures(NamedTuple):
    recovery: float
    calm_step: float


def install() -> Path:
    if named := os.environ.get("EQUIPOISE_TORCHFT_PYTHON"):
        return Path(named).absolute()
    return python_with(PINS, ENVIRONMENT)


def ours(graph: Path) -> list[object]:
    job = [sys.executable, HERE / "surviving_job.py", VICTIM, NUMBERS]
    return [EQUIPOISE, "launch", graph, "--keep-going", "--", *job]


def torchft(python: Path, settings: object) -> list[object]:
    """It listens on every interface, so it gets a network namespace that has only loopback."""
    return [*ISOLATED, python, HERE / "torchft_job.py", WORKERS, NUMBERS, json.dumps(settings)]


def reports(lines: Iterable[str]) -> Iterator[dict[int, Step]]:
    """After each report, all that have come for its step so far, by worker."""
    steps: dict[int, dict[int, Step]] = defaultdict(dict)
    for line in lines:
        if report := line.partition("finished ")[2]:
            step = Step(*json.loads(report))
            steps[step.number][step.worker] = step
            yield steps[step.number]


def kill_and_wait(lines: Iterable[str]) -> Figures:
    steps, calm = reports(lines), []
    for step in steps:
        if len(step) == WORKERS:
            calm.append(max(each.ended for each in step.values()))
        if len(calm) == WARM:
            break
    else:
        raise EOFError
    calm_step = (calm[-1] - calm[0]) / (WARM - 1)
    time.sleep(random.uniform(0.1, 0.3))
    signal.alarm(LIMIT)
    killed = time.monotonic()
    os.kill(step[VICTIM].pid, signal.SIGKILL)
    for step in steps:
        without = [each.ended for each in step.values() if not each.with_victim]
        if len(without) == WORKERS - 1 and VICTIM not in step and min(without) > killed:
            return Figures(max(without) - killed, calm_step)
    return Figures(math.inf, calm_step)


def trial(command: list[object]) -> Figures:
    with (
        scratch() as folder,
        (folder / "err").open("w") as err,
        subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=err,
            text=True,
            cwd=folder,
            start_new_session=True,
        ) as process,
    ):
        assert process.stdout
        stop = partial(os.killpg, process.pid, signal.SIGTERM)
        signal.signal(signal.SIGALRM, lambda *_: stop())
        signal.alarm(LIMIT)
        try:
            return kill_and_wait(process.stdout)
        except EOFError:
            said = (folder / "err").read_text()[-3000:]
            raise RuntimeError(f"{command} never got going: {said}") from None
        finally:
            signal.alarm(0)
            stop()
            process.communicate()


def main() -> None:
    if not all(map(shutil.which, ("unshare", "ip"))):
        sys.exit("the comparison needs unshare and ip: apt install util-linux iproute2")
    python = install()
    with scratch() as folder:
        commands = {
            "Equipoise": ours(generated(folder, "chords", WORKERS)),
            "torchft, tuned": torchft(python, TUNED),
            "torchft, default timeouts": torchft(python, {}),
        }
        timed = take_turns({name: partial(trial, c) for name, c in commands.items()})
    for name, runs in timed.items():
        print(f"{name}: recovered after", ", ".join(f"{run.recovery:.3g}" for run in runs), "s")
    for title, figure in [
        ("Seconds from the kill to the survivors' next step", lambda run: run.recovery),
        ("Milliseconds a step before the kill", lambda run: 1000 * run.calm_step),
    ]:
        show(title, {name: list(map(figure, runs)) for name, runs in timed.items()})


if __name__ == "__main__":
    main()
