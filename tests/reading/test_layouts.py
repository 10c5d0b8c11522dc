import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.reading.sheets import block, text
from tests.support import BASE, assert_cells, codes, long, square

INCREMENTS = [np.diff([0, *row]).tolist() for row in BASE]


@pytest.fixture
def read(file):
    return lambda rows, **options: runoff.read(file(text(rows)), **options)


def filled(mark):
    return [row + [mark] * (5 - len(row)) for row in BASE]


@pytest.mark.parametrize("mark", ["", "NA", "-", "XXX", "#N/A"])
def test_marks_in_future_cells(read, mark):
    assert_cells(read(block(filled(mark))))


@pytest.mark.parametrize(("mark", "code"), [(0, "zeros-cut"), (250, "projections-cut")])
def test_figures_in_future_cells_are_cut_with_a_note(read, mark, code):
    found = read(block(filled(mark)))
    assert_cells(found)
    assert code in codes(found)


def test_real_zeros_stay_among_future_ones(read):
    rows = [*BASE[:2], [120, 0, 0], [0, 0], [0]]
    assert_cells(read(block([row + [0] * (5 - len(row)) for row in rows]), cumulative=True), rows)
    assert_cells(read(block([row + [0] * (5 - len(row)) for row in BASE[:4]])), BASE[:4])


def test_a_full_long_square_needs_its_valuation():
    frame = long(square(filled(250)), 2019)
    with pytest.raises(runoff.Refusal, match="`as_of=2023`"):
        runoff.read(frame)
    assert_cells(runoff.read(frame, as_of=2023))
    assert runoff.read(frame, as_of=2027).cells.shape == (5, 5)


def test_schedule_p_form(read):
    rows = [["", "Years in which losses were incurred", *range(2019, 2024)], ["1.", "Prior", "000", 5, 9, 12, 13]]
    rows += [[f"{at + 2}.", 2019 + at, *["XXX"] * at, *row] for at, row in enumerate(BASE)]
    assert_cells(read(rows))


@pytest.mark.parametrize("title", ["Gross Claims Paid (non-cumulative)", "S.19.01.01"])
def test_template_s_19_01(read, title):
    rows = [
        [title],
        ["", "", "Development year"],
        ["Year", "", 0, 1, 2, 3, 4, "5 & +", "", "", "In Current year", "Sum of years (cumulative)"],
        ["", "", *(f"C00{n}0" for n in range(1, 7)), "", "", "C0170", "C0180"],
        ["Prior", "R0100", *[""] * 5, 7, "", "R0100", 7, 7],
    ]
    for at, row in enumerate(INCREMENTS):
        name, code = f"N-{4 - at}".removesuffix("-0"), f"R02{at + 1}0"
        rows.append([name, code, *row, *[""] * (7 - len(row)), code, row[-1], sum(row)])
    found = read(rows)
    assert_cells(found)
    assert "total-mismatch" not in codes(found)
    rows[6][-1] += 30
    assert "total-mismatch" in codes(read(rows))


def test_totals_and_factors_are_set_aside_and_checked(read):
    rows = block(filled(""), ("AY", 1, 2, 3, 4, 5, "Ultimate"))
    for row in rows[1:]:
        row.append(210)
    rows += [["Total", *np.nansum(square(BASE), axis=0)], ["LDF", 1.5, 1.16, 1.04, 1.01]]
    assert_cells(read(rows))
    assert codes(read(rows)) == {"set-aside"}
    rows[2][2] = 186
    assert "C7" in next(note.message for note in read(rows).notes if note.code == "total-mismatch")


def test_increments_must_be_declared(read):
    with pytest.raises(runoff.Refusal, match=r"`incremental=True`.*`cumulative=True`"):
        read(block(INCREMENTS))
    assert_cells(read(block(INCREMENTS), incremental=True))
    assert_cells(read(block(INCREMENTS), cumulative=True), INCREMENTS)
    for title in ("Incremental paid", "Paiements non cumulés", "Zahlungen (Zuwachs)"):
        assert_cells(read([[title], *block(INCREMENTS)]))
    assert "incremental" in codes(runoff.read(long(square(INCREMENTS), name="incr_paid")))
    assert "looks-cumulative" in codes(read(block(), incremental=True))


def test_the_rest_of_the_file_decides_a_doubtful_case():
    released = [[900, 700, 500, 450, 400], [950, 720, 520, 430], [980, 600, 500], [990, 800], [970]]
    alone = long(square(released), name="incurred")
    with pytest.raises(runoff.Refusal, match="look like increments"):
        runoff.read(alone)
    lines = [long(square(BASE) * 9, name="incurred", line=name) for name in "abcd"]
    for found in (
        runoff.read(alone.assign(paid=long(square(BASE)).paid), value="incurred"),
        runoff.read(pd.concat([alone.assign(line="e"), *lines]), where={"line": "e"}),
    ):
        assert_cells(found, released)
        assert "amounts-fall" in codes(found)
    increments = long(square(INCREMENTS), name="incurred", line="e")
    with pytest.raises(runoff.Refusal, match="look like increments"):
        runoff.read(pd.concat([increments, *lines]), where={"line": "e"})
    with pytest.raises(runoff.Refusal, match="look like increments"):
        runoff.read(alone.assign(paid=increments.incurred.to_numpy()), value="incurred")


def test_an_absent_period_asks_whether_nothing_was_paid(read):
    rows = [["origin", "dev", "paid"], [2020, 1, 100], [2020, 2, 50], [2020, 4, 5], [2022, 1, 120], [2023, 1, 130]]
    with pytest.raises(runoff.Refusal, match=r"there is no 3\..*`incremental=True`"):
        read(rows)
    assert read(rows, incremental=True).cells[0].tolist() == [100, 150, 150, 155]


@pytest.mark.parametrize(
    "names", [("Accident Year", "DevelopmentLag"), ("ANFALLJAHR", "Abwicklungsjahr"), ("Année de survenance", "Délai")]
)
def test_column_names(names):
    assert_cells(runoff.read(long(square(BASE)).set_axis([*names, "x"], axis=1)))


def test_unknown_column_names_ask():
    frame = long(square(BASE)).set_axis(["a", "b", "c"], axis=1)
    with pytest.raises(runoff.Refusal, match="`origin` and `dev`"):
        runoff.read(frame)
    assert_cells(runoff.read(frame, origin="a", dev="b"))


def test_a_field_column():
    parts = {"paid": 1, "incurred": 2}
    frames = [long(square(BASE) * times, name="value", field=name) for name, times in parts.items()]
    frame = pd.concat([*frames, frames[0].assign(field="premium", value=500)])
    with pytest.raises(runoff.Refusal, match=r"paid, incurred and premium.*`value`"):
        runoff.read(frame)
    assert_cells(runoff.read(frame, where={"field": "paid"}))
    found = runoff.read(frame, value="incurred", premium="premium")
    assert (found.latest_total, found.premium.tolist()) == (2 * 927, [500] * 5)


def test_wide_segments_with_labels_only_at_the_top_of_each_group(read):
    rows = [["line", *block()[0]]]
    rows += [[line if row[0] == 2019 else "", *row] for line in ("a", "b") for row in block()[1:]]
    with pytest.raises(runoff.Refusal, match='`by="line"`'):
        read(rows)
    for found in read(rows, by="line"):
        assert_cells(found)


def test_loss_ratios_are_scaled_by_a_volume(read):
    rows = [["Paid loss ratios"], ["Year", "Premium", 12, 24, 36, 48, 60]]
    rows += [[2019 + at, 250, *(f"{cell / 250:.1%}" for cell in row)] for at, row in enumerate(BASE)]
    assert "ratios" in codes(read(rows))
    for scale in ("premium", "B", "B3:B7"):
        assert_cells(read(rows, scale=scale))


@pytest.mark.parametrize(
    ("origins", "valuation", "per_year"),
    [
        (["2019Q3", "2019Q4", "2020Q1"], "2020-03-31", 4),
        (["Q3 2019", "Q4 2019", "Q1 2020"], "2020-03-31", 4),
        (["2019-07", "2019-10", "2020-01"], "2020-03-31", 4),
        (["2019-09-30", "2019-12-31", "2020-03-31"], "2020-03-31", 4),
        (["2019H2", "2020H1", "2020H2"], "2020-12-31", 2),
        (["Nov-19", "Dec-19", "Jan-20"], "2020-01-31", 12),
        (["201911", "201912", "202001"], "2020-01-31", 12),
        (["01/07/2019", "01/07/2020", "01/07/2021"], "2022-06-30", 1),
        (["30.06.2020", "30.06.2021", "30.06.2022"], "2022-06-30", 1),
        (["2010/11", "2011/12", "2012/13"], "2012-12-31", 1),
        (["99", "00", "01"], "2001-12-31", 1),
    ],
)
def test_origin_labels(read, origins, valuation, per_year):
    rows = [["origin", 1, 2, 3], *([origin, *row] for origin, row in zip(origins, BASE[2:], strict=True))]
    found = read(rows)
    assert (found.origins, found.valuation, found.periods_per_year) == (tuple(origins), valuation, per_year)


def test_dates_that_could_be_either_ask(read):
    rows = [["origin", 1, 2], ["02/03/2020", 1, 2], ["02/03/2021", 3]]
    with pytest.raises(runoff.Refusal, match="`day_first=True` or `day_first=False`"):
        read(rows)
    assert read(rows, day_first=True).latest_total == 5


def test_a_year_that_ends_in_june(read):
    assert read(block(), year_end=6).valuation == "2024-06-30"


def test_zeros_do_not_change_the_grain():
    cells = square([[1, 2, 2, 2, 0], [0, 0, 0, 0], [4, 0, 0], [0, 0], [0]])
    assert runoff.read(long(cells), cumulative=True).periods_per_year == 1


@pytest.mark.parametrize("slip", ["20019", "2091", "1019", "2O21", ""])
@pytest.mark.parametrize("row", [2, 4])
def test_a_mistyped_origin_names_its_row(read, slip, row):
    rows = block()
    rows[row + 1][0] = slip
    with pytest.raises(runoff.Refusal, match=f"row {row + 2}"):
        read(rows)
    listed = [["origin", "dev", "paid"], *long(square(INCREMENTS), 2019).to_numpy(object).tolist()]
    listed[row][0] = slip
    with pytest.raises(runoff.Refusal, match=f"row {row + 1}"):
        read(listed, incremental=True)


@pytest.mark.parametrize(
    "header",
    [("", 2, 3, 4, 5), ("l", 2, 3, 4, 5), (1, 2, "3x", 4, 5), (1, 2, 3, "", ""), (1, 2, 2, 4, 5), (1, 2, 3, 4, 50_000)],
)
def test_a_mistyped_header_drops_no_column(read, header):
    with pytest.raises(runoff.Refusal, match=r"row [12]"):
        read(block(header=("origin", *header)))


def test_more_periods_than_the_limit():
    frame = pd.DataFrame({"origin": 2020, "dev": range(1, 1300), "paid": 1.0})
    with pytest.raises(runoff.Refusal, match="limit is 1,200"):
        runoff.read(frame)


def test_frames_and_arrays():
    import polars
    import pyarrow

    frame, cells = long(square(BASE), 2019), square(BASE)
    pivot = frame.pivot(index="origin", columns="dev", values="paid")
    sources = [polars.from_pandas(frame), polars.from_pandas(frame).lazy(), pyarrow.table(frame), pivot, pivot.T]
    sources += [frame.set_index(["origin", "dev"]).paid, frame.convert_dtypes(), frame.sample(frac=1, random_state=0)]
    sources += [cells, np.ma.masked_invalid(cells), BASE, pd.DataFrame(cells), pivot.rename_axis(None)]
    sources += [frame.assign(origin=pd.PeriodIndex(frame.origin.astype(str), freq="Y"))]
    for source in sources:
        assert_cells(runoff.read(source))


def test_to_and_from_chainladder():
    chainladder = pytest.importorskip("chainladder")
    for name in ("raa", "quarterly"):
        theirs = chainladder.load_sample(name)
        theirs = theirs[theirs.columns[-1]]
        for form in (theirs, theirs.cum_to_incr(), theirs.dev_to_val()):
            ours = runoff.read(form)
            assert ours.latest_total == approx(theirs.latest_diagonal.sum())
        np.testing.assert_allclose(ours.to_chainladder().values, theirs.values)
    rows = [*BASE[:2], [0, 175, 205], [130, 0], [0]]
    book = runoff.read(pd.concat(long(square(rows), line=line) for line in "ab"), by="line")
    assert_cells(runoff.read(book.to_chainladder(), by="line")["b"], rows)


@pytest.mark.parametrize("last_rows", [[[130, 200, 0], [140, 0]], [[130, 200, 0, 0, 0], [140, 0, 0, 0]]])
def test_zeros_in_a_part_of_the_future_are_cut(read, last_rows):
    found = read(block([*BASE[:3], *last_rows]))
    assert_cells(found)
    assert "zeros-cut" in codes(found)


def test_a_stray_cell_does_not_move_the_valuation(read):
    rows = block([*BASE[:4], [140, None, None, None, 927]])
    with pytest.raises(runoff.Refusal, match=r"F6.*`as_of=2023` leaves it out"):
        read(rows)
    assert_cells(read(rows, as_of=2023))
    with pytest.raises(runoff.Refusal, match=r"'2032' in row 6.*B2:F6.*takes it for 2023"):
        read([*block()[:-1], [2032, 140]])
    assert_cells(read([*block()[:-1], [2032, 140]], range="B2:F6"))


def test_each_segment_counts_its_own_lags():
    one = long(square(BASE), line="one")
    zero = one.assign(line="zero", dev=one.dev - 1)
    late = zero[zero.dev > 0].assign(line="late")
    book = runoff.read(pd.concat([one, zero, late, one.assign(line="months", dev=one.dev * 12)]), by="line")
    assert {str(found.valuation) for found in book} == {"2005-12-31"}


def by_calendar(origins, valuations):
    return [["origin", *valuations], *([origins[at], *[None] * at, *row] for at, row in enumerate(BASE))]


def test_valuations_show_when_a_split_year_ends(read):
    years = range(2019, 2024)
    found = read(by_calendar([f"{y}/{y - 1999}" for y in years], [f"30.06.{y + 1}" for y in years]))
    assert_cells(found)
    assert found.axes.ages[0] == 12


def test_yearly_valuations_named_as_quarters(read):
    assert_cells(read(by_calendar(range(2019, 2024), [f"{y}Q4" for y in range(2019, 2024)])))


def test_fiscal_periods_of_pandas():
    frame = pd.DataFrame(square(BASE), pd.period_range("2019", periods=5, freq="Y-JUN"), range(1, 6))
    assert str(runoff.read(frame).valuation) == "2023-06-30"


def test_lags_of_unknown_length_are_noted(read):
    assert "dev-unit" in codes(read(block([range(100, 108)] * 2, ["origin", *range(1, 9)]), as_of=2020))


@pytest.mark.parametrize(
    "header",
    [
        ["At end of accident year", "One year later", "Two years later", "3 years later", "Four years later"],
        ["Am Ende des Anfalljahres", "1 Jahr später", "Zwei Jahre später", "Drei Jahre später", "4 Jahre später"],
        ["1st", "2nd", "3rd", "4th", "5th"],
        [f"Paid_{12 * lag}" for lag in range(1, 6)],
        [f"@{12 * lag}" for lag in range(1, 6)],
    ],
)
def test_development_in_words(read, header):
    rows = block(filled(None), ["Accident year", *header])
    for found in (read(rows), read(list(zip(*rows, strict=True)))):
        assert_cells(found)
        assert str(found.valuation) == "2023-12-31"


def test_valuations_with_a_preposition(read):
    assert_cells(read(by_calendar(range(2019, 2024), [f"As at 31/12/{y}" for y in range(2019, 2024)])))


def test_years_counted_back_are_origins(read):
    rows = [[f"N-{4 - at}", *row] for at, row in enumerate(INCREMENTS)]
    assert_cells(read([["Incremental"], [None, *range(5)], *rows]))


def test_the_first_word_of_a_title_decides(read):
    assert_cells(read([["Cumulative paid, from incremental data"], *block()]))
    assert_cells(read([["Paid (non-cumulative)"], *block(INCREMENTS)]))


def test_increments_of_a_long_tail_are_not_taken_for_cumulative(read):
    rows = block([[200, 900, 1100, 900, 700], [220, 950, 1200, 850], [250, 1000, 950], [260, 1100], [280]])
    with pytest.raises(runoff.Refusal, match="`incremental=True`"):
        read(rows)
    assert "amounts-fall" not in codes(read([["Incurred"], *rows]))


def test_the_date_of_an_extract_is_no_axis():
    assert_cells(runoff.read(long(square(BASE), valuation_date="2005-12-31")))


def test_an_array_with_its_years():
    found = runoff.read(np.column_stack([range(2019, 2024), square(BASE)]))
    assert_cells(found)
    assert found.axes.origins[0] == "2019"


def test_a_pivot_of_two_measures():
    frame = long(square(BASE)).assign(incurred=lambda rows: 2 * rows.paid).pivot(index="origin", columns="dev")
    assert_cells(runoff.read(frame, value="paid"))
    assert_cells(runoff.read(frame, value="incurred"), 2 * square(BASE))


def test_wide_parquet_with_its_index_last(tmp_path):
    pd.DataFrame(square(BASE), list(np.arange(2019, 2024)), list("12345")).to_parquet(tmp_path / "p", index=True)
    assert runoff.read(tmp_path / "p").axes.origins[0] == "2019"


def test_a_range_with_labels_that_mean_nothing(read):
    rows = [["", *"abcde"], *([name, *row] for name, row in zip("pqrst", BASE, strict=True))]
    found = read(rows, range="A1:F6")
    assert_cells(found)
    assert "unlabelled" in codes(found)


def test_a_unit_in_a_heading_is_no_age(read):
    rows = long(square(BASE)).assign(incurred=1).to_numpy().tolist()
    assert_cells(read([["origin", "dev", "Paid (000)", "Incurred (000)"], *rows], value="paid"))


def test_year_and_quarter_in_two_columns(read):
    labelled = [([2022 + at // 4, f"Q{at % 4 + 1}"], row) for at, row in enumerate(BASE)]
    across = [["Year", "Quarter", *range(1, 6)], *([*label, *row] for label, row in labelled)]
    down = [[*label, lag, cell] for label, row in labelled for lag, cell in enumerate(row)]
    for rows in (across, [["Accident year", "Accident quarter", "lag", "paid"], *down]):
        found = read(rows)
        assert_cells(found)
        assert found.axes.origins[-1] == "2023Q1"


@pytest.mark.parametrize(
    ("header", "cell"),
    [(["Same year", 1, 2, 3, 4], "B1"), (["Initial", 1, 2, 3, 4], "B1"), ([12, 24, 36, 48, ">48"], "F1")],
)
def test_an_outer_column_is_not_lost_to_its_heading(read, header, cell):
    with pytest.raises(runoff.Refusal, match=cell):
        read(block(header=["origin", *header]))
    assert_cells(read(block(header=["origin", *header]), range="B2:F6"))


def test_years_of_two_digits(read):
    rows = [block()[0], *([f"AY{19 + at}", *row] for at, row in enumerate(BASE))]
    assert_cells(read(rows, as_of=2022), [row[:-1] for row in BASE[:-1]])
