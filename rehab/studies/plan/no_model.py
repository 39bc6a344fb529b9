"""A plan from her records alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.errors import count
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.plan import tell_money
from rehab.studies.plan.appraisal import Appraisal, priced
from rehab.studies.plan.like_for_like import (
    OLDEST_FIRST,
    RISKIEST_FIRST,
    down_the_list,
    required_only,
)
from rehab.studies.plan.programme import programme_table, programme_tables, with_works, work_layers
from rehab.studies.plan.renewals import with_other_mains
from rehab.studies.plan.schedule import Schedule
from rehab.studies.plan.user_programme import user_programme, user_works
from rehab.studies.risk.ranking import harm_of_a_break
from rehab.studies.telling.pipes import listed_pipes
from rehab.studies.works import bill


@dataclass(frozen=True, eq=False)
class Renewed:
    schedule: Schedule
    plan: Appraisal
    rivals: dict[str, Appraisal]
    notes: list[str]


def study(basis: Basis) -> Findings:
    return tell(compute(basis))


def compute(basis: Basis) -> Renewed:
    schedule, file, rate = Schedule(basis), basis.scenario.plan.evaluate, basis.breaks.today
    notes: list[str] = []
    basis.job.say("Choosing the works")
    if file:
        programme = user_programme(schedule, user_works(basis, file, notes), file, notes)
    else:
        programme = with_other_mains(schedule, schedule.idle, schedule.budget)
    plan = priced(schedule, programme, [])
    least, required = required_only(schedule, programme)
    budget = np.where(np.isfinite(schedule.budget), schedule.budget, plan.spend.max())
    orders = {
        OLDEST_FIRST: np.lexsort((-rate, np.nan_to_num(basis.stock.year_laid))),
        RISKIEST_FIRST: np.lexsort((-rate, -rate * harm_of_a_break(basis, None))),
    }
    rivals = {least: required} | {
        name: down_the_list(schedule, required, order, budget) for name, order in orders.items()
    }
    return Renewed(
        schedule, plan, {name: priced(schedule, own, []) for name, own in rivals.items()}, notes
    )


def tell(found: Renewed) -> Findings:
    schedule, plan, basis = found.schedule, found.plan, found.schedule.basis
    table = programme_table(schedule, plan.programme, {}, {})
    frame = with_works(listed_pipes(basis.records), schedule, plan.programme, table)
    own = "Your programme" if basis.scenario.plan.evaluate else "Optimised"
    strategies = {own: plan} | found.rivals
    overall = pd.DataFrame([{"strategy": name} | _totals(one) for name, one in strategies.items()])
    by_year = pd.concat(
        pd.DataFrame(
            {
                "strategy": name,
                "year": schedule.ends,
                "spend": one.spend,
                "expected_breaks": one.breaks.reshape(len(schedule.ends), -1).sum(axis=1),
            }
        )
        for name, one in strategies.items()
    )
    idle = schedule.untouched_breaks
    findings = Findings(
        headline=_headline(found),
        feasible=plan.within(schedule.budget),
        sentences=[
            f"The work: {bill.in_words(table)}, in {count(table['project'].nunique(), 'project')}."
        ]
        if len(table)
        else [],
        figures=tell_money.figures(schedule, plan),
        if_nothing=f"Breaks go from {idle[0]:,.1f} a year to {idle[-1]:,.1f} in {schedule.ends[-1] - 1}.",
        summary={"cost": plan.works_cost, "spend": plan.spend.tolist()} | _totals(plan),
        pipes=frame,
        nodes=pd.DataFrame(),
        tables=[
            Table(
                "strategies",
                "Against other strategies, on the same budget",
                overall,
                "Costs are present values.",
                "answer",
            ),
            *programme_tables(schedule, table),
            Table("strategies_by_year", "Each strategy, to each period's end", by_year),
        ],
        charts=[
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
        ],
        layers=[
            *work_layers(schedule, frame),
            Layer(
                "Likelihood of a break",
                "pipes",
                "breaks_per_100km",
                {"": basis.breaks.today / PER_100_KM},
            ),
        ],
        assumptions=tell_money.assumptions(schedule),
        warnings=[*found.notes, *basis.importance.notes],
    )
    tell_money.add_records(schedule, findings)
    return findings


def _totals(found: Appraisal) -> dict[str, object]:
    return {
        "works_cost": found.works_cost,
        "repair_cost": found.repair_cost,
        "expected_breaks": float(found.breaks.sum()),
    }


def _headline(found: Renewed) -> str:
    schedule, plan, scenario = found.schedule, found.plan, found.schedule.basis.scenario
    if not plan.within(schedule.budget):
        return tell_money.over_budget(schedule, plan)
    if not plan.works_cost:
        unpriced = "Repairs have no price, so no" if not scenario.breaks.repair_cost else "No"
        return f"{unpriced} work repays its cost in repairs by {schedule.ends[-1]}."
    avoided = schedule.untouched_breaks - plan.breaks
    what = "Your programme, at" if scenario.plan.evaluate else "Renewal at"
    return (
        f"{what} a present cost of {said('money', plan.works_cost)}{',' * bool(scenario.plan.evaluate)} avoids "
        f"{avoided.sum():,.0f} of {schedule.untouched_breaks.sum():,.0f} breaks until {schedule.ends[-1]}, "
        f"and repairs worth {said('money', avoided @ schedule.repair_value)}."
    )
