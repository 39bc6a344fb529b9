"""The plan's page: its map, its table of projects, and the changes on offer for what is picked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

from rehab.errors import InputError, count
from rehab.report.board.proposal import works_in_words
from rehab.report.result import Result
from rehab.report.view import View
from rehab.studies.findings import said
from rehab.ui.arguing import changes, rules
from rehab.ui.arguing.why_not import unit_of, why_not
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import parts, showing

MAP_HEIGHT = "520px"
SLIDER_REACH = 3
"""The top of the budget's slider, as a multiple of the present budget."""
SLIDER_STEPS = 300
"""The slider has at least this many steps, each a power of ten."""
TALLEST_TABLE = 320
HEADER_HEIGHT = 38
ROW_HEIGHT = 35
"""The heights of the table of projects and its parts, in pixels."""
_LISTED = ["project", "work", "length_m", "cost", "breaks_avoided", "purpose"]


class Choice(NamedTuple):
    """What the user has picked: a project, a street or a pipe, by its name."""

    kind: str = ""
    name: str = ""
    is_from_map: bool = False


@dataclass(frozen=True, eq=False)
class Desk:
    """The controls for exploring and changing one plan. During a run it can only be read."""

    editor: Editor
    result: Result
    view: View
    """The result's view, in the units on show."""
    folder: Path
    name: str
    """Identifies the result in caches and widget keys."""
    is_locked: bool

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {table.name: table.frame for table in self.view.findings.tables}

    @cached_property
    def _projects(self) -> pd.DataFrame:
        projects = self._tables["projects"]
        if "purposes" in self._tables:
            return projects.merge(self._tables["purposes"], on="project")
        return projects.assign(purpose=projects["reason"])

    @cached_property
    def _pipes(self) -> pd.DataFrame:
        return self.view.findings.pipes.assign(in_street=self.view.drawing.streets or "")

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return changes.settings_of(self.result)

    @property
    def _rules(self) -> list[rules.Rule]:
        return list(self._settings["fixed"] or [])

    @cached_property
    def _years(self) -> list[int]:
        outlook = self.result.summary["outlook"]
        first = outlook["first_year"]
        return list(range(first, first + len(outlook["spend_by_year"])))

    def _key(self, widget: str) -> str:
        return f"{widget} {abs(hash(self.name))}"

    @property
    def _choice(self) -> Choice:
        return Choice(*st.session_state.get(self._key("choice"), ()))

    def _choose(self, kind: str, name: str | None, is_from_map: bool = False) -> None:
        """Remember what is picked. A pipe that has work stands for its project."""
        if kind == "pipe":
            works = self._tables["programme"]
            of_a_remedy = self._pipes["project"][self._pipes["pipe"] == name].dropna()
            projects = [*works["project"][works["pipe"] == name], *of_a_remedy]
            if projects:
                kind = "project"
                name = projects[0]
        st.session_state[self._key("choice")] = (kind, name, is_from_map) if name else ()

    def show(self) -> None:
        """Show the map with the panel of controls beside it, and the table of projects below."""
        drawn, panel = st.columns([3, 2], gap="medium")
        with drawn:
            self._show_map()
        with panel:
            self._show_finder()
            with st.container(border=True, key="chosen"):
                self._show_choice()
            self._show_budget()
        self._show_table()

    def _chosen_pipes(self) -> pd.DataFrame:
        kind, name, _ = self._choice
        pipes = self._pipes
        if kind == "project":
            works = self._tables["programme"]
            has_its_work = pipes["pipe"].isin(works["pipe"][works["project"] == name])
            return pipes[has_its_work | (pipes["project"] == name)]
        if kind == "street":
            return pipes[pipes["in_street"] == name]
        return unit_of(pipes, name) if kind else pipes[:0]

    def _show_map(self) -> None:
        if not self.view.findings.layers:
            parts.callout("Your mains have no lines to draw. Pick from the lists instead.")
            return
        page = showing.map_page(self.view, f"{self.name}{self.view.display}", tells_clicks=True)
        marked = self._chosen_pipes()["pipe"].tolist()
        closely = not self._choice.is_from_map
        picked = parts.map_frame(page, "plan", None, MAP_HEIGHT, parts.Marked(marked, closely))
        for kind, name in (picked or {}).items():
            self._choose(kind, str(name), is_from_map=True)
            st.rerun()

    def _show_finder(self) -> None:
        """Show the lists of projects and streets, and the box for a pipe's ID."""
        choice = self._choice
        lists = {"project": self._projects["project"].tolist()}
        if streets := sorted(set(self.view.drawing.streets) - {""}):
            lists["street"] = streets
        columns = st.columns(len(lists) + 1)

        def on_change(kind: str, key: str) -> None:
            self._choose(kind, st.session_state[key])

        for column, (kind, names) in zip(columns, lists.items(), strict=False):
            key = self._key(f"{kind} {choice.kind} {choice.name}")
            place = names.index(choice.name) if choice.kind == kind else None
            on_pick = partial(on_change, kind, key)
            column.selectbox(
                kind.capitalize(), names, place, key=key, on_change=on_pick, placeholder="Choose"
            )
        key = self._key(f"pipe {choice.kind} {choice.name}")
        typed = choice.name if choice.kind == "pipe" else ""
        columns[-1].text_input("Pipe ID", typed, key=key, on_change=partial(on_change, "pipe", key))

    def _say(self, text: str, lead: str = "") -> None:
        parts.text(self.view.display.text(text), lead)

    def _show_choice(self) -> None:
        kind, name, _ = self._choice
        if not kind:
            parts.text(
                "Click a main on the map, or pick a project or a street. You can then strike it out, "
                "move it, pin it or add it, and see why a main is not in the plan."
            )
        elif kind == "project":
            self._show_project(name)
        elif not len(self._chosen_pipes()):
            parts.text(f'The plan has no {kind} "{name}".')
        elif kind == "street":
            self._show_street(name)
        else:
            self._show_pipe(name)

    def _show_project(self, name: str) -> None:
        project = self._projects.set_index("project").loc[name]
        works = self._tables["programme"]
        works = works[works["project"] == name]
        cost = said("money", project["cost"])
        self._say(f"In {project['year']}, {works_in_words(works)}, for {cost}.", f"{name}.")
        self._say(project["purpose"])
        self._actions_on_works(works, name, int(project["year"]))

    def _actions_on_works(self, works: pd.DataFrame, name: str, year: int) -> None:
        """Show the buttons that strike out, pin, unpin or move these works."""
        current_rules = self._rules
        is_ruled = any(rules.rule_on(current_rules, pipe) for pipe in works["pipe"])
        with st.container(horizontal=True, vertical_alignment="bottom"):
            self._button(
                "Strike out",
                f"Without {name}",
                lambda: rules.struck_out(current_rules, works["pipe"], name),
            )
            if is_ruled:
                self._button(
                    "Unpin",
                    f"{name} unpinned",
                    lambda: rules.released(current_rules, works["pipe"]),
                )
            elif works["year"].nunique() == 1:
                pinned = partial(rules.forced, current_rules, works, year, f"{name}, pinned")
                self._button("Pin", f"{name} pinned", pinned)
            new_year = self._year_input("Move to", year)
            moved = partial(rules.forced, current_rules, works, new_year, f"{name}, moved")
            self._button(
                "Move",
                f"{name} moved to {new_year}",
                moved,
                changes_nothing=(works["year"] == new_year).all(),
            )

    def _show_street(self, name: str) -> None:
        pipes = self._chosen_pipes()
        works = self._tables["programme"]
        works = works[works["pipe"].isin(pipes["pipe"])]
        text = f"It has {said('length', pipes['length_m'].sum())} of mains, and no work."
        if len(works):
            projects = count(works["project"].nunique(), "project")
            text = (
                f"Of its {said('length', pipes['length_m'].sum())} of mains, the plan will "
                f"{works_in_words(works)}, in {projects} from {works['year'].min()}."
            )
        self._say(text, f"{name}.")
        if len(works):
            self._actions_on_works(works, name, int(works["year"].min()))
        rest = pipes[~pipes["pipe"].isin(works["pipe"])]
        if not len(rest):
            return
        if "best_work" in rest and rest["best_work"].notna().any():
            best = rest.sort_values("best_work_return_percent", ascending=False)["pipe"].iloc[0]
            self._why_not(best, f"Why not its best main, {best}?")
        self._actions_to_add(rest, name, "Add the rest" if len(works) else "Add the street")

    def _show_pipe(self, name: str) -> None:
        self._why_not(name, f"Why not pipe {name}?")
        unit = self._chosen_pipes()
        self._actions_to_add(unit, f"Pipe {name}", "Add it")
        details = self._pipes[self._pipes["pipe"] == name].filter(
            ["in_street", "material", "year_laid", "diameter_mm", "breaks_per_year"]
        )
        display = self.view.display
        cells = {column: display.cells(str(column), details[column])[0] for column in details}
        facts = [
            f"{display.format(str(column)).heading}: {cell}"
            for column, cell in cells.items()
            if cell
        ]
        parts.text("; ".join(facts) + ".")

    def _why_not(self, pipe: str, lead: str) -> None:
        budgets = self.result.summary["outlook"]["budget"]
        budget = None if None in budgets else max(budgets)
        is_forbidden = (rules.rule_on(self._rules, pipe) or {}).get("rule") == "forbid"
        self._say(" ".join(why_not(unit_of(self._pipes, pipe), budget, is_forbidden)), lead)

    def _actions_to_add(self, pipes: pd.DataFrame, name: str, label: str) -> None:
        """Show the buttons that add the best work on these pipes, or lift the rules on them."""
        current_rules = self._rules
        on_offer = pipes[pipes["best_work"].notna()] if "best_work" in pipes else pipes[:0]
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if len(on_offer):
                works = on_offer.assign(action=on_offer["best_work"])
                year = self._year_input("Add in", int(on_offer["best_work_year"].min()))
                added = partial(rules.forced, current_rules, works, year, f"{name}, added")
                self._button(label, f"With {name}", added)
            if any(rules.rule_on(current_rules, pipe) for pipe in pipes["pipe"]):
                allowed = partial(rules.released, current_rules, pipes["pipe"])
                self._button("Allow work again", f"{name} allowed", allowed)

    def _year_input(self, label: str, year: int) -> int:
        key = self._key(f"{label} {self._choice.name}")
        return int(st.selectbox(label, self._years, self._years.index(year), key=key, width=95))

    def _button(
        self,
        label: str,
        result_name: str,
        new_rules: Callable[[], list[rules.Rule]],
        changes_nothing: bool = False,
    ) -> None:
        """Show a button that makes the plan again, with the fixed work that `new_rules` returns."""
        if st.button(label, disabled=self.is_locked or bool(changes_nothing)):
            self._make_again({"fixed": new_rules()}, result_name)

    def _make_again(self, change: dict[str, Any], name: str) -> None:
        scheduler = st.session_state.get("scheduler")
        try:
            changes.make_again(self.editor, self.folder, self._settings | change, name, scheduler)
        except InputError as error:
            parts.callout("This change cannot be made.", error.problems, bad=True)
            return
        st.rerun()

    def _show_budget(self) -> None:
        """Show the budget's slider. Where the periods have budgets of their own, it scales them all."""
        given = self._settings["budget"]
        current = float(np.max(self.result.summary["spend"] if given is None else given))
        if not current:
            return
        top = SLIDER_REACH * current
        step = 10 ** np.floor(np.log10(top / SLIDER_STEPS))
        amounts = sorted({current, *np.arange(0, top + step, step).tolist()})
        slider, button = st.columns([5, 2], vertical_alignment="bottom")
        budget = slider.select_slider(
            "Largest period's budget" if isinstance(given, list) else "Budget for each period",
            amounts,
            current,
            partial(self.view.display.quantity, "money"),
            key=self._key("budget"),
        )
        changes_nothing = budget == current and given is not None
        if button.button("Plan for it", disabled=self.is_locked or changes_nothing):
            setting: float | list[float] = budget
            if isinstance(given, list):
                setting = [period_budget * budget / current for period_budget in given]
            self._make_again({"budget": setting}, f"Budget of {budget:,.0f}")

    def _show_table(self) -> None:
        projects = self._projects
        if not len(projects):
            return
        display = self.view.display
        avoided = projects["breaks_avoided"].round(1) + 0.0  # adding zero turns -0.0 into 0.0
        rows = display.converted(projects[_LISTED].assign(breaks_avoided=avoided))
        whole = st.column_config.NumberColumn(format="%,.0f")
        formats = {display.format(column).heading: whole for column in ("length_m", "cost")}
        formats["Breaks avoided"] = st.column_config.NumberColumn(format="%.1f")
        choice = self._choice
        chosen = np.flatnonzero(projects["project"] == choice.name).tolist()
        key = self._key(f"table {choice.name}" if choice.is_from_map else "table")

        def on_select() -> None:
            for row in st.session_state[key]["selection"]["rows"]:
                self._choose("project", projects["project"].iloc[row])

        st.dataframe(
            rows,
            hide_index=True,
            column_config=formats,
            height=min(TALLEST_TABLE, HEADER_HEIGHT + ROW_HEIGHT * len(rows)),
            key=key,
            on_select=on_select,
            selection_mode="single-row",
            selection_default={"selection": {"rows": chosen}},
        )
