"""A check, told."""

import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.check.compute import Checked
from rehab.studies.check.records import tell_records
from rehab.studies.findings import Findings, Table, said
from rehab.studies.reporting import areas, layers, measures, sentences, tables, today


def tell(found: Checked) -> Findings:
    setup = found.setup
    state = found.state
    states = found.reported
    network = setup.network
    survey = state.stated
    figures = measures.service(setup, state)
    ailments = [ailment.text for ailment in setup.health if ailment.text]
    checks: list[tuple[str, str]] = list(setup.health)
    if survey.binding:
        broken = sentences.name_misses(setup.stated, survey.misses()) or "no solution"
        checks.append(("Limits", "" if survey.feasible else f"Already broken: {broken}."))
    health = pd.DataFrame(
        [(name, text or "Passed.") for name, text in checks], columns=["check", "finding"]
    )
    findings = Findings(
        headline=_headline(found, ailments),
        feasible=survey.feasible,
        mixed=bool(ailments or setup.failing_at_other_hours),
        sentences=[
            *ailments,
            *_other_hours(found),
            *areas.areas_sentences(found.setup, found.areas),
            *sentences.soft_sentence(state),
            *sentences.binding_sentence(state),
        ],
        figures={
            "Pipes": f"{network.n_pipes:,}",
            "Length": said("length", network.length.sum()),
            "Lowest pressure": sentences.pressure_words(measures.lowest_of(figures)),
        }
        | ({"Failing junctions": f"{figures['failing_nodes']:,}"} if survey.binding else {}),
        summary=figures | {"binding": sentences.binding_summary(setup.stated, survey.binding)},
        pipes=tables.pipe_frame(setup, state),
        nodes=tables.node_frame(setup, state),
        tables=[
            Table("health", "Health of the model", health, part="answer"),
            *areas.areas_table(network, found.areas, with_works=False),
            *tables.misses_table(
                "misses", "Limits not met", tables.miss_rows(state), part="answer"
            ),
            *tables.soft_misses_table(state),
            tables.states_table(setup, states),
            *tables.cases_table(state),
            *tables.fire_flow_table(states),
        ],
        layers=[*layers.state_layers(setup, states).values(), *layers.fire_layers(setup, states)],
        models={"network.inp": patched(network, network.pipes, state.growth)},
        warnings=tables.short_before_any_fire(state),
    )
    tell_records(setup, findings)
    return findings


def _headline(found: Checked, ailments: list[str]) -> str:
    state = found.state
    if not state.stated.feasible:
        misses = state.stated.misses()
        short = (
            f"{today.shortfall(found.setup, misses, measures.demand(state))}; at worst, "
            if misses
            else ""
        )
        return f"The network does not meet its limits: {short}{sentences.worst(state)}."
    if ailments:
        return f"The model opens, but {count(len(ailments), 'check')} found something to look at."
    if not state.stated.binding:
        return "The model is sound. No limit is required of it."
    if later := len(found.setup.failing_at_other_hours):
        return (
            "The network meets every limit in your cases, but over a run "
            f"{count(later, 'junction')} {'falls' if later == 1 else 'fall'} short at other hours."
        )
    return "The network meets every limit."


def _other_hours(found: Checked) -> list[str]:
    misses = sorted(found.setup.failing_at_other_hours, key=lambda miss: -miss.excess)
    if not misses:
        return []
    names = some((found.setup.network.junction_ids[miss.element] for miss in misses), 5)
    return [f"At other hours than the peak, the minimum pressure is missed at node {names}."]
