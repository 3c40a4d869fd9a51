"""`equipoise-coordinator`: the clock of one deployment."""

import argparse
from collections.abc import Sequence

from equipoise_coordinator.coordinator import Coordinator
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_node.link.driver import Driver
from equipoise_node.link.options import parser_for, read_config
from equipoise_node.link.service import connect, new_identity, open_journal, serve
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for("equipoise-coordinator", "Hands out the topology and clocks the rounds.")
    run(parser.parse_args(arguments))


def run(options: argparse.Namespace) -> None:
    serve("coordinator", lambda: _connected(options))


def _connected(options: argparse.Namespace) -> Driver:
    identity = new_identity()
    machine: Machine
    if options.serve:
        config = read_config(CoordinatorConfig, options.serve)
        journal = open_journal(options, f"standing{config.rank or ''}")
        machine = Keeper(config, identity, journal.records, journal.damage)
    else:
        journal = open_journal(options, "coordinator")
        machine = Coordinator(identity, journal.records)
    return connect(options, "", identity, machine, journal)


if __name__ == "__main__":
    main()
