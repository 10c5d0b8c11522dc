"""The closing record: its format, and lines, origins, grains and units that change between two closes."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.movement.record import FORMAT, load_closing
from tests.movement.closes import WALKS, assert_adds_up, frame_of, ladder, steps_of, upto
from tests.support import DATA, EXAMPLES, codes, document, example, random_cells, run, segment

TAYLOR, RAA = example("taylor_ashe").cells, example("raa").cells
SAMPLE = DATA / "formats" / "close-1.json"
LIABILITY = [EXAMPLES / "insurer.csv", "--where", "line=Liability"]
CHOICES = ["--exclude", "2020:2", "--select", "2024..=bornhuetter-ferguson:incurred", "--loss-ratio", 0.78]


def test_the_sample_of_format_1_opens():
    stored = json.loads(SAMPLE.read_text())["lines"][0]
    found = segment("change", *LIABILITY, *CHOICES, "--rate", 0.025, "--since", SAMPLE)
    assert found["ultimate"]["opening"] == approx(sum(stored["forecast"]["ultimate"]))
    assert found["discounted_reserve"]["opening"] == stored["booked"]["discounted_reserve"]
    assert found["payments"]["expected"] == approx(sum(row[0] for row in stored["forecast"]["paid"]["expected"]))
    assert (found["ultimate"]["restated"], found["ultimate"]["judgement"]) == approx((0, 0), abs=1e-6)
    assert found["discounted_reserve"]["curve"] > 0  # It was at 3%.
    assert 0 < found["calibrated_percentile"] < 1


def test_a_figure_that_this_version_no_longer_gives_is_restated(close):
    close(upto(TAYLOR, 9))
    stored = json.loads(close.record.read_text())
    stored["lines"][0]["forecast"]["ultimate"][8] += 1000
    close.record.write_text(json.dumps(stored | {"runoff": "0.0.1", "added_later": 1}))
    found = close(TAYLOR).change()[0]
    assert steps_of(found)["Recalculated"] == approx(-1000)
    assert {"recalculated", "other-version"} <= codes(found)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda stored: stored.update(version=2), "Upgrade runoff"),
        (lambda stored: stored.pop("format"), "not a closing record"),
        (lambda stored: stored["lines"][0]["data"]["paid"].pop(), "damaged at lines.0.data"),
        (lambda stored: stored["lines"][0]["forecast"].update(ultimate="many"), "damaged at lines.0.forecast"),
        (lambda stored: stored["lines"][0]["booked"]["curve"].update(rates=[]), "damaged at lines.0"),
        (lambda stored: stored["lines"][0]["booked"]["options"].update(timing="never"), "cannot be repeated"),
        (lambda stored: stored["lines"][0]["choices"].update(method="later"), "cannot be repeated"),
        (lambda stored: stored["lines"][0]["choices"].update(later=1), "no option later"),
    ],
)
def test_a_faulty_record_is_refused_by_name(tmp_path, spoil, words):
    spoil(stored := json.loads(SAMPLE.read_text()))
    (tmp_path / "close.json").write_text(json.dumps(stored))
    result = run("change", *LIABILITY, "--since", tmp_path / "close.json")
    assert result.exit_code == 1
    assert words in result.stderr


def test_files_behind_choices_are_held_in_the_record(close):
    pattern, index = close.folder / "pattern.json", close.folder / "index.csv"
    runoff.chain_ladder(example("taylor_ashe")).pattern().save(pattern)
    pd.DataFrame({"year": range(2001, 2011), "index": 100 * 1.03 ** np.arange(10)}).to_csv(index, index=False)
    curve = {"tail": "exponential", "tail_fit": "3..", "exclude": [{"diagonal": 2005, "reason": "Backlog"}]}
    lines = {"A": {"pattern": str(pattern)}, "B": {"past_inflation": str(index), "future_inflation": 0.02}, "C": curve}
    close([frame_of(upto(TAYLOR, 9), line=name) for name in lines], lines=lines)
    pattern.unlink(), index.unlink()
    for found in close([frame_of(TAYLOR, line=name) for name in lines]).change():
        assert not codes(found) & {"recalculated", "inseparable"}
        assert found.ultimate["judgement"]


def test_lines_appear_vanish_and_are_renamed(close):
    other = random_cells(np.random.default_rng(1), 10, 10)
    before = {"Motor": TAYLOR, "Fire": RAA, "Marine": other}
    close([frame_of(upto(cells, 9), line=name) for name, cells in before.items()], capital={"rate": 0.02})
    now = [frame_of(cells, line=name) for name, cells in {"Motor": TAYLOR, "Property": RAA, "Cargo": 3 * other}.items()]
    report = close(now, capital={"rate": 0.02})
    changes = report.change()
    assert [line.key["line"] for line in changes] == ["Motor", "Property", "Cargo", "Marine"]
    assert "line-renamed" in codes(changes["Property"])
    assert changes["Property"].ultimate["opening"] == approx(ladder(upto(RAA, 9)).sum())
    then = ladder(upto(other, 9)).sum()
    for name, code, restated in (("Cargo", "line-added", 3 * then), ("Marine", "line-gone", -then)):
        assert code in codes(changes[name]) & codes(report)
        assert changes[name].ultimate["restated"] == approx(restated)
    assert changes.total.ultimate["closing"] == approx(report.headline["ultimate"])
    for found in (*changes, changes.total):
        assert_adds_up(found.to_dict())


def test_a_line_that_has_just_begun_is_all_new():
    frame = pd.concat([frame_of(TAYLOR, line="Old"), frame_of(upto(RAA, 3), first=2008, line="New")])
    found = runoff.change(runoff.read(frame, by="line"), 2007, rate=0.02)["New"]
    assert found.ultimate["new_origins"] == approx(ladder(upto(RAA, 3)).sum())
    assert_adds_up(found.to_dict())


def test_an_origin_that_leaves_keeps_its_factor_through_the_experience(close):
    cells = random_cells(np.random.default_rng(2), 8, 7)
    close(upto(cells, 7))
    found = close(frame_of(cells[1:], first=2002)).change()[0]
    assert found.ultimate["experience"] == approx(ladder(cells)[:7].sum() - ladder(upto(cells, 7)).sum())
    assert found.ultimate["restated"] == approx(ladder(cells[1:])[:6].sum() - ladder(cells)[:7].sum())
    assert "origin-dropped" in codes(found)


@pytest.mark.parametrize(
    ("data", "source", "code"),
    [
        (frame_of(TAYLOR / 1000), {}, "unit-changed"),
        (frame_of(-TAYLOR), {}, "unit-changed"),
        (frame_of(random_cells(np.random.default_rng(3), 10, 40, slope=4)), {"dev_unit": "quarter"}, "grain-changed"),
        (frame_of(upto(TAYLOR, 8)), {}, "not-earlier"),
        (frame_of(TAYLOR).rename(columns={"paid": "incurred"}), {}, "measure-changed"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_name(close, data, source, code):
    close(upto(TAYLOR, 9))
    report = close(data, source=source)
    assert next(iter(report.change())).refusal.code == code
    assert any(note.code == "left-out" and "The change of" in note.message for note in report.notes)


def test_another_exchange_rate_is_explained(close):
    close(upto(TAYLOR, 9), unit="EUR")
    found = close(TAYLOR * 1.1, unit="USD").change()[0]
    assert found.ultimate["restated"] == approx(0.1 * found.ultimate["opening"])
    assert "Every cell is 1.1 times" in found.text()
    assert "unit-renamed" in codes(found)


def test_a_draft_and_its_final_differ_by_judgement_alone(close):
    close(TAYLOR)
    found = close(TAYLOR, {"tail": 1.05}).change()[0]
    assert list(found.ultimate.values())[1:-1] == approx([0, 0, 0.05 * ladder(TAYLOR).sum(), 0])


def test_the_report_has_the_section_and_keeps_its_record(tmp_path):
    from python_calamine import CalamineWorkbook

    files = [tmp_path / name for name in ("report.html", "report.xlsx", "close.json")]
    arguments = ["report", *LIABILITY, "--draws", 0, "--rate", 0.02]
    assert run(*arguments, "--as-of", 2024, "--output", files[2]).exit_code == 0
    stored = files[2].read_bytes()
    found = document(*arguments, "--since", files[2], "--output", files[0], "--output", files[1])
    assert found["change"]["segments"][0]["ultimate"]["closing"] == approx(found["total"]["ultimate"])
    section = files[0].read_text().partition('id="change"')[2].partition("</section>")[0]
    assert section.count("<svg") == 3
    assert "no claim of compliance" in section
    assert "The walk of the ultimate" in CalamineWorkbook.from_path(files[1]).sheet_names
    assert run(*arguments, "--since", files[2], "--output", files[2]).exit_code == 2
    assert files[2].read_bytes() == stored


def test_a_study_within_the_year_repeats_its_own_record(tmp_path):
    text = (EXAMPLES / "study.toml").read_text().replace("draws = 50000", "draws = 0")
    source = f"'{EXAMPLES / 'insurer_2026q1.csv'}'\nlast_diagonal = 2026-03-31"
    (study := tmp_path / "study.toml").write_text(
        text.replace('"insurer.csv"', source).replace("format = 2", "format = 2\ndetail = []")
    )
    runoff.build_report(study).save(record := tmp_path / "close.json")
    found = document("report", study, "--since", record, "--output", tmp_path / "report.csv")["change"]
    for line in found["segments"]:
        (step,) = line["steps"]
        assert [step[name] for name in ("ultimate", *WALKS)] == approx([0] * 4, abs=1e-6)


@pytest.mark.parametrize(
    ("rest", "where"), [('"version": "1"}', "damaged at version"), ('\n"version": 1,}', "damaged at line 2")]
)
def test_a_record_that_was_edited_by_hand(file, rest, where):
    with pytest.raises(runoff.Refusal, match=where):
        load_closing(file(f'{{"format": "{FORMAT}", {rest}', "close.json"))
