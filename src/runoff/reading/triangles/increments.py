"""Telling increments from cumulative amounts, and summing them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, at_column, last_true, places_by, ratio, without_dust
from runoff.core.notes import Note, Refusal, note_on
from runoff.reading.cells import words
from runoff.reading.layouts.records import Records
from runoff.reading.triangles.placing import Draft, Placer
from runoff.reading.triangles.short_diagonal import ShortDiagonal, not_comparable
from runoff.triangle.calendar import period_label


class MaybeIncremental(Refusal):
    """The rows fall like increments, but not nearly to zero, as increments mostly do."""


def stated_as_increments(records: Records, option: bool | None) -> tuple[bool | None, list[Note]]:
    """Whether the amounts are increments, by option or by the nearest title that says."""
    if option is not None:
        return option, []
    for title in records.title.split("\n"):
        # The first word counts: "Cumulative paid, from incremental data".
        said = re.search(f"(?P<incremental>{words.INCREMENTAL})|{words.CUMULATIVE}", words.plain(title))
        if said and said["incremental"]:
            message = f"The amounts are read as increments because of {title!r}."
            return True, [Note("incremental", message, advice="<<cumulative=True>> overrides that.", level="info")]
        if said:
            return False, []
    return None, []


class RowMoves(NamedTuple):
    """How rows move: counts of falls and of all moves, and where the older rows end against their peak."""

    falls: int
    moves: int
    endings: Floats

    @property
    def ending(self) -> float:
        return float(median(self.endings.tolist()))

    def looks_incremental(self, measure: str | None) -> bool:
        """Incurred amounts may well fall as reserves are released, and paid ones hardly do."""
        if not len(self.endings) or self.falls < 0.25 * self.moves:
            return False
        return self.ending < {"paid": 0.85, "incurred": 0.6}.get(measure or "", 0.75)

    @property
    def looks_cumulative(self) -> bool:
        return self.moves >= 6 and (not self.falls or (len(self.endings) > 2 and self.ending > 0.95))

    @property
    def mostly_falls(self) -> bool:
        return len(self.endings) > 0 and 3 * self.falls >= self.moves and self.ending < 0.95


def row_moves(triangles: Sequence[Floats]) -> list[RowMoves]:
    """Of each triangle. Those of one shape are worked together."""
    found: dict[int, RowMoves] = {}
    for places in places_by(cells.shape for cells in triangles):
        size = np.abs([triangles[at] for at in places])
        known = ~np.isnan(size)
        before = np.take_along_axis(size, np.maximum.accumulate(known * np.arange(size.shape[2]), axis=2), axis=2)
        change = size[..., 1:] - before[..., :-1]
        peak, length = np.where(known, size, 0).max(axis=2), known.sum(axis=2)
        older = (peak > 0) & (length > np.maximum(length.max(axis=1, keepdims=True) / 2, 1))
        shares = ratio(at_column(size, last_true(known)), peak)
        endings = (own[counted] for own, counted in zip(shares, older, strict=True))
        falls, moves = (moved.sum(axis=(1, 2)).tolist() for moved in (change < 0, np.abs(change) > 0))
        found |= zip(places, map(RowMoves, falls, moves, endings), strict=True)
    return [found[at] for at in range(len(triangles))]


def _are_link_ratios(cells: Floats) -> bool:
    late = cells[:, cells.shape[1] // 2 :]
    late = late[~np.isnan(late)]
    return len(late) > 2 and bool((np.abs(late - 1.05) < 0.15).all() and np.nanmin(cells) > 0.9 and (late % 1).any())


def check_cumulative(drafts: Sequence[Draft], records: Records, stated: bool | None) -> bool:
    """Increments that are not declared must not pass as cumulative. True if declared ones do not look it."""
    shapes = row_moves([draft.cells for draft in drafts])
    measure = words.measure_of(records.name) or words.measure_of(records.title)
    whole = RowMoves(
        sum(s.falls for s in shapes), sum(s.moves for s in shapes), np.concatenate([s.endings for s in shapes])
    )
    are_increments = whole.looks_incremental(measure)
    if stated is None and are_increments:
        if all(_are_link_ratios(draft.cells) for draft in drafts):
            raise Refusal("link-ratios", "The figures look like link ratios, and a reserve needs the amounts.")
        raise (MaybeIncremental if whole.ending > 0.25 else Refusal)(
            "looks-incremental",
            f"The amounts look like increments: they fall in {whole.falls:,} of {whole.moves:,} moves, and the older "
            "origins end far below their peak. Give <<incremental=True>> if they are, or <<cumulative=True>> if not.",
        )
    # Either option acts on all segments, so it is advised only where the table as a whole bears it out.
    for draft, shape in zip(drafts, shapes, strict=True):
        if stated and shape.looks_cumulative:
            how = "the older origins end at or near their peak" if shape.falls else "they never fall"
            message = f"The amounts are read as increments, but {how}. If they are cumulative, the reserve is many "
            is_sound = not are_increments and all(one.known.any(axis=0).all() for one in drafts)
            advice = "Then give <<cumulative=True>>." * is_sound
            draft.notes.append(Note("looks-cumulative", f"{message}times too high.", advice=advice))
        elif not stated and (shape.looks_incremental(measure) or (shape.mostly_falls and measure != "incurred")):
            message = "The amounts are read as cumulative, but they often fall."
            draft.notes.append(falling_note(message, like_increments=are_increments))
    return bool(stated) and len(whole.endings) > 0 and not are_increments


def falling_note(message: str, *, like_increments: bool = True) -> Note:
    advice = "If they are increments, the reserve is wrong: give <<incremental=True>>."
    return Note("amounts-fall", message, advice=advice if like_increments else "Check them and their labels.")


def accumulate(draft: Draft, placer: Placer, latest: int, *, short: bool) -> None:
    """Sum the increments. A past cell without one is zero; `latest` is the file's valuation, maybe `short`."""
    records, axes = placer.records, draft.axes
    valuation = draft.last_valuation(
        draft.known | draft.marked(records.amounts.dash) & (axes.valuations <= axes.valuations[-1, 0])
    )
    if records.form != "wide":
        gaps = (np.diff(axes.starts) > axes.origin_months).any()
        if gaps or (~draft.known & (axes.valuations <= valuation)).any():
            # In a sparse list, a quiet last period does not make the valuation earlier.
            if axes.cut_short is not None and axes.cut_short < min(latest, valuation):
                raise not_comparable(axes, ShortDiagonal(axes.cut_short, valuation, axes.dev_months))
            if short:
                valuation = latest + (valuation - latest) % axes.dev_months
                draft.axes = replace(axes, cut_short=latest)
            elif latest > valuation:
                valuation += (latest - valuation) // axes.dev_months * axes.dev_months
            _extend(draft, placer, valuation)
    past = draft.axes.valuations <= valuation
    unknown = np.zeros_like(past) if records.unknown is None else draft.marked(records.unknown)
    zeros = draft.axes.cell_names(past & ~draft.known & ~unknown)
    draft.notes += note_on(
        "absent-increments",
        "No increment is given for {}: taken as zero. If one is missing, the reserve is wrong.",
        zeros,
    )
    draft.cells = np.where(past & ~unknown, running_total(draft.cells), np.nan)


def running_total(increments: Floats) -> Floats:
    """Increments that cancel give zero, not rounding dust."""
    totals = np.nancumsum(increments, axis=1)
    return without_dust(totals, np.maximum.accumulate(np.abs(totals), axis=1))


def _extend(draft: Draft, placer: Placer, valuation: int) -> None:
    """Origins and ages at which nothing was paid have no rows, but belong to the triangle."""
    axes = draft.axes
    starts = range(axes.starts[0], axes.starts[-1] + 1, axes.origin_months)
    count = max((valuation - axes.starts[0] - axes.first_age) // axes.dev_months + 1, len(axes.ages))
    placer.room += draft.cells.size
    placer.reserve_room((len(starts), count), f"the origin {axes.origins[0]} or the last valuation")
    cells = np.full((len(starts), count), np.nan)
    cells[[starts.index(start) for start in axes.starts], : len(axes.ages)] = draft.cells

    names = dict(zip(axes.starts, axes.origins, strict=True))
    invented = [period_label(s, axes.origin_months) if axes.dated else str(s // axes.origin_months) for s in starts]
    origins = tuple(names.get(start, name) for start, name in zip(starts, invented, strict=True))
    stride = axes.ages[1] - axes.ages[0] if len(axes.ages) > 1 else (axes.dev_months if axes.ages[0] > 1 else 1)
    ages = tuple(axes.ages[0] + stride * column for column in range(count))
    draft.cells, draft.axes = cells, replace(axes, origins=origins, starts=tuple(starts), ages=ages)
