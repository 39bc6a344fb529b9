"""The terms on which a study is judged: its stated limits, and what it lets off them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards import storage
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss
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


@dataclass(frozen=True, eq=False)
class Terms:
    stated: Standard
    concessions: tuple[Concession, ...] = ()

    @cached_property
    def held(self) -> Standard:
        return holding(self.stated, self.concessions)

    @property
    def let_off(self) -> list[Concession]:
        """Those that a reader is told of. A priced limit is not let off: it is paid for."""
        return [found for found in self.concessions if found.why is not Why.PRICED]

    @property
    def set_aside(self) -> list[Concession]:
        """What the user asked for and does not get."""
        return [found for found in self.concessions if found.why in SET_ASIDE]

    def conceding(self, more: Concessions) -> "Terms":
        """A new concession takes the place of one for the same element, load and limit."""
        every = {(c.miss.subject, c.miss.load.stage): c for c in (*self.concessions, *more)}
        return replace(self, concessions=tuple(every.values()))

    def unconceded(self, misses: list[Miss]) -> list[Miss]:
        known = {(c.miss.subject, c.miss.load.stage) for c in self.concessions}
        return [miss for miss in misses if (miss.subject, miss.load.stage) not in known]


def for_ageing(setup: Setup) -> Terms:
    """What fails today may lose the allowance more, before that counts as a new failure.

    These terms are the same whichever study asks, so that all find the same critical pipes.
    """
    if setup.scenario.limits.already_failing == "fix":
        return Terms(setup.stated)
    slack = Slack(float(setup.scenario.limits.allowance), FIRE_ALLOWANCE)
    found = [
        concession
        for misses, why in (
            (setup.failing_today, Why.TODAY),
            (setup.failing_at_other_hours, Why.OTHER_HOURS),
        )
        for concession in concede(misses, why, setup.today, slack, setup.job.executor)
    ]
    return Terms(setup.stated).conceding([*found, *through_the_run(setup.stated, found)])


def for_works(setup: Setup, no_work: list[State], wants: Wants | None = None) -> Terms:
    """At each stage, works may leave no tank, and nothing that is let off, worse than with none.

    What `wants` puts a price on is let off in this way, and what it requires outright never is.
    """
    if setup.idle:
        terms = for_works(setup.idle, no_work, wants)
        return replace(terms, stated=terms.stated.on(setup.stated.loading.model))
    stated = setup.stated
    slack = works_slack(setup)
    found = []
    stated = storage.with_new_pipes(stated, setup.choices.unbuilt(setup.network.n_pipes))
    # Once pipes are narrowed the pumps switch at other times, and no search can aim that closely.
    reshuffled = setup.network.switches_itself and setup.choices.narrows(setup.network)
    chance = SWITCHING_NOISE.pressure * (reshuffled and setup.scenario.study == "design")
    for stage, state in enumerate(no_work):
        if setup.is_built:
            stated = storage.keeping_tanks(stated, state.stated, stage)
        stated = storage.keeping_pressure(stated, state.stated, stage, slack.pressure, chance)
    exempt = setup.failing_today if setup.exempts_today else []
    if wants:
        exempt = [miss for miss in exempt if not wants.speaks_for(miss)]
    for state in no_work:
        state = replace(state, standard=stated)
        found += _listed(setup, state)
        found += no_worse(setup, exempt, Why.TODAY, state)
        if wants:
            found += no_worse(setup, _priced(wants, state, slack), Why.PRICED, state)
    return Terms(stated, tuple(found))


def _priced(wants: Wants, no_work: State, slack: Slack) -> list[Miss]:
    """The priced limits that are missed with no work, or met with less than the slack in hand."""
    stated = no_work.standard
    stage = no_work.stated.stage
    misses = {miss.subject: miss for miss in no_work.stated.misses() if wants.prices(miss)}
    for number, case in no_work.stated.calm.items():
        load = Load(number, stage=stage)
        bounds = stated.bounds_for(load)
        near = [
            Miss(load, kind, int(junction), 0.0)
            for kind in bounds.keys() & {"min_pressure", "fire_pressure"}
            for junction in np.flatnonzero(case.lowest - slack.pressure < bounds[kind])
            if kind == "min_pressure" or case.lowest[junction] < bounds[kind][junction]
        ]
        flows = (1 - slack.share) * no_work.fire_flow.get(number, np.zeros(0))
        near += [
            Miss(load._replace(fire=int(site)), "fire_pressure", int(site), 0.0)
            for site in np.flatnonzero(flows < stated.loading.cases[number].fire_flow)
        ]
        misses |= {miss.subject: miss for miss in near if wants.prices(miss)}
    return [misses[subject] for subject in sorted(misses)]


def works_slack(setup: Setup) -> Slack:
    """Works that can narrow a pipe would make use of any slack, so they get next to none."""
    choices = setup.choices
    network = setup.network
    switches = network.switches_itself and any(case.span for case in setup.stated.loading.cases)
    return SWITCHING_NOISE if switches and not choices.narrows(network) else SOLVER_NOISE


def no_worse(setup: Setup, misses: list[Miss], why: Why, no_work: State) -> list[Concession]:
    """A network that is not yet built has no "no work", and only keeps its pressures above zero."""
    if setup.idle:
        unchanged = no_work.standard.on(setup.idle.stated.loading.model)
        return no_worse(setup.idle, misses, why, replace(no_work, standard=unchanged))
    if not setup.is_built:
        found = concede(misses, why, no_work, Slack(np.inf, 0.05), setup.job.executor)
        return [c if np.isfinite(c.floor) else c._replace(floor=np.nan) for c in found]
    cases = setup.stated.loading.cases
    slack = works_slack(setup)

    def jumps(miss: Miss) -> bool:
        return bool(cases[miss.load.case].span) or cases[-1].stands_for == miss.load.case

    return [
        *concede([m for m in misses if jumps(m)], why, no_work, slack, setup.job.executor),
        *concede(
            [m for m in misses if not jumps(m)], why, no_work, SOLVER_NOISE, setup.job.executor
        ),
    ]


def _listed(setup: Setup, no_work: State) -> list[Concession]:
    """The junctions that she exempts keep what they have, or the minimum pressure if that is less."""
    scenario = setup.scenario
    index = setup.network.junction_index
    listed = [index[name] for name in scenario.limits.exempt if name in index]
    found = []
    for number, case in enumerate(setup.stated.loading.cases):
        own = scenario.cases[number].min_pressure if number < len(scenario.cases) else None
        limit = scenario.limits.min_pressure if own is None else own
        if limit is None or case.fires or not setup.is_built:
            continue
        misses = [Miss(Load(number), "pressure_floor", at, 0.0, case.time) for at in listed]
        for concession in no_worse(setup, misses, Why.LISTED, no_work):
            found.append(concession._replace(floor=float(np.minimum(concession.floor, limit))))
    return found
