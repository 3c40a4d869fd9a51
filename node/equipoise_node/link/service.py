"""An agent or the coordinator as a process of its own: its signals, its log and its exit status."""

import argparse
import logging
import os
import secrets
import signal
import socket
import sys
from collections.abc import Callable
from typing import NoReturn

from equipoise_node.link import wire
from equipoise_node.link.driver import Driver
from equipoise_node.link.endpoint import Unreachable, account
from equipoise_node.link.journal import Journal, JournalError
from equipoise_node.link.mqtt import Link
from equipoise_node.link.options import endpoint_of, journal_path
from equipoise_node.protocol.machine import Machine, Publish
from equipoise_node.protocol.messages import Goodbye, Hello
from equipoise_node.protocol.topics import (
    COORDINATOR_PRESENCE,
    COORDINATOR_SUBSCRIPTIONS,
    agent_subscriptions,
    presence_of,
)

RELEASE = "0.3.0"
"""Spelled out, since the single-file agent has no package metadata."""

log = logging.getLogger("equipoise")


def new_identity() -> Hello:
    return Hello(secrets.token_hex(6), socket.gethostname(), os.getpid(), release=RELEASE)


def open_journal(options: argparse.Namespace, role: str, agent: str = "") -> Journal:
    """Raises JournalError."""
    journal = Journal(journal_path(options, role, agent), fsync=options.fsync)
    if journal.damage:
        log.warning("%s", journal.damage)
    return journal


def spare_journal(options: argparse.Namespace) -> Journal | None:
    """It only says which readings no longer count, so the agent can go on without."""
    try:
        return open_journal(options, "tracker", options.name)
    except JournalError as error:
        log.warning("%s; so a first or an expired reading will count again after a restart", error)
        return None


def connect(
    options: argparse.Namespace,
    agent: str,
    identity: Hello,
    machine: Machine,
    journal: Journal | None = None,
) -> Driver:
    """An agent, or with no name the coordinator, ready to be polled. Raises ValueError."""
    user = account(options.deployment, "agent" if agent else "coordinator", agent)
    endpoint = endpoint_of(options, user)
    presence = presence_of(agent) if agent else COORDINATOR_PRESENCE
    subscriptions = agent_subscriptions(agent) if agent else COORDINATOR_SUBSCRIPTIONS
    if journal:
        journal.records = []  # the machine has had them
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
