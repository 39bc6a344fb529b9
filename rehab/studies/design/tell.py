"""A design's findings: its sentences, figures, tables, map layers and models."""

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.hydraulics.standards.misses import Miss
from rehab.network.export import patched
from rehab.search.tolerances import MONEY_ROUNDING
from rehab.studies.context.concessions import Why
from rehab.studies.design.compute import Designed
from rehab.studies.design.shortfall import Shortfalls
from rehab.studies.design.splitting import with_segments
from rehab.studies.design.tell_remedies import tell_remedies
from rehab.studies.findings import Findings, Layer, Table, said
from rehab.studies.reporting import (
    areas,
    assumptions,
    layers,
    measures,
    sentences,
    shortfalls,
    tables,
    today,
)
from rehab.studies.reporting.convergence import convergence
from rehab.studies.works import bill

OBJECTIVE_COLUMNS = {"diameter": "mean_diameter_mm", "annual-cost": "annual_cost"}
"""The chart's column for each objective other than the cost."""
BUDGET_USED = 0.99
"""If less than this share of the budget is spent, the report says what is left."""


def tell(answer: Designed) -> Findings:
    """Return the findings of a design study."""
    setup = answer.setup
    after = answer.after
    frame, laid = _pipes_and_works(answer)
    cost = float(frame["cost"].sum()) + _price_of_remedies(answer)
    mean_mm = float(frame["diameter_mm"][: _original_pipes(answer)].mean())
    service = measures.service(setup, after)
    figures = _figures(answer, laid, cost, mean_mm, service["failing_nodes"])
    figures["Lowest pressure"] = sentences.pressure_words(measures.lowest_of(service))
    alternatives, alternative_models = _alternatives(answer)
    objective = OBJECTIVE_COLUMNS.get(setup.scenario.design.objective, "cost")
    findings = Findings(
        headline=_headline(answer, cost, mean_mm),
        feasible=after.held.feasible and not answer.terms.set_aside,
        sentences=_sentences(answer, laid, cost),
        figures=figures,
        if_nothing=_if_nothing(answer),
        summary=_summary(answer, cost, mean_mm) | service,
        pipes=frame,
        nodes=tables.node_frame(setup, after),
        tables=_tables(answer, laid, alternatives),
        charts=convergence(answer.outcome.trace, setup.job.solves, objective),
        layers=_layers(answer, frame["action"]),
        models=_model(answer) | alternative_models,
        assumptions=[] if setup.scenario.design.evaluate else assumptions.of_search(setup),
        warnings=_warnings(answer),
    )
    if answer.answered:
        if answer.outcome.problem.running:
            _annual_cost(answer, findings)
        if answer.shortfalls:
            _tell_shortfalls(answer, answer.shortfalls, findings)
        if answer.remedied:
            tell_remedies(answer.remedied, findings)
    return findings


def _pipes_and_works(answer: Designed) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of all pipes, and that of the works."""
    network = answer.setup.network
    choices = answer.setup.choices
    pipes = answer.after.pipes
    design = answer.split.design if answer.split else answer.outcome.best.design
    frame = tables.pipe_frame(answer.setup, answer.after)
    bill.add_works(frame, choices, choices.options.chosen(design))
    frame["parallel_roughness"] = np.where(pipes.twin_diameter > 0, pipes.twin_roughness, np.nan)
    frame["diameter_before_mm"] = np.where(network.placeholders, np.nan, 1000 * network.diameter)
    frame["roughness_before"] = network.roughness
    if answer.split:
        return frame, with_segments(frame, answer.split, choices)
    return frame, bill.laid(frame)


def _figures(
    answer: Designed, laid: pd.DataFrame, cost: float, mean_mm: float, failing_nodes: float
) -> dict[str, str]:
    if not answer.answered:
        return {"Failing junctions": f"{failing_nodes:,}"}
    return {
        "Cost": said("money", cost),
        "Pipes with work": f"{laid['pipe'].nunique():,} of {_original_pipes(answer):,}",
        "Mean diameter": said("diameter", mean_mm / 1000),
    }


def _if_nothing(answer: Designed) -> str:
    """Return what fails with no work; nothing if some pipes are not yet built."""
    setup = answer.setup
    if setup.choices.unbuilt(setup.network.n_pipes).any():
        return ""
    return f"With no work, {sentences.failing_sentence(setup, answer.reported['Before'])}."


def _out_of_reach(answer: Designed) -> list[Miss]:
    """Return the limits that no size can meet."""
    conceded = [
        concession.miss
        for concession in answer.terms.concessions
        if concession.why is Why.OUT_OF_REACH
    ]
    return [*answer.beyond, *conceded]


def _summary(answer: Designed, cost: float, mean_mm: float) -> dict[str, object]:
    after = answer.after
    survey = after.stated if answer.terms.set_aside else after.held
    return {
        "cost": cost if answer.answered else None,
        "mean_diameter_mm": mean_mm if answer.answered else None,
        "binding": sentences.binding_summary(after.standard, survey.binding),
        "out_of_reach": [
            sentences.binding_summary(after.standard, miss) for miss in _out_of_reach(answer)
        ],
    }


def _tables(answer: Designed, laid: pd.DataFrame, alternatives: list[Table]) -> list[Table]:
    after = answer.after
    return [
        *tables.misses_table(
            "out_of_reach",
            "Limits that no size can meet",
            tables.miss_rows(after, _out_of_reach(answer)),
            "Missed by this much with the largest options.",
            "answer",
        ),
        *tables.misses_table("misses", "Limits not met", tables.miss_rows(after), part="answer"),
        *(_works(laid) if answer.answered else []),
        *areas.areas_table(answer.setup.network, answer.areas, with_works=True),
        *alternatives,
        tables.states_table(answer.setup, answer.reported),
        *tables.cases_table(after),
        *tables.soft_misses_table(after),
        *tables.fire_flow_table(answer.reported),
        *today.concessions_table(answer.terms),
    ]


def _layers(answer: Designed, actions: pd.Series) -> list[Layer]:
    """Return the map's layers. The works come first, unless every pipe is new."""
    of_states = layers.state_layers(answer.setup, answer.reported)
    diameter = of_states.pop("diameter")
    name = "Work" if answer.answered else "Work in the closest attempt"
    work = bill.action_layer({"": actions.to_numpy()}, name)
    first = [diameter, work] if (actions == "size").all() else [work, diameter]
    return [*first, *of_states.values(), *layers.fire_layers(answer.setup, answer.reported)]


def _model(answer: Designed) -> dict[str, str]:
    """Return the text of the model with the design built, by its file's name."""
    name = "network.inp" if answer.answered else "closest-attempt.inp"
    if answer.split:
        return {name: answer.split.text}
    return {name: patched(answer.setup.network, answer.after.pipes, answer.setup.growth)}


def _warnings(answer: Designed) -> list[str]:
    setup = answer.setup
    warnings = list(tables.short_before_any_fire(answer.after))
    if answer.answered:
        warnings += sentences.fast_pipes(setup, [(setup.before, answer.after)])
        if setup.is_built:
            warnings += sentences.dips(setup, answer.after)
    return warnings


def _original_pipes(answer: Designed) -> int:
    """Return how many pipes the user's model has. Those that remedies add come after them."""
    setup = answer.remedied.pipes_alone.setup if answer.remedied else answer.setup
    return setup.network.n_pipes


def _price_of_remedies(answer: Designed) -> float:
    if not answer.remedied:
        return 0.0
    return sum(remedy.costs.price for remedy in answer.remedied.best.remedies)


def _works(laid: pd.DataFrame) -> list[Table]:
    """Return the bill of quantities and the list of works, if there are any."""
    if not len(laid):
        return []
    listed = ["pipe", "action", "diameter_before_mm", "diameter_mm", "length_m", "cost"]
    works = laid[listed].sort_values("cost", ascending=False)
    return [*bill.bill(laid), Table("works", "Works, most expensive first", works, part="answer")]


def _headline(answer: Designed, cost: float, mean_mm: float) -> str:
    money = said("money", cost)
    after = answer.after
    settings = answer.setup.scenario.design
    if settings.evaluate:
        if after.held.feasible:
            return f"Your design costs {money} and meets every limit."
        return f"Your design costs {money} and does not meet the limits: {_fault(answer)}."
    if not answer.answered:
        return "No design was found that meets the limits."
    if answer.terms.set_aside:
        return _headline_with_limits_set_aside(answer, cost)
    if not after.stated.binding:
        return (
            f"No limit is required, so the least that your decisions allow was chosen, for {money}."
        )
    if settings.objective == "diameter":
        return (
            f"A mean diameter of {said('diameter', mean_mm / 1000)} meets every limit, for {money}."
        )
    if cost:
        return f"Every limit can be met for {money}."
    return "The network meets every limit with no work."


def _headline_with_limits_set_aside(answer: Designed, cost: float) -> str:
    set_aside = answer.terms.set_aside
    lead = "No design was found that meets every limit"
    if all(concession.why is Why.OUT_OF_REACH for concession in set_aside):
        lead = "Not every limit can be met"
    rest = "all the others hold with no work"
    if cost:
        rest = f"meeting all the others costs {said('money', cost)}"
    places = today.counted(answer.setup.network, [concession.miss for concession in set_aside])
    return f"{lead}: with those at {places} set aside, {rest}."


def _fault(answer: Designed) -> str:
    worst = answer.after.held.binding
    if worst and worst.of_floor:
        return sentences.worst(answer.after, held=True)
    return sentences.failing_sentence(answer.setup, answer.after)


def _sentences(answer: Designed, laid: pd.DataFrame, cost: float) -> list[str]:
    after = answer.after
    lines = today.set_aside_sentences(answer.terms)
    if answer.beyond:
        limits = sentences.name_misses(after.standard, list(answer.beyond))
        lines.append(f"No size in the catalogue can meet {limits}.")
    if not answer.answered:
        return [
            *lines,
            f"In the closest attempt, which is not a design to build, {_fault(answer)}.",
            f"{_advice(answer)}, or ease the limits.",
        ]
    if len(laid):
        lines.append(f"The work: {bill.in_words(laid)}.")
    lines += areas.areas_sentences(answer.setup, answer.areas, cost)
    return lines + sentences.soft_sentence(after) + sentences.binding_sentence(after)


def _advice(answer: Designed) -> str:
    """Return what the user might change, when no design was found."""
    if answer.beyond:
        return "Offer larger sizes, more pipes or more head"
    if answer.setup.scenario.design.budget is not None:
        return "Raise the budget, offer more options"
    return "Search for longer, offer more options"


def _tell_shortfalls(answer: Designed, figures: Shortfalls, findings: Findings) -> None:
    """Put what the money buys in the place of whether the limits hold."""
    settings = answer.setup.scenario.design
    cost = findings.summary["cost"]
    is_within = settings.budget is None or cost <= settings.budget + MONEY_ROUNDING
    if answer.after.held.feasible:
        findings.headline = _shortfall_headline(figures, cost, bool(settings.evaluate))
    if not is_within:
        findings.headline += " That is over the budget."
    elif settings.budget and cost < BUDGET_USED * settings.budget:
        unspent = said("money", settings.budget - cost)
        findings.sentences.insert(0, f"{unspent} of the budget is left.")
    findings.feasible &= is_within
    findings.mixed |= shortfalls.any_short(figures.after)
    findings.summary |= figures.after | {"with_no_work": figures.before}
    rows = [
        {"state": "With no work"} | figures.before,
        {"state": "With the design"} | figures.after,
    ]
    table = Table("shortfalls", "Shortfalls", pd.DataFrame(rows), shortfalls.NOTE, "answer")
    findings.tables.insert(0, table)
    findings.assumptions.append(
        "Fire flow and pressure are not required to meet their limits: the budget goes where it lessens "
        "their shortfalls most, and leaves none worse than with no work."
    )


def _shortfall_headline(figures: Shortfalls, cost: float, is_users_design: bool) -> str:
    money = said("money", cost)
    bought = shortfalls.change_in_words(figures.before, figures.after)
    if bought:
        if is_users_design:
            return f"Your design, at {money}, takes {bought}."
        return f"Work for {money} takes {bought}."
    if not shortfalls.any_short(figures.before):
        if cost:
            return f"Nothing falls short. The work costs {money}."
        return "Nothing falls short."
    if is_users_design:
        return f"Your design costs {money} and does not lessen the shortfalls."
    return "No work was found within the budget that lessens the shortfalls."


def _annual_cost(answer: Designed, findings: Findings) -> None:
    """Add the annual cost, its energy and any choice of pump head to the findings."""
    annual = answer.outcome.problem.cost(answer.outcome.best.design) + answer.energy
    findings.summary |= {"annual_cost": annual, "energy_cost": answer.energy}
    findings.figures = {"Annual cost": said("money", annual)} | findings.figures
    pump = ""
    if answer.heads:
        head = min(answer.heads, key=lambda tried: tried.rank).head
        findings.summary["pump_head_m"] = head
        pump = f", with a pump head of {said('pressure', head)}"
        rows = [
            {
                "pump_head_m": tried.head,
                "limits_met": tried.holds,
                "annual_cost": tried.sized.outcome.best.objective if tried.holds else np.nan,
            }
            for tried in answer.heads
        ]
        findings.tables.append(
            Table("pump_heads", "Each pump head", pd.DataFrame(rows), part="answer")
        )
    energy = said("money", answer.energy)
    findings.sentences.insert(
        0, f"That is {said('money', annual)} a year, of which {energy} is pumping{pump}."
    )
    if len(answer.setup.network.tanks.node):
        findings.assumptions.append(
            "Energy: each pump is charged for the water that it must lift with no work, at the head "
            "that the design gives it. Tanks neither gain nor lose over the year."
        )


def _alternatives(answer: Designed) -> tuple[list[Table], dict[str, str]]:
    """Return the table of the alternatives, if there are any, and their models by file name."""
    if not answer.alternatives:
        return [], {}
    setup = answer.setup
    choices = setup.choices
    rows = []
    models = {}
    for number, (design, state) in enumerate(answer.alternatives, 1):
        name = f"alternatives/{number}.inp"
        differing = choices.options.lead[design != answer.outcome.best.design]
        pipe_cost = float(choices.cost[choices.options.chosen(design)].sum())
        diameters = state.pipes.diameter[: _original_pipes(answer)]
        rows.append(
            {
                "file": name,
                "cost": pipe_cost + _price_of_remedies(answer),
                "mean_diameter_mm": 1000 * float(diameters.mean()),
                "min_pressure_m": measures.service(setup, state)["min_pressure_m"],
                "differs_in": some((setup.network.pipe_ids[pipe] for pipe in differing), 5),
            }
        )
        models[name] = patched(setup.network, state.pipes, setup.growth)
    note = "Other designs from the search's memory. Each holds the same limits, and is in the result folder."
    return [Table("alternatives", "Alternatives", pd.DataFrame(rows), note, "answer")], models
