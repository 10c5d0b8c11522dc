"""The recommended selection. The conformance suite and the grid of commands take it up too."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.booking.test_grid import quarterly
from tests.support import AWKWARD, DATA, EXAMPLES, codes, document, long, run, segment

INSURER = EXAMPLES / "insurer.csv"
FIRST, SECOND = (DATA / "formats" / f"calibration-{version}.json" for version in (1, 2))
ROWS = pd.read_csv(INSURER).query("line == 'Liability'").drop(columns="line")
ONE = INSURER, "--where", "line=Liability"


def claims_of(rows=ROWS, sides=("paid", "incurred"), premium="premium"):
    return runoff.Claims(**{side: runoff.read(rows, value=side, premium=premium) for side in sides})


CLAIMS = claims_of()


def methods(advice):
    return {share.method for share in advice.shares}


def test_the_sample_calibration_gives_the_weights_of_its_formula():
    """Cape Cod's score is ln 3 times the share to come, and every other term is zero."""
    claims = claims_of(sides=["paid"])
    ladder = runoff.chain_ladder(claims, current_year=False).amounts
    odds = 3 ** (ladder.reserve / ladder.ultimate)
    booked = runoff.reserve(claims, method="recommended", calibration=SECOND)
    assert booked.weights()["cape-cod:paid"].tolist()[1:] == approx((np.round(20 * odds / (1 + odds)) / 20)[1:])


def test_it_is_an_ordinary_selection():
    advice, blend = runoff.recommend(CLAIMS, tail=1.02), runoff.reserve(CLAIMS, method="recommended", tail=1.02)
    plain = runoff.reserve(CLAIMS, select=advice.shares, tail=1.02, **advice.options)
    pd.testing.assert_frame_equal(plain.summary(), blend.summary())
    assert (len(advice.reasons), blend.method, "schedule-p" in repr(blend)) == (len(advice.shares), "recommended", True)


def test_init_writes_it_into_a_study(tmp_path):
    assert run("init", INSURER, "--method", "recommended", "--output", tmp_path / "s.toml").exit_code == 0
    written = runoff.build_report(tmp_path / "s.toml")["Liability"]
    found = segment("reserve", *ONE, "--method", "recommended")
    assert (written.method.name, written.fit.reserve) == ("selection", approx(found["total"]["unpaid"]))
    assert written.headline["one_year_se"] == approx(found["total"]["one_year_se"])
    keys = found["recommendation"]["study_keys"]
    assert tomllib.loads(keys)["select"] == found["recommendation"]["select"]
    assert keys in run("init", INSURER, "--method", "recommended", "--output", "-").stdout


def test_some_origins_can_be_overruled():
    whole = runoff.reserve(CLAIMS, method="recommended")
    edited = runoff.reserve(CLAIMS, method="recommended", select=["2025=chain-ladder:incurred"])
    on_incurred = runoff.chain_ladder(CLAIMS, basis="incurred").amounts.ultimate
    assert edited.amounts.ultimate == approx([*whole.amounts.ultimate[:-1], on_incurred[-1]])
    assert edited.method == "selection"


@pytest.mark.parametrize(
    ("sides", "premium", "expected"),
    [
        (["paid"], None, {"chain-ladder:paid"}),
        (["paid"], "premium", {"chain-ladder:paid", "cape-cod:paid"}),
        (["paid", "incurred"], None, {"chain-ladder:paid", "chain-ladder:incurred", "eclrm:paid"}),
        (["incurred"], "premium", {"chain-ladder:incurred", "cape-cod:incurred"}),
    ],
)
def test_it_uses_what_the_data_have(sides, premium, expected):
    advice = runoff.recommend(claims_of(sides=sides, premium=premium))
    assert (methods(advice), "nothing-to-blend" in codes(advice)) == (expected, len(expected) == 1)


@pytest.mark.parametrize("command", ["capital", "portfolio", "simulate", "quantiles", "backtest"])
def test_every_command_finds_incurred_and_premium_and_takes_the_calibration(command):
    def ultimate(*more):
        found = segment(command, *ONE, "--value", "paid", "--method", "recommended", *more)
        if command == "backtest":
            return [row for row in found["predictions"] if row["method"] == "recommended"][-2]["predicted"]
        return found.get("unpaid") or found.get("reserve") or found["total"]["unpaid"]

    more = {"simulate": ["--draws", 1000], "backtest": ["--as-of", 2024]}.get(command, [])
    claims = claims_of(ROWS[ROWS.origin + ROWS.dev <= 2025]) if command == "backtest" else CLAIMS
    for flags, calibration in (([], None), (["--calibration", SECOND], SECOND)):
        fit = runoff.method("recommended", calibration=calibration).fit(claims)
        assert ultimate(*more, *flags) == approx(fit.ultimate if command == "backtest" else fit.reserve)


def test_a_back_test_sees_nothing_later_and_says_when_the_calibration_did():
    later = ROWS.origin + ROWS.dev > 2023
    changed = ROWS.assign(incurred=ROWS.incurred * (1 + later), premium=ROWS.premium * (1 + (ROWS.origin > 2022)))
    one, other = (runoff.backtest(claims_of(rows), 2022, methods="recommended") for rows in (ROWS, changed))
    assert one.predictions().predicted.tolist() == other.predictions().predicted.tolist()
    early = runoff.backtest(claims_of(ROWS.assign(origin=ROWS.origin - 20)), 2002, methods="recommended")
    assert ("in-sample" in codes(one), "in-sample" in codes(early)) == (False, True)


def test_a_method_that_is_refused_steps_aside():
    gap = runoff.Claims(CLAIMS.paid, CLAIMS.incurred, [*CLAIMS.volume[:-1], 0])
    assert not any("cape-cod" in one.method for one in runoff.recommend(gap).shares if one.origins == "2025")
    advice = runoff.recommend(claims_of(ROWS.assign(paid=ROWS.paid * (ROWS.dev > 1) + 5 * (ROWS.origin == 2025))))
    assert ("not-recommended" in codes(advice), "chain-ladder:paid" in methods(advice)) == (True, False)
    with pytest.raises(runoff.OptionError, match="2030"):
        runoff.recommend(CLAIMS, exclude="2030:1")


def test_unlike_data_are_a_warning():
    assert "unlike-learned" not in codes(runoff.recommend(CLAIMS))
    (note,) = (n for n in runoff.recommend(claims_of(quarterly(4 * 2025 + 3))).notes if n.code == "unlike-learned")
    assert ("not annual" in note.message, note.level) == (True, "warning")


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("*.csv")), ids=lambda path: path.stem)
def test_it_answers_wherever_chain_ladder_does(path):
    try:
        runoff.chain_ladder(paid := runoff.read(path))
    except runoff.Refusal:
        return
    incurred = replace(paid, cells=paid.cells * 1.1)
    fit = runoff.method("recommended").fit(runoff.Claims(paid, incurred, np.ones(len(paid.origins))))
    json.dumps(fit.to_dict(), allow_nan=False)
    assert fit.unpaid is not None


def test_format_1_borrows_the_weights():
    advice = runoff.recommend(CLAIMS, FIRST)
    assert ("calibration-borrowed" in codes(advice), advice.shares) == (True, runoff.recommend(CLAIMS).shares)


def test_a_close_records_the_method_and_its_calibration(tmp_path):
    given = *ONE, "--method", "recommended", "--calibration", SECOND
    then = document("report", *given, "--as-of", 2024, "--draws", 0, "--output", tmp_path / "close.json")
    for since in (tmp_path / "close.json", 2024):
        moved = segment("change", *given, "--since", since)["ultimate"]
        assert (moved["opening"], moved["judgement"]) == approx((then["total"]["ultimate"], 0), abs=1e-6)


def test_calibrate_learns_which_method_to_trust():
    """Claims follow the premium, and the first payments are noise, so Cape Cod is right for young origins."""
    rng, size, years = np.random.default_rng(0), 5, 11
    cells = rng.gamma(200, 1 / 200, (30, years, size)) * [5, 40, 30, 20, 5]
    cells[..., 0] = rng.gamma(3, 5 / 3, (30, years))
    cells = np.where(np.add.outer(range(years), range(size)) < years, cells.cumsum(axis=-1), np.nan)
    frame = pd.concat(long(own, company=at) for at, own in enumerate(cells)).assign(premium=150)
    book = runoff.read(frame, value="paid", by="company", premium="premium")
    weights = runoff.reserve(book[0], method="recommended", calibration=runoff.calibrate(book)).weights()
    assert weights["cape-cod:paid"].iloc[-1] >= 0.9


@pytest.mark.parametrize(("weight", "level"), [(0.25, "info"), (0.75, "warning")])
def test_case_reserves_that_run_out_are_routine_unless_eclrm_makes_most_of_the_reserve(weight, level):
    rows = ROWS.assign(incurred=ROWS.incurred.where(ROWS.dev < 8, ROWS.paid))
    select = [f"all=eclrm@{weight}", f"all=chain-ladder@{1 - weight}"]
    notes = runoff.reserve(claims_of(rows), select=select).notes
    assert {note.level for note in notes if note.code in ("start-not-positive", "settled-as-reserved")} == {level}


def test_a_slip_in_the_tail_is_named_as_for_chain_ladder():
    assert "write 1.05" in run("reserve", *ONE, "--method", "recommended", "--tail", 0.05).stderr


@pytest.mark.parametrize(
    ("command", "option"),
    [
        (("backtest", "--as-of", 2024), "--power"),
        (("capital",), "--next-premium"),
        (("quantiles", "--calibration", SECOND), "--calibration-scale"),
    ],
)
def test_an_option_that_the_blend_ignores_is_named(command, option):
    asked = *command, *ONE, "--value", "paid", "--method", "recommended"
    assert option not in json.dumps(document(*asked))
    assert option in json.dumps(document(*asked, option, 2))
