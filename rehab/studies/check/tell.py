"""Report a check: the health of the model, and the limits that it misses today."""

import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.check.compute import Checked
from rehab.studies.check.records import tell_records
from rehab.studies.findings import Findings, Table, said
from rehab.studies.reporting import areas, layers, measures, sentences, tables, today


def tell(checked: Checked) -> Findings:
    """Return the findings of a check on a model."""
    setup = checked.setup
    state = checked.state
    states = checked.reported
    network = setup.network
    survey = state.stated
    service = measures.service(setup, state)
    ailments = [ailment.text for ailment in setup.health if ailment.text]
    figures = {
        "Pipes": f"{network.n_pipes:,}",
        "Length": said("length", network.length.sum()),
        "Lowest pressure": sentences.pressure_words(measures.lowest_of(service)),
    }
    if survey.binding:
        figures["Failing junctions"] = f"{service['failing_nodes']:,}"
    findings = Findings(
        headline=_headline(checked, ailments),
        feasible=survey.feasible,
        mixed=bool(ailments or setup.failing_at_other_hours),
        sentences=[
            *ailments,
            *_other_hours(checked),
            *areas.areas_sentences(setup, checked.areas),
            *sentences.soft_sentence(state),
            *sentences.binding_sentence(state),
        ],
        figures=figures,
        summary=service | {"binding": sentences.binding_summary(setup.stated, survey.binding)},
        pipes=tables.pipe_frame(setup, state),
        nodes=tables.node_frame(setup, state),
        tables=_tables(checked),
        layers=[*layers.state_layers(setup, states).values(), *layers.fire_layers(setup, states)],
        models={"network.inp": patched(network, network.pipes, state.growth)},
        warnings=tables.short_before_any_fire(state),
    )
    tell_records(setup, findings)
    return findings


def _tables(checked: Checked) -> list[Table]:
    """Return the tables of health, areas, misses, cases and fire flows."""
    state = checked.state
    return [
        _health_table(checked),
        *areas.areas_table(checked.setup.network, checked.areas, with_works=False),
        *tables.misses_table("misses", "Limits not met", tables.miss_rows(state), part="answer"),
        *tables.soft_misses_table(state),
        tables.states_table(checked.setup, checked.reported),
        *tables.cases_table(state),
        *tables.fire_flow_table(checked.reported),
    ]


def _health_table(checked: Checked) -> Table:
    """Return a row for each check of the model's health, and one for its limits if it has any."""
    setup = checked.setup
    survey = checked.state.stated
    rows = [(name, text or "Passed.") for name, text in setup.health]
    if survey.binding and survey.feasible:
        rows.append(("Limits", "Passed."))
    elif survey.binding:
        broken = sentences.name_misses(setup.stated, survey.misses()) or "no solution"
        rows.append(("Limits", f"Already broken: {broken}."))
    frame = pd.DataFrame(rows, columns=["check", "finding"])
    return Table("health", "Health of the model", frame, part="answer")


def _headline(checked: Checked, ailments: list[str]) -> str:
    """Return the gravest of: a missed limit, a failed check of health, and a shortfall at other hours."""
    state = checked.state
    if not state.stated.feasible:
        misses = state.stated.misses()
        short = ""
        if misses:
            short = f"{today.shortfall(checked.setup, misses, measures.demand(state))}; at worst, "
        return f"The network does not meet its limits: {short}{sentences.worst(state)}."
    if ailments:
        return f"The model opens, but {count(len(ailments), 'check')} found something to look at."
    if not state.stated.binding:
        return "The model is sound. No limit is required of it."
    if n_short := len(checked.setup.failing_at_other_hours):
        verb = "falls" if n_short == 1 else "fall"
        return (
            "The network meets every limit in your cases, but over a run "
            f"{count(n_short, 'junction')} {verb} short at other hours."
        )
    return "The network meets every limit."


def _other_hours(checked: Checked) -> list[str]:
    """Return a sentence that names the junctions that fall short only outside the user's cases, if any."""
    misses = sorted(checked.setup.failing_at_other_hours, key=lambda miss: -miss.excess)
    if not misses:
        return []
    names = some((checked.setup.network.junction_ids[miss.element] for miss in misses), 5)
    return [f"At other hours than the peak, the minimum pressure is missed at node {names}."]
