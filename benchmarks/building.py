"""What quantities cost, and whether a sensor's text can slow an agent down.

python -m benchmarks.building [quantities] [patterns]
"""

import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import memory, run_parts, scratch, show, take_turns
from benchmarks.standing import GRENOBLE
from equipoise import read_graph
from tests.services import FIVE, descendants, until
from tests.standing.served import served

AS_SHIPPED = ("--period=0.1", "--publish-every=1")
SECONDS = 20


def busy_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def quantities() -> None:
    """Every agent reads each quantity from a file, once a second."""
    names = list(read_graph(GRENOBLE[0], min_weight=0.5))
    print("\nOn the Grenoble links: the steps a second of the slowest and the median agent, the")
    print("estimates with bounds in %, the processor of an agent in %, the largest RSS in MB, and")
    print("that of the process that applies patterns")
    for title, count, more in [
        ("1 quantity", 1, ""),
        ("20 quantities", 20, ""),
        ("20, with weights", 20, ", weight = {weight}"),
        ("20, with weights and patterns", 20, r", weight = {weight}, pattern = '(\d+)'"),
    ]:
        with scratch() as at:
            lines = ["[readings]"]
            for place, name in enumerate(names):
                (at / f"{place}.txt").write_text(str(place))
                rest = f'file = "{place}.txt"' + more.format(weight=10 + place)
                sources = [
                    f'{{ quantity = "q{q}", scale = {q + 1}, {rest} }}' for q in range(count)
                ]
                lines.append(f'"{name}" = [{", ".join(sources)}]')
            (at / "inventory.toml").write_text("\n".join(lines))
            with served(at, *GRENOBLE, *AS_SHIPPED, "--inventory=inventory.toml") as network:
                print(f"  {title:32}", *(f"{x:6.1f}" for x in _costs(network)), flush=True)


def _costs(network: Any) -> list[float]:
    agents = until(lambda: (found := network.status())["final"] and found, 300)["agents"]
    pids = [agent["pid"] for agent in agents.values()]
    busy = sum(map(busy_seconds, pids))
    time.sleep(SECONDS)
    busy, after = sum(map(busy_seconds, pids)) - busy, network.status()["agents"]
    estimates = [said for x in after.values() for said in x["quantities"].values()]
    paces = [x["pace"] for x in after.values()]
    children = [memory(child, "Rss") for pid in pids for child in descendants(pid)]
    return [
        min(paces),
        statistics.median(paces),
        100 * statistics.mean(said["low"] is not None for said in estimates),
        100 * busy / SECONDS / len(pids),
        max(memory(pid, "Rss") for pid in pids),
        max(children, default=0),
    ]


def patterns() -> None:
    def rate(network: Any, topic: str, text: str) -> float:
        first, began = network.estimates["1"]["iteration"], time.perf_counter()
        while network.estimates["1"]["iteration"] < first + 50:
            for _ in range(10):
                last = network.sensor.publish(topic, text)
            last.wait_for_publish()
        return 50 / (time.perf_counter() - began)

    with scratch() as at:
        (at / "inventory.toml").write_text(r"""readings.1 = [
            { topic = "nested", pattern = '(a+)+$' },
            { topic = "digits", pattern = '(\d+)x' },
            { topic = "shared", match = { id = 1 }, field = "t" },
            { topic = "plain" },
        ]""")
        options = "--period=0.1", "--publish-every=0.1", "--inventory=inventory.toml"
        with served(at, FIVE, *options) as network:
            network.read("2", "1", retain=True)
            network.holds("12345", 1)
            floods = {
                "a number": ("plain", "1"),
                "exponential for its pattern": ("nested", "a" * 60 + "!"),
                "quadratic for its pattern": ("digits", "1" * 60_000),
                "long JSON of another device": ("shared", "[" + "{}," * 20_000 + "1]"),
            }
            rates = {title: partial(rate, network, *flood) for title, flood in floods.items()}
            show("Steps a second of an agent whose sensor floods it", take_turns(rates))


if __name__ == "__main__":
    run_parts([quantities, patterns])
