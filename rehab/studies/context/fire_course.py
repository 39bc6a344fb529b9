"""The flow that one representative fire can get, as the years pass."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.surveys.fire import available_flow
from rehab.parallel import Executor
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State


class FireCourse(NamedTuple):
    """One fire, and the flow available to it over the years."""

    load: Load
    flows: dict[str, dict[int, float]]
    """In m³/s, by course of action and by year."""


def fire_course(setup: Setup, courses: dict[str, dict[int, State]]) -> FireCourse | None:
    """Follow the fire that holds today and that the first course leaves worst; None if none fails.

    `courses` has the states of each course of action, by year.
    """
    first_course = next(iter(courses.values()))
    last_state = list(first_course.values())[-1]
    failing = [load._replace(stage=0) for load in last_state.stated.missing if load.fire != NO_FIRE]
    failing_today = set(setup.today.stated.missing)
    newly_failing = [load for load in failing if load not in failing_today]
    if not newly_failing:
        return None
    load = newly_failing[0]
    flows = {}
    for name, states in courses.items():
        flows[name] = {year: _flow(setup, state, load) for year, state in states.items()}
    return FireCourse(load, flows)


def _flow(setup: Setup, state: State, load: Load) -> float:
    """Return the flow available to a fire in a state (m³/s), solving for it if it is not known."""
    known = state.available(load)
    if np.isfinite(known):
        return known
    flows = available_flow(
        setup.stated, state.pipes, load.case, state.growth, Executor(), [load.fire]
    )
    return float(flows[load.fire])
