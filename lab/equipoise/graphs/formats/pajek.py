"""Pajek networks and projects. NetworkX's reader silently loses lists, sections and twins."""

import re

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import filled_lines
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import is_number, number, parse_count

_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"(?!\S)|"([^"]*)"|(\S+)')
_SECTION = re.compile(r"\*\s*(\w*)(.*)")
_RELATION = re.compile(r"^[0-9]+:\s*")
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_ATTACHMENTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(text: str, draft: Draft) -> None:
    draft.kind = "Pajek"
    network = _Network(draft)
    section, attached = "", False
    for line in filled_lines(text, draft):
        if line.startswith(("%", "#")):
            continue
        if not (start := _SECTION.match(line)):
            if not attached:
                network.read(section, line)
            continue
        network.end_section()
        section = start[1].lower()
        # A project's partitions and vectors each have a *Vertices line of their own.
        attached = section in _ATTACHMENTS or (attached and section == "vertices")
        if attached:
            continue
        if section in ("network", "vertices") and network.declared:
            draft.remarks.append("only the first of the file's networks is read")
            break
        if section == "vertices":
            network.declare(start[2].split())
        elif section not in (*_LINKS, "network", "description"):
            raise Unreadable(f"the section {shown(line)} is not one of a Pajek network")
    network.end_section()
    draft.add_numbered(network.size, first=0 if "0" in draft.vertices else 1)
    draft.use_labels(network.labels)


class _Network:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.declared = False
        self.size = self._first_mode = self._entries = 0
        self.labels: dict[str, str] = {}
        self._numbers: dict[str, str] = {}

    def declare(self, sizes: list[str]) -> None:
        counts = [parse_count(size, "the number of vertices") for size in sizes[:2]]
        self.size, self._first_mode, *_ = *counts, 0, 0
        self.declared = True
        check_size(vertices=self.size)
        if self._first_mode >= max(self.size, 1):
            self._first_mode = 0

    def read(self, section: str, line: str) -> None:
        if section in ("network", "description"):
            return
        if not section:
            raise Unreadable(f"expected *Vertices, not {shown(line)}")
        found = _TOKEN.findall(_RELATION.sub("", line))
        tokens = [escaped.replace('\\"', '"') or quoted or bare for escaped, quoted, bare in found]
        if section == "matrix":
            self._read_entries(tokens)
        elif len(tokens) < (2 if section in ("arcs", "edges") else 1):
            raise Unreadable(f"a link needs two vertices, but the line is only {shown(line)}")
        elif section == "vertices":
            self._read_vertex(tokens, line)
        elif section.endswith("list"):
            tail, *heads = (self._vertex(token.removeprefix("-")) for token in tokens)
            for head in heads:
                self._draft.add_edge(tail, head, directed=section == "arcslist")
        else:
            # What follows the ends may be a weight, a time span or a drawing parameter.
            third = tokens[2] if len(tokens) > 2 else ""
            weight = number(third) if is_number(third) or third[:1].isdigit() else None
            ends = self._vertex(tokens[0]), self._vertex(tokens[1])
            self._draft.add_edge(*ends, weight, directed=section == "arcs")

    def end_section(self) -> None:
        rows, columns = self._shape()
        if 0 < self._entries < rows * columns:
            raise Unreadable(f"the matrix has {self._entries:,} of its {rows * columns:,} entries")
        self._entries = 0

    def _read_vertex(self, tokens: list[str], line: str) -> None:
        key = self._index(tokens[0])
        if key in self.labels:
            raise Unreadable(f"vertex {key} is listed twice")
        if len(tokens) > 1 and line.split(maxsplit=1)[-1][0] == '"' and line.count('"') < 2:
            raise Unreadable(f"the label in {shown(line)} lacks its closing quote")
        self.labels[key] = tokens[1].strip() if len(tokens) > 1 else ""
        self._numbers[self.labels[key]] = key
        self._draft.add_vertex(key)

    def _read_entries(self, tokens: list[str]) -> None:
        rows, columns = self._shape()
        for token in tokens:
            if self._entries == rows * columns:
                raise Unreadable(f"the matrix has more than {rows} × {columns} entries")
            row, column = divmod(self._entries, columns)
            self._entries += 1
            if token != "0" and (weight := number(token, "the entry")):
                self._draft.add_edge(str(row + 1), str(self._first_mode + column + 1), weight)

    def _shape(self) -> tuple[int, int]:
        return self._first_mode or self.size, self.size - self._first_mode

    def _vertex(self, token: str) -> str:
        if not token.isdigit() and token in self._numbers:
            return self._numbers[token]
        return self._index(token)

    def _index(self, token: str) -> str:
        index = parse_count(token, "the vertex")
        if self.size and (
            index > self.size or (index == 0 and self.labels and "0" not in self.labels)
        ):
            raise Unreadable(f"vertex {shown(token)} is not among the {self.size:,} declared")
        return str(index)
