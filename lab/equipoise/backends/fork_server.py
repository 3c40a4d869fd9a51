"""The fork server: a process that has imported the services once, and forks one for each order.

Forking shares the interpreter's memory and skips the imports. This process holds no graph and no
secret: an order names a service and the file with its password. It reads orders as JSON lines,
and reports each death. When its input ends, however the launcher died, it kills its children and
all that they have started, and removes the scratch folder, so nothing outlives a run.
"""

import argparse
import contextlib
import ctypes
import gc
import glob
import json
import os
import resource
import select
import shutil
import signal
import sys
import traceback
from typing import Any, NoReturn

import equipoise_coordinator.main
import equipoise_node.main
from equipoise_node.options import agent_parser

_SERVICES = {"agent": equipoise_node.main.run, "coordinator": equipoise_coordinator.main.run}
_DEFAULTS = vars(agent_parser().parse_args([]))
"""To parse flags in a child would copy half a megabyte of shared pages."""
_ROOMY = {"MALLOC_TOP_PAD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**23), "GOGC": "400"}
"""Mosquitto and NATS then reuse the memory of long messages, and do not return it each time."""
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def main(scratch: str) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):  # the broker needs one for each agent
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    "localhost".encode("idna")  # loads the codec that every connection needs
    gc.freeze()  # a collection would write to the shared pages, and so copy them
    if _prctl:  # on Linux, a descendant whose parent dies becomes our child
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    children: dict[int, int] = {}
    try:
        _serve(children)
    except BrokenPipeError:
        pass
    finally:
        for pid in children.values():
            _signal(pid, signal.SIGKILL)
        for pid in children.values():
            os.waitpid(pid, 0)
        while _prctl and _end_orphans():
            pass
        shutil.rmtree(scratch, ignore_errors=True)


def _serve(children: dict[int, int]) -> None:
    deaths, alarm = os.pipe()
    os.set_blocking(alarm, False)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    unread = b""
    while True:
        ready, _, _ = select.select([0, deaths], [], [])
        if deaths in ready:
            os.read(deaths, 4096)
            _reap(children)
        if 0 in ready:
            if not (data := os.read(0, 65536)):
                return
            *lines, unread = (unread + data).split(b"\n")
            for line in lines:
                _obey(json.loads(line), children)


def _obey(order: dict[str, Any], children: dict[int, int]) -> None:
    key = order["key"]
    if "signal" in order:
        if key in children:  # not reaped yet, so the id is still this child's
            _signal(children[key], order["signal"])
        return
    parent = os.getpid()
    try:
        pid = os.fork()
    except OSError as error:
        _report({"key": key, "error": error.strerror})
        return
    if pid == 0:
        _become(order, parent)
    with contextlib.suppress(OSError):  # the child does it too, and either may come first
        os.setpgid(pid, pid)
    children[key] = pid


def _signal(pid: int, number: int) -> None:
    """Each child leads a group, which also holds whatever it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, number)


def _reap(children: dict[int, int]) -> None:
    while True:
        try:
            pid, status = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return
        if not pid:
            return
        key = next((key for key, child in children.items() if child == pid), None)
        if key is not None:  # else it is an orphan
            _signal(pid, signal.SIGKILL)
            del children[key]
            _report({"key": key, "status": os.waitstatus_to_exitcode(status)})


def _end_orphans() -> bool:
    """Those that left their group. Returns whether there were any, as theirs are now ours."""
    has_found = False
    for entry in glob.glob("[0-9]*", root_dir="/proc"):
        pid = int(entry)
        # `waitpid` refuses all but our own children, and a child keeps its id until it is reaped.
        with contextlib.suppress(ChildProcessError, PermissionError):
            if os.waitpid(pid, os.WNOHANG)[0] != pid:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
            has_found = True
    return has_found


def _report(event: dict[str, Any]) -> None:
    os.write(1, json.dumps(event).encode() + b"\n")


def _become(order: dict[str, Any], parent: int) -> NoReturn:
    status = 1
    try:
        if _prctl:  # on Linux, die even if the fork server is itself killed outright
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        if os.getppid() != parent:
            os._exit(status)
        os.setpgid(0, 0)
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(os.open(order["log"], os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644), 1)
        os.dup2(os.open(order["errors"], os.O_WRONLY) if "errors" in order else 1, 2)
        os.closerange(3, 64)
        if order["role"].startswith("broker"):
            if hasattr(os, "SCHED_BATCH"):
                # It then waits for a core rather than pushing off the agent that has just written
                # to it, and so finds more to do each time that it wakes.
                with contextlib.suppress(OSError):
                    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            roomy = _ROOMY if order["is_roomy"] else {}
            os.execve(order["arguments"][0], order["arguments"], roomy | dict(os.environ))
        if "environment" in order:  # a user's program
            for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT):
                signal.signal(number, signal.SIG_DFL)
            os.execvpe(order["arguments"][0], order["arguments"], order["environment"])
        options = argparse.Namespace(**_DEFAULTS | order["options"])
        _SERVICES[order["role"].partition("-")[0]](options)
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


if __name__ == "__main__":
    main(sys.argv[1])
