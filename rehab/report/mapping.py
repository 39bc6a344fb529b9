"""From a study's layers to a map: classes, colours and each pipe's story."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gis.maps import Class, Dots, Frame, MapLayer, NetworkMap
from rehab.report.colours import TONES
from rehab.report.display import Display, Format, number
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


QUANTILE_CLASSES = 5
"""The classes into which a layer of numbers is cut."""
LIMIT_SLACK = 1e-4
"""In the column's own unit. A limit that just holds is not shown as missed."""
GRADED_WEIGHTS = (1.8, 4.6)
NODE_WEIGHT = 3.0
FAILING_WEIGHT = 4
BOLD_WEIGHT = 4.4
EVEN_WEIGHT = 2.6
QUIET_WEIGHT = 1.6
"""How heavily a class is drawn: the width of its lines, or the size of its dots."""


def _shades(ramp: list[str], wanted: int) -> list[str]:
    """Return so many colours, evenly spread over the ramp. A single one is a dark one."""
    if wanted <= 1:
        return [ramp[-2]] * wanted
    return [ramp[round(position)] for position in np.linspace(0, len(ramp) - 1, wanted)]


def _round_cuts(values: np.ndarray, classes: int) -> list[float]:
    """Return round numbers near the quantiles that cut the values into so many classes."""
    if not len(values):
        return []
    spread = np.ptp(np.percentile(values, [2, 98])) or 1.0
    cuts = set()
    for quantile in np.quantile(np.unique(values), np.arange(1, classes) / classes):
        coarsest = min(spread / classes, abs(quantile) / 2 or np.inf)
        step = 10 ** np.floor(np.log10(coarsest))
        if 5 * step <= coarsest:
            step *= 5
        cuts.add(float(round(round(quantile / step) * step, 8)))
    return sorted(cut for cut in cuts if values.min() < cut <= values.max())


def _graded(layer: Layer, display: Display) -> tuple[list[Class], list[np.ndarray]]:
    """Return the legend of a layer of numbers, and each element's class in each frame; -1 with no value."""
    spec = display.format(layer.column)
    frames = [np.asarray(values, float) * spec.scale for values in layer.frames.values()]
    known = np.concatenate(frames)
    cuts, labels = _cuts_and_labels(known[np.isfinite(known)], layer, spec)
    colours, weights = _colours_and_weights(layer, display, len(labels))
    legend = [Class(*entry) for entry in zip(labels, colours, weights.tolist(), strict=True)]
    slack = 0.0 if layer.limit is None else LIMIT_SLACK * spec.scale
    classes = [
        np.where(np.isfinite(values), np.digitize(values + slack, cuts), -1) for values in frames
    ]
    return legend, classes


def _cuts_and_labels(
    values: np.ndarray, layer: Layer, spec: Format
) -> tuple[list[float], list[str]]:
    """Return the values between the classes, and each class's label.

    A few distinct values each have a class. A limit is always the first cut.
    """

    def label(value: float) -> str:
        return number(value, None, spec.grouped)

    if layer.limit is None:
        distinct = np.unique(values.round(4))
        if len(distinct) <= len(RAMP):
            midpoints = [(low + high) / 2 for low, high in pairwise(distinct)]
            return midpoints, [label(value) for value in distinct]
        cuts = _round_cuts(values, QUANTILE_CLASSES) or [float(np.median(values))]
    else:
        limit = layer.limit * spec.scale
        cuts = [limit, *_round_cuts(values[values > limit], QUANTILE_CLASSES)]
    between = [f"{label(low)} to {label(high)}" for low, high in pairwise(cuts)]
    return cuts, [f"under {label(cuts[0])}", *between, f"{label(cuts[-1])} or more"]


def _colours_and_weights(
    layer: Layer, display: Display, n_classes: int
) -> tuple[list[str], np.ndarray]:
    """Return each class's colour and weight, so that the values of concern stand out."""
    weights = np.full(n_classes, NODE_WEIGHT)
    if layer.on == "pipes":
        weights = np.linspace(*GRADED_WEIGHTS, n_classes)
    if layer.limit is not None:
        weights[0] = FAILING_WEIGHT
        return [TONES["red"], *_shades(BLUES, n_classes - 1)], weights
    colours = _shades(RAMP, n_classes)
    is_c_factor = layer.column == "roughness" and display.headloss == "H-W"
    if layer.column in _LOW_IS_STRIKING or is_c_factor:
        return colours[::-1], np.full(n_classes, EVEN_WEIGHT)
    return colours, weights


def _categorised(layer: Layer) -> tuple[list[Class], list[np.ndarray]]:
    """Return the legend of a layer of words, and each element's class in each frame; -1 if it has none."""
    present = {word for values in layer.frames.values() for word in values}
    tones = {word: tone for word, tone in layer.classes.items() if word in present}
    legend = [Class(word, TONES[tone], _weight(layer, tone)) for word, tone in tones.items()]
    words = pd.Index(list(tones))
    return legend, [words.get_indexer(pd.Index(values)) for values in layer.frames.values()]


def _weight(layer: Layer, tone: str) -> float:
    if tone == "quiet":
        return QUIET_WEIGHT
    if tone in ("sky", "yellow") or layer.column == "material":
        return EVEN_WEIGHT
    return BOLD_WEIGHT


def map_layer(layer: Layer, display: Display) -> MapLayer:
    """Return a study's layer as the map draws it: in classes, with a legend in the reader's units."""
    legend, classes_by_frame = _categorised(layer) if layer.classes else _graded(layer, display)
    frames = []
    for (label, values), classes in zip(layer.frames.items(), classes_by_frame, strict=True):
        texts = [] if layer.classes else display.cells(layer.column, values)
        failing = [int(node) for node in layer.failing.get(label, [])]
        frames.append(Frame(label, classes.tolist(), texts, failing))
    return MapLayer(layer.name, layer.on, display.format(layer.column).heading, legend, frames)


class Projection:
    """Converts between model coordinates and the map's (y, x): degrees, or a schematic 1,000 units across."""

    def __init__(self, drawing: Drawing) -> None:
        points = drawing.nodes or [point for path in drawing.links for point in path] or [[0, 0]]
        self.crs = drawing.crs
        nodes = np.array(points)
        self.origin = nodes.min(axis=0)
        self.scale = 1000 / (np.ptp(nodes, axis=0).max() or 1)

    def to_map(self, xy: np.ndarray) -> np.ndarray:
        """Return the model's (x, y) points as the map's (y, x): (points, 2)."""
        if not self.crs:
            return np.asarray(((xy - self.origin) * self.scale)[:, ::-1].round(3))
        from gis.crs import WGS84, convert

        return convert(xy, self.crs, WGS84)[:, ::-1].round(6)

    def to_model(self, yx: np.ndarray) -> np.ndarray:
        """Return the map's (y, x) points as the model's (x, y): (points, 2)."""
        if not self.crs:
            return np.asarray(yx[:, ::-1] / self.scale + self.origin)
        from gis.crs import WGS84, convert

        return convert(yx[:, ::-1], WGS84, self.crs)

    def paths(self, paths: list[list[list[float]]]) -> list[list[list[float]]]:
        """Return these paths of the model's points on the map. They are converted all at once."""
        xy = np.array([point for path in paths for point in path]).reshape(-1, 2)
        points = self.to_map(xy).tolist()
        offsets = np.cumsum([0, *map(len, paths)]).tolist()
        return [points[start:end] for start, end in pairwise(offsets)]


def drawn_only(view: View, layers: list[Layer]) -> NetworkMap:
    """Return the map with these layers, for a picture: it has no pipe's story."""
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
    """Return the map with each pipe's story, and with these layers or else all of the view's."""
    network = drawn_only(view, view.findings.layers if layers is None else layers)
    return replace(network, story=_stories(view))


def _stories(view: View) -> dict[str, list[str]]:
    """Return what is shown when a pipe is clicked: by heading, a text for each pipe."""
    display = view.display
    pipes = view.findings.pipes
    left_out = _uninformative_columns(pipes)
    first = (*display.own_columns, *_FIRST_IN_STORY)
    story = {}
    for column in sorted(
        pipes, key=lambda name: first.index(name) if name in first else len(first)
    ):
        if column in left_out:
            continue
        cells = display.cells(column, pipes[column])
        if not any(cells):
            continue
        if column == "year_laid":
            cells = [
                f"{year} (assumed)" if assumed else year
                for year, assumed in zip(cells, pipes["year_assumed"], strict=True)
            ]
        story[display.format(column).heading] = cells
    return story


def _uninformative_columns(pipes: pd.DataFrame) -> list[str]:
    """Return the columns that a story leaves out, such as the work when no pipe has any."""
    columns = list(_NOT_IN_STORY)
    has_work = "action" in pipes and (pipes["action"] != "keep").any()
    if not has_work:
        columns += ["action", "cost"]
    if "asset" in pipes and pipes["asset"].astype("str").equals(pipes["pipe"].astype("str")):
        columns.append("asset")
    return columns
