"""What a forecast said would come, by origin and horizon, as plain arrays."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.notes import NotAvailable, Refusal
from runoff.core.options import declared
from runoff.methods.chain_ladder.behind import ladder_behind
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.interpolation import OriginPeriod, shares_at
from runoff.methods.development.options import AveragingMethod
from runoff.methods.forecast import Forecast, lapsed_in, origin_variances
from runoff.methods.method import adapted
from runoff.methods.payments import on_accidents_to_date, padded, spread_like
from runoff.methods.restated import shares_in
from runoff.methods.selection.result import parts_of
from runoff.movement.history import History
from runoff.movement.stored import Array, Frozen, check_shape
from runoff.triangle.claims import Basis


class Pace(Frozen):
    """A chain ladder's share of the ultimate by age in months. It says how much of a period's flow comes early."""

    ages: Array
    shares: Array

    def periods(self, data: History, months: Ints, power: int = 1) -> Floats:
        """So many months on, by origin and column, in periods. Each accrues like the share to the `power`."""
        axes = data.axes
        whole, rest = np.divmod(months, axes.dev_months)
        part = rest / axes.dev_months
        if rest.any() and len(self.ages) > 1 and np.isfinite(self.shares).all():
            start = (data.reached - axes.starts)[:, None] + whole * axes.dev_months
            ages = np.stack([start, start + rest, start + axes.dev_months]).astype(float)
            period = OriginPeriod(axes.origin_months, axes.underwriting)
            shares = shares_at(self.ages, self.shares, period, ages.ravel()).reshape(ages.shape)
            before, then, after = np.where(shares > 0, shares, np.nan) ** power if power < 0 else shares
            part = np.where(np.abs(after - before) > 1e-12, ratio(then - before, after - before).clip(0, 1), part)
        found: Floats = whole + part
        return found


class Prospect(Frozen):
    """Of paid or incurred claims. `variance` is that of the sum up to each period, with the total in its last row.

    `weights` are by origin: those of the methods that multiply these claims, and of those that add to them.
    """

    expected: Array  # by origin and future period
    variance: Array
    timing: Pace
    weights: Array | None = None


class Stated(Frozen):
    """By origin. `variance` is that of the estimated ultimate up to each future period, with the total last.

    It is for the accidents to date, as is `reserve`: what is unpaid, or IBNR where paid is unknown.
    """

    ultimate: Array
    earned: Array
    reserve: Array
    variance: Array
    paid: Prospect | None = None
    incurred: Prospect | None = None

    def check(self, origins: int) -> None:
        for name in ("ultimate", "earned", "reserve"):
            check_shape(name, getattr(self, name), origins)
        check_shape("variance", self.variance, origins + 1, None)
        for side in filter(None, (self.paid, self.incurred)):
            check_shape("expected", side.expected, origins, None)
            check_shape("variance", side.variance, origins + 1, None)
            check_shape("weights", side.weights, 2, origins)
            check_shape("ages", side.timing.ages, None)
            check_shape("shares", side.timing.shares, len(side.timing.ages))

    def variance_after(self, data: History, months: int) -> Floats:
        """Within a period, a chain ladder's risk accrues like 1 / y, and that of a method with a volume like y."""
        evenly = months / data.axes.dev_months
        periods = np.full(len(self.ultimate), evenly)
        for side in filter(None, (self.paid, self.incurred)):
            for weights, power in zip(() if side.weights is None else side.weights, (-1, 1), strict=False):
                periods += weights * (side.timing.periods(data, np.array([[months]]), power)[:, 0] - evenly)
        return accrued(self.variance, periods, evenly)

    def early_payments(self, data: History, months: int, paid: Floats) -> dict[int, Floats]:
        """By the start of an origin that had not ended, and by period from so many months on, when it has `paid` this.

        Its accidents to date are its oldest, so their payments differ by this from their share of the origin's.
        """
        axes, found = data.axes, {}
        if self.paid is None or not (self.earned < 1).any():
            return {}
        expected, grain = self.paid.expected, (axes.origin_months, axes.dev_months)
        ends = months + axes.dev_months * np.arange(expected.shape[1] + 1)
        periods = self.paid.timing.periods(data, np.tile(ends, (len(expected), 1)))
        for row in np.flatnonzero(self.earned < 1).tolist():
            then, latest = self.earned[row], data.latest("paid")[row]
            flows = np.array([on_accidents_to_date(expected[row], latest, then, *grain), expected[row]])
            own, whole = latest + reached_by(flows.cumsum(axis=1), periods[row])
            now = min(then + months / axes.origin_months, 1.0)
            of_all = on_accidents_to_date(np.diff(whole), whole[0], now, *grain) if now < 1 else np.diff(whole)
            found[axes.starts[row]] = (np.diff(own) - then / now * of_all) * ratio(paid[row], whole[0])
        return found


def accrued(variance: Floats, periods: Floats, evenly: float) -> Floats:
    """Each origin's after its own `periods`. The total, which comes last, differs from its even share as they do."""
    each, even = reached_by(variance[:-1], periods[:, None])[:, 0], reached_by(variance, np.array([evenly]))[:, 0]
    return np.append(each, even[-1] * ratio(each.sum(), even[:-1].sum(), 1.0))


def reached_by(totals: Floats, periods: Floats) -> Floats:
    """Between the ends of periods, by row. `totals` start after the first period, and `periods` has columns too."""
    path = np.pad(totals, [(0, 0), (1, 0)])
    periods = np.broadcast_to(periods, (len(path), periods.shape[-1])).clip(0, path.shape[1] - 1)
    low, high = (np.take_along_axis(path, way(periods).astype(int), axis=1) for way in (np.floor, np.ceil))
    found: Floats = low + (high - low) * (periods % 1)
    return found


def owed(fit: Forecast) -> Forecast:
    """With what is unpaid as its reserve, or else the IBNR of the accidents to date."""
    try:
        return fit.liability()
    except Refusal:
        return fit.to_date()


def stated_by(fit: Forecast, periods: int | None = None) -> Stated:
    """The errors go as far as `periods`, or to the end."""
    assert fit.claims is not None
    to_date, past = owed(fit), len(fit.origins)
    horizons = range(1, max(min(periods or to_date.periods, to_date.periods), 1) + 1)
    # An origin that has not ended will pay for its unexpired part too.
    payments = ((shares_in(to_date) > 0).T @ to_date.schedule)[:past] if to_date is not fit else fit.schedule[:past]
    sides: dict[str, Prospect] = {}
    if to_date.pays and fit.claims.paid:
        sides["paid"] = _outlook(payments, ladder_on(fit, "paid"), len(horizons), _weights_on(fit, "paid"))
    if fit.claims.incurred:
        ladder = ladder_on(fit, "incurred")
        emergence = _emergence(fit, ladder, payments)
        sides["incurred"] = _outlook(emergence, ladder, len(horizons), _weights_on(fit, "incurred"))
    return Stated(
        ultimate=fit.amounts.ultimate,
        earned=fit.earned,
        reserve=to_date.amounts.reserve if fit.unpaid is None else fit.balance.unpaid,
        variance=np.transpose([_variances(to_date, end) for end in horizons]),
        **sides,
    )


def _variances(fit: Forecast, end: int) -> Floats:
    end = min(end, fit.periods)
    try:
        se = fit.risk(0, end).se
        return np.append(sum(origin_variances(fit, 0, end)), np.nan if se is None else se**2)
    except NotAvailable:
        return np.full(len(fit.origins) + 1, np.nan)


def ladder_on(fit: Forecast, side: Basis) -> Forecast | None:
    """A tail and selected factors are for the side that is projected, so the other takes only the link ratios."""
    assert fit.claims is not None
    assert fit.fitted_by is not None
    try:
        if fit.basis == side and fit.method == ChainLadderMethod.name and not fit.fitted_by.is_blend:
            return fit
        if any(part.fit.basis == side for part in parts_of(fit).parts):
            return ladder_behind(fit, side)
        shared = {key: value for key, value in fit.fitted_by.given().items() if key in declared(AveragingMethod)}
        method, claims = adapted(ChainLadderMethod.among(shared | {"basis": side}), fit.claims)
        return method.fit(claims)
    except Refusal:
        return None


def _emergence(fit: Forecast, ladder: Forecast | None, payments: Floats) -> Floats:
    """The selected IBNR, as its methods let it emerge; or where they do not say, as the incurred chain ladder does."""
    assert fit.claims is not None
    past = len(fit.origins)
    usual = ladder.schedule if ladder else np.zeros((past, 1))
    flows = [(part.weights, usual if part.fit.pays else part.fit.schedule) for part in parts_of(fit).parts]
    width = max(1, payments.shape[1], *(own.shape[1] for _, own in flows))
    base = np.sum([weights[:, None] * padded(own[:past], width) for weights, own in flows], axis=0)
    rest = fit.amounts.ultimate - lapsed_in(fit) - fit.claims.triangle("incurred").latest - base.sum(axis=1)
    like = np.where(base.any(axis=1, keepdims=True), base, padded(payments, width))
    found: Floats = base + spread_like(np.abs(like), rest)
    return found


def timing_of(fit: Forecast | None) -> Pace:
    if (ladder := fit.capability(Ladder) if fit else None) is None:
        return Pace(ages=np.empty(0), shares=np.empty(0))
    fits = ladder.fits
    ages, steps = (fits.ages, fits.steps) if fits.benchmark else (fits.whole_ages, fits.whole)
    return Pace(ages=ages, shares=ratio(1.0, to_ultimate(steps.factor[ladder.index])[: len(ages)], np.nan))


def _weights_on(fit: Forecast, side: Basis) -> Floats:
    weights = np.zeros((2, len(fit.origins)))
    for part in (part for part in parts_of(fit).parts if part.fit.basis == side):
        weights[int(part.fit.fitted_by is not None and "volume" in part.fit.fitted_by.needs)] += part.weights
    return weights


def _outlook(expected: Floats, fit: Forecast | None, periods: int, weights: Floats) -> Prospect:
    ladder = fit and fit.capability(Ladder)
    variance = _mack(ladder, periods) if ladder else np.full((len(expected) + 1, 1), np.nan)
    return Prospect(expected=padded(expected, 1), variance=variance, timing=timing_of(fit), weights=weights)


def _mack(ladder: Ladder, periods: int) -> Floats:
    """The squared error of the cumulative claims, by origin and in total, after each period (Mack 1999)."""
    factor, phi, variance, power = (
        np.append(part, idle)
        for part, idle in zip(
            (ladder.steps.factor, ladder.steps.phi, ladder.steps.variance, ladder.fits.power), (1, 0, 0, 1), strict=True
        )
    )
    claims, rows = ladder.fits.start[ladder.index], np.arange(len(ladder.triangle.origins))
    process, slopes, found = np.zeros(len(rows)), np.zeros((len(rows), len(factor))), []
    for period in range(periods):
        step = np.minimum(ladder.standing.position + period, len(factor) - 1)
        process = factor[step] ** 2 * process + np.where(
            claims != 0, phi[step] * np.abs(claims) ** (2 - power[step]), 0
        )
        slopes *= factor[step, None]
        slopes[rows, step] = claims
        claims = claims * factor[step]
        each = np.vstack([slopes, slopes.sum(axis=0)])
        found.append(np.append(process, process.sum()) + np.where(each != 0, each**2 * variance, 0).sum(axis=1))
    return np.transpose(found)
