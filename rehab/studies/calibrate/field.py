"""Field data: the moments at which the network was observed, and what was read at each."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import DAY
from rehab.tables.clock import Times
from rehab.tables.table import InputTable
from rehab.tables.words import mentions


class Occasion(NamedTuple):
    """A moment at which the network was read, with whatever differed from the model's run."""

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
        """The same occasion with no hydrant open."""
        return self._replace(hydrants=())


class Reading(NamedTuple):
    """One measured pressure, in metres, or flow, in m³/s."""

    source: str
    """The test or the logger."""
    occasion: Occasion
    element: int
    """A junction, or for a flow a link."""
    value: float
    is_flow: bool = False
    static: int = -1
    """For a reading with hydrants open, the index of that gauge's static reading; otherwise -1."""


@dataclass
class FieldData:
    """All the readings, with notes for the user on how their files were read."""

    readings: list[Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> np.ndarray:
        """Return one field of `Reading`, for every reading."""
        return np.array([getattr(reading, name) for reading in self.readings])

    @property
    def flowing(self) -> np.ndarray:
        """Whether a hydrant was open at each reading."""
        return np.array([bool(reading.occasion.hydrants) for reading in self.readings], bool)


def model_times(table: InputTable, times: Times, start_clock: int) -> np.ndarray:
    """Return seconds from the model's start, or NaN. A time of day falls on its first day, whatever the date.

    Each time that could not be read is a problem of the table.
    """
    column = "time" if "time" in table else "date"
    for row in np.flatnonzero(times.unreadable).tolist():
        table.complain(row, f'"{table.text(column)[row]}" is no time of day. Write it as 14:30.')
    if any(re.search(r"\d ?(Z|UTC|\+00:?(00)?)$", cell) for cell in table.text(column)):
        table.notes.append(
            f"{table.name}: its times are marked as UTC, and were taken as the model's own clock. If "
            "that is local time, convert them, or the readings meet the wrong hour's demand."
        )
    if times.elapsed and start_clock:
        table.notes.append(
            f'{table.name}: "{table.heading(column)}" was read as hours from the start of the model, '
            "and not as the time of day."
        )
    if times.elapsed:
        return times.seconds
    return (times.seconds - start_clock) % DAY


def is_of_time(heading: str) -> bool:
    """Return whether a heading is that of the time at which something was read."""
    names_a_time = mentions(heading, "time heure uhrzeit hora 시각 시간")
    return names_a_time and not mentions(heading, "end stop durat flush")


def time_cells(table: InputTable) -> list[str]:
    """Return the cells of the time column, each with its AM or PM if that has a column of its own."""
    if "half_day" not in table:
        return table.text("time")
    pairs = zip(table.text("time"), table.text("half_day"), strict=True)
    return [f"{time} {half}" if time else "" for time, half in pairs]
