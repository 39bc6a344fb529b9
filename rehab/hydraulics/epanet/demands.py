"""What each junction asks for at any time, from its base demands and their patterns.

EPANET 2.2 reports only a junction's whole outflow, with its emitter and less what low pressure
holds back.
"""

import ctypes
from functools import lru_cache, reduce

import numpy as np
from scipy.sparse import csr_array

from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.epanet.toolkit import Count, EpanetProject, Option, Time, Version
from rehab.network.model import Network

KEPT_VALUES = 500_000
"""Junctions times periods, of the demands that are kept once worked out."""


class Demands:
    def __init__(self, project: EpanetProject, network: Network) -> None:
        self.start = project.time(Time.PATTERN_START)
        self.step = project.time(Time.PATTERN_STEP)
        self.multiplier = project.option(Option.DEMAND_MULTIPLIER)
        self.patterns = [[1.0]] + [
            [
                project.read(ctypes.c_double, "getpatternvalue", number, at + 1)
                for at in range(project.read(ctypes.c_int, "getpatternlen", number))
            ]
            or [1.0]
            for number in range(1, project.count(Count.PATTERNS) + 1)
        ]
        # 2.2 gives the default pattern to each demand as it reads the model; 2.3 keeps it apart.
        default = 0 if project.version is Version.V2_2 else project.option(Option.DEFAULT_PATTERN)
        self.bases: list[list[float]] = []
        """For each junction, in the model's units."""
        patterns = []
        for number in range(1, network.n_junctions + 1):
            own = range(1, project.read(ctypes.c_int, "getnumdemands", number) + 1)
            self.bases.append(
                [project.read(ctypes.c_double, "getbasedemand", number, at) for at in own]
            )
            patterns += [
                project.read(ctypes.c_int, "getdemandpattern", number, at) or int(default)
                for at in own
            ]
        self.by_pattern = csr_array(
            (
                np.array([base for own in self.bases for base in own]) * network.flow_factor,
                np.array(patterns, int),
                np.cumsum([0, *map(len, self.bases)]),
            ),
            shape=(network.n_junctions, len(self.patterns)),
        )
        self._without_fire = lru_cache(KEPT_VALUES // network.n_junctions + 1)(self._worked_out)

    @property
    def has_inflows(self) -> bool:
        """Whether any junction could feed the network, with a demand below zero."""
        return bool((self.by_pattern.data < 0).any() or min(map(min, self.patterns)) < 0)

    def period(self, time: int) -> int:
        return (time + self.start) // self.step

    def at(self, draw: Draw, time: int) -> np.ndarray:
        """What each junction asks for. The array is shared, and must not be changed."""
        demand = self._without_fire(draw._replace(fire=None), self.period(time))
        if draw.fire:
            demand = demand.copy()
            demand[draw.fire[0]] += draw.fire[1]
        return demand

    def _worked_out(self, draw: Draw, period: int) -> np.ndarray:
        factors = np.array([pattern[period % len(pattern)] for pattern in self.patterns])
        demand = self.by_pattern @ (factors * self.multiplier * max(draw.factor, 1e-9))
        for node, flow in draw.own:
            demand[node] = flow
        return np.asarray(demand)

    def changes(self, duration: int) -> list[int]:
        """The start of each pattern period that begins in this time."""
        return [0, *range(self.step - self.start % self.step, duration, self.step)]

    def most(self, draw: Draw, duration: int) -> np.ndarray:
        """The most that each junction asks for in this time."""
        return reduce(np.maximum, (self.at(draw, time) for time in self.changes(duration)))

    def mean(self, duration: int) -> np.ndarray:
        """What each junction asks for on average over this time, as the model has it."""
        times = self.changes(duration)
        lasts = np.diff([*times, duration]) / duration
        return np.asarray(
            sum(share * self.at(Draw(), time) for share, time in zip(lasts, times, strict=True))
        )

    def peak(self, draw: Draw, duration: int) -> tuple[int, float]:
        """When the junctions first ask for most, and how much."""
        totals = {time: self.at(draw, time).clip(0).sum() for time in self.changes(duration)}
        most = max(totals.values())
        return min(time for time, total in totals.items() if total >= most * (1 - 1e-9)), most
