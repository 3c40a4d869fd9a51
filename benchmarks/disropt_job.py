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
me, size, iterations = world.Get_rank(), world.Get_size(), int(sys.argv[1])
sources = [(me - offset) % size for offset in OFFSETS]
agent = Agent(
    sources, [(me + offset) % size for offset in OFFSETS], in_weights=dict.fromkeys(sources, 0.25)
)
consensus = Consensus(agent, np.arange(4.0) + me)
world.Barrier()
began = time.perf_counter()
consensus.run(iterations=iterations)
world.Barrier()
if me == 0:
    seconds = {"averaging": time.perf_counter() - began}
    print(json.dumps({"seconds": seconds, "values": {"0": consensus.get_result().tolist()}}))
