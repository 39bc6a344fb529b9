"""How much a break on each main matters, from the user's columns and layers, with no hydraulics."""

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
_REFERENCE_DIAMETER = 0.15
"""The diameter of that main, in metres."""


@dataclass(frozen=True, eq=False)
class Importance:
    """What a break would affect. Each array has one value for each pipe of the stock."""

    customers: np.ndarray
    """The customers put out of water: by the pipe's size, and any that the user's column adds."""
    listed: float
    """The sum of that column."""
    weight: np.ndarray
    """How many times a break counts: the product of the user's weights."""
    weighed_by: list[str]
    """A phrase for each of those weights."""
    notes: list[str]


def importance(records: Records) -> Importance:
    """Return each pipe's customers and weight, by the scenario's `risk` settings."""
    stock = records.stock
    settings = records.scenario.risk
    name = records.scenario.name
    customers = CUSTOMERS_AT_150_MM * (stock.diameter / _REFERENCE_DIAMETER) ** 2
    listed = 0.0
    if settings.customers:
        by_row = _numbers(records, settings.customers, f"{name}, risk.customers")
        by_row = np.nan_to_num(by_row).clip(0)
        by_main = np.bincount(records.ground.of_row, by_row, len(records.ground.asset))
        customers = customers + stock.mean_of(by_main)
        listed = float(by_row.sum())
    weight = np.ones(len(stock))
    phrases: list[str] = []
    notes: list[str] = []
    for number, rule in enumerate(settings.weights, 1):
        weigh = _by_column if rule.column else _by_layer
        rule_weight, phrase = weigh(records, rule, f"{name}, risk.weights[{number}]", notes)
        weight = weight * rule_weight
        phrases.append(phrase)
    return Importance(customers, listed, weight, phrases, notes)


def _position(records: Records, heading: str, place: str) -> int:
    if records.inventory is None:
        raise InputError(f'{place}: "{heading}" is a column of an [inventory]. Add one.')
    return records.inventory.position(heading, place)


def _numbers(records: Records, heading: str, place: str) -> np.ndarray:
    """Return the number under a heading for each row of the inventory; NaN where there is none."""
    column = _position(records, heading, place)
    assert records.inventory
    numbers = records.inventory.table.as_written(column)
    if np.isnan(numbers).all():
        ending = ", or give each of its values a weight." if "weights" in place else "."
        raise InputError(f'{place}: "{heading}" holds no numbers. Name a column that does{ending}')
    return numbers


def _by_column(
    records: Records, rule: Weight, place: str, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Return each pipe's weight by a column of the inventory, and a phrase that describes it."""
    heading = str(rule.column)
    if not rule.values:
        row = records.ground.first_row[records.stock.main]
        # A main that the inventory lacks has row -1, which takes the added NaN.
        numbers = np.append(_numbers(records, heading, place), np.nan)[row]
        return np.where(numbers > 0, numbers, 1.0), f'the numbers under "{heading}"'
    cells = records.cells(_position(records, heading, place))
    weight_of = {plain(value): times for value, times in rule.values.items()}
    plain_cells = {cell: plain(cell) for cell in set(cells)}
    if absent := [value for value in rule.values if plain(value) not in plain_cells.values()]:
        text = (
            f'{place}: no main has {some(absent)} under "{heading}". It has '
            f"{some(sorted(filter(None, plain_cells)), 12)}."
        )
        if len(absent) == len(rule.values):
            raise InputError(f"{text} Use those.")
        notes.append(text)
    weight = np.array([weight_of.get(plain_cells[cell], 1.0) for cell in cells])
    listed = some((f"{value} × {times:g}" for value, times in rule.values.items()), 12)
    return weight, f'"{heading}" ({listed})'


def _by_layer(
    records: Records, rule: Weight, place: str, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Return each pipe's weight by its nearness to a layer, and a phrase that describes it."""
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
    pipes = count(int(near.sum()), "pipe")
    phrase = f"lying within {rule.within:g} m of {path.name} (× {rule.weight:g}, {pipes})"
    return np.where(near, rule.weight, 1.0), phrase
