"""What every study's numbers have in common."""

from dataclasses import dataclass

from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """The part of a study's numbers that all studies share."""

    setup: Setup
    terms: Terms
    reported: dict[str, State]
    """The states that the result stands on, by name. Each gets a second opinion."""
    before_and_after: dict[str, State]
    """One or two states, whose tanks are charted side by side."""
    chance: Chance | None = None
    """How likely it is to hold, over the Monte Carlo samples."""
    notes: tuple[str, ...] = ()
    """Warnings that came up on the way."""
