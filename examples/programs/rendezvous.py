"""Robots meet where their starting points balance. It needs no NumPy.

equipoise launch examples/five-agents.edges -- python examples/programs/rendezvous.py
"""

from equipoise_node import join

GAIN = 0.5

with join() as me:
    x, y = 10.0 * me.index, float(me.index**2)
    for _ in me.iterations(200):
        aim_x, aim_y = me.mix((x, y))
        x, y = x + GAIN * (aim_x - x), y + GAIN * (aim_y - y)
    print(f"I am at ({x:.3f}, {y:.3f})")
