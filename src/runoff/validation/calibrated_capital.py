"""Capital with calibrated model error, beside the textbook figures."""

from runoff.capital.aggregate import Capitals
from runoff.capital.result import Capital, assessment_of
from runoff.core.keys import key_name
from runoff.core.notes import Note
from runoff.core.results import Extended, Refused, fields_of
from runoff.core.segments import ExtendedSegments
from runoff.validation.quantiles import BookQuantiles, Quantiles, calibrated_capital_table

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


def with_model_error(capitals: Capitals, laws: BookQuantiles) -> ExtendedSegments:
    law_of = {key_name(law.key): law for law in laws}
    return ExtendedSegments(capitals, lambda capital: _calibrated(capital, law_of[key_name(capital.key)]), _ADDED)
