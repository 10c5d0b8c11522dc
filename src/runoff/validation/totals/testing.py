"""A back-test's predictions, added up over the lines of each insurer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key
from runoff.core.notes import Note
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.methods.learned.loading import Learned, part_or_borrowed
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.credibility import LACKING, Credibility
from runoff.triangle.overlap import view_notes
from runoff.triangle.triangle import Triangle
from runoff.triangle.vintage import Vintage
from runoff.validation.law import Predictive
from runoff.validation.scores import Rows, judged
from runoff.validation.textbook import Textbook
from runoff.validation.totals.law import JointLaw, equicorrelated
from runoff.validation.totals.learning import grouped, insurer_of, ladders_together


class Tested(NamedTuple):
    """One method's predictions of one outcome, for every triangle of a vintage."""

    vintage: Vintage
    rows: Rows
    law: Predictive | None


def insurers_in(keys: Sequence[Key]) -> list[Key]:
    """By segment. Without a key named line, all segments are the lines of one insurer."""
    line = next((name for name in keys[0] if name.casefold() == "line"), None)
    return [{name: value for name, value in key.items() if line and name != line} for key in keys]


def views_in(segments: Sequence[Triangle | Refused], insurers: Sequence[Key]) -> tuple[set[int], list[Note]]:
    """The places of the insurers whose lines are two views of the same claims, and the warnings on any sum."""
    unsummable, notes = set[int](), list[Note]()
    for places in grouped(insurer_of(key, None) for key in insurers):
        lines = answered(segments[at] for at in places)
        own = view_notes([line.key for line in lines], [line.latest_total for line in lines])
        unsummable.update(places if any(note.code == "two-views" for note in own) else ())
        notes += own
    return unsummable, notes


def total_rows(
    tested: Sequence[Tested], insurers: Sequence[Key], calibration: Learned | None, *, positive_only: bool
) -> tuple[list[Rows], list[Note]]:
    """A total is of the lines that can be scored, where there are at least two. Its position is one of its lines'."""
    together, _, notes = part_or_borrowed(calibration, lambda stored: stored.together, LACKING)
    credibility, labels = Credibility.of(calibration), [insurer_of(key, None) for key in insurers]
    places = {
        (at, one.vintage.valuation): (one.vintage, row)
        for one in tested
        for row, at in enumerate(one.vintage.positions)
    }

    @cache
    def correlations(positions: tuple[int, ...], valuation: int) -> list[Floats]:
        """Over one year and to ultimate, from what the plain chain ladders then showed."""
        if (joint := ladders_together([places[at, valuation] for at in positions])) is None:
            return [equicorrelated(len(positions), credibility.prior)] * 2
        return [credibility.correlations(implied(view), joint.linked.shared_cells) for view in joint.views.values()]

    found, firsts = [], dict[tuple[str, ...], int]()
    for members in _members(tested, labels.__getitem__, positive_only):
        first, _ = members[0]
        own = {name: np.array([one.rows[name][at] for one, at in members]) for name in first.rows}
        is_ultimate = own["outcome"][0] == "ultimate"
        matrix = correlations(tuple(own["position"].tolist()), first.vintage.valuation)[int(is_ultimate)]
        total = {name: own[name][:1] for name in ("valuation", "method", "outcome")}
        total |= {name: own[name].sum(keepdims=True) for name in ("predicted", "actual", "loss", "booked")}
        total |= {name: np.array([own[name].all()]) for name in ("complete", "positive")}
        total |= {"position": np.array([firsts.setdefault(labels[own["position"][0]], own["position"][0])])}
        total["se"] = np.sqrt([own["se"] @ matrix @ own["se"]])
        laws = [Predictive(one.law.law, one.law.centre[[at]], one.law.scale[[at]]) for one, at in members if one.law]
        joint = JointLaw(laws, equicorrelated(len(laws), together.ultimate if is_ultimate else together.one_year))
        found.append(judged(total, joint if laws else Textbook(total["booked"], total["se"])))
    return found, notes


def _members(
    tested: Sequence[Tested], insurer: Callable[[int], tuple[str, ...]], positive_only: bool
) -> Iterator[list[tuple[Tested, int]]]:
    usable = [
        (one, at)
        for one in tested
        for at in np.flatnonzero(
            ~np.isnan(one.rows["percentile"]) & (one.rows["positive"] | (not positive_only))
        ).tolist()
    ]
    labels = (
        (insurer(one.rows["position"][at]), *(one.rows[name][at] for name in ("valuation", "method", "outcome")))
        for one, at in usable
    )
    for group in grouped(labels):
        yield [usable[at] for at in group]
