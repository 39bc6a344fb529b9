"""A sheet for each project of a plan's first period, with a map of its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from reportlab.graphics.shapes import Circle, Drawing, Line, Path, Polygon, Rect, String
from reportlab.lib.colors import HexColor, white
from scipy.spatial import ConvexHull

from rehab.report.board.first_page import about, first_works, money
from rehab.report.colours import INK, RULE, TONES
from rehab.report.fonts import PLAIN
from rehab.report.outline import Shown, shown
from rehab.report.result import Result
from rehab.report.view import View
from rehab.studies.findings import Table, said
from rehab.studies.works.bill import ACTIONS, in_words

WIDTH, HEIGHT, MOST_NUMBERED = 250, 190, 12


@dataclass
class Sheet:
    name: str
    facts: dict[str, str]
    reason: str
    pipes: Shown
    map: Drawing | None


def sheets(plan: Result, view: View) -> list[Sheet]:
    """`view` is the plan's, in the reader's units."""
    tables, outlook = (
        {own.name: own.frame for own in view.findings.tables},
        plan.summary.get("outlook"),
    )
    if not outlook or not len(tables["programme"]):
        return []
    projects, works, say = tables["projects"], tables["programme"], view.display.text
    pipes, locator, found = view.findings.pipes.set_index("pipe"), Locator(view), []
    own_columns = [
        name
        for name in ("asset", *view.display.own_columns, "material", "year_laid")
        if name in pipes
    ]
    for project in first_works(outlook, projects).itertuples():
        own = works[works["project"] == project.project]
        work = in_words(own)
        facts = {
            "Year": str(project.year),
            "Work": work[0].upper() + work[1:],
            "Cost": money(project.cost),
            "Breaks avoided": about(project.breaks_avoided)
            if project.breaks_avoided >= 0.5
            else "",
            "Needed in": f"{project.needed_percent:.0f}% of futures"
            if np.isfinite(project.needed_percent)
            else "",
        }
        rows = own[["pipe", "action", "length_m", "diameter_before_mm", "diameter_mm"]]
        rows = rows.join(pipes[[c for c in own_columns if c not in rows]], on="pipe")
        if "asset" in rows and rows["asset"].astype("str").equals(rows["pipe"].astype("str")):
            rows = rows.drop(columns="asset")
        if len(rows) <= MOST_NUMBERED and not view.drawing.is_blank:
            rows.insert(0, "on_the_map", range(1, len(rows) + 1))
        listed = shown(Table("project", "", rows), view.display, 40)
        found.append(
            Sheet(
                project.project,
                {k: say(v) for k, v in facts.items() if v},
                say(project.reason),
                listed,
                locator.of(own),
            )
        )
    return found


class Locator:
    """Draws a project among the mains around it."""

    def __init__(self, view: View) -> None:
        drawing, self.display = view.drawing, view.display
        self.index = {name: at for at, name in enumerate(drawing.pipe_ids)}
        self.paths = [
            np.array(path, float).reshape(-1, 2) for path in drawing.links[: len(drawing.pipe_ids)]
        ]
        self.drawn = np.flatnonzero([len(path) > 1 for path in self.paths])
        if not len(self.drawn):
            return
        every = np.vstack(self.paths)
        if drawing.crs and np.abs(every).max() <= 180:  # degrees
            self.paths = [path * (np.cos(np.radians(every[:, 1].mean())), 1) for path in self.paths]
            every = np.vstack(self.paths)
        self.low, self.high = (
            np.array([end(self.paths[at], axis=0) for at in self.drawn]) for end in (np.min, np.max)
        )
        self.outline = (
            every[ConvexHull(every, qhull_options="QJ").vertices] if len(every) > 3 else every
        )
        on_paper = np.array(
            [np.hypot(*np.diff(self.paths[at], axis=0).T).sum() for at in self.drawn]
        )
        ratio = view.findings.pipes["length_m"].to_numpy()[self.drawn] / np.maximum(on_paper, 1e-12)
        low, middle, high = np.percentile(ratio, [20, 50, 80])
        self.metres = middle if high < 1.2 * low else None
        """In one unit of the drawing, if that is to scale."""
        self.least = 6 * np.median(on_paper)

    def of(self, works: pd.DataFrame) -> Drawing | None:
        own = [
            (number, self.paths[self.index[pipe]], action)
            for number, (pipe, action) in enumerate(
                zip(works["pipe"], works["action"], strict=True), 1
            )
        ]
        if not (own := [entry for entry in own if len(entry[1]) > 1]):
            return None
        points, size = np.vstack([path for _, path, _ in own]), np.array([WIDTH, HEIGHT])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        scale = 1 / max((1.6 * np.ptp(points, axis=0) / size).max(), self.least / WIDTH, 1e-12)
        near = (
            (self.high > centre - size / 2 / scale) & (self.low < centre + size / 2 / scale)
        ).all(axis=1)
        sheet, frame = Drawing(WIDTH, HEIGHT), Path(isClipPath=1, strokeColor=None)
        _trace(frame, np.array([(0, 0), (WIDTH, 0), size, (0, HEIGHT), (0, 0)]))
        sheet.add(frame)

        def draw(paths: list[np.ndarray], colour: str, width: float) -> None:
            line = Path(
                strokeColor=HexColor(colour),
                strokeWidth=width,
                fillColor=None,
                strokeLineCap=1,
                strokeLineJoin=1,
            )
            for path in paths:
                _trace(line, (path - centre) * scale + size / 2)
            sheet.add(line)

        draw([self.paths[at] for at in self.drawn[near]], TONES["quiet"], 0.9)
        actions = list(dict.fromkeys(action for *_, action in own))
        for action in actions:
            draw([path for _, path, kind in own if kind == action], TONES[ACTIONS[action]], 3)
        for number, path, _ in own if len(works) <= MOST_NUMBERED else ():
            x, y = (path[(len(path) - 1) // 2 :][:2].mean(axis=0) - centre) * scale + size / 2
            sheet.add(
                Circle(x, y, 4.6, fillColor=white, strokeColor=HexColor(INK), strokeWidth=0.4)
            )
            sheet.add(_label(x, y - 2, str(number), "middle"))
        self._margins(sheet, centre, scale, actions)
        return sheet

    def _margins(
        self, sheet: Drawing, centre: np.ndarray, scale: float, actions: list[str]
    ) -> None:
        """The key, a scale bar, and where in the whole network this is."""
        sheet.add(Rect(0, 0, WIDTH, 14, fillColor=white, strokeColor=None))
        for at, action in enumerate(actions):
            sheet.add(
                Line(
                    6 + 48 * at,
                    7,
                    16 + 48 * at,
                    7,
                    strokeColor=HexColor(TONES[ACTIONS[action]]),
                    strokeWidth=3,
                )
            )
            sheet.add(_label(19 + 48 * at, 5, action))
        if self.metres:
            unit = 0.3048 if self.display.us else 1.0
            bar = unit * float(f"{40 / scale * self.metres / unit:.1g}")
            start = WIDTH - 6 - bar * scale / self.metres
            sheet.add(Line(start, 7, WIDTH - 6, 7, strokeColor=HexColor(INK), strokeWidth=1))
            sheet.add(_label(start - 3, 5, self.display.text(said("length", bar)), "end"))
        middle = (self.outline.min(axis=0) + self.outline.max(axis=0)) / 2
        shrink, corner = (
            30 / max(np.ptp(self.outline, axis=0).max(), 1e-12),
            np.array([WIDTH - 19, HEIGHT - 19]),
        )
        sheet.add(
            Rect(WIDTH - 38, HEIGHT - 38, 38, 38, fillColor=white, strokeColor=HexColor(RULE))
        )
        sheet.add(
            Polygon(
                ((self.outline - middle) * shrink + corner).ravel().tolist(),
                fillColor=HexColor(RULE),
                strokeColor=None,
            )
        )
        sheet.add(
            Circle(
                *((centre - middle) * shrink + corner), 2, fillColor=HexColor(INK), strokeColor=None
            )
        )
        sheet.add(
            Rect(0, 0, WIDTH, HEIGHT, fillColor=None, strokeColor=HexColor(RULE), strokeWidth=1.5)
        )


def _trace(line: Path, points: np.ndarray) -> None:
    first, *others = points.round(1).tolist()
    line.moveTo(*first)
    for point in others:
        line.lineTo(*point)


def _label(x: float, y: float, text: str, anchor: str = "start") -> String:
    return String(
        x, y, text, fontName=PLAIN, fontSize=6, textAnchor=anchor, fillColor=HexColor(INK)
    )
