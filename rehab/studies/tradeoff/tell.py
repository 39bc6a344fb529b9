"""The findings of a trade-off study: those of its least-cost design, with the front put first."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.network.export import patched
from rehab.studies.context.state import State
from rehab.studies.design import tell as design
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.reporting import measures, today
from rehab.studies.reporting.layers import state_layers
from rehab.studies.tradeoff.compute import Front
from rehab.studies.works import bill

INDICES = {
    "prasad-park": "Prasad and Park's network resilience",
    "todini": "Todini's resilience index",
}
"""The report's name for each index."""


def tell(front: Front) -> Findings:
    """Return the findings of a trade-off study."""
    findings = design.tell(front.least_cost)
    if front.setup.scenario.remedies:
        findings.warnings.append(
            "The front is of works on pipes alone: remedies have no effect on it."
        )
    if len(front.points) > 1:
        return _with_front(front, findings)
    if front.points:
        only, _ = front.points[0]
        findings.sentences.insert(
            0, f"Its resilience is {only.merit:.3f}, and no design with more was found."
        )
    return findings


def _with_front(front: Front, findings: Findings) -> Findings:
    """Return the least-cost design's findings, rewritten for a front of several points."""
    setup = front.setup
    points = [point for point, _ in front.points]
    cheapest = points[0]
    strongest = points[-1]
    half_gain = (strongest.merit - cheapest.merit) / 2
    halfway = next(point for point in points if point.merit >= cheapest.merit + half_gain)
    table = _front_table(front)
    note = "No design found is both cheaper and more resilient than one of these."
    evidence = [
        replace(other, part="evidence", title=f"{other.title}: least cost")
        for other in findings.tables
        if other.name != "alternatives"
    ]
    models = {"network.inp": findings.models["network.inp"]}
    for number, (_, state) in enumerate(front.points, 1):
        models[f"front/{number}.inp"] = patched(setup.network, state.pipes, setup.growth)
    method = (
        f"Resilience is {INDICES[setup.scenario.tradeoff.index]}, in the first case. The front was "
        "traced by steps that follow the index, and then by NSGA-II."
    )
    extra_cost = said("money", halfway.cost - cheapest.cost)
    resilience = {"resilience": cheapest.merit, "highest_resilience": strongest.merit}
    chart = Chart(
        "Cost against resilience", table, "cost", "resilience", kind="points", part="answer"
    )
    return replace(
        findings,
        headline=(
            f"Resilience rises from {cheapest.merit:.3f} at {said('money', cheapest.cost)} to "
            f"{strongest.merit:.3f} at {said('money', strongest.cost)}."
        ),
        sentences=[
            f"Half of that gain takes {extra_cost} more than the least cost.",
            *today.set_aside_sentences(front.terms),
        ],
        figures={
            "Least cost": said("money", cheapest.cost),
            "Its resilience": f"{cheapest.merit:.3f}",
            "Highest resilience": f"{strongest.merit:.3f}",
            "Its cost": said("money", strongest.cost),
        },
        summary=findings.summary | resilience,
        tables=[Table("front", "The front", table, note, "answer"), *evidence],
        charts=[chart],
        layers=_layers(front),
        models=models,
        assumptions=[method, *findings.assumptions],
    )


def _front_table(front: Front) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "design": number,
            "cost": point.cost,
            "resilience": point.merit,
            "min_pressure_m": measures.service(front.setup, state)["min_pressure_m"],
            "file": f"front/{number}.inp",
        }
        for number, (point, state) in enumerate(front.points, 1)
    )


def _layers(front: Front) -> list[Layer]:
    """Return layers with a frame for each design. The works come first, unless every pipe is new."""
    setup = front.setup
    choices = setup.choices
    states: dict[str, State] = {}
    actions = {}
    for number, (point, state) in enumerate(front.points, 1):
        name = f"Design {number}"
        entries = choices.options.chosen(point.design)
        states[name] = state
        actions[name] = np.full(setup.network.n_pipes, "keep", object)
        actions[name][choices.options.pipe[entries]] = choices.action[entries]
    layers = state_layers(setup, states)
    work = bill.action_layer(actions)
    if (choices.action == "size").all():
        return [layers["diameter"], layers["pressure"], work]
    return [work, layers["diameter"], layers["pressure"]]
