"""Which remedies are worth trying beside the works on pipes.

Each set that is tried costs a whole search of the pipes. So on a small network every set is tried.
On a larger one each remedy is first solved alone, and those that do more for their money than the
pipes are taken together, the best first.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.studies.context.setup import Setup
from rehab.studies.context.wants import Wants
from rehab.studies.remedies.changed import carried
from rehab.studies.remedies.remedy import Remedy, go_together


@dataclass(frozen=True)
class RemedyChoiceParams:
    """The tuning of the choice among remedies."""

    small_network: int = 40
    """Pipes. In a network with no more, every set of remedies is tried."""
    most_sets: int = 32
    """If there are more sets than this, they are not all tried."""
    long_run: int = 300_000
    """Pipes times steps. A longer run is not repeated for every remedy."""
    worst_miss: float = 30.0
    """Metres. A limit that is missed by more counts as missed by this."""


REMEDY_CHOICE = RemedyChoiceParams()
LAST_OF_MEAN = 0.4
"""What the last of the money spent on pipes does, as a share of what it does on average. A remedy must beat that."""
TINY_COST = 1e-9
"""Keeps the return on a free remedy finite."""
Measure = Callable[[list[Remedy]], float]
"""What is still wrong with some remedies built, and no work on pipes. Less is better."""


def every_set(setup: Setup, remedies: list[Remedy]) -> list[list[Remedy]] | None:
    """Return every set of remedies that the user allows, the smallest first; None if they are too many to try."""
    if setup.network.n_pipes > REMEDY_CHOICE.small_network:
        return None
    sets: list[list[Remedy]] = []
    for size in range(1, len(remedies) + 1):
        of_this_size = [
            list(subset) for subset in combinations(remedies, size) if go_together(list(subset))
        ]
        sets += of_this_size
        if len(sets) > REMEDY_CHOICE.most_sets:
            return None
        if not of_this_size:
            break
    return sets


def is_long_run(standard: Standard, load: Load) -> bool:
    """Return whether a load is the model's own run, and too long to repeat for every remedy."""
    case = standard.loading.cases[load.case]
    return (
        case.implied
        and case.steps * standard.loading.model.network.n_pipes > REMEDY_CHOICE.long_run
    )


def missed_metres(
    setup: Setup, held: Standard, remedies: list[Remedy], only: set | None = None
) -> float:
    """Return the sum of the misses of the limits with these remedies built; infinite if unsolved.

    If `only` names subjects, no others count. A long run is left to the check of the whole design.
    """
    trial = carried(held, remedies)
    pipes = trial.pipes(setup.reference)
    loads = [load for load in held.loads() if not is_long_run(held, load)]
    surveyed = survey(
        trial.standard, pipes, setup.growth, 0, setup.job.executor, loads, Confirm.NOTHING
    )
    if surveyed.unsolved:
        return np.inf
    return sum(
        min(miss.metres, REMEDY_CHOICE.worst_miss)
        for miss in surveyed.misses()
        if only is None or miss.subject in only
    )


@dataclass(frozen=True, eq=False)
class ShortfallCost:
    """A `Measure`: what the shortfalls cost a year. Harm is checked apart, by `does_no_harm`."""

    setup: Setup
    wants: Wants
    held: Standard
    watched: np.ndarray

    def __call__(self, remedies: list[Remedy]) -> float:
        setup = self.setup
        trial = carried(setup.stated, remedies)
        pipes = trial.pipes(setup.reference)
        wants = replace(self.wants, standard=trial.standard)
        levels = wants.levels([Variant(pipes, setup.growth)], self.watched, setup.job.executor)[0]
        return sum(wants.costs(wants.short(levels)))

    def does_no_harm(self, remedies: list[Remedy]) -> bool:
        """Return whether the limits are missed by no more, in all, than with no work."""
        return missed_metres(self.setup, self.held, remedies) <= self._missed_with_no_work

    @cached_property
    def _missed_with_no_work(self) -> float:
        return missed_metres(self.setup, self.held, [])


def _price(remedies: list[Remedy]) -> float:
    return sum(remedy.costs.price for remedy in remedies)


def worth_taking(
    setup: Setup,
    remedies: list[Remedy],
    measure: Measure,
    least_return: float,
    budget: float = np.inf,
    is_allowed: Callable[[list[Remedy]], bool] = lambda _: True,
    first: list[Remedy] | None = None,
) -> list[Remedy]:
    """Return the `first` remedies, and those that each lessen the measure by over `least_return` for a unit of money.

    The best return is taken first. A remedy's gain seldom grows as others are taken, so only the
    leader's is measured again.
    """
    rate = setup.scenario.plan.discount_rate
    taken = list(first or [])
    still_wrong = measure(taken)
    returns = dict.fromkeys((remedy for remedy in remedies if remedy not in taken), np.inf)
    measured: dict[Remedy, float] = {}
    while returns and not setup.job.stop.is_set():
        setup.job.say("Weighing the remedies")
        leader = max(returns, key=returns.__getitem__)
        trial = [*taken, leader]
        if returns[leader] <= least_return:
            break
        if not go_together(trial) or _price(trial) > budget:
            del returns[leader]
        elif leader not in measured:
            measured[leader] = measure(trial)
            gain = still_wrong - measured[leader]
            returns[leader] = gain / max(leader.costs.in_all(rate), TINY_COST)
        else:
            del returns[leader]
            if is_allowed(trial):
                taken = trial
                still_wrong = measured[leader]
                measured = {}
    return taken
