"""Which of last time's lines each of today's is, and what has happened to its data."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, Refusal, listed, note_on
from runoff.movement.history import History, shares_a_grid
from runoff.triangle.calendar import GRAIN_NAMES

_OTHER_UNIT, _OTHER_UNIT_UNSEEN = 5.0, 100.0
_AS_STATED = "The expected amounts and their ranges stay as they were stated."
_BY_DATE = "<<since>> with a date compares within the new data."


def _common(old: History, new: History) -> tuple[Floats, Floats]:
    """The cells that both have, and that are not zero in both."""
    pairs = [
        (value, theirs[place])
        for side in old.sides
        for theirs in [new.cells(side)]
        for place, value in old.cells(side).items()
        if place in theirs and (value or theirs[place])
    ]
    before, after = np.array(pairs).reshape(-1, 2).T
    return before, after


def _likeness(old: History, new: History) -> float:
    before, after = _common(old, new)
    return float(np.isclose(before, after, rtol=1e-6, atol=0).mean()) if len(before) else 0.0


def matched(old: Mapping[str, History], new: Mapping[str, History], taken: Collection[str] = ()) -> dict[str, str]:
    """Last time's name, by today's. Failing the name, a line is known by its history, or by being the only one."""
    found = {name: name for name in new if name in old}
    gone = [name for name in old if name not in new and name not in taken]
    for name in (name for name in new if name not in old):
        alike = [other for other in gone if other.casefold() == name.casefold()]
        alike = alike or [
            other for other in gone if len(old) == len(new) == 1 or _likeness(old[other], new[name]) > 0.5
        ]
        if len(alike) == 1:
            found[name] = alike[0]
            gone.remove(alike[0])
    return found


def check_comparable(old: History, new: History) -> None:
    def grain(data: History) -> str:
        origins, development = (GRAIN_NAMES[months] for months in (data.axes.origin_months, data.axes.dev_months))
        return f"{'' if data.axes.dated else 'numbered '}origins by {origins} and development by {development}"

    if grain(old) != grain(new):
        message = f"Last time the line had {grain(old)}, and now it has {grain(new)}."
        raise Refusal("grain-changed", f"{message} <<grain>> regroups finer data; {_BY_DATE}")
    if new.valuation < old.valuation:
        raise Refusal("not-earlier", f"The closing record is of {old.label}, after these data, of {new.label}.")
    if not (sides := [side for side in old.sides if side in new.sides]):
        message = f"Last time the line had {listed(old.sides)} claims, and now it has {listed(new.sides)} ones."
        raise Refusal("measure-changed", f"{message} <<value>>, <<paid>> and <<incurred>> choose them.")
    if not (starts := [start for start in old.axes.starts if start in new.axes.starts]):
        raise Refusal("origins-changed", f"None of last time's origins is in the data. {_BY_DATE}")
    (before, after), limit = _common(old, new), _OTHER_UNIT
    if not len(before):
        before, after, limit = (*(own.on(starts, own.latest(sides[0])) for own in (old, new)), _OTHER_UNIT_UNSEEN)
    if (both := before * after != 0).any() and not 1 / limit < (times := np.median(after[both] / before[both])) < limit:
        message = f"The amounts are about {times:,.4g} times last time's, so their unit or their sign has changed."
        raise Refusal("unit-changed", f"{message} Convert the file; or {_BY_DATE}")


def volume_notes(old: History, then: History, matters: bool) -> list[Note]:
    """`then` is the old valuation as the new data show it."""
    before, after = (own.by_start("volume") for own in (old, then))
    names = [
        label
        for start, label in zip(old.axes.starts, old.axes.origins, strict=True)
        if start in before and not np.isclose(after.get(start, before[start]), before[start], rtol=1e-9, atol=0)
    ]
    message = f"The premium of origin[|s] {{}} has changed, which counts as restated. {_AS_STATED}"
    return note_on("premium-restated", message, names, level="warning" if matters else "info")


def data_notes(old: History, new: History, then: History) -> list[Note]:
    """`then` is the old valuation as the new data show it."""
    notes, (before, after) = [], _common(old, new)
    differs = ~np.isclose(before, after, rtol=1e-9, atol=0)
    if not set(old.dates[old.known].tolist()) & set(new.dates[new.known].tolist()):
        message = (
            "The new data have none of last time's valuation dates. So the experience includes any restated history, "
            "and the effect of estimating the factors between other ages."
        )
        notes.append(Note("history-unseen", message))
    elif differs.any():
        times = after[before != 0] / before[before != 0]
        is_rate = differs.all() and len(times) > 1 and np.ptp(times) < 0.01 * np.abs(times).min()
        names = dict.fromkeys(
            name
            for side, cells in old.sides.items()
            for theirs in [new.cells(side)]
            for name, place, value in zip(
                old.axes.cell_names(old.known), old.cells(side), cells[old.known], strict=True
            )
            if not np.isclose(theirs.get(place, value), value, rtol=1e-9, atol=0)
        )
        what = f"Every cell is {times.mean():.4g} times last time's" if is_rate else f"Restated: cell {listed(names)}"
        message = f"{what}{', as by an exchange rate' * bool(is_rate)}. {_AS_STATED}"
        notes.append(Note("restated", message, tuple(names)))
    count = min(len(old.axes.ages), len(new.axes.ages))
    if old.axes.ages[:count] != new.axes.ages[:count]:
        why = "have other labels" if shares_a_grid(old, new) else "are counted back from another month"
        message = f"The ages {why}, so last time's choices that name an age may miss, or meet another."
        notes.append(Note("ages-changed", message))
    if gone := [label for s, label in zip(old.axes.starts, old.axes.origins, strict=True) if s not in new.axes.starts]:
        message = f"The data no longer have origin {listed(gone)}. What leaves with it counts as restated."
        notes.append(Note("origin-dropped", message, tuple(gone)))
    if more := [
        label for s, label in zip(then.axes.starts, then.axes.origins, strict=True) if s not in old.axes.starts
    ]:
        message = f"The data have gained the past origin {listed(more)}, which counts as restated."
        notes.append(Note("origin-added", message, tuple(more)))
    return notes
