"""Workbooks, archives and arrays: which part is read, and that the limits hold inside them."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from equipoise.graphs.load import load_graph, load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import values_for
from tests.fuzzing import saved

RING = {("a", "b"): 1, ("b", "a"): 1}


def archive(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for name, content in members.items():
                packed.writestr(name, content)

    return saved(write)


def test_one_workbook_holds_the_graphs_and_the_values(tmp_path):
    path = tmp_path / "survey.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"node": ["a", "b"], "temp": [1, 2]}).to_excel(book, sheet_name="Readings")
        pd.DataFrame(list(RING), columns=["from", "to"]).to_excel(book, sheet_name="May")
        pd.DataFrame({"from": ["b"], "to": ["a"]}).to_excel(book, sheet_name="June")
    with pytest.warns(UserWarning, match="'May' was read, but 'June' could be meant.*--sheet"):
        assert load_graph(path).edges == RING
    june = load_with_dropped(path, Reading(sheet="june"))
    assert (list(june.topology.edges), june.doubts) == ([("b", "a")], ())
    assert values_for(june, path) == {"a": (1,), "b": (2,)}


def test_an_archive_is_read_if_it_holds_one_file(read, refusal):
    members = {"links.txt": "a b\nb a\n", "README": "Links", "__MACOSX/._links.txt": "\0"}
    assert read(archive(members))[0].edges == RING
    assert "'links.txt' and 'more.txt'" in refusal(archive(members | {"more.txt": "a c\n"}))


def test_the_limits_hold_inside_containers(refusal):
    nested = b"a b\n"
    for _ in range(4):
        nested = archive({"inner.zip": nested})
    assert "deeper than the limit" in refusal(nested)
    assert "100 MB" in refusal(archive({"xl/workbook.xml": bytes(10**8 + 1)}))
    assert "damaged" in refusal(archive({"xl/workbook.xml": "<"}))
    assert "pickled" in refusal(saved(np.savez, W=np.array([[None, 1], [1, None]])))


def test_a_sheet_whose_cells_lie_far_apart_is_refused(refusal):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", "b"
    assert "oversized" in refusal(saved(book.save))


def test_the_raw_map_of_zigbee2mqtt(read):
    nodes = [
        {"ieeeAddr": "0x1", "friendlyName": "hub"},
        {"ieeeAddr": "0x2", "friendlyName": "lamp"},
    ]
    links = [{"source": {"ieeeAddr": "0x2"}, "target": {"ieeeAddr": "0x1"}, "lqi": 120}]
    document = {"data": {"type": "raw", "value": {"nodes": nodes, "links": links}}, "status": "ok"}
    assert read(json.dumps(document))[0].edges == {("lamp", "hub"): 120}
