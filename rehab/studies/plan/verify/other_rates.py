"""A plan under other break rates than those expected."""

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.ledger import Account, Ledger

UNLOGGED = 0.4, 0.02
"""The spread of the level of break rates and of their growth, with no log."""
SAMPLES = 1000


def break_factors(ledger: Ledger, normal: np.ndarray) -> np.ndarray:
    """For each future and year, what the expected breaks are multiplied by."""
    fit = ledger.schedule.basis.breaks.fit
    level, growth = (fit.trend.level_error, fit.trend.growth_error) if fit else UNLOGGED
    since = ledger.years - (fit.trend.known_at if fit else ledger.years[0])
    return np.asarray(np.exp(level * normal[:, :1] + growth * normal[:, 1:] * since))


def sampled_rates(ledger: Ledger) -> np.ndarray:
    """The factors of the futures in which her targets are judged."""
    rng = np.random.default_rng([ledger.schedule.basis.scenario.search.seed, 2])
    return break_factors(ledger, rng.normal(size=(SAMPLES, 2)))


def shares_of_targets(aim: Aim, account: Account, factors: np.ndarray) -> np.ndarray:
    """For each future, the largest share of any ceiling that its worst year reaches."""
    after = aim.ledger.schedule.span - 1
    shares = [
        (factors * account.yearly[measure])[:, after:].max(axis=1) / most
        for measure, most in aim.ceilings.items()
    ]
    return np.asarray(np.max([np.zeros(len(factors)), *shares], axis=0))


def meets_targets(aim: Aim, account: Account, factors: np.ndarray) -> np.ndarray:
    """For each future."""
    keeps_the_rate = "renewal_rate" not in aim.missed(account)
    return np.asarray((shares_of_targets(aim, account, factors) <= 1 + 1e-9) & keeps_the_rate)
