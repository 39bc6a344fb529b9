"""The years of a plan with no work, and the terms that follow from them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rehab.errors import some
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.supply import measure
from rehab.hydraulics.surveys.survey import WORTH_A_WORKER
from rehab.parallel import Executor
from rehab.studies.context.concessions import Why
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state
from rehab.studies.context.terms import Terms, for_works, no_worse
from rehab.studies.context.wants import Wants, wants_of
from rehab.studies.plan.verify.timeline import Timeline

FEW_FIRES = 10
"""With no more fires than this, every need is watched."""
MANY_SITES = 20
"""With fewer sites short, it is no surprise if one junction limits most of them."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """What happens if no work at all is done."""

    timeline: Timeline
    wants: Wants
    watched: np.ndarray
    """For each need, whether it ever has less than an ample margin."""
    states: list[State]
    """The network at each stage."""
    levels: np.ndarray
    """The level of each need, by stage and need."""

    @cached_property
    def ample_fires(self) -> list[Load]:
        """The fires that are not watched, at stage 0. They are solved only for a plan that is reported."""
        return ample_fires(self.wants, self.watched)

    def losing_their_residual(self) -> list[str]:
        """Return a note if junctions come to lack the residual pressure with no fire, and so stop limiting fires."""
        timeline = self.timeline
        for stage, year in enumerate(timeline.ends.tolist()):
            if junctions := self._newly_under_their_residual(stage):
                return [
                    f"With no work, by {year} the pressure at {some(junctions)} is under a fire's "
                    "residual even with no fire. Such a junction no longer limits the fires elsewhere, "
                    "so their flows can look better than today's."
                ]
        return []

    def _newly_under_their_residual(self, stage: int) -> list[str]:
        """Return the IDs of the junctions that lack the residual with no fire at a stage, but not today."""
        setup = self.timeline.setup
        today = setup.today.stated
        later = self.states[stage].stated
        lost = np.zeros(setup.network.n_junctions, bool)
        for case in setup.stated.residual.keys() & today.calm.keys() & later.calm.keys():
            lost |= later.short_before_fires(case) & ~today.short_before_fires(case)
        return [setup.network.junction_ids[junction] for junction in np.flatnonzero(lost)]

    def resting_on_one_junction(self) -> list[str]:
        """Return a note if, with no work at the horizon, one junction sets the flow of most sites that are short."""
        timeline = self.timeline
        setup = timeline.setup
        needs = self.wants.needs
        is_short = needs.is_fire & (self.wants.short(self.levels[timeline.last]) > 0)
        if is_short.sum() < MANY_SITES or setup.job.stop.is_set():
            return []
        variant = Variant(timeline.base(timeline.horizon), timeline.growth(timeline.horizon))
        as_given = (setup.idle or setup).stated
        (supply,) = measure(as_given, [variant], [needs.take(is_short)])
        sites_limited = np.bincount(supply.limiting)
        if 2 * sites_limited.max() <= is_short.sum():
            return []
        return [
            f"With no work in {timeline.horizon}, the pressure at one junction, "
            f"{setup.network.junction_ids[sites_limited.argmax()]}, sets the fire flow of "
            f"{sites_limited.max():,} of the {is_short.sum():,} sites that are short. Much of what the "
            "plan saves rests on it, so check its level, its demand and its pipes."
        ]

    def terms(self) -> Terms:
        """Return the terms for works: no harm, and a floor under each limit that is exempt or priced."""
        return for_works(self.timeline.setup, self.states, self.wants)

    def setting_aside(self, terms: Terms, misses: list[Miss], why: Why) -> Terms:
        """Return the terms with these misses set aside, from their period on, wherever no work fails them.

        Where work is barred for a time, a later period may meet the limit after all, so it is set aside
        for its own period only.
        """
        timeline = self.timeline
        periods: dict[tuple[int, str, int], set[int]] = {}
        for miss in misses:
            period = timeline.period_of_stage(miss.load.stage)
            last = period + 1 if timeline.bars_work else len(timeline.ends)
            periods.setdefault(miss.subject, set()).update(range(period, last))
        concessions = []
        for stage, state in enumerate(self.states):
            period = timeline.period_of_stage(stage)
            misses_then = state.stated.misses()
            aside = [miss for miss in misses_then if period in periods.get(miss.subject, ())]
            if why is not Why.OUT_OF_REACH:
                aside = terms.unconceded(aside)
            concessions += no_worse(
                timeline.setup, aside, why, replace(state, standard=terms.stated)
            )
        return terms.conceding(concessions)


def ample_fires(wants: Wants, watched: np.ndarray) -> list[Load]:
    """Return the fires that are not watched, as loads of stage 0."""
    cases, sites, _ = wants.needs.take(wants.needs.is_fire & ~watched)
    return [Load(case, site) for case, site in zip(cases.tolist(), sites.tolist(), strict=True)]


def workers_for(setup: Setup, standard: Standard) -> Executor:
    """Return the executor for solving several years at once."""
    loading = standard.loading
    work = loading.effort(standard.loads()) * setup.network.n_pipes
    return setup.job.executor.if_worth(work >= WORTH_A_WORKER).in_threads(all(loading.fast))


@dataclass(eq=False)
class _NoWork:
    """What has been solved with no work. It owes nothing to the budget or the rules, so a later run can use it."""

    stated: Standard
    watched: np.ndarray
    states: dict[int, State] = field(default_factory=dict)
    levels: dict[int, np.ndarray] = field(default_factory=dict)
    """Both by year."""


def _confirmation_by_year(timeline: Timeline) -> dict[int, Confirm]:
    """Return what EPANET confirms: the horizon in full, and what is counted at other periods' ends."""
    if timeline.setup.job.stop.is_set():
        return {}
    confirm = dict.fromkeys(timeline.ends.tolist(), Confirm.VERDICTS)
    if not timeline.spares_fires:
        confirm[timeline.horizon] = Confirm.FULLY
    return confirm


def _solve_years(timeline: Timeline, wants: Wants, known: _NoWork, with_fires: list[int]) -> None:
    """Solve the years that are not known yet, and add them to `known`."""
    setup = timeline.setup
    confirm = _confirmation_by_year(timeline)
    watched_fires = setup.stated.skipping(ample_fires(wants, known.watched))
    no_fires = setup.stated.skipping(load for load in setup.stated.loads() if load.fire != NO_FIRE)

    def variant(year: int) -> Variant:
        return Variant(timeline.base(year), timeline.growth(year))

    # The horizon takes longest, so it is begun first.
    years = sorted({check.year for check in timeline.checks} - known.states.keys(), reverse=True)
    standards = [watched_fires if year in with_fires else no_fires for year in years]
    confirms = [confirm.get(year, Confirm.NOTHING) for year in years]
    tasks = list(zip(standards, map(variant, years), confirms, strict=True))
    states = workers_for(setup, watched_fires).map(_no_work, tasks)
    known.states |= dict(zip(years, states, strict=True))

    years = [year for year in with_fires if year not in known.levels]
    levels = wants.levels(list(map(variant, years)), known.watched, setup.job.executor)
    known.levels |= dict(zip(years, levels, strict=True))


def baseline(timeline: Timeline) -> Baseline:
    """Solve every check with no work.

    Where fires are spared, their levels are interpolated between the years that are solved.
    """
    setup = timeline.setup
    setup.job.say("Ageing the network with no work")
    losses = timeline.settings.losses
    wants = wants_of(setup, losses.fire_price, losses.pressure_price)
    known = setup.job.recall(
        f"no work under {id(setup.stated)}",
        lambda: _NoWork(setup.stated, _watched(timeline, wants)),
    )
    years = sorted({check.year for check in timeline.checks})
    with_fires = years
    if timeline.spares_fires:
        with_fires = [timeline.first_year, *timeline.ends.tolist()]
    _solve_years(timeline, wants, known, with_fires)
    weights = np.array([np.interp(years, with_fires, row) for row in np.eye(len(with_fires))])
    levels = weights.T @ np.array([known.levels[year] for year in with_fires])
    watched = known.watched

    states = []
    places = [years.index(check.year) for check in timeline.checks]
    for stage, place in enumerate(places):
        year = years[place]
        state = setup.today if year == setup.scenario.today else known.states[year]
        surveyed = state.stated.at_stage(stage)
        state = replace(state, standard=setup.stated, held=surveyed, stated=surveyed)
        states.append(wants.with_flows(state, levels[place], watched))
    return Baseline(timeline, wants, watched, states, levels[places])


def _no_work(task: tuple[Standard, Variant, Confirm]) -> State:
    standard, variant, confirm = task
    return solved_state(standard, *variant, confirm=confirm)


def _watched(timeline: Timeline, wants: Wants) -> np.ndarray:
    """Return whether each need is near its limit today, or with the oldest pipes and highest demand."""
    setup = timeline.setup
    if wants.needs.is_fire.sum() <= FEW_FIRES:
        return np.ones(len(wants.wanted), bool)
    growth = max(timeline.growth(check.year) for check in timeline.checks)
    worst = Variant(timeline.base(timeline.horizon), growth)
    return np.asarray(
        wants.near_their_limits(worst, setup.job.executor) | wants.failing(setup.today.stated)
    )
