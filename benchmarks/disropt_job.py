"""DISROPT's side of the comparison. It runs under mpirun, in an environment of its own."""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI
from shaping import limit_link

OFFSETS = (1, 2, 5)

world = MPI.COMM_WORLD
me, size = world.Get_rank(), world.Get_size()
sources = [(me - offset) % size for offset in OFFSETS]
agent = Agent(
    sources, [(me + offset) % size for offset in OFFSETS], in_weights=dict.fromkeys(sources, 0.25)
)


def timed(x, iterations):
    consensus = Consensus(agent, x)
    world.Barrier()
    began = time.perf_counter()
    consensus.run(iterations=iterations)
    world.Barrier()
    return time.perf_counter() - began, consensus.get_result()


def converge():
    """As in program_job.py."""
    firsts = [np.random.default_rng(index).random(250_000) for index in range(size)]
    mean, x, passes = np.mean(firsts, axis=0), firsts[me], 0
    while world.allreduce(abs(x - mean).max(), MPI.MAX) > 1e-6:
        x, passes = timed(x, 1)[1], passes + 1
    limit_link(me)
    seconds, x = timed(firsts[me], passes)
    assert abs(x - mean).max() <= 1e-6
    return {"seconds": seconds, "passes": passes}


def iterate(jobs):
    runs = [timed(np.arange(float(length)) + me, count) for length, count in jobs.items()]
    each, values = [seconds for seconds, _ in runs], {"0": runs[-1][1][:4].tolist()}
    return {"seconds": {"averaging": each[0]}, "each": each, "values": values}


result = converge() if sys.argv[1] == "converge" else iterate(json.loads(sys.argv[1]))
if me == 0:
    print(json.dumps(result))
