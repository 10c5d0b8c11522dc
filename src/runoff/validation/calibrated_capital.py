"""Capital with calibrated model error, beside the textbook figures."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from runoff.capital.aggregate import Capitals, prescribed_in
from runoff.capital.result import Capital, assessment_of
from runoff.core.keys import key_name
from runoff.core.notes import Note, Refusal
from runoff.core.results import Extended, Refused, Tables, fields_of
from runoff.core.segments import ExtendedSegments
from runoff.validation.options import QuantileOptions
from runoff.validation.quantiles import BookQuantiles, Quantiles, calibrated_capital_table, with_total

_ADDED = {
    "calibrated_capital": ("Calibrated capital", "calibrated", "capital"),
    "calibrated_risk_margin": ("Calibrated margin", "calibrated", "risk_margin"),
}


def _why_not(law: Quantiles | Refused) -> str:
    if isinstance(law, Refused):
        return law.refusal.message
    if any(note.code == "thin-book" for note in law.notes):
        return "The book is too thin; its quantiles use a benchmark."
    return "The calibrated quantiles are for another ultimate than the one that capital is held for."


def _calibrated(capital: Capital, law: Quantiles | Refused) -> Extended:
    line = assessment_of(capital)
    if isinstance(law, Refused) or law.fit.ultimate != line.fit.ultimate:
        note = Note("not-calibrated", f"There is no calibrated capital. {_why_not(law)}")
        return Extended(capital, {"calibrated": None}, {}, [note])
    table = calibrated_capital_table(law, capital)
    rows, rules = table.keyed(), line.conventions.compared()
    chosen = next(rows[name] for name, rule in rules.items() if rule == line.conventions.regime)
    fields = {**chosen, "regimes": rows, "calibration": fields_of(law)["calibration"]}
    notes = [note for note in law.notes if note not in capital.notes and note.code != "no-textbook"]
    return Extended(capital, {"calibrated": fields}, {"calibrated": table}, notes)


class CalibratedCapitals(ExtendedSegments):
    """Each line's calibrated capital, and the total's if the lines were aggregated."""

    def __init__(self, capitals: Capitals, laws: BookQuantiles, asked: QuantileOptions) -> None:
        law_of = {key_name(law.key): law for law in laws}
        laws = BookQuantiles([law_of[key_name(capital.key)] for capital in capitals])  # Without the gross lines.
        super().__init__(capitals, lambda capital: _calibrated(capital, law_of[key_name(capital.key)]), _ADDED)
        self._capitals, self._laws, self._total = capitals, None, None
        with suppress(Refusal):  # There may be no textbook total, or no calibrated one; the notes say why.
            self._laws = with_total(laws, asked, list(capitals), prescribed_in(capitals.total))
            self._total = self._laws.total

    def to_dict(self) -> dict[str, Any]:
        found = self._capitals.to_dict() | super().to_dict()
        if self._laws is not None:
            found["total"]["calibrated"] = self._total and self._total.to_dict()
            found["notes"] += [note.to_dict() for note in self._own_notes() if note not in self._capitals.total.notes]
        return found

    def _own_notes(self) -> Sequence[Note]:
        calibrated = self._laws.exhibit.own_notes() if self._laws is not None else ()
        return tuple(
            dict.fromkeys([*self._capitals.exhibit.own_notes(), *(n for n in calibrated if n.code != "credibility")])
        )

    def _tables(self) -> Tables:
        return self._capitals.exhibit.tables | super()._tables() | (self._total.exhibit.tables if self._total else {})
