"""The remedies that a plan may build, and the years that the user's rules leave to each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.assets.joining.done import done_works
from rehab.errors import nearest, refuse
from rehab.scenario.files import locate
from rehab.scenario.plan import Fixed
from rehab.scenario.remedies import is_remedy_name, usual_name
from rehab.scenario.schema import Scenario
from rehab.studies.plan.model.rules import is_overdue, years_of
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.remedies.remedy import Remedy, candidates
from rehab.tables.table import Column, read_table

_COLUMNS = [
    Column("pipe", "pipeid id link", required=True),
    Column("year"),
    Column("diameter", "size bore", "diameter"),
]


class RemedyOffer(NamedTuple):
    """One remedy that may be built."""

    remedy: Remedy
    years: list[int]
    """The years in which building it is weighed, from the earliest."""
    forced_why: str = ""
    """If the user requires it, a sentence that says so; otherwise empty."""


class ListedRemedy(NamedTuple):
    """A remedy in a programme that the user gives."""

    year: int
    diameter: float
    """Metres; NaN if the row has none."""


def listed_remedies(scenario: Scenario) -> dict[str, ListedRemedy]:
    """Return, by name, the earliest row of each remedy in the programme to start from or to check."""
    file = scenario.plan.evaluate or scenario.plan.start
    if not file:
        return {}
    table = read_table(locate(scenario, file), _COLUMNS, scenario.hints(file))
    years = table.numbers("year", lenient=True)
    diameters = table.numbers("diameter", lenient=True)
    listed: dict[str, ListedRemedy] = {}
    problems = []
    for line, text, year, diameter in zip(
        table.lines, table.text("pipe"), years, diameters, strict=True
    ):
        if not is_remedy_name(text):
            continue
        name = usual_name(text)
        if not np.isfinite(year):
            problems.append(f'{table.name}, line {line}: "{text}" has no year. Give it one.')
        elif name not in listed or year < listed[name].year:
            listed[name] = ListedRemedy(int(year), float(diameter))
    refuse(problems)
    return listed


def years_named(scenario: Scenario) -> list[int]:
    """Return the years in which the user's programme or rules may put a remedy."""
    years = [row.year for row in listed_remedies(scenario).values()]
    for rule in scenario.plan.fixed:
        year = rule.year or rule.earliest
        if year and any(map(is_remedy_name, rule.pipes)):
            years.append(year)
    return years


def proposed_remedies(gate: ModelGate) -> list[Remedy]:
    """Return every remedy that the settings offer, each sized for the horizon with no work."""
    at_horizon = gate.baseline.states[gate.timeline.last]
    return candidates(replace(gate.setup, reference=at_horizon.pipes, later=at_horizon))


def remedies_on_offer(gate: ModelGate, proposed: list[Remedy]) -> list[RemedyOffer]:
    """Return the proposed remedies with their years. One that is built or forbidden is left out."""
    built = set(map(usual_name, done_works(gate.setup.scenario)["pipe"]))
    problems = _check_names_in_rules(gate, proposed, built)
    offers = [
        _under_the_rules(gate.schedule, remedy, problems)
        for remedy in proposed
        if remedy.name not in built
    ]
    refuse(problems)
    return [offer for offer in offers if offer.years]


def _check_names_in_rules(gate: ModelGate, proposed: list[Remedy], built: set[str]) -> list[str]:
    """Return a problem for each rule that forces an unknown remedy. Any other such rule gets a note."""
    scenario = gate.setup.scenario
    names = [remedy.name for remedy in proposed]
    problems = []
    for number, rule in enumerate(scenario.plan.fixed, 1):
        for name in filter(is_remedy_name, rule.pipes):
            if usual_name(name) in (*names, *built):
                continue
            text = f'{scenario.name}, plan.fixed[{number}]: "{name}" is not among the remedies on offer.'
            if rule.rule == "force":
                problems.append(f"{text}{nearest(name, names) or ' Remove it.'}")
            else:
                gate.schedule.notes.append(f"{text} The rule has no effect.{nearest(name, names)}")
    return problems


def _under_the_rules(schedule: Schedule, remedy: Remedy, problems: list[str]) -> RemedyOffer:
    """Return a remedy with the years that the user's rules leave it. A conflict is added to `problems`."""
    scenario = schedule.basis.scenario
    rules = [rule for rule in scenario.plan.fixed if remedy.name in map(usual_name, rule.pipes)]
    is_permitted = np.ones(len(schedule.years), bool)
    is_permitted[1:] = remedy.can_wait
    forced_why = ""
    for rule in rules:
        is_permitted &= _years_left_by(schedule, rule)
        if rule.rule == "force":
            forced_why = f"You required it: {rule.reason}." if rule.reason else "You required it."
    if forced_why and not is_permitted.any():
        cure = "Change one of them."
        if not remedy.can_wait:
            cure = f"It can be built only in {schedule.first_year}."
        problems.append(
            f'{scenario.name}, plan.fixed: your rules leave no year for "{remedy.name}". {cure}'
        )
    is_weighed = np.isin(schedule.years, [*schedule.starts, *years_named(scenario)])
    return RemedyOffer(remedy, schedule.years[is_permitted & is_weighed].tolist(), forced_why)


def _years_left_by(schedule: Schedule, rule: Fixed) -> np.ndarray:
    """Return whether a rule permits each year of the plan. Forced work whose year has passed is done at once."""
    if is_overdue(schedule, rule):
        return np.asarray((schedule.years == schedule.first_year) | (rule.rule != "force"))
    named = years_of(schedule, rule)
    return ~named if rule.rule == "forbid" else named
