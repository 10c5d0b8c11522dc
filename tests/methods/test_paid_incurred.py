"""The paid-incurred chain against a separate implementation, and against conditioning on all cells at once."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import runoff
from runoff.methods.hindcast import NextPeriod
from tests.methods.other_models import HORIZONS, REFERENCE, assert_simulated, outcomes
from tests.support import codes, example, outside, triangle

CLAIMS = runoff.Claims(*(example("quarg_mack", value=side) for side in ("paid", "incurred")))
WEIGHTS = dict(zip(CLAIMS.paid.origins, [1, 2, -1, 0.5, 3, -2, 0.3], strict=True))


def fitted(claims=CLAIMS, **options):
    return runoff.method("paid-incurred", **options).fit(claims)


def test_reference_figures():
    fit, by_mack = fitted(), fitted(sigma="mack")
    expected = tuple(REFERENCE["paid_incurred_chain"]["quarg_mack"].values())
    assert (fit.reserve, fit.risk().se, fit.risk(0, 1).se) == approx(expected, rel=1e-8)
    assert (by_mack.reserve, by_mack.risk().se) == approx((6833.70, 976.38), abs=0.005)
    assert np.hypot.reduce(fit.run_off(origins=WEIGHTS).se) == approx(fit.risk(origins=WEIGHTS).se, rel=1e-12)


def test_the_example_of_dahms():
    path, cells = outside("data/field/dahms_paid_reported.xlsx"), {"range": "A1:K11"}
    fit = fitted(runoff.Claims(*(runoff.read(path, sheet=sheet, **cells) for sheet in ("paid", "rpt"))), sigma="mack")
    assert (fit.reserve, fit.risk().se, fit.risk(0, 1).se) == approx((10_626_108, 389_496, 292_879), abs=0.5)


@pytest.mark.parametrize("excluded", [None, (2, 1)])
def test_it_is_the_normal_law_of_all_log_link_ratios_given_what_is_known(excluded):
    """Each ratio is its step's mean plus noise, and a wide prior stands in for the flat one."""
    fit = fitted(exclude=["2003:2"] if excluded else [])
    logs, variance = (
        np.log([CLAIMS.paid.cells, CLAIMS.incurred.cells]),
        fit.steps().filter(like="sigma").T.to_numpy() ** 2,
    )
    logs[1, 0, -1] = logs[0, 0, -1]
    ratios, last = np.diff(logs), np.arange(6, -1, -1)
    side, row, step = np.indices(ratios.shape).reshape(3, -1)
    prior = 1e3 * ((side[:, None] == side) & (step[:, None] == step)) + np.diag(variance[side, step])
    future, seen = (
        step >= last[row],
        ~np.isnan(ratios.ravel()) & [cell != excluded for cell in zip(row, step, strict=True)],
    )
    meeting = np.array([future * (row == at) * (1 - 2 * side) for at in range(1, 7)])
    given = np.vstack([np.eye(len(step))[seen], meeting])
    values = np.append(ratios.ravel()[seen], [np.diff(logs[:, at, last[at]])[0] for at in range(1, 7)])
    gain = np.linalg.solve(given @ prior @ given.T, given @ prior).T
    mean, covariance, weights = gain @ values, prior - gain @ given @ prior, np.array(list(WEIGHTS.values()))

    def paid_after(periods):
        taken = np.array([future & (side == 0) & (row == at) & (step < last[at] + periods) for at in range(7)]) * 1.0
        spread = taken @ covariance @ taken.T
        expected = CLAIMS.paid.latest * np.exp(taken @ mean + spread.diagonal() / 2)
        return expected, (weights * expected) @ np.expm1(spread) @ (weights * expected)

    for periods in range(1, 7):
        assert CLAIMS.paid.latest + fit.schedule[:, :periods].sum(axis=1) == approx(paid_after(periods)[0], rel=1e-5)
    assert fit.risk(origins=WEIGHTS).se ** 2 == approx(paid_after(6)[1], rel=1e-4)
    assert fit.capability(NextPeriod).variance(weights) == approx(paid_after(1)[1], rel=1e-4)


@pytest.mark.parametrize("origins", [None, WEIGHTS])
def test_simulation_gives_the_exact_errors(origins):
    assert_simulated(fitted(), 0, [*HORIZONS[:-1], "ultimate"], draws=100_000, origins=origins)


@pytest.mark.parametrize("estimation_error", [True, False])
def test_simulated_payments_are_the_cash_flows_and_add_up_to_the_loss(estimation_error):
    fit = fitted()
    draws = runoff.simulate(fit, draws=50_000, seed=1, payments=True, estimation_error=estimation_error)
    assert draws.payments().sum(axis=1) == approx(fit.reserve + draws.loss("ultimate"))
    assert draws.payments().mean(axis=0) == approx(fit.schedule.sum(axis=0), rel=0.006)
    assert draws.loss("ultimate").std() == approx(
        fit.risk().se if estimation_error else fit.risk().process_se, rel=0.015
    )


def test_the_case_reserve_of_the_last_column_is_dropped_with_a_note():
    cells = CLAIMS.incurred.cells.copy()
    cells[0, -1] += 500
    fit = fitted(runoff.Claims(CLAIMS.paid, replace(CLAIMS.incurred, cells=cells)))
    (note,) = (note for note in fit.notes if note.code == "case-reserve-dropped")
    assert (fit.reserve, note.level, "543" in note.message) == (approx(fitted().reserve), "warning", True)


def test_a_value_of_macks_sigma_is_not_taken_for_that_of_a_logarithm():
    fit = fitted(sigma=2.5)
    assert (fit.reserve, "choice-not-applied" in codes(fit)) == (approx(fitted().reserve), True)


@pytest.mark.parametrize(
    ("paid", "code"),
    [
        ([[10, 20, 25, 26], [0, 21, 27], [12, 22], [13]], "not-positive"),
        ([[10, 20, 25, 25], [10, 20, 25], [10, 20], [10]], "no-sigma"),
    ],
)
def test_refusals(paid, code):
    with pytest.raises(runoff.Refusal) as caught:
        fitted(runoff.Claims(triangle(paid), triangle([[30, 28, 27, 26], [31, 30, 28], [29, 30], [33]])))
    assert caught.value.code == code


def test_schedule_p():
    assert outcomes(runoff.method("paid-incurred")) == (354, 0, {"not-positive"})
