"""What a study's capital needs from beyond one line: its gross partner, and shares that name lines."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from runoff.capital.filing.reinsurance import shares_of
from runoff.capital.options import Retention
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.results import Refused

if TYPE_CHECKING:
    from runoff.study.line import LineReport

_GROSS = "This line is gross; capital and margins are those of its net line."


@dataclass(frozen=True)
class Reinsurance:
    """`gross` names the gross line of each net one."""

    names: Sequence[str]
    gross: Mapping[str, str]
    line: Callable[[int], LineReport | Refused]

    def is_gross(self, name: str) -> bool:
        return name in self.gross.values()

    def own(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """A line's options of capital, as for that line alone."""
        rest = {key: value for key, value in given.items() if key != "quota_share"}
        shares = shares_of(name, self.names, Retention.among(given).quota_share)
        return rest | ({"quota_share": shares} if shares else {})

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
        lead = "Ultimate, unpaid, standard errors and loss quantiles of {} are before"
        return [
            *note_on("net-total", "The total is net: it leaves out the gross line[|s] {}.", self.gross.values()),
            *note_on(
                "before-quota-share",
                f"{lead} the quota share. The discounted reserve, capital and margins are after it.",
                [name for name in ceding if name not in self.gross],
            ),
            *note_on(
                "before-expenses", f"{lead} expenses. The discounted reserve, capital and margins include them.", held
            ),
        ]
