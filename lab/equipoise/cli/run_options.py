"""The options that `run`, `average` and `deploy` share. Importing this module must stay cheap."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from equipoise.runs.settings import Settings

DEFAULT = Settings()


def _in(panel: str, flag: str, text: str, metavar: str | None = None, **more: Any) -> Any:
    return Option(flag, help=text, metavar=metavar, rich_help_panel=panel, **more)


_HOW, _WHERE, _LIMITS, _OUTPUT = "The algorithm", "Where it runs", "Limits and faults", "Output"

AlgorithmName = Annotated[
    str,
    _in(
        _HOW,
        "--algorithm",
        "fast-mixing, topology-flooding, load-pushing, self-loop-addition, tree-balancing, "
        "imbalance-correcting, mirror-imbalance-correcting, a plug-in, or FILE.py:Class.",
        "NAME",
    ),
]
Regularity = Annotated[
    str | None,
    _in(
        _HOW,
        "--regularity",
        "For load-pushing: the sum of each row. Default: the paper's bound.",
        "C|least",
    ),
]
SelfLoops = Annotated[
    bool,
    _in(_HOW, "--self-loops", "For load-pushing: allow loops. For topology-flooding: add them."),
]
InitialWeights = Annotated[
    bool, _in(_HOW, "--initial-weights", "Start from the file's weights instead of from 1.")
]
Ties = Annotated[str, _in(_HOW, "--ties", "How to choose among equals.", "lowest|random")]
Seed = Annotated[int, _in(_HOW, "--seed", "Drives faults and random ties.", "N")]

BackendName = Annotated[
    str,
    _in(
        _WHERE,
        "--backend",
        "processes, simulate, docker, or attach for agents that run already.",
        "NAME",
    ),
]
Broker = Annotated[
    str | None,
    _in(
        _WHERE,
        "--broker",
        "mqtt:// or mqtts://, or nats (the default) or mosquitto for a private one.",
        "URL",
    ),
]
Deployment = Annotated[
    str | None,
    _in(_WHERE, "--deployment", "For attach: the folder from `deploy`, or a name.", "DIR|NAME"),
]
Username = Annotated[str | None, _in(_WHERE, "--username", "The account on that broker.", "NAME")]
SecretFile = Annotated[
    str | None,
    _in(_WHERE, "--secret-file", "A file with its password; or set EQUIPOISE_SECRET.", "FILE"),
]
CaFile = Annotated[
    str | None, _in(_WHERE, "--ca-file", "The authority to trust for mqtts.", "FILE")
]
OneWay = Annotated[bool, _in(_WHERE, "--one-way", "No message may travel against an edge.")]

Faults = Annotated[Path | None, _in(_LIMITS, "--faults", "Faults to inject.", "FILE.toml")]
MaxRounds = Annotated[int, _in(_LIMITS, "--max-rounds", "Stop after this many rounds.", "N")]
Timeout = Annotated[
    float, _in(_LIMITS, "--timeout", "Stop after this long without progress.", "SECONDS")
]
Fsync = Annotated[bool, _in(_LIMITS, "--fsync", "Make journals safe against power cuts.")]

Out = Annotated[
    Path | None, _in(_OUTPUT, "--out", "The run folder. Default: runs/<run id>.", "DIR")
]
Export = Annotated[
    Path | None,
    _in(
        _OUTPUT,
        "--export",
        "Write the weights as .csv, .mtx, .npy, .mat, .graphml or .dot.",
        "FILE",
    ),
]
Report = Annotated[bool, _in(_OUTPUT, "--report", "Write report.html in the run folder.")]


def settings_from(arguments: dict[str, Any]) -> Settings:
    """The settings among a command's arguments, which have the same names."""
    return Settings(**{name: arguments[name] for name in vars(DEFAULT) if name in arguments})
