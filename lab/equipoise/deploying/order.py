"""What `deploy` was asked for. The manifest remembers it, so that `redeploy` can ask again."""

import filecmp
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from equipoise.errors import InputError
from equipoise.options import Option
from equipoise_deploy.folder import MANIFEST, Folder

_PATHS = ("inventory", "values", "program", "faults")
_SPECS = ("algorithm", "method", "gradient")
"""These may be FILE.py:name."""


class Order(NamedTuple):
    graph: str | None
    """With none, it is the graph that was deployed."""
    options: Mapping[str, Any]
    """As they were typed, by name."""
    working_folder: str
    """Where a sensor's script is looked for first."""
    retired: tuple[str, ...] = ()
    """Agents that are no more. The inventory and the values may still name them."""
    folder: str = ""
    """Where the deployment's folder was, if this order is a remembered one."""
    stand_ins: Mapping[str, str] = {}
    """For a file that stands in for one that is still to be written: the path of that."""

    @property
    def files(self) -> dict[str, str]:
        """By the option that names each."""
        files = {name: self.options.get(name, "") for name in _PATHS}
        files |= {name: self.options.get(name, "").rpartition(":")[0] for name in _SPECS}
        return {name: file for name, file in files.items() if file}

    def with_paths(self, change: Callable[[str], str]) -> Self:
        options = dict(self.options)
        for name, file in self.files.items():
            options[name] = change(file) + options[name].removeprefix(file)
        graph = self.graph and change(self.graph)
        return self._replace(
            graph=graph, options=options, working_folder=change(self.working_folder)
        )

    def absolute(self) -> Self:
        return self.with_paths(lambda path: path if path == "-" else os.path.abspath(path))

    def record(self, folder: Path) -> dict[str, Any]:
        order = self.absolute().with_paths(lambda path: self.stand_ins.get(path, path))
        return {
            "graph": order.graph if is_lasting(order.graph) else None,
            "options": dict(sorted(order.options.items())),
            "working_folder": order.working_folder,
            "retired": order.retired,
            "folder": os.path.abspath(folder),
        }


def is_lasting(path: str | None) -> bool:
    """Whether it can be read a second time, as a pipe cannot."""
    if not path or path == "-" or path.startswith(("/dev/fd/", "/dev/stdin", "/proc/")):
        return False
    return os.path.isfile(path) or os.path.isdir(path)


def remembered(folder: Folder, declared: Mapping[str, Option]) -> Order:
    match folder.earlier["order"]:
        case {
            "graph": str() | None as graph,
            "options": dict(options),
            "working_folder": str(working_folder),
            "retired": list(retired),
            "folder": str(then),
        } if then and working_folder and all(_fits(declared.get(k), v) for k, v in options.items()):
            return Order(graph, options, working_folder, tuple(map(str, retired)), folder=then)
        case _:
            raise InputError(
                f"{folder.path / MANIFEST}: its `order` is damaged, or is from a newer release; "
                "run `equipoise deploy` with all the options"
            )


def followed(order: Order, folder: Path) -> Order:
    """With the files that have moved, or been copied, together with the deployment's folder."""
    if not order.folder:
        return order
    is_copy = os.path.exists(os.path.join(order.folder, MANIFEST))

    def found(path: str) -> str:
        beside = os.path.abspath(folder / os.path.relpath(path, order.folder))
        if not os.path.exists(beside) or (os.path.exists(path) and not is_copy):
            return path
        if os.path.isfile(path) and not filecmp.cmp(path, beside, shallow=False):
            raise InputError(
                f"{folder} is a copy, and {beside} differs from the {path} that it remembers; "
                "name the one that you mean"
            )
        return beside

    return order.with_paths(found)


def _fits(option: Option | None, value: object) -> bool:
    if option is None:
        return False
    if option.typed is float:
        return type(value) in (int, float)
    return type(value) is option.typed and "\0" not in str(value)
