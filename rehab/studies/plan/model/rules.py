"""In which years each work may be done: the user's fixed work, and the time after road works."""

from typing import NamedTuple

import numpy as np

from rehab.errors import refuse, some
from rehab.scenario.plan import Fixed
from rehab.scenario.remedies import is_remedy_name
from rehab.studies.plan.model.calendar import Calendar
from rehab.studies.works.user_works import SAME_SIZE

LEAST_SERVICE = 15
"""Years. No utility would dig up a lining sooner."""
JUST_LAID = 2
"""Years. A rule with no date of its own is taken as met by a main that is no older."""


class Rules(NamedTuple):
    """When each work may be done. The arrays are by option and year of the plan."""

    permitted: np.ndarray
    """Where a work breaks no rule. Keeping a pipe, and building a new one, fall in the first year."""
    possible: np.ndarray
    """Of those, the years that are weighed when a limit asks for the work."""
    usual: np.ndarray
    """Of those, the ones that are weighed for renewal: a period's start, or else its road works."""
    forced_why: dict[int, str]
    """By decision, the reason to report if the user has forced its work."""


def rules_of(calendar: Calendar) -> Rules:
    """Return the years that the user's rules and the no-dig time leave to each option.

    Raises an `InputError` if they leave a pipe no option, or the plan starts before the model's year.
    """
    scenario = calendar.basis.scenario
    problems = []
    if calendar.first_year < scenario.today:
        problems.append(
            f"{scenario.name}, plan.start_year: is before the model's year, {scenario.today}. "
            "Correct one."
        )
    may_dig = ~calendar.no_dig[calendar.options.decision] | ~calendar.is_work[:, None]
    by_user, forced_why = _left_by_user(calendar, may_dig, problems)
    permitted = by_user & may_dig
    barred = _has_no_option(calendar, permitted)
    if barred.any() and not problems:
        names = some(calendar.stock.pipe_ids[pipe] for pipe in calendar.options.lead[barred])
        problems.append(
            f"{scenario.name}, plan.projects.no_dig: leaves no year for the work that pipe "
            f"{names} must have. Shorten it, or allow the pipe to be kept."
        )
    refuse(problems)
    possible, usual = _weighed(calendar, permitted, by_user)
    return Rules(permitted, possible, usual, forced_why)


def _left_by_user(
    calendar: Calendar, may_dig: np.ndarray, problems: list[str]
) -> tuple[np.ndarray, dict[int, str]]:
    """Apply each `plan.fixed` rule in turn, and add its faults to `problems`.

    Returns what is left, by option and year; and by decision, the reason for forced work.
    """
    scenario = calendar.basis.scenario
    by_user = np.ones_like(may_dig)
    by_user[np.isin(calendar.action, ("keep", "size")), 1:] = False
    by_user &= _after_linings(calendar)
    forced_why: dict[int, str] = {}
    for number, rule in enumerate(scenario.plan.fixed, 1):
        pipe_ids = [name for name in rule.pipes if not is_remedy_name(name)]
        pipes = calendar.basis.selector.named(pipe_ids, f"plan.fixed[{number}]", problems)
        pipes = _still_to_do(calendar, rule, np.asarray(pipes, int), number)
        if is_overdue(calendar, rule):
            if rule.rule != "force":
                continue
            rule = rule.model_copy(update={"year": calendar.first_year})
        if not len(pipes):
            continue
        decisions = np.unique(calendar.decision_of_pipe[pipes])
        decisions = decisions[decisions >= 0]
        is_ruled = np.isin(calendar.options.decision, decisions)
        by_user[is_ruled] &= _left_by(calendar, rule)[is_ruled]
        if fault := _fault(calendar, rule, pipes, by_user & may_dig):
            problems.append(f"{scenario.name}, plan.fixed[{number}]: {fault}")
        if rule.rule == "force":
            why = f"You required it: {rule.reason}." if rule.reason else "You required it."
            forced_why |= dict.fromkeys(decisions.tolist(), why)
    return by_user, forced_why


def _after_linings(calendar: Calendar) -> np.ndarray:
    """Return what past linings permit, by option and year: only a replacement, once they have served."""
    decision, pipe = calendar.members
    lined_in = np.zeros(len(calendar.decisions), int)
    np.maximum.at(lined_in, decision, calendar.stock.done_in[pipe])
    lined_in = lined_in[calendar.options.decision]
    is_free = (lined_in == 0) | ~calendar.is_work
    has_served = calendar.years - lined_in[:, None] >= LEAST_SERVICE
    return np.asarray(is_free[:, None] | (has_served & (calendar.action == "replace")[:, None]))


def _still_to_do(calendar: Calendar, rule: Fixed, pipes: np.ndarray, number: int) -> np.ndarray:
    """Return the pipes to which a rule still applies.

    It has lapsed for a pipe that is marked as done, and a forced work has for one that the records
    show was laid since the rule asked for it.
    """
    stock = calendar.stock
    today = calendar.basis.scenario.today
    asked_from = rule.year or rule.earliest or today - JUST_LAID
    is_laid_since = (stock.year_laid >= asked_from) & ~stock.assumed & ~stock.placeholders
    is_done = (stock.done != "") | (is_laid_since & (rule.rule == "force"))
    if rule.rule == "force" and is_done[pipes].any():
        names = some(stock.pipe_ids[pipe] for pipe in pipes[is_done[pipes]])
        calendar.notes.append(
            f"Pipe {names} is new, so the work that you required there is taken as done. "
            f"You can remove plan.fixed[{number}]."
        )
    return np.asarray(pipes[~is_done[pipes]])


def is_overdue(calendar: Calendar, rule: Fixed) -> bool:
    """Return whether a rule was made for an adopted plan, and its years have passed.

    Forced work is then done at once, and any other rule lapses.
    """
    last = rule.year or rule.latest or calendar.horizon
    return bool(calendar.basis.scenario.progress.adopted) and last < calendar.first_year


def years_of(calendar: Calendar, rule: Fixed) -> np.ndarray:
    """Return, for each year of the plan, whether a rule covers it. A ban covers whole periods."""
    first = rule.year or rule.earliest or 0
    last = rule.year or rule.latest or np.inf
    is_named = (calendar.years >= first) & (calendar.years <= last)
    if rule.rule == "forbid":
        by_period = is_named.reshape(-1, calendar.span).any(axis=1)
        return np.repeat(by_period, calendar.span)
    return np.asarray(is_named)


def _left_by(calendar: Calendar, rule: Fixed) -> np.ndarray:
    """Return what one rule leaves to the pipes that it names, by option and year."""
    kind = calendar.is_work.copy()
    if rule.action:
        kind &= calendar.action == rule.action
    if rule.diameter:
        bore = calendar.choices.new_diameter[calendar.lead]
        kind &= np.abs(bore - rule.diameter) < SAME_SIZE
    meant = kind[:, None] & years_of(calendar, rule)
    is_new = calendar.action == "size"
    meant[is_new, 0] = meant[is_new, : calendar.span].any(axis=1)
    if rule.rule == "forbid":
        return np.asarray(~meant)
    if rule.rule == "force":
        return np.asarray(meant)
    return np.asarray(meant | ~calendar.is_work[:, None])


def _has_no_option(calendar: Calendar, permitted: np.ndarray) -> np.ndarray:
    """Return, for each decision, whether none of its options is permitted in any year."""
    return np.asarray(np.bincount(calendar.options.decision, permitted.any(axis=1)) == 0)


def _fault(calendar: Calendar, rule: Fixed, pipes: np.ndarray, permitted: np.ndarray) -> str:
    """Return what is wrong with a rule, given what it and those before it permit; empty if nothing."""
    if not years_of(calendar, rule).any():
        return (
            f"its years lie outside the plan, {calendar.first_year} to {calendar.horizon - 1}. "
            "Correct them."
        )
    decisions = calendar.decision_of_pipe[pipes]
    is_stuck = np.where(
        decisions >= 0, _has_no_option(calendar, permitted)[decisions], rule.rule == "force"
    )
    if not is_stuck.any():
        return ""
    names = some(calendar.stock.pipe_ids[pipe] for pipe in pipes[is_stuck])
    cure = "Allow the work in [[decisions]], or ease the rule"
    if calendar.no_dig[decisions[decisions >= 0]].any():
        cure += ", or the time without digging after road works"
    return f"leaves pipe {names} no option. {cure}."


def _weighed(
    calendar: Calendar, permitted: np.ndarray, by_user: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `possible` and the `usual` of `Rules`: the permitted years that are worth weighing."""
    decision = calendar.options.decision
    with_roads = calendar.has_road_works[decision] & permitted
    by_period = with_roads.reshape(len(decision), -1, calendar.span).any(axis=2)
    waits_for_them = np.repeat(by_period, calendar.span, axis=1)
    of_the_calendar = permitted & (np.isin(calendar.years, calendar.starts) | _first_of(by_user))
    usual = with_roads | (of_the_calendar & ~waits_for_them)
    is_pressing = calendar.modelled[decision] | ~usual.any(axis=1)
    possible = usual | ((of_the_calendar | _first_of(permitted)) & is_pressing[:, None])
    return possible, usual


def _first_of(permitted: np.ndarray) -> np.ndarray:
    """Return a mask of the years that are permitted where the year before is not."""
    return np.asarray(permitted & ~np.pad(permitted[:, :-1], ((0, 0), (1, 0))))
