"""Tank levels over a run, before and after."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.loading import HOUR
from rehab.hydraulics.standards.storage import EMPTY
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Chart, Findings, Table

MOST_CHARTS = 8
MOST_POINTS = 700  # on one curve
_WHEN = {"critical": "With every pipe at its lowest", "ageing": "{}", "plan": "{}"}
"""By study, how the sentence on tanks begins. The braces take the name of the later state."""
NOTICED_FALL = 0.5
"""Per cent of a tank's depth. A smaller fall in its lowest level is not spoken of."""


class _TankRun(NamedTuple):
    """The tanks' levels over one run."""

    hour: np.ndarray
    """Shape (steps,)."""
    percent_full: np.ndarray
    """Shape (steps, tanks)."""


def tell_tanks(setup: Setup, states: Mapping[str, State], findings: Findings) -> None:
    """Add the levels over the longest run. The tanks that fall most, or lie lowest, are charted."""
    network = setup.network
    cases = setup.stated.loading.cases
    longest = int(np.argmax([case.span for case in cases]))
    runs = _runs(setup, states, longest)
    if not runs or not len(network.tanks.node):
        return
    hours = count(round(cases[longest].span / HOUR), "hour")
    note = f"How full each tank is, over a run of {hours}."
    findings.tables.append(
        Table("tanks", "Tank levels", _levels_frame(network.tank_ids, runs), note)
    )
    levels = [run.percent_full for run in runs.values()]
    lowest_before = levels[0].min(axis=0)
    lowest_after = levels[-1].min(axis=0)
    order = np.lexsort((lowest_after, (lowest_after - lowest_before).round()))
    for tank in order[:MOST_CHARTS]:
        frames = [
            _curve(run.hour, run.percent_full[:, tank]).assign(state=name)
            for name, run in runs.items()
        ]
        frame = pd.concat(frames, ignore_index=True)
        title = f"Tank {network.tank_ids[tank]}"
        findings.charts.append(Chart(title, frame, "hour", "full_percent", "state", "curve"))
    if len(runs) == 2 and not np.array_equal(levels[0], levels[1]):
        when = _WHEN.get(setup.scenario.study, "With the works").format(list(runs)[-1])
        change = _change(network.tank_ids, lowest_before, lowest_after)
        findings.sentences.append(f"{when}, over a run of {hours} {change}.")


def _runs(setup: Setup, states: Mapping[str, State], case: int) -> dict[str, _TankRun]:
    """Return the levels of one case, by the name of each state in which they were recorded."""
    tanks = setup.network.tanks
    runs = {}
    for name, state in states.items():
        survey = state.stated.calm.get(case)
        if survey and survey.levels:
            percent_full = 100 * (survey.levels.level - tanks.empty) / tanks.depth
            runs[name] = _TankRun(survey.levels.time / HOUR, percent_full)
    return runs


def _levels_frame(tank_ids: list[str], runs: dict[str, _TankRun]) -> pd.DataFrame:
    """Return how full each tank is in each state: at the start, at its lowest and at the end."""
    return pd.DataFrame(
        {
            "tank": tank_id,
            "state": name,
            "start_percent": run.percent_full[0, tank],
            "lowest_percent": run.percent_full[:, tank].min(),
            "end_percent": run.percent_full[-1, tank],
        }
        for tank, tank_id in enumerate(tank_ids)
        for name, run in runs.items()
    )


def _curve(hour: np.ndarray, full: np.ndarray) -> pd.DataFrame:
    """Return one tank's levels, thinned for a chart but never without the lowest."""
    kept = np.union1d(np.linspace(0, len(hour) - 1, MOST_POINTS).astype(int), full.argmin())
    return pd.DataFrame({"hour": hour[kept].round(3), "full_percent": full[kept].round(2)})


def _change(ids: list[str], before: np.ndarray, after: np.ndarray) -> str:
    """Return a clause on which tanks empty and which falls most, from their lowest levels in per cent."""
    dry = [name for name, lowest in zip(ids, after, strict=True) if lowest < 100 * EMPTY]
    if not dry:
        emptying = "no tank empties"
    elif len(dry) == 1:
        emptying = f"tank {dry[0]} empties"
    else:
        emptying = f"tanks {some(dry, 4)} empty"
    if dry and all(before[ids.index(name)] < 100 * EMPTY for name in dry):
        emptying += " as before"
    tank = int((before - after).argmax())
    fall = "no tank's lowest level falls"
    if before[tank] - after[tank] >= NOTICED_FALL:
        fall = (
            f"the lowest level falls most in {ids[tank]}, "
            f"from {before[tank]:.0f}% to {max(after[tank], 0):.0f}% full"
        )
    return f"{emptying}, and {fall}"
