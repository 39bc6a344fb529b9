"""Field data: the moments at which the network was observed, and what was read at each."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.loading import DAY
from rehab.tables.clock import Times
from rehab.tables.table import Table


class Occasion(NamedTuple):
    time: int
    """Seconds from the model's start."""
    hydrants: tuple[tuple[int, float], ...] = ()
    """Junctions, and the flow drawn at each."""
    levels: tuple[tuple[int, float], ...] = ()
    """Tanks' nodes, and their levels."""
    running: tuple[tuple[int, bool], ...] = ()
    """Pumps' links, and whether each runs."""

    @property
    def at_rest(self) -> "Occasion":
        return self._replace(hydrants=())


class Reading(NamedTuple):
    source: str
    """The test or the logger."""
    occasion: Occasion
    at: int
    """A junction, or for a flow a link."""
    value: float
    is_flow: bool = False
    static: int = -1
    """For a reading with hydrants open, the place of that gauge's reading before."""


@dataclass
class FieldData:
    readings: list[Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> np.ndarray:
        return np.array([getattr(reading, name) for reading in self.readings])

    @property
    def flowing(self) -> np.ndarray:
        return np.array([bool(reading.occasion.hydrants) for reading in self.readings], bool)


def model_times(table: Table, times: Times, start_clock: int) -> np.ndarray:
    """Seconds from the model's start, or NaN. A time of day falls on its first day, whatever the date.

    Each time that could not be read is a problem of the table.
    """
    column = "time" if "time" in table else "date"
    for row in np.flatnonzero(times.unreadable).tolist():
        table.complain(row, f'"{table.text(column)[row]}" is no time of day. Write it as 14:30.')
    if times.elapsed and start_clock:
        table.notes.append(
            f'{table.name}: "{table.heading(column)}" was read as hours from the start of the model, '
            "and not as the time of day."
        )
    return times.seconds if times.elapsed else (times.seconds - start_clock) % DAY
