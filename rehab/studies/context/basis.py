"""What a study starts from, with a model or without: the mains, their breaks, and the works on offer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.assets.breaks.rates import BreakRates, break_rates
from rehab.assets.joining.records import Records, load_records
from rehab.assets.joining.stock import Stock
from rehab.assets.places.importance import Importance, importance
from rehab.assets.places.selection import Selector
from rehab.job import Job
from rehab.network.model import Network
from rehab.scenario.schema import Scenario
from rehab.studies.choices.by_pipe import Choices, build_choices
from rehab.studies.choices.units import in_units

DECIDING = ("design", "plan", "tradeoff")


@dataclass(frozen=True, eq=False)
class Basis:
    """No study changes it, so one serves for any number of runs."""

    scenario: Scenario
    job: Job
    records: Records
    on_offer: Choices | None
    """For the whole stock."""
    notes: tuple[str, ...]
    """On the inputs."""

    @property
    def stock(self) -> Stock:
        return self.records.stock

    @property
    def selector(self) -> Selector:
        return Selector(self.records)

    @cached_property
    def breaks(self) -> BreakRates:
        if self.scenario.breaks.file:
            self.job.say("Fitting break rates to the log")
        existing = self.records.as_they_stand
        rates = self.job.recall(
            f"break rates of {len(existing.stock)} pipes", lambda: break_rates(existing)
        )
        return replace(rates, today=self.records.with_planned(rates.today, 0))

    @cached_property
    def importance(self) -> Importance:
        return importance(self.records)


def prepare_basis(
    scenario: Scenario, job: Job, network: Network | None, records: Records | None = None
) -> Basis:
    """The records are read, unless they are given or an earlier run has read them."""
    if scenario.inventory:
        job.say("Reading the inventory")
    if records is None:
        loaded = job.recall(
            f"records for {scenario.study}", lambda: load_records(scenario, network)
        )
        records = replace(loaded, scenario=scenario)
    notes = [*(network.notes if network else ()), *records.notes]
    choices = _choices(records, notes) if scenario.study in DECIDING else None
    return Basis(scenario, job, records, choices, tuple(notes))


def _choices(records: Records, notes: list[str]) -> Choices:
    scenario = records.scenario
    stock = records.stock
    groups = []
    problems: list[str] = []
    for number, decision in enumerate(scenario.offered, 1):
        known = len(problems)
        pipes = Selector(records).select(decision, f"decisions[{number}]", problems)
        # Work that is required of "all" pipes is meant for the model's, and a tie too.
        if records.network and decision.pipes == "all":
            optional = "keep" in decision.actions and not decision.same_size
            pipes = pipes if optional else pipes[stock.modelled[pipes]]
        is_done = (stock.done[pipes] != "") & (scenario.study == "plan")
        if {"keep", "replace"} <= set(decision.actions) and not decision.same_size:
            is_done &= (
                stock.done[pipes] != "reline"
            )  # it may be replaced, once its lining has served
        groups.append(np.asarray(pipes[~is_done]))
        if not len(pipes) and len(problems) == known:
            problems.append(
                f"{scenario.name}, decisions[{number}]: chooses no pipe. Widen or remove it."
            )
    choices = build_choices(scenario, stock, groups, problems, notes)
    plan = scenario.plan
    in_projects = scenario.study == "plan" and plan.in_projects and not plan.evaluate
    return in_units(records, choices, notes) if in_projects else choices
