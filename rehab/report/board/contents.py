"""What the report holds, in order."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from rehab.errors import InputError
from rehab.report.board.first_page import FirstPage, first_page
from rehab.report.board.sheets import Sheet, sheets
from rehab.report.display import Display
from rehab.report.outline import says_something
from rehab.report.result import Result
from rehab.report.view import STUDIES, View

NAME = "Report to the board"
ORDER = ("plan", "check", "calibrate", "critical", "ageing", "risk", "design", "tradeoff")
_TABLES = {
    "plan": ("whole_life", "strategies"),
    "check": ("health", "records", "areas"),
    "calibrate": ("acceptance", "suspects"),
    "critical": ("ranking",),
    "risk": ("ranking",),
    "design": ("bill_of_quantities",),
}
MOST_CHARTS, MOST_ROWS = 4, 10


@dataclass(frozen=True, eq=False)
class Board:
    results: dict[str, Result]
    """By study, in the order of the evidence."""
    us: bool

    @cached_property
    def views(self) -> dict[str, View]:
        return {study: result.view.in_units(self.us) for study, result in self.results.items()}

    @property
    def display(self) -> Display:
        return next(iter(self.views.values())).display

    @property
    def title(self) -> str:
        view = next(iter(self.views.values()))
        return view.title.removeprefix(f"{STUDIES[view.study]}: ")

    @property
    def date(self) -> str:
        return date.today().isoformat()

    @cached_property
    def page(self) -> FirstPage:
        return first_page(self.results)

    @cached_property
    def sheets(self) -> list[Sheet]:
        return sheets(self.results["plan"], self.views["plan"]) if "plan" in self.results else []

    @cached_property
    def evidence(self) -> list[View]:
        """Each study cut to its first map, a few charts and its chief tables."""
        cut = []
        for study, view in self.views.items():
            findings = view.findings
            charts = [
                c
                for c in findings.charts
                if c.part == "answer" and says_something(c) and c.y != "spend"
            ]
            tables = [
                own
                for own in findings.tables
                if own.name in _TABLES.get(study, ()) and len(own.frame)
            ]
            cut.append(
                replace(
                    view,
                    findings=replace(
                        findings,
                        charts=charts[:MOST_CHARTS],
                        tables=tables,
                        layers=findings.layers[:1],
                    ),
                )
            )
        return cut

    @property
    def small_print(self) -> dict[str, list[str]]:
        """What several studies say is said once."""
        views, say = self.views.values(), self.display.text
        each = {
            f"Assumptions: {STUDIES[view.study].lower()}": list(map(say, view.findings.assumptions))
            for view in views
        }
        times = Counter(line for lines in each.values() for line in set(lines))
        shared = [line for lines in each.values() for line in lines if times[line] > 1]
        return {
            "Warnings": list(dict.fromkeys(say(line) for view in views for line in view.warnings)),
            "Assumptions of several studies": list(dict.fromkeys(shared)),
        } | {title: [line for line in lines if times[line] == 1] for title, lines in each.items()}


def board_of(results: list[Result], us: bool | None = None) -> Board:
    """They must be of one network, and one to a study."""
    by_study = {result.view.study: result for result in results}
    if len(by_study) < len(results) or not by_study.keys() <= set(ORDER):
        raise InputError(
            "The report takes one result of each study. To set two side by side, compare them."
        )
    ids = sorted((result.view.drawing.pipe_ids for result in results), key=len)
    if any(own[: len(ids[0])] != ids[0] for own in ids):
        raise InputError("These results are of different networks. Name those of one.")
    ordered = {study: by_study[study] for study in ORDER if study in by_study}
    return Board(ordered, next(iter(ordered.values())).view.display.us if us is None else us)
