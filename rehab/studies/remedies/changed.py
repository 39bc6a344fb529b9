"""The study's network with some remedies in it."""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rehab.assets.joining.planned import with_planned_pipes
from rehab.assets.joining.records import Records
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS, Bounds, Standard
from rehab.network.drafting import Draft
from rehab.network.model import Network, Pipes
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.context.basis import Basis
from rehab.studies.context.setup import Setup, prepare_on
from rehab.studies.remedies.remedy import Remedy


def drawn(network: Network, remedies: Sequence[Remedy], idle: Container[Remedy] = ()) -> Draft:
    """The model's text with these remedies in it. Those that are `idle` are set to change nothing."""
    draft = Draft(network)
    for remedy in remedies:
        remedy.draw(draft, is_built=remedy not in idle)
    return draft


def pipes_of_each(network: Network, remedies: Sequence[Remedy]) -> list[np.ndarray]:
    """For each remedy, the pipes that it adds to the model when they are all drawn in this order."""
    draft = Draft(network)
    counts = [network.n_pipes]
    for remedy in remedies:
        remedy.draw(draft, is_built=True)
        counts.append(len(list(draft.document.rows("PIPES"))))
    return [np.arange(first, last) for first, last in pairwise(counts)]


def with_remedies(setup: Setup, remedies: Sequence[Remedy]) -> Setup:
    """The same study, of the network with these built.

    "Today" and "no work" are solved in a twin in which they are drawn but idle. So doing no harm is
    still measured from her own network, and the two have the same junctions and pipes.
    """
    if not remedies:
        return setup
    draft = drawn(setup.network, remedies)
    built = draft.finished()
    idle = drawn(setup.network, remedies, idle=remedies).finished()
    records = with_planned_pipes(setup.records, idle)
    basis = Basis(setup.scenario, setup.job, records, _renumbered(setup.on_offer, records), ())
    without = prepare_on(basis, idle, adjust=partial(_sparing, draft, setup.stated))
    without = replace(without, notes=setup.notes, health=setup.health)
    stated = without.stated.on(_model_of(built, without.stated))
    return replace(
        without,
        network=built,
        reference=_extended(setup.reference, setup.network, built),
        stated=stated,
        idle=without,
    )


def model_with_some(
    hers: Network, setup: Setup, remedies: Sequence[Remedy], built: Sequence[Remedy]
) -> Model:
    """The model of a setup `with_remedies`, when only some of those are `built`."""
    assert setup.idle, "it has remedies"
    idle = [remedy for remedy in remedies if remedy not in built]
    if not idle:
        return setup.stated.loading.model
    if not built:
        return setup.idle.stated.loading.model
    return _model_of(drawn(hers, remedies, idle).finished(), setup.stated)


def _renumbered(choices: Choices | None, records: Records) -> Choices | None:
    """The mains outside the model come after the planned pipes."""
    if choices is None:
        return None
    pipe = choices.options.pipe
    is_outside = pipe >= records.as_they_stand.stock.n_modelled
    options = replace(choices.options, pipe=pipe + is_outside * len(records.planned))
    return replace(choices, options=options)


class Carried(NamedTuple):
    """Some limits, carried over to the network with some remedies built."""

    standard: Standard
    hers: Network

    def pipes(self, in_hers: Pipes) -> Pipes:
        """A state of her pipes, with the new ones after them."""
        return _extended(in_hers, self.hers, self.standard.loading.model.network)

    def also(self, other: Standard) -> Standard:
        """Other limits of hers, in the same model."""
        return _widened(other, self.standard.loading.model)


def carried(standard: Standard, remedies: Sequence[Remedy]) -> Carried:
    """For a quick trial. What is new has no limits, but for the least pressures that a remedy asks for itself."""
    hers = standard.loading.model.network
    if not remedies:
        return Carried(standard, hers)
    draft = drawn(hers, remedies)
    wider = _widened(standard, _model_of(draft.finished(), standard))
    return Carried(_with_least_pressures(draft, wider), hers)


def _widened(standard: Standard, model: Model) -> Standard:
    network = model.network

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
    return replace(
        standard.on(model),
        bounds={case: padded(bounds) for case, bounds in standard.bounds.items()},
        staged={key: padded(bounds) for key, bounds in standard.staged.items()},
        floored=floored,
        monotone=None,
        stated=None,
    )


def _model_of(network: Network, like: Standard) -> Model:
    return replace(like.loading.model, network=network)


def _elements(network: Network, kind: str) -> int:
    if kind in AT_TANKS:
        return len(network.tanks.node)
    return network.n_junctions if kind in AT_NODES else network.n_pipes


def _padded(values: np.ndarray, size: int, fill: float) -> np.ndarray:
    return np.pad(values, (0, size - len(values)), constant_values=fill)


def _extended(state: Pipes, hers: Network, changed: Network) -> Pipes:
    """The changed network's pipes. Each of hers that it has not resized is as in this state."""
    given = np.array(hers.pipes)
    is_unchanged = np.isclose(np.array(changed.pipes)[:, : hers.n_pipes], given).all(axis=0)
    unchanged = np.flatnonzero(is_unchanged)
    pipes = Pipes(*(values.copy() for values in changed.pipes))
    for values, in_the_state in zip(pipes, state, strict=True):
        values[unchanged] = in_the_state[unchanged]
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
