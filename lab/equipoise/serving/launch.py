"""`launch`: a standing network on this machine, whose agents are copies of a user's program."""

import math
import shutil
import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from equipoise.backends.fleet import Death
from equipoise.backends.signals import interruptions
from equipoise.deploying.standing import Blueprint, apart
from equipoise.errors import InputError
from equipoise.faults.plan import agent
from equipoise.graphs.load import Note
from equipoise.serving.local import Local
from equipoise.serving.logs import LogFiles
from equipoise.serving.serve import attend, served
from equipoise_deploy.folder import Folder
from equipoise_node.protocol.standing import HUNG_UP, UNHEARD, Census
from equipoise_node.protocol.topics import LOGS

_GRACE_SECONDS = 3.0
"""For a copy that is told to stop, before it is killed."""


class Launch:
    def __init__(
        self,
        blueprint: Blueprint,
        folder: Folder,
        note: Note,
        command: Sequence[str],
        *,
        keep_going: bool,
    ) -> None:
        if not command or not shutil.which(command[0]):
            found = (
                f"{command[0]!r} is no program that can be run"
                if command
                else "no command was given"
            )
            raise InputError(f"{found}; write, for example, `launch GRAPH -- python train.py`")
        self._local = Local(blueprint, note, folder=folder, command=command)
        self._director = self._local.director
        self._folder, self._note, self._keep_going = folder, note, keep_going
        self._statuses: dict[str, int] = {}
        self._kill_at = math.inf
        self._warned = {apart(blueprint.topology.components)}

    def run(self, *, keeps_log: bool) -> bool:
        """Returns whether it succeeded. Raises FleetError or Unreachable."""
        local, director = self._local, self._director
        with ExitStack() as stack:
            interrupted = stack.enter_context(interruptions("Stopping."))
            local.outputs = (LOGS,) if keeps_log else ()
            stack.enter_context(served(local, self._folder))
            if keeps_log:
                director.listeners.append(stack.enter_context(closing(LogFiles(self._folder.path))))
            while self._goes_on(is_interrupted=bool(interrupted)):
                for death in attend(local, self._folder):
                    self._on_end(death)
                if director.census:
                    self._warn_of_parts(director.census)
            if keeps_log:
                local.hear_last_words()
        for warning in director.unfired if self._kill_at == math.inf else ():
            self._note(f"warning: {warning}")
        return self._kill_at == math.inf and self._has_one_finished

    @property
    def _has_one_finished(self) -> bool:
        return any(self._statuses.get(name) == 0 for name in self._director.ended)

    def _goes_on(self, *, is_interrupted: bool) -> bool:
        if is_interrupted:
            self._stop(signal.SIGINT)
        if self._kill_at < math.inf:
            return bool(self._director.running) and time.monotonic() < self._kill_at
        return not self._director.has_ended

    def _on_end(self, death: Death) -> None:
        assert death.status is not None
        self._statuses[death.service.agent] = death.status
        if not death.status or self._kill_at < math.inf:
            return
        self._local.fleet.copies.drain()
        self._note(f"{death}; {'the rest go on' if self._keep_going else 'stopping the rest'}")
        if self._keep_going:
            graph = self._director.striker.topology
            self._warn_of(graph.restricted_to(self._director.running).components)
        else:
            self._stop(signal.SIGTERM)

    def _warn_of_parts(self, census: Census) -> None:
        """Once a copy has come to its end, the graph falls apart in good order."""
        running = self._director.running
        if any(why == HUNG_UP and name in running for name, why in census.lost):
            return  # its process is about to say whether it has ended well
        if census.components and not self._has_one_finished and self._kill_at == math.inf:
            absent = [name for name, why in census.lost if why == UNHEARD and name in running]
            groups = [each.agents for each in census.components]
            self._warn_of([*groups, *((name,) for name in absent)])

    def _warn_of(self, groups: Sequence[Sequence[str]]) -> None:
        if (parted := apart(groups)) and parted not in self._warned:
            self._warned.add(parted)
            self._note(f"warning: {parted}")

    def _stop(self, number: int) -> None:
        if self._kill_at == math.inf:
            self._kill_at = time.monotonic() + _GRACE_SECONDS
            self._director.striker.call_off()
            for name in self._director.running:
                self._local.fleet.signal(agent(name), number)
