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
SAME_SIZE = 6e-4  # m


class UserWork(NamedTuple):
    pipe: int
    action: str
    """Empty if only a size is given."""
    diameter: float
    roughness: float
    year: float
    place: str


def read_works(basis: Basis, file: str, notes: list[str]) -> list[UserWork]:
    table = read_table(locate(basis.scenario, file), COLUMNS, basis.scenario.hints(file))
    numbers = zip(
        *(table.numbers(name) for name in ("diameter", "parallel_diameter", "roughness", "year")),
        strict=True,
    )
    works: dict[tuple[int, bool], UserWork] = {}
    in_a_plan = basis.scenario.study == "plan"
    for row, (name, word, (diameter, twin, roughness, year)) in enumerate(
        zip(table.text("pipe"), table.text("action"), numbers, strict=True)
    ):
        if in_a_plan and is_remedy_name(name):
            continue
        action = _WORDS.get(plain(word), plain(word)) or ("parallel" if twin > 0 else "")
        pipe = basis.stock.pipe_index.get(name)
        earlier = works.get((-1 if pipe is None else pipe, False))
        again = bool(in_a_plan and earlier and {earlier.action, action} == {"reline", "replace"})
        if pipe is None:
            table.complain(row, f'{basis.stock.name} has no pipe "{name}". Check the ID.')
        elif (pipe, again) in works:
            table.complain(
                row,
                (
                    f"pipe {name} is listed twice. A pipe takes one "
                    f"work{', or a lining and then a replacement' * in_a_plan}; remove the other."
                ),
            )
        elif action not in ("", "keep", "reline", *NEW_PIPE):
            table.complain(
                row, f'"{word}" is no action. Use keep, reline, replace, parallel or size.'
            )
        else:
            size = twin if action == "parallel" and twin > 0 else diameter
            works[pipe, again] = UserWork(
                pipe, action, size, roughness, year, f"{table.name}, line {table.lines[row]}"
            )
    table.finish()
    notes += table.notes
    return list(works.values())


def as_design(basis: Basis, choices: Choices, works: list[UserWork], file: str) -> Design:
    """Pipes that are not listed stay as the model has them."""
    options = choices.options
    stock = basis.stock
    action = np.full(len(stock), "", "U8")
    diameter = stock.diameter.copy()
    roughness = np.full(len(stock), np.nan)
    for work in works:
        action[work.pipe] = work.action
        roughness[work.pipe] = work.roughness
        diameter[work.pipe] = diameter[work.pipe] if np.isnan(work.diameter) else work.diameter
    wanted = action[options.pipe]
    pipe = options.pipe
    sized = np.abs(choices.new_diameter - diameter[pipe]) < SAME_SIZE
    unnamed = (wanted == "") & np.isin(choices.action, ("keep", "size", "replace")) & sized
    unnamed &= np.isin(pipe, [work.pipe for work in works]) | (choices.action != "replace")
    named = (wanted == choices.action) & (sized | ~np.isin(wanted, NEW_PIPE))
    matches = named | unnamed
    # Of several that match, the roughness given decides, then the price.
    other = (
        ~np.isclose(choices.state.roughness, roughness[pipe], rtol=1e-3)
        & ~np.isnan(roughness[pipe])
        & (wanted != "parallel")
    )
    misfit = options.total(np.where(matches, other * 1e15 + choices.cost, np.inf))
    design = options.least(misfit)
    places = {work.pipe: work.place for work in works}
    problems = []
    lost = options.lead[np.isinf(misfit[options.first + design])]
    untouched = (np.isin(action, ("", "keep"))) & (np.abs(diameter - stock.diameter) < SAME_SIZE)
    for at in [*lost, *np.setdiff1d(np.flatnonzero(~untouched), pipe)]:
        allowed = some(dict.fromkeys(choices.action[pipe == at])) or "no work"
        problems.append(
            f"{places.get(at, file)}: this is not among the options of pipe "
            f"{stock.pipe_ids[at]}, whose decision "
            f"allows {allowed}. Give it an allowed action and a size from its catalogue, or "
            "change the decision. A smaller size needs narrowing = true."
        )
    refuse(problems)
    return design
