"""Priors by origin, Cape Cod's trend and decay, and the errors of priors, against plain loops."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import EXAMPLES, codes, run, segment

FILE = EXAMPLES / "insurer.csv"
ROWS = pd.read_csv(FILE).query("line == 'Liability'")
CLAIMS = runoff.Claims(runoff.read(ROWS, value="paid", premium="premium"))
CELLS, VOLUME, LATEST = CLAIMS.paid.cells, CLAIMS.volume, CLAIMS.paid.latest
STEPS = runoff.chain_ladder(CLAIMS.paid).steps()
FACTORS = STEPS.factor.to_numpy()
VARIANCES = STEPS.sigma.to_numpy() ** 2 / [np.sum(CELLS[: 9 - j, j]) for j in range(9)]


def developed(factors):
    return np.array([1 / np.prod(factors[9 - i :]) for i in range(10)])


def priors(name, factors, trend=0.0, decay=1.0):
    if name != "cape-cod":
        return 0.8 * VOLUME
    y = developed(factors)
    ratios = [
        sum(decay ** abs(i - n) * LATEST[n] * (1 + trend) ** (i - n) for n in range(10))
        / sum(decay ** abs(i - n) * VOLUME[n] * y[n] for n in range(10))
        for i in range(10)
    ]
    return ratios * VOLUME


def reserves(name, factors, **options):
    y, prior = developed(factors), priors(name, factors, **options)
    return (1 - y) * (LATEST + (1 - y) * prior if name == "benktander" else prior)


def fit(name, **options):
    return runoff.method(name, **({} if name == "cape-cod" else {"loss_ratio": 0.8}), **options).fit(CLAIMS)


@pytest.mark.parametrize(
    ("name", "options"),
    [("bornhuetter-ferguson", {}), ("benktander", {}), ("cape-cod", {}), ("cape-cod", {"trend": 0.04, "decay": 0.7})],
)
def test_the_errors_of_prior_and_pattern_are_added(name, options):
    y, prior = developed(FACTORS), priors(name, FACTORS, **options)
    tau2 = np.sum(y * prior * (LATEST / y / prior - 1) ** 2) / np.sum(y * prior)
    resting = prior * (1 - y) ** (2 if name == "benktander" else 1)
    spread = sum(resting[i] * resting[n] / (1 + abs(i - n)) for i in range(10) for n in range(10))
    slopes = [
        (reserves(name, FACTORS + step, **options) - reserves(name, FACTORS - step, **options)).sum() / 2e-6
        for step in 1e-6 * np.eye(9)
    ]
    pattern = VARIANCES @ np.square(slopes)
    known, estimated, given = (fit(name, prior_error=how, **options) for how in ("known", "estimated", 0.1))
    assert estimated.amounts.reserve == approx(reserves(name, FACTORS, **options))
    assert estimated.risk().se ** 2 - known.risk().se ** 2 == approx(pattern + tau2 * spread)
    assert given.risk().se ** 2 - known.risk().se ** 2 == approx(pattern + 0.01 * spread)
    first_year = known.risk(0, 1).cash_flow / known.reserve
    assert estimated.risk(0, 1).se ** 2 - known.risk(0, 1).se ** 2 == approx(first_year * (pattern + tau2 * spread))
    (warning,) = (note for note in known.notes if note.code == "taken-as-known")
    assert (warning.level, warning.facts["se"]) == ("warning", approx(estimated.risk().se))


def test_released_commands_keep_the_known_prior_and_new_ones_estimate_it():
    data = FILE, "--where", "line=Liability", "--paid", "paid", "--volume", "premium"
    known, estimated = (fit("cape-cod", prior_error=how).risk().se for how in ("known", "estimated"))

    def error(command, *options):
        return segment(command, *data, *options)["total"]["ultimate_se"]

    assert error("portfolio", "--method", "cape-cod") == approx(known)
    assert error("portfolio", "--method", "cape-cod", "--prior-error", "estimated") == approx(estimated)
    assert error("portfolio", "--select", "all=cape-cod") == approx(estimated)
    assert error("reserve", "--method", "cape-cod") == approx(estimated)
    study = {"sources": [{"file": str(FILE), "where": {"line": "Liability"}}], "defaults": {"method": "cape-cod"}}
    errors = [runoff.build_report(study | {"format": version})[0].fit.risk().se for version in (1, 2)]
    assert errors == approx([known, estimated])


def test_one_faulty_premium_is_named():
    volume = VOLUME * np.where(np.arange(10) == 3, 0.1, 1)
    found = runoff.method("cape-cod").fit(runoff.Claims(CLAIMS.paid, volume=volume))
    assert [note.cells for note in found.notes if note.code == "prior-error-dominated"] == [("2019",)]
    assert "prior-error-dominated" not in codes(fit("cape-cod"))


def test_priors_by_origin_come_before_the_column_and_that_before_the_ratio_for_all(tmp_path):
    ratios = dict(zip(range(2021, 2026), (0.6, 0.65, 0.7, 0.75, 0.85), strict=True))
    expected = (1 - developed(FACTORS)) * VOLUME * ([0.8] * 5 + [0.6, 0.65, 0.7, 0.9, 0.9])
    rows = ROWS.assign(plan=ROWS.origin.map(ratios))
    rows.assign(budget=rows.plan * rows.premium).to_csv(path := tmp_path / "plan.csv", index=False)
    options = "--method", "bornhuetter-ferguson", "--loss-ratio", 0.8, "--prior", "2024..2025=0.9"
    for column in ("plan", "budget"):
        found = segment("reserve", path, "--paid", "paid", *options, "--prior-column", column)
        assert [row["unpaid"] for row in found["origins"]] == approx(expected)


def test_only_the_selected_origins_need_a_prior_and_a_volume():
    claims = runoff.Claims(CLAIMS.paid, volume=np.where(np.arange(10) < 4, np.nan, VOLUME))
    young = {"select": "2024..2025=bornhuetter-ferguson", "prior": {2024: 0.7, 2025: 0.9}}
    expected = ((1 - developed(FACTORS)) * VOLUME)[-2:] * [0.7, 0.9]
    assert runoff.reserve(claims, **young).amounts.reserve[-2:] == approx(expected)
    with pytest.raises(runoff.OptionError, match="Origin 2024 has no prior"):
        runoff.reserve(claims, **young | {"prior": {2025: 0.9}})
    with pytest.raises(runoff.Refusal, match="volume of origin 2019 is missing"):
        runoff.reserve(claims, select="2019..2025=cape-cod")


def test_loss_ratios_are_not_added_up(tmp_path):
    pd.read_csv(FILE).assign(plan=0.7).to_csv(path := tmp_path / "plan.csv", index=False)
    result = run("reserve", path, "--paid", "paid", "--sum-over", "line", "--prior-column", "plan")
    assert (result.exit_code, "cannot add up" in result.stderr) == (1, True)


def test_a_prior_in_the_wrong_unit_is_warned_of():
    assert "prior-far-off" in codes(runoff.method("benktander", loss_ratio=8).fit(CLAIMS))
    with pytest.raises(runoff.OptionError, match="as a decimal"):
        runoff.method("benktander", prior={2025: 75})


def test_the_narrower_prior_holds_in_any_order_and_a_clash_is_refused():
    def ultimates(prior):
        return runoff.reserve(CLAIMS, select="2023..=bornhuetter-ferguson", prior=prior).amounts.ultimate

    expected = approx(ultimates({"2023..2024": 0.8, 2025: 0.7}))
    assert ultimates({2025: 0.7, "2023..2025": 0.8}) == expected == ultimates({"2023..2025": 0.8, 2025: 0.7})
    with pytest.raises(runoff.OptionError, match="overlap"):
        ultimates({"2023..2024": 0.8, "2024..2025": 0.7})
