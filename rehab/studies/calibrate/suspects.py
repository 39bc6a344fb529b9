"""What else could explain a test that no plausible roughness does."""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.held import PINHOLE
from rehab.studies.calibrate.fit import UNLIKELY, Doubted, RoughnessFit
from rehab.studies.calibrate.valves import ShutValve

MOST_PIPES = 30
MOST_IN_FULL = 10
MOST_NAMED = 5
MOST_TESTS = 5


class SuspectedCause(StrEnum):
    SHUT = "a shut valve"
    NARROWER = "a smaller size than the model has"
    WIDER = "a larger size than the model has"
    HEIGHT = "a wrong elevation, or gauge height"


_BORE = {SuspectedCause.SHUT: 0.0, SuspectedCause.NARROWER: 0.7, SuspectedCause.WIDER: 1.4}
_RARITY = {SuspectedCause.SHUT: 0.0, SuspectedCause.NARROWER: 4.0, SuspectedCause.WIDER: 4.0}
"""Added to the squared misfit: a valve left shut is taken to be several times commoner than a wrong size."""


class Suspect(NamedTuple):
    cause: SuspectedCause
    at: int
    """A pipe; for a height, a junction."""
    explains: bool


class Unexplained(NamedTuple):
    doubted: Doubted
    error: float
    """Measured less modelled, at its largest."""
    suspects: list[Suspect]


def unexplained(fit: RoughnessFit, valve: ShutValve | None) -> list[Unexplained]:
    found: list[Unexplained] = []
    for number, own in enumerate(fit.aside):
        others = replace(fit, aside=fit.aside[:number] + fit.aside[number + 1 :])
        error = others.left_out(own.columns)[0]
        suspects = [Suspect(SuspectedCause.HEIGHT, own.gauge, True)] if own.gauge >= 0 else []
        if valve and own.name in [other.name for other in valve.behind]:
            suspects = [Suspect(SuspectedCause.SHUT, pipe, True) for pipe in valve.pipes]
        elif own.gauge < 0 and sum(earlier.doubted.gauge < 0 for earlier in found) < MOST_TESTS:
            suspects = _pipes(others, own)
        found.append(Unexplained(own, float(error[np.abs(error).argmax()]), suspects))
    return found


def _pipes(fit: RoughnessFit, doubted: Doubted) -> list[Suspect]:
    """Each change is solved at this test; the best of them at every test, which they must not spoil."""
    readings = fit.data.readings
    pipes = fit.pipes()
    rows = np.flatnonzero(doubted.columns.any(axis=1))
    solution = fit.watcher.solve(pipes, readings[rows[0]].occasion)
    calm = fit.watcher.solve(pipes, readings[rows[0]].occasion.at_rest)
    bearing = np.abs(fit.slopes[rows]).sum(axis=0)
    # A short pipe loses no head, and so has no slope, though the whole flow may pass through it.
    carried = np.nan_to_num(np.abs(solution.pair_flow - calm.pair_flow))
    likely = {
        *np.argsort(-bearing)[: MOST_PIPES // 2].tolist(),
        *np.argsort(-carried * (bearing > 0))[:MOST_PIPES].tolist(),
    }

    def changed(cause: SuspectedCause, pipe: int, which: np.ndarray) -> RoughnessFit:
        """With all readings, the roughness is free to fit them anew."""
        bore = pipes.diameter.copy()
        modelled = fit.modelled.copy()
        every = len(which) == len(readings)
        bore[pipe] = max(_BORE[cause] * bore[pipe], PINHOLE)
        values, slopes = fit.watcher.read(
            pipes._replace(diameter=bore), [readings[at] for at in which], every
        )
        modelled[which] = np.nan_to_num(values, nan=-1e3).clip(-1e3)
        return replace(
            fit, modelled=modelled, slopes=np.nan_to_num(slopes) if every else fit.slopes
        )

    def misfit(own: RoughnessFit) -> float:
        precision = fit.precision if own.slopes is fit.slopes else own.precision
        return float(own.misfit @ precision @ own.misfit - np.linalg.slogdet(precision)[1])

    too_low = (fit.data.column("value") - np.nan_to_num(fit.modelled))[rows].mean() < 0
    causes = [SuspectedCause.SHUT, SuspectedCause.NARROWER] if too_low else [SuspectedCause.WIDER]
    tried = sorted(
        (misfit(changed(cause, pipe, rows)) + _RARITY[cause], cause, pipe)
        for pipe in sorted(likely)
        for cause in causes
    )
    in_full = [
        (changed(cause, pipe, np.arange(len(readings))), cause, pipe)
        for _, cause, pipe in tried[:MOST_IN_FULL]
    ]
    better = sorted(
        (own for own in in_full if misfit(own[0]) < misfit(fit) - 4),
        key=lambda own: misfit(own[0]) + _RARITY[own[1]],
    )
    return [
        Suspect(cause, pipe, own.left_out(doubted.columns)[1] >= UNLIKELY)
        for own, cause, pipe in better[:MOST_NAMED]
    ]
