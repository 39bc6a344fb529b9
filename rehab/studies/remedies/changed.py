"""The study's network with some remedies in it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rehab.assets.records import load_records
from rehab.hydraulics.limits import AT_NODES, AT_TANKS, Bounds, Standard
from rehab.hydraulics.model import Model
from rehab.network.drafting import Draft
from rehab.network.model import Network, Pipes
from rehab.studies.context.basis import Basis
from rehab.studies.context.setup import Setup, prepare_on
from rehab.studies.remedies.remedy import Remedy


def drawn(network: Network, remedies: Sequence[Remedy], is_built: bool = True) -> Draft:
    """The model's text with these remedies in it."""
    draft = Draft(network)
    for remedy in remedies:
        remedy.draw(draft, is_built)
    return draft


def with_remedies(setup: Setup, remedies: Sequence[Remedy]) -> Setup:
    """The same study, of the network with these built.

    "Today" and "no work" are solved in a twin in which they are drawn but idle. So doing no harm is
    still measured from her own network, and the two have the same junctions and pipes.
    """
    if not remedies:
        return setup
    draft = drawn(setup.network, remedies)
    built = draft.finished()
    idle = drawn(setup.network, remedies, is_built=False).finished()
    records = load_records(setup.scenario, idle)
    basis = Basis(setup.scenario, setup.job, records, setup.on_offer, ())
    without = prepare_on(basis, idle, adjust=partial(_sparing, draft, setup.stated))
    without = replace(without, notes=setup.notes, health=setup.health)
    stated = without.stated.on(_model_of(built, without.stated))
    return replace(
        without,
        network=built,
        reference=_extended(setup.reference, built),
        stated=stated,
        idle=without,
    )


def carried(
    standard: Standard, reference: Pipes, remedies: Sequence[Remedy]
) -> tuple[Standard, Pipes]:
    """For a quick trial: the same limits and pipes, in the network with these built.

    What is new has no limits, but for the least pressures that a remedy asks for itself.
    """
    draft = drawn(standard.loading.model.network, remedies)
    network = draft.finished()

    def padded(bounds: Bounds) -> Bounds:
        return {
            kind: _padded(values, _elements(network, kind), np.nan)
            for kind, values in bounds.items()
        }

    floored = {
        key: {
            kind: _padded(flags, _elements(network, kind), False) for kind, flags in kinds.items()
        }
        for key, kinds in standard.floored.items()
    }
    wider = replace(
        standard.on(_model_of(network, standard)),
        bounds={case: padded(bounds) for case, bounds in standard.bounds.items()},
        staged={key: padded(bounds) for key, bounds in standard.staged.items()},
        floored=floored,
        monotone=None,
        stated=None,
    )
    return _with_least_pressures(draft, wider), _extended(reference, network)


def _model_of(network: Network, like: Standard) -> Model:
    return replace(like.loading.model, network=network)


def _elements(network: Network, kind: str) -> int:
    if kind in AT_TANKS:
        return len(network.tanks.node)
    return network.n_junctions if kind in AT_NODES else network.n_pipes


def _padded(values: np.ndarray, size: int, fill: float) -> np.ndarray:
    return np.pad(values, (0, size - len(values)), constant_values=fill)


def _extended(reference: Pipes, network: Network) -> Pipes:
    """The changed network's pipes. One that is not yet built keeps the size that stands in for it."""
    stands_in = np.flatnonzero(network.placeholders[: len(reference.diameter)])
    pipes = Pipes(*(values.copy() for values in network.pipes))
    for values, given in zip(pipes, reference, strict=True):
        values[stands_in] = given[stands_in]
    return pipes


def _sparing(draft: Draft, hers: Standard, standard: Standard) -> Standard:
    """Her limits on what she has, with her own fire sites, and none on the parts of a device."""
    network = standard.loading.model.network
    given = hers.loading.model.network
    is_fitting = np.arange(network.n_junctions) >= given.n_junctions
    is_stub = np.isin(network.pipe_ids, draft.stubs)
    is_new_tank = ~np.isin(network.tank_ids, given.tank_ids)

    def spared(kind: str, values: np.ndarray) -> np.ndarray:
        if kind in AT_TANKS:
            return np.where(is_new_tank & (kind == "tank_level"), np.nan, values)
        return np.where(is_fitting if kind in AT_NODES else is_stub, np.nan, values)

    bounds = {
        case: {kind: spared(kind, values) for kind, values in kinds.items()}
        for case, kinds in standard.bounds.items()
    }
    sites = {case.name: case.fires for case in hers.loading.cases}
    cases = [replace(case, fires=sites.get(case.name, ())) for case in standard.loading.cases]
    spared_standard = replace(
        standard, bounds=bounds, loading=replace(standard.loading, cases=cases)
    )
    return _with_least_pressures(draft, spared_standard)


def _with_least_pressures(draft: Draft, standard: Standard) -> Standard:
    network = standard.loading.model.network
    if not draft.least_pressure:
        return standard
    fittings = [network.junction_index[name] for name in draft.least_pressure]

    def raised(case: int, bounds: Bounds) -> Bounds:
        if "min_pressure" not in bounds or case in standard.residual:
            return bounds
        least = bounds["min_pressure"].copy()
        least[fittings] = list(draft.least_pressure.values())
        return bounds | {"min_pressure": least}

    return replace(
        standard,
        bounds={case: raised(case, bounds) for case, bounds in standard.bounds.items()},
        staged={key: raised(key[0], bounds) for key, bounds in standard.staged.items()},
        named=standard.named | set(fittings),
    )
