"""A study's choices and wants, in the form that the search for the least shortfall takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.hydraulics.epanet.solution import area
from rehab.hydraulics.linear.headloss import Friction
from rehab.network.model import Network, Pipes
from rehab.search.shortfall.tariff import Tariff
from rehab.search.tolerances import TINY
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.context.wants import Wants

PLACEHOLDER_BORE = 0.2
"""The bore that is assumed for a pipe that has no size yet, in metres."""
LOWEST_WANTED = -1e6
"""A finite level that stands for wanting nothing."""


@dataclass(frozen=True)
class OfferingParams:
    """Which works the search is offered, and how far the model's levels are trusted."""

    all_up_to: int = 300
    """Where there are no more options than this, every one is offered."""
    feeble: float = 0.85
    """A work that leaves more than this share of a pipe's resistance is not offered for capacity."""
    enough: float = 0.04
    """Once a size leaves less than this share, no larger one is offered."""
    most_sizes: int = 5
    """The most sizes of one action on one unit."""
    fire_margin: float = 0.15
    """Illustrative: how far a true fire flow may lie from the model's, as a share of the flow."""
    pressure_margin: float = 2.0
    """Illustrative: how far a true pressure may lie from the model's, in metres."""


PARAMS = OfferingParams()


class OfferedLevels(NamedTuple):
    """The options that are offered, as the levels of units."""

    decision: np.ndarray
    """For each unit."""
    option: np.ndarray
    """By unit and level. Level 0 is no work, and has -1, as have levels that the unit lacks."""
    unit_of_pipe: np.ndarray
    entry: np.ndarray
    """By pipe of the model and level: its entry among the choices, or -1."""


def resistance(network: Network, pipe: np.ndarray, state: Pipes) -> np.ndarray:
    """Return the metres of head that each pipe loses in this state, at 1 m/s in its present bore."""
    bore = np.where(network.placeholders, PLACEHOLDER_BORE, network.diameter)
    flow = area(bore[pipe])
    friction = Friction(network.headloss)
    return friction.pair(flow, network.length[pipe], state, network.minor_loss[pipe])[0]


def levels_of(
    network: Network, choices: Choices, usable: np.ndarray, forced: np.ndarray, left: np.ndarray
) -> OfferedLevels:
    """Return, of the `usable` options, those that are worth weighing for their capacity.

    `forced` says which decisions must have work. `left` has, for each entry, the share of its pipe's
    resistance that it leaves.
    """
    options = choices.options
    table = _usable_works(network, choices, usable, left)
    if len(table) > PARAMS.all_up_to:
        table = table[_worth_weighing(table) | forced[table["decision"]]]
    decision, unit = np.unique(table["decision"], return_inverse=True)
    level = 1 + table.groupby("decision").cumcount().to_numpy()
    option = np.full((len(decision), level.max(initial=0) + 1), -1)
    option[unit, level] = table.index

    unit_of_option = np.full(len(options.decision), -1)
    level_of_option = np.zeros(len(options.decision), int)
    unit_of_option[table.index] = unit
    level_of_option[table.index] = level
    is_modelled = options.pipe < network.n_pipes
    entries = np.flatnonzero(is_modelled & (unit_of_option[options.option] >= 0))
    unit_of_pipe = np.full(network.n_pipes, -1)
    unit_of_pipe[options.pipe[entries]] = unit_of_option[options.option[entries]]
    entry = np.full((network.n_pipes, option.shape[1]), -1)
    entry[options.pipe[entries], level_of_option[options.option[entries]]] = entries
    return OfferedLevels(decision, option, unit_of_pipe, entry)


def _usable_works(
    network: Network, choices: Choices, usable: np.ndarray, left: np.ndarray
) -> pd.DataFrame:
    """Return the usable works on modelled pipes, indexed by option, each decision's cheapest first."""
    options = choices.options
    is_modelled = options.pipe < network.n_pipes
    first_entry = np.searchsorted(options.option, np.arange(len(options.decision)))
    length = np.zeros(len(options.pipe))
    length[is_modelled] = network.length[options.pipe[is_modelled]]
    option_length = options.total(length)
    table = pd.DataFrame(
        {
            "decision": options.decision,
            "action": choices.action[first_entry],
            "material": choices.material[first_entry],
            "cost": options.total(choices.cost),
            "left": options.total(length * left) / option_length.clip(TINY),
        }
    )
    table = table[usable & (table["action"] != "keep") & (option_length > 0)]
    return table.sort_values(["decision", "cost", "left"], kind="stable")


def _worth_weighing(table: pd.DataFrame) -> pd.Series:
    """Mark the sizes of each action that do more than any cheaper one, until little is left to gain."""
    kind = [table["decision"], table["action"], table["material"]]
    left_by_cheaper = table["left"].groupby(kind).cummin().groupby(kind).shift(fill_value=np.inf)
    does_more = table["left"] < left_by_cheaper.clip(upper=PARAMS.feeble)
    useful = does_more & (left_by_cheaper > PARAMS.enough)
    return useful & (useful.groupby(kind).cumsum() <= PARAMS.most_sizes)


def tariff_of(
    wants: Wants, idle: np.ndarray, required: np.ndarray, years: np.ndarray, doubt: float
) -> Tariff:
    """Return the needs that the search must follow at each check.

    `idle` and `required` have the shape (checks, needs): the levels with no more work than is
    forced, and those that must be kept. `years` has the discounted years that each check stands for.
    `doubt` multiplies the margins.
    """
    margin = margins(wants, doubt)
    needs_by_check = []
    prices = []
    for levels, least, weight in zip(idle, required, years, strict=True):
        price = _prices(wants, wants.wanted + margin - levels, weight)
        followed = np.flatnonzero((price > 0) | (levels < least))
        needs_by_check.append(followed)
        prices.append(price[followed])
    counts = [len(followed) for followed in needs_by_check]
    check = np.repeat(np.arange(len(counts)), counts)
    need = np.concatenate(needs_by_check)
    return Tariff(
        check,
        *wants.needs.take(need),
        wants.wanted[need].clip(LOWEST_WANTED),
        np.concatenate(prices),
        margin[need],
        required[check, need],
    )


def _prices(wants: Wants, short: np.ndarray, years: float) -> np.ndarray:
    """Return each need's price over these years, or 0 if it is not short.

    A customer counts once, in the case that is worst with no work.
    """
    needs = wants.needs
    worst = wants.worst_case(short)[needs.junction]
    price = years * wants.price * (short > 0) * (needs.is_fire | (short >= worst))
    priced_pressures = np.flatnonzero((price > 0) & ~needs.is_fire)
    first_at_junction = np.unique(needs.junction[priced_pressures], return_index=True)[1]
    repeats = np.setdiff1d(priced_pressures, priced_pressures[first_at_junction])
    price[repeats] = 0
    return np.asarray(price)


def margins(wants: Wants, doubt: float) -> np.ndarray:
    """Return, for each need, how far its true level may lie from the model's."""
    usual = np.where(wants.needs.is_fire, PARAMS.fire_margin, PARAMS.pressure_margin)
    return np.asarray(doubt * usual)
