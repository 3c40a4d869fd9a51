"""One copy's side of `benchmarks.programs`. It runs the job that it is named, and prints JSON."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from shaping import limit_link

from equipoise_node import join

LENGTH, TOLERANCE = 250_000, 1e-6
PERIOD, PASSES = 0.02, 500


def converge(me: Any, bits: int | None) -> list[float]:
    """A first loop finds how many passes all need, and a second is timed."""
    firsts = [np.random.default_rng(index).random(LENGTH) for index in range(me.size)]
    mean, x, is_far = np.mean(firsts, axis=0), firsts[me.index], []
    for _ in me.iterations(40):
        x = me.mix(x, bits=bits)
        is_far.append(float(abs(x - mean).max() > TOLERANCE))
    passes = 1 + [share < 0.01 for share in me.mean(is_far)].index(True)
    limit_link(me.index)
    me.mean(0.0)  # as a barrier
    x, began = firsts[me.index], time.perf_counter()
    for _ in me.iterations(passes):
        x = me.mix(x, bits=bits)
    seconds = time.perf_counter() - began
    assert me.exact and abs(x - mean).max() <= TOLERANCE
    return [seconds, passes]


def overlap(me: Any, bits: int | None) -> list[float]:
    """Seconds of a pass that only mixes, that then waits as long, and that does both at once."""
    limit_link(me.index)

    def timed(wait: float, *, overlaps: bool) -> float:
        x, times = np.random.default_rng(me.index).random(LENGTH), []
        for _ in me.iterations(13):
            mixing = me.start_mix(x, bits=bits)
            time.sleep(wait * overlaps)
            x = mixing.result()
            time.sleep(wait * (not overlaps))
            times.append(time.perf_counter())
        return float(me.mean((times[-1] - times[2]) / 10))

    alone = timed(0, overlaps=False)
    return [alone, timed(alone, overlaps=False), timed(alone, overlaps=True)]


def keep_time(me: Any, is_slow: bool) -> list[float]:
    """The share of the passes that it lost. Agent 0 is the one in trouble, and counts for none."""
    x, made = np.full(4, float(me.index)), 0
    for _ in me.iterations(PASSES, period=PERIOD):
        x, made = me.mix(x), made + 1
        if is_slow and me.index == 0:
            time.sleep(10 * PERIOD)
    return [1 - made / PASSES if me.index else 0.0]


def weigh(me: Any, bits: int | None) -> list[float]:
    """The peak of its memory, in arrays of 32 MB."""

    def peak() -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    before, x = peak(), np.random.default_rng(me.index).random(2**22)
    for _ in me.iterations(5):
        x = me.mix(x, bits=bits)
    return [(peak() - before) / x.nbytes]


with join() as me:
    print(json.dumps(globals()[sys.argv[1]](me, json.loads(sys.argv[2]))))
