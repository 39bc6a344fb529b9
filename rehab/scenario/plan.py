"""The scenario's section on the plan: its aim, its money, its targets and its projects."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rehab import ceilings
from rehab.scenario.fields import (
    Diameter,
    Duration,
    FilePath,
    Id,
    Length,
    Money,
    Positive,
    Section,
    Year,
    Years,
)
from rehab.scenario.works import Action

USUAL_FIRE_PRICE = 10_000.0
USUAL_PRESSURE_PRICE = 20.0
"""Illustrative, a year: of a hydrant that gives nothing, and of one customer's metre."""


class Targets(Section):
    """Service that a plan must hold, along with the limits."""

    breaks_per_100km: Positive | None = None
    """The most expected breaks a year, in every year after the first period's work."""
    minutes_lost: Positive | None = None
    """The most minutes a year that the mean customer is without water, in the same years."""
    renewal_rate: Annotated[float, Field(gt=0, le=0.2)] | None = None
    """The least share of the length renewed a year, in every period: 0.005 is 0.5%."""


class Projects(Section):
    """With any key here, the plan chooses buildable units and not single pipes."""

    setup_cost: Money = 0
    """The price of opening one site. Works of one year that touch are one site."""
    shortest: Length = Field(default="0 m")  # type: ignore[assignment]
    """The least length of one project."""
    units: Literal["runs", "segments", "streets"] = "runs"
    """Runs of like pipes between junctions of mains; valve segments, from `risk.valves`; or street blocks."""
    road_works: FilePath | None = None
    """Planned road works: a layer with a year, or a table of a year and a pipe or a street."""
    road_saving: Annotated[float, Field(ge=0, lt=1)] = 0.3
    """The share of a work's price that is saved in the year of the road works. Illustrative."""
    no_dig: Years = Field(default="5 years")  # type: ignore[assignment]
    """How long after road works no work may be done there."""


class Losses(Section):
    """What breaks and shortfalls cost, besides the repairs. The defaults are illustrative."""

    hours_out: Duration = Field(default="4 h")  # type: ignore[assignment]
    """How long a repair leaves customers without water."""
    supply_price: Money = 10
    """The price of one customer's hour without water."""
    customers: Positive | None = None
    """In the whole system. Default: from `risk.customers`, the model's demand, or the length of mains."""
    segment: Length | None = None
    """With a model and no `risk.valves`: the least length of main whose customers a repair shuts off.
    Default: 150 m for best-use or a target of minutes; else none."""
    damage_cost: Money | None = None
    """The damage and disruption of one break. Default: for best-use, as much as its repair; else nothing."""
    size_power: Annotated[float, Field(ge=0, le=3)] | None = None
    """Above 150 mm, a repair and its damage grow with the diameter to this power. Default: for
    best-use 1; else 0."""
    leakage: Money = 0
    """Cubic metres a year that leak from these mains today."""
    water_price: Money = 0
    """The cost of one cubic metre."""
    fire_price: Money | None = None
    """The yearly price of a hydrant that gives nothing; one that lacks a share of its flow costs that
    share. With it, fires are priced and not required."""
    pressure_price: Money | None = None
    """The same for low pressure: a year, for one customer, for each metre short. A node's own limit
    stays required."""
    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Junction = how many times its shortfalls of fire flow and pressure count."""
    required: list[Id] = Field(default_factory=list)
    """Junctions whose fire flow and pressure are required at any price, even if they fail today."""


class Fixed(Section):
    """Forces, forbids or times work on some pipes."""

    pipes: Annotated[list[Id], Field(min_length=1)]
    """Their IDs. A remedy goes by its name in the programme, such as "booster in P7"."""
    rule: Literal["force", "forbid", "time"]
    """Work must be done; must not be done; or, if done at all, falls in the years given."""
    year: Year | None = None
    """The year of the work. Work that is forbidden is so all through that year's period."""
    earliest: Year | None = None
    """Instead of year: not before this year."""
    latest: Year | None = None
    """Instead of year: not after this year."""
    action: Action | None = None
    """Only this action."""
    diameter: Diameter | None = None
    """Only this size."""
    reason: str | None = None
    """Shown in the programme."""


class Plan(Section):
    """Which works are done in which years. The limits must hold in every year."""

    objective: Literal["present-cost", "whole-life", "least-risk", "best-use"] = "present-cost"
    """Works and repairs; those with all other losses, less what the works are still worth; the least
    cost of breaks that the budget can buy; or the most that it can buy from works worth doing."""
    start_year: Year | None = None
    """The first period's first year. Default: the scenario's year."""
    horizon: Years = Field(default="30 years")  # type: ignore[assignment]
    """A whole number of periods."""
    period: Years = Field(default="5 years")  # type: ignore[assignment]
    """The length of one budget period."""
    budget: Money | list[Money] | None = None
    """For each period, or a list with one figure a period. Default: no limit."""
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.04
    """A year: 0.04 is 4%."""
    carry_over: bool = False
    """Whether unspent budget is added to the next period's."""
    price_rise: Annotated[float, Field(ge=0, le=0.2)] = 0
    """A year, of works and of breaks. The budget does not rise with it."""
    smallest_size: Diameter | None = None
    """No pipe is replaced by a smaller one than this."""
    worn_rate: Positive = 10
    """best-use: a main with so many breaks per 100 km a year is worn, and is renewed if the budget allows."""
    least_return: Annotated[float, Field(ge=0.05, le=1)] = 0.2
    """best-use: work for fire flow or pressure must return this share of its cost, at your prices."""
    fixed: list[Fixed] = Field(default_factory=list)
    """Work that is forced, forbidden or timed."""
    evaluate: FilePath | None = None
    """A programme of your own to price and check, with no search."""
    start: FilePath | None = None
    """The `programme.csv` of an earlier plan. This one is made from it, and changes as little as it can."""
    budget_curve: bool = True
    """Also plan for other budgets, to chart service and breaks against budget."""
    targets: Targets = Targets()
    projects: Projects = Projects()
    losses: Losses = Losses()

    @property
    def has_targets(self) -> bool:
        """Whether any target is set."""
        return any(self.targets.model_dump().values())

    @property
    def in_projects(self) -> bool:
        """Whether the plan chooses buildable units, and not single pipes."""
        return bool(self.projects.model_fields_set)

    @property
    def prices_shortfalls(self) -> bool:
        """Whether missing fire flow or low pressure has a price."""
        return self.losses.fire_price is not None or self.losses.pressure_price is not None

    @model_validator(mode="after")
    def _whole_periods(self) -> Self:
        periods = self.horizon / self.period
        if periods != round(periods) or periods > ceilings.PERIODS:
            raise ValueError(
                f"horizon must be a whole number of periods, {ceilings.PERIODS} at most"
            )
        if isinstance(self.budget, list) and len(self.budget) != periods:
            raise ValueError(f"budget needs one figure for each of the {periods:.0f} periods")
        if self.evaluate and self.start:
            raise ValueError("give evaluate or start, not both")
        if self.objective == "least-risk" and self.budget is None:
            raise ValueError("the least risk is sought within a budget. Add one")
        return self
