"""Least squares by gradient tracking. Each agent has ten rows of the data.

equipoise launch examples/five-agents.edges -- python examples/programs/tracking.py
"""

import numpy as np

from equipoise_node import join

with join() as me:
    data = np.random.default_rng(me.index).normal(size=(10, 4))
    a, b, x = data[:, :3], data[:, 3], np.zeros(3)
    y = gradient = a.T @ (a @ x - b)  # y tracks the mean of all the agents' gradients
    for _ in me.iterations(1000):
        mixed_x, mixed_y = me.mix((x, y))
        x = mixed_x - 0.005 * y
        previous, gradient = gradient, a.T @ (a @ x - b)
        y = mixed_y + gradient - previous
    print(x.tolist())
