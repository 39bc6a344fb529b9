"""A fitted roughness, and the uncertainty that the field data leave in it.

About the fit the readings are taken as linear in log roughness, and all errors as normal. That gives
each pipe's range, Monte Carlo samples, and the error on any test that is left out.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from rehab.network.model import Pipes
from rehab.studies.calibrate.conditions import BoundaryCondition, Offsets
from rehab.studies.calibrate.field import FieldData
from rehab.studies.calibrate.observing import Observer
from rehab.studies.calibrate.prior import Prior

PLAUSIBLE = {"H-W": (30.0, 160.0), "D-W": (0.0015, 30.0)}
"""The range of a fitted roughness, by head-loss formula: C, or millimetres."""
HUGE_ERROR = 1e3
"""Metres: the error given to a reading that is set aside, or that could not be solved."""
LARGEST_SHIFT = 20
"""Of log roughness. A shift is clipped to this, so that its exponential cannot overflow."""
LEAST_VARIANCE = 1e-8
"""Of log roughness. It keeps rounding from making a variance negative."""


class SuspectReadings(NamedTuple):
    """Readings that could be wrong together: those of one test, one logger or one gauge."""

    source: str
    columns: np.ndarray
    """(readings, directions): each column is one way in which they could be wrong."""
    gauge: int = -1
    """The junction, if only its height is suspect; otherwise -1."""

    @property
    def name(self) -> tuple[str, int]:
        """The key that tells this group from the others."""
        return self.source, self.gauge


@dataclass(frozen=True, eq=False)
class RoughnessFit:
    """A roughness for each pipe, with the linear model of the readings about it.

    Readings are in metres, or m³/s for flows. The unknowns are the logs of the pipes' roughness.
    """

    data: FieldData
    observer: Observer
    given: Pipes
    """The pipes of the model as given."""
    prior: Prior
    noise: np.ndarray
    """(readings, readings): the covariance of the errors of measurement."""
    set_aside: tuple[SuspectReadings, ...]
    """The readings that no plausible roughness explains."""
    shift: np.ndarray
    """(pipes,): the change in log roughness from the model as given."""
    modelled: np.ndarray
    """(readings,): what the model gives with that shift."""
    slopes: np.ndarray
    """(readings, pipes): the derivative of each reading by each log roughness."""
    effects: dict[BoundaryCondition, np.ndarray] = field(default_factory=dict)
    """How each reading changes with each condition that moves any."""
    wrong: tuple[BoundaryCondition, ...] = ()
    """The conditions that the readings show to differ from the model's. They are fitted too."""

    def pipes(self, shift: np.ndarray | None = None) -> Pipes:
        """Return the pipes with this shift, or the fitted one, kept within plausible roughness."""
        if shift is None:
            shift = self.shift
        low, high = PLAUSIBLE[self.observer.model.network.headloss]
        start = self.given.roughness.clip(low)
        roughness = start * np.exp(shift.clip(-LARGEST_SHIFT, LARGEST_SHIFT))
        roughness = roughness.clip(np.minimum(low, start), np.maximum(high, start))
        return self.given._replace(roughness=roughness)

    @cached_property
    def errors(self) -> np.ndarray:
        """The readings' covariance, widened for what is set aside and for each condition."""
        errors = self.noise.copy()
        for group in self.set_aside:
            errors += HUGE_ERROR**2 * group.columns @ group.columns.T
        for condition, effect in self.effects.items():
            errors += self._spread_of(condition) ** 2 * np.outer(effect, effect)
        return errors

    def _spread_of(self, condition: BoundaryCondition) -> float:
        if condition in self.wrong:
            return condition.spreads.if_wrong
        return condition.spreads.usual

    @cached_property
    def misfit(self) -> np.ndarray:
        """Measured less the model as given, for each reading, if the model were linear about the fit."""
        residual = np.nan_to_num(self.data.column("value") - self.modelled)
        offset = sum(self.effects[condition] * size for condition, size in self.observer.offsets)
        return np.asarray(residual + self.slopes @ self.shift + offset)

    @property
    def offsets(self) -> Offsets:
        """The likeliest size of each condition that is wrong."""
        weighted_misfit = self.precision @ self.misfit
        offsets = []
        for condition in self.wrong:
            size = self._spread_of(condition) ** 2 * self.effects[condition] @ weighted_misfit
            offsets.append((condition, float(size)))
        return tuple(offsets)

    @cached_property
    def cross_covariance(self) -> np.ndarray:
        """The prior covariance of each reading with each log roughness: (readings, pipes)."""
        return self.prior.times_covariance(self.slopes)

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse of the misfit's covariance, from the prior and the errors: (readings, readings)."""
        return np.asarray(np.linalg.inv(self.cross_covariance @ self.slopes.T + self.errors))

    def times_covariance(self, rows: np.ndarray) -> np.ndarray:
        """Return these (rows, pipes) times the posterior covariance of log roughness."""
        explained = rows @ self.cross_covariance.T @ self.precision @ self.cross_covariance
        return np.asarray(self.prior.times_covariance(rows) - explained)

    @cached_property
    def spread(self) -> np.ndarray:
        """The posterior standard deviation of each pipe's log roughness."""
        explained = (self.cross_covariance * (self.precision @ self.cross_covariance)).sum(axis=0)
        return np.asarray(np.sqrt((self.prior.variance - explained).clip(LEAST_VARIANCE)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return random departures from the fitted shift, drawn from the posterior: (count, pipes)."""
        shared = self.prior.shared
        of_groups = rng.normal(size=(count, shared.shape[1])) @ shared.T
        of_pipes = self.prior.pipe_spread * rng.normal(size=(count, len(self.shift)))
        from_prior = of_groups + of_pipes
        noise = rng.normal(size=(count, len(self.errors))) @ np.linalg.cholesky(self.errors).T
        readings = from_prior @ self.slopes.T + noise
        return np.asarray(from_prior - readings @ self.precision @ self.cross_covariance)

    def left_out(self, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the error along these columns had the fit not seen them, and the chance of one so large."""
        weighted = columns.T @ self.precision
        error = np.linalg.solve(weighted @ columns, weighted @ self.misfit)
        return error, float(chi2.sf(error @ weighted @ self.misfit, len(error)))
