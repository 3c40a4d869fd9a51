"""Lock step gives what the full simulator gives, and so do real processes."""

from random import Random

import pytest

import equipoise
from equipoise.backends.runner import execute
from equipoise.experiments.experiment import Graph, Method, Work
from equipoise.experiments.problems import Problem
from equipoise.graphs.families import generate
from equipoise.graphs.load import Loaded
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings, Stopping
from equipoise_node.algorithms.catalogue import AVERAGING, BUILT_IN, MINIMISING
from tests.support import EXAMPLES, strong_digraphs_on_four_vertices

ALGORITHMS = ("fast-mixing", "self-loop-addition", "metropolis", "uniform")
METHODS = (*AVERAGING, *MINIMISING)


def outcome(backend, method, stopping, topology, **options):
    """All of a result that does not depend on where it ran, and what each agent sampled."""
    problem = Problem(gradient="logistic", length=2, rows=3, start=(0.0, 0.0))
    work = Work(problem if method in MINIMISING else Problem(), {}, stopping, [], False)
    task = work.task(
        Method("", method, "", {}, 0.1, {}, True), Graph("", Loaded(topology, ()), True), 0
    )
    result = execute(Job(topology, Settings(backend=backend, max_rounds=400, **options), task))
    local = dict.fromkeys(("backend", "seconds", "agents"))
    return result.to_json() | local, result._samples


def random_faults(random):
    during = random.choice([{}, {"during": "task"}, {"during": "task"}, {"during": "weights"}])
    choices = [
        {"kind": "drop", "probability": random.random() / 2, **during},
        {"kind": "drop", "probability": 0.2, "burst": 3, "first_round": 4, **during},
        {"kind": "corrupt", "probability": 0.1, **during},
        {"kind": "late", "probability": random.random(), "rounds": 3, **during},
        {"kind": "partition", "agents": ["1"], "round": 3, "last_round": 8, **during},
        {"kind": "lie", "agent": "2", random.choice(["value", "offset", "noise"]): 3},
    ]
    faults = random.sample(choices, random.randint(0, 3))
    return {"delivery": "best-effort", "fault": faults} if faults else None


@pytest.mark.parametrize("seed", range(56))
def test_it_equals_the_simulator(seed):
    random = Random(seed)
    stopping = Stopping(iterations=random.choice([None, 0, 1, 25, 25, 140]))
    case = METHODS[seed % len(METHODS)], stopping, generate("random", 5, seed=seed)
    options = {"algorithm": random.choice(ALGORITHMS), "faults": random_faults(random)}
    simulated = outcome("simulate", *case, seed=seed, **options)
    assert repr(outcome("lockstep", *case, seed=seed, **options)) == repr(simulated)


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_it_finds_the_simulators_weights(algorithm):
    """The algorithms' largest tests run in lock step, and so rest on this."""
    local = dict.fromkeys(("backend", "seconds", "agents"))
    for graph in [*strong_digraphs_on_four_vertices()[::200], generate("random", 12, seed=1)]:
        quick, simulated = (
            equipoise.run(graph, algorithm=algorithm, backend=backend).to_json() | local
            for backend in ("lockstep", "simulate")
        )
        assert quick == simulated


def test_real_processes_feel_the_same_faults_even_across_a_crash():
    faults = [
        {"kind": "drop", "probability": 0.3, "during": "task"},
        {"kind": "late", "probability": 0.5, "rounds": 3, "during": "task"},
        {"kind": "lie", "agent": "2", "noise": 1},
    ]
    crash = {"kind": "crash", "agent": "2", "round": 9, "during": "task"}
    case = "consensus", Stopping(iterations=30), generate("random", 4, seed=1)
    quick, samples = outcome("lockstep", *case, faults={"delivery": "best-effort", "fault": faults})
    real = outcome(
        "processes", *case, faults={"delivery": "best-effort", "fault": [*faults, crash]}
    )
    assert all(quick["faults"][kind] for kind in ("drop", "late", "lie"))
    assert real == (quick | {"faults": quick["faults"] | {"crash": 1}}, samples)


def test_it_refuses_faults_that_only_the_protocol_feels():
    with pytest.raises(equipoise.InputError, match="simulate"):
        equipoise.run(
            EXAMPLES / "five-agents.edges",
            backend="lockstep",
            faults=EXAMPLES / "faults/crashes.toml",
        )
