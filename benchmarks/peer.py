"""Averaging against DISROPT's Consensus: 32 agents, a ring with chords, a vector of 4 numbers."""

import json
import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.measuring import (
    EQUIPOISE,
    HERE,
    REPEATS,
    Measured,
    generated,
    measure,
    python_with,
    scratch,
    show,
    take_turns,
)

AGENTS = 32
ITERATIONS = 200
ENVIRONMENT = HERE / ".peer"
"""DISROPT is under the GPL, so it stays out of the project's own environment."""
ISOLATED = ("unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")
"""mpirun listens on every interface, so it gets a network namespace that has only loopback."""


def install() -> Path:
    return python_with(["disropt==0.1.9"], ENVIRONMENT)


def mpirun(agents: int, *, tcp: bool, before: Sequence[str] = ISOLATED) -> list[object]:
    flags = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl "
    flags += "self,tcp --mca btl_tcp_if_include lo" if tcp else "self,vader"
    return [*before, "mpirun", *flags.split(), "-np", agents]


def disropt(python: Path, agents: int, jobs: dict[int, int], *, tcp: bool = False) -> list[object]:
    return [*mpirun(agents, tcp=tcp), python, HERE / "disropt_job.py", json.dumps(jobs)]


def ours(graph: Path, values: Path, broker: str) -> list[object]:
    """As it ships. Unlike DISROPT, it first has to find its weights."""
    flags = ["--values", values, "--iterations", ITERATIONS, "--broker", broker]
    return [EQUIPOISE, "average", graph, *flags, "--json"]


def checked(command: list[object], *, weigh: bool = False) -> Measured:
    run = measure(command, weigh=weigh)
    first = next(iter(run.result["values"].values()))[0]
    if abs(first - (AGENTS - 1) / 2) > 1e-2:
        raise RuntimeError(f"{command} came to {first}, which is not the mean")
    return run


def main() -> None:
    if not all(map(shutil.which, ("mpirun", "unshare", "ip"))):
        sys.exit("the comparison needs Open MPI and ip: apt install openmpi-bin iproute2")
    with scratch() as folder:
        graph, values = generated(folder, "chords", AGENTS), folder / "values"
        values.write_text("".join(f"{i} {i} {i + 1} {i + 2} {i + 3}\n" for i in range(AGENTS)))
        commands = {
            "DISROPT": disropt(install(), AGENTS, {4: ITERATIONS}),
            "Equipoise on NATS": ours(graph, values, "nats"),
            "Equipoise on Mosquitto": ours(graph, values, "mosquitto"),
        }
        contenders = {name: partial(checked, c) for name, c in commands.items()}
        timed = take_turns(contenders, REPEATS + 2)  # 200 iterations are over in a noisy moment
        weighed = take_turns(
            {name: partial(checked, c, weigh=True) for name, c in commands.items()}, 1
        )
    for title, runs, figure in [
        ("Iterations a second", timed, lambda run: ITERATIONS / run.result["seconds"]["averaging"]),
        ("Seconds from command to answer", timed, lambda run: run.seconds),
        ("Peak PSS of all processes in MB", weighed, lambda run: run.megabytes),
    ]:
        show(title, {name: list(map(figure, each)) for name, each in runs.items()})


if __name__ == "__main__":
    main()
