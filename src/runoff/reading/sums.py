"""Segments added up cell by cell. Unknown is not zero."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import last_true, without_dust
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, Refusal, listed, note_on
from runoff.core.results import Refused
from runoff.core.segments import answered, refused
from runoff.reading.cells import words
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAIN_NAMES
from runoff.triangle.overlap import sums_of_others, view_notes
from runoff.triangle.qualifiers import CURRENCIES, qualifiers
from runoff.triangle.triangle import Premium, Triangle, premium_of, with_key

_MOST_SEARCHED = 60  # Looking for a part that is the sum of others takes cubic time.
_CHOOSE = "<<where>> chooses the segments to add."


def summed(
    parts: Sequence[Triangle | Refused], by: Sequence[str], over: Sequence[str], source: str
) -> list[Triangle | Refused]:
    """The parts have the columns of `by` and of `over` in their keys, and the sums only the first."""
    groups: dict[tuple[tuple[str, str], ...], list[Triangle | Refused]] = {}
    kept = [*by, *["sheet"] * ("block" in by and "sheet" not in over)]
    for part in parts:
        key = {name: value for name, value in part.key.items() if words.same_names(name, kept)}
        own = {name: value for name, value in part.key.items() if name not in key}
        member = with_key(part, own) if isinstance(part, Triangle) else Refused(own, part.refusal)
        groups.setdefault(tuple(key.items()), []).append(member)
    sums: list[Triangle | Refused] = []
    for pairs, members in groups.items():
        try:
            sums.append(_sum(members, dict(pairs), over, source))
        except Refusal as refusal:
            sums.append(Refused(dict(pairs), refusal))
    return sums


def _sum(members: list[Triangle | Refused], key: Key, over: Sequence[str], source: str) -> Triangle:
    parts = answered(members)
    for one in refused(members):
        if one.refusal.code != "nothing-known" or not parts:  # One that begins after the valuation adds nothing.
            raise one.refusal.after(f"There is no sum, because {key_name(one.key)} is refused. ")
    _check_calendars(parts)
    axes = _common_axes(parts)
    valuation = parts[0].diagonal.valuation
    cells, size, notes = np.zeros(axes.shape), np.zeros(axes.shape), _overlap_notes(parts, axes)
    seen, lacking, ended = np.zeros(axes.shape, dtype=bool), [], []
    for part in parts:
        rows, first = np.searchsorted(axes.starts, part.axes.starts), _first_column(part, axes)
        own = np.zeros(axes.shape)
        own[rows[0] : rows[-1] + 1] = np.nan
        own[rows, first : first + len(part.ages)] = part.cells
        seen[rows] |= ~np.isnan(own[rows])
        cells, size = cells + own, size + np.abs(own)
        lacking.append(np.isnan(own))
        ended += [key_name(part.key)] * bool(rows[-1] < len(axes.starts) - 1)
    cells = np.where(seen & (axes.valuations <= valuation), without_dust(cells, size), np.nan)
    lost = seen & np.isnan(cells)
    culprits = listed(key_name(part.key) for part, own in zip(parts, lacking, strict=True) if (own & lost).any())
    known = ~np.isnan(cells)
    for gone, what in (
        (axes.origin_names(~known.any(axis=1)), "origin"),
        ([str(age) for age in axes.ages[int(last_true(known.any(axis=0))) + 1 :]], "age"),
    ):
        if gone:
            message = f"There is no sum for {what} {listed(gone)}, which {culprits} does not give. Unknown is not "
            raise Refusal("unknown-part", f"{message}zero: fill in the cells. {_CHOOSE}", gone)
    names = [key_name(part.key) for part in parts]
    notes += [
        Note("summed", f"Summed over {listed(over)}: {listed(names)}.", tuple(names), level="info"),
        *note_on("unknown-part", f"The sum is unknown in {{}}, which {culprits} does not give.", axes.cell_names(lost)),
        *note_on("part-ends", "{} [has|have] no cells for the latest origins, and add[s|] nothing to them.", ended),
    ]
    premium, doubts = _premium(parts, axes)
    name = listed(dict.fromkeys(part.name for part in parts), 3)
    source = parts[0].source if len({part.source for part in parts}) == 1 else source
    return Triangle(cells, axes, name, source, premium, key, (*_notes_of(parts), *notes, *doubts))


def _check_calendars(parts: Sequence[Triangle]) -> None:
    aspects: dict[str, Callable[[Axes, Triangle], str]] = {
        "grains": lambda a, _: f"origins by {GRAIN_NAMES[a.origin_months]}, development by {GRAIN_NAMES[a.dev_months]}",
        "valuations": lambda _, part: part.valuation,
        "periods": lambda a, _: (
            f"{'underwriting ' * a.underwriting}origins from month {a.starts[0] % a.origin_months + 1}, "
            f"first valued after {(a.first_age - 1) % a.dev_months + 1} months"
        ),
    }
    for aspect, describe in aspects.items():
        groups: dict[str, list[str]] = {}
        for part in parts:
            groups.setdefault(describe(part.axes, part), []).append(key_name(part.key))
        if len(groups) > 1:
            found = "; ".join(f"{listed(names)}: {what}" for what, names in groups.items())
            message = f"Segments with different {aspect} have no sum. {found}. Bring them to one by <<as_of>> or "
            raise Refusal("mixed-calendars", f"{message}<<grain>>. {_CHOOSE}", [key_name(p.key) for p in parts])


def _first_column(part: Triangle, axes: Axes) -> int:
    return (part.axes.first_age - axes.first_age) // axes.dev_months


def _common_axes(parts: Sequence[Triangle]) -> Axes:
    labels = {s: o for part in reversed(parts) for s, o in zip(part.axes.starts, part.origins, strict=True)}
    widest, starts = max((part.axes for part in parts), key=lambda axes: len(axes.ages)), sorted(labels)
    first, last = min(p.axes.first_age for p in parts), max(int(p.axes.age_months[-1]) for p in parts)
    stride = widest.ages[1] - widest.ages[0] if len(widest.ages) > 1 else 1
    steps = (np.arange(first, last + 1, widest.dev_months) - widest.first_age) // widest.dev_months
    ages = tuple((widest.ages[0] + stride * steps).tolist())
    return replace(widest, origins=tuple(labels[s] for s in starts), starts=tuple(starts), ages=ages, first_age=first)


def _overlap_notes(parts: Sequence[Triangle], axes: Axes) -> list[Note]:
    """What surely counts claims twice is refused. Amounts by currency may well have been converted."""
    keys, totals = [part.key for part in parts], [part.latest_total for part in parts]
    one_currency = [{"": " ".join(w for w in words.plain(key_name(k)).split() if w not in CURRENCIES)} for k in keys]
    notes = view_notes(keys, totals)
    if notes and any(note.code == "two-views" for note in view_notes(one_currency, totals)):
        raise Refusal(notes[0].code, notes[0].message, notes[0].cells)
    names = [key_name(key) for key in keys]
    if len({qualifiers(part.name) & CURRENCIES for part in parts}) > 1 or len({p.measure for p in parts} - {None}) > 1:
        found = listed(dict.fromkeys(part.name for part in parts))
        raise Refusal("two-views", f"{found} are unlike amounts, and have no sum. <<value>> chooses one.", names)
    notes = notes or view_notes([{**key, "": part.name} for key, part in zip(keys, parts, strict=True)], totals)
    latest = np.zeros((len(parts), len(axes.starts)))
    for row, part in zip(latest, parts, strict=True):
        row[np.searchsorted(axes.starts, part.axes.starts)] = part.latest
    wholes = [names[at] for at in sums_of_others(latest)] if 2 < len(parts) <= _MOST_SEARCHED else []
    if wholes and len(axes.starts) > 2:
        message = f"{listed(wholes)} is the sum of other segments, so adding it would count claims twice. {_CHOOSE}"
        raise Refusal("overlapping-lines", message, wholes)
    named = [key_name(key) for key in keys if any(words.says(words.TOTAL, value) for value in key.values())]
    message = "The sum includes {}, which [is|are] named like a total."
    return notes + note_on("counted-twice", message, named if len(parts) > 1 else (), _CHOOSE)


def _notes_of(parts: Sequence[Triangle]) -> list[Note]:
    """A note that not all parts share says whose it is."""
    owners: dict[Note, list[str]] = {}
    for part in parts:
        for note in dict.fromkeys(part.notes):
            owners.setdefault(note, []).append(key_name(part.key))
    return [note if len(who) == len(parts) else note.after(f"{listed(who, 3)}: ") for note, who in owners.items()]


def _premium(parts: Sequence[Triangle], axes: Axes) -> tuple[Premium | None, list[Note]]:
    """An origin's premium is known if it is in every part that has the origin, or has the last one before it."""
    premiums = [premium for part in parts if (premium := premium_of(part))]
    if len(premiums) < len(parts):
        return None, []

    def total(own: Sequence[Premium]) -> dict[int, float]:
        starts = sorted({start for premium in own for start in premium.amounts})
        sums = {
            start: sum(
                premium.amounts.get(start, np.nan if min(start, axes.starts[-1]) in part.axes.starts else 0.0)
                for part, premium in zip(parts, own, strict=True)
            )
            for start in starts
        }
        return {start: amount for start, amount in sums.items() if not np.isnan(amount)}

    dates = np.unique(axes.valuations[axes.valuations <= parts[0].diagonal.valuation]).tolist()
    stated = [
        (when, start, amount)
        for when in (dates if any(premium.stated for premium in premiums) else ())
        for start, amount in total([premium.until(when) for premium in premiums]).items()
    ]
    labels = {start: label for premium in premiums for start, label in premium.labels.items()}
    whole = Premium(premiums[0].name, total(premiums), labels, stated)
    partly = sorted({start for premium in premiums for start in premium.amounts} - whole.amounts.keys())
    message = "The premium of origin[|s] {} is unknown, since only some of the summed segments give it."
    notes = note_on("unknown-part", message, [labels.get(start, str(start // 12)) for start in partly])
    if len(parts) > 1 and any(premiums[0].amounts.values()) and all(p.amounts == premiums[0].amounts for p in premiums):
        message = f"Every summed segment has the same {whole.name}. If that is the premium of them all, it is counted "
        notes.append(Note("repeated-premium", f"{message}{len(parts)} times."))
    return whole, notes
