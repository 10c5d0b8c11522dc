"""Munich between any two dates, against chain ladder and against literal re-reserving."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.methods.hindcast import NextPeriod
from tests.methods.test_munich import QUARG, VOLUME, simulated_books
from tests.support import codes, example, long, random_cells, run, segment, triangle

SIDES = ("paid", "incurred")
DATA = tuple(example("quarg_mack", value=side) for side in SIDES)
each_method = pytest.mark.parametrize("milr", [False, True], ids=["munich", "milr"])


def sides(fit):
    return fit.paid, fit.incurred


def known(cells, diagonals):
    origins, ages = cells.shape[-2:]
    return np.where(np.add.outer(range(origins), range(ages)) < diagonals, cells, np.nan)


def fits_of(cells, volume):
    """`cells` go by side, book, origin and age."""
    book, origin, dev = np.nonzero(~np.isnan(cells[0]))
    frame = pd.DataFrame({"book": book, "origin": origin + 2001, "dev": dev + 1})
    return runoff.munich(*(runoff.read(frame.assign(x=x[book, origin, dev]), by="book") for x in cells), volume=volume)


def ultimates(fits):
    return fits.totals()[["paid_ultimate", "incurred_ultimate"]].to_numpy().T


def calm(milr, book=0):
    """Cells, and the volume."""
    return known(simulated_books(milr, 8)[:, book], 10), [1e4] * 10 if milr else None


def fitted(cells, volume, **options):
    return runoff.munich(*map(triangle, cells), volume=volume, **options)


def by_quarter():
    """Five years by quarter, the last of which has run for three."""
    rng = np.random.default_rng(3)
    paid = random_cells(rng, 5, 19, diagonals=19, slope=4)
    incurred = paid * (1 + 0.8 ** np.arange(19) * rng.uniform(0.8, 1.2, paid.shape))
    frame = long(paid).assign(incurred=long(incurred).paid)
    frame["valuation"] = pd.PeriodIndex.from_fields(year=frame.origin, quarter=1, freq="Q") + (frame.dev - 1).to_numpy()
    frame["valuation"] = frame.valuation.dt.end_time.dt.strftime("%Y-%m-%d")
    return [runoff.read(frame.drop(columns="dev"), value=side) for side in SIDES]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {}),
        (DATA, {"exclude": "2002:2", "last": 4, "factors": {3: 1.03}}),
        (DATA, {"tail": 1.05, "tail_sigma": 2, "tail_se": 0.02, "tail_steps": 3}),
        (by_quarter(), {}),
        ([triangle(side.cells[:, :4]) for side in DATA], {"tail": 1.1, "tail_sigma": 1, "tail_se": 0, "tail_steps": 5}),
    ],
    ids=["plain", "choices", "tail", "quarterly", "lapsed"],
)
def test_lambda_zero_is_chain_ladder_between_any_dates(data, options):
    fit = runoff.munich(*data, lambdas=0, **options)
    for side, alone in zip(sides(fit), data, strict=True):
        ladder, year = runoff.chain_ladder(alone, **options), alone.periods_per_year
        for span in ((0, year), (0, 2), (1, 3), (2.5, None), (0, None), (40, 50)):
            for origins in (None, {2003: 2, 2005: -1}):
                ours, theirs = (one.risk(*span, origins=origins) for one in (side, ladder))
                assert ours.se == approx(theirs.se, abs=1e-6)
        for column in ("one_year_se", "ultimate_se"):
            assert side.summary()[column].tolist() == approx(ladder.summary()[column].tolist())
    ladder = runoff.chain_ladder(data[0], **options)
    assert (fit.paid.unpaid, fit.paid.schedule) == (approx(ladder.unpaid), approx(ladder.schedule))
    assert fit.incurred.liability().risk().cash_flow == approx(fit.incurred.unpaid)


def plain_refit(cells, volume=None, noise=None):
    """Both total ultimates of each book, after Quarg and Mack.

    `noise` is added to the sums of squares behind sigma and rho.
    """
    steps, cells = cells.shape[-1] - 1, cells.copy()

    def parts(k):
        now = cells[..., k]
        return (now, now[::-1], 0) if volume is None else (0 * now + volume, now[::-1] - now, now)

    def mean_and_residuals(top, weight, more):
        mean = np.nansum(top, axis=-1, keepdims=True) / np.nansum(weight + 0 * top, axis=-1, keepdims=True)
        residuals, count = (top - mean * weight) / weight**0.5, np.isfinite(top).sum(axis=-1, keepdims=True)
        squares = np.nansum(residuals**2, axis=-1, keepdims=True) + more[:, None, None]
        return mean, residuals, np.sqrt(squares / np.maximum(count - 1, 1))

    found, top, bottom = [], 0, 0
    for k in range(steps):
        weight, signal, kept = parts(k)
        more = np.zeros((2, 2)) if noise is None else noise[..., k]
        factor, y, s = mean_and_residuals(cells[..., k + 1] - kept, weight, more[0])
        level, x, r = mean_and_residuals(signal, weight, more[1])
        is_single = np.isfinite(y[0, 0]).sum() == 1
        if is_single:
            earlier, before = found[-2][2], found[-1][2]
            s = np.minimum(np.minimum(earlier, before), before**2 / earlier)
        if not is_single:
            top, bottom = top + np.nansum(x * y / r / s, axis=-1), bottom + np.nansum((x / r) ** 2 + 0 * y, axis=-1)
        found.append((factor, level, s, s / r))
    for k, (factor, level, _, scale) in enumerate(found):
        (weight, signal, kept), other = parts(k), (top / bottom)[..., None] * scale
        other /= np.maximum(1, np.abs(other * level / factor if volume is None else other).sum(axis=0))
        ahead = kept + factor * weight + other * (signal - level * weight)
        cells[..., k + 1] = np.where(np.isnan(cells[..., k + 1]), ahead, cells[..., k + 1])
    return cells[..., -1].sum(axis=-1)


def one_step(fit):
    """Tau by side and step, from what the fit shows."""
    unexplained = np.array([[fit.to_dict()[side]["unexplained"]] for side in SIDES])
    sigma, cap = (np.array([side.steps()[name] for side in sides(fit)]) for name in ("sigma", "cap"))
    return sigma * np.sqrt(1 - (1 - unexplained) * cap**2)


@each_method
@pytest.mark.parametrize("case", ["quarg-mack", "capped"])
def test_the_random_error_of_a_year_is_that_of_finite_differences(milr, case):
    cells, volume = np.array([side.cells for side in DATA]), VOLUME if milr else None
    if case == "capped":
        cells, volume = next(c for c in (calm(milr, b) for b in range(8)) if "capped" in codes(fitted(*c)))
    fit, size = fitted(cells, volume), cells.shape[-1]
    expected, tau = known(np.array([side.completed() for side in sides(fit)]), size + 1), one_step(fit)
    # The refit is differentiated at the sums of squares that are expected, which include the new cells' variances.
    rows, noise, variance = np.arange(size - 1, 0, -1), np.array([tau**2, 0 * tau]), 0
    weight = np.broadcast_to(np.array(volume)[:, None] if milr else expected, cells.shape)
    sd, q = (tau * weight[:, rows, size - 1 - rows] ** 0.5)[:, :-1], fit.paid.steps().q.to_numpy()[1:]
    own = sd * (1 if milr else np.array([1 / q, q]))
    gaps = own**2 + sd[::-1] ** 2 - 2 * fit.kappa * own * sd[::-1]
    noise[1, :, 1:] = gaps / weight[:, rows[:-1], size - rows[:-1]]
    for row in range(1, size):
        moves, step = [], size - 1 - row
        for s in (0, 1):
            shock = np.zeros_like(cells)
            shock[s, row, step + 1] = 1e-4 * tau[s, step] * (volume[row] if milr else cells[s, row, step]) ** 0.5
            up, down = (plain_refit((expected + own)[:, None], volume, noise)[:, 0] for own in (shock, -shock))
            moves.append((up - down) / 2e-4)
        variance += moves[0] ** 2 + moves[1] ** 2 + 2 * fit.kappa * moves[0] * moves[1]
    # The linearisation weighs a new cell at its expected size. That is exact in MILR, and nearly so on calm data.
    within = 1e-6 if milr else {"capped": 2e-3, "quarg-mack": 1e-2}[case]
    assert [side.risk(0, 1).process_se for side in sides(fit)] == approx(variance**0.5, rel=within)


@each_method
def test_errors_are_within_a_twentieth_of_literal_re_reserving(milr):
    """Books from a known model are reserved, and reserved again a year later with every parameter estimated anew.

    In triangles of this size the drift hardly counts.
    """
    cells, volume = simulated_books(milr, 3000, 20), [1e4] * 20 if milr else None
    today, fits = plain_refit(known(cells, 20), volume), fits_of(known(cells[:, :200], 20), volume)
    assert ultimates(fits) == approx(today[:, :200])
    for end, later in ((1, plain_refit(known(cells, 21), volume)), (None, cells[..., -1].sum(axis=-1))):
        stated = np.array([[side.risk(0, end).se for side in sides(fit)] for fit in fits])
        assert np.sqrt((stated**2).mean(axis=0)) == approx(np.sqrt(((later - today) ** 2).mean(axis=-1)), rel=0.05)


@each_method
def test_small_triangles_are_within_a_twentieth_with_the_drift_that_is_warned_of(milr):
    cells, volume = simulated_books(milr, 4000), [1e4] * 10 if milr else None
    moves = plain_refit(known(cells, 11), volume) - plain_refit(known(cells, 10), volume)
    fits = [side for fit in fits_of(known(cells[:, :500], 10), volume) for side in sides(fit)]
    facts = [next((note.facts for note in side.notes if note.code == "refit-drift"), {}) for side in fits]
    stated = np.reshape([own.get("se") or side.risk(0, 1).se for own, side in zip(facts, fits, strict=True)], (-1, 2))
    assert np.sqrt((stated**2).mean(axis=0)) == approx(np.sqrt((moves**2).mean(axis=-1)), rel=0.05)
    drift = np.array([own.get("drift", 0) for own in facts])
    assert drift @ moves[:, :500].T.ravel() / (drift @ drift) == approx(1, abs=0.3)


@each_method
def test_one_triangle_re_reserved_after_each_drawn_diagonal(milr):
    (cells, volume), rng, count = calm(milr, 1), np.random.default_rng(1), 3000
    fit, rows = fitted(cells, volume), np.arange(1, 10)
    weight = np.broadcast_to(1e4 if milr else cells, cells.shape)[:, rows, 9 - rows]
    scores = rng.multivariate_normal([0, 0], [[1, fit.kappa], [fit.kappa, 1]], (count, 9)).transpose(2, 0, 1)
    later = np.repeat(known(np.array([side.completed() for side in sides(fit)]), 11)[:, None], count, axis=1)
    later[:, :, rows, 10 - rows] += scores * (one_step(fit)[:, 9 - rows] * weight**0.5)[:, None]
    literal = plain_refit(later, volume).std(axis=-1)
    assert [side.risk(0, 1).process_se for side in sides(fit)] == approx(literal, rel=0.05)


@each_method
@pytest.mark.parametrize(
    "options",
    [{}, {"scale_error": True, "cap": False}, {"tail": "exponential,1.01", "tail_steps": 4, "smooth": "q,sigma"}],
)
def test_horizons_add_up_to_the_error_to_ultimate(milr, options):
    for side in sides(runoff.munich(*DATA, volume=VOLUME if milr else None, **options)):
        summary, years = side.summary(), [side.risk_by_origin(k, k + 1) for k in range(side.periods)]
        assert np.hypot.reduce([year.se for year in years]) == approx(summary.ultimate_se[:-1].to_numpy())
        assert np.hypot.reduce(side.run_off().se) == approx(summary.ultimate_se["Total"])
        assert side.run_off().se[1] == approx(summary.one_year_se["Total"])
        weights = {2004: -1, 2006: 3}
        parts = [side.risk(*span, origins=weights).se for span in ((0, 0.5), (0.5, 3), (3, None))]
        assert np.hypot.reduce(parts) == approx(side.risk(origins=weights).se)


@each_method
@pytest.mark.parametrize("case", ["plain", "tail", "quarterly"])
def test_simulated_losses_have_the_stated_errors(milr, case):
    options = {"tail": (1.05, 1.02), "tail_sigma": 1, "tail_se": 0.004, "tail_steps": 3} if case == "tail" else {}
    fit = runoff.munich(*by_quarter(), volume=[1] * 5 if milr else None) if case == "quarterly" else None
    for side in sides(fit or fitted(*calm(milr), **options)):
        draws, own = runoff.simulate(side, draws=10_000, seed=1, payments=True, workers=1), side.to_date()
        for name, end in (("one-year", side.periods_per_year), ("ultimate", None)):
            se = own.risk(0, end).se
            assert (draws.loss(name).std(), draws.loss(name).mean()) == (approx(se, rel=0.05), approx(0, abs=se / 20))
        assert np.sum(draws.payments(), axis=1) == approx(side.unpaid + draws.loss("ultimate"))


@pytest.mark.parametrize("law", ["gamma", "lognormal", "inverse-gamma", "residuals"])
def test_every_law_without_estimation_error_has_the_random_error(law):
    side = fitted(*calm(False)).incurred
    draws = runoff.simulate(side, draws=10_000, seed=2, distribution=law, estimation_error=False, workers=1)
    assert draws.loss("ultimate").std() == approx(side.risk().process_se, rel=0.05)


def test_next_periods_payments():
    plain, fit = runoff.munich(*DATA, lambdas=0).paid, runoff.munich(*DATA).paid
    latest, base = DATA[0].latest[:0:-1], np.nansum(DATA[0].cells[:, :-1] * ~np.isnan(DATA[0].cells[:, 1:]), axis=0)
    mack = (plain.steps().sigma ** 2 * (latest + latest**2 / base)).sum()
    assert plain.capability(NextPeriod).variance(np.ones(7)) == approx(mack)
    drawn = np.asarray(runoff.simulate(fit, draws=20_000, seed=1, payments=True, workers=1).payments())[:, 0]
    assert fit.capability(NextPeriod).variance(np.ones(7)) ** 0.5 == approx(drawn.std(), rel=0.03)


@each_method
def test_a_curve_is_that_of_chain_ladder_on_its_side(milr):
    claims, name = runoff.Claims(*DATA, VOLUME), "milr" if milr else "munich"
    options = {"tail": "exponential", "tail_steps": 4, "tail_fit": "2..6"}
    fit, plain = runoff.method(name, **options).fit(claims), runoff.method(name).fit(claims)
    ladder = runoff.chain_ladder(DATA[0], **options)
    assert fit.ultimate / plain.ultimate == approx(ladder.ultimate / runoff.chain_ladder(DATA[0]).ultimate)
    assert fit.risk(origins=2001).se == approx(ladder.risk(origins=2001).se)
    assert fit.schedule[0] == approx(ladder.schedule[0])
    assert "tail-curve" in codes(fit)
    with pytest.raises(runoff.Refusal, match="No exponential tail fits the incurred side"):
        runoff.munich(*DATA, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--tail-steps=3"], "need --tail"),
        (["--tail=1.05", "--tail-fit=2..5"], "need a curve"),
        (["--tail=exponental,1"], "exponential"),
        (["--tail=exponential,0.05"], "A tail is a factor"),
    ],
)
def test_tails_that_make_no_sense(options, cause):
    result = run("munich", QUARG, *options)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


def test_the_command_shows_the_year_and_the_run_off():
    found, fit = segment("munich", QUARG), runoff.munich(*DATA)
    for name, side in zip(SIDES, sides(fit), strict=True):
        assert found[name]["total"]["one_year_se"] == found[name]["run_off"][0]["se"] == approx(side.risk(0, 1).se)
        assert found[name]["origins"][1]["one_year_se"] == approx(found[name]["origins"][1]["ultimate_se"])
        assert sum(row["cash_flow"] for row in found[name]["run_off"]) == approx(side.unpaid)
    assert all(words in run("munich", QUARG).stdout for words in ("One-year se", "Incurred side. Run-off"))


@each_method
def test_capital_and_back_test(milr):
    cells, volume = calm(milr)
    for side in sides(fitted(cells, volume)):
        assert runoff.assess_capital(side).capital[0] == approx(3 * side.risk(0, 1).se, rel=0.15)
    claims, name = runoff.Claims(*map(triangle, cells), volume), "milr" if milr else "munich"
    rows = runoff.backtest(claims, 2009, methods=name).predictions().set_index("outcome")
    then = fitted(known(cells, 9)[:, :9, :9], volume and volume[:9]).paid
    assert rows.se["one_year"] == approx(then.risk(0, 1).se)
    assert rows.se.dropna().size >= 2


@each_method
def test_every_schedule_p_pair_gets_an_answer_or_a_reason(books_665, milr):
    books = [runoff.read(books_665, value=side, by="line,company", premium="premium") for side in SIDES]
    limited = 0
    for fit in runoff.munich(*books, volume=milr):
        for side in sides(fit) if fit.status != "refused" else ():
            year, whole = side.risk(0, 1).se, side.risk().se
            assert 0 <= year <= whole * (1 + 1e-12) if whole is not None else "no-sigma" in codes(side)
            if side.basis == "incurred" and whole and year == approx(whole) and "one-year-limited" in codes(fit):
                limited += side.run_off().se[1:].max() < whole * 1e-6
    assert 0 < limited < 30
