"""One copy's side of `benchmarks.weather`. It prints its longest call, and its inexact ones."""

import json
import os
import signal
import sys
import time
from pathlib import Path

from equipoise_node import join

WARM, PASSES = 200, 1400

with join() as me:
    x, longest, inexact = float(me.index), 0.0, 0
    for k in me.iterations(PASSES):
        if k == WARM and me.index == 7:
            Path("warm").touch()
            if sys.argv[1] == "death":
                os.kill(os.getpid(), signal.SIGKILL)
        began = time.perf_counter()
        x = me.mix(x)
        if WARM - 50 <= k < PASSES - 50:
            longest, inexact = max(longest, time.perf_counter() - began), inexact + (not me.exact)
        if k == PASSES - 50:
            assert me.epoch > 1, "the change never came"
    me.mean(x)
    print(json.dumps([longest, inexact]))
