"""What a study found, with nothing about how it is shown.

Columns and layers are named for what they hold, in SI with the unit last (`pressure_m`). Sentences
carry their quantities as marks, so that the reader's units are chosen when they are shown.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

MARK = "\x1f"  # control characters are removed from every input, so none can be mistaken for it

ReportPart = Literal["answer", "evidence", "long view", "data"]
"""The part of a report in which a chart or a table stands."""
TablePart = Literal[ReportPart, "states", "file", "program"]
"""A table may also be evidence turned on its side (states), in the workbook only (file), or in its
CSV file only (program)."""
ChartKind = Literal[
    "line", "curve", "step", "bar", "stack", "range", "points", "match", "marked", "grid"
]
"""Of these, match is points about a diagonal, and marked is a line followed by points."""


def said(kind: str, value: float) -> str:
    """Return a mark that stands for an SI quantity in a sentence, until the reader's units are known.

    `kind` is such as pressure, velocity, diameter, length, flow, roughness or money.
    """
    return f"{MARK}{kind}:{float(value)!r}{MARK}"


@dataclass
class Table:
    """A table of results, and the part of the report in which it stands."""

    name: str
    """The name of its CSV file and of its sheet."""
    title: str
    frame: pd.DataFrame
    note: str = ""
    part: TablePart = "evidence"


@dataclass
class Chart:
    """A chart of column `y` against column `x`, with a line or a bar for each value of `series`."""

    title: str
    frame: pd.DataFrame
    x: str
    y: str
    series: str | None = None
    kind: ChartKind = "line"
    note: str = ""
    part: ReportPart = "evidence"


@dataclass
class Spots:
    """Points of one kind, in the drawing's coordinates."""

    label: str
    tone: str
    xy: list[list[float]]
    names: list[str]


@dataclass
class Layer:
    """One view of the map, in one or more frames such as years."""

    name: str
    on: Literal["pipes", "nodes"]
    column: str
    frames: dict[str, Any]
    classes: dict[str, str] = field(default_factory=dict)
    """For values that are words: each word's tone, from the most to the least striking."""
    failing: dict[str, Any] = field(default_factory=dict)
    """By frame, the junctions to ring."""
    limit: float | None = None
    """A value below which the colours warn."""
    spots: list[Spots] = field(default_factory=list)


@dataclass
class Findings:
    """All that a study reports: its headline, sentences, figures, tables, charts, map and models."""

    headline: str
    feasible: bool
    pipes: pd.DataFrame
    nodes: pd.DataFrame
    sentences: list[str] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)
    if_nothing: str = ""
    """What happens if nothing is done."""
    summary: dict[str, Any] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    models: dict[str, str] = field(default_factory=dict)
    """The text of each .inp, by its path in the result folder."""
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    mixed: bool = False
    """Whether an answer that is feasible still has bad news in its headline."""
    of_the_rest: bool = True
    """Whether the headline leaves out what is let off."""
    own_columns: list[str] = field(default_factory=list)
    """The columns carried over from the user's inventory, which are shown as they are."""
