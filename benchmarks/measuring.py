"""What the benchmarks share: running a command, weighing its processes, and taking turns."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from equipoise.backends import brokers
from equipoise_deploy.access import Account
from tests.services import broker_command, descendants, listening

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("EQUIPOISE_DATA", HERE.parent.parent / "shared")).resolve()
EQUIPOISE = str(Path(sys.executable).parent / "equipoise")
REPEATS = int(os.environ.get("EQUIPOISE_REPEATS", 3))
ACCOUNT = Account("lab", "", "bench", ("bench/+",), ("bench/+",), ("bench/+",))

T = TypeVar("T")


class Measured(NamedTuple):
    result: dict[str, Any]
    seconds: float
    megabytes: float


def family(pid: int) -> list[int]:
    """This process and all below it."""
    return [pid, *descendants(pid)]


def memory(pid: int, field: str = "Pss") -> float:
    """In megabytes. PSS divides each shared page among the processes that share it."""
    try:
        text = Path(f"/proc/{pid}/smaps_rollup").read_text()
        return int(text.split(f"\n{field}:")[1].split()[0]) / 1024
    except (OSError, IndexError):
        return 0.0


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextlib.contextmanager
def bare_broker(name: str) -> Iterator[int]:
    """The port of a private broker that listens already, and lets `ACCOUNT` use `bench/+`."""
    with scratch() as folder:
        port = brokers.free_port()
        command = broker_command(brokers.find_program(name), folder, port, [ACCOUNT])
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
            try:
                while not listening(port):
                    if server.poll() is not None:
                        raise RuntimeError(f"{name} did not start")
                    time.sleep(0.01)
                yield port
            finally:
                server.kill()


def python_with(pins: Sequence[str], folder: Path, python: str = sys.executable) -> Path:
    """Of an environment that has these packages. It is made the first time."""
    own, installed = folder / "bin/python", folder / "installed"
    if not installed.exists():
        subprocess.run([python, "-m", "venv", folder], check=True)
        subprocess.run([own, "-m", "pip", "install", "-q", *pins], check=True)
        installed.touch()
    return own


def printed_by_copies(output: str) -> list[Any]:
    """The JSON of each line that `launch` has passed on."""
    return [json.loads(line.partition("] ")[2]) for line in output.splitlines()]


def measure(command: Sequence[object], *, weigh: bool = False) -> Measured:
    """Run a command that prints JSON. Weighing takes time, so time it in a run of its own."""
    with (
        scratch() as folder,
        (folder / "out").open("w+") as out,
        (folder / "err").open("w+") as err,
    ):
        began, peak = time.perf_counter(), 0.0
        with subprocess.Popen(
            list(map(str, command)), stdout=out, stderr=err, cwd=folder
        ) as process:
            while weigh and process.poll() is None:
                peak = max(peak, sum(map(memory, family(process.pid))))
                time.sleep(0.2)
        seconds = time.perf_counter() - began
        printed = (folder / "out").read_text()
        if process.returncode:
            raise RuntimeError(f"{command} failed: {printed[:900]}{(folder / 'err').read_text()}")
        return Measured(json.loads(printed), seconds, peak)


def generated(folder: Path, kind: str, size: int) -> Path:
    path = folder / f"{kind}-{size}.edges"
    path.write_bytes(subprocess.check_output([EQUIPOISE, "generate", kind, str(size)]))
    return path


def take_turns(
    contenders: Mapping[str, Callable[[], T]], repeats: int = REPEATS
) -> dict[str, list[T]]:
    """Alternating spreads any drift in the machine's speed evenly over the contenders."""
    figures: dict[str, list[T]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, contender in contenders.items():
            figures[name].append(contender())
    return figures


def show(title: str, figures: Mapping[str, list[float]]) -> None:
    """Print each one's median and range, and its median as a ratio to the first one's."""
    first = next(iter(figures.values()))
    print(f"\n{title}, median (range) of {len(first)}")
    for name, values in figures.items():
        median = statistics.median(values)
        spread = f"({min(values):.4g} to {max(values):.4g})"
        ratio = median / statistics.median(first)
        print(f"  {name:<34}{median:>9.4g} {spread:<22} ratio {ratio:.3g}", flush=True)


def run_parts(parts: Sequence[Callable[..., None]], *arguments: object) -> None:
    """Those that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    asked = [word.replace("-", "_") for word in sys.argv[1:] if not word.startswith("--")]
    if not by_name.keys() >= {*asked}:
        sys.exit(f"the parts are {', '.join(by_name)}")
    for name in asked or by_name:
        by_name[name](*arguments)
