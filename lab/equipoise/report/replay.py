"""The data that the page's script replays. Sums are taken here, exactly; the script only draws."""

import itertools
from collections import Counter
from typing import Any

from jinja2.utils import htmlsafe_json_dumps

from equipoise.graphs.topology import Edge, Weight
from equipoise.report.record import Frame, Record
from equipoise.report.scene import Scene
from equipoise.report.words import describe
from equipoise.wording import amount


def replay_data(record: Record, scene: Scene, most_bytes: int) -> tuple[str, int]:
    """JSON that is safe inside a script element, and the number of frames that fitted."""
    slot = {edge: i for i, edge in enumerate(scene.edges)}
    index, frames = scene.index, record.trace.frames
    fixed = scene.for_script(record.run.graph.edges) | {
        "hasWeights": record.has_weights,
        "blamedAgents": [index[name] for name in record.blamed_agents if name in index],
        "blamedEdges": [slot[edge] for edge in record.blamed_edges if edge in slot],
        "events": [
            {
                "kind": event.kind,
                "round": event.round,
                "lastRound": event.last_round,
                "text": describe(event),
                "agents": [index[name] for name in event.agents if name in index],
                "edges": [slot[edge] for edge in event.edges if edge in slot],
            }
            for event in record.trace.events
        ],
    }
    while True:
        document = fixed | {"frames": _encoded(frames, index, slot)}
        text = htmlsafe_json_dumps(document, separators=(",", ":"))
        if len(text) <= most_bytes or len(frames) <= 2:
            return text, len(frames)
        frames = _merged(frames, max(2, len(text) // max(most_bytes, 1)))


def _merged(frames: list[Frame], stride: int) -> list[Frame]:
    """The first frame, and the last of each `stride`, which takes over the others' changes."""
    merged = frames[:1]
    for first in range(1, len(frames), stride):
        group = frames[first : first + stride]
        changes = dict(itertools.chain(*(frame.weights.items() for frame in group)))
        merged.append(group[-1]._replace(weights=changes))
    return merged


def _encoded(frames: list[Frame], index: dict[str, int], slot: dict[Edge, int]) -> list[Any]:
    weights: dict[Edge, Weight] = {}
    surplus: Counter[str] = Counter()
    total: Weight = 0
    encoded = []
    for frame in frames:
        before = {name: surplus[name] for edge in frame.weights for name in edge}
        for (u, v), weight in frame.weights.items():
            change: Any = weight - weights.get((u, v), 0)
            weights[u, v] = weight
            surplus[u] -= change
            surplus[v] += change
        moved = [name for name, old in before.items() if surplus[name] != old]
        total += sum(abs(surplus[name]) - abs(before[name]) for name in moved)
        encoded.append(
            {
                "round": frame.round,
                "total": amount(total),
                "messages": len(frame.forward) + len(frame.reverse),
                "weights": {slot[e]: amount(w) for e, w in frame.weights.items() if e in slot},
                "imbalances": {index[n]: amount(surplus[n]) for n in moved if n in index},
                "forward": [slot[edge] for edge in frame.forward if edge in slot],
                "reverse": [slot[edge] for edge in frame.reverse if edge in slot],
            }
        )
    return encoded
