"""Rings of mains, for which the linear programme would give back one set-up too many."""

from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array


class RingRows(NamedTuple):
    """A row for each ring and year in which it could be built whole, and a column for each row of `attending`."""

    passes: csr_array
    """Its pairs of a work and a junction. It has two for each work, and two for each junction."""
    first: csr_array
    """One of those."""
    year: np.ndarray


def rings_among(junctions: pd.DataFrame, decisions: np.ndarray) -> pd.DataFrame:
    """Return a table of ring, decision and node, for independent rings of these decisions.

    Since none is a sum of others, each that is built whole in one year is one set-up too many.
    """
    pairs = junctions[junctions["decision"].isin(decisions)]
    graph = nx.Graph()
    for decision, node in zip(pairs["decision"], pairs["node"], strict=True):
        graph.add_edge(("decision", decision), ("node", node))
    rows = []
    for number, ring in enumerate(nx.cycle_basis(graph)):
        for vertex, following in nx.utils.pairwise(ring, cyclic=True):
            rows.append({"ring": number} | dict([vertex, following]))
    return pd.DataFrame(rows, columns=["ring", "decision", "node"], dtype=int)


def ring_rows(rings: pd.DataFrame, attending: pd.DataFrame) -> RingRows:
    """Return the rows that charge the rings.

    `attending` has the decision, node and year of each work that could meet another.
    """
    rings = rings.assign(size=rings.groupby("ring")["node"].transform("size"))
    on_rings = rings.merge(
        attending.assign(column=np.arange(len(attending))), on=["decision", "node"]
    )
    is_whole = on_rings.groupby(["ring", "year"])["node"].transform("size") == on_rings["size"]
    on_rings = on_rings[is_whole]
    on_rings = on_rings.assign(row=on_rings.groupby(["ring", "year"]).ngroup())
    first = on_rings.drop_duplicates("row").sort_values("row")

    def matrix(pairs: pd.DataFrame) -> csr_array:
        places = pairs["row"].to_numpy(int), pairs["column"].to_numpy(int)
        return csr_array((np.ones(len(pairs)), places), shape=(len(first), len(attending)))

    return RingRows(matrix(on_rings), matrix(first), first["year"].to_numpy(int))
