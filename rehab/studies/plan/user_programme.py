"""A programme of the user's own, on her own dates."""

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.studies.context.setup import Setup
from rehab.studies.plan.timeline import Programme, Timeline
from rehab.studies.works.user_works import as_design, read_works


def user_programme(setup: Setup, file: str, notes: list[str]) -> tuple[Timeline, Programme]:
    works = [work for work in read_works(setup, file, notes) if work.action != "keep"]
    timeline = Timeline(setup, (int(work.year) for work in works if np.isfinite(work.year)))
    first, last = timeline.first_year, timeline.ends[-1] - 1
    refuse(
        [
            f"{w.place}: needs a year from {first} to {last}. Correct it."
            for w in works
            if not first <= w.year <= last
        ]
    )
    year = np.full(setup.network.n_pipes, first)
    year[[work.pipe for work in works]] = [work.year for work in works]
    works = [work._replace(action=work.action or "replace") for work in works]
    options, ids = timeline.options, setup.network.pipe_ids
    option = options.first + as_design(setup, timeline.choices, works, file)
    programme = Programme(option, *np.divmod(year[options.lead] - first, timeline.span))
    entries, years = timeline.entries(programme)
    if len(apart := options.pipe[entries][year[options.pipe[entries]] != years]):
        raise InputError(
            f"{file}: pipe {some(ids[at] for at in apart)} shares its decision with others that "
            "fall in another year. Give them one year, or untie them."
        )
    if len(barred := options.lead[~timeline.allowed[option, programme.period]]):
        notes.append(
            f"{file} goes against [[plan.fixed]] for pipe {some(ids[at] for at in barred)}."
        )
    return timeline, programme
