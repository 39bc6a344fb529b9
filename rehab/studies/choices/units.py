"""Buildable units: pipes that are renewed together, and the options that each unit then has."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from rehab.assets.joining.carried import street_column
from rehab.assets.joining.records import Records
from rehab.assets.places.topology import site_ends
from rehab.assets.places.valves import read_valves
from rehab.assets.wear.lives import is_young
from rehab.errors import InputError, count
from rehab.hydraulics.surveys.isolation import segments
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.choices.group import ranking_loss

LENGTH_TOLERANCE = 1e-6
"""A unit is long enough if it is short by no more than this, in metres."""


@dataclass(frozen=True)
class UnitParams:
    """How pipes are joined into units. Pairs with the least unlikeness are joined first."""

    longest: float = 1000.0
    """A run is cut before it grows longer than this, in metres."""
    same_years: int = 10
    """Pipes laid within so many years of each other can be of one run."""
    same_bores: float = 1.55
    """Pipes can be of one run if the wider has at most so many times the bore of the other: 4 and
    6 inches, but not 6 and 10. A work that suits the one would be wasted on the other."""
    crossroads: int = 8
    """Where more pipes meet, as do those of a street that has no lines, each is next only to the
    two most like it."""
    material_weight: int = 2
    """The unlikeness of two materials. A branching, or a change of street, counts 1."""
    unlike_years: int = 30
    """The difference in age, in years, that counts as an unlikeness of 1."""
    bore_weight: int = 2
    """The unlikeness for each unit of the log of the ratio of two bores."""


UNITS = UnitParams()


def in_units(
    records: Records, choices: Choices, too_small_to_reline: np.ndarray, notes: list[str]
) -> Choices:
    """Return the choices with one decision for each unit, in place of one for each pipe.

    Pipes that are tied, or must have work, keep the options that they have. `too_small_to_reline`
    has a flag for each pipe of the stock.
    """
    options = choices.options
    stock = records.stock
    plan = records.scenario.plan
    decision_of_entry = options.decision[options.option]
    offers = {
        action: np.bincount(options.pipe, choices.action == action, len(stock)) > 0
        for action in ("keep", "reline", "replace")
    }
    is_single_pipe = np.bincount(decision_of_entry) == options.count
    is_free = np.isin(np.arange(len(stock)), options.lead[is_single_pipe]) & offers["keep"]
    rules = {
        str(number): np.isin(stock.pipe_ids, rule.pipes) for number, rule in enumerate(plan.fixed)
    }
    is_named = np.any([np.zeros(len(stock), bool), *rules.values()], axis=0)

    # Only pipes that are alike in all these ways can share a unit.
    young = is_young(stock, plan.start_year or records.scenario.today)
    traits = pd.DataFrame(offers | rules | {"young": young, "lined in": stock.done_in})
    # A short, narrow pipe is often the bottleneck. It must still find a unit in which to be replaced.
    traits["reline"] |= too_small_to_reline & offers["replace"]
    kind = np.where(is_free, traits.groupby(list(traits)).ngroup(), -1)
    unit = _units(records, kind, notes)
    too_short = _too_short(records, unit, is_free & ~is_named, notes)

    decisions: list[list[np.ndarray]] = []
    for decision in np.flatnonzero(~is_free[options.lead]):
        entries = np.flatnonzero(decision_of_entry == decision)
        decisions.append(np.split(entries, options.count[decision]))
    unit = np.where(is_free, unit, -1)
    decisions += _unit_decisions(records, choices, unit, is_named, too_short)
    return _regrouped(choices, decisions)


def _too_short(
    records: Records, unit: np.ndarray, may_be_left: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Return which pipes get no work, as their unit is shorter than a project may be."""
    length = records.stock.length
    unit_length = np.bincount(unit, length)[unit]
    shortest = records.scenario.plan.projects.shortest
    too_short = may_be_left & (unit_length < shortest - LENGTH_TOLERANCE)
    if too_short.any():
        notes.append(
            f"No work is offered on {count(int(too_short.sum()), 'pipe')} "
            f"({length[too_short].sum() / length.sum():.1%} of the length), for want of "
            "neighbours with which to make a project of the least length."
        )
    return too_short


def _unit_decisions(
    records: Records,
    choices: Choices,
    unit: np.ndarray,
    is_named: np.ndarray,
    too_short: np.ndarray,
) -> list[list[np.ndarray]]:
    """Return the entries of each option of each unit, weakest first. `unit` is -1 for no unit."""
    stock = records.stock
    loss = ranking_loss(stock.headloss, choices.state)
    entries_of_pipe = pd.Series(choices.options.pipe).groupby(choices.options.pipe).indices

    def rank(entries: np.ndarray) -> tuple[float, float]:
        return -np.log(loss[entries]).sum(), choices.cost[entries].sum()

    decisions = []
    for number, pipes in pd.Series(unit).groupby(unit).indices.items():
        if number < 0:
            continue
        every_size = bool((stock.modelled[pipes] | is_named[pipes]).any())
        by_pipe = [entries_of_pipe[pipe] for pipe in pipes]
        options = _options(choices, by_pipe, every_size, too_short[pipes[0]])
        decisions.append(sorted(options, key=rank))
    return decisions


def _regrouped(choices: Choices, decisions: list[list[np.ndarray]]) -> Choices:
    """Return the choices as these decisions, each a list of the entries of its options."""
    n_options = np.array([len(options) for options in decisions])
    all_options = [entries for options in decisions for entries in options]
    option = np.repeat(np.arange(len(all_options)), [len(entries) for entries in all_options])
    return choices.taking(n_options, option, np.concatenate(all_options))


def _options(
    choices: Choices, pipes: list[np.ndarray], every_size: bool, too_short: bool
) -> list[np.ndarray]:
    """Return a unit's options, each as one entry for each pipe. `pipes` has each pipe's entries."""
    actions = ["keep"] if too_short else ["keep", "reline", "replace", "parallel"]
    options = []
    for action in actions:
        by_pipe = [entries[choices.action[entries] == action].tolist() for entries in pipes]
        if all(by_pipe) and (every_size or action != "parallel"):
            options += _options_of_action(choices, action, by_pipe, every_size)
    return [np.array(entries) for entries in dict.fromkeys(options)]


def _options_of_action(
    choices: Choices, action: str, by_pipe: list[list[int]], every_size: bool
) -> list[tuple[int, ...]]:
    """Return the option of each pipe's smallest size, and if `every_size` one for each product.

    A product is a size in a material. A pipe that is too wide for it takes its own smallest size.
    """
    bore = choices.state.twin_diameter if action == "parallel" else choices.state.diameter

    def size_then_cost(entry: int) -> tuple[float, float]:
        return bore[entry], choices.cost[entry]

    def product(entry: int) -> tuple[float, str]:
        size = bore[entry] if action in ("replace", "parallel") else 0.0
        return size, choices.material[entry]

    smallest = tuple(min(entries, key=size_then_cost) for entries in by_pipe)
    options = [smallest]
    if every_size:
        by_product = [{product(entry): entry for entry in entries} for entries in by_pipe]
        for wanted in sorted(set().union(*by_product)):
            pairs = zip(by_product, smallest, strict=True)
            options.append(tuple(offered.get(wanted, fallback) for offered, fallback in pairs))
    return options


def _neighbours(records: Records) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs of pipes that meet, as two arrays, and how many pipes meet there.

    The order of the pairs does not depend on the order of the user's rows.
    """
    stock = records.stock
    pipes = pd.DataFrame(
        {
            "material": stock.material,
            "year": stock.year_laid,
            "diameter": stock.diameter.round(4),
            "name": stock.pipe_ids,
        }
    )
    place = np.argsort(pipes.sort_values(list(pipes)).index)
    ends = pd.DataFrame(
        {
            "node": site_ends(records).ravel(),
            "pipe": np.tile(np.arange(len(stock)), 2),
            "place": np.tile(place, 2),
        }
    ).sort_values("place")
    ends["degree"] = ends.groupby("node")["pipe"].transform("size")
    uncrowded = ends[ends["degree"] <= UNITS.crossroads]
    pairs = uncrowded.merge(uncrowded.drop(columns="degree"), on="node", suffixes=("", "_next"))
    crowded = ends[ends["degree"] > UNITS.crossroads]
    following = crowded.groupby("node").shift(-1)[["pipe", "place"]]
    in_line = crowded.join(following.add_suffix("_next"))
    pairs = pd.concat([pairs, in_line]).query("place < place_next")
    pairs = pairs.sort_values(["place", "place_next"])
    first, second, degree = pairs[["pipe", "pipe_next", "degree"]].to_numpy(int).T
    return first, second, degree


def _units(records: Records, kind: np.ndarray, notes: list[str]) -> np.ndarray:
    """Return each pipe's unit. Only pipes of one `kind` are joined, and none whose kind is -1.

    Units that are too short then join the neighbour most like them.
    """
    stock = records.stock
    settings = records.scenario.plan.projects
    first, second, degree = _neighbours(records)
    together, unlikeness = _compare_pairs(records, first, second, degree, notes)
    may_join = (kind[first] == kind[second]) & (kind[first] >= 0)
    order = np.argsort(unlikeness, kind="stable")
    order = order[may_join[order]]
    longest = np.inf
    if settings.units == "runs":
        longest = max(UNITS.longest, 2 * settings.shortest)

    units = DisjointSet(range(len(stock)))
    length = stock.length.tolist()  # of each unit, kept at its root pipe

    def join(pairs: np.ndarray, is_wanted: Callable[[float, float], bool]) -> None:
        for pipe, neighbour in zip(first[pairs].tolist(), second[pairs].tolist(), strict=True):
            unit_length = length[units[pipe]]
            neighbour_length = length[units[neighbour]]
            if is_wanted(unit_length, neighbour_length) and units.merge(pipe, neighbour):
                length[units[pipe]] = unit_length + neighbour_length

    join(order[together[order]], lambda left, right: left + right <= longest)
    join(order, lambda left, right: min(left, right) < settings.shortest - LENGTH_TOLERANCE)
    return np.array([units[pipe] for pipe in range(len(stock))])


def _compare_pairs(
    records: Records, first: np.ndarray, second: np.ndarray, degree: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each pair of pipes, whether they belong together, and how unlike they are."""
    stock = records.stock
    rule = records.scenario.plan.projects.units
    years = np.nan_to_num(np.abs(stock.year_laid[first] - stock.year_laid[second]))
    other_material = stock.material[first] != stock.material[second]
    bore_step = np.abs(np.log(stock.diameter[first] / stock.diameter[second]))
    column = street_column(records)
    other_street = np.zeros(len(first), bool)
    if column is not None:
        other_street = records.cells(column)[first] != records.cells(column)[second]
    if rule == "segments":
        segment = _segments(records, notes)
        together = (segment[first] == segment[second]) & (segment[first] >= 0)
        together |= (segment[first] < 0) & (segment[second] < 0) & (degree == 2)
    elif rule == "streets":
        if column is None:
            raise InputError(
                f"{records.scenario.name}, plan.projects.units: the inventory has no column of "
                'streets. Add one headed "street", or use "runs".'
            )
        together = (degree == 2) & ~other_street
    else:
        together = (degree == 2) & ~other_material & (years <= UNITS.same_years)
        together &= bore_step <= np.log(UNITS.same_bores)
    unlikeness = UNITS.material_weight * other_material + years / UNITS.unlike_years
    unlikeness += degree > 2
    unlikeness += other_street
    unlikeness += UNITS.bore_weight * bore_step
    return together, unlikeness


def _segments(records: Records, notes: list[str]) -> np.ndarray:
    """Return the valve segment of each pipe of the stock; -1 outside the model."""
    network = records.network
    file = records.scenario.risk.valves
    if not (network and file):
        raise InputError(
            f"{records.scenario.name}, plan.projects.units: valve segments need a model, and its "
            'valves under [risk]. Add them, or use "runs".'
        )
    of_link = segments(network, read_valves(records, network, file, notes))[0]
    return records.stock.padded(of_link[: network.n_pipes], -1)
