"""Graphviz's DOT language. NetworkX's reader drops the edges inside subgraphs."""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.native import DOT_MARK
from equipoise.graphs.limits import Unreadable, check_depth, check_size, shown

COMMENT = r"//[^\n]*+|\#[^\n]*+|/\*(?s:.*?)\*/"

_TOKEN = re.compile(
    rf"""(?:\s++|{COMMENT})*+(?:
        (?P<mark>->|--|[{{}}\[\];,=:+])
      | "(?P<quoted>(?:[^"\\]++|\\(?s:.))*+)"
      | (?P<bare>-?[0-9.]+[eE][+-][0-9]+|-?[\w.\x80-\U0010ffff]+)
      | (?P<other>\S)
      | \Z)""",
    re.VERBOSE,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_WEIGHTS = ("exact_weight", "weight")
_NAME, _END = "a name", "the end of the file"

Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str
    """A keyword, a punctuation mark, _NAME or _END."""
    text: str
    line: int


def read_dot(text: str, draft: Draft) -> None:
    draft.kind = "DOT"
    if not text.startswith(DOT_MARK) and not draft.reading.columns:
        draft.zero_may_link = "to Graphviz, `weight` is only a hint for the layout"
    _Parser(text, draft).graph()


def _tokens(text: str) -> Iterator[_Token]:
    # DOT has no escape for a backslash, so only our own files are known to double it.
    escape = re.compile(r'\\(["\\])' if text.startswith(DOT_MARK) else r'\\(?:(")|\n)|(\\\\)')
    position = counted_to = 0
    line = 1
    while (found := _TOKEN.match(text, position)) and (group := found.lastgroup):
        line += text.count("\n", counted_to, found.start(group))
        counted_to, position, value = found.start(group), found.end(), found[group]
        if group == "quoted":
            yield _Token(_NAME, escape.sub(lambda m: "".join(m.groups("")), value), line)
        elif group == "bare":
            yield _Token(value.lower() if value.lower() in _KEYWORDS else _NAME, value, line)
        elif group == "mark":
            yield _Token(value, value, line)
        elif value == "<":
            position = _end_of_html(text, position, line)
            yield _Token(_NAME, text[found.end() : position - 1], line)
        elif value == '"':
            raise Unreadable("a string lacks its closing quote", line)
        else:
            raise Unreadable(f"unexpected {shown(value)}; a name with it needs quotes", line)
    yield _Token(_END, "", line)


def _end_of_html(text: str, position: int, line: int) -> int:
    depth = 1
    for angle in _ANGLE.finditer(text, position):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    raise Unreadable("an HTML string lacks its closing >", line)


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, draft: Draft) -> None:
        self._draft = draft
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._arrow = "->"
        self._subgraphs: dict[str, set[str]] = {}
        self._edges = 0

    def graph(self) -> None:
        self._accept("strict")
        if self._accept("graph"):
            self._arrow = "--"
        else:
            self._expect("digraph")
        if self._next.kind == _NAME:
            self._name()
        self._block({}, 1)
        self._accept(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            self._draft.remarks.append("only the first of the file's graphs is read")
        elif self._next.kind != _END:
            self._expect(_END)

    def _block(self, inherited: Attributes, depth: int) -> set[str]:
        """Read `{ statements }`, and return the vertices in it."""
        check_depth(depth)
        self._expect("{")
        defaults = dict(inherited)
        members: set[str] = set()
        while not self._accept("}"):
            if self._accept("edge"):
                defaults.update(self._attributes())
            elif self._accept("node") or self._accept("graph"):
                self._attributes()
            elif not (self._accept(";") or self._accept(",")):
                members.update(*self._statement(defaults, depth))
        return members

    def _statement(self, defaults: Attributes, depth: int) -> list[set[str]]:
        first = self._name() if self._next.kind == _NAME else None
        if first is not None and self._accept("="):
            self._name()
            return []
        groups = [self._operand(defaults, depth, first)]
        while self._next.kind in ("->", "--"):
            self._expect(self._arrow)
            groups.append(self._operand(defaults, depth))
        attributes = defaults | self._attributes()
        for tails, heads in pairwise(groups):
            self._edges += len(tails) * len(heads)
            check_size(edges=self._edges)
            for tail, head in product(tails, heads):
                self._draft.add_link(tail, head, attributes, _WEIGHTS, directed=self._arrow == "->")
        return groups

    def _operand(self, defaults: Attributes, depth: int, first: str | None = None) -> set[str]:
        """A subgraph, or vertices with commas between them."""
        if first is None and self._next.kind in ("subgraph", "{"):
            title = self._name() if self._accept("subgraph") and self._next.kind == _NAME else None
            members = set() if title is None else self._subgraphs.setdefault(title, set())
            # Naming a large subgraph again and again is as much work as that many edges.
            self._edges += len(members)
            check_size(edges=self._edges)
            if title is None or self._next.kind == "{":
                members |= self._block(defaults, depth + 1)
            return members
        names = set()
        while True:
            name = self._name() if first is None else first
            self._draft.add_vertex(name)
            names.add(name)
            while self._accept(":"):
                self._name()
            if not self._accept(",") or self._next.kind != _NAME:
                return names
            first = None

    def _attributes(self) -> Attributes:
        """Read any `[key=value, ...]` lists."""
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name().lower()
                attributes[key] = self._name() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
        return attributes

    def _name(self) -> str:
        parts = [self._expect(_NAME)]
        while self._accept("+"):
            parts.append(self._expect(_NAME))
        return "".join(parts)

    def _accept(self, kind: str) -> bool:
        if self._next.kind != kind:
            return False
        self._draft.line = self._next.line
        self._next = next(self._tokens)
        return True

    def _expect(self, kind: str) -> str:
        token = self._next
        if not self._accept(kind):
            found = _END if token.kind == _END else shown(token.text)
            raise Unreadable(f"expected {kind}, not {found}", token.line)
        return token.text
