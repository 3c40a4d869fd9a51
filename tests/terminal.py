"""Types the commands of a `console` block as a reader would, and compares what they print.

- A line that begins with `$ ` is a command. The lines below it must be printed, one after
  another, on either stream. More may come before and after them, and `…` stands for any text.
- It must exit with 0, or with 2 if an `error:` is shown, or with what a `$ echo $?` after it shows.
- `serve` and `watch` stay up until the page ends. Any other command runs on in the background if
  the next one is typed "in a second terminal".
"""

import os
import re
import signal
import subprocess
from dataclasses import dataclass, replace

from tests.services import PATIENCE, Processes, until
from tests.support import BIN

STAYS_UP = ("equipoise serve ", "equipoise watch ")
LIVE = (*STAYS_UP, "equipoise status ", "equipoise apply ")
"""What these print has estimates, ports and epochs that differ from time to time."""
UNSTEADY = re.compile(
    r"""
    ( (?<![\d.]) \d+\.\d+ (?![\d.])  # a decimal, but no address or version
    | (?<=\d:) \d+ | (?<=-p\ ) \d+   # a port
    | (?<=[Ee]poch\ ) \d+ )
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Command:
    line: str
    shown: str = ""
    status: int = 0
    runs_on: bool = False


def commands_in(block):
    before, *parts = re.split(r"^\$ ", block, flags=re.MULTILINE)
    assert parts and not before, f"a console block begins with a command:\n{block}"
    commands = []
    for part in parts:
        line, shown = re.split(r"(?<!\\)\n", part, maxsplit=1)
        if line == "echo $?":
            commands[-1] = replace(commands[-1], status=int(shown))
            continue
        if commands and "in a second terminal" in line:
            commands[-1] = replace(commands[-1], runs_on=True)
        is_refused = re.search(r"^error: ", shown, re.MULTILINE)
        commands.append(Command(line, shown, status=2 if is_refused else 0))
    return commands


def is_as_shown(command, printed):
    shown = command.shown.strip("\n")
    if not shown:
        return True
    if command.line.startswith("equipoise launch "):  # the copies print in any order
        return {*shown.splitlines()} <= {*printed.splitlines()}
    if command.line.startswith(LIVE):
        shown, printed = (re.sub(" +", " ", text) for text in (shown, printed))  # columns move
        steady = UNSTEADY.split(shown)[::2]
    else:
        steady = [shown]
    pattern = r"[\d.e+-]+".join(map(re.escape, steady)).replace("…", "(?s:.*?)")
    return bool(re.search(f"^{pattern}$", printed, re.MULTILINE))


class Terminal(Processes):
    """In `folder`. What runs on has its log in `logs`, and ends with the `with` block."""

    def __init__(self, folder, logs):
        super().__init__(logs)
        environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
        self._place = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL}
        self._running = {}

    def run(self, script):
        """The exit status, and all that it printed."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], **streams, **self._place)
        return done.returncode, done.stdout

    def type(self, command):
        if command.runs_on or command.line.startswith(STAYS_UP):
            self._start(command)
        elif command.line.startswith("equipoise status "):
            self._ask_until_settled(command)
        else:
            _judge(command, *self.run(command.line))

    def finish(self):
        """Ctrl-C for all that stay up, the newest first. The others must end by themselves."""
        for key, command in reversed(self._running.items()):
            process = self.processes[key]
            if command.line.startswith(STAYS_UP):
                assert process.poll() is None, f"it did not stay up: {self._story(key)}"
                process.send_signal(signal.SIGINT)
            _judge(command, process.wait(PATIENCE), self.log(key))

    def _start(self, command):
        key = f"terminal-{len(self._running)}"
        self._running[key] = command
        process = self.spawn(key, ["bash", "-c", f"exec {command.line}"], **self._place)

        def is_up():
            assert process.poll() is None, f"it did not come up: {self._story(key)}"
            if command.line.startswith(STAYS_UP):
                return "until Ctrl-C" in self.log(key)
            out = re.search(r"--out (\S+)", command.line)[1]
            return (self._place["cwd"] / out / "deployment.json").exists()

        until(is_up)

    def _ask_until_settled(self, command):
        """A network that has just started has no bounds yet, and a busy one has remarks."""
        answers = []

        def is_settled():
            answers.append(self.run(command.line))
            status, printed = answers[-1]
            return status == command.status and is_as_shown(command, printed)

        try:
            until(is_settled)
        finally:
            _judge(command, *answers[-1])

    def _story(self, key):
        return f"$ {self._running[key].line}\n{self.log(key)}"


def _judge(command, status, printed):
    story = f"$ {command.line}\n{printed}"
    assert status == command.status, f"it exits with {status}: {story}"
    assert is_as_shown(command, printed), f"{story}\nbut the page shows:\n{command.shown}"
