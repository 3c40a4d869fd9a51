"""The paper's theory, computed centrally. The checker verifies every answer before it returns.

>>> import networkx as nx
>>> from equipoise import theory
>>> theory.analyze(nx.DiGraph(["ab", "bc", "ca", "ac"])).blocking_edges
[('a', 'c')]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from equipoise.theory.analysis import analyze
    from equipoise.theory.answers import Analysis
    from equipoise.theory.questions import (
        ds_character,
        is_balanceable,
        is_doubly_stochasticable,
        principal_cardinality,
        regular_weights,
    )
    from equipoise.theory.weightings import all_cycles_weights, birkhoff, row_normalize

__all__ = [
    "Analysis",
    "all_cycles_weights",
    "analyze",
    "birkhoff",
    "ds_character",
    "is_balanceable",
    "is_doubly_stochasticable",
    "principal_cardinality",
    "regular_weights",
    "row_normalize",
]


def __getattr__(name: str) -> Any:
    # Late, because every run imports this package for `mixing` and must not wait for SciPy.
    if name in __all__:
        for module in ("analysis", "questions", "weightings"):
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
