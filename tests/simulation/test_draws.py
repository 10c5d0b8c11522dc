"""Simulated errors against the closed forms, within four Monte Carlo errors."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from runoff.simulation.statistics import moments, statistics
from tests.support import AWKWARD, BASE, EXAMPLES, codes, example, figures, random_cells, run, segment, triangle, wide

LAWS = ["gamma", "lognormal", "inverse-gamma", "residuals"]


@pytest.fixture(scope="module")
def taylor():
    return runoff.chain_ladder(example("taylor_ashe"))


def assert_spread(losses, expected):
    mean, sd, _ = moments(np.ascontiguousarray(losses))
    assert abs(sd.value - expected) <= 4 * sd.error + 1e-6
    assert abs(mean.value) <= 4 * mean.error + 1e-6


@pytest.mark.parametrize("law", LAWS)
def test_every_law_and_horizon(taylor, law):
    draws = runoff.simulate(taylor, distribution=law, horizons=["years", "ultimate", (2, 5)], by_origin=True)
    for horizon in [(0, 9), (2, 5), *((k, k + 1) for k in range(9))]:
        assert_spread(draws.loss(horizon), taylor.risk(*horizon).se)
    for losses, se in zip(draws.loss_by_origin("one-year").T, taylor.risk_by_origin(0, 1).se, strict=True):
        assert_spread(losses, se)
    known = runoff.simulate(taylor, distribution=law, estimation_error=False)
    assert_spread(known.loss("one-year"), 1_335_912)
    assert_spread(known.loss("ultimate"), taylor.risk().process_se)


@pytest.mark.parametrize("model", ["mack", "odp"])
def test_yearly_losses_and_payments_add_up_in_every_draw(model):
    fit = runoff.chain_ladder(example("mack_with_premium", premium="premium"), tail=1.05, tail_steps=2)
    draws = runoff.simulate(fit, draws=500, model=model, horizons="years", payments=True, by_origin=True)
    for part, origins in (("reserve", None), ("premium", fit.next_origins)):
        paid = draws.payments(part=part).sum(axis=1)
        years = sum(draws.loss((k, k + 1), part=part) for k in range(8))
        assert years == approx(paid - fit.risk(origins=origins).cash_flow, abs=1e-7)
    assert draws.loss_by_origin("one-year").sum(axis=1) == approx(draws.loss("one-year", part="combined"), abs=1e-7)


def test_re_reserving_equals_a_fresh_chain_ladder_on_the_new_diagonal():
    """With one origin's payments at a time, the draws reveal the diagonal."""
    data = example("mack_6x6")
    fit = runoff.chain_ladder(data, exclude="2:1")
    cells = data.cells.copy()
    for row in range(1, 6):
        paid = runoff.simulate(fit, draws=2, origins=[row + 1], payments=True).payments()[0, 0]
        cells[row, 6 - row] = cells[row, 5 - row] + paid
    again = runoff.chain_ladder(triangle(cells), exclude="2002:2")
    assert runoff.simulate(fit, draws=2).loss("one-year")[0] == approx(again.ultimate - fit.ultimate)


@pytest.mark.parametrize("law", ["gamma", "residuals"])
def test_choices_premium_and_quarters_together(law):
    rng = np.random.default_rng(5)
    frame = wide(random_cells(rng, 5, 12, slope=4), premium=rng.uniform(4000, 6000, 5))
    choices = {"exclude": "2002:2", "factors": {9: 1.1}, "tail": 1.04, "tail_sigma": 0.5, "tail_se": 0.01}
    fit = runoff.chain_ladder(runoff.read(frame, premium="premium"), **choices)
    draws = runoff.simulate(fit, draws=300_000, distribution=law, payments=True)
    views = {"reserve": fit.origins, "premium": fit.next_origins, "combined": fit.origins + fit.next_origins}
    for part, origins in views.items():
        assert_spread(draws.loss("one-year", part=part), fit.risk(0, 4, origins=origins).se)
        assert_spread(draws.loss("ultimate", part=part), fit.risk(origins=origins).se)
    assert draws.payments().mean(axis=0)[:9] == approx(fit.run_off().cash_flow, rel=0.005)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "name", ["stale_row", "two_origins_same_age", "flat_late_development", "newest_years_zero", None]
)
def test_awkward_shapes_and_a_negative_origin(name, law):
    fit = runoff.chain_ladder(
        runoff.read(AWKWARD / f"{name}.csv") if name else triangle([*BASE[:3], [130, 200], [-40]])
    )
    draws = runoff.simulate(fit, draws=30_000, distribution=law)
    assert_spread(draws.loss("one-year"), fit.risk(0, 1).se)
    assert_spread(draws.loss("ultimate"), fit.risk().se)
    assert ("negative-simulated" in codes(draws)) == (name is None)


@pytest.mark.parametrize(
    ("law", "skew"),
    [
        ("gamma", lambda c: 2 * c),
        ("lognormal", lambda c: 3 * c + c**3),
        ("inverse-gamma", lambda c: 4 * c / (1 - c**2)),
    ],
)
def test_one_step_has_its_laws_skewness(taylor, law, skew):
    losses = runoff.simulate(
        taylor, distribution=law, estimation_error=False, origins=[2010], horizons="one-year"
    ).loss("one-year")
    found = moments(losses)[2]
    assert found.value == approx(skew(400.350256 / np.sqrt(344014) / 3.4906065479), abs=4 * found.error)


def test_one_year_var_of_taylor_ashe():
    found = segment("simulate", EXAMPLES / "taylor_ashe.csv", "--draws", 500_000, "--levels", "0.90,0.995")["one_year"]
    assert list(found["var"]) == ["0.90", "0.995"]
    assert found["var"]["0.995"] == approx(4_868_000, abs=4 * 15_000 * 2**0.5)
    assert found["monte_carlo_error"]["var"]["0.995"] == approx(15_000, rel=0.25)


def test_odp_against_r(taylor):
    expected = figures("chain_ladder")["r_chainladder"]["taylor_ashe"]["odp_bootstrap_200000_draws"]
    draws = runoff.simulate(taylor, draws=200_000, model="odp")
    (mean, sd, _), one_year = moments(draws.outstanding()), moments(draws.loss("one-year"))[1]
    for found, name in ((mean, "mean"), (sd, "sd"), (one_year, "one_year_sd")):
        assert found.value == approx(expected[name], abs=4 * 2**0.5 * found.error)


def test_odp_process_error_is_the_scale_times_the_reserve(taylor):
    """England and Verrall's scale for these data is 52,601."""
    assert_spread(runoff.simulate(taylor, model="odp", estimation_error=False).loss(), np.sqrt(52_601 * taylor.reserve))


@pytest.mark.parametrize("law", LAWS[:3])
def test_coupled_lines(law):
    fit = runoff.portfolio(example("braun_liability", by="line"), repair=True, weights={"AutoLiab": 2})
    draws = runoff.simulate(fit, draws=30_000, distribution=law)
    for horizon in ((0, 1), (0, 13)):
        assert_spread(draws.loss(horizon), fit.risk(*horizon).se)
        by_line = list(draws.loss_by_line(horizon).values())
        assert np.corrcoef(by_line)[0, 1] == approx(fit.correlation(*horizon).iloc[0, 1], abs=0.02)


@pytest.mark.parametrize("options", [[], ["--model", "odp"], ["--distribution", "residuals"]])
def test_degenerate_draws_are_reported(options):
    found = segment("simulate", AWKWARD / "volatile.csv", "--draws", 20_000, *options)
    assert found["degenerate_draws"] > 0
    assert "degenerate-draws" in {note["code"] for note in found["notes"]}
    assert found["ultimate"]["monte_carlo_error"]["sd"] > 0


def test_monte_carlo_errors_are_the_spread_of_repeats():
    repeats = [statistics(x, {"0.95": 0.95}) for x in np.random.default_rng(0).gamma(9, size=(400, 4000))]
    for pick in (
        lambda s: s.mean,
        lambda s: s.sd,
        lambda s: s.skewness,
        lambda s: s.var["0.95"],
        lambda s: s.tvar["0.95"],
    ):
        values, errors = np.transpose(list(map(pick, repeats)))
        assert errors.mean() == approx(values.std(), rel=0.15)
    assert values.mean() == approx(9 * stats.gamma(10).sf(stats.gamma(9).ppf(0.95)) / 0.05, rel=0.002)


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_saved_draws(tmp_path, suffix, file):
    source = file((EXAMPLES / "braun_liability.csv").read_text().replace("AutoLiab", "=1+1"))
    path = tmp_path / f"draws.{suffix}"
    assert run("simulate", source, "--by", "line", "--draws", 300, "--payments", "--save-draws", path).exit_code == 0
    saved = pd.read_parquet(path) if suffix == "parquet" else pd.read_csv(path)
    alone = runoff.simulate(runoff.chain_ladder(runoff.read(source, by="line"))["=1+1"], draws=300, payments=True)
    assert saved.line.unique().tolist() == ["GeneralLiab", "=1+1" if suffix == "parquet" else "'=1+1"]
    assert saved.one_year_loss[300:].tolist() == approx(alone.loss("one-year"), rel=1e-14)
    assert saved.payment_2[300:].tolist() == approx(alone.payments()[:, 1], rel=1e-14)


def test_only_what_was_asked_for_is_there(taylor):
    draws = runoff.simulate(taylor, draws=100, horizons=["one-year"])
    for question in (draws.loss, draws.payments, draws.loss_by_origin):
        with pytest.raises(runoff.OptionError):
            question()
    assert (draws.loss("one-year") == runoff.simulate(taylor, draws=100).loss("one-year")).all()


@pytest.mark.parametrize(
    ("options", "status", "named"),
    [
        ("--draws 0", 2, "--draws"),
        ("--seed -1", 2, "--seed"),
        ("--levels 99.5", 2, "--levels"),
        ("--horizons 3:1", 2, "horizon"),
        ("--workers 0", 2, "--workers"),
        ("--draws 1000000000000", 1, "GB of memory"),
    ],
)
def test_bad_requests(options, status, named):
    result = run("simulate", AWKWARD / "base.csv", *options.split())
    assert (result.exit_code, named in result.stderr) == (status, True)


def test_odp_increments_that_cancel_but_for_rounding():
    rows = [[100, 150, 175, 180, 182], [110, 168, 192, 187], [120, 175, 205], [130, 200], [140]]
    exact = runoff.simulate(runoff.chain_ladder(triangle(rows)), model="odp", draws=500)
    rows[1][3] *= 1 + 1e-15
    rounded = runoff.simulate(runoff.chain_ladder(triangle(rows)), model="odp", draws=500)
    assert rounded.loss().std() == approx(exact.loss().std(), rel=0.2)
    assert "odp-zero" in codes(rounded)


@pytest.mark.parametrize("value", [0.1, 1234.567, -3e-10])
def test_equal_draws_have_no_spread(value):
    _, sd, skewness = moments(np.full(1001, value))
    assert sd.value == 0
    assert np.isnan(skewness.value)


def test_a_certain_loss_explains_its_missing_skewness(taylor):
    draws = runoff.simulate(taylor, draws=100, horizons=[[0, 1], (20, 30)])
    assert draws.to_dict()["from_20_to_30"]["skewness"] is None
    assert [note.cells for note in draws.notes if note.code == "no-skewness"] == [("from_20_to_30",)]
    assert draws.loss([0, 1]) == approx(draws.loss("one-year"))
