"""Saving, uploads, and who may ask."""

import io
import re

import openpyxl
import pytest
from pytest import approx

import runoff
from tests.support import BASE, BASE_RESERVE, EXAMPLES
from tests.workbench.support import Page, headline, text_of

STRIKE = {"line": "Motor", "at": "2021:1", "reason": "A strike"}


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_saving_only_adds_the_choice(study, newline):
    study.write_bytes(before := study.read_bytes().replace(b"\n", newline))
    page = Page(study)
    assert page.accepted("exclude", **STRIKE)["state"] == "Unsaved changes"
    assert study.read_bytes() == before
    assert page.post("save")["state"] == "Saved"
    added = b'exclude = [\n  { cell = "2021:1", reason = "A strike" },\n]\n'.replace(b"\n", newline)
    assert study.read_bytes().partition(added)[1] == added
    assert study.read_bytes().replace(added, b"") == before
    assert sorted(path.name for path in study.parent.iterdir()) == ["insurer.csv", "study.toml"]


def test_an_edit_made_outside_is_never_overwritten(study):
    page = Page(study)
    own = headline(page.accepted("exclude", **STRIKE))
    study.write_text(outside := study.read_text().replace("rate = 0.025", "rate = 0.03"))
    assert page.view()["state"] == "Changed outside"
    assert page.post("save")["code"] == "changed-outside"
    assert headline(page.post("reload")) != own
    assert headline(page.post("undo")) == own
    assert page.post("copy")["file"] == "study-2.toml"
    assert study.read_text() == outside
    assert headline(Page(study.with_name("study-2.toml")).view()) == own


def test_without_unsaved_work_the_page_follows_the_file(study):
    page = Page(study)
    page.accepted("exclude", **STRIKE)
    saved = headline(page.post("save"))
    study.write_text(outside := study.read_text().replace("25600", "26600"))
    assert headline(view := page.view())["reserve"] == approx(saved["reserve"] + 1000)
    assert (view["state"], view["can"]["undo"]) == ("Saved", False)
    study.write_text(outside + "half a line")
    assert (view := page.view())["state"] == "Changed outside"
    assert headline(view)["reserve"] == approx(saved["reserve"] + 1000)


def test_choices_can_be_saved_while_their_data_are_gone(study):
    page = Page(study)
    page.accepted("exclude", **STRIKE)
    study.with_name("insurer.csv").unlink()
    assert "insurer.csv" in page.post("save")["refused"]
    assert "A strike" in study.read_text()


def test_an_uploaded_curve_replaces_the_rate(study):
    page, curves = Page(study), b"maturity,EUR,CHF\n" + b"".join(b"%d,0.01,0.04\n" % year for year in range(1, 31))
    assert page.post("upload/curve", name="spot.csv", data=curves)["code"] == "several-curves"
    assert not study.with_name("spot.csv").exists()
    by_curve = headline(page.post("upload/curve", name="spot.csv", data=curves, currency="CHF"))
    page.post("save")
    assert runoff.build_report(study).headline["risk_margin"] == approx(by_curve["risk_margin"])
    assert headline(page.accepted("capital", key="curve")) != by_curve
    assert headline(page.accepted("capital", key="rate", value="4")) == approx(by_curve)


def test_a_closing_record_goes_out_and_comes_back(study):
    page = Page(study)
    record = page.ask("/report.json").data
    assert "not a closing record" in page.post("upload/record", name="close.json", data=b"{}")["refused"]
    page.accepted("ultimate", line="Property", at="2024", value="26,377", reason="More hail")
    page.post("upload/record", name="close.json", data=record)
    assert page.values["since"] == "close.json"
    assert " 777 " in text_of(page.ask("/later/change").json["html"])


def test_a_short_last_diagonal_is_set_without_losing_the_judgement(tmp_path):
    (path := tmp_path / "q1.csv").write_bytes((EXAMPLES / "insurer_2026q1.csv").read_bytes())
    page = Page(path)
    page.accepted("exclude", **STRIKE)
    page.accepted("reading", path=["sources", 0], key="last_diagonal", value="2026-03-31")
    view = page.accepted("keep", path=["sources", 0], lines=["Motor"])
    paid = runoff.read(path, value="paid", where="line=Motor", last_diagonal="2026-03-31")
    assert headline(view)["reserve"] == approx(runoff.reserve(paid, exclude=["2021:1"]).unpaid)
    assert "cannot set" in page.edit("reading", path=["sources", 0], key="file", value="other.csv")["refused"]


def test_unticking_a_sheet_that_sums_the_others_gives_a_total(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, scale in (("Group", 4), ("Motor", 1), ("Fire", 3)):
        sheet = book.create_sheet(name)
        for row in [["Paid", 1, 2, 3, 4, 5], *([2001 + at, *(scale * x for x in own)] for at, own in enumerate(BASE))]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    (study := tmp_path / "s.toml").write_text('format = 2\n[[sources]]\nfile = "book.xlsx"\nby = ["sheet"]\n')
    page = Page(study)
    assert "Group alone" in page.view()["html"]["headline"]
    view = page.accepted("keep", path=["sources", 0], lines=["Motor", "Fire"])
    assert "all lines" in view["html"]["headline"]
    assert headline(view)["reserve"] == approx(4 * BASE_RESERVE)


def test_new_data_on_disk_are_read_again(study):
    page, data = Page(study), study.with_name("insurer.csv")
    before = headline(page.view())
    data.write_text(
        data.read_text().replace("Motor,2016,1,12685", "Motor,2016,1,126.5").replace(",2025,1,", ",2025,1,1")
    )
    assert headline(page.view()) == headline(Page(study).view()) != before


@pytest.mark.parametrize(
    "request_",
    [
        {"token": ""},
        {"token": "secre"},
        {"headers": {"Host": "localhost"}},
        {"headers": {"Origin": "http://127.0.0.1:1"}},
        {"headers": {"Origin": "null"}},
    ],
)
def test_only_its_own_page_is_answered(study, request_):
    page = Page(study)
    for path in ("/", "/view", "/report.html", "/later/methods"):
        assert page.ask(path, **request_).status_code == 403
    assert page.ask("/edit", "POST", json=[{"do": "exclude", **STRIKE}], **request_).status_code == 403
    assert page.view()["state"] == "Saved"


def test_labels_and_reasons_stay_text(study):
    data, markup = study.with_name("insurer.csv"), "<img src=x onerror=alert(1)>"
    data.write_text(data.read_text().replace("Motor", markup))
    study.write_text(study.read_text().replace("lines.Motor", f'lines."{markup}"'))
    page = Page(study)
    page.accepted("exclude", **STRIKE | {"line": markup, "reason": f'"]\n{markup}'})
    for tab in ("data", "development", "selection", "risk", "total"):
        shown = "".join(page.view(tab=tab, line=markup)["html"].values())
        assert "<img" not in shown
        assert "&lt;img" in shown
    for part in ("warnings", "warnings-elsewhere", "findings-elsewhere", "triangles"):
        assert "<img" not in page.ask(f"/later/{part}", line=markup if part == "triangles" else "Property").json["html"]
    assert page.values["lines"][markup]["exclude"][0]["reason"] == f'"]\n{markup}'


def test_a_block_of_an_uploaded_workbook_becomes_a_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    for scale in (1, 3):
        for row in [["Year", 1, 2, 3, 4, 5], *([2001 + at, *(scale * x for x in own)] for at, own in enumerate(BASE))]:
            book.active.append(row)
        book.active.append([])
    book.save(data := io.BytesIO())
    page = Page()
    assert page.post("save")["code"] == "no-source"
    shown = page.post("upload", data=data.getvalue(), name="../../claims.xlsx")["html"]["main"]
    assert 'data-range="B9:F13"' in shown
    source = {"file": "0", "sheet": "Sheet", "range": "B9:F13", "name": "Motor"}
    assert headline(page.accepted("source", source=source))["reserve"] == approx(3 * BASE_RESERVE)
    page.post("save")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["claims.xlsx", "study.toml"]
    assert headline(Page(tmp_path / "study.toml").view())["reserve"] == approx(3 * BASE_RESERVE)


def test_an_upload_replaces_nothing_and_a_bad_one_leaves_nothing(study):
    page, before = Page(study), study.with_name("insurer.csv").read_bytes()
    page.post("upload", data=(EXAMPLES / "raa.csv").read_bytes(), name="insurer.csv")
    assert "must end in" in page.post("upload", data=b"format = 2", name="study.toml")["refused"]
    assert "broken.xlsx" in page.post("upload", data=b"PK\x03\x04 cut", name="broken.xlsx")["refused"]
    assert page.ask("/upload", "POST", data=bytes(50 * 2**20 + 1), name="large.csv").status_code == 413
    assert sorted(path.name for path in study.parent.iterdir()) == ["insurer-2.csv", "insurer.csv", "study.toml"]
    assert study.with_name("insurer.csv").read_bytes() == before


def test_comments_outlive_the_keys_beside_them(study):
    study.write_text(
        'format = 2\nsources = [{ file = "insurer.csv", by = ["line"] }]\n'
        "lines.Property = { last = 4, tail = 1.01 } # inline\n"
        'lines.Motor.exclude = [ # why\n  # first\n  { cell = "2017:1", reason = "claim #4" }, # one\n]\n'
    )
    page = Page(study)
    page.accepted("remove", path=["lines", "Property", "last"])
    page.accepted("restore", line="Motor", at="2017:1")
    assert re.findall("#.*", page.desk.now.text) == ["# inline", "# why", "# first", "# one"]


def test_two_marked_blocks_are_one_line_and_go_with_their_judgement(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book, page = openpyxl.Workbook(), Page()
    for name, rows in (("A b", [[10, 20, 22], [10, 20], [10]]), ("C", [[20, 24, 24], [20, 24], [30]])):
        sheet = book.create_sheet(name)
        for row in [[None, 1, 2, 3], *([2021 + at, *cells] for at, cells in enumerate(rows))]:
            sheet.append(row)
    book.save(data := io.BytesIO())
    page.post("upload", name="two.xlsx", data=data.getvalue())
    assert "too small" in page.edit("source", source={"file": "0", "range": "C!B2:B2"})["refused"]
    both = {"file": "0", "range": "A b!B2:D4", "incurred_range": "C!B2:D4"}
    assert headline(page.accepted("source", source=both))["reserve"] == approx(2 + 12)
    view = page.accepted("weight", line="two", at="2023", key="chain-ladder:incurred", value="100")
    assert headline(view)["reserve"] == approx(2 + 36 - 10)

    view = page.accepted("source", source={"file": "0", "incurred_range": "C!B2:D4"})
    assert view["place"]["line"] == "C!B2:D4"
    view = page.accepted("keep", path=["sources", 0], lines=[])
    assert "IBNR" in view["html"]["headline"]
    assert headline(view)["reserve"] == approx(6)
