"""What an engineer should know about a model before trusting a study of it."""

from typing import NamedTuple

import numpy as np

from rehab.assets.reading.catalogue import plausible_roughness
from rehab.errors import count, some
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.standards.loading import Loading
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.standards.storage import empties
from rehab.network.model import Network, Pipes

UNSTEADY_PRESSURE = 0.5
"""Metres. Two solutions of one moment that differ by more than this are different states."""
MOST_NAMED = 5
"""The most IDs that a message lists."""


class ModelFault(NamedTuple):
    """One check of the model, and what it found."""

    check: str
    text: str
    """Empty if the check is passed."""


def examine(
    network: Network, today: Survey, loading: Loading, unbuilt: np.ndarray
) -> list[ModelFault]:
    """Return the result of each check of the model, given the survey of it as it is today.

    The `unbuilt` pipes, which the study is about to size, are not held against the model. While
    there are any, nor are negative pressures and empty tanks.
    """
    is_built = not unbuilt.any()
    cut_off, negative = _unsupplied(network, today, loading)
    implausible = ~plausible_roughness(network.roughness, network.headloss)

    def at_junctions(check: str, is_faulty: np.ndarray, template: str) -> ModelFault:
        return ModelFault(check, _naming(template, "junction", network.junction_ids, is_faulty))

    def at_pipes(check: str, is_faulty: np.ndarray, template: str) -> ModelFault:
        return ModelFault(check, _naming(template, "pipe", network.pipe_ids, is_faulty))

    return [
        _convergence(today, loading),
        at_junctions(
            "Supply",
            cut_off,
            "Closed links cut off the demand at {}. Check statuses, controls and tank levels.",
        ),
        at_junctions(
            "Negative pressure",
            negative & is_built,
            "As the model stands, pressure is below zero where water is drawn, at {}. Check "
            "elevations and demands.",
        ),
        *_tank_check(network, today, is_built),
        *_pump_check(network),
        at_pipes(
            "Diameters",
            network.placeholders & ~unbuilt,
            "There is a placeholder diameter on {}. Give real sizes, or size them in a design.",
        ),
        at_pipes(
            "Roughness",
            implausible & ~unbuilt,
            f"The roughness of {{}} is implausible for {network.headloss}. Check it and the "
            "Headloss option.",
        ),
    ]


def _naming(template: str, noun: str, ids: list[str], is_faulty: np.ndarray) -> str:
    """Return the template with the count and IDs of the faulty elements; "" if there are none."""
    names = [ids[index] for index in np.flatnonzero(is_faulty)]
    if not names:
        return ""
    return template.format(f"{count(len(names), noun)} ({some(names, MOST_NAMED)})")


def _unsupplied(network: Network, today: Survey, loading: Loading) -> tuple[np.ndarray, np.ndarray]:
    """Return, by junction, whether a demand is cut off, and whether one is at negative pressure.

    Only the user's cases with no fire count.
    """
    cut_off = np.zeros(network.n_junctions, bool)
    negative = np.zeros(network.n_junctions, bool)
    for number, extremes in today.cases.items():
        case = loading.cases[number]
        if case.fires or case.implied:
            continue
        draws = extremes.demand > 0
        cut_off |= np.isnan(extremes.lowest) & draws
        negative |= (extremes.lowest < 0) & draws
    return cut_off, negative


def _convergence(today: Survey, loading: Loading) -> ModelFault:
    unsolved = dict.fromkeys(loading.cases[load.case].name for load in today.unsolved)
    if not unsolved:
        return ModelFault("Convergence", "")
    return ModelFault(
        "Convergence",
        f"EPANET finds no balanced solution for {some(unsolved)}. Check the valves and controls.",
    )


def _tank_check(network: Network, today: Survey, is_built: bool) -> list[ModelFault]:
    """Return the check for tanks that empty, or no check if no case is a run."""
    of_runs = [case.levels.level.min(axis=0) for case in today.cases.values() if case.levels]
    if not of_runs:
        return []
    lowest = np.min([network.tanks.full, *of_runs], axis=0)
    template = "As the model stands, a run of it empties {}. Check the pumps, controls and demands."
    emptied = empties(network, lowest) & is_built
    return [ModelFault("Tanks", _naming(template, "tank", network.tank_ids, emptied))]


def _pump_check(network: Network) -> list[ModelFault]:
    """Return the check of pump speeds if the model fails it, and otherwise no check."""
    if not network.impossible_speeds:
        return []
    rows = [
        f"{place}: pump {pump} is set to {speed:g} times its normal speed."
        for pump, speed, place in network.impossible_speeds[:MOST_NAMED]
    ]
    cure = (
        "Whenever it runs so, pressures and flows are impossible, and so is every figure that rests "
        "on them. Write a relative speed, such as 1 or 0.75, and run again."
    )
    return [ModelFault("Pump speeds", " ".join([*rows, cure]))]


def unsteady_fires(loading: Loading, pipes: Pipes) -> list[str]:
    """Return a note for each fire case at whose moment the model has two steady states.

    Fires are solved on a held copy of that moment, which may then settle in the other state.
    """
    notes = []
    for number, case in enumerate(loading.cases):
        if not case.fires:
            continue
        in_run = loading.calm(pipes, number)
        if not in_run.converged:
            continue
        held = held_engine(loading.model)
        held.hold(in_run.moment)
        held.set_draw(case.draw)
        served = (in_run.demand > 0) & ~in_run.cut_off
        difference = np.abs(held.solve().pressure - in_run.pressure)
        if difference[served].max(initial=0) > UNSTEADY_PRESSURE:
            notes.append(
                f'At the time of "{case.name}", EPANET gives other pressures from a cold start '
                "than in its run, so those fire results are doubtful. Check the pumps and valves."
            )
    return notes
