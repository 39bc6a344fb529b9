"""The works of a design: what is done to each pipe, its bill, and its map."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.scenario.remedies import REMEDY_ACTIONS
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.findings import Layer, Table, said

_USUAL_TONES = {
    "replace": "red",
    "parallel": "blue",
    "reline": "green",
    "size": "purple",
    "link": "sky",
    "booster": "orange",
    "reducing valve": "brown",
    "scheme": "black",
}
_OTHER_TONES = {action: "black" for action in REMEDY_ACTIONS.values() if action not in _USUAL_TONES}
ACTIONS = _USUAL_TONES | _OTHER_TONES | {"keep": "quiet"}
"""The tone of each kind of work on a map, from the most to the least striking."""
_DONE = {"size": "lay {}", "replace": "replace {}", "parallel": "double {}", "reline": "reline {}"}


def add_works(frame: pd.DataFrame, choices: Choices, entries: np.ndarray) -> None:
    """Fills in a table of all pipes with what these entries do."""
    pipe = choices.options.pipe[entries]
    frame.loc[pipe, "action"] = choices.action[entries]
    frame.loc[pipe, "cost"] = choices.cost[entries]
    for column, values in (("nominal", choices.nominal), ("new_material", choices.material)):
        if any(value not in ("", "unknown") for value in values[entries]):
            frame[column] = ""
            frame.loc[pipe, column] = values[entries]


def laid(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with work. `diameter_mm` becomes the size that the work concerns."""
    works = frame[frame["action"] != "keep"]
    is_parallel = works["action"] == "parallel"
    diameter = works["parallel_diameter_mm"].where(is_parallel, works["diameter_mm"])
    return works.assign(diameter_mm=diameter)


def bill(works: pd.DataFrame) -> list[Table]:
    """Return the bill of quantities, with a row for each action and size; no table if no works."""
    keys = [key for key in ("action", "diameter_mm", "nominal", "new_material") if key in works]
    rounded = works.assign(diameter_mm=works["diameter_mm"].round(1))
    rows = rounded.groupby(keys, as_index=False, dropna=False).agg(
        pipes=("pipe", "size"), length_m=("length_m", "sum"), cost=("cost", "sum")
    )
    if not len(rows):
        return []
    return [Table("bill_of_quantities", "Bill of quantities", rows, part="answer")]


def in_words(works: pd.DataFrame) -> str:
    """Return the works in words, such as "replace 3 pipes (1.2 km) and reline 1 pipe (300 m)"."""
    parts = []
    for action, verb in _DONE.items():
        rows = works[works["action"] == action]
        if len(rows):
            noun = "new pipe" if action == "size" else "pipe"
            pipes = count(rows["pipe"].nunique(), noun)
            parts.append(f"{verb.format(pipes)} ({said('length', rows['length_m'].sum())})")
    for action in REMEDY_ACTIONS.values():
        n_built = works["pipe"][works["action"] == action].nunique()
        if n_built:
            parts.append(f"build {count(n_built, action)}")
    return some(parts) or "do nothing"


def action_layer(frames: dict[str, np.ndarray], name: str = "Work") -> Layer:
    """Return a map layer that colours each pipe by its action, in each of these named frames."""
    return Layer(name, "pipes", "action", frames, ACTIONS)
