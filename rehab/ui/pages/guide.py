"""The Start page of an open project: what is given, what the rest would add, and what to do next."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import streamlit as st

from rehab.assets.reading.catalogue import read_catalogue
from rehab.errors import InputError, count, some
from rehab.scenario.plan import Plan
from rehab.scenario.schema import Scenario
from rehab.studies.reporting.records import WELL_MATCHED
from rehab.ui.pages.board import RUN_ALL, run_all_button
from rehab.ui.pages.network import model_input
from rehab.ui.pages.records import record_notes
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.first_look import best_look
from rehab.ui.running import runs
from rehab.ui.widgets import forms, parts
from rehab.ui.widgets.uploads import file_input


class Item(NamedTuple):
    """One line of the project's checklist."""

    name: str
    given: str
    """A description of what the user has given; empty if it is missing."""
    adds: str
    """What it would add, which is shown while it is missing."""
    action: Callable[[], object]
    """Shows the input or the link that goes with it."""
    is_unusable: bool = False
    is_doubtful: bool = False
    """Whether it can be used, but only in part."""

    @property
    def mark(self) -> str:
        """The sign before its name: a warning, a tick or an empty circle."""
        if self.is_unusable or self.is_doubtful:
            return "⚠"
        return "✓" if self.given else "○"


def _link(label: str, page: str) -> Callable[[], object]:
    def show() -> None:
        if st.button(label, type="tertiary", icon=":material/arrow_forward:"):
            parts.go(page)

    return show


def _has_own_prices(editor: Editor) -> bool:
    files = {group["catalogue"] for group in editor.get(("decisions",), []) if "catalogue" in group}
    with suppress(InputError):
        return bool(files) and not any(
            read_catalogue(*editor.file(file), None, []).illustrative for file in files
        )
    return False


def _money_inputs(editor: Editor) -> None:
    budget, currency = st.columns([2, 1], vertical_alignment="bottom")
    with budget:
        forms.inputs(editor, ("plan",), Plan, ["budget"], across=1)
    with currency:
        forms.inputs(editor, (), Scenario, ["currency"], across=1)


def _limits(editor: Editor) -> str:
    """Return a sentence on the minimum pressure and the fire flows; empty if there are none."""
    display = editor.display
    clauses = []
    if pressure := editor.get(("limits", "min_pressure")):
        clauses.append(
            f"at least {editor.shown('pressure', pressure):.3g} {display.unit('pressure')}"
        )
    for case in editor.get(("cases",), []):
        if flow := case.get("fire", {}).get("flow"):
            clauses.append(f"fires of {editor.shown('flow', flow):,.4g} {display.unit('flow')}")
    return f"The network must give {some(clauses)}." if clauses else ""


def _items(editor: Editor) -> list[Item]:
    """Return the project's checklist."""
    records = _record_items(editor)
    items = [_model_item(editor), *records, _budget_item(editor), _prices_item(editor)]
    if editor.network:
        items += [_limits_item(editor), _field_tests_item(editor)]
    return items


def _model_item(editor: Editor) -> Item:
    adds = "With one, pressure and fire flow are checked as the pipes age."
    network = editor.network
    if not network:
        return Item("EPANET model", "", adds, lambda: model_input(editor, quiet=True))
    length = editor.display.quantity("length", network.length.sum())
    given = f"{network.name}: {count(network.n_pipes, 'pipe')}, {length}."
    return Item("EPANET model", given, adds, _link("See its health", "network"))


def _record_items(editor: Editor) -> list[Item]:
    """Return the items for the inventory and the break log, with how each was read."""
    view, _, usable_sections, problems = best_look(editor)
    notes = {}
    matched = 100
    if view:
        notes = dict(record_notes(view))
        matched = view.findings.summary.get("records", {}).get("matched_percent", 100)

    def item(name: str, section: str, note: str, adds: str, label: str) -> Item:
        path = (section, "file")
        if not editor.get(path):
            return Item(name, "", adds, lambda: file_input(editor, path, label, adds, quiet=True))
        given = note or Path(editor.get(path)).name
        if section not in usable_sections and problems:
            given = f"It cannot be used yet. {problems[0]}"
        return Item(
            name,
            given,
            adds,
            _link(f"See how the {name.lower()} was read", "network"),
            is_unusable=section not in usable_sections or "cannot be used" in note,
            is_doubtful=section == "inventory" and matched < WELL_MATCHED,
        )

    inventory = item(
        "Inventory",
        "inventory",
        notes.get("Join") or notes.get("Inventory", ""),
        "With a layer or table of your mains, ageing and breaks go by material and age, "
        "and projects are named by street.",
        "Layer or table of mains",
    )
    break_log = item(
        "Break log",
        "breaks",
        notes.get("Breaks", ""),
        "With one, break rates are those of your own mains, and not typical ones.",
        "Break log",
    )
    return [inventory, break_log]


def _budget_item(editor: Editor) -> Item:
    period = editor.get(("plan", "period"), "5 years")
    currency = editor.display.currency or "your currency"
    terms = f"A period is {period}, and money is in {currency}."
    given = ""
    if editor.get(("plan", "budget")) is not None:
        given = f"The plan keeps within it. {terms}"
    adds = f"With one, the plan fits your means. {terms}"
    return Item("Budget", given, adds, lambda: _money_inputs(editor))


def _prices_item(editor: Editor) -> Item:
    given = "Your own." if _has_own_prices(editor) else ""
    adds = "These are illustrative. With your own, the sums can be quoted."
    return Item("Prices", given, adds, _link("Set the prices", "costs"))


def _limits_item(editor: Editor) -> Item:
    adds = "Without any, nothing can fail."
    return Item("Limits", _limits(editor), adds, _link("Review the limits", "limits"))


def _field_tests_item(editor: Editor) -> Item:
    given = "The model is calibrated." if editor.get(("uncertainty", "calibrated")) else ""
    adds = "With hydrant tests, roughness is measured and not guessed. Calibration also says where to test."
    return Item("Field tests", given, adds, _link("Calibrate", "calibrate"))


def _next_step(editor: Editor, items: list[Item]) -> str:
    """Return a sentence on what the user should do next."""
    run = runs.current(editor.project)
    if run and run.alive:
        return "A run is under way. Report to the board shows how far it has come."
    missing = []
    for item in items:
        if item.is_unusable:
            return f"Next: mend or remove the {item.name.lower()}, on the Network page."
        if not item.given and item.name != "EPANET model":
            missing.append(item.name.lower())
    if not editor.project.results():
        text = f"Next: press {RUN_ALL} for a first answer."
        if missing:
            text += " What is missing can be added before or after."
        return text
    if missing:
        return f"Next: add the {missing[0]}, and run again."
    return "Next: read the report to the board."


def guide(editor: Editor) -> None:
    """Show the project's checklist, and the next step."""
    parts.heading("Your project", "What you have given, and what the rest would add.")
    items = _items(editor)
    words, button = st.columns([4, 1], vertical_alignment="center")
    with words:
        parts.callout(_next_step(editor, items))
    with button:
        run_all_button(editor)
    for item in items:
        with st.container(border=True, key=f"item-{item.name.replace(' ', '-')}"):
            name, state, action = st.columns([2, 6, 4], vertical_alignment="center")
            with name:
                parts.text("", f"{item.mark} {item.name}")
            with state:
                parts.text(item.given or item.adds)
            with action:
                item.action()
