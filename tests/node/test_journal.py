import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from equipoise_node.link import journal
from equipoise_node.protocol.values import Malformed

RECORDS = [("run", 1), ("turn", 2**80, {"a": b"\x01"}), ("restart",)]
WHOLE = journal.HEADER + b"".join(map(journal.frame, RECORDS))


@given(st.binary(max_size=80), st.integers(0, len(WHOLE)))
def test_arbitrary_bytes_never_become_records(junk, keep):
    try:
        records, _ = journal.read(WHOLE[:keep] + junk)
    except Malformed:
        return
    assert records == RECORDS[: len(records)]


def test_every_flipped_bit_is_noticed():
    for bit in range(8 * len(WHOLE)):
        harmed = bytearray(WHOLE)
        harmed[bit // 8] ^= 1 << bit % 8
        with pytest.raises(Malformed):
            journal.read(bytes(harmed))


def test_a_torn_tail_is_reported_and_cut_off(tmp_path):
    path, last = tmp_path / "a.journal", len(journal.frame(RECORDS[-1]))
    for missing in range(1, last):
        path.write_bytes(WHOLE[:-missing])
        opened = journal.Journal(path, fsync=False)
        assert opened.records == RECORDS[:2] and "torn after record 2" in opened.damage
        opened.append([RECORDS[2]])
        opened.close()
        assert path.read_bytes() == WHOLE


def test_a_newer_journal_is_kept_and_named(tmp_path):
    (tmp_path / "a.journal").write_bytes(newer := WHOLE.replace(b"journal 2", b"journal 3"))
    opened = journal.Journal(tmp_path / "a.journal", fsync=False)
    opened.close()
    assert "a newer Equipoise" in opened.damage
    assert (tmp_path / "a.damaged").read_bytes() == newer


@pytest.mark.parametrize(("fsync", "flushes"), [(False, 0), (True, 3)])
def test_fsync_flushes_each_write_and_the_rename(fsync, flushes, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "fsync", calls.append)
    opened = journal.Journal(tmp_path / "a.journal", fsync=fsync)
    opened.replace(RECORDS[0])
    opened.append(RECORDS[1:])
    opened.close()
    assert (len(calls), opened.path.read_bytes()) == (flushes, WHOLE)
