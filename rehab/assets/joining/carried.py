"""The inventory's own columns that are shown beside each pipe."""

import numpy as np

from rehab.assets.joining.records import Records
from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.words import mentions

_STREET = "street road rue voie strasse calle straat address adresse"
_ZONE = "zone zona dma district secteur sector"
_ABOUT_IT = "class type id from to owner surface segment code klasse side"


def street_column(records: Records) -> int | None:
    return _first(records, _STREET, worded=True)


def zone_column(records: Records) -> int | None:
    return _first(records, _ZONE, worded=False)


def _first(records: Records, stems: str, worded: bool) -> int | None:
    if not records.inventory:
        return None
    table = records.inventory.table
    for at in open_to(table):
        heading = table.headings[at]
        values = values_of(table, at)
        fits = share(values, lambda cell: not worded or any(map(str.isalpha, cell))) > 0.5
        if fits and mentions(heading, stems) and not mentions(heading, _ABOUT_IT):
            return at
    return None


def carried_columns(records: Records) -> dict[str, np.ndarray]:
    """By heading, a cell for each pipe of the stock."""
    inventory = records.inventory
    settings = records.scenario.inventory
    if not (inventory and settings):
        return {}
    place = f"{records.scenario.name}, inventory.carry"
    chosen = [inventory.position(heading, place) for heading in settings.carry or ()]
    if settings.carry is None:
        found = street_column(records), zone_column(records)
        chosen = [at for at in found if at is not None]
    return {inventory.table.headings[at]: records.cells(at) for at in chosen}
