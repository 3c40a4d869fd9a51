"""Tasks: lock step against the simulator, a sweep beside decent-bench, and an older release.

    python -m benchmarks.methods [lockstep] [decent-bench] [release]

decent-bench needs Python 3.13, which EQUIPOISE_PYTHON_313 may name. With EQUIPOISE_RELEASE, the
folder of an earlier release's source, that release averages 4 numbers too.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import networkx as nx

import equipoise
from benchmarks.measuring import DATA, HERE, python_with, run_parts, scratch, show, take_turns
from equipoise.experiments.experiment import Trial
from equipoise.experiments.reading import load_experiment
from equipoise.experiments.store import Store
from equipoise.experiments.workers import attempt

ENVIRONMENT = HERE / ".decent-bench"
LOSSES = [0, 0.1]
SWEEP = f"""
algorithms = ["metropolis"]
graphs = ["grid.edges"]
[task]
kind = "minimise"
problem = "least-squares"
iterations = 300
methods = [{{ name = "subgradient", step_size = 0.05, params = {{ decay = 0.0 }} }}]
[[faults]]
delivery = "best-effort"
fault = [{{ kind = "drop", probability = {LOSSES}, during = "task" }}]
"""
AVERAGE = """
import random, networkx, equipoise
length, iterations = 4, 1000
graph = networkx.DiGraph([(i, (i + k) % 8) for i in range(8) for k in (1, 2, 5)])
values = {i: [random.random() for _ in range(length)] for i in graph}
result = equipoise.average(graph, values, iterations=iterations)
assert result.verified, result.reason
print(iterations / result.seconds["averaging"])
"""


def lockstep() -> None:
    graph = DATA / "graphs/grenoble44-links.txt"
    values = {name: int(name) for name in equipoise.read_graph(graph)}
    drop = {"kind": "drop", "probability": "graph", "during": "task"}

    def seconds(backend: str, faults: dict[str, object] | None) -> float:
        began = time.process_time()
        equipoise.average(
            graph, values, min_weight=0.5, iterations=1000, backend=backend, faults=faults
        )
        return time.process_time() - began

    seconds("lockstep", None)  # the first run pays for the imports
    for title, faults in ("no", None), ("measured", {"delivery": "best-effort", "fault": [drop]}):
        runs = {name: partial(seconds, name, faults) for name in ("simulate", "lockstep")}
        show(f"CPU seconds for 1,000 iterations over Grenoble, {title} loss", take_turns(runs))


def decent_bench() -> None:
    """Both take the same steps on the same data, and work out the error after each."""
    newer = os.environ.get("EQUIPOISE_PYTHON_313") or shutil.which("python3.13") or ""
    if not newer and not (ENVIRONMENT / "installed").exists():
        print("\ndecent-bench is left out: it needs Python 3.13; set EQUIPOISE_PYTHON_313")
        return
    python = python_with(["decent-bench==0.3.0"], ENVIRONMENT, newer)
    with scratch() as folder:
        grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).to_directed()
        nx.write_edgelist(grid, folder / "grid.edges", data=False)
        (folder / "sweep.toml").write_text(SWEEP)
        trials = load_experiment(folder / "sweep.toml").trials
        _describe(trials[0], folder / "job.json")
        errors: dict[str, float | None] = {}

        def theirs() -> float:
            files = [HERE / "decent_bench_job.py", folder / "job.json", folder / "out.json"]
            subprocess.run([python, *files], check=True, capture_output=True, cwd=folder)
            result = json.loads(files[-1].read_text())
            errors["decent-bench"] = result["errors"][0]
            return float(result["seconds"])

        def ours() -> float:
            store, began = Store(folder / "runs"), time.process_time()
            with store.held():
                errors["Equipoise"] = [attempt(trial, store).error for trial in trials][0]  # noqa: RUF015
            return time.process_time() - began

        figures = take_turns({"decent-bench": theirs, "Equipoise": ours})
    show("CPU seconds for gradient descent on a 6 by 6 grid, at 0 and 10% loss", figures)
    print(f"  the final errors without loss, which should be equal: {errors}")


def _describe(trial: Trial, path: Path) -> None:
    assert trial.work and trial.method
    rows = trial.work.data(trial.graph, trial.seed)
    job = {
        "edges": trial.graph.topology.links,
        "rows": rows,
        "answer": trial.work.problem.true_answer(rows).tolist(),
        "losses": LOSSES,
        "step_size": trial.method.step_size,
        "iterations": trial.work.stopping.iterations,
    }
    path.write_text(json.dumps(job))


def release() -> None:
    def rate(source: str = "") -> float:
        parts = ("lab", "node", "coordinator", "deploy") if source else ()
        environment = os.environ | {"PYTHONPATH": ":".join(f"{source}/{p}" for p in parts)}
        command = [sys.executable, "-W", "ignore", "-c", AVERAGE]
        return float(subprocess.check_output(command, env=environment))

    short = {"now": partial(rate)}
    if folder := os.environ.get("EQUIPOISE_RELEASE"):
        short = {"the release": partial(rate, folder), **short}
    show("Iterations a second, 8 processes, 4 numbers", take_turns(short))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts([lockstep, decent_bench, release])
