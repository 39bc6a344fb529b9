"""Second opinions on the states that a result stands on."""

from dataclasses import replace
from typing import NamedTuple

from rehab.hydraulics.epanet.engine import TIGHT_ACCURACY, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.surveys.opinion import Opinion, is_compared, opinion, other_version
from rehab.network.model import Network
from rehab.studies.context.answer import Answer
from rehab.studies.context.state import State

MOST_WORK = 1_000_000
"""Pipes times steady states. Beyond this only the last states get a second opinion, and at least one."""
WORTH_WORKERS = MOST_WORK / 8
"""Pipes times steady states. Beyond this the opinions are shared among the workers."""


class Opinions(NamedTuple):
    """What other ways of solving say of the reported states."""

    other: Model | None
    """The model in the other version of EPANET; None if that cannot read it."""
    by_state: dict[str, Opinion]
    at_own_accuracy: Opinion | None
    """The last state as a reader would get it, with the accuracy in the user's file."""


def second_opinions(answer: Answer) -> Opinions:
    """Solve the reported states again with the other EPANET, and at the file's own accuracy."""
    setup = answer.setup
    loading = setup.stated.loading
    states = dict(answer.reported)
    model = loading.model
    setup.job.say("Asking the other version of EPANET")
    compared = [
        load for load in loading.loads() if load.fire == NO_FIRE and is_compared(loading, load)
    ]
    work = loading.effort(compared) * setup.network.n_pipes
    n_states = 1
    if not setup.job.stop.is_set():
        n_states = max(1, int(MOST_WORK / work))
    names = list(states)[-n_states:]
    other = other_version(model)
    tasks = []
    if other:
        tasks = [(other, states[name]) for name in names]
    accuracy_matters = _accuracy_matters(setup.network, model)
    if accuracy_matters:
        tasks.append((replace(model, tight=False), states[names[-1]]))
    executor = setup.job.executor.if_worth(work * len(tasks) > WORTH_WORKERS).in_threads()
    opinions = list(executor.map(_ask, tasks))
    at_own_accuracy = opinions.pop() if accuracy_matters else None
    return Opinions(other, dict(zip(names, opinions, strict=False)), at_own_accuracy)


def _accuracy_matters(network: Network, model: Model) -> bool:
    """Return whether the file's accuracy is looser than ours, in a model where things can switch."""
    switches = len(network.tanks.node) > 0 or bool((network.kind != "PIPE").any())
    return switches and model.tight and engine(model).own_accuracy > TIGHT_ACCURACY


def _ask(task: tuple[Model, State]) -> Opinion:
    """Return the opinion of one solver on one state."""
    solver, state = task
    # The state with no work has a network of its own if remedies are built.
    model = replace(solver, network=state.standard.loading.model.network)
    return opinion(
        state.standard.stated or state.standard, model, state.pipes, state.growth, state.stated
    )
