"""Charts as pictures, and the files of pictures, made without a screen or a browser."""

import io
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from rehab.report.colours import LIMITS, TONES, series_colours
from rehab.report.display import MILLION, Display, Format, number
from rehab.report.fonts import families, literal
from rehab.report.map_picture import map_figure
from rehab.studies.findings import Chart
from rehab.studies.risk.grid import BANDS, band

__all__ = ["chart_figure", "map_figure", "to_bytes"]

DOTS_AN_INCH = 220
USUAL_SIZE = (5.2, 3.2)
"""Inches."""
LABEL_TYPE = 9
TICK_TYPE = 8.5
"""Points. The legend's type is that of the ticks."""
LIMIT_WEIGHT = 1.2
CURVE_WEIGHT = 1.4
DIAGONAL_WEIGHT = 0.8
"""Points: the weights of lines."""
BARS_WIDTH = 0.8
STACK_WIDTH = 0.85
"""Of the space between two places: the width of a group of bars, and of a stacked bar."""
RANGE_OPACITY = 0.18
CELL_OPACITY = 0.6
CELL_HALF_WIDTH = 0.48
CELL_HALF_HEIGHT = 0.47
GRID_EXTENT = (0.5, 5.5)
"""The risk grid, in units of one cell."""
LONGEST_LABEL = 22
MOST_UPRIGHT = 55
"""Characters: of one bar's label, and of all together before they are slanted."""
WIDE_SPAN = 1.5
STEP_WINDOW = (0.99, 1.25)
"""As multiples of its lowest value: a step chart that spans more than the first shows only the window."""
HEADROOM = 1.08
"""The top of an axis of percentages, as a multiple of the highest value."""
_FROM_ZERO = ("breaks_per_100km", "available_lps", "failing_fires")
_MARKERS = "os^Dv<>"


def to_bytes(figure: Figure, kind: str) -> bytes:
    """Return the file of a figure, such as svg or png. A bmp takes no time to pack and unpack."""
    texts = figure.findobj(Text)
    fonts = families(text.get_text() for text in texts)
    if len(fonts) > 1:
        for text in texts:
            text.set_fontfamily(fonts)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        if kind == "bmp":
            figure.set_dpi(DOTS_AN_INCH)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(buffer, kind)
        elif kind == "png":
            figure.savefig(buffer, format=kind, dpi=DOTS_AN_INCH, pil_kwargs={"compress_level": 2})
        else:
            figure.savefig(buffer, format=kind, dpi=DOTS_AN_INCH)
    return buffer.getvalue()


def _set_ticks(axis: Any, spec: Format, whole: bool) -> None:
    """Put a few round ticks on the axis; only at whole numbers, if `whole`."""

    def label(value: float, _: int) -> str:
        if abs(value) >= MILLION:
            return f"{value / MILLION:,.6g} M"
        if value == round(value):
            return number(value, 0, spec.grouped)
        return f"{value:.6g}"

    axis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(label))


def chart_figure(chart: Chart, display: Display, size: tuple[float, float] = USUAL_SIZE) -> Figure:
    """Return the chart drawn in the reader's units. `size` is its width and height in inches."""
    figure = Figure(size, layout="constrained")
    axes = figure.subplots()
    x = display.format(chart.x)
    y = display.format(chart.y)
    axes.set_xlabel(literal(x.heading), fontsize=LABEL_TYPE)
    axes.set_ylabel(literal(y.heading), fontsize=LABEL_TYPE)
    axes.tick_params(labelsize=TICK_TYPE, length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    if chart.kind == "grid":
        _draw_risk_grid(axes, chart)
        return figure
    axes.grid(axis="y", color="#e2e7ec")
    axes.set_axisbelow(True)
    if chart.kind in ("stack", "range"):
        draw = _draw_stack if chart.kind == "stack" else _draw_range
        draw(axes, chart, y.scale)
        _set_ticks(axes.xaxis, x, whole=True)
        _set_ticks(axes.yaxis, y, whole=False)
        figure.legend(
            loc="outside upper center", ncols=5, frameon=False, fontsize=8, columnspacing=1
        )
        return figure
    n_series = _draw_series(axes, chart, x.scale, y.scale)
    if chart.kind == "bar":
        _label_bars(axes, chart, display)
    else:
        _set_ticks(axes.xaxis, x, whole=pd.api.types.is_integer_dtype(chart.frame[chart.x]))
    _limit_y_axis(axes, chart, y.scale)
    _set_ticks(axes.yaxis, y, whole=chart.y == "failing_fires")
    if n_series > 1:
        figure.legend(
            loc="outside upper center", ncols=min(3, n_series), frameon=False, fontsize=TICK_TYPE
        )
    return figure


def _places(chart: Chart) -> list[Any]:
    """Return the distinct values of x, in the order in which they come."""
    return list(dict.fromkeys(chart.frame[chart.x]))


def _draw_series(axes: Axes, chart: Chart, x_scale: float, y_scale: float) -> int:
    """Draw each series as bars, steps, a curve or points, and return how many there are."""
    groups = [("", chart.frame)]
    if chart.series:
        groups = list(chart.frame.groupby(chart.series, sort=False))
    places = _places(chart)
    colours = series_colours([str(name) for name, _ in groups])
    for index, (name, rows) in enumerate(groups):
        style: dict[str, Any] = {"color": colours[index], "label": literal(name)}
        heights = rows[chart.y].astype(float) * y_scale
        if name in LIMITS:
            axes.plot(rows[chart.x] * x_scale, heights, "--", linewidth=LIMIT_WEIGHT, **style)
        elif chart.kind == "bar":
            width = BARS_WIDTH / len(groups)
            from_left = width * (index + 1 / 2)
            centres = [places.index(place) + from_left - BARS_WIDTH / 2 for place in rows[chart.x]]
            axes.bar(centres, heights, width, **style)
        elif chart.kind == "step":
            axes.step(rows[chart.x] * x_scale, heights, where="post", **style)
        elif chart.kind == "curve":
            axes.plot(rows[chart.x] * x_scale, heights, linewidth=CURVE_WEIGHT, **style)
        else:
            _draw_points(axes, chart, index, rows[chart.x] * x_scale, heights, style)
    return len(groups)


def _draw_points(
    axes: Axes, chart: Chart, index: int, x: pd.Series, y: pd.Series, style: dict[str, Any]
) -> None:
    """Draw one series with markers: joined by a line, unless the kind of chart has it as bare points."""
    if chart.kind == "match":
        middle = y.mean()
        axes.axline((middle, middle), slope=1, color="#c3cad2", linewidth=DIAGONAL_WEIGHT, zorder=0)
    marker = _MARKERS[index % len(_MARKERS)]
    is_bare = chart.kind in ("points", "match") or (chart.kind == "marked" and index > 0)
    if is_bare:
        axes.plot(x, y, marker=marker, markersize=6, linestyle="", **style)
    else:
        axes.plot(x, y, marker=marker, markersize=4, linestyle="-", **style)


def _label_bars(axes: Axes, chart: Chart, display: Display) -> None:
    labels = [literal(text[:LONGEST_LABEL]) for text in display.cells(chart.x, _places(chart))]
    if sum(map(len, labels)) > MOST_UPRIGHT:
        axes.set_xticks(range(len(labels)), labels, rotation=35, ha="right")
    else:
        axes.set_xticks(range(len(labels)), labels, rotation=0, ha="center")


def _limit_y_axis(axes: Axes, chart: Chart, scale: float) -> None:
    values = chart.frame[chart.y].astype(float) * scale
    lowest = values.min()
    if chart.kind == "step" and values.max() > WIDE_SPAN * lowest > 0:
        # A search's first guess would flatten the rest.
        axes.set_ylim(STEP_WINDOW[0] * lowest, STEP_WINDOW[1] * lowest)
    elif chart.y in _FROM_ZERO:
        axes.set_ylim(0)
    elif chart.y.endswith("_percent"):
        least_top = 104 if chart.kind == "curve" else 1.0
        axes.set_ylim(0, max(least_top, HEADROOM * values.max()))


def _draw_stack(axes: Axes, chart: Chart, scale: float) -> None:
    """Draw the series on top of each other, and any limit as a line."""
    by_series = chart.frame.pivot_table(chart.y, chart.x, chart.series, "sum", sort=False)
    by_series = by_series.sort_index().fillna(0) * scale
    x = by_series.index
    below = np.zeros(len(x))
    step = np.diff(x).min(initial=10)
    colours = series_colours([str(name) for name in by_series])
    for (name, heights), colour in zip(by_series.items(), colours, strict=True):
        if name in LIMITS:
            edges = np.r_[x, x[-1] + step] - step / 2
            axes.stairs(
                heights,
                edges,
                baseline=None,
                color=colour,
                linestyle="--",
                label=str(name),
                zorder=3,
            )
        else:
            axes.bar(x, heights, STACK_WIDTH * step, below, color=colour, label=literal(name))
            below = below + heights.to_numpy()


def _draw_range(axes: Axes, chart: Chart, scale: float) -> None:
    """Draw what was observed as bars, and what is predicted as a line in its range."""
    for name, rows in chart.frame.groupby(chart.series, sort=False):
        x = rows[chart.x]
        heights = rows[chart.y] * scale
        if rows["lowest_likely"].isna().all():
            axes.bar(x, heights, color=TONES["grey"], label=literal(name))
            continue
        low = rows["lowest_likely"] * scale
        high = rows["highest_likely"] * scale
        axes.plot(x, heights, color=TONES["blue"], label=literal(name))
        axes.fill_between(
            x, low, high, color=TONES["blue"], alpha=RANGE_OPACITY, linewidth=0, label="Its range"
        )
    axes.set_ylim(0)


def _draw_risk_grid(axes: Axes, chart: Chart) -> None:
    """Draw the five-by-five grid, each cell in its band's colour and with its count of pipes."""
    for row in chart.frame.itertuples():
        x = getattr(row, chart.x)
        y = getattr(row, chart.y)
        colour = TONES[BANDS[str(band(np.array(x), np.array(y)))]]
        sides = [x - CELL_HALF_WIDTH, x + CELL_HALF_WIDTH]
        axes.fill_between(
            sides,
            y - CELL_HALF_HEIGHT,
            y + CELL_HALF_HEIGHT,
            color=colour,
            alpha=CELL_OPACITY,
            linewidth=0,
        )
        axes.text(
            x, y, f"{row.pipes:,}" if row.pipes else "", ha="center", va="center", fontsize=10
        )
    axes.set(xticks=range(1, 6), yticks=range(1, 6), xlim=GRID_EXTENT, ylim=GRID_EXTENT)
    axes.spines["bottom"].set_visible(False)
