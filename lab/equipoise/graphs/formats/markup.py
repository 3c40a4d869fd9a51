"""GraphML and GEXF, streamed through expat, which knows the line and lets us refuse entities.

NetworkX's readers round the weights, and refuse graphs that mix directed and undirected edges.
"""

from dataclasses import dataclass, field
from xml.parsers import expat

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import flag
from equipoise.graphs.limits import Unreadable, check_depth, shown

_WEIGHT_TITLES = ("exact_weight", "weight", "edge weight")
_ENDS = ("source", "target")


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)
    """What its children say: an edge's data by title, or a key's default."""

    def need(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise Unreadable(f"<{self.tag}> lacks its {attribute}")
        return self.attributes[attribute]


def read_markup(text: str, draft: Draft) -> None:
    """Read GraphML or GEXF, whichever the root element says."""
    # Blank lines above the XML declaration are an error to expat.
    document = text.lstrip()
    above = text.count("\n", 0, len(text) - len(document))
    reader = _Reader(draft)
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        draft.line = parser.CurrentLineNumber + above
        reader.start(tag.rpartition(":")[2].lower(), {k.lower(): v for k, v in attributes.items()})

    def refuse_entity(*_: object) -> None:
        raise Unreadable("XML entities are not allowed", parser.CurrentLineNumber + above)

    parser.StartElementHandler = start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        cause = f"broken XML: {expat.ErrorString(error.code)}"
        raise Unreadable(cause, error.lineno + above) from None
    if reader.graphs > 1:
        draft.remarks.append("only the first of the file's graphs is read")


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._open: list[_Element] = []
        self._directed: list[bool] = []
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self.graphs = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = _Element(tag, attributes)
        self._open.append(element)
        check_depth(len(self._open))
        if len(self._open) == 1:
            if tag not in ("graphml", "gexf"):
                raise Unreadable(f"this is XML or HTML with the root {shown(tag)}, not a graph")
            self._draft.kind = "GraphML" if tag == "graphml" else "GEXF"
        self.graphs += tag == "graph" and len(self._open) == 2
        if self._ignored():
            return
        if tag == "graph":
            self._directed.append(self._default_direction(attributes))
        elif tag == "node":
            self._draft.declare(element.need("id"))
        elif tag == "hyperedge":
            raise Unreadable("a hyperedge is no link between two vertices")

    def characters(self, text: str) -> None:
        if self._open[-1].tag in ("data", "default"):
            self._open[-1].text.append(text)

    def end(self, _: str) -> None:
        ignored = self._ignored()
        element = self._open.pop()
        if ignored or not self._open:
            return
        parent, attributes = self._open[-1], element.attributes
        if element.tag == "graph":
            self._directed.pop()
        elif element.tag == "default":
            parent.values["default"] = "".join(element.text).strip()
        elif element.tag == "key" and attributes.get("for", "all").lower() in ("edge", "all"):
            self._define(element, attributes.get("attr.name"))
        elif element.tag == "attribute" and parent.attributes.get("class", "").lower() == "edge":
            self._define(element, attributes.get("title"))
        elif element.tag == "data":
            self._assign(parent, attributes.get("key", ""), "".join(element.text))
        elif element.tag == "attvalue" and len(self._open) > 1:
            key = attributes.get("for", attributes.get("id", ""))
            self._assign(self._open[-2], key, attributes.get("value", ""))
        elif element.tag == "edge" and self._directed:
            self._add_edge(element)

    def _ignored(self) -> bool:
        """Inside <data> lies another program's own XML, whose tags may be spelled like ours."""
        return self.graphs > 1 or any(element.tag == "data" for element in self._open[:-1])

    def _default_direction(self, attributes: dict[str, str]) -> bool:
        if stated := attributes.get("edgedefault", attributes.get("defaultedgetype")):
            return flag(stated)
        if self._directed:
            return self._directed[-1]
        # GEXF has a default, and it is "undirected". GraphML has none.
        if self._draft.kind == "GraphML":
            self._draft.remarks.append("no edgedefault, so edges are taken as directed")
        return self._draft.kind == "GraphML"

    def _define(self, element: _Element, title: str | None) -> None:
        key = element.attributes.get("id", "")
        self._titles[key] = (title or key).lower()
        if default := element.values.get("default"):
            self._defaults[self._titles[key]] = default

    def _assign(self, owner: _Element, key: str, value: str) -> None:
        if value.strip():
            owner.values.setdefault(self._titles.get(key, key.lower()), value.strip())

    def _add_edge(self, edge: _Element) -> None:
        ends = edge.need("source"), edge.need("target")
        own = edge.attributes.get("type" if self._draft.kind == "GEXF" else "directed")
        stated = {key: each for key, each in edge.attributes.items() if each and key not in _ENDS}
        fields = self._defaults | stated | edge.values
        directed = flag(own) if own else self._directed[-1]
        self._draft.add_link(*ends, fields, _WEIGHT_TITLES, directed=directed)
