"""Drives a pure machine with a real broker, a real journal and the real time."""

import argparse
import logging
import os
import secrets
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

from equipoise_node.link.endpoint import Unreachable, account
from equipoise_node.link.journal import Journal, JournalError
from equipoise_node.link.mqtt import Link, log
from equipoise_node.link.options import endpoint_of, journal_path
from equipoise_node.protocol.machine import Machine, Publish, Record, Store
from equipoise_node.protocol.messages import Goodbye, Hello
from equipoise_node.protocol.topics import Topic

RELEASE = "0.1.0"
"""Spelled out, since the single-file agent has no package metadata."""

Builder = Callable[[Hello, Sequence[Record], str], Machine]


def serve(
    options: argparse.Namespace,
    role: str,
    presence: Topic,
    subscriptions: Sequence[Topic],
    build: Builder,
) -> NoReturn:
    """Run an agent or the coordinator until it is told to stop."""
    who = f"{role} {presence.agent!r}" if presence.agent else role
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", force=True)
    for number in (signal.SIGTERM, signal.SIGINT):  # as process 1 it has no default handlers
        signal.signal(number, lambda *_: os._exit(0))  # the journal is safe at any instant
    identity = Hello(secrets.token_hex(6), socket.gethostname(), os.getpid(), release=RELEASE)
    user = account(options.deployment, role, presence.agent)
    try:
        endpoint = endpoint_of(options, user)
        journal = Journal(journal_path(options, role, presence.agent), fsync=options.fsync)
    except (ValueError, JournalError) as error:
        _exit(2, f"{who}: {error}")
    if journal.damage:
        log.warning("%s: %s", who, journal.damage)
    machine = build(identity, journal.records, journal.damage)
    journal.records = []
    will = Publish(presence, Goodbye(identity.instance))
    link = Link(endpoint, f"{user}-{identity.instance}", subscriptions, will, options.wait)
    try:
        _loop(machine, link, journal)
    except Unreachable as error:
        _exit(3, f"{who}: {error}")


def _exit(status: int, message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr, flush=True)
    sys.exit(status)


def _loop(machine: Machine, link: Link, journal: Journal) -> NoReturn:
    connections = 0
    while True:
        while machine.effects:
            _carry_out(machine, link, journal)
        arrivals = link.exchange(machine.deadline)
        now = time.monotonic()
        if link.connections != connections:
            connections = link.connections
            machine.connected(now)
        for topic, message in arrivals:
            machine.receive(topic, message, now)
        if now >= machine.deadline:
            machine.wake(now)


def _carry_out(machine: Machine, link: Link, journal: Journal) -> None:
    """Store a whole batch's records with one write, and only then publish."""
    records: list[Record] = []
    publications: list[Publish] = []
    effects = machine.effects.copy()
    machine.effects.clear()
    try:
        for effect in effects:
            if isinstance(effect, Publish):
                publications.append(effect)
            elif not isinstance(effect, Store):
                log.info("%s", effect.text)
            elif effect.fresh:
                records.clear()
                journal.replace(effect.record)
            else:
                records.append(effect.record)
        if records:
            journal.append(records)
            if journal.wants_snapshot:
                if snapshot := machine.snapshot():
                    journal.replace(snapshot)
                else:
                    journal.postpone_snapshot()
    except JournalError as error:
        machine.cannot_store(str(error))
        return
    for publication in publications:
        link.publish(publication)
