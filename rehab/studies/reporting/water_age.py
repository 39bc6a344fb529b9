"""Report the age of the water before and after the works."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.hydraulics.surveys.age import DAYS, water_age
from rehab.network.export import patched
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Findings, Layer, Table

OLDEST = 0.95
"""The quantile, by demand, that is reported as the old age."""
MUCH_OLDER = 24.0
"""Hours. The junctions at which the works add more to the age are counted."""


def tell_water_age(setup: Setup, states: dict[str, State], findings: Findings) -> None:
    """Run each state for the age of its water, and add a sentence, a table and a layer."""
    setup.job.say("Ageing the water")
    results = setup.job.executor.map(water_age, _model_texts(setup, states, findings))
    rows = []
    ages = {}
    for name, result in zip(states, results, strict=True):
        if not result or not result[1].any():
            findings.warnings.append(
                f"EPANET cannot run the model for {DAYS} days, so the age of the water is not given."
            )
            return
        age, demand = result
        rows.append(
            {
                "state": name,
                "mean_age_hours": np.average(age, weights=demand),
                "old_age_hours": np.quantile(age, OLDEST, weights=demand, method="inverted_cdf"),
            }
        )
        ages[name] = np.where(demand > 0, age, np.nan)[: setup.network.n_junctions]
    frame = pd.DataFrame(rows)
    means = frame["mean_age_hours"].tolist()
    note = f"By demand, on the last day of a run of {DAYS}. Water that is still ageing then is older than shown."
    findings.sentences.append(_age_sentence(means, list(ages.values())))
    findings.tables.append(Table("water_age", "Age of the water", frame, note, "answer"))
    findings.layers.append(Layer("Age of the water", "nodes", "age_hours", ages))
    findings.summary["water_age_hours"] = means


def _model_texts(setup: Setup, states: dict[str, State], findings: Findings) -> list[str]:
    """Return each state as an .inp. A design with split pipes is taken as it is exported."""
    texts = [
        patched(state.standard.loading.model.network, state.pipes, state.growth)
        for state in states.values()
    ]
    has_split_pipes = setup.scenario.design.split_pipes and setup.scenario.study == "design"
    if has_split_pipes and "network.inp" in findings.models:
        texts[-1] = findings.models["network.inp"]
    return texts


def _age_sentence(means: list[float], ages: list[np.ndarray]) -> str:
    """Return the last state's mean age against the first's. `ages` are hours, by state and junction."""
    text = f"Customers' water is {means[-1]:.1f} hours old on average"
    if len(means) > 1:
        text += f", against {means[0]:.1f} without the works"
        if n_older := int((ages[-1] - ages[0] > MUCH_OLDER).sum()):
            text += f"; at {count(n_older, 'junction')} it is over a day older"
    return f"{text}."
