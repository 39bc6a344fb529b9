"""A valve left shut behind which several tests lie. They bear each other out, so none looks odd alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.held import PINHOLE
from rehab.studies.calibrate.fit import FIT, linearised_at, with_spreads
from rehab.studies.calibrate.posterior import HUGE_ERROR, RoughnessFit, SuspectReadings
from rehab.studies.calibrate.prior import Prior


@dataclass(frozen=True)
class ShutValveParams:
    """The tuning of the search for a shut valve."""

    least_strain: float = 2.0
    """Standard deviations by which the readings must ask for more loss in some pipe."""
    most_tried: int = 30
    """Pipes that are solved shut."""
    refitted_by_misfit: int = 6
    """Of those, the ones with least misfit for which the roughness is fitted again."""
    refitted_by_strain: int = 2
    """The most strained ones, for which it is fitted again whatever their misfit."""
    steps: int = 2
    """Gauss-Newton steps of each such fit."""
    decisive: float = np.log(100)
    """The log of the odds that decide: a hundred times likelier. Among more pipes than that, chance
    alone makes one look so: the odds against a given one being shut are then the number of pipes."""
    least_effect: float = 1.0
    """Metres. A test is behind a valve that moves one of its readings by more."""


SHUT_VALVE = ShutValveParams()
LEAST_INFORMATION = 1e-6
"""Keeps the strain finite in a pipe on which no reading depends."""


class ShutValve(NamedTuple):
    """A valve that the readings show to be shut."""

    pipes: list[int]
    """The pipes in which it may be, the likeliest first."""
    behind: tuple[SuspectReadings, ...]
    """The tests and loggers that it affects."""
    start: np.ndarray
    """The fit's shift without the terms of single pipes, from which to fit again."""


class _Candidate(NamedTuple):
    """A pipe that explains the readings if it is shut, and the log of the odds for that."""

    evidence: float
    pipe: int
    behind: tuple[SuspectReadings, ...]


def shut_valve(fit: RoughnessFit, usual: Prior) -> ShutValve | None:
    """Return the valve that the readings show to be shut, if there is one.

    Shutting a pipe is weighed against leaving it open, each with the roughness free to fit.
    """
    pull = fit.slopes.T @ fit.precision @ fit.misfit
    start = fit.shift - fit.prior.pipe_spread**2 * pull
    all_open = replace(linearised_at(fit, start), prior=usual, set_aside=())
    candidates = []
    for pipe, shut in _shortlist(all_open).items():
        if candidate := _weighed(fit, all_open, pipe, _behind(all_open, shut)):
            candidates.append(candidate)
    if not candidates:
        return None
    candidates.sort(key=lambda candidate: -candidate.evidence)
    best = candidates[0]
    least_evidence = best.evidence - SHUT_VALVE.decisive
    pipes = [candidate.pipe for candidate in candidates if candidate.evidence > least_evidence]
    return ShutValve(pipes, best.behind, start)


def _shortlist(all_open: RoughnessFit) -> dict[int, RoughnessFit]:
    """Return the pipes that are worth a new fit, each with the readings solved with it shut."""
    tried = {pipe: _shut(all_open, pipe, slopes=False) for pipe in _strained(all_open)}
    # A pipe that alone feeds a gauge is not shut, or the gauge would have read nothing.
    tried = {pipe: shut for pipe, shut in tried.items() if shut.modelled.min() > -HUGE_ERROR}
    misfit = {pipe: shut.misfit @ all_open.precision @ shut.misfit for pipe, shut in tried.items()}
    # The roughness may have taken up so much that the right pipe, shut as well, seems far too much.
    most_strained = list(tried)[: SHUT_VALVE.refitted_by_strain]
    best_fitting = sorted(tried, key=misfit.__getitem__)[: SHUT_VALVE.refitted_by_misfit]
    return {pipe: tried[pipe] for pipe in most_strained + best_fitting}


def _weighed(
    fit: RoughnessFit, all_open: RoughnessFit, pipe: int, behind: tuple[SuspectReadings, ...]
) -> _Candidate | None:
    """Return the pipe as a candidate if shutting it is decisively likelier, and explains its tests."""
    usual = all_open.prior
    sources = {group.source for group in behind}
    set_aside = tuple(group for group in fit.set_aside if group.source not in sources)
    shut = replace(_shut(all_open, pipe, slopes=True), set_aside=set_aside)
    shut, cost_if_shut = with_spreads(_refitted(shut, pipe), usual)
    _, cost_if_open = with_spreads(replace(fit, prior=usual, set_aside=set_aside), usual)
    evidence = cost_if_open - cost_if_shut
    is_decisive = evidence > max(SHUT_VALVE.decisive, np.log(len(fit.shift)))
    if not (behind and is_decisive):
        return None
    if all(shut.left_out(group.columns)[1] >= FIT.significance for group in behind):
        return _Candidate(evidence, pipe, behind)
    return None


def _strained(fit: RoughnessFit) -> list[int]:
    """Return the pipes in which the readings most ask for more loss; none if no pipe stands out."""
    weighted = fit.precision @ fit.slopes
    rougher = -1 if fit.observer.model.network.headloss == "H-W" else 1
    information = (fit.slopes * weighted).sum(axis=0) + LEAST_INFORMATION
    strain = rougher * (fit.misfit @ weighted) / np.sqrt(information)
    if strain.max() > SHUT_VALVE.least_strain:
        return list(np.argsort(-strain, kind="stable")[: SHUT_VALVE.most_tried].tolist())
    return []


def _shut(fit: RoughnessFit, pipe: int, slopes: bool) -> RoughnessFit:
    """Solve the readings, and if asked their slopes, with this pipe shut."""
    pipes = fit.pipes()
    bore = np.where(np.arange(len(pipes.diameter)) == pipe, PINHOLE, pipes.diameter)
    modelled, rows = fit.observer.read(pipes._replace(diameter=bore), fit.data.readings, slopes)
    modelled = np.nan_to_num(modelled, nan=-HUGE_ERROR).clip(-HUGE_ERROR)
    return replace(fit, modelled=modelled, slopes=np.nan_to_num(rows) if slopes else fit.slopes)


def _refitted(shut: RoughnessFit, pipe: int) -> RoughnessFit:
    """Take some Gauss-Newton steps, since a shut pipe moves the readings far from linearly."""
    for _ in range(SHUT_VALVE.steps):
        shift = shut.cross_covariance.T @ shut.precision @ shut.misfit
        shut = _shut(replace(shut, shift=shift), pipe, slopes=True)
    return shut


def _behind(all_open: RoughnessFit, shut: RoughnessFit) -> tuple[SuspectReadings, ...]:
    """Return the tests and loggers whose readings the shut pipe moves."""
    source = all_open.data.column("source")
    error = np.sqrt(np.diag(all_open.noise))
    least = np.where(all_open.data.column("is_flow"), 2 * error, SHUT_VALVE.least_effect)
    is_moved = np.abs(shut.modelled - all_open.modelled) > least
    identity = np.eye(len(source))
    names = dict.fromkeys(source[is_moved].tolist())
    return tuple(SuspectReadings(name, identity[:, source == name]) for name in names)
