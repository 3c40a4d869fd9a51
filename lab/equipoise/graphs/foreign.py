"""Formats that are not read. Each is refused by its name, since it might pass for a table."""

import re
from pathlib import PurePath

from equipoise.graphs.limits import Unreadable

_TOP = r"\A(?:\xef\xbb\xbf)?(?:\s++|[#%][^\n]*+)*+"
_PROBLEM = rf"{_TOP}(?:c\b[^\n]*+\s*+)*+p\s+"
_TWO_COUNTS = re.compile(_TOP.encode() + rb"([0-9]{1,9}) +([0-9]{1,9}) *\r?\n")
_GEPHI = "open it in Gephi, and export it as GraphML"
_NETWORKX = "read it with NetworkX, and save it with write_graphml"
_TO_CSV = "save its table of links as CSV"
_BY_HAND = "copy the two ends of each link into a file, with a line for each link"
_FORMATS = {
    # name: how it shows, its suffixes, and what to do
    "a tar archive": (r"\A(?s:.){257}ustar[\0 ]", "", "unpack it and name the file inside"),
    "a 7z, RAR or zstd archive": (r"\A(?:7z\xbc|Rar!\x1a|\(\xb5/\xfd)", "", "unpack it first"),
    "a Git LFS pointer": (r"\Aversion https://git-lfs", "", "fetch the file with git lfs pull"),
    "a picture or a PDF": (r"\A(?:\x89PNG|\xff\xd8\xff|%PDF-)", "", _BY_HAND),
    "Parquet or Feather": (r"\A(?:PAR1\x15|ARROW1\0)", "", _TO_CSV),
    "HDF5": (r"\A\x89HDF", "", _TO_CSV),
    "an SQLite database": (r"\ASQLite format 3\0", "", _TO_CSV),
    "R's own data": (r"\A(?:RDX.\n)?X\n\0\0", "", _TO_CSV),
    "a Python pickle": (r"\A\x80[\2-\5]", "", "load it in Python, and pass the object itself"),
    "a MATPOWER case": (
        r"^[ \t]*(?:function\b.*\bmpc\b|[mp]pc\W{1,2}(?:baseMVA|bus|branch)\W{0,3}=)",
        "",
        "save the first two columns of mpc.branch as CSV, and say --undirected",
    ),
    "DIMACS": (
        rf"{_PROBLEM}(?:sp|edges?|col|max|min|asn)\s+[0-9]+\s+[0-9]",
        "",
        "convert it with awk '/^[ae]/ {print $2, $3}', and for e lines say --undirected",
    ),
    "PACE's format": (
        rf"{_PROBLEM}(?:tw|td[pw]?|ds|cep) [0-9]+ [0-9]",
        "",
        "remove the lines that begin with c or p, and say --undirected",
    ),
    "METIS": ("", ".metis", "convert it with awk '!/^%/ && n++ {print n - 1, $0}' to an .adjlist"),
    "GDF": (rf"{_TOP}nodedef>", "", _GEPHI),
    "UCINET's DL": (rf"{_TOP}dl[\s,]+n[mrc]?\s*+=", "", _GEPHI),
    "NetDraw's VNA": (rf"{_TOP}\*(?:node|tie) data", "", _GEPHI),
    "Tulip's TLP": (rf"{_TOP}\(tlp\b", "", _GEPHI),
    "TGF": ("", ".tgf", "keep only the lines below the #"),
    "Cytoscape's SIF": ("", ".sif", "open it in Cytoscape, and export it as GraphML"),
    "LEDA": (rf"{_TOP}LEDA\.GRAPH", "", _NETWORKX),
    "graph6 or sparse6": (r"\A>>(?:graph|sparse)6<<", ".g6 .s6", _NETWORKX),
    "TSPLIB": (r"^(?:EDGE_WEIGHT|EDGE_DATA|NODE_COORD)_SECTION", "", _BY_HAND),
    "an IEEE or PSS/E case": (r"^BUS DATA FOLLOWS|/ ?END OF BUS DATA", "", _BY_HAND),
    "an EPANET or OpenDSS model": (r"^(?:\[JUNCTIONS\]|new \S*(?:circuit|line)\.)", "", _BY_HAND),
    "SNDlib or BRITE": (r"^(?:\?SNDlib|Topology: \( ?[0-9]+ Nodes)", "", _BY_HAND),
    "TOML": (r'^\[\[\w++\]\]\s++\w++ ?= ?["0-9]', "", "convert it to JSON or YAML"),
    "a containerlab topology": (r"^ *+- endpoints: \[", "", _BY_HAND),
    "Mininet's list of ports": (r"^\w++ lo: ++\w++-eth[0-9]++:", "", _BY_HAND),
    "a script for ns-2 or Mininet": (r"^[ \t]*+\$\w+ \w+plex-link |\.addLink\(", "", _BY_HAND),
}


def refuse_foreign(content: bytes, file_name: str) -> None:
    start = content[:100_000].decode("latin-1")
    suffix = PurePath(file_name).suffix
    suffix = ".metis" if _adds_up_as_metis(content, suffix) else suffix
    for name, (signature, suffixes, way) in _FORMATS.items():
        shows = signature and re.search(signature, start, re.IGNORECASE | re.MULTILINE)
        if shows or suffix in suffixes.split():
            raise Unreadable(f"this is {name}, which is not read; {way}")


def _adds_up_as_metis(content: bytes, suffix: str) -> bool:
    """It has no mark. Below `n m` come n rows, in which each of m links stands twice."""
    if not (top := _TWO_COUNTS.match(content)):
        return False
    body, vertices, links = content[top.end() :].rstrip(), int(top[1]), int(top[2])
    if body.count(b"\n") + 1 != vertices or (vertices == links and suffix != ".graph"):
        return False
    return sum(1 for _ in re.finditer(rb"\S+", body)) == 2 * links
