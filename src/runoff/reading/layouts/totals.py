"""What the totals beside and under a block say of its cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, last_true
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, note_on
from runoff.reading.cells import words
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import Convention, ParsedAmounts, readings
from runoff.reading.layouts.block import Spot, names_earlier_origins
from runoff.reading.layouts.records import Restored
from runoff.reading.layouts.view import View


class _Stated(NamedTuple):
    """One line of totals. `kind` is "current" or "sum" by a template's code, and otherwise "named" or empty."""

    kind: str
    figures: Floats
    addresses: list[str]


@dataclass
class Totals:
    """`whole` says that no line was filtered out."""

    view: View
    lines: list[int]
    ages: list[int]
    amounts: ParsedAmounts
    convention: Convention
    whole: bool

    @cached_property
    def _values(self) -> Floats:
        return self.amounts.values.reshape(len(self.lines), len(self.ages))

    @cached_property
    def _known(self) -> Floats:
        return np.nan_to_num(self._values)

    def _stated(self, kind: str, spots: list[Spot]) -> _Stated:
        reading = int(self.convention.decimal == ",")
        figures = np.array([readings(self.view.at(*spot))[reading] for spot in spots])
        return _Stated(kind, figures, [self.view.address(*spot) for spot in spots])

    @cached_property
    def _by_origin(self) -> list[_Stated]:
        block = self.view.block
        if block.part and not self.view.transposed and block.totals:
            nowhere = (len(block.grid.rows), 0)
            return [self._stated(kind, [at.get(x, nowhere) for x in self.lines]) for kind, at in block.totals.items()]
        return [
            self._stated("named" * self._names_a_total(name), [(x, at) for x in self.lines])
            for at, name in self.view.asides(self.view.transposed).items()
        ]

    def _names_a_total(self, name: str) -> bool:
        """ "Paid to date" under a triangle of estimates is none of its own."""
        block = self.view.block
        own = words.measure_of(block.title) or words.measure_of(block.grid.sheet)
        return words.says(words.TOTAL, name) or (
            words.says(words.LATEST, name) and words.measure_of(name) in (None, own)
        )

    @cached_property
    def _by_age(self) -> tuple[_Stated, Mask] | None:
        """The one total of each development period, and where it disagrees."""
        rows = {
            at: self._stated(name, [(at, age) for age in self.ages])
            for at, name in self.view.asides(not self.view.transposed).items()
        }
        known, totals = self._known, [row for row in rows.values() if words.says(words.TOTAL, row.kind)]
        # Under any other name, a total is known by agreeing with most of the sums.
        totals = totals or [row for row in rows.values() if self._adds_up(row.figures, known.T)]
        if not self.whole or len(totals) != 1:
            return None
        prior = np.nansum([row.figures for row in rows.values() if names_earlier_origins(row.kind)], axis=0)
        with_successor = known * np.append(~np.isnan(self._values[:, 1:]), np.zeros((len(known), 1)), axis=1)
        sums = [known.sum(axis=0), known.sum(axis=0) + prior, with_successor.sum(axis=0)]
        above = np.array(self.lines) < next(at for at, row in rows.items() if row is totals[0])
        if above.any() and not above.all():  # A subtotal.
            sums += [known[above].sum(axis=0), known[~above].sum(axis=0)]
        return totals[0], self._misses(totals[0].figures, sums, len(known))

    def _misses(self, stated: Floats, sums: list[Floats], terms: int) -> Mask:
        """Against the one of these that fits best."""
        rounding = 0.5 * (terms + 1) * (1.0 if (self._known == self._known.round()).all() else 0.01)
        slack = np.minimum(rounding, 0.002 * np.abs(stated)) + 1e-9 * np.abs(stated)
        misses: Mask = min((np.abs(stated - total) > slack for total in sums), key=np.count_nonzero)
        return misses

    def _adds_up(self, stated: Floats, lines: Floats) -> bool:
        """Whether two lines of several amounts have these sums, which is no accident."""
        agree = ~self._misses(stated, [lines.sum(axis=1)], lines.shape[1]) & ~np.isnan(stated)
        return int((agree & ((lines != 0).sum(axis=1) > 1)).sum()) > 1

    def notes(self, *, as_coded: bool, explained: frozenset[str] = frozenset()) -> list[Note]:
        """A total must be one of the sums that people put there: of a row or a column, or the latest cell."""
        values, known, count = self._values, self._known, len(self.ages)
        ends = [last_true(filled).clip(min=0) for filled in (values == values, known != 0)]
        latest = [at_column(known, end) for end in (*ends, np.arange(len(known))[::-1].clip(max=count - 1))]
        checked = [self._by_age] if self._by_age else []
        for total in self._by_origin:
            if total.kind or self._adds_up(total.figures, known):
                sums = {"current": latest, "sum": [known.sum(axis=1)]}.get(total.kind if as_coded else "")
                checked.insert(0, (total, self._misses(total.figures, sums or [known.sum(axis=1), *latest[:2]], count)))
        wrong = [total.addresses[at] for total, misses in checked for at in np.flatnonzero(misses)]
        return note_on(
            "total-mismatch",
            "The total[|s] in {} [does|do] not agree with the cells that were read, so the reserve may be wrong.",
            [address for address in wrong if address not in explained],
        )

    def _gaps(self) -> Mask:
        """Past cells that may be missing: blanks, and zeros before an origin's first amount."""
        filled = self._known != 0
        ends, places = last_true(filled), np.arange(len(filled))
        diagonals = (places + ends)[ends >= 0]
        if (diagonals == diagonals.max(initial=0)).sum() > 1:  # An origin without amounts reaches as far as the others.
            ends = np.where(ends >= 0, ends, diagonals.max() - places)
        past = np.arange(len(self.ages)) <= ends[:, None]
        gaps: Mask = past & (np.isnan(self._values) | (filled.cumsum(axis=1) == 0))
        if (leads := self._leads) is not None:
            gaps &= leads >= 0
        return gaps & ~self.amounts.unreadable.reshape(gaps.shape)

    @cached_property
    def _leads(self) -> Floats | None:
        """Where columns are calendar periods, the months by which each follows each origin."""
        view, down = self.view, not self.view.transposed
        by_line = dict(zip(view.block.rows if down else view.block.columns, view.labels(down), strict=True))
        sides = [[label_of(by_line[line]) for line in self.lines], [*map(label_of, view.labels(not down))]]
        if not all(label and label.dated for side in sides for label in side):
            return None
        origins, valuations = ([label.value for label in side if label] for side in sides)
        return -np.subtract.outer(origins, valuations)

    def restored(self, scale: Floats | float) -> Restored:
        """For increments: what a total has beyond its row goes into the row's last gap."""
        values, known, gaps = self._values.copy(), self._known, self._gaps()
        unknown, used = np.zeros_like(gaps), []
        cut = np.zeros(len(known), dtype=bool) if self._leads is None else self._leads.min(axis=1) >= 12
        for total in self._by_origin:
            short = self._misses(total.figures, [known.sum(axis=1)], len(self.ages))
            complete = ~gaps.any(axis=1) & ~cut & ~np.isnan(total.figures)
            is_sum = total.kind == "sum" or self._adds_up(total.figures, known)
            if total.kind == "named" and not is_sum:  # It may be the latest cell, or hold reserves too.
                is_sum = not short[complete].any() and (total.figures > known.sum(axis=1))[short].all()
            if total.kind == "current" or not is_sum:
                continue
            for line in np.flatnonzero(
                short & (np.abs(total.figures) > np.abs(known.sum(axis=1))) & (cut | gaps.any(axis=1))
            ):
                if not gaps[line].any():
                    raise _missing(total.addresses[line])
                first, last = np.flatnonzero(gaps[line])[[0, -1]]
                values[line, last] = total.figures[line] - known[line].sum()
                unknown[line, first:last] = True
                used.append(total.addresses[line])
            gaps[~np.isnan(total.figures)] = False
            break
        if self._by_age:
            total, misses = self._by_age
            for age in np.flatnonzero(misses & gaps.any(axis=0) & (total.figures > known.sum(axis=0))):
                raise _missing(total.addresses[age])
        message = (
            "The total[|s] in {} hold[s|] more than the increments that are given. The rest is taken as paid in "
            "the missing cells, whose link ratios are unknown."
        )
        notes = note_on("missing-increments", message, used)
        notes += self.notes(as_coded=True, explained=frozenset(used))
        return Restored(values.ravel() * scale, unknown.ravel(), notes)


def _missing(address: str) -> Refusal:
    return Refusal(
        "missing-increments",
        f"The total in {address} shows that increments are missing, and not how much of them belongs where. "
        "Add them, or give cumulative amounts.",
        [address],
    )
