"""An agent or the coordinator as a process of its own: its signals, its log and its exit status."""

import argparse
import logging
import os
import secrets
import signal
import socket
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from equipoise_node.link import wire
from equipoise_node.link.driver import Driver
from equipoise_node.link.endpoint import Unreachable, account
from equipoise_node.link.journal import Journal, JournalError
from equipoise_node.link.mqtt import Link
from equipoise_node.link.options import endpoint_of, journal_path
from equipoise_node.protocol.machine import Machine, Publish, Record
from equipoise_node.protocol.messages import Goodbye, Hello
from equipoise_node.protocol.topics import Topic

RELEASE = "0.1.0"
"""Spelled out, since the single-file agent has no package metadata."""

Builder = Callable[[Hello, Sequence[Record], str], Machine]
"""Makes the machine from its identity, its journal's records, and any damage to them."""

log = logging.getLogger("equipoise")


def connect(
    options: argparse.Namespace,
    role: str,
    presence: Topic,
    subscriptions: Sequence[Topic],
    build: Builder,
) -> Driver:
    """A service that is ready to be polled. Raises ValueError or JournalError."""
    identity = Hello(secrets.token_hex(6), socket.gethostname(), os.getpid(), release=RELEASE)
    user = account(options.deployment, role, presence.agent)
    endpoint = endpoint_of(options, user)
    journal = Journal(journal_path(options, role, presence.agent), fsync=options.fsync)
    if journal.damage:
        log.warning("%s", journal.damage)
    machine = build(identity, journal.records, journal.damage)
    journal.records = []
    link = Link(
        endpoint,
        f"{user}-{identity.instance}",
        [topic.spell(endpoint.deployment) for topic in subscriptions],
        will=wire.outgoing(Publish(presence, Goodbye(identity.instance)), endpoint.deployment),
        wait=options.wait,
        log=log,
    )
    driver = Driver(machine, link, journal)
    driver.vouch_for_long_steps(lambda seconds: Publish(presence, identity._replace(busy=seconds)))
    return driver


def serve(who: str, connected: Callable[[], Driver]) -> NoReturn:
    """Run until a signal says to stop."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", force=True)
    for number in (signal.SIGTERM, signal.SIGINT):  # as process 1 it has no default handlers
        signal.signal(number, lambda *_: os._exit(0))  # the journal is safe at any instant
    try:
        driver = connected()
    except (ValueError, JournalError) as error:
        _exit(2, f"{who}: {error}")
    try:
        while True:
            driver.poll()
    except Unreachable as error:
        _exit(3, f"{who}: {error}")


def _exit(status: int, message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr, flush=True)
    sys.exit(status)
