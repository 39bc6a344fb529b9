"""Which works may be done in which periods: her fixed work, and the time after road works."""

from typing import TYPE_CHECKING

import numpy as np

from rehab.errors import refuse, some
from rehab.studies.works.user_works import SAME_SIZE

if TYPE_CHECKING:
    from rehab.studies.plan.schedule import Schedule


def allowed_works(schedule: "Schedule") -> tuple[np.ndarray, dict[int, str]]:
    """For each option and period. Keeping a pipe, and building a new one, fall in the first.

    Also, by decision, why its work is forced.
    """
    rules: dict[int, str] = {}
    basis, options, problems = schedule.basis, schedule.options, []
    allowed = np.ones((len(schedule.cost), len(schedule.starts)), bool)
    allowed[np.isin(schedule.action, ("keep", "size")), 1:] = False
    keeps = (schedule.action == "keep")[:, None]
    allowed &= keeps | ~schedule.no_dig[options.decision]
    if schedule.first_year < basis.scenario.today:
        problems.append(
            f"{basis.scenario.name}, plan.start_year: is before the model's year, "
            f"{basis.scenario.today}. Correct one."
        )
    for number, rule in enumerate(basis.scenario.plan.fixed, 1):
        place = f"{basis.scenario.name}, plan.fixed[{number}]"
        pipes = basis.selector.named(rule.pipes, f"plan.fixed[{number}]", problems)
        decisions = np.unique(options.decision[options.option[np.isin(options.pipe, pipes)]])
        when = (schedule.ends > (rule.year or rule.earliest or 0)) & (
            schedule.starts <= (rule.year or rule.latest or np.inf)
        )
        what = (schedule.action == (rule.action or schedule.action)) & (
            np.abs(schedule.choices.new_diameter[schedule.lead] - (rule.diameter or np.nan))
            < SAME_SIZE
            if rule.diameter
            else True
        )
        meant, own = what[:, None] & when & ~keeps, np.isin(options.decision, decisions)
        allowed[own] &= {"force": meant, "forbid": ~meant, "time": meant | keeps}[rule.rule][own]
        stuck = [options.lead[at] for at in decisions if not allowed[options.decision == at].any()]
        stuck += np.setdiff1d(pipes, options.pipe).tolist() * (rule.rule == "force")
        dug = ", or the time without digging after road works" * bool(
            schedule.no_dig[decisions].any()
        )
        if not when.any():
            problems.append(
                f"{place}: its years lie outside the plan, {schedule.first_year} to "
                f"{schedule.ends[-1] - 1}. Correct them."
            )
        elif stuck:
            problems.append(
                f"{place}: leaves pipe {some(schedule.stock.pipe_ids[at] for at in stuck)} no "
                f"option. Allow the work in [[decisions]], or ease the rule{dug}."
            )
        if rule.rule == "force":
            rules |= dict.fromkeys(
                decisions.tolist(),
                f"You required it{': ' + rule.reason if rule.reason else ''}.",
            )
    if (barred := np.bincount(options.decision, allowed.any(axis=1)) == 0).any() and not problems:
        names = some(schedule.stock.pipe_ids[at] for at in options.lead[barred])
        problems.append(
            f"{basis.scenario.name}, plan.projects.no_dig: leaves no year for the work that pipe "
            f"{names} must have. Shorten it, or allow the pipe to be kept."
        )
    refuse(problems)
    return allowed, rules
