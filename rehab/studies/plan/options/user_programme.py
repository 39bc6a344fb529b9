"""A programme that the user gives, on the user's own dates."""

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.studies.choices.by_pipe import LIKE_FOR_LIKE
from rehab.studies.context.basis import Basis
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.works.user_works import SAME_SIZE, UserWork, as_design, read_works


def user_programme_works(basis: Basis, notes: list[str]) -> list[UserWork]:
    """Return the works in the file that the user asks to have evaluated, if there is one."""
    file = basis.scenario.plan.evaluate
    if not file:
        return []
    return [work for work in read_works(basis, file, notes) if work.action != "keep"]


def user_programme(schedule: Schedule, works: list[UserWork], notes: list[str]) -> Programme:
    """Return the user's works as a programme.

    Where it breaks the user's own rules it is taken as it is, with a note. Raises an `InputError` if
    it cannot be a programme at all.
    """
    file = str(schedule.settings.evaluate)
    first = schedule.first_year
    last = schedule.horizon - 1
    outside = [work for work in works if not first <= work.year <= last]
    refuse([f"{work.place}: needs a year from {first} to {last}. Correct it." for work in outside])
    first_works, second_works = _first_and_second(works)
    programme = _of_first_works(schedule, first_works, file)
    notes += _against_rules(schedule, programme, file)
    programme = programme._replace(then=_second_years(schedule, programme, second_works))
    notes += _against_settings(schedule, programme, file)
    return programme


def _first_and_second(works: list[UserWork]) -> tuple[list[UserWork], list[UserWork]]:
    """Split works into the first on each pipe, and those that follow a lining."""
    lined = {work.pipe for work in works if work.action == "reline"}
    first_works = []
    second_works = []
    for work in works:
        if work.pipe in lined and work.action != "reline":
            second_works.append(work)
        else:
            first_works.append(work._replace(action=work.action or "replace"))
    return first_works, second_works


def _of_first_works(schedule: Schedule, works: list[UserWork], file: str) -> Programme:
    """Return the programme of one work for each pipe. Refuse it if tied pipes differ in their years."""
    options = schedule.options
    year = np.full(len(schedule.stock), schedule.first_year)
    year[[work.pipe for work in works]] = [work.year for work in works]
    option = options.first + as_design(schedule.basis, schedule.choices, works, file)
    programme = Programme(option, year[options.lead], np.zeros_like(option))

    entries, years = schedule.entries(programme)
    pipes = options.pipe[entries]
    apart = pipes[year[pipes] != years]
    if len(apart):
        names = schedule.stock.pipe_ids
        raise InputError(
            f"{file}: pipe {some(names[pipe] for pipe in apart)} shares its decision with others "
            "that fall in another year. Give them one year, or untie them."
        )
    return programme


def _against_rules(schedule: Schedule, programme: Programme, file: str) -> list[str]:
    """Return a note if some works fall in years that the rules do not permit."""
    option = programme.option
    is_permitted = schedule.rules.permitted[option, programme.year - schedule.first_year]
    is_permitted |= (schedule.action[option] == "size") & (programme.year < schedule.ends[0])
    barred = schedule.options.lead[~is_permitted]
    if not len(barred):
        return []
    names = schedule.stock.pipe_ids
    return [
        f"{file} goes against [[plan.fixed]], or the time after road works, for pipe "
        f"{some(names[pipe] for pipe in barred)}."
    ]


def _second_years(schedule: Schedule, programme: Programme, second: list[UserWork]) -> np.ndarray:
    """Return, for each decision, the year in which what was relined is replaced; 0 if it is not."""
    then = np.zeros_like(programme.option)
    problems = []
    for work in second:
        decision = schedule.decision_of_pipe[work.pipe]
        renewal = schedule.renewal[decision]
        sizes = schedule.choices.new_diameter[schedule.entries_of(np.array([renewal]))[0]]
        is_alike = (np.abs(sizes - work.diameter) < SAME_SIZE).any() or np.isnan(work.diameter)
        can_be_replaced = renewal >= 0 and schedule.action[renewal] == "replace"
        if not (work.year > programme.year[decision] and can_be_replaced and is_alike):
            problems.append(
                f"{work.place}: a relined pipe can be replaced only like for like, in a later year. "
                "Change the row, or remove it."
            )
        then[decision] = work.year
    refuse(problems)
    return then


def _against_settings(schedule: Schedule, programme: Programme, file: str) -> list[str]:
    """Return notes on works that narrow a main, or are under the smallest size or shortest project."""
    settings = schedule.settings
    choices = schedule.choices
    entries, years = schedule.entries(programme)
    pipe = schedule.options.pipe[entries]
    site = schedule.sites(entries, years)
    is_narrow = choices.new_diameter[entries] < LIKE_FOR_LIKE * (settings.smallest_size or 0)
    length_of_site = np.bincount(site, schedule.stock.length[pipe])[site]
    is_narrowed = choices.new_diameter[entries] < LIKE_FOR_LIKE * schedule.stock.diameter[pipe]
    faults = {
        "that narrows a main": is_narrowed & (choices.action[entries] == "replace"),
        "under your smallest size": is_narrow & (choices.action[entries] == "replace"),
        "in a project under your shortest": length_of_site < settings.projects.shortest,
    }
    return [
        f"{file} has work {fault}: pipe {some(schedule.stock.pipe_ids[index] for index in pipe[is_at_fault])}."
        for fault, is_at_fault in faults.items()
        if is_at_fault.any()
    ]
