"""A plan, told: its sentences, its tables against other strategies and budgets, and its map."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.search.options import Stage
from rehab.studies import assumptions, evidence, works
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.planner import Appraisal, Planner
from rehab.studies.programme import programme_table, projects_table
from rehab.studies.setup import Setup
from rehab.studies.timeline import Timeline

Curve = list[tuple[float, Appraisal]]


def plan_findings(
    planner: Planner, best: Appraisal, strategies: dict[str, Appraisal], curve: Curve
) -> Findings:
    timeline, setup = planner.timeline, planner.timeline.setup
    network, ends, choices = setup.network, timeline.ends.tolist(), timeline.choices
    surveys = (
        planner.appraise(best.programme, setup.standard).surveys
        if planner.out_of_reach
        else best.surveys
    )
    states = {
        str(year): (timeline.pipes(best.programme, year), found)
        for year, found in zip(ends, surveys, strict=True)
    }
    table, (entries, _) = programme_table(planner, best), timeline.entries(best.programme)
    built = Stage(setup.reference, choices.state).pipes(
        timeline.options, best.programme.option - timeline.options.first
    )
    frame = evidence.pipe_frame(setup, built, surveys[-1])
    works.add_works(frame, choices, entries)
    frame["breaks_per_year"] = setup.breaks.today * network.length
    frame = frame.join(
        table.set_index("pipe")[["year", "project", "reason"]].rename(
            columns={"year": "work_year"}
        ),
        on="pipe",
    )
    frame["work_year"] = frame["work_year"].astype("Int64")
    by_year = pd.concat(
        [_by_year(setup, timeline, name, found) for name, found in strategies.items()],
        ignore_index=True,
    )
    totals = pd.DataFrame(
        [{"strategy": name} | _totals(setup, found) for name, found in strategies.items()]
    )
    holding = [
        float(found.spend.max()) for found in [best, *(found for _, found in curve)] if found.holds
    ]
    least, nothing = min(holding, default=None), strategies["Do nothing"]
    feasible = all(found.feasible for found in surveys) and best.within(timeline.budget)
    missed = [miss for found in surveys for miss in found.misses()]
    tightest = max(
        (found.binding for found in surveys if found.binding),
        key=lambda miss: miss.metres,
        default=None,
    )

    layers = evidence.state_layers(setup, states)
    unaided = evidence.state_layers(
        setup,
        {
            str(year): (timeline.pipes(timeline.idle, year), found)
            for year, found in zip(ends, nothing.surveys, strict=True)
        },
    )["pressure"]
    unaided.name, year = (
        "Pressure if nothing is done",
        frame["work_year"].to_numpy(float, na_value=np.inf),
    )
    done = {
        f"By {start}": np.where(year <= start, frame["action"], "keep")
        for start in timeline.starts.tolist()
    }
    budgets = _budget_table(
        setup,
        [
            (0.0, nothing),
            (float(timeline.budget.max() if not best.holds else best.spend.max()), best),
            *curve,
        ],
    )
    note = "Each row is the best plan that a short search found with that budget in every period."
    return Findings(
        headline=_headline(planner, best, least),
        feasible=feasible,
        sentences=[
            *[f"No work on offer can meet {evidence.name_misses(setup, planner.out_of_reach)}."]
            * bool(planner.out_of_reach),
            f"The work: {works.in_words(table)}"
            + (f", in {count(table['project'].nunique(), 'project')}." if len(table) else "."),
            *(
                [
                    f"{'Closest to a limit' if feasible else 'At worst'}: in "
                    f"{ends[tightest.load.stage]}, {evidence.describe(setup, tightest)}."
                ]
                if tightest
                else []
            ),
            *(
                [
                    "The smallest budget found that holds service is "
                    f"{said('money', np.ceil(least))} a period."
                ]
                if least and best.holds and curve
                else []
            ),
        ],
        figures={
            "Present cost of the works": said("money", best.works_cost),
            "To spend in all": said("money", best.spend.sum()),
            "In the first period": said("money", best.spend[0]),
            "Breaks (with no work)": f"{best.breaks.sum():,.0f} ({nothing.breaks.sum():,.0f})",
        },
        if_nothing=_if_nothing(setup, ends, nothing),
        summary={
            "cost": best.works_cost,
            "smallest_budget": least,
            "spend": best.spend.tolist(),
            "binding": evidence.binding_summary(setup, tightest),
        }
        | _totals(setup, best),
        pipes=frame,
        nodes=pd.concat(
            [
                evidence.node_frame(setup, found).assign(year=year)
                for year, found in zip(ends, surveys, strict=True)
            ],
            ignore_index=True,
        ),
        tables=[
            Table(
                "strategies",
                "Against other strategies, on the same budget",
                totals,
                "Costs are present values. Pressure and demand are the worst of any period's end.",
                "answer",
            ),
            Table(
                "projects",
                "Projects",
                projects_table(table),
                "Adjacent works of one period.",
                "answer",
            ),
            Table(
                "programme",
                "Programme",
                table,
                "Work is done and paid for at the start of its period.",
                "answer",
            ),
            *works.bill(table),
            *evidence.misses_table(
                setup,
                "misses",
                "Limits not met",
                sorted(missed, key=lambda miss: -miss.metres),
                years=ends,
            ),
            Table(
                "strategies_by_year",
                "Each strategy, period by period",
                by_year,
                "The year is the period's end.",
            ),
            *[Table("budgets", "Service and breaks against budget", budgets, note)]
            * (len(budgets) > 1),
        ],
        charts=[
            Chart("Lowest pressure", by_year, "year", "min_pressure_m", "strategy", part="answer"),
            Chart(
                "Demand at failing junctions",
                by_year,
                "year",
                "demand_affected_percent",
                "strategy",
                part="answer",
            ),
            Chart(
                "Spent in the period ending",
                by_year,
                "year",
                "spend",
                "strategy",
                "bar",
                part="answer",
            ),
            Chart(
                "Breaks expected in the period ending",
                by_year,
                "year",
                "expected_breaks",
                "strategy",
                part="answer",
            ),
            *[
                Chart(
                    "Service against budget",
                    budgets,
                    "budget",
                    "demand_affected_percent",
                    note=note,
                ),
                Chart("Breaks against budget", budgets, "budget", "expected_breaks"),
            ]
            * (len(budgets) > 1),
        ],
        layers=[
            works.action_layer(done, "Work done"),
            layers.pop("pressure"),
            unaided,
            Layer(
                "Year of work", "pipes", "work_year", {"": np.where(np.isinf(year), np.nan, year)}
            ),
            *layers.values(),
        ],
        models={"network.inp": patched(network, built)}
        | {
            f"networks/{year}.inp": patched(network, pipes, timeline.growth(int(year)))
            for year, (pipes, _) in states.items()
        },
        assumptions=_assumptions(planner),
    )


def _if_nothing(setup: Setup, ends: list[int], nothing: Appraisal) -> str:
    failing = next((found for found in nothing.surveys if not found.feasible), None)
    if failing is None:
        return f"Every limit holds until {ends[-1]}."
    last = count(int(evidence.service(setup, nothing.surveys[-1])["failing_nodes"]), "junction")
    later = f" By {ends[-1]} it fails at {last}." * (failing is not nothing.surveys[-1])
    return f"By {ends[failing.stage]} {evidence.failing_sentence(setup, failing)}.{later}"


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
        return f"No plan was found that holds service, at any budget. The closest fails by {first}."
    return (
        f"No plan was found that holds service on this budget: the closest fails by {first}. "
        f"The smallest budget found that would is {said('money', np.ceil(least))} a period."
    )


def _by_year(setup: Setup, timeline: Timeline, name: str, found: Appraisal) -> pd.DataFrame:
    service = pd.DataFrame([evidence.service(setup, survey) for survey in found.surveys])
    breaks = found.breaks.reshape(len(timeline.ends), -1).sum(axis=1)
    return pd.DataFrame(
        {"strategy": name, "year": timeline.ends, "spend": found.spend, "expected_breaks": breaks}
    ).join(service)


def _totals(setup: Setup, found: Appraisal) -> dict[str, object]:
    service = pd.DataFrame([evidence.service(setup, survey) for survey in found.surveys])
    return {
        "holds_service": found.holds,
        "works_cost": found.works_cost,
        **({"repair_cost": found.repair_cost} if setup.scenario.breaks.repair_cost else {}),
        "min_pressure_m": float(service["min_pressure_m"].min()),
        "demand_affected_percent": float(service["demand_affected_percent"].max()),
        "expected_breaks": float(found.breaks.sum()),
    }


def _budget_table(setup: Setup, curve: Curve) -> pd.DataFrame:
    """A budget can always buy the plan of a smaller one, so each row takes the best up to it."""
    rows, anything = {}, np.array(np.inf)
    for budget, _ in sorted(
        (entry for entry in curve if np.isfinite(entry[0])), key=lambda entry: entry[0]
    ):
        best = min(
            (found for other, found in curve if other <= budget),
            key=lambda found: found.rank(anything),
        )
        rows[budget] = {"budget": budget} | _totals(setup, best)
    return pd.DataFrame(rows.values())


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
