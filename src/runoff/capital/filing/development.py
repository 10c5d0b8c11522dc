"""The claims development table of IFRS 17, from refits at past year ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.capital.filing.holding import Holding
from runoff.core.arrays import Floats, ratio
from runoff.core.notes import NotAvailable, Note, Refusal, listed, note_on
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Forecast
from runoff.methods.method import changed, hindcast
from runoff.methods.unpaid import earned_shares
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.claims import ClaimsBook
from runoff.triangle.vintage import Vintage, histories, vintage_at

_MOST_VALUATIONS, _MATERIAL = 10, 0.005


@dataclass(frozen=True)
class Refits:
    """By the label of each valuation, oldest first: the estimates by origin."""

    estimates: dict[str, Floats]
    notes: list[Note]


@dataclass(frozen=True)
class Development:
    """`rows` goes by the start of a year of origins: its label, and its amounts by column."""

    valuations: list[str]
    rows: dict[int, tuple[str, dict[str, float]]]

    def table(self, side: str) -> Table:
        labels, rows = zip(*(self.rows[start] for start in sorted(self.rows)), strict=True)
        names = {when: when for when in self.valuations} | {"paid": "Paid", "lapsed": "Lapsed", "unpaid": "Unpaid"}
        columns = [Column("origin", "Origin", [*labels, "Total"], "text")]
        for name, heading in names.items():
            total = sum(row.get(name, 0.0) for row in rows)
            values = np.array([row.get(name) for row in rows], dtype=float)
            if not np.isnan(values).all() and (name != "lapsed" or total):
                columns.append(Column(name, heading, np.append(values, total)))
        title = f"Claims development{side}: undiscounted ultimates by valuation; refits, not what was booked then"
        return Table(title, columns, unknown="")


def refits_of(fit: Forecast) -> Refits:
    if fit.claims is None or fit.fitted_by is None:
        raise NotAvailable("no-claims", "The claims development table needs a method and its claims, to refit them.")
    method, data = fit.fitted_by, fit.claims.triangle(fit.basis)
    method = changed(method, **{key: None for key in ("next_premium", "current_year") if key in method.given()})
    method = method if method.is_blend else changed(method, basis=fit.basis)
    (history,), axes = histories(ClaimsBook([fit.claims]), fit.basis), data.axes
    now, year_end = axes.true_valuation(data.diagonal.valuation), _year_end(axes, history.valuation)
    estimates, unseen, failed = {}, {}, []
    for until in range(now - 1 - (now - 1 - year_end) % 12, axes.starts[0], -12)[: _MOST_VALUATIONS - 1][::-1]:
        vintage = vintage_at(history, until, None)
        if vintage is None or vintage.valuation != until:
            continue
        label, rows = axes.valuation_label(until), [axes.starts.index(start) for start in vintage.axes.starts]
        estimates[label], unseen[label] = np.full(len(axes.starts), np.nan), _unseen(history, vintage)
        try:
            is_empty = not np.nansum(np.abs(vintage.until(vintage.cells, 0)))
            ultimate = np.zeros(len(rows)) if is_empty else hindcast(method, vintage).ultimate[0]
        except Refusal:
            ultimate = np.full(len(rows), np.nan)
        estimates[label][rows] = ultimate * earned_shares(vintage.claims(0, 0, both=True), method.exposure)
        if np.isnan(ultimate).any():
            failed += [label] * (len(vintage.axes.ages) > 1)  # One cell is not expected to give any.
            del unseen[label]
    estimates[data.valuation] = fit.earned * fit.amounts.ultimate
    notes = [_REFITS, *note_on("no-refit", "The claims development table lacks {}, where the refit fails.", failed)]
    if short := {label: share for label, share in unseen.items() if abs(share) > _MATERIAL}:
        message = (
            "But for a tail, early refits stop at the last column known then, so the claims development table moves "
            "more than estimates would have. By today's link ratios, the later columns add "
            f"{listed([f'{share:.1%} at {label}' for label, share in short.items()], _MOST_VALUATIONS)}."
        )
        notes.append(Note("short-refits", message))
    if year_end != _usual_year_end(axes):
        notes.append(Note("no-year-ends", "The data have no year ends, so the refits are whole years back."))
    return Refits(estimates, notes)


_REFITS = Note(
    "refits",
    "The claims development table holds refits of today's method on the data of each date. They are not what was "
    "booked then, which is what IFRS 17 asks for.",
)


def _usual_year_end(axes: Axes) -> int:
    return axes.starts[0] % 12 if axes.origin_months == 12 or not axes.dated else 0


def _year_end(axes: Axes, valuation: int) -> int:
    usual = _usual_year_end(axes)
    return usual if (valuation - usual) % axes.dev_months == 0 else valuation % 12


def _unseen(history: Vintage, vintage: Vintage) -> float:
    cells = history.cells[0, :, len(vintage.axes.ages) - 1 :]
    known = ~np.isnan(cells[:, :-1] + cells[:, 1:])
    after, before = (np.where(known, part, 0.0).sum(axis=0) for part in (cells[:, 1:], cells[:, :-1]))
    return float(ratio(after, before, 1.0).prod()) - 1


def development_of(holding: Holding, refits: Refits) -> Development:
    fit = holding.fit
    assert fit.claims is not None
    axes, kept = fit.claims.triangle().axes, holding.retained[: len(fit.origins)]
    latest, _, unpaid = fit.amounts
    lapsed = fit.earned * fit.amounts.ultimate - latest - unpaid
    lapsed[np.abs(lapsed) < 1e-9 * np.abs(latest)] = 0
    today, starts, rows = {"paid": latest, "lapsed": lapsed, "unpaid": unpaid}, np.array(axes.starts), {}
    years = starts - (starts - _usual_year_end(axes)) % 12
    begun = {label: ~np.isnan(own) | np.isnan(own).all() for label, own in refits.estimates.items()}
    for year in dict.fromkeys(years.tolist()):
        own = years == year
        amounts = {
            label: float(kept[seen] @ values[seen])
            for label, values in refits.estimates.items()
            if (seen := own & begun[label]).any()
        }
        amounts |= {name: float(kept[own] @ values[own]) for name, values in today.items()}
        is_calendar = axes.dated and axes.origin_months < 12
        rows[year] = str(year // 12) if is_calendar else span_text(tuple(axes.origin_names(own))), amounts
    return Development(list(refits.estimates), rows)


def summed_development(lines: Sequence[Development]) -> Development:
    """At a valuation for which a line has no refit, its origins that had begun make the sum unknown."""
    valuations = max((line.valuations for line in lines), key=len)
    rows: dict[int, tuple[str, dict[str, float]]] = {}
    for start in {start for line in lines for start in line.rows}:
        label, _ = next(line.rows[start] for line in lines if start in line.rows)
        own = [line.rows[start][1] for line in lines if start in line.rows]
        names = {name for amounts in own for name in amounts}
        rows[start] = label, {name: sum(amounts.get(name, np.nan) for amounts in own) for name in names}
    return Development(valuations, rows)
