"""The order in which the solver takes a network's nodes and links.

Dead-end branches carry the demand beyond them whatever else happens, so they are peeled off and
take no part in the iterations. The remaining junctions are put in an order of elimination.

    rows:   branch junctions, tips first | other junctions, as eliminated | sources
    links:  branch pipes (link i feeds row i) | other pipes | pumps and valves
"""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled.inverse import elimination_order, filled_columns, ranges


class Graph(NamedTuple):
    """A network in the solver's order, with the layout of its sparse matrix."""

    branches: int
    """The number of junctions on dead-end branches."""
    junctions: int
    pipes: int
    """The number of pipes. The links from here on are pumps and valves."""
    start: np.ndarray
    end: np.ndarray
    """The rows that each link joins."""
    cell: np.ndarray
    """For each link, the cell of the matrix that holds its conductance."""
    column_start: np.ndarray
    """For each row, its first cell, which leads to the sources. The others lead to later rows."""
    neighbour: np.ndarray
    """For each cell, the row that it leads to."""
    fill: np.ndarray
    """For each pair of a row's neighbours, in the order of elimination: the cell between them."""


class Numbering(NamedTuple):
    """The maps between the model's numbering and the solver's."""

    node_at: np.ndarray
    """The model's node at each row."""
    row_of: np.ndarray
    """The row of each of the model's nodes."""
    link_at: np.ndarray
    """The model's link at each of the solver's places."""
    place_of: np.ndarray
    """The solver's place for each of the model's links."""


class Topology(NamedTuple):
    """A network in the model's own order."""

    nodes: int
    junctions: int
    start: np.ndarray
    end: np.ndarray
    is_device: np.ndarray
    may_peel_link: np.ndarray
    may_peel_node: np.ndarray


def build_graph(topology: Topology) -> tuple[Graph, Numbering]:
    """Peel the branches, order the other junctions, and list the cells that elimination fills."""
    branch_nodes, branch_links = _peel_branches(topology)
    looped_nodes = np.setdiff1d(np.arange(topology.junctions), branch_nodes)
    other_links = np.setdiff1d(np.arange(len(topology.start)), branch_links)
    other_links = other_links[np.argsort(topology.is_device[other_links], kind="stable")]

    place = np.full(topology.nodes, -1)
    place[looped_nodes] = np.arange(len(looped_nodes))
    first_ends = place[topology.start[other_links]]
    second_ends = place[topology.end[other_links]]
    inner = (first_ends >= 0) & (second_ends >= 0) & (first_ends != second_ends)
    turn = _elimination_turns(len(looped_nodes), first_ends[inner], second_ends[inner])
    columns = filled_columns(len(turn), turn[first_ends[inner]], turn[second_ends[inner]])

    sources = np.arange(topology.junctions, topology.nodes)
    node_at = np.concatenate([branch_nodes, looped_nodes[np.argsort(turn)], sources])
    row_of = np.argsort(node_at)
    # Taking the pipes in the order of their rows keeps the solver's memory accesses close together.
    first_row = np.minimum(row_of[topology.start], row_of[topology.end])
    is_device = topology.is_device[other_links]
    pipe_row = np.where(is_device, 0, first_row[other_links])
    other_links = other_links[np.lexsort((pipe_row, is_device))]
    link_at = np.concatenate([branch_links, other_links])
    graph = _graph_with_cells(
        branches=len(branch_nodes),
        junctions=topology.junctions,
        pipes=int((~topology.is_device).sum()),
        start=row_of[topology.start[link_at]],
        end=row_of[topology.end[link_at]],
        columns=columns,
    )
    return graph, Numbering(node_at, row_of, link_at, np.argsort(link_at))


def _elimination_turns(size: int, first_ends: np.ndarray, second_ends: np.ndarray) -> np.ndarray:
    """Return each junction's turn to be eliminated: by minimum degree, one district after another.

    A junction need only wait for those that pass their links on to it. Finishing each such family
    before the next makes no more fill, and keeps neighbours close together in memory.
    """
    turn = elimination_order(size, first_ends, second_ends)
    waits_for: list[list[int]] = [[] for _ in range(size + 1)]
    columns = filled_columns(size, turn[first_ends], turn[second_ends])
    for junction, column in enumerate(columns):
        parent = column[0] if column else size
        waits_for[parent].append(junction)
    last_first = []
    pending = waits_for[size]
    while pending:
        last_first.append(pending.pop())
        pending += waits_for[last_first[-1]]
    return np.argsort(last_first[::-1])[turn]


def roots(graph: Graph) -> np.ndarray:
    """Return for each junction's row the row at which its branch leaves the loops.

    A junction on a loop is its own root.
    """
    root = np.arange(graph.junctions)
    for row in reversed(range(graph.branches)):
        feeder = int(graph.start[row]) + int(graph.end[row]) - row
        root[row] = root[feeder]
    return root


def _peel_branches(topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """Return the junctions on dead-end branches, each before its feeder; and their pipes."""
    start = topology.start.tolist()
    end = topology.end.tolist()
    links_at: list[set[int]] = [set() for _ in range(topology.nodes)]
    for link, ends in enumerate(zip(start, end, strict=True)):
        for node in ends:
            links_at[node].add(link)

    nodes: list[int] = []
    links: list[int] = []
    for tip in range(topology.junctions):
        node = tip
        while len(links_at[node]) == 1 and topology.may_peel_node[node]:
            (link,) = links_at[node]
            if not topology.may_peel_link[link]:
                break
            feeder = start[link] + end[link] - node
            links_at[node].remove(link)
            links_at[feeder].remove(link)
            nodes.append(node)
            links.append(link)
            node = feeder
    return np.array(nodes, int), np.array(links, int)


def _graph_with_cells(
    branches: int,
    junctions: int,
    pipes: int,
    start: np.ndarray,
    end: np.ndarray,
    columns: list[list[int]],
) -> Graph:
    """Return the graph, with the cells of its matrix numbered.

    `columns` has the later neighbours of each looped junction, counted from the first looped one.
    """
    heights = np.array([0] * branches + [1 + len(column) for column in columns], int)
    column_start = np.append(0, np.cumsum(heights))
    by_cell = [row for column_row, column in enumerate(columns) for row in (column_row, *column)]
    neighbour = branches + np.array(by_cell, int)
    owner = np.repeat(np.arange(junctions), heights)
    keys = owner * junctions + neighbour

    def cell_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.searchsorted(keys, earlier * junctions + later)

    earlier = np.minimum(start, end)
    later = np.maximum(start, end)
    cell = cell_between(earlier, np.where(later < junctions, later, earlier))
    # A link between two sources conducts to no junction. It gets a spare cell after the last.
    cell[(earlier >= junctions) | (earlier == later)] = len(keys)

    cells = np.flatnonzero(neighbour != owner)
    cells_after = column_start[owner[cells] + 1] - cells - 1
    first_of_pair = neighbour[np.repeat(cells, cells_after)]
    second_of_pair = neighbour[ranges(cells + 1, cells_after)]
    fill = cell_between(first_of_pair, second_of_pair)
    arrays = (start, end, cell, column_start, neighbour, fill)
    return Graph(branches, junctions, pipes, *(values.astype(np.uint32) for values in arrays))
