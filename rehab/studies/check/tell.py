"""Does the network meet my limits today, at peak and in a fire?"""

import pandas as pd

from rehab.errors import count
from rehab.network.export import patched
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings, Table, said
from rehab.studies.telling import evidence


def check(setup: Setup) -> Findings:
    network, growth = setup.network, setup.growth
    found = setup.before
    states = {"Today": (setup.reference, found)}
    figures = evidence.service(setup, found)
    ailments = [ailment.text for ailment in setup.health if ailment.text]
    if not found.feasible:
        headline = (
            f"The network does not meet its limits: {evidence.failing_sentence(setup, found)}."
        )
    elif ailments:
        headline = (
            f"The model opens, but {count(len(ailments), 'check')} found something to look at."
        )
    else:
        headline = (
            "The network meets every limit."
            if found.binding
            else "The model is sound. No limit is required of it."
        )
    limits = (
        ""
        if found.feasible
        else f"Already broken: {evidence.name_misses(setup, found.misses()) or 'no solution'}."
    )
    checks = [*setup.health, *[("Limits", limits)] * bool(found.binding)]
    health = pd.DataFrame(
        [(name, text or "Passed.") for name, text in checks], columns=["check", "finding"]
    )
    fire_layers, fire_tables = evidence.fire_flows(setup, {"Today": (setup.reference, growth)})
    return Findings(
        headline=headline,
        feasible=found.feasible,
        sentences=[
            *ailments,
            *evidence.soft_sentence(found),
            *evidence.binding_sentence(setup, found),
        ],
        figures={
            "Pipes": f"{network.n_pipes:,}",
            "Length": said("length", network.length.sum()),
            "Lowest pressure": said("pressure", figures["min_pressure_m"]),
        }
        | ({"Failing junctions": f"{figures['failing_nodes']:,}"} if found.binding else {}),
        summary=figures | {"binding": evidence.binding_summary(setup, found.binding)},
        pipes=evidence.pipe_frame(setup, setup.reference, found),
        nodes=evidence.node_frame(setup, found),
        tables=[
            Table("health", "Health of the model", health, part="answer"),
            *evidence.misses_table(
                setup, "misses", "Limits not met", found.misses(), part="answer"
            ),
            *evidence.misses_table(
                setup, "soft_misses", "Soft limits not met", found.misses(soft=True)
            ),
            evidence.states_table(setup, states),
            *evidence.cases_table(setup, found),
            *fire_tables,
        ],
        layers=[*evidence.state_layers(setup, states).values(), *fire_layers],
        models={"network.inp": patched(network, network.pipes, growth)},
    )
