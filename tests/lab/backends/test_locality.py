"""The access list, on both brokers. CHORD is a→b, b→c, c→a and a→c.

Each forbidden message is followed by an allowed one from the same writer, so that its absence is
seen without waiting for a time to pass.
"""

import asyncio
from contextlib import AsyncExitStack

import aiomqtt
import pytest

from tests.services import BROKERS, Bench

RUN = "equipoise/default/r1"
PRIVATE = [
    f"{RUN}/edge/a/b/forward",
    f"{RUN}/edge/c/a/reverse",
    f"{RUN}/trace/a",
    f"{RUN}/result/a",
]


@pytest.fixture(params=BROKERS)
async def connect(request, tmp_path):
    async with AsyncExitStack() as stack:

        async def connect(*names, mirror=True):
            bench = stack.enter_context(Bench(tmp_path, request.param, mirror=mirror))
            bench.start_broker()
            clients = []
            for account in map(bench.accounts.get, names):
                client = aiomqtt.Client(
                    "127.0.0.1",
                    bench.port,
                    username=account.user,
                    password=account.secret,
                    timeout=60,
                )
                await stack.enter_async_context(client)
                wider = ["#", "equipoise/#", f"{RUN}/edge/+/+/+", f"{RUN}/input/a", *PRIVATE]
                for text in (*wider, *account.subscribes):
                    await client.subscribe(text)
                clients.append(client)
            return clients

        yield connect


async def heard_before(client, *markers):
    """The topics that reach the client until all the markers have."""
    topics = set()
    async with asyncio.timeout(60):
        async for message in client.messages:
            topics.add(message.topic.value)
            if topics >= set(markers):
                break
    return topics - set(markers)


async def publish(client, *topics):
    for topic in topics:
        await client.publish(topic, b"x")


async def test_an_agent_cannot_read_anothers_edge(connect):
    a, b, c = await connect("a", "b", "c")
    await publish(a, f"{RUN}/edge/a/b/forward", f"{RUN}/trace/a", f"{RUN}/edge/a/c/forward")
    assert await heard_before(b, f"{RUN}/edge/a/b/forward") == set()
    assert await heard_before(c, f"{RUN}/edge/a/c/forward") == set()


async def test_an_agent_cannot_write_anothers_edge_or_pose_as_the_clock(connect):
    b, c = await connect("b", "c")
    forged = [
        f"{RUN}/edge/a/c/forward",
        f"{RUN}/edge/c/b/reverse",
        f"{RUN}/tick/c",
        f"{RUN}/input/c",
    ]
    await publish(b, *forged, f"{RUN}/edge/b/c/forward")
    assert await heard_before(c, f"{RUN}/edge/b/c/forward") == set()


@pytest.mark.parametrize("mirror", [False, True])
async def test_reverse_topics_exist_only_for_mirror_algorithms(connect, mirror):
    a, c = await connect("a", "c", mirror=mirror)
    await c.subscribe(f"{RUN}/edge/c/a/reverse")
    await publish(a, f"{RUN}/edge/c/a/reverse", f"{RUN}/edge/a/c/forward")
    heard = await heard_before(c, f"{RUN}/edge/a/c/forward")
    assert heard == ({f"{RUN}/edge/c/a/reverse"} if mirror else set())


async def test_the_coordinator_receives_no_edge_input_result_or_trace(connect):
    a, lab, coordinator = await connect("a", "lab", "coordinator")
    await publish(a, *PRIVATE, f"{RUN}/done/a")
    await publish(lab, f"{RUN}/input/a", f"{RUN}/request")
    assert await heard_before(coordinator, f"{RUN}/done/a", f"{RUN}/request") == set()
    assert await heard_before(lab, f"{RUN}/result/a") == {f"{RUN}/trace/a"}
    assert await heard_before(a, f"{RUN}/input/a") == set()
