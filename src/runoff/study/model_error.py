"""The headline figures with model error, beside the textbook ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from runoff.capital.aggregate import Aggregate, prescribed_in, textbook_figures
from runoff.capital.result import Capital, assessment_of
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, note_on, warnings_in
from runoff.core.tables import Column, Table
from runoff.study.filing import HeldAmounts
from runoff.study.line import LineReport, law_of_line
from runoff.validation.calibration import Calibration
from runoff.validation.options import QuantileOptions
from runoff.validation.textbook import textbook_quantile
from runoff.validation.totals.result import TotalQuantiles, capital_in

_LEVEL = "0.995"
_BEYOND_THE_DATA = ("outside-calibration", "thin-book", "shaped-fit")


@dataclass(frozen=True)
class SideBySide:
    """`advice` says in a sentence which to use for what."""

    total: TotalQuantiles
    advice: str
    notes: Sequence[Note]
    is_held: bool
    tabulate: Callable[[], Table]

    @cached_property
    def table(self) -> Table:
        return self.tabulate()

    @property
    def one_year_loss(self) -> float | None:
        """At 99.5%, and for the claims that the capital is held for."""
        capital = capital_in(self.total) if self.is_held else None
        return capital.loss("one_year", float(_LEVEL)) if capital else self.total.one_year[_LEVEL]


def _table(
    found: TotalQuantiles, capitals: Sequence[Capital], total: Aggregate | None, held: HeldAmounts | None
) -> Table:
    textbook, calibrated = found.to_dict()["textbook"], capital_in(found)
    rows = {"Capital": (textbook["one_year"][_LEVEL], found.one_year[_LEVEL])}
    if capitals and calibrated:
        capital, margin, adjustment = textbook_figures([assessment_of(one) for one in capitals], total)
        level = assessment_of(capitals[0]).conventions.techniques.var_level
        own = calibrated.figures
        rows = {
            "Capital": (capital, own["capital"]),
            "Risk margin": (margin, own["risk_margin"]),
            f"IFRS 17 adjustment, VaR at {level * 100:g}%": (adjustment, own["risk_adjustment"]),
        }
    else:
        rows = {"One-year loss at 99.5%": rows["Capital"]}
    rows["Ultimate loss at 99.5%"] = textbook["ultimate"][_LEVEL], found.ultimate[_LEVEL]
    if capitals and calibrated and held and held.total:
        usual = textbook_quantile(held.total["unpaid"] or 0.0, held.total["ultimate_se"], float(_LEVEL))
        rows["Ultimate loss at 99.5%"] = usual, calibrated.loss("ultimate", float(_LEVEL))
    columns = [
        Column("figure", "Figure", list(rows), "text"),
        Column("textbook", "Textbook", [row[0] for row in rows.values()]),
        Column("calibrated", "Calibrated", [row[1] for row in rows.values()]),
    ]
    return Table("Without and with model error", columns)


def side_by_side(
    lines: Sequence[LineReport], total: Aggregate | None, calibration: Calibration, held: HeldAmounts | None
) -> SideBySide:
    """Of one line, or of the total of several."""
    laws = [law_of_line(line) for line in lines]
    capitals = [line.capital for line in lines if line.capital]
    is_capitalised = len(capitals) == len(lines) and (total is not None or len(lines) == 1)
    found = TotalQuantiles(
        laws,
        QuantileOptions(calibration=calibration),
        capitals if is_capitalised else None,
        prescribed_in(total) if total else None,
    )
    advice = (
        "Use the textbook figure where a standard method is prescribed and to compare with others; use the calibrated "
        "one to judge how much could really be lost, since it adds the model error seen in the past outcomes of "
        f"{'US insurers (Schedule P)' if calibration == Calibration.load('schedule-p') else calibration.name}."
    )
    # Lines with a calibration of their own have said these.
    unsaid = [law for line, law in zip(lines, laws, strict=True) if line.quantiles is None]
    unlike = [law.key["line"] for law in unsaid if any(note.code in _BEYOND_THE_DATA for note in law.notes)]
    message = (
        "The calibrated figures were tested on plain chain ladders of all-positive annual triangles, and {} "
        "[is|are] unlike those."
    )
    said = ("mixed-views", "overlapping-lines", "counted-twice", *["not-calibrated"] * (not is_capitalised))
    notes = warnings_in(note for note in found.notes if note.code not in said)
    notes += note_on("outside-calibration", message, unlike)
    is_held = is_capitalised and held is not None
    return SideBySide(found, advice, notes, is_held, partial(_table, found, capitals * is_capitalised, total, held))
