"""The flow that one telling fire can get, as the years pass."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.surveys.fire import available_flow
from rehab.parallel import Executor
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State


class FireCourse(NamedTuple):
    load: Load
    flows: dict[str, dict[int, float]]
    """By course, and by year."""


def fire_course(setup: Setup, courses: dict[str, dict[int, State]]) -> FireCourse | None:
    """Of the fires that hold today, the one that the first course leaves worst. None if it fails none."""
    last = [*next(iter(courses.values())).values()][-1].stated
    failing = [a._replace(stage=0) for a in last.missing if a.fire != NO_FIRE]
    today = set(setup.today.stated.missing)
    if (load := next((own for own in failing if own not in today), None)) is None:
        return None

    def flow(state: State) -> float:
        if np.isfinite(known := state.available(load)):
            return known
        return float(
            available_flow(
                setup.stated, state.pipes, load.case, state.growth, Executor(), [load.fire]
            )[load.fire]
        )

    return FireCourse(
        load,
        {name: {year: flow(state) for year, state in own.items()} for name, own in courses.items()},
    )
