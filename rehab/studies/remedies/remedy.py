"""A remedy: a change to the network, with its price, its running cost and its life."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from rehab.network.drafting import Draft
from rehab.scenario.remedies import REMEDY_ACTIONS, Remedies, usual_name
from rehab.studies.context.setup import Setup
from rehab.studies.remedies.failing import named_pipes

UPKEEP = 0.02
"""Illustrative: a device's running cost a year, as a share of its price."""


class Costs(NamedTuple):
    """What a remedy costs to build and to run, and how long it lasts."""

    price: float
    running: float
    """A year."""
    life: float
    """Years."""

    def in_all(self, discount_rate: float) -> float:
        """Return the price, plus the present value of running it all its life."""
        if not discount_rate:
            return self.price + self.running * self.life
        discount_at_end = (1 + discount_rate) ** -self.life
        return self.price + self.running * (1 - discount_at_end) / discount_rate


class Easing(NamedTuple):
    """For each pipe of the model: its breaks and its leakage with a remedy, as shares of those without."""

    breaks: np.ndarray
    leakage: np.ndarray


def device_costs(settings: Remedies, usual_price: float, usual_life: float) -> Costs:
    """Return the user's costs where they are given, and otherwise the illustrative ones."""
    price = usual_price if settings.price is None else settings.price
    running = UPKEEP * price if settings.running_cost is None else settings.running_cost
    return Costs(price, running, float(settings.life or usual_life))


@dataclass(frozen=True, eq=False, kw_only=True)
class Remedy(ABC):
    """One candidate change to the network. Each kind is a subclass, in its own module of `kinds`."""

    settings: Remedies
    """Those under which it was proposed."""
    place: str
    """What follows the kind in its name, such as "in P7"."""
    costs: Costs
    node: int
    """Where the map marks it."""
    pipes: frozenset[int] = frozenset()
    """Those that it cuts into. No two remedies may share one."""
    lifted: frozenset[int] = frozenset()
    """The junctions for whose pressure it is sized as if it stood alone. No two may share one."""
    can_wait: bool = True
    """Whether a plan may build it after its first year."""
    easing: Easing | None = None
    """If it is built to lessen breaks and leakage. Then it cannot wait."""

    @property
    def action(self) -> str:
        """The name of its kind, as a programme has it."""
        return REMEDY_ACTIONS[self.settings.kind]

    @property
    def name(self) -> str:
        """The name by which a programme and the user's rules know it."""
        return usual_name(f"{self.action} {self.place}")

    @property
    def has_illustrative_price(self) -> bool:
        """Whether it is a device for which the user has given no price."""
        return self.settings.price is None and not self.new_main[0]

    @property
    def new_main(self) -> tuple[float, float]:
        """The length and the bore of the main that it lays, in metres."""
        return 0.0, np.nan

    @property
    def felt_around(self) -> tuple[int, ...]:
        """The nodes from which its effect on fires spreads; none if it may be felt anywhere."""
        return ()

    @abstractmethod
    def draw(self, draft: Draft, is_built: bool) -> None:
        """Add its rows to the model. If it is not built they are the same nodes and links, set to change nothing."""

    @abstractmethod
    def in_words(self, setup: Setup) -> str:
        """Return what is to be built, and where; such as "a booster in pipe P7, for 4 L/s at 12 m"."""

    def caution(self, setup: Setup) -> str:
        """Return a warning of what to check before it is built; empty if there is nothing."""
        return ""


def candidates(setup: Setup) -> list[Remedy]:
    """Return every remedy that the user's settings offer for what fails in this network.

    If the settings name some `pipes`, a remedy must be in one of them.
    """
    remedies: list[Remedy] = []
    for settings in setup.scenario.remedies:
        kind = import_module(f"{__package__}.kinds.{settings.kind.replace('-', '_')}")
        if settings.most:
            allowed = named_pipes(setup, settings)
            proposed = kind.candidates(setup, settings)
            remedies += [remedy for remedy in proposed if not allowed or remedy.pipes & allowed]
    return _with_distinct_names(remedies)


def _with_distinct_names(remedies: list[Remedy]) -> list[Remedy]:
    """Number each name that comes again, as where two zones have the same feed."""
    times = Counter[str]()
    distinct = []
    for remedy in remedies:
        times[remedy.name] += 1
        number = times[remedy.name]
        if number > 1:
            remedy = replace(remedy, place=f"{remedy.place} ({number})")
        distinct.append(remedy)
    return distinct


def go_together(remedies: list[Remedy]) -> bool:
    """Return whether the user allows so many of each kind, and no two share a pipe or lift one junction."""
    cut = [pipe for remedy in remedies for pipe in remedy.pipes]
    lifted = [junction for remedy in remedies for junction in remedy.lifted]
    if len(cut) > len(set(cut)) or len(lifted) > len(set(lifted)):
        return False
    return all(
        sum(other.settings is remedy.settings for other in remedies) <= remedy.settings.most
        for remedy in remedies
    )
