"""The front, told."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.network.export import patched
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


def tell(front: Front) -> Findings:
    setup = front.setup
    checked = front.points
    findings = design.tell(front.least_cost)
    if setup.scenario.remedies:
        findings.warnings.append(
            "The front is of works on pipes alone: remedies have no effect on it."
        )
    settings = setup.scenario.tradeoff
    choices = setup.choices
    if not checked:
        return findings
    states = {f"Design {at}": state for at, (_, state) in enumerate(checked, 1)}
    table = pd.DataFrame(
        {
            "design": at,
            "cost": point.cost,
            "resilience": point.merit,
            "min_pressure_m": measures.service(setup, found)["min_pressure_m"],
            "file": f"front/{at}.inp",
        }
        for at, (point, found) in enumerate(checked, 1)
    )
    cheapest = checked[0][0]
    strongest = checked[-1][0]
    if len(checked) == 1:
        findings.sentences.insert(
            0, f"Its resilience is {cheapest.merit:.3f}, and no design with more was found."
        )
        return findings
    halfway = next(
        point
        for point, _ in checked
        if point.merit >= cheapest.merit + 0.5 * (strongest.merit - cheapest.merit)
    )
    layers = state_layers(setup, states)
    actions = {}
    for name, (point, _) in zip(states, checked, strict=True):
        entries = choices.options.chosen(point.design)
        actions[name] = np.full(setup.network.n_pipes, "keep", object)
        actions[name][choices.options.pipe[entries]] = choices.action[entries]
    shown: list[Layer] = [layers["diameter"], layers["pressure"]]
    shown.insert(2 if (choices.action == "size").all() else 0, bill.action_layer(actions))
    return replace(
        findings,
        headline=(
            f"Resilience rises from {cheapest.merit:.3f} at {said('money', cheapest.cost)} to "
            f"{strongest.merit:.3f} at {said('money', strongest.cost)}."
        ),
        sentences=[
            (
                f"Half of that gain takes {said('money', halfway.cost - cheapest.cost)} more than the "
                "least cost."
            ),
            *today.set_aside_sentences(front.terms),
        ],
        figures={
            "Least cost": said("money", cheapest.cost),
            "Its resilience": f"{cheapest.merit:.3f}",
            "Highest resilience": f"{strongest.merit:.3f}",
            "Its cost": said("money", strongest.cost),
        },
        summary=findings.summary
        | {"resilience": cheapest.merit, "highest_resilience": strongest.merit},
        tables=[
            Table(
                "front",
                "The front",
                table,
                "No design found is both cheaper and more resilient than one of these.",
                "answer",
            ),
            *(
                replace(t, part="evidence", title=f"{t.title}: least cost")
                for t in findings.tables
                if t.name != "alternatives"
            ),
        ],
        charts=[
            Chart(
                "Cost against resilience", table, "cost", "resilience", kind="points", part="answer"
            )
        ],
        layers=shown,
        models={"network.inp": findings.models["network.inp"]}
        | {
            f"front/{at}.inp": patched(setup.network, state.pipes, setup.growth)
            for at, state in enumerate(states.values(), 1)
        },
        assumptions=[
            (
                f"Resilience is {INDICES[settings.index]}, in the first case. The front was traced by "
                "steps that follow the index, and then by NSGA-II."
            ),
            *findings.assumptions,
        ],
    )
