"""In which years each work may be done: her fixed work, and the time after road works."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rehab.errors import refuse, some
from rehab.scenario.plan import Fixed
from rehab.scenario.remedies import is_remedy_name
from rehab.studies.works.user_works import SAME_SIZE

if TYPE_CHECKING:
    from rehab.studies.plan.model.schedule import Schedule

LEAST_SERVICE = 15
"""Years. No utility would dig up a lining sooner."""
JUST_LAID = 2
"""Years. A rule with no date of its own is taken as met by a main that is no older."""


class Rules(NamedTuple):
    """The arrays are by option and year of the plan."""

    permitted: np.ndarray
    """Where a work breaks no rule. Keeping a pipe, and building a new one, fall in the first year."""
    possible: np.ndarray
    """Of those, the years that are weighed when a limit asks for the work."""
    usual: np.ndarray
    """Of those, the ones that are weighed for renewal: a period's start, or else its road works."""
    forced_why: dict[int, str]
    """By decision, if she has forced its work."""


def rules_of(schedule: "Schedule") -> Rules:
    """Refuses rules that leave a pipe no option."""
    scenario = schedule.basis.scenario
    problems = []
    if schedule.first_year < scenario.today:
        problems.append(
            f"{scenario.name}, plan.start_year: is before the model's year, {scenario.today}. "
            "Correct one."
        )
    decision = schedule.options.decision
    may_dig = ~schedule.no_dig[decision] | ~schedule.is_work[:, None]
    by_her = np.ones_like(may_dig)
    by_her[np.isin(schedule.action, ("keep", "size")), 1:] = False
    by_her &= _after_linings(schedule)
    forced_why: dict[int, str] = {}
    for number, rule in enumerate(scenario.plan.fixed, 1):
        pipe_ids = [name for name in rule.pipes if not is_remedy_name(name)]
        pipes = schedule.basis.selector.named(pipe_ids, f"plan.fixed[{number}]", problems)
        pipes = _still_to_do(schedule, rule, np.asarray(pipes, int), number)
        if is_overdue(schedule, rule):
            pipes = pipes if rule.rule == "force" else pipes[:0]
            rule = rule.model_copy(update={"year": schedule.first_year})
        if not len(pipes):
            continue
        decisions = np.unique(schedule.decision_of_pipe[pipes])
        decisions = decisions[decisions >= 0]
        ruled = np.isin(decision, decisions)
        by_her[ruled] &= _left_by(schedule, rule)[ruled]
        if fault := _fault(schedule, rule, pipes, by_her & may_dig):
            problems.append(f"{scenario.name}, plan.fixed[{number}]: {fault}")
        if rule.rule == "force":
            why = f"You required it: {rule.reason}." if rule.reason else "You required it."
            forced_why |= dict.fromkeys(decisions.tolist(), why)
    permitted = by_her & may_dig
    barred = _has_no_option(schedule, permitted)
    if barred.any() and not problems:
        names = some(schedule.stock.pipe_ids[pipe] for pipe in schedule.options.lead[barred])
        problems.append(
            f"{scenario.name}, plan.projects.no_dig: leaves no year for the work that pipe "
            f"{names} must have. Shorten it, or allow the pipe to be kept."
        )
    refuse(problems)
    return Rules(permitted, *_weighed(schedule, permitted, by_her), forced_why)


def _after_linings(schedule: "Schedule") -> np.ndarray:
    """By option and year: a main that she has relined may only be replaced, once the lining has served."""
    decision, pipe = schedule.members
    lined_in = np.zeros(len(schedule.decisions), int)
    np.maximum.at(lined_in, decision, schedule.stock.done_in[pipe])
    lined_in = lined_in[schedule.options.decision]
    is_free = (lined_in == 0) | ~schedule.is_work
    has_served = schedule.years - lined_in[:, None] >= LEAST_SERVICE
    return np.asarray(is_free[:, None] | (has_served & (schedule.action == "replace")[:, None]))


def _still_to_do(schedule: "Schedule", rule: Fixed, pipes: np.ndarray, number: int) -> np.ndarray:
    """A rule has lapsed for a pipe that is marked as done, or that the records show was laid since it asked."""
    stock = schedule.stock
    today = schedule.basis.scenario.today
    asked_from = rule.year or rule.earliest or today - JUST_LAID
    is_laid_since = (stock.year_laid >= asked_from) & ~stock.assumed & ~stock.placeholders
    is_done = (stock.done != "") | (is_laid_since & (rule.rule == "force"))
    if rule.rule == "force" and is_done[pipes].any():
        names = some(stock.pipe_ids[pipe] for pipe in pipes[is_done[pipes]])
        schedule.notes.append(
            f"Pipe {names} is new, so the work that you required there is taken as done. "
            f"You can remove plan.fixed[{number}]."
        )
    return np.asarray(pipes[~is_done[pipes]])


def is_overdue(schedule: "Schedule", rule: Fixed) -> bool:
    """Whether it was made for an adopted plan, and its years have passed. Forced work is then done at once."""
    last = rule.year or rule.latest or schedule.horizon
    return bool(schedule.basis.scenario.progress.adopted) and last < schedule.first_year


def years_of(schedule: "Schedule", rule: Fixed) -> np.ndarray:
    """For each year of the plan, whether a rule speaks of it."""
    years = schedule.years
    named = (years >= (rule.year or rule.earliest or 0)) & (
        years <= (rule.year or rule.latest or np.inf)
    )
    if rule.rule == "forbid":
        return np.repeat(named.reshape(-1, schedule.span).any(axis=1), schedule.span)
    return np.asarray(named)


def _left_by(schedule: "Schedule", rule: Fixed) -> np.ndarray:
    """By option and year: what one rule leaves to the pipes that it names."""
    kind = schedule.is_work.copy()
    if rule.action:
        kind &= schedule.action == rule.action
    if rule.diameter:
        bore = schedule.choices.new_diameter[schedule.lead]
        kind &= np.abs(bore - rule.diameter) < SAME_SIZE
    meant = kind[:, None] & years_of(schedule, rule)
    is_new = schedule.action == "size"
    meant[is_new, 0] = meant[is_new, : schedule.span].any(axis=1)
    if rule.rule == "forbid":
        return np.asarray(~meant)
    return np.asarray(meant if rule.rule == "force" else meant | ~schedule.is_work[:, None])


def _has_no_option(schedule: "Schedule", permitted: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(schedule.options.decision, permitted.any(axis=1)) == 0)


def _fault(schedule: "Schedule", rule: Fixed, pipes: np.ndarray, permitted: np.ndarray) -> str:
    """What is wrong with a rule, given what it and those before it permit; empty if nothing."""
    if not years_of(schedule, rule).any():
        return (
            f"its years lie outside the plan, {schedule.first_year} to {schedule.horizon - 1}. "
            "Correct them."
        )
    decisions = schedule.decision_of_pipe[pipes]
    is_stuck = np.where(
        decisions >= 0, _has_no_option(schedule, permitted)[decisions], rule.rule == "force"
    )
    if not is_stuck.any():
        return ""
    names = some(schedule.stock.pipe_ids[pipe] for pipe in pipes[is_stuck])
    cure = "Allow the work in [[decisions]], or ease the rule"
    if schedule.no_dig[decisions[decisions >= 0]].any():
        cure += ", or the time without digging after road works"
    return f"leaves pipe {names} no option. {cure}."


def _weighed(
    schedule: "Schedule", permitted: np.ndarray, by_her: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The possible years and the usual ones."""
    decision = schedule.options.decision
    with_roads = schedule.has_road_works[decision] & permitted
    by_period = with_roads.reshape(len(decision), -1, schedule.span).any(axis=2)
    waits_for_them = np.repeat(by_period, schedule.span, axis=1)
    of_the_calendar = permitted & (np.isin(schedule.years, schedule.starts) | _first_of(by_her))
    usual = with_roads | (of_the_calendar & ~waits_for_them)
    is_pressing = schedule.modelled[decision] | ~usual.any(axis=1)
    possible = usual | ((of_the_calendar | _first_of(permitted)) & is_pressing[:, None])
    return possible, usual


def _first_of(permitted: np.ndarray) -> np.ndarray:
    """The years that are permitted, where the year before is not."""
    return np.asarray(permitted & ~np.pad(permitted[:, :-1], ((0, 0), (1, 0))))
