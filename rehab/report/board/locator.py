"""The map on a project's sheet: its mains among those around them, with the names of their streets."""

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
from rehab.studies.findings import said
from rehab.studies.works.bill import ACTIONS

SIZE = np.array([3.5, 2.6])
"""Inches. The map's own coordinates are inches too, from its lower left corner."""
SURROUNDINGS = 1.5
"""Times the project's extent."""
LEAST_PIPES_ACROSS = 6
MOST_NAMES = 9
LETTER = 0.052, 0.11
"""The width and the height of one letter of a street's name, in inches."""
LONGEST_NAME = 26
DEVICES = ("booster", "reducing valve")
"""Their pipework is too short to see, so each is marked with a dot."""
FOOT = 0.2
INSET = 0.5
"""Inches: the height of the key, and the side of the map of the whole network."""
FOOT_IN_METRES = 0.3048


class Locator:
    """Draws any project of one plan."""

    def __init__(self, view: View) -> None:
        drawing = view.drawing
        self._display = view.display
        self._index = {name: pipe for pipe, name in enumerate(drawing.pipe_ids)}
        self._streets = np.array(drawing.streets or ["" for _ in drawing.pipe_ids], object)
        links = drawing.links[: len(drawing.pipe_ids)]
        self._paths = [np.array(path, float).reshape(-1, 2) for path in links]
        self._drawn = np.flatnonzero([len(path) > 1 for path in self._paths])
        if not len(self._drawn):
            return
        points = np.vstack(self._paths)
        is_in_degrees = drawing.crs and np.abs(points).max() <= 180
        if is_in_degrees:
            squeeze = np.array([np.cos(np.radians(points[:, 1].mean())), 1])
            self._paths = [path * squeeze for path in self._paths]
            points = points * squeeze
        drawn = [self._paths[pipe] for pipe in self._drawn]
        self._low = np.array([path.min(axis=0) for path in drawn])
        self._high = np.array([path.max(axis=0) for path in drawn])
        self._outline = points
        if len(points) > 3:
            self._outline = points[ConvexHull(points, qhull_options="QJ").vertices]
        on_paper = np.array([np.hypot(*np.diff(path, axis=0).T).sum() for path in drawn])
        self._least_width = LEAST_PIPES_ACROSS * np.median(on_paper)
        metres = view.findings.pipes["length_m"].to_numpy()[self._drawn] / on_paper.clip(1e-12)
        low, middle, high = np.percentile(metres, [20, 50, 80])
        self._metres = middle if drawing.crs or high < 1.2 * low else None
        """In one unit of the drawing, if that is to scale."""

    def _pipes(self, works: pd.DataFrame) -> list[int]:
        pipes = (self._index[name] for name in works["pipe"])
        return [pipe for pipe in pipes if len(self._paths[pipe]) > 1]

    def can_draw(self, works: pd.DataFrame) -> bool:
        """Whether any of these rows of the programme has a line."""
        return bool(self._pipes(works))

    def figure(self, works: pd.DataFrame) -> Figure:
        """Of one project's rows of the programme."""
        pipes = self._pipes(works)
        points = np.vstack([self._paths[pipe] for pipe in pipes])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        extent = (SURROUNDINGS * np.ptp(points, axis=0) / SIZE).max()
        scale = 1 / max(extent, self._least_width / SIZE[0], 1e-12)
        reach = SIZE / 2 / scale
        is_near = ((self._high > centre - reach) & (self._low < centre + reach)).all(axis=1)
        placed = {
            pipe: (self._paths[pipe] - centre) * scale + SIZE / 2
            for pipe in self._drawn[is_near].tolist()
        }

        figure = Figure(tuple(SIZE))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, SIZE[0]), ylim=(0, SIZE[1]))
        axes.set_axis_off()
        axes.add_collection(LineCollection(list(placed.values()), colors=TONES["quiet"], lw=0.8))
        keys = []
        for action, rows in works.groupby("action", sort=False):
            colour = TONES[ACTIONS[str(action)]]
            lines = [placed[pipe] for pipe in self._pipes(rows)]
            axes.add_collection(LineCollection(lines, colors=colour, lw=2.6, capstyle="round"))
            if action in DEVICES:
                axes.plot(*lines[0][0], "o", color=colour, markersize=7)
            keys.append(Line2D([], [], color=colour, lw=2.6, label=str(action)))
        self._name_streets(axes, placed, set(self._streets[pipes]))
        self._margins(axes, keys, centre, scale)
        return figure

    def _name_streets(self, axes: Axes, placed: dict[int, np.ndarray], first: set[str]) -> None:
        """Each beside its longest stretch that has room. The project's streets have the first choice."""
        stretches = []
        for pipe, path in placed.items():
            if street := self._streets[pipe]:
                steps = np.diff(path, axis=0)
                longest = int(np.hypot(*steps.T).argmax())
                middle = path[longest : longest + 2].mean(axis=0)
                length = float(np.hypot(*(path[-1] - path[0])))
                stretches.append((street not in first, -length, street, middle, steps[longest]))
        named: set[str] = set()
        taken = SIZE - INSET * np.array([[1, 1], [1, 0.5], [0.5, 1], [0.5, 0.5]])
        for is_other, _, street, middle, step in sorted(stretches, key=lambda one: one[:3]):
            if street in named or len(named) == MOST_NAMES:
                continue
            angle = np.arctan(step[1] / (step[0] or 1e-12))
            along = np.array([np.cos(angle), np.sin(angle)])
            at = middle + 0.7 * LETTER[1] * np.array([-along[1], along[0]])
            name = street[:LONGEST_NAME]
            letters = at + np.outer(np.linspace(-0.5, 0.5, 9) * len(name) * LETTER[0], along)
            is_inside = ((letters > (0.05, FOOT + 0.05)) & (letters < SIZE - 0.05)).all()
            gap = np.linalg.norm(letters[:, None] - taken, axis=2).min()
            if is_inside and gap > 1.3 * LETTER[1]:
                named.add(street)
                taken = np.vstack([taken, letters])
                axes.text(
                    at[0],
                    at[1],
                    name,
                    fontsize=6,
                    color=TONES["grey"] if is_other else INK,
                    ha="center",
                    va="center",
                    rotation=np.degrees(angle),
                    parse_math=False,
                    path_effects=[withStroke(linewidth=1.6, foreground="white")],
                )

    def _margins(self, axes: Axes, keys: list[Line2D], centre: np.ndarray, scale: float) -> None:
        """The key, a scale bar, and where in the whole network this is."""
        width, height = SIZE
        axes.fill_between([0, width], 0, FOOT, color="white", lw=0, zorder=4)
        axes.legend(
            handles=keys, loc="lower left", ncols=4, fontsize=6, frameon=False, borderaxespad=0.2
        )
        if self._metres:
            unit = FOOT_IN_METRES if self._display.us else 1.0
            bar = unit * float(f"{0.55 / scale * self._metres / unit:.1g}")
            start = width - 0.08 - bar * scale / self._metres
            axes.plot([start, width - 0.08], [FOOT / 2, FOOT / 2], color=INK, lw=1, zorder=5)
            label = self._display.text(said("length", bar))
            axes.text(start - 0.05, FOOT / 2, label, fontsize=6, ha="right", va="center", zorder=5)
        corner = SIZE - INSET / 2
        middle = (self._outline.min(axis=0) + self._outline.max(axis=0)) / 2
        shrink = 0.8 * INSET / max(np.ptp(self._outline, axis=0).max(), 1e-12)
        inset = [width - INSET, width], height - INSET, height
        axes.fill_between(*inset, facecolor="white", edgecolor=RULE, zorder=4)
        axes.fill(*((self._outline - middle) * shrink + corner).T, color=RULE, zorder=5)
        axes.plot(*((centre - middle) * shrink + corner), "o", color=INK, markersize=3, zorder=6)
        axes.fill_between([0, width], 0, height, facecolor="none", edgecolor=RULE, lw=2, zorder=7)
