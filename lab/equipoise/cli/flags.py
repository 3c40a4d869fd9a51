"""Turns declared options into a command's flags. Importing this module must stay cheap."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import typer

from equipoise.options import Option, Options

_BY_NAME = inspect.Parameter.KEYWORD_ONLY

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


class Typed(NamedTuple):
    """As in `Annotated[dict, Typed(…)]`: by name, just those of these options that were typed."""

    kinds: tuple[type[Options], ...]
    without: Without

    def declared(self) -> dict[str, Option]:
        left_out = set(self.without.names)
        return {
            name: each
            for kind in self.kinds
            for name, each in kind.declared().items()
            if left_out.isdisjoint((name, f"{each.scope} scope"))
        }


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with a flag for each option of each parameter that is `Options` or `Typed`."""
    parameters = [inspect.Parameter("context", _BY_NAME, annotation=typer.Context)]
    groups: dict[str, type[Options] | Typed] = {}
    for parameter in inspect.signature(command).parameters.values():
        hint = parameter.annotation
        kind, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        if isinstance(kind, type) and issubclass(kind, Options):
            groups[parameter.name] = kind
            declared = Typed((kind,), notes[0] if notes else Without(())).declared()
        elif notes and isinstance(notes[0], Typed):
            groups[parameter.name] = notes[0]
            declared = notes[0].declared()
        else:
            parameters.append(parameter.replace(kind=_BY_NAME))
            continue
        parameters += [_flag(name, each) for name, each in declared.items()]

    @functools.wraps(command)
    def flagged(context: typer.Context, **given: Any) -> None:
        taken = {name: _taken(group, given, context) for name, group in groups.items()}
        command(**taken, **given)

    vars(flagged)["__signature__"] = inspect.Signature(parameters)
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged


def _taken(group: type[Options] | Typed, given: dict[str, Any], context: typer.Context) -> object:
    if not isinstance(group, Typed):
        return group.taken_from(given)
    values = {name: given.pop(name) for name in group.declared()}
    sources = {name: context.get_parameter_source(name) for name in values}
    return {name: values[name] for name, x in sources.items() if x and x.name == "COMMANDLINE"}


def _flag(name: str, option: Option) -> inspect.Parameter:
    kind: Any = list[str] if option.typed is list else option.typed
    flag = typer.Option(
        option.flag, help=option.help, metavar=option.metavar, rich_help_panel=option.panel or None
    )
    return inspect.Parameter(
        name,
        _BY_NAME,
        default=option.default,
        annotation=Annotated[kind | None if option.default is None else kind, flag],
    )
