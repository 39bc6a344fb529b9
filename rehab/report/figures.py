"""Charts and drawn maps as pictures, made without a screen or a browser."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from gis.maps import MapLayer, NetworkMap
from rehab.report.colours import LIMITS, TONES, series_colours
from rehab.report.display import Display, Format, number
from rehab.report.fonts import families
from rehab.studies.findings import Chart
from rehab.studies.risk.grid import BANDS, band

DOTS_AN_INCH = 220
_MARKERS = "os^Dv<>"


def _literal(text: object) -> str:
    """matplotlib reads text between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def to_bytes(figure: Figure, kind: str) -> bytes:
    """The file of a figure, such as svg or png. A bmp takes no time to pack and unpack."""
    texts = figure.findobj(Text)
    if len(fonts := families(text.get_text() for text in texts)) > 1:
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


def _ticks(axis: Any, spec: Format, whole: bool) -> None:
    def label(value: float, _: int) -> str:
        if abs(value) >= 1e6:
            return f"{value / 1e6:,.6g} M"
        return number(value, 0, spec.grouped) if value == round(value) else f"{value:.6g}"

    axis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(label))


def chart_figure(chart: Chart, display: Display, size: tuple[float, float] = (5.2, 3.2)) -> Figure:
    figure = Figure(size, layout="constrained")
    axes = figure.subplots()
    x = display.format(chart.x)
    y = display.format(chart.y)
    axes.set_xlabel(_literal(x.heading), fontsize=9)
    axes.set_ylabel(_literal(y.heading), fontsize=9)
    axes.tick_params(labelsize=8.5, length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    if chart.kind == "grid":
        _grid(axes, chart)
        return figure
    axes.grid(axis="y", color="#e2e7ec")
    axes.set_axisbelow(True)
    if special := {"stack": _stack, "range": _range}.get(chart.kind):
        special(axes, chart, y.scale)
        _ticks(axes.xaxis, x, True)
        _ticks(axes.yaxis, y, False)
        figure.legend(
            loc="outside upper center", ncols=5, frameon=False, fontsize=8, columnspacing=1
        )
        return figure
    groups = (
        list(chart.frame.groupby(chart.series, sort=False)) if chart.series else [("", chart.frame)]
    )
    places = list(dict.fromkeys(chart.frame[chart.x]))
    colours = series_colours([str(name) for name, _ in groups])
    for at, (name, rows) in enumerate(groups):
        style: dict[str, Any] = {"color": colours[at], "label": _literal(name)}
        heights = rows[chart.y].astype(float) * y.scale
        if name in LIMITS:
            axes.plot(rows[chart.x] * x.scale, heights, "--", linewidth=1.2, **style)
        elif chart.kind == "bar":
            width = 0.8 / len(groups)
            axes.bar(
                [places.index(place) + width * (at + 0.5) - 0.4 for place in rows[chart.x]],
                heights,
                width,
                **style,
            )
        elif chart.kind == "step":
            axes.step(rows[chart.x] * x.scale, heights, where="post", **style)
        elif chart.kind == "curve":
            axes.plot(rows[chart.x] * x.scale, heights, linewidth=1.4, **style)
        else:
            if chart.kind == "match":
                axes.axline(
                    (heights.mean(),) * 2, slope=1, color="#c3cad2", linewidth=0.8, zorder=0
                )
            line = (
                "" if chart.kind in ("points", "match") or (chart.kind == "marked" and at) else "-"
            )
            axes.plot(
                rows[chart.x] * x.scale,
                heights,
                marker=_MARKERS[at % len(_MARKERS)],
                markersize=4 if line else 6,
                linestyle=line,
                **style,
            )
    if chart.kind == "bar":
        labels = [_literal(text[:22]) for text in display.cells(chart.x, places)]
        slanted = sum(map(len, labels)) > 55
        axes.set_xticks(
            range(len(places)), labels, rotation=35 * slanted, ha="right" if slanted else "center"
        )
    else:
        _ticks(axes.xaxis, x, pd.api.types.is_integer_dtype(chart.frame[chart.x]))
    values = chart.frame[chart.y].astype(float) * y.scale
    if (
        chart.kind == "step" and values.max() > 1.5 * values.min() > 0
    ):  # the first guess would flatten the rest
        axes.set_ylim(0.99 * values.min(), 1.25 * values.min())
    elif chart.y in ("breaks_per_100km", "available_lps", "failing_fires"):
        axes.set_ylim(0)
    elif chart.y.endswith("_percent"):
        axes.set_ylim(0, max(104 if chart.kind == "curve" else 1.0, 1.08 * values.max()))
    _ticks(axes.yaxis, y, chart.y == "failing_fires")
    if len(groups) > 1:
        figure.legend(
            loc="outside upper center", ncols=min(3, len(groups)), frameon=False, fontsize=8.5
        )
    return figure


def _stack(axes: Axes, chart: Chart, scale: float) -> None:
    """The series on top of each other, and any limit as a line."""
    wide = (
        chart.frame.pivot_table(chart.y, chart.x, chart.series, "sum", sort=False)
        .sort_index()
        .fillna(0)
        * scale
    )
    below = np.zeros(len(wide))
    step = np.diff(wide.index).min(initial=10)
    for (name, heights), colour in zip(
        wide.items(), series_colours(list(map(str, wide))), strict=True
    ):
        if name in LIMITS:
            edges = np.r_[wide.index, wide.index[-1] + step] - step / 2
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
            axes.bar(wide.index, heights, 0.85 * step, below, color=colour, label=_literal(name))
            below = below + heights.to_numpy()


def _range(axes: Axes, chart: Chart, scale: float) -> None:
    """What was counted as bars, and what is expected as a line in its range."""
    for name, rows in chart.frame.groupby(chart.series, sort=False):
        at = rows[chart.x]
        heights = rows[chart.y] * scale
        if rows["lowest_likely"].isna().all():
            axes.bar(at, heights, color=TONES["grey"], label=_literal(name))
            continue
        low = rows["lowest_likely"] * scale
        high = rows["highest_likely"] * scale
        axes.plot(at, heights, color=TONES["blue"], label=_literal(name))
        axes.fill_between(
            at, low, high, color=TONES["blue"], alpha=0.18, linewidth=0, label="Its range"
        )
    axes.set_ylim(0)


def _grid(axes: Axes, chart: Chart) -> None:
    for row in chart.frame.itertuples():
        x, y, pipes = (getattr(row, name) for name in (chart.x, chart.y, "pipes"))
        colour = TONES[BANDS[str(band(np.array(x), np.array(y)))]]
        axes.fill_between(
            [x - 0.48, x + 0.48], y - 0.47, y + 0.47, color=colour, alpha=0.6, linewidth=0
        )
        axes.text(x, y, f"{pipes:,}" if pipes else "", ha="center", va="center", fontsize=10)
    axes.set(xticks=range(1, 6), yticks=range(1, 6), xlim=(0.5, 5.5), ylim=(0.5, 5.5))
    axes.spines["bottom"].set_visible(False)


def map_figure(
    network: NetworkMap, layer: MapLayer, frame: int = -1, height: float = 4.6
) -> Figure:
    figure = Figure((7.2, height), layout="constrained")
    axes = figure.subplots()
    shown = layer.frames[frame]
    paths = network.links
    nodes = np.array(network.nodes).reshape(-1, 2)[:, ::-1]

    def trace(links: Iterable[int], **style: Any) -> None:
        """As one broken line, which draws far faster than thousands of short ones."""
        own = (p for link in links for p in (paths[link], *network.branches.get(str(link), ())))
        points = [point for path in own for point in (*path, (np.nan, np.nan))]
        axes.plot(*np.array(points).reshape(-1, 2).T[::-1], solid_capstyle="round", **style)

    thin = 0.2 if len(paths) > 3000 else 0.4 if len(paths) > 200 else 0.7
    trace(range(len(paths)), color=TONES["quiet"], linewidth=1.6 * thin)
    classes = np.array(shown.classes)
    keys = []
    for at, entry in enumerate(layer.legend):
        members = np.flatnonzero(classes == at)
        order = 2 + entry.weight / 10
        if layer.on == "pipes":
            trace(members, color=entry.colour, linewidth=entry.weight * thin, zorder=order)
            keys.append(
                Line2D(
                    [],
                    [],
                    color=entry.colour,
                    linewidth=entry.weight * 0.7,
                    label=_literal(entry.label),
                )
            )
        else:
            axes.scatter(
                nodes[members, 0],
                nodes[members, 1],
                s=(3 * entry.weight * thin) ** 2,
                color=entry.colour,
                linewidths=0,
                zorder=order,
            )
            keys.append(
                Line2D(
                    [],
                    [],
                    color=entry.colour,
                    marker="o",
                    linestyle="",
                    label=_literal(entry.label),
                )
            )
    ring: dict[str, Any] = {"marker": "o", "linestyle": "", "markerfacecolor": "none", "zorder": 3}
    for dots in layer.spots:
        keys += axes.plot(
            *np.array(dots.points).T[::-1],
            "o",
            color=dots.colour,
            markersize=4,
            label=dots.label,
            zorder=4,
        )
    if shown.ringed:
        keys += axes.plot(
            *nodes[shown.ringed].T,
            color=TONES["red"],
            markersize=16 * thin,
            label="fails a limit",
            **ring,
        )
    ring["markerfacecolor"] = "white"
    sources = nodes[len(nodes) - len(network.source_kinds) :]
    if len(sources):
        keys += axes.plot(
            *sources.T, color="#1c2733", markersize=6, label="reservoir or tank", **ring
        )
    first = len(paths) - len(network.fittings)
    markers = {"pump": "^", "valve": "D"} if network.shows_valves else {"pump": "^"}
    for kind, marker in markers.items():
        if places := [
            np.mean(paths[first + at], axis=0)
            for at, own in enumerate(network.fittings)
            if own[0] == kind
        ]:
            style: dict[str, Any] = {
                "color": "#1c2733",
                "markersize": 4 if kind == "pump" else 2.5,
                "zorder": 4,
            }
            keys += axes.plot(*np.array(places).T[::-1], marker, label=kind, **style)
    axes.set_aspect(
        1 / np.cos(np.radians(network.bounds[0][0])) if network.placed else 1, adjustable="datalim"
    )
    axes.autoscale()
    axes.set_axis_off()
    figure.legend(
        handles=keys,
        title=_literal(layer.heading),
        loc="outside lower center",
        ncols=min(len(keys), 4 if len(keys) > 5 else 5),
        frameon=False,
        fontsize=8,
        title_fontsize=8.5,
        alignment="left",
    )
    return figure
