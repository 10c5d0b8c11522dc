"""Averages, dropped ratios and tails. The outside figures are those of chainladder-python 0.10.1."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.methods.chain_ladder.exhibit import factor_fields, factor_tables
from runoff.methods.chain_ladder.ladder import Ladder
from tests.methods import brute_force
from tests.support import BASE, EXAMPLES, codes, example, long, random_cells, run, segment, square, triangle

ASHE, RAA = example("taylor_ashe"), example("raa")
ROWS = pd.read_csv(EXAMPLES / "insurer.csv").query("line == 'Liability'")
MIXED = {"all": "simple", 2: "regression", 4: "volume"}
AVERAGES = ["simple", "regression", MIXED]


def claims_of(rows):
    return runoff.pair(runoff.read(rows, value="paid", premium="premium"), runoff.read(rows, value="incurred"))


CLAIMS = claims_of(ROWS)


def errors(fit):
    return [fit.risk(*span).se for span in ((0, None), (0, 1), (2, 5))]


def note(fit, code):
    (found,) = (one for one in fit.notes if one.code == code)
    return found


@pytest.mark.parametrize(
    ("data", "average", "expected"),
    [
        (ASHE, "simple", [18883073.4, 2547153.73, 1820112.69, 1240391.97]),
        (ASHE, "regression", [18479500.1, 2370623.33, 1746608.42, 1092545.67]),
        (RAA, "simple", [93643.0313, 92549.2176, 89320.5322, 15815.3252]),
        (RAA, "regression", [43771.9481, 15741.2016, 13136.9462, 5533.29091]),
    ],
)
def test_reference_figures_in_both_kernels(data, average, expected):
    for fit in runoff.chain_ladder(data, average=average), runoff.portfolio(data, average=average):
        assert [fit.reserve, *errors(fit)] == approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("options", "raa", "ashe"),
    [
        ({"drop_high": 1}, 40372.8932, 16050034.1311),
        ({"drop_low": 2}, 75301.1258, 23470354.0298),
        ({"drop_high": 1, "drop_low": 1}, 52449.76, 18666210.6974),
        ({"drop_high": 1, "drop_low": 1, "last": 5}, 69032.3564, 18295522.7574),
        ({"drop_high": 1, "drop_low": 1, "last": 5, "average": "simple"}, 72327.9504, 18348740.1327),
        ({"average": {1: "simple", 2: "regression"}}, 81849.3107, 18798667.738),
        ({"last": {1: 3, 3: 4}}, 53419.5185, 18795647.876),
        ({"drop_high": {2: 2}}, 49433.7843, 18238099.0443),
    ],
)
def test_reserves_are_those_of_chainladder_python(options, raa, ashe):
    assert [runoff.chain_ladder(data, **options).reserve for data in (RAA, ASHE)] == approx([raa, ashe], rel=1e-8)


def test_an_excluded_ratio_counts_as_the_highest_unless_asked_otherwise():
    options = {"drop_high": 1, "exclude": "2004:1"}
    assert runoff.chain_ladder(ASHE, **options).reserve == approx(16050034.1311)
    after = runoff.chain_ladder(ASHE, last_after_exclusions=True, **options).steps().factor.iloc[0]
    kept = np.delete(ASHE.cells[:9], [2, 3], axis=0)  # The two highest
    assert after == approx(kept[:, 1].sum() / kept[:, 0].sum())


def test_last_after_exclusions_reaches_further_back():
    options = {"last": 2, "exclude": "2004:1"}
    assert runoff.chain_ladder(triangle(BASE), **options).steps().factor.iloc[0] == approx(175 / 120)
    after = runoff.chain_ladder(triangle(BASE), last_after_exclusions=True, **options)
    assert after.steps().factor.iloc[0] == approx((168 + 175) / (110 + 120))


@pytest.mark.parametrize("seed", range(4))
def test_any_horizon_and_weights_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    cells, power = random_cells(rng, 8, 6), rng.integers(3, size=6)
    names = [("simple", "volume", "regression")[at] for at in power]
    average = dict(zip([1, 2, 3, 4, 5, "all"], names, strict=True))
    options = {"average": average, "drop_high": {1: 1}, "exclude": "2002:2", "tail": 1.05, "tail_se": 0.01}
    options["tail_sigma"] = 0.02 * 3000 ** (power[-1] / 2)
    ratios = cells[:, 1:] / cells[:, :-1]
    used = ~np.isnan(ratios)
    used[1, 1] = False
    weight = np.where(used, cells[:, :-1], 1) ** power[:-1] * used
    mean = np.nansum(weight * ratios, axis=0) / weight.sum(axis=0)
    phi = np.nansum(weight * (ratios - mean) ** 2, axis=0) / (used.sum(axis=0) - 1)
    used[np.nanargmax(ratios[:, 0]), 0] = False
    weights, tail = rng.uniform(0, 2, 8), (1.05, options["tail_sigma"], 0.01)
    for make in runoff.chain_ladder, runoff.portfolio:
        fit = make(triangle(cells), **options)
        for start, end in (0, 1), (1, 3), (0, 6):
            risk = fit.risk(start, end, origins=dict(zip(fit.origins, weights, strict=True)))
            expected = brute_force.error(cells, used, phi, weights, start, end, tail, power)
            assert (risk.process_se, risk.parameter_se) == approx(expected)
            alone = np.hypot(*brute_force.error(cells, used, phi, np.eye(8)[6], start, end, tail, power))
            assert fit.risk_by_origin(start, end).se.iloc[6] == approx(alone)


@pytest.mark.parametrize("average", AVERAGES, ids=str)
def test_both_kernels_agree_with_premium_a_spread_tail_and_dropping(average):
    options = {"average": average, "tail": "exponential", "tail_steps": 3, "drop_low": 1}
    fast, general = (
        runoff.chain_ladder(CLAIMS.paid, **options),
        runoff.portfolio(CLAIMS.paid, current_year=True, **options),
    )
    assert general.premium_risk().to_numpy() == approx(fast.premium_risk().to_numpy())
    assert np.hypot.reduce(fast.run_off().se) == approx(fast.risk().se)
    assert runoff.chain_ladder(CLAIMS.paid, **options | {"tail_steps": 1}).risk().se == approx(fast.risk().se)


@pytest.mark.parametrize("name", ["chain-ladder", "additive", "eclrm", "cape-cod"])
def test_mixed_averages_do_not_depend_on_the_unit_of_money(name):
    method = runoff.method(name, average={"all": "simple", 7: "regression", 8: "volume"}, tail=1.05, sigma="log-linear")
    larger = claims_of(ROWS.assign(**{key: ROWS[key] * 1000 for key in ("paid", "incurred", "premium")}))
    assert errors(method.fit(larger)) == approx([1000 * se for se in errors(method.fit(CLAIMS))])


@pytest.mark.parametrize("average", AVERAGES, ids=str)
def test_recoveries_mirror(average):
    fits = [runoff.chain_ladder(triangle(sign * ASHE.cells), average=average, drop_high=1) for sign in (1, -1)]
    assert [-fits[1].reserve, *errors(fits[1])] == approx([fits[0].reserve, *errors(fits[0])])


@pytest.mark.parametrize("average", ["simple", "regression", {12: "simple", 24: "regression"}], ids=str)
def test_after_a_short_diagonal_like_origins_have_like_errors_under_any_average(average):
    rng = np.random.default_rng(1)
    paid = 1e6 * (1 - np.exp(-np.arange(1, 33) / 6)) * (1 + 0.002 * rng.standard_normal((8, 32)))
    rows = pd.DataFrame(
        (2016 + i, pd.Timestamp(2016 + i, 1, 1) + pd.offsets.QuarterEnd(q + 1), paid[i, q])
        for i in range(8)
        for q in range(min(31 - 4 * i, 20))
        if q % 4 == 3 or q == 30 - 4 * i
    )
    data = runoff.read(rows.set_axis(["origin", "valuation", "paid"], axis=1))
    ultimate = runoff.chain_ladder(data).amounts.ultimate
    data = replace(data, cells=data.cells * np.where(data.axes.whole, 1, ultimate[0] / ultimate[:, None]))
    tail = {"tail": 1.02, "tail_sigma": 0, "tail_se": 0.001}  # An extrapolated sigma would depend on the average.
    fit = runoff.chain_ladder(data, average=average, **tail)
    assert "interpolated" in codes(fit)
    assert errors(fit) == approx(errors(runoff.chain_ladder(data, **tail)), rel=0.005)
    assert errors(runoff.portfolio(data, average=average, **tail)) == approx(errors(fit))
    shown = factor_fields(fit.capability(Ladder))["interpolated"]
    assert shown[0]["to_ultimate"] == approx(fit.amounts.ultimate[-1] / fit.amounts.latest[-1])


@pytest.mark.parametrize("name", ["chain-ladder", "additive", "eclrm"])
@pytest.mark.parametrize("average", ["simple", "regression"])
def test_simulation_re_reserves_by_the_same_average(name, average):
    fit = runoff.method(name, average=average, drop_high=1, tail=1.03).fit(CLAIMS)
    draws = runoff.simulate(fit, draws=20_000, seed=1, horizons=["one-year", "ultimate"])
    assert [draws.loss(h).std() for h in ("ultimate", "one-year")] == approx(errors(fit)[:2], rel=0.03)


def test_unequal_origins_are_simulated_with_their_own_variance_and_weight():
    cells = random_cells(np.random.default_rng(0), 7, 5) * np.array([1, 1, 1, 1, 9, 0.2, 5])[:, None]
    for average in "simple", "regression":
        fit = runoff.chain_ladder(triangle(cells), average=average)
        for law in "gamma", "residuals":
            loss = runoff.simulate(fit, draws=20_000, seed=1, distribution=law).loss("one-year")
            assert loss.std() == approx(fit.risk(0, 1).se, rel=0.04)
    assert "odp-average" in codes(runoff.simulate(fit, draws=100, seed=1, model="odp"))


@pytest.mark.parametrize("name", ["chain-ladder", "additive", "eclrm"])
def test_dropping_moves_the_factors_and_keeps_sigma(name):
    plain, dropped = (runoff.method(name, **more).fit(CLAIMS) for more in ({}, {"drop_high": 1}))
    assert dropped.steps().filter(like="sigma").to_numpy() == approx(plain.steps().filter(like="sigma").to_numpy())
    assert dropped.steps().filter(like="factor").iloc[0, 0] < plain.steps().filter(like="factor").iloc[0, 0]


def test_two_copies_of_a_line_do_not_diversify_when_ratios_are_dropped():
    cells = random_cells(np.random.default_rng(2), 9, 5)
    book = runoff.read(pd.concat([long(cells, line="a"), long(cells, line="b")]), by="line")
    options = {"drop_high": 1, "drop_low": 1, "average": "simple"}
    assert runoff.portfolio(book, **options).risk().se == approx(2 * runoff.chain_ladder(book, **options)[0].risk().se)


@pytest.mark.parametrize("name", ["chain-ladder", "additive", "eclrm"])
def test_exclusions_give_both_errors(name):
    plain, excluded, kept = (
        runoff.method(name, **more).fit(CLAIMS)
        for more in ({}, {"exclude": "2020:2"}, {"exclude": "2020:2", "keep_scatter": True})
    )
    assert kept.reserve == excluded.reserve != plain.reserve
    assert kept.steps().filter(like="sigma").to_numpy() == approx(plain.steps().filter(like="sigma").to_numpy())
    facts = note(excluded, "scatter-excluded").facts
    assert [facts["ultimate_se"], facts["one_year_se"]] == approx(errors(kept)[:2])
    assert "scatter-excluded" not in codes(kept) | codes(plain)


def test_the_additive_simple_average_is_the_mean_incremental_loss_ratio():
    volume = np.array([200, 210, 260, 250, 300])
    ratios = np.diff(square(BASE)) / volume[:, None]
    fit = runoff.method("additive", average="simple").fit(runoff.Claims(triangle(BASE), volume=volume))
    assert fit.steps().factor.tolist() == approx(np.nanmean(ratios, axis=0))
    assert fit.steps().sigma.tolist()[:3] == approx(np.nanstd(ratios[:, :3], axis=0, ddof=1))


def test_a_prior_is_paid_by_the_chosen_pattern():
    options = {"average": "simple", "drop_low": 1}
    ladder = runoff.method("chain-ladder", **options).fit(CLAIMS).amounts
    fit = runoff.method("bornhuetter-ferguson", loss_ratio=0.7, **options).fit(CLAIMS)
    assert fit.reserve == approx(0.7 * CLAIMS.volume @ (ladder.reserve / ladder.ultimate))
    assert {"average", "dropped"} <= codes(fit)


@pytest.mark.parametrize("name", ["additive", "eclrm"])
def test_a_tail_multiplies_the_ultimates_and_adds_its_errors(name):
    plain = runoff.method(name).fit(CLAIMS)
    fit = runoff.method(name, tail=1.05, tail_sigma=2, tail_se=0.01, tail_steps=2).fit(CLAIMS)
    assert fit.amounts.ultimate == approx(1.05 * plain.amounts.ultimate)
    assert fit.risk().se ** 2 == approx(
        (1.05 * plain.risk().se) ** 2 + 4 * plain.ultimate + (0.01 * plain.ultimate) ** 2
    )
    assert fit.periods == plain.periods + 2
    curve = runoff.method("chain-ladder", tail="exponential").fit(CLAIMS).steps().factor.iloc[-1]
    assert runoff.method(name, tail="exponential").fit(CLAIMS).ultimate == approx(curve * plain.ultimate)
    with pytest.raises(runoff.OptionError, match="tail_attach"):
        runoff.method(name, tail="exponential", tail_attach=7).fit(CLAIMS)


def test_checks_and_back_tests_follow_the_average():
    fit = runoff.chain_ladder(ASHE, average="simple")
    ratios, found = ASHE.cells[:9, 1] / ASHE.cells[:9, 0], runoff.check(fit)
    assert found.residuals().iloc[:9, 0].tolist() == approx((ratios - ratios.mean()) / ratios.std(ddof=1))
    without = runoff.chain_ladder(ASHE, average="simple", exclude="2004:1")
    assert found.influence().ultimate_se["2004:1"] == approx(without.risk().se / fit.risk().se - 1)

    method = runoff.method("chain-ladder", average="simple")
    rows = runoff.backtest(ASHE, 2009, methods=method).predictions().set_index("outcome")
    then = runoff.chain_ladder(example("taylor_ashe", as_of=2009), average="simple")
    assert (rows.predicted["one_year"], rows.se["one_year"]) == approx((then.ultimate, then.risk(0, 1).se))
    steps, moving = then.steps().iloc[::-1], then.amounts.latest[1:]
    variance = steps.sigma**2 * moving**2 * (1 + 1 / np.arange(1, 9))
    assert rows.se.filter(like="pay").item() == approx(variance.sum() ** 0.5)


def test_a_ratio_from_zero_is_named():
    fit = runoff.chain_ladder(triangle([[0, 150, 175, 180, 182], *BASE[1:]]), average="simple")
    assert fit.steps().factor.iloc[0] == approx(np.mean([168 / 110, 175 / 120, 200 / 130]))
    assert note(fit, "start-at-zero").cells == ("2001:1",)


def test_single_steps_on_the_command_line():
    flags = [
        "--average",
        "simple",
        "--average",
        "2=regression",
        "--average=4=volume",
        "--last",
        "1=3",
        "--drop-low=2=1",
    ]
    fit = runoff.chain_ladder(RAA, average=MIXED, last={1: 3}, drop_low={2: 1})
    assert segment("risk", EXAMPLES / "raa.csv", *flags)["total"]["reserve"] == fit.reserve


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--average=median"], "volume, simple or regression"),
        (["--average=17=simple"], "--average 17: steps start at"),
        (["--average=simple", "--average=volume"], "two values"),
        (["--drop-high=-1"], "--drop-high must be"),
        (["--last=2=0"], "--last 2 must be"),
    ],
)
def test_bad_choices_are_refused_by_name(flags, words):
    result = run("risk", EXAMPLES / "raa.csv", *flags)
    assert result.exit_code and words in " ".join(result.output.split())  # noqa: PT018


@pytest.mark.parametrize("options", [{"drop_high": 4}, {"keep_scatter": True}, {"last_after_exclusions": True}])
def test_a_choice_without_effect_is_noted(options):
    assert "choice-not-applied" in codes(runoff.chain_ladder(triangle(BASE), **options))


def test_the_factor_exhibit():
    fit = runoff.chain_ladder(ASHE, exclude="2002:3", last={1: 8}, drop_high={2: 1}, factors={9: 1.02}, tail=1.05)
    found = factor_fields(fit.capability(Ladder))
    rows = {
        "volume": {},
        "simple": {"average": "simple"},
        "last_3": {"last": 3},
        "last_5": {"last": 5},
        "without_high_low": {"drop_high": 1, "drop_low": 1},
    }
    for name, options in rows.items():
        assert found["averages"][name] == approx(runoff.chain_ladder(ASHE, exclude="2002:3", **options).steps().factor)
    assert found["left_out"] == {"excluded": ["2002:3"], "older": ["2001:1"], "dropped": ["2008:2"]}
    assert [*found["selected"], found["tail"]] == approx(fit.steps().factor)
    assert found["to_ultimate"][::-1] == approx(fit.amounts.ultimate[1:] / fit.amounts.latest[1:])
    assert factor_tables(fit.capability(Ladder))["left_out"].rows() == [
        ["", "up to 2001", ""],
        ["", "", "2008"],
        ["2002", "", ""],
    ]
    assert f"[{1124788 / 357848:.4f}]" in factor_tables(fit.capability(Ladder))["factors"].text()
