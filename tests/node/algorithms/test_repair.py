"""Repairs, judged by the definition of doubly stochastic weights; and hubs."""

from fractions import Fraction
from random import Random

import networkx as nx
import pytest

import equipoise
from equipoise_node import Inbox, View
from equipoise_node.algorithms.repair import Repair, starting_row
from tests.support import data


def repaired(graph, rows, repairs=0, rounds=10_000):
    """The rows after at most so many rounds, the rounds that were used, and the messages."""
    agents = {}
    for u in graph:
        row = starting_row(u, list(graph.succ[u]), rows.get(u, {}), repairs, len(graph))
        agents[u] = Repair(View(u, tuple(graph.pred[u]), tuple(graph.succ[u]), row, {}))
    outboxes, used, messages = {u: agent.start() for u, agent in agents.items()}, 0, 0
    while outboxes and used < rounds:
        inboxes = {u: Inbox({}, {}) for u, outbox in outboxes.items() if outbox.again}
        for u, outbox in outboxes.items():
            for side, letters in enumerate((outbox.forward, outbox.reverse)):
                for v, letter in letters.items():
                    inboxes.setdefault(v, Inbox({}, {}))[side][u] = letter
                    messages += 1
        outboxes, used = {u: agents[u].step(inbox) for u, inbox in inboxes.items()}, used + 1
    for agent in agents.values():
        agent.finish()
    return {u: agent.outgoing for u, agent in agents.items()}, used, messages


def is_doubly_stochastic(graph, rows):
    sums = [sum(row.values()) for row in rows.values()]
    sums += [sum(row.get(v, 0) for row in rows.values()) for v in graph]
    has_its_edges = all(rows[u].keys() == {u, *graph.succ[u]} for u in graph)
    return has_its_edges and {*sums} == {1} and all(min(x.values()) > 0 for x in rows.values())


def strong_graph(dice):
    names = [str(name) for name in dice.sample(range(40), dice.randint(2, 25))]
    graph = nx.cycle_graph(names, nx.DiGraph)
    graph.add_edges_from(dice.sample(names, 2) for _ in range(dice.randint(0, 2 * len(names))))
    return graph


@pytest.mark.parametrize("seed", range(40))
def test_any_weights_are_repaired_even_those_of_a_repair_that_was_broken_off(seed):
    dice, rows = Random(seed), {}
    for repairs in range(6):
        graph = strong_graph(dice)
        if dice.random() < 0.5:
            rows, *_ = repaired(graph, rows, repairs, rounds=dice.randint(1, 5))
        if dice.random() < 0.3:
            rows = {u: {v: Fraction(1, 10 ** dice.randint(0, 7)) for v in rows[u]} for u in rows}
        rows, rounds, _ = repaired(graph, rows, repairs)
        assert is_doubly_stochastic(graph, rows) and rounds < 500


def test_a_death_among_the_radios_costs_a_small_share_of_a_search():
    graph = equipoise.read_graph(data("graphs/grenoble44-links.txt"), min_weight=0.5)
    search = equipoise.run(graph, backend="lockstep")
    before = {u: {v: x for (tail, v), x in search.weights.items() if tail == u} for u in graph}
    assert repaired(graph, before)[0] == before
    for name in graph:
        if nx.is_strongly_connected(rest := graph.subgraph({*graph} - {name})):
            rows, rounds, messages = repaired(rest, before)
            assert is_doubly_stochastic(rest, rows)
            assert rounds < search.rounds and messages < search.messages / 10


def test_the_rounds_of_a_search_hardly_grow_with_a_hub():
    small, large = (
        equipoise.run(nx.DiGraph(nx.star_graph(n)), backend="lockstep") for n in (5, 200)
    )
    assert large.verified and large.rounds < 1.5 * small.rounds
