"""The pieces of the board's paper. The PDF, the web page and the Word file each lay out the same ones.

Their text is final: quantities are in the reader's units already.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from rehab.report.display import Display
from rehab.report.outline import Shown
from rehab.report.view import View
from rehab.studies.findings import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHART_SIZE = (4.4, 2.9)
"""The usual width and height of a chart, in inches."""


@dataclass(frozen=True)
class Banner:
    """A finding in a box. The tone is good, mixed or bad."""

    text: str
    tone: str


@dataclass(frozen=True)
class Figures:
    """A row of large numbers, by their labels."""

    pairs: dict[str, str]


@dataclass(frozen=True)
class Words:
    """A paragraph."""

    text: str
    heading: str = ""


@dataclass(frozen=True)
class Points:
    """A list. Numbered ones are in full size; the others are small print."""

    heading: str
    lines: list[str]
    numbered: bool = False


@dataclass(frozen=True)
class Grid:
    """A table."""

    table: Shown
    strong_rows: tuple[int, ...] = ()
    strong_column: int | None = None
    """Both count from 0, and are shaded."""


@dataclass(frozen=True, eq=False)
class Picture:
    """A chart or a map. It is drawn once, when it is first needed."""

    label: str
    """The alternative text, for a screen reader."""
    draw: Callable[[], "Figure"]
    heading: str = ""
    note: str = ""
    view: View | None = None
    """For a map of the network: what the web page shows in its place, to be zoomed and clicked."""

    @cached_property
    def _drawn(self) -> tuple[bytes, float]:
        from rehab.report.figures import to_bytes

        figure = self.draw()
        return to_bytes(figure, "png"), figure.get_figheight() / figure.get_figwidth()

    @property
    def png(self) -> bytes:
        """The picture as a PNG file."""
        return self._drawn[0]

    @property
    def aspect(self) -> float:
        """The picture's height divided by its width."""
        return self._drawn[1]


@dataclass(frozen=True)
class Pair:
    """One or two pictures, each on half of the width."""

    pictures: list[Picture]


@dataclass(frozen=True)
class Sheet:
    """The description of one project: its facts by label, a table of its pipes, and a map."""

    name: str
    facts: dict[str, str]
    pipes: Shown
    map: Picture | None


@dataclass(frozen=True)
class Signatures:
    """A line for each role, with room for a name, a signature and a date."""

    roles: tuple[str, ...]
    columns: tuple[str, ...] = ("Name", "Signature", "Date")


Block = Banner | Figures | Words | Points | Grid | Picture | Pair | Sheet | Signatures


@dataclass(frozen=True)
class Chapter:
    """An entry in the contents."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    starts_a_page: bool = True
    is_one_page: bool = False
    """Whether the PDF shrinks it, if need be, to fit one."""


def chart_picture(
    chart: Chart, display: Display, size: tuple[float, float] = CHART_SIZE, titled: bool = True
) -> Picture:
    """Return a chart as a picture. `size` is its width and height in inches."""

    def draw() -> "Figure":
        from rehab.report.figures import chart_figure

        return chart_figure(chart, display, size)

    return Picture(chart.title, draw, chart.title if titled else "", display.text(chart.note))


def map_picture(view: View, heading: str, height: float, note: str = "") -> Picture:
    """Return a map of the view's first layer, in its last frame. `height` is in inches."""

    def draw() -> "Figure":
        from rehab.report.figures import map_figure
        from rehab.report.mapping import drawn_only

        network = drawn_only(view, view.findings.layers[:1])
        return map_figure(network, network.layers[0], height=height)

    return Picture("Map of the network", draw, heading, note, view)
