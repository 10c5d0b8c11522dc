"""Teaching and working spreadsheets: each line is taken once, whatever stands beside it."""

import tomllib

import numpy as np
import pytest

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.options import ReadOptions
from tests.reading.sheets import beside, workbook
from tests.support import DATA, EXAMPLES, outside, run

SIZE = 7
AGE = np.arange(SIZE)
PAST = np.add.outer(AGE, AGE) < SIZE


def claims(seed, scale=9000.0, decay=0.55):
    noise = np.random.default_rng(seed).uniform(0.7, 1.3, (SIZE, SIZE))
    return np.where(PAST, (scale * noise * decay**AGE).cumsum(axis=1), np.nan)


def steps(cells):
    return np.diff(cells, axis=1, prepend=0)


def total(cells):
    return pytest.approx(np.fliplr(cells.round(2)).trace())


PAID, OTHER = claims(1), claims(2, 4000, 0.7)
FACTORS = np.nansum(PAID[:, 1:], axis=0) / np.nansum(PAID[:, :-1] * PAST[:, 1:], axis=0)
PATTERN = np.append(1, FACTORS.cumprod())
FITTED = np.outer(np.fliplr(PAID).diagonal() / PATTERN[::-1], PATTERN)
SQUARE = np.where(PAST, PAID, FITTED)
RESIDUALS = (steps(PAID) - steps(FITTED)) / steps(FITTED) ** 0.5
INCURRED, OTHER_INCURRED = (cells + claims(3, size)[:, :1] * 0.5**AGE for cells, size in ((PAID, 9000), (OTHER, 8000)))
COUNTS = claims(4, 30, 0.3).round()
PREMIUM = np.linspace(24000, 31000, SIZE)[:, None]


def table(cells, title=None, places=2, first=2015):
    rows = [[None if np.isnan(cell) else round(float(cell), places) for cell in row] for row in cells]
    body = [[None, *range(1, cells.shape[1] + 1)], *([first + at, *row] for at, row in enumerate(rows))]
    return [[title]] * bool(title) + body


def turned(cells):
    return [list(row) for row in zip(*table(cells), strict=True)]


def stacked(*tables):
    return [row for rows in tables for row in [*rows, [], []]]


def on_sheets(*tables):
    return {f"List{number}": rows for number, rows in enumerate(tables, start=1)}


WORKINGS = {
    "increments": [table(steps(PAID))],
    "rounded increments": [table(steps(PAID), places=0)],
    "link ratios": [table(PAID[:-1, 1:] / PAID[:-1, :-1], places=3)],
    "square": [table(SQUARE)],
    "square of increments": [table(steps(SQUARE))],
    "lower half": [table(np.where(PAST, np.nan, SQUARE))],
    "future payments among zeros": [table(np.where(PAST, 0, steps(SQUARE)))],
    "next diagonal": [table(np.where(np.add.outer(AGE, AGE) <= SIZE, SQUARE, np.nan))],
    "fitted square": [table(FITTED)],
    "fitted increments": [table(np.where(PAST, steps(FITTED), np.nan))],
    "thousands": [table(PAID / 1000, places=1)],
    "transposed": [turned(PAID)],
    "last year": [table(np.where(PAST[1:, :-1], PAID[:-1, :-1], np.nan))],
    "recent origins": [table(PAID[2:, :-2], first=2017)],
    "loss ratios": [table(PAID / PREMIUM, places=3)],
    "percentages": [table(100 * PAID / SQUARE[:, -1:], places=1)],
    "counts and averages": [table(COUNTS), table(PAID / COUNTS)],
    "counts": [table(steps(PAID)), table(COUNTS)],
    "titled counts": [table(COUNTS * 30, "Número de siniestros")],
    "residuals": [table(RESIDUALS, places=3)],
    "squared residuals": [table(steps(PAID)), table(RESIDUALS**2)],
    "weights": [table(np.where(PAST, 1, np.nan))],
}
LAYOUTS = pytest.mark.parametrize("layout", [on_sheets, stacked])


@pytest.fixture
def lines(tmp_path):
    return lambda sheets, **options: read_lines(workbook(tmp_path / "book.xlsx", sheets), ReadOptions(**options))


def totals(book):
    return [one.latest_total for one in book or ()]


def warned(found):
    return {note.code for note in found.notes if note.level == "warning"}


@LAYOUTS
@pytest.mark.parametrize("kind", WORKINGS)
def test_workings_are_no_further_lines(lines, kind, layout):
    found = lines(layout(table(PAID), *WORKINGS[kind]))
    assert (totals(found.paid), found.incurred) == ([total(PAID)], None)
    assert sum(len(note.cells) for note in found.notes if note.code == "not-a-line") == len(WORKINGS[kind])
    assert bool(warned(found)) == (kind in ("counts", "residuals", "squared residuals", "weights"))


@pytest.mark.parametrize("kind", [kind for kind in WORKINGS if kind != "thousands"])
def test_workings_may_come_first(lines, kind):
    assert totals(lines(on_sheets(*WORKINGS[kind], table(PAID))).paid) == [total(PAID)]


@LAYOUTS
def test_all_workings_at_once(lines, layout):
    found = lines(layout(table(PAID), *(rows for tables in WORKINGS.values() for rows in tables)))
    assert totals(found.paid) == [total(PAID)]


@LAYOUTS
def test_different_triangles_stay_lines(lines, layout):
    found = lines(layout(table(PAID, "Motor"), table(OTHER, "Home"), table(claims(5), "Fire")))
    assert (totals(found.paid), warned(found)) == ([total(PAID), total(OTHER), total(claims(5))], set())


def test_what_may_be_paid_and_incurred_is_not_added_up(lines):
    with pytest.raises(runoff.Refusal, match="may be paid and incurred"):
        lines(on_sheets(table(PAID), table(INCURRED * 1.25)))


@pytest.mark.parametrize("other", [PAID * 1.7, COUNTS])
def test_a_multiple_or_a_tiny_line_stays_with_a_warning(lines, other):
    found = lines(on_sheets(table(PAID), table(other)))
    assert (len(found.paid), warned(found)) == (2, {"maybe-one-line"})


def test_blocks_side_by_side(lines):
    found = lines(beside(table(steps(PAID), "Přírůstky"), table(PAID, "Součty")))
    assert totals(found.paid) == [total(PAID)]


@LAYOUTS
@pytest.mark.parametrize("titles", [("Kifizetés", "Ráfordítás"), ("Paid", "Ráfordítás"), ("Kifizetés", "Incurred")])
def test_paid_and_incurred_are_one_line_in_any_language(lines, layout, titles):
    workings = table(INCURRED - PAID), table(PAID / INCURRED, places=3)
    found = lines(layout(table(INCURRED, titles[1]), table(PAID, titles[0]), *workings))
    assert (totals(found.paid), totals(found.incurred)) == ([total(PAID)], [total(INCURRED)])
    assert warned(found) == {"paired-by-numbers"}


@pytest.mark.parametrize(
    "titles",
    [
        [[["Motor paid"]], [["Motor incurred"]], [["Home paid"]], [["Home incurred"]]],
        [[["Motor"], ["Paid"]], [["Incurred"]], [["Home"], ["Paid"]], [["Incurred"]]],
    ],
)
def test_two_lines_of_paid_and_incurred_on_one_sheet(lines, titles):
    cells = PAID, INCURRED, OTHER, OTHER_INCURRED
    found = lines(stacked(*([*title, *table(one)] for title, one in zip(titles, cells, strict=True))))
    assert totals(found.paid) + totals(found.incurred) == [total(cells[at]) for at in (0, 2, 1, 3)]
    assert found.paid.keys() == found.incurred.keys()


def test_the_sums_of_paid_increments_are_paid(lines):
    found = lines(stacked(table(steps(PAID), "Paid"), table(PAID, "Cumulative"), table(INCURRED, "Incurred")))
    assert (totals(found.paid), totals(found.incurred)) == ([total(PAID)], [total(INCURRED)])


def test_a_list_and_its_pivot_are_one_line(lines):
    rows = [[2015 + int(i), int(j) + 1, round(PAID[i, j], 2)] for i, j in np.argwhere(PAST)]
    found = lines({"Data": [["origin", "dev", "amount"], *rows], "Pivot": table(PAID)})
    assert totals(found.paid) == [total(PAID)]


def test_the_users_word_holds(lines):
    sheets = {"Sums": table(PAID), "Steps": table(steps(PAID)), "Small": table(PAID / 1000)}
    assert totals(lines(sheets, value="Small").paid) == [total(PAID / 1000)]
    assert len(lines(sheets, by="sheet").paid) == 3
    assert totals(lines(sheets, incremental=True).paid) == [pytest.approx(np.nansum(steps(PAID).round(2)))]


def test_a_damaged_triangle_does_not_give_way_to_last_years(lines):
    damaged = table(PAID)
    damaged[2][2] = "#DIV/0!"
    with pytest.raises(runoff.Refusal) as caught:
        lines(on_sheets(*WORKINGS["last year"], damaged))
    assert caught.value.cells == ("List2!C3",)


def test_an_unnamed_triangle_beside_paid_is_not_dropped_silently(lines):
    assert warned(lines({"Paid": table(PAID), "Home": table(OTHER)})) == {"other-tables"}


@pytest.mark.parametrize(
    ("name", "paid", "incurred"),
    [
        ("same_triangle_two_forms.xlsx", 6522.48, []),
        ("ratio_block_hides_paid.xlsx", 6434, [8434]),
        ("results_table_taken_as_paid.xlsx", 6434, []),
        ("real/cz_troj.xlsx", 34_358_090, []),
    ],
)
def test_known_workbooks(name, paid, incurred):
    found = read_lines(outside(f"data/faults/{name}") if "/" in name else DATA / "faults" / name, ReadOptions())
    assert (totals(found.paid), totals(found.incurred), warned(found)) == ([pytest.approx(paid)], incurred, set())
    assert np.isfinite(found.paid[0].cells[0]).all()


def started(path):
    study = path.with_suffix(".toml")
    assert run("init", path, "--output", study).exit_code == 0
    study.write_text(study.read_text().replace("# draws = 100000", "draws = 0"))
    return tomllib.loads(study.read_text())["sources"], runoff.build_report(study)


def test_what_cannot_be_chosen_is_listed_and_init_writes_a_source_for_each(tmp_path):
    revised = PAID.copy()
    revised[2, 4] += 500
    path = workbook(tmp_path / "book.xlsx", {"My data": stacked(table(PAID, "Booked"), table(revised, "Revised"))})
    result = run("report", path, "--output", tmp_path / "out.xlsx")
    assert result.exit_code == 1
    assert f"B3:H9 (Booked): 7 x 7 cells, latest total {np.fliplr(PAID).trace():,.0f}" in result.stderr
    assert f"runoff init {path}" in result.stderr
    sources, report = started(path)
    assert [(one["sheet"], one["range"]) for one in sources] == [("My data", "B3:H9"), ("My data", "B14:H20")]
    assert [line.name for line in report] == ["Booked", "Revised"]


@pytest.mark.parametrize("names", [["gross_paid", "net_paid"], ["plati", "daune"]])
def test_init_writes_a_source_for_each_measure(file, names):
    path = file(f"origin,dev,{','.join(names)}\n2021,1,50,40\n2021,2,80,70\n2022,1,60,50\n")
    assert [one["value"] for one in started(path)[0]] == names


def test_the_starter_study_sets_the_same_tables_aside(tmp_path):
    sheets = {"Motor": table(PAID), "Steps": table(steps(PAID)), "Home": table(OTHER)}
    assert [line.name for line in started(workbook(tmp_path / "book.xlsx", sheets))[1]] == ["Motor", "Home"]


def test_init_across_drives_writes_the_absolute_path(tmp_path, monkeypatch):
    def no_way(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr("runoff.study.starter.os.path.relpath", no_way)
        assert run("init", EXAMPLES / "raa.csv", "--output", tmp_path / "study.toml").exit_code == 0
    written = tomllib.loads((tmp_path / "study.toml").read_text())["sources"][0]["file"]
    assert written == (EXAMPLES / "raa.csv").resolve().as_posix()
