"""Tank levels over a run, before and after."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.loading import HOUR
from rehab.hydraulics.standards.storage import EMPTY
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Chart, Findings, Table

MOST_CHARTS = 8
MOST_POINTS = 700
_WHEN = {"critical": "With every pipe at its lowest", "ageing": "{}", "plan": "{}"}


def tell_tanks(setup: Setup, states: Mapping[str, State], findings: Findings) -> None:
    """Adds the longest run's levels. The tanks that fall most, or lie lowest, are charted."""
    network = setup.network
    cases = setup.stated.loading.cases
    tanks = network.tanks
    number = int(np.argmax([case.span for case in cases]))
    runs = {
        name: (found.levels.time / HOUR, 100 * (found.levels.level - tanks.empty) / tanks.depth)
        for name, state in states.items()
        if (found := state.stated.calm.get(number)) and found.levels
    }
    if not runs or not len(tanks.node):
        return
    rows = [
        {
            "tank": tank,
            "state": name,
            "start_percent": full[0, at],
            "lowest_percent": full[:, at].min(),
            "end_percent": full[-1, at],
        }
        for at, tank in enumerate(network.tank_ids)
        for name, (_, full) in runs.items()
    ]
    hours = count(round(cases[number].span / HOUR), "hour")
    note = f"How full each tank is, over a run of {hours}."
    findings.tables.append(Table("tanks", "Tank levels", pd.DataFrame(rows), note))
    lowest = [full.min(axis=0) for _, full in runs.values()]
    order = np.lexsort((lowest[-1], (lowest[-1] - lowest[0]).round()))
    for at in order[:MOST_CHARTS]:
        frames = [
            _curve(hour, full[:, at]).assign(state=name) for name, (hour, full) in runs.items()
        ]
        frame = pd.concat(frames, ignore_index=True)
        title = f"Tank {network.tank_ids[at]}"
        findings.charts.append(Chart(title, frame, "hour", "full_percent", "state", "curve"))
    if len(runs) == 2 and not np.array_equal(*(full for _, full in runs.values())):
        when = _WHEN.get(setup.scenario.study, "With the works").format(list(runs)[-1])
        findings.sentences.append(
            f"{when}, over a run of {hours} {_change(network.tank_ids, *lowest)}."
        )


def _curve(hour: np.ndarray, full: np.ndarray) -> pd.DataFrame:
    """Thinned, but never without its lowest point."""
    kept = np.union1d(np.linspace(0, len(hour) - 1, MOST_POINTS).astype(int), full.argmin())
    return pd.DataFrame({"hour": hour[kept].round(3), "full_percent": full[kept].round(2)})


def _change(ids: list[str], before: np.ndarray, after: np.ndarray) -> str:
    dry = [name for name, low in zip(ids, after, strict=True) if low < 100 * EMPTY]
    emptying = "no tank empties"
    if dry:
        also = all(before[ids.index(name)] < 100 * EMPTY for name in dry)
        emptying = f"tank {dry[0]} empties" if len(dry) == 1 else f"tanks {some(dry, 4)} empty"
        emptying += " as before" if also else ""
    at = int((before - after).argmax())
    fall = "no tank's lowest level falls"
    if before[at] - after[at] >= 0.5:
        fall = f"the lowest level falls most in {ids[at]}, from {before[at]:.0f}% to {max(after[at], 0):.0f}% full"
    return f"{emptying}, and {fall}"
