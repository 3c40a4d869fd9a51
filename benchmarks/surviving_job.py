"""One copy's side of `benchmarks.recovery`. It reports each exact step, until it is stopped."""

import json
import os
import sys
import time

import numpy as np

from equipoise_node import join

victim, numbers = sys.argv[1], int(sys.argv[2])

with join() as me:
    x = np.full(numbers, me.index, dtype=np.float32)
    for k in me.iterations():
        x = me.mix(x)
        if me.exact:
            step = [k, me.index, os.getpid(), time.monotonic(), victim in me.in_neighbours]
            print("finished", json.dumps(step), flush=True)
