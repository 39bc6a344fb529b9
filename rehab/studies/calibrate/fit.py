"""How roughness is fitted to field data.

The fit is least squares on the readings and the prior together. Each round first sets aside the
readings, and marks the boundary conditions, that roughness cannot explain; then it fits the prior's
spreads, and then the roughness.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import least_squares, minimize
from scipy.sparse.linalg import LinearOperator

from rehab.job import Job
from rehab.network.model import Pipes
from rehab.scenario.certainty import Calibration
from rehab.studies.calibrate.conditions import BoundaryCondition, conditions_of
from rehab.studies.calibrate.field import FieldData
from rehab.studies.calibrate.observing import Observer, observer
from rehab.studies.calibrate.posterior import HUGE_ERROR, RoughnessFit, SuspectReadings
from rehab.studies.calibrate.prior import Prior

LOWEST_SOLVED_PRESSURE = -200
"""Metres. A modelled reading below this counts as unsolved."""
FLOW_EXPONENT = 1.85
"""Head loss grows with this power of the flow, as in the Hazen-Williams formula."""
NO_SHIFT = 1e-9
"""Of log roughness. A smaller shift counts as none."""
SLIGHTLY_BACK = 0.999
"""A shift is scaled by this to see whether the pipe's roughness still follows it."""


@dataclass(frozen=True)
class FitParams:
    """The tuning of the fit."""

    significance: float = 1e-3
    """The probability under which readings are taken to have another cause than roughness."""
    most_rounds: int = 8
    """Rounds of screening the readings and fitting again."""
    suspects_per_set_aside: int = 4
    """At most one in so many of the suspect groups of readings is set aside as unlikely."""
    least_effect: float = 0.2
    """Share of a condition's largest effect. A gauge that it moves by less is not affected."""
    log_spread_deviation: float = 0.8
    """The standard deviation of the log of each of the prior's spreads."""
    log_spread_bounds: tuple[float, float] = (-2.0, 1.0)
    """How far the log of a spread may move from its usual value."""
    least_gauge_error: float = 0.01
    """Metres."""
    least_meter_error: float = 5e-4
    """m³/s."""
    assumed_drop: float = 10.0
    """Metres: the pressure drop assumed for the error of a test with no static reading."""
    tolerance: float = 1e-3
    """The relative change in the sum of squares at which one least-squares solve stops."""
    most_evaluations: int = 10
    """Of the model, in one least-squares solve."""


FIT = FitParams()


def fit_roughness(
    data: FieldData, observer: Observer, given: Pipes, prior: Prior, settings: Calibration, job: Job
) -> RoughnessFit:
    """Return the roughness that best explains the readings.

    What no plausible roughness explains is set aside, the least likely first, and the fit made again.
    """
    shift = np.zeros(len(given.diameter))
    fit = RoughnessFit(
        data,
        observer,
        given,
        prior,
        noise=noise_covariance(data, settings),
        set_aside=(),
        shift=shift,
        modelled=np.zeros(0),
        slopes=np.zeros((0, len(shift))),
    )
    if not data.readings:
        return fit
    fit = linearised_at(fit, shift)
    fit = _with_effects(fit, conditions_of(observer.model.network))
    # Roughness would bend to its limits to make up for a wrong head, so that is looked for first.
    wrong = _screened(fit, _suspect_readings(data), ()).wrong
    fit = _with_offsets(replace(fit, wrong=wrong))
    return refitted(_least_squares_fit(fit), prior, (), job)


def refitted(
    fit: RoughnessFit, usual: Prior, blamed: tuple[SuspectReadings, ...], job: Job
) -> RoughnessFit:
    """Return the fit after rounds of screening and fitting, until they settle.

    `usual` is the prior before its spreads are fitted. The `blamed` readings stay set aside.
    """
    groups = _suspect_readings(fit.data)
    times = {reading.occasion.time for reading in fit.data.readings}
    for number in range(FIT.most_rounds):
        job.say("Fitting the roughness", number / FIT.most_rounds)
        before = fit
        conditions = list(fit.effects) if number == 0 else list(fit.wrong)
        fit = _with_effects(fit, conditions)
        fit = _screened(fit, groups, blamed)
        fit, _ = with_spreads(fit, usual)
        rerun = observer(fit.observer.model, fit.pipes(), times)
        fit = replace(fit, observer=replace(fit.observer, moments=rerun.moments))
        fit = _least_squares_fit(_with_offsets(fit))
        if (number and _is_settled(before, fit)) or job.stop.is_set():
            break
    return _with_offsets(fit)


def _is_settled(before: RoughnessFit, after: RoughnessFit) -> bool:
    """Return whether a round blamed the same things, and hardly moved the wrong conditions."""
    if [group.name for group in before.set_aside] != [group.name for group in after.set_aside]:
        return False
    if set(before.wrong) != set(after.wrong):
        return False
    applied = dict(after.observer.offsets)
    return all(
        abs(size - applied[condition]) < condition.spreads.nudge / 2
        for condition, size in after.offsets
    )


def _with_effects(fit: RoughnessFit, conditions: list[BoundaryCondition]) -> RoughnessFit:
    """Measure the effects of these conditions again. One that moves no reading is not added."""
    effects = dict(fit.effects)
    error = np.sqrt(np.diag(fit.noise))
    for condition in conditions:
        effect = fit.observer.effect_of(condition, fit.pipes(), fit.data.readings)
        moves_a_reading = (np.abs(effect) * condition.spreads.if_wrong > error / 2).any()
        if moves_a_reading or condition in effects:
            effects[condition] = effect
    return replace(fit, effects=effects)


def _with_offsets(fit: RoughnessFit) -> RoughnessFit:
    """Solve the model again at the likeliest size of each condition that is wrong."""
    if not (fit.wrong or fit.observer.offsets):
        return fit
    corrected = replace(fit.observer, offsets=fit.offsets)
    return linearised_at(replace(fit, observer=corrected), fit.shift)


def noise_covariance(data: FieldData, settings: Calibration) -> np.ndarray:
    """Return the covariance of the errors of measurement: (readings, readings)."""
    if not data.readings:
        return np.zeros((0, 0))
    value = data.column("value")
    element = data.column("element")
    is_flow = data.column("is_flow")
    source = data.column("source")
    static = data.column("static")
    meter_error = np.hypot(2 * settings.flow_error * value, FIT.least_meter_error)
    gauge_error = max(settings.gauge_error, FIT.least_gauge_error)
    independent = np.where(is_flow, meter_error, gauge_error)
    # An error in a gauge's height moves all of its readings alike.
    height = settings.height_error * ~is_flow
    is_same_gauge = element == element[:, None]
    # An error in a hydrant's flow, or a meter's scale, moves all of its readings in proportion.
    drop = np.where(static >= 0, value[static] - value, FIT.assumed_drop) * data.flowing
    scale = settings.flow_error * np.where(is_flow, value, FLOW_EXPONENT * drop)
    is_same_source = source == source[:, None]
    return np.asarray(
        np.diag(independent**2)
        + np.outer(height, height) * is_same_gauge
        + np.outer(scale, scale) * is_same_source
    )


def _suspect_readings(data: FieldData) -> list[SuspectReadings]:
    """Return each group that could be wrong together: by a gauge's height, then by test or logger."""
    source = data.column("source")
    element = data.column("element")
    is_flow = data.column("is_flow")
    flowing = data.flowing
    identity = np.eye(len(element))
    groups = []
    for node in np.unique(element[~is_flow]).tolist():
        at_gauge = ~is_flow & (element == node)
        if (at_gauge & ~flowing).any():
            column = at_gauge[:, None].astype(float)
            groups.append(SuspectReadings(str(source[at_gauge][0]), column, node))
    for name in dict.fromkeys(source.tolist()):
        members = source == name
        if flowing[members].any():
            members = members & flowing
        groups.append(SuspectReadings(name, identity[:, members]))
    return groups


def _screened(
    fit: RoughnessFit, groups: list[SuspectReadings], blamed: tuple[SuspectReadings, ...]
) -> RoughnessFit:
    """Set readings aside and mark conditions as wrong, the least likely first.

    Each is judged afresh in every round, so that one wrongly blamed is taken back.
    """
    blamed_sources = {group.source for group in blamed}
    groups = [group for group in groups if group.source not in blamed_sources]
    fit = replace(fit, set_aside=(*blamed, *_unsolved(fit, groups)), wrong=())
    most_set_aside = len(blamed) + max(1, len(groups) // FIT.suspects_per_set_aside)
    while True:
        group, chance = _least_likely(fit, groups, most_set_aside)
        chances = suspect_conditions(fit)
        condition = min(chances, key=chances.__getitem__, default=None)
        if condition and chances[condition] <= chance and chances[condition] < FIT.significance:
            fit = replace(fit, wrong=(*fit.wrong, condition))
        elif group and chance < FIT.significance:
            fit = replace(fit, set_aside=(*fit.set_aside, group))
        else:
            return fit


def _unsolved(fit: RoughnessFit, groups: list[SuspectReadings]) -> list[SuspectReadings]:
    """Return the tests and loggers with a reading that the model could not solve."""
    is_unsolved = ~np.isfinite(fit.modelled) | (fit.modelled < LOWEST_SOLVED_PRESSURE)
    return [group for group in groups if group.gauge < 0 and group.columns[is_unsolved].any()]


def _least_likely(
    fit: RoughnessFit, groups: list[SuspectReadings], most_set_aside: int
) -> tuple[SuspectReadings | None, float]:
    """Return the least likely group that may still be set aside, and its chance. A height wins a tie."""
    taken = {group.name for group in fit.set_aside}
    others = [group for group in groups if group.name not in taken]
    if not others or len(fit.set_aside) >= most_set_aside:
        return None, 1.0
    chance, _, number = min(
        (fit.left_out(group.columns)[1], group.gauge < 0, number)
        for number, group in enumerate(others)
    )
    return others[number], chance


def suspect_conditions(fit: RoughnessFit) -> dict[BoundaryCondition, float]:
    """Return, for each condition taken as right, the chance of readings as far out in its direction.

    One that moves a single gauge cannot be told from that gauge's height, and is not a suspect.
    """
    is_flow = fit.data.column("is_flow")
    gauge = fit.data.column("element")
    error = np.sqrt(np.diag(fit.noise))
    chances = {}
    for condition, effect in fit.effects.items():
        relative_effect = np.abs(effect) / error
        is_moved = relative_effect > FIT.least_effect * relative_effect.max()
        is_shared = len(set(gauge[is_moved])) > 1 or is_flow[is_moved].any()
        if condition not in fit.wrong and is_shared:
            chances[condition] = fit.left_out(effect[:, None])[1]
    return chances


def with_spreads(fit: RoughnessFit, usual: Prior) -> tuple[RoughnessFit, float]:
    """Return the fit with the prior's spreads that make the readings likeliest, within reason.

    The second value is minus the log of that likelihood.
    """
    kinds = list(usual.spreads)
    by_kind = []
    for kind in kinds:
        slopes = fit.slopes if kind == "pipe" else fit.slopes @ usual.terms[kind]
        by_kind.append(usual.spreads[kind] ** 2 * slopes @ slopes.T)
    covariances = np.array(by_kind)  # (kinds, readings, readings)
    log_variance = FIT.log_spread_deviation**2

    def negative_log_likelihood(logs: np.ndarray) -> tuple[float, np.ndarray]:
        scaled = np.exp(2 * logs)[:, None, None] * covariances
        factor = cho_factor(scaled.sum(axis=0) + fit.errors)
        weighted_misfit = cho_solve(factor, fit.misfit)
        inverse = cho_solve(factor, np.eye(len(fit.misfit)))
        half_log_determinant = np.log(np.diag(factor[0])).sum()
        penalty = logs @ logs / (2 * log_variance)
        value = fit.misfit @ weighted_misfit / 2 + half_log_determinant + penalty
        gradient = (scaled * (inverse - np.outer(weighted_misfit, weighted_misfit))).sum(
            axis=(1, 2)
        )
        return value, gradient + logs / log_variance

    bounds = [FIT.log_spread_bounds] * len(kinds)
    best = minimize(negative_log_likelihood, np.zeros(len(kinds)), jac=True, bounds=bounds)
    spreads = {
        kind: usual.spreads[kind] * float(np.exp(log))
        for kind, log in zip(kinds, best.x, strict=True)
    }
    return replace(fit, prior=replace(usual, spreads=spreads)), float(best.fun)


def linearised_at(fit: RoughnessFit, shift: np.ndarray) -> RoughnessFit:
    """Return the fit at another shift, with the readings and their slopes solved there."""
    modelled, slopes = fit.observer.read(fit.pipes(shift), fit.data.readings, slopes=True)
    # A pipe at the end of what is plausible moves no further.
    is_free = fit.pipes(SLIGHTLY_BACK * shift).roughness != fit.pipes(shift).roughness
    slopes *= is_free | (np.abs(shift) < NO_SHIFT)
    return replace(fit, shift=shift, modelled=modelled, slopes=slopes)


def _least_squares_fit(fit: RoughnessFit) -> RoughnessFit:
    """Fit the shift to the readings and the prior together.

    The unknowns are the prior's terms in units of their spreads, so that it counts as their squares:
    first the shared terms, then one for each pipe.
    """
    shared = fit.prior.shared
    pipe_spread = fit.prior.pipe_spread
    measured = fit.data.column("value")
    n_shared = shared.shape[1]
    n_readings = len(measured)
    whiten = solve_triangular(np.linalg.cholesky(fit.errors), np.eye(n_readings), lower=True)

    def shift_of(terms: np.ndarray) -> np.ndarray:
        return np.asarray(shared @ terms[:n_shared] + pipe_spread * terms[n_shared:])

    def residuals(terms: np.ndarray) -> np.ndarray:
        modelled, _ = fit.observer.read(fit.pipes(shift_of(terms)), fit.data.readings)
        error = np.nan_to_num(modelled - measured, nan=HUGE_ERROR).clip(-HUGE_ERROR, HUGE_ERROR)
        return np.r_[whiten @ error, terms]

    def jacobian(terms: np.ndarray) -> LinearOperator:
        slopes = whiten @ linearised_at(fit, shift_of(terms)).slopes
        of_readings = np.hstack([slopes @ shared, pipe_spread * slopes])
        return LinearOperator(
            (n_readings + len(terms), len(terms)),
            lambda x: np.r_[of_readings @ x.ravel(), x.ravel()],
            lambda y: of_readings.T @ y.ravel()[:n_readings] + y.ravel()[n_readings:],
        )

    # Start from the smallest terms that give the present shift.
    normal_matrix = shared.T @ shared + pipe_spread**2 * np.eye(n_shared)
    shared_terms = np.linalg.solve(normal_matrix, shared.T @ fit.shift)
    pipe_terms = (fit.shift - shared @ shared_terms) / pipe_spread
    start = np.r_[shared_terms, pipe_terms]
    solution = least_squares(
        residuals,
        start,
        jacobian,
        tr_solver="lsmr",
        ftol=FIT.tolerance,
        max_nfev=FIT.most_evaluations,
    )
    return linearised_at(fit, shift_of(solution.x))
