"""The first screen's example: a stored plan, drawn on the installed model with no search.

To store it again: python -m rehab.ui.showcase
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rehab.api import run
from rehab.report.board.contents import board_of
from rehab.report.board.programme import stages_layer
from rehab.report.view import View
from rehab.scenario.examples import example
from rehab.scenario.files import changed, load_scenario

EXAMPLE = "ky4-plan"
STORED = example(EXAMPLE).with_suffix(".json")
_COLUMNS = ["pipe", "action", "work_year", "project"]


def showcase() -> View:
    """Return the stored plan as a view, in the words of the board's summary."""
    scenario = load_scenario(example(EXAMPLE))
    stored = json.loads(STORED.read_text("utf-8"))
    bare = changed(scenario, study="check", cases=[], search={"workers": 1})
    view = run(bare).view
    works = pd.DataFrame(stored["works"], columns=_COLUMNS).set_index("pipe")
    works["why"] = works["project"].map(stored["purposes"])
    pipes = view.findings.pipes.filter(
        ["pipe", "material", "year_laid", "year_assumed", "length_m"]
    )
    pipes = pipes.join(works, on="pipe")
    year = pipes["work_year"].to_numpy(float, na_value=np.nan)
    inventory_layers = [
        layer for layer in view.findings.layers if layer.column in ("material", "year_laid")
    ]
    findings = replace(
        view.findings,
        headline=stored["headline"],
        figures=stored["figures"],
        pipes=pipes,
        layers=[stages_layer(year, range(*stored["years"])), *inventory_layers],
        feasible=True,
        mixed=True,
    )
    return replace(view, findings=findings)


def fresh() -> dict[str, Any]:
    """Run the example's plan, and return what is to be stored of it."""
    result = run(load_scenario(example(EXAMPLE)))
    board = board_of([result])
    outlook = result.summary["outlook"]
    works = result.pipes.dropna(subset="work_year")[_COLUMNS].astype({"work_year": int})
    return {
        "headline": board.banner.text,
        "figures": {label: board.display.text(text) for label, text in board.page.figures.items()},
        "years": [outlook["first_year"], outlook["first_year"] + len(outlook["spend_by_year"])],
        "purposes": dict(result.tables["purposes"][["project", "purpose"]].to_numpy().tolist()),
        "works": works.to_numpy().tolist(),
    }


if __name__ == "__main__":
    text = json.dumps(fresh()).replace("], [", "],\n[").replace('.", "', '.",\n"')
    STORED.write_text(text + "\n", "utf-8")
