"""The real machines, with a number for each state, journal and message that they come to.

A machine is pure, so each of its steps is taken once, on a copy, and is then looked up. That leaves
the search to deal in small tuples of numbers.
"""

import math
import pickle
from functools import cache

from equipoise_node.link import journal, wire
from equipoise_node.protocol.machine import Note, Publish, Store
from equipoise_node.protocol.messages import Goodbye, Hello
from equipoise_node.protocol.topics import presence_of
from tests.chaos import QUIET
from tests.exhaustive.essence import essence
from tests.standing.simulated import expect

AGENTS, STANDBY = ("a", "b", "c"), "the standby"
NAMES = ("", *AGENTS, STANDBY)
"""The services, by their place. The first coordinator has no name."""
LAB = len(NAMES)
DEAD = EMPTY = 0
"""The number of no machine, and of no journal."""


class Numbering(list):
    def __init__(self, *first):
        super().__init__(first)
        self._numbers = {}

    def of(self, key, make):
        if key not in self._numbers:
            made = make()
            self._numbers[key] = len(self)
            self.append(made)
        return self._numbers[key]


class Services:
    def __init__(self, story):
        self.story = story
        self.machines = Numbering((None, math.inf, None, ""))
        """Each pickled, with its deadline, what the story's judge needs, and its instance."""
        self.journals = Numbering(b"")
        self.mail = Numbering(*((place, place, None, None) for place in range(len(NAMES))))
        """Writer, reader, topic and message. Number n < 5 tells service n that its time is up."""
        self.step, self.stored, self.boot, self.will = map(
            cache, (self._step, self._stored, self._boot, self._will)
        )

    def _step(self, number, mail, now):
        """The machine's next number, what it stores, and what it sends."""
        pickled, deadline, _, instance = self.machines[number]
        _, place, topic, message = self.mail[mail]
        machine = pickle.loads(pickled)
        if topic:
            machine.receive(topic, message, now)
        elif now >= deadline:
            machine.wake(now)
        return self._settled(place, machine, instance, now)

    def _boot(self, place, disk, life, now):
        records = journal.read(self.journals[disk])[0] if disk else []
        instance = f"{NAMES[place]}{life}"
        machine = self.story.build(NAMES[place], Hello(instance, "search", 1), records, now)
        return self._settled(place, machine, instance, now)

    def _will(self, place, number):
        goodbye = Publish(presence_of(NAMES[place] or "-"), Goodbye(self.machines[number][3]))
        return self.posted(place, [goodbye]) if NAMES[place] in AGENTS else ()

    def _stored(self, disk, stores):
        data = self.journals[disk] or journal.HEADER
        for frame, is_fresh in stores:
            data = (journal.HEADER if is_fresh else data) + frame
        return self.journals.of(essence(journal.read(data)[0]), lambda: data)

    def posted(self, writer, publications):
        """Each goes through the real encoder. What is for the lab or a dashboard ends here."""
        numbers = []
        for publication in publications:
            topic, message, _ = publication
            if not self.story.is_carried(topic, message):
                continue
            to_agent = topic.kind in ("forward", "reverse", "tick")
            packet = wire.outgoing(publication, "search")
            for reader in map(NAMES.index, [topic.agent] if to_agent else ["", STANDBY]):
                arrival = (writer, reader, *wire.incoming(*packet, QUIET))
                numbers.append(self.mail.of((packet, reader), lambda arrival=arrival: arrival))
        return tuple(numbers)

    def _settled(self, place, machine, instance, now):
        effects, machine.effects = machine.effects, []
        if now < (asked := machine.deadline):
            # A deadline outlives the timer that it was for, and would tell equal states apart.
            machine.wake(now)
            expect(machine.deadline >= asked and not machine.effects, "a timer was not set")
        for note in (each.text for each in effects if type(each) is Note):
            expect(not note.startswith("ignored"), note)
        stores = tuple((journal.frame(x.record), x.fresh) for x in effects if type(x) is Store)
        sent = self.posted(place, [each for each in effects if type(each) is Publish])

        def described():
            pickled = pickle.dumps(machine)
            return pickled, machine.deadline, self.story.facts(machine), instance

        return self.machines.of(essence(machine), described), stores, sent

    def way(self, mail):
        """Mail that has the same way keeps its order."""
        writer, reader, topic, _ = self.mail[mail]
        return topic is not None, writer, reader

    def in_words(self, mail):
        writer, reader, topic, message = self.mail[mail]
        if topic is None:
            return f"the timer of {who(reader)}"
        return f"{who(writer)} → {who(reader)}: {message!r:.150}"


def who(place):
    return "the lab" if place == LAB else NAMES[place] or "the coordinator"
