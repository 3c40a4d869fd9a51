"""The flags that only an agent takes."""

import argparse
import os

from equipoise_node.algorithm import Algorithm
from equipoise_node.algorithms.catalogue import LoadError, catalogue
from equipoise_node.link.options import parser_for, variable


def agent_parser() -> argparse.ArgumentParser:
    parser = parser_for("equipoise-node", "One agent. It serves runs, or tracks the mean.")
    parser.add_argument("--name", default=variable("NAME"), help="its vertex in the graph")
    parser.add_argument(
        "--algorithm",
        action="append",
        metavar="SPEC",
        help="also load this plug-in, or FILE.py:Class; may be repeated",
    )
    parser.add_argument(
        "--gradient",
        metavar="FILE.py:function",
        default=variable("GRADIENT"),
        help="the function for gradient tracking",
    )
    return parser


def algorithms_of(options: argparse.Namespace) -> dict[str, type[Algorithm]]:
    """Raises ValueError."""
    specs = options.algorithm or os.environ.get("EQUIPOISE_ALGORITHM", "").splitlines()
    try:
        return catalogue(specs, options.gradient)
    except LoadError as error:
        raise ValueError(str(error)) from None
