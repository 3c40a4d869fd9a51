"""`equipoise.launch`: a copy of a function for each agent, until all have returned."""

import os
import pickle
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from equipoise.backends.fleet import Death, FleetError
from equipoise.deploying.standing import Role
from equipoise.errors import EquipoiseError, InputError, ProgramError, reraised
from equipoise.graphs.load import silent
from equipoise.scenarios import copy
from equipoise.scenarios.copy import Program, function_of, outcome_file
from equipoise.scenarios.live import Feed
from equipoise.scenarios.programs import Programs
from equipoise.scenarios.readings import Function
from equipoise.scenarios.record import ByAgent
from equipoise.scenarios.setting import Setting
from equipoise.serving.director import Director
from equipoise.serving.local import Local
from equipoise.serving.logs import LogFiles
from equipoise_node.link.endpoint import Unreachable
from equipoise_node.protocol.names import in_order
from equipoise_node.protocol.topics import LOGS


def launch(
    graph: object,
    program: Program | str,
    *,
    readings: Function | Mapping[Any, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run `program(me)` for each agent, and return what each copy returned, by agent.

    >>> launch("ring.edges", lambda me: round(me.mean(float(me.index)), 3))
    {'1': 1.0, '2': 1.0, '3': 1.0}

    The options are those of `Network`, and `inventory`: a file, or a dictionary of what it would
    hold. With `backend="processes"` the program is given as "FILE.py:function". `out` is a folder
    for what the copies log. Bad input raises InputError, and a copy that raises, or that never ends
    in the simulator, raises ProgramError.
    """
    setting = Setting(graph, readings, Role.PROGRAM, options)
    function = function_of(program, "the program")
    if not setting.is_simulated and not isinstance(program, str):
        raise InputError('other processes need the program as "FILE.py:function"')
    with ExitStack() as stack:
        log = stack.enter_context(closing(LogFiles(Path(out)))) if out else None
        if setting.is_simulated:
            director, results = _simulated(setting, function, log)
        else:
            director, results = _as_processes(setting, str(program), log)
    for warning in director.unfired:
        warnings.warn(warning, stacklevel=2)
    return by_agent(results)


def by_agent(results: Mapping[str, Any]) -> dict[str, Any]:
    return ByAgent((name, results[name]) for name in in_order(results))


def _simulated(
    setting: Setting, program: Program, log: LogFiles | None
) -> tuple[Director, dict[str, Any]]:
    with closing(Programs(setting.blueprint, program, setting.readings())) as lab:
        lab.director.listeners += [log] if log else []
        lab.open()
        lab.run_to_the_end()
        lab.advance(0.01)  # for the last entries of the logs
    return lab.director, lab.results


def _as_processes(
    setting: Setting, spec: str, log: LogFiles | None
) -> tuple[Director, dict[str, Any]]:
    with TemporaryDirectory(prefix="equipoise-") as scratch:
        folder, command = Path(scratch), [sys.executable, "-m", copy.__name__, spec, scratch]
        local = Local(setting.blueprint, silent, command=command)
        director, names = local.director, set[str]()
        feed = Feed(director, setting.readings()) if setting.has_readings else None
        if log:
            local.outputs = (LOGS,)
            director.listeners.append(log)
        with reraised(FleetError, Unreachable, to=EquipoiseError), local:
            while not director.has_ended:
                for death in local.poll():
                    _require_success(death, folder)
                names.update(director.running)
                if feed:
                    feed.on_time(time.monotonic())
            local.hear_last_words()
        files = {name: outcome_file(folder, name, "result") for name in {*names, *director.ended}}
        return director, {v: pickle.loads(f.read_bytes()) for v, f in files.items() if f.exists()}


def _require_success(death: Death, folder: Path) -> None:
    if death.status:
        words = outcome_file(folder, death.service.agent, "error")
        raise ProgramError(words.read_text("utf-8") if words.exists() else str(death))
