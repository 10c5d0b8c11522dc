"""One segment's records laid out as a grid of origins and ages, before anything is cut or summed."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, listed
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.labels import Label, order_matters, period_of, read_labels, without_thousands_mark
from runoff.reading.cells.listing import Coded
from runoff.reading.cells.underwriting import underwriting_notes
from runoff.reading.layouts.records import Records
from runoff.reading.options import ReadOptions
from runoff.reading.triangles.parts_of_years import in_parts_of_years
from runoff.reading.triangles.short_diagonal import ShortDiagonal, not_comparable, off_the_grid, stated_valuation
from runoff.reading.triangles.timing import AxisLabels, Presence, Timing, timing_of
from runoff.reading.triangles.ways import SeveralSegments as SeveralSegments
from runoff.reading.triangles.ways import Unsettled, Way
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAINS
from runoff.triangle.triangle import Premium


@dataclass
class Draft:
    """`record` holds each cell's record, or -1. `cells` is NaN wherever there is no number."""

    key: Key
    axes: Axes
    cells: Floats
    record: Ints
    premium: Premium | None = None
    cut: bool = False
    notes: list[Note] = field(default_factory=list)
    heeded: set[str] = field(default_factory=set)

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.cells)

    def marked(self, by_record: Mask) -> Mask:
        marks: Mask = by_record[self.record] & (self.record >= 0)
        return marks

    def last_valuation(self, cells: Mask) -> int:
        return int(self.axes.valuations[cells].max(initial=-(10**9)))


class _Layout(NamedTuple):
    """`draft` counts its records within the segment. `by_record` says which are kept, their valuation and start."""

    draft: Draft
    start_of: dict[int, int]
    by_record: tuple[Mask, Ints, Ints]
    heeds_zeros: bool


def _axis_labels(what: str, coded: Coded, parsed: list[Label | None], records: Ints) -> AxisLabels:
    levels, index = np.unique(coded.codes[records], return_inverse=True)
    texts = [coded.texts[level] for level in levels]

    def quote(at: int) -> str:
        return f"{texts[at][:40]!r} in {coded.where(int(records[(index == at).argmax()]))}"

    axis = AxisLabels(what, [label for level in levels if (label := parsed[level])], texts, index, quote)
    for at, level in enumerate(levels):
        if parsed[level] is None:
            raise axis.refusal(at, "is not a period or a date.")
    return axis


class Placer:
    """Reads the labels once for the whole table, then places one segment at a time."""

    def __init__(self, records: Records, options: ReadOptions, *, incremental: bool) -> None:
        self.records, self.options, self.incremental = records, options, incremental
        self.origins, origin_notes = read_labels(records.origin.texts, options.day_first, records.origin.first_at)
        self.devs, dev_notes = read_labels(records.dev.texts, options.day_first, records.dev.first_at)
        (self.origins, self.devs), part_notes = in_parts_of_years(
            [records.origin, records.dev], [self.origins, self.devs]
        )
        self.notes = list(dict.fromkeys([*origin_notes, *dev_notes, *part_notes]))
        self._has_date_order = order_matters([*records.origin.texts, *records.dev.texts])
        self.lowest_dev = min((label.value for label in self.devs if label), default=1)
        lags = [text for text, label in zip(records.dev.texts, self.devs, strict=True) if label and not label.dated]
        if self.lowest_dev > 0 and lags and 2 * sum(words.says(words.LATER, text) for text in lags) > len(lags):
            self.lowest_dev = 0
            message = f"{lags[0]!r} is counted from the end of the origin period, which itself has no amounts."
            self.notes.append(Note("years-later", message, level="info"))
        self.stated_unit = words.unit_in(records.dev.heading)
        values = records.amounts.values
        self.stated = ~np.isnan(values) | records.amounts.unreadable
        self.filled = np.abs(values) > 0
        self.no_dev = np.array([label is None for label in self.devs])[records.dev.codes] & ~self.stated
        self.room = limits.CELLS_IN_ALL
        self._axes: dict[Axes, Axes] = {}
        self._layouts: dict[tuple[bytes, ...], _Layout] = {}
        self._timings: dict[tuple[float, tuple[bytes, ...]], Timing] = {}

    def draft(self, key: Key, everything: Ints) -> Draft:
        """Most segments of a book share their labels and their shape, and so their layout."""
        records = self.records
        marks = records.origin.codes, records.dev.codes, self.stated, records.amounts.unreadable
        signature = tuple(by_record[everything].tobytes() for by_record in marks)
        with_zeros = (*signature, self.filled[everything].tobytes())
        if known := self._layouts.get(signature) or self._layouts.get(with_zeros):
            self.reserve_room(known.draft.cells.shape, "")
        else:
            known = self._layout(key, everything)
            self._layouts[with_zeros if known.heeds_zeros else signature] = known
        record = np.where(known.draft.record >= 0, everything[known.draft.record], -1)
        cells = np.where(record >= 0, records.amounts.values[record], np.nan)
        draft = Draft(key, known.draft.axes, cells, record, None, known.draft.cut, [*known.draft.notes])
        draft.heeded = set(known.draft.heeded)
        if records.premium is not None:
            draft.premium = self._premium_of(everything, known)
        return draft

    def _premium_of(self, everything: Ints, layout: _Layout) -> Premium:
        assert self.records.premium is not None
        at, (keep, valuation, starts) = everything[~self.no_dev[everything]], layout.by_record
        counted, values = keep | (not layout.draft.cut), self.records.premium[at]
        in_order = np.append(
            everything[self.no_dev[everything]], at[counted][valuation[counted].argsort(kind="stable")]
        )
        premium = self._premium(in_order, dict(layout.start_of), layout.draft.cut)
        history = list(
            zip(*(part[keep & ~np.isnan(values)].tolist() for part in (valuation, starts, values)), strict=True)
        )
        is_restated = any(premium.amounts[start] != value for _, start, value in history)
        return replace(premium, stated=sorted(history)) if is_restated else premium

    def _layout(self, key: Key, everything: Ints) -> _Layout:
        records = self.records
        at = everything[~self.no_dev[everything]]
        if not self.stated[at].any():
            raise Refusal("no-data", f"There is no number in {records.name or 'the triangle'}.")
        origin_levels, rows = np.unique(records.origin.codes[at], return_inverse=True)
        timing = self._timing(at, self.lowest_dev)
        if self.lowest_dev == 0 and not self._at_zero[at].any() and self._counts_from_one(at, timing):
            timing = self._timing(at, 1)
        texts = [without_thousands_mark(records.origin.texts[level]) for level in origin_levels]
        valuation = timing.starts[rows] + timing.age
        for early in at[(timing.age <= 0) & (self.filled[at] | records.amounts.unreadable[at])]:
            where = records.where(int(early))
            raise Refusal("before-origin", f"The amount in {where} is valued before its origin begins.", [where])

        keep, calendar = timing.age > 0, Axes((), (), (), timing.origin_months, dated=timing.dated)
        until = 10**9 if self.options.as_of is None else calendar.span(self.options.as_of, "as_of")[1]
        age, short, notes = timing.age, None, list(timing.notes)
        if (stated := keep & self.stated[at]).any():
            if short := self._short_diagonal(timing, valuation[stated], until, calendar):
                age = age + (valuation == short.taken) * (short.due - short.taken)
                notes = [note for note in notes if note.code != "dev-unit"]  # Such ages can only be months.
            elif short := self._stated_short(timing, stated, valuation, calendar):
                valuation = np.where(valuation == short.due, short.taken, valuation)
        later, first = valuation > until, valuation[stated].min(initial=10**9)
        cut, keep = bool((later & self.stated[at]).any()), keep & ~later
        if first > until and stated.any():
            as_of, begin = self.options.as_of, calendar.valuation_label(int(first))
            raise Refusal("nothing-known", f"Nothing is known by <<as_of={as_of}>>: the data begin at {begin}.")
        if not (keep & self.stated[at]).any():
            raise Refusal("no-data", "There is no amount after the start of its origin.")
        # Blank cells past the last amount, and ages at which nothing is stated, make no columns.
        stated_ages = age[keep & self.stated[at]]
        step = short.step if short else timing.step or period_of(stated_ages, timing.origin_months)
        keep &= (age <= stated_ages.max()) & ((age - stated_ages[0]) % step == 0)
        draft = self._grid(key, at[keep], timing, rows[keep], age[keep], step, texts)
        draft.notes, draft.cut = notes, cut
        if short and short.taken <= until:
            draft.axes = replace(draft.axes, cut_short=short.taken)
        if said := underwriting_notes(records.origin.heading, texts, f"{records.caption}\n{records.title}"):
            draft.axes, draft.notes = replace(draft.axes, underwriting=True), [*notes, *said]
        draft.axes = self._axes.setdefault(draft.axes, draft.axes)
        draft.heeded = {"day_first"} if self._has_date_order else set()
        if not timing.by_valuation or GRAINS.get(self.options.dev_unit or "") == step:
            draft.heeded.add("dev_unit")
        order = everything.argsort()
        draft.record = np.where(draft.record >= 0, order[everything.searchsorted(draft.record, sorter=order)], -1)
        heeds_zeros = timing.heeds_zeros or bool((timing.age <= 0).any())
        start_of = dict(zip(origin_levels.tolist(), timing.starts.tolist(), strict=True))
        return _Layout(draft, start_of, (keep, valuation, timing.starts[rows]), heeds_zeros)

    def _counts_from_one(self, at: Ints, timing: Timing) -> bool:
        """Where others count from 0: if it would else be valued after them. A list of increments may just be sparse."""
        return not self.incremental and self._end(at, timing) > self._end_from_zero

    def _end(self, at: Ints, timing: Timing) -> int:
        _, rows = np.unique(self.records.origin.codes[at], return_inverse=True)
        return int((timing.starts[rows] + timing.age)[self.stated[at]].max(initial=-(10**9)))

    @cached_property
    def _at_zero(self) -> Mask:
        return np.array([bool(label and label.value == 0) for label in self.devs])[self.records.dev.codes]

    @cached_property
    def _end_from_zero(self) -> int:
        """The latest valuation of the segments that have a lag 0."""
        ends = []
        for members in self.records.members():
            at = members[~self.no_dev[members]]
            if not self._at_zero[at].any():
                continue
            with suppress(Refusal):  # That segment is refused in its own turn.
                ends.append(self._end(at, self._timing(at, 0)))
        return max(ends, default=10**9)

    def _timing(self, at: Ints, lowest_dev: float) -> Timing:
        records = self.records
        codes, filled, stated = records.dev.codes[at], self.filled[at], self.stated[at]
        signature = (records.origin.codes[at].tobytes(), codes.tobytes(), filled.tobytes(), stated.tobytes())
        if (lowest_dev, signature) not in self._timings:
            origins = _axis_labels("origin", records.origin, self.origins, at)
            devs = _axis_labels("development period", records.dev, self.devs, at)
            timing = timing_of(origins, devs, Presence(stated, filled), lowest_dev, self.stated_unit, self.options)
            self._timings[lowest_dev, signature] = timing
        return self._timings[lowest_dev, signature]

    def _short_diagonal(self, timing: Timing, valuations: Ints, until: int, calendar: Axes) -> ShortDiagonal | None:
        """The last of the file, which shows the step even if it is cut off; or else the last that is kept."""
        if timing.unit != 1:
            return None
        longest, least = timing.origin_months, 2 if len(timing.starts) > 1 else 3
        short = off_the_grid(valuations, longest, least) or off_the_grid(
            valuations[valuations <= until], longest, least
        )
        if short and not timing.exact:
            if short.taken <= until:
                raise not_comparable(calendar, short)
            return None
        return short

    def _stated_short(self, timing: Timing, stated: Mask, valuation: Ints, calendar: Axes) -> ShortDiagonal | None:
        if self.options.last_diagonal is None:
            return None
        taken = stated_valuation(calendar, self.options.last_diagonal)
        step = timing.step or period_of(timing.age[stated], timing.origin_months)
        lacking = (int(valuation[stated][0]) - taken) % step
        return ShortDiagonal(taken, taken + lacking, step) if lacking else None

    def _grid(self, key: Key, at: Ints, timing: Timing, rows: Ints, age: Ints, step: int, texts: list[str]) -> Draft:
        records, options = self.records, self.options
        listed_increments = self.incremental and records.form != "wide"
        first_age = (int(age.min()) - 1) % step + 1 if listed_increments else int(age.min())
        starts, first, row = np.unique(timing.starts[rows], return_index=True, return_inverse=True)
        column = (age - first_age) // step
        shape = (len(starts), int(column.max()) + 1)
        self.reserve_room(shape, records.dev.where(int(at[column.argmax()])))

        record = np.full(shape, -1)
        # A repeated blank row must not hide an amount, so stated cells are laid last.
        order = self.stated[at].argsort(kind="stable")
        record[row[order], column[order]] = at[order]
        ages = first_age + step * np.arange(shape[1])
        axes = Axes(
            tuple(texts[level] for level in rows[first]),
            tuple(starts.tolist()),
            tuple(((ages - timing.offset) // timing.unit).tolist()),
            timing.origin_months,
            step,
            first_age,
            timing.dated,
        )
        for lost in np.flatnonzero((record[row, column] != at) & self.stated[at]):
            one, two = int(at[lost]), int(record[row[lost], column[lost]])
            name = f"{axes.origins[row[lost]]}:{axes.ages[column[lost]]}"
            message = f"Duplicate cell {name}: it stands in {records.where(one)} and in {records.where(two)}."
            otherwise = "If the rows are claim payments, give <<transactions=True>>." * (records.form == "long")
            if columns := records.distinguishing(one, two):
                several = SeveralSegments.of("duplicate-cell", message, (), [name], otherwise)
                several.columns = tuple(columns)
                raise several
            raise Refusal("duplicate-cell", f"{message} Remove one. {otherwise}".strip(), [name])
        absent = np.flatnonzero((record < 0).all(axis=0))
        if len(absent) and not self.incremental and not (options.grain and GRAINS[options.grain] > step):
            names = listed(axes.ages[j] for j in absent)
            finding = f"The development periods are not evenly spaced: there is no {names}."
            advice = "If the amounts are increments and nothing was paid then, give <<incremental=True>>."
            ways = [Way({"incremental": True}, advice)] * (options.incremental is None)
            raise Unsettled.of("uneven-ages", f"{finding} Add what is missing, or correct the labels.", ways)
        return Draft(key, axes, np.where(record >= 0, records.amounts.values[record], np.nan), record)

    def reserve_room(self, shape: tuple[int, ...], where: str) -> None:
        if max(shape) > limits.PERIODS_PER_AXIS:
            raise Refusal(
                "too-large",
                f"The triangle would be {shape[0]:,} x {shape[1]:,}, and the limit is {limits.PERIODS_PER_AXIS:,} "
                f"periods each way. Is {where} mistyped?",
            )
        self.room -= shape[0] * shape[1]
        if self.room < 0:
            raise Refusal("too-large", f"The triangles pass the limit of {limits.CELLS_IN_ALL:,} cells. Use <<where>>.")

    def _premium(self, at: Ints, start_of: dict[int, int], cut: bool) -> Premium:
        """Each origin's latest stated premium. A row with nothing else is next year's."""
        records = self.records
        assert records.premium is not None
        for record in records.premium_faults.keys() & set(at.tolist()):
            raise Refusal("not-a-number", f"{records.premium_name}: {records.premium_faults[record]} is not a number.")
        at = at[~np.isnan(records.premium[at])]
        by_level = dict(zip(records.origin.codes[at].tolist(), records.premium[at].tolist(), strict=True))
        anchor, start = next(iter(start_of.items()))
        other = next(((level, s) for level, s in start_of.items() if s != start), None)
        for level in by_level.keys() - start_of.keys():
            label, base = self.origins[level], self.origins[anchor]
            if label and base and other and not cut and (second := self.origins[other[0]]):
                months_per_unit = (other[1] - start) / (second.value - base.value)
                start_of[level] = start + round((label.value - base.value) * months_per_unit)
        amounts = {start_of[level]: value for level, value in by_level.items() if level in start_of}
        return Premium(records.premium_name, amounts, {s: records.origin.texts[at] for at, s in start_of.items()})
