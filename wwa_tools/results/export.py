"""A run in other tools' forms: CSV, networkx, GraphML and ArviZ's DataTree."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from wwa_tools.atomic import atomic_path
from wwa_tools.results.estimates import answers
from wwa_tools.results.run import Run
from wwa_tools.text import cell, writable

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

MOST_DENSE_VALUES = 8_000_000
# Signs and numbers in any notation, which call no function and name no other cell.
_HARMLESS = re.compile(r"(?:[-+\d .,:/%()'’\u00a0\u202f$€£¥]|(?<=[\d.])e(?=[-+\d])|inf)*", re.I)


def write_edges(run: Run, unsettled: np.ndarray, path: str | os.PathLike[str]) -> None:
    """Write the summary as CSV."""
    run = dataclasses.replace(run, names=[cell(name) for name in run.names])
    table = answers.edge_table(run, np.arange(len(run.probability)))
    write_csv(table.assign(unsettled=unsettled), run.names, path)


def write_layout(layout: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write positions as CSV, in the form that ``layout=`` reads."""
    write_csv(layout.rename(index=cell).reset_index(), list(layout.index), path)


def write_table(
    table: pd.DataFrame, path: str | os.PathLike[str] | None, guard: Callable[[str], str] = cell
) -> None:
    """Write or print any table as CSV, with an index of names first. `guard` keeps text as text."""
    if table.index.dtype.kind not in "iu":
        table = table.reset_index(names="variable")
    table, texts = table.rename(columns=cell), set()
    for k, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            table.isetitem(k, [guard(x) if isinstance(x, str) else x for x in column])
            texts |= {x for x in column if isinstance(x, str)}
    if path is None:
        print(table.to_csv(index=False, lineterminator="\n"), end="")
    else:
        write_csv(table, [*texts, *table.columns], path)


def passed_on(text: str) -> str:
    """A cell of the user's own table: as it was, unless a spreadsheet could run it."""
    return text if _HARMLESS.fullmatch(text) else cell(text)


def write_csv(table: pd.DataFrame, names: Sequence[str], path: str | os.PathLike[str]) -> None:
    """Write a table whose text is made of ``names``, atomically and without its index."""
    # Excel reads UTF-8 only after a byte order mark, which plain ASCII is better without.
    encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"
    with atomic_path(path) as temporary:
        table.to_csv(
            temporary, index=False, encoding=encoding, lineterminator="\r\n", compression=None
        )


def to_networkx(run: Run, fdr: float | None) -> nx.Graph:
    """The selected graph, with the rows of the summaries as attributes."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(answers.node_table(run).to_dict("index").items())
    edges = answers.edge_table(run, np.flatnonzero(answers.selected(run, fdr)))
    edges["weight"] = edges["partial_correlation"].abs()
    graph.add_edges_from(
        (row.pop("source"), row.pop("target"), row) for row in edges.to_dict("records")
    )
    return graph


def write_graphml(run: Run, path: str | os.PathLike[str], fdr: float | None) -> None:
    """Write the selected graph as GraphML. That of networkx repeats keys, and spells "True"."""
    graph = to_networkx(dataclasses.replace(run, names=list(map(writable, run.names))), fdr)
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    body, keys = Element("graph", edgedefault="undirected"), {}

    def add(kind: str, identity: dict[str, str], attributes: dict[str, Any]) -> None:
        element = SubElement(body, kind, identity)
        for name, value in attributes.items():
            if not np.isfinite(value):  # which readers spell in different ways
                continue
            key = f"strength_{name}" if kind == "node" and name in ("lower", "upper") else name
            form = "boolean" if isinstance(value, bool) else "double"
            keys[key] = {"id": key, "for": kind, "attr.name": name, "attr.type": form}
            SubElement(element, "data", key=key).text = json.dumps(value)

    for node, attributes in graph.nodes(data=True):
        add("node", {"id": node}, attributes)
    for source, target, attributes in graph.edges(data=True):
        add("edge", {"source": source, "target": target}, attributes)
    root.extend([*(Element("key", key) for key in keys.values()), body])
    indent(root)
    with atomic_path(path) as temporary:
        temporary.write_bytes(tostring(root, "utf-8", xml_declaration=True))


def to_datatree(run: Run) -> xr.DataTree:
    """The draws, laid out as ArviZ expects."""
    import xarray as xr

    chains, draws = run.n_edges.shape
    posterior = xr.Dataset(
        {"n_edges": (("chain", "draw"), run.n_edges.copy())},
        coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        attrs={"inference_library": "wwa", "settings": json.dumps(run.settings.as_dict())},
    )
    return xr.DataTree.from_dict({"posterior": posterior, "thinned": _thinned(run)})


def _thinned(run: Run) -> xr.Dataset:
    """The draws that both thinned traces hold, with the more probable edges made dense."""
    import xarray as xr

    chains, draws = run.n_edges.shape
    kept = np.arange(0, draws, max(run.diagonal_stride, run.partial_stride))
    lengths = -(-np.array(run.draws) // run.partial_stride)
    rows = (lengths.cumsum() - lengths)[:, None] + kept // run.partial_stride
    count = min(int(np.count_nonzero(run.frequency)), MOST_DENSE_VALUES // rows.size)
    pairs = np.sort(np.argsort(-run.frequency, kind="stable")[:count])
    partials = run.partial_draws[:, pairs].toarray()[rows]
    names = np.array([writable(name) for name in run.names], dtype=object)
    source, target = (names[end[pairs]] for end in run.ends)
    by_node = ("chain", "draw", "node")
    return xr.Dataset(
        {
            "partial_correlation": (("chain", "draw", "edge"), partials),
            "precision_diagonal": (by_node, run.diagonals[:, kept // run.diagonal_stride]),
            "strength": (by_node, answers.strength_draws(run)[rows]),
        },
        coords={
            "chain": np.arange(chains),
            "draw": kept,
            "node": names,
            "edge": source + " -- " + target,
        },
    )
