"""Field data: the moments at which the network was observed, and what was read at each."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.loading import DAY, HOUR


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


def model_time(cell: str, start_clock: int) -> int | None:
    """A time of day, alone or after a date, on the model's first day. None if it is none."""
    found = re.search(r"(?<![\d:+])(\d\d?)[:h](\d\d)(?::\d\d)?\s*([ap]m)?", cell, re.IGNORECASE)
    if not found or int(found[1]) > 24 or int(found[2]) > 59:
        return None
    hours = int(found[1]) % 12 + 12 * (found[3].lower() == "pm") if found[3] else int(found[1])
    return (hours * HOUR + int(found[2]) * 60 - start_clock) % DAY
