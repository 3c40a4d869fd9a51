import pytest

import equipoise
from equipoise.faults.reading import load_faults
from equipoise.graphs.load import load_graph
from tests.services import FIVE
from tests.support import EXAMPLES, cli_here

GOOD = '# a comment\n[[fault]]\nkind = "duplicate"\n\n[[fault]]\n'


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('kind = "drop"; probability = 30', "for 30% write 0.3"),
        ('kind = "drop"; probability = nan', "from 0 to 1"),
        ('kind = "drop"; probability = true', "from 0 to 1"),
        ('kind = "drop"; probabilty = 0.3', "did you mean 'probability'"),
        ('kind = "dorp"', "did you mean 'drop'"),
        ("probability = 0.3", "has no kind"),
        ('kind = "drop"; delivery = "best-effort"', "put it above the first [[fault]]"),
        ('kind = "drop"; edges = [["2", "1"]]', "no edge 2→1, only 1→2"),
        ('kind = "drop"; edges = ["1", "2"]', "write edges as pairs"),
        ('kind = "drop"; edges = []', "not empty"),
        ('kind = "drop"; first_round = 5; last_round = 4', "before round 5"),
        ('kind = "drop"; probability = 0.9; burst = 2', "at least 9"),
        ('kind = "delay"; seconds = 1; jitter = 2', "cannot exceed"),
        ('kind = "crash"; agent = "9"; round = 1', "no agent '9'"),
        ('kind = "crash"; agent = "1"', "needs round"),
        ('kind = "crash"; agent = "1"; round = 0', "from 1 up"),
        ('kind = "pause"; agent = 1; round = 1; seconds = -1', "seconds must be"),
        ('kind = "partition"; agents = [1]; round = 1', "either seconds or last_round"),
        ('kind = "partition"; agents = [1, 2, 3, 4, 5]; round = 1; seconds = 1', "no edge joins"),
    ],
)
def test_a_mistake_is_refused_with_its_line(entry, words, tmp_path):
    (path := tmp_path / "f.toml").write_text(GOOD + entry.replace("; ", "\n"))
    with pytest.raises(equipoise.InputError, match=r"f\.toml, line 5: fault 2: ") as caught:
        equipoise.run(FIVE, faults=path, out=tmp_path / "run")
    assert words in str(caught.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'delivery = "best_effort"', "did you mean 'best-effort'"),
        (b'[fault]\nkind = "drop"', "double brackets"),
        (b"[[faults]]", "did you mean 'fault'"),
        (b"", "lists no [[fault]]"),
        (b"format = 2", "newer Equipoise"),
        (b"\n\nkind = drop", "line 3"),
        (b"\n# Zo\xeb", "line 2: this is not UTF-8"),
    ],
)
def test_a_bad_file_is_bad_input(content, words, tmp_path):
    (tmp_path / "f.toml").write_bytes(content)
    done = cli_here("run", FIVE, "--faults", "f.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "error: f.toml" in done.stderr and words in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(encoding, tmp_path):
    original, graph = EXAMPLES / "faults/crashes.toml", load_graph(FIVE)
    (tmp_path / "f.toml").write_text(original.read_text(), encoding=encoding, newline="\r\n")
    assert load_faults(tmp_path / "f.toml", graph) == load_faults(original, graph)


def test_faults_given_from_python_are_kept_as_a_file_that_reads_back(tmp_path):
    plan = {"delivery": "best-effort", "fault": [{"kind": "drop", "edges": [(1, 2)], "round": 9}]}
    graph = load_graph(FIVE)
    (tmp_path / "f.toml").write_text(load_faults(plan, graph).text)
    assert load_faults(tmp_path / "f.toml", graph) == load_faults(plan, graph)


@pytest.mark.parametrize(
    ("backend", "words"), [("attach", "this run starts"), ("processes", "private")]
)
def test_a_process_that_is_not_ours_cannot_be_struck(backend, words):
    plan = {"fault": [{"kind": "broker-restart", "round": 1}]}
    with pytest.raises(equipoise.InputError, match=words):
        equipoise.run(FIVE, backend=backend, broker="mqtt://127.0.0.1:1", faults=plan)
