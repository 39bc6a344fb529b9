"""The inventory's own columns that are shown beside each pipe."""

import numpy as np

from rehab.assets.joining.records import Records
from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.words import mentions

_STREET = "street road rue voie strasse calle straat address adresse"
_ZONE = "zone zona dma district secteur sector"
_ABOUT_IT = "class type id from to owner surface segment code klasse side"
"""Stems of headings that tell something about a street or zone, and do not name it."""
LEAST_FITTING = 0.5
"""More than this share of a column's filled cells must be of the kind sought."""


def street_column(records: Records) -> int | None:
    """Return the position of the inventory's column of street names, if it has one."""
    return _first(records, _STREET, worded=True)


def zone_column(records: Records) -> int | None:
    """Return the position of the inventory's column of zones, if it has one."""
    return _first(records, _ZONE, worded=False)


def _first(records: Records, stems: str, worded: bool) -> int | None:
    """Return the first free column whose heading has one of the stems; if `worded`, one of words."""
    if not records.inventory:
        return None
    table = records.inventory.table
    for column in open_to(table):
        heading = table.headings[column]
        values = values_of(table, column)
        fits = share(values, lambda cell: not worded or any(map(str.isalpha, cell))) > LEAST_FITTING
        if fits and mentions(heading, stems) and not mentions(heading, _ABOUT_IT):
            return column
    return None


def carried_columns(records: Records) -> dict[str, np.ndarray]:
    """Return the columns to show: by heading, a cell for each pipe of the stock."""
    inventory = records.inventory
    settings = records.scenario.inventory
    if not (inventory and settings):
        return {}
    place = f"{records.scenario.name}, inventory.carry"
    chosen = [inventory.position(heading, place) for heading in settings.carry or ()]
    if settings.carry is None:
        usual = street_column(records), zone_column(records)
        chosen = [column for column in usual if column is not None]
    return {inventory.table.headings[column]: records.cells(column) for column in chosen}
