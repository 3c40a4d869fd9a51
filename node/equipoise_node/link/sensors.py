"""Fetches an agent's readings. Each source has a thread, so it can hold up nothing else."""

import argparse
import hashlib
import itertools
import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import replace

from equipoise_node.link.commands import Failure, output_of
from equipoise_node.link.endpoint import Endpoint, account
from equipoise_node.link.lean import Retained
from equipoise_node.link.mqtt import Link
from equipoise_node.link.options import endpoint_of
from equipoise_node.link.patterns import Patterns
from equipoise_node.protocol.config import AgentConfig, Source
from equipoise_node.protocol.readings import (
    Absent,
    Delivery,
    Reading,
    Remark,
    Unmatched,
    most_bytes,
    parse,
)
from equipoise_node.protocol.topics import STANDING, Topic

_LEAST_LIMIT = 5.0
"""A command or a file may take this many seconds, or `every` if that is more."""
_INBOX_BYTES, _BYTES_BESIDE = 2**19, 64
"""What a source keeps of a flood, and what a message takes beside its text."""
_TURN_SECONDS, _REST = 0.002, 4
"""After so much processor time a source rests, for so many times as long for each source."""


class Inbox:
    """The messages for one slot from one topic."""

    def __init__(self, slot: int, source: Source, length: int) -> None:
        self.slot, self.source = slot, source
        self._room = most_bytes(length, source) + 1
        picked = source.quantity, source.broker, source.label, source.pattern
        self.origin = _digest(ascii(picked).encode())
        self.outage = ""
        self.lack = ""
        """Why no message has given a reading yet."""
        self._messages: deque[tuple[int, float, bytes]] = deque()
        self._serial = self._bytes = 0
        self._changed = threading.Condition()

    def add(self, text: bytes) -> None:
        text = text if len(text) <= self._room else text[: self._room]
        with self._changed:
            self._serial += 1
            self._messages.append((self._serial, time.monotonic(), text))
            self._bytes += len(text) + _BYTES_BESIDE
            while self._bytes > _INBOX_BYTES and len(self._messages) > 1:
                self._drop_oldest()
            self._changed.notify()

    def newest(self, after: int) -> tuple[int, float, bytes]:
        """Waits for a message with a higher serial. Returns that serial, its time and its text."""
        with self._changed:
            while self._messages and self._messages[0][0] < after:
                self._drop_oldest()
            self._changed.wait_for(lambda: self._messages)
            self._bytes -= len(self._messages[-1][2]) + _BYTES_BESIDE
            return self._messages.pop()

    def _drop_oldest(self) -> None:
        self._bytes -= len(self._messages.popleft()[2]) + _BYTES_BESIDE


Inboxes = Mapping[str, list[Inbox]]
"""Of one broker, by topic."""


class Sensors:
    """A quantity's first slot also takes what is sent to the agent's own topic for it."""

    def __init__(self, options: argparse.Namespace, instance: str, config: AgentConfig) -> None:
        self._options, self._instance = options, instance
        self._length, self._slots = config.length, config.slots
        self._deliveries: dict[tuple[int, str], tuple[float, Delivery]] = {}
        """The newest from each origin, with the time when it came."""
        self._remarks: dict[int, str] = {}
        self._overdue_at: dict[int, float] = {}
        self._lock = threading.Lock()
        self._patterns = Patterns()
        self._sifted: set[Inbox] = set()
        """Those that have had a message, and so have a thread."""
        self._links: list[Link] = []
        self._closed = threading.Event()

    def open(self) -> None:
        """Raises ValueError for a bad broker's URL."""
        options, length = self._options, self._length
        user = account(options.deployment, "agent", options.name)
        home = endpoint_of(options, user)
        brokers: dict[Endpoint, dict[str, list[Inbox]]] = defaultdict(lambda: defaultdict(list))
        for slot, source in enumerate(self._slots):
            if not slot or source.quantity != self._slots[slot - 1].quantity:
                topic = Topic(STANDING, "reading", options.name, quantity=source.quantity)
                own = Inbox(slot, Source(quantity=source.quantity, valid=source.valid), length)
                brokers[home][topic.spell(options.deployment)].append(own)
            if source.topic:
                inbox = Inbox(slot, source, length)
                inbox.lack = "nothing has come on its topic"
                self._remark_on(inbox)
                brokers[_elsewhere(source) or home][source.topic].append(inbox)
            elif source.file or source.command:
                _start(self._fetch, slot, source)
        for number, (endpoint, inboxes) in enumerate(brokers.items()):
            self._connect(endpoint, f"{user}-{self._instance}-in{number}", dict(inboxes))

    def close(self) -> None:
        self._closed.set()
        for link in self._links:
            link.interrupt()
        for inbox in self._sifted.copy():
            inbox.add(b"")
        self._patterns.close()

    def take(self) -> list[Delivery | Remark]:
        """What is new since the last time."""
        if not self._links:
            self.open()
        now = time.monotonic()
        for slot, overdue_at in self._overdue_at.copy().items():
            if now > overdue_at:
                self._overdue_at.pop(slot, None)
                self._put(Delivery(slot, Reading(None, "reading the sensor hangs")), now)
        with self._lock:
            deliveries, self._deliveries = self._deliveries, {}
            remarks, self._remarks = self._remarks, {}
        timed = sorted(deliveries.values(), key=lambda each: each[0])
        aged = [delivery._replace(age=max(0.0, now - came_at)) for came_at, delivery in timed]
        return [*aged, *(Remark(slot, words) for slot, words in remarks.items())]

    def _put(self, delivery: Delivery, came_at: float) -> None:
        with self._lock:
            self._deliveries[delivery.slot, delivery.origin] = came_at, delivery

    def _remark_on(self, inbox: Inbox) -> None:
        with self._lock:
            self._remarks[inbox.slot] = inbox.outage or inbox.lack

    def _connect(self, endpoint: Endpoint, client_id: str, inboxes: Inboxes) -> None:
        """A connection of its own, where a flood delays no letter."""
        try:
            link = Link(endpoint, client_id, list(inboxes), wait=math.inf, retained=True)
        except OSError as error:
            for inbox in itertools.chain(*inboxes.values()):
                inbox.outage = f"it cannot use the ca_file {endpoint.ca_file}: {error.strerror}"
                self._remark_on(inbox)
            return
        self._links.append(link)
        _start(self._listen, link, inboxes)

    def _listen(self, link: Link, inboxes: Inboxes) -> None:
        while not self._closed.is_set():
            for topic, text in link.exchange(math.inf):
                for inbox in inboxes.get(topic, ()):
                    inbox.add(text)
                    if inbox not in self._sifted:
                        self._sifted.add(inbox)
                        _start(self._sift, inbox)
            away = link.outage.replace("--ca-file", "ca_file")
            for topic, readers in inboxes.items():
                is_denied = link.endpoint.prefix + topic in link.denied
                for inbox in readers:
                    outage = away if inbox.source.broker else ""
                    outage = f"it may not read {topic}" if is_denied else outage
                    if outage != inbox.outage:
                        inbox.outage = outage
                        self._remark_on(inbox)
        link.close()

    def _sift(self, inbox: Inbox) -> None:
        """It looks at the newest message first, and at none that is older than its reading."""
        taken, rested_at = 0, time.thread_time()
        while True:
            serial, came_at, text = inbox.newest(taken)
            if self._closed.is_set():
                return
            try:
                reading = parse(text, self._length, inbox.source, self._patterns.search)
            except Absent as absence:
                lack = "" if taken else f"no message on its topic fits: {absence}"
            else:
                marks = inbox.origin, _digest(text), isinstance(text, Retained)
                self._put(Delivery(inbox.slot, reading, 0.0, *marks), came_at)
                taken, lack = serial, ""
            if lack != inbox.lack:
                inbox.lack = lack
                self._remark_on(inbox)
            if (spent := time.thread_time() - rested_at) > _TURN_SECONDS:
                self._closed.wait(_TURN_SECONDS * _REST * len(self._sifted))
                rested_at += spent

    def _fetch(self, slot: int, source: Source) -> None:
        """A file or a command tells how things stand, so a text with no reading withdraws it."""
        reading = Reading(None)
        while not self._closed.is_set():
            due_at = time.monotonic() + min(source.every, threading.TIMEOUT_MAX)
            try:
                text = self._text_of(slot, source)
                reading = parse(text, self._length, source, self._patterns.search)
                self._put(Delivery(slot, reading), time.monotonic())
            except (Absent, Failure) as error:
                if reading.vector is None or not isinstance(error, Unmatched):
                    reading = Reading(None, str(error))
                    self._put(Delivery(slot, reading), time.monotonic())
            self._closed.wait(max(0.0, due_at - time.monotonic()))

    def _text_of(self, slot: int, source: Source) -> bytes:
        """Raises Failure."""
        limit, room = max(source.every, _LEAST_LIMIT), most_bytes(self._length, source) + 1
        if not source.file:
            if not (text := output_of(source.command, room, limit)).strip():
                raise Failure(f"its command {source.command[0]} printed nothing")
            return text
        self._overdue_at[slot] = time.monotonic() + limit  # a read cannot be broken off
        try:
            if not (text := _read(source.file, room)).strip():
                raise Failure(f"its file {source.file} is empty")
        except OSError as error:
            raise Failure(f"it cannot read {source.file}: {error.strerror}") from None
        finally:
            self._overdue_at.pop(slot, None)
        return text


def _elsewhere(source: Source) -> Endpoint | None:
    if not source.broker:
        return None
    return replace(Endpoint.from_url(source.broker), ca_file=source.ca_file)


def _read(path: str, room: int) -> bytes:
    """A file that is empty may be in the middle of being written anew, so it gets a second look."""
    with open(path, "rb") as file:
        if text := file.read(room):
            return text
    time.sleep(0.05)
    with open(path, "rb") as file:
        return file.read(room)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _start(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, name="sensor", daemon=True).start()
