"""The network as it stands, under every case."""

from dataclasses import dataclass

from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms
from rehab.studies.works.areas import Area, find_areas


@dataclass(frozen=True, eq=False, kw_only=True)
class Checked(Answer):
    """The answer of a check: the network's state today, and the areas that fall short."""

    state: State
    areas: list[Area]


def compute(setup: Setup) -> Checked:
    """Solve the network as it stands, with the flow available at every fire site."""
    state = setup.with_every_fire_flow(setup.before)
    return Checked(
        setup=setup,
        terms=Terms(setup.stated),
        reported={"Today": state},
        before_and_after={"Today": state},
        state=state,
        areas=find_areas([state]) if setup.is_built else [],
    )
