"""Selections: their identities and bounds, and their errors against literal re-reserving."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.triangle.claims import BASES
from tests.support import EXAMPLES, codes, random_cells, triangle

ROWS = pd.read_csv(EXAMPLES / "insurer.csv")
BOOK = runoff.pair(
    runoff.read(ROWS, value="paid", by="line", premium="premium"), runoff.read(ROWS, value="incurred", by="line")
)
CLAIMS = BOOK["Liability"]
OPTIONS = {"loss_ratio": 0.8, "tail": 1.03, "exclude": "2020:2"}
NAMES = [name for name, kind in runoff.registered_methods().items() if not kind.is_blend]


def booked(*select, claims=CLAIMS, **options):
    return runoff.reserve(claims, select=select, **OPTIONS | options)


def alone(choice, claims=CLAIMS):
    name, _, basis = choice.partition(":")
    return runoff.registered_methods()[name].among(OPTIONS | {"basis": basis or "paid"}).fit(claims).liability()


def figures(fit):
    return np.array([*fit.summary()[["unpaid", "one_year_se", "ultimate_se"]].to_numpy().flat, *fit.run_off().se])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_a_method_blended_with_itself_or_with_all_the_weight_is_that_method(name, basis):
    choice = f"{name}:{basis}"
    expected = approx(figures(alone(choice)), rel=1e-9, abs=1e-6)
    assert figures(booked(f"all={choice}", "all=additive@0")) == expected
    assert figures(booked(f"all={choice}@0.3", f"2016..2020={choice}@0.7", f"2021..={choice}@0.7")) == expected


def test_two_copies_of_the_same_claims_do_not_diversify():
    twice = runoff.Claims(CLAIMS.paid, CLAIMS.paid)
    halves = booked("all=chain-ladder:paid@0.5", "all=chain-ladder:incurred@0.5", claims=twice)
    assert halves.run_off().se.tolist() == approx(alone("chain-ladder", twice).run_off().se.tolist())


PARTS = ["chain-ladder", "chain-ladder:incurred", "cape-cod", "benktander:incurred", "eclrm", "munich"]


@pytest.mark.parametrize("pair", list(itertools.combinations(PARTS, 2)), ids="+".join)
def test_a_blend_adds_up_over_horizons_and_is_no_riskier_than_its_parts(pair):
    for claims in BOOK:
        blend = booked(f"all={pair[0]}@0.4", f"all={pair[1]}@0.6", claims=claims)
        parts = [alone(choice, claims) for choice in pair]
        assert blend.amounts.reserve == approx(0.4 * parts[0].amounts.reserve + 0.6 * parts[1].amounts.reserve)
        assert blend.cash_flows().sum(axis=1).tolist() == approx(blend.amounts.reserve, abs=1e-6)
        assert np.hypot.reduce(blend.run_off().se) == approx(blend.risk().se)
        for end in (1, None):
            bound = 0.4 * parts[0].risk(0, end).se + 0.6 * parts[1].risk(0, end).se
            assert blend.risk(0, end).se == approx(bound) if "munich" in pair else blend.risk(0, end).se <= bound
    assert blend.risk_by_origin(1, 3).se["2024"] == approx(blend.risk(1, 3, origins=[2024]).se)


def test_methods_that_share_factors_share_their_error():
    """With a prior that has no error, what is added is the pattern's, summed with chain ladder's before squaring."""
    paid, volume = CLAIMS.paid, CLAIMS.volume
    steps = runoff.chain_ladder(paid).steps()
    variances = steps.sigma.to_numpy() ** 2 / [paid.cells[: 9 - j, j].sum() for j in range(9)]

    def slopes(weight):
        def total(factors):
            y = np.array([1 / np.prod(factors[9 - i :]) for i in range(10)])
            return (0.5 * paid.latest / y + weight * (1 - y) * 0.8 * volume).sum()

        return np.array([total(steps.factor + h) - total(steps.factor - h) for h in 1e-6 * np.eye(9)]) / 2e-6

    halves = ["all=chain-ladder@0.5", "all=bornhuetter-ferguson@0.5"]
    known, fixed = (runoff.reserve(CLAIMS, select=halves, loss_ratio=0.8, prior_error=how) for how in ("known", 0))
    assert fixed.risk().se ** 2 - known.risk().se ** 2 == approx(variances @ (slopes(0.5) ** 2 - slopes(0) ** 2))


def literal_errors(cells, prior, weights, draws=40_000):
    """Chain ladder and Bornhuetter-Ferguson each meet their own next cells, with correlated surprises."""
    rng, count = np.random.default_rng(1), len(cells)
    last = count - 1 - np.arange(count)
    sums = np.array([cells[: count - 1 - j, j : j + 2].sum(axis=0) for j in range(count - 1)])
    factors = sums[:, 1] / sums[:, 0]
    shares = np.diff(1 / np.append(factors[::-1].cumprod()[::-1], 1))
    sigmas, correlations = np.zeros((count - 1, 2)), np.zeros(count - 1)
    for j in range(count - 2):
        start, end, own = cells[: count - 1 - j, j], cells[: count - 1 - j, j + 1], prior[: count - 1 - j]
        misses = np.array([(end - factors[j] * start) / start**0.5, (end - start - shares[j] * own) / own**0.5])
        sigmas[j] = np.sqrt((misses**2).sum(axis=1) / [len(start) - 1, len(start)])
        correlations[j] = min(misses[0] @ misses[1] / (len(start) - 1) / sigmas[j].prod(), 1)
    sigmas[-1] = np.minimum(sigmas[-2] ** 2 / sigmas[-3], sigmas[-3:-1].min(axis=0))
    correlations[-1] = correlations[:-1].mean()
    true = factors + sigmas[:, 0] / sums[:, 0] ** 0.5 * rng.standard_normal((draws, count - 1))
    ladder = np.tile(cells[np.arange(count), last], (draws, 1))
    by_prior, totals, estimates = ladder.copy(), np.tile(sums, (draws, 1, 1)), []
    for period in range(count):
        refitted, at = totals[..., 1] / totals[..., 0], np.minimum(last + period, count - 1)
        by_ladder = np.transpose([ladder[:, i] * refitted[:, at[i] :].prod(axis=1) for i in range(count)])
        rest = np.array([shares[at[i] :].sum() for i in range(count)])
        estimates.append(by_ladder @ weights + (by_prior + rest * prior) @ (1 - weights))
        for i, j in ((i, at[i]) for i in range(count) if at[i] < count - 1):
            one, other = rng.standard_normal((2, draws))
            other = correlations[j] * one + (1 - correlations[j] ** 2) ** 0.5 * other
            after = true[:, j] * ladder[:, i] + sigmas[j, 0] * ladder[:, i] ** 0.5 * one
            totals[:, j] += np.transpose([ladder[:, i], after])
            ladder[:, i] = after
            by_prior[:, i] += shares[j] * prior[i] + sigmas[j, 1] * prior[i] ** 0.5 * other
    return np.std(estimates[1] - estimates[0]), np.std(estimates[-1] - estimates[0])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_literal_re_reserving_agrees_with_the_analytic_errors(seed):
    rng = np.random.default_rng(seed)
    data = triangle(random_cells(rng, 12, 12))
    volume = runoff.chain_ladder(data).amounts.ultimate * rng.uniform(1.2, 1.3, 12)
    select = ["2008..2010=chain-ladder@0.6", "2008..2010=bornhuetter-ferguson@0.4", "2011..=bornhuetter-ferguson"]
    fit = runoff.reserve(runoff.Claims(data, volume=volume), select=select, loss_ratio=0.8, prior_error="known")
    expected = literal_errors(data.cells, 0.8 * volume, np.array([1] * 7 + [0.6] * 3 + [0] * 2))
    assert (fit.risk(0, 1).se, fit.risk().se) == approx(expected, rel=0.05)


def test_a_typed_ultimate_keeps_the_error_in_proportion_or_in_money():
    plain = booked()
    paid, reserve, error = CLAIMS.paid.latest[-1], plain.amounts.reserve[-1], plain.risk(origins=[2025]).se
    for times, scale in ((2, 2), (0.5, 1)):
        typed = booked(ultimate={2025: paid + times * reserve})
        assert typed.unpaid == approx(plain.unpaid + (times - 1) * reserve)
        assert typed.cash_flows().loc["2025"].tolist() == approx(times * plain.cash_flows().loc["2025"])
        assert typed.risk(origins=[2025]).se == approx(scale * error)
        assert "typed-ultimate" in codes(typed)
    closed = runoff.reserve(CLAIMS, ultimate={2016: CLAIMS.paid.latest[0] + 50})
    assert (closed.cash_flows().loc["2016", 1], "typed-without-error" in codes(closed)) == (approx(50), True)


def test_a_reserve_near_zero_does_not_blow_up_the_error_of_a_typed_one():
    options, paid = {"factors": {9: 1.000001}}, CLAIMS.paid.latest[1]
    plain = runoff.reserve(CLAIMS, **options).risk(origins=2017).se
    for reserve, error in ((500, 1500), (plain / 10, plain)):
        typed = runoff.reserve(CLAIMS, ultimate={2017: paid + reserve}, **options)
        assert (typed.risk(origins=2017).se, "typed-error-limited" in codes(typed)) == (approx(error), True)


@pytest.mark.parametrize(("text", "value"), [("false", False), ("no", False), ("true", True)])
def test_a_switch_for_one_part_is_read_as_written(text, value):
    assert figures(booked(only=f"paid:keep-scatter={text}")) == approx(figures(booked(keep_scatter=value)))


def test_a_choice_for_a_part_that_cannot_take_it_is_a_warning():
    notes = runoff.reserve(CLAIMS, method="clark", only=["clark:tail=1.05", "clark:until=240"]).notes
    (note,) = (note for note in notes if note.code == "choice-not-applied")
    assert (note.level, "tail" in note.message, "until" in note.message) == ("warning", True, False)


def test_a_dash_does_not_join_two_numbered_origins():
    cells = random_cells(np.random.default_rng(1), 12, 12)
    origin, dev = np.nonzero(~np.isnan(cells))
    numbered = runoff.read(pd.DataFrame({"origin": origin + 1, "dev": dev + 1, "paid": cells[origin, dev]}))
    with pytest.raises(runoff.OptionError, match="names origin 1-2"):
        runoff.reserve(numbered, select="1-2=glm")


def test_a_cape_cod_that_is_its_own_prior_says_so():
    fit, ladder = runoff.reserve(CLAIMS, method="cape-cod", decay=0), runoff.chain_ladder(CLAIMS.paid).amounts
    used_up = CLAIMS.volume * ladder.latest / ladder.ultimate
    expected = used_up * ladder.latest.sum() / used_up.sum()
    tau = np.sqrt(((ladder.latest - expected) ** 2 / expected).sum() / expected.sum())
    assert [note.facts["tau"] for note in fit.notes if note.code == "prior-error-low"] == [approx(tau)]
    assert "prior-error-low" not in codes(runoff.reserve(CLAIMS, method="cape-cod", decay=0.9))


def test_no_period_of_a_blend_has_a_negative_variance(books_665):
    books = runoff.pair(*(runoff.read(books_665, value=s, by="line,company", premium="premium") for s in BASES))
    select = ["2002..=cape-cod:incurred@0.5", "2002..=eclrm@0.5"]
    method = runoff.method("benktander", select=select, loss_ratio=0.7, average="simple", exclude="2003:2")
    fits = [fit for fit in method.fit_each(type(books)(list(books)[150:250])) if fit.status == "ok"]
    known = [fit for fit in fits if fit.risk().se is not None]
    assert len(known) > 30
    for fit in known:
        assert np.hypot.reduce(fit.run_off().se) == approx(fit.risk().se)


def test_methods_whose_risks_emerge_at_different_times_are_simulated_with_the_stated_errors():
    fit = runoff.reserve(CLAIMS, select=["2025=munich"])
    draws = runoff.simulate(fit, draws=20_000, seed=1)
    found = draws.loss("one-year").std(), draws.loss("ultimate").std()
    assert found == approx((fit.risk(0, 1).se, fit.risk().se), rel=0.025)
    assert "below-standard-error" not in codes(draws)


def test_a_simulation_that_misses_the_rare_draws_says_so():
    cells = CLAIMS.paid.cells.copy()
    cells[-1, 0] = 1e-9
    fit = runoff.chain_ladder(triangle(cells))
    draws = runoff.simulate(fit, draws=1000, seed=1, origins=fit.origins[-1:], estimation_error=True)
    assert draws.loss().std() < fit.risk(origins=fit.origins[-1:]).se / 10
    assert "below-standard-error" in codes(draws)


def test_paid_and_incurred_can_take_their_own_choices():
    halves = "all=chain-ladder:paid@0.5", "all=chain-ladder:incurred@0.5"
    own = booked(*halves, only=["incurred:tail=1.01", "incurred:exclude=2021:1"])
    incurred = runoff.chain_ladder(CLAIMS.incurred, tail=1.01, exclude=["2020:2", "2021:1"])
    assert own.ultimate == approx((alone("chain-ladder").ultimate + incurred.ultimate) / 2)
    assert ("shared-choice" in codes(own), "shared-choice" in codes(booked(*halves))) == (False, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"select": ["2025=cape-cod@0.5", "2025=additive@0.4"]}, "0.9 in 2025"),
        ({"select": ["all=cape-cod", "2024=additive"]}, "2 in 2024"),
        ({"select": "2026=cape-cod"}, "names origin 2026"),
        ({"select": "2025..2023=cape-cod"}, "earlier origin first"),
        ({"select": "2025=cape-kod"}, "Did you mean cape-cod"),
        ({"select": "2025=cape-cod:reported"}, "METHOD:incurred"),
        ({"select": "2025=cape-cod@-1"}, "from 0 to 1"),
        ({"select": "cape-cod"}, "ORIGINS=METHOD"),
        ({"select": "2024..2025=benktander", "prior": "2025=0.7"}, "Origin 2024 has no prior"),
        ({"ultimate": "2030=5"}, "names origin 2030"),
        ({"ultimate": "2023..2024=5"}, "one origin at a time"),
        ({"ultimate": ["2025=5", "AY2025=6"]}, "origin 2025 twice"),
        *(({"select": f"{span}=cape-cod"}, "FIRST..LAST") for span in ("from 2020", "pre2020", "2020-", "-2020")),
        ({"select": "Feb 2020=cape-cod"}, "names origin Feb 2020"),
        ({"select": " =cape-cod"}, "names no origin"),
        *(({"average": f"{span}=simple"}, "one at a time") for span in ("1-4", "1..", "1+", ">1", "from 1", "9-ult")),
        ({"exclude": "2018:1+"}, "no development period"),
        ({"only": "paid:basis=incurred"}, "cannot set basis"),
        ({"only": "paid:keep-scatter=maybe"}, "true or false"),
        ({"only": "incured:tail=1.1"}, "Did you mean incurred"),
        ({"only": "incurred:tial=1.1"}, "Did you mean tail"),
    ],
)
def test_mistakes_are_refused_by_name(options, words):
    with pytest.raises(runoff.OptionError, match=words):
        runoff.reserve(CLAIMS, **options)


@pytest.mark.parametrize(
    ("twice", "last", "words"),
    [
        ({"average": ["1=simple", "1-2=regression"]}, {"average": "1=regression"}, "two values for step 1-2"),
        ({"factors": ["9=1.01", "9=1.05"]}, {"factors": {"9->10": 1.05}}, "two values for 9"),
        ({"factors": {"9": 1.01, "9-10": 1.05}}, {"factors": {9: 1.05}}, "two values for step 9-10"),
        ({"loss_ratio": ["0.7", "0.8"]}, {"loss_ratio": 0.8}, "`loss_ratio` has two values"),
    ],
)
def test_of_two_values_the_last_counts_with_a_warning(twice, last, words):
    with pytest.warns(UserWarning, match=words):
        found = runoff.reserve(CLAIMS, method="benktander", **{"loss_ratio": 0.6} | twice)
    assert found.unpaid == runoff.reserve(CLAIMS, method="benktander", **{"loss_ratio": 0.6} | last).unpaid


def test_a_back_test_moves_the_weights_with_the_valuation():
    then = ROWS[(ROWS.origin + ROWS.dev <= 2024) & (ROWS.line == "Liability")]
    expected = runoff.reserve(runoff.read(then, value="paid", premium="premium"), select="2022..2023=cape-cod")
    for origins in ("2024..2025", "2022..2023"):
        test = runoff.backtest(CLAIMS, 2023, select=f"{origins}=cape-cod")
        row = test.predictions().set_index("outcome").loc["one_year"]
        assert (row.predicted, row.se) == approx((expected.ultimate, expected.risk(0, 1).se))


def test_the_calibrated_law_of_the_ultimate_stays_where_it_is():
    plain, chosen = booked(), booked("2023..2025=cape-cod:incurred", ultimate={2022: 30_000})
    laws = [runoff.quantiles(fit, calibration="schedule-p", levels=[0.1, 0.995]) for fit in (plain, chosen)]
    ends = [
        [fit.ultimate + loss for loss in law.ultimate.values()] for fit, law in zip((plain, chosen), laws, strict=True)
    ]
    assert ends[1] == approx(ends[0])
    (at_the_booked,) = runoff.quantiles(chosen, calibration="schedule-p", levels=[laws[1].percentile]).ultimate.values()
    assert at_the_booked == approx(0, abs=1e-3)


def test_a_portfolio_keeps_each_selections_own_error():
    options = {"select": ["2024..2025=cape-cod:incurred@0.5", "2024..2025=munich@0.5"]}
    lines, each = runoff.portfolio(BOOK, **options), runoff.reserve(BOOK, **options)
    for end in (1, None):
        errors = np.array([one.risk(0, end).se for one in each])
        assert lines.allocation(0, end).stand_alone_se[:-1].tolist() == approx(errors)
        assert lines.risk(0, end).se ** 2 == approx(errors @ lines.correlation(0, end).to_numpy() @ errors)
    draws = runoff.simulate(lines, draws=20_000, seed=1)
    assert draws.loss("one-year").std() == approx(lines.risk(0, 1).se, rel=0.05)


@pytest.mark.parametrize("young", ["glm", "munich:incurred"])
def test_a_method_that_has_run_off_does_not_link_the_later_periods_of_another(young):
    fit = runoff.reserve(CLAIMS, method="clark", until=360, select=f"2019..2025={young}")
    draws = runoff.simulate(fit, draws=3000, seed=1, horizons=[(10, 11), (11, 12)])
    assert abs(np.corrcoef(draws.loss((10, 11)), draws.loss((11, 12)))[0, 1]) < 0.1
