"""Asks a deployment's services who is there. It disturbs no run."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence

import aiomqtt

from equipoise.backends.network import explain, new_client
from equipoise_node.link import wire
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.messages import Foreign, Hello, RollCall
from equipoise_node.protocol.topics import (
    ANY,
    COORDINATOR_PRESENCE,
    STANDING,
    Topic,
    presence_of,
)

_REPEAT_SECONDS = 0.5

Answers = dict[str, set[Hello | Foreign]]
"""By agent, with "" for the coordinator. Two answers mean that it runs twice."""


async def roll_call(endpoint: Endpoint, agents: Sequence[str], seconds: float) -> Answers:
    """Raises Unreachable."""
    answers: Answers = {name: set() for name in ("", *agents)}
    silent = logging.Logger("status", logging.CRITICAL)

    async def listen(client: aiomqtt.Client) -> None:
        async for raw in client.messages:
            arrival = wire.incoming(raw.topic.value, raw.payload, silent)
            if arrival and not raw.retain and arrival[0].agent in answers:
                topic, message = arrival
                if isinstance(message, Hello):
                    answers[topic.agent].add(message._replace(rival=""))
                elif isinstance(message, Foreign):
                    answers[topic.agent].add(message)

    try:
        async with new_client(endpoint) as client:
            for topic in (presence_of(ANY), COORDINATOR_PRESENCE):
                await client.subscribe(topic.spell(endpoint.deployment))
            for _ in range(max(1, round(seconds / _REPEAT_SECONDS))):
                for name in (name for name in answers if not answers[name]):
                    topic = Topic(STANDING, "input" if name else "request", name)
                    call = Publish(topic, RollCall())
                    await client.publish(*wire.outgoing(call, endpoint.deployment))
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(listen(client), _REPEAT_SECONDS)
                if all(answers.values()):
                    break
    except aiomqtt.MqttError as error:
        raise explain(endpoint, error) from None
    return answers
