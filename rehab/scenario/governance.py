"""The scenario's sections on the board's paper, and on progress against the plan that it adopted."""

from typing import Self

from pydantic import Field, model_validator

from rehab.scenario.fields import FilePath, Money, Section, Year


class Report(Section):
    """The cover of the report to the board."""

    utility: str = ""
    """The name of your utility."""
    logo: FilePath | None = None
    """A PNG or JPEG picture."""


class Done(Section):
    """A project that has been built. Every study takes its pipes as new, and no plan works on them again."""

    project: str
    """Its name in the adopted programme, or the first word of that, such as "2027-3"."""
    year: Year
    """When it was built."""
    cost: Money
    """What it really cost."""
    programme: FilePath | None = None
    """The programme that lists it, if that is not the one adopted now."""


class PlanProgress(Section):
    """The plan that the board has adopted, and what has been done of it. Set `year` to this year."""

    adopted: FilePath | None = None
    """The `programme.csv` of that plan's result."""
    forecast: FilePath | None = None
    """Its `plan_by_year.csv`, against which spending and breaks are reported."""
    done: list[Done] = Field(default_factory=list)

    @model_validator(mode="after")
    def _of_a_plan(self) -> Self:
        needs_one = self.forecast or any(done.programme is None for done in self.done)
        if needs_one and not self.adopted:
            raise ValueError('name the plan that was adopted, as adopted = "programme.csv"')
        return self
