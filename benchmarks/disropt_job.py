"""DISROPT's side of the comparison. It runs under mpirun, in an environment of its own."""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI

OFFSETS = (1, 2, 5)

world = MPI.COMM_WORLD
me, size, seconds = world.Get_rank(), world.Get_size(), []
sources = [(me - offset) % size for offset in OFFSETS]
agent = Agent(
    sources, [(me + offset) % size for offset in OFFSETS], in_weights=dict.fromkeys(sources, 0.25)
)
for length, iterations in json.loads(sys.argv[1]).items():
    consensus = Consensus(agent, np.arange(float(length)) + me)
    world.Barrier()
    began = time.perf_counter()
    consensus.run(iterations=iterations)
    world.Barrier()
    seconds.append(time.perf_counter() - began)
if me == 0:
    values = {"0": consensus.get_result()[:4].tolist()}
    print(json.dumps({"seconds": {"averaging": seconds[0]}, "each": seconds, "values": values}))
