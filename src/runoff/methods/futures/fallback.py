"""The model of any forecast: its own, or else one that only has its standard errors."""

import numpy as np

from runoff.core.notes import Note
from runoff.methods.forecast import Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.noise import noise_of


def dynamics_of(fit: Forecast) -> Dynamics:
    if found := fit.capability(Dynamics):
        return found
    (rows, periods), past = fit.schedule.shape, len(fit.origins)
    questions = np.vstack([np.eye(rows), np.arange(rows) < past])
    variances = np.array([[sum(fit.variances(own, k, k + 1)) for own in questions] for k in range(periods)])
    variances = variances.reshape(periods, rows + 1)
    message = f"The method {fit.method} has no model to draw from, so its losses are normal, with its standard errors."
    noise = noise_of(variances[:, :-1], variances[:, -1], past, estimation=False)
    return Dynamics((noise,), pays=False, notes=(Note("normal-losses", message),), title="normal losses")
