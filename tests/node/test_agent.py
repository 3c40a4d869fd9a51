"""The agent's machine, message by message. Agent b has the edges a→b and b→c."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from fractions import Fraction
from random import Random

import networkx as nx
import pytest

import equipoise
from equipoise_node import Algorithm, Inbox, Links, Outbox
from equipoise_node.edge.reader import Reader
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.machine import Machine, Publish, Store
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.agent import Agent
from equipoise_node.rounds.freezing import Scope, Unfreezable, thaw

TICK, INPUT, EDGE = (
    Topic("r", "tick", "b"),
    Topic("r", "input", "b"),
    Topic("r", "forward", "b", "a"),
)
ME = m.Hello("i", "host", 1)


class Summing(Algorithm):
    total = 0

    def step(self, inbox):
        self.total += sum(inbox.forward.values())
        return Outbox({"c": self.total})


class Scene:
    def __init__(self):
        self.agent, self.journal = Agent("b", {"summing": Summing}, ME), []
        self.hear(TICK, m.Setup(("a",), ("c",), False, None))
        self.hear(INPUT, m.Input(("summing",), 0, pack({}), pack({}), pack(None), True, ()))
        self.hear(TICK, m.Tick(1, 1, "stage", 0, (), ()))

    def hear(self, topic, message):
        self.agent.receive(topic, message, 0.0)
        return self.said()

    def said(self):
        effects, self.agent.effects[:] = list(self.agent.effects), []
        self.journal += [unpack(pack(e.record)) for e in effects if type(e) is Store]
        return [e.message for e in effects if type(e) is Publish]

    def restart(self, records):
        self.agent = Agent("b", {"summing": Summing}, ME, records)

    def round(self, number):
        self.hear(EDGE, m.Letter(number - 1, pack(5)))
        return self.hear(TICK, m.Tick(number, number, "step", number - 1, ("a",), ()))


def test_it_waits_for_its_mail_and_asks_through_the_clock():
    scene = Scene()
    assert scene.hear(TICK, m.Tick(2, 2, "step", 1, ("a",), ())) == []
    scene.agent.wake(0.5)
    assert scene.said() == [m.Waiting(1, ("a",), (), 0.5)]
    assert scene.hear(EDGE, m.Letter(1, b"\xc1")) == []
    assert scene.hear(EDGE._replace(writer="stranger"), m.Letter(1, pack(9))) == []
    assert scene.hear(EDGE, m.Letter(1, pack(5))) == [
        m.Letter(2, pack(5)),
        m.Done(2, ("c",), wish="end"),
    ]


def test_inside_a_window_it_asks_late_until_it_has_lost_a_letter():
    scene = Scene()
    scene.hear(TICK, m.Tick(2, 9, "step", 1, (), ()))
    scene.agent.wake(0.1)
    assert scene.said() == []
    scene.agent.wake(0.3)
    assert scene.said() == [m.Waiting(2, ("a",), (), 0.3)]
    scene.agent.receive(EDGE, m.Letter(2, pack(5), 0.3), 0.301)
    assert scene.said() == [m.Letter(3, pack(5))]
    scene.agent.wake(0.35)
    assert scene.said() == [m.Waiting(3, ("a",), (), 0.35)]


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_after_a_crash_it_repeats_itself_and_goes_on(from_snapshot):
    scene = Scene()
    letter, done = scene.round(2)
    scene.restart([unpack(pack(scene.agent.snapshot()))] if from_snapshot else scene.journal)
    assert scene.round(2) == [done]
    assert scene.hear(TICK, m.Resend(2, "forward", "c", 7.0)) == [letter._replace(stamp=7.0)]
    assert scene.round(3)[0] == m.Letter(3, pack(10))


def test_a_stale_journal_is_a_failure_and_never_an_answer():
    scene = Scene()
    scene.round(2)
    scene.restart(scene.journal[:-1])
    (failure,) = scene.round(3)
    assert "ends at round 1, but it had reported round 2" in failure.reason
    assert scene.hear(INPUT, m.Collect(None, None)) == [failure]


def test_its_snapshot_does_not_grow_with_the_rounds():
    scene, sizes = Scene(), []
    for number in range(2, 2000):
        scene.round(number)
        scene.hear(INPUT, m.Receipt(number))
        sizes += [len(pack(scene.agent.snapshot()))] if number in (300, 1999) else []
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("size", [1, 4000, 3 * 2**20])
def test_letters_for_far_off_rounds_cannot_fill_the_memory(size):
    reader, body = Reader(Machine(), ["a"], print, 130), bytes(size)
    for round in range(10**9, 10**9 + 2000):
        reader.put("a", round, body)
    assert len(reader.letters["a"]) <= min(130, 12 * 2**20 // size)
    reader.expect(7, ["a"])
    reader.put("a", 7, body)
    assert reader.take() == {"a": body}


@dataclass(frozen=True)
class Point:
    x: Fraction


def test_snapshots_keep_types_sharing_and_random_streams():
    shared, stream = [1], Random(3)
    stream.gauss()
    state = [shared, {"k": shared}, {(1, 2)}, deque([1], 3), Counter("aab"), defaultdict(list)]
    state += [Point(Fraction(1, 3)), Links.MIRROR, Inbox({}, {}), frozenset("a"), 2**99, Summing]
    *copy, copied_stream = thaw(
        unpack(pack(Scope([Summing]).freeze([*state, stream]))), Scope([Summing])
    )
    assert repr(copy) == repr(state)
    assert copy[0] is copy[1]["k"]
    assert (copied_stream.gauss(), copied_stream.random()) == (stream.gauss(), stream.random())


@pytest.mark.parametrize("value", [lambda: 0, iter([]), bytearray(b"x"), Outbox()])
def test_state_that_cannot_be_frozen_is_never_half_frozen(value):
    with pytest.raises(Unfreezable):
        Scope([Summing]).freeze([value])


@pytest.mark.parametrize(
    ("misstep", "words"),
    [
        (lambda self: Outbox({"1": 0}), "wrote forward to '1', which is not one of its out-"),
        (lambda self: Outbox(reverse={"1": 0}), "backwards on a one-way link"),
        (lambda self: Outbox({"0": {1, 2}}), "a set cannot be sent"),
        (lambda self: Outbox({"0": bytes(5 * 2**20)}), "the limit is"),
        (lambda self: Outbox(["0"]), "not a dictionary"),
        (lambda self: Outbox(None), "not a dictionary"),
        (lambda self: Outbox(dense="yes"), "dense"),
        (lambda self: None, "returned None instead of an Outbox"),
        (lambda self: self.outgoing.update({"0": 0.5}) or Outbox(), "weights are exact"),
        (lambda self: self.outgoing.update({"0": 1.0}) or Outbox(), "weights are exact"),
        (lambda self: self.outgoing.update({"1": 1}) or Outbox(), "no out-neighbour"),
        (lambda self: self.outgoing.update({"9": 0}) or Outbox(), "no out-neighbour"),
        (lambda self: 1 / 0, "test_agent.py"),
        (lambda self: 1 / 0, "ZeroDivisionError: division by zero"),
    ],
)
def test_a_users_mistake_names_the_agent(misstep, words):
    class Faulty(Algorithm):
        def start(self):
            return misstep(self) if self.name == "2" else Outbox()

    result = equipoise.run(nx.cycle_graph(3, nx.DiGraph), algorithm=Faulty, backend="simulate")
    assert result.status == "unfinished"
    assert result.reason.startswith("agent 2 cannot go on") and words in result.reason
