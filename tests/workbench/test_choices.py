"""Each choice on the page gives what the library gives for the same choice."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import EXAMPLES
from tests.workbench.support import Page, headline, text_of

TABS = ("data", "development", "selection", "risk", "total", "change")


@pytest.fixture
def motor(tmp_path):
    """One line without a study: the page, and the same claims."""
    frame = pd.read_csv(EXAMPLES / "insurer.csv").query("line == 'Motor'")
    frame.to_csv(path := tmp_path / "motor.csv", index=False)
    page, sides = Page(path), (runoff.read(path, value=side, premium="premium") for side in ("paid", "incurred"))
    return page, page.view()["place"]["line"], runoff.pair(*sides)


def assert_books(view, booked):
    assert headline(view)["reserve"] == approx(booked.unpaid, rel=1e-9)
    assert headline(view)["one_year_se"] == approx(booked.risk(0, 1).se, rel=1e-9)


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        ({"do": "exclude", "at": "2019:1", "reason": "A strike"}, {"exclude": ["2019:1"]}),
        ({"do": "exclude", "at": "2019:2", "key": "origin", "reason": "A strike"}, {"exclude": ["2019"]}),
        ({"do": "exclude", "at": "2019:2", "key": "diagonal", "reason": "A strike"}, {"exclude_diagonal": [2021]}),
        ({"do": "average", "value": "simple"}, {"average": "simple"}),
        ({"do": "average", "value": "last_3", "at": "2"}, {"last": {2: 3}}),
        ({"do": "average", "value": "without_high_low"}, {"drop_high": 1, "drop_low": 1}),
        ({"do": "set", "key": "factors", "at": "1", "value": "1,6"}, {"factors": {1: 1.6}}),
        ({"do": "set", "key": "tail", "value": "1.02"}, {"tail": 1.02}),
        ({"do": "set", "key": "tail", "value": "exponential"}, {"tail": "exponential"}),
        (
            {"do": "weight", "key": "chain-ladder:incurred", "at": "2025", "value": "30"},
            {"select": [("2025", "chain-ladder:incurred", 0.3), ("2025", "chain-ladder:paid", 0.7)]},
        ),
        ({"do": "ultimate", "at": "2025", "value": "45,000", "reason": "Hail"}, {"ultimate": {"2025": 45000}}),
        ({"do": "recommend"}, {"method": "recommended"}),
    ],
    ids=lambda value: "-".join(map(str, value.values()))[:30] if "do" in value else "",
)
def test_a_choice_books_what_the_library_books_and_undo_takes_it_back(motor, edit, options):
    page, line, claims = motor
    before, text = headline(page.view()), page.desk.now.text
    assert_books(page.accepted(line=line, **edit), runoff.reserve(claims, **options))
    assert headline(page.view()) != before
    assert (headline(page.post("undo")), page.desk.now.text) == (before, text)
    assert_books(page.post("redo"), runoff.reserve(claims, **options))


def test_the_recommended_weights_are_written_with_their_reasons(study):
    page = Page(study)
    page.accepted("recommend", line="Liability")
    own = page.values["lines"]["Liability"]
    assert all(entry["reason"] for entry in own["select"])
    assert own["exclude"] == [{"cell": "2020:2", "reason": "One large claim, settled in full"}]
    written = page.desk.now.line("Liability").headline
    study.write_text(study.read_text().replace("segment = 5", 'segment = 5\nmethod = "recommended"'))
    study.write_text("\n".join(row for row in study.read_text().splitlines() if ":incurred" not in row or "0.5" in row))
    live = Page(study)
    assert live.desk.now.line("Liability").headline == approx(written)
    assert "Recommended" in live.view(tab="selection", line="Liability")["html"]["main"]


def test_a_prior_may_come_before_its_weight_and_outlast_it(motor):
    page, line, claims = motor
    plain, weight = runoff.reserve(claims), {"line": line, "key": "bornhuetter-ferguson:paid", "at": "2025"}
    assert_books(page.accepted("set", line=line, key="loss_ratio", value="90%"), plain)
    booked = runoff.reserve(claims, select=[("2025", "bornhuetter-ferguson", 1)], loss_ratio=0.9)
    assert f"{booked.to_dict()['origins'][-1]['ultimate']:,.0f}" in page.ask("/later/methods", line=line).json["html"]
    assert_books(page.accepted("weight", value="100", **weight), booked)
    assert_books(page.accepted("weight", value="0", **weight), plain)


def test_pasted_weights_are_one_step(motor):
    page, line, claims = motor
    cells = [("2024", "40%", "60%"), ("2025", "0,25", "0,75")]
    edits = [
        {"do": "weight", "line": line, "at": origin, "key": key, "value": value}
        for origin, *values in cells
        for key, value in zip(("chain-ladder:paid", "cape-cod:paid"), values, strict=True)
    ]
    select = [("2024", "chain-ladder", 0.4), ("2024", "cape-cod", 0.6)]
    select += [("2025", "chain-ladder", 0.25), ("2025", "cape-cod", 0.75)]
    assert_books(page.post("edit", json=edits), runoff.reserve(claims, select=select))
    assert not page.post("undo")["can"]["undo"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"do": "exclude", "at": "2019:1", "reason": " "}, "needs its reason"),
        ({"do": "exclude", "at": "1999:1", "reason": "x"}, "1999"),
        ({"do": "ultimate", "at": "2025", "value": "1"}, "needs its reason"),
        ({"do": "set", "key": "tail", "value": "1..2"}, "not a number"),
        ({"do": "set", "key": "factors", "at": "1", "value": "-1"}, "factor"),
        ({"do": "weight", "key": "cape-cod:paid", "at": "2025", "value": "120%"}, "100%"),
        ({"do": "set", "key": "pattern", "value": "other.json"}, "cannot set"),
        ({"do": "capital", "key": "curve", "value": "other.csv"}, "cannot set"),
        ({"do": "capital", "key": "calibration", "value": "other.json"}, "schedule-p"),
        ({"do": "since", "value": "close.json"}, "year or a date"),
        ({"do": "source", "source": {"file": "other.csv"}}, "not one of this study's files"),
    ],
)
def test_a_refused_choice_gives_its_reason_and_changes_nothing(motor, edit, words):
    page, line, _ = motor
    before = page.view()
    assert words in page.edit(line=line, **edit)["refused"]
    assert page.view() == before


def test_hovering_shows_what_a_click_would_do(motor):
    page, line, claims = motor
    tip = text_of(page.ask("/effect/exclude", line=line, cell="2019:1").json["html"])
    change = runoff.reserve(claims, exclude=["2019:1"]).unpaid - runoff.reserve(claims).unpaid
    assert f"{'+' if change > 0 else chr(0x2212)}{abs(change):,.0f}" in tip
    assert not page.view()["can"]["undo"]


def test_the_warnings_in_view_are_those_of_the_report(study):
    page = Page(study)
    parts = ("warnings", "findings", "warnings-elsewhere", "findings-elsewhere", "distribution")
    shown = " ".join(page.ask(f"/later/{part}", line="Liability").json["html"] for part in parts)
    shown = html.unescape(re.sub("</?code>", "`", shown))
    warnings = [note for note in runoff.build_report(study).notes if note.level == "warning"]
    assert {"back-test-breach", "factor-correlation"} <= {note.code for note in warnings}
    lacking = {note.code for note in warnings if note.message.rpartition(": ")[2] not in shown}
    assert lacking == set()


def test_a_tail_stays_on_the_side_that_it_was_chosen_for(motor):
    page, line, claims = motor
    page.accepted("set", line=line, key="tail", value="1.05")
    view = page.accepted("weight", line=line, key="chain-ladder:incurred", at="2025", value="100")
    paid, incurred = runoff.chain_ladder(claims.paid).summary(), runoff.chain_ladder(claims.incurred).summary()
    ultimate = 1.05 * paid.ultimate.iloc[:9].sum() + incurred.ultimate["2025"]
    assert headline(view)["reserve"] == approx(ultimate - claims.paid.latest_total)


def test_a_tail_for_paid_alone_ends_the_warning_that_there_is_none(tmp_path):
    (tmp_path / "a.csv").write_bytes((EXAMPLES / "quarg_mack.csv").read_bytes())
    for only, is_warned in (("incurred", True), ("paid", False)):
        text = f'format = 2\nsources = [{{ file = "a.csv" }}]\nlines.a.only.{only}.tail = 1.05\n'
        (study := tmp_path / "a.toml").write_text(text)
        assert ("no tail" in Page(study).ask("/later/warnings").json["html"]) == is_warned


def test_a_line_can_go_without_the_tail_of_all_lines(motor, tmp_path):
    text = 'format = 2\nsources = [{ file = "motor.csv" }]\ndefaults = { tail = 1.1, future_inflation = 0.0001 }\n'
    (study := tmp_path / "shared.toml").write_text(text.replace("future_", "past_inflation = 0.02, future_"))
    page = Page(study)
    view = page.accepted("set", line="motor", key="tail", value="")
    assert_books(view, runoff.reserve(motor[2], tail=1, past_inflation=0.02, future_inflation=0.0001))
    assert "under Judgement" in page.edit("set", line="motor", key="past_inflation", value="")["refused"]


def test_a_second_click_on_an_old_page_removes_no_other_choice(study):
    page = Page(study)
    buttons = re.findall("data-edit='([^']*remove[^']*select[^']*)'", page.view(line="Liability")["html"]["side"])
    first = json.loads(buttons[0])
    page.accepted(**first)
    assert "has changed" in page.edit(**first)["refused"]
    assert [entry["origins"] for entry in page.values["lines"]["Liability"]["select"]] == ["2024..2025"]


def test_each_weight_stands_beside_its_method_s_ultimate(motor):
    page, line, claims = motor
    page.accepted("weight", line=line, key="chain-ladder:incurred", at="2025", value="30")
    shown = re.findall(r'data-column="alone"[^>]*>([^<]*)', page.view(tab="selection")["html"]["main"])
    ultimates = [runoff.chain_ladder(side).summary().ultimate["2025"] for side in (claims.paid, claims.incurred)]
    assert shown[-2:] == [f"{ultimate:,.0f}" for ultimate in ultimates]


def test_any_horizon(study):
    page = Page(study)
    shown = text_of(page.view(tab="risk", line="Motor", start="1", end="3")["html"]["main"])
    assert f"{runoff.build_report(study)[0].fit.risk(1, 3).se:,.0f}" in shown


def test_every_slow_part_and_the_change_since_the_last_close(study):
    page = Page(study)
    page.accepted("since", value="2024")
    words = {"methods": "side by side", "distribution": "draws", "tests": "Assumptions", "together": "orrelation"}
    for name, word in (words | {"change": "xperience"}).items():
        assert word in page.ask(f"/later/{name}", line="Liability").json["html"]


@pytest.mark.parametrize("name", ["raa.csv", "braun_liability.csv", "zahlungen.csv", "insurer_2026q1.csv"])
def test_every_tab_of_other_files(tmp_path, name):
    (path := tmp_path / name).write_bytes((EXAMPLES / name).read_bytes())
    page = Page(path)
    views = [page.view(tab=tab) for tab in TABS]
    assert [view["place"]["tab"] for view in views] == list(TABS)
    assert np.isclose(headline(views[0])["reserve"], runoff.build_report(path).headline["reserve"])


def test_a_last_close_that_cannot_be_is_refused_and_changes_nothing(study):
    page = Page(study)
    assert "not before the valuation" in page.edit("since", value="2030")["refused"]
    assert page.view()["state"] == "Saved"
    study.write_text(f"since = 2030\n{study.read_text()}")
    page = Page(study)
    assert headline(page.view(tab="total"))
    assert "not before the valuation" in page.ask("/later/change").json["refused"]


def test_a_blend_is_one_entry_of_the_judgement_and_goes_as_one(motor):
    page, line, claims = motor
    side = page.accepted("recommend", line=line)["html"]["side"]
    assert side.count("<details") == 1
    assert side.count('class="remove"') == len(page.values["lines"][line])
    assert_books(page.accepted("remove", path=["lines", line, "select"]), runoff.reserve(claims))


@pytest.mark.parametrize("home", ["[defaults]", "[lines.motor]"])
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_a_typed_tail_replaces_a_shared_curve_with_its_options(motor, tmp_path, home, basis):
    (path := tmp_path / "curve.toml").write_text(
        f'format = 2\nsources = [{{ file = "motor.csv" }}]\n{home}\ntail = "exponential"\ntail_fit = "3.."\n'
    )
    page = Page(path)
    page.accepted("set", line="motor", basis=basis, key="tail", value="1.02")
    cells = [{"do": "weight", "line": "motor", "key": f"chain-ladder:{basis}", "value": "100"}]
    view = page.post("edit", json=[cells[0] | {"at": str(origin)} for origin in range(2016, 2026)])
    assert_books(view, runoff.reserve(motor[2], method=f"chain-ladder:{basis}", tail=1.02))


def test_lines_without_a_total_show_their_own_figures_until_gross_and_net_are_named(tmp_path):
    gross = (
        pd.read_csv(EXAMPLES / "insurer.csv")
        .query("line == 'Motor'")
        .assign(line="Gross")[["line", "origin", "dev", "paid"]]
    )
    pd.concat([gross, gross.assign(line="Net", paid=gross.paid * 0.6)]).to_csv(path := tmp_path / "a.csv", index=False)
    page, unpaid = Page(path), runoff.chain_ladder(runoff.read(gross)).reserve
    assert "Gross alone" in page.view()["html"]["headline"]
    assert headline(page.view())["reserve"] == approx(unpaid)
    assert headline(page.accepted("capital", key="gross_and_net", value="Gross, Net"))["reserve"] == approx(
        0.6 * unpaid
    )
