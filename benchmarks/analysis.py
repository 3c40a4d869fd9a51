"""How `analyze` grows from 10,000 to 100,000 edges, and how long it takes on a real graph.

Run `python -m benchmarks.analysis`, on Linux. EQUIPOISE_DATA names the folder of public data.
"""

import os
import subprocess
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measuring import DATA, EQUIPOISE
from equipoise.graphs.families import generate
from equipoise.theory import analyze

EDGES = (10_000, 100_000)
# A label, a family, its edges per vertex, and the degree to ask for if it takes one.
SHAPES = [
    ("random, degree 3", "random", 3, 3),
    ("radio", "radio", 6.9, None),
    ("torus", "torus", 2, None),
    ("ladder", "ladder", 1.5, None),
    ("random, degree 1.2", "random", 1.2, 1.2),
]


def peak_bytes() -> int:
    # Not getrusage, whose peak a new process inherits from its parent.
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def cost(path: Path) -> tuple[float, int]:
    """Processor seconds and growth of peak memory, to read and analyse the file after a warm-up."""
    analyze(generate("ladder", 5))
    start, before = time.process_time(), peak_bytes()
    analyze(path)
    return time.process_time() - start, peak_bytes() - before


def write_graph(folder: str, family: str, vertices: float, degree: float | None) -> Path:
    # A torus wants a count with many divisors, and a ladder an odd one.
    count = int(round(vertices, -2)) + (family == "ladder")
    path = Path(folder, f"{family}-{count}.edges")
    path.write_text("".join(f"{u} {v}\n" for u, v in generate(family, count, degree=degree).edges))
    return path


def command_seconds(path: Path) -> tuple[float, float]:
    """The whole command's time, on the clock and on the processor."""
    before = os.times()
    subprocess.run([EQUIPOISE, "analyze", path], check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system
    return after.elapsed - before.elapsed, used - before.children_user - before.children_system


def main() -> None:
    print(f"analyze, from {EDGES[0]:,} to {EDGES[1]:,} edges (linear growth is 10 times)")
    with tempfile.TemporaryDirectory() as folder:
        for label, family, density, degree in SHAPES:
            paths = [write_graph(folder, family, edges / density, degree) for edges in EDGES]
            with get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
                (short, small), (long, large) = fresh.map(cost, paths, chunksize=1)
            print(
                f"  {label:<20} time {long / short:4.1f} times (to {long:.1f} s), "
                f"memory {large / small:4.1f} times (to {large / 1e6:.0f} MB)",
                flush=True,
            )
    email = DATA / "graphs/clean/email-eu-core.edges"
    if email.exists():
        clock, processor = min(command_seconds(email) for _ in range(3))
        print(f"equipoise analyze {email.name}: {clock:.1f} s ({processor:.1f} s of processor)")
    else:
        print(f"{email.name} is not under EQUIPOISE_DATA, so it was not measured")


if __name__ == "__main__":
    main()
