"""Report a plan on a model: its sentences, its programme, its map and its models."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.network.export import patched
from rehab.network.model import Pipes
from rehab.studies.findings import Findings, Layer, said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.tell import comparison, money, programme, remedies, service, shortfalls
from rehab.studies.plan.tell.headline import with_a_model
from rehab.studies.plan.tell.reasons import hydraulic_reasons
from rehab.studies.plan.tell.revision import tell_revision
from rehab.studies.plan.tell.worth import tell_worth
from rehab.studies.reporting import areas, assumptions, layers, sentences, tables, today
from rehab.studies.reporting.convergence import convergence
from rehab.studies.reporting.customers import plain_service


def tell(planned: Planned) -> Findings:
    """Return the findings of a plan on a model."""
    setup = planned.setup
    timeline = planned.timeline
    plan = planned.plan
    proposal = planned.proposal
    works = programme.works_table(proposal, hydraulic_reasons(planned))
    works = remedies.with_remedy_rows(planned, works)
    as_new = _as_new(planned)
    at_end = tables.pipe_frame(setup, replace(plan.states[timeline.last], pipes=as_new))
    pipes = programme.with_works(at_end, timeline, plan.programme, works)
    pipes = programme.with_prospects(pipes, proposal)
    remedies.mark_on_the_pipes(planned, pipes, works)
    compared = comparison.with_a_model(planned)
    solves = planned.trace[-1][0] if planned.trace else 0

    findings = Findings(
        headline=with_a_model(planned),
        feasible=plan.is_sound and not planned.terms.set_aside,
        sentences=_sentences(planned, works),
        figures=money.figures(proposal),
        if_nothing=service.if_nothing(planned),
        summary=_summary(planned, works),
        pipes=pipes,
        nodes=_nodes(planned),
        tables=[
            compared.overall,
            *areas.areas_table(setup.network, planned.areas, with_works=True),
            *programme.tables(proposal, works),
            *tables.misses_table("misses", "Limits not met", service.miss_rows(planned)),
            *compared.tables,
            *today.concessions_table(planned.terms, [check.year for check in timeline.checks]),
        ],
        charts=compared.charts + convergence(planned.trace, solves, "total_present_cost"),
        layers=_layers(planned, pipes),
        models=_models(planned, as_new),
        assumptions=_assumptions(planned),
        warnings=_velocity_warnings(planned),
        of_the_rest=not timeline.settings.prices_shortfalls,
    )
    tell_worth(proposal, works, compared.alternatives, findings)
    shortfalls.tell_shortfalls(planned, findings)
    remedies.tell_remedies(planned, findings)
    money.add_records(timeline, findings)
    tell_revision(proposal, findings)
    return findings


def _velocity_warnings(planned: Planned) -> list[str]:
    """Return a warning of the high velocities that the works create at any stage, against no work."""
    if not planned.no_work:
        return []
    pairs = [(planned.no_work[stage], state) for stage, state in planned.plan.states.items()]
    return sentences.fast_pipes(planned.setup, pairs)


def _summary(planned: Planned, works: pd.DataFrame) -> dict[str, object]:
    """Return the figures of the plan for its summary, with its outlook."""
    setup = planned.setup
    plan = planned.plan
    last = planned.timeline.last
    summary: dict[str, object] = {"cost": plan.works_cost, "smallest_budget": planned.least_budget}
    if planned.terms.set_aside:
        summary |= {"smallest_budget": None, "smallest_budget_for_the_rest": planned.least_budget}
    larger = planned.proposal.larger_budget
    if larger and not larger.limits_left:
        summary["smallest_budget"] = larger.budget
    outlook = {
        "fails_from_with_no_work": planned.newly_fails_from,
        "clearly_fails_by_with_no_work": service.clearly_fails_by(planned),
        "with_no_work": plain_service(setup, planned.no_work[last]) if planned.no_work else None,
        "with_the_plan": plain_service(setup, plan.states[last]),
        "holds": plan.holds,
        "modelled_length_m": float(setup.network.length.sum()),
        "is_judged": setup.today.stated.binding is not None,
        "keeps_todays_service": service.keeps_todays(planned),
    }
    return summary | {
        "spend": plan.spend.tolist(),
        "fails_from": planned.fails_from,
        "binding": sentences.binding_summary(planned.terms.held, service.tightest(plan)),
        **comparison.totals_with_service(planned, plan),
        "first_projects_needed": programme.first_projects_needed(works),
        "outlook": money.outlook(planned.proposal) | outlook,
    }


def _as_new(planned: Planned) -> Pipes:
    """Return the model's pipes with every work done, and nothing aged."""
    timeline = planned.timeline
    entries, _ = timeline.entries(planned.plan.programme)
    entries = entries[timeline.stock.modelled[timeline.options.pipe[entries]]]
    state = Pipes(*(values.copy() for values in planned.setup.reference))
    for values, by_entry in zip(state, timeline.choices.state, strict=True):
        values[timeline.options.pipe[entries]] = by_entry[entries]
    return state


def _nodes(planned: Planned) -> pd.DataFrame:
    """Return the table of junctions in each reported year."""
    frames = [
        tables.node_frame(planned.setup, state).assign(year=int(year))
        for year, state in planned.reported.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _models(planned: Planned, as_new: Pipes) -> dict[str, str]:
    """Return the model with every work done, and as it is in each reported year, by path."""
    network = planned.setup.network
    models = {"network.inp": patched(network, as_new)}
    for year, state in planned.reported.items():
        in_that_year = state.standard.loading.model.network
        models[f"networks/{year}.inp"] = patched(in_that_year, state.pipes, state.growth)
    return models


def _layers(planned: Planned, pipes: pd.DataFrame) -> list[Layer]:
    """Return the map's layers: the work, the pressure with it and without it, and then the rest."""
    done, years = programme.work_layers(planned.timeline, pipes)
    with_the_plan = layers.state_layers(planned.setup, planned.reported)
    first = [done, with_the_plan.pop("pressure")]
    if planned.no_work:
        at_ends = dict(zip(planned.reported, planned.no_work, strict=False))
        without = layers.state_layers(planned.setup, at_ends)["pressure"]
        first.append(replace(without, name="Pressure if nothing is done"))
    return [*first, years, *with_the_plan.values()]


def _sentences(planned: Planned, works: pd.DataFrame) -> list[str]:
    """Return the sentences on what is set aside, the work, the areas and the closest limit."""
    plan = planned.plan
    stock = planned.setup.stock
    lines = today.set_aside_sentences(planned.terms)
    lines += service.while_barred(planned)
    lines += service.decay(planned)
    lines += programme.in_words(works)
    lengths_outside = stock.length[~stock.modelled]
    if len(lengths_outside):
        lines.append(
            f"{count(len(lengths_outside), 'main')} ({said('length', lengths_outside.sum())}) outside the model take "
            "part, for their breaks alone; their hydraulics were not checked."
        )
    lines += programme.sure_projects(works)
    lines += areas.areas_sentences(planned.setup, planned.areas, float(plan.spend.sum()))
    lines += service.closest(planned)
    has_tried_less = planned.proposal.curve and not planned.timeline.weighs_renewal
    if plan.holds and has_tried_less and planned.least_budget:
        least = said("money", np.ceil(planned.least_budget))
        lines.append(f"The smallest budget found that does as much is {least} a period.")
    return lines


def _assumptions(planned: Planned) -> list[str]:
    """Return the assumptions on money, on when limits are checked, on ageing and on the search."""
    setup = planned.setup
    lines = money.assumptions(planned.gate.ledger)
    lines[0] += (
        " The limits are checked on both sides of each year's work, and at each period's end."
    )
    if planned.pipes_weighed is not None:
        lines.append(
            f"The search weighed work on {count(planned.pipes_weighed, 'pipe')}: those that bear most "
            "on the failures, or repay their cost in repairs."
        )
    lines += assumptions.of_effects(planned.effects)
    lines += assumptions.of_ageing(setup)
    if not planned.proposal.is_hers:
        lines += assumptions.of_search(setup)
    return lines
