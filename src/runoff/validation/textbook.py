"""The textbook law of the loss, and the scores of any law against outcomes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runoff.capital.measures import measured
from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.tables import Column, Table
from runoff.methods.laws import Lognormal

SCORE_LEVELS = np.array([0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995])


@dataclass(frozen=True)
class Textbook:
    """A lognormal with the reserve as its mean and the prediction error as its sd, less that mean.

    It is NaN where the reserve is not positive, unless the error is zero.
    """

    reserve: Floats
    error: Floats

    @property
    def _spread(self) -> Floats:
        return np.where(
            self.error == 0, 0.0, np.sqrt(np.log1p(ratio(self.error, self.reserve.clip(min=0), np.nan) ** 2))
        )

    def quantiles(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        spread = self._spread[:, None]
        return self.reserve[:, None] * np.expm1(spread * ndtri(levels) - spread**2 / 2)

    def cdf(self, loss: Floats) -> Floats:
        from scipy.special import ndtr

        growth = np.log(np.maximum(1 + ratio(loss, self.reserve), 1e-300))
        return ndtr(ratio(growth + self._spread**2 / 2, self._spread, np.nan))


def textbook_quantile(reserve: float, error: float | None, level: float) -> float | None:
    """One quantile of `Textbook`, without the cost of arrays."""
    if error is None or not reserve > 0:
        return 0.0 if error == 0 else None
    return or_none(measured(Lognormal(reserve, error), "var", level))


ByHorizon = Mapping[str, Mapping[str, float | None]]


def level_table(what: str, textbook: ByHorizon, calibrated: ByHorizon | None, percentile: float | None) -> Table:
    columns = [Column("level", "Level", list(textbook["one_year"]), "text")]
    for horizon, own in textbook.items():
        heading = f"{horizon.replace('_', ' ').capitalize()}: textbook"
        columns.append(Column(f"textbook_{horizon}", heading, list(own.values())))
        if calibrated is not None:
            columns.append(Column(horizon, "calibrated", list(calibrated[horizon].values())))
    title = f"Quantiles of the increase in {what}"
    if percentile is not None:
        title += f"; the booked one stands at {percentile:.1%} of the calibrated law"
    return Table(title, columns)


def pinball(quantiles: Floats, loss: Floats) -> Floats:
    """The mean quantile loss over `SCORE_LEVELS`."""
    miss = loss[:, None] - quantiles
    score: Floats = np.maximum(SCORE_LEVELS * miss, (SCORE_LEVELS - 1) * miss).mean(axis=1)
    return score


def uniformity(percentiles: Floats) -> dict[str, float]:
    """How often outcomes fell where the law said, and the Kolmogorov-Smirnov distance from uniform."""
    if not len(percentiles):
        return dict.fromkeys(("inside_90", "above_995", "below_005", "ks"), np.nan)
    ordered, steps = np.sort(percentiles), np.linspace(0, 1, len(percentiles) + 1)
    return {
        "inside_90": float(((ordered >= 0.05) & (ordered <= 0.95)).mean()),
        "above_995": float((ordered > 0.995).mean()),
        "below_005": float((ordered < 0.005).mean()),
        "ks": float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max())),
    }
