"""Buildable units: pipes that are renewed together, and the options that each unit then has."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from rehab.assets.joining.carried import street_column
from rehab.assets.joining.records import Records
from rehab.assets.places.topology import site_ends
from rehab.assets.places.valves import read_valves
from rehab.assets.wear.lives import is_young
from rehab.errors import InputError, count
from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.surveys.isolation import segments
from rehab.studies.choices.by_pipe import Choices

LONGEST = 1000.0
"""Metres. A run is cut before it grows longer."""
SAME_YEARS = 10
CROSSROADS = 8
"""Pipes. Where more meet, as do those of a street that has no lines, each is next only to the two most like it."""


def in_units(records: Records, choices: Choices, notes: list[str]) -> Choices:
    """Pipes that are tied, or must have work, keep the options that they have."""
    options = choices.options
    stock = records.stock
    plan = records.scenario.plan
    decision = options.decision[options.option]
    offers = {
        action: np.bincount(options.pipe, choices.action == action, len(stock)) > 0
        for action in ("keep", "reline", "replace")
    }
    alone = np.bincount(decision) == options.count
    free = np.isin(np.arange(len(stock)), options.lead[alone]) & offers["keep"]
    rules = {str(at): np.isin(stock.pipe_ids, rule.pipes) for at, rule in enumerate(plan.fixed)}
    young = is_young(stock, plan.start_year or records.scenario.today)
    kinds = pd.DataFrame(offers | rules | {"young": young, "lined in": stock.done_in})
    kind = np.where(free, kinds.groupby(list(kinds)).ngroup(), -1)
    unit = _units(records, kind, notes)
    named = np.any([np.zeros(len(stock), bool), *rules.values()], axis=0)
    short = free & ~named & (np.bincount(unit, stock.length)[unit] < plan.projects.shortest - 1e-6)
    if short.any():
        notes.append(
            f"No work is offered on {count(int(short.sum()), 'pipe')} "
            f"({stock.length[short].sum() / stock.length.sum():.1%} of the length), which with "
            "their neighbours make no project of the least length."
        )
    ones = np.ones(len(options.pipe))
    loss = Friction(stock.headloss).pair(0.05 * ones, ones, choices.state, 0 * ones)[0]
    of_pipe = pd.Series(options.pipe).groupby(options.pipe).indices
    built: list[list[np.ndarray]] = []
    for at in np.flatnonzero(~free[options.lead]):
        own = np.flatnonzero(decision == at)
        built.append(np.split(own, options.count[at]))
    members = pd.Series(unit).groupby(np.where(free, unit, -1)).indices
    for pipes in (own for number, own in members.items() if number >= 0):
        every_size = bool((stock.modelled[pipes] | named[pipes]).any())
        found = _options(choices, [of_pipe[pipe] for pipe in pipes], every_size, short[pipes[0]])
        built.append(sorted(found, key=lambda e: (-np.log(loss[e]).sum(), choices.cost[e].sum())))
    flat = [entries for own in built for entries in own]
    option = np.repeat(np.arange(len(flat)), [len(entries) for entries in flat])
    return choices.taking(np.array([len(own) for own in built]), option, np.concatenate(flat))


def _options(
    choices: Choices, pipes: list[np.ndarray], every_size: bool, too_short: bool
) -> list[np.ndarray]:
    """For each option, an entry of each pipe. Replacing at a size leaves a wider pipe its own."""
    found: dict[tuple[int, ...], None] = {}
    for action in ("keep", "reline", "replace", "parallel")[: 1 if too_short else 4]:
        each = [entries[choices.action[entries] == action].tolist() for entries in pipes]
        if not all(each) or (action == "parallel" and not every_size):
            continue
        size = choices.state.twin_diameter if action == "parallel" else choices.state.diameter
        by_kind = [
            {(size[e] * (action in ("replace", "parallel")), choices.material[e]): e for e in own}
            for own in each
        ]
        least = [min(own, key=lambda e: (size[e], choices.cost[e])) for own in each]
        found[tuple(least)] = None
        for kind in sorted(set().union(*by_kind)) if every_size else ():
            entries = [own.get(kind, first) for own, first in zip(by_kind, least, strict=True)]
            found[tuple(entries)] = None
    return [np.array(entries) for entries in found]


def _neighbours(records: Records) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of pipes that meet, and how many meet there. Their order owes nothing to that of her rows."""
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
    plain = ends[ends["degree"] <= CROSSROADS]
    pairs = plain.merge(plain.drop(columns="degree"), on="node", suffixes=("", "_next"))
    crowded = ends[ends["degree"] > CROSSROADS]
    following = crowded.groupby("node").shift(-1)[["pipe", "place"]]
    in_line = crowded.join(following.add_suffix("_next"))
    pairs = pd.concat([pairs, in_line]).query("place < place_next")
    pairs = pairs.sort_values(["place", "place_next"])
    one, other, degree = pairs[["pipe", "pipe_next", "degree"]].to_numpy(int).T
    return one, other, degree


def _units(records: Records, kind: np.ndarray, notes: list[str]) -> np.ndarray:
    """Each pipe's unit. Those that are too short join the neighbour most like them."""
    stock = records.stock
    settings = records.scenario.plan.projects
    a, b, degree = _neighbours(records)
    years = np.nan_to_num(np.abs(stock.year_laid[a] - stock.year_laid[b]))
    other_material = stock.material[a] != stock.material[b]
    at = street_column(records)
    other_street = (
        np.zeros(len(a), bool) if at is None else records.cells(at)[a] != records.cells(at)[b]
    )
    if settings.units == "segments":
        segment = _segments(records, notes)
        together = (segment[a] == segment[b]) & (segment[a] >= 0)
        together |= (segment[a] < 0) & (segment[b] < 0) & (degree == 2)
    elif settings.units == "streets":
        if at is None:
            raise InputError(
                f"{records.scenario.name}, plan.projects.units: the inventory has no column of "
                'streets. Add one headed "street", or use "runs".'
            )
        together = (degree == 2) & ~other_street
    else:
        together = (degree == 2) & ~other_material & (years <= SAME_YEARS)
    unlike = 2 * other_material + years / 30 + (degree > 2) + other_street
    unlike += 2 * np.abs(np.log(stock.diameter[a] / stock.diameter[b]))
    order = np.argsort(unlike, kind="stable")
    order = order[(kind[a] == kind[b])[order] & (kind[a] >= 0)[order]]
    sets = DisjointSet(range(len(stock)))
    length = stock.length.tolist()
    longest = np.inf if settings.units != "runs" else max(LONGEST, 2 * settings.shortest)
    for mending, edges in ((False, order[together[order]]), (True, order)):
        for one, other in zip(a[edges].tolist(), b[edges].tolist(), strict=True):
            first = length[sets[one]]
            second = length[sets[other]]
            wanted = (
                min(first, second) < settings.shortest - 1e-6
                if mending
                else first + second <= longest
            )
            if wanted and sets.merge(one, other):
                length[sets[one]] = first + second
    return np.array([sets[pipe] for pipe in range(len(stock))])


def _segments(records: Records, notes: list[str]) -> np.ndarray:
    """-1 outside the model."""
    network = records.network
    file = records.scenario.risk.valves
    if not (network and file):
        raise InputError(
            f"{records.scenario.name}, plan.projects.units: valve segments need a model, and its "
            'valves under [risk]. Add them, or use "runs".'
        )
    of_link = segments(network, read_valves(records, network, file, notes))[0]
    return records.stock.padded(of_link[: network.n_pipes], -1)
