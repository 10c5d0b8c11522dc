"""The quantiles of the lines' total."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.aggregate import Capitals
from runoff.capital.assess import assess_capital, copies, counted_twice, no_total_while
from runoff.capital.assessment import Assessment
from runoff.capital.filing.bases import JointCapital
from runoff.capital.result import Capital, assessment_of
from runoff.core.arrays import Floats, or_none
from runoff.core.keys import key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.results import Refused, Shown, Tables
from runoff.core.segments import answered, refused
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import Forecasts
from runoff.methods.learned.loading import part_or_borrowed
from runoff.methods.portfolio.couple import joined
from runoff.methods.portfolio.credibility import LACKING, Credibility
from runoff.methods.portfolio.result import shrunk
from runoff.methods.tables import totals_of
from runoff.triangle.overlap import view_notes
from runoff.validation.options import QuantileOptions
from runoff.validation.signals import HORIZONS
from runoff.validation.textbook import Textbook, level_table
from runoff.validation.totals.capital import TotalCapital
from runoff.validation.totals.law import JointLaw, equicorrelated

if TYPE_CHECKING:
    import pandas as pd

    from runoff.validation.quantiles import Quantiles

_MOST_TESTED = 6  # lines of one insurer in Schedule P


def check_summable(lines: Sequence[Quantiles | Refused]) -> list[Note]:
    """A total that would be wrong is refused, and one that may be gets a warning."""
    if lost := [key_name(line.key) for line in refused(lines)]:
        raise Refusal("line-refused", no_total_while(lost).message, lost)
    fits = [line.fit for line in answered(lines)]
    if len(valuations := {fit.claims.triangle().valuation for fit in fits if fit.claims}) > 1:
        message = f"There is no total: the lines are valued at {listed(sorted(valuations))}. Give <<as_of>>."
        raise Refusal("mixed-calendars", message)
    notes = view_notes([fit.key for fit in fits], [fit.latest for fit in fits])
    for note in (note for note in notes if note.code == "two-views"):
        raise Refusal(note.code, note.message, note.cells)
    return notes + counted_twice(fits) + copies(fits)


class TotalQuantiles(Shown):
    """Of the lines' total loss against their booked ultimates. It is the `total` of `runoff.quantiles`."""

    def __init__(
        self,
        lines: Sequence[Quantiles | Refused],
        asked: QuantileOptions,
        capitals: Sequence[Capital | Refused] | Mapping[str, Any] | None = None,
        correlation: Floats | None = None,
    ) -> None:
        """`capitals` are the lines' own, or the options for them. `correlation` replaces the calibration's."""
        self._remarks, self._asked, self._capitals = check_summable(lines), asked, capitals
        self._lines = answered(lines)
        self._laws = None if asked.calibration is None else self._joint(correlation)

    def _joint(self, given: Floats | None) -> dict[str, JointLaw]:
        count = len(self._lines)
        found, source, notes = part_or_borrowed(self._asked.calibration, lambda stored: stored.together, LACKING)
        own = {"one_year": found.one_year, "ultimate": found.ultimate}
        learned = f"{found.one_year:.2f} over one year and {found.ultimate:.2f} to ultimate"
        if given is None:
            message = f"The calibrated total takes the correlation of {source.name} between any two lines: {learned}."
            notes.append(Note("calibrated-total", message, level="info"))
        else:
            message = f"The calibrated total takes the given correlations. It was tested with those of {source.name}:"
            is_milder = (given < found.one_year).any()
            notes = [Note("calibrated-total", f"{message} {learned}.", level="warning" if is_milder else "info")]
        if count > 2 * _MOST_TESTED:
            message = f"The calibrated total was tested on insurers with up to {_MOST_TESTED} lines, not {count}."
            notes.append(Note("outside-calibration", message))
        unknown = [key_name(line.key) for line in self._lines if None in line.one_year.values()]
        self._remarks += notes * (count > 1) + note_on("no-aggregate", "The total is unknown, since {} is.", unknown)
        return {
            horizon: JointLaw(
                [part.laws[horizon] for line in self._lines if (part := line._calibrated)],
                equicorrelated(count, own[horizon]) if given is None else given,
            )
            for horizon in HORIZONS
        }

    @property
    def reserve(self) -> float:
        """The sum of the lines'."""
        return sum(line.reserve for line in self._lines)

    @property
    def one_year(self) -> dict[str, float | None]:
        """By level: calibrated if a calibration was given, else textbook."""
        return (self._calibrated or self._textbook)["one_year"]

    @property
    def ultimate(self) -> dict[str, float | None]:
        """Likewise, until everything is paid."""
        return (self._calibrated or self._textbook)["ultimate"]

    @property
    def percentile(self) -> float | None:
        """The chance under the calibrated law that the booked ultimates are enough in total."""
        return None if self._laws is None else or_none(self._laws["ultimate"].cdf(np.zeros(1))[0])

    @property
    def notes(self) -> tuple[Note, ...]:
        capital, notes = self._capital
        textbook = self._credibility.notes * (len(self._lines) > 1)
        return tuple(dict.fromkeys([*self._remarks, *textbook, *notes, *(capital.notes if capital else ())]))

    def summary(self) -> pd.DataFrame:
        """By level: both horizons, textbook and calibrated."""
        return self.exhibit.table("total_quantiles").frame()

    def capital(self, assessed: Capitals | None = None) -> pd.DataFrame:
        """Capital, risk margin and the IFRS 17 adjustment under the calibrated law: each line's own, and its part.

        Parameters
        ----------
        assessed : Capitals, optional
            Of the same fits, for their regime and their discounting. By default nothing is discounted.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> book = runoff.read("examples/insurer.csv", value="paid", by="line")
        >>> total = runoff.quantiles(book, calibration="schedule-p", total=True).total
        >>> found = total.capital(runoff.assess_capital(runoff.chain_ladder(book), rate=0.03))
        >>> round(found.capital["Total"]) == round(total.one_year["0.995"])
        True
        """
        return self._capital_for(self._capitals if assessed is None else list(assessed)).allocation.frame()

    def to_dict(self) -> dict[str, Any]:
        """As it stands beside the segments in the command's JSON."""
        capital = self._capital[0]
        fields = {"reserve": self.reserve, "one_year": self.one_year, "ultimate": self.ultimate}
        fields |= {"textbook": self._textbook, "percentile": self.percentile}
        if self._laws is not None:
            fields["correlation"] = {name: law.correlation.tolist() for name, law in self._laws.items()}
        return fields | (capital.fields() if capital else {})

    def _capital_for(self, capitals: Sequence[Capital | Refused] | Mapping[str, Any] | None) -> TotalCapital:
        if self._laws is None:
            raise OptionError("no-calibration", "Calibrated capital needs a calibration.")
        if isinstance(capitals, Mapping | None):
            capitals = list(assess_capital(Forecasts([line.fit for line in self._lines]), **(capitals or {})))
        for lost in refused(capitals):
            raise lost.refusal.after(f"{key_name(lost.key)}: ")
        lines = [assessment_of(capital) for capital in answered(capitals)]
        ours, theirs = ([line.fit.ultimate for line in own] for own in (self._lines, lines))
        if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            raise Refusal("other-fit", "The capital is held for other ultimates than those of the calibrated law.")
        return TotalCapital(self._laws, lines)

    @cached_property
    def _capital(self) -> tuple[TotalCapital | None, list[Note]]:
        if self._laws is None:
            return None, []
        try:
            found = self._capital_for(self._capitals)
        except OptionError:
            raise
        except Refusal as refusal:
            return None, [Note("not-calibrated", f"The total has no calibrated capital. {refusal}")]
        if not isinstance(self._capitals, Mapping | None) or (self._capitals or {}).keys() & {"rate", "curve"}:
            return found, []
        return found, [Note("undiscounted", "The total's margin and risk adjustment are not discounted.", level="info")]

    @cached_property
    def _credibility(self) -> Credibility:
        return Credibility.of(self._asked.calibration)

    def _named(self, law: Textbook | JointLaw) -> dict[str, float | None]:
        levels = self._asked.levels
        return dict(zip(levels, map(or_none, law.quantiles(np.array(list(levels.values())))[0]), strict=True))

    @cached_property
    def _calibrated(self) -> dict[str, dict[str, float | None]] | None:
        return None if self._laws is None else {horizon: self._named(law) for horizon, law in self._laws.items()}

    @cached_property
    def _textbook(self) -> dict[str, dict[str, float | None]]:
        errors = _total_errors([line.fit for line in self._lines if line.status == "ok"], self._credibility)
        return {h: self._named(Textbook(np.array([self.reserve]), errors[[at]])) for at, h in enumerate(HORIZONS)}

    def _heading(self) -> str:
        return f"Loss quantiles of the total of {len(self._lines):,} lines"

    def _tables(self) -> Tables:
        table = level_table("the total ultimate", self._textbook, self._calibrated, self.percentile)
        tables, capital = {"total_quantiles": table}, self._capital[0]
        return tables | (capital.tables() if capital else {})


def _total_errors(fits: Sequence[Forecast], credibility: Credibility) -> Floats:
    """By horizon. Lines that cannot be coupled, such as those of different grains, take the prior."""

    def errors(fit: Forecast) -> Floats:
        return np.array([totals_of(fit.to_date())[f"{horizon}_se"] for horizon in HORIZONS], dtype=float)

    if len(fits) > 1:
        try:
            return errors(shrunk(joined(fits), credibility))
        except Refusal:
            pass
    own = np.array([errors(fit) for fit in fits]).reshape(-1, len(HORIZONS))
    return np.asarray(np.sqrt((own * (equicorrelated(len(own), credibility.prior) @ own)).sum(axis=0)))


def capital_in(total: TotalQuantiles) -> TotalCapital | None:
    return total._capital[0]


def joint_of(total: TotalQuantiles, lines: Sequence[Assessment]) -> JointCapital:
    """As the basis of the lines' margin."""
    assert total._laws is not None
    return JointCapital(TotalCapital(total._laws, lines).parts, total._remarks)
