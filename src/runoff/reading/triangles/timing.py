"""From one segment's labels to months: when each origin starts, and how old each cell is."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Ints, Mask
from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.cells.labels import Label, period_of
from runoff.reading.options import ReadOptions
from runoff.reading.triangles.short_diagonal import whole_ones
from runoff.triangle.calendar import GRAIN_NAMES, GRAINS


@dataclass(frozen=True)
class AxisLabels:
    """A segment's distinct labels on one axis. `index` has each record's, and `quote` gives one with its address."""

    what: str
    labels: Sequence[Label]
    texts: Sequence[str]
    index: Ints
    quote: Callable[[int], str]

    def refusal(self, at: int, fault: str) -> Refusal:
        return Refusal("bad-label", f"The {self.what} {self.quote(at)} {fault}")


class Presence(NamedTuple):
    """By record: whether it holds anything, and whether that is other than zero."""

    stated: Mask
    filled: Mask


@dataclass
class Timing:
    """`starts` is by origin label and `age` by record. A column's label is `(age - offset) / unit`."""

    starts: Ints
    age: Ints
    origin_months: int
    dated: bool
    unit: int = 1
    offset: int = 0
    step: int | None = None  # known from the labels; otherwise it follows from the ages
    notes: list[Note] = field(default_factory=list)
    by_valuation: bool = False
    exact: bool = True  # False where a label names the start of its period, whose end depends on the step
    heeds_zeros: bool = True  # whether it could differ with other amounts zero


def _one_kind(axis: AxisLabels, *, but_last: bool = False) -> None:
    """With `but_last`, periods may be followed by one finer label: 2022, 2023 and 30 September 2024."""
    kinds = [(label.dated, label.months if label.kind == "period" else 0) for label in axis.labels]
    usual = max(kinds, key=kinds.count)
    last = max(label.value for label in axis.labels)
    for at, kind in enumerate(kinds):
        is_finer_last = but_last and kind[0] and kind[1] < usual[1] and axis.labels[at].value == last
        if kind != usual and not (is_finer_last and kinds.count(usual) == len(kinds) - 1):
            raise axis.refusal(at, "is not like the others. Is it mistyped?")


def outlier(values: Sequence[float], step: float) -> int | None:
    """The value beyond a gap far wider than all the rest: one mistyped digit must not stretch the triangle."""
    order = np.argsort(values)
    gaps = np.diff(np.asarray(values)[order])
    if len(gaps) < 2 or gaps.max() <= max(15 * step, 2 * (gaps.sum() - gaps.max())):
        return None
    at = int(gaps.argmax())
    return int(order[at + 1] if 2 * (at + 1) >= len(order) else order[at])


def _no_outlier(values: Sequence[float], step: float, axis: AxisLabels) -> None:
    if (odd := outlier(values, step)) is not None:
        raise axis.refusal(odd, "lies far from the others. Is it mistyped?")


def _dated_starts(origins: AxisLabels, options: ReadOptions) -> tuple[Ints, int]:
    labels = origins.labels
    months = np.array([int(label.value) for label in labels])
    if labels[0].months:
        return months + options.year_shift * (labels[0].months == 12), labels[0].months
    if len(set(months.tolist())) < len(months) and any(label.edge == "within" for label in labels):
        at = next(at for at, label in enumerate(labels) if label.edge == "within")
        raise origins.refusal(at, "is a day, not a period. For claim payments give <<transactions=True>>.")
    length = period_of(months)
    by_end = all(label.edge == "last" for label in labels)
    # March, June, September and December name quarters by their last month.
    by_end = by_end or (length > 1 and labels[0].kind == "period" and (months[0] + 1) % length == 0)
    if labels[0].edge == "within":
        return months - (months - options.year_shift) % length, length
    return (months + 1 - length if by_end else months), length


def _numbered_starts(origins: AxisLabels) -> tuple[Ints, bool]:
    labels, texts = origins.labels, origins.texts
    for at, label in enumerate(labels):
        if label.value % 1:
            raise origins.refusal(at, "is not a period.")
    numbers = np.array([int(label.value) for label in labels])
    wraps = {0, 99} <= set(numbers.tolist()) and len(numbers) < 60
    short_years = numbers.min() > 1 and all(re.fullmatch(r"(?:[AUFP]Y|UWY|GJ) ?\d\d", text) for text in texts)
    padded = all(len(text) == 2 for text in texts) and texts[int(numbers.argmin())] > "01" and numbers.min() < 10
    if wraps or short_years or padded:
        return numbers + np.where(numbers < 60, 2000, 1900), True
    return numbers, False


def _on_last_diagonal(starts: Ints, ages: Ints) -> int:
    return int((starts + ages == (starts + ages).max()).sum())


def timing_of(
    origins: AxisLabels,
    devs: AxisLabels,
    presence: Presence,
    lowest_dev: float,
    stated_unit: int | None,
    options: ReadOptions,
) -> Timing:
    """`lowest_dev` is 0 where lags count from 0, and `stated_unit` is the months in a lag if its heading says."""
    if options.dev_unit == "day":
        raise OptionError("bad-option", "<<dev_unit=day>> is for a listing of payments, and this is a triangle.")
    _one_kind(origins)
    _one_kind(devs, but_last=True)
    rows, columns = origins.index, devs.index
    if origins.labels[0].dated:
        (starts, origin_months), dated = _dated_starts(origins, options), True
    else:
        (numbers, dated), origin_months = _numbered_starts(origins), 12
        starts = numbers * 12 + options.year_shift * dated
    _no_outlier(starts.tolist(), 12, origins)
    if devs.labels[0].dated:
        valuations = replace(devs, what="valuation")
        if not dated:
            raise valuations.refusal(0, "is a date, but the origins are merely numbered.")
        _no_outlier([label.value for label in devs.labels], 12, valuations)
        return _by_valuation(origins, starts, origin_months, valuations, presence, options)

    numbers = np.array([label.value for label in devs.labels])
    unit = GRAINS[options.dev_unit] if options.dev_unit else devs.labels[0].months or None
    if (numbers % 1).any():
        numbers, lowest_dev, unit = numbers * (unit or 12), lowest_dev * (unit or 12), 1
    for at in np.flatnonzero((numbers % 1 != 0) | (numbers < 0)):
        raise devs.refusal(int(at), "is not a lag or an age.")
    lags = numbers.astype(np.int64)
    stride = period_of(lags) if len(lags) > 1 else (int(lags[0]) if lags[0] in (3, 6, 12) else 1)
    _no_outlier(lags.tolist(), stride, devs)
    if stride > 1 and unit is None and (len(lags) > 2 or lags.min() != 1):
        unit = 1
    stride = stride if unit == 1 else 1
    lags = lags + stride * (lowest_dev == 0)

    # Only where zeros fill the future does the diagonal show in the other amounts alone.
    for marked in presence:
        reached = np.zeros(len(starts), dtype=np.int64)
        np.maximum.at(reached, rows[marked], lags[columns[marked]])
        if len(set(reached[reached > 0].tolist())) > 1:
            break
    timing = Timing(starts, lags[columns], origin_months, dated, heeds_zeros=marked is presence.filled)
    _choose_periods(timing, reached, unit, stride, stated_unit, options)
    timing.age = timing.age * timing.unit
    timing.step = stride * timing.unit
    timing.offset, timing.exact = timing.step * (lowest_dev == 0), lowest_dev != 0
    return timing


def _choose_periods(
    timing: Timing, reached: Ints, unit: int | None, stride: int, stated_unit: int | None, options: ReadOptions
) -> None:
    """Where labels do not say how long a period is, the slope of the latest diagonal does."""
    given = unit is not None
    if not timing.dated and unit is None:
        unit = stated_unit or (GRAINS[options.grain] if options.grain else None)
    usual_unit = unit or stated_unit or timing.origin_months
    usual = (timing.origin_months if timing.dated else usual_unit * stride, usual_unit)
    origin_choices = [timing.origin_months] if timing.dated or unit is None else list(GRAIN_NAMES)
    choices = [(o, u) for o in origin_choices for u in ([unit] if unit else GRAIN_NAMES) if o % (u * stride) == 0]
    seen = reached > 0
    numbers = timing.starts[seen] // timing.origin_months

    def score(choice: tuple[int, int]) -> int:
        return _on_last_diagonal(numbers * choice[0], reached[seen] * choice[1]) if seen.any() else 0

    best = max(choices, key=score, default=usual)
    still_open = int((reached[seen] < reached.max()).sum())
    if score(best) <= max(score(usual), 1) or score(best) < 0.75 * (still_open + 1):
        best = usual
    timing.starts = timing.starts if timing.dated else timing.starts // 12 * best[0]
    timing.origin_months, timing.unit = best
    origin_name, dev_name = GRAIN_NAMES[best[0]], GRAIN_NAMES[best[1] * stride]
    if given:
        return
    # The slope is no guess where every origin that is still developing ends on the one diagonal.
    sure = best == usual or score(best) > still_open > 1
    if not timing.dated:
        code = "period-assumed"
        message = f"The origins are merely numbered, and taken as {origin_name}s with development by {dev_name}."
    elif best[0] != best[1]:
        code, message = "dev-unit", f"Development is taken to be by {dev_name}, with origins by {origin_name}."
    elif not still_open and not stated_unit and reached.max() in (4 * len(reached), 12 * len(reached)):
        code, message = "dev-unit", f"No diagonal shows how long a lag is, and it is taken as a {dev_name}."
        sure = False
    else:
        return
    message += "" if sure else " The valuation, the one-year risk and the discount depend on that."
    # Where the diagonal proves the length of a lag, any other would leave the origins valued at different dates.
    advice = "" if sure and timing.dated else "<<dev_unit>> says otherwise."
    timing.notes.append(Note(code, message, advice=advice, level="info" if sure else "warning"))


def _by_valuation(
    origins: AxisLabels,
    starts: Ints,
    origin_months: int,
    valuations: AxisLabels,
    presence: Presence,
    options: ReadOptions,
) -> Timing:
    devs, rows, columns = valuations.labels, origins.index, valuations.index
    months, notes = np.array([int(label.value) for label in devs]), []
    named, exact = max(label.months for label in devs), True
    if not named and all(label.edge == "first" for label in devs):
        whole = whole_ones(months, origin_months)
        length, lead = period_of(whole, origin_months), months[columns] - starts[rows]
        counted = presence.filled if (lead[presence.stated] < 0).any() else presence.stated
        counted = counted & np.isin(months, whole)[columns]
        earliest = int(lead[counted].min()) if counted.any() else 0
        ends = months + 1
        if length > 1 and earliest == 0:
            ends, exact = months + length, False
            message = f"Each valuation names a {GRAIN_NAMES[length]} by its first month, and means its end."
            notes.append(Note("valuation-labels", message, level="info"))
        elif devs[0].kind == "date" and earliest > 0 and earliest % length == 0 and (length > 1 or earliest == 1):
            ends = months
            message = "A valuation on the first of a month means the end of the month before."
            notes.append(Note("valuation-labels", message, level="info"))
    else:
        ends = months + np.array([x.months or (x.edge != "first" or x.kind == "period") for x in devs])
        if origin_months == 12:  # A year as valuation means the end of the origins' kind of year.
            ends += int(starts[0]) % 12 * np.array([label.months == 12 for label in devs])
        if within := [at for at, label in enumerate(devs) if label.edge == "within"]:
            if len(set(ends.tolist())) < len(ends):
                raise valuations.refusal(within[0], "ends no period. For claim payments give <<transactions=True>>.")
            message = f"The valuation {valuations.quote(within[0])} is taken as its month's end."
            notes.append(Note("valuation-labels", f"{message} The days that it lacks count as development."))
    if all(label.split for label in origins.labels) and options.year_end is None:
        whole = whole_ones(ends, 12)
        starts = starts + whole[0] % 12 * (period_of(whole) == 12)
    # Valuations such as 2019Q4 and 2020Q4 are a year apart, although each names a quarter.
    step = min(period_of(ends) if len(ends) > 2 else named, origin_months) if named else None
    age = ends[columns] - starts[rows]
    return Timing(starts, age, origin_months, True, step=step, notes=notes, by_valuation=True, exact=exact)
