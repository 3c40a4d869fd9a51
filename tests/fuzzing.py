"""Damages sample files, and checks that each is read or refused: only InputError may escape.

`tests/lab/graphs/test_fuzzing.py` does so from a seed. For a search that is guided by coverage,
install atheris and run `python -m tests.fuzzing PARSER -max_total_time=120`.
"""

import gzip
import io
import json
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import scipy.sparse

CASES = Path(__file__).parent / "lab" / "graphs" / "cases"
GRAPH_OPTIONS = [
    *[{}] * 6,
    {"min_weight": "0.6"},
    {"max_weight": -70, "missing_weight": 0},
    {"columns": "2,1"},
    {"columns": "1,2,3", "header": "yes"},
    {"columns": "src,dst,pdr", "decimal": "comma"},
    {"unweighted": True, "directed": True},
    {"undirected": True, "largest_component": True, "header": "no"},
    *({"format": name} for name in ("edgelist", "matrix", "adjlist")),
]
VALUE_OPTIONS = [
    *[{}] * 5,
    {"value_columns": "2,3"},
    {"value_columns": "sensor,temp"},
    {"decimal": "comma", "value_sheet": "x"},
]
NOISE = [
    *b"\" ' [ ] ( ) { } < > , ; : | # % * - -> 0 1 \\ \n \t \xff 1e999 1,234 null NA".split(b" "),
    *("²".encode(), b" ", b"\n\n", b"source", b"True", b"9" * 30),
]


def cases(*names):
    return [(CASES / name).read_bytes() for name in names]


def saved(write, *arguments, **named):
    write(file := io.BytesIO(), *arguments, **named)
    return file.getvalue()


def zipped(file, content):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("links.csv"), content)


def samples():
    """Sound files for each parser."""
    from tests.lab.graphs.test_formats import SAMPLES

    own = {name: [text.encode()] for name, text in SAMPLES.items()}
    edges = np.array([[0, 1, 0.5], [1, 2, 1], [2, 0, 1], [0, 2, 1]])
    records = [{"src": "a", "dst": "b", "pdr": 0.5}, {"src": "b", "dst": "a", "pdr": None}]
    documents = [records, {"a": ["b"], "b": {"a": 2}}, {"columns": [1, 2], "data": [[1, 2]]}]
    own["edgelist"] += cases("olsr.txt", "packets.csv", "pandas-index.csv", "counts-first.txt")
    own["edgelist"] += [*cases("rssi.csv"), b"% sym x\n% 2 3 3\n1 2\n2 3\n", b"[(0, 1), (1, 0)]"]
    own["edgelist"] += [b'  [,1] [,2]\n[1,] "a" "b"\n', b"(1,2) 1\n(2,1) 3\ndtype: int64\n"]
    own["matrix"] += [b"A = [0 1 1; 0 0 1; 1 0 0];", b"src,a,b,All\na,0,1,1\nb,1,.,1\nAll,1,1,2\n"]
    own["matrix"] += [*cases("booleans.csv"), b"0 1 1\n0 0 1\n1 0 0\n"]
    own["matrix"] += [b"a,b,c,node,Notes\nX,1,inf,a,new\n0,X,1,b\n1,0,X,c\n1,1,1,Total\n"]
    own["edgelist"] += [b"from,to,km,up\n,,m,\na,b,1,true\n,c,2,false\nb,a,3,true\nTotal,,6\n"]
    own["json"] += [*cases("mesh.json"), *(json.dumps(each).encode() for each in documents)]
    return own | {
        "adjlist": [*cases("adjacency-list.txt", "multiline.adjlist"), b"a: b, c\nb: c\nc: a\n"],
        "arrows": [*cases("arrows.txt"), b"1. a <-> b: 5 ms\nb -> c, a -> d; d -> a\n"],
        "yaml": [b"links:\n- {from: a, to: b}\n- [b, a]\n", b"a: &x\n  - b\nb:\n  a: 2\nc: *x\n"],
        "export": [b"from,to,weight,numerator,denominator\r\n'=a,b,0.5,1,2\r\nb,'=a,1,1,1\r\n"],
        "containers": [
            saved(np.save, edges),
            saved(np.save, np.rec.fromarrays(edges.T, names="u,v,w")),
            saved(np.savez, x=np.eye(3), vertices=np.array([*"abc"])),
            saved(scipy.sparse.save_npz, scipy.sparse.eye_array(3).tocsr(), compressed=False),
            saved(zipped, *cases("rssi.csv")),
            gzip.compress(*cases("chord.edges"), mtime=0),
        ],
        "values": [
            *cases("frost.csv", "history.csv", "lux.csv", "mapping.json", "wide.csv"),
            *cases("r-index.csv", "r-index-twice.csv", "savetxt.txt", "epoch-seconds.csv"),
            b'"a",1.0\r\n"b",2.0\r\n"c",3.0\r\n',
            saved(np.save, np.arange(3.0)),
        ],
    }


def damaged(content, rng):
    at, to = sorted(rng.randrange(len(content) + 1) for _ in range(2))
    noise = rng.choice(NOISE)
    return rng.choice(
        [
            content[:to],
            content[:at] + content[to:],
            content[:to] + content[at:],
            content[:at] + noise + content[at:],
            content[:at] + noise + content[at + 1 :],
            content[:at] + rng.randbytes(1) + content[at + 1 :],
        ]
    )


def is_read(parser, choice, path):
    """`choice` is a byte that picks the options."""
    from equipoise.errors import InputError
    from equipoise.graphs.formats.detect import FORMATS
    from equipoise.graphs.load import load_graph
    from equipoise.graphs.options import Reading
    from equipoise.graphs.values import load_values

    notes = []
    try:
        if parser == "values":
            reading = Reading(**VALUE_OPTIONS[choice % len(VALUE_OPTIONS)])
            vertices, partial = "123" if choice & 16 else "abc", choice & 96 == 96
            load_values(path, vertices, reading=reading, note=notes.append, partial=partial)
        else:
            told = {"format": parser} if choice & 16 and parser in FORMATS else {}
            options = GRAPH_OPTIONS[choice % len(GRAPH_OPTIONS)] | told
            load_graph(path, note=notes.append, **options)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error), error
        return False
    return True


def main():
    import atheris

    with atheris.instrument_imports(include=["equipoise.graphs"]):
        import equipoise.graphs.values  # noqa: F401

    parser, *flags = sys.argv[1:]
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        path, corpus = Path(folder, "input"), Path(folder, "corpus")
        corpus.mkdir()
        for at, content in enumerate(samples()[parser]):
            for choice in range(32):
                (corpus / f"{at}-{choice}").write_bytes(bytes([choice]) + content)

        def attempt(data):
            path.write_bytes(data[1:])
            is_read(parser, data[0] if data else 0, path)

        atheris.Setup(["fuzz", str(corpus), "-timeout=20", "-rss_limit_mb=1500", *flags], attempt)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
