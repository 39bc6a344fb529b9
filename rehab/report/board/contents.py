"""What the paper holds, in order."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from rehab.errors import InputError
from rehab.report.board.alternatives import alternatives
from rehab.report.board.appendix import appendix
from rehab.report.board.blocks import Banner, Block, Chapter, Figures, Words, chart_picture
from rehab.report.board.cover import Cover, stored_cover
from rehab.report.board.decision import decision, progress_so_far
from rehab.report.board.facts import Facts, span
from rehab.report.board.first_page import PROPOSAL, FirstPage, first_page, user_notes
from rehab.report.board.programme import first_five_years, whole_plan
from rehab.report.board.sheets import sheets
from rehab.report.display import Display
from rehab.report.result import Result
from rehab.report.view import STUDIES, View

NAME = "Report to the board"
ORDER = ("plan", "check", "calibrate", "critical", "ageing", "risk", "design", "tradeoff")
SPENDING_SIZE = 7.2, 2.0
"""The width and height of the chart of spending, in inches."""


@dataclass(frozen=True, eq=False)
class Board:
    """The paper, before it is laid out."""

    results: dict[str, Result]
    """By study, in the order of the evidence."""
    us: bool
    cover: Cover = field(default_factory=Cover)

    @cached_property
    def views(self) -> dict[str, View]:
        """Each study's view, in the reader's units."""
        return {study: result.view.in_units(self.us) for study, result in self.results.items()}

    @property
    def display(self) -> Display:
        """The units and currency in which the paper is written."""
        return next(iter(self.views.values())).display

    @property
    def title(self) -> str:
        """The scenario's title, without the name of a study."""
        view = next(iter(self.views.values()))
        return view.title.removeprefix(f"{STUDIES[view.study]}: ")

    @property
    def subject(self) -> str:
        """The cover's heading, such as "Master plan for the water mains, 2026 to 2055"."""
        facts = Facts(self.results)
        if not facts.outlook:
            return "The state of the water mains"
        return f"Master plan for the water mains, {span(facts.years)}"

    @property
    def date(self) -> str:
        """Today's date, as YYYY-MM-DD."""
        return date.today().isoformat()

    @property
    def notes(self) -> list[str]:
        """The user's notes, which stand on the cover."""
        return user_notes(self.results)

    @cached_property
    def page(self) -> FirstPage:
        """The contents of the summary page."""
        return first_page(self.results)

    @property
    def banner(self) -> Banner:
        """The headline, as a coloured box."""
        return Banner(self.display.text(self.page.headline), self.page.tone)

    @cached_property
    def chapters(self) -> list[Chapter]:
        """The chapters that follow the cover, in order."""
        facts = Facts(self.results)
        if not facts.outlook:
            return [self._summary(), appendix(facts, self.views)]
        display = self.display
        opening = [*progress_so_far(facts, display), self._summary()]
        return [
            *opening,
            decision(facts, display),
            *alternatives(facts, display),
            *first_five_years(facts, display),
            *whole_plan(facts, self.views["plan"]),
            *sheets(facts, self.views["plan"]),
            replace(appendix(facts, self.views), starts_a_page=bool(facts.spend)),
        ]

    def _summary(self) -> Chapter:
        page = self.page
        say = self.display.text
        blocks: list[Block] = [self.banner]
        if page.figures:
            blocks.append(Figures({label: say(value) for label, value in page.figures.items()}))
        for heading, words in page.sections.items():
            blocks.append(Words(say(words), heading))
            if heading == PROPOSAL and page.spending:
                chart = chart_picture(page.spending, self.display, SPENDING_SIZE, titled=False)
                blocks.append(chart)
        if page.cautions:
            blocks.append(Words(" ".join(page.cautions), "Before you rely on it"))
        return Chapter("Summary", blocks, is_one_page=True)


def board_of(results: list[Result], us: bool | None = None, cover: Cover | None = None) -> Board:
    """Return the paper for results of one network, with at most one result for each study.

    `us` chooses US units. By default the units and the cover are those of the results' scenario.
    """
    by_study = {result.view.study: result for result in results}
    if len(by_study) < len(results) or not by_study.keys() <= set(ORDER):
        raise InputError(
            "The report takes one result of each study. To set two side by side, compare them."
        )
    _check_same_network(results)
    ordered = {study: by_study[study] for study in ORDER if study in by_study}
    if us is None:
        us = next(iter(ordered.values())).view.display.us
    return Board(ordered, us, cover or stored_cover(list(ordered.values())))


def _check_same_network(results: list[Result]) -> None:
    """Raise InputError unless every result has all the pipes of the one with the fewest."""
    fewest, *others = sorted((result.view.drawing.pipe_ids for result in results), key=len)
    if any(not set(fewest) <= set(ids) for ids in others):
        raise InputError("These results are of different networks. Name those of one.")
