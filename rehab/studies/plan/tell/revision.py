"""What has changed since the plan that this one was made from, and what that costs."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.scenario.files import locate
from rehab.studies.findings import Findings, Table, said
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.options.revision import years_rolled
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS
from rehab.tables.table import Column, read_table

AGAINST = "Against the plan before:"
CHANGES = "Projects that have moved or gone"
NOTICED_MONEY = 1.0
"""A smaller difference in money is called the same."""
MOST_NAMED = 3
"""The changed projects that the sentence names."""
ROUND_HALF_UP = 1e-9
"""Added before rounding, since Python would round half a break down to none."""
_NAMING = [Column("project"), Column("pipe"), Column("year")]


def tell_revision(proposal: Proposal, findings: Findings) -> None:
    """Add what has changed since the plan before, if any. Both are priced as things stand now."""
    before = proposal.before
    if before is None:
        return
    schedule = proposal.schedule
    is_changed = _changed_decisions(proposal, before.programme)
    changes = _changes_in_figures(proposal, before, is_changed)
    of_remedies = _changed_remedies(before.aim.ledger.schedule.remedies, schedule.remedies)
    if is_changed.any() or of_remedies:
        text = _in_words(changes, of_remedies, schedule.horizon)
    elif proposal.plan.programme.is_same(before.programme):
        text = "Nothing has changed."
    else:
        text = "The same works, with the later periods moved on."
    projects = _changed_projects(proposal)
    if len(projects):
        findings.tables.append(Table("changes", CHANGES, projects, part="answer"))
        text += f" {projects_in_words(projects)}"
    findings.summary["revision"] = changes
    findings.sentences.insert(0, f"{AGAINST} {text[0].lower()}{text[1:]}")


def _changed_decisions(proposal: Proposal, before: Programme) -> np.ndarray:
    """Return whether each decision's work or year has changed.

    Later work is dated at the start of its period, and moves on with that from year to year.
    Such a move is not a change.
    """
    schedule = proposal.schedule
    now = proposal.plan.programme
    has_rolled = now.year == before.year + years_rolled(schedule)
    is_in_later_period = np.isin(now.year, schedule.starts[1:])
    has_only_rolled = has_rolled & is_in_later_period & (now.option == before.option)
    return np.asarray(now.differs(before) & ~has_only_rolled)


def _changes_in_figures(
    proposal: Proposal, before: Appraisal, is_changed: np.ndarray
) -> dict[str, float]:
    """Return the metres left out, added and moved, and the new plan's costs and breaks less the old's."""
    plan = proposal.plan
    schedule = proposal.schedule
    was_working = schedule.working(before.programme)
    is_working = schedule.working(plan.programme)
    length = schedule.of_decisions(schedule.stock.length)
    return {
        "left_out_m": float(length[was_working & ~is_working].sum()),
        "added_m": float(length[~was_working & is_working].sum()),
        "moved_m": float(length[was_working & is_working & is_changed].sum()),
        "spend": float(plan.spend.sum() - before.spend.sum()),
        "breaks": float(plan.breaks.sum() - before.breaks.sum()),
        "losses": plan.account.losses - before.account.losses,
        "whole_life_cost": plan.account.whole_life_cost - before.account.whole_life_cost,
    }


def _changed_remedies(before: list[DatedRemedy], now: list[DatedRemedy]) -> list[str]:
    """Return a sentence for each remedy that is left out, moved or added."""
    year_before = {remedy.name: year for remedy, year in before}
    year_now = {remedy.name: year for remedy, year in now}
    lines = []
    for name in year_before | year_now:
        if name not in year_now:
            lines.append(f"The {name} is left out.")
        elif name not in year_before:
            lines.append(f"The {name} is added in {year_now[name]}.")
        elif year_now[name] != year_before[name]:
            lines.append(f"The {name} moves to {year_now[name]}.")
    return lines


def _changed_projects(proposal: Proposal) -> pd.DataFrame:
    """Return the parts of the earlier plan's first-period projects that are now in another year, or none."""
    schedule = proposal.schedule
    scenario = schedule.basis.scenario
    file = str(schedule.settings.start)
    table = read_table(locate(scenario, file), _NAMING, scenario.hints(file))
    if not all(column.name in table for column in _NAMING):
        return pd.DataFrame()
    works = pd.DataFrame({"project": table.text("project"), "pipe": table.text("pipe")})
    works["planned_year"] = table.numbers("year", lenient=True)
    works = works[works["planned_year"] < works["planned_year"].min() + schedule.span]
    pipe = works["pipe"].map(schedule.stock.pipe_index).dropna().astype(int)
    pipe = pipe[schedule.stock.done[pipe] == ""]
    decision = schedule.decision_of_pipe[pipe]
    programme = proposal.plan.programme
    is_working = (decision >= 0) & schedule.working(programme)[decision]
    works = works.loc[pipe.index].assign(
        year=np.where(is_working, programme.year[decision], np.nan),
        length_m=schedule.stock.length[pipe],
    )
    keys = ["project", "planned_year", "year"]
    parts = works.groupby(keys, dropna=False, sort=False, as_index=False)["length_m"].sum()
    parts["whole_project"] = ~parts.duplicated("project", keep=False)
    changed = parts[parts["year"] != parts["planned_year"]]
    return changed.astype({"planned_year": "Int64", "year": "Int64"}).reset_index(drop=True)


def projects_in_words(changes: pd.DataFrame) -> str:
    """Return a sentence that names the longest few projects in the table of changes."""
    clauses = []
    for change in changes.nlargest(MOST_NAMED, "length_m").sort_index().itertuples():
        name = change.project if change.whole_project else f"part of {change.project}"
        fate = "is left out" if pd.isna(change.year) else f"moves to {change.year:.0f}"
        clauses.append(f"{name} {fate}")
    if others := len(changes) - len(clauses):
        clauses.append(f"the table has {others:,} more")
    return f"Of its first projects, {some(clauses, MOST_NAMED + 1)}."


def _in_words(changes: dict[str, float], of_remedies: list[str], horizon: int) -> str:
    """Return the sentences on the work that has changed, and what that does to money and breaks."""
    verbs = {"left_out_m": "left out", "added_m": "added", "moved_m": "moved or resized"}
    works = some(
        f"{said('length', changes[key])} {verb}" for key, verb in verbs.items() if changes[key]
    )
    effects = [f"spends {_more_or_less(changes['spend'])}"]
    if abs(changes["breaks"]) >= NOTICED_BREAKS:
        way = "more" if changes["breaks"] > 0 else "fewer"
        breaks = count(round(abs(changes["breaks"]) + ROUND_HALF_UP), f"{way} break")
        effects.append(f"leaves {breaks} by {horizon}")
    sentences = list(of_remedies)
    if works:
        sentences.append(f"Work on {works}.")
    return (
        f"{' '.join(sentences)} It {some(effects)}. In today's money, breaks and shortfalls cost "
        f"{_more_or_less(changes['losses'])}, and the whole life {_more_or_less(changes['whole_life_cost'])}."
    )


def _more_or_less(money: float) -> str:
    """Return a difference in money as "the same", or as an amount and "more" or "less"."""
    if abs(money) < NOTICED_MONEY:
        return "the same"
    return f"{said('round_money', np.abs(money))} {'more' if money > 0 else 'less'}"
