"""The scenario's sections on what is not known: field tests, and the doubt that is left."""

from typing import Annotated

from pydantic import Field

from rehab.scenario.fields import Drop, FilePath, Section

Spread = Annotated[float, Field(ge=0, le=1)]


class Calibration(Section):
    """The calibrate study. With no data at all, it says where to test first."""

    tests: FilePath | None = None
    """Hydrant tests: a row for each hydrant and gauge."""
    pressures: FilePath | None = None
    """Logged pressures: a table of node, time and pressure, or an EPANET calibration file."""
    flows: FilePath | None = None
    """Logged flows, in the same forms."""
    gauge_error: Drop = Field(default="0.3 m")  # type: ignore[assignment]
    """The standard error of one reading."""
    height_error: Drop = Field(default="1 m")  # type: ignore[assignment]
    """That of a gauge's height, which moves all its readings alike."""
    flow_error: Spread = 0.03
    """That of a measured flow, as a share of it."""


class Uncertainty(Section):
    """The Monte Carlo samples in which `ageing`, `design` and `plan` are tried. Spreads are standard deviations, as
    shares, and the defaults are illustrative."""

    samples: Annotated[int, Field(ge=0, le=5000)] | None = None
    """How many samples; 0 for none. Default: from 40 to 100, by the size of the network, or 12 for a city with
    all its hydrants; 300 with a `confidence`."""
    confidence: Annotated[float, Field(ge=0.5, le=0.99)] | None = None
    """The share of samples in which a design or plan must hold: 0.9 is 90%."""
    calibrated: FilePath | None = None
    """A calibration's `roughness_samples.csv`, in place of `roughness`."""
    roughness: Spread = 0.1
    """Of each pipe's C. Half of its variance is shared by all pipes."""
    ageing: Spread = 0.3
    """Of the pace of ageing."""
    demand: Spread = 0.05
    """Of today's demand."""
    demand_growth: Spread = 0.005
    """Of its growth a year."""
