"""Estimating benchmarks and model error from a panel of books."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from runoff.core.arrays import Floats, ratio
from runoff.core.notes import OptionError, Refusal
from runoff.core.segments import answered
from runoff.methods.chain_ladder.flows import influence, msep
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.methods.development.factors import to_ultimate
from runoff.methods.learned.stored import POOLED, Benchmark, LawsByHorizon, Measure, Provenance, Stored
from runoff.reading.cells.words import unknown_name
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import When
from runoff.triangle.claims import Basis
from runoff.triangle.pairing import paired as paired_with
from runoff.triangle.triangle import Triangle
from runoff.triangle.vintage import Vintage, histories, vintage_at, yearly_vintages
from runoff.validation.calibration import Calibration
from runoff.validation.law import Cases, fit_law
from runoff.validation.signals import HORIZONS, signals
from runoff.validation.totals.learning import insurer_of, learn_comovement
from runoff.validation.weighting import learn_weightings

_LEAST_COLUMNS = 5
_LEAST_YEARS_SEEN = 4  # of an ultimate loss
_LEAST_OUTCOMES = {"one_year": 100, "ultimate": 50}
_LEAST_BOOKS = 5  # for a line to have a benchmark of its own


@dataclass(frozen=True)
class Panel:
    """The all-positive square triangles that a measure's books held at each year end."""

    measure: Basis
    lines: Sequence[str]
    current: list[Vintage]
    past: list[Vintage]

    @classmethod
    def of(cls, measure: Basis, book: Book, other: Book | None, line: str | None) -> Panel:
        current, past = list[Vintage](), list[Vintage]()
        for history in histories(paired_with(book, measure, other, optional=True), measure):
            axes, size = history.axes, len(history.axes.ages)
            if (axes.origin_months, axes.first_age) == (12, 12):
                current += _usable([vintage_at(history, history.valuation, size)])
                past += _usable(list(yearly_vintages(history, size, _LEAST_COLUMNS)))
        return cls(measure, [segment.key[line] if line else POOLED for segment in book], current, past)

    def benchmarks(self) -> dict[str, Benchmark]:
        """Trimmed means over books and years, which keep one large claim from setting a line's pattern."""
        vintages = self.current + self.past
        size = max((len(vintage.axes.ages) for vintage in vintages), default=0)
        rows: list[tuple[int, Floats]] = []
        for vintage in (vintage for vintage in vintages if len(vintage.axes.ages) == size):
            fit = plain_ladders(vintage.stack())
            mean = fit.flows.ultimate.mean(axis=-1, keepdims=True)
            rho = np.nan_to_num(fit.flows.risk_flow)
            parts = [
                np.log(fit.steps.factor),
                rho / mean,
                ratio(rho, rho.sum(-1, keepdims=True)),
                influence(fit.flows),
                mean + 0 * rho,
            ]
            rows += zip(vintage.positions, np.stack(parts, axis=1), strict=True)
        found = {}
        for line in dict.fromkeys([*sorted(set(self.lines)), POOLED]):
            own = [(at, row) for at, row in rows if line in (POOLED, self.lines[at])]
            if (books := len({at for at, _ in own})) >= _LEAST_BOOKS:
                growth, relative, shape, share, size_of = np.array([row for _, row in own]).swapaxes(0, 1)
                typical, shape = float(np.median(size_of)), scipy.stats.trim_mean(shape, 0.1)
                found[line] = Benchmark(
                    books=books,
                    cash_flow=np.diff(1 / to_ultimate(np.exp(scipy.stats.trim_mean(growth, 0.2))), prepend=0).tolist(),
                    risk_flow=(scipy.stats.trim_mean(relative, 0.25) * typical).tolist(),
                    risk_shape=ratio(shape, shape.sum()).tolist(),
                    influence=np.median(share, axis=0).tolist(),
                    typical_ultimate=typical,
                )
        return found

    def cases(self, benchmarks: Mapping[str, Benchmark], *, paired: bool) -> dict[str, Cases]:
        """By horizon. An ultimate loss that has not fully emerged is scaled up by the textbook share that has."""
        rows: dict[str, list[dict[str, Any]]] = {horizon: [] for horizon in HORIZONS}
        for vintage in (vintage for vintage in self.past if vintage.other is not None or not paired):
            fit, lines = plain_ladders(vintage.stack()), [self.lines[at] for at in vintage.positions]
            other = None if vintage.other is None else vintage.until(vintage.other, 0)
            marks = [benchmarks.get(line, benchmarks.get(POOLED)) for line in lines]
            found = signals(fit, other if paired else None, marks, incurred=self.measure == "incurred")
            paid = (
                vintage.latest(other).sum(axis=-1)
                if other is not None and self.measure == "incurred"
                else fit.totals[:, 0]
            )
            seen = vintage.years_seen
            for horizon, periods, least in zip(HORIZONS, (1, seen), (1, _LEAST_YEARS_SEEN), strict=True):
                if seen >= least:
                    later = plain_ladders(vintage.stack(periods))
                    emerged = ratio(msep(fit.flows, np.ones_like(fit.latest), 0, periods).se, found[horizon]["error"])
                    keep = (fit.totals[:, 1] > paid) & (emerged > 0)
                    keep[list(later.refusals)] = False
                    loss = ratio(later.totals[:, 1] - fit.totals[:, 1], emerged)
                    row = {
                        **found[horizon],
                        "loss": loss,
                        "position": np.array(vintage.positions),
                        "lines": np.array(lines),
                        "valuation": np.full(len(loss), vintage.valuation),
                        "booked": fit.totals[:, 1] - paid,
                    }
                    rows[horizon].append({name: values[keep] for name, values in row.items()})
        return {horizon: self._joined(horizon, found) for horizon, found in rows.items()}

    def _joined(self, horizon: str, rows: list[dict[str, Any]]) -> Cases:
        if (count := sum(len(row["loss"]) for row in rows)) < _LEAST_OUTCOMES[horizon]:
            raise Refusal(
                "too-little-history",
                f"There is too little history: {count} {horizon.replace('_', '-')} outcomes on {self.measure}, and "
                f"{_LEAST_OUTCOMES[horizon]} are needed. An outcome is an all-positive annual triangle of at least "
                f"{_LEAST_COLUMNS} x {_LEAST_COLUMNS} and its next year, or for the ultimate its next "
                f"{_LEAST_YEARS_SEEN} "
                "years. About 25 books with 10 years of origins serve.",
            )
        joined = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
        return Cases(joined, joined["loss"], joined["lines"], joined["valuation"])


def _usable(vintages: list[Vintage | None]) -> list[Vintage]:
    """Those with a diagonal across all columns, and of them the all-positive triangles."""
    kept = []
    for vintage in filter(None, vintages):
        known = vintage.until(vintage.cells, 0)
        complete = (~np.isnan(known[0]) == (vintage.axes.valuations <= vintage.valuation)).all()
        positive = np.nanmin(known, axis=(1, 2)) > 0
        if complete and vintage.last.min() == 0 and min(vintage.axes.shape) >= _LEAST_COLUMNS and positive.any():
            kept.append(vintage.subset(positive))
    return kept


def _in_order(book: Book) -> Book:
    """The optimisers stop at a tolerance, so the order of the rows would show in the fourth digit."""
    return Book(sorted(book, key=lambda one: [(len(text) * text.isdigit(), text) for text in one.key.values()]))


def calibrate(
    paid: Book | Triangle | None = None,
    incurred: Book | Triangle | None = None,
    *,
    line: str | None = None,
    as_of: When | None = None,
    unit: str = "",
    credit: str = "",
) -> Calibration:
    """Benchmarks, model-error laws, correlations and recommended weights, from the books' own past.

    Parameters
    ----------
    paid, incurred : Book, optional
        Either or both. With both, there are also laws that use the two together. Where they were read with
        a premium, the recommended selection learns to use it.
    line : str, optional
        The key that names a book's line. The default is "line" where the books have it. Books that differ only
        in this key are one insurer's, and teach how lines move together.
    as_of : int, str or date, optional
        Use only what was known by then.
    unit, credit : str
        The unit of money and the source of the data, to be recorded.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> cells = pd.MultiIndex.from_product([range(40), range(2010, 2020), range(1, 11)])
    >>> panel = cells.to_frame(index=False, name=["book", "origin", "dev"]).query("origin + dev <= 2020")
    >>> panel["paid"] = np.random.default_rng(0).gamma(20, 0.6**panel.dev)
    >>> runoff.calibrate(runoff.read(panel, by="book", incremental=True)).cut_off
    '2019-12-31'
    """
    given: dict[Basis, Any] = {"paid": paid, "incurred": incurred}
    books = {name: _in_order(as_book(data, "calibrate")) for name, data in given.items() if data is not None}
    books = {name: (book if as_of is None else book.as_of(as_of)).to_grain("year") for name, book in books.items()}
    if not books:
        raise OptionError("bad-option", "calibrate needs paid or incurred books.")
    names = list(next(iter(books.values())).keys()[0])
    if line is not None and line not in names:
        raise unknown_name(line, names, "line")
    line = line or next((name for name in names if name.casefold() == "line"), None)

    measures, blends, together = {}, {}, None
    for name, book in books.items():
        other = books.get("incurred" if name == "paid" else "paid")
        panel = Panel.of(name, book, other, line)
        benchmarks = panel.benchmarks()
        cases = [panel.cases(benchmarks, paired=paired) for paired in (False, True)[: len(books)]]
        laws = [LawsByHorizon(**{horizon: fit_law(own) for horizon, own in view.items()}) for view in cases]
        blends[name] = learn_weightings(panel.past, name)
        if line is not None:
            insurers = [insurer_of(key, line) for key in book.keys()]  # noqa: SIM118
            together = together or learn_comovement(cases[-1], laws[-1], panel.past, insurers)
        measures[name] = Measure(benchmarks=benchmarks, alone=laws[0], paired=laws[1] if other else None)
    triangles = [triangle for book in books.values() for triangle in answered(book)]
    digest = hashlib.sha256(b"".join(triangle.cells.tobytes() for triangle in triangles)).hexdigest()
    source = triangles[0].source.replace("\\", "/").rpartition("/")[2] or "a data frame"
    origin = Provenance(name=source, sha256=digest, books=len(triangles) // len(books), credit=credit)
    cut_off = max(triangles, key=lambda triangle: triangle.diagonal.valuation).valuation
    return Calibration(
        Stored(data=origin, cut_off=cut_off, unit=unit, measures=measures, together=together, blends=blends), "own"
    )
