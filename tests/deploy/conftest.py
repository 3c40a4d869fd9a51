import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def in_shared_memory():
    """Puts a reading in a file under /dev/shm, and returns its path."""
    with tempfile.NamedTemporaryFile(dir="/dev/shm") as file:
        path = Path(file.name)
        path.chmod(0o644)

        def write(number):
            path.write_text(f"{number}\n")
            return path

        yield write
