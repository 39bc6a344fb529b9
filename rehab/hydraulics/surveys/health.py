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


class ModelFault(NamedTuple):
    check: str
    text: str
    """Empty if the check is passed."""


def examine(
    network: Network, today: Survey, loading: Loading, unbuilt: np.ndarray
) -> list[ModelFault]:
    """Pipes that the study is about to size are not held against the model."""
    cases = loading.cases
    calm = [f for at, f in today.cases.items() if not cases[at].fires and not cases[at].implied]
    runs = [found.levels.level.min(axis=0) for found in today.cases.values() if found.levels]
    lowest = np.min([network.tanks.full, *runs], axis=0)
    dry = np.flatnonzero(empties(network, lowest) & ~unbuilt.any())
    cut, negative = np.zeros((2, network.n_junctions), bool)
    for found in calm:
        cut |= np.isnan(found.lowest) & (found.demand > 0)
        negative |= (found.lowest < 0) & (found.demand > 0) & ~unbuilt.any()
    odd = ~plausible_roughness(network.roughness, network.headloss) & ~unbuilt
    unsolved = dict.fromkeys(loading.cases[load.case].name for load in today.unsolved)

    def junctions(which: np.ndarray, text: str) -> str:
        names = [network.junction_ids[i] for i in np.flatnonzero(which)]
        return text.format(f"{count(len(names), 'junction')} ({some(names, 5)})") if names else ""

    def pipes(which: np.ndarray, text: str) -> str:
        names = [network.pipe_ids[i] for i in np.flatnonzero(which)]
        return text.format(f"{count(len(names), 'pipe')} ({some(names, 5)})") if names else ""

    drained = (
        f"As the model stands, a run of it empties {count(len(dry), 'tank')} "
        f"({some((network.tank_ids[at] for at in dry), 5)}). Check the pumps, controls and demands."
    )
    tanks = [ModelFault("Tanks", drained if len(dry) else "")] if runs else []
    return [
        ModelFault(
            "Convergence",
            f"EPANET finds no balanced solution for {some(unsolved)}. Check the valves and controls."
            * bool(unsolved),
        ),
        ModelFault(
            "Supply",
            junctions(
                cut,
                "Closed links cut off the demand at {}. Check statuses, controls and tank levels.",
            ),
        ),
        ModelFault(
            "Negative pressure",
            junctions(
                negative,
                "As the model stands, pressure is below zero where water is drawn, at {}. Check "
                "elevations and demands.",
            ),
        ),
        *tanks,
        ModelFault(
            "Diameters",
            pipes(
                network.placeholders & ~unbuilt,
                "There is a placeholder diameter on {}. Give real sizes, or size them in a design.",
            ),
        ),
        ModelFault(
            "Roughness",
            pipes(
                odd,
                (
                    f"The roughness of {{}} is implausible for {network.headloss}. Check it and the "
                    "Headloss option."
                ),
            ),
        ),
    ]


def unsteady_fires(loading: Loading, pipes: Pipes) -> list[str]:
    """Fires are solved on a held copy of one moment. Some models have two answers at that moment."""
    notes = []
    for number, case in enumerate(loading.cases):
        if case.fires and (moment := loading.calm(pipes, number)).converged:
            held = held_engine(loading.model)
            held.hold(moment.moment)
            held.set_draw(case.draw)
            served = (moment.demand > 0) & ~moment.cut_off
            if np.abs(held.solve().pressure - moment.pressure)[served].max(initial=0) > 0.5:
                notes.append(
                    f'At the time of "{case.name}", EPANET gives other pressures from a cold '
                    "start than "
                    "in its run, so those fire results are doubtful. Check the pumps and valves."
                )
    return notes
