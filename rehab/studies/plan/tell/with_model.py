"""A plan on a model, told: its sentences, its programme, its map and its models."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.network.export import patched
from rehab.network.model import Pipes
from rehab.studies.findings import Findings, Layer, said
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.tell import comparison, money, programme, remedies, service, shortfalls
from rehab.studies.plan.tell.headline import with_a_model
from rehab.studies.plan.tell.reasons import hydraulic_reasons
from rehab.studies.plan.tell.revision import tell_revision
from rehab.studies.plan.tell.worth import tell_worth
from rehab.studies.reporting import areas, assumptions, layers, sentences, tables, today
from rehab.studies.reporting.convergence import convergence
from rehab.studies.reporting.customers import plain_service


def tell(found: Planned) -> Findings:
    """Everything that is said of it."""
    setup = found.setup
    timeline = found.timeline
    plan = found.plan
    proposal = found.proposal
    works = programme.works_table(proposal, hydraulic_reasons(found))
    works = remedies.with_remedy_rows(found, works)
    as_new = _as_new(found)
    at_end = tables.pipe_frame(setup, replace(plan.states[timeline.last], pipes=as_new))
    pipes = programme.with_works(at_end, timeline, plan.programme, works)
    pipes = programme.with_prospects(pipes, proposal)
    remedies.mark_on_the_pipes(found, pipes, works)
    compared = comparison.with_a_model(found)
    solves = found.trace[-1][0] if found.trace else 0
    pairs = [(found.no_work[at], plan.states[at]) for at in plan.states if found.no_work]

    findings = Findings(
        headline=with_a_model(found),
        feasible=plan.is_sound and not found.terms.set_aside,
        sentences=_sentences(found, works),
        figures=money.figures(proposal),
        if_nothing=service.if_nothing(found),
        summary=_summary(found, works),
        pipes=pipes,
        nodes=_nodes(found),
        tables=[
            compared.overall,
            *areas.areas_table(setup.network, found.areas, with_works=True),
            *programme.tables(proposal, works),
            *tables.misses_table("misses", "Limits not met", service.miss_rows(found)),
            *compared.tables,
            *today.concessions_table(found.terms, [check.year for check in timeline.checks]),
        ],
        charts=compared.charts + convergence(found.trace, solves, "total_present_cost"),
        layers=_layers(found, pipes),
        models=_models(found, as_new),
        assumptions=_assumptions(found),
        warnings=sentences.fast_pipes(setup, pairs),
        of_the_rest=not timeline.settings.prices_shortfalls,
    )
    tell_worth(proposal, works, compared.alternatives, findings)
    shortfalls.tell_shortfalls(found, findings)
    remedies.tell_remedies(found, findings)
    money.add_records(timeline, findings)
    tell_revision(proposal, findings)
    return findings


def _summary(found: Planned, works: pd.DataFrame) -> dict[str, object]:
    setup = found.setup
    plan = found.plan
    last = found.timeline.last
    summary: dict[str, object] = {"cost": plan.works_cost, "smallest_budget": found.least_budget}
    if found.terms.set_aside:
        summary |= {"smallest_budget": None, "smallest_budget_for_the_rest": found.least_budget}
    larger = found.proposal.larger_budget
    if larger and not larger.limits_left:
        summary["smallest_budget"] = larger.budget
    outlook = {
        "fails_from_with_no_work": found.newly_fails_from,
        "clearly_fails_by_with_no_work": service.clearly_fails_by(found),
        "with_no_work": plain_service(setup, found.no_work[last]) if found.no_work else None,
        "with_the_plan": plain_service(setup, plan.states[last]),
        "holds": plan.holds,
        "modelled_length_m": float(setup.network.length.sum()),
        "is_judged": setup.today.stated.binding is not None,
        "keeps_todays_service": service.keeps_todays(found),
    }
    return summary | {
        "spend": plan.spend.tolist(),
        "fails_from": found.fails_from,
        "binding": sentences.binding_summary(found.terms.held, service.tightest(plan)),
        **comparison.totals_with_service(found, plan),
        "first_projects_needed": programme.first_projects_needed(works),
        "outlook": money.outlook(found.proposal) | outlook,
    }


def _as_new(found: Planned) -> Pipes:
    """The model with every work done, and nothing aged."""
    timeline = found.timeline
    entries, _ = timeline.entries(found.plan.programme)
    entries = entries[timeline.stock.modelled[timeline.options.pipe[entries]]]
    state = Pipes(*(values.copy() for values in found.setup.reference))
    for values, by_entry in zip(state, timeline.choices.state, strict=True):
        values[timeline.options.pipe[entries]] = by_entry[entries]
    return state


def _nodes(found: Planned) -> pd.DataFrame:
    frames = [
        tables.node_frame(found.setup, state).assign(year=int(year))
        for year, state in found.reported.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _models(found: Planned, as_new: Pipes) -> dict[str, str]:
    network = found.setup.network
    models = {"network.inp": patched(network, as_new)}
    for year, state in found.reported.items():
        in_that_year = state.standard.loading.model.network
        models[f"networks/{year}.inp"] = patched(in_that_year, state.pipes, state.growth)
    return models


def _layers(found: Planned, pipes: pd.DataFrame) -> list[Layer]:
    done, years = programme.work_layers(found.timeline, pipes)
    with_the_plan = layers.state_layers(found.setup, found.reported)
    first = [done, with_the_plan.pop("pressure")]
    if found.no_work:
        at_ends = dict(zip(found.reported, found.no_work, strict=False))
        without = layers.state_layers(found.setup, at_ends)["pressure"]
        first.append(replace(without, name="Pressure if nothing is done"))
    return [*first, years, *with_the_plan.values()]


def _sentences(found: Planned, works: pd.DataFrame) -> list[str]:
    plan = found.plan
    stock = found.setup.stock
    lines = today.set_aside_sentences(found.terms)
    lines += service.while_barred(found)
    lines += service.decay(found)
    lines += programme.in_words(works)
    if len(others := stock.length[~stock.modelled]):
        lines.append(
            f"{count(len(others), 'main')} ({said('length', others.sum())}) outside the model take "
            "part, for their breaks alone; their hydraulics were not checked."
        )
    lines += programme.sure_projects(works)
    lines += areas.areas_sentences(found.setup, found.areas, float(plan.spend.sum()))
    lines += service.closest(found)
    has_tried_less = found.proposal.curve and not found.timeline.weighs_renewal
    if plan.holds and has_tried_less and found.least_budget:
        least = said("money", np.ceil(found.least_budget))
        lines.append(f"The smallest budget found that does as much is {least} a period.")
    return lines


def _assumptions(found: Planned) -> list[str]:
    setup = found.setup
    lines = money.assumptions(found.gate.ledger)
    lines[0] += (
        " The limits are checked on both sides of each year's work, and at each period's end."
    )
    if found.pipes_weighed is not None:
        lines.append(
            f"The search weighed work on {count(found.pipes_weighed, 'pipe')}: those that bear most "
            "on the failures, or repay their cost in repairs."
        )
    lines += assumptions.of_effects(found.effects)
    lines += assumptions.of_ageing(setup)
    if not found.proposal.is_hers:
        lines += assumptions.of_search(setup)
    return lines
