"""A programme of the user's own, on her own dates."""

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.studies.context.basis import Basis
from rehab.studies.plan.schedule import Programme, Schedule
from rehab.studies.works.user_works import Work, as_design, read_works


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
    return programme
