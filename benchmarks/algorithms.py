"""Rounds, messages, largest weight and mixing of every algorithm on every graph, simulated.

    python -m benchmarks.algorithms [--graphs NAME ...] [--algorithms NAME ...] [--max-rounds N]

The real graphs are read from graphs/clean/ under EQUIPOISE_DATA. Every figure is a count, so none
depends on the machine.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

import networkx as nx
import numpy as np

import equipoise
from benchmarks.measuring import DATA
from equipoise.errors import InputError
from equipoise.graphs.families import generate
from equipoise_node.algorithms.catalogue import BUILT_IN

LADDERS = (21, 45)
SINKHORN_SWEEPS = 3000

RUNS: dict[str, dict[str, Any]] = {name: {"algorithm": name} for name in BUILT_IN} | {
    "least-ds": {"algorithm": "load-pushing", "regularity": "least"},
    "least-p": {"algorithm": "load-pushing", "regularity": "least", "self_loops": True},
}
RUNS["load-pushing"]["self_loops"] = True


def graphs() -> Iterator[tuple[str, nx.DiGraph]]:
    files = sorted((DATA / "graphs/clean").glob("*.edges"), key=lambda file: file.stat().st_size)
    if not files:
        print(f"No graphs/clean/*.edges under {DATA}; set EQUIPOISE_DATA.", file=sys.stderr)
    for size in LADDERS:
        yield f"ladder{size}", nx.DiGraph(list(generate("ladder", size).edges))
    for file in files:
        yield file.stem, nx.read_edgelist(file, create_using=nx.DiGraph)


def iterations(matrix: Any) -> int:
    """How often to apply a stochastic matrix for its error to shrink a millionfold."""
    second = np.sort(np.abs(np.linalg.eigvals(matrix)))[-2]
    return round(math.log(1e-6) / math.log(second))


def baselines(graph: nx.DiGraph) -> dict[str, int]:
    """The iterations of Sinkhorn's scaling of A + I, and of push-sum's equal shares."""
    looped = nx.to_scipy_sparse_array(graph) + np.eye(len(graph))
    tails, heads = np.nonzero(looped)
    weights = np.ones(len(tails))
    for _ in range(SINKHORN_SWEEPS):
        weights /= np.bincount(heads, weights)[heads]
        weights /= np.bincount(tails, weights)[tails]
    scaled = np.zeros_like(looped)
    scaled[tails, heads] = weights
    shares = looped / looped.sum(axis=1, keepdims=True)
    return {"sinkhorn": iterations(scaled), "push-sum": iterations(shares)}


def measure(graph: nx.DiGraph, options: dict[str, Any]) -> dict[str, Any]:
    try:
        result = equipoise.run(graph, backend="simulate", **options)
    except InputError:
        return {"status": "refused"}
    row = {"status": result.status, "rounds": result.rounds, "messages": result.messages}
    if result.status == "balanced":
        row["largest"] = int(max(result.weights.values()))
    elif result.status == "doubly-stochastic":
        row["largest"] = int(max(result.weights.values()) * result.regularity)
        row |= {"C": int(result.regularity), "iterations": result.mixing_iterations}
    return row


def show(name: str, row: dict[str, Any]) -> None:
    cells = (row.get(column) for column in ("rounds", "messages", "largest", "C", "iterations"))
    texts = (f"{cell:,}" if isinstance(cell, int) else cell or "-" for cell in cells)
    print(f"  {name:28}{row.get('status', ''):18}", *(f"{t:>13}" for t in texts), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graphs", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--algorithms", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--max-rounds", type=int, default=12_000)
    arguments = parser.parse_args()
    ratios = {}
    for title, graph in graphs():
        if arguments.graphs and title not in arguments.graphs:
            continue
        print(f"\n{title}: {len(graph):,} agents, {graph.number_of_edges():,} edges")
        show("", {c: c for c in ("status", "rounds", "messages", "largest", "C", "iterations")})
        others = baselines(graph)
        for name in arguments.algorithms:
            row = measure(graph, RUNS[name] | {"max_rounds": arguments.max_rounds})
            show(name, row)
            if name == "fast-mixing" and row.get("iterations") and not title.startswith("ladder"):
                ratios[title] = row["iterations"] / others["sinkhorn"]
        for name, count in others.items():
            show(name, {"iterations": count})
    if ratios:
        print(
            f"\nfast-mixing's iterations over Sinkhorn's, on {len(ratios)} real graphs: geometric "
            f"mean {geometric_mean(ratios.values()):.2f}, worst {max(ratios.values()):.2f}"
        )


if __name__ == "__main__":
    main()
