"""A plan, told: its sentences, its programme, its map and its models."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.hydraulics.limits import TOLERANCE
from rehab.hydraulics.misses import Miss
from rehab.network.export import patched
from rehab.network.model import Pipes
from rehab.studies.context.concessions import Why
from rehab.studies.findings import Findings, Layer, said
from rehab.studies.plan import tell_money
from rehab.studies.plan.comparison import against_budgets, against_strategies, totals
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.programme import (
    first_projects_needed,
    programme_table,
    programme_tables,
    sure_projects,
    with_works,
    work_layers,
)
from rehab.studies.plan.worth import targets_clause, tell_worth
from rehab.studies.telling import areas, assumptions, layers, measures, sentences, tables, today
from rehab.studies.telling.convergence import convergence
from rehab.studies.telling.customers import plain_service
from rehab.studies.works import bill


def tell(found: Planned) -> Findings:
    setup, timeline, plan, states = found.setup, found.timeline, found.plan, found.reported
    network, aside = setup.network, found.terms.set_aside
    table, built = (
        programme_table(timeline.ledger, plan.programme, *_needs(found), found.needed),
        _as_new(found),
    )
    at_end = tables.pipe_frame(setup, replace(plan.states[len(timeline.ends) - 1], pipes=built))
    frame = with_works(at_end, timeline, plan.programme, table)
    least = found.least_budget
    tightest = max(
        (s.binding for s in plan.surveys if s.binding), key=lambda miss: miss.metres, default=None
    )
    (overall, by_year), strategy_charts = against_strategies(found)
    budget_tables, budget_charts = against_budgets(found)
    findings = Findings(
        headline=_headline(found, least) + (targets_clause(found.worth) if found.worth else ""),
        feasible=plan.holds
        and not aside
        and plan.within(timeline.budget)
        and not plan.account.missed,
        sentences=_sentences(
            found,
            table,
            tightest,
            least if plan.holds and found.curve and not found.worth else None,
        ),
        figures=tell_money.figures(timeline.ledger, plan),
        if_nothing=_if_nothing(found) if found.no_work else "",
        summary={
            "cost": plan.works_cost,
            "smallest_budget": None if aside else least,
            **({"smallest_budget_for_the_rest": least} if aside else {}),
            "spend": plan.spend.tolist(),
            "fails_from": found.fails_from,
            "binding": sentences.binding_summary(found.terms.held, tightest),
        }
        | totals(found, plan),
        pipes=frame,
        nodes=pd.concat(
            [
                tables.node_frame(setup, state).assign(year=int(year))
                for year, state in states.items()
            ],
            ignore_index=True,
        ),
        tables=[
            overall,
            *areas.areas_table(network, found.areas, with_works=True),
            *programme_tables(timeline.ledger, table),
            *tables.misses_table("misses", "Limits not met", _misses(found)),
            by_year,
            *budget_tables,
            *today.concessions_table(found.terms, [check.year for check in timeline.checks]),
        ],
        charts=strategy_charts
        + budget_charts
        + convergence(found.trace, found.trace[-1][0] if found.trace else 0, "total_present_cost"),
        layers=_layers(found, frame),
        models={"network.inp": patched(network, built)}
        | {
            f"networks/{year}.inp": patched(network, s.pipes, s.growth)
            for year, s in states.items()
        },
        assumptions=_assumptions(found),
        warnings=sentences.fast_pipes(setup, list(zip(found.no_work, plan.states, strict=False))),
    )
    if found.worth:
        tell_worth(found.worth, findings)
    last = len(timeline.ends) - 1
    findings.summary["first_projects_needed"] = first_projects_needed(table)
    findings.summary["outlook"] = tell_money.outlook(timeline.ledger, plan) | {
        "fails_from_with_no_work": found.newly_fails_from,
        "with_no_work": plain_service(setup, found.no_work[last]) if found.no_work else None,
        "with_the_plan": plain_service(setup, plan.states[last]),
        "holds": plan.holds,
    }
    tell_money.add_records(timeline, findings)
    return findings


def _as_new(found: Planned) -> Pipes:
    """The model with every work done, and nothing aged."""
    timeline, entries = found.timeline, found.timeline.entries(found.plan.programme)[0]
    entries = entries[timeline.stock.modelled[timeline.options.pipe[entries]]]
    state = Pipes(*(values.copy() for values in found.setup.reference))
    for values, by_entry in zip(state, timeline.choices.state, strict=True):
        values[timeline.options.pipe[entries]] = by_entry[entries]
    return state


def _needs(found: Planned) -> tuple[dict[int, str], dict[int, str]]:
    """By decision, what fails without its work; and what a work does that nothing fails without."""
    held, needs, hints = found.terms.held, {}, {}
    for decision, effect in found.effects.items():
        year = found.timeline.checks[effect.miss.load.stage].year
        anyway = {
            miss.subject for miss in found.plan.states[effect.miss.load.stage].stated.misses()
        }
        if effect.fails and effect.miss.subject in anyway:
            clause = sentences.describe(held, effect.miss, effect.available)
            needs[decision] = f"It eases a shortfall that remains. Without it, by {year} {clause}."
        elif effect.fails:
            clause = sentences.describe(held, effect.miss, effect.available)
            needs[decision] = f"Without it, by {year} {clause}."
        elif effect.estimated and effect.loss > TOLERANCE:
            who = sentences.element(held, effect.miss)
            hints[decision] = (
                f"By {year} it keeps {who} a little inside its limit at the worst hour of a run."
            )
    return needs, hints


def _misses(found: Planned) -> list[dict[str, object]]:
    """At each period's end, and between them where something fails anew."""
    rows = []
    for stage, (check, state) in enumerate(
        zip(found.timeline.checks, found.plan.states, strict=True)
    ):
        misses = state.stated.misses()
        misses = misses if stage < len(found.timeline.ends) else found.terms.unconceded(misses)
        rows += [{"year": check.year} | row for row in tables.miss_rows(state, misses)]
    once = {tuple(map(str, row.values())): row for row in rows}
    return sorted(once.values(), key=lambda row: str(row["year"]))


def _layers(found: Planned, frame: pd.DataFrame) -> list[Layer]:
    done, years = work_layers(found.timeline, frame)
    shown = layers.state_layers(found.setup, found.reported)
    without = layers.state_layers(
        found.setup, dict(zip(found.reported, found.no_work, strict=False))
    )["pressure"]
    without.name = "Pressure if nothing is done"
    return [
        done,
        shown.pop("pressure"),
        *([without] if found.no_work else []),
        years,
        *shown.values(),
    ]


def _sentences(
    found: Planned, table: pd.DataFrame, tightest: Miss | None, least: float | None
) -> list[str]:
    plan, lines = found.plan, today.set_aside_sentences(found.terms)
    lines += _barred(found)
    if len(table):
        lines.append(
            f"The work: {bill.in_words(table)}, in {count(table['project'].nunique(), 'project')}."
        )
    if len(others := (stock := found.setup.stock).length[~stock.modelled]):
        lines.append(
            f"{count(len(others), 'main')} ({said('length', others.sum())}) outside the model take "
            "part, for their breaks alone; their hydraulics were not checked."
        )
    lines += sure_projects(table)
    lines += areas.areas_sentences(found.setup.network, found.areas, float(plan.spend.sum()))
    if tightest:
        lead = (
            "Of the other limits, the closest" if found.terms.concessions else "Closest to a limit"
        )
        clause = sentences.worst(plan.states[tightest.load.stage], held=True)
        year = found.timeline.checks[tightest.load.stage].year
        lines.append(f"{lead if plan.holds else 'At worst'}: in {year}, {clause}.")
    if least:
        lines.append(
            f"The smallest budget found that does as much is {said('money', np.ceil(least))} a period."
        )
    return lines


def _barred(found: Planned) -> list[str]:
    """Of limits that are set aside only while work is barred."""
    timeline, last = found.timeline, {}
    for own in sorted(found.terms.set_aside, key=lambda c: timeline.checks[c.miss.load.stage]):
        last[own.miss.subject] = timeline.period_of(timeline.checks[own.miss.load.stage]), own.miss
    early = [own for own in last.values() if own[0] < len(timeline.ends) - 1]
    if not timeline.bars_work or not early or not found.plan.holds:
        return []
    why = "the time after road works" if timeline.no_dig.any() else "your fixed work"
    return [
        f"The plan mends {today.counted(found.setup.network, [miss for _, miss in early])} of these from "
        f"{timeline.ends[max(period for period, _ in early)]} on; until then {why} rules out some works."
    ]


def _if_nothing(found: Planned) -> str:
    setup, checks, last = found.setup, found.timeline.checks, len(found.timeline.ends) - 1
    failing = [at for at, state in enumerate(found.no_work) if not state.stated.feasible]
    if not failing:
        limited = setup.today.stated.binding
        return (
            f"Until {checks[last].year}, {sentences.failing_sentence(setup, found.no_work[last])}."
            if limited
            else ""
        )
    first = min(failing, key=lambda at: checks[at])
    year, state = checks[first].year, found.no_work[first]
    when = "Today" if year == setup.scenario.today else f"By {year}"
    lines = [f"{when} {sentences.failing_sentence(setup, state)}."]
    if found.unaided_fails_from != year:
        lines.insert(0, f"Service first fails in {found.unaided_fails_from}.")
    at_end = int(measures.service(setup, found.no_work[last])["failing_nodes"])
    if year != checks[last].year and at_end:
        lines.append(f"By {checks[last].year} it fails at {count(at_end, 'junction')}.")
    return " ".join(lines)


def _headline(found: Planned, least: float | None) -> str:
    setup, timeline, plan, aside = found.setup, found.timeline, found.plan, found.terms.set_aside
    until, own, cost = (
        timeline.ends[-1],
        setup.scenario.plan.evaluate,
        said("money", plan.works_cost),
    )
    if not plan.within(timeline.budget):
        return tell_money.over_budget(timeline, plan)
    if plan.holds and not setup.today.stated.binding:
        what = "Your programme has" if own else "The works have"
        outcome = (
            f"{what} a present cost of {cost}" if plan.works_cost else "No work repays its cost"
        )
        return f"{outcome}. No limit on pressure or velocity is stated, so service was not judged."
    scope = "service"
    if aside:
        scope = f"every limit but those set aside at {today.counted(setup.network, [c.miss for c in aside])}"
    if plan.holds and own:
        return f"Your programme holds {scope} until {until}, at a present cost of {cost}."
    if plan.holds:
        if plan.works_cost:
            return f"Works with a present cost of {cost} hold {scope} until {until}."
        return f"No work is needed to hold {scope} until {until}."
    if own:
        return f"Your programme does not hold service: it fails from {found.fails_from}. Its present cost is {cost}."
    lead = ""
    if any(concession.why is Why.OUT_OF_REACH for concession in aside):
        first = min(timeline.checks[c.miss.load.stage].year for c in aside)
        lead = (
            f"No budget holds service, which fails from {first} at a limit that is out of reach. "
        )
        scope = "the rest"
    if least is None:
        cut_short = setup.job.stop.is_set() or setup.job.solves_left < 1
        why = "before the search ended" if cut_short else "even with no limit on the budget"
        return f"{lead}No plan that holds {scope} was found, {why}. The closest fails from {found.fails_from}."
    return (
        f"{lead}No plan was found that holds {scope} on this budget: the closest fails from "
        f"{found.fails_from}. The smallest budget found that would is "
        f"{said('money', np.ceil(least))} a period."
    )


def _assumptions(found: Planned) -> list[str]:
    setup, scenario = found.setup, found.setup.scenario
    lines = tell_money.assumptions(found.timeline.ledger)
    lines[0] += " The limits are checked when each year's work is done, and at each period's end."
    if found.pipes_weighed is not None:
        lines.append(
            f"The search weighed work on {count(found.pipes_weighed, 'pipe')}: those that bear most on the "
            "failures"
            + (
                ". Renewals were weighed for all."
                if found.worth
                else ", or repay their cost in repairs."
            )
        )
    return [
        *lines,
        *assumptions.of_effects(found.effects),
        *assumptions.of_ageing(setup),
        *([] if scenario.plan.evaluate else assumptions.of_search(setup)),
    ]
