"""How much a break on each main matters, from her own columns and layers and with no hydraulics."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.reading.sources import read_shapes
from rehab.errors import InputError, count, some
from rehab.scenario.files import locate
from rehab.scenario.schema import Weight
from rehab.tables.words import plain

CUSTOMERS_AT_150_MM = 20
"""Illustrative: those whom a break on such a main puts out of water. It grows with the bore's area."""


@dataclass(frozen=True, eq=False)
class Importance:
    """One value for each pipe of the stock."""

    customers: np.ndarray
    """By its size, and any that her column adds."""
    listed: float
    """The sum of that column."""
    weight: np.ndarray
    weighed_by: list[str]
    notes: list[str]


def importance(records: Records) -> Importance:
    stock = records.stock
    settings = records.scenario.risk
    name = records.scenario.name
    customers = CUSTOMERS_AT_150_MM * (stock.diameter / 0.15) ** 2
    listed = 0.0
    if settings.customers:
        own = np.nan_to_num(_numbers(records, settings.customers, f"{name}, risk.customers")).clip(
            0
        )
        by_main = np.bincount(records.ground.of_row, own, len(records.ground.asset))
        customers = customers + stock.mean_of(by_main)
        listed = float(own.sum())
    weight = np.ones(len(stock))
    phrases: list[str] = []
    notes: list[str] = []
    for number, rule in enumerate(settings.weights, 1):
        weigh = _by_column if rule.column else _by_layer
        own, phrase = weigh(records, rule, f"{name}, risk.weights[{number}]", notes)
        weight = weight * own
        phrases = [*phrases, phrase]
    return Importance(customers, listed, weight, phrases, notes)


def _position(records: Records, heading: str, place: str) -> int:
    if records.inventory is None:
        raise InputError(f'{place}: "{heading}" is a column of an [inventory]. Add one.')
    return records.inventory.position(heading, place)


def _numbers(records: Records, heading: str, place: str) -> np.ndarray:
    """For each row of the inventory."""
    at = _position(records, heading, place)
    assert records.inventory
    numbers = records.inventory.table.as_written(at)
    if np.isnan(numbers).all():
        raise InputError(
            f'{place}: "{heading}" holds no numbers. Name a column that does'
            + (", or give each of its values a weight." if "weights" in place else ".")
        )
    return numbers


def _by_column(
    records: Records, rule: Weight, place: str, notes: list[str]
) -> tuple[np.ndarray, str]:
    heading = str(rule.column)
    if not rule.values:
        row = records.ground.first_row[records.stock.main]
        own = np.append(_numbers(records, heading, place), np.nan)[row]
        return np.where(own > 0, own, 1.0), f'the numbers under "{heading}"'
    cells = records.cells(_position(records, heading, place))
    wanted = {plain(k): v for k, v in rule.values.items()}
    there = {c: plain(c) for c in set(cells)}
    if strangers := [value for value in rule.values if plain(value) not in there.values()]:
        text = (
            f'{place}: no main has {some(strangers)} under "{heading}". It has '
            f"{some(sorted(filter(None, there)), 12)}."
        )
        if len(strangers) == len(rule.values):
            raise InputError(f"{text} Use those.")
        notes.append(text)
    weight = np.array([wanted.get(there[cell], 1.0) for cell in cells])
    listed = some((f"{value} × {times:g}" for value, times in rule.values.items()), 12)
    return weight, f'"{heading}" ({listed})'


def _by_layer(
    records: Records, rule: Weight, place: str, notes: list[str]
) -> tuple[np.ndarray, str]:
    import shapely

    scenario = records.scenario
    plane = records.plane
    file = str(rule.layer)
    path = locate(scenario, file)
    if not plane.is_measured:
        raise InputError(
            f"{place}: the mains have no position. Bring them as a layer, or weigh by a column."
        )
    shapes = plane.in_metres(plane.placed(read_shapes(path, "", scenario.hints(file)).geometry))
    tree = shapely.STRtree(plane.in_metres(records.lines))
    shape, pipe = tree.query(shapely.make_valid(shapes), "dwithin", distance=float(rule.within))
    if far := len(shapes) - len(np.unique(shape)):
        notes.append(
            f"{path.name}: {far:,} of its {count(len(shapes), 'shape')} have no main within "
            f"{rule.within:g} m. Check its coordinate system, or set a longer distance."
        )
    near = np.isin(np.arange(len(records.stock)), pipe)
    phrase = f"lying within {rule.within:g} m of {path.name} (× {rule.weight:g}, {count(int(near.sum()), 'pipe')})"
    return np.where(near, rule.weight, 1.0), phrase
