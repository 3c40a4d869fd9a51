"""The usual ways in which pandas, NetworkX, NumPy, SciPy and openpyxl save a graph or values.

Each writer takes a case and a path, and its name ends in the file's suffix. One that returns a
Python object saves nothing: that object is what gets read.
"""

import json
import zipfile
from dataclasses import dataclass
from functools import partial

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import scipy.sparse

NAMES = [
    lambda at: at,
    lambda at: at + 1,
    lambda at: 100 + 7 * at,
    lambda at: "abcdefghijklmnopqrstuvwxyz"[at],
    lambda at: f"node{at + 1}",
    lambda at: f"10.0.0.{at + 1}",
    lambda at: f"{at + 10:02x}",
    lambda at: f"Zoë-{at}",
]
WEIGHTS = [
    None,
    lambda rng: rng.randint(1, 5),
    lambda rng: rng.randint(1, 99) / 100,
    lambda rng: rng.random(),
    lambda rng: -rng.randint(40, 95),
    lambda rng: rng.randint(1, 5000) / 4,
]
END_TITLES = [("source", "target"), ("from", "to"), ("u", "v"), ("Talker", "Listener")]
VALUES = [*WEIGHTS[1:], lambda rng: rng.gauss(0, 1e-6), lambda rng: rng.randint(0, 3000)]


@dataclass
class Case:
    graph: nx.DiGraph
    titles: tuple[str, str]
    values: pd.DataFrame

    @classmethod
    def random(cls, rng, *, numbered=False):
        """A strongly connected graph, in any order. `numbered` names the vertices from 0."""
        names = list(map(NAMES[0] if numbered else rng.choice(NAMES), range(rng.randint(2, 9))))
        ring = rng.sample(names, len(names)) if rng.random() < 0.5 else names
        edges = [*zip(ring, ring[1:] + ring[:1], strict=True)]
        edges += [tuple(rng.sample(names, 2)) for _ in range(rng.randint(0, 2 * len(names)))]
        graph, weight = nx.DiGraph(), rng.choice(WEIGHTS)
        graph.add_nodes_from(names if numbered else rng.sample(names, len(names)))
        for edge in edges:
            graph.add_edge(*edge, **({"weight": weight(rng)} if weight else {}))
        value, columns = rng.choice(VALUES), rng.choice([["temp"], ["k"], ["x", "y"], [*"pqr"]])
        rows = [[value(rng) for _ in columns] for _ in names]
        index = pd.Index(list(graph), name=rng.choice(["node", "pi", "id", "Room"]))
        return cls(graph, rng.choice(END_TITLES), pd.DataFrame(rows, index, columns))

    @property
    def edges(self):
        return nx.to_pandas_edgelist(self.graph, *self.titles)

    @property
    def bare(self):
        return pd.DataFrame(self.edges.to_numpy(object).tolist())

    @property
    def adjacency(self):
        return nx.to_pandas_adjacency(self.graph)

    @property
    def matrix(self):
        return nx.to_numpy_array(self.graph)

    @property
    def rows(self):
        return self.values.reset_index()


def by_openpyxl(frame, path, *, title=False):
    book = openpyxl.Workbook()
    for row in [["Survey of May"], []] * title + [list(frame), *frame.to_numpy(object).tolist()]:
        book.active.append(row)
    book.save(path)


def zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/table.csv", frame.to_csv(index=False))


def dumped(document, path):
    path.write_text(json.dumps(document))


def saved_twice(frame, path):
    frame.to_csv(path)
    pd.read_csv(path, dtype=str).to_csv(path)


def as_json(frame, path, **how):
    frame.to_json(path, double_precision=15, **how)


TABLES = {
    "indexed.csv": lambda frame, path: frame.to_csv(path),
    "plain.csv": lambda frame, path: frame.to_csv(path, index=False),
    "headless.csv": lambda frame, path: frame.to_csv(path, header=False),
    "bare.csv": lambda frame, path: frame.to_csv(path, header=False, index=False),
    "tabs.tsv": lambda frame, path: frame.to_csv(path, sep="\t"),
    "blanks.txt": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "german.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "quoted.csv": lambda frame, path: frame.to_csv(path, quoting=2, encoding="utf-8-sig"),
    "shuffled.csv": lambda frame, path: frame.sample(frac=1, random_state=1).to_csv(path),
    "twice.csv": saved_twice,
    "printed.txt": lambda frame, path: frame.to_string(path, float_format=str),
    "packed.zip": zipped,
    **{
        f"{orient}.json": partial(as_json, orient=orient)
        for orient in ("records", "columns", "index", "split", "table", "values")
    },
    "lines.jsonl": partial(as_json, orient="records", lines=True),
    "pandas.xlsx": lambda frame, path: frame.to_excel(path),
    "openpyxl.xlsx": partial(by_openpyxl, title=True),
    "frame": lambda frame, path: frame,
}


def of(part, writers):
    """The writers of a table, for that part of a case."""
    return {
        f"{part}-{name}": lambda case, path, write=write: write(getattr(case, part), path)
        for name, write in writers.items()
    }


def only(*names):
    return {name: TABLES[name] for name in names}


def pivot(case, tail, head):
    edges = case.edges if "weight" in case.edges else case.edges.assign(weight=1)
    return edges.pivot(index=tail, columns=head, values="weight")


def networkx(write, **how):
    return lambda case, path: write(case.graph, path, **how)


GRAPHS = {
    **of("edges", TABLES),
    **of("bare", only("indexed.csv", "plain.csv", "columns.json", "frame")),
    **of("adjacency", only("indexed.csv", "tabs.tsv", "printed.txt", "pandas.xlsx", "frame")),
    **of("adjacency", only("index.json", "split.json")),
    "pivot": lambda c, _: pivot(c, *c.titles),
    "pivot.csv": lambda c, path: pivot(c, *c.titles).to_csv(path),
    "titled-matrix": lambda c, _: (
        c.adjacency.sort_index().sort_index(axis=1).reset_index(drop=True)
    ),
    "series": lambda c, _: c.edges.set_index([*c.titles]).reindex(columns=["weight"]).weight,
    "data.txt": networkx(nx.write_edgelist),
    "data.csv": networkx(nx.write_edgelist, delimiter=","),
    "weighted.txt": networkx(nx.write_weighted_edgelist),
    "multiline.txt": networkx(nx.write_multiline_adjlist),
    "networkx.gml": networkx(nx.write_gml),
    "networkx.graphml": networkx(nx.write_graphml),
    "networkx.gexf": networkx(nx.write_gexf),
    "networkx.net": networkx(nx.write_pajek),
    "node-link.json": lambda c, path: dumped(nx.node_link_data(c.graph, edges="edges"), path),
    "adjacency.json": lambda c, path: dumped(nx.adjacency_data(c.graph), path),
    "cytoscape.json": lambda c, path: dumped(nx.cytoscape_data(c.graph), path),
    "dict-of-dicts.json": lambda c, path: dumped(nx.to_dict_of_dicts(c.graph), path),
    "triples.json": lambda c, path: dumped(list(c.graph.edges(data=True)), path),
}
UNWEIGHTED_GRAPHS = {
    "pairs.txt": networkx(nx.write_edgelist, data=False),
    "lists.txt": networkx(nx.write_adjlist),
    "generated.txt": lambda c, path: path.write_text("\n".join(nx.generate_adjlist(c.graph))),
    "dict-of-lists.json": lambda c, path: dumped(nx.to_dict_of_lists(c.graph), path),
    "pairs.json": lambda c, path: dumped(list(c.graph.edges), path),
    "lists": lambda c, _: pd.Series(nx.to_dict_of_lists(c.graph)),
    "booleans.csv": lambda c, path: (c.adjacency != 0).to_csv(path),
}
NUMBERED_GRAPHS = {
    "savetxt-matrix.txt": lambda c, path: np.savetxt(path, c.matrix),
    "savetxt-matrix.csv": lambda c, path: np.savetxt(path, c.matrix, "%.17g", ","),
    "savetxt-rows.txt": lambda c, path: np.savetxt(path, c.edges, header=" ".join(c.edges)),
    "savetxt-rows.csv": lambda c, path: np.savetxt(path, c.edges, "%.17g", ","),
    "matrix.npy": lambda c, path: np.save(path, c.matrix),
    "rows.npy": lambda c, path: np.save(path, c.edges.to_numpy()),
    "records.npy": lambda c, path: np.save(path, c.edges.to_records(index=False)),
    "matrix.npz": lambda c, path: np.savez_compressed(path, A=c.matrix, seed=1),
    "rows.npz": lambda c, path: np.savez(path, edges=c.edges.to_numpy()),
    "sparse.npz": lambda c, path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(c.matrix)),
    "dense.mtx": lambda c, path: scipy.io.mmwrite(path, c.matrix, precision=17),
    "sparse.mtx": lambda c, path: scipy.io.mmwrite(path, scipy.sparse.coo_array(c.matrix)),
    "dense.mat": lambda c, path: scipy.io.savemat(path, {"A": c.matrix, "n": len(c.graph)}),
    "sparse.mat": lambda c, path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(c.matrix)}),
    "numbered.csv": lambda c, path: pd.DataFrame(c.matrix).to_csv(path, index=False),
    "matrix.json": lambda c, path: dumped(c.matrix.tolist(), path),
    "array": lambda c, _: c.edges.to_numpy(),
}

VALUE_TABLES = {
    **of("rows", TABLES),
    **of("values", only("indexed.csv", "headless.csv", "tabs.tsv", "pandas.xlsx", "frame")),
    **of("values", only("columns.json", "index.json", "split.json", "table.json")),
    "unnamed.csv": lambda c, path: c.values.rename_axis(None).to_csv(path),
    "turned.csv": lambda c, path: c.values.T.to_csv(path),
    "wide.csv": lambda c, path: c.values.T.to_csv(path, index=False),
    "wide-frame": lambda c, _: c.values.T,
    "columns.npz": lambda c, path: np.savez(path, node=list(c.graph), **c.values.to_dict("list")),
    "mapping.json": lambda c, path: dumped(c.values.T.to_dict("list"), path),
    "timed.csv": lambda c, path: c.rows.assign(at=pd.Timestamp(2024, 5, 5)).to_csv(path),
    "last.csv": lambda c, path: c.rows[[*c.values, c.values.index.name]].to_csv(path),
}
NUMBERED_VALUES = {
    "savetxt-rows.txt": lambda c, path: np.savetxt(path, c.rows),
    "savetxt.txt": lambda c, path: np.savetxt(path, c.values),
    "savetxt.csv": lambda c, path: np.savetxt(path, c.values, "%.17g", ","),
    "squeezed.npy": lambda c, path: np.save(path, c.values.to_numpy().squeeze()),
    "rows.npy": lambda c, path: np.save(path, c.rows.to_numpy()),
    "records.npy": lambda c, path: np.save(path, c.values.to_records()),
    "values.npz": lambda c, path: np.savez(path, x=c.values, seed=1),
    "values.mat": lambda c, path: scipy.io.savemat(path, {"x": c.values.to_numpy().squeeze()}),
    "list.json": lambda c, path: dumped(c.values.to_numpy().squeeze().tolist(), path),
    "numbered.csv": lambda c, path: pd.DataFrame(c.values.to_numpy()).to_csv(path),
}
