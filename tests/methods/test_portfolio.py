import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff import Line, Property
from runoff.methods.portfolio.dependence import Dependence
from tests.methods.test_chain_ladder_properties import case
from tests.support import (
    AWKWARD,
    BASE,
    EXAMPLES,
    codes,
    document,
    example,
    figures,
    long,
    outside,
    random_cells,
    run,
    square,
    triangle,
)

FIGURES = figures("linear_methods")
BRAUN = EXAMPLES / "braun_liability.csv"
VOLUME = FIGURES["additive_on_mack_6x6"]["made_up_volume"]
EXACT = 1e-9


@pytest.fixture(scope="module")
def braun():
    return example("braun_liability", by="line")


@pytest.mark.parametrize(("rule", "name"), [("zero", "last_cross_term_zero"), ("carry", "last_correlation_carried")])
def test_braun(rule, name):
    expected = FIGURES[f"braun_liability_{name}"]
    found = document("portfolio", BRAUN, "--by", "line", "--last-correlation", rule)
    totals = [line["total"] for line in found["segments"]]
    assert [total["reserve"] for total in totals] == approx(expected["reserve"], rel=EXACT)
    for view in ("one_year", "ultimate"):
        se, matrix = np.array([total[f"{view}_se"] for total in totals]), np.array(found["correlation"][view])
        assert se == approx(expected[view]["se"], rel=EXACT)
        assert matrix[0, 1] == approx(expected[view]["correlation"], rel=EXACT)
        assert found["total"][f"{view}_se"] == approx(expected[view]["portfolio_se"], rel=EXACT)
        assert np.sqrt(se @ matrix @ se) == approx(found["total"][f"{view}_se"], rel=1e-12)
        assert sum(row["allocated_se"] for row in found["allocation"][view]) == approx(found["total"][f"{view}_se"])


def test_the_later_years_of_braun(braun):
    assert np.linalg.norm(runoff.portfolio(braun).run_off().se) == approx(509_086, abs=0.5)


def test_eclrm_on_dahms_data():
    path, expected = outside("data/field/dahms_paid_reported.xlsx"), FIGURES["eclrm_on_dahms_paid_reported"]
    (found,) = document("portfolio", path, "--method", "eclrm")["segments"]
    for at, (side, total) in enumerate({"paid": found["total"], "incurred": found["incurred"]["total"]}.items()):
        assert total["reserve"] == approx(expected["ultimate_less_paid"][at], rel=EXACT)
        assert [total["one_year_se"], total["ultimate_se"]] == approx(
            [expected["one_year_se"][at], expected["ultimate_se"][at]], rel=EXACT
        )
        assert [step[f"{side}_factor"] for step in found["steps"]] == approx(expected["factor"][at], rel=EXACT)


def test_additive():
    total = runoff.portfolio(Line.additive(example("mack_6x6"), volume=VOLUME)).summary().loc["Total"]
    for name in ("reserve", "one_year_se", "ultimate_se"):
        assert total[name] == approx(FIGURES["additive_on_mack_6x6"][name], rel=EXACT)


@pytest.mark.parametrize("tail", [None, 1.05])
def test_textbook_reserves_equal_chainladder_python(tail):
    cl = pytest.importorskip("chainladder")
    theirs, premium = cl.load_sample("raa"), np.linspace(25_000, 40_000, 10)
    exposure = theirs.latest_diagonal * 0 + premium[:, None]
    theirs = cl.TailConstant(tail).fit_transform(theirs) if tail else theirs
    models = {
        "bornhuetter_ferguson": (cl.BornhuetterFerguson(apriori=0.7), {"loss_ratio": 0.7}),
        "benktander": (cl.Benktander(apriori=0.7, n_iters=2), {"loss_ratio": 0.7}),
        "cape_cod": (cl.CapeCod(), {}),
    }
    for name, (model, options) in models.items():
        fit = runoff.portfolio(getattr(Line, name)(example("raa"), volume=premium, tail=tail, **options))
        expected = model.fit(theirs, sample_weight=exposure).ultimate_.values.ravel()
        assert fit.summary().ultimate[:-1].tolist() == approx(expected, rel=EXACT)
        assert (fit.risk().parameter_se, "taken-as-known" in codes(fit)) == (0, True)


def assert_same(portfolio, fit):
    assert portfolio.summary().to_numpy() == approx(fit.summary().to_numpy(), rel=1e-9, abs=1e-7)
    columns = ["reserve", "cash_flow", "se"]
    assert portfolio.run_off()[columns].to_numpy() == approx(fit.run_off()[columns].to_numpy(), rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_one_chain_ladder_equals_risk(seed):
    c = case(seed)
    assert_same(runoff.portfolio(c.fit.triangle, **c.options), c.fit)


@pytest.mark.parametrize(
    "name", ["zero_first_cell", "falls_to_zero", "hole", "newest_years_zero", "flat_late_development"]
)
def test_awkward_chain_ladders_equal_risk_and_correlate_fully_with_themselves(name):
    data, options = runoff.read(AWKWARD / f"{name}.csv"), {"factors": {2: 1.2}, "tail": 1.02}
    assert_same(runoff.portfolio(data, **options), runoff.chain_ladder(data, **options))
    twice = runoff.portfolio({"a": data, "b": data}, last_correlation="carry")
    assert [twice.correlation(0, 1).a.b, twice.correlation().a.b] == approx([1, 1])


def test_current_year_risk_equals_the_premium_column():
    data, expected = (
        example("mack_with_premium", premium="premium"),
        figures("chain_ladder")["brute_force"]["premium_column"],
    )
    table = runoff.portfolio(data, current_year=True, next_premium=22_000).premium_risk()
    names = [f"{name}_one_year_se" for name in ("premium_risk", "reserve_risk", "combined")]
    assert table.one_year_se.tolist() == approx([expected[name] for name in names], rel=EXACT)
    prior = runoff.portfolio(data, method="bornhuetter-ferguson", loss_ratio=0.8, current_year=True, next_premium=1000)
    assert prior.premium_risk().cash_flow["premium"] == approx(800)


def test_weights_by_line_and_origin(braun):
    general, auto = (runoff.chain_ladder(line) for line in braun)
    only = runoff.portfolio(braun, weights={"AutoLiab": 0, "GeneralLiab": {2013: 3}})
    assert only.risk(0, 1).se == approx(general.risk(0, 1, origins=dict.fromkeys(general.origins, 1) | {"2013": 3}).se)
    hedge, rho = runoff.portfolio(braun, weights={"AutoLiab": -2}), runoff.portfolio(braun).correlation().iloc[0, 1]
    a, b = general.risk().se, 2 * auto.risk().se
    assert [hedge.reserve, hedge.risk().se ** 2] == approx(
        [general.reserve - 2 * auto.reserve, a**2 + b**2 - 2 * rho * a * b]
    )


def test_a_prescribed_matrix_and_model_error_stand_beside_the_estimate(file):
    matrix = file(";AUTOLIAB;GeneralLiab\nGeneralLiab;0,5;1\nAutoLiab;1;\n", "m.csv")
    found = document("portfolio", BRAUN, "--by", "line", "--correlation", matrix, "--model-error", 0.05)
    a, b = FIGURES["braun_liability_last_cross_term_zero"]["ultimate"]["se"]
    ultimate = {name: row["ultimate_se"] for name, row in found["comparison"].items()}
    assert ultimate["prescribed"] == approx(np.sqrt(a**2 + a * b + b**2))
    assert ultimate["with_model_error"] == approx(np.hypot(509074.96048, 0.05 * found["total"]["reserve"]))
    assert found["total"]["ultimate_se"] == approx(509074.96048)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ({"a": {"a": 1}}, "lacks a row or column for b and c"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "semi-definite"),
        ([[2, 0, 0], [0, 1, 0], [0, 0, 1]], "a with a"),
    ],
)
def test_a_bad_matrix_is_named(matrix, message):
    with pytest.raises(runoff.Refusal, match=message):
        runoff.portfolio(dict.fromkeys("abc", triangle(BASE)), correlation=matrix)


def test_any_mix_from_the_command_line(file):
    frame = pd.read_csv(EXAMPLES / "quarg_mack.csv")
    path = file(pd.concat(frame.assign(line=line) for line in "abc").to_csv(index=False))
    found = document("portfolio", path, "--by", "line", "--method", "b=chain-ladder:incurred", "--method", "c=eclrm")
    paid, incurred = (runoff.chain_ladder(example("quarg_mack", value=side)) for side in ("paid", "incurred"))
    a, b, c = found["segments"]
    assert [a["total"]["reserve"], b["total"]["reserve"]] == approx([paid.reserve, incurred.ultimate - paid.latest])
    assert b["total"]["one_year_se"] == approx(incurred.risk(0, 1).se)
    assert "ultimates-differ" in {note["code"] for note in c["notes"]}
    assert sum(row["cash_flow"] for row in found["run_off"]) == approx(found["total"]["reserve"])


def test_lines_that_start_in_different_years(braun):
    young = triangle(braun[1].cells[5:, :9], first=2005)
    fit = runoff.portfolio({"old": braun[0], "young": young})
    assert fit.allocation().stand_alone_se["young"] == approx(runoff.chain_ladder(young).risk().se)
    assert 0 < fit.correlation().old.young < 1
    assert "later-start" in codes(fit)


def test_different_calendars_are_refused_by_name(braun):
    with pytest.raises(runoff.Refusal, match=r"valuation dates\. a: 2013-12-31; b: 2012-12-31"):
        runoff.portfolio({"a": braun[0], "b": braun[1].as_of(2012)})
    with pytest.raises(runoff.Refusal, match=r"grains.*b: origins by year and development by quarter"):
        runoff.portfolio({"a": braun[0], "b": runoff.read(AWKWARD / "annual_by_quarter.csv")})


def test_a_refused_line_leaves_no_total(file):
    bad = [[0, 0, 0, 0, 5], *BASE[1:]]
    path = file(pd.concat([long(square(BASE), line="good"), long(square(bad), line="bad")]).to_csv(index=False))
    found = document("portfolio", path, "--by", "line", exit_code=1)
    assert found["total"]["reserve"] is None
    assert found["without_refused"]["total"] == approx(found["segments"][0]["total"])
    assert "no total while bad is refused" in run("portfolio", path, "--by", "line").stdout


def test_impossible_figures_are_null_until_repaired():
    one = [[1321, 2691, 3589, 4893], [32, 53, 82], [1893, 2855], [16]]
    other = [[35, 73, 124, 169], [1999, 2834, 4189], [1888, 3832], [10]]
    lines = {"a": triangle(one), "b": triangle(other)}
    plain, repaired = (runoff.portfolio(lines, repair=repair) for repair in (False, True))
    assert {"not-positive-semi-definite", "correlation-beyond-1"} <= codes(plain)
    found = plain.to_dict()
    assert (found["total"]["ultimate_se"], found["correlation"]["ultimate"][0][1]) == (None, None)
    assert repaired.risk().se > 0
    assert np.linalg.eigvalsh(repaired.correlation()).min() >= 0
    assert repaired.totals().ultimate_se.tolist() == approx(plain.totals().ultimate_se.tolist())


def test_every_schedule_p_company_gets_an_answer_or_a_reason(books_665):
    nulls = 0
    for _, rows in books_665[books_665.company % 5 == 0].groupby("company"):
        paid, incurred = (runoff.read(rows, value=side, by="line", cumulative=True) for side in ("paid", "incurred"))
        for method, repair in (("chain-ladder", False), ("eclrm", False), ("eclrm", True)):
            try:
                fit = runoff.portfolio(paid, incurred=incurred, method=method, repair=repair).without_refused()
            except runoff.Refusal:
                continue
            if fit.risk().se is None or fit.correlation().isna().any(axis=None):
                nulls += 1
                assert codes(fit) & {"no-sigma", "no-correlation", *["not-positive-semi-definite"] * (not repair)}
    assert nulls


@pytest.mark.parametrize(
    ("exposure", "code"),
    [
        (lambda c, i, k: c.cumulative("x", i, k + 1), "looks-ahead"),
        (lambda c, i, k: c.cumulative("x", i - 1, k + 1), "looks-ahead"),
        (lambda c, i, k: c.increment("x", i + 1, k), "looks-ahead"),
        (lambda c, i, k: c.cumulative("x", i, k) ** 2, "not-linear"),
        (lambda c, i, k: c.cumulative("x", i, k) * c.cumulative("x", i, 0), "not-linear"),
    ],
)
def test_an_exposure_must_be_linear_in_the_past(exposure, code):
    with pytest.raises(runoff.Refusal) as refused:
        runoff.portfolio(Line({"x": Property(triangle(BASE), exposure)}))
    assert refused.value.code == code


def test_own_weights_and_variance_give_the_simple_average():
    cells, weights = square(BASE), np.arange(1.0, 6)[:, None]
    own = Property(
        triangle(BASE),
        lambda c, i, k: c.cumulative("x", i, k),
        variance=lambda c, i, k: c.cumulative("x", i, k) ** 2,
        weights=weights,
    )
    ratios = np.ma.masked_invalid(np.diff(cells) / cells[:, :-1])
    expected = np.ma.average(ratios, axis=0, weights=weights[:, 0])
    assert runoff.portfolio(Line({"x": own})).lines[0].steps().factor.tolist() == approx(expected.tolist())


def re_reserved(cells, exposure, sigma, correlation, horizon, draws=40_000):
    """The loss of each draw: true factors are drawn, cells are simulated, and the whole method is run again."""
    rng, (count, size, _) = np.random.default_rng(1), cells.shape
    calendar = np.add.outer(range(size), range(size))

    def project(data, diagonal, noise=None):
        data = data.copy()
        for k in range(size - 1):
            past, r = calendar[:, k + 1] <= diagonal, exposure(data, k)
            paid = data[..., k + 1] - data[..., k]
            factor = paid[..., past].sum(-1, keepdims=True) / r[..., past].sum(-1, keepdims=True)
            shock = 0
            if noise:
                shock = noise(k) * np.sqrt(np.abs(r))
                factor = factor - shock[..., past].sum(-1, keepdims=True) / r[..., past].sum(-1, keepdims=True)
            data[..., k + 1] = np.where(past, data[..., k + 1], data[..., k] + factor * r + shock)
        return data

    def noise(k):
        return (
            rng.multivariate_normal(np.zeros(count), correlation[k], (draws, size)).swapaxes(1, 2) * sigma[:, k, None]
        )

    future = project(np.tile(cells, (draws, 1, 1, 1)), size - 1, noise)
    return project(future, size - 1 + horizon)[..., -1].sum(-1) - project(cells, size - 1)[..., -1].sum(-1)


@pytest.mark.parametrize("horizon", [1, 6])
def test_full_re_reserving_of_coupled_lines(horizon):
    """A chain ladder, an ECLRM, and a method whose exposure reaches into the origin before."""
    rng = np.random.default_rng(2)
    cells = np.array([random_cells(rng, 7, 7) for _ in range(4)])
    cells[1:3] = [example("quarg_mack", value=side).cells for side in ("paid", "incurred")]
    cells[0] += cells[1]
    data = [triangle(side) for side in cells]
    own = Property(data[3], lambda c, i, k: c.cumulative("x", i, k) + 0.5 * c.cumulative("x", i - 1, k))
    fit = runoff.portfolio({"a": data[0], "b": Line.eclrm(data[1], data[2]), "c": Line({"x": own})}, repair=True)

    def exposure(data, k):
        a, paid, incurred, c = np.moveaxis(data[..., k], -2, 0)
        before = np.concatenate([0 * c[..., :1], c[..., :-1]], axis=-1)
        return np.stack([a, incurred - paid, incurred - paid, c + 0.5 * before], axis=-2)

    # On a tenth of the noise, terms of second order cannot hide a fault in the first.
    sigma = np.vstack([line.steps().filter(like="sigma").to_numpy().T for line in fit.lines]) / 10
    loss = (
        10
        * re_reserved(cells, exposure, sigma, fit.capability(Dependence).linked.coupling.correlation, horizon)[
            :, [0, 1, 3]
        ]
    )
    assert loss.sum(axis=1).std() == approx(fit.risk(0, horizon).se, rel=0.02)
    assert loss.std(axis=0) == approx(fit.allocation(0, horizon).stand_alone_se[:-1].to_numpy(), rel=0.02)
    assert np.corrcoef(loss.T) == approx(fit.correlation(0, horizon).to_numpy(), abs=0.02)


@pytest.mark.parametrize("horizon", [1, 13])
def test_full_re_reserving_of_brauns_lines(braun, horizon):
    fit = runoff.portfolio(braun, repair=True)
    sigma = np.array([line.steps().sigma for line in fit.lines])
    cells = np.array([line.cells for line in braun])
    loss = re_reserved(
        cells,
        lambda data, k: data[..., k],
        sigma,
        fit.capability(Dependence).linked.coupling.correlation,
        horizon,
        20_000,
    )
    assert loss.sum(axis=1).std() == approx(fit.risk(0, horizon).se, rel=0.02)


def test_a_covariance_exposure_of_ones_own():
    paid, incurred = (example("quarg_mack", value=side) for side in ("paid", "incurred"))
    ready = Line.eclrm(paid, incurred)

    def with_cross(times):
        def cross(c, i, k):
            return times(i) * (c.cumulative("incurred", i, k) - c.cumulative("paid", i, k))

        return runoff.portfolio(Line(ready.properties, covariances={("paid", "incurred"): cross})).risk().se

    # A constant multiple is absorbed by sigma; one that varies by origin is another model.
    assert with_cross(lambda i: 3) == approx(runoff.portfolio(ready).risk().se)
    assert with_cross(lambda i: 1 + i) != approx(runoff.portfolio(ready).risk().se)


@pytest.mark.parametrize("dust", [1e-15, -1e-15])
def test_rounding_is_no_case_reserve(dust):
    paid, incurred = (
        square(BASE),
        square(BASE) + square([[70, 0, 9, 3, 0], [60, 35, 0, 4], [85, 20, 8], [75, 28], [80]]),
    )
    exact, rounded = (runoff.portfolio(Line.eclrm(triangle(paid), triangle(incurred * (1 + d)))) for d in (0, dust))
    assert (rounded.reserve, rounded.risk().se) == approx((exact.reserve, exact.risk().se), rel=EXACT)
    assert codes(rounded) == codes(exact)


@pytest.mark.parametrize("method", ["eclrm", "chain-ladder:incurred"])
def test_a_line_does_not_borrow_the_incurred_of_another(method):
    paid = runoff.read(pd.concat([long(square(BASE), line=name) for name in "ab"]), by="line")
    incurred = runoff.read(long(square(BASE) + 20, name="incurred", line="a"), by="line")
    assert [line.status for line in runoff.portfolio(paid, incurred=incurred, method=method).lines] == ["ok", "refused"]
    lone = triangle(square(BASE) + 20)
    assert [line.status for line in runoff.portfolio(paid, incurred=lone, method={"b": method}).lines] == ["ok", "ok"]
    with pytest.raises(runoff.Refusal, match="no incurred triangle"):
        runoff.portfolio(paid, incurred=lone, method=method)


def test_a_tail_sigma_is_not_dropped_in_silence():
    options = {"volume": [200] * 5, "tail_sigma": 2.0}
    assert "choice-not-applied" in codes(Line.cape_cod(triangle(BASE), tail=1.05, **options))
    with pytest.raises(runoff.Refusal, match=r"`tail_sigma`.* need `tail`"):
        Line.additive(triangle(BASE), **options)


def test_the_incurred_projection_is_shown_or_explained():
    assert (
        "The incurred projection" in run("portfolio", EXAMPLES / "quarg_mack.csv", "--method=eclrm", "--detail").stdout
    )
    paid = square(BASE)
    paid[:-1, 0] = 0
    (line,) = runoff.portfolio(Line.eclrm(triangle(paid), triangle(square(BASE) + 50))).lines
    assert line.to_dict()["incurred"] is None
    assert "no-incurred-view" in codes(line)


def test_missing_shares_and_totals_give_their_reason():
    assert "no-shares" in codes(runoff.portfolio(triangle(BASE), weights={"": 0}))
    with pytest.raises(runoff.Refusal, match="b: Step 1-2"):
        runoff.simulate(
            runoff.portfolio({"a": triangle(BASE), "b": triangle([[0, *row[1:]] for row in BASE[:-1]] + [[5]])})
        )


@pytest.mark.parametrize("parts", ["ab", "abc", "bdef", "abcdefg"])
def test_a_subtotal_among_the_lines_is_named(parts):
    rng = np.random.default_rng(3)
    cells = {name: random_cells(rng, 10, 10) for name in "abcdefg"}
    assert "overlapping-lines" not in codes(runoff.portfolio({name: triangle(c) for name, c in cells.items()}))
    cells["x"] = sum(cells[name] for name in parts)
    found = runoff.portfolio({name: triangle(c) for name, c in cells.items()})
    assert next(note.cells for note in found.notes if note.code == "overlapping-lines") == ("x",)
