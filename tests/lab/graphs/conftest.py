import pytest

from equipoise.errors import InputError
from equipoise.graphs.load import load_graph


@pytest.fixture
def write(tmp_path):
    """Put text or bytes in a file whose name says nothing of its format, unless one is given."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """The graph in this content, and the note on it."""

    def read(content, name="input", **options):
        notes = []
        topology = load_graph(write(content, name), note=notes.append, **options)
        (note,) = notes
        return topology, note

    return read


@pytest.fixture
def refusal(write):
    """The one line with which this content is refused, from after the file's name."""

    def refusal(content, name="input", **options):
        path = write(content, name)
        with pytest.raises(InputError) as caught:
            load_graph(path, **options)
        message = str(caught.value)
        assert message.startswith(str(path))
        assert "\n" not in message
        return message.removeprefix(str(path))

    return refusal
