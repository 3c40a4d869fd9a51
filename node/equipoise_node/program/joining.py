"""`join`: runs the agent inside the user's process."""

import atexit
import threading

from equipoise_node.link.endpoint import Unreachable
from equipoise_node.link.options import read_config
from equipoise_node.link.sensors import Sensors
from equipoise_node.link.service import connect, new_identity, spare_journal
from equipoise_node.options import agent_parser, algorithms_of
from equipoise_node.program.baton import Baton
from equipoise_node.program.calling import Calling
from equipoise_node.program.me import Me
from equipoise_node.protocol.config import AgentConfig


def join() -> Me:
    """Take part in the network that the EQUIPOISE_* variables name. Use it in a `with` block.

    It returns once all agents are there and have their weights, or at once if they have begun.
    """
    options = agent_parser().parse_args([])
    if not (options.name and options.serve):
        raise RuntimeError(
            "this program is one agent of a network. Start a copy for each agent with "
            "`equipoise launch GRAPH -- python YOUR_SCRIPT.py`, or deploy it with "
            "`equipoise deploy compose|swarm|systemd GRAPH --program YOUR_SCRIPT.py --out DIR`"
        )
    config, identity = read_config(AgentConfig, options.serve), new_identity()
    sensors = Sensors(options, identity.instance, config)
    if config.sources or config.first_reading or config.quantities:
        sensors.open()  # most programs never ask, and save a connection
    journal = spare_journal(options) if config.stale else None
    records = journal.records if journal else None
    member = Calling(options.name, algorithms_of(options), config, identity, sensors.take, records)

    def on_close() -> None:
        atexit.unregister(me.close)
        sensors.close()

    baton = Baton(member, connect(options, options.name, identity, member, journal), on_close)
    try:
        me = Me(member, baton)
    except Unreachable as error:
        raise ConnectionError(f"agent {options.name!r}: {error}") from None
    threading.Thread(target=baton.stand_in, name="equipoise", daemon=True).start()
    atexit.register(me.close)
    return me
