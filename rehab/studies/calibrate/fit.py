"""Roughness fitted to field data, with the doubt that is left.

The fit is least squares on the readings and the prior together. About that fit the problem is linear and
normal, which gives the prior's spreads, each pipe's range, and the error on any test that is left out.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import least_squares, minimize
from scipy.sparse.linalg import LinearOperator
from scipy.stats import chi2

from rehab.job import Job
from rehab.network.model import Pipes
from rehab.scenario.certainty import Calibration
from rehab.studies.calibrate.conditions import BoundaryCondition, Offsets, conditions_of
from rehab.studies.calibrate.field import FieldData
from rehab.studies.calibrate.observing import Observer, observer
from rehab.studies.calibrate.prior import Prior

PLAUSIBLE = {"H-W": (30.0, 160.0), "D-W": (0.0015, 30.0)}
UNLIKELY = 1e-3
"""The chance under which a test is taken to have another cause than roughness."""
IGNORED = 1e3
"""Metres: the error given to what is set aside."""
MOST_ROUNDS = 8
FELT = 0.2
"""Of a condition's largest effect. A gauge that it moves by less does not feel it."""
SPREAD_DOUBT = 0.8
"""Of the log of each of the prior's spreads."""


class Doubted(NamedTuple):
    """Readings that could be wrong together."""

    source: str
    columns: np.ndarray
    """Each a way in which they could."""
    gauge: int = -1
    """The junction, if it is only its height."""

    @property
    def name(self) -> tuple[str, int]:
        return self.source, self.gauge


@dataclass(frozen=True, eq=False)
class RoughnessFit:
    data: FieldData
    watcher: Observer
    given: Pipes
    prior: Prior
    noise: np.ndarray
    aside: tuple[Doubted, ...]
    shift: np.ndarray
    """Of each pipe's log roughness."""
    modelled: np.ndarray
    slopes: np.ndarray
    effects: dict[BoundaryCondition, np.ndarray] = field(default_factory=dict)
    """How each reading changes with each condition that moves any."""
    wrong: tuple[BoundaryCondition, ...] = ()
    """The conditions that the readings show to differ from the model's. They are fitted too."""

    def pipes(self, shift: np.ndarray | None = None) -> Pipes:
        low, high = PLAUSIBLE[self.watcher.model.network.headloss]
        start = self.given.roughness.clip(low)
        roughness = start * np.exp((self.shift if shift is None else shift).clip(-20, 20))
        return self.given._replace(
            roughness=roughness.clip(np.minimum(low, start), np.maximum(high, start))
        )

    @cached_property
    def errors(self) -> np.ndarray:
        """The readings' covariance, with what is set aside and the doubt of each condition."""
        errors = self.noise.copy()
        for doubted in self.aside:
            errors += IGNORED**2 * doubted.columns @ doubted.columns.T
        for condition, effect in self.effects.items():
            errors += self._spread_of(condition) ** 2 * np.outer(effect, effect)
        return errors

    def _spread_of(self, condition: BoundaryCondition) -> float:
        return condition.spreads.if_wrong if condition in self.wrong else condition.spreads.usual

    @cached_property
    def misfit(self) -> np.ndarray:
        """What the readings would differ from the model as given by, if all were linear."""
        left = np.nan_to_num(self.data.column("value") - self.modelled)
        offset = sum(self.effects[condition] * size for condition, size in self.watcher.offsets)
        return np.asarray(left + self.slopes @ self.shift + offset)

    @property
    def offsets(self) -> Offsets:
        """The likeliest size of each condition that is wrong."""
        pull = self.precision @ self.misfit
        return tuple(
            (condition, float(self._spread_of(condition) ** 2 * self.effects[condition] @ pull))
            for condition in self.wrong
        )

    @cached_property
    def reach(self) -> np.ndarray:
        return self.prior.times(self.slopes)

    @cached_property
    def precision(self) -> np.ndarray:
        return np.asarray(np.linalg.inv(self.reach @ self.slopes.T + self.errors))

    def times(self, rows: np.ndarray) -> np.ndarray:
        """These rows times the covariance that is left."""
        return np.asarray(
            self.prior.times(rows) - rows @ self.reach.T @ self.precision @ self.reach
        )

    @cached_property
    def spread(self) -> np.ndarray:
        known = (self.reach * (self.precision @ self.reach)).sum(axis=0)
        return np.asarray(np.sqrt((self.prior.variance - known).clip(1e-8)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Departures from the fit, as likely as the data leave them: a row for each."""
        shared = self.prior.shared
        n = len(self.shift)
        before = rng.normal(size=(count, shared.shape[1])) @ shared.T + self.prior.own * rng.normal(
            size=(count, n)
        )
        noise = rng.normal(size=(count, len(self.errors))) @ np.linalg.cholesky(self.errors).T
        return np.asarray(before - (before @ self.slopes.T + noise) @ self.precision @ self.reach)

    def left_out(self, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """The error along these columns if the fit had not seen them, and the chance of one so large."""
        weighted = columns.T @ self.precision
        error = np.linalg.solve(weighted @ columns, weighted @ self.misfit)
        return error, float(chi2.sf(error @ weighted @ self.misfit, len(error)))


def fit_roughness(
    data: FieldData, watcher: Observer, given: Pipes, prior: Prior, settings: Calibration, job: Job
) -> RoughnessFit:
    """What no plausible roughness explains is set aside, the least likely first, and the fit made again."""
    shift = np.zeros(len(given.diameter))
    noise = _noise(data, settings)
    found = RoughnessFit(
        data, watcher, given, prior, noise, (), shift, np.zeros(0), np.zeros((0, len(shift)))
    )
    if not data.readings:
        return found
    found = _with_effects(moved(found, shift), conditions_of(watcher.model.network))
    # Roughness would bend to its limits to make up for a wrong head, so that is looked for first.
    wrong = _judged(found, _doubts(data), ()).wrong
    return refitted(_solved(_with_offsets(replace(found, wrong=wrong))), prior, (), job)


def refitted(
    found: RoughnessFit, usual: Prior, blamed: tuple[Doubted, ...], job: Job
) -> RoughnessFit:
    """What is `blamed` stays aside."""
    doubts = _doubts(found.data)
    times = {reading.occasion.time for reading in found.data.readings}
    for number in range(MOST_ROUNDS):
        job.say("Fitting the roughness", number / MOST_ROUNDS)
        before = found
        found = _with_effects(found, list(found.effects) if number == 0 else list(found.wrong))
        found = with_spreads(_judged(found, doubts, blamed), usual)[0]
        rerun = observer(found.watcher.model, found.pipes(), times)
        found = replace(found, watcher=replace(found.watcher, moments=rerun.moments))
        found = _solved(_with_offsets(found))
        if (number and _is_settled(before, found)) or job.stop.is_set():
            break
    return _with_offsets(found)


def _is_settled(before: RoughnessFit, after: RoughnessFit) -> bool:
    if [doubted.name for doubted in before.aside] != [doubted.name for doubted in after.aside]:
        return False
    if set(before.wrong) != set(after.wrong):
        return False
    applied = dict(after.watcher.offsets)
    return all(
        abs(size - applied[condition]) < condition.spreads.nudge / 2
        for condition, size in after.offsets
    )


def _with_effects(found: RoughnessFit, conditions: list[BoundaryCondition]) -> RoughnessFit:
    """With the effects of these conditions measured anew. One that moves no reading is of no interest."""
    effects = dict(found.effects)
    error = np.sqrt(np.diag(found.noise))
    for condition in conditions:
        effect = found.watcher.effect_of(condition, found.pipes(), found.data.readings)
        if (np.abs(effect) * condition.spreads.if_wrong > error / 2).any() or condition in effects:
            effects[condition] = effect
    return replace(found, effects=effects)


def _with_offsets(found: RoughnessFit) -> RoughnessFit:
    """With the model solved at the likeliest size of each condition that is wrong."""
    if not (found.wrong or found.watcher.offsets):
        return found
    return moved(replace(found, watcher=replace(found.watcher, offsets=found.offsets)), found.shift)


def _noise(data: FieldData, settings: Calibration) -> np.ndarray:
    if not data.readings:
        return np.zeros((0, 0))
    value, at, is_flow, source, static = map(
        data.column, ("value", "at", "is_flow", "source", "static")
    )
    own = np.where(
        is_flow, np.hypot(2 * settings.flow_error * value, 5e-4), max(settings.gauge_error, 0.01)
    )
    height = settings.height_error * ~is_flow
    # An error in a hydrant's flow, or a meter's scale, moves all of its readings in proportion.
    drop = np.where(static >= 0, value[static] - value, 10.0) * data.flowing
    scale = settings.flow_error * np.where(is_flow, value, 1.85 * drop)
    return np.asarray(
        np.diag(own**2)
        + np.outer(height, height) * (at == at[:, None])
        + np.outer(scale, scale) * (source == source[:, None])
    )


def _doubts(data: FieldData) -> list[Doubted]:
    source, at, is_flow, flowing = *map(data.column, ("source", "at", "is_flow")), data.flowing
    each = np.eye(len(at))
    found = []
    for node in np.unique(at[~is_flow]).tolist():
        own = ~is_flow & (at == node)
        if (own & ~flowing).any():
            found.append(Doubted(str(source[own][0]), own[:, None] * 1.0, node))
    for name in dict.fromkeys(source.tolist()):
        own = source == name
        found.append(Doubted(name, each[:, own & flowing if flowing[own].any() else own]))
    return found


def _judged(
    found: RoughnessFit, doubts: list[Doubted], blamed: tuple[Doubted, ...]
) -> RoughnessFit:
    """With the readings that are set aside and the conditions that are wrong, the least likely first.

    Each is judged afresh in every round, so that one wrongly blamed is taken back.
    """
    unsolved = ~np.isfinite(found.modelled) | (found.modelled < -200)
    doubts = [doubt for doubt in doubts if doubt.source not in {other.source for other in blamed}]
    lost = (doubt for doubt in doubts if doubt.gauge < 0 and doubt.columns[unsolved].any())
    judge = replace(found, aside=(*blamed, *lost), wrong=())
    most_aside = len(blamed) + max(1, len(doubts) // 4)
    while True:
        taken = {doubt.name for doubt in judge.aside}
        others = [doubt for doubt in doubts if doubt.name not in taken]
        chances = [
            (judge.left_out(doubt.columns)[1], doubt.gauge < 0, number)
            for number, doubt in enumerate(others)
            if len(judge.aside) < most_aside
        ]
        chance, _, number = min(chances, default=(1.0, True, -1))
        suspects = suspect_conditions(judge)
        condition = min(suspects, key=suspects.__getitem__, default=None)
        if condition and suspects[condition] <= chance and suspects[condition] < UNLIKELY:
            judge = replace(judge, wrong=(*judge.wrong, condition))
        elif chance < UNLIKELY:
            judge = replace(judge, aside=(*judge.aside, others[number]))
        else:
            return judge


def suspect_conditions(fit: RoughnessFit) -> dict[BoundaryCondition, float]:
    """For each condition that is taken as right, the chance of readings as far out in its direction.

    One that moves a single gauge cannot be told from that gauge's height, and is not a suspect.
    """
    is_flow = fit.data.column("is_flow")
    gauge = fit.data.column("at")
    error = np.sqrt(np.diag(fit.noise))
    chances = {}
    for condition, effect in fit.effects.items():
        felt = np.abs(effect) / error
        is_moved = felt > FELT * felt.max()
        is_shared = len(set(gauge[is_moved])) > 1 or is_flow[is_moved].any()
        if condition not in fit.wrong and is_shared:
            chances[condition] = fit.left_out(effect[:, None])[1]
    return chances


def with_spreads(found: RoughnessFit, usual: Prior) -> tuple[RoughnessFit, float]:
    """With the prior's spreads that make the readings likeliest, within reason; and minus the log
    of that likelihood."""
    kinds = list(usual.spreads)
    seen = [found.slopes if kind == "own" else found.slopes @ usual.terms[kind] for kind in kinds]
    parts = np.array(
        [usual.spreads[kind] ** 2 * own @ own.T for kind, own in zip(kinds, seen, strict=True)]
    )

    def unlikeliness(logs: np.ndarray) -> tuple[float, np.ndarray]:
        scaled = np.exp(2 * logs)[:, None, None] * parts
        factor = cho_factor(scaled.sum(axis=0) + found.errors)
        pull = cho_solve(factor, found.misfit)
        inverse = cho_solve(factor, np.eye(len(found.misfit)))
        value = (
            found.misfit @ pull / 2
            + np.log(np.diag(factor[0])).sum()
            + logs @ logs / (2 * SPREAD_DOUBT**2)
        )
        return value, (scaled * (inverse - np.outer(pull, pull))).sum(
            axis=(1, 2)
        ) + logs / SPREAD_DOUBT**2

    best = minimize(unlikeliness, np.zeros(len(kinds)), jac=True, bounds=[(-2.0, 1.0)] * len(kinds))
    spreads = {
        kind: usual.spreads[kind] * float(np.exp(own))
        for kind, own in zip(kinds, best.x, strict=True)
    }
    return replace(found, prior=replace(usual, spreads=spreads)), float(best.fun)


def moved(found: RoughnessFit, shift: np.ndarray) -> RoughnessFit:
    modelled, slopes = found.watcher.read(found.pipes(shift), found.data.readings, slopes=True)
    free = found.pipes(0.999 * shift).roughness != found.pipes(shift).roughness
    slopes *= free | (
        np.abs(shift) < 1e-9
    )  # a pipe at the end of what is plausible moves no further
    return replace(found, shift=shift, modelled=modelled, slopes=slopes)


def _solved(found: RoughnessFit) -> RoughnessFit:
    """The unknowns are the prior's terms in units of their spreads, so that it counts as their squares."""
    shared = found.prior.shared
    own = found.prior.own
    measured = found.data.column("value")
    k = shared.shape[1]
    m = len(measured)
    whiten = solve_triangular(np.linalg.cholesky(found.errors), np.eye(m), lower=True)

    def shift_of(terms: np.ndarray) -> np.ndarray:
        return np.asarray(shared @ terms[:k] + own * terms[k:])

    def residuals(terms: np.ndarray) -> np.ndarray:
        modelled = found.watcher.read(found.pipes(shift_of(terms)), found.data.readings)[0]
        return np.r_[
            whiten @ np.nan_to_num(modelled - measured, nan=IGNORED).clip(-IGNORED, IGNORED), terms
        ]

    def jacobian(terms: np.ndarray) -> LinearOperator:
        slopes = whiten @ moved(found, shift_of(terms)).slopes
        top = np.hstack([slopes @ shared, own * slopes])
        return LinearOperator(
            (m + len(terms), len(terms)),
            lambda x: np.r_[top @ x.ravel(), x.ravel()],
            lambda y: top.T @ y.ravel()[:m] + y.ravel()[m:],
        )

    # The terms of least squares that give the present shift.
    inner = np.linalg.solve(shared.T @ shared + own**2 * np.eye(k), shared.T @ found.shift)
    start = np.r_[inner, (found.shift - shared @ inner) / own]
    terms = least_squares(residuals, start, jacobian, tr_solver="lsmr", ftol=1e-3, max_nfev=10).x
    return moved(found, shift_of(terms))
