"""The scenario's sections on service: limits, loading cases and demand growth."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from rehab import ceilings
from rehab.scenario.fields import (
    Drop,
    Duration,
    FilePath,
    Flow,
    Id,
    Positive,
    PositiveFlow,
    Pressure,
    Section,
    Velocity,
    Year,
)

LimitName = Literal[
    "min_pressure", "max_pressure", "min_velocity", "max_velocity", "max_pressure_drop"
]


class _Pressures(Section):
    """The limits on pressure, which a node, a case or the whole scenario may set."""

    min_pressure: Pressure | None = None
    """Lowest pressure, as head minus elevation."""
    max_pressure: Pressure | None = None
    """Highest pressure."""
    max_pressure_drop: Drop | None = None
    """The most a node may lose against the model as given."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for kind in ("pressure", "velocity"):
            low, high = (getattr(self, f"{end}_{kind}", None) for end in ("min", "max"))
            if low is not None and high is not None and low > high:
                raise ValueError(f"min_{kind} is above max_{kind}. Swap or correct them")
        return self


class NodeRule(_Pressures):
    """One node's own limits, which always apply."""

    demand: Flow | None = None
    """In a case: replaces the node's own demand."""


class _Bounds(_Pressures):
    """The limits that a case or the whole scenario may set."""

    min_velocity: Velocity | None = None
    """Lowest velocity in an open pipe."""
    max_velocity: Velocity | None = None
    """Highest velocity."""
    nodes: FilePath | dict[str, NodeRule] | None = None
    """Limits by node, inline or as a table's path."""


class Limits(_Bounds):
    """What the network must deliver in every case."""

    applies_to: Literal["demand", "all"] = "demand"
    """Junctions that draw water (no other may newly go below zero), or all junctions."""
    exempt: list[Id] = Field(default_factory=list)
    """Nodes left out of every limit. Works may still not leave them worse off."""
    monotone: Literal["largest-feeder", "every-feeder"] | None = None
    """No new pipe is wider than the widest pipe, or than any pipe, that feeds it."""
    soft: list[LimitName] = Field(default_factory=list)
    """Limits to approach and report, which do not make a design infeasible."""
    already_failing: Literal["fix", "exempt"] | None = None
    """Limits broken today. Default: exempt for critical and ageing, otherwise fix."""
    allowance: Drop = Field(default="2 m")  # type: ignore[assignment]
    """critical and ageing: how much more a junction that fails today may lose before that counts as
    a new failure. A fire that fails today may lose a tenth of its flow."""
    tanks: Literal["no-worse", "recover", "free"] = "no-worse"
    """Over a run of the model. no-worse: no tank newly empties, or falls more than a tenth of its
    depth below its lowest level with no work. recover: none empties, and each ends as full as it
    began. free: not judged."""


class Fire(Section):
    """A fire at each of the nodes in turn."""

    flow: PositiveFlow
    """Drawn on top of the node's own demand."""
    residual_pressure: Pressure = Field(default="14 m")  # type: ignore[assignment]
    """Must remain at the fire and at every node that the limits cover."""
    nodes: Literal["all", "demand", "hydrants"] | list[Id] = "all"
    """Every junction; those that draw water; those that could have a hydrant, on a main of 150 mm
    or more and not at a pump, valve or tank; or a list."""
    hydrants: FilePath | None = None
    """In place of that: a layer of your hydrants, or a table of their nodes or positions."""
    most_sites: Annotated[int, Field(ge=1)] | None = None
    """If there are more, an even sample of this many is tried."""


class Case(_Bounds):
    """A loading case. Its limits replace those of the same name in [limits]."""

    name: str | None = None
    """Shown in results."""
    demand_factor: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """Multiplies every demand."""
    time: str | None = None
    """A clock time such as "18:00", "peak" (the hour of highest demand) or "all day".
    Tanks and controls run up to it. Default: the model's start."""
    duration: Duration | None = None
    """How long "all day" runs, and where "peak" is sought. Default: 24 h."""
    fire: Fire | None = None
    """Fires. Of [limits], only the exempt nodes and applies_to carry over to a fire case."""

    @field_validator("time")
    @classmethod
    def _known_time(cls, time: str | None) -> str | None:
        if time is None or re.fullmatch(r"peak|all day|([01]?\d|2[0-3]):[0-5]\d", time):
            return time
        raise ValueError('write a time from "00:00" to "23:59", "peak" or "all day"')

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.fire and self.time == "all day":
            raise ValueError('a fire needs one time. Use "peak" or a clock time')
        if (self.duration or 0) > ceilings.RUN_HOURS * 3600:
            raise ValueError(f"duration is above the {ceilings.RUN_HOURS} h accepted")
        return self


class Demand(Section):
    """Growth of the model's demands. Fire flows and a case's own node demands do not grow."""

    growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    """Compound growth a year: 0.01 is 1%."""
    factors: dict[Year, Positive] = Field(default_factory=dict)
    """Instead of growth: calendar year = multiple of today's demand, joined by straight lines."""
    year: Year | None = None
    """The year whose demand check, design, critical, risk and tradeoff use. Default: today."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.growth and self.factors:
            raise ValueError("give growth or factors, not both")
        return self
