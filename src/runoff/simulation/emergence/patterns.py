"""From ultimate risk to one-year risk: the linear emergence patterns, beside the truth."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.charts import Charts, plot_of
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.options import takes
from runoff.core.results import Segment, Status, Tables
from runoff.core.segments import Segments, each_segment, figures_of, one_or_all, status_counts
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.flows import msep, origin_msep
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import forecasts_of
from runoff.methods.rescaled import unwrapped
from runoff.simulation.draws import Draws, settings_of
from runoff.simulation.fitted import fitted_laws
from runoff.simulation.options import RunOptions
from runoff.simulation.simulate import simulate
from runoff.simulation.statistics import value_at_risk

if TYPE_CHECKING:
    import pandas as pd


def checked_losses(losses: ArrayLike, columns: int | None = None) -> Floats:
    """Draws of a loss have a mean near zero; draws of the ultimate or the reserve do not."""
    try:
        values = np.asarray(losses, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if (
        not (values.ndim == 1 or (values.ndim == 2 and values.shape[1] == columns))
        or not np.isfinite(values).all()
        or not len(values)
    ):
        shape = f", or a column for each of the {columns} origins" if columns else ""
        raise Refusal("bad-draws", f"The draws must be one column of numbers{shape}.")
    total = values if values.ndim == 1 else values.sum(axis=1)
    if len(total) >= 100 and abs(total.mean()) > total.std():
        raise Refusal(
            "draws-not-losses",
            f"The draws have the mean {total.mean():,.0f}, so they look like ultimates or reserves. A loss is the "
            "ultimate less today's estimate of it: subtract that first.",
        )
    return values


class Emergence(Segment):
    """EP scales the ultimate loss by one alpha, and EP_AY each origin's by its own."""

    def __init__(self, draws: Draws, learned: Floats | None = None) -> None:
        self.draws, self._request, self._learned = draws, draws._request, learned
        self._levels, self._origins = self._request.levels, self._request.fit.origins

    @property
    def key(self) -> Key:
        return self.draws.key

    @property
    def status(self) -> Status:
        return self.draws.status

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = list(self.draws.notes)
        if self.alpha is None:
            notes.append(Note("no-risk", "There is no ultimate risk, so there is no ratio to it.", level="info"))
        if any(0.35 < level < 0.65 for level in self._levels.values()):
            notes.append(
                Note(
                    "level-near-median",
                    "Near the level 0.5 both VaRs are close to zero, and their ratio means little.",
                    level="info",
                )
            )
        unfitted = {
            row["law"]: None for table in self._laws.values() for row in table.records() if None in row.values()
        }
        why = "a plain law needs a positive mean, a shifted one a positive skewness, and a ratio a VaR other than zero"
        return (*notes, *note_on("law-not-fitted", f"Figures for {{}} are missing: {why}.", unfitted, level="info"))

    @property
    def alpha(self) -> float | None:
        """One-year over ultimate standard deviation: from the closed forms for Mack's model, else from the draws."""
        return or_none(self._alphas[-1])

    @property
    def alpha_by_origin(self) -> Floats:
        """An origin without risk has 1."""
        return np.nan_to_num(self._alphas[:-1], nan=1.0)

    def ratios(self) -> pd.DataFrame:
        """By level, the one-year VaR over the ultimate VaR: true, and under each pattern."""
        return self._ratio_table().frame()

    def apply(self, ultimate_losses: ArrayLike) -> Floats:
        """One-year losses from your own ultimate losses.

        Parameters
        ----------
        ultimate_losses : array
            Totals for EP, or a column an origin for EP_AY.

        Returns
        -------
        array

        Examples
        --------
        >>> runoff.emergence(fit, draws=1000).apply([1000]).round().tolist()
        [727.0]
        """
        losses = checked_losses(ultimate_losses, len(self._origins))
        if self.alpha is None:
            raise Refusal("no-risk", "The triangle has no ultimate risk, so it gives no pattern to apply.")
        return losses * self.alpha if losses.ndim == 1 else losses @ self.alpha_by_origin

    @cached_property
    def _alphas(self) -> Floats:
        fit, job = self._request.fit, self._request.job
        if (ladder := fit.capability(Ladder)) and job.bootstrap is None:
            flows = ladder.flows
            if not job.estimation:
                flows = flows._replace(
                    backing=np.copysign(np.inf, flows.backing), factor_variance=0 * flows.factor_variance
                )
            ends, everyone = (fit.periods_per_year, fit.periods), fit.earned * unwrapped(fit).scale[: len(fit.earned)]
            spreads = [np.append(origin_msep(flows, 0, end).se, msep(flows, everyone, 0, end).se) for end in ends]
        else:
            spreads = [
                np.append(self._by_origin(h).std(axis=0), self.draws.loss(h).std()) for h in ("one-year", "ultimate")
            ]
        return ratio(spreads[0], spreads[1], np.nan)

    def _by_origin(self, horizon: str) -> Floats:
        return self.draws.loss_by_origin(horizon)[:, : len(self._origins)]

    def _ratio_table(self) -> Table:
        def quantiles(sample: Floats) -> Floats:
            ordered = np.sort(sample)
            return np.array([value_at_risk(ordered, level).value for level in self._levels.values()])

        ultimate = quantiles(self.draws.loss("ultimate")) * (self.alpha is not None)
        samples = {"true": self.draws.loss("one-year"), "by_origin": self._by_origin("ultimate") @ self.alpha_by_origin}
        ratios = {name: ratio(quantiles(sample), ultimate, np.nan) for name, sample in samples.items()}
        columns = [
            Column("level", "Level", list(self._levels.values()), "plain"),
            Column("true", "True", ratios["true"], "factor"),
            Column("aggregate", "Aggregate (EP)", [self.alpha] * len(ultimate), "factor"),
            Column("by_origin", "By origin (EP_AY)", ratios["by_origin"], "factor"),
        ]
        if self._learned is not None:
            columns.append(Column("learned", "Learned", ratio(quantiles(self._learned), ultimate, np.nan), "factor"))
        return Table("One-year VaR over ultimate VaR", columns)

    @cached_property
    def _laws(self) -> dict[str, Table]:
        title = "Laws for the outstanding loss, {}: fitted over simulated VaR, best first"
        return {
            name: fitted_laws(title.format(name.replace("_", " ")), self.draws.outstanding(name), self._levels)
            for name in ("one_year", "ultimate")
        }

    def _heading(self) -> str:
        return self.draws.exhibit.heading

    def _tables(self) -> Tables:
        alphas = [
            Column("origin", "Origin", [*self._origins, "Total"], "text"),
            Column("alpha", "Alpha", self._alphas, "factor"),
        ]
        return {"ratios": self._ratio_table(), "alphas": Table("One-year sd over ultimate sd", alphas), **self._laws}

    def _charts(self) -> Charts:
        levels, *ratios = self.exhibit.table("ratios").columns
        values = {column.heading: column.values for column in ratios}
        return {
            "ratios": lambda: plot_of("One-year over ultimate VaR", "line", levels.values, values, "Level", "percent")
        }

    def _fields(self) -> dict[str, Any]:
        return {
            **settings_of(self._request, self.draws.degenerate),
            "alpha": self.alpha,
            "alpha_by_origin": dict(zip(self._origins, self.alpha_by_origin.tolist(), strict=True)),
            "ratios": self._ratio_table().records(),
            "fitted_laws": {name: table.records() for name, table in self._laws.items()},
        }


class Emergences(Segments[Emergence]):
    """The emergence of each segment."""

    def _heading(self) -> str:
        return f"Emergence in {len(self):,} segments: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda one: max(one.exhibit.table("ratios").records(), key=lambda row: row["level"]))
        headings = {"level": "Level", "true": "True", "aggregate": "EP", "by_origin": "EP_AY"}
        return [Column(name, heading, [row.get(name) for row in rows], "factor") for name, heading in headings.items()]


@overload
def emergence(fit: Forecast, **options: Any) -> Emergence: ...
@overload
def emergence(fit: Segments[Any], **options: Any) -> Emergences: ...
@takes(RunOptions)
def emergence(fit: Forecast | Segments[Any], **options: Any) -> Any:
    """The linear emergence patterns (Szatkowski and Delong), beside the true ratios of one-year to ultimate VaR.

    Parameters
    ----------
    fit : Forecast or Forecasts
        As for `simulate`.

    Returns
    -------
    Emergence or Emergences

    Examples
    --------
    >>> round(runoff.emergence(fit, draws=2000).alpha, 5)
    0.72697
    """
    draws = simulate(forecasts_of(fit, "emergence", "not-chain-ladder"), by_origin=True, **options)
    return one_or_all(Emergences(each_segment(draws, Emergence)), fit)
