"""Capital with calibrated model error, beside the textbook figures."""

from collections.abc import Sequence

from runoff.capital.aggregate import Capitals
from runoff.capital.result import Capital
from runoff.core.notes import Note
from runoff.core.results import Extended, Refused, Segment
from runoff.core.segments import Segments
from runoff.core.tables import Column
from runoff.validation.quantiles import BookQuantiles, Quantiles


def _beside(capital: Capital | Refused, law: Quantiles | Refused) -> Segment:
    if isinstance(capital, Refused):
        return capital
    if isinstance(law, Refused) or law.fit.ultimate != capital._fit.ultimate:
        why = (
            law.refusal.message
            if isinstance(law, Refused)
            else "The book is too thin; runoff quantiles uses a benchmark."
        )
        return Extended(
            capital, {"calibrated": None}, (), [Note("not-calibrated", f"There is no calibrated capital. {why}")]
        )
    table, conventions = law._capital_table(capital), capital._conventions
    rows = {row.pop("regime"): row for row in table.records()}
    chosen = next(rows[name] for name, rule in conventions.compared().items() if rule == conventions.regime)
    fields = {**chosen, "regimes": rows, "calibration": law._about}
    return Extended(capital, {"calibrated": fields}, [table], law._notes)


class _Calibrated(Segments[Segment]):
    def __init__(self, segments: Sequence[Segment], textbook: Capitals) -> None:
        super().__init__(segments)
        self._textbook = textbook

    def _heading(self) -> str:
        return self._textbook._heading()

    def _figures(self) -> list[Column]:
        found = [(s.extra["calibrated"] if isinstance(s, Extended) else None) or {} for s in self]
        added = {"capital": "Calibrated capital", "risk_margin": "Calibrated margin"}
        columns = [
            Column(f"calibrated_{name}", heading, [row.get(name) for row in found]) for name, heading in added.items()
        ]
        return [*self._textbook._figures(), *columns]


def with_model_error(capitals: Capitals, laws: BookQuantiles) -> Segments[Segment]:
    return _Calibrated([_beside(capital, law) for capital, law in zip(capitals, laws, strict=True)], capitals)
