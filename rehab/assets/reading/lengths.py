"""The length of each row of an inventory: from its column, or else from its line."""

import numpy as np

from rehab.assets.reading.attributes import assume_unit, has_unit, quietly, unit_near
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.plausible import compared_with_lines
from rehab.errors import count, refuse
from rehab.network.model import Network
from rehab.tables.words import plain

SHAPEFILE_HEADING = 10
"""The most letters that one can have."""
SHORTEST_USUAL = 3.0
"""Metres. If nine rows in ten are shorter, the unit is another."""


def row_lengths(
    inventory: MainsInventory, drawn: np.ndarray, modelled: np.ndarray, network: Network | None
) -> np.ndarray:
    """`drawn` and `modelled` are those of each row's line and of its model pipes. NaN is unknown."""
    table = inventory.table
    has_lines = bool((drawn > 0).any())
    # A GIS keeps Shape_Length in the units of its map, which may be degrees or stretched metres.
    computed = "length" in table and plain(table.heading("length")).startswith(("shape", "stlen"))
    if "length" not in table or (computed and has_lines and "length" not in table.named):
        table.found.pop("length", None)
        if has_lines:
            table.notes.append(f"{table.name}: lengths were measured from the lines.")
        return np.where(drawn > 0, drawn, np.nan)
    if not has_unit(table, "length"):
        written = table.as_written(table.found["length"])
        for other, evidence in ((drawn, "the lines"), (modelled, "the model's pipes")):
            both = (written > 0) & (other > 0)
            if both.any() and not has_unit(table, "length"):
                ratio = float(np.median(other[both] / written[both]))
                assume_unit(table, "length", unit_near("length", ratio, 1.4), evidence)
        trial = quietly(table)
        trial.numbers("length", lenient=True)
        if trial.problems and network and not has_lines and not has_unit(table, "length"):
            assume_unit(table, "length", "ft" if network.us_units else "m", "the model's units")
    guessed = not has_unit(table, "length")
    length = table.numbers("length", lenient=True)
    # A Shapefile cuts a heading's "_mi" to "_m".
    may_be_cut = len(table.heading("length")) == SHAPEFILE_HEADING and "length" not in table.named
    is_tiny = (length > 0).any() and np.nanpercentile(length, 90) < SHORTEST_USUAL
    if is_tiny and (guessed or (may_be_cut and table.units["length"] == "m")):
        if guessed:
            table.notes.pop()
        table.ask(
            "length",
            "its numbers are too small for metres. Put its unit in the heading, or bring true lengths.",
            'units = { length = "km" }',
        )
    if table.problems:
        refuse([] if network or has_lines else table.problems)
        table.notes += [f"{problem} Until then it goes unused." for problem in table.problems]
        table.problems.clear()
        length = np.full(len(length), np.nan)
    compared_with_lines(table, length, drawn)
    if (measured := ~(length > 0) & (drawn > 0)).any():
        table.notes.append(
            f"{table.name}: for {count(int(measured.sum()), 'row')} the length was measured from the line."
        )
    return np.where(length > 0, length, np.where(measured, drawn, np.nan))
