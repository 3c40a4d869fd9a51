"""Algorithms by name: the built-in ones, installed plug-ins, and classes in a user's file."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from equipoise_node.algorithm import Algorithm, Sequence
from equipoise_node.algorithms.averaging import Averaging
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.fast_mixing import FastMixing
from equipoise_node.algorithms.gradient_tracking import GradientTracking
from equipoise_node.algorithms.gradients import Gradient
from equipoise_node.algorithms.imbalance_correcting import ImbalanceCorrecting
from equipoise_node.algorithms.load_pushing import LoadPushing
from equipoise_node.algorithms.metropolis import Metropolis
from equipoise_node.algorithms.mirror_imbalance_correcting import MirrorImbalanceCorrecting
from equipoise_node.algorithms.problems import least_squares, logistic
from equipoise_node.algorithms.push_pull import PushPull
from equipoise_node.algorithms.push_sum import PushSum
from equipoise_node.algorithms.ratio_consensus import RatioConsensus
from equipoise_node.algorithms.self_loop_addition import SelfLoopAddition
from equipoise_node.algorithms.subgradient import Subgradient
from equipoise_node.algorithms.topology_flooding import TopologyFlooding
from equipoise_node.algorithms.tree_balancing import TreeBalancing
from equipoise_node.algorithms.trimmed import Trimmed
from equipoise_node.algorithms.uniform import Uniform

ENTRY_POINTS = "equipoise.algorithms"
NEWER_RELEASE = "a release that knows `during`, `trace`, arrays and long vectors"
"""A sequence of no stages. A run that needs those names it, so that an older agent refuses."""

BUILT_IN: dict[str, type[Algorithm]] = {
    "fast-mixing": FastMixing,
    "topology-flooding": TopologyFlooding,
    "load-pushing": LoadPushing,
    "self-loop-addition": SelfLoopAddition,
    "tree-balancing": TreeBalancing,
    "imbalance-correcting": ImbalanceCorrecting,
    "mirror-imbalance-correcting": MirrorImbalanceCorrecting,
}
"""The algorithms that find what they set out to, or prove that it does not exist."""
WEIGHTS: dict[str, type[Algorithm]] = {**BUILT_IN, "metropolis": Metropolis, "uniform": Uniform}
"""Those, and the baselines."""
AVERAGING: dict[str, type[Algorithm]] = {
    "consensus": Averaging,
    "push-sum": PushSum,
    "ratio-consensus": RatioConsensus,
    "trimmed": Trimmed,
}
MINIMISING: dict[str, type[Algorithm]] = {
    "gradient-tracking": GradientTracking,
    "subgradient": Subgradient,
    "push-pull": PushPull,
}
PROBLEMS: dict[str, Gradient] = {"least-squares": least_squares, "logistic": logistic}


class LoadError(Exception):
    """An algorithm or a gradient cannot be loaded. The message says why."""


def catalogue(specs: Iterable[str], gradient: str | None) -> dict[str, type[Algorithm]]:
    """All that an agent will ever run. It is made at the start: no message can add to it."""
    own = {short_name(spec): load_algorithm(spec) for spec in specs}
    gradients = PROBLEMS | ({short_name(gradient): load_function(gradient)} if gradient else {})
    algorithms: dict[str, type[Algorithm]] = {NEWER_RELEASE: Sequence}
    for name, algorithm in (WEIGHTS | AVERAGING | MINIMISING | own).items():
        if issubclass(algorithm, Descent):
            algorithms |= {label(name, of): algorithm.of(each) for of, each in gradients.items()}
        else:
            algorithms[label(name)] = algorithm
    return algorithms


def label(method: str, gradient: str = "") -> str:
    """What agents know a method by. The two default ones keep the names of release 0.1.0."""
    released = {"consensus": "averaging", "gradient-tracking": gradient}
    return released.get(method) or (f"{method} for {gradient}" if gradient else method)


def source_file(spec: str) -> Path | None:
    """The file of `FILE.py:name`, or None if `spec` is a plain name."""
    path, colon, _ = spec.rpartition(":")
    return Path(path) if colon else None


def short_name(spec: str) -> str:
    """What a run calls it. The folder is left out, since it differs from machine to machine."""
    path = source_file(spec)
    return f"{path.name}:{spec.rpartition(':')[2]}" if path else spec


def load_algorithm(spec: str) -> type[Algorithm]:
    if spec in WEIGHTS:
        return WEIGHTS[spec]
    found = _from_file(spec) if source_file(spec) else _from_entry_point(spec)
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise LoadError(f"{spec} is not a subclass of equipoise_node.Algorithm")
    return found


def load_function(spec: str) -> Any:
    if spec in PROBLEMS:
        return PROBLEMS[spec]
    if not source_file(spec):
        raise LoadError(f"{spec!r} is not of the form FILE.py:function")
    found = _from_file(spec)
    if not callable(found):
        raise LoadError(f"{spec} is not a function")
    return found


def _from_entry_point(name: str) -> Any:
    from importlib.metadata import entry_points

    plug_ins = entry_points(group=ENTRY_POINTS)
    if name not in plug_ins.names:
        if name in AVERAGING | MINIMISING:
            raise LoadError(f"{name} finds no weights; give it as the method")
        known = ", ".join([*WEIGHTS, *sorted(plug_ins.names)])
        raise LoadError(f"no algorithm is named {name!r}; choose from {known}, or FILE.py:Class")
    try:
        return plug_ins[name].load()
    except Exception as error:
        raise LoadError(f"the plug-in {name} fails to load: {error!r}") from None


def _from_file(spec: str) -> Any:
    file, _, attribute = spec.rpartition(":")
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        raise LoadError(f"cannot read {file}: {error.strerror}") from None
    # Named by content: the same in every process, as snapshots need, and new after an edit.
    name = f"equipoise_user_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        module_spec = importlib.util.spec_from_loader(name, None, origin=file)
        assert module_spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(module_spec)
        module.__file__ = file
        try:
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == file]
            line = lines[-1] if lines else getattr(error, "lineno", 1)
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, ModuleNotFoundError):
                cause += "; the file is loaded alone, so install that, or put it on PYTHONPATH"
            raise LoadError(f"{file}, line {line}: {cause}") from None
    if not hasattr(sys.modules[name], attribute):
        raise LoadError(f"{file} defines no {attribute!r}")
    return getattr(sys.modules[name], attribute)
