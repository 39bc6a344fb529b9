"""A design or a programme of the user's own, read as one of the options of each pipe."""

from typing import NamedTuple

import numpy as np

from rehab.errors import refuse, some
from rehab.scenario.files import locate
from rehab.scenario.remedies import is_remedy_name
from rehab.search.options import Design
from rehab.studies.choices.by_pipe import NEW_PIPE, Choices
from rehab.studies.context.basis import Basis
from rehab.tables.table import Column, read_table
from rehab.tables.words import plain

COLUMNS = [
    Column("pipe", "pipeid id link", required=True),
    Column("action", "work"),
    Column("parallel_diameter", "", "diameter"),
    Column("diameter", "size bore", "diameter"),
    Column("roughness"),
    Column("year"),
]
_WORDS = {
    "": "",
    "double": "parallel",
    "duplicate": "parallel",
    "new": "size",
    "hold": "keep",
    "none": "keep",
}
SAME_SIZE = 6e-4
"""Diameters that differ by less than this are one size, in metres."""
SAME_ROUGHNESS = 1e-3
"""A roughness within this share of the user's is the one that was meant."""
OTHER_ROUGHNESS_WEIGHT = 1e15
"""What another roughness than the user's weighs against price: enough to decide first."""


class UserWork(NamedTuple):
    """One row of the user's file. A number that is not given is NaN."""

    pipe: int
    action: str
    """Empty if only a size is given."""
    diameter: float
    """In metres: the parallel's, if it lays one."""
    roughness: float
    year: float
    place: str
    """The file and line, for messages."""


def read_works(basis: Basis, file: str, notes: list[str]) -> list[UserWork]:
    """Read the user's works on pipes, or refuse the file with every row that is wrong."""
    table = read_table(locate(basis.scenario, file), COLUMNS, basis.scenario.hints(file))
    numbers = [
        table.numbers(name) for name in ("diameter", "parallel_diameter", "roughness", "year")
    ]
    rows = zip(table.text("pipe"), table.text("action"), *numbers, strict=True)
    works: dict[tuple[int, bool], UserWork] = {}
    in_a_plan = basis.scenario.study == "plan"
    for row, (name, word, diameter, twin, roughness, year) in enumerate(rows):
        if in_a_plan and is_remedy_name(name):
            continue
        pipe = basis.stock.pipe_index.get(name)
        if pipe is None:
            table.complain(row, f'{basis.stock.name} has no pipe "{name}". Check the ID.')
            continue
        action, size = _action_and_size(word, diameter, twin)
        is_second = in_a_plan and _lines_and_replaces(works.get((pipe, False)), action)
        if (pipe, is_second) in works:
            table.complain(row, _listed_twice(name, in_a_plan))
        elif action not in ("", "keep", "reline", *NEW_PIPE):
            table.complain(
                row, f'"{word}" is no action. Use keep, reline, replace, parallel or size.'
            )
        else:
            place = f"{table.name}, line {table.lines[row]}"
            works[pipe, is_second] = UserWork(pipe, action, size, roughness, year, place)
    table.finish()
    notes += table.notes
    return list(works.values())


def _action_and_size(word: str, diameter: float, twin: float) -> tuple[str, float]:
    """Return a row's action and the size that it concerns. A parallel's size alone means a parallel."""
    action = _WORDS.get(plain(word), plain(word))
    if twin > 0 and action in ("", "parallel"):
        return "parallel", twin
    return action, diameter


def _lines_and_replaces(earlier: UserWork | None, action: str) -> bool:
    """Return whether a pipe's two works are a lining and a replacement, which a plan allows."""
    return earlier is not None and {earlier.action, action} == {"reline", "replace"}


def _listed_twice(name: str, in_a_plan: bool) -> str:
    allowed = "one work"
    if in_a_plan:
        allowed += ", or a lining and then a replacement"
    return f"pipe {name} is listed twice. A pipe takes {allowed}; remove the other."


def as_design(basis: Basis, choices: Choices, works: list[UserWork], file: str) -> Design:
    """Return the design that does these works, or refuse those that are not on offer.

    Pipes that are not listed stay as the model has them.
    """
    options = choices.options
    stock = basis.stock
    action = np.full(len(stock), "", "U8")
    diameter = stock.diameter.copy()
    roughness = np.full(len(stock), np.nan)
    for work in works:
        action[work.pipe] = work.action
        roughness[work.pipe] = work.roughness
        if not np.isnan(work.diameter):
            diameter[work.pipe] = work.diameter
    is_listed = np.isin(options.pipe, [work.pipe for work in works])
    misfit = _misfit(
        choices, action[options.pipe], diameter[options.pipe], roughness[options.pipe], is_listed
    )
    design = options.least(misfit)

    unmatched = options.lead[np.isinf(misfit[options.first + design])]
    untouched = np.isin(action, ("", "keep")) & (np.abs(diameter - stock.diameter) < SAME_SIZE)
    in_no_decision = np.setdiff1d(np.flatnonzero(~untouched), options.pipe)
    places = {work.pipe: work.place for work in works}
    problems = []
    for pipe in [*unmatched, *in_no_decision]:
        allowed = some(dict.fromkeys(choices.action[options.pipe == pipe])) or "no work"
        problems.append(
            f"{places.get(pipe, file)}: this is not among the options of pipe "
            f"{stock.pipe_ids[pipe]}, whose decision "
            f"allows {allowed}. Give it an allowed action and a size from its catalogue, or "
            "change the decision. A smaller size needs narrowing = true."
        )
    refuse(problems)
    return design


def _misfit(
    choices: Choices,
    action: np.ndarray,
    diameter: np.ndarray,
    roughness: np.ndarray,
    is_listed: np.ndarray,
) -> np.ndarray:
    """Return how badly each option fits the user's works: infinitely, if it does not match.

    The arrays have, for each entry, what the user gave for its pipe. Of several options that match,
    the roughness decides, and then the price.
    """
    same_size = np.abs(choices.new_diameter - diameter) < SAME_SIZE
    by_size = (action == "") & np.isin(choices.action, ("keep", "size", "replace")) & same_size
    by_size &= is_listed | (choices.action != "replace")
    by_action = (action == choices.action) & (same_size | ~np.isin(action, NEW_PIPE))
    other_roughness = (
        ~np.isclose(choices.state.roughness, roughness, rtol=SAME_ROUGHNESS)
        & ~np.isnan(roughness)
        & (action != "parallel")
    )
    weight = other_roughness * OTHER_ROUGHNESS_WEIGHT + choices.cost
    return choices.options.total(np.where(by_action | by_size, weight, np.inf))
