"""From a study's layers to a map: classes, colours and each pipe's story."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gis.maps import Class, Dots, Frame, MapLayer, NetworkMap
from rehab.report.colours import TONES
from rehab.report.display import Display, number
from rehab.report.view import Drawing, View
from rehab.studies.findings import Layer

# A ramp from viridis, which is safe for colour-blind readers.
RAMP = ["#d8cb1f", "#7ccb52", "#2ab07f", "#23898e", "#35608d", "#463480", "#440154"]
BLUES = ["#9ccbe8", "#62a8d6", "#327fbc", "#155a9c", "#08306b"]
_LOW_IS_STRIKING = ("years_of_margin", "year_laid", "work_year", "remaining_life_years")
_FIRST_IN_STORY = (
    "material", "year_laid", "age_years", "roughness", "min_c", "max_roughness_mm", "risk_band",
    "planned_work", "action", "work_year", "why", "reason", "best_work", "best_diameter_mm", "best_work_year",
    "best_work_cost", "best_work_breaks", "best_work_return_percent", "entry_budget",
)  # fmt: skip
_NOT_IN_STORY = ("pipe", "suffering_node", "pressure_loss_m", "year_assumed", "unit")


def _shades(ramp: list[str], wanted: int) -> list[str]:
    return (
        [ramp[round(at)] for at in np.linspace(0, len(ramp) - 1, wanted)]
        if wanted > 1
        else [ramp[-2]] * wanted
    )


def _breaks(values: np.ndarray, classes: int) -> list[float]:
    """Round numbers near the quantiles."""
    if not len(values):
        return []
    spread = np.ptp(np.percentile(values, [2, 98])) or 1.0
    found = set()
    for cut in np.quantile(np.unique(values), np.arange(1, classes) / classes):
        scale = min(spread / classes, abs(cut) / 2 or np.inf)
        step = 10 ** np.floor(np.log10(scale))
        step *= 5 if 5 * step <= scale else 1
        found.add(float(round(round(cut / step) * step, 8)))
    return sorted(cut for cut in found if values.min() < cut <= values.max())


def _graded(layer: Layer, display: Display) -> tuple[list[Class], list[np.ndarray]]:
    spec = display.format(layer.column)
    frames = [np.asarray(values, float) * spec.scale for values in layer.frames.values()]
    known = np.concatenate(frames)
    known = known[np.isfinite(known)]
    distinct = np.unique(known.round(4))

    def label(value: float) -> str:
        return number(value, None, spec.grouped)

    if layer.limit is None and len(distinct) <= len(RAMP):
        cuts = [(a + b) / 2 for a, b in pairwise(distinct)]
        labels = [label(value) for value in distinct]
    else:
        limit = [] if layer.limit is None else [layer.limit * spec.scale]
        cuts = [*limit, *_breaks(known[known > max(limit, default=-np.inf)], 5)] or [
            float(np.median(known))
        ]
        labels = [
            f"under {label(cuts[0])}",
            *(f"{label(a)} to {label(b)}" for a, b in pairwise(cuts)),
            f"{label(cuts[-1])} or more",
        ]
    weights = (
        np.linspace(1.8, 4.6, len(labels)) if layer.on == "pipes" else np.full(len(labels), 3.0)
    )
    colours = _shades(RAMP, len(labels))
    if layer.limit is not None:
        colours = [TONES["red"], *_shades(BLUES, len(labels) - 1)]
        weights[0] = 4
    elif layer.column in _LOW_IS_STRIKING or (
        layer.column == "roughness" and display.headloss == "H-W"
    ):
        colours = colours[::-1]
        weights = np.full(len(labels), 2.6)
    slack = (
        1e-4 * spec.scale * (layer.limit is not None)
    )  # a limit that just holds is not shown as missed
    classes = [
        np.where(np.isfinite(values), np.digitize(values + slack, cuts), -1) for values in frames
    ]
    return [Class(*entry) for entry in zip(labels, colours, weights.tolist(), strict=True)], classes


def map_layer(layer: Layer, display: Display) -> MapLayer:
    if layer.classes:
        present = {word for values in layer.frames.values() for word in values}
        tones = {word: tone for word, tone in layer.classes.items() if word in present}
        bold = 4.4 if layer.column != "material" else 2.6
        legend = [
            Class(
                word,
                TONES[tone],
                1.6 if tone == "quiet" else 2.6 if tone in ("sky", "yellow") else bold,
            )
            for word, tone in tones.items()
        ]
        classes = [
            pd.Index(list(tones)).get_indexer(pd.Index(values)) for values in layer.frames.values()
        ]
    else:
        legend, classes = _graded(layer, display)
    frames = [
        Frame(
            label,
            found.tolist(),
            [] if layer.classes else display.cells(layer.column, values),
            list(map(int, layer.failing.get(label, []))),
        )
        for (label, values), found in zip(layer.frames.items(), classes, strict=True)
    ]
    return MapLayer(layer.name, layer.on, display.format(layer.column).heading, legend, frames)


class Projection:
    """Between model coordinates and the map's (y, x): degrees, or a schematic 1,000 units across."""

    def __init__(self, drawing: Drawing) -> None:
        points = drawing.nodes or [point for path in drawing.links for point in path] or [[0, 0]]
        self.crs = drawing.crs
        nodes = np.array(points)
        self.origin = nodes.min(axis=0)
        self.scale = 1000 / (np.ptp(nodes, axis=0).max() or 1)

    def to_map(self, xy: np.ndarray) -> np.ndarray:
        if not self.crs:
            return np.asarray(((xy - self.origin) * self.scale)[:, ::-1].round(3))
        from gis.crs import WGS84, convert

        return convert(xy, self.crs, WGS84)[:, ::-1].round(6)

    def to_model(self, yx: np.ndarray) -> np.ndarray:
        if not self.crs:
            return np.asarray(yx[:, ::-1] / self.scale + self.origin)
        from gis.crs import WGS84, convert

        return convert(yx[:, ::-1], WGS84, self.crs)

    def paths(self, paths: list[list[list[float]]]) -> list[list[list[float]]]:
        points = self.to_map(
            np.array([point for path in paths for point in path]).reshape(-1, 2)
        ).tolist()
        return [points[a:b] for a, b in pairwise(np.cumsum([0, *map(len, paths)]).tolist())]


def drawn_only(view: View, layers: list[Layer]) -> NetworkMap:
    """The map with these layers, for a picture: it has no pipe's story."""
    drawing = view.drawing
    projection = Projection(drawing)
    shown = [map_layer(layer, view.display) for layer in layers]
    for layer, drawn in zip(layers, shown, strict=True):
        drawn.extra_lines = projection.paths(drawing.spare_lines) if layer.column == "match" else []
        drawn.spots = [
            Dots(spots.label, TONES[spots.tone], projection.paths([spots.xy])[0], spots.names)
            for spots in layer.spots
        ]
    return NetworkMap(
        placed=bool(drawing.crs),
        links=projection.paths(drawing.links),
        pipe_ids=drawing.pipe_ids,
        nodes=projection.paths([drawing.nodes])[0],
        node_ids=drawing.node_ids,
        source_kinds=drawing.source_kinds,
        layers=shown,
        branches={link: projection.paths(paths) for link, paths in drawing.branches.items()},
        fittings=drawing.fittings,
        tiles=view.tiles,
        streets=drawing.streets,
    )


def network_map(view: View, layers: list[Layer] | None = None) -> NetworkMap:
    """The map with each pipe's story, and with these layers or else all of the view's."""
    network = drawn_only(view, view.findings.layers if layers is None else layers)
    return replace(network, story=_stories(view))


def _stories(view: View) -> dict[str, list[str]]:
    display = view.display
    pipes = view.findings.pipes
    idle = [] if (pipes.get("action", pd.Series()) != "keep").any() else ["action", "cost"]
    if "asset" in pipes and pipes["asset"].astype("str").equals(pipes["pipe"].astype("str")):
        idle.append("asset")
    story = {}
    for column in sorted(
        pipes, key=lambda name: (*display.own_columns, *_FIRST_IN_STORY, name).index(name)
    ):
        if column not in (*_NOT_IN_STORY, *idle) and any(
            cells := display.cells(column, pipes[column])
        ):
            if column == "year_laid":
                cells = [
                    f"{year} (assumed)" if assumed else year
                    for year, assumed in zip(cells, pipes["year_assumed"], strict=True)
                ]
            story[display.format(column).heading] = cells
    return story
