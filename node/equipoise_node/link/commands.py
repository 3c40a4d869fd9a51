"""Runs a sensor's command, and finds the true cause when that fails."""

import errno
import os
import select
import shutil
import subprocess
import time
from contextlib import suppress

_NOT_FOUND = 127
"""The status of `env` or a shell that cannot find a program."""
_CHUNK, _TAIL_BYTES, _MOST_CHARACTERS = 2**16, 4096, 200
_BREATH_SECONDS, _LOOK_SECONDS = 0.005, 0.2
_GUARD = ["/bin/sh", "-c", "read _; kill -9 0"]
"""Kills the command's whole group once its input ends, even if the agent is killed."""


class Failure(Exception):
    """In words, for `status`."""


def output_of(command: tuple[str, ...], room: int, seconds: float) -> bytes:
    """What it prints, or the first `room` bytes or so. Raises Failure."""
    name = command[0]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("EQUIPOISE_SECRET")}
    # Some libraries for sensors, such as lgpio, must write to the working folder.
    folder = None if os.access(".", os.W_OK) else os.environ.get("EQUIPOISE_JOURNAL")
    try:
        with (
            subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0) as guard,
            subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=environment,
                process_group=guard.pid,
            ) as process,
        ):
            try:
                text, errors = _collected(process, room, time.monotonic() + seconds)
                status = process.poll()
            finally:
                process.kill()
    except OSError as error:
        raise Failure(f"it cannot run {name}: {_flaw(name, error) or error.strerror}") from None
    if len(text) >= room or status == 0:
        return text
    cause = (status == _NOT_FOUND and _flaw(name, None)) or _last_line(errors)
    if status is None:
        what = f"hangs: no answer within {seconds:g} s"
    else:
        what = f"failed with status {status}" if status > 0 else f"was ended by signal {-status}"
    raise Failure(f"its command {name} {what}: {cause}" if cause else f"its command {name} {what}")


def _collected(process: subprocess.Popen[bytes], room: int, until: float) -> tuple[bytes, bytes]:
    """Its output and the end of its errors, once it has ended, or used up its room or its time."""
    assert process.stdout is not None and process.stderr is not None
    out, err = process.stdout.fileno(), process.stderr.fileno()
    text, errors, pipes = b"", b"", {out, err}
    poller = select.poll()
    for pipe in pipes:
        poller.register(pipe, select.POLLIN)
    while len(text) < room and (left := until - time.monotonic()) > 0:
        before = text
        has_ended = process.poll() is not None  # a child that it leaves may keep a pipe open
        wait = min(left, _LOOK_SECONDS if out in pipes else _BREATH_SECONDS)
        for pipe, _ in poller.poll(1000 * wait):
            if not (more := os.read(pipe, _CHUNK)):
                poller.unregister(pipe)
                pipes.remove(pipe)
            elif pipe == out:
                text += more
            else:
                errors = (errors + more)[-_TAIL_BYTES:]
                time.sleep(_BREATH_SECONDS)  # or a flood of errors would take a whole processor
        if has_ended and (out not in pipes or (text.endswith(b"\n") and text == before)):
            break
    return text, errors


def _last_line(errors: bytes) -> str:
    lines = errors.decode(errors="replace").strip().splitlines() or [""]
    return "".join(x if x.isprintable() else " " for x in lines[-1][:_MOST_CHARACTERS]).strip()


def _flaw(name: str, error: OSError | None) -> str:
    """Of a script. The system says "no such file" even if it is the interpreter that is missing."""
    path, line = shutil.which(name) or name, b""
    with suppress(OSError), open(path, "rb") as file:
        line = file.readline(256)
    code = error.errno if error else None
    if code == errno.EACCES and line and not os.access(path, os.X_OK):
        return "it is not executable; use chmod +x"
    if not line.startswith(b"#!"):
        return "its first line is no #! line" if code == errno.ENOEXEC else ""
    if line.endswith(b"\r\n"):
        return "its lines end in CRLF, as on Windows; save it with LF"
    interpreter = os.fsdecode(b"".join(line[2:].split()[:1]))
    if code == errno.EACCES:
        return f"it may not run its interpreter {interpreter!a}"
    return f"its interpreter {interpreter!a} is missing" if code == errno.ENOENT else ""
