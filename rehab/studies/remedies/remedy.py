"""A remedy: a change to the network, with its price, its running cost and its life."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

from rehab.network.drafting import Draft
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup

UPKEEP = 0.02
"""Illustrative: a device's running cost a year, as a share of its price."""


class Costs(NamedTuple):
    price: float
    running: float
    """A year."""
    life: float
    """Years."""

    def in_all(self, discount_rate: float) -> float:
        """The price, and the present value of running it all its life."""
        if not discount_rate:
            return self.price + self.running * self.life
        return self.price + self.running * (1 - (1 + discount_rate) ** -self.life) / discount_rate


def device_costs(settings: Remedies, usual_price: float, usual_life: float) -> Costs:
    """Hers where she has given them, and otherwise the illustrative ones."""
    price = usual_price if settings.price is None else settings.price
    running = UPKEEP * price if settings.running_cost is None else settings.running_cost
    return Costs(price, running, float(settings.life or usual_life))


@dataclass(frozen=True, eq=False, kw_only=True)
class Remedy(ABC):
    settings: Remedies
    """Those under which it was proposed."""
    costs: Costs
    node: int
    """Where the map marks it."""
    pipes: frozenset[int] = frozenset()
    """Those that it cuts into. No two remedies may share one."""

    @abstractmethod
    def draw(self, draft: Draft, is_built: bool) -> None:
        """Adds its rows. If it is not built they are the same nodes and links, set to change nothing."""

    @abstractmethod
    def in_words(self, setup: Setup) -> str:
        """What is to be built, and where; such as "a booster in pipe P7, for 4 L/s at 12 m"."""


def candidates(setup: Setup) -> list[Remedy]:
    """Every remedy that her settings offer for what fails in this network."""
    found: list[Remedy] = []
    for settings in setup.scenario.remedies:
        kind = import_module(f"{__package__}.kinds.{settings.kind.replace('-', '_')}")
        found += kind.candidates(setup, settings) if settings.most else []
    return found


def go_together(remedies: list[Remedy]) -> bool:
    """Whether no more are of one kind than she allows, and no two cut into one pipe."""
    cut = [pipe for remedy in remedies for pipe in remedy.pipes]
    return len(cut) == len(set(cut)) and all(
        sum(other.settings is remedy.settings for other in remedies) <= remedy.settings.most
        for remedy in remedies
    )
