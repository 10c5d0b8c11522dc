"""The over-dispersed Poisson bootstrap of England and Verrall."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, without_dust
from runoff.core.notes import NotAvailable, Note, Refusal, note_on
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.estimate import estimate
from runoff.methods.development.factors import to_ultimate
from runoff.methods.futures import laws
from runoff.methods.futures.chain import Chain, Paths, selector
from runoff.methods.futures.process import Drawing
from runoff.triangle.remarks import check_whole


@dataclass(frozen=True)
class Bootstrap:
    """A resampled triangle matters only through its column sums and its diagonal.

    They are `centre` + `loadings` @ residuals: first the sums before each step, then the increments
    in each step, then the latest cell of each origin of the chain.
    """

    chain: Chain
    residuals: Floats
    centre: Floats
    loadings: Floats
    factor: Floats  # of the data, before any selection
    estimated: Mask
    scale: float


def bootstrap_of(fit: Ladder) -> tuple[Bootstrap, list[Note]]:
    """Pearson residuals (y - m) / sqrt(|m|) around the fitted increments m (England and Verrall 2002)."""
    if fit.fits.pattern is not None:
        raise NotAvailable(
            "odp-benchmark", "The ODP bootstrap resamples the book's own data, so it takes no <<pattern>>."
        )
    check_whole(fit.triangle, "The ODP bootstrap")
    cells, axes, last = fit.cells, fit.triangle.axes, fit.triangle.diagonal.last
    used, columns, chain = fit.evidence.used, np.arange(cells.shape[1]), fit.chain()
    steps, _ = estimate(cells, fit.scatter, np.full(len(columns) - 1, np.nan), "mack")
    remaining, past = to_ultimate(steps.factor), columns <= last[:, None]
    reached = (fit.sign * fit.triangle.latest * remaining[last])[:, None] / remaining
    fitted = without_dust(np.diff(reached, prepend=0), reached) * past
    actual = np.diff(cells, prepend=0)
    counts = np.column_stack([~np.isnan(cells[:, 0]), fit.scatter]) & (fitted != 0)
    freedom = int(counts.sum() - counts.any(axis=0).sum() - counts.any(axis=1).sum() + 1)
    if freedom <= 0:
        raise Refusal("too-small", "The triangle has no more cells than the ODP model has parameters.")
    residuals = (actual - fitted)[counts] / np.sqrt(np.abs(fitted[counts]))

    row, column = np.nonzero(fitted)
    linked, step = used[row].T, columns[:-1, None]
    sums = np.vstack([linked & (column <= step), linked & (column == step + 1), row == chain.rows[:, None]])
    bootstrap = Bootstrap(
        chain,
        residuals * np.sqrt(counts.sum() / freedom),
        sums @ fitted[row, column],
        sums * np.sqrt(np.abs(fitted[row, column])),
        steps.factor,
        np.isfinite(steps.base),
        float((residuals**2).sum() / freedom),
    )
    rule = "The fitted increment of {} is negative: its size sets the variance, and draws keep its sign."
    unexplained = past & (fitted == 0) & (np.abs(actual) > 0)
    other_average = Note(
        "odp-average",
        "The ODP bootstrap is centred on the chosen <<average>> and re-reserves by it, but its factors vary as "
        "volume-weighted ones do.",
        advice="<<model=mack>> has the errors of that average.",
    )
    return bootstrap, [
        *[other_average] * bool((fit.fits.power != 1).any()),
        *note_on("odp-negative", rule, axes.cell_names(fitted < 0), level="info"),
        *note_on(
            "odp-zero",
            "Cell[|s] {} move[s|] although fitted at zero, and give[s|] no residual.",
            axes.cell_names(unexplained),
            level="info",
        ),
    ]


class OdpPaths(Paths):
    """Increments follow the resampled triangle, and are added to the real one. Premium and tail steps are Mack's."""

    def __init__(self, bootstrap: Bootstrap, drawing: Drawing) -> None:
        self.bootstrap, chain = bootstrap, bootstrap.chain
        self.own = slice(int(chain.from_premium), int(chain.from_premium) + len(bootstrap.factor))
        self.expected = np.abs(chain.latest)[:, None]
        super().__init__(chain, drawing, None)
        self.expected = np.broadcast_to(self.expected, self.size.shape).copy()

    def _true_factors(self, scores: Floats | None) -> Floats:
        boot, steps, count = self.bootstrap, self.chain.steps, len(self.bootstrap.factor)
        picks = self.rng.integers(len(boot.residuals), size=(boot.loadings.shape[1], self.count))
        sums = boot.loadings @ boot.residuals.take(picks, mode="clip")  # No bounds check
        sums += boot.centre[:, None]
        base, growth, self.expected = sums[:count], sums[count : 2 * count], sums[2 * count :]
        self.expected *= (self.sign * self.chain.sign)[:, None]
        sound = (base > 0) & (base + growth > 0)
        self.degenerate |= ~sound[boot.estimated].all(axis=0) | (self.expected.min(axis=0) < 0)
        # Without two positive sums the resampled factor is meaningless, and the fitted one serves.
        error = np.where(sound & boot.estimated[:, None], growth / base - (boot.factor[:, None] - 1), 0.0)

        drawn, others = np.empty((self.steps, self.count)), np.ones(self.steps, dtype=bool)
        others[self.own] = False
        drawn[self.own] = steps.factor[self.own, None] + error
        drawn[others] = laws.factors(steps.factor[others], steps.variance[others], self.count, self.rng, None)
        return drawn

    def _next(self, rows: slice, step: Ints, scores: Floats | None) -> Floats:
        low, high = np.searchsorted(step, [self.own.start, self.own.stop])
        size, expected, scale = self.size[rows], self.expected[rows], self.bootstrap.scale
        mean = expected[low:high] * (self.factor[selector(step[low:high])] - 1)
        expected[low:high] += mean
        if scale > 1e-20 * np.abs(self.chain.latest).max():
            drawn = np.abs(mean)
            drawn *= 1 / scale
            drawn = self.rng.standard_gamma(drawn)
            drawn *= scale
            np.copysign(drawn, mean, out=mean)
        mean += size[low:high]
        if high - low == len(step):
            return mean
        after = np.empty_like(size)
        after[low:high] = mean
        for part in (slice(0, low), slice(high, len(step))):
            factor, phi = self.factor[step[part]], self._phi(step[part], size[part])
            drawn = laws.next_cells("gamma", np.abs(size[part]), factor, phi, self.chain.residuals, self.rng, None)
            after[part] = expected[part] = np.copysign(drawn, size[part])
        return after
