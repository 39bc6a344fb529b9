"""The years of a plan with no work, and the terms that follow from them."""

from dataclasses import dataclass, replace
from functools import partial

from rehab.hydraulics.limits import Standard
from rehab.hydraulics.loading import NO_FIRE, Load
from rehab.hydraulics.misses import Miss
from rehab.hydraulics.survey import survey
from rehab.network.model import Pipes
from rehab.parallel import Executor
from rehab.studies.context.concessions import Why
from rehab.studies.context.state import State, solved_state, with_fire_flows
from rehab.studies.context.terms import Terms, for_works, no_worse
from rehab.studies.plan.timeline import Timeline

FEW_FIRES = 10
SAFE_MARGIN = 2.0
"""Metres. Fires that keep this much in hand even if nothing is done are solved only for the final plan."""


@dataclass(frozen=True, eq=False)
class Baseline:
    timeline: Timeline
    states: list[State]
    """At each check."""
    safe: frozenset[Load]
    """The fires that are far from failing."""

    def terms(self) -> Terms:
        return for_works(self.timeline.setup, self.states)

    def setting_aside(self, terms: Terms, misses: list[Miss], why: Why) -> Terms:
        """What is set aside in one period is so from that period on, wherever it fails with no work.

        Where work is barred for a time, a later period may meet it after all.
        """
        timeline, found = self.timeline, []
        periods: dict[tuple[int, str, int], set[int]] = {}
        for miss in misses:
            period = timeline.period_of(timeline.checks[miss.load.stage])
            last = period + 1 if timeline.bars_work else len(timeline.ends)
            periods.setdefault(miss.subject, set()).update(range(period, last))
        for check, state in zip(timeline.checks, self.states, strict=True):
            period = timeline.period_of(check)
            own = [m for m in state.stated.misses() if period in periods.get(m.subject, ())]
            own = own if why is Why.OUT_OF_REACH else terms.unconceded(own)
            found += no_worse(timeline.setup, own, why, replace(state, standard=terms.stated))
        return terms.conceding(found)


def baseline(timeline: Timeline) -> Baseline:
    setup, checks = timeline.setup, timeline.checks
    setup.job.say("Ageing the network with no work")
    safe = _safe_fires(timeline)
    standard = setup.stated.skipping(
        load._replace(stage=at) for load in safe for at in range(len(checks))
    )
    years = sorted({check.year for check in checks} - {setup.scenario.today})
    tasks = [(timeline.base(year), timeline.growth(year)) for year in years]
    slow = standard.loading.effort(standard.loads()) * setup.network.n_pipes >= 10_000
    solved = (setup.job.executor if slow else Executor()).map(partial(_no_work, standard), tasks)
    by_year = dict(zip(years, solved, strict=True)) | {setup.scenario.today: setup.today}
    states = []
    for stage, check in enumerate(checks):
        found = by_year[check.year].stated.at_stage(stage)
        states.append(replace(by_year[check.year], standard=standard, held=found, stated=found))
    return Baseline(timeline, states, standard.skipped)


def _no_work(standard: Standard, task: tuple[Pipes, float]) -> State:
    return with_fire_flows(solved_state(standard, *task), "failing", Executor())


def _safe_fires(timeline: Timeline) -> list[Load]:
    setup, last = timeline.setup, int(timeline.ends[-1])
    fires = [load for load in setup.stated.loads() if load.fire != NO_FIRE]
    if len(fires) <= FEW_FIRES:
        return []
    growth = max(timeline.growth(check.year) for check in timeline.checks)
    aged = survey(setup.stated, timeline.base(last), growth, 0, setup.job.executor, fires)
    excess = {a: max(aged.tightest[a].metres, setup.today.stated.tightest[a].metres) for a in fires}
    tightest_first = sorted(fires, key=lambda load: -excess[load])
    return [load for load in tightest_first[FEW_FIRES:] if excess[load] < -SAFE_MARGIN]
