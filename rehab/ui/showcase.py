"""The first screen's example: a stored finding, drawn on the installed model with no search.

To store it again: python -m rehab.ui.showcase
"""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rehab.api import run
from rehab.report.view import View
from rehab.scenario.examples import example
from rehab.scenario.files import changed, load_scenario
from rehab.studies.critical.tell import STANDING
from rehab.studies.findings import Layer

EXAMPLE = "ky4-critical"
STORED = example(EXAMPLE).with_suffix(".json")
_WORDS = ("headline", "sentences", "figures", "if_nothing")
_COLUMNS = ["pipe", "min_c", "critical", "rank", "years_of_margin", "reason"]


def showcase() -> View:
    scenario, stored = load_scenario(example(EXAMPLE)), json.loads(STORED.read_text("utf-8"))
    view = run(changed(scenario, study="check", cases=[], search={"workers": 1})).view
    watched = pd.DataFrame(stored.pop("pipes"), columns=_COLUMNS).set_index("pipe")
    pipes = view.findings.pipes.drop(columns="velocity_ms").join(
        watched.drop(columns="critical"), on="pipe"
    )
    pipes["min_c"] = pipes["min_c"].fillna(scenario.critical.lowest_c)
    place = pipes["pipe"].map(watched["critical"].map({True: 0, False: 1})).fillna(2).astype(int)
    layers = [
        Layer(
            "Critical pipes",
            "pipes",
            "standing",
            {"": np.array(list(STANDING), object)[place]},
            STANDING,
        ),
        Layer("Lowest bearable C", "pipes", "min_c", {"": pipes["min_c"].to_numpy()}),
        *(
            layer
            for layer in view.findings.layers
            if layer.column in ("diameter_mm", "material", "year_laid")
        ),
    ]
    return replace(
        view,
        findings=replace(
            view.findings, pipes=pipes, layers=layers, feasible=True, mixed=True, **stored
        ),
    )


def fresh() -> dict[str, Any]:
    """What is stored, from a new run. Numbers are rounded to five figures."""
    scenario = load_scenario(example(EXAMPLE))
    findings = run(scenario).view.findings
    watched = findings.pipes[findings.pipes["min_c"] > scenario.critical.lowest_c].sort_values(
        "rank"
    )
    data = {key: getattr(findings, key) for key in _WORDS} | {
        "pipes": watched[_COLUMNS].to_numpy().tolist()
    }
    text = re.sub(
        r"\d+\.\d{7,}", lambda number: repr(float(f"{float(number[0]):.5g}")), json.dumps(data)
    )
    return dict(json.loads(text.replace("NaN", "null")))


if __name__ == "__main__":
    STORED.write_text(json.dumps(fresh()).replace("], [", "],\n[") + "\n", "utf-8")
