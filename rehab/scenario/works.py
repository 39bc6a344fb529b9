"""The scenario's sections on pipes: what is known of them and what may be done to them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rehab.scenario.fields import (
    Diameter,
    FilePath,
    Height,
    Id,
    Length,
    Money,
    Positive,
    Section,
    Year,
    Years,
)

Action = Literal["size", "keep", "reline", "replace", "parallel"]
Corner = Annotated[list[float], Field(min_length=2, max_length=2)]


class Where(Section):
    """Narrows a choice of pipes. A pipe must meet every key given."""

    material: list[str] | None = None
    """Any of these materials, by name or code. Needs an inventory."""
    laid_before: Year | None = None
    """Laid before this year. Needs an inventory."""
    laid_from: Year | None = None
    """Laid in this year or later. Needs an inventory."""
    min_diameter: Diameter | None = None
    """At least this wide in the model."""
    max_diameter: Diameter | None = None
    """At most this wide in the model."""
    tag: list[str] | None = None
    """Any of these tags in the model's [TAGS]."""
    area: FilePath | Annotated[list[Corner], Field(min_length=3)] | None = None
    """The pipe's middle lies in a polygon: a GIS layer, or [x, y] corners in model coordinates."""


class Selection(Section):
    """The keys that choose some pipes."""

    pipes: Literal["all"] | list[Id] = "all"
    """Every pipe, or a list of IDs."""
    where: Where | None = None
    """Only those that meet these conditions."""
    exclude: list[Id] = Field(default_factory=list)
    """IDs to leave out."""


class Decision(Selection):
    """A group of pipes and what may be done to each."""

    name: str | None = None
    """Shown in messages."""
    actions: Annotated[list[Action], Field(min_length=1)]
    """`size` is for pipes not yet built. Without `keep`, something must be done."""
    catalogue: FilePath | None = None
    """The sizes and prices."""
    reline_roughness: Positive | None = None
    """C after relining; millimetres in a Darcy-Weisbach model."""
    lining: Literal["cement", "structural"] = "cement"
    """A structural liner also cuts breaks to a quarter, narrows the bore by 6%, and lasts 50 years and not 25."""
    same_size: bool = False
    """All pipes of the group take one action and size."""
    narrowing: bool = False
    """A pipe that could be kept, or any existing pipe in a plan, may be replaced by a smaller one."""
    smallest_reline: Diameter | None = None
    """A narrower pipe is not relined, unless you yourself ask for that work."""


class TableHints(Section):
    """How to read the file of this name, where recognition is not enough."""

    columns: dict[str, str] = Field(default_factory=dict)
    """Our name = the file's heading. An empty heading ignores the column."""
    units: dict[str, str] = Field(default_factory=dict)
    """Our name = its unit."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """A code page such as "cp1250". Also for the .inp."""
    sheet: str | None = None
    """The workbook's sheet, or the GeoPackage's layer."""
    crs: str | None = None
    """The layer's true coordinate system, if it names none or a wrong one."""
    counted: dict[str, dict[str, bool]] = Field(default_factory=dict)
    """For an inventory or a break log: a heading = whether the rows with each of its values count."""


class Inventory(Section):
    """Material and year laid, from a table or a GIS layer."""

    file: FilePath
    """CSV, Excel, GeoPackage, Shapefile (zipped too), zipped File Geodatabase or GeoJSON."""
    id_column: str | None = None
    """The heading of the model's pipe IDs; with no model, of the asset IDs. Default: the column that joins."""
    match: Literal["auto", "id", "geometry"] = "auto"
    """auto joins by ID, and by geometry where IDs differ or lie far apart."""
    tolerance: Length = Field(default="10 m")  # type: ignore[assignment]
    """How far a line may lie from its model pipe."""
    materials: dict[str, str] = Field(default_factory=dict)
    """The file's code = our material, where the recognised one is wrong."""
    placeholder_years: list[int] = Field(default_factory=lambda: [1900])
    """Years that mean "unknown", besides those before 1800 or in the future."""
    out_of_use: list[str] = Field(default_factory=list)
    """Statuses of your own that mark a main as not in service."""
    carry: list[str] | None = None
    """Headings of the columns to show beside each pipe. Default: street and zone, where found."""
    other_mains: bool = True
    """Whether mains that the model lacks take part in `risk` and `plan`."""
    lives: dict[str, Annotated[float, Field(ge=10, le=300)]] = Field(default_factory=dict)
    """Material = its mean life in years. The defaults are illustrative."""


class _Law(Section):
    """The keys of an ageing law, for the whole network or for one group."""

    law: Literal["linear", "sharp-walski", "roughness-growth", "table", "none"] | None = None
    """Default: linear for Hazen-Williams models, roughness-growth for Darcy-Weisbach."""
    c_drop: Annotated[float, Field(ge=0)] = 10
    """Linear law: the fall in C over `every`."""
    every: Years = Field(default="10 years")  # type: ignore[assignment]
    """Linear law: the time in which C falls by `c_drop`."""
    lowest_c: Positive = 70
    """C falls no further. A pipe already below it stays as it is."""
    growth: Height = Field(default="0.076 mm")  # type: ignore[assignment]
    """sharp-walski and roughness-growth: the roughness height gained in a year."""
    table: FilePath | None = None
    """Table law: roughness by material and age."""

    @model_validator(mode="after")
    def _has_table(self) -> Self:
        if self.law == "table" and self.table is None:
            raise ValueError('the table law needs table = "file.csv"')
        return self


class AgeingGroup(_Law, Selection):
    """A law for some pipes. The first group that takes a pipe holds; keys left out are
    those of [ageing]. New pipes follow the group that selects by their material alone."""


class Ageing(_Law):
    """How pipes roughen, from today's roughness in the model. New and relined pipes age too."""

    horizon: Years = Field(default="30 years")  # type: ignore[assignment]
    """How far the ageing study looks."""
    step: Years = Field(default="10 years")  # type: ignore[assignment]
    """The years between the states it reports."""
    slow: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The pace of the slow variant."""
    fast: Annotated[float, Field(ge=1, le=10)] = 1.5
    """The pace of the fast variant."""
    compare_critical: bool = True
    """Also show the years with the critical pipes kept as they are today."""
    groups: list[AgeingGroup] = Field(default_factory=list)
    """Laws by material or group."""


class Breaks(Section):
    """Expected breaks: fitted to a log, or from default rates."""

    file: FilePath | None = None
    """The break log: in each row a date, and a main's ID or a position."""
    ids_of: str | None = None
    """Whose IDs the log uses: a heading of the inventory, or "model". Default: those that join."""
    reach: Length = Field(default="50 m")  # type: ignore[assignment]
    """How far from its main a break that is given by position may lie."""
    leave_out: list[str] = Field(default_factory=list)
    """Types or statuses of your own that mark a row as no break of a main."""
    first_year: Year | None = None
    """First year in which the log is complete. Default: found from the dates, to a part of a year."""
    last_year: Year | None = None
    """Last complete year. Default: found in the same way."""
    rates: dict[str, Money] = Field(default_factory=dict)
    """Without a log: material = breaks per 100 km a year, at 50 years of age."""
    growth: Annotated[float, Field(ge=0, le=0.2)] = 0.02
    """A in Shamir and Howard's exp(A t): the yearly growth of a pipe's rate. Unless you give it,
    the trend of a long enough log is followed at first, and gives way to it."""
    repair_cost: Money = 0
    """The price of one repair. At 0, a plan counts breaks but does not price them. Left out of a
    whole-life plan, it is an illustrative 10,000."""
