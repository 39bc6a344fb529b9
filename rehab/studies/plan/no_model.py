"""A plan from her records alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.errors import count
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, Layer, Table, said
from rehab.studies.futures.sampling import MOST
from rehab.studies.plan import futures, tell_money
from rehab.studies.plan.appraisal import Appraisal, priced
from rehab.studies.plan.budgets import Curve
from rehab.studies.plan.buys import what_money_buys
from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.like_for_like import down_the_list, required_only, usual_orders
from rehab.studies.plan.programme import (
    first_projects_needed,
    programme_table,
    programme_tables,
    sure_projects,
    with_works,
    work_layers,
)
from rehab.studies.plan.renewal.by_year import spread
from rehab.studies.plan.renewal.choose import Chooser
from rehab.studies.plan.renewal.exact import outright
from rehab.studies.plan.schedule import Schedule
from rehab.studies.plan.stakes import stakes_of
from rehab.studies.plan.user_programme import user_programme, user_works
from rehab.studies.plan.worth import (
    Worth,
    budget_rows,
    money_buys,
    targets_clause,
    tell_worth,
    totals,
)
from rehab.studies.risk.ranking import harm_of_a_break
from rehab.studies.telling.pipes import listed_pipes
from rehab.studies.works import bill


@dataclass(frozen=True, eq=False)
class Renewed:
    worth: Worth
    rivals: dict[str, Appraisal]
    curve: Curve
    needed: np.ndarray | None
    notes: list[str]


def study(basis: Basis) -> Findings:
    return tell(compute(basis))


def compute(basis: Basis) -> Renewed:
    schedule, file = Schedule(basis), basis.scenario.plan.evaluate
    ledger, notes, bound = Ledger(schedule, stakes_of(basis, None)), list(schedule.notes), np.nan
    chooser, appraise, budget = Chooser(ledger), partial(priced, ledger, states=[]), schedule.budget
    basis.job.say("Choosing the renewals")
    if file:
        plan = appraise(user_programme(schedule, user_works(basis, file, notes), file, notes))
    else:
        programme, bound = chooser.best(budget).programme, chooser.bound()
        at_once = outright(chooser, appraise(programme), appraise)
        plan = appraise(spread(ledger, at_once.programme))
    least, required = required_only(schedule, plan.programme)
    money = np.where(np.isfinite(budget), budget, plan.spend.max())
    rivals = {least: appraise(required)} | {
        name: appraise(spread(ledger, down_the_list(schedule, required, order, money)))
        for name, order in usual_orders(basis, harm_of_a_break(basis, None)).items()
    }
    plan = plan if file else min([plan, *rivals.values()], key=lambda own: own.rank(budget))
    bound = np.nan if plan.account.missed else bound
    needed = chooser.least_budget(None) if plan.account.missed and not file else np.nan
    curve = (
        [] if file else what_money_buys(chooser, plan, None, lambda own: list(map(appraise, own)))
    )
    size, rng = (
        basis.scenario.uncertainty.samples,
        np.random.default_rng([basis.scenario.search.seed, 1]),
    )
    shares = (
        None if size == 0 else futures.needed(ledger, plan, rng.normal(size=(size or MOST, 2)), {})
    )
    return Renewed(Worth(ledger, plan, rivals[least], bound, needed), rivals, curve, shares, notes)


def tell(found: Renewed) -> Findings:
    ledger, plan = found.worth.ledger, found.worth.plan
    schedule, basis, idle = ledger.schedule, ledger.schedule.basis, ledger.untouched[0]
    table = programme_table(ledger, plan.programme, {}, {}, found.needed)
    frame = with_works(listed_pipes(basis.records), schedule, plan.programme, table)
    strategies = {
        "Your programme" if schedule.settings.evaluate else "Optimised": plan
    } | found.rivals

    def summed(own: Appraisal) -> dict[str, object]:
        return totals(ledger, own) | {"expected_breaks": float(own.breaks.sum())}

    overall = pd.DataFrame([{"strategy": name} | summed(own) for name, own in strategies.items()])
    by_period = pd.concat(
        tell_money.by_period(schedule, name, own) for name, own in strategies.items()
    )
    rows = [
        (name, budget, summed(own)) for name, budget, own in budget_rows(strategies, found.curve)
    ]
    budget_tables, budget_charts = money_buys(rows, found.curve)
    note = (
        "Costs are present values. Rates are those of the worst year after the first period's work."
    )
    findings = Findings(
        headline=_headline(found.worth) + targets_clause(found.worth),
        feasible=plan.within(schedule.budget) and not plan.account.missed,
        sentences=[
            f"The work: {bill.in_words(table)}, in {count(table['project'].nunique(), 'project')}."
        ]
        if len(table)
        else [],
        figures=tell_money.figures(ledger, plan),
        if_nothing=f"Breaks go from {idle[0]:,.1f} a year to {idle[-1]:,.1f} in {schedule.ends[-1] - 1}.",
        summary={"cost": plan.works_cost, "spend": plan.spend.tolist()} | summed(plan),
        pipes=frame,
        nodes=pd.DataFrame(),
        tables=[
            Table(
                "strategies",
                "Against other strategies, on the same budget",
                overall,
                note,
                "answer",
            ),
            *programme_tables(ledger, table),
            Table("strategies_by_year", "Each strategy, to each period's end", by_period),
            *budget_tables,
        ],
        charts=[tell_money.spending_chart(by_period), *budget_charts],
        layers=[
            *work_layers(schedule, frame),
            Layer(
                "Likelihood of a break",
                "pipes",
                "breaks_per_100km",
                {"": basis.breaks.today / PER_100_KM},
            ),
        ],
        assumptions=tell_money.assumptions(ledger),
        warnings=[*found.notes, *basis.importance.notes],
    )
    findings.sentences += sure_projects(table)
    tell_worth(found.worth, findings)
    findings.summary["first_projects_needed"] = first_projects_needed(table)
    findings.summary["outlook"] = tell_money.outlook(ledger, plan)
    tell_money.add_records(schedule, findings)
    return findings


def _headline(worth: Worth) -> str:
    ledger, plan, schedule = worth.ledger, worth.plan, worth.ledger.schedule
    if not plan.within(schedule.budget):
        return tell_money.over_budget(schedule, plan)
    if not plan.works_cost:
        unpriced = "No" if ledger.stakes.repair_cost else "Repairs have no price, so no"
        why = (
            "fits the budget" if plan.account.missed else f"repays its cost by {schedule.ends[-1]}"
        )
        return f"{'No' if plan.account.missed else unpriced} work {why}."
    idle, what = (
        ledger.untouched[0].sum(),
        "Your programme" if schedule.settings.evaluate else "Renewal",
    )
    return (
        f"{what} with a present cost of {said('money', plan.works_cost)} avoids "
        f"{idle - plan.breaks.sum():,.0f} of the {idle:,.0f} breaks expected until {schedule.ends[-1]}."
    )
