"""The cost of a round: with the number of idle agents, against the bare broker, and over time."""

import multiprocessing
import socket
import subprocess
import time
from functools import partial
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.measuring import (
    ACCOUNT,
    EQUIPOISE,
    HERE,
    bare_broker,
    family,
    generated,
    measure,
    memory,
    scratch,
    show,
    take_turns,
)
from equipoise_node.link import journal

TRIPS = 3000
PING, PONG = "bench/ping", "bench/pong"


def relay(graph: Path, broker: str) -> float:
    flags = ["--algorithm", f"{HERE}/relay.py:Relay", "--broker", broker, "--json"]
    result = measure([EQUIPOISE, "run", graph, *flags]).result
    return 1e6 * float(result["seconds"]["rounds"] / result["rounds"])


def _bouncer(port: int, reads: str, writes: str) -> Client:
    """A plain paho client that answers each message with another."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.username_pw_set(ACCOUNT.user, ACCOUNT.secret)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    subscribed, heard = [], []
    client.user_data_set(heard)
    client.on_connect = lambda *_: client.subscribe(reads)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda *_: heard.append(client.publish(writes, bytes(24)))
    while not subscribed:
        client.loop()
    return client


def bare_round_trip(broker: str) -> float:
    """Microseconds from one process through the broker to another, and back."""
    with bare_broker(broker) as port:
        far, near = _bouncer(port, PING, PONG), _bouncer(port, PONG, PING)
        echo = multiprocessing.get_context("fork").Process(target=far.loop_forever, daemon=True)
        echo.start()
        began = time.perf_counter()
        near.publish(PING, bytes(24))
        while len(near.user_data_get()) < TRIPS:
            near.loop()
        seconds = time.perf_counter() - began
        echo.kill()
    return 1e6 * seconds / TRIPS


def long_run(graph: Path) -> None:
    """Watch one of three agents, from outside, through 100,000 rounds."""
    samples: list[tuple[float, float]] = []
    command = [EQUIPOISE, "run", str(graph), "--algorithm", f"{HERE}/relay.py:LongRelay"]
    quiet = subprocess.DEVNULL
    with scratch() as folder:
        command = ["env", f"TMPDIR={folder}", *command]
        with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as run:
            while run.poll() is None:
                time.sleep(0.05)
                for path in folder.glob("equipoise-*/*_agent_1.journal"):
                    size, resident = path.stat().st_size, memory(family(run.pid)[-1], "Rss")
                    samples += [(resident, size / 1024)] if size > len(journal.HEADER) else []
    if run.returncode:
        raise RuntimeError("the long run failed")
    print("\nOne agent through 100,000 rounds: the most in each quarter of the run")
    quarter = len(samples) // 4
    for column, name in enumerate(("resident MB", "journal KB")):
        peaks = [max(s[column] for s in samples[i * quarter :][:quarter]) for i in range(4)]
        figures = "".join(f"{peak:>9.1f}" for peak in peaks)
        print(f"  {name:<14}{figures}   last to first: {peaks[-1] / peaks[0]:.2f}")


def main() -> None:
    with scratch() as folder:
        small, large = generated(folder, "ring", 25), generated(folder, "ring", 250)
        for broker in ("nats", "mosquitto"):
            contenders = {
                "the broker's bare round trip": partial(bare_round_trip, broker),
                "one active agent among 25": partial(relay, small, broker),
                "one active agent among 250": partial(relay, large, broker),
            }
            show(f"Microseconds a round on {broker}", take_turns(contenders))
        long_run(generated(folder, "ring", 3))


if __name__ == "__main__":
    main()
