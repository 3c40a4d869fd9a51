"""`equipoise-node`: one agent."""

import os
from collections.abc import Sequence
from functools import partial

from equipoise_node.algorithms.catalogue import LoadError, catalogue
from equipoise_node.link.options import parser_for, variable
from equipoise_node.link.service import connect, serve
from equipoise_node.protocol.topics import agent_subscriptions, presence_of
from equipoise_node.rounds.agent import Agent


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for("equipoise-node", "One agent. It stays up, and serves run after run.")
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
    options = parser.parse_args(arguments)
    if not options.name:
        parser.error("give the agent's name, by --name or EQUIPOISE_NAME")
    specs = options.algorithm or os.environ.get("EQUIPOISE_ALGORITHM", "").splitlines()
    try:
        algorithms = catalogue(specs, options.gradient)
    except LoadError as error:
        parser.exit(2, f"error: agent {options.name!r}: {error}\n")
    topics = presence_of(options.name), agent_subscriptions(options.name)
    build = partial(Agent, options.name, algorithms)
    serve(f"agent {options.name!r}", lambda: connect(options, "agent", *topics, build))


if __name__ == "__main__":
    main()
