"""The walks against literal refits, the back-test, and periods that go as expected."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from tests.movement.closes import assert_adds_up, frame_of, ladder, steps_of, upto
from tests.support import EXAMPLES, codes, document, example, random_cells, run, segment, triangle

TAYLOR = example("taylor_ashe").cells
INSURER = pd.read_csv(EXAMPLES / "insurer.csv")
LIABILITY = INSURER.query("line == 'Liability'").drop(columns="line")
REASON = {"reason": "Given"}


def until(frame, year):
    return frame[frame.origin + frame.dev - 1 <= year]


@pytest.mark.parametrize("diagonals", [9, 7])
def test_experience_is_a_literal_refit(diagonals):
    found = segment("change", EXAMPLES / "taylor_ashe.csv", "--since", 2000 + diagonals)
    then, now = ladder(upto(TAYLOR, diagonals)), ladder(TAYLOR)
    moved = now[:diagonals] - then
    parts = [then.sum(), 0, moved.sum(), 0, now[diagonals:].sum(), now.sum()]
    assert list(found["ultimate"]) == ["opening", "restated", "experience", "judgement", "new_origins", "closing"]
    assert list(found["ultimate"].values()) == approx(parts, rel=1e-11)
    assert [own["ultimate"]["experience"] for own in found["origins"][:diagonals]] == approx(moved)
    latest = [
        pd.DataFrame(own[:diagonals]).ffill(axis=1).iloc[:, -1].sum() for own in (upto(TAYLOR, diagonals), TAYLOR)
    ]
    assert found["payments"]["actual"] == approx(latest[1] - latest[0])
    assert_adds_up(found)


@pytest.mark.parametrize("columns", [10, 6])
def test_it_is_the_back_tests_loss_but_for_a_new_last_column(columns):
    data = triangle(TAYLOR[:, :columns])
    found = runoff.change(data, 2009)
    tested = {row["outcome"]: row for row in runoff.backtest(data, as_of=2009).to_dict()["segments"][0]["predictions"]}
    (year,), (paid,) = ([row for name, row in tested.items() if word in name] for word in ("year", "pay"))
    assert steps_of(found)["Experience"] == approx(year["loss"])
    assert (found.payments["expected"], found.payments["se"]) == approx((paid["predicted"], paid["se"]))
    if columns == 6:
        assert (found.ultimate["experience"], found.percentile) == approx((year["loss"], year["percentile"]))
    else:
        assert steps_of(found)["The new last column"] == approx(
            ladder(TAYLOR)[:9].sum() * (1 - TAYLOR[0, 8] / TAYLOR[0, 9])
        )


def test_percentiles_invert_last_times_quantiles():
    data = example("taylor_ashe")
    found, then = runoff.change(data, 2009), runoff.chain_ladder(data.as_of(2009))
    loss, spread = found.ultimate["experience"], np.log1p((then.risk(0, 1).se / then.reserve) ** 2)
    assert found.percentile == approx(
        stats.lognorm.cdf(1 + loss / then.reserve, spread**0.5, scale=np.exp(-spread / 2))
    )
    law = runoff.quantiles(data.as_of(2009), calibration="schedule-p", levels=[found.calibrated_percentile])
    assert list(law.one_year.values()) == approx([loss])


def test_the_range_of_payments_to_the_end_is_macks():
    cells = random_cells(np.random.default_rng(1), 11, 5)
    found, then = runoff.change(triangle(cells), 2007), runoff.chain_ladder(triangle(upto(cells, 7)))
    assert (found.payments["expected"], found.payments["se"]) == approx((then.reserve, then.risk().se))


def as_expected(cells, diagonals, more, slope):
    """The old origins go on by last time's factors, and the new ones do as they like."""
    then = upto(cells, diagonals, slope)
    factors = [
        then[k, j + 1].sum() / then[k, j].sum() for j in range(then.shape[1] - 1) for k in [~np.isnan(then[:, j + 1])]
    ]
    now = upto(cells, diagonals + more, slope)
    for row, column in np.argwhere(~np.isnan(now)):
        if slope * row + column >= diagonals and column:
            now[row, column] = now[row, column - 1] * factors[column - 1]
    return then, now


@pytest.mark.parametrize(("slope", "more"), [(1, 1), (1, 3), (4, 1), (4, 6)])
def test_a_period_as_expected_only_unwinds(close, slope, more):
    then, now = as_expected(random_cells(np.random.default_rng(2), 12, 5 * slope, slope=slope), 8 * slope, more, slope)
    years, gap = np.arange(1, 25) / 2, more / slope
    spot = 0.01 + 0.03 * (1 - np.exp(-years / 3))

    def discount(at):
        return np.exp(-np.interp(at, [0, *years], [0, *(years * np.log1p(spot))]))

    later = np.arange(1, 33) / 4
    for name, at, rates in (
        ("then", years, spot),
        ("now", later, (discount(gap) / discount(gap + later)) ** (1 / later) - 1),
    ):
        pd.DataFrame({"maturity": at, "rate": rates}).to_csv(close.folder / f"{name}.csv", index=False)
    source = {"dev_unit": "quarter"} if slope > 1 else {}
    opening = close(then, capital={"curve": str(close.folder / "then.csv")}, source=source)[0]
    found = close(now, capital={"curve": str(close.folder / "now.csv")}, source=source).change()[0]
    assert found.ultimate["experience"] == approx(0, abs=1e-6)
    assert found.payments["actual"] == approx(found.payments["expected"])
    assert "unusual-experience" not in codes(found)
    walk, flows = found.balances()["discounted_reserve"], opening.forecast.schedule.sum(axis=0)
    assert walk[["restated", "experience", "judgement", "curve"]].tolist() == approx([0] * 4, abs=1e-6)
    values = flows * discount((np.arange(len(flows)) + 0.5) / slope)
    assert walk["unwinding"] == approx(values[more:].sum() / discount(gap) + flows[:more].sum() - values.sum())


def with_quarter(frame, months):
    """A short diagonal on which the old origins stand where a cubic through log(1 - y) puts them."""
    from scipy.interpolate import PchipInterpolator

    cells = frame.pivot(index="origin", columns="dev", values="paid").to_numpy(dtype=float)
    ultimate = ladder(cells)
    shares = np.sort(pd.DataFrame(cells).ffill(axis=1).iloc[:, -1] / ultimate)
    ages = np.append(0, np.arange(len(shares)) + 0.5)
    early = PchipInterpolator(ages[:-1], np.log1p(-np.append(0, shares[:-1])))
    late = PchipInterpolator(ages, np.append(0, shares))
    at = np.minimum(ages[1:] + months / 12, ages[-1])
    reached = np.where(at <= ages[-2], -np.expm1(early(at)), late(at))[::-1]
    more = pd.DataFrame({"origin": range(2001, 2012), "dev": range(11, 0, -1), "paid": [*(reached * ultimate), 9e4]})
    return pd.concat([frame, more])


def test_quarters_on_annual_data_that_go_as_expected(close):
    frame = frame_of(TAYLOR)
    close(frame, capital={"rate": 0.03})
    paid = []
    for months, day in ((3, "2011-03-31"), (9, "2011-09-30")):
        found = close(with_quarter(frame, months), capital={"rate": 0.03}, source={"last_diagonal": day}).change()[0]
        old = found.to_dict()["origins"][:10]
        assert [own["ultimate"]["experience"] for own in old] == approx([0] * 10, abs=1e-3)
        assert [own["payments"]["actual"] for own in old] == approx([own["payments"]["expected"] for own in old])
        assert found.ultimate["restated"] == 0
        assert_adds_up(found.to_dict())
        paid.append(found.balances()["discounted_reserve"]["payments"])
    assert -sum(paid) == approx(runoff.read(with_quarter(frame, 9), last_diagonal=day).latest_total - 34_358_090)


def test_a_quarter_as_expected_has_no_discounted_experience():
    found = runoff.change(runoff.read(with_quarter(frame_of(TAYLOR), 3), last_diagonal="2011-03-31"), 2010, rate=0.03)
    assert found.balances()["discounted_reserve"]["experience"] == approx(0, abs=1e-3)


def test_restated_history_comes_first(close):
    close(upto(TAYLOR, 9))
    cells = TAYLOR.copy()
    cells[6, 2] += 50_000  # on last time's diagonal
    found = close(cells).change()[0]
    then = ladder(upto(cells, 9)).sum()
    assert found.ultimate["restated"] == approx(then - ladder(upto(TAYLOR, 9)).sum())
    assert found.ultimate["experience"] == approx(ladder(cells)[:9].sum() - then)
    assert found.payments["actual"] == approx(5_649_531 - 50_000)
    assert next(note.cells for note in found.notes if note.code == "restated") == ("2007:3",)


def test_judgement_goes_choice_by_choice_with_its_reasons(close):
    old = {"exclude": [{"cell": "2020:2", "reason": "A large claim"}], "tail": 1.02, "loss_ratio": 0.8}
    close(until(LIABILITY, 2024), old | {"select": ["2024=bornhuetter-ferguson"]})
    new = {
        "last": {"value": 4, "reason": "New system"},
        "tail": 1.01,
        "select": [
            {"origins": "2025", "method": "bornhuetter-ferguson"},
            {"origins": "2024", "method": "cape-cod", "reason": "Older"},
        ],
        "prior": {"2025": 0.7},
        "ultimate": {"2018": {"value": 15_000, "reason": "In court"}},
    }
    found = close(LIABILITY, new).change()[0]
    claims = runoff.read(LIABILITY, value="paid", premium="premium")
    options, levels = {"select": ["2024=bornhuetter-ferguson"], "loss_ratio": 0.8, "tail": 1.02}, []
    for more in (
        {"exclude": "2020:2"},
        {"exclude": None},
        {"last": 4},
        {"tail": 1.01},
        {"select": ["2024=cape-cod"]},
        {"loss_ratio": None},
        {"ultimate": {2018: 15_000}},
    ):
        options |= more
        levels.append(runoff.reserve(claims, **{k: v for k, v in options.items() if v}).amounts.ultimate[:9].sum())
    judged = found.steps().query("cause == 'judgement'")
    assert judged.ultimate.tolist() == approx(np.diff(levels).tolist())
    assert judged[["step", "before", "reason"]].values.tolist() == [
        ["exclude 2020:2 withdrawn", "", "Last time: A large claim"],
        ["last 4", "", "New system"],
        ["tail 1.01", "1.02", ""],
        ["select 2024=cape-cod:paid", "bornhuetter-ferguson:paid", "Older"],
        ["loss_ratio withdrawn", "0.8", ""],
        ["ultimate 2018=15000", "", "In court"],
    ]
    assert found.ultimate["opening"] + found.ultimate["experience"] == approx(levels[0])
    assert "tail-moved" in codes(found)


def test_a_choice_that_cannot_stand_alone_waits(close):
    close(upto(TAYLOR, 9), {"tail": 1.05, "tail_steps": 3})
    steps = close(TAYLOR).change()[0].steps().query("cause == 'judgement'")
    assert steps.step.tolist() == ["tail_steps withdrawn", "tail withdrawn"]
    assert steps.ultimate.sum() == approx(-0.05 * ladder(TAYLOR)[:9].sum())


def test_choices_that_no_longer_fit_are_named(close):
    close(upto(TAYLOR, 9), {"exclude": [{"origin": "2001", **REASON}], "factors": {"8": 1.05}})
    found = close(TAYLOR, {"exclude": [{"origin": "2001", **REASON}], "factors": {"8": 1.05, "9": 1.01}}).change()[0]
    assert '"factors 9=1.01"' in next(note.message for note in found.notes if note.code == "inseparable")
    assert_adds_up(found.to_dict())


def test_a_date_leaves_out_what_did_not_exist_then():
    claims = runoff.read(LIABILITY, value="paid", premium="premium")
    options = {
        "select": ["2024..2025=bornhuetter-ferguson"],
        "prior": {"2024..2025": 0.8},
        "exclude": ["2020:2", "2023:2"],
    }
    found = runoff.change(claims, 2024, ultimate={2019: 15_000}, **options)
    then = runoff.reserve(claims.as_of(2024), select=["2024=bornhuetter-ferguson"], loss_ratio=0.8, exclude="2020:2")
    assert found.ultimate["opening"] == approx(then.ultimate)
    assert found.steps().query("cause == 'judgement'").step.tolist() == ["exclude 2023:2", "ultimate 2019=15000"]


METHODS = [*runoff.registered_methods(), "chain-ladder:incurred", "cape-cod:incurred"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_repeats_its_record(close, method):
    choices = {"method": method} | ({"loss_ratio": 0.8} if method in ("bornhuetter-ferguson", "benktander") else {})
    then, now = (close(until(LIABILITY, year), choices, {"rate": 0.02}) for year in (2024, 2025))
    found = now.change()[0]
    assert not codes(found) & {"recalculated", "inseparable", "step-without-capital"}
    assert (found.ultimate["restated"], found.ultimate["judgement"]) == (0, 0)
    assert found.ultimate["new_origins"] == approx(now[0].fit.amounts.ultimate[-1])
    assert found.payments["expected"] == approx(then[0].fit.risk(0, 1).cash_flow, rel=0.02)
    if method.endswith(":incurred"):
        alone = runoff.Claims(incurred=then[0].fit.claims.triangle("incurred"))
        assert found.to_dict()["incurred"]["expected"] == approx(runoff.method(method).fit(alone).risk(0, 1).cash_flow)
    assert_adds_up(found.to_dict())
    dated = now.change(2024)[0]
    pd.testing.assert_frame_equal(dated.steps(), found.steps())


def random_choices(rng, origins):
    old = origins[2:-3]
    offers = {
        "last": int(rng.integers(3, 6)),
        "average": str(rng.choice(["simple", "regression"])),
        "tail": float(rng.uniform(1, 1.05)),
        "exclude": [{"cell": f"{rng.choice(old)}:{rng.integers(1, 3)}", **REASON}],
        "factors": {"2": float(rng.uniform(1.2, 1.5))},
        "ultimate": {str(rng.choice(old)): {"value": 6000.0, **REASON}},
        "only": {"incurred": {"drop_high": 1}},
        "select": [f"{origins[-2]}..=cape-cod@0.5", f"{origins[-2]}..=chain-ladder:incurred@0.5"],
        "method": str(rng.choice(["additive", "chain-ladder:incurred"])),
    }
    choices = {key: value for key, value in offers.items() if rng.random() < 0.4}
    return {key: value for key, value in choices.items() if key != "factors" or choices.get("method") != "additive"}


@pytest.mark.parametrize("seed", range(12))
def test_walks_add_up_under_random_changes(close, seed):
    rng = np.random.default_rng(seed)
    slope, columns = (1, int(rng.choice([6, 12]))) if seed % 3 else (2, 10)
    paid, reports, diagonals = random_cells(rng, 12, columns, slope=slope), [], 8 * slope
    incurred = paid + np.nanmax(paid) * rng.uniform(0.1, 0.2, paid.shape) * 0.5 ** np.arange(columns)
    is_plain = seed % 2  # Undiscounted, the reserve must move like the ultimate.
    for _ in range(2):
        diagonals += int(rng.integers(1, 3))
        scale = np.where(rng.random(paid.shape) < 0.05, 1.02, 1.0)
        frame = frame_of(*(upto(own * scale, diagonals, slope) for own in (paid, incurred)), premium=5000)
        frame = frame[frame.origin > 2000 + len(reports) * (rng.random() < 0.4)]
        capital = {} if is_plain else {"rate": rng.uniform(0, 0.05), "timing": str(rng.choice(["mid", "end"]))}
        choices = random_choices(rng, sorted(set(frame.origin))) | ({"exposure": "full"} if is_plain else {})
        choices |= {"expenses": 0.04, "quota_share": 0.3} if not is_plain and rng.random() < 0.5 else {}
        reports.append(close(frame, choices, capital, {"dev_unit": "half"} if slope > 1 else {}))
    change = reports[1].change()[0]
    found = change.to_dict()
    assert_adds_up(found)
    assert not codes(change) & {"recalculated", "step-without-capital"}
    for name in ("ultimate", "discounted_reserve", "risk_margin"):
        assert [found[name]["opening"], found[name]["closing"]] == approx([own.headline[name] for own in reports])
    for step in found["steps"] if is_plain else ():
        if step["cause"] in ("experience", "judgement", "new_origins", "unwinding", "curve"):
            assert step["discounted_reserve"] == approx(step["ultimate"], abs=1e-6)


def test_accidents_of_an_open_origin_are_new_in_the_balance(close):
    cells = random_cells(np.random.default_rng(3), 8, 20, slope=4)
    close(upto(cells, 26, 4), source={"dev_unit": "quarter"})
    report = close(upto(cells, 27, 4), source={"dev_unit": "quarter"})
    found, youngest = report.change()[0], report.change()[0].by_origin().loc["2007"]
    walk = found.balances()["discounted_reserve"]
    assert found.ultimate["new_origins"] == 0
    assert walk["new_origins"] == approx(youngest["closing"] / 4)
    assert walk["experience"] == approx(found.ultimate["experience"] - youngest["experience"] / 2)


@pytest.mark.parametrize("basis", ["standard-formula", "undertaking-specific", "calibrated"])
def test_every_basis_of_capital(close, basis):
    capital = {"rate": 0.02, "capital_basis": basis, "calibration": "schedule-p"}
    then, now = (close(until(LIABILITY, year), {"segment": 5}, capital) for year in (2024, 2025))
    for found in (now.change()[0], now.change(2024)[0]):
        margin = found.balances()["risk_margin"]
        assert (margin["opening"], margin["closing"]) == approx(
            (then.headline["risk_margin"], now.headline["risk_margin"])
        )
        assert (margin["restated"], margin["judgement"], margin["curve"]) == (0, 0, 0)
        assert 0 < margin["new_origins"] < margin["closing"]


@pytest.mark.parametrize("valuations", [(2024, 2025), ("2006-06-30", "2007-03-31")])
def test_gross_and_net_with_expenses_move_as_a_quota_share_does(close, valuations):
    quarters = frame_of(random_cells(np.random.default_rng(4), 8, 29, diagonals=29, slope=4))
    frame, source = (LIABILITY, {}) if valuations[0] == 2024 else (quarters, {"dev_unit": "quarter"})
    before = frame[["origin", "dev", "paid"]]
    after = before.assign(paid=before.paid * np.where(before.index == before.index[1], 1.1, 1))

    def walked(lines, choices, capital):
        for data, as_of, more, rate in zip((before, after), valuations, ({}, {"last": 4}), (0.02, 0.04), strict=True):
            report = close(
                lines(data), {"expenses": 0.05} | choices | more, capital | {"rate": rate}, source | {"as_of": as_of}
            )
        return [report.change(), report.change(valuations[0])]

    shares = walked(lambda data: data, {"quota_share": 0.4}, {})
    close.count = 0
    pairs = walked(
        lambda data: [data.assign(line="A gross"), data.assign(line="A net", paid=0.6 * data.paid)],
        {},
        {"gross": "gross", "net": "net"},
    )
    for (gross, net), (share,) in zip(pairs, shares, strict=True):
        assert gross.to_dict()["discounted_reserve"] is None
        assert not {"recalculated", "step-without-capital"} & codes(net)
        assert net.balances().to_numpy() == approx(share.balances().to_numpy(), abs=1e-4)
        assert net.ifrs17()["present_value"].tolist() == approx(share.ifrs17()["present_value"].tolist(), abs=1e-4)


def test_a_new_basis_of_capital_is_one_step(close):
    close(until(LIABILITY, 2024))
    for choices, capital in (({"segment": 5}, {"capital_basis": "standard-formula"}), ({}, {})):
        found = close(LIABILITY, choices, capital).change()[0]
        steps = {step.split()[0]: margin for step, margin in steps_of(found, "risk_margin").items()}
        assert steps["capital_basis"] == approx(found.balances()["risk_margin"]["judgement"])
        assert "step-without-capital" not in codes(found)


def test_a_tail_that_falls_due_is_named_among_the_payments():
    found = runoff.change(triangle(TAYLOR[:, :6]), 2009, tail=1.1, tail_steps=3)
    assert "tail-taken-as-paid" in codes(found)


def test_the_new_rule_of_2027_is_a_step_of_its_own(close):
    close(frame_of(upto(TAYLOR, 9), first=2018))
    report = close(frame_of(TAYLOR, first=2018))
    steps = steps_of(report.change()[0], "risk_margin")
    assert steps["regime solvency2-2027"] < -0.2 * steps["Closing"]


def test_years_counted_back_from_a_quarter_are_read_again(tmp_path):
    frame = frame_of(random_cells(np.random.default_rng(4), 8, 29, diagonals=29, slope=4))
    frame.to_csv(file := tmp_path / "quarters.csv", index=False)
    reading = [file, "--dev-unit", "quarter", "--grain", "year"]
    found = segment("change", *reading, "--since", 2007)
    assert found["ultimate"]["opening"] == approx(segment("reserve", *reading, "--as-of", 2007)["total"]["ultimate"])
    last = frame[(frame.origin < 2008) & (4 * (frame.origin - 2001) + frame.dev >= 28)]
    assert found["payments"]["actual"] == approx(last.groupby("origin").paid.diff().sum())
    assert_adds_up(found)


@pytest.mark.parametrize("basis", ["paid", "incurred"])
@pytest.mark.parametrize("since", ["2007-03-31", "2007-06-30", "2007-09-30"])
def test_an_open_origin_is_expected_to_pay_for_all_its_accidents(since, basis):
    ages = np.arange(1, 29)
    paid, incurred = (100 * np.minimum(ages, 20) ** power / 20**power for power in (1, 0.5))
    frame = frame_of(*(upto(np.tile(own, (7, 1)), 28, slope=4) for own in (paid, incurred)))
    claims = runoff.Claims(*(runoff.read(frame, value=name, dev_unit="quarter") for name in ("paid", "incurred")))
    youngest = runoff.change(claims, since, method=f"chain-ladder:{basis}").to_dict()["origins"][-1]
    for side in ("payments", "incurred"):
        assert youngest[side]["expected"] == approx(youngest[side]["actual"])


def test_segments_keep_their_keys_and_have_a_total(tmp_path):
    INSURER.rename(columns={"line": "branch"}).to_csv(file := tmp_path / "book.csv", index=False)
    found = document("change", file, "--by", "branch", "--since", 2024, "--rate", 0.02)
    assert [own["key"] for own in found["segments"]] == [{"branch": name} for name in INSURER.line.unique()]
    then = document("report", file, "--as-of", 2024, "--rate", 0.02, "--draws", 0, "--output", tmp_path / "a.json")
    assert found["total"]["experience_se"] == approx(then["total"]["one_year_se"])
    recorded = document("change", file, "--by", "branch", "--since", tmp_path / "a.json", "--rate", 0.02)["total"]
    assert recorded["percentile"] == approx(found["total"]["percentile"])
    margin = recorded["risk_margin"]["opening"] - recorded["diversification"]["risk_margin"]["opening"]
    assert margin == approx(then["total"]["risk_margin"])
    assert_adds_up(recorded)
    for name, ends in recorded["diversification"].items():
        assert found["total"]["diversification"][name] == approx(ends)
    level = str(found["total"]["calibrated_percentile"])
    stated = document(
        "quantiles",
        file,
        *("--by", "branch", "--value", "paid", "--as-of", 2024),
        "--total",
        "--calibration",
        "schedule-p",
        "--levels",
        level,
    )
    assert stated["total"]["one_year"][level] == approx(found["total"]["ultimate"]["experience"])


def test_incurred_alone_has_no_payments():
    found = runoff.change(runoff.read(LIABILITY[["origin", "dev", "incurred"]]), 2024).to_dict()
    assert (found["payments"]["expected"], found["discounted_reserve"], found["ifrs17"]) == (None, None, None)
    assert found["incurred"]["expected"] > 0
    assert_adds_up(found)


def test_what_is_outside_its_range_is_flagged():
    cells = TAYLOR[:, :6].copy()
    cells[7, 2] += 3e6
    found = runoff.change(triangle(cells), 2009)
    assert {"outside-range", "unusual-experience"} <= codes(found)
    flags = {own["origin"]: own["payments"]["flag"] for own in found.to_dict()["origins"]}
    assert {origin: flag for origin, flag in flags.items() if flag} == {"2008": "high"}


@pytest.mark.parametrize(
    ("since", "code", "words"),
    [
        (None, 2, "--since must name"),
        ("2010", 2, "not before the valuation"),
        ("2009-06-30", 2, "They have 2008-12-31 and 2009-12-31"),
        ("1999", 2, "before the first origin, 2001"),
        ("2009-13-45", 2, "takes a year or a date"),
        ("2001", 1, "At 2001-12-31: The triangle is too small"),
        ("nothing.json", 1, "Cannot read nothing.json"),
    ],
)
def test_a_wrong_since_is_named(since, code, words):
    result = run("change", EXAMPLES / "taylor_ashe.csv", *(["--since", since] if since else []))
    assert result.exit_code == code
    assert words in result.stderr


def test_waterfalls_lead_from_opening_to_closing():
    from matplotlib.figure import Figure

    found = runoff.change(example("taylor_ashe"), 2009, rate=0.03)
    for kind, walk in (("ultimate", found.ultimate), ("reserve", found.balances()["discounted_reserve"])):
        bars = found.plot(kind, ax=Figure().subplots()).patches
        edges = [(bar.get_y(), bar.get_y() + bar.get_height()) for bar in bars]
        assert (edges[0][1], edges[-1][1]) == approx((walk["opening"], walk["closing"]))
        level = walk["opening"]
        for low, high in edges[1:-1]:
            assert level in (approx(low), approx(high))
            level = high if level == approx(low) else low
        assert level == approx(walk["closing"])


@pytest.mark.parametrize(
    "options",
    [
        {"select": ["2025..=cape-cod"]},
        {"quota_share": {"2025..": 0.5}},
        {"method": "bornhuetter-ferguson", "prior": {"2016..2025": 0.7, "2022..2023": 0.9, "2025..": 0.5}},
    ],
)
def test_a_span_keeps_its_origins_at_an_earlier_date(options):
    claims = runoff.read(LIABILITY, value="paid", premium="premium")
    priors = (
        {"method": options["method"], "loss_ratio": 0.7, "prior": {"2022..2023": 0.9}} if "prior" in options else {}
    )
    found = runoff.change(claims, 2024, **options).balances()["discounted_reserve"]
    assert found["opening"] == approx(runoff.reserve(claims.as_of(2024), **priors).unpaid)
    assert found["judgement"] == approx(0, abs=1e-6)


@pytest.mark.parametrize("span", ["2024..", "2024..2025"])
@pytest.mark.parametrize("command", ["reserve", "change"])
def test_a_line_that_closed_before_a_span_is_not_in_it(tmp_path, command, span):
    INSURER.query("line == 'Motor' or (line == 'Liability' and origin < 2022)").to_csv(file := tmp_path / "a.csv")
    since = ["--since", 2024] * (command == "change")
    closed = document(command, file, "--by", "line", "--select", f"{span}=additive", *since)["segments"][1]
    cells = LIABILITY.query("origin < 2022").pivot(index="origin", columns="dev", values="paid").to_numpy(dtype=float)
    assert (closed["ultimate"]["closing"] if since else closed["total"]["ultimate"]) == approx(ladder(cells).sum())
    assert "choice-not-applied" in {note["code"] for note in closed["notes"]}
    assert "names origin 2052" in run(command, file, "--by", "line", "--select", "2024..2052=additive", *since).stderr


def test_a_quota_share_changes_by_origin(close):
    close(until(LIABILITY, 2024), {"quota_share": {"2020..2024": 0.3}})
    report = close(LIABILITY, {"quota_share": {"2020..2023": 0.3, "2024..": {"value": 0.5, "reason": "Commuted"}}})
    found = report.change()[0]
    (step,) = found.steps().query("cause == 'judgement'").itertuples()
    assert (step.step, step.before, step.reason) == ("quota_share 2024=0.5", "0.3", "Commuted")
    assert step.discounted_reserve == approx(-0.2 * report[0].fit.amounts.reserve[8])
    assert "walk-as-held" in codes(found)


@pytest.mark.parametrize("diagonals", [(28, 29), (29, 30), (29, 32), (30, 35)])
def test_quarters_as_expected_leave_reserve_and_margin_without_experience(close, diagonals):
    ages = np.arange(1, 21)
    shares = np.convolve(1 - (1 - ages / 17).clip(min=0) ** 3, np.ones(4) / 4)[:20]
    cells = 1000 * 1.1 ** np.arange(9)[:, None] * shares
    choices, capital = {"segment": 5, "quota_share": 0.3}, {"rate": 0.04, "capital_basis": "standard-formula"}
    _, now = (close(upto(cells, n, 4), choices, capital, {"dev_unit": "quarter"}) for n in diagonals)
    walks = now.change()[0].balances()
    assert walks.loc["experience", ["discounted_reserve", "risk_margin"]].tolist() == approx([0, 0], abs=1e-8)
    assert walks.loc["payments", "risk_margin"] < 0


@pytest.mark.parametrize(
    "options", [{}, {"method": "bornhuetter-ferguson", "loss_ratio": 0.75, "prior_error": "known"}]
)
def test_a_quarters_experience_is_as_large_as_was_stated(options):
    """Claims arrive independently by quarter, and the data show the year ends and then 31 March."""
    rng, misses = np.random.default_rng(5), []
    shares = np.convolve(stats.gamma.cdf(np.arange(0.5, 28) / 4, 1.2, scale=0.7), np.ones(4) / 4)[:28]
    places = [(row, column, 4 * column + 3) for row in range(12) for column in range(min(12 - row, 7))]
    places += [(row, 12 - row, 4 * (12 - row)) for row in range(6, 13)]
    for _ in range(80):
        paid = rng.gamma(3000 * np.diff(shares, prepend=0), size=(13, 28)).cumsum(axis=1)
        rows = [(2001 + row, column + 1, paid[row, quarter], 4000) for row, column, quarter in places]
        frame = pd.DataFrame(rows, columns=["origin", "dev", "paid", "premium"])
        data = runoff.read(frame, value="paid", premium="premium", last_diagonal="2013-03-31")
        found = runoff.change(data, 2012, **options).to_dict()
        misses.append(found["ultimate"]["experience"] / found["experience_se"])
    assert np.std(misses) == approx(1, abs=0.2)


def test_the_total_payments_have_a_range():
    report = runoff.build_report(
        {"format": 2, "sources": [{"file": str(EXAMPLES / "insurer.csv"), "by": ["line"]}], "since": 2024}
    )
    *lines, total = (own.to_dict() for own in (*report.change(), report.change().total))
    losses, payments = (np.array([[own["experience_se"], own["payments"]["se"]] for own in lines])).T
    apart = ~np.eye(3, dtype=bool)
    correlation = (total["experience_se"] ** 2 - (losses**2).sum()) / np.outer(losses, losses)[apart].sum()
    assert total["payments"]["se"] ** 2 == approx(payments @ np.where(apart, correlation, 1) @ payments)


def test_priors_are_estimated_beside_a_record_as_beside_a_date(tmp_path):
    reading = [EXAMPLES / "insurer.csv", "--where", "line=Motor", "--method", "cape-cod"]
    document("report", *reading, "--as-of", 2024, "--draws", 0, "--output", record := tmp_path / "close.json")
    recorded, dated = (segment("change", *reading, "--since", since) for since in (record, 2024))
    assert recorded["risk_margin"]["closing"] == approx(dated["risk_margin"]["closing"])
    assert recorded["risk_margin"]["judgement"] > 0
    assert "prior-error-changed" in {note["code"] for note in recorded["notes"]}
    assert segment("change", *reading, "--since", record, "--prior-error", "known")["risk_margin"]["judgement"] == 0


def test_a_restated_premium_is_named(close):
    choices = {"method": "bornhuetter-ferguson", "loss_ratio": 0.8}
    then = close(until(LIABILITY, 2024), choices)[0]
    more = LIABILITY.assign(premium=LIABILITY.premium * np.where(LIABILITY.origin == 2023, 1.5, 1))
    found = close(more, choices).change()[0]
    assert found.ultimate["restated"] == approx(0.5 * then.fit.amounts.reserve[7])
    assert [(n.cells, n.level) for n in found.notes if n.code == "premium-restated"] == [(("2023",), "warning")]


def test_a_later_month_is_not_taken_for_another_of_its_year():
    months = ["Aug 2019", "Sep 2019", "Oct 2019", "Nov 2019", "Dec 2019", "Jan 2020", "Feb 2020"]
    frame = frame_of(upto(TAYLOR, 7))
    data = runoff.read(frame.assign(origin=[months[year - 2001] for year in frame.origin]))
    found = runoff.change(data, "2020-01-31", quota_share={"Feb 2020": 0.5}).balances()["discounted_reserve"]
    assert found["opening"] == approx(runoff.chain_ladder(triangle(upto(TAYLOR, 6))).reserve)
