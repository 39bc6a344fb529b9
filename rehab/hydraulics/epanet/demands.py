"""What each junction asks for at any time, from its base demands and their patterns.

EPANET 2.2 reports only a junction's whole outflow, with its emitter and less what low pressure
holds back.
"""

import ctypes
from functools import lru_cache, reduce
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.epanet.toolkit import Count, EpanetProject, Option, Time, Version
from rehab.network.model import Network

MAX_CACHED_VALUES = 500_000
"""The size of the cache of demands, in junctions times periods."""
MIN_DEMAND_FACTOR = 1e-9
"""Demands are scaled by no less than this, so that the multiplier can be divided by."""
PEAK_TOLERANCE = 1e-9
"""A total within this share of the largest counts as the peak."""


def _read_pattern(project: EpanetProject, number: int) -> list[float]:
    """Return the factors of EPANET's pattern of this number. An empty pattern is constant."""
    length = project.read(ctypes.c_int, "getpatternlen", number)
    if not length:
        return [1.0]
    periods = range(1, length + 1)
    return [project.read(ctypes.c_double, "getpatternvalue", number, period) for period in periods]


def _read_demands(project: EpanetProject, junctions: int) -> tuple[list[list[float]], list[int]]:
    """Return each junction's base demands, and the pattern of every demand in one flat list."""
    # 2.2 gives the default pattern to each demand as it reads the model; 2.3 keeps it apart.
    default_pattern = 0
    if project.version is not Version.V2_2:
        default_pattern = int(project.option(Option.DEFAULT_PATTERN))
    bases = []
    patterns = []
    for number in range(1, junctions + 1):
        junction_bases = []
        for category in range(1, project.read(ctypes.c_int, "getnumdemands", number) + 1):
            junction_bases.append(project.read(ctypes.c_double, "getbasedemand", number, category))
            pattern = project.read(ctypes.c_int, "getdemandpattern", number, category)
            patterns.append(pattern or default_pattern)
        bases.append(junction_bases)
    return bases, patterns


class Demands:
    """The demands of an open model. Times are in seconds from its start, and flows in m³/s."""

    def __init__(self, project: EpanetProject, network: Network) -> None:
        self.start = project.time(Time.PATTERN_START)
        self.step = project.time(Time.PATTERN_STEP)
        self.multiplier = project.option(Option.DEMAND_MULTIPLIER)
        self.patterns = [[1.0]]
        """The factors of each pattern, by EPANET's numbers. Pattern 0 is constant."""
        for number in range(1, project.count(Count.PATTERNS) + 1):
            self.patterns.append(_read_pattern(project, number))
        bases, demand_patterns = _read_demands(project, network.n_junctions)
        self.bases = bases
        """The base demands of each junction, in the model's units."""
        flows = np.array(list(chain.from_iterable(bases))) * network.flow_factor
        junction_starts = np.cumsum([0, *map(len, bases)])
        self.by_pattern = csr_array(
            (flows, np.array(demand_patterns, int), junction_starts),
            shape=(network.n_junctions, len(self.patterns)),
        )
        """The base demands in m³/s, of shape (junctions, patterns)."""
        cache_size = MAX_CACHED_VALUES // network.n_junctions + 1
        self._without_fire = lru_cache(cache_size)(self._in_period)

    @property
    def has_inflows(self) -> bool:
        """Whether any junction could feed the network, with a demand below zero."""
        return bool((self.by_pattern.data < 0).any() or min(map(min, self.patterns)) < 0)

    def period(self, time: int) -> int:
        """Return the number of the pattern period that a time falls in."""
        return (time + self.start) // self.step

    def at(self, draw: Draw, time: int) -> np.ndarray:
        """Return each junction's demand at a time. The array is shared, and must not be changed."""
        demand = self._without_fire(draw._replace(fire=None), self.period(time))
        if draw.fire:
            site, flow = draw.fire
            demand = demand.copy()
            demand[site] += flow
        return demand

    def _in_period(self, draw: Draw, period: int) -> np.ndarray:
        """Return each junction's demand in a pattern period, without the fire."""
        factors = np.array([pattern[period % len(pattern)] for pattern in self.patterns])
        demand = self.by_pattern @ (factors * self.multiplier * max(draw.factor, MIN_DEMAND_FACTOR))
        for node, flow in draw.fixed:
            demand[node] = flow
        return np.asarray(demand)

    def changes(self, duration: int) -> list[int]:
        """Return the start of each pattern period that begins within this duration."""
        return [0, *range(self.step - self.start % self.step, duration, self.step)]

    def most(self, draw: Draw, duration: int) -> np.ndarray:
        """Return each junction's largest demand within this duration."""
        return reduce(np.maximum, (self.at(draw, time) for time in self.changes(duration)))

    def mean(self, duration: int) -> np.ndarray:
        """Return each junction's mean demand over this duration, as the model has it."""
        times = self.changes(duration)
        shares = np.diff([*times, duration]) / duration
        return np.asarray(
            sum(share * self.at(Draw(), time) for share, time in zip(shares, times, strict=True))
        )

    def peak(self, draw: Draw, duration: int) -> tuple[int, float]:
        """Return when the total demand first reaches its peak, and that total. Inflows are left out."""
        totals = {time: self.at(draw, time).clip(0).sum() for time in self.changes(duration)}
        largest = max(totals.values())
        threshold = largest * (1 - PEAK_TOLERANCE)
        first_time = min(time for time, total in totals.items() if total >= threshold)
        return first_time, largest
