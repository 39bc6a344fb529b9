"""The terms on which a study is judged: its stated limits, and what it lets off them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards import storage
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss
from rehab.scenario.schema import Scenario
from rehab.studies.context.concessions import (
    SET_ASIDE,
    SOLVER_NOISE,
    SWITCHING_NOISE,
    Concession,
    Concessions,
    Slack,
    Why,
    concede,
    holding,
    through_the_run,
)
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.wants import Wants

FIRE_ALLOWANCE = 0.1
"""The share of its flow that a fire which fails today may lose by ageing, before it fails anew."""
UNBUILT_SLACK = Slack(np.inf, 0.05)
"""The slack in a network that is not yet built, whose reference pipes are only the strongest on offer."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The stated limits of a study, and its concessions on them."""

    stated: Standard
    concessions: tuple[Concession, ...] = ()

    @cached_property
    def held(self) -> Standard:
        """The standard that a search holds to, with the concessions' floors in place."""
        return holding(self.stated, self.concessions)

    @property
    def let_off(self) -> list[Concession]:
        """The concessions that a reader is told of. A priced limit is not let off: it is paid for."""
        return [concession for concession in self.concessions if concession.why is not Why.PRICED]

    @property
    def set_aside(self) -> list[Concession]:
        """The concessions for what the user asked for and does not get."""
        return [concession for concession in self.concessions if concession.why in SET_ASIDE]

    def conceding(self, more: Concessions) -> "Terms":
        """Return the terms with more concessions. Each replaces any for the same limit and stage."""
        by_key = {_key(concession.miss): concession for concession in (*self.concessions, *more)}
        return replace(self, concessions=tuple(by_key.values()))

    def unconceded(self, misses: list[Miss]) -> list[Miss]:
        """Return those of the misses that have no concession at their stage."""
        conceded = {_key(concession.miss) for concession in self.concessions}
        return [miss for miss in misses if _key(miss) not in conceded]


def _key(miss: Miss) -> tuple[tuple[int, str, int], int]:
    """Return what a concession is for: the subject of the miss, and its stage."""
    return miss.subject, miss.load.stage


def for_ageing(setup: Setup) -> Terms:
    """Return terms on which what fails today may lose the allowance more, before it fails anew.

    These terms are the same whichever study asks, so that all find the same critical pipes.
    """
    if setup.scenario.limits.already_failing == "fix":
        return Terms(setup.stated)
    slack = Slack(float(setup.scenario.limits.allowance), FIRE_ALLOWANCE)
    executor = setup.job.executor
    concessions = concede(setup.failing_today, Why.TODAY, setup.today, slack, executor)
    concessions += concede(
        setup.failing_at_other_hours, Why.OTHER_HOURS, setup.today, slack, executor
    )
    concessions += through_the_run(setup.stated, concessions)
    return Terms(setup.stated).conceding(concessions)


def for_works(setup: Setup, no_work: list[State], wants: Wants | None = None) -> Terms:
    """Return terms on which works leave no tank, and nothing let off, worse than with no work.

    `no_work` has a state for each stage. What `wants` puts a price on is let off in this way,
    and what it requires outright never is.
    """
    if setup.idle:
        terms = for_works(setup.idle, no_work, wants)
        return replace(terms, stated=terms.stated.on(setup.stated.loading.model))
    slack = works_slack(setup)
    stated = _with_no_harm(setup, no_work, slack)
    exempt = setup.failing_today if setup.exempts_today else []
    if wants:
        exempt = [miss for miss in exempt if not wants.speaks_for(miss)]
    concessions = []
    for state in no_work:
        state = replace(state, standard=stated)
        concessions += _listed(setup, state)
        concessions += no_worse(setup, exempt, Why.TODAY, state)
        if wants:
            concessions += no_worse(setup, _priced(wants, state, slack), Why.PRICED, state)
    return Terms(stated, tuple(concessions))


def _with_no_harm(setup: Setup, no_work: list[State], slack: Slack) -> Standard:
    """Return the stated limits, with those that keep works from harming tanks and pressures."""
    network = setup.network
    stated = storage.with_new_pipes(setup.stated, setup.choices.unbuilt(network.n_pipes))
    # Once pipes are narrowed the pumps switch at other times, and no search can aim that closely.
    pumps_shift = network.switches_itself and setup.choices.narrows(network)
    chance = 0.0
    if pumps_shift and setup.scenario.study == "design":
        chance = SWITCHING_NOISE.pressure
    for stage, state in enumerate(no_work):
        if setup.is_built:
            stated = storage.keeping_tanks(stated, state.stated, stage)
        stated = storage.keeping_pressure(stated, state.stated, stage, slack.pressure, chance)
    return stated


def _priced(wants: Wants, no_work: State, slack: Slack) -> list[Miss]:
    """Return the priced limits that are missed with no work, or met with less than the slack."""
    misses = {miss.subject: miss for miss in no_work.stated.misses() if wants.prices(miss)}
    for number in no_work.stated.calm:
        near = _near_their_limits(no_work, number, slack)
        misses |= {miss.subject: miss for miss in near if wants.prices(miss)}
    return [misses[subject] for subject in sorted(misses)]


def _near_their_limits(no_work: State, number: int, slack: Slack) -> list[Miss]:
    """Return the pressures and fires of one case that have less than the slack to spare."""
    stated = no_work.standard
    lowest = no_work.stated.calm[number].lowest
    load = Load(number, stage=no_work.stated.stage)
    bounds = stated.bounds_for(load)
    near = []
    for kind in bounds.keys() & {"min_pressure", "fire_pressure"}:
        for junction in np.flatnonzero(lowest - slack.pressure < bounds[kind]).tolist():
            if kind == "min_pressure" or lowest[junction] < bounds[kind][junction]:
                near.append(Miss(load, kind, junction, 0.0))
    flows = (1 - slack.share) * no_work.fire_flow.get(number, np.zeros(0))
    for site in np.flatnonzero(flows < stated.loading.cases[number].fire_flow).tolist():
        near.append(Miss(load._replace(fire=site), "fire_pressure", site, 0.0))
    return near


def works_slack(setup: Setup) -> Slack:
    """Return how much worse works may leave what is let off.

    Works that can narrow a pipe would make use of any slack, so they get next to none.
    """
    choices = setup.choices
    network = setup.network
    switches = network.switches_itself and any(case.span for case in setup.stated.loading.cases)
    if switches and not choices.narrows(network):
        return SWITCHING_NOISE
    return SOLVER_NOISE


def no_worse(setup: Setup, misses: list[Miss], why: Why, no_work: State) -> list[Concession]:
    """Return concessions that hold these misses to what they have with no work.

    A network that is not yet built has no "no work", and only keeps its pressures above zero.
    """
    if setup.idle:
        unchanged = no_work.standard.on(setup.idle.stated.loading.model)
        return no_worse(setup.idle, misses, why, replace(no_work, standard=unchanged))
    if not setup.is_built:
        concessions = concede(misses, why, no_work, UNBUILT_SLACK, setup.job.executor)
        return [
            concession if np.isfinite(concession.floor) else concession._replace(floor=np.nan)
            for concession in concessions
        ]
    cases = setup.stated.loading.cases
    slack = works_slack(setup)

    def depends_on_run(miss: Miss) -> bool:
        return bool(cases[miss.load.case].span) or cases[-1].stands_for == miss.load.case

    of_runs = [miss for miss in misses if depends_on_run(miss)]
    of_instants = [miss for miss in misses if not depends_on_run(miss)]
    return [
        *concede(of_runs, why, no_work, slack, setup.job.executor),
        *concede(of_instants, why, no_work, SOLVER_NOISE, setup.job.executor),
    ]


def _general_minimum(scenario: Scenario, number: int) -> float | None:
    """Return the minimum pressure of a case, or else the scenario's, in metres."""
    if number < len(scenario.cases) and scenario.cases[number].min_pressure is not None:
        return scenario.cases[number].min_pressure
    return scenario.limits.min_pressure


def _listed(setup: Setup, no_work: State) -> list[Concession]:
    """Return floors for exempt junctions: what they have, or the minimum pressure if that is less."""
    scenario = setup.scenario
    index = setup.network.junction_index
    listed = [index[name] for name in scenario.limits.exempt if name in index]
    concessions = []
    for number, case in enumerate(setup.stated.loading.cases):
        limit = _general_minimum(scenario, number)
        if limit is None or case.fires or not setup.is_built:
            continue
        misses = [
            Miss(Load(number), "pressure_floor", junction, 0.0, case.time) for junction in listed
        ]
        for concession in no_worse(setup, misses, Why.LISTED, no_work):
            concessions.append(
                concession._replace(floor=float(np.minimum(concession.floor, limit)))
            )
    return concessions
