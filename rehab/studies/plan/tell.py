"""A plan, told: its sentences, its programme, its map and its models."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.survey import Miss, Survey, survey_stages
from rehab.network.export import patched
from rehab.network.model import Pipes
from rehab.search.options import Stage
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings, Layer, Table, said
from rehab.studies.plan.comparison import Curve, against_budgets, against_strategies, totals
from rehab.studies.plan.planner import Appraisal, Planner
from rehab.studies.plan.programme import programme_table, projects_table
from rehab.studies.plan.timeline import Timeline
from rehab.studies.telling import assumptions, evidence
from rehab.studies.works import bill as works

States = dict[str, tuple[Pipes, Survey]]


def plan_findings(
    planner: Planner, best: Appraisal, strategies: dict[str, Appraisal], curve: Curve
) -> Findings:
    timeline, setup = planner.timeline, planner.timeline.setup
    network, ends, stated = setup.network, timeline.ends.tolist(), planner.as_stated
    told = planner.appraise(best.programme, setup.standard) if planner.out_of_reach else best
    states = {
        str(year): (timeline.pipes(best.programme, year), found)
        for year, found in zip(ends, told.surveys, strict=True)
    }
    table, unaided = programme_table(planner, best), _unaided(planner)
    built = Stage(setup.reference, timeline.choices.state).pipes(
        timeline.options, best.programme.option - timeline.options.first
    )
    frame = _pipes(timeline, told, built, table)
    holding = [found for found in [best, *(found for _, found in curve)] if found.holds]
    least = min((float(found.spend.max()) for found in holding), default=None)
    tightest = max(
        (found.binding for found in told.surveys if found.binding),
        key=lambda miss: miss.metres,
        default=None,
    )
    missed = sorted(
        (miss for found in told.surveys for miss in found.misses()), key=lambda miss: -miss.metres
    )

    (overall, by_year), strategy_charts = against_strategies(
        timeline, {name: stated(found) for name, found in strategies.items()}
    )
    given = float((best.spend if best.holds else np.maximum(timeline.budget, best.spend)).max())
    points = [(float(planner.idle.spend.max()), planner.idle), (given, best), *curve]
    budget_tables, budget_charts = against_budgets(
        setup, [(budget, stated(found)) for budget, found in points]
    )
    return Findings(
        headline=_headline(planner, best, least),
        feasible=told.holds and best.within(timeline.budget),
        sentences=_sentences(
            planner, table, tightest, told.holds, least if best.holds and curve else None
        ),
        figures={
            "Present cost of the works": said("money", best.works_cost),
            "To spend in all": said("money", best.spend.sum()),
            "In the first period": said("money", best.spend[0]),
            "Breaks (with no work)": (
                f"{best.breaks.sum():,.0f} ({timeline.untouched_breaks.sum():,.0f})"
            ),
        },
        if_nothing=_if_nothing(setup, unaided) if unaided else "",
        summary={
            "cost": best.works_cost,
            "smallest_budget": None if planner.out_of_reach else least,
            "spend": best.spend.tolist(),
            "binding": evidence.binding_summary(setup, tightest),
        }
        | totals(setup, told),
        pipes=frame,
        nodes=pd.concat(
            [
                evidence.node_frame(setup, found).assign(year=int(year))
                for year, (_, found) in states.items()
            ],
            ignore_index=True,
        ),
        tables=[
            overall,
            Table("projects", "Projects of adjacent works", projects_table(table), part="answer"),
            Table(
                "programme", "Programme", table, "Work is paid for at its period's start.", "answer"
            ),
            *works.bill(table),
            *evidence.misses_table(setup, "misses", "Limits not met", missed, years=ends),
            by_year,
            *budget_tables,
        ],
        charts=strategy_charts + budget_charts,
        layers=_layers(timeline, frame, states, unaided),
        models={"network.inp": patched(network, built)}
        | {
            f"networks/{year}.inp": patched(network, pipes, timeline.growth(int(year)))
            for year, (pipes, _) in states.items()
        },
        assumptions=_assumptions(planner),
    )


def _unaided(planner: Planner) -> States:
    """Each period's end with no work at all. A network that is partly unbuilt has no such future."""
    timeline = planner.timeline
    if (timeline.action == "size").any():
        return {}
    stages = [(timeline.base(year), timeline.growth(year)) for year in timeline.ends.tolist()]
    surveys = planner.idle.surveys
    if planner.idle.spend.any() or planner.out_of_reach:
        surveys = survey_stages(planner.stated, stages, planner.job.executor)
    return {
        str(year): (pipes, found)
        for year, (pipes, _), found in zip(timeline.ends, stages, surveys, strict=True)
    }


def _pipes(
    timeline: Timeline, plan: Appraisal, built: Pipes, programme: pd.DataFrame
) -> pd.DataFrame:
    setup = timeline.setup
    frame = evidence.pipe_frame(setup, built, plan.surveys[-1])
    works.add_works(frame, timeline.choices, timeline.entries(plan.programme)[0])
    frame["breaks_per_year"] = setup.breaks.today * setup.network.length
    listed = programme.set_index("pipe")
    frame["work_year"] = frame["pipe"].map(listed["year"]).astype("Int64")
    return frame.join(listed[["project", "reason"]], on="pipe")


def _layers(
    timeline: Timeline, frame: pd.DataFrame, states: States, unaided: States
) -> list[Layer]:
    year = frame["work_year"].to_numpy(float, na_value=np.nan)
    done = {
        f"By {start}": np.where(year <= start, frame["action"], "keep") for start in timeline.starts
    }
    layers, without = (
        evidence.state_layers(timeline.setup, course) for course in (states, unaided)
    )
    without["pressure"].name = "Pressure if nothing is done"
    return [
        works.action_layer(done, "Work done"),
        layers.pop("pressure"),
        *[without["pressure"]] * bool(unaided),
        Layer("Year of work", "pipes", "work_year", {"": year}),
        *layers.values(),
    ]


def _sentences(
    planner: Planner, table: pd.DataFrame, tightest: Miss | None, holds: bool, least: float | None
) -> list[str]:
    setup, lines = planner.timeline.setup, []
    if planner.out_of_reach:
        lines.append(
            f"No work on offer can meet {evidence.name_misses(setup, planner.out_of_reach)}."
        )
    if len(table):
        lines.append(
            f"The work: {works.in_words(table)}, in {count(table['project'].nunique(), 'project')}."
        )
    if tightest:
        lead, year = (
            "Closest to a limit" if holds else "At worst",
            planner.timeline.ends[tightest.load.stage],
        )
        lines.append(f"{lead}: in {year}, {evidence.describe(setup, tightest)}.")
    if least:
        lines.append(
            f"The smallest budget found that does as much is {said('money', np.ceil(least))} a period."
        )
    return lines


def _if_nothing(setup: Setup, unaided: States) -> str:
    last = list(unaided)[-1]
    year = next((year for year, (_, found) in unaided.items() if not found.feasible), None)
    if year is None:
        return f"Every limit holds until {last}."
    failing = count(int(evidence.service(setup, unaided[last][1])["failing_nodes"]), "junction")
    later = f" By {last} it fails at {failing}." * (year != last)
    return f"By {year} {evidence.failing_sentence(setup, unaided[year][1])}.{later}"


def _headline(planner: Planner, best: Appraisal, least: float | None) -> str:
    timeline, cost = planner.timeline, said("money", best.works_cost)
    until, own = timeline.ends[-1], timeline.setup.scenario.plan.evaluate
    if not best.within(timeline.budget):
        over = some(timeline.starts[best.spend > timeline.budget + 1e-6])
        return (
            f"{'Your programme' if own else 'The work that is required'} is over budget in "
            f"{over}. Its present cost is {cost}."
        )
    if best.holds:
        scope = "every limit that can be met" if planner.out_of_reach else "service"
        if own:
            return f"Your programme holds {scope} until {until}, at a present cost of {cost}."
        return (
            f"Works with a present cost of {cost} hold {scope} until {until}."
            if best.works_cost
            else f"No work is needed to hold {scope} until {until}."
        )
    first = next(timeline.ends[found.stage] for found in best.surveys if not found.feasible)
    if own:
        return f"Your programme does not hold service: it fails by {first}. Its present cost is {cost}."
    if least is None:
        cut_short = planner.job.stop.is_set() or planner.job.solves_left < 1
        scope = "before the search ended" if cut_short else "even with no limit on the budget"
        return f"No plan that holds service was found, {scope}. The closest fails by {first}."
    return (
        f"No plan was found that holds service on this budget: the closest fails by {first}. "
        f"The smallest budget found that would is {said('money', np.ceil(least))} a period."
    )


def _assumptions(planner: Planner) -> list[str]:
    timeline, setup = planner.timeline, planner.timeline.setup
    scenario = setup.scenario
    budget = (
        "no budget limit"
        if scenario.plan.budget is None
        else f"a budget of {some(said('money', b) for b in dict.fromkeys(timeline.budget))} a period"
    )
    repairs = (
        f"Each repair costs {said('money', scenario.breaks.repair_cost)}"
        if scenario.breaks.repair_cost
        else "Repairs have no price, so breaks do not steer the plan"
    )
    lines = [
        f"Plan: {count(len(timeline.ends), 'period')} of {count(timeline.span, 'year')} from "
        f"{timeline.first_year}, with {budget}, "
        f"discounted at {100 * scenario.plan.discount_rate:g}% a year. Unspent money is not "
        "carried over. A pipe gets one work at most. "
        "The limits are checked at each period's end.",
        f"{repairs}. Replacing renews a pipe's break rate; relining does not; a parallel adds its own.",
        "The strategies compared renew pipes like for like, in their order, until each period's "
        "money is spent."
        + " With no years laid, the roughest pipes stand for the oldest."
        * bool(np.isnan(setup.assets.year_laid).all()),
    ]
    if planner.offered.sum() < timeline.allowed.sum() and not scenario.plan.evaluate:
        pipes = len(np.unique(planner.menu.problem.options.pipe))
        lines.append(
            f"The search weighed work on {count(pipes, 'pipe')}: those that bear most on the "
            "failures, or repay their cost in repairs."
        )
    return [
        *lines,
        *assumptions.of_ageing(setup),
        *assumptions.of_breaks(setup),
        *([] if scenario.plan.evaluate else assumptions.of_search(setup)),
    ]
