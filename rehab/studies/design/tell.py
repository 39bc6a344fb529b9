"""A design, told."""

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.network.export import patched
from rehab.studies.context.concessions import Why
from rehab.studies.design.compute import Designed
from rehab.studies.design.shortfall import Shortfalls
from rehab.studies.design.splitting import with_segments
from rehab.studies.design.tell_remedies import tell_remedies
from rehab.studies.findings import Findings, Table, said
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


def tell(found: Designed) -> Findings:
    setup = found.setup
    after = found.after
    states = found.reported
    split = found.split
    network = setup.network
    choices = setup.choices
    settings = setup.scenario.design
    pipes = after.pipes
    answered = found.answered
    frame = tables.pipe_frame(setup, after)
    bill.add_works(
        frame, choices, choices.options.chosen(split.design if split else found.outcome.best.design)
    )
    frame["parallel_roughness"] = np.where(pipes.twin_diameter > 0, pipes.twin_roughness, np.nan)
    frame["diameter_before_mm"] = np.where(network.placeholders, np.nan, 1000 * network.diameter)
    frame["roughness_before"] = network.roughness
    laid = bill.laid(frame) if split is None else with_segments(frame, split, choices)
    cost = float(frame["cost"].sum()) + _price_of_remedies(found)
    n_mains = _her_pipes(found)
    mean = float(frame["diameter_mm"][:n_mains].mean())

    shown = layers.state_layers(setup, states)
    action = bill.action_layer(
        {"": frame["action"].to_numpy()}, "Work" if answered else "Work in the closest attempt"
    )
    first = [shown.pop("diameter"), action]
    service = measures.service(setup, after)
    figures = {"Failing junctions": f"{service['failing_nodes']:,}"}
    if answered:
        figures = {
            "Cost": said("money", cost),
            "Pipes with work": f"{laid['pipe'].nunique():,} of {n_mains:,}",
            "Mean diameter": said("diameter", mean / 1000),
        }
    certain = [
        *found.beyond,
        *(c.miss for c in found.terms.concessions if c.why is Why.OUT_OF_REACH),
    ]
    alternatives, models = _alternatives(found)
    model = split.text if split else patched(network, pipes, setup.growth)
    findings = Findings(
        headline=_headline(found, cost, mean),
        feasible=after.held.feasible and not found.terms.set_aside,
        sentences=_sentences(found, laid, cost),
        figures=figures
        | {"Lowest pressure": sentences.pressure_words(measures.lowest_of(service))},
        if_nothing=""
        if choices.unbuilt(network.n_pipes).any()
        else f"With no work, {sentences.failing_sentence(setup, states['Before'])}.",
        summary={
            "cost": cost if answered else None,
            "mean_diameter_mm": mean if answered else None,
            "binding": sentences.binding_summary(
                after.standard, (after.stated if found.terms.set_aside else after.held).binding
            ),
            "out_of_reach": [sentences.binding_summary(after.standard, miss) for miss in certain],
        }
        | service,
        pipes=frame,
        nodes=tables.node_frame(setup, after),
        tables=[
            *tables.misses_table(
                "out_of_reach",
                "Limits that no size can meet",
                tables.miss_rows(after, certain),
                "Missed by this much with the largest options.",
                "answer",
            ),
            *tables.misses_table(
                "misses", "Limits not met", tables.miss_rows(after), part="answer"
            ),
            *(_works(laid) if answered else []),
            *areas.areas_table(network, found.areas, with_works=True),
            *alternatives,
            tables.states_table(setup, states),
            *tables.cases_table(after),
            *tables.soft_misses_table(after),
            *tables.fire_flow_table(states),
            *today.concessions_table(found.terms),
        ],
        charts=convergence(
            found.outcome.trace, setup.job.solves, OBJECTIVE_COLUMNS.get(settings.objective, "cost")
        ),
        layers=[
            *(first if (frame["action"] == "size").all() else first[::-1]),
            *shown.values(),
            *layers.fire_layers(setup, states),
        ],
        models={"network.inp" if answered else "closest-attempt.inp": model} | models,
        assumptions=[] if settings.evaluate else assumptions.of_search(setup),
        warnings=tables.short_before_any_fire(after)
        + (sentences.fast_pipes(setup, [(setup.before, after)]) if answered else [])
        + (sentences.dips(setup, after) if answered and setup.is_built else []),
    )
    if answered and found.outcome.problem.running:
        _annual_cost(found, findings)
    if answered and found.shortfalls:
        _tell_shortfalls(found, found.shortfalls, findings)
    if answered and found.remedied:
        tell_remedies(found.remedied, findings)
    return findings


def _price_of_remedies(found: Designed) -> float:
    if not found.remedied:
        return 0.0
    return sum(remedy.costs.price for remedy in found.remedied.best.remedies)


def _her_pipes(found: Designed) -> int:
    """How many the model had. The pipes that remedies add come after them."""
    setup = found.remedied.pipes_alone.setup if found.remedied else found.setup
    return setup.network.n_pipes


def _works(laid: pd.DataFrame) -> list[Table]:
    listed = ["pipe", "action", "diameter_before_mm", "diameter_mm", "length_m", "cost"]
    works = laid[listed].sort_values("cost", ascending=False)
    return (
        [*bill.bill(laid), Table("works", "Works, dearest first", works, part="answer")]
        if len(laid)
        else []
    )


def _headline(found: Designed, cost: float, mean: float) -> str:
    setup = found.setup
    money = said("money", cost)
    after = found.after
    settings = setup.scenario.design
    if settings.evaluate:
        if after.held.feasible:
            return f"Your design costs {money} and meets every limit."
        return f"Your design costs {money} and does not meet the limits: {_fault(found)}."
    if not found.answered:
        return "No design was found that meets the limits."
    if aside := [concession.miss for concession in found.terms.set_aside]:
        certain = all(c.why is Why.OUT_OF_REACH for c in found.terms.set_aside)
        lead = (
            "Not every limit can be met"
            if certain
            else "No design was found that meets every limit"
        )
        rest = (
            f"meeting all the others costs {money}" if cost else "all the others hold with no work"
        )
        return f"{lead}: with those at {today.counted(setup.network, aside)} set aside, {rest}."
    if not after.stated.binding:
        return (
            f"No limit is required, so the least that your decisions allow was chosen, for {money}."
        )
    if settings.objective == "diameter":
        return f"A mean diameter of {said('diameter', mean / 1000)} meets every limit, for {money}."
    return (
        f"Every limit can be met for {money}."
        if cost
        else "The network meets every limit with no work."
    )


def _fault(found: Designed) -> str:
    worst = found.after.held.binding
    if worst and worst.of_floor:
        return sentences.worst(found.after, held=True)
    return sentences.failing_sentence(found.setup, found.after)


def _sentences(found: Designed, laid: pd.DataFrame, cost: float) -> list[str]:
    setup = found.setup
    after = found.after
    lines = today.set_aside_sentences(found.terms)
    if found.beyond:
        lines.append(
            f"No size in the catalogue can meet {sentences.name_misses(after.standard, list(found.beyond))}."
        )
    if not found.answered:
        cure = (
            "Offer larger sizes, more pipes or more head"
            if found.beyond
            else "Search for longer, offer more options"
        )
        if setup.scenario.design.budget is not None and not found.beyond:
            cure = "Raise the budget, offer more options"
        return [
            *lines,
            f"In the closest attempt, which is not a design to build, {_fault(found)}.",
            f"{cure}, or ease the limits.",
        ]
    if len(laid):
        lines.append(f"The work: {bill.in_words(laid)}.")
    lines += areas.areas_sentences(setup, found.areas, cost)
    return lines + sentences.soft_sentence(after) + sentences.binding_sentence(after)


def _tell_shortfalls(found: Designed, figures: Shortfalls, findings: Findings) -> None:
    """Puts what the money buys in the place of whether the limits hold."""
    settings = found.setup.scenario.design
    cost = findings.summary["cost"]
    bought = shortfalls.change_in_words(figures.before, figures.after)
    is_within = settings.budget is None or cost <= settings.budget + 1e-6
    if found.after.held.feasible and bought:
        what = "Your design, at" if settings.evaluate else "Work for"
        findings.headline = (
            f"{what} {said('money', cost)}{',' if settings.evaluate else ''} takes {bought}."
        )
    elif found.after.held.feasible and not shortfalls.any_short(figures.before):
        findings.headline = "Nothing falls short." + (
            f" The work costs {said('money', cost)}." if cost else ""
        )
    elif found.after.held.feasible and not settings.evaluate:
        findings.headline = "No work was found within the budget that lessens the shortfalls."
    elif found.after.held.feasible:
        findings.headline = (
            f"Your design costs {said('money', cost)} and does not lessen the shortfalls."
        )
    if not is_within:
        findings.headline += " That is over the budget."
    elif settings.budget and cost < 0.99 * settings.budget:
        findings.sentences.insert(
            0, f"{said('money', settings.budget - cost)} of the budget is left."
        )
    findings.feasible &= is_within
    findings.mixed |= shortfalls.any_short(figures.after)
    findings.summary |= figures.after | {"with_no_work": figures.before}
    rows = [
        {"state": "With no work"} | figures.before,
        {"state": "With the design"} | figures.after,
    ]
    findings.tables.insert(
        0, Table("shortfalls", "Shortfalls", pd.DataFrame(rows), shortfalls.NOTE, "answer")
    )
    findings.assumptions.append(
        "Fire flow and pressure are not required to meet their limits: the budget goes where it lessens "
        "their shortfalls most, and leaves none worse than with no work."
    )


def _annual_cost(found: Designed, findings: Findings) -> None:
    annual = found.outcome.problem.cost(found.outcome.best.design) + found.energy
    findings.summary |= {"annual_cost": annual, "energy_cost": found.energy}
    findings.figures = {"Annual cost": said("money", annual)} | findings.figures
    pump = ""
    if found.heads:
        head = findings.summary["pump_head_m"] = min(found.heads, key=lambda tried: tried.rank).head
        pump = f", with a pump head of {said('pressure', head)}"
        rows = [
            {
                "pump_head_m": own.head,
                "limits_met": own.holds,
                "annual_cost": own.sized.outcome.best.objective if own.holds else np.nan,
            }
            for own in found.heads
        ]
        findings.tables.append(
            Table("pump_heads", "Each pump head", pd.DataFrame(rows), part="answer")
        )
    findings.sentences.insert(
        0,
        f"That is {said('money', annual)} a year, of which {said('money', found.energy)} is pumping{pump}.",
    )
    if len(found.setup.network.tanks.node):
        findings.assumptions.append(
            "Energy: each pump is charged for the water that it must lift with no work, at the head "
            "that the design gives it. Tanks neither gain nor lose over the year."
        )


def _alternatives(found: Designed) -> tuple[list[Table], dict[str, str]]:
    setup = found.setup
    choices = found.setup.choices
    rows = []
    models = {}
    for number, (design, state) in enumerate(found.alternatives, 1):
        name = f"alternatives/{number}.inp"
        differing = choices.options.lead[design != found.outcome.best.design]
        rows.append(
            {
                "file": name,
                "cost": float(choices.cost[choices.options.chosen(design)].sum())
                + _price_of_remedies(found),
                "mean_diameter_mm": 1000 * float(state.pipes.diameter[: _her_pipes(found)].mean()),
                "min_pressure_m": measures.service(setup, state)["min_pressure_m"],
                "differs_in": some((setup.network.pipe_ids[i] for i in differing), 5),
            }
        )
        models[name] = patched(setup.network, state.pipes, setup.growth)
    note = "Other designs from the search's memory. Each holds the same limits, and is in the result folder."
    return [
        Table("alternatives", "Alternatives", pd.DataFrame(rows), note, "answer")
    ] if rows else [], models
