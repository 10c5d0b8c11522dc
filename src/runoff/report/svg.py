"""Charts for a page. They are written as SVG directly, which is quick, prints well and needs no script."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.charts import Chart, Fan, HeatMap, Plot, Series, Waterfall
from runoff.report import look
from runoff.report.canvas import PAGE, Axis, Canvas, label_axis, number_axis

Size = tuple[int, int]

_SHADES, _MOST_CELLS, _MOST_DOTS = 32, 120, 3000


def svg(chart: Chart, size: Size = PAGE) -> str:
    match chart:
        case Plot():
            return _plot(chart, size).markup()
        case Fan():
            return _fan(chart, size).markup()
        case HeatMap():
            return _heat_map(chart, size).markup()
        case Waterfall():
            return _waterfall(chart, size).markup()


def _points(series: Series) -> tuple[Floats, Floats]:
    y = np.array(series.y, dtype=float)
    return np.arange(y.size, dtype=float) if series.x is None else np.array(series.x, dtype=float), y


def _plot(chart: Plot, size: Size) -> Canvas:
    points = [_points(series) for series in chart.series]
    styled = list(zip(chart.series, points, strict=True))
    colours = [
        look.COLOURS[(at if s.group is None else s.group) % len(look.COLOURS)] for at, s in enumerate(chart.series)
    ]
    across = (
        number_axis([x for series, (x, _) in styled if series.style != "ray"], chart.x_kind)
        if chart.labels is None
        else label_axis(chart.labels)
    )
    heights = [y for series, (_, y) in styled if series.style not in ("ray", "mark")]
    heights += [np.zeros(1) for series in chart.series if series.style in ("bars", "area")]
    up = number_axis([[0, 1]] if chart.band else heights, chart.kind)
    legend = [(s.name, colour) for s, colour in zip(chart.series, colours, strict=True) if s.name and len(colours) > 1]
    canvas = Canvas(size, chart.title, across, up, (chart.caption, ""), legend)
    if chart.band is not None:
        canvas.boxes((across.low, across.high), chart.band, look.BAND)
    canvas.grid()
    bars = [at for at, series in enumerate(chart.series) if series.style == "bars"]
    for at, ((series, (x, y)), colour) in enumerate(zip(styled, colours, strict=True)):
        if at in bars:
            left = x - 0.4 + 0.8 * bars.index(at) / len(bars)
            canvas.boxes((left, left + 0.8 / len(bars)), (0, y), colour)
        else:
            _series(canvas, series.style, x, y, colour, (across, up))
    return canvas


def _series(canvas: Canvas, style: str, x: Floats, y: Floats, colour: str, axes: tuple[Axis, Axis]) -> None:
    across, up = axes
    match style:
        case "line" | "curve":
            canvas.line(x, y, colour)
            if style == "line" and len(y) <= 60:
                canvas.dots(x, y, colour, 5)
        case "points":
            stride = y.size // _MOST_DOTS + 1
            canvas.dots(x[::stride], y[::stride], colour, 5.5, 0.6)
        case "area":
            canvas.boxes((x[:-1], x[1:]), (0, y), colour, 'opacity=".45"')
        case "ray":
            along = np.linspace(across.low, across.high, 100)
            heights = along * float(y / x)
            canvas.line(along, np.where((heights >= up.low) & (heights <= up.high), heights, np.nan), colour, 1.5)
        case "mark":
            canvas.line([float(x)] * 2, [up.low, up.high], colour, 1.5, 'stroke-dasharray="5 3"')


def _fan(chart: Fan, size: Size) -> Canvas:
    heights = [chart.known] if chart.completed is None else [chart.known, chart.completed]
    canvas = Canvas(
        size, chart.title, label_axis(chart.ages), number_axis(heights, chart.kind), (look.fan_caption(chart), "")
    )
    canvas.grid()
    ages = np.arange(chart.known.shape[1])
    for row, colour in look.fan_colours(chart).items():
        if chart.completed is not None:
            first = max(np.flatnonzero(~np.isnan(chart.known[row])), default=0)
            canvas.line(ages[first:], chart.completed[row, first:], colour, 1.2, 'stroke-dasharray="2 3"')
        canvas.line(ages, chart.known[row], colour, 1.6)
        if len(ages) <= 20:
            canvas.dots(ages, chart.known[row], colour, 4)
    return canvas


def _heat_map(chart: HeatMap, size: Size) -> Canvas:
    axes = label_axis(chart.columns), label_axis(chart.rows, across=False)
    canvas, (stops, shares) = Canvas(size, chart.title, *axes, (chart.caption, chart.row_caption)), look.shading(chart)
    # A page cannot show more cells than this, so a larger map shows every other one or fewer.
    down, along = (count // (_MOST_CELLS + 1) + 1 for count in shares.shape)
    classes = np.rint(shares[::down, ::along].clip(0, 1) * _SHADES)
    edges = 'stroke="#fff"' if max(shares.shape) <= 30 else 'shape-rendering="crispEdges"'
    for shade, colour in enumerate(look.blended(stops, np.linspace(0, 1, _SHADES + 1))):
        rows, columns = np.nonzero(classes == shade)
        if len(rows):
            x, y = columns * along - 0.5, rows * down - 0.5
            canvas.boxes((x, x + along), (y, y + down), colour, edges)
    if max(shares.shape) <= look.MOST_WRITTEN:
        font = f'font-size="{min(10, size[0] / 4.3 / max(len(chart.columns), 1)):.1f}" fill="#1c2530"'
        rows, columns = np.nonzero(~np.isnan(shares))
        for x, y, value in zip(canvas.x(columns), canvas.y(rows), chart.values[rows, columns].tolist(), strict=True):
            canvas.text(float(x), float(y) + 3.5, look.cell_text(value, chart.kind), font)
    for row, column in np.argwhere(chart.struck).tolist() if chart.struck is not None else ():
        canvas.line([column - 0.42, column + 0.42], [row, row], look.RED, 1.5)
    return canvas


def _waterfall(chart: Waterfall, size: Size) -> Canvas:
    starts, ends = chart.bars
    tops = np.maximum(starts, ends)
    up = number_axis([starts, ends, tops + np.ptp([starts, ends]) / 12], "money")
    canvas = Canvas(size, chart.title, label_axis(chart.labels), up, (look.fall_caption(chart), ""))
    canvas.grid()
    if starts[0]:
        starts[[0, -1]] = up.low
    for at, (colour, text) in enumerate(look.fall_marks(chart)):
        canvas.boxes((at - 0.35, at + 0.35), (starts[at], ends[at]), colour)
        canvas.text(float(canvas.x(at)), float(canvas.y(tops[at])) - 4, text, 'font-size="10" fill="#1c2530"')
        if at:
            canvas.line([at - 1.35, at + 0.35], [ends[at - 1]] * 2, look.GREY, 0.7)
    return canvas
