"""The sizes that can be bought, and their prices."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rehab import ceilings
from rehab.assets.reading.materials import UNKNOWN, recognise
from rehab.errors import InputError, count, some
from rehab.scenario.works import TableHints
from rehab.tables.table import Column, InputTable, read_table

_DIAMETERS = (
    "bore internaldiameter insidediameter innerdiameter diameter dia diam pipediameter "
    "innendurchmesser durchmesser diametre diametro size pipesize dn"
)
NEAR_SIZE = 1.15
"""A bore up to this multiple of the largest size is relined at that size's price."""
COLUMNS = [
    Column("diameter", _DIAMETERS, "diameter", required=True),
    Column(
        "cost",
        "price unitcost unitprice rate replacecost preis kosten prix cout precio",
        "price",
        True,
    ),
    Column("reline_cost", "relineprice reliningcost liningcost cleaningcost", "price"),
    Column(
        "roughness",
        "c hwc cfactor cvalue hazenwilliams hazenwilliamsc rauheit rugosite",
        "roughness",
    ),
    Column("nominal", "nominalsize nominaldiameter dn size name"),
    Column("material", "werkstoff materiau"),
]
POSSIBLE_DIAMETERS = (0.005, 12)
"""Metres."""
POSSIBLE_ROUGHNESS = {"H-W": (20, 170), "D-W": (0, 50), "C-M": (0.005, 0.05)}
"""By head-loss formula: in C, in millimetres, and in Manning's n."""
_TIE_BREAK = 1e-9
"""Metres. Of two sizes that are as near, it puts the one with no price farther."""


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A price list, narrowest size first. Diameters are in metres; prices are for a metre, or NaN."""

    name: str
    diameter: np.ndarray
    cost: np.ndarray
    roughness: np.ndarray
    reline_cost: np.ndarray
    nominal: list[str]
    material: list[str]
    illustrative: bool

    def reline_rate(self, bore: np.ndarray, notes: list[str]) -> np.ndarray:
        """Return the price of relining a metre of each bore; NaN where there is none.

        It is that of the nearest size; of several that near, one with a price. Well beyond the largest
        size, its price is scaled in proportion to the bore.
        """
        distance = np.abs(bore[:, None] - self.diameter) + _TIE_BREAK * np.isnan(self.reline_cost)
        rate = self.reline_cost[distance.argmin(axis=1)]
        size_ratio = bore / self.diameter[-1]
        beyond = (size_ratio > NEAR_SIZE) & ~np.isnan(rate)
        if beyond.any():
            sizes = some(f"{size:g}" for size in np.unique((1000 * bore[beyond]).round()))
            notes.append(
                f"{self.name} has no relining price near {sizes} mm. For {count(beyond.sum(), 'pipe')}, "
                "that of its largest size was scaled in proportion to the bore. Add a row for each size."
            )
        return np.where(beyond, (rate * size_ratio).round(6), rate)


def read_catalogue(
    path: Path, hints: TableHints, headloss: str | None, notes: list[str]
) -> Catalogue:
    """Read and check a price list. With no head-loss formula there is no model, and no roughness."""
    table = read_table(path, _columns_for(headloss), hints)
    if not 0 < len(table.rows) <= ceilings.CATALOGUE_SIZES:
        raise InputError(
            f"{table.name}: needs from 1 to {ceilings.CATALOGUE_SIZES} sizes, one to a row."
        )
    diameter = table.numbers("diameter")
    cost = table.numbers("cost")
    reline = table.numbers("reline_cost")
    roughness = table.numbers("roughness")
    table.finish()
    if not headloss:
        roughness = np.full(len(cost), np.nan)
    _check(table, diameter, cost, reline, roughness, headloss or "H-W")
    illustrative = "illustrative" in table.title.lower()
    notes += table.notes
    notes += _warnings(table, cost, illustrative, bool(headloss and np.isnan(roughness).any()))
    order = np.lexsort((cost, diameter))
    nominal = table.text("nominal")
    codes = table.text("material")
    return Catalogue(
        table.name,
        diameter[order],
        cost[order],
        roughness[order],
        reline[order],
        nominal=[str(nominal[row]) for row in order],
        material=[recognise(codes[row]) or codes[row] or UNKNOWN for row in order],
        illustrative=illustrative,
    )


def _columns_for(headloss: str | None) -> list[Column]:
    """Return the columns to read. Roughness has a unit only under Darcy-Weisbach."""
    columns = []
    for column in COLUMNS:
        if column.name == "roughness" and headloss != "D-W":
            column = Column(column.name, column.aliases)
        columns.append(column)
    return columns


def _warnings(
    table: InputTable, cost: np.ndarray, illustrative: bool, lacks_roughness: bool
) -> list[str]:
    """Return the notes on prices that are illustrative or missing, and on missing roughness."""
    notes = []
    if illustrative:
        notes.append(
            f"The prices in {table.name} are marked as illustrative. Use your own before you rely "
            "on any cost."
        )
    if unpriced := [line for line, price in zip(table.lines, cost, strict=True) if np.isnan(price)]:
        notes.append(
            f"{table.name}, line {some(unpriced)}: has no cost, so it is not offered as a new pipe."
        )
    if lacks_roughness:
        notes.append(f"{table.name} leaves out a roughness: those new pipes take the model's own.")
    return notes


def plausible_roughness(roughness: np.ndarray, headloss: str) -> np.ndarray:
    """Return whether each roughness is one that a pipe could have under this head-loss formula."""
    low, high = POSSIBLE_ROUGHNESS[headloss]
    return np.asarray((roughness > low) & (roughness <= high))


def _check(
    table: InputTable,
    diameter: np.ndarray,
    cost: np.ndarray,
    reline: np.ndarray,
    roughness: np.ndarray,
    headloss: str,
) -> None:
    """Raise InputError, listing every row with an impossible value or a second price for its size."""
    seen: dict[tuple[float, str, str], int] = {}
    odd = ~np.isnan(roughness) & ~plausible_roughness(roughness, headloss)
    for row, material in enumerate(table.text("material")):
        if not POSSIBLE_DIAMETERS[0] <= diameter[row] <= POSSIBLE_DIAMETERS[1]:
            table.complain(
                row, "the diameter is missing, or not from 5 mm to 12 m. Check it and its unit."
            )
        if cost[row] < 0 or reline[row] < 0 or (np.isnan(cost[row]) and np.isnan(reline[row])):
            table.complain(row, "the cost is missing or below zero. Give a price.")
        if odd[row]:
            table.complain(
                row,
                f"a roughness of {roughness[row]:g} does not suit a {headloss} model. Correct it.",
            )
        first = seen.setdefault((diameter[row], str(roughness[row]), material), row)
        if first != row and cost[first] != cost[row]:
            table.complain(
                row, f"this size has another price on line {table.lines[first]}. Remove one."
            )
    table.finish()
