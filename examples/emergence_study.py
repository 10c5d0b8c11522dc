"""Szatkowski and Delong's study on synthetic triangles: 4 triangles x 3 laws, with and without estimation error.

Usage: python examples/emergence_study.py [DRAWS] [PICTURE]
"""

import sys
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

import runoff

PRESETS = ("low", "medium", "high", "extreme")
LAWS = ("gamma", "lognormal", "inverse-gamma")
LEVELS = (0.7, 0.8, 0.9, 0.95, 0.99, 0.995, 0.999)


def study(draws):
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    axes, rows = figure.subplots(2, 4, sharex=True), []
    for estimation, preset, law in product((False, True), PRESETS, LAWS):
        found = runoff.emergence(
            runoff.synthetic(preset), draws=draws, distribution=law, estimation_error=estimation, levels=LEVELS
        )
        ratios, panel = found.ratios(), axes[int(estimation), PRESETS.index(preset)]
        (line,) = panel.plot(list(map(str, LEVELS)), ratios.true, marker=".", label=f"true, {law}")
        panel.plot(
            list(map(str, LEVELS)), ratios.by_origin, color=line.get_color(), linestyle=":", label=f"EP_AY, {law}"
        )
        if law == LAWS[-1]:
            panel.axhline(found.alpha, color="black", linewidth=1, label="EP")
            panel.set_title(f"{preset}, {'with' if estimation else 'without'} estimation error", fontsize=10)
        misses = (found.draws.fitted_laws("one-year")["0.995"] - 1).abs()
        shifted = misses.index.str.startswith("shifted")
        figures = (*ratios.loc[0.995], ratios.true[0.7], misses[~shifted].min(), misses[shifted].min())
        rows.append((estimation, preset, law, *figures))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    figure.supylabel("One-year VaR over ultimate VaR, by level")
    names = ["estimation", "preset", "law", "true", "EP", "EP_AY", "true_0.7", "plain_miss", "shifted_miss"]
    return pd.DataFrame(rows, columns=names), figure


if __name__ == "__main__":
    table, picture = study(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
    picture.savefig(sys.argv[2] if len(sys.argv) > 2 else "emergence_study.png")
    print("Ratios at 99.5% and 70%, and the best fitted law's miss of the one-year 99.5% VaR")
    print(table.round(3).to_string(index=False))
