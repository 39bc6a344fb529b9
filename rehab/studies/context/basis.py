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
from rehab.scenario.works import Decision
from rehab.studies.choices.by_pipe import Choices, build_choices, too_small_to_reline
from rehab.studies.choices.units import in_units

DECIDING = ("design", "plan", "tradeoff")
"""The studies that choose works."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The inputs of a study. No study changes it, so one serves for any number of runs."""

    scenario: Scenario
    job: Job
    records: Records
    on_offer: Choices | None
    """The works on offer for the whole stock, if the study chooses works."""
    notes: tuple[str, ...]
    """Warnings about the inputs."""

    @property
    def stock(self) -> Stock:
        """The pipes of the study: the model's, then any mains outside it."""
        return self.records.stock

    @property
    def selector(self) -> Selector:
        """What turns the scenario's selections into pipes."""
        return Selector(self.records)

    @cached_property
    def breaks(self) -> BreakRates:
        """The break rates of the stock, fitted to the log if there is one."""
        if self.scenario.breaks.file:
            self.job.say("Fitting break rates to the log")
        existing = self.records.as_they_stand
        rates = self.job.recall(
            f"break rates of {len(existing.stock)} pipes", lambda: break_rates(existing)
        )
        return replace(rates, today=self.records.with_planned(rates.today, 0))

    @cached_property
    def importance(self) -> Importance:
        """How much a break matters on each main."""
        return importance(self.records)


def prepare_basis(
    scenario: Scenario, job: Job, network: Network | None, records: Records | None = None
) -> Basis:
    """Return a study's inputs, reading the records unless they are given or were read before."""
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
    """Select the pipes of each decision, and return the works on offer for them."""
    scenario = records.scenario
    stock = records.stock
    groups = []
    problems: list[str] = []
    for number, decision in enumerate(scenario.offered, 1):
        n_problems = len(problems)
        pipes = Selector(records).select(decision, f"decisions[{number}]", problems)
        # Work that is required of "all" pipes is meant for the model's, and a tie too.
        is_optional = "keep" in decision.actions and not decision.same_size
        if records.network and decision.pipes == "all" and not is_optional:
            pipes = pipes[stock.modelled[pipes]]
        groups.append(np.asarray(pipes[~_is_done(records, decision, pipes)]))
        if not len(pipes) and len(problems) == n_problems:
            problems.append(
                f"{scenario.name}, decisions[{number}]: chooses no pipe. Widen or remove it."
            )
    choices = build_choices(scenario, stock, groups, problems, notes)
    plan = scenario.plan
    if scenario.study != "plan":
        return choices
    if plan.in_projects and not plan.evaluate:
        too_small = np.zeros(len(stock), bool)
        for decision, pipes in zip(scenario.offered, groups, strict=True):
            too_small[pipes] = too_small_to_reline(scenario, stock, decision, pipes)
        choices = in_units(records, choices, too_small, notes)
    return choices.in_order_of(stock.pipe_ids)


def _is_done(records: Records, decision: Decision, pipes: np.ndarray) -> np.ndarray:
    """Return which of these pipes a plan leaves alone, since they have had their work."""
    done = records.stock.done[pipes]
    is_done = (done != "") & (records.scenario.study == "plan")
    if {"keep", "replace"} <= set(decision.actions) and not decision.same_size:
        is_done &= done != "reline"  # it may be replaced, once its lining has served
    return np.asarray(is_done)
