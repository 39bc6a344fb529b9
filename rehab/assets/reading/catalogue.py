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


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Narrowest first. Prices are for a metre; NaN where there is none."""

    name: str
    diameter: np.ndarray
    cost: np.ndarray
    roughness: np.ndarray
    reline_cost: np.ndarray
    nominal: list[str]
    material: list[str]
    illustrative: bool

    def reline_rate(self, bore: np.ndarray, notes: list[str]) -> np.ndarray:
        """By the nearest size to each existing bore; of several that near, one with a price.

        Well beyond the largest size, its price is scaled in proportion to the bore.
        """
        distance = np.abs(bore[:, None] - self.diameter) + 1e-9 * np.isnan(self.reline_cost)
        rate = self.reline_cost[distance.argmin(axis=1)]
        times = bore / self.diameter[-1]
        if (beyond := (times > NEAR_SIZE) & ~np.isnan(rate)).any():
            sizes = some(f"{size:g}" for size in np.unique((1000 * bore[beyond]).round()))
            notes.append(
                f"{self.name} has no relining price near {sizes} mm. For {count(beyond.sum(), 'pipe')}, "
                "that of its largest size was scaled in proportion to the bore. Add a row for each size."
            )
        return np.where(beyond, (rate * times).round(6), rate)


def read_catalogue(
    path: Path, hints: TableHints, headloss: str | None, notes: list[str]
) -> Catalogue:
    """With no head-loss formula there is no model, and roughness is not read."""
    columns = [
        Column(c.name, c.aliases) if c.name == "roughness" and headloss != "D-W" else c
        for c in COLUMNS
    ]
    table = read_table(path, columns, hints)
    if not 0 < len(table.rows) <= ceilings.CATALOGUE_SIZES:
        raise InputError(
            f"{table.name}: needs from 1 to {ceilings.CATALOGUE_SIZES} sizes, one to a row."
        )
    diameter, cost, reline, roughness = (table.numbers(c.name) for c in COLUMNS[:4])
    table.finish()
    roughness = roughness if headloss else np.full(len(cost), np.nan)
    _check(table, diameter, cost, reline, roughness, headloss or "H-W")
    notes += table.notes
    if illustrative := "illustrative" in table.title.lower():
        notes.append(
            f"The prices in {table.name} are marked as illustrative. Use your own before you rely "
            "on any cost."
        )
    if unpriced := [line for line, price in zip(table.lines, cost, strict=True) if np.isnan(price)]:
        notes.append(
            f"{table.name}, line {some(unpriced)}: has no cost, so it is not offered as a new pipe."
        )
    if headloss and np.isnan(roughness).any():
        notes.append(f"{table.name} leaves out a roughness: those new pipes take the model's own.")
    order = np.lexsort((cost, diameter))
    nominal = table.text("nominal")
    codes = table.text("material")
    materials = [recognise(code) or code or UNKNOWN for code in codes]
    return Catalogue(
        table.name,
        diameter[order],
        cost[order],
        roughness[order],
        reline[order],
        nominal=[str(nominal[i]) for i in order],
        material=[materials[i] for i in order],
        illustrative=illustrative,
    )


def plausible_roughness(roughness: np.ndarray, headloss: str) -> np.ndarray:
    low, high = {"H-W": (20, 170), "D-W": (0, 50), "C-M": (0.005, 0.05)}[headloss]
    return np.asarray((roughness > low) & (roughness <= high))


def _check(
    table: InputTable,
    diameter: np.ndarray,
    cost: np.ndarray,
    reline: np.ndarray,
    roughness: np.ndarray,
    headloss: str,
) -> None:
    seen: dict[tuple[float, str, str], int] = {}
    odd = ~np.isnan(roughness) & ~plausible_roughness(roughness, headloss)
    for row, material in enumerate(table.text("material")):
        if not 0.005 <= diameter[row] <= 12:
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
