"""A second opinion on a state of the network, from the other version of EPANET."""

from dataclasses import replace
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
"""Metres of pressure."""
MOST_FIRES = 10
LONG_RUN = 750_000
"""Pipes times steps."""


class Opinion(NamedTuple):
    solved: bool = True
    difference: float = 0.0
    """The largest, between the lowest pressures at a junction that draws water."""
    junction: int = 0
    load: Load = Load(0)
    ours: float = np.nan
    theirs: float = np.nan
    differing: int = 0
    """How many junctions differ by more than AGREE."""


def other_version(model: Model) -> Model | None:
    """None if it cannot read the model."""
    if model.network.needs_2_3:
        return None
    other = replace(model, version=engine(model).project.version.other)
    try:
        engine(other)
    except (InputError, EngineError):
        return None
    return other


def quickest(standard: Standard, pipes: Pipes) -> Standard:
    """For a search of very many solves: with 2.3, which gives all its results in one call.

    Only for a network of pipes and reservoirs on which the two versions are seen to agree.
    """
    loading = standard.loading
    network = standard.loading.model.network
    plain = (network.kind == "PIPE").all() and not network.controlled.any()
    if not plain or len(network.tanks.node) or loading.fast.runs:
        return standard
    other = other_version(loading.model)
    if other is None or other.version is not Version.V2_3:
        return standard
    theirs = replace(loading, model=other, fast=Fast())
    one, two = (each.calm(pipes, 0).head for each in (loading, theirs))
    return replace(standard, loading=theirs) if np.abs(one - two).max() < 1e-5 else standard


def is_compared(loading: Loading, load: Load) -> bool:
    """Every case that she names is; the run that we add for the tanks, unless it is a long one."""
    work = loading.effort([load]) * loading.model.network.n_pipes
    return not loading.cases[load.case].implied or work <= LONG_RUN


def opinion(standard: Standard, other: Model, pipes: Pipes, growth: float, ours: Survey) -> Opinion:
    """Every case with no fire, and the fires that are nearest to their limit."""
    theirs = replace(standard, loading=replace(standard.loading, model=other, fast=Fast()))
    fires = [m for m in ours.tightest.values() if m.load.fire != NO_FIRE]
    nearest = [miss.load for miss in sorted(fires, key=lambda miss: abs(miss.metres))[:MOST_FIRES]]
    calm = [Load(case, stage=ours.stage) for case in ours.calm]
    calm = [load for load in calm if is_compared(standard.loading, load)]
    try:
        found = survey(theirs, pipes, growth, ours.stage, loads=calm)
        pairs = [
            (load, ours.calm[load.case].lowest, found.calm[load.case].lowest)
            for load in calm
            if load.case in found.calm
        ]
        solutions = (
            s.loading.solve(pipes, nearest, growth, flows=False) for s in (standard, theirs)
        )
        pairs += [
            (load, one.first.pressure, two.first.pressure)
            for (load, one), (_, two) in zip(*map(list, solutions), strict=True)
            if one.converged and two.converged and load.case in ours.calm
        ]
    except EngineError:
        return Opinion(solved=False)
    worst = Opinion(solved=not found.unsolved)
    differs = np.zeros(other.network.n_junctions, bool)
    for load, *both in pairs:
        one, two = np.fmax(both, VACUUM)
        apart = np.abs(one - two) * (ours.calm[load.case].demand > 0)
        differs |= apart > AGREE
        if apart[at := int(apart.argmax())] > worst.difference:
            worst = Opinion(worst.solved, float(apart[at]), at, load, one[at], two[at])
    return worst._replace(differing=int(differs.sum()))
