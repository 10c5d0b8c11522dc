"""The Tweedie GLM against a separate implementation, the chain ladder, and a literal refit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import runoff
from tests.methods.other_models import (
    HORIZONS,
    REFERENCE,
    assert_first_order,
    assert_simulated,
    claims_in,
    fitted,
    outcomes,
    with_cells,
)
from tests.support import AWKWARD, BASE, DATA, EXAMPLES, codes, example, segment, square, triangle

CASES = [(name, float(power), own) for name, by_power in REFERENCE["glm"].items() for power, own in by_power.items()]


@pytest.mark.parametrize(("name", "power", "expected"), CASES)
def test_reference_figures(name, power, expected):
    fit = runoff.method("glm", power=power).fit(claims_in(name))
    found = fit.reserve, fit.dispersion, fit.risk().se, fit.risk(0, 1).se
    assert found == approx(tuple(expected.values()), rel=1e-8)
    assert np.hypot.reduce(fit.run_off().se) == approx(fit.risk().se, rel=1e-12)


@pytest.mark.parametrize("power", [1, 1.4, 2])
def test_errors_are_the_slopes_of_a_literal_refit(power):
    """The forecast's own past is replaced by its fitted values, at which the expected information is exact."""
    fit = fitted("glm", triangle(BASE), power=power)
    shares = fit.steps().cash_flow.to_numpy()
    shares = np.append(1 - shares.sum(), shares)
    youngest = fit.amounts.reserve[1:] / (1 - shares.cumsum()[-2::-1])
    past = np.diff(square(BASE)[0], prepend=0)
    mean = np.outer([(past * shares ** (1 - power)).sum() / (shares ** (2 - power)).sum(), *youngest], shares)
    data = triangle(BASE)

    def refit(cells):
        return fitted("glm", with_cells(data, cells), power=power).amounts.ultimate

    assert_first_order(refit, data, mean, fit.dispersion * mean**power, np.array([1, -1, 0.5, 2, 1]), HORIZONS, fit)


@pytest.mark.parametrize(
    "options", [{"exclude": ["2004:3", "2007:1"]}, {"exclude": "2003"}, {"last": 3}, {"exclude_diagonal": 2008}]
)
def test_power_one_is_the_chain_ladder_on_the_same_link_ratios(options):
    data = example("taylor_ashe")
    fit = fitted("glm", data, **options)
    assert fit.schedule == approx(runoff.chain_ladder(data, **options).schedule)
    assert_simulated(fit, 0.02, draws=10_000)


@pytest.mark.parametrize("name", ["hole", "early_diagonals_missing", "stale_row", "trapezoid", "annual_by_quarter"])
def test_power_one_is_the_chain_ladder_on_awkward_shapes(name):
    data = runoff.read(AWKWARD / f"{name}.csv")
    assert fitted("glm", data).amounts.ultimate == approx(runoff.chain_ladder(data).amounts.ultimate)


def test_after_an_exclusion_the_origin_has_a_new_level():
    """2002 without its second link ratio is two rows; the second opens with the sum of three increments."""
    increments, start = np.diff(square(BASE), prepend=0), fitted("glm", triangle(BASE), exclude="2002:2").steps()
    early = np.append(1 - start.cash_flow.sum(), start.cash_flow[:2])
    increments = np.vstack([increments, [np.nan] * 3 + [increments[1, 3], np.nan]])
    increments[1, 2:] = np.nan

    def loss(logs):
        level, share = np.exp(logs[:6]), np.exp(np.append(0, logs[6:]))
        mean, opening = np.outer(level, share), level[5] * share[:3].sum()
        weight = early.sum() ** 2 / (early**2).sum()
        return np.nansum(increments / mean + np.log(mean)) + weight * (192 / opening + np.log(opening))

    best = np.exp(minimize(loss, [5.0] * 6 + [-1.0] * 4, method="BFGS", options={"gtol": 1e-9}).x)
    expected = [0, best[5] * best[9], *(best[row] * best[10 - row :].sum() for row in (2, 3, 4))]
    assert fitted("glm", triangle(BASE), power=2, exclude="2002:2").amounts.reserve == approx(expected, rel=1e-5)


def test_what_sums_to_zero_or_less_is_left_out_with_its_amount():
    falling = [[100, 150, 175, 170, 172], [110, 168, 192, 190], [120, 175, 205], [130, 200], [140]]
    without = [[100, 150, 175, 177], [110, 168, 192], [120, 175, 205], [130, 200], [140]]
    fit, other = fitted("glm", triangle(falling)), fitted("glm", triangle(without))
    assert (fit.reserve, fit.risk().se) == approx((other.reserve, other.risk().se))
    (note,) = (note for note in fit.notes if note.code == "cells-left-out")
    assert (note.level, note.cells, "in all -7" in note.message) == ("warning", ("2001:4", "2002:4"), True)


def test_recoveries_are_the_mirror_image():
    data = example("raa")
    fit, mirrored = (fitted("glm", one, power=1.5, tail=1.05) for one in (data, replace(data, cells=-data.cells)))
    assert (mirrored.reserve, mirrored.risk(0, 1).se) == approx((-fit.reserve, fit.risk(0, 1).se))


def test_without_degrees_of_freedom_there_is_a_reserve_and_no_error():
    fit = fitted("glm", triangle([[100, 150], [110]]))
    assert (fit.reserve, fit.risk().se, "no-sigma" in codes(fit)) == (approx(55), None, True)
    with pytest.raises(runoff.Refusal, match="cannot be simulated"):
        runoff.simulate(fit)


@pytest.mark.parametrize(
    ("rows", "options", "code"),
    [
        ([[100, 150, 170, 175], [110, 90, 130], [120, 130], [130]], {"power": 2}, "no-maximum"),
        ([[0, 50, 60], [0, 60], [10]], {}, "no-factor"),
        (BASE, {"exclude": "2001:4"}, "no-factor"),
        (BASE, {"power": 2.5}, "bad-option"),
        (BASE, {"tail": "exponential", "tail_attach": 3}, "bad-option"),
    ],
)
def test_refusals(rows, options, code):
    with pytest.raises(runoff.Refusal) as caught:
        fitted("glm", triangle(rows), **options)
    assert caught.value.code == code


@pytest.mark.parametrize("options", [{"tail": 1.05}, {"tail": "exponential", "tail_steps": 4}, {"tail": 0.98}])
def test_a_tail_pays_and_adds_what_it_does_to_a_chain_ladder(options):
    data = runoff.read(DATA / "faults" / "old_origins.csv")
    fits = [(fitted(name, data, **options), fitted(name, data)) for name in ("glm", "chain-ladder")]
    added = [fit.risk().se ** 2 - (plain.risk().se * fit.ultimate / plain.ultimate) ** 2 for fit, plain in fits]
    (fit, _), (ladder, _) = fits
    assert (fit.schedule, fit.unpaid, added[0]) == (approx(ladder.schedule), approx(ladder.unpaid), approx(added[1]))
    assert np.hypot.reduce(fit.run_off().se) == approx(fit.risk().se)
    assert_simulated(fit, 0.01, draws=10_000)


@pytest.mark.parametrize(
    ("name", "power", "margin"),
    [("merz_wuthrich_2008", 1, 0.004), ("taylor_ashe", 1, 0.02), ("taylor_ashe", 2, 0.02), ("raa", 1, 0.07)],
)
def test_simulation_is_within_the_margins_of_first_order(name, power, margin):
    assert_simulated(runoff.method("glm", power=power).fit(claims_in(name)), margin)


@pytest.mark.parametrize("power", [1, 1.5])
def test_simulation_at_any_horizon_and_weights(power):
    fit = runoff.method("glm", power=power).fit(claims_in("merz_wuthrich_2008"))
    assert_simulated(fit, 0.004, HORIZONS[:-1], origins={"2009": 1, "2008": -2, "2005": 3})


def test_at_power_one_each_draw_is_a_chain_ladder_on_its_own_payments():
    data = triangle(BASE)
    fit, cells = fitted("glm", data), data.cells.copy()
    for row in range(1, 5):
        draws = runoff.simulate(fit, draws=2, seed=3, payments=True, origins=[data.origins[row]])
        cells[row, 5 - row] = cells[row, 4 - row] + draws.payments()[0, 0]
    later = runoff.chain_ladder(replace(data, cells=cells))
    assert runoff.simulate(fit, draws=2, seed=3).loss("one-year")[0] == approx(later.ultimate - fit.ultimate)


def test_a_warning_says_where_first_order_runs_low():
    fit = fitted("glm", runoff.read(AWKWARD / "volatile.csv"))
    drawn = runoff.simulate(fit, draws=200_000, seed=1).loss("ultimate").std()
    assert ("first-order-low" in codes(fit), drawn > 1.1 * fit.risk().se) == (True, True)
    assert "first-order-low" not in codes(fitted("glm", example("raa")))


def test_known_parameters_leave_the_process_error():
    fit = runoff.method("glm").fit(claims_in("taylor_ashe"))
    loss = runoff.simulate(fit, draws=20_000, seed=1, estimation_error=False).loss("ultimate")
    assert loss.std() == approx((fit.dispersion * fit.reserve) ** 0.5, rel=0.02)


def test_check_shows_the_standardised_pearson_residuals():
    data = example("taylor_ashe")
    fit, (rows, columns) = fitted("glm", data), np.nonzero(~np.isnan(data.cells))
    ladder = runoff.chain_ladder(data)
    mean = np.outer(ladder.amounts.ultimate, [1 - ladder.steps().cash_flow.sum(), *ladder.steps().cash_flow])[
        rows, columns
    ]
    design = np.hstack([np.eye(10)[rows], np.eye(10)[columns, 1:]]) * mean[:, None] ** 0.5
    free = 1 - np.diag(design @ np.linalg.pinv(design))
    pearson = (np.diff(data.cells, prepend=0)[rows, columns] - mean) / np.sqrt(fit.dispersion * mean)
    expected = np.where(free > 1e-9, pearson / np.sqrt(free.clip(min=1e-9)), np.nan)
    assert runoff.check(fit).residuals().to_numpy()[rows, columns] == approx(expected, nan_ok=True)
    shown = segment("check", EXAMPLES / "taylor_ashe.csv", "--method", "glm")["residuals"]["cells"]
    assert np.array(shown, dtype=float)[rows, columns] == approx(expected, nan_ok=True)


@pytest.mark.parametrize(("power", "least"), [(1, 550), (1.5, 504), (2, 309)])
def test_schedule_p(power, least):
    with_errors, without, causes = outcomes(runoff.method("glm", power=power))
    assert (with_errors >= least, without) == (True, 32)
    assert causes <= {"no-factor", "no-maximum"}
