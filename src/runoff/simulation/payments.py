"""Simulated payments, where they are not simply the increments that were drawn."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, ratio, sum_from
from runoff.core.notes import Note
from runoff.methods.forecast import Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.simulation.blocks import Drawn
from runoff.simulation.draws import Request


def payment_notes(fit: Forecast, model: Dynamics) -> list[Note]:
    if not fit.pays:
        message = "Without the paid claims, the simulated payments are only the emergence of IBNR."
        return [Note("not-payments", message, advice="<<paid>> names them.")]
    message = "Payments are not drawn themselves: each period's loss is paid like what is then still unpaid."
    return [] if model.pays else [Note("payments-follow-losses", message, level="info")]


def with_payments(drawn: Drawn, request: Request, parts: Floats) -> Drawn:
    """`parts` holds the weights of the paying groups. Their payments add up to the reserve and the loss."""
    model = request.job.model
    if request.job.paying and not model.pays:
        for part, expected in enumerate(parts @ request.fit.schedule):
            left = sum_from(np.abs(expected))
            owed = before = np.zeros(request.job.draws)
            for period, share in enumerate(ratio(np.abs(expected), left, 1.0)):
                owed, before = owed + drawn.losses[period, part] - before, drawn.losses[period, part]
                drawn.payments[period, part], owed = expected[period] + share * owed, (1 - share) * owed
    elif request.job.paying and model.retimed is not None:
        drawn.payments[...] += (parts @ model.retimed).T[..., None]
    return drawn
