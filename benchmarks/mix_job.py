"""One copy's side of `benchmarks.arrays`. It prints the seconds that each job took."""

import json
import sys
import time

import numpy as np

from equipoise_node import join

with join() as me:
    seconds = []
    for length, iterations in json.loads(sys.argv[1]).items():
        x = np.arange(float(length)) + me.index
        me.mean(0.0)  # as a barrier
        began = time.perf_counter()
        for _ in me.iterations(iterations):
            # x stays, since numbers on which all agree would be spared their sums.
            mixed = me.mix(x)
        seconds.append(time.perf_counter() - began)
        assert me.exact and abs(me.mean(mixed[0]) - (me.size - 1) / 2) < 1e-5
    print(json.dumps(seconds))
