"""The true emergence pattern: the law of next year's estimate, given this year's and the ultimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from runoff.core import checks
from runoff.core.arrays import Floats, ratio
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.options import takes
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.forecast import Forecast
from runoff.methods.horizons import origin_weights
from runoff.simulation.emergence.network import Layers, mixture, require_jax, train
from runoff.simulation.emergence.patterns import checked_losses
from runoff.simulation.options import RunOptions
from runoff.simulation.simulate import simulate

TRAINING_PATHS, _LEAST_PATHS, _MOST_ROWS = 1_000_000, 10_000, 1_000_000


@dataclass(frozen=True)
class NextEstimate:
    """The conditional law of next year's best estimate: a mixture of lognormals for each case asked."""

    _weights: Floats
    _means: Floats
    _sds: Floats

    @property
    def mean(self) -> Any:
        """For each case."""
        return (self._weights * np.exp(self._means + self._sds**2 / 2)).sum(axis=-1)

    @property
    def sd(self) -> Any:
        """The standard deviation, for each case."""
        means = np.exp(self._means + self._sds**2 / 2)
        spread = means**2 * np.expm1(self._sds**2) + (means - np.asarray(self.mean)[..., None]) ** 2
        return np.sqrt((self._weights * spread).sum(axis=-1))

    def cdf(self, estimate: ArrayLike) -> Any:
        """The probability of at most this estimate.

        Parameters
        ----------
        estimate : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = learned.given(55e6)
        >>> float(law.cdf(1e9).round(6))
        1.0
        """
        from scipy.special import ndtr

        gap = np.log(np.maximum(estimate, 1e-300))[..., None] - self._means
        return (self._weights * np.where(self._sds > 0, ndtr(ratio(gap, self._sds)), gap >= 0)).sum(axis=-1)

    def quantile(self, level: ArrayLike) -> Any:
        """The inverse of `cdf`.

        Parameters
        ----------
        level : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = learned.given(55e6)
        >>> float(law.cdf(law.quantile(0.9)).round(6))
        0.9
        """
        level = checks.levels(level)
        low, high = (self._means - 9 * self._sds).min(axis=-1), (self._means + 9 * self._sds).max(axis=-1)
        for _ in range(50):
            middle = (low + high) / 2
            below = self.cdf(np.exp(middle)) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.exp(high)[()]

    def sample(self, *, rng: np.random.Generator | int | None = None) -> Any:
        """One draw for each case.

        Parameters
        ----------
        rng : numpy.random.Generator or int, optional

        Returns
        -------
        float or array

        Examples
        --------
        >>> learned.given([50e6, 55e6]).sample(rng=0).shape
        (2,)
        """
        rng, shape = np.random.default_rng(rng), self._weights.shape[:-1]
        chosen = (rng.random((*shape, 1)) > self._weights.cumsum(axis=-1)[..., :-1]).sum(axis=-1, keepdims=True)
        mean, sd = (np.take_along_axis(part, chosen, axis=-1)[..., 0] for part in (self._means, self._sds))
        return np.exp(mean + sd * rng.standard_normal(shape))


class _Scaling:
    """Each year's straight-line answer. The network learns what that leaves, on a unit scale."""

    def __init__(self, logs: Floats) -> None:
        now, rest, step = logs[:-1], logs[-1] - logs[:-1], np.diff(logs, axis=0)
        self.now = float(now.mean()), float(now.std()) or 1.0
        self.rest_mean, self.rest_sd, self.step_mean = rest.mean(axis=1), rest.std(axis=1), step.mean(axis=1)
        rest, step = rest - self.rest_mean[:, None], step - self.step_mean[:, None]
        self.slope = ratio((rest * step).mean(axis=1), self.rest_sd**2)
        noise = (step - self.slope[:, None] * rest).std(axis=1)
        self.noise = np.where(noise > 1e-10, noise, 0.0)

    def inputs(self, year: int, now: Floats, ultimate: Floats) -> tuple[Floats, Floats]:
        """The network's inputs, and the line's prediction of the next logarithm."""
        rest = ultimate - now - self.rest_mean[year]
        time = np.full(rest.shape, 4 * year / len(self.noise) - 2)
        inputs = np.stack([time, (now - self.now[0]) / self.now[1], ratio(rest, self.rest_sd[year])], axis=-1)
        return inputs, now + self.step_mean[year] + self.slope[year] * rest


class LearnedEmergence(Shown):
    """Get one from `runoff.learn_emergence`. `estimate` is today's best estimate of the ultimate."""

    def __init__(self, estimate: float, scaling: _Scaling, layers: Layers, notes: list[Note]) -> None:
        self.estimate, self._scaling, self._layers, self._notes = estimate, scaling, layers, tuple(notes)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def given(self, ultimate: ArrayLike, *, year: int = 0, estimate: ArrayLike | None = None) -> NextEstimate:
        """The law of the estimate one year after `year`.

        Parameters
        ----------
        ultimate : float or array
        year : int
            0 is today.
        estimate : float or array, optional
            The estimate in that year. It is needed after today.

        Returns
        -------
        NextEstimate

        Examples
        --------
        >>> bool(learned.estimate < learned.given(58e6).mean < 58e6)
        True
        """
        year = checks.count(0, len(self._scaling.noise) - 1)(year, "year")
        if estimate is None and year:
            raise OptionError("bad-option", "After today, give the estimate of that year too.")
        now, final = np.broadcast_arrays(
            np.asarray(self.estimate if estimate is None else estimate, dtype=float), np.asarray(ultimate, dtype=float)
        )
        if not ((now > 0) & (final > 0) & np.isfinite(now + final)).all():
            raise Refusal("bad-draws", "The learned pattern needs ultimates and estimates above zero.")
        inputs, line = self._scaling.inputs(year, np.log(now), np.log(final))
        log_weights, means, log_sds = mixture(self._layers, inputs)
        noise = self._scaling.noise[year]
        return NextEstimate(np.exp(log_weights), np.asarray(line)[..., None] + noise * means, noise * np.exp(log_sds))

    def apply(self, ultimate_losses: ArrayLike, *, rng: np.random.Generator | int | None = 0) -> Floats:
        """One-year losses from ultimate losses, one for each.

        Parameters
        ----------
        ultimate_losses : array
        rng : numpy.random.Generator or int, optional

        Returns
        -------
        array

        Examples
        --------
        >>> learned.apply([-1e6, 2e6]).shape
        (2,)
        """
        losses, rng = checked_losses(ultimate_losses), np.random.default_rng(rng)
        parts = np.array_split(losses, len(losses) // 2**16 + 1)
        estimates: Floats = np.concatenate([self.given(self.estimate + part).sample(rng=rng) for part in parts])
        return estimates - self.estimate

    def _heading(self) -> str:
        return f"Learned emergence from an estimate of {amount(self.estimate)}"

    def _tables(self) -> Tables:
        ultimates = self.estimate * np.exp(self._scaling.rest_mean[0] + self._scaling.rest_sd[0] * np.arange(-2.0, 4))
        law = self.given(ultimates)
        figures = {"ultimate": ultimates, "mean": law.mean, "sd": law.sd, "0.995": law.quantile(0.995)}
        columns = [Column(name, name.title(), values) for name, values in figures.items()]
        return {"estimate": Table("Next year's estimate, given the ultimate", columns)}


@takes(RunOptions)
def learn_emergence(fit: Forecast, *, origin: str | int | None = None, **options: Any) -> LearnedEmergence:
    """Simulate the yearly best estimates, and learn the law of the next one given the ultimate.

    This needs the extra `neural`. It trains on 1,000,000 draws unless `draws` says otherwise.

    Parameters
    ----------
    fit : Forecast
        As for `simulate`.
    origin : str or int, optional
        The default is the total.

    Returns
    -------
    LearnedEmergence

    Examples
    --------
    >>> learned = runoff.learn_emergence(fit, draws=10_000)
    >>> round(learned.estimate)
    53038946
    """
    require_jax()
    options["draws"] = checks.count(_LEAST_PATHS)(options.get("draws", TRAINING_PATHS), "draws")
    origins = None if origin is None else [origin]
    draws = simulate(fit, horizons="years", origins=origins, **options)
    estimate = fit.ultimate if origin is None else float(origin_weights(origins, fit.origins) @ fit.amounts.ultimate)
    paths = estimate + np.cumsum([np.zeros(draws.draws), *map(draws.loss, draws._request.spans)], axis=0)
    positive = (paths > 0).all(axis=0)
    if len(paths) < 2 or positive.mean() < 0.99:
        raise Refusal("not-learnable", "The pattern is learned on logarithms, and needs open, positive estimates.")
    logs = np.log(paths[:, positive])
    scaling, cases = _Scaling(logs), []
    for year in np.flatnonzero(scaling.noise).tolist():
        # Capital depends on the first year's far tail, so that year gets as many rows as all others.
        kept = logs[:, : _MOST_ROWS // (len(logs) if year else 1)]
        inputs, line = scaling.inputs(year, kept[year], kept[-1])
        cases.append((inputs, (kept[year + 1] - line) / scaling.noise[year]))
    if not cases:
        raise Refusal("not-learnable", "All risk emerges in one year, so there is no pattern to learn.")
    inputs, target = map(np.concatenate, zip(*cases, strict=True))
    layers = train(inputs, target, np.random.default_rng(draws.seed))
    dropped = [f"{(~positive).sum():,}"] * (not positive.all())
    return LearnedEmergence(
        estimate,
        scaling,
        layers,
        note_on("paths-dropped", "{} paths reach zero, and are not learned from.", dropped, level="info"),
    )
