"""Reinsurance, expenses, capital bases and the disclosures, against a case worked by hand."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import EXAMPLES, codes, document, example, run

# The factors are 2, 1.25 and 1.1. Ultimates are 286, 264, 275 and 330; unpaid is 0, 24, 75 and 210.
CELLS = [[100, 210, 260, 286], [110, 190, 240], [90, 200], [120]]
FLOWS = np.array([24 + 50 + 120, 25 + 60, 30])
# Factors of 2, 1.2 and 1.05. Unpaid is 0, 9.5, 39 and 136.8.
NET = [[80, 170, 194, 203.7], [90, 150, 190], [65, 150], [90]]
NET_FLOWS = np.array([9.5 + 30 + 90, 9 + 36, 10.8])
DISCOUNT = 1.1 ** -np.arange(1, 4)
RULES = {"rate": 0.1, "timing": "end"}
INSURER = EXAMPLES / "insurer.csv"
BOTH = ("paid", "incurred")


def frame(**lines):
    rows = [
        (name.replace("_", " "), 2022 + i, j + 1, cell)
        for name, cells in lines.items()
        for i, row in enumerate(cells)
        for j, cell in enumerate(row)
    ]
    return pd.DataFrame(rows, columns=["line", "origin", "dev", "paid"])


def book(**lines):
    return runoff.read(frame(**lines), by="line")


def fitted(cells, **options):
    return runoff.chain_ladder(runoff.read(frame(x=cells).drop(columns="line")), **options)


def lognormal_var(mean, sd, level):
    spread = math.sqrt(math.log1p((sd / mean) ** 2))
    return mean * math.expm1(NormalDist().inv_cdf(level) * spread - spread**2 / 2)


def insurer():
    return example("insurer", by="line", value="paid")


def test_expenses_load_the_payments_and_the_risk():
    plain, loaded = (runoff.assess_capital(fitted(CELLS), expenses=e, **RULES) for e in (None, "5%"))
    assert loaded.cash_flows().cash_flow.tolist() == approx(1.05 * FLOWS)
    assert loaded.discounted_reserve == approx(1.05 * FLOWS @ DISCOUNT)
    assert loaded.risk_margin == approx(1.05 * plain.risk_margin)
    assert loaded.risk_adjustment().adjustment.tolist() == approx(1.05 * plain.risk_adjustment().adjustment.values)
    assert "gross_and_net" not in plain.to_dict()


def test_a_quota_share_by_origin_with_expenses_on_gross():
    fit = fitted(CELLS)
    found = runoff.assess_capital(fit, quota_share={"2024": 0.2, "2025..": 0.5}, expenses=0.1, **RULES)
    net = np.array([24 + 40 + 60, 20 + 30, 15]) + 0.1 * FLOWS
    table = found.gross_and_net()
    assert table.loc["unpaid_claims"].tolist() == approx([309, 15 + 105, 189])
    assert table.loc["expenses"].tolist() == approx([30.9, 0, 30.9])
    assert table.loc["best_estimate"].tolist()[::2] == approx([1.1 * FLOWS @ DISCOUNT, net @ DISCOUNT])
    se = fit.risk(0, 1, origins={2022: 1.1, 2023: 1.1, 2024: 0.9, 2025: 0.6}).se
    assert found.capital[0] == approx(lognormal_var(net.sum(), se, 0.995))
    gross = lognormal_var(1.1 * FLOWS @ DISCOUNT, 1.1 * fit.risk().se * (FLOWS @ DISCOUNT) / 309, 0.75)
    assert table.gross["risk_adjustment"] == approx(gross)


def test_gross_and_net_triangles():
    gross, net = fitted(CELLS), fitted(NET)
    found = runoff.assess_capital(net, gross=gross, expenses=0.1, **RULES)
    assert found.cash_flows().cash_flow.tolist() == approx(NET_FLOWS + 0.1 * FLOWS)
    assert found.gross_and_net().loc["unpaid_claims"].tolist() == approx([309, 123.7, 185.3])
    assert found.run_off().se[1] == approx(net.risk(0, 1).se + 0.1 * gross.risk(0, 1).se)
    assert runoff.assess_capital(net, gross=gross).capital == runoff.assess_capital(net).capital
    swapped = runoff.assess_capital(gross, gross=net)
    assert [note.cells for note in swapped.notes if note.code == "net-above-gross"] == [("2023", "2024", "2025")]
    assert net.risk().se > gross.risk().se
    assert "net-above-gross" in codes(runoff.assess_capital(net, gross=gross))


def test_a_longer_gross_run_off_keeps_its_expenses():
    gross = fitted(CELLS, tail=1.1, tail_steps=3)
    simulation = {"draws": 4000, "seed": 1}
    found = runoff.assess_capital(fitted(NET), gross=gross, expenses=0.1, simulation=simulation, **RULES)
    assert found.cash_flows().cash_flow.sum() == approx(185.3 + 0.1 * (309 + 115.5))
    assert len(found.capital) == 6
    analytic = runoff.assess_capital(fitted(NET), gross=gross, expenses=0.1, **RULES)
    assert found.run_off().se[1] == approx(analytic.run_off().se[1], rel=0.1)


@pytest.mark.parametrize("simulation", [None, {"draws": 2000, "seed": 1}])
@pytest.mark.parametrize("aggregate", ["estimated", "credibility", 0.3])
def test_a_quota_share_equals_its_net_triangles(aggregate, simulation):
    data = pd.read_csv(INSURER).query("line != 'Property'")
    both = pd.concat([data.assign(view="Gross"), data.assign(view="Net", paid=0.7 * data.paid)])
    options = {"expenses": 0.05, "aggregate": aggregate, "simulation": simulation, **RULES}
    paired = runoff.portfolio(runoff.read(both, by=["line", "view"], value="paid"))
    paired = runoff.assess_capital(paired, gross="gross", net="net", **options)
    ceding = runoff.portfolio(runoff.read(data, by="line", value="paid"))
    ceding = runoff.assess_capital(ceding, quota_share=0.3, **options)
    close = {"rel": 0.2 if simulation else 1e-9}
    assert [key["view"] for key in paired.keys()] == ["Net", "Net"]  # noqa: SIM118
    assert paired.total.risk_margin == approx(ceding.total.risk_margin, **close)
    assert paired.total.gross_and_net().values == approx(ceding.total.gross_and_net().values, **close, abs=1e-6)
    plain = runoff.portfolio(runoff.read(data, by="line", value="paid"))
    plain = runoff.assess_capital(plain, **options | {"expenses": 0}).total.risk_adjustment().adjustment
    assert ceding.total.risk_adjustment().adjustment.values == approx(0.75 * plain.values)


@pytest.mark.parametrize(
    ("names", "gross", "net"),
    [(("Motor", "Motor_net"), "Motor", "Motor net"), (("Motor_gross", "Motor"), "Motor gross", "Motor")],
)
def test_one_label_may_hold_the_other(names, gross, net):
    fits = runoff.chain_ladder(book(**dict(zip(names, (CELLS, NET), strict=True))))
    (found,) = runoff.assess_capital(fits, gross=gross, net=net)
    assert found.gross_and_net().ceded["unpaid_claims"] == approx(123.7)


def test_the_warning_on_two_views_points_to_the_options():
    found = runoff.assess_capital(runoff.chain_ladder(book(Gross=CELLS, Net=NET)), aggregate=0)
    assert {"gross", "net"} <= {*next(note for note in found.notes if note.code == "two-views").options}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gross": "Gross"}, "go in pairs"),
        ({"gross": "Brutto", "net": "Net"}, "needs a line Brutto"),
        ({"gross": "Gross", "net": "Netto"}, "names no net line"),
        ({"gross": "Gross", "net": "Gross"}, "names no net line"),
        ({"gross": "Gross", "net": "Net", "quota_share": 0.5}, "net already"),
        ({"quota_share": 30}, "from 0 to 1"),
        ({"quota_share": {"2031": 0.3}}, "names origin 2031"),
        ({"quota_share": {"2023..2024": 0.3, "2024": 0.2}}, "2024 two shares"),
        ({"expenses": -0.1}, "from 0 to 1"),
        ({"capital_basis": "standard-formula"}, "segment` for Gross"),
        ({"capital_basis": "standard-formula", "segment": 1, "regime": "sst"}, "Solvency II's"),
        ({"capital_basis": "calibrated"}, "need each other"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(runoff.OptionError, match=message):
        runoff.assess_capital(runoff.chain_ladder(book(Gross=CELLS, Net=NET)), **options)


def test_a_ceded_line_does_not_join_the_net_total():
    with pytest.raises(runoff.OptionError, match="Ceded would be counted again"):
        runoff.assess_capital(runoff.chain_ladder(book(Gross=CELLS, Net=NET, Ceded=NET)), gross="Gross", net="Net")


def test_gross_and_net_need_the_same_origins():
    with pytest.raises(runoff.Refusal, match="same origins"):
        runoff.assess_capital(fitted(NET), gross=runoff.chain_ladder(fitted(CELLS).triangle.as_of(2024)))


def best_estimates(flows):
    return np.array([flows[t:] @ DISCOUNT[: 3 - t] for t in range(3)])


def test_the_margin_by_the_standard_formula():
    fits = runoff.chain_ladder(book(Motor=CELLS, Fire=NET))
    options = {"capital_basis": "standard-formula", "segment": {"Motor": 1, "Fire": 4}, **RULES}
    found = runoff.assess_capital(fits, **options)
    motor, fire = 0.27 * best_estimates(FLOWS), 0.30 * best_estimates(NET_FLOWS)
    total = np.sqrt(motor**2 + fire**2 + 2 * 0.25 * motor * fire)
    assert found["Motor"].risk_margin == approx(0.06 * motor @ DISCOUNT)
    assert found.total.capital == approx(total)
    assert found.total.risk_margin == approx(0.06 * total @ DISCOUNT)
    assert found.total.risk_adjustment().adjustment["cost_of_capital"] == approx(0.06 * total @ DISCOUNT)
    whole = best_estimates(FLOWS + NET_FLOWS)
    assert runoff.assess_capital(fits, run_off="total-reserve", **options).total.capital == approx(
        total[0] * whole / whole[0]
    )
    other = runoff.assess_capital(fits, run_off="risk-flow", aggregate=0.1, **options)
    assert {"run-off-against-basis", "aggregation-against-basis"} <= codes(other) - codes(found)


def test_recoveries_offset_their_segment():
    recoveries = [[-0.1 * cell for cell in row] for row in CELLS]
    fits = runoff.chain_ladder(book(Motor=CELLS, Salvage=recoveries))
    total = runoff.assess_capital(fits, capital_basis="standard-formula", segment=1, **RULES).total
    assert total.capital == approx(0.27 * 0.9 * best_estimates(FLOWS))


def test_the_undertaking_specific_basis():
    options = {"capital_basis": "undertaking-specific", "segment": 5, "rate": 0.03}
    found = runoff.assess_capital(runoff.chain_ladder(example("taylor_ashe")), **options)
    assert found.capital[0] == approx(3 * (0.74 * 1_778_968 / 18_680_856 + 0.26 * 0.11) * 17_381_602)
    short = runoff.assess_capital(fitted(CELLS), **options)
    assert short.capital[0] == approx(0.33 * short.discounted_reserve)
    assert "standard-sigma-instead" in codes(short)


def test_the_premium_volume_is_net():
    fit = runoff.chain_ladder(example("insurer", where={"line": "Motor"}, value="paid", premium="premium"))
    gross, net = (runoff.assess_capital(fit, segment=1, quota_share=q).to_dict() for q in (None, 0.4))
    assert net["standard_formula"]["scr"] == approx(0.6 * gross["standard_formula"]["scr"])


def test_the_calibrated_basis():
    fit = runoff.chain_ladder(example("taylor_ashe"))
    law = runoff.quantiles(fit, calibration="schedule-p")
    found = runoff.assess_capital(fit, capital_basis="calibrated", calibrated=law, quota_share=0.5, expenses=0.1)
    assert found.capital[0] == approx(0.6 * law.one_year["0.995"])
    assert found.capital[1] / found.capital[0] == approx(1_177_727 / 1_778_968, rel=1e-6)
    assert law.capital(found).textbook_capital["solvency2"] == approx(0.6 * 5_072_570)
    with pytest.raises(runoff.Refusal, match="another ultimate"):
        runoff.assess_capital(runoff.chain_ladder(fit.triangle, tail=1.1), capital_basis="calibrated", calibrated=law)


@pytest.mark.parametrize(
    ("aggregate", "correlation"),
    [("annex-iv", 0.25), (0.6, 0.6), (1, 1), ({"A": {"A": 1, "B": -0.2}, "B": {"A": -0.2, "B": 1}}, -0.2)],
)
def test_the_total_risk_adjustment(aggregate, correlation):
    fits = runoff.chain_ladder(book(A=CELLS, B=NET))
    total = runoff.assess_capital(fits, aggregate=aggregate, segment={"A": 1, "B": 4}, **RULES).total
    a, b = (fits[name].risk().se * (own @ DISCOUNT) / own.sum() for name, own in (("A", FLOWS), ("B", NET_FLOWS)))
    mean, sd = (FLOWS + NET_FLOWS) @ DISCOUNT, math.sqrt(a * a + b * b + 2 * correlation * a * b)
    table = total.risk_adjustment()
    assert table.adjustment["var"] == approx(lognormal_var(mean, sd, 0.75))
    assert lognormal_var(mean, sd, table.confidence_level["cost_of_capital"]) == approx(total.risk_margin)


@pytest.mark.parametrize("aggregate", ["estimated", "credibility"])
def test_the_gross_total_adds_up_the_covariances_of_the_years(aggregate):
    lines = runoff.portfolio(insurer(), repair=True)
    gross = runoff.assess_capital(lines, aggregate=aggregate).total
    ceding = runoff.assess_capital(lines, aggregate=aggregate, quota_share={"Liability": 0.6}).total
    whole = lognormal_var(gross.discounted_reserve, math.hypot(*gross.as_one.run_off().se), 0.75)
    assert ceding.gross_and_net().gross["risk_adjustment"] == approx(whole, rel=1e-4)
    assert gross.gross_and_net().ceded["risk_adjustment"] == approx(0, abs=1e-9)


def test_the_claims_development_table():
    found = runoff.assess_capital(fitted(CELLS), quota_share={2024: 0.5}, disclosures=True)
    table = found.claims_development(gross=True)
    assert list(table) == ["2023-12-31", "2024-12-31", "2025-12-31", "paid", "unpaid"]
    assert table["2023-12-31"].tolist() == approx([210, 231, np.nan, np.nan, 441], nan_ok=True)
    assert table["2024-12-31"][:3].tolist() == approx([260, 190 * 260 / 210, 90 * 400 / 210 * 260 / 210])
    assert table.iloc[:, 2:].values == approx(
        np.array([[286, 286, 0], [264, 240, 24], [275, 200, 75], [330, 120, 210], [1155, 846, 309]])
    )
    assert found.claims_development().loc["2024"].values == approx(table.loc["2024"].values / 2, nan_ok=True)
    said = {note.code: note.message for note in found.notes if note.level == "warning"}
    assert "not what was booked" in said["refits"]
    assert "37.5% at 2023-12-31 and 10.0% at 2024-12-31" in said["short-refits"]


@pytest.mark.parametrize("name", ["cape-cod", "munich", "eclrm", "chain-ladder:incurred"])
def test_the_development_table_refits_any_method(name):
    def fit(**options):
        sides = (example("insurer", where={"line": "Motor"}, value=v, premium="premium", **options) for v in BOTH)
        own, _, basis = name.partition(":")
        return runoff.method(own, basis=basis or None).fit(runoff.Claims(*sides))

    table = runoff.assess_capital(fit()).claims_development()
    assert table["2023-12-31"][:8].values == approx(fit(as_of=2023).amounts.ultimate)
    assert table.unpaid["Total"] == approx(fit().unpaid)


@pytest.mark.parametrize("grain", ["quarter", "year"])
def test_the_development_table_within_a_year(grain):
    shares = np.array([0.3, 0.6, 0.8, 0.9, 1.0] + [1.0] * 10)
    rows = [(f"{2022 + i // 4}Q{i % 4 + 1}", 3 * (j + 1), 100 * shares[j]) for i in range(14) for j in range(14 - i)]
    data = runoff.read(pd.DataFrame(rows, columns=["origin", "dev", "paid"]), grain=grain)
    fit = runoff.chain_ladder(data)
    table = runoff.assess_capital(fit).claims_development()
    assert list(table.index) == ["2022", "2023", "2024", "2025", "Total"]
    assert table["2025-06-30"].tolist() == approx([400, 400, 400, 200, 1400], rel=0.02)
    assert table["2024-12-31" if grain == "quarter" else "2024-06-30"]["2023"] == approx(400)
    assert table.unpaid["Total"] == approx(fit.unpaid)
    ceding = runoff.assess_capital(fit, quota_share={2025: 1}).to_dict()
    assert ceding["unpaid"] == approx(fit.unpaid - table.unpaid["2025"])


def test_the_development_table_of_a_selection_after_a_short_diagonal():
    data = example("insurer_2026q1", where={"line": "Motor"}, value="paid", last_diagonal="2026-03-31")
    table = runoff.assess_capital(runoff.reserve(data, select="2025..2026=clark")).claims_development()
    then = runoff.reserve(data.as_of(2023), select="2022..2023=clark")
    assert table["2023-12-31"]["Total"] == approx(then.ultimate)


def test_the_sensitivities():
    found = runoff.assess_capital(fitted(CELLS), expenses=0.1, quota_share=0.5, **RULES)
    years, base = np.arange(1, 4), FLOWS @ DISCOUNT
    tail = 0.01 * np.array([286, 264, 275, 330]) @ 1.1 ** -np.arange(1, 5)
    shocked = [1.11**-years, 1.09**-years, (1.01 / 1.1) ** years, (0.99 / 1.1) ** years]
    gains = np.append(np.array(shocked) @ FLOWS - base, tail)
    table = found.sensitivities()
    assert table.gross_best_estimate.values == approx(1.1 * gains)
    assert table.best_estimate.values == approx(0.6 * gains)
    up = runoff.assess_capital(fitted(CELLS), expenses=0.1, quota_share=0.5, rate=0.11, timing="end")
    moved = up.risk_adjustment().adjustment["var"] - found.risk_adjustment().adjustment["var"]
    assert table.risk_adjustment["rate_up"] == approx(moved)
    assert runoff.assess_capital(fitted(CELLS, tail=1.01), **RULES).discounted_reserve == approx(base + tail)


def test_a_curve_that_ends_before_the_tail():
    found = runoff.assess_capital(fitted(CELLS), curve=runoff.Curve([3], [0.02]), disclosures=True)
    assert found.to_dict()["sensitivities"]["tail_up"]["best_estimate"] is None
    assert "no-sensitivity" in codes(found)


def test_the_command_and_the_study_agree(tmp_path):
    frame(Motor_gross=CELLS, Motor_net=NET, Fire=NET).to_csv(data := tmp_path / "claims.csv", index=False)
    flags = "--by line --gross gross --net net --quota-share Fire:2025=0.5 --expenses 10% --rate 0.1 --timing end"
    flags = [*flags.split(), "--capital-basis", "standard-formula", "--segment", "1", "--disclosures"]
    total = document("capital", data, *flags)["total"]
    flows = NET_FLOWS + 0.1 * FLOWS + 1.1 * NET_FLOWS - 0.5 * np.array([90, 36, 10.8])
    assert total["risk_margin"] == approx(0.06 * 0.27 * best_estimates(flows) @ DISCOUNT)
    assert total["claims_development"]["Total"]["unpaid"] == approx(2 * 185.3 - 68.4)
    (study := tmp_path / "study.toml").write_text(
        'format = 2\n[[sources]]\nfile = "claims.csv"\nby = ["line"]\n[simulation]\ndraws = 0\n'
        '[capital]\ngross = "gross"\nnet = "net"\nrate = 0.1\ntiming = "end"\ncapital_basis = "standard-formula"\n'
        "disclosures = true\n[defaults]\nsegment = 1\nexpenses = 0.1\n"
        '[lines.Fire]\nquota_share = { 2025 = { value = 0.5, reason = "The treaty" } }\n'
    )
    page = tmp_path / "page.html"
    for report in (
        document("report", study, "--output", page),
        document("report", data, *flags, "--draws", 0, "--output", tmp_path / "tables.xlsx"),
    ):
        assert report["total"]["risk_margin"] == approx(total["risk_margin"])
        assert report["total"]["unpaid"] == approx(2 * 185.3)
        assert report["gross_and_net"]["best_estimate"] == approx(total["gross_and_net"]["best_estimate"])
        assert {"net-total", "before-quota-share", "before-expenses"} <= {note["code"] for note in report["notes"]}
    for words in ("Gross, ceded and net", "Claims development, net", "Sensitivities", "not what was booked"):
        assert words in page.read_text(encoding="utf-8")


def test_a_study_of_one_pair_is_headed_by_the_net_line(tmp_path):
    frame(Gross=CELLS, Net=NET).to_csv(data := tmp_path / "claims.csv", index=False)
    sources = [{"file": str(data), "by": ["line"]}]
    report = runoff.build_report({"format": 2, "sources": sources, "capital": {"gross": "Gross", "net": "Net"}})
    assert report.headline["discounted_reserve"] == approx(185.3)
    assert report["Gross"].capital is None


@pytest.mark.parametrize("method", [(), ("--method", "chain-ladder")])
def test_the_calibrated_basis_takes_the_law_of_the_total(method):
    data = (INSURER, "--by", "line", "--value", "paid")
    assert "needs --calibration" in run("capital", *data, "--capital-basis", "calibrated").stderr
    data += ("--calibration", "schedule-p", "--rate", 0.03, *method)
    laws = document("quantiles", *data, "--total")
    found = document("capital", *data, "--capital-basis", "calibrated", "--quota-share", 0.4, "--expenses", 0.1)
    for capital, law in zip((*found["segments"], found["total"]), (*laws["segments"], laws["total"]), strict=True):
        assert capital["capital"][0] == approx(0.7 * law["one_year"]["0.995"])
    for name, figure in (("risk_margin", found["total"]), ("risk_adjustment", found["total"]["calibrated"])):
        assert figure[name] == approx(0.7 * laws["total"][name])


def test_a_study_on_the_calibrated_basis_keeps_its_textbook_figures():
    def worked(**capital):
        sources = [{"file": str(INSURER), "by": ["line"]}]
        return runoff.build_report({"format": 2, "sources": sources, "capital": capital, "detail": []})

    own, calibrated = (worked(calibration="schedule-p", capital_basis=basis) for basis in ("own", "calibrated"))
    assert calibrated.headline["risk_margin"] == approx(own.to_dict()["calibrated"]["risk_margin"])
    assert calibrated._work.model_error.table.rows() == [approx(row) for row in own._work.model_error.table.rows()]


def test_the_analysis_of_change_closes_on_what_is_filed(tmp_path):
    options = {"quota_share": {"2024": 0.2, "2025": 0.5}, "expenses": 0.1, "rate": 0.03}
    options |= {"capital_basis": "standard-formula", "segment": 1}
    data = example("insurer", where={"line": "Motor"}, value="paid")
    moved = runoff.change(data, since=2024, **options).to_dict()
    now = runoff.assess_capital(runoff.chain_ladder(data), **options)
    then = runoff.assess_capital(runoff.chain_ladder(data.as_of(2024)), **options | {"quota_share": {"2024": 0.2}})
    for name in ("discounted_reserve", "risk_margin"):
        assert [moved[name]["opening"], moved[name]["closing"]] == approx([getattr(one, name) for one in (then, now)])
    claims = pd.read_csv(INSURER).query("line == 'Motor'").drop(columns=["incurred", "premium"])
    both = pd.concat([claims.assign(line="Gross"), claims.assign(line="Net", paid=0.7 * claims.paid)])
    both.to_csv(path := tmp_path / "both.csv", index=False)
    flags = (path, "--by", "line", "--gross", "Gross", "--net", "Net")
    document("report", *flags, "--output", tmp_path / "close.json")
    for more in ((), ("--expenses", 0.1)):
        gross, net = document("change", *flags, "--since", 2024, *more)["segments"]
        assert "no-balances" in {note["code"] for note in gross["notes"]}
        assert net["discounted_reserve"]["closing"] == approx(
            document("capital", *flags, *more)["segments"][0]["discounted_reserve"]
        )


def test_the_margins_sensitivities_are_those_of_a_refit():
    rules = {"capital_basis": "standard-formula", "segment": 1, "expenses": 0.1, "quota_share": 0.5, "rate": 0.1}
    found = runoff.assess_capital(fitted(CELLS), **rules)
    refits = {
        "rate_up": runoff.assess_capital(fitted(CELLS), **rules | {"rate": 0.11}),
        "inflation_down": runoff.assess_capital(fitted(CELLS, future_inflation=-0.01), **rules),
        "tail_up": runoff.assess_capital(fitted(CELLS, tail=1.01), **rules),
    }
    for shock, refit in refits.items():
        assert found.sensitivities().risk_margin[shock] == approx(refit.risk_margin - found.risk_margin)


@pytest.mark.parametrize("run_off", ["risk-flow", "reserve"])
def test_the_total_margins_sensitivity_to_the_rate(run_off):
    fits = runoff.chain_ladder(runoff.read(INSURER, value="paid", by="line"))
    base, up = (runoff.assess_capital(fits, rate=rate, aggregate=0.25, run_off=run_off) for rate in (0.02, 0.03))
    assert base[0].sensitivities().risk_margin["rate_up"] == approx(up[0].risk_margin - base[0].risk_margin)
    moved = up.total.risk_margin - base.total.risk_margin
    assert base.total.sensitivities().risk_margin["rate_up"] == approx(moved, rel=0.1)  # It takes the lines' mean.


@pytest.mark.parametrize("columns", [("Gross", "Net"), ("gross_paid", "net_paid")])
def test_gross_and_net_as_two_columns(tmp_path, columns):
    gross, net = (frame(x=cells).drop(columns="line") for cells in (CELLS, NET))
    both = gross.drop(columns="paid").assign(**dict(zip(columns, (gross.paid, net.paid), strict=True)))
    both.to_csv(file := tmp_path / "both.csv", index=False)
    given = [file, "--gross", "gross", "--net", "net", "--rate", 0.1, "--timing", "end"]
    for found in (
        document("capital", *given)["segments"][0],
        document("report", *given, "--draws", 0, "--output", tmp_path / "close.json")["segments"][1],
    ):
        best = found["gross_and_net"]["best_estimate"]
        assert (best["gross"], best["net"]) == approx((FLOWS @ DISCOUNT, NET_FLOWS @ DISCOUNT))
    walked = document("change", *given, "--since", tmp_path / "close.json")["segments"][1]
    assert walked["discounted_reserve"]["closing"] == approx(NET_FLOWS @ DISCOUNT)
    assert "gross and net alike" in run("capital", *given, "--ultimate", "2025=400").stderr


def test_a_share_for_all_lines_is_cut_to_each_lines_origins(tmp_path):
    """Young has the origins from 2023. Unpaid is 24, 75 and 210 in Old; its own factors are those below."""
    rows = frame(Old=CELLS, Young=NET).query("line == 'Old' or origin > 2022")
    rows.to_csv(data := tmp_path / "claims.csv", index=False)
    young = np.array([0, 150 * (190 / 150 - 1), 90 * (300 / 155 * 190 / 150 - 1)])
    expected = 309 + young.sum() - 0.5 * (24 + 75 + young[1])
    asked = "--by", "line", "--quota-share", "2022..2024=0.5"
    lines = document("capital", data, *asked)["segments"]
    assert sum(line["unpaid"] for line in lines) == approx(expected)
    report = document("report", data, *asked, "--draws", 0, "--output", tmp_path / "page.html")
    assert report["held"]["total"]["unpaid"] == approx(expected)
    assert ["share-cut" in str(line["notes"]) for line in (*lines, *report["segments"])] == [False, True] * 2
    lines = document("capital", data, "--by", "line", "--quota-share", "2022=0.5")["segments"]
    assert (lines[1]["unpaid"], "choice-not-applied" in str(lines[1]["notes"])) == (approx(young.sum()), True)
    for wrong in ("2021..2024=0.5", "Young:2022..2024=0.5"):
        refusal = run("report", data, "--by", "line", "--quota-share", wrong, "--output", tmp_path / "page.html")
        assert (refusal.exit_code, "names origin" in refusal.stderr) == (2, True)


@pytest.mark.parametrize("where", [(), ("--where", "line=Motor")])
def test_a_reports_first_screen_is_for_what_is_held(tmp_path, where):
    """With 30% ceded and 5% of expenses, three quarters of every amount are held."""
    page, usual = tmp_path / "page.html", ("report", INSURER, *where, "--draws", 0, "--calibration", "schedule-p")
    gross = document(*usual, "--output", tmp_path / "gross.csv")
    net = document(*usual, "--quota-share", 0.3, "--expenses", 0.05, "--output", page)
    assert "held" not in gross
    assert net["held"]["total"] == approx({name: 0.75 * gross["total"][name] for name in net["held"]["total"]})
    for ours, theirs in zip([net, *net["segments"]], [gross, *gross["segments"]], strict=True):
        assert ours["total"]["calibrated_var"] == approx(0.75 * theirs["total"]["calibrated_var"])
    front = page.read_text(encoding="utf-8").partition("<h2")[0]
    assert "Unpaid, net and with expenses" in front
    for side in (gross["calibrated"], gross["calibrated"]["textbook"]):
        assert f"{0.75 * side['ultimate']['0.995']:,.0f}" in front


@pytest.mark.parametrize(("run_off", "level"), [("risk-flow", "info"), ("reserve", "warning")])
def test_an_unknown_run_off_warns_only_where_the_margin_rests_on_it(run_off, level):
    found = runoff.assess_capital(fitted([[-cell for cell in row] for row in CELLS]), run_off=run_off)
    assert [note.level for note in found.notes if note.code == "no-capital"] == [level]
    assert (found.risk_margin is None) == (level == "warning")
