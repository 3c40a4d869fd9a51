"""Least squares on data that is spread over the agents: python examples/least_squares.py

Each agent holds a few noisy points of one line, and never shows them to another. By gradient
tracking they all find the line that fits everybody's points.
"""


def gradient(x, points):
    """The gradient of half the squared error of the line x[0] + x[1]·t on this agent's points."""
    errors = [(x[0] + x[1] * t - y, t) for t, y in points]
    return sum(error for error, _ in errors), sum(error * t for error, t in errors)


if __name__ == "__main__":  # the agents load this file too, for the function above
    import networkx as nx
    import numpy as np

    import equipoise

    graph = nx.DiGraph([(1, 2), (2, 3), (2, 4), (3, 1), (4, 1), (4, 3), (4, 5), (5, 3)])
    noise = np.random.default_rng(0)
    times = {agent: noise.uniform(-1, 1, 6) for agent in graph}
    data = {a: np.c_[t, 2 - 3 * t + noise.normal(0, 0.1, 6)] for a, t in times.items()}

    result = equipoise.minimise(
        graph, f"{__file__}:gradient", data, start=[0, 0], step_size=0.01, tolerance=1e-8
    )

    central = np.polyfit(*np.vstack(list(data.values())).T, deg=1)[::-1]
    print(f"{result.iterations} iterations; agent 1 has the line {result.values[1]}")
    distance = max(abs(x - central).max() for x in result.values.values())
    print(f"furthest from the central solution: {distance:.1e}")
