"""The reserve command, and selections in a study."""

import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import DATA, EXAMPLES, document, example, outside, run, segment

FILE = EXAMPLES / "insurer.csv"
BOOK = runoff.pair(
    example("insurer", value="paid", by="line", premium="premium"), example("insurer", value="incurred", by="line")
)


def test_the_exhibit_adds_up_from_the_methods_to_the_booked_reserve():
    select = "--select", "2024..2025=cape-cod:incurred@0.25", "--select", "2024..2025=chain-ladder@0.75"
    found = segment("reserve", FILE, "--where", "line=Motor", *select, "--from", 1, "--to", 3)
    claims, methods = BOOK["Motor"], {(one["method"], one["basis"]): one for one in found["methods"]}
    assert {("chain-ladder", "incurred"), ("eclrm", "paid"), ("munich", "incurred"), ("milr", "paid")} < methods.keys()
    assert {one["method"] for one in found["methods_refused"]} == {"bornhuetter-ferguson", "benktander"}
    on_incurred = runoff.chain_ladder(claims.incurred)
    total = methods["chain-ladder", "incurred"]["total"]
    assert (total["ibnr"], total["unpaid"]) == approx((on_incurred.reserve, on_incurred.ultimate - 329_980))
    for at, row in enumerate(found["origins"]):
        ultimate = sum(one["origins"][at]["ultimate"] * one["origins"][at]["weight"] for one in methods.values())
        assert row["ultimate"] == approx(ultimate) == row["paid"] + row["case_reserve"] + row["ibnr"]
        assert row["reserve"] == row["unpaid"] == approx(ultimate - claims.paid.latest[at])
        assert row["loss_ratio"] == approx(ultimate / claims.volume[at])
    assert found["horizon"]["se"] ** 2 == approx(sum(row["se"] ** 2 for row in found["run_off"][1:3]))


def test_without_a_selection_it_is_the_chain_ladder_of_risk():
    ours, theirs = (segment(command, EXAMPLES / "raa.csv", "--tail", 1.05) for command in ("reserve", "risk"))
    assert {name: ours["total"][name] for name in theirs["total"]} == approx(theirs["total"])
    assert (ours["total"]["ibnr"], len(ours["run_off"])) == (None, len(theirs["run_off"]))


def test_incurred_alone_has_ibnr_and_no_unpaid(tmp_path):
    pd.read_csv(EXAMPLES / "quarg_mack.csv").drop(columns="paid").to_csv(path := tmp_path / "c.csv", index=False)
    total = segment("reserve", path, "--select", "2007=chain-ladder")["total"]
    assert (total["reserve"], total["unpaid"], round(total["ibnr"])) == (None, None, 3377)


def test_an_ultimate_is_not_typed_into_several_lines():
    result = run("reserve", FILE, "--by", "line", "--ultimate", "2025=1000")
    assert (result.exit_code, "--ultimate is for one segment" in result.stderr) == (2, True)


def test_format_2_gives_the_librarys_figures_and_keeps_its_reasons(tmp_path):
    report = runoff.build_report(DATA / "formats" / "study-2.toml")
    expected = runoff.reserve(
        BOOK["Liability"],
        tail=1.03,
        exclude="2020:2",
        only={"incurred": {"tail": 1.005}},
        select={"2022..2023": "chain-ladder:incurred", "2024..2025": "bornhuetter-ferguson:incurred"},
        prior={2024: 0.76, 2025: 0.78},
    )
    line = report["Liability"]
    assert (line.headline["unpaid"], line.headline["one_year_se"]) == approx((expected.unpaid, expected.risk(0, 1).se))
    assert line.reasons["prior 2025"].startswith("The plan")
    assert report["Property"].fit.amounts.ultimate[-2] == 25_600
    assert [note for line in report for note in line.notes if note.code == "left-out"] == []
    report.save(tmp_path / "r.html")
    assert "The hail claims of June" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("ultimate = { 2025 = 5000 }", "needs its reason"),
        ('ultimate = { 2025 = { value = 5000, reason = " " } }', "must be some text"),
        ('select = [{ origins = "2025", method = "cape-cod", wieght = 1 }]', "Did you mean weight"),
        ('select = ["2025=cape-cod@0.5"]', "lines.Motor: The weights of `select` must add up to 1"),
        ('select = ["2025=benktander"]', "Origin 2025 has no prior"),
    ],
)
def test_a_mistake_in_a_study_is_named(keys, words, tmp_path):
    text = f"format = 2\n[[sources]]\nfile = '{FILE}'\n[lines.Motor]\n{keys}"
    (tmp_path / "s.toml").write_text(text)
    result = run("report", tmp_path / "s.toml", "--output", tmp_path / "r.csv")
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


def test_real_pairs_get_an_answer_or_a_reason(tmp_path):
    rows = pd.read_parquet(outside("data/schedule_p_to_2007.parquet")).query("origin >= 1998")
    rows[rows.company.isin(rows.company.unique()[::25])].to_csv(path := tmp_path / "p.csv", index=False)
    select = [f"--select=2005..={part}" for part in ("cape-cod@0.4", "chain-ladder:incurred@0.3", "munich@0.3")]
    for found in document("reserve", path, "--by", "line,company", *select, exit_code=1)["segments"]:
        has_error = found["status"] == "ok" and found["total"]["one_year_se"] is not None
        assert has_error or found["status"] == "empty" or found["notes"][0]["level"] == "warning"


@pytest.mark.parametrize("command", [("capital", "--rate", 0.02), ("portfolio",), ("backtest", "--as-of", 2023)])
def test_other_commands_find_paid_and_premium_as_reserve_does(command):
    given = *command, FILE, "--where", "line=Motor", "--method", "clark-cape-cod"
    assert segment(*given) == segment(*given, "--value", "paid", "--volume", "premium")


def test_a_flag_for_one_value_that_is_typed_twice_gets_a_warning():
    given = "reserve", FILE, "--where", "line=Motor", "--exclude", "2018:1", "--exclude", "2019:1", "--notes", "--notes"
    result = run(*given, "--origins", 2024, "--origins=2025")
    assert (result.exit_code, result.stderr) == (
        0,
        "Warning: --origins takes one value, so only the last one counts.\n",
    )
