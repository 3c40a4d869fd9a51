"""How `analyze` grows from 10,000 to 100,000 edges, and how long it takes on a real graph.

Run `python benchmarks/analysis.py`. EQUIPOISE_DATA names the folder of public data.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from equipoise.graphs.families import generate
from equipoise.theory import analyze

DATA = Path(os.environ.get("EQUIPOISE_DATA", Path(__file__).resolve().parents[2] / "shared"))
EDGES = (10_000, 100_000)
REPEATS = 3
# A label, a family, its edges per vertex, and the degree to ask for if it takes one.
SHAPES = [
    ("random, degree 3", "random", 3, 3),
    ("radio", "radio", 6.9, None),
    ("torus", "torus", 2, None),
    ("ladder", "ladder", 1.5, None),
    ("random, degree 1.2", "random", 1.2, 1.2),
]


def processor_seconds(path: Path) -> float:
    start = time.process_time()
    analyze(path)
    return time.process_time() - start


def peak_bytes(path: Path) -> int:
    """The most that Python and NumPy held at once, without the interpreter and the imports."""
    tracemalloc.start()
    analyze(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def write_graph(folder: str, family: str, vertices: float, degree: float | None) -> Path:
    # A torus wants a count with many divisors, and a ladder an odd one.
    count = int(round(vertices, -2)) + (family == "ladder")
    path = Path(folder, f"{family}-{count}.edges")
    path.write_text("".join(f"{u} {v}\n" for u, v in generate(family, count, degree=degree).edges))
    return path


def command_seconds(path: Path) -> float:
    start = time.perf_counter()
    program = Path(sys.executable).with_name("equipoise")
    subprocess.run([program, "analyze", path], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    print(f"analyze, from {EDGES[0]:,} to {EDGES[1]:,} edges (linear growth is 10 times)")
    with tempfile.TemporaryDirectory() as folder:
        for label, family, density, degree in SHAPES:
            paths = [write_graph(folder, family, edges / density, degree) for edges in EDGES]
            # The two sizes take turns, so that a busy moment slows both.
            turns = [[processor_seconds(path) for path in paths] for _ in range(REPEATS)]
            short, long = map(min, zip(*turns, strict=True))
            small, large = map(peak_bytes, paths)
            print(
                f"  {label:<20} time {long / short:4.1f} times (to {long:.1f} s), "
                f"memory {large / small:4.1f} times (to {large / 1e6:.0f} MB)",
                flush=True,
            )
    email = DATA / "graphs/clean/email-eu-core.edges"
    if email.exists():
        seconds = min(command_seconds(email) for _ in range(REPEATS))
        print(f"equipoise analyze {email.name}: {seconds:.1f} s, start-up included")
    else:
        print(f"{email.name} is not under EQUIPOISE_DATA, so it was not measured")


if __name__ == "__main__":
    main()
