"""Every order in which the messages of three agents and a coordinator can arrive.

One service's messages to another keep their order, as on a broker, and all else may overtake. Time
passes only when nothing is in flight, and then up to the next timer; timers that are due race like
messages. Each fault is tried in every state, until the path has had its share:

    loss       a message never arrives
    delay      it is put aside, and arrives in any later state, however much time has passed
    repeat     it arrives, and a copy is put aside
    crash      a service loses its memory and its incoming mail, and starts again from its journal;
               what it had sent either still arrives, or is all lost
    death      the same, for an agent that stays down

A story says what the services are, judges every state, and knows a happy end. Every path must come
to one, within the story's `seconds` and without going round in a circle.
"""

import gc
from functools import cache
from typing import NamedTuple

from tests.exhaustive.services import AGENTS, DEAD, EMPTY, LAB, NAMES, Services, who
from tests.standing.simulated import Wrong, expect

_PLACES = range(len(NAMES))
_NO_JOURNALS = (EMPTY,) * len(NAMES)
_SAME_MOMENT = 1e-9


class Found(NamedTuple):
    states: int
    moves: int
    ends: int
    steps: int
    """Of the real machines. All other moves were looked up."""


class Search:
    """A state is the time, the faults left, the machines, the journals, and the mail that is in
    flight and aside. A move is a kind, what it befalls, and the state that follows."""

    def __init__(self, story):
        self.story, self.services = story, Services(story)
        self._ends = 0
        self._is_over, self._due = cache(self._judged), cache(self._firsts)
        self._joined = cache(lambda old, new: tuple(sorted(old + new, key=self.services.way)))

    def explore(self, faults, kinds):
        """Raises Wrong, with the path that leads there."""
        self._kinds, path = kinds, []
        gc.disable()  # it would walk millions of states again and again
        try:
            return self._depth_first(self._opening(faults), path)
        except Wrong as error:
            lines = [self._in_words(*move) for move, _ in path]
            raise Wrong("\n".join([" ".join(map(str, error.args)), *lines])) from None
        finally:
            gc.enable()

    def _depth_first(self, start, path):
        seen, moves = {start: True}, 0  # true while the state is on the path
        path.append((("start", None, start), self._moves(start)))
        while path:
            for move in path[-1][1]:
                moves += 1
                state = move[2]
                is_on_path = seen.get(state)
                if is_on_path is None:
                    seen[state] = True
                    path.append((move, self._moves(state)))
                    break
                expect(not is_on_path, "it can go round in a circle")
            else:
                seen[path.pop()[0][2]] = False
        return Found(len(seen), moves, self._ends, self.services.step.cache_info().misses)

    def _opening(self, faults):
        """Up to the story's last act, all happens in one order and without a fault."""
        state = (0.0, faults + 1, (DEAD,) * len(NAMES), _NO_JOURNALS, (), ())
        for life, act in enumerate(self.story.acts, faults + 1):
            while state[4] or state[0] < act.at - _SAME_MOMENT:
                due = self._due(state[4])
                state = self._arrival(state, *due[0], ()) if due else self._later(state)
            for name in act.starts:
                state = self._started(state, NAMES.index(name), life)
            for name in act.kills:
                state = self._killed(state, NAMES.index(name), mutes=False)
            state = self._sent(state, self.services.posted(LAB, act.orders))
        return self._charged(state)

    def _moves(self, state):
        now, faults, machines, _, flight, aside = state
        is_over, due = self._is_over(machines, now), self._due(flight)
        for mail, rest in due:
            yield "arrives", mail, self._arrival(state, mail, rest, aside)
        for at, mail in enumerate(aside):
            yield "late", mail, self._arrival(state, mail, flight, aside[:at] + aside[at + 1 :])
        if not flight and not is_over:
            yield "time", None, self._later(state)
        elif not flight and not aside:
            self._ends += 1
        if faults:
            for kind, target, after in self._faults(state, due):
                yield kind, target, self._charged(after)

    def _firsts(self, flight):
        """Each message that may arrive next, with those that are then left."""
        ways = [self.services.way(mail) for mail in flight]
        firsts = (at for at, way in enumerate(ways) if not at or way != ways[at - 1])
        return [(flight[at], flight[:at] + flight[at + 1 :]) for at in firsts]

    def _faults(self, state, due):
        _, faults, machines, _, _, aside = state
        kinds = self._kinds
        for mail, rest in due:
            if mail in _PLACES:
                continue
            more = tuple(sorted((*aside, mail)))
            if "loss" in kinds:
                yield "loss", mail, (*state[:4], rest, aside)
            if "delay" in kinds:
                yield "delay", mail, (*state[:4], rest, more)
            if "repeat" in kinds:
                yield "repeat", mail, self._arrival(state, mail, rest, more)
        for place in _PLACES:
            for mutes in (False, True) if machines[place] != DEAD else ():
                killed = self._killed(state, place, mutes)
                if "crash" in kinds:
                    yield "crash", place, self._started(killed, place, faults)
                if "death" in kinds and NAMES[place] in AGENTS:
                    yield "death", place, killed

    def _judged(self, machines, now):
        expect(now < self.story.seconds, "it never ends")
        return self.story.judge(tuple(self.services.machines[each][2] for each in machines))

    def _arrival(self, state, mail, flight, aside):
        now, faults, machines, journals, _, _ = state
        place = self.services.mail[mail][1]
        step = self.services.step(machines[place], mail, now)
        return self._after((now, faults, machines, journals, flight, aside), place, *step)

    def _after(self, state, place, machine, stores, sent):
        now, faults, machines, journals, flight, aside = state
        if stores and faults:
            journals = _with(journals, place, self.services.stored(journals[place], stores))
        if machine != machines[place]:
            machines = _with(machines, place, machine)
        state = now, faults, machines, journals, flight, aside
        return self._sent(state, sent) if sent else state

    def _sent(self, state, sent):
        machines, mail = state[2], self.services.mail
        if DEAD in machines:
            sent = tuple(each for each in sent if machines[mail[each][1]] != DEAD)
        return (*state[:4], self._joined(state[4], sent), state[5])

    def _later(self, state):
        now, faults, machines, journals, _, aside = state
        deadlines = [self.services.machines[each][1] for each in machines]
        due = tuple(p for p in _PLACES if deadlines[p] <= min(deadlines) + _SAME_MOMENT)
        now = max(now, *(deadlines[place] for place in due))
        return now, faults, machines, journals, due, aside

    def _killed(self, state, place, mutes):
        now, faults, machines, journals, flight, aside = state

        def spared(mails):
            ends = ((each, *self.services.mail[each][:2]) for each in mails)
            return tuple(x for x, u, v in ends if v != place and not (mutes and u == place))

        after = now, faults, _with(machines, place, DEAD), journals, spared(flight), spared(aside)
        return self._sent(after, self.services.will(place, machines[place]))

    def _started(self, state, place, life):
        return self._after(
            state, place, *self.services.boot(place, state[3][place], life, state[0])
        )

    def _charged(self, state):
        """Once nothing can crash any more, it does not matter what the journals hold."""
        now, faults, machines, journals, *mail = state
        return (now, faults - 1, machines, journals if faults > 1 else _NO_JOURNALS, *mail)

    def _in_words(self, kind, target, state):
        whom = who if kind in ("crash", "death") else self.services.in_words
        return f"{state[0]:7.3f} s  {kind:8}{'' if target is None else whom(target)}"


def _with(numbers, place, number):
    return (*numbers[:place], number, *numbers[place + 1 :])
