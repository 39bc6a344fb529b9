"""A valve left shut behind which several tests lie. They bear each other out, so none looks odd alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.held import PINHOLE
from rehab.studies.calibrate.fit import (
    IGNORED,
    UNLIKELY,
    Doubted,
    RoughnessFit,
    moved,
    with_spreads,
)
from rehab.studies.calibrate.prior import Prior

STRAINED = 2.0
"""Standard deviations by which the readings ask for more loss in one pipe."""
MOST_TRIED = 30
MOST_IN_FULL = 6
MOST_STRAINED = 2
STEPS = 2
DECISIVE = np.log(100)
"""A hundred times likelier. Among more pipes than that, chance alone makes one look so: the odds
against a given one being shut are then the number of pipes."""
FELT = 1.0
"""Metres. A test is behind a valve that moves one of its readings by more."""


class ShutValve(NamedTuple):
    pipes: list[int]
    """In which it may be, the likeliest first."""
    behind: tuple[Doubted, ...]
    start: np.ndarray
    """The fit's shift, without what single pipes took up."""


def shut_valve(fit: RoughnessFit, usual: Prior) -> ShutValve | None:
    """Shutting a pipe is weighed against leaving it open, each with the roughness free to fit."""
    pull = fit.slopes.T @ fit.precision @ fit.misfit
    start = fit.shift - fit.prior.own**2 * pull
    unshut = replace(moved(fit, start), prior=usual, aside=())
    tried = {pipe: _shut(unshut, pipe, slopes=False) for pipe in _strained(unshut)}
    # A pipe that alone feeds a gauge is not shut, or the gauge would have read nothing.
    tried = {pipe: shut for pipe, shut in tried.items() if shut.modelled.min() > -IGNORED}
    misfit = {pipe: own.misfit @ unshut.precision @ own.misfit for pipe, own in tried.items()}
    found = []
    # The roughness may have taken up so much that the right pipe, shut as well, seems far too much.
    likeliest = [
        *list(tried)[:MOST_STRAINED],
        *sorted(tried, key=misfit.__getitem__)[:MOST_IN_FULL],
    ]
    for pipe in dict.fromkeys(likeliest):
        behind = _behind(unshut, tried[pipe])
        names = {own.source for own in behind}
        aside = tuple(own for own in fit.aside if own.source not in names)
        shut = replace(_shut(unshut, pipe, slopes=True), aside=aside)
        shut, unlikely = with_spreads(_refitted(shut, pipe), usual)
        evidence = with_spreads(replace(fit, prior=usual, aside=aside), usual)[1] - unlikely
        if (
            behind
            and evidence > max(DECISIVE, np.log(len(start)))
            and all(shut.left_out(own.columns)[1] >= UNLIKELY for own in behind)
        ):
            found.append((evidence, pipe, behind))
    found.sort(key=lambda own: -own[0])
    if not found:
        return None
    return ShutValve(
        [pipe for evidence, pipe, _ in found if evidence > found[0][0] - DECISIVE],
        found[0][2],
        start,
    )


def _strained(fit: RoughnessFit) -> list[int]:
    weighted = fit.precision @ fit.slopes
    sign = -1 if fit.watcher.model.network.headloss == "H-W" else 1
    strain = sign * (fit.misfit @ weighted) / np.sqrt((fit.slopes * weighted).sum(axis=0) + 1e-6)
    order = np.argsort(-strain, kind="stable")[:MOST_TRIED]
    return list(order.tolist()) if strain.max() > STRAINED else []


def _shut(fit: RoughnessFit, pipe: int, slopes: bool) -> RoughnessFit:
    pipes = fit.pipes()
    bore = np.where(np.arange(len(pipes.diameter)) == pipe, PINHOLE, pipes.diameter)
    modelled, rows = fit.watcher.read(pipes._replace(diameter=bore), fit.data.readings, slopes)
    modelled = np.nan_to_num(modelled, nan=-IGNORED).clip(-IGNORED)
    return replace(fit, modelled=modelled, slopes=np.nan_to_num(rows) if slopes else fit.slopes)


def _refitted(shut: RoughnessFit, pipe: int) -> RoughnessFit:
    """After some steps of Gauss and Newton's method, since a shut pipe moves the readings far from linearly."""
    for _ in range(STEPS):
        shift = shut.reach.T @ shut.precision @ shut.misfit
        shut = _shut(replace(shut, shift=shift), pipe, slopes=True)
    return shut


def _behind(unshut: RoughnessFit, shut: RoughnessFit) -> tuple[Doubted, ...]:
    source = unshut.data.column("source")
    least = np.where(unshut.data.column("is_flow"), 2 * np.sqrt(np.diag(unshut.noise)), FELT)
    felt = np.abs(shut.modelled - unshut.modelled) > least
    each = np.eye(len(source))
    return tuple(
        Doubted(name, each[:, source == name]) for name in dict.fromkeys(source[felt].tolist())
    )
