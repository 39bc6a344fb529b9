"""Second opinions on the states that a result stands on."""

from dataclasses import replace
from typing import NamedTuple

from rehab.hydraulics.epanet.engine import TIGHT_ACCURACY, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.surveys.opinion import Opinion, is_compared, opinion, other_version
from rehab.studies.context.answer import Answer
from rehab.studies.context.state import State

MOST_WORK = 1_000_000
"""Pipes times steady states. Beyond this only the last states get a second opinion, and at least one."""


class Opinions(NamedTuple):
    other: Model | None
    """In the other version of EPANET; None if that cannot read the model."""
    by_state: dict[str, Opinion]
    at_own_accuracy: Opinion | None
    """The last state as a reader would get it, with the accuracy in her file."""


def second_opinions(answer: Answer) -> Opinions:
    setup = answer.setup
    loading = setup.stated.loading
    states = dict(answer.reported)
    model = loading.model
    setup.job.say("Asking the other version of EPANET")
    compared = [
        load for load in loading.loads() if load.fire == NO_FIRE and is_compared(loading, load)
    ]
    work = loading.effort(compared) * setup.network.n_pipes
    names = list(states)[-max(1, 0 if setup.job.stop.is_set() else int(MOST_WORK / work)) :]
    other = other_version(model)
    tasks = [(other, states[name]) for name in names if other]
    switches = len(setup.network.tanks.node) > 0 or bool((setup.network.kind != "PIPE").any())
    if loose := switches and model.tight and engine(model).own_accuracy > TIGHT_ACCURACY:
        tasks.append((replace(model, tight=False), states[names[-1]]))
    executor = setup.job.executor.if_worth(work * len(tasks) > MOST_WORK / 8).in_threads()
    found = executor.map(_ask, tasks)
    return Opinions(
        other, dict(zip(names if other else [], found, strict=False)), found[-1] if loose else None
    )


def _ask(task: tuple[Model, State]) -> Opinion:
    solver, state = task
    # The state with no work has a network of its own if remedies are built.
    model = replace(solver, network=state.standard.loading.model.network)
    return opinion(
        state.standard.stated or state.standard, model, state.pipes, state.growth, state.stated
    )
