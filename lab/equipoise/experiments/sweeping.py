"""A list in the place of one value is swept. Several lists make every combination."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from equipoise.experiments.section import Section
from equipoise.jobs.parameters import declared_by
from equipoise_node.algorithm import Algorithm

MOST_RUNS = 100_000

_Key = TypeVar("_Key")


def require_few(runs: int, section: Section, key: str = "") -> None:
    if runs > MOST_RUNS:
        raise section.mistake(key, f"that makes more runs than the limit of {MOST_RUNS:,}")


def combinations(section: Section, lists: Mapping[_Key, list[Any]]) -> list[dict[_Key, Any]]:
    require_few(math.prod(map(len, lists.values())), section)
    return [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]


def share_of(common: Mapping[str, Any], algorithm: type[Algorithm]) -> dict[str, Any]:
    """Of the whole file's `params`, those that this algorithm or method declares."""
    declared = dict(declared_by([algorithm]))
    return {name: value for name, value in common.items() if name in declared}


def swept_params(
    section: Section, params: Mapping[str, Any], algorithm: type[Algorithm]
) -> dict[str, list[Any]]:
    """A parameter whose default is a list takes a list as it is, and sweeps a list of lists."""
    whole = {name for name, usual in declared_by([algorithm]) if isinstance(usual, list | tuple)}
    lists = {}
    for name, given in params.items():
        if not isinstance(given, list):
            continue
        if name in whole and not (given and all(isinstance(each, list) for each in given)):
            continue
        if not given:
            raise section.mistake("params", f"{name} is an empty list")
        lists[name] = list({repr(each): each for each in given}.values())
    return lists


def in_words(chosen: Iterable[tuple[str, Any]]) -> list[str]:
    return [f"{name} = {v if isinstance(v, str) else json.dumps(v)}" for name, v in chosen]
