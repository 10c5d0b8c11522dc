"""Capital and margins of one line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from runoff.capital import tables
from runoff.capital.assessment import Assessment
from runoff.capital.filing.exhibits import Filing, WithFiling
from runoff.capital.headings import line_heading
from runoff.capital.ifrs17 import PAST, Adjustment
from runoff.capital.measures import MEASURES, measured
from runoff.core.arrays import or_none
from runoff.core.charts import Charts, plot_of
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError
from runoff.core.results import Segment, Status, Tables

if TYPE_CHECKING:
    import pandas as pd


class Capital(WithFiling, Segment):
    """One line's discounted reserve, capital, risk margin and risk adjustment. Get one from `runoff.assess_capital`."""

    def __init__(self, line: Assessment) -> None:
        self._line = line

    @property
    def key(self) -> Key:
        return self._line.fit.key

    @property
    def status(self) -> Status:
        return self._line.fit.status

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self._line.notes, *self._filing.notes)

    @property
    def discounted_reserve(self) -> float:
        """The present value of the expected payments."""
        return self._line.discounted_reserve

    @property
    def duration(self) -> float | None:
        """Macaulay's, in years."""
        return or_none(self._line.claims.duration)

    @property
    def capital(self) -> list[float | None]:
        """For each year, from now."""
        return [or_none(value) for value in self._line.path()]

    @property
    def risk_margin(self) -> float | None:
        """Under the chosen regime; for the Swiss Solvency Test, the market value margin."""
        return or_none(self._line.risk_margin)

    @property
    def conventions(self) -> dict[str, Any]:
        """The regime, curve and law behind the figures."""
        return self._line.stated

    def cash_flows(self) -> pd.DataFrame:
        """Payments by future period, with their present values."""
        return tables.cash_table(self._line).frame()

    def run_off(self) -> pd.DataFrame:
        """Best estimate, standard error and capital by future year."""
        return tables.year_table(self._line).frame()

    def risk_margins(self) -> pd.DataFrame:
        """Both Solvency II rules, each with capital following the risk flow and the reserve."""
        return tables.margin_table(self._line.margins_by_rule).frame()

    def comparison(self) -> pd.DataFrame:
        """Reserve risk by the standard formula, by own data, and by Röhr's formula."""
        return tables.comparison_table(self._line).frame()

    def risk_adjustment(self, *, remaining_coverage: bool = False) -> pd.DataFrame:
        """IFRS 17, by technique, with the equivalent confidence level.

        Parameters
        ----------
        remaining_coverage : bool
            For the accidents still to come, not for the claims that have happened.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> float(runoff.assess_capital(fit, rate=0.03).risk_adjustment().confidence_level["var"].round(2))
        0.75
        """
        return self._adjustment(remaining_coverage).table().frame()

    def release(self, *, remaining_coverage: bool = False) -> pd.DataFrame:
        """The expected release of the risk adjustment by year.

        Parameters
        ----------
        remaining_coverage : bool
            For the accidents still to come, not for the claims that have happened.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> len(runoff.assess_capital(fit, rate=0.03).release())
        9
        """
        return self._adjustment(remaining_coverage).release_table().frame()

    @cached_property
    def _filing(self) -> Filing:
        return Filing([self._line], self._gross_and_net_adjustments, lambda: self.risk_margin)

    def _gross_and_net_adjustments(self) -> tuple[float, float]:
        return self._line.gross.adjustments[PAST].by_var, self._line.adjustments[PAST].by_var

    def _adjustment(self, remaining_coverage: bool) -> Adjustment:
        if remaining_coverage and self._line.coverage is None:
            message = "There is no remaining coverage: it needs an origin that has not ended, or a <<premium>>."
            raise OptionError("no-premium", message)
        return self._line.adjustments["remaining_coverage" if remaining_coverage else "incurred_claims"]

    def _heading(self) -> str:
        return line_heading(self._line)

    def _tables(self) -> Tables:
        line = self._line
        found = {
            "headline": tables.headline_table(line),
            **self._filing.balance,
            "run_off": tables.year_table(line),
            "margins": tables.margin_table(line.margins_by_rule),
            "comparison": tables.comparison_table(line),
            **(line.yardsticks.formula.exhibit.tables if line.yardsticks.formula else {}),
        }
        for name, adjustment in line.adjustments.items():
            found |= {name: adjustment.table(), f"{name}_release": adjustment.release_table()}
        return found | self._filing.disclosures

    def _workings(self) -> Tables:
        return {"cash_flows": tables.cash_table(self._line)}

    def _charts(self) -> Charts:
        paths = {
            f"Following the {way.replace('-', ' ')}": self._line.path(run_off=way) for way in ("risk-flow", "reserve")
        }
        years = range(1, len(self._line.claims.year_starts) + 1)
        return {"capital": lambda: plot_of("Capital", "bars", years, paths, "Future year")}

    def _fields(self) -> dict[str, Any]:
        line, sticks = self._line, self._line.yardsticks
        law, level = line.claims.yearly_laws[0], line.conventions.regime.level
        return {
            "conventions": self.conventions,
            **tables.headline_table(line).records()[0],
            "unpaid": or_none(line.unpaid),
            "capital": self.capital,
            "one_year": {name: or_none(measured(law, name, level)) for name in MEASURES},
            "cash_flows": tables.cash_table(line).records(),
            "run_off": tables.year_table(line).records(),
            "risk_margins": tables.margin_table(line.margins_by_rule).keyed(),
            "comparison": tables.comparison_table(line).keyed(),
            "beta": sticks.beta,
            "standard_formula": sticks.formula and sticks.formula.to_dict(),
            "specific_parameter": sticks.specific and vars(sticks.specific),
            "ifrs17": {name: adjustment.to_dict() for name, adjustment in line.adjustments.items()},
            **self._filing.fields(),
        }


def assessment_of(capital: Capital) -> Assessment:
    return capital._line
