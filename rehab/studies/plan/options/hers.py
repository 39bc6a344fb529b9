"""A programme of the user's own, on her own dates."""

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.studies.context.basis import Basis
from rehab.studies.plan.schedule import Programme, Schedule
from rehab.studies.works.choices import LIKE_FOR_LIKE
from rehab.studies.works.user_works import SAME_SIZE, Work, as_design, read_works


def user_works(basis: Basis, file: str, notes: list[str]) -> list[Work]:
    return [work for work in read_works(basis, file, notes) if work.action != "keep"]


def user_programme(schedule: Schedule, works: list[Work], file: str, notes: list[str]) -> Programme:
    first, last = schedule.first_year, schedule.ends[-1] - 1
    refuse(
        [
            f"{w.place}: needs a year from {first} to {last}. Correct it."
            for w in works
            if not first <= w.year <= last
        ]
    )
    lined = {work.pipe: work.year for work in works if work.action == "reline"}
    second = [work for work in works if work.pipe in lined and work.action != "reline"]
    works = [work for work in works if work.pipe not in lined or work.action == "reline"]
    year = np.full(len(schedule.stock), first)
    year[[work.pipe for work in works]] = [work.year for work in works]
    works = [work._replace(action=work.action or "replace") for work in works]
    options, ids = schedule.options, schedule.stock.pipe_ids
    option = options.first + as_design(schedule.basis, schedule.choices, works, file)
    period = (year[options.lead] - first) // schedule.span
    programme = Programme(
        option, period, year[options.lead] - schedule.year[np.arange(len(period)), period]
    )
    entries, years = schedule.entries(programme)
    if len(apart := options.pipe[entries][year[options.pipe[entries]] != years]):
        raise InputError(
            f"{file}: pipe {some(ids[at] for at in apart)} shares its decision with others that "
            "fall in another year. Give them one year, or untie them."
        )
    if len(barred := options.lead[~schedule.allowed[option, programme.period]]):
        notes.append(
            f"{file} goes against [[plan.fixed]], or the time after road works, for pipe "
            f"{some(ids[at] for at in barred)}."
        )
    programme = programme._replace(then=_second_periods(schedule, programme, second))
    notes += _against_settings(schedule, programme, file)
    return programme


def _second_periods(schedule: Schedule, programme: Programme, second: list[Work]) -> np.ndarray:
    """For each decision, the period in which what was relined is replaced."""
    decision_of, then = dict(zip(*schedule.members[::-1], strict=True)), 0 * programme.option
    problems = []
    for work in second:
        own = decision_of[work.pipe]
        years, renewal = schedule.year[own], schedule.renewal[own]
        sizes = schedule.choices.new_diameter[schedule.entries_of(np.array([renewal]))[0]]
        later = years[programme.period[own] + 1 :]
        unlike = (np.abs(sizes - work.diameter) >= SAME_SIZE).all()
        if work.year not in later or renewal < 0 or schedule.action[renewal] != "replace" or unlike:
            problems.append(
                f"{work.place}: a relined pipe can be replaced only like for like, at the start of a "
                f"later period ({some(later) or 'there is none'}). Change the row, or remove it."
            )
        then[own] = np.searchsorted(years, work.year)
    refuse(problems)
    return then


def _against_settings(schedule: Schedule, programme: Programme, file: str) -> list[str]:
    (entries, years), settings, choices = (
        schedule.entries(programme),
        schedule.settings,
        schedule.choices,
    )
    pipe, site = schedule.options.pipe[entries], schedule.sites(entries, years)
    narrow = choices.new_diameter[entries] < LIKE_FOR_LIKE * (settings.smallest_size or 0)
    faults = {
        "under your smallest size": narrow & (choices.action[entries] == "replace"),
        "in a project under your shortest": np.bincount(site, schedule.stock.length[pipe])[site]
        < settings.projects.shortest,
    }
    return [
        f"{file} has work {what}: pipe {some(schedule.stock.pipe_ids[at] for at in pipe[which])}."
        for what, which in faults.items()
        if which.any()
    ]
