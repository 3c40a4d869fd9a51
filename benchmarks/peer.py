"""Averaging against DISROPT's Consensus: 32 agents, a ring with chords, a vector of 4 numbers."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import EQUIPOISE, HERE, Measured, alternate, generated, measure, scratch

AGENTS = 32
ENVIRONMENT = HERE / ".peer"
"""DISROPT is under the GPL, so it stays out of the project's own environment."""


def install() -> Path:
    python, installed = ENVIRONMENT / "bin/python", ENVIRONMENT / "installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "disropt==0.1.9"], check=True)
        installed.touch()
    return python


def disropt(python: Path, iterations: int) -> list[object]:
    """mpirun listens on every interface, so it gets a network namespace that has only loopback."""
    isolated = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    flags = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader"
    job = [python, HERE / "disropt_job.py", iterations]
    return [*isolated, "mpirun", *flags.split(), "-np", AGENTS, *job]


def ours(folder: Path, broker: str, iterations: int) -> list[object]:
    """As it ships. Unlike DISROPT, it first has to find its weights."""
    flags = ["--values", folder / "values", "--iterations", iterations, "--broker", broker]
    return [EQUIPOISE, "average", folder / f"chords-{AGENTS}.edges", *flags, "--json"]


def checked(
    command: Callable[[int], list[object]], iterations: int, weigh: bool = False
) -> Measured:
    run = measure(command(iterations), weigh=weigh)
    first = next(iter(run.result["values"].values()))[0]
    if abs(first - (AGENTS - 1) / 2) > 1e-2:
        raise RuntimeError(f"{command} came to {first}, which is not the mean")
    return run


def main() -> None:
    if not all(map(shutil.which, ("mpirun", "unshare", "ip"))):
        sys.exit("the comparison needs Open MPI and ip: apt install openmpi-bin iproute2")
    with scratch() as folder:
        names = sorted(
            {
                int(word)
                for line in generated(folder, "chords", AGENTS).read_text().splitlines()
                if line[0] != "#"
                for word in line.split()
            }
        )
        rows = (f"{name} {i} {i + 1} {i + 2} {i + 3}\n" for i, name in enumerate(names))
        (folder / "values").write_text("".join(rows))
        commands = {
            "DISROPT": partial(disropt, install()),
            "Equipoise on NATS": partial(ours, folder, "nats"),
            "Equipoise on Mosquitto": partial(ours, folder, "mosquitto"),
        }
        measures = {
            "Iterations a second, over 2,000": (
                lambda command: 2000 / checked(command, 2000).result["seconds"]["averaging"]
            ),
            "Seconds from command to answer, 200 iterations": lambda c: checked(c, 200).seconds,
            "Peak PSS of all processes in MB": lambda c: checked(c, 200, weigh=True).megabytes,
        }
        for title, figure in measures.items():
            alternate(title, {name: partial(figure, c) for name, c in commands.items()}, 3)


if __name__ == "__main__":
    main()
