"""Last time's valuation of a line, where no record has it: today's choices on the data as they stood."""

from __future__ import annotations

from dataclasses import replace

from runoff.core.notes import OptionError, Refusal, listed
from runoff.movement.choices import as_then, fitted
from runoff.movement.history import History, history_of
from runoff.movement.position import Position
from runoff.triangle.calendar import When


def valuations_named(now: Position, since: When) -> tuple[int, int]:
    """Those after the first and up to the second."""
    after, valuation = now.data.axes.span(since, "since")
    if valuation >= now.data.valuation:
        raise OptionError("not-earlier", f"<<since={since}>> is not before the valuation, {now.data.label}.")
    return after, valuation


def data_at(now: Position, valuation: int, after: int) -> History | None:
    """At that valuation, or failing that at the last one `after` another. None if the line had not begun."""
    data, label = history_of(now.claims, valuation), now.data.axes.valuation_label(valuation)
    if valuation <= data.axes.starts[0]:
        return None
    if (then := data.until(valuation)) is not None and then.valuation == valuation:
        return then
    if now.reread is not None and data.axes.dated:
        try:
            if (again := history_of(now.reread(label))).valuation == valuation:
                return again
        except Refusal:
            pass
    if then is not None and then.valuation > after:
        return then
    dates = sorted(set(data.dates[data.known].tolist()), key=lambda date: abs(date - valuation))
    near = [data.axes.valuation_label(date) for date in sorted(dates[:2]) if date < data.valuation]
    hint = f" They have {listed(near)}." * bool(near)
    raise OptionError("no-such-valuation", f"<<since>>: the data have no valuation at {label}.{hint}")


def position_at(now: Position, data: History) -> Position:
    """Capital that is given is today's, so last time's is the model's."""
    claims = data.claims(now.forecast.key)
    try:
        fit = fitted(as_then(now.choices, claims), claims)
    except Refusal as refusal:
        raise Refusal(refusal.code, f"At {data.label}: {refusal}", refusal.cells) from None
    capital = {key: value for key, value in now.capital.items() if key != "opening_capital"}
    gross = data_at(now.gross, data.valuation, data.valuation) if now.gross else None
    return replace(
        now,
        forecast=fit,
        capital=capital,
        held=now.held if isinstance(now.held, Refusal) else None,
        gross=position_at(now.gross, gross) if now.gross and gross else None,
    )
