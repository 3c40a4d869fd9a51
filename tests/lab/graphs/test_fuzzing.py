import random

import pytest

from tests.fuzzing import damaged, is_read, samples

SAMPLES = samples()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parser", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(write, parser):
    rng, outcomes = random.Random(parser), set()
    for _ in range(300):
        content = rng.choice(SAMPLES[parser])
        for _ in range(rng.randint(1, 3)):
            content = damaged(content, rng)
        outcomes.add(is_read(parser, rng.randrange(256), write(content)))
    assert outcomes == {True, False}
