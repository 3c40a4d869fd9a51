"""The job of `benchmarks.methods`, for decent-bench. It runs in an environment of its own."""

import json
import sys
import time

import networkx as nx
import numpy as np
from decent_array import interoperability as iop
from decent_array.types import Devices, Frameworks
from decent_bench import benchmark
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import DGD
from decent_bench.costs import QuadraticCost
from decent_bench.networks import P2PNetwork
from decent_bench.schemes import UniformDropRate

with open(sys.argv[1]) as file:
    job = json.load(file)
benchmark.configure(Frameworks.NUMPY, Devices.CPU)
graph = nx.Graph()
graph.add_nodes_from(job["rows"])
graph.add_edges_from(job["edges"])

began, errors = time.process_time(), []
for loss in job["losses"]:
    agents = []
    for rows in map(np.array, job["rows"].values()):
        a, b = rows[:, :-1], rows[:, -1]
        curvature, slope = a.T @ a / len(b), -a.T @ b / len(b)
        agents.append(Agent(QuadraticCost(iop.from_numpy(curvature), iop.from_numpy(slope))))
    network = P2PNetwork(graph, agents, message_drop=UniformDropRate(loss) if loss else None)
    problem = benchmark.BenchmarkProblem(network)
    result = benchmark.benchmark([DGD(step_size=job["step_size"])], problem, job["iterations"])
    ((final,),) = result.states.values()
    steps = range(job["iterations"] + 1)
    estimates = [[iop.to_numpy(each._x_history[k]) for each in final.agents()] for k in steps]
    curve = abs(np.array(estimates) - job["answer"]).max(axis=(1, 2))
    errors.append(curve[-1])
with open(sys.argv[2], "w") as file:
    json.dump({"seconds": time.process_time() - began, "errors": errors}, file)
