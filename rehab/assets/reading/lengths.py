"""The length of each row of an inventory: from its column, or else from its line."""

import numpy as np

from rehab.assets.reading.attributes import assume_unit, has_unit, quietly, unit_near
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.plausible import compared_with_lines
from rehab.errors import count, refuse
from rehab.network.model import Network
from rehab.tables.table import InputTable
from rehab.tables.words import plain

SHAPEFILE_HEADING = 10
"""The most letters that a Shapefile's heading can have."""
SHORTEST_USUAL = 3.0
"""Metres. If nine rows in ten are shorter, the unit is another."""
UNIT_RATIO = 1.4
"""A unit is assumed if it brings the lengths within this factor of the lines' or the pipes'."""


def row_lengths(
    inventory: MainsInventory, drawn: np.ndarray, modelled: np.ndarray, network: Network | None
) -> np.ndarray:
    """Return each row's length in metres; NaN if it is unknown.

    `drawn` and `modelled` are the metres of each row's line and of its model pipes.
    """
    table = inventory.table
    has_lines = bool((drawn > 0).any())
    if "length" not in table or (has_lines and _is_computed_by_gis(table)):
        table.found.pop("length", None)
        if has_lines:
            table.notes.append(f"{table.name}: lengths were measured from the lines.")
        return np.where(drawn > 0, drawn, np.nan)
    if not has_unit(table, "length"):
        _settle_unit(table, drawn, modelled, network)
    length = _listed_lengths(table, is_needed=not (network or has_lines))
    compared_with_lines(table, length, drawn)
    measured = ~(length > 0) & (drawn > 0)
    if measured.any():
        table.notes.append(
            f"{table.name}: for {count(int(measured.sum()), 'row')} the length was measured from the line."
        )
    return np.where(length > 0, length, np.where(measured, drawn, np.nan))


def _is_computed_by_gis(table: InputTable) -> bool:
    """Return whether the column is a GIS's own, such as Shape_Length, and not the user's choice.

    A GIS keeps it in the units of its map, which may be degrees or stretched metres.
    """
    is_computed = plain(table.heading("length")).startswith(("shape", "stlen"))
    return is_computed and "length" not in table.named


def _settle_unit(
    table: InputTable, drawn: np.ndarray, modelled: np.ndarray, network: Network | None
) -> None:
    """Take the unit that agrees with the lines, or with the model's pipes, or else the model's own."""
    written = table.as_written(table.found["length"])
    for metres, evidence in ((drawn, "the lines"), (modelled, "the model's pipes")):
        both = (written > 0) & (metres > 0)
        if both.any() and not has_unit(table, "length"):
            ratio = float(np.median(metres[both] / written[both]))
            assume_unit(table, "length", unit_near("length", ratio, UNIT_RATIO), evidence)
    trial = quietly(table)
    trial.numbers("length", lenient=True)
    has_lines = (drawn > 0).any()
    if trial.problems and network and not has_lines and not has_unit(table, "length"):
        assume_unit(table, "length", "ft" if network.us_units else "m", "the model's units")


def _listed_lengths(table: InputTable, is_needed: bool) -> np.ndarray:
    """Return the column in metres. If in doubt it is all NaN, or an InputError if it `is_needed`."""
    is_unit_guessed = not has_unit(table, "length")
    length = table.numbers("length", lenient=True)
    _ask_if_too_short(table, length, is_unit_guessed)
    if not table.problems:
        return length
    if is_needed:
        refuse(table.problems)
    table.notes += [f"{problem} Until then it goes unused." for problem in table.problems]
    table.problems.clear()
    return np.full(len(length), np.nan)


def _ask_if_too_short(table: InputTable, length: np.ndarray, is_unit_guessed: bool) -> None:
    """Record a problem if the lengths are too small for a unit that is not certain."""
    # A Shapefile cuts a heading's "_mi" to "_m".
    may_be_cut = len(table.heading("length")) == SHAPEFILE_HEADING and "length" not in table.named
    is_tiny = (length > 0).any() and np.nanpercentile(length, 90) < SHORTEST_USUAL
    if is_tiny and (is_unit_guessed or (may_be_cut and table.units["length"] == "m")):
        if is_unit_guessed:
            table.notes.pop()  # the note that told of the guess
        table.ask(
            "length",
            "its numbers are too small for metres. Put its unit in the heading, or bring true lengths.",
            'units = { length = "km" }',
        )
