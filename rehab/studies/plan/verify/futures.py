"""A plan in other futures: whether it holds, and which of its first projects are needed in nearly all."""

import numpy as np

from rehab.network.model import Pipes
from rehab.studies.futures.chance import Chance, chance_of, missed_in_futures
from rehab.studies.futures.sampling import Futures
from rehab.studies.futures.trials import Probe, probe
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.schedule import Programme, Works
from rehab.studies.plan.timeline import Timeline
from rehab.studies.works.effects import Effect

UNLOGGED = 0.4, 0.02
"""The spread of the level of break rates and of their growth, with no log."""
MOST_PROJECTS = 30


def plan_chance(timeline: Timeline, plan: Appraisal, futures: Futures) -> Chance | None:
    if not len(futures) or not plan.holds:
        return None
    probes = [_probe(timeline, plan, plan.programme, stage) for stage in range(len(timeline.ends))]
    return chance_of(timeline.setup, plan.states[0].standard, probes, futures)


def _probe(timeline: Timeline, plan: Appraisal, programme: Programme, stage: int) -> Probe:
    check, setup, (entries, years) = (
        timeline.checks[stage],
        timeline.setup,
        timeline.entries(programme),
    )
    entries = entries[
        (years < check.year + check.after_work)
        & timeline.stock.modelled[timeline.options.pipe[entries]]
    ]
    pipe, fresh = timeline.options.pipe[entries], Pipes(*(own.copy() for own in setup.reference))
    for values, by_entry in zip(fresh, timeline.choices.state, strict=True):
        values[pipe] = by_entry[entries]
    renewed = np.isin(
        np.arange(setup.network.n_pipes), pipe[timeline.choices.action[entries] != "parallel"]
    )
    found = probe(plan.states[stage], check.year - setup.scenario.today, renewed, fresh)
    return found._replace(pipes=timeline.pipes(programme, check))


def break_factors(ledger: Ledger, normal: np.ndarray) -> np.ndarray:
    """For each future and year, what the expected breaks are multiplied by."""
    fit = ledger.schedule.basis.breaks.fit
    level, growth = (fit.trend.level_error, fit.trend.growth_error) if fit else UNLOGGED
    since = ledger.years - (fit.trend.known_at if fit else ledger.years[0])
    return np.asarray(np.exp(level * normal[:, :1] + growth * normal[:, 1:] * since))


def meets_targets(ledger: Ledger, programme: Programme, factors: np.ndarray) -> np.ndarray:
    account, after = ledger.account(programme), ledger.schedule.span - 1
    yearly = account.breaks, account.minutes
    met = [
        (factors * yearly[measure])[:, after:].max(axis=1) <= most * (1 + 1e-9)
        for measure, most in ledger.ceilings.items()
    ]
    return np.asarray(
        np.all([np.ones(len(factors), bool), *met], axis=0) & ("renewal_rate" not in account.missed)
    )


def needed(
    ledger: Ledger,
    plan: Appraisal,
    normal: np.ndarray,
    effects: dict[int, Effect],
    futures: Futures | None = None,
) -> np.ndarray:
    """For each decision with work in the first period, the share of futures in which its project is
    needed: without it a limit fails or a target is missed, or it repays its cost. NaN for the rest."""
    schedule, programme, factors = ledger.schedule, plan.programme, break_factors(ledger, normal)
    first = np.flatnonzero((schedule.action[programme.option] != "keep") & (programme.period == 0))
    shares, years = np.full(len(programme.option), np.nan), schedule.years(programme)[first]
    entries, own = schedule.entries_of(programme.option[first])
    site = np.zeros(len(first), int)
    site[own] = schedule.sites(entries, years[own])
    _, measures, credit = ledger.weights(
        "present-cost" if ledger.settings.objective == "present-cost" else "whole-life"
    )
    tried = 0
    for decisions in (first[site == number] for number in np.unique(site)):
        works = Works(
            programme.option[decisions],
            schedule.years(programme)[decisions],
            np.full(len(decisions), schedule.ends[-1]),
        )
        saved = -sum(
            ledger.change(works, at, ledger.years).sum(axis=0)
            for at in np.flatnonzero(measures).tolist()
        )
        price = (
            schedule.prices(works).sum() + ledger.settings.projects.setup_cost
        ) * schedule.discount(works.year[0])
        wanted = factors @ (saved * ledger.value) + credit * ledger.residual(works).sum() >= price
        without = programme.where(np.isin(np.arange(len(shares)), decisions), schedule.idle)
        if ledger.settings.has_targets:
            wanted |= ~meets_targets(ledger, without, factors)
        misses = [
            effects[at].miss for at in decisions.tolist() if at in effects and effects[at].fails
        ]
        if misses and futures and isinstance(schedule, Timeline):
            if (tried := tried + 1) > MOST_PROJECTS:
                continue
            last, worst = len(schedule.ends) - 1, misses[0]
            probes = [
                _probe(schedule, plan, without, stage)._replace(
                    loads=[worst.load._replace(stage=stage)]
                )
                for stage in sorted({worst.load.stage, last})
            ]
            if missed := missed_in_futures(
                schedule.setup, plan.states[0].standard, probes, futures
            ):
                wanted |= np.array([bool(misses) for misses in missed])
        shares[decisions] = np.mean(wanted | schedule.forced[decisions].any())
    return shares
