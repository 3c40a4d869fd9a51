"""The exhaustive search, as far as it goes in a few minutes.

python -m tests.exhaustive.bounds            # the large bounds
python -m tests.exhaustive.bounds return 1   # one story, with that many faults of any kind
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from tests.exhaustive.search import Search
from tests.exhaustive.stories import STORIES
from tests.standing.simulated import Wrong


class Bound(NamedTuple):
    story: str
    faults: int
    """Besides the story's own change of epoch."""
    kinds: tuple = ()
    """By default, all that the story can survive."""

    def __str__(self):
        kinds = " or ".join(self.kinds) or "any kind"
        return f"{self.story}, faults: {self.faults}" + f" ({kinds})" * bool(self.faults)

    def told(self):
        return STORIES[self.story]()

    def search(self, story=None):
        story = story or self.told()
        return Search(story).explore(self.faults, self.kinds or story.survives)


SMALL = [
    Bound("run", 1),
    Bound("death", 1, ("loss",)),
    Bound("return", 0),
    Bound("apply", 0),
    Bound("program-death", 0),
    Bound("program-standby", 0),
]
LARGE = [
    Bound("run", 2),
    Bound("program-death", 1, ("loss", "death", "crash")),
    Bound("program-apply", 0),
    Bound("program-standby", 1, ("loss",)),
    Bound("death", 1),
    Bound("apply", 1),
]


def _told(bound):
    began = time.process_time()
    try:
        found = bound.search()
    except Wrong as error:
        return f"{bound}: {error}", True
    counts = ", ".join(f"{count:,} {what}" for what, count in found._asdict().items())
    return f"{bound}: {counts}, {time.process_time() - began:.0f} s", False


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("story", nargs="?", choices=STORIES)
    parser.add_argument("faults", nargs="?", type=int, default=1)
    options, failures = parser.parse_args(), 0
    bounds = [Bound(options.story, options.faults)] if options.story else LARGE
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:  # each takes gigabytes
        for line, has_failed in pool.map(_told, bounds):
            print(line, flush=True)
            failures += has_failed
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
