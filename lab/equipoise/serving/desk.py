"""How `apply` asks a local `serve` for other agents and edges: by files in its folder.

Whoever may write there holds every credential already.
"""

import fcntl
import json
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from equipoise.errors import InputError
from equipoise.files import save, try_lock
from equipoise.graphs.topology import Topology

_LOCK = "serve.lock"
LOOK_SECONDS = 0.05

Promise = Callable[[list[str]], None]
"""Makes sure that an answer can be given, which names the agents that are started."""


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """For as long as `serve` runs."""
    with (folder / _LOCK).open("a") as lock:
        if not try_lock(lock, 10 * LOOK_SECONDS):  # `is_held` has it for an instant
            raise InputError(f"another `equipoise serve` is running in {folder}")
        for stale in folder.glob("requests/*"):
            stale.unlink()
        yield


def is_held(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def ask(
    folder: Path, topology: Topology, deadline: float, wait: Callable[[], None]
) -> list[str] | None:
    """The agents that `serve` started, or None if it did not answer. Raises InputError.

    `wait` passes the time between two looks for the answer.
    """
    request = folder / "requests" / f"{time.time_ns()}-{secrets.token_hex(4)}.graph"
    answer = request.with_suffix(".answer")
    save(request, json.dumps([topology.vertices, list(topology.edges)]).encode())
    try:
        while not answer.exists():
            if not request.exists() and not answer.exists():
                raise InputError(f"{folder}: `serve` cannot write there, so nothing was changed")
            if time.monotonic() > deadline or not is_held(folder):
                return None
            wait()
        refusal, started = json.loads(answer.read_bytes())
    finally:
        request.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)
    if refusal:
        raise InputError(refusal)
    return list(started)


def answer_all(folder: Path, apply: Callable[[Topology, Promise], None]) -> None:
    """A request that is gone and has no answer was refused, with no room to say so."""
    for request in sorted(folder.glob("requests/*.graph")):
        draft = request.with_suffix(".draft")
        try:
            vertices, edges = json.loads(request.read_bytes())
            topology = Topology.of(dict.fromkeys(map(tuple, edges), 1), vertices)
            apply(topology, partial(_write_answer, draft, ""))
        except FileNotFoundError:  # it was withdrawn
            continue
        except (ValueError, TypeError) as error:
            draft.unlink(missing_ok=True)
            with suppress(InputError):
                _write_answer(draft, str(error), [])
        with suppress(OSError):
            draft.replace(request.with_suffix(".answer"))
        request.unlink(missing_ok=True)


def _write_answer(path: Path, refusal: str, started: list[str]) -> None:
    save(path, json.dumps([refusal, started]).encode())
