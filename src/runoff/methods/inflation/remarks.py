"""The notes on a forecast with inflation."""

from __future__ import annotations

import numpy as np

from runoff.core.notes import Note, note_on
from runoff.methods.forecast import Forecast
from runoff.methods.inflation.prices import Prices

# The forecast says these for itself, with its own amounts.
_SAID_ANEW = ("ibnr", "unpaid-unknown", "open-origin", "full-exposure", "overpaid-origin", "part-year-premium")
_WITH_AMOUNTS = ("scatter-excluded", "taken-as-known", "tail-passed", "ultimates-differ")
_GIVEN_FACTORS = ("factors", "tail", "pattern")


def remarks(fit: Forecast, real: Forecast, prices: Prices) -> list[Note]:
    kept = [
        note.after("At today's prices: ") if note.code in _WITH_AMOUNTS else note
        for note in real.notes
        if note.code not in (*_SAID_ANEW, "deflated")
    ]
    if fit.status == "empty":
        return kept
    return [*kept, *_on_rates(fit, prices), *prices.notes(fit.schedule.shape[1]), *_on_incurred(fit)]


def _on_rates(fit: Forecast, prices: Prices) -> list[Note]:
    assert fit.fitted_by is not None
    given, rates = fit.fitted_by.given(), prices.future_rates(max(fit.periods, 1))
    low, high = (f"{rate:z.1%}" for rate in (np.min(rates), np.max(rates)))
    future = low if low == high else f"{low} to {high}"
    if "past_inflation" not in given:
        message = (
            f"Future inflation of {future} a year comes on top of the past inflation, which the method projects "
            "already. That counts it twice, unless it is meant as an excess."
        )
        return [Note("inflation-twice", message, advice="<<past_inflation>> takes the past one out.")]
    message = (
        f"The claims are brought to today's prices, by {prices.past_rate:z.1%} a year on average, and the future is "
        f"inflated by {future} a year. Factors and sigmas are at today's prices. The standard errors take the "
        "inflation as known."
    )
    notes = [Note("inflation", message, level="info", facts={"past_rate": prices.past_rate})]
    if "future_inflation" not in given:
        message = "Past inflation is taken out and none is projected, so the reserve is at today's prices."
        notes.append(Note("no-future-inflation", message, advice="<<future_inflation>> adds it."))
    return notes + note_on(
        "inflation-on-factors",
        "Future inflation comes on top of {}, which must therefore hold none.",
        [f"<<{key}>>" for key in _GIVEN_FACTORS if key in given and not isinstance(given[key], str)],
    )


def _on_incurred(fit: Forecast) -> list[Note]:
    assert fit.claims is not None
    assert fit.fitted_by is not None
    if fit.claims.paid is None:
        message = (
            "Inflation acts on payments, and these are incurred claims. It is applied to their changes, so the case "
            "reserves get none."
        )
        return [Note("inflation-on-incurred", message, advice="<<paid>> names the payments.")]
    message = (
        "Case reserves are taken to be at the prices of their date, and are inflated until they are paid. If they "
        "allow for future inflation, that is counted twice."
    )
    return [Note("inflation-on-case-reserves", message)] * ("incurred" in (fit.basis, *fit.fitted_by.needs))
