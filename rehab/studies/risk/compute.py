"""The risk of breaks on a modelled network."""

from dataclasses import dataclass

from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms
from rehab.studies.reporting.measures import demand
from rehab.studies.risk.consequence import Consequence, consequence
from rehab.studies.risk.lifelines import lifelines
from rehab.studies.risk.ranking import Ranking, rank


@dataclass(frozen=True, eq=False, kw_only=True)
class Risks(Answer):
    """The answer of a risk study on a model."""

    consequence: Consequence
    ranking: Ranking
    lifelines: dict[int, float]
    """By pipe, the share of the demand that its closure leaves to the tanks alone."""


def compute(setup: Setup) -> Risks:
    """Shut each pipe in turn, and rank the pipes by their breaks times the demand that is lost."""
    lost = consequence(setup)
    return Risks(
        setup=setup,
        terms=Terms(setup.stated),
        reported={"Today": setup.before},
        before_and_after={},
        notes=tuple(lost.notes),
        consequence=lost,
        ranking=rank(setup, lost),
        lifelines=lifelines(setup.network, demand(setup.before)),
    )
