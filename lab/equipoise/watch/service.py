"""Joins the watcher to a broker, to the web server and to the forwarder."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from equipoise.backends.network import lab_driver, poll
from equipoise.backends.testbed import filled_in, named_endpoint, require_standing, testbed_in
from equipoise.graphs.load import Note
from equipoise.jobs.settings import Settings
from equipoise.watch.forward import Forwarder
from equipoise.watch.listener import Listener
from equipoise.watch.site import Site, served
from equipoise.watch.watcher import Watcher
from equipoise_node.link.driver import Driver
from equipoise_node.link.endpoint import Endpoint, Unreachable, account
from equipoise_node.protocol.topics import LOGS, WATCHER_SUBSCRIPTIONS

_AGES = 1e9
"""With an endless wait, the link would also keep trying a password that has been refused."""


def endpoint_of(place: str, broker: str | None = None, secret_file: str | None = None) -> Endpoint:
    """`place` is a folder, or with the other two a name. Where a deployment has no watcher's
    account, as on a broker of the user's own, the lab's serves."""
    settings = Settings(deployment=place, broker=broker)
    if not (broker and secret_file) or Path(place).is_dir():
        require_standing(testbed_in(place), place)
        settings, own = filled_in(settings), Path(place, "credentials", "watcher")
        secret_file = secret_file or (str(own) if own.exists() else None)
    name = str(settings.deployment)
    if secret_file:
        settings = replace(settings, username=account(name, "watcher"), secret_file=secret_file)
    return named_endpoint(settings, name)


def keep_watch(
    endpoint: Endpoint,
    listener: Listener,
    is_over: Callable[[], bool],
    note: Note,
    forwarder: Forwarder | None = None,
) -> None:
    """It waits out every outage of the broker. Raises Unreachable if it is turned away."""
    watcher, warned, topics = Watcher(), -1, (*WATCHER_SUBSCRIPTIONS, LOGS)
    with (
        forwarder.running() if forwarder else nullcontext(),
        lab_driver(watcher, endpoint, wait=_AGES, topics=topics) as driver,
    ):
        watcher.wake(time.monotonic())
        with served(Site(endpoint.deployment, watcher, listener, lambda: driver.link.outage)):
            while not is_over():
                _poll(driver)
                if forwarder:
                    forwarder.look_at(watcher, is_cut_off=bool(driver.link.outage))
                if driver.link.outage and warned != driver.link.connections:
                    warned = driver.link.connections
                    note(f"warning: {driver.link.outage}; trying again")


def _poll(driver: Driver) -> None:
    """An account that may not read the logs can still watch all the rest."""
    try:
        poll(driver)
    except Unreachable:
        endpoint = driver.link.endpoint
        if driver.link.denied != [endpoint.prefix + LOGS.spell(endpoint.deployment)]:
            raise


@contextmanager
def watch_on_a_thread(
    endpoint: Endpoint, listener: Listener, note: Note, forwarder: Forwarder | None = None
) -> Iterator[None]:
    over = threading.Event()

    def run() -> None:
        try:  # whoever runs the broker tells of its outages
            keep_watch(endpoint, listener, over.is_set, lambda _: None, forwarder)
        except Unreachable as error:
            note(f"warning: the live page has stopped: {error}")

    thread = threading.Thread(target=run, name="watch", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
