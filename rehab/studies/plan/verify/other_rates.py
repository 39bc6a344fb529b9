"""A plan under other break rates than those expected."""

import numpy as np

from rehab.studies.plan.model.aim import TARGET_TOLERANCE, Aim
from rehab.studies.plan.model.ledger import Account, Ledger

UNLOGGED = 0.4, 0.02
"""The spread of the level of break rates and of their growth, with no log."""
SAMPLES = 1000
"""How many Monte Carlo samples of the break rates the targets are judged in."""


def break_factors(ledger: Ledger, normal: np.ndarray) -> np.ndarray:
    """Return what the expected breaks are multiplied by, by sample and year.

    `normal` has two standard normal draws for each sample: for the level, and for the growth.
    """
    fit = ledger.schedule.basis.breaks.fit
    if fit:
        level = fit.trend.level_error
        growth = fit.trend.growth_error
        since = ledger.years - fit.trend.known_at
    else:
        level, growth = UNLOGGED
        since = ledger.years - ledger.years[0]
    return np.asarray(np.exp(level * normal[:, :1] + growth * normal[:, 1:] * since))


def sampled_rates(ledger: Ledger) -> np.ndarray:
    """Return the break factors, by sample and year, under which the user's targets are judged."""
    rng = np.random.default_rng([ledger.schedule.basis.scenario.search.seed, 2])
    return break_factors(ledger, rng.normal(size=(SAMPLES, 2)))


def shares_of_targets(aim: Aim, account: Account, factors: np.ndarray) -> np.ndarray:
    """Return, for each sample, the largest share of any ceiling that its worst year reaches."""
    after = aim.ledger.schedule.span - 1
    shares = [
        (factors * account.yearly[measure])[:, after:].max(axis=1) / most
        for measure, most in aim.ceilings.items()
    ]
    return np.asarray(np.max([np.zeros(len(factors)), *shares], axis=0))


def meets_targets(aim: Aim, account: Account, factors: np.ndarray) -> np.ndarray:
    """Return, for each sample, whether every target is met."""
    keeps_the_rate = "renewal_rate" not in aim.missed(account)
    return np.asarray(
        (shares_of_targets(aim, account, factors) <= 1 + TARGET_TOLERANCE) & keeps_the_rate
    )
