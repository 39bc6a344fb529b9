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
from rehab.studies.context.setup import Setup, on_basis, prepare_on
from rehab.studies.remedies.remedy import Remedy

UNBUILT_BORE = 0.001
"""Metres. A pipe of this bore carries next to nothing, and so stands for one that is not built."""


def draft_with(network: Network, remedies: Sequence[Remedy], idle: Container[Remedy] = ()) -> Draft:
    """Return the model's text with these remedies in it. Those that are `idle` are set to change nothing."""
    draft = Draft(network)
    for remedy in remedies:
        remedy.draw(draft, is_built=remedy not in idle)
    return draft


def pipes_of_each(network: Network, remedies: Sequence[Remedy]) -> list[np.ndarray]:
    """Return, for each remedy, the pipes that it adds to the model when they are all drawn in this order."""
    draft = Draft(network)
    counts = [network.n_pipes]
    for remedy in remedies:
        remedy.draw(draft, is_built=True)
        counts.append(len(list(draft.document.rows("PIPES"))))
    return [np.arange(first, last) for first, last in pairwise(counts)]


def with_remedies(setup: Setup, remedies: Sequence[Remedy]) -> Setup:
    """Return the same study, of the network with these remedies built.

    "Today" and "no work" are solved in a twin in which they are drawn but idle. So doing no harm is
    still measured from the user's own network, and the two have the same junctions and pipes.
    """
    if not remedies:
        return setup
    draft = draft_with(setup.network, remedies)
    built = draft.finished()
    idle_setup = _idle_twin(setup, remedies, draft)
    stated = idle_setup.stated.on(_model_of(built, idle_setup.stated))
    return replace(
        idle_setup,
        network=built,
        reference=_extended(setup.reference, setup.network, built),
        stated=stated,
        idle=idle_setup,
    )


def _idle_twin(setup: Setup, remedies: Sequence[Remedy], built: Draft) -> Setup:
    """Return the study with the remedies drawn but idle. `built` has them built.

    It is solved once for all the runs that share what they know, as when the user changes a plan.
    """
    job = setup.job
    idle = draft_with(setup.network, remedies, idle=remedies)
    # The user's standard is kept with the twin, so that no other takes its id.
    name = f"twin of {id(setup.stated)}: {built.least_pressure} {idle.document.render()}"
    _, network = job.recall(f"network {name}", lambda: (setup.stated, idle.finished()))
    records = with_planned_pipes(setup.records, network)
    basis = Basis(setup.scenario, job, records, _renumbered(setup.on_offer, records), ())
    adjust = partial(_without_limits_on_devices, built, setup.stated)
    solved = job.recall(name, lambda: prepare_on(basis, network, adjust=adjust))
    return replace(on_basis(solved, basis), notes=setup.notes, health=setup.health)


def model_with_some(
    user_network: Network, setup: Setup, remedies: Sequence[Remedy], built: Sequence[Remedy]
) -> Model:
    """Return the model of a setup made by `with_remedies`, when only some of those are `built`."""
    assert setup.idle, "it has remedies"
    idle = [remedy for remedy in remedies if remedy not in built]
    if not idle:
        return setup.stated.loading.model
    if not built:
        return setup.idle.stated.loading.model
    return _model_of(draft_with(user_network, remedies, idle).finished(), setup.stated)


def _renumbered(choices: Choices | None, records: Records) -> Choices | None:
    """Renumber the mains outside the model, which come after the planned pipes."""
    if choices is None:
        return None
    pipe = choices.options.pipe
    is_outside = pipe >= records.as_they_stand.stock.n_modelled
    options = replace(choices.options, pipe=np.where(is_outside, pipe + len(records.planned), pipe))
    return replace(choices, options=options)


class Carried(NamedTuple):
    """Some limits, carried over to the network with some remedies built."""

    standard: Standard
    user_network: Network
    unbuilt: tuple[int, ...] = ()
    """New pipes that are in the model, but are to carry nothing."""

    def pipes(self, user_pipes: Pipes) -> Pipes:
        """Return a state of the user's pipes, with the new pipes after them."""
        pipes = _extended(user_pipes, self.user_network, self.standard.loading.model.network)
        pipes.diameter[list(self.unbuilt)] = UNBUILT_BORE
        return pipes

    def also(self, other: Standard) -> Standard:
        """Return other limits of the user's network, carried over to the same model."""
        return _widened(other, self.standard.loading.model)


def carried(standard: Standard, remedies: Sequence[Remedy]) -> Carried:
    """Return the limits in the network with these remedies built, for a quick trial.

    What is new has no limits, but for the least pressures that a remedy asks for itself.
    """
    user_network = standard.loading.model.network
    if not remedies:
        return Carried(standard, user_network)
    draft = draft_with(user_network, remedies)
    wider = _widened(standard, _model_of(draft.finished(), standard))
    return Carried(_with_least_pressures(draft, wider), user_network)


class LinksOnTrial:
    """One model with many new links in it, any of which can be tried without reading a model again."""

    def __init__(self, standard: Standard, links: Sequence[Remedy]) -> None:
        self._all = carried(standard, links)
        new_pipes = pipes_of_each(self._all.user_network, links)
        self._pipes_of = dict(zip(links, new_pipes, strict=True))

    def has(self, remedies: Sequence[Remedy]) -> bool:
        """Return whether all these remedies are among the links."""
        return all(remedy in self._pipes_of for remedy in remedies)

    def carried(self, built: Sequence[Remedy]) -> Carried:
        """Return the limits in the network with only these links built."""
        unbuilt = [
            pipe
            for link, pipes in self._pipes_of.items()
            if link not in built
            for pipe in pipes.tolist()
        ]
        return self._all._replace(unbuilt=tuple(unbuilt))


def _widened(standard: Standard, model: Model) -> Standard:
    """Return the limits in a larger model, with none on its new elements."""
    network = model.network

    def padded(bounds: Bounds) -> Bounds:
        return {
            kind: _padded(values, _element_count(network, kind), np.nan)
            for kind, values in bounds.items()
        }

    floored = {
        key: {
            kind: _padded(flags, _element_count(network, kind), False)
            for kind, flags in kinds.items()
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


def _element_count(network: Network, kind: str) -> int:
    if kind in AT_TANKS:
        return len(network.tanks.node)
    return network.n_junctions if kind in AT_NODES else network.n_pipes


def _padded(values: np.ndarray, size: int, fill: float) -> np.ndarray:
    return np.pad(values, (0, size - len(values)), constant_values=fill)


def _extended(state: Pipes, user_network: Network, changed: Network) -> Pipes:
    """Return the changed network's pipes. Each of the user's that it has not resized is as in this state."""
    given = np.array(user_network.pipes)
    is_unchanged = np.isclose(np.array(changed.pipes)[:, : user_network.n_pipes], given).all(axis=0)
    unchanged = np.flatnonzero(is_unchanged)
    pipes = Pipes(*(values.copy() for values in changed.pipes))
    for values, in_the_state in zip(pipes, state, strict=True):
        values[unchanged] = in_the_state[unchanged]
    return pipes


def _without_limits_on_devices(draft: Draft, stated: Standard, standard: Standard) -> Standard:
    """Return the standard with the fire sites of `stated`, and no limits on the parts of a device."""
    network = standard.loading.model.network
    given = stated.loading.model.network
    is_fitting = np.arange(network.n_junctions) >= given.n_junctions
    is_stub = np.isin(network.pipe_ids, draft.stubs)
    is_new_tank = ~np.isin(network.tank_ids, given.tank_ids)

    def spared(kind: str, values: np.ndarray) -> np.ndarray:
        if kind in AT_TANKS:
            is_spared = is_new_tank & (kind == "tank_level")
        elif kind in AT_NODES:
            is_spared = is_fitting
        else:
            is_spared = is_stub
        return np.where(is_spared, np.nan, values)

    bounds = {
        case: {kind: spared(kind, values) for kind, values in kinds.items()}
        for case, kinds in standard.bounds.items()
    }
    sites = {case.name: case.fires for case in stated.loading.cases}
    cases = [replace(case, fires=sites.get(case.name, ())) for case in standard.loading.cases]
    spared_standard = replace(
        standard, bounds=bounds, loading=replace(standard.loading, cases=cases)
    )
    return _with_least_pressures(draft, spared_standard)


def _with_least_pressures(draft: Draft, standard: Standard) -> Standard:
    """Return the standard with the least pressures that the remedies ask for, such as at a booster's inlet."""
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
