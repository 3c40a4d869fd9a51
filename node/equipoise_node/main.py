"""`equipoise-node`: one agent."""

import argparse
from collections.abc import Sequence

from equipoise_node.link.driver import Driver
from equipoise_node.link.options import read_config
from equipoise_node.link.sensors import Sensors
from equipoise_node.link.service import connect, new_identity, open_journal, serve, spare_journal
from equipoise_node.options import agent_parser, algorithms_of
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.rounds.agent import Agent
from equipoise_node.standing.tracking import Tracking


def main(arguments: Sequence[str] | None = None) -> None:
    parser = agent_parser()
    options = parser.parse_args(arguments)
    if not options.name:
        parser.error("give the agent's name, by --name or EQUIPOISE_NAME")
    run(options)


def run(options: argparse.Namespace) -> None:
    serve(
        f"agent {options.name!r}", lambda: (_tracking if options.serve else _serving_runs)(options)
    )


def _serving_runs(options: argparse.Namespace) -> Driver:
    name, identity, algorithms = options.name, new_identity(), algorithms_of(options)
    journal = open_journal(options, "agent", name)
    agent = Agent(name, algorithms, identity, journal.records, journal.damage)
    return connect(options, name, identity, agent, journal)


def _tracking(options: argparse.Namespace) -> Driver:
    name, identity, config = options.name, new_identity(), read_config(AgentConfig, options.serve)
    sensors = Sensors(options, identity.instance, config)
    sensors.open()
    journal = spare_journal(options) if config.first_reading or config.stale else None
    records = journal.records if journal else None
    member = Tracking(name, algorithms_of(options), config, identity, sensors.take, records)
    return connect(options, name, identity, member, journal)


if __name__ == "__main__":
    main()
