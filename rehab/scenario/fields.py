"""The kinds of value a scenario holds."""

from functools import partial
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
)

from rehab import ceilings
from rehab.units import parse


class Section(BaseModel):
    """Frozen, and closed to unknown keys. A key's docstring is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        validate_default=True,
    )


class File(str):
    """A path relative to the scenario."""


def _file(value: object) -> File:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError("write a file's path, in quotes")
    return File(value.replace("\\", "/"))


def _as_id(value: object) -> object:
    return str(value) if type(value) is int else value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be above zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be below zero")
    return value


def _whole_years(value: float) -> float:
    if value != round(value) or not 1 <= value <= ceilings.HORIZON_YEARS:
        raise ValueError(f"must be a whole number of years from 1 to {ceilings.HORIZON_YEARS}")
    return value


def _reads(kind: str) -> Any:
    return PlainValidator(partial(parse, kind))


_TYPED = PlainSerializer(lambda quantity: quantity.text)
Pressure = Annotated[float, _reads("pressure"), _TYPED]
Drop = Annotated[Pressure, AfterValidator(_not_negative)]
Velocity = Annotated[float, _reads("velocity"), _TYPED, AfterValidator(_not_negative)]
Flow = Annotated[float, _reads("flow"), _TYPED]
PositiveFlow = Annotated[Flow, AfterValidator(_positive)]
Length = Annotated[float, _reads("length"), _TYPED, AfterValidator(_not_negative)]
Diameter = Annotated[float, _reads("diameter"), _TYPED, AfterValidator(_positive)]
Height = Annotated[float, _reads("roughness"), _TYPED, AfterValidator(_not_negative)]
Years = Annotated[float, _reads("years"), _TYPED, AfterValidator(_whole_years)]
Duration = Annotated[float, _reads("duration"), _TYPED, AfterValidator(_positive)]
FilePath = Annotated[str, PlainValidator(_file), PlainSerializer(lambda path: path)]
Id = Annotated[str, BeforeValidator(_as_id)]
Year = Annotated[int, Field(ge=1800, le=2400)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Money = Annotated[float, Field(ge=0)]
