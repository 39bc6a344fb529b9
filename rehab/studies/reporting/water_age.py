"""The age of the water before and after the works, told."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.hydraulics.surveys.age import DAYS, water_age
from rehab.network.export import patched
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Findings, Layer, Table

OLDEST = 0.95
MUCH_OLDER = 24.0
"""Hours."""


def tell_water_age(setup: Setup, states: dict[str, State], findings: Findings) -> None:
    setup.job.say("Ageing the water")
    texts = [
        patched(state.standard.loading.model.network, state.pipes, state.growth)
        for state in states.values()
    ]
    if (
        setup.scenario.design.split_pipes
        and setup.scenario.study == "design"
        and "network.inp" in findings.models
    ):
        texts[-1] = findings.models["network.inp"]
    solved = setup.job.executor.map(water_age, texts)
    n = setup.network.n_junctions
    found = {name: own for name, own in zip(states, solved, strict=True) if own and own[1].any()}
    if len(found) < len(states):
        findings.warnings.append(
            f"EPANET cannot run the model for {DAYS} days, so the age of the water is not given."
        )
        return
    rows = pd.DataFrame(
        {
            "state": name,
            "mean_age_hours": np.average(age, weights=drawn),
            "old_age_hours": np.quantile(age, OLDEST, weights=drawn, method="inverted_cdf"),
        }
        for name, (age, drawn) in found.items()
    )
    ages = {name: np.where(drawn > 0, age, np.nan)[:n] for name, (age, drawn) in found.items()}
    (before, *_) = ages.values()
    (*_, after) = ages.values()
    means = rows["mean_age_hours"]
    sentence = f"Customers' water is {means.iloc[-1]:.1f} hours old on average"
    if len(rows) > 1:
        sentence += f", against {means.iloc[0]:.1f} without the works"
        if older := int((after - before > MUCH_OLDER).sum()):
            sentence += f"; at {count(older, 'junction')} it is over a day older"
    note = f"By demand, on the last day of a run of {DAYS}. Water that is still ageing then is older than shown."
    findings.sentences.append(f"{sentence}.")
    findings.tables.append(Table("water_age", "Age of the water", rows, note, "answer"))
    findings.layers.append(Layer("Age of the water", "nodes", "age_hours", ages))
    findings.summary["water_age_hours"] = means.tolist()
