"""`equipoise-coordinator`: the clock of one deployment."""

from collections.abc import Sequence

from equipoise_coordinator.coordinator import Coordinator
from equipoise_node.link.options import parser_for
from equipoise_node.link.service import connect, serve
from equipoise_node.protocol.topics import COORDINATOR_PRESENCE, COORDINATOR_SUBSCRIPTIONS


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for("equipoise-coordinator", "Hands out the topology and clocks the rounds.")
    options = parser.parse_args(arguments)
    topics = COORDINATOR_PRESENCE, COORDINATOR_SUBSCRIPTIONS
    serve("coordinator", lambda: connect(options, "coordinator", *topics, Coordinator))


if __name__ == "__main__":
    main()
