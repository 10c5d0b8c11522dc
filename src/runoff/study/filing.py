"""Reinsurance and expenses across a study's lines: gross partners, shares that name lines, and what is held."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from runoff.capital.filing.holding import Holding, held_together
from runoff.capital.filing.reinsurance import shares_of
from runoff.capital.options import Retention
from runoff.capital.result import assessment_of
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.results import Refused
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Forecast
from runoff.methods.tables import totals_of

if TYPE_CHECKING:
    from runoff.study.line import LineReport

Figures = dict[str, float | None]

_HEADINGS = {"unpaid": "Unpaid", "one_year_se": "One-year se", "ultimate_se": "Ultimate se"}
_GROSS = "This line is gross; capital and margins are those of its net line."


@dataclass(frozen=True)
class Reinsurance:
    """`gross` names the gross line of each net one. `origins` gives those of the lines that take the default share."""

    names: Sequence[str]
    gross: Mapping[str, str]
    line: Callable[[int], LineReport | Refused]
    origins: Callable[[], Mapping[str, tuple[str, ...]]]

    def is_gross(self, name: str) -> bool:
        return name in self.gross.values()

    def own(self, name: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Note]]:
        """A line's options of capital, as for that line alone; and what became of a default that does not fit it."""
        rest = {key: value for key, value in given.items() if key != "quota_share"}
        asked = Retention.among(given).quota_share
        shares, notes = shares_of(name, self.names, asked, self.origins() if asked else {})
        return rest | ({"quota_share": shares} if shares else {}), notes

    def partner(self, name: str) -> dict[str, Any]:
        """The option that gives a net line's capital its gross forecast."""
        if self.is_gross(name):
            raise Refusal("gross-line", _GROSS)
        if name not in self.gross:
            return {}
        if isinstance(partner := self.line(self.names.index(self.gross[name])), Refused):
            raise partner.refusal.after("Its gross line is refused. ")
        return {"gross": partner.fit}

    def notes(self, lines: Sequence[LineReport]) -> list[Note]:
        """On the figures of the first page."""
        held = [line.name for line in lines if line.capital and line.capital.conventions["expenses"]]
        ceding = [line.name for line in lines if line.capital and line.capital.conventions["net_of_reinsurance"]]
        lead = "In the summary and the lines' chapters, the claims of {} and their standard errors are before"
        return [
            *note_on("net-total", "The total is net: it leaves out the gross line[|s] {}.", self.gross.values()),
            *note_on(
                "before-quota-share",
                f"{lead} the quota share. Capital, margins and the table of what is held are after it.",
                [name for name in ceding if name not in self.gross],
            ),
            *note_on(
                "before-expenses",
                f"{lead} expenses. Capital, margins and the table of what is held include them.",
                held,
            ),
        ]


@dataclass(frozen=True)
class HeldAmounts:
    """After quota shares and with expenses, which is what capital is held for.

    `total` is that of the only line, where there is one. `basis` says in a few words what they are.
    """

    lines: dict[str, Figures]
    total: Figures | None
    basis: str

    @property
    def table(self) -> Table:
        rows = [*self.lines.items(), *([("Total", self.total)] if self.total and len(self.lines) > 1 else ())]
        columns = [Column(name, heading, [row[name] for _, row in rows]) for name, heading in _HEADINGS.items()]
        return Table(
            f"What is held, {self.basis}", [Column("line", "Line", [row[0] for row in rows], "text"), *columns]
        )


def _figures(fit: Forecast) -> Figures:
    totals = totals_of(fit)
    return {name: totals[name] for name in _HEADINGS}


def held_amounts(lines: Sequence[LineReport], summed: Forecast | None) -> HeldAmounts | None:
    """None where they are the claims as fitted. `summed` is the portfolio, if the lines' capital has a total."""
    holdings: dict[str, Holding] = {line.name: assessment_of(line.capital).holding for line in lines if line.capital}
    if all(one.forecast is one.fit for one in holdings.values()):
        return None
    own = {name: _figures(one.forecast) for name, one in holdings.items()}
    whole = (
        holdings[lines[0].name].forecast if len(lines) == 1 else summed and held_together(summed, [*holdings.values()])
    )
    words = ["net"] * any(one.is_reinsured for one in holdings.values())
    words += ["with expenses"] * any(one.expenses for one in holdings.values())
    return HeldAmounts(own, _figures(whole) if whole else None, " and ".join(words))
