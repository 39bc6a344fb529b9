"""A map drawn as a picture, for the PDF and the board paper."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gis.maps import Frame, MapLayer, NetworkMap
from rehab.report.colours import INK, TONES
from rehab.report.fonts import literal

WIDTH = 7.2
USUAL_HEIGHT = 4.6
"""Inches."""
THINNING = ((3000, 0.2), (200, 0.4))
"""With more than so many links, lines and marks are drawn at this share of their weight."""
USUAL_THINNING = 0.7
"""That share on a small network, and in the legend."""
BACKGROUND_WEIGHT = 1.6
"""Points: the weight of a link that is in no class."""
RING_SIZE = 16
"""Points: the ring round a junction that fails, before thinning."""
FITTING_MARKS = {"pump": ("^", 4), "valve": ("D", 2.5)}
"""The marker of each kind of fitting, and its size in points."""
LEGEND_TYPE = 8
LEGEND_TITLE_TYPE = 8.5
"""Points."""


def map_figure(
    network: NetworkMap, layer: MapLayer, frame: int = -1, height: float = USUAL_HEIGHT
) -> Figure:
    """Return the network coloured by one frame of a layer, with its legend. `height` is in inches."""
    figure = Figure((WIDTH, height), layout="constrained")
    axes = figure.subplots()
    shown = layer.frames[frame]
    thinning = _thinning(network)
    every_link = range(len(network.links))
    _draw_links(
        axes, network, every_link, color=TONES["quiet"], linewidth=BACKGROUND_WEIGHT * thinning
    )
    keys = _draw_classes(axes, network, layer, shown)
    for dots in layer.spots:
        keys += axes.plot(
            *_xy(dots.points).T, "o", color=dots.colour, markersize=4, label=dots.label, zorder=4
        )
    keys += _draw_rings(axes, network, shown)
    keys += _draw_fittings(axes, network)
    aspect = 1.0
    if network.placed:
        latitude = network.bounds[0][0]
        aspect = 1 / np.cos(np.radians(latitude))
    axes.set_aspect(aspect, adjustable="datalim")
    axes.autoscale()
    axes.set_axis_off()
    figure.legend(
        handles=keys,
        title=literal(layer.heading),
        loc="outside lower center",
        ncols=4 if len(keys) > 5 else len(keys),
        frameon=False,
        fontsize=LEGEND_TYPE,
        title_fontsize=LEGEND_TITLE_TYPE,
        alignment="left",
    )
    return figure


def _thinning(network: NetworkMap) -> float:
    for links, share in THINNING:
        if len(network.links) > links:
            return share
    return USUAL_THINNING


def _xy(points: Any) -> np.ndarray:
    """Return the map's (y, x) points as an array of (x, y)."""
    return np.array(points).reshape(-1, 2)[:, ::-1]


def _draw_links(axes: Axes, network: NetworkMap, links: Iterable[int], **style: Any) -> None:
    """Draw these links as one broken line, which is far faster than thousands of short ones."""
    points: list[Any] = []
    for link in links:
        for path in (network.links[link], *network.branches.get(str(link), ())):
            points += path
            points.append((np.nan, np.nan))
    axes.plot(*_xy(points).T, solid_capstyle="round", **style)


def _draw_classes(axes: Axes, network: NetworkMap, layer: MapLayer, shown: Frame) -> list[Line2D]:
    """Draw the pipes or the nodes of each class, the heavier on top, and return the legend's keys."""
    nodes = _xy(network.nodes)
    thinning = _thinning(network)
    classes = np.array(shown.classes)
    keys = []
    for number, entry in enumerate(layer.legend):
        members = np.flatnonzero(classes == number)
        order = 2 + entry.weight / 10
        key = Line2D([], [], color=entry.colour, label=literal(entry.label))
        if layer.on == "pipes":
            _draw_links(
                axes,
                network,
                members,
                color=entry.colour,
                linewidth=entry.weight * thinning,
                zorder=order,
            )
            key.set_linewidth(entry.weight * USUAL_THINNING)
        else:
            area = (3 * entry.weight * thinning) ** 2
            x, y = nodes[members].T
            axes.scatter(x, y, s=area, color=entry.colour, linewidths=0, zorder=order)
            key.set(marker="o", linestyle="")
        keys.append(key)
    return keys


def _draw_rings(axes: Axes, network: NetworkMap, shown: Frame) -> list[Line2D]:
    """Ring the junctions that fail and the sources, and return the legend's keys."""
    nodes = _xy(network.nodes)
    ring: dict[str, Any] = {"marker": "o", "linestyle": "", "zorder": 3}
    keys = []
    if shown.ringed:
        size = RING_SIZE * _thinning(network)
        keys += axes.plot(
            *nodes[shown.ringed].T,
            color=TONES["red"],
            markersize=size,
            markerfacecolor="none",
            label="fails a limit",
            **ring,
        )
    sources = nodes[len(nodes) - len(network.source_kinds) :]
    if len(sources):
        keys += axes.plot(
            *sources.T,
            color=INK,
            markersize=6,
            markerfacecolor="white",
            label="reservoir or tank",
            **ring,
        )
    return keys


def _draw_fittings(axes: Axes, network: NetworkMap) -> list[Line2D]:
    """Mark the pumps, and the valves if they are shown, and return the legend's keys."""
    first_fitting = len(network.links) - len(network.fittings)
    keys = []
    for kind, (marker, size) in FITTING_MARKS.items():
        if kind == "valve" and not network.shows_valves:
            continue
        middles = [
            np.mean(network.links[link], axis=0)
            for link, fitting in enumerate(network.fittings, first_fitting)
            if fitting[0] == kind
        ]
        if middles:
            keys += axes.plot(
                *_xy(middles).T, marker, label=kind, color=INK, markersize=size, zorder=4
            )
    return keys
