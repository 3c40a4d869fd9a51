"""Iterations a second with short and long vectors: `mix` and `average`, beside two others.

The graph is a ring with chords at offsets 1, 2 and 5. DISROPT runs over TCP, as it would between
machines. The bare client is paho and NumPy on Mosquitto, with no checks and no recovery.

    python -m benchmarks.arrays [AGENTS ...]
"""

import json
import multiprocessing
import socket
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import equipoise
from benchmarks import peer
from benchmarks.measuring import (
    ACCOUNT,
    EQUIPOISE,
    HERE,
    bare_broker,
    generated,
    measure,
    printed_by_copies,
    scratch,
    show,
    take_turns,
)

OFFSETS = (1, 2, 5)
Jobs = dict[int, int]
"""How many iterations to make with each length of vector."""


def disropt(agents: int, jobs: Jobs) -> list[float]:
    command = peer.disropt(peer.install(), agents, jobs, tcp=True)
    return list(measure(command).result["each"])


def mix(graph: Path, jobs: Jobs, broker: str, lab: Sequence[Any] = (EQUIPOISE,)) -> list[float]:
    program = [sys.executable, HERE / "mix_job.py", json.dumps(jobs)]
    command = [*lab, "launch", graph, "--broker", broker, "--", *program]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return np.max(printed_by_copies(done.stdout), axis=0).tolist()


def average(graph: Path, agents: int, jobs: Jobs, broker: str) -> list[float]:
    seconds = []
    for length, iterations in jobs.items():
        values = {str(i): np.arange(float(length)) + i for i in range(agents)}
        result = equipoise.average(graph, values, iterations=iterations, broker=broker, timeout=600)
        seconds.append(result.to_json()["seconds"]["averaging"])
    return seconds


def _bare_member(me: int, agents: int, jobs: Jobs, port: int, barrier: Any) -> None:
    client, mail, ready = Client(CallbackAPIVersion.VERSION2), defaultdict(list), []
    client.username_pw_set(ACCOUNT.user, ACCOUNT.secret)
    client.on_connect = lambda *_: client.subscribe(f"bench/{me}")
    client.on_subscribe = lambda *_: ready.append(True)
    client.on_message = lambda _, __, message: mail[message.payload[:8]].append(message.payload)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while not ready:
        client.loop()
    for length, iterations in jobs.items():
        x = np.arange(float(length)) + me
        barrier.wait()
        for iteration in range(iterations):
            key = iteration.to_bytes(8, "big")
            payload = key + x.tobytes()
            for offset in OFFSETS:
                client.publish(f"bench/{(me + offset) % agents}", payload)
            while len(mail[key]) < len(OFFSETS) or client.want_write():
                client.loop()
            x = 0.25 * sum((np.frombuffer(each, offset=8) for each in mail.pop(key)), x)
        barrier.wait()


def bare(agents: int, jobs: Jobs) -> list[float]:
    context, seconds = multiprocessing.get_context("fork"), []
    barrier = context.Barrier(agents + 1, timeout=600)
    with bare_broker("mosquitto") as port:
        members = [
            context.Process(target=_bare_member, args=(me, agents, jobs, port, barrier))
            for me in range(agents)
        ]
        for member in members:
            member.start()
        for _ in jobs:
            barrier.wait()
            began = time.perf_counter()
            barrier.wait()
            seconds.append(time.perf_counter() - began)
        for member in members:
            member.join()
    return seconds


def main() -> None:
    for agents in map(int, sys.argv[1:] or (8, 32)):
        jobs = {4: 8000 // agents, 20_000: 1600 // agents, 250_000: max(10, 160 // agents)}
        with scratch() as folder:
            graph = generated(folder, "chords", agents)
            contenders = {
                "DISROPT over TCP": partial(disropt, agents, jobs),
                "bare paho on Mosquitto": partial(bare, agents, jobs),
                "mix on NATS": partial(mix, graph, jobs, "nats"),
                "mix on Mosquitto": partial(mix, graph, jobs, "mosquitto"),
                "average on NATS": partial(average, graph, agents, jobs, "nats"),
                "average on Mosquitto": partial(average, graph, agents, jobs, "mosquitto"),
            }
            timed = take_turns(contenders)
        for at, (length, iterations) in enumerate(jobs.items()):
            rates = {name: [iterations / run[at] for run in runs] for name, runs in timed.items()}
            show(f"Iterations a second of {agents} agents with {length:,} numbers", rates)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a fixed count of iterations may end short of agreement
    main()
