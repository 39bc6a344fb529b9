"""The Start page of an open project: what she has given, what each missing thing would add, and what to do next."""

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
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.first_look import best_look
from rehab.ui.running import runs
from rehab.ui.widgets import forms, parts
from rehab.ui.widgets.uploads import file_input


class Item(NamedTuple):
    name: str
    given: str
    """Empty if it is missing."""
    adds: str
    action: Callable[[], object]
    trouble: bool = False
    """Whether it cannot be used."""
    is_doubtful: bool = False
    """Whether it can, but only in part."""

    @property
    def mark(self) -> str:
        if self.trouble or self.is_doubtful:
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
            read_catalogue(*editor.file(own), None, []).illustrative for own in files
        )
    return False


def _money_inputs(editor: Editor) -> None:
    budget, currency = st.columns([2, 1], vertical_alignment="bottom")
    with budget:
        forms.inputs(editor, ("plan",), Plan, ["budget"], across=1)
    with currency:
        forms.inputs(editor, (), Scenario, ["currency"], across=1)


def _limits(editor: Editor) -> str:
    say = editor.display
    found = []
    if pressure := editor.get(("limits", "min_pressure")):
        found.append(f"at least {editor.shown('pressure', pressure):.3g} {say.unit('pressure')}")
    for case in editor.get(("cases",), []):
        if flow := case.get("fire", {}).get("flow"):
            found.append(f"fires of {editor.shown('flow', flow):,.4g} {say.unit('flow')}")
    return f"The network must give {some(found)}." if found else ""


def _items(editor: Editor) -> list[Item]:
    view, _, used, problems = best_look(editor)
    tables = {table.name: table.frame for table in view.findings.tables} if view else {}
    read = (
        {name: view.display.text(line) for name, line in tables["records"].to_numpy()}
        if view and "records" in tables
        else {}
    )

    matched = view.findings.summary.get("records", {}).get("matched_percent", 100) if view else 100

    def records(name: str, key: str, said: str, adds: str, label: str) -> Item:
        if not editor.get((key, "file")):
            return Item(
                name, "", adds, lambda: file_input(editor, (key, "file"), label, adds, quiet=True)
            )
        trouble = key not in used or "cannot be used" in said
        words = f"It cannot be used yet. {problems[0]}" if key not in used and problems else said
        return Item(
            name,
            words or Path(editor.get((key, "file"))).name,
            adds,
            _link(f"See how the {name.lower()} was read", "network"),
            trouble,
            is_doubtful=key == "inventory" and matched < WELL_MATCHED,
        )

    network = editor.network
    budget = editor.get(("plan", "budget"))
    period = (
        f"A period is {editor.get(('plan', 'period'), '5 years')}, and money is in "
        f"{editor.display.currency or 'your currency'}."
    )
    items = [
        Item(
            "EPANET model",
            (
                f"{network.name}: {count(network.n_pipes, 'pipe')}, "
                f"{editor.display.quantity('length', network.length.sum())}."
            )
            if network
            else "",
            "With one, pressure and fire flow are checked as the pipes age.",
            _link("See its health", "network")
            if network
            else lambda: model_input(editor, quiet=True),
        ),
        records(
            "Inventory",
            "inventory",
            read.get("Join") or read.get("Inventory", ""),
            (
                "With a layer or table of your mains, ageing and breaks go by material and age, "
                "and projects are named by street."
            ),
            "Layer or table of mains",
        ),
        records(
            "Break log",
            "breaks",
            read.get("Breaks", ""),
            "With one, break rates are those of your own mains, and not typical ones.",
            "Break log",
        ),
        Item(
            "Budget",
            f"The plan keeps within it. {period}" if budget is not None else "",
            f"With one, the plan fits your means. {period}",
            lambda: _money_inputs(editor),
        ),
        Item(
            "Prices",
            "Your own." * _has_own_prices(editor),
            "These are illustrative. With your own, the sums can be quoted.",
            _link("Set the prices", "costs"),
        ),
    ]
    if network:
        calibrated = "The model is calibrated." * bool(editor.get(("uncertainty", "calibrated")))
        items += [
            Item(
                "Limits",
                _limits(editor),
                "Without any, nothing can fail.",
                _link("Review the limits", "limits"),
            ),
            Item(
                "Field tests",
                calibrated,
                "With hydrant tests, roughness is measured and not guessed. Calibration also says where to test.",
                _link("Calibrate", "calibrate"),
            ),
        ]
    return items


def _next_step(editor: Editor, items: list[Item]) -> str:
    run = runs.current(editor.project)
    if run and run.alive:
        return "A run is under way. Report to the board shows how far it has come."
    if troubled := [item.name.lower() for item in items if item.trouble]:
        return f"Next: mend or remove the {troubled[0]}, on the Network page."
    missing = [
        item.name.lower() for item in items if not item.given and item.name != "EPANET model"
    ]
    if not editor.project.results():
        return (
            f"Next: press {RUN_ALL} for a first answer."
            + " What is missing can be added before or after." * bool(missing)
        )
    return (
        f"Next: add the {missing[0]}, and run again."
        if missing
        else "Next: read the report to the board."
    )


def guide(editor: Editor) -> None:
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
