"""The scenario: one network or inventory, one study, and everything the study needs."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from rehab import ceilings
from rehab.scenario.certainty import Calibration, Uncertainty
from rehab.scenario.fields import (
    FilePath,
    Height,
    Id,
    Length,
    Money,
    Positive,
    Pressure,
    Section,
    Share,
    Year,
    Years,
)
from rehab.scenario.governance import PlanProgress, Report
from rehab.scenario.plan import Plan
from rehab.scenario.remedies import Remedies
from rehab.scenario.service import Case, Demand, Limits
from rehab.scenario.works import Ageing, Breaks, Decision, Inventory, TableHints

Study = Literal["check", "design", "critical", "ageing", "risk", "plan", "tradeoff", "calibrate"]
WITHOUT_MODEL = ("check", "risk", "plan")
Algorithm = Literal["guided-hs", "hs", "ihs", "abc", "cbo"]
Range = Annotated[list[Share], Field(min_length=2, max_length=2)]


class AnnualCost(Section):
    """Yang's objective: capital / repayment + upkeep × capital + pumping energy."""

    repayment: Years = Field(default="20 years")  # type: ignore[assignment]
    """The capital is spread evenly over this time."""
    upkeep: Share = 0.02
    """Yearly depreciation and repair, as a share of the capital."""
    energy_price: Money = 0
    """The price of a kilowatt-hour."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.7
    """Of the pumping stations."""
    energy_factor: Annotated[float, Field(gt=0, le=1)] = 1
    """Mean pumping power over the year, as a share of that in the first case."""
    pump: Id | None = None
    """The pump whose head is a choice."""
    pump_heads: list[Pressure] = Field(default_factory=list)
    """The heads it may be built for."""

    @model_validator(mode="after")
    def _together(self) -> Self:
        if (self.pump is None) != (not self.pump_heads) or min(self.pump_heads, default=1) <= 0:
            raise ValueError("give pump together with pump_heads, all above zero")
        return self


class Design(Section):
    """The design study."""

    objective: Literal["cost", "diameter", "annual-cost", "shortfall", "leakage"] = "cost"
    """Least cost, smallest mean diameter, least annual cost, the least missing fire flow and pressure
    for a budget, or the least leakage that reducing valves can leave."""
    budget: Money | None = None
    """For the shortfall objective: the most that may be spent."""
    works: Literal["as-decided", "resize", "parallel"] = "as-decided"
    """In place of the decisions' own actions: every pipe is sized anew, or is kept and may get a parallel."""
    already_failing: Literal["fix", "exempt"] | None = None
    """For a design, in place of that of the limits."""
    split_pipes: bool = False
    """A new pipe may be two sizes in series."""
    shortest_segment: Length = Field(default="1 m")  # type: ignore[assignment]
    """Of a split pipe."""
    evaluate: FilePath | None = None
    """A design of your own to price and check, with no search."""
    start: FilePath | None = None
    """A design of your own to start the search from."""
    annual_cost: AnnualCost = AnnualCost()
    """For the annual-cost objective."""

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.split_pipes and self.objective != "cost":
            raise ValueError('split_pipes goes with objective = "cost" only. Remove one')
        if self.evaluate and self.start:
            raise ValueError("give evaluate or start, not both")
        if self.objective == "shortfall" and self.budget is None and not self.evaluate:
            raise ValueError("the least shortfall is sought within a budget. Add one")
        return self


class Critical(Section):
    """The ladder of roughness that the critical study tries, from each pipe's own."""

    lowest_c: Positive = 70
    """The foot of the ladder."""
    c_step: Annotated[float, Field(ge=0.5)] = 5
    """One rung."""
    highest_roughness: Height = Field(default="3 mm")  # type: ignore[assignment]
    """Darcy-Weisbach: the end of the ladder."""
    roughness_step: Height = Field(default="0.5 mm")  # type: ignore[assignment]
    """Darcy-Weisbach: one rung."""


class Weight(Section):
    """Makes a break count for more on some mains: by a column of the inventory, or by a layer."""

    column: str | None = None
    """A heading of the inventory, such as the road class."""
    values: dict[str, Positive] = Field(default_factory=dict)
    """A value of that column = how many times its mains count. Without any, the column holds the weights."""
    layer: FilePath | None = None
    """Points, lines or areas, such as hospitals or railways."""
    within: Length = Field(default="50 m")  # type: ignore[assignment]
    """How near to the layer a main must come."""
    weight: Positive = 3
    """How many times such a main counts."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.column is None) == (self.layer is None):
            raise ValueError("give a column or a layer")
        return self


class Risk(Section):
    """The risk study. Closures are solved in the case without a fire that draws most water."""

    valves: FilePath | None = None
    """Isolation valves: a table of pipe and node, or a layer of points."""
    priority: dict[str, Positive] = Field(default_factory=dict)
    """Node = how many times its demand counts."""
    service_pressure: Pressure | None = None
    """A node gets its whole demand at this pressure. Default: min_pressure, else 20 m."""
    customers: str | None = None
    """The inventory's heading for the customers on each main. Used where there is no model."""
    weights: list[Weight] = Field(default_factory=list)
    """What makes a break count for more. Several are multiplied."""


class Tradeoff(Section):
    """The front of cost against resilience, in the first case."""

    index: Literal["prasad-park", "todini"] = "prasad-park"
    """Network resilience, which rewards even loops, or Todini's plain index."""
    points: Annotated[int, Field(ge=2, le=200)] = 30
    """How many designs of the front are kept."""


class Hydraulics(Section):
    """The solver."""

    hazen_williams_constant: Annotated[float, Field(ge=9, le=12)] | None = None
    """The papers' ω, for comparison with them. Exports keep your C."""
    solver: Literal["auto", "fast", "epanet"] = "auto"
    """What searches and samples. `auto` takes the fast solver unless the model is too small to gain
    by it. EPANET confirms the result in any case."""


class Map(Section):
    """The streets under a map that has a coordinate system. Default: OpenStreetMap's, in the app only."""

    tiles: str | None = None
    """The address of your own tiles, with {z}, {x} and {y} in it."""
    credit: str = ""
    """Shown on the map, as their provider asks."""

    @field_validator("tiles")
    @classmethod
    def _an_address(cls, tiles: str | None) -> str | None:
        marks = set(re.findall(r"\{(.*?)\}", tiles or ""))
        if tiles is None or (
            re.match("https?://", tiles) and marks - {"s", "r"} == {"z", "x", "y"}
        ):
            return tiles
        raise ValueError("write an address that begins with http and has {z}, {x} and {y} in it")


class Search(Section):
    """With neither seconds nor solves, a search stops by itself."""

    algorithm: Algorithm = "guided-hs"
    """See the page on methods."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed, solves and searches give the same result."""
    seconds: Positive | None = None
    """Stop searching after this time."""
    solves: Annotated[int, Field(ge=1)] | None = None
    """Stop searching after this many designs have been solved."""
    workers: Annotated[int, Field(ge=1, le=ceilings.WORKERS)] | None = None
    """Processes. Default: two, or one on a machine with one core."""
    searches: Annotated[int, Field(ge=1, le=ceilings.WORKERS)] | None = None
    """Searches side by side. Default: for guided-hs the workers, and at least two; else one."""
    hms: Annotated[int, Field(ge=2, le=10_000)] | None = None
    """Harmony memory size. Default: 30 for hs, 50 for ihs, 8 for guided-hs."""
    hmcr: Share = 0.95
    """hs: memory considering rate."""
    par: Share = 0.3
    """hs: pitch adjusting rate."""
    ni: Annotated[int, Field(ge=1)] | None = None
    """Improvisations, or cycles of ihs, abc and cbo. Default: the paper's, if no stop is given."""
    penalty: Positive | None = None
    """hs: Geem's a. Others: the price of a metre of shortfall. Default: from the costs."""
    hmcr_range: Range = Field(default=[0.88, 0.96])
    """ihs: lowest and highest HMCR."""
    par_range: Range = Field(default=[0.20, 0.25])
    """ihs: lowest and highest PAR."""
    final_hms: Annotated[int, Field(ge=2)] = 30
    """ihs: the size to which the memory shrinks."""
    batch: Annotated[int, Field(ge=1, le=10_000)] = 10
    """ihs: new harmonies a cycle."""
    population: Annotated[int, Field(ge=4, le=10_000)] | None = None
    """abc: bees, half of them employed (34). cbo: bodies (100)."""
    trial_limit: Annotated[int, Field(ge=1)] | None = None
    """abc: failed trials before a food source is left. Default: bees × decisions."""
    simultaneous: bool = False
    """cbo: take the flows among the variables. For gravity networks with one case."""

    @property
    def side_by_side(self) -> int:
        """The number of searches. It does not depend on the machine, so that neither does the result."""
        return self.searches or (max(2, self.workers or 2) if self.algorithm == "guided-hs" else 1)


class Scenario(Section):
    """Paths are relative to the scenario file."""

    format: Literal[1]
    """Always 1."""
    title: str | None = None
    """The report's heading."""
    study: Study
    """The question to answer."""
    network: FilePath | None = None
    """An EPANET .inp file. With an inventory, `check`, `risk` and `plan` can do without."""
    currency: Annotated[str, Field(max_length=12)] = ""
    """Shown beside every price."""
    crs: str | None = None
    """The model's coordinate system, such as "EPSG:3089". Without it the map is a schematic."""
    units: Literal["metric", "us"] | None = None
    """The units people read. Default: the model's."""
    year: Year | None = None
    """The year that the model describes. Default: the plan's start, else this year."""
    notes: list[str] = Field(default_factory=list)
    """Your own assumptions, printed in the report."""
    water_age: bool = False
    """In `design` and `plan`: also report the age of the water, before and after the works."""
    limits: Limits = Limits()
    cases: list[Case] = Field(default_factory=list, max_length=ceilings.CASES)
    demand: Demand = Demand()
    decisions: list[Decision] = Field(default_factory=list)
    remedies: list[Remedies] = Field(default_factory=list)
    inventory: Inventory | None = None
    design: Design = Design()
    critical: Critical = Critical()
    ageing: Ageing = Ageing()
    breaks: Breaks = Breaks()
    risk: Risk = Risk()
    plan: Plan = Plan()
    progress: PlanProgress = PlanProgress()
    report: Report = Report()
    tradeoff: Tradeoff = Tradeoff()
    calibration: Calibration = Calibration()
    uncertainty: Uncertainty = Uncertainty()
    hydraulics: Hydraulics = Hydraulics()
    map: Map = Map()
    search: Search = Search()
    tables: dict[str, TableHints] = Field(default_factory=dict)

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _name: str = PrivateAttr("scenario")

    @model_validator(mode="after")
    def _has_pipes(self) -> Self:
        if self.network is None and self.study not in WITHOUT_MODEL:
            raise ValueError(f'the {self.study} study needs a model. Add network = "model.inp"')
        if self.network is None and self.inventory is None:
            raise ValueError('add a model, as network = "model.inp", or an [inventory] of mains')
        design = self.design
        if (
            self.uncertainty.confidence
            and self.study == "design"
            and (design.split_pipes or design.annual_cost.pump)
        ):
            raise ValueError(
                "a confidence goes with neither split pipes nor a choice of pump head. Remove one"
            )
        return self

    @model_validator(mode="after")
    def _suits_its_remedies(self) -> Self:
        kinds = [remedy.kind for remedy in self.remedies]
        is_for_leakage = self.study == "design" and self.design.objective == "leakage"
        if is_for_leakage and kinds.count("reducing-valve") != 1:
            raise ValueError(
                'the least leakage needs one [[remedies]], with kind = "reducing-valve"'
            )
        if is_for_leakage and not self.weighs_remedies:
            raise ValueError(
                "the least leakage does not go with split pipes, a confidence or a design to "
                "evaluate. Remove that"
            )
        return self

    @property
    def prices_fires(self) -> bool:
        """Whether this study puts a price on missing fire flow, and so does not require the flow."""
        if self.study == "design":
            return self.design.objective == "shortfall"
        return self.study == "plan" and self.plan.losses.fire_price is not None

    @property
    def weighs_remedies(self) -> bool:
        """Whether remedies are on offer, in a study that can choose among them."""
        design = self.design
        if self.study == "plan":
            return bool(self.remedies and self.network and not self.uncertainty.confidence)
        if self.study != "design" or design.objective not in ("cost", "shortfall", "leakage"):
            return False
        if design.split_pipes or design.evaluate or self.uncertainty.confidence:
            return False
        return bool(self.remedies)

    @property
    def name(self) -> str:
        """The scenario file's name, for messages."""
        return self._name

    @property
    def folder(self) -> Path:
        """The folder to which the paths in the scenario are relative."""
        return self._folder

    @property
    def today(self) -> int:
        """The year that the model describes."""
        return self.year or self.plan.start_year or date.today().year

    @property
    def offered(self) -> list[Decision]:
        """The decisions, with the actions that this study takes."""
        actions = {"resize": ["size"], "parallel": ["keep", "parallel"]}.get(self.design.works)
        if not actions or self.study == "plan":
            return self.decisions
        return [
            decision
            if "size" in decision.actions
            else decision.model_copy(update={"actions": actions})
            for decision in self.decisions
        ]

    def hints(self, file: str) -> TableHints:
        """Return what the scenario says of how to read one of its tables."""
        return self.tables.get(file) or self.tables.get(Path(file).name) or TableHints()

    def as_dict(self) -> dict[str, Any]:
        """Return the keys that were given, as they were typed."""
        return self.model_dump(exclude_unset=True, exclude_none=True)
