"""A study's choices and wants, in the form that the search for the least shortfall takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.hydraulics.epanet.solution import area
from rehab.hydraulics.linear.headloss import Friction
from rehab.network.model import Network, Pipes
from rehab.search.shortfall.tariff import Tariff
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.context.wants import Wants

ALL_UP_TO = 300
"""Options. Where there are no more, every one is offered."""
FEEBLE = 0.85
"""A work that leaves a pipe more than this share of its resistance is not offered for its capacity."""
ENOUGH = 0.04
"""Once a size leaves less than this share, no larger one is offered."""
MOST_SIZES = 5
"""Of one action on one unit."""
FIRE_MARGIN = 0.15
PRESSURE_MARGIN = 2.0
"""Illustrative: how far the true level may lie from the model's, as a share of the flow and in metres."""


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
    """The head that each of these pipes would lose in this state, at a metre a second in its present bore."""
    flow = area(np.where(network.placeholders, 0.2, network.diameter)[pipe])
    return Friction(network.headloss).pair(
        flow, network.length[pipe], state, network.minor_loss[pipe]
    )[0]


def levels_of(
    network: Network, choices: Choices, usable: np.ndarray, forced: np.ndarray, left: np.ndarray
) -> OfferedLevels:
    """Of the `usable` options, those that are worth weighing for their capacity.

    `forced` is by decision. `left` has, for each entry, the share of its pipe's resistance that it leaves.
    """
    options = choices.options
    inside = options.pipe < network.n_pipes
    first_entry = np.searchsorted(options.option, np.arange(len(options.decision)))
    length = np.where(inside, network.length[options.pipe * inside], 0)
    table = pd.DataFrame(
        {
            "decision": options.decision,
            "action": choices.action[first_entry],
            "material": choices.material[first_entry],
            "cost": options.total(choices.cost),
            "left": options.total(length * left) / options.total(length).clip(1e-9),
        }
    )
    table = table[usable & (table["action"] != "keep") & (options.total(length) > 0)]
    table = table.sort_values(["decision", "cost", "left"], kind="stable")
    if len(table) > ALL_UP_TO:
        table = table[_worth_weighing(table) | forced[table["decision"]]]
    decision, unit = np.unique(table["decision"], return_inverse=True)
    level = 1 + table.groupby("decision").cumcount().to_numpy()
    option = np.full((len(decision), level.max(initial=0) + 1), -1)
    option[unit, level] = table.index

    unit_of_option = np.full(len(options.decision), -1)
    level_of_option = np.zeros(len(options.decision), int)
    unit_of_option[table.index] = unit
    level_of_option[table.index] = level
    entries = np.flatnonzero(inside & (unit_of_option[options.option] >= 0))
    unit_of_pipe = np.full(network.n_pipes, -1)
    unit_of_pipe[options.pipe[entries]] = unit_of_option[options.option[entries]]
    entry = np.full((network.n_pipes, option.shape[1]), -1)
    entry[options.pipe[entries], level_of_option[options.option[entries]]] = entries
    return OfferedLevels(decision, option, unit_of_pipe, entry)


def _worth_weighing(table: pd.DataFrame) -> pd.Series:
    """Of each action: sizes that do more than any cheaper one, until there is little left to gain."""
    kind = [table["decision"], table["action"], table["material"]]
    left_by_cheaper = table["left"].groupby(kind).cummin().groupby(kind).shift(fill_value=np.inf)
    useful = (table["left"] < left_by_cheaper.clip(upper=FEEBLE)) & (left_by_cheaper > ENOUGH)
    return useful & (useful.groupby(kind).cumsum() <= MOST_SIZES)


def tariff_of(
    wants: Wants, idle: np.ndarray, required: np.ndarray, years: np.ndarray, doubt: float
) -> Tariff:
    """The needs that the search must follow at each check.

    `idle` and `required` are by check and need: the levels with no more work than is forced, and
    those that must be kept. `years` has the discounted years that each check stands for.
    `doubt` multiplies the margins.
    """
    needs = wants.needs
    margin = margins(wants, doubt)
    rows = []
    prices = []
    for levels, least, weight in zip(idle, required, years, strict=True):
        short = wants.wanted + margin - levels
        # A customer counts once, in the case that is worst with no work.
        worst = wants.worst_case(short)[needs.junction]
        price = weight * wants.price * (short > 0) * (needs.is_fire | (short >= worst))
        paid = np.flatnonzero((price > 0) & ~needs.is_fire)
        repeats = np.setdiff1d(paid, paid[np.unique(needs.junction[paid], return_index=True)[1]])
        price[repeats] = 0
        rows.append(np.flatnonzero((price > 0) | (levels < least)))
        prices.append(price[rows[-1]])
    check = np.repeat(np.arange(len(rows)), [len(some) for some in rows])
    need = np.concatenate(rows)
    wanted = wants.wanted[need].clip(-1e6)
    return Tariff(
        check,
        *needs.take(need),
        wanted,
        np.concatenate(prices),
        margin[need],
        required[check, need],
    )


def margins(wants: Wants, doubt: float) -> np.ndarray:
    """For each need, how far its true level may lie from the model's."""
    return np.asarray(doubt * np.where(wants.needs.is_fire, FIRE_MARGIN, PRESSURE_MARGIN))
