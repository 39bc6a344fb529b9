"""The levels of fire flow and pressure that an aim requires, and what shortfalls cost from year to year."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.hydraulics.surveys.screening import Variant
from rehab.search.shortfall.tariff import METRES_LIKE_A_FIRE
from rehab.studies.context.terms import FIRE_ALLOWANCE
from rehab.studies.plan.model.aim import Service
from rehab.studies.plan.model.ledger import ShortfallCosts
from rehab.studies.plan.verify.baseline import Baseline
from rehab.studies.plan.verify.timeline import Check

SPARE_FLOW = 0.004
"""The share of a fire's flow that a search keeps to spare above a level of service."""
SPARE_PRESSURE = 0.01
"""The metres of pressure that it keeps to spare."""
FLOW_TOLERANCE = 1e-6
"""The share of a fire's flow by which a level may be missed through rounding alone."""


class ServiceLevels:
    """The levels that a service asks for, and what falling short costs.

    Levels have a value for each of the baseline's needs: a share of a fire's flow, or metres.
    """

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self._timeline = baseline.timeline
        self._wants = baseline.wants

    def measured(self, variants: list[Variant], stages: list[int]) -> np.ndarray:
        """Return the levels by variant and need, with the remedies that are built by each one's stage."""
        executor = self._timeline.setup.job.executor
        return self._wants.levels(variants, self._baseline.watched, executor, stages)

    @cached_property
    def today(self) -> np.ndarray:
        """The levels in the model as it is given."""
        timeline = self._timeline
        if timeline.first_year == timeline.setup.scenario.today:
            return np.asarray(
                self._baseline.levels[timeline.stage_of[Check(timeline.first_year, True)]]
            )
        as_given = timeline.setup.idle or timeline.setup
        wants = replace(self._wants, standard=as_given.stated)
        variants = [Variant(as_given.reference, 1.0)]
        return np.asarray(wants.levels(variants, self._baseline.watched, as_given.job.executor)[0])

    @cached_property
    def best(self) -> np.ndarray:
        """The levels at each period's end with the strongest work on every pipe, or none if that is better."""
        timeline = self._timeline
        ends = timeline.checks[: len(timeline.ends)]
        variants = [Variant(timeline.best_pipes(end), timeline.growth(end.year)) for end in ends]
        with_the_strongest = self.measured(variants, list(range(len(ends))))
        return np.asarray(np.maximum(with_the_strongest, self._baseline.levels[: len(ends)]))

    def asked(self, service: Service) -> np.ndarray:
        """Return the levels that a service asks for, whether or not it is within reach.

        Today's is kept if no need loses more than an allowance, from its limit or from what it has if that is less.
        """
        wanted = self._wants.wanted
        if service is Service.AS_STATED:
            return np.full(len(wanted), -np.inf)
        if service is Service.EVERY_LIMIT:
            return wanted
        kept = np.minimum(self.today, wanted)
        allowance = float(self._timeline.setup.scenario.limits.allowance)
        asked = np.where(self._wants.needs.is_fire, (1 - FIRE_ALLOWANCE) * kept, kept - allowance)
        return np.where(asked > 0, asked, -np.inf)

    def required(self, service: Service, stage: int) -> np.ndarray:
        """Return the levels that a service asks for and some work can give; -inf for the others.

        `EVERY_LIMIT` applies only from the end of the first period.
        """
        timeline = self._timeline
        asked = self.asked(service)
        is_early = timeline.checks[stage].year < timeline.ends[0]
        if service is Service.AS_STATED or (service is Service.EVERY_LIMIT and is_early):
            return np.full(len(asked), -np.inf)
        return np.where(self.best[timeline.period_of_stage(stage)] >= asked, asked, -np.inf)

    def aimed_at(self, service: Service, stage: int) -> np.ndarray:
        """Return a little more than is required, since the renewals that follow may take some of it."""
        spare = np.where(self._wants.needs.is_fire, SPARE_FLOW, SPARE_PRESSURE)
        required = self.required(service, stage)
        if service is Service.AS_STATED:
            return required
        best = self.best[self._timeline.period_of_stage(stage)]
        return np.where(required + 2 * spare <= best, required + spare, required)

    def below(self, levels: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Return how far each need is under its least level, where a hydrant that gives nothing is 1."""
        is_fire = self._wants.needs.is_fire
        short = least - levels
        in_hydrants = np.where(is_fire, short, short / METRES_LIKE_A_FIRE)
        tolerance = np.where(is_fire, FLOW_TOLERANCE, TOLERANCE)
        return np.where(short > tolerance, in_hydrants, 0.0)

    def lacking(self, service: Service, levels: dict[int, np.ndarray]) -> float:
        """Return how far these levels, by stage, fall short of a service in all."""
        by_stage = [
            self.below(measured, self.required(service, stage))
            for stage, measured in levels.items()
        ]
        return float(np.sum(by_stage))

    def stages_lacking(self, service: Service, levels: dict[int, np.ndarray]) -> list[int]:
        """Return the stages at which these levels fall short of a service."""
        return [stage for stage in levels if self.lacking(service, {stage: levels[stage]})]

    def costs(self, levels: dict[int, np.ndarray]) -> ShortfallCosts:
        """Return what the shortfalls cost in each year, interpolated between the stages that were solved."""
        timeline = self._timeline
        stages = timeline.in_order(levels)
        costs = np.array([self._wants.costs(self._wants.short(levels[stage])) for stage in stages])
        return ShortfallCosts(*(costs.T @ timeline.shares_of_years(stages)))
