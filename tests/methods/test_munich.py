import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.reading.sheets import block, workbook
from tests.support import AWKWARD, BASE, EXAMPLES, codes, example, figures, long, run, segment, square, triangle

FIGURES = figures("munich")
VOLUME = FIGURES["prototype"]["milr"]["made_up_volume"]
QUARG = EXAMPLES / "quarg_mack.csv"
EXACT = 1e-9


@pytest.fixture(scope="module")
def data():
    return example("quarg_mack", value="paid"), example("quarg_mack", value="incurred")


def both(fit, column, rows="Total"):
    return np.array([side.summary()[column][rows] for side in (fit.paid, fit.incurred)])


@pytest.mark.parametrize(("sigma", "name"), [("mack", "mack_rule"), (0.1, "last_sigma_0.1")])
def test_r_chainladder(data, sigma, name):
    expected, fit = FIGURES["r_chainladder"], runoff.munich(*data, sigma=sigma)
    assert [fit.paid.lambda_, fit.incurred.lambda_] == approx(expected["lambda"], rel=EXACT)
    assert fit.paid.steps().q.tolist() == approx(expected["q"], rel=EXACT)
    assert both(fit, "ultimate", slice(-1)) == approx(np.array(expected[f"{name}_ultimate_by_origin"]), rel=EXACT)


@pytest.mark.parametrize("method", ["munich", "milr"])
def test_errors_of_the_separate_implementation(file, method):
    expected, frame = FIGURES["prototype"][method], pd.read_csv(QUARG)
    frame["premium"] = np.array(VOLUME)[frame.origin - 2001]
    found = segment("munich", file(frame.to_csv(index=False)), *["--volume", "premium"] * (method == "milr"))
    sides = [found["paid"], found["incurred"]]
    assert [side["lambda"] for side in sides] == approx(expected["lambda"], rel=EXACT)
    for name in ("ultimate", "random_se", "estimation_se"):
        assert [side["total"][name] for side in sides] == approx(expected[name], rel=EXACT)
    if method == "munich":
        assert [side["unexplained"] for side in sides] == approx(expected["h"], rel=EXACT)
        assert found["kappa"] == approx(expected["kappa"], rel=EXACT)


@pytest.mark.parametrize("options", [{}, {"exclude": "2002:2"}, {"tail": 1.05, "tail_sigma": 2, "tail_se": 0.02}])
def test_lambda_zero_is_mack(data, options):
    fit = runoff.munich(*data, lambdas=0, **options)
    for side, alone in zip((fit.paid, fit.incurred), data, strict=True):
        mack = runoff.chain_ladder(alone, **options)
        assert side.summary().random_se[:-1].tolist() == approx(mack.risk_by_origin().process_se.tolist())
        for origins in (None, {2003: 2, 2007: -1}):
            ours, theirs = side.risk(origins=origins), mack.risk(origins=origins)
            assert [ours.process_se, ours.parameter_se] == approx([theirs.process_se, theirs.parameter_se])
    assert runoff.munich(*data, **options).summary().separate_paid.tolist() == approx(fit.summary().paid.tolist())


def test_milr_stands_beside_the_plain_loss_ratio_method(data):
    increments, volume = np.diff(data[0].cells), np.array(VOLUME)[:, None]
    ratios = np.nansum(increments, axis=0) / (volume * ~np.isnan(increments)).sum(axis=0)
    fit = runoff.munich(*data, volume=VOLUME)
    assert fit.separate.paid.reserve == approx((volume * ratios * np.isnan(increments)).sum())
    assert fit.reserve_to_volume().iloc[0, 0] == approx((978 - 576) / 2400)


@pytest.mark.parametrize("volume", [None, VOLUME])
def test_swapping_and_scaling(data, volume):
    fit, swapped = runoff.munich(*data, volume=volume), runoff.munich(*data[::-1], volume=volume)
    scaled = runoff.munich(*(triangle(side.cells * 1e-7) for side in data), volume=volume and np.multiply(volume, 3))
    for column in ("ultimate", "random_se", "estimation_se"):
        expected = both(fit, column, slice(None))
        assert both(swapped, column, slice(None))[::-1] == approx(expected, rel=1e-10)
        assert both(scaled, column, slice(None)) * 1e7 == approx(expected, rel=1e-9)


def test_the_error_of_lambda_follows_a_finite_difference(data):
    fit = runoff.munich(*data, cap=False)
    paid, incurred = fit.paid.lambda_, fit.incurred.lambda_
    slopes = [
        both(runoff.munich(*data, cap=False, lambdas=(paid + step, incurred)), "ultimate") for step in (1e-6, -1e-6)
    ]
    free, fixed = (runoff.munich(*data, cap=False, lambdas=given) for given in ((None, incurred), (paid, incurred)))
    variance = FIGURES["prototype"]["munich"]["h"][0] / fit.paid.steps().lambda_weight.sum()
    added = both(free, "estimation_se") ** 2 - both(fixed, "estimation_se") ** 2
    assert added == approx(((slopes[0] - slopes[1]) / 2e-6) ** 2 * variance, rel=1e-6)


def test_diagnostics_agree_with_the_projection(data):
    fit = runoff.munich(*data)
    steps, paid, incurred = fit.paid.steps(), fit.paid.completed().to_numpy(), fit.incurred.completed().to_numpy()
    before, other, after = paid[-1, :-1], incurred[-1, :-1], paid[-1, 1:]
    assert (steps.own * before + steps.other * other).tolist() == approx(after)
    assert (steps.factor * ((1 - steps.weight) * before + steps.weight * steps.q * other)).tolist() == approx(after)
    assert (steps.factor * before + fit.paid.corrections().iloc[-1].to_numpy()).tolist() == approx(after)
    assert (steps["lambda"] * steps.lambda_weight).sum() / steps.lambda_weight.sum() == approx(fit.paid.lambda_)
    pairs = fit.paid.residuals()
    assert len(pairs) == 20
    assert np.linalg.lstsq(pairs[["ratio_residual"]], pairs.step_residual)[0][0] == approx(fit.paid.lambda_)
    assert np.ptp(fit.summary().ratio) < np.ptp(fit.summary().separate_ratio) / 10


def test_remedies(data):
    plain = runoff.munich(*data)
    assert runoff.munich(*data, given_sigma={6: 0.1}).summary().equals(runoff.munich(*data, sigma=0.1).summary())
    assert runoff.munich(*data, correct_until=3).paid.steps().other.tolist() == [*plain.paid.steps().other[:3], 0, 0, 0]
    given = runoff.munich(*data, q={6: 0.97}, rho={6: (1, 2)}, factors={6: (1.02, None)}).paid.steps().iloc[-1]
    assert given[["q", "rho", "factor"]].tolist() == approx([0.97, 1, 1.02])
    smooth = runoff.munich(*data, smooth="q,sigma,rho", smooth_from=3).paid.steps()
    line = np.polyfit(range(5), np.log(plain.paid.steps().sigma[:5]), 1)
    assert smooth.sigma.tolist() == approx([*plain.paid.steps().sigma[:2], *np.exp(np.polyval(line, range(2, 6)))])
    assert np.diff(np.log(1 - smooth.q[2:]), 2) == approx(0, abs=1e-12)


def test_settled_old_years():
    found = segment("munich", AWKWARD / "settled_old_years.csv")
    assert 0 < found["paid"]["total"]["reserve"] < 200
    assert "no-variance" in {note["code"] for note in found["notes"]}


def test_mismatches_name_the_cells():
    with pytest.raises(runoff.Refusal, match="only paid has 2002:4"):
        runoff.munich(triangle(BASE), triangle([BASE[0], BASE[1][:3], *BASE[2:]]))
    with pytest.raises(runoff.Refusal, match="only paid has 2001:1"):
        runoff.munich(triangle(BASE), triangle(BASE, first=2002))
    with pytest.raises(runoff.Refusal, match="origin 2002 and 2004 is missing or not positive"):
        runoff.munich(triangle(BASE), triangle(BASE), volume=[5, 0, 5, None, 5])


def test_a_step_without_data_is_refused_until_factors_are_supplied():
    paid = triangle([[0] * 5, *BASE[1:]])
    with pytest.raises(runoff.Refusal, match=r"Step 4-5.*factors=.4="):
        runoff.munich(paid, triangle(square(BASE) + 50))
    assert "not-positive" in codes(runoff.munich(paid, triangle(square(BASE) + 50), factors={4: (1.01, 1)}))


def test_two_columns_two_sheets_or_two_files(data, tmp_path, file):
    rows = [block([row[~np.isnan(row)].tolist() for row in side.cells], ("AY", *range(1, 8))) for side in data]
    book = workbook(tmp_path / "pair.xlsx", {"Zahlungen": rows[0], "Blatt 2": rows[1]})
    files = [file(long(side.cells, name="amount").to_csv(index=False), f"{side.name}.csv") for side in data]
    for arguments in ([book, "--incurred", "Blatt 2"], files, [files[0], "--incurred", files[1]]):
        assert segment("munich", *arguments)["paid"]["total"]["ultimate"] == approx(32121.496995)
    assert "both paid and incurred" in run("munich", EXAMPLES / "raa.csv").stderr
    assert max(map(len, run("munich", QUARG, "--diagnostics").stdout.splitlines())) <= 80


@pytest.mark.parametrize("milr", [False, True])
def test_schedule_p(books_665, milr):
    books = [runoff.read(books_665, value=side, by="line,company", premium="premium") for side in ("paid", "incurred")]
    fits = runoff.munich(*books, volume=milr)
    totals = fits.totals()
    lowest = books_665.groupby(["line", "company"], sort=False)[["paid", "incurred", *["premium"] * milr]].min()
    positive = totals[(lowest > 0).all(axis=1).to_numpy()]
    assert len(positive) > 300
    # MILR goes negative, and must say so, on one book whose paid is eight times its incurred in a cell.
    negative = positive.index[(positive[["paid_ultimate", "incurred_ultimate"]] <= 0).any(axis=1)]
    assert [fits[int(at)].key["company"] for at in negative] == ["39861"] * milr
    assert all("negative-projection" in codes(fits[int(at)]) for at in negative)
    assert np.isfinite(positive.filter(like="_se")).all(axis=None)
    assert (np.isfinite(totals.paid_ultimate) | (totals.reason != "")).all()
    at = int(positive.index[7])
    assert runoff.munich(books[0][at], books[1][at], volume=milr).incurred.risk().se == approx(
        totals.incurred_ultimate_se[at]
    )


def simulated_books(milr, count=2000, size=10):
    """Full squares with lambdas 0.6 and 0.4, kappa 0.3, and rho as the gap's own spread makes it."""
    rng, slope = np.random.default_rng(4), np.array([0.6, 0.4])[:, None, None]
    cells = np.empty((2, count, size, size))
    cells[..., 0] = np.array([4000.0, 8000.0])[:, None, None] + 250 * rng.standard_normal((2, count, size))
    for step in range(size - 1):
        now = cells[..., step]
        weight, signal = (np.full_like(now, 1e4), now[::-1] - now) if milr else (now, now[::-1])
        gap = signal - signal.sum((1, 2), keepdims=True) / weight.sum((1, 2), keepdims=True) * weight
        scores = gap / np.sqrt(weight) / (gap / np.sqrt(weight)).std((1, 2), keepdims=True)
        noise = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], (count, size)).transpose(2, 0, 1)
        surprise = 2 * 0.75**step * np.sqrt(weight) * (slope * scores + np.sqrt(1 - slope**2) * noise)
        growth = np.array([0.5 * 0.55**step, 0.06 * 0.5**step])[:, None, None]
        cells[..., step + 1] = now + growth * weight + surprise
    return cells


@pytest.mark.parametrize("milr", [False, True])
def test_the_total_error_is_within_a_tenth_of_the_simulated_one(milr):
    cells = simulated_books(milr)
    book, origin, dev = np.nonzero(np.broadcast_to(np.add.outer(range(10), range(10)) < 10, cells[0].shape))
    frame = pd.DataFrame({"book": book, "origin": origin + 2001, "dev": dev + 1})
    books = [runoff.read(frame.assign(x=side[book, origin, dev]), by="book") for side in cells]
    totals = runoff.munich(*books, volume=[1e4] * 10 if milr else None).totals()
    for side, outcome in zip(("paid", "incurred"), cells[..., -1].sum(axis=-1), strict=True):
        simulated = np.sqrt(((totals[f"{side}_ultimate"] - outcome) ** 2).mean())
        assert np.sqrt((totals[f"{side}_ultimate_se"] ** 2).mean()) == approx(simulated, rel=0.1)


@pytest.mark.parametrize("dust", [1e-15, -1e-15])
def test_rounding_is_no_case_reserve(dust):
    paid, incurred = (
        square(BASE),
        square(BASE) + square([[70, 30, 0, 0, 0], [60, 35, 0, 0], [85, 20, 0], [75, 28], [80]]),
    )
    exact, rounded = (
        runoff.munich(triangle(paid), triangle(incurred * (1 + d)), volume=[200, 210, 230, 240, 270]) for d in (0, dust)
    )
    for column in ("ultimate", "ultimate_se"):
        assert both(rounded, column) == approx(both(exact, column), rel=EXACT)


def test_swapped_sides_are_noted(data):
    assert "paid-above-incurred" not in codes(runoff.munich(*data))
    assert "paid-above-incurred" in codes(runoff.munich(*data[::-1]))
    for method in ("eclrm", "chain-ladder:incurred"):
        assert "paid-above-incurred" not in codes(runoff.portfolio(data[0], incurred=data[1], method=method))
        assert "paid-above-incurred" in codes(runoff.portfolio(data[1], incurred=data[0], method=method))


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--lambda=-inf", "--lambda takes numbers of a size from"),
        ("--tail=1e90", "--tail takes numbers of a size from"),
        ("--rho=2=1e-320", "--rho 2 takes numbers of a size from"),
        ("--q=2=0.9,0.5", "--q 2 takes one ratio"),
        ("--rho=2=", "--rho 2 needs a value"),
        ("--smooth-from=3", "--smooth-from needs --smooth"),
        ("--premium=paid", "no premium risk"),
        ("--value=paid", "--value names one measure"),
    ],
)
def test_options_that_would_overflow_or_do_nothing(option, cause):
    result = run("munich", QUARG, option)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
