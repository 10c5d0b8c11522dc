"""The results of a simulation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, read_only
from runoff.core.charts import Chart, Charts, Plot, Series
from runoff.core.checks import named_levels
from runoff.core.files import PathLike
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, listed, note_on
from runoff.core.results import Segment, Status, Tables
from runoff.core.segments import Segments, answered, figures_of, status_counts
from runoff.core.tables import Column, Table, amount
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import basis_of_all
from runoff.methods.horizons import Origins
from runoff.simulation.blocks import Drawn, Job
from runoff.simulation.fitted import fitted_laws
from runoff.simulation.saving import save_draws
from runoff.simulation.statistics import Statistics, standard_deviation, statistics

if TYPE_CHECKING:
    import pandas as pd

Horizon = str | tuple[int, int]

_FEW_IN_TAIL = 20
_UNSTABLE = 0.03
_SHORT = 0.9  # of the standard error


def spans_of(horizons: Iterable[Horizon] | str, year: int, periods: int) -> dict[str, tuple[int, int]]:
    """By name. "years" stands for each future year."""
    spans: dict[str, tuple[int, int]] = {}
    items: list[Any] = [horizons] if isinstance(horizons, str) else list(horizons)
    for item in [items] if len(items) == 2 and all(isinstance(end, Integral) for end in items) else items:
        if item in ("one-year", "one_year", "ultimate"):
            spans[item.replace("-", "_")] = (0, periods if item == "ultimate" else year)
        elif item == "years":
            spans |= {f"year_{k // year + 1}": (k, k + year) for k in range(0, periods, year)}
        elif (
            isinstance(item, tuple | list)
            and len(item) == 2
            and all(isinstance(end, Integral) for end in item)
            and 0 <= item[0] <= item[1]
        ):
            spans[f"from_{item[0]}_to_{item[1]}"] = (int(item[0]), int(item[1]))
        else:
            wanted = "one-year, ultimate, years, or whole periods from k to l with k not after l"
            raise OptionError("bad-horizon", f"A horizon is {wanted}, not {item}.")
    return {name: (min(start, periods), min(end, periods)) for name, (start, end) in spans.items()}


@dataclass(frozen=True)
class Request:
    """What a job's arrays mean. Its groups are `parts`, then `lines`, then `origins`."""

    fit: Forecast
    job: Job
    spans: dict[str, tuple[int, int]]
    parts: tuple[str, ...]
    lines: tuple[str, ...]
    origins: tuple[str, ...]
    reserve: float
    levels: Mapping[str, float]
    notes: tuple[Note, ...]
    counted: Origins = None


class Draws(Segment):
    """Simulated losses and payments. A loss is an increase of the estimated ultimate."""

    def __init__(self, request: Request, drawn: Drawn) -> None:
        self._request = request
        self._drawn = Drawn(read_only(drawn.losses), read_only(drawn.payments), drawn.degenerate)
        self._job = request.job

    @property
    def key(self) -> Key:
        return self._request.fit.key

    @property
    def status(self) -> Status:
        return self._request.fit.status

    @property
    def draws(self) -> int:
        """How many there are."""
        return self._job.draws

    @property
    def seed(self) -> int:
        """It gives the same draws again, on any workers."""
        return self._job.seed

    @property
    def degenerate(self) -> int:
        """Draws in which an amount, a factor or a resampled sum fell to zero or below. They are kept."""
        return int(self._drawn.degenerate.sum())

    @property
    def description(self) -> str:
        """How the draws were made, in one phrase."""
        job = self._job
        model = "ODP bootstrap" if job.bootstrap else f"{job.model.title} ({job.law})"
        error = "with" if job.estimation else "without"
        return f"{job.draws:,} draws of {model}, {error} estimation error, seed {job.seed}"

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        notes = [*self._request.fit.notes, *self._request.notes]
        if self.degenerate:
            what = (
                f"In {self.degenerate:,} of {self.draws:,} draws an amount, a factor or a resampled sum fell to "
                "zero or below"
            )
            notes.append(Note("degenerate-draws", f"{what}. They are kept in the figures."))
        if thin := [
            name for name, level in self._request.levels.items() if self.draws * min(level, 1 - level) < _FEW_IN_TAIL
        ]:
            notes.append(
                Note(
                    "few-draws",
                    f"Fewer than {_FEW_IN_TAIL} draws lie beyond the level {listed(thin)}.",
                    advice="Raise <<draws>>.",
                )
            )
        if any(s.sd.error > _UNSTABLE * s.sd.value for s in self._statistics.values()):
            notes.append(Note("unstable", "A few draws drive the sd, so even the Monte Carlo errors may be too small."))
        notes += self._on_shortfall()
        certain = [name for name, s in self._statistics.items() if not s.sd.value]
        return (
            *notes,
            *note_on(
                "no-skewness", "The loss {} is the same in every draw, and has no skewness.", certain, level="info"
            ),
        )

    def loss(self, horizon: Horizon = "ultimate", *, part: str = "reserve") -> Floats:
        """The total loss in each draw.

        Parameters
        ----------
        horizon : str or pair of int
            "one-year", "ultimate" or (k, l). It must have been simulated.
        part : {"reserve", "premium", "combined"}
            The last two need a premium.

        Returns
        -------
        array

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000)
        >>> draws.loss("one-year").shape
        (1000,)
        """
        return self._of_part(self._between(horizon, slice(len(self._request.parts))), part)

    def loss_by_origin(self, horizon: Horizon = "ultimate") -> Floats:
        """Each origin's loss, if they were kept.

        Parameters
        ----------
        horizon : str or pair of int
            "one-year", "ultimate" or (k, l). It must have been simulated.

        Returns
        -------
        array
            By draw and origin.

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000, by_origin=True)
        >>> draws.loss_by_origin().shape
        (1000, 10)
        """
        if not self._request.origins:
            raise OptionError("not-simulated", "Losses by origin were not kept: simulate with <<by_origin=True>>.")
        return self._between(horizon, slice(-len(self._request.origins), None)).T

    def loss_by_line(self, horizon: Horizon = "ultimate") -> dict[str, Floats]:
        """The losses of a portfolio's weighted lines.

        Parameters
        ----------
        horizon : str or pair of int
            "one-year", "ultimate" or (k, l). It must have been simulated.

        Returns
        -------
        dict of array

        Examples
        --------
        >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
        >>> list(runoff.simulate(lines, draws=1000).loss_by_line())
        ['GeneralLiab', 'AutoLiab']
        """
        first, lines = len(self._request.parts), self._request.lines
        return dict(zip(lines, self._between(horizon, slice(first, first + len(lines))), strict=True))

    def outstanding(self, horizon: Horizon = "ultimate") -> Floats:
        """Today's reserve plus the loss.

        Parameters
        ----------
        horizon : str or pair of int
            "one-year", "ultimate" or (k, l). It must have been simulated.

        Returns
        -------
        array

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000)
        >>> round((draws.outstanding() - draws.loss())[0])
        18680856
        """
        return self._request.reserve + self.loss(horizon)

    def payments(self, *, part: str = "reserve") -> Floats:
        """The payments of each future period, if they were kept.

        Parameters
        ----------
        part : {"reserve", "premium", "combined"}
            The last two need a premium.

        Returns
        -------
        array
            By draw and period.

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000, payments=True)
        >>> draws.payments().shape
        (1000, 9)
        """
        if not self._job.paying:
            raise OptionError("not-simulated", "Payments were not kept: simulate with <<payments=True>>.")
        return self._of_part(self._drawn.payments.swapaxes(0, 1), part).T

    def summary(self, levels: Any = None) -> pd.DataFrame:
        """One row a horizon and statistic, with its Monte Carlo error.

        Parameters
        ----------
        levels : sequence of float, optional
            The default is those that were simulated for.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000)
        >>> draws.summary([0.9]).loc["ultimate"].index.tolist()
        ['Mean', 'Sd', 'VaR 0.9', 'TVaR 0.9', 'Skewness']
        """
        import pandas as pd

        found = self._statistics if levels is None else self._measured(named_levels(levels))
        rows = {
            (name, label): e for name, s in found.items() for label, e in (s.rows() | {"Skewness": s.skewness}).items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["horizon", "statistic"])
        return pd.DataFrame(list(rows.values()), index=index).set_axis(["value", "monte_carlo_error"], axis=1)

    def fitted_laws(self, horizon: Horizon = "ultimate", levels: Any = None) -> pd.DataFrame:
        """Gamma, lognormal and inverse gamma, plain and shifted: fitted VaR over simulated VaR, best first.

        Parameters
        ----------
        horizon : str or pair of int
            "one-year", "ultimate" or (k, l). It must have been simulated.
        levels : sequence of float, optional
            The default is those that were simulated for.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> draws = runoff.simulate(fit, draws=1000)
        >>> len(draws.fitted_laws())
        6
        """
        return fitted_laws(
            "", self.outstanding(horizon), self._request.levels if levels is None else named_levels(levels)
        ).frame()

    def save(self, path: PathLike) -> None:
        """Write every draw.

        Parameters
        ----------
        path : str or path
            A .parquet or .csv file.

        Returns
        -------
        None

        Examples
        --------
        >>> runoff.simulate(fit, draws=1000).save("draws.parquet")
        """
        save_draws(path, [(self.key, self._columns())])

    def _on_shortfall(self) -> list[Note]:
        """On wild data, most of a variance can lie in draws so rare that none comes up."""
        request, short = self._request, []
        for name in ("one_year", "ultimate") if self._job.estimation and not self._job.bootstrap else ():
            if name in self._statistics:
                sd, se = self._statistics[name].sd, request.fit.risk(*request.spans[name], origins=request.counted).se
                if se and sd.value + 3 * sd.error < _SHORT * se:
                    short.append(f"{amount(sd.value)} against {amount(se)} ({_title(name).lower()})")
        lead = "The simulated sd is well below the standard error, so the quantiles may be too low: "
        return [Note("below-standard-error", f"{lead}{listed(short)}.")] if short else []

    def _between(self, horizon: Horizon, groups: slice) -> Floats:
        job = self._job
        spans = (
            spans_of([horizon], self._request.fit.periods_per_year, job.periods)
            if not isinstance(horizon, str) or horizon not in self._request.spans
            else {"": self._request.spans[horizon]}
        )
        if horizon == "years" or not {*(span := next(iter(spans.values())))} <= {0, *job.dates}:
            raise OptionError(
                "not-simulated", f"The horizon {horizon} was not simulated, only {listed(self._request.spans)}."
            )
        start, end = (self._drawn.losses[job.dates.index(date), groups] if date else None for date in span)
        if end is None:
            return np.zeros((len(job.groups[0][groups]), job.draws))
        losses: Floats = end if start is None else end - start
        return losses

    def _of_part(self, by_part: Floats, part: str) -> Floats:
        parts = self._request.parts
        if part not in parts and (part != "combined" or len(parts) < 2):
            raise OptionError(
                "not-simulated", f"There is no part {part!r}; premium and combined need a premium column."
            )
        chosen: Floats = by_part.sum(axis=0) if part == "combined" else by_part[parts.index(part)]
        return chosen

    def _samples(self) -> Iterable[tuple[str, Floats]]:
        for name in self._request.spans:
            yield name, self.loss(name)
            for part in ("premium", "combined") if len(self._request.parts) > 1 else ():
                yield f"{part}_{name}", self.loss(name, part=part)

    def _measured(self, levels: Mapping[str, float]) -> dict[str, Statistics]:
        return {name: statistics(sample, levels) for name, sample in self._samples()}

    @cached_property
    def _statistics(self) -> dict[str, Statistics]:
        return self._measured(self._request.levels)

    def _columns(self) -> dict[str, Floats]:
        columns = {f"{name}_loss": sample for name, sample in self._samples()}
        for name in self._request.spans:
            columns |= {f"{name}_loss_{line}": sample for line, sample in self.loss_by_line(name).items()}
            if self._request.origins:
                columns |= {
                    f"{name}_loss_{o}": s
                    for o, s in zip(self._request.origins, self.loss_by_origin(name).T, strict=True)
                }
        for part in self._request.parts if self._job.paying else ():
            prefix = "" if part == "reserve" else f"{part}_"
            columns |= {f"{prefix}payment_{at + 1}": sample for at, sample in enumerate(self.payments(part=part).T)}
        return columns

    def _breakdown(self, what: str) -> Table:
        names = self._request.origins if what == "origin" else self._request.lines
        columns = [Column(what, what.title(), names, "text")]
        for name in self._request.spans:
            samples = self.loss_by_origin(name).T if what == "origin" else self.loss_by_line(name).values()
            columns.append(Column(f"{name}_sd", f"{_title(name)} sd", [*map(standard_deviation, samples)]))
        return Table(f"By {what}", columns)

    def _breakdowns(self) -> dict[str, Table]:
        return {f"{what}s": self._breakdown(what) for what in ("line", "origin") if getattr(self._request, f"{what}s")}

    def _heading(self) -> str:
        return f"{self._request.fit.exhibit.heading}\n{self.description}"

    def _tables(self) -> Tables:
        found = self._statistics
        if not found:
            return {}
        labels = list(next(iter(found.values())).rows())
        columns = [Column("statistic", "Loss", labels, "text")]
        for name, s in found.items():
            values, errors = zip(*s.rows().values(), strict=True)
            columns += [Column(name, _title(name), values), Column(f"{name}_error", "+/-", errors)]
        skews = [
            Column("horizon", "Horizon", list(map(_title, found)), "text"),
            Column("skewness", "Skewness", [s.skewness.value for s in found.values()], "factor"),
            Column("error", "+/-", [s.skewness.error for s in found.values()], "factor"),
        ]
        title = "Increase of the estimated ultimate, with Monte Carlo standard errors (+/-)"
        return {"loss": Table(title, columns), "skewness": Table("Skewness", skews), **self._breakdowns()}

    def _charts(self) -> Charts:
        def distribution() -> Chart:
            samples = {name: self.loss(name) for name in list(self._request.spans)[:2]}
            low, high = np.quantile(np.concatenate([own[:200_000] for own in samples.values()]), [0.0005, 0.9992])
            series = []
            for at, (name, sample) in enumerate(samples.items()):
                counts, edges = np.histogram(sample, 60, (low, high))
                series.append(Series(_title(name), counts / len(sample), "area", edges, at))
                series.append(Series("", None, "mark", np.quantile(sample, 0.995), at))
            caption = "Increase of the estimated ultimate; dashed: 99.5%"
            return Plot("Simulated loss", series, caption=caption, kind="percent", x_kind="money")

        return {"distribution": distribution} if self._request.spans else {}

    def _fields(self) -> dict[str, Any]:
        fields = {**settings_of(self._request, self.degenerate), "reserve": self._request.reserve}
        fields["unpaid"] = self._request.fit.unpaid
        fields |= {name: s.to_dict() for name, s in self._statistics.items()}
        if self._job.paying:
            fields["mean_payments"] = self.payments().mean(axis=0).tolist()
        return fields | {name: table.records() for name, table in self._breakdowns().items()}


def settings_of(request: Request, degenerate: int) -> dict[str, Any]:
    job = request.job
    model = {"model": "odp" if job.bootstrap else "mack", "distribution": job.law, "estimation_error": job.estimation}
    return {"draws": job.draws, "seed": job.seed, **model, "degenerate_draws": degenerate}


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


class BookDraws(Segments[Draws]):
    """The draws of each segment, independent of the others."""

    def save(self, path: PathLike) -> None:
        """Write every draw, after its segment's key.

        Parameters
        ----------
        path : str or path
            A .parquet or .csv file.

        Returns
        -------
        None

        Examples
        --------
        >>> fits = runoff.chain_ladder(runoff.read("examples/braun_liability.csv", by="line"))
        >>> runoff.simulate(fits, draws=1000).save("draws.csv")
        """
        save_draws(path, ((draws.key, draws._columns()) for draws in answered(self)))

    def _heading(self) -> str:
        basis = basis_of_all(draws._request.fit for draws in answered(self))
        return f"Simulated losses of {len(self):,} segments: {status_counts(self)}\n{basis}"

    def _figures(self) -> list[Column]:
        found = figures_of(self, lambda draws: draws._statistics)
        columns = []
        for name in (name for name in ("one_year", "ultimate") if any(name in by_name for by_name in found)):
            level = max(next(by_name[name].var for by_name in found if by_name), key=float)
            columns.append(Column(f"{name}_sd", f"{_title(name)} sd", [f[name].sd.value if f else None for f in found]))
            columns.append(
                Column(f"{name}_var", f"VaR {level}", [f[name].var[level].value if f else None for f in found])
            )
        return columns
