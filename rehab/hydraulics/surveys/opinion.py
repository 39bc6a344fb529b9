"""A second opinion on a state of the network, from the other version of EPANET."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.errors import EngineError, InputError
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import Version
from rehab.hydraulics.standards.limits import VACUUM, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Fast, Load, Loading
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys.survey import survey
from rehab.network.model import Pipes

AGREE = 0.5
"""Metres of pressure within which the two versions count as agreeing."""


@dataclass(frozen=True)
class OpinionParams:
    """What the two versions are compared on."""

    most_fires: int = 10
    """So many of the fires nearest to their limit are compared."""
    long_run: int = 750_000
    """Pipes times steps. A longer implied run is not compared."""
    same_head: float = 1e-5
    """Metres. A search may change version only if every head agrees within this."""


PARAMS = OpinionParams()


class Opinion(NamedTuple):
    """How far the other version's pressures are from ours, and where they are furthest."""

    solved: bool = True
    """Whether the other version solved every case."""
    difference: float = 0.0
    """The largest, in metres, between the lowest pressures at a junction that draws water."""
    junction: int = 0
    load: Load = Load(0)
    our_pressure: float = np.nan
    other_pressure: float = np.nan
    differing: int = 0
    """How many junctions differ by more than AGREE."""


_Comparison = tuple[Load, np.ndarray, np.ndarray]
"""A load, and each junction's lowest pressure under it: by our version, and by the other."""


def other_version(model: Model) -> Model | None:
    """Return the model in the other version of EPANET, or None if that cannot read it."""
    if model.network.needs_2_3:
        return None
    other = replace(model, version=engine(model).project.version.other)
    try:
        engine(other)
    except (InputError, EngineError):
        return None
    return other


def quickest(standard: Standard, pipes: Pipes) -> Standard:
    """Return the standard on EPANET 2.3, which gives all its results in one call, if that is safe.

    It is for a search of very many solves, on a network of only pipes and reservoirs on which the
    two versions are seen to agree. Any other standard is returned as it is.
    """
    loading = standard.loading
    network = standard.loading.model.network
    plain = (network.kind == "PIPE").all() and not network.controlled.any()
    if not plain or len(network.tanks.node) or loading.fast.runs:
        return standard
    other = other_version(loading.model)
    if other is None or other.version is not Version.V2_3:
        return standard
    other_loading = replace(loading, model=other, fast=Fast())
    our_head = loading.calm(pipes, 0).head
    other_head = other_loading.calm(pipes, 0).head
    if np.abs(our_head - other_head).max() < PARAMS.same_head:
        return replace(standard, loading=other_loading)
    return standard


def is_compared(loading: Loading, load: Load) -> bool:
    """Return whether a load is compared: the user's cases are, and the implied run unless it is long."""
    work = loading.effort([load]) * loading.model.network.n_pipes
    return not loading.cases[load.case].implied or work <= PARAMS.long_run


def opinion(standard: Standard, other: Model, pipes: Pipes, growth: float, ours: Survey) -> Opinion:
    """Solve these pipes in the `other` version, and return how it differs from our survey of them.

    The cases with no fire are compared, and the fires that are nearest to their limit.
    """
    other_loading = replace(standard.loading, model=other, fast=Fast())
    other_standard = replace(standard, loading=other_loading)
    calm_loads = [Load(case, stage=ours.stage) for case in ours.calm]
    calm_loads = [load for load in calm_loads if is_compared(standard.loading, load)]
    try:
        other_survey = survey(other_standard, pipes, growth, ours.stage, loads=calm_loads)
        comparisons = [
            (load, ours.calm[load.case].lowest, other_survey.calm[load.case].lowest)
            for load in calm_loads
            if load.case in other_survey.calm
        ]
        comparisons += _compared_fires(standard.loading, other_loading, pipes, growth, ours)
    except EngineError:
        return Opinion(solved=False)
    largest = _largest_difference(comparisons, ours, other.network.n_junctions)
    return largest._replace(solved=not other_survey.unsolved)


def _compared_fires(
    loading: Loading, other_loading: Loading, pipes: Pipes, growth: float, ours: Survey
) -> list[_Comparison]:
    """Solve the fires nearest to their limit in both versions, and return those that both can."""
    misses = [miss for miss in ours.tightest.values() if miss.load.fire != NO_FIRE]
    misses.sort(key=lambda miss: abs(miss.metres))
    nearest = [miss.load for miss in misses[: PARAMS.most_fires]]
    by_ours = list(loading.solve(pipes, nearest, growth, flows=False))
    by_other = list(other_loading.solve(pipes, nearest, growth, flows=False))
    return [
        (load, our_state.first.pressure, other_state.first.pressure)
        for (load, our_state), (_, other_state) in zip(by_ours, by_other, strict=True)
        if our_state.converged and other_state.converged and load.case in ours.calm
    ]


def _largest_difference(comparisons: list[_Comparison], ours: Survey, n_junctions: int) -> Opinion:
    """Return where the versions differ most, of the junctions that draw water."""
    largest = Opinion()
    differs = np.zeros(n_junctions, bool)
    for load, *pressures in comparisons:
        our_pressure, other_pressure = np.fmax(pressures, VACUUM)
        difference = np.abs(our_pressure - other_pressure) * (ours.calm[load.case].demand > 0)
        differs |= difference > AGREE
        junction = int(difference.argmax())
        if difference[junction] > largest.difference:
            largest = Opinion(
                difference=float(difference[junction]),
                junction=junction,
                load=load,
                our_pressure=our_pressure[junction],
                other_pressure=other_pressure[junction],
            )
    return largest._replace(differing=int(differs.sum()))
