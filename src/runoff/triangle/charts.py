"""The charts of a triangle, with or without a projection."""

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.charts import Charts, Fan, HeatMap
from runoff.triangle.axes import Axes


def triangle_charts(cells: Floats, axes: Axes, completed: Floats | None = None, used: Mask | None = None) -> Charts:
    charts: Charts = {"development": lambda: Fan("Development", axes.ages, cells, completed)}
    if len(axes.ages) > 1:
        charts["link-ratios"] = lambda: _link_ratios(cells, axes, used)
    return charts


def _link_ratios(cells: Floats, axes: Axes, used: Mask | None) -> HeatMap:
    ratios = ratio(cells[:, 1:], cells[:, :-1], np.nan)
    filled = np.where(np.isnan(ratios).all(axis=0), 0.0, ratios)
    shades = ratio(ratios - np.nanmedian(filled, axis=0), np.nanstd(filled, axis=0)).clip(-2.5, 2.5) + 0 * ratios
    struck = ~np.isnan(ratios) & (False if used is None else ~used)
    caption = "Orange is high for its step, blue low" + "; struck out in red: excluded" * bool(struck.any())
    return HeatMap(
        "Link ratios", axes.origins, axes.step_names(), ratios, shades, "factor", caption=caption, struck=struck
    )
