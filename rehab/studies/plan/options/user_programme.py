"""A programme of her own, on her own dates."""

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.studies.choices.by_pipe import LIKE_FOR_LIKE
from rehab.studies.context.basis import Basis
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.works.user_works import SAME_SIZE, UserWork, as_design, read_works


def user_programme_works(basis: Basis, notes: list[str]) -> list[UserWork]:
    """Those of the file that she asks to have evaluated, if any."""
    file = basis.scenario.plan.evaluate
    works = read_works(basis, file, notes) if file else []
    return [work for work in works if work.action != "keep"]


def user_programme(schedule: Schedule, works: list[UserWork], notes: list[str]) -> Programme:
    """Where it breaks her own rules it is taken as it is, with a note."""
    file = str(schedule.settings.evaluate)
    first = schedule.first_year
    last = schedule.horizon - 1
    outside = [work for work in works if not first <= work.year <= last]
    refuse([f"{work.place}: needs a year from {first} to {last}. Correct it." for work in outside])
    lined = {work.pipe for work in works if work.action == "reline"}
    second = [work for work in works if work.pipe in lined and work.action != "reline"]
    works = [work for work in works if work.pipe not in lined or work.action == "reline"]
    works = [work._replace(action=work.action or "replace") for work in works]
    year = np.full(len(schedule.stock), first)
    year[[work.pipe for work in works]] = [work.year for work in works]
    options = schedule.options
    names = schedule.stock.pipe_ids
    option = options.first + as_design(schedule.basis, schedule.choices, works, file)
    programme = Programme(option, year[options.lead], np.zeros_like(option))

    entries, years = schedule.entries(programme)
    apart = options.pipe[entries][year[options.pipe[entries]] != years]
    if len(apart):
        raise InputError(
            f"{file}: pipe {some(names[pipe] for pipe in apart)} shares its decision with others "
            "that fall in another year. Give them one year, or untie them."
        )
    is_permitted = schedule.rules.permitted[option, programme.year - first]
    is_permitted |= (schedule.action[option] == "size") & (programme.year < schedule.ends[0])
    if len(barred := options.lead[~is_permitted]):
        notes.append(
            f"{file} goes against [[plan.fixed]], or the time after road works, for pipe "
            f"{some(names[pipe] for pipe in barred)}."
        )
    programme = programme._replace(then=_second_years(schedule, programme, second))
    notes += _against_settings(schedule, programme, file)
    return programme


def _second_years(schedule: Schedule, programme: Programme, second: list[UserWork]) -> np.ndarray:
    """For each decision, the year in which what was relined is replaced."""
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
        f"{file} has work {what}: pipe {some(schedule.stock.pipe_ids[at] for at in pipe[which])}."
        for what, which in faults.items()
        if which.any()
    ]
