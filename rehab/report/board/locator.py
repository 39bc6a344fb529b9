"""The map on a project's sheet: its mains among those around them, with the names of their streets."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import ConvexHull

from rehab.report.colours import INK, RULE, TONES
from rehab.report.view import View
from rehab.scenario.remedies import REMEDY_ACTIONS
from rehab.studies.findings import said
from rehab.studies.works.bill import ACTIONS

SIZE = np.array([3.5, 2.6])
"""Inches. The map's own coordinates are inches too, from its lower left corner."""
SURROUNDINGS = 1.5
"""The map's extent, as a multiple of the project's."""
LEAST_PIPES_ACROSS = 6
"""The map is at least as wide as this many pipes of the median length."""
MOST_NAMES = 9
LETTER_SIZE = 0.052, 0.11
"""The width and the height of one letter of a street's name, in inches."""
LONGEST_NAME = 26
DEVICES = set(REMEDY_ACTIONS.values()) - {"link", "scheme"}
"""Their pipework is too short to see, so each is marked with a dot."""
KEY_HEIGHT = 0.2
INSET = 0.5
"""Inches: the height of the key, and the side of the map of the whole network."""
FOOT_IN_METRES = 0.3048
TINY = 1e-12
"""Stands in for a length of zero in a division."""
SCALE_SPREAD = 1.2
"""A drawing is to scale if the 80th percentile of metres per unit is under this times the 20th."""
MAIN_LINE = 0.8
WORK_LINE = 2.6
NAME_HALO = 1.6
"""Line widths in points: of other mains, of the project's, and of the white round a name."""
NAME_OFFSET = 0.7
NAME_CLEARANCE = 1.3
"""In letter heights: from a name to its pipe, and the least from one name to another."""
NAME_POINTS = np.linspace(-0.5, 0.5, 9)
"""Where a name is tested for room, as shares of its length from its centre."""
INSET_POINTS = SIZE - INSET * np.array([[1, 1], [1, 0.5], [0.5, 1], [0.5, 0.5]])
"""Points on the inset, from which names keep clear."""
INSET_FILL = 0.8
"""The share of the inset's side that the whole network takes."""
KEY_PADDING = 0.2
"""The space round the key, in font sizes."""
TEXT_MARGIN = 0.05
BAR_MARGIN = 0.08
BAR_LENGTH = 0.55
"""Inches: the space beside text, that right of the scale bar, and the bar before it is rounded."""


class _Stretch(NamedTuple):
    """The longest straight part of a pipe, beside which its street's name may go."""

    street: str
    is_off_project: bool
    """Whether the project has no pipe in this street."""
    pipe_span: float
    """The distance between the pipe's ends, in inches."""
    middle: np.ndarray
    direction: np.ndarray


class Locator:
    """Draws any project of one plan."""

    def __init__(self, view: View) -> None:
        drawing = view.drawing
        self._display = view.display
        self._index = {name: pipe for pipe, name in enumerate(drawing.pipe_ids)}
        self._streets = np.array(drawing.streets or [""] * len(drawing.pipe_ids), object)
        links = drawing.links[: len(drawing.pipe_ids)]
        self._paths = [np.array(path, float).reshape(-1, 2) for path in links]
        self._drawn = np.flatnonzero([len(path) > 1 for path in self._paths])
        if len(self._drawn):
            self._measure_outline(has_crs=bool(drawing.crs))
            self._measure_pipes(view)

    def _measure_outline(self, has_crs: bool) -> None:
        """Find the network's convex hull, after scaling any longitudes to match the latitudes."""
        points = np.vstack(self._paths)
        is_in_degrees = has_crs and np.abs(points).max() <= 180
        if is_in_degrees:
            squeeze = np.array([np.cos(np.radians(points[:, 1].mean())), 1])
            self._paths = [path * squeeze for path in self._paths]
            points = points * squeeze
        self._outline = points
        if len(points) > 3:
            self._outline = points[ConvexHull(points, qhull_options="QJ").vertices]

    def _measure_pipes(self, view: View) -> None:
        """Find each drawn pipe's bounding box, the least width of a map, and the drawing's scale."""
        paths = [self._paths[pipe] for pipe in self._drawn]
        self._low = np.array([path.min(axis=0) for path in paths])
        self._high = np.array([path.max(axis=0) for path in paths])
        drawn_length = np.array([np.hypot(*np.diff(path, axis=0).T).sum() for path in paths])
        self._least_width = LEAST_PIPES_ACROSS * np.median(drawn_length)
        true_length = view.findings.pipes["length_m"].to_numpy()[self._drawn]
        low, median, high = np.percentile(true_length / drawn_length.clip(TINY), [20, 50, 80])
        is_to_scale = view.drawing.crs or high < SCALE_SPREAD * low
        self._metres_per_unit = median if is_to_scale else None

    def _pipes(self, works: pd.DataFrame) -> list[int]:
        """Return the indices of the pipes of these works that have a line to draw."""
        pipes = (self._index[name] for name in works["pipe"])
        return [pipe for pipe in pipes if len(self._paths[pipe]) > 1]

    def can_draw(self, works: pd.DataFrame) -> bool:
        """Return whether any of these rows of the programme has a line."""
        return bool(self._pipes(works))

    def figure(self, works: pd.DataFrame) -> Figure:
        """Draw the map of one project, given its rows of the programme."""
        pipes = self._pipes(works)
        points = np.vstack([self._paths[pipe] for pipe in pipes])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        extent = (SURROUNDINGS * np.ptp(points, axis=0) / SIZE).max()
        scale = 1 / max(extent, self._least_width / SIZE[0], TINY)
        reach = SIZE / 2 / scale
        is_near = ((self._high > centre - reach) & (self._low < centre + reach)).all(axis=1)
        placed = {
            pipe: (self._paths[pipe] - centre) * scale + SIZE / 2
            for pipe in self._drawn[is_near].tolist()
        }

        figure = Figure(tuple(SIZE))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, SIZE[0]), ylim=(0, SIZE[1]))
        axes.set_axis_off()
        axes.add_collection(
            LineCollection(list(placed.values()), colors=TONES["quiet"], lw=MAIN_LINE)
        )
        keys = []
        for action, rows in works.groupby("action", sort=False):
            colour = TONES[ACTIONS[str(action)]]
            lines = [placed[pipe] for pipe in self._pipes(rows)]
            axes.add_collection(
                LineCollection(lines, colors=colour, lw=WORK_LINE, capstyle="round")
            )
            if action in DEVICES:
                axes.plot(*lines[0][0], "o", color=colour, markersize=7)
            keys.append(Line2D([], [], color=colour, lw=WORK_LINE, label=str(action)))
        self._name_streets(axes, placed, set(self._streets[pipes]))
        _draw_key(axes, keys)
        self._draw_scale_bar(axes, scale)
        self._draw_inset(axes, centre)
        axes.fill_between(
            [0, SIZE[0]], 0, SIZE[1], facecolor="none", edgecolor=RULE, lw=2, zorder=7
        )
        return figure

    def _stretches(
        self, placed: dict[int, np.ndarray], project_streets: set[str]
    ) -> list[_Stretch]:
        """Return a stretch for each pipe in a street: the project's streets first, then the longest."""
        stretches = []
        for pipe, path in placed.items():
            if street := self._streets[pipe]:
                steps = np.diff(path, axis=0)
                longest = int(np.hypot(*steps.T).argmax())
                middle = path[longest : longest + 2].mean(axis=0)
                span = float(np.hypot(*(path[-1] - path[0])))
                is_off_project = street not in project_streets
                stretches.append(_Stretch(street, is_off_project, span, middle, steps[longest]))
        stretches.sort(
            key=lambda stretch: (stretch.is_off_project, -stretch.pipe_span, stretch.street)
        )
        return stretches

    def _name_streets(
        self, axes: Axes, placed: dict[int, np.ndarray], project_streets: set[str]
    ) -> None:
        """Write each street's name beside the first of its stretches that has room.

        `placed` has each pipe's path on the map, (points, 2) in inches.
        """
        letter_width, letter_height = LETTER_SIZE
        named: set[str] = set()
        taken = INSET_POINTS
        for stretch in self._stretches(placed, project_streets):
            if stretch.street in named or len(named) == MOST_NAMES:
                continue
            angle = np.arctan(stretch.direction[1] / (stretch.direction[0] or TINY))
            along = np.array([np.cos(angle), np.sin(angle)])
            across = np.array([-along[1], along[0]])
            centre = stretch.middle + NAME_OFFSET * letter_height * across
            name = stretch.street[:LONGEST_NAME]
            letters = centre + np.outer(NAME_POINTS * len(name) * letter_width, along)
            if not _has_room(letters, taken):
                continue
            named.add(stretch.street)
            taken = np.vstack([taken, letters])
            axes.text(
                centre[0],
                centre[1],
                name,
                fontsize=6,
                color=TONES["grey"] if stretch.is_off_project else INK,
                ha="center",
                va="center",
                rotation=np.degrees(angle),
                parse_math=False,
                path_effects=[withStroke(linewidth=NAME_HALO, foreground="white")],
            )

    def _draw_scale_bar(self, axes: Axes, scale: float) -> None:
        """Draw a bar of a round length, if the drawing is to scale. `scale` is inches per unit."""
        if not self._metres_per_unit:
            return
        unit = FOOT_IN_METRES if self._display.us else 1.0
        unrounded = BAR_LENGTH / scale * self._metres_per_unit / unit
        metres = unit * float(f"{unrounded:.1g}")
        end = SIZE[0] - BAR_MARGIN
        start = end - metres * scale / self._metres_per_unit
        y = KEY_HEIGHT / 2
        axes.plot([start, end], [y, y], color=INK, lw=1, zorder=5)
        label = self._display.text(said("length", metres))
        axes.text(start - TEXT_MARGIN, y, label, fontsize=6, ha="right", va="center", zorder=5)

    def _draw_inset(self, axes: Axes, centre: np.ndarray) -> None:
        """Draw the whole network's outline in the top right corner, with a dot at the project."""
        width, height = SIZE
        inset_centre = SIZE - INSET / 2
        network_centre = (self._outline.min(axis=0) + self._outline.max(axis=0)) / 2
        shrink = INSET_FILL * INSET / max(np.ptp(self._outline, axis=0).max(), TINY)
        outline = (self._outline - network_centre) * shrink + inset_centre
        project = (centre - network_centre) * shrink + inset_centre
        axes.fill_between(
            [width - INSET, width],
            height - INSET,
            height,
            facecolor="white",
            edgecolor=RULE,
            zorder=4,
        )
        axes.fill(*outline.T, color=RULE, zorder=5)
        axes.plot(*project, "o", color=INK, markersize=3, zorder=6)


def _has_room(letters: np.ndarray, taken: np.ndarray) -> bool:
    """Return whether a name's points are on the map and clear of those taken. Both are (n, 2)."""
    lower_left = (TEXT_MARGIN, KEY_HEIGHT + TEXT_MARGIN)
    is_inside = ((letters > lower_left) & (letters < SIZE - TEXT_MARGIN)).all()
    gap = np.linalg.norm(letters[:, None] - taken, axis=2).min()
    return bool(is_inside and gap > NAME_CLEARANCE * LETTER_SIZE[1])


def _draw_key(axes: Axes, keys: list[Line2D]) -> None:
    """Draw the key to the kinds of work, on a white strip along the foot of the map."""
    axes.fill_between([0, SIZE[0]], 0, KEY_HEIGHT, color="white", lw=0, zorder=4)
    axes.legend(
        handles=keys,
        loc="lower left",
        ncols=4,
        fontsize=6,
        frameon=False,
        borderaxespad=KEY_PADDING,
    )
