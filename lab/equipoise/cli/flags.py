"""Turns declared options into a command's flags. Importing this module must stay cheap."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import typer

from equipoise.options import Option, Options

GraphFile = Annotated[
    str, typer.Argument(metavar="GRAPH", help="A graph file, or - for standard input.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
InventoryFile = Annotated[
    str | None, typer.Option(metavar="FILE.toml", help="Each agent's settings, and where it reads.")
]


class Without(NamedTuple):
    """As in `Annotated[Settings, Without(("backend",))]`: options or scopes that get no flag."""

    names: tuple[str, ...]


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with a flag for each option of each parameter whose type is `Options`."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, type[Options]] = {}
    for parameter in inspect.signature(command).parameters.values():
        hint = parameter.annotation
        kind, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        if not (isinstance(kind, type) and issubclass(kind, Options)):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        groups[parameter.name] = kind
        left_out = {name for note in notes for name in note.names}
        parameters += [
            _flag(name, each)
            for name, each in kind.declared().items()
            if left_out.isdisjoint((name, f"{each.scope} scope"))
        ]

    @functools.wraps(command)
    def flagged(**given: Any) -> None:
        command(**{name: kind.taken_from(given) for name, kind in groups.items()}, **given)

    vars(flagged)["__signature__"] = inspect.Signature(parameters)
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged


def _flag(name: str, option: Option) -> inspect.Parameter:
    plain: dict[tuple[type, ...], Any] = {(kind,): kind for kind in (bool, int, float)}
    kind = list[str] if option.kinds == (dict,) else plain.get(option.kinds, str)
    flag = typer.Option(
        option.flag, help=option.help, metavar=option.metavar, rich_help_panel=option.panel or None
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=Annotated[kind | None if option.default is None else kind, flag],
    )
