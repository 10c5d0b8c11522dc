"""What the insurer itself will pay: the claims less what is ceded, and the expenses of handling them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key, key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.results import Status
from runoff.methods.forecast import Amounts, Balance, C, Forecast, required
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.payments import padded
from runoff.methods.portfolio.dependence import Dependence
from runoff.methods.restated import shares_in
from runoff.triangle.axes import span_text
from runoff.triangle.qualifiers import qualifiers
from runoff.triangle.triangle import Triangle, describe


class Held(Forecast):
    """A liability with each row scaled, and with `extra` cash flows that bring no further risk.

    It takes its heading and notes from what it is `like`.
    """

    def __init__(self, fit: Forecast, scale: Floats, extra: Floats, amounts: Amounts, like: Forecast) -> None:
        self._fit, self._scale, self._amounts, self._like = fit, scale, amounts, like
        self.claims, self.fitted_by, self.basis = fit.claims, fit.fitted_by, fit.basis
        self._extra = padded(extra, fit.schedule.shape[1])

    @property
    def key(self) -> Key:
        return self._fit.key

    @property
    def status(self) -> Status:
        return self._fit.status

    @property
    def method(self) -> str:
        return self._fit.method

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._like.notes

    @property
    def origins(self) -> tuple[str, ...]:
        return self._fit.origins

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._fit.next_origins

    @property
    def periods_per_year(self) -> int:
        return self._fit.periods_per_year

    @cached_property
    def periods(self) -> int:
        return int(np.max(np.nonzero(self._extra[: len(self.origins)])[1] + 1, initial=self._fit.periods))

    @property
    def pays(self) -> bool:
        return self._fit.pays

    @cached_property
    def schedule(self) -> Floats:
        return padded(self._scale[:, None] * self._fit.schedule, self._extra.shape[1]) + self._extra

    @property
    def amounts(self) -> Amounts:
        return self._amounts

    @cached_property
    def earned(self) -> Floats:
        return self._fit.earned

    @cached_property
    def balance(self) -> Balance:
        return Balance(self.amounts.reserve, (1 - self.earned) * self.amounts.ultimate)

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        periods = self._fit.schedule.shape[1]
        return self._fit.variances(weights * self._scale, min(start, periods), min(end, periods))

    def liability(self, paid: Any = None) -> Forecast:
        return self

    def to_date(self) -> Forecast:
        return self

    def capability(self, kind: type[C]) -> C | None:
        found: Any = self._fit.capability(kind)
        if kind is Dynamics and found:
            found = found.carried(np.diag(self._scale))
            if self._extra.any():
                before = 0.0 if found.retimed is None else padded(found.retimed, self._extra.shape[1])
                found = replace(found, retimed=before + self._extra)
        return cast("C | None", found)

    def _heading(self) -> str:
        return self._like.exhibit.heading


@dataclass(frozen=True, eq=False)
class Holding:
    """`fit` is a liability. It is net where there is a `gross` one, and otherwise gross of `ceded`, by origin.

    `expenses` are a share of the gross payments, and none of them is ceded.
    """

    fit: Forecast
    gross: Forecast | None = None
    ceded: Floats | None = None
    expenses: float = 0.0

    def __post_init__(self) -> None:
        if self.gross is None:
            return
        if self.ceded is not None:
            message = f"Line {key_name(self.fit.key)} is net already, so it takes no <<quota_share>>."
            raise OptionError("bad-option", message)
        if _calendar(self.fit) != _calendar(self.gross):
            message = "Gross and net must have the same origins, grain and valuation. Net has {}; gross has {}."
            raise Refusal("mismatch", message.format(*map(_in_words, (self.fit, self.gross))))

    @property
    def is_reinsured(self) -> bool:
        return self.gross is not None or self.ceded is not None

    @property
    def is_plain(self) -> bool:
        return not (self.is_reinsured or self.expenses)

    @cached_property
    def before(self) -> Holding:
        """The same without reinsurance."""
        return Holding(self.gross or self.fit, expenses=self.expenses) if self.is_reinsured else self

    @cached_property
    def retained(self) -> Floats:
        """By row of the schedule. Next year's origins take the youngest one's share."""
        if self.ceded is None:
            return np.ones(len(self.fit.schedule))
        return np.asarray(1 - self.ceded[shares_in(self.fit).argmax(axis=1).clip(max=len(self.ceded) - 1)])

    @cached_property
    def forecast(self) -> Forecast:
        if not self.expenses and self.ceded is None:
            return self.fit
        own, gross = np.array(self.fit.amounts), np.array(self.before.fit.amounts)
        amounts = Amounts(*(self.retained[: own.shape[1]] * own + self.expenses * gross))
        return Held(self.fit, self.scale, self.extra, amounts, like=self.fit)

    def net_of(self, data: Triangle) -> Triangle:
        """One of the line's triangles after the quota share."""
        return data if self.ceded is None else replace(data, cells=(1 - self.ceded)[:, None] * data.cells)

    @property
    def unpaid_claims(self) -> float:
        """Without the expenses."""
        past = len(self.fit.origins)
        return float(self.retained[:past] @ self.fit.schedule[:past].sum(axis=1))

    @property
    def unpaid_expenses(self) -> float:
        return self.expenses * self.before.unpaid_claims

    def risk_share(self, *, lifetime: bool = False) -> float:
        """The error of what is held, over that of the claims that were fitted."""
        if self.forecast is self.fit:
            return 1.0
        end = None if lifetime else self.fit.periods_per_year
        held, fitted = (one.risk(0, end).se for one in (self.forecast, self.fit))
        return held / fitted if held is not None and fitted else float(self.scale[: len(self.fit.origins)].mean())

    @property
    def statement(self) -> str:
        net = "of a quota share" if self.gross is None else "of reinsurance"
        parts = [f"are net {net}"] * self.is_reinsured
        parts += [f"include expenses of {self.expenses * 100:g}% of gross payments"] * bool(self.expenses)
        return f" Best estimate, capital and margins {', and '.join(parts)}." if parts else ""

    @cached_property
    def notes(self) -> list[Note]:
        if self.is_plain:
            return []
        data, notes = self.fit.claims and self.fit.claims.triangle(), []
        if self.gross is not None:
            notes += [note.after("Gross: ") for note in self.gross.notes if _is_news(note, self.fit.notes)]
            gross, net = (one.amounts.reserve for one in (self.gross, self.fit))
            above = np.array(self.fit.origins)[net - gross > 1e-3 * np.abs(gross).sum()].tolist()
            message = "More is unpaid net than gross in origin[|s] {}, so the ceded amount is negative."
            notes += note_on("net-above-gross", message, above, "Check <<gross>> and <<net>>, and both projections.")
            if self.expenses and self._gross_risk is None:
                message = "Gross or net has no standard error, so the expenses add only their share of the net risk."
                notes.append(Note("expense-risk", message))
        elif "net" in qualifiers(f"{key_name(self.fit.key)} {data.name if data else ''}"):
            message = "By their name these claims are net, but <<quota_share>> and <<expenses>> take them as gross."
            notes.append(Note("net-as-gross", message, advice="<<gross>> and <<net>> pair them with the gross ones."))
        return notes

    @cached_property
    def _gross_risk(self) -> float | None:
        """The gross one-year error over the net one."""
        gross, net = (one.risk(0, one.periods_per_year).se for one in (self.before.fit, self.fit))
        return gross / net if gross is not None and net else None if gross != 0 else 0.0

    @cached_property
    def scale(self) -> Floats:
        """The expenses move with the gross claims, which are taken as fully correlated with the net ones."""
        weight = self._gross_risk if self.gross is not None and self.expenses else None
        return self.retained + self.expenses * (1.0 if weight is None else weight)

    @cached_property
    def extra(self) -> Floats:
        own = self.fit.schedule
        if self.gross is None:
            return np.zeros_like(own)
        past, periods = len(self.fit.origins), max(own.shape[1], self.gross.schedule.shape[1])
        own, gross = padded(own, periods), padded(self.gross.schedule, periods)
        handled, coming = own.copy(), dict(zip(self.gross.next_origins, gross[past:], strict=True))
        handled[:past] = gross[:past]
        for row, label in enumerate(self.fit.next_origins, start=past):
            handled[row] = coming.get(label, own[row])
        return self.expenses * handled + (1 - self.scale)[:, None] * own


def held_together(portfolio: Forecast, lines: Sequence[Holding]) -> Forecast:
    """The portfolio of what is held of each of its lines."""
    from runoff.methods.portfolio.result import reweighted

    if all(line.forecast is line.fit for line in lines):
        return portfolio
    joint, weights = required(portfolio, Dependence), []
    extra = np.zeros((len(portfolio.schedule), max(line.extra.shape[1] for line in lines)))
    amounts = np.zeros((3, len(portfolio.origins)))
    for line, fit, places in zip(lines, joint.fits, joint.places, strict=True):
        labels = line.fit.origins + line.fit.next_origins  # A study's line may have next origins that `fit` lacks.
        rows = [labels.index(label) for label in fit.origins + fit.next_origins]
        weights.append(line.scale[rows])
        extra[places] += padded(line.extra[rows], extra.shape[1])
        amounts[:, places[: len(fit.origins)]] += line.forecast.amounts
    return Held(reweighted(portfolio, weights), np.ones(len(extra)), extra, Amounts(*amounts), like=portfolio)


def _is_news(note: Note, known: Sequence[Note]) -> bool:
    return note.level == "warning" and note not in known


def _calendar(fit: Forecast) -> tuple[object, ...]:
    data = fit.claims and fit.claims.triangle()
    return (data.axes.starts, data.axes.dev_months, data.valuation) if data else (fit.origins, fit.periods_per_year)


def _in_words(fit: Forecast) -> str:
    return describe(fit.claims.triangle(), "") if fit.claims else f"origins {span_text(fit.origins)}"
