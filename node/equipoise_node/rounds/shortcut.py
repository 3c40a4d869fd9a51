"""Journals a turn by the state that it left, where that is smaller than the letters that it read.

An agent that mixes three long vectors into one then writes one. Its letters are mostly that same
vector, so they are stored as places in the state.
"""

from typing import Any

from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.migrations import State

_GLANCE = 64


def after_record(state: State) -> Record:
    """From what `Ledger.save` gives after a turn. Earlier letters are journalled already."""
    packed = pack(state | {"sent": tuple(state["sent"])})
    places: dict[int, Any] = {}
    for body in state["sent"][state["round"]].values():
        if id(body) not in places:
            start = packed.find(body[:_GLANCE])
            is_there = start >= 0 and packed.startswith(body, start)
            places[id(body)] = (start, start + len(body)) if is_there else body
    order = list(places)
    letters = {to: order.index(id(body)) for to, body in state["sent"][state["round"]].items()}
    return ("after", packed, tuple(places.values()), letters)


def size_of(record: Record) -> int:
    _, packed, places, _ = record
    return len(packed) + sum(map(len, places))


def state_in(record: Record, sent: dict[int, Any]) -> State:
    """`sent` is the letters of the rounds before."""
    _, packed, places, letters = record
    state: State = unpack(packed)
    bodies = [packed[slice(*place)] if type(place) is tuple else place for place in places]
    sent = sent | {state["round"]: {to: bodies[at] for to, at in letters.items()}}
    return state | {"sent": {round: sent[round] for round in state["sent"]}}
