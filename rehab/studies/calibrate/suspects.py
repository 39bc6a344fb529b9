"""What else could explain a test that no plausible roughness does."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.held import PINHOLE
from rehab.studies.calibrate.fit import FIT
from rehab.studies.calibrate.posterior import HUGE_ERROR, RoughnessFit, SuspectReadings
from rehab.studies.calibrate.valves import ShutValve


@dataclass(frozen=True)
class SuspectParams:
    """The tuning of the search for the pipe that explains an odd test."""

    most_pipes: int = 30
    """Pipes tried for the test flow that they carry. Half as many more are tried for their slopes."""
    most_in_full: int = 10
    """Changes that are then solved at every test."""
    most_named: int = 5
    """Suspects reported for one test."""
    most_tests: int = 5
    """Tests for which pipes are sought."""
    least_gain: float = 4
    """The fall in the squared misfit that makes a change a suspect."""


SUSPECTS = SuspectParams()


class SuspectedCause(StrEnum):
    """What may be wrong, as a sentence names it."""

    SHUT = "a shut valve"
    NARROWER = "a smaller size than the model has"
    WIDER = "a larger size than the model has"
    HEIGHT = "a wrong elevation, or gauge height"


_BORE = {SuspectedCause.SHUT: 0.0, SuspectedCause.NARROWER: 0.7, SuspectedCause.WIDER: 1.4}
"""The diameter that is tried for each cause, as a share of the model's."""
_RARITY = {SuspectedCause.SHUT: 0.0, SuspectedCause.NARROWER: 4.0, SuspectedCause.WIDER: 4.0}
"""Added to the squared misfit: a valve left shut is taken to be several times commoner than a wrong size."""


class Suspect(NamedTuple):
    """One possible cause of odd readings, and its place."""

    cause: SuspectedCause
    element: int
    """A pipe; for a height, a junction."""
    explains: bool
    """Whether the readings are no longer unlikely with it."""


class Unexplained(NamedTuple):
    """Readings that the fit set aside, with their possible causes, the likeliest first."""

    readings: SuspectReadings
    error: float
    """Measured less modelled, at its largest."""
    suspects: list[Suspect]


def unexplained(fit: RoughnessFit, valve: ShutValve | None) -> list[Unexplained]:
    """Return each group of readings that the fit set aside, with what could explain it."""
    results = []
    earlier_tests = 0
    for number, group in enumerate(fit.set_aside):
        with_group = replace(fit, set_aside=fit.set_aside[:number] + fit.set_aside[number + 1 :])
        error, _ = with_group.left_out(group.columns)
        suspects = []
        if valve and group.name in [other.name for other in valve.behind]:
            suspects = [Suspect(SuspectedCause.SHUT, pipe, True) for pipe in valve.pipes]
        elif group.gauge >= 0:
            suspects = [Suspect(SuspectedCause.HEIGHT, group.gauge, True)]
        elif earlier_tests < SUSPECTS.most_tests:
            suspects = _suspect_pipes(with_group, group)
        if group.gauge < 0:
            earlier_tests += 1
        results.append(Unexplained(group, float(error[np.abs(error).argmax()]), suspects))
    return results


def _suspect_pipes(fit: RoughnessFit, group: SuspectReadings) -> list[Suspect]:
    """Return the changes to one pipe that best explain a test.

    Each change is solved at this test; the best of them at every test, which they must not spoil.
    """
    rows = np.flatnonzero(group.columns.any(axis=1))
    tried = sorted(
        (_score(fit, _changed(fit, cause, pipe, rows)) + _RARITY[cause], cause, pipe)
        for pipe in _likely_pipes(fit, rows)
        for cause in _likely_causes(fit, rows)
    )
    all_rows = np.arange(len(fit.data.readings))
    better = []
    for _, cause, pipe in tried[: SUSPECTS.most_in_full]:
        changed = _changed(fit, cause, pipe, all_rows)
        score = _score(fit, changed)
        if score < _score(fit, fit) - SUSPECTS.least_gain:
            explains = changed.left_out(group.columns)[1] >= FIT.significance
            better.append((score + _RARITY[cause], Suspect(cause, pipe, explains)))
    better.sort(key=lambda scored: scored[0])
    return [suspect for _, suspect in better[: SUSPECTS.most_named]]


def _likely_pipes(fit: RoughnessFit, rows: np.ndarray) -> list[int]:
    """Return the pipes on which these readings depend most, and those that carry their test's flow."""
    pipes = fit.pipes()
    occasion = fit.data.readings[rows[0]].occasion
    flowing = fit.observer.solve(pipes, occasion)
    at_rest = fit.observer.solve(pipes, occasion.at_rest)
    influence = np.abs(fit.slopes[rows]).sum(axis=0)
    # A short pipe loses no head, and so has no slope, though the whole flow may pass through it.
    carried = np.nan_to_num(np.abs(flowing.pair_flow - at_rest.pair_flow))
    by_influence = np.argsort(-influence)[: SUSPECTS.most_pipes // 2]
    by_flow = np.argsort(-carried * (influence > 0))[: SUSPECTS.most_pipes]
    return sorted({*by_influence.tolist(), *by_flow.tolist()})


def _likely_causes(fit: RoughnessFit, rows: np.ndarray) -> list[SuspectedCause]:
    """Return the causes that would move these readings the way that they are out."""
    error = fit.data.column("value") - np.nan_to_num(fit.modelled)
    if error[rows].mean() < 0:
        return [SuspectedCause.SHUT, SuspectedCause.NARROWER]
    return [SuspectedCause.WIDER]


def _changed(fit: RoughnessFit, cause: SuspectedCause, pipe: int, rows: np.ndarray) -> RoughnessFit:
    """Solve these readings with one pipe changed. With all readings, the roughness is free to fit them anew."""
    pipes = fit.pipes()
    bore = pipes.diameter.copy()
    bore[pipe] = max(_BORE[cause] * bore[pipe], PINHOLE)
    readings = [fit.data.readings[row] for row in rows]
    has_all = len(rows) == len(fit.data.readings)
    values, slopes = fit.observer.read(pipes._replace(diameter=bore), readings, has_all)
    modelled = fit.modelled.copy()
    modelled[rows] = np.nan_to_num(values, nan=-HUGE_ERROR).clip(-HUGE_ERROR)
    return replace(fit, modelled=modelled, slopes=np.nan_to_num(slopes) if has_all else fit.slopes)


def _score(fit: RoughnessFit, changed: RoughnessFit) -> float:
    """Return minus twice the log likelihood of the readings after a change, up to a constant."""
    precision = fit.precision if changed.slopes is fit.slopes else changed.precision
    return float(changed.misfit @ precision @ changed.misfit - np.linalg.slogdet(precision)[1])
