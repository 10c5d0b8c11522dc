import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats

import runoff
from tests.support import AWKWARD, EXAMPLES, codes, document, example, long, random_cells, run, triangle, wide


def test_one_valuation_by_hand():
    data = example("taylor_ashe")
    then = runoff.chain_ladder(data.as_of(2008))
    year_on = runoff.chain_ladder(triangle(data.as_of(2009).cells[:8, :8]))
    rows = runoff.backtest(data, 2008).predictions().set_index("outcome")
    paid = np.nansum(np.diff(data.cells[1:8, :8])[np.add.outer(range(7), range(7)) == 6])
    assert rows.loc["payments", ["predicted", "actual"]].tolist() == approx([then.risk(0, 1).cash_flow, paid])
    assert rows.loc["one_year", ["predicted", "se", "actual"]].tolist() == approx(
        [then.ultimate, then.risk(0, 1).se, year_on.ultimate]
    )
    known = rows.loc["known_ultimates"]
    assert [known.actual, known.se] == approx([4914039 + 4909315, then.risk(origins=[2002, 2003]).se])
    spread = np.sqrt(np.log1p((then.risk(0, 1).se / then.reserve) ** 2))
    law = stats.lognorm(spread, scale=then.reserve * np.exp(-(spread**2) / 2))
    assert rows.percentile["one_year"] == approx(law.cdf(then.reserve + year_on.ultimate - then.ultimate))


def test_changing_later_data_changes_no_prediction():
    rng = np.random.default_rng(0)
    cells = random_cells(rng, 9, 9)
    frame = long(cells).assign(incurred=lambda f: f.paid * (1 + rng.uniform(0.5, 1, len(f)) / f.dev), premium=6000.0)
    later = frame.origin + frame.dev - 1 > 2006
    changed = frame.copy()
    changed.loc[later, ["paid", "incurred", "premium"]] *= rng.uniform(1.1, 2, (later.sum(), 3))

    def predictions(rows):
        paid, incurred = (
            runoff.read(rows, value=side, premium="premium", cumulative=True) for side in ("paid", "incurred")
        )
        methods = ["chain-ladder", "last-3", "additive", "cape-cod", "benktander", "eclrm"]
        options = {"incurred": incurred, "loss_ratio": 0.7, "calibration": "schedule-p"}
        return runoff.backtest(paid, [2005, 2006], methods=methods, **options).predictions()

    before, after = predictions(frame), predictions(changed)
    assert before.method.nunique() == 7
    pd.testing.assert_frame_equal(
        before[["method", "predicted", "se"]], after[["method", "predicted", "se"]], check_exact=True
    )
    assert not np.allclose(before.actual, after.actual)


def test_where_macks_model_holds_the_percentiles_are_uniform():
    rng = np.random.default_rng(1)
    cells = np.full((400, 30, 6), 1000.0)
    for step in range(5):
        cells[..., step + 1] = cells[..., step] * (1 + 0.5**step) + 0.7**step * np.sqrt(
            cells[..., step]
        ) * rng.standard_normal((400, 30))
    book = runoff.read(pd.concat(long(own, 1981, book=at) for at, own in enumerate(cells)), by="book", as_of=2015)
    result = runoff.backtest(book, 2010, methods=["chain-ladder", "last-2"])
    scores = result.scores().xs("chain-ladder", level="method")
    assert scores["count"].tolist() == [400] * 3
    assert scores.inside_90.tolist() == approx([0.9] * 3, abs=0.045)
    own = result.predictions().query("method == 'chain-ladder' and outcome == 'ultimate'")
    assert scores.ks["ultimate"] == approx(stats.kstest(own.percentile, "uniform").statistic)
    assert (result.scores().xs("last-2", level="method").score_ratio > 1).all()


def test_the_textbook_on_schedule_p(schedule_p):
    """The known figures: 7,384 triangles, 4.8% above the 99.5% quantile, 74% inside the 90% interval."""
    paid, incurred = (runoff.read(schedule_p, value=side, by="line,company") for side in ("paid", "incurred"))
    sizes = schedule_p.groupby(["line", "company"]).origin.unique()
    rows = []
    for data, other in ((paid, {}), (incurred, {"paid": paid})):
        result = runoff.backtest(data, range(1997, 2007), window=10, **other)
        rows.append(result.predictions()[result._rows["positive"]].query("outcome == 'one_year'"))
    rows = pd.concat(rows).dropna()
    full = [
        set(range(int(v[:4]) - 9, int(v[:4]) + 1)) <= set(sizes[line, int(c)])
        for line, c, v in zip(rows.line, rows.company, rows.valuation, strict=True)
    ]
    percentile = rows.percentile[full]
    assert len(percentile) == 7384
    assert [(percentile > 0.995).mean(), percentile.between(0.05, 0.95).mean()] == [
        approx(0.048, abs=5e-4),
        approx(0.74, abs=5e-3),
    ]


def test_the_command_reads_a_full_square_as_outcomes(file):
    path = file(wide(random_cells(np.random.default_rng(2), 6, 6, diagonals=11)).to_csv(index=False))
    rows = document("backtest", path, "--as-of", "2005:2006")["segments"][0]["predictions"]
    assert [row["outcome"] for row in rows if row["percentile"] is not None] == ["payments", "one_year", "ultimate"] * 2


def test_too_little_history_says_how_much_is_needed():
    for arguments in ([AWKWARD / "june_year_end.csv"], [EXAMPLES / "raa.csv", "--as-of", 1990]):
        result = run("backtest", *arguments)
        assert (result.exit_code, "needs 3 origins" in result.stderr) == (1, True)
    assert "in-sample" in codes(runoff.backtest(example("raa"), calibration="schedule-p"))


def test_a_valuation_counts_once_and_one_that_is_left_out_is_noted():
    data = example("taylor_ashe")
    found = runoff.backtest(data, [2005, "2005-12-31", 1990, 2010])
    pd.testing.assert_frame_equal(found.scores(), runoff.backtest(data, 2005).scores())
    assert [note.cells for note in found.notes if note.code == "not-tested"] == [("1990", "2010")]


def test_options_without_effect_are_wrong_usage():
    for options in ("--line pooled", "--loss-ratio 0.7", "--volume premium --premium incurred"):
        result = run("backtest", EXAMPLES / "insurer.csv", "--by", "line", "--value", "paid", *options.split())
        assert result.exit_code == 2


def test_a_method_without_an_answer_is_noted():
    cells = random_cells(np.random.default_rng(0), 8, 8)
    for without, code in ((5, "method-failed"), (0, "no-answers")):
        data = runoff.read(wide(cells, premium=np.where(np.arange(8) == without, 0, 5000)), premium="premium")
        assert code in codes(runoff.backtest(data, methods=["chain-ladder", "additive"]))


def test_taking_a_filled_square_for_outcomes_is_noted(file):
    path = file(wide(random_cells(np.random.default_rng(0), 7, 7, diagonals=13)).to_csv(index=False))
    assert "filled-square" in {note["code"] for note in document("backtest", path)["segments"][0]["notes"]}


def test_rounding_dust_is_neither_scored_nor_a_finding():
    exact = triangle([[0.1 * (i + 1) * 1.1**j for j in range(7 - i)] for i in range(7)])
    assert runoff.backtest(exact).predictions().percentile.isna().all()
    assert "moves-risk" not in codes(runoff.check(runoff.chain_ladder(exact)))


def test_a_score_that_rests_on_one_case_is_noted():
    rng = np.random.default_rng(0)
    rows = pd.concat([long(random_cells(rng, 8, 8), company=str(at)) for at in range(10)], ignore_index=True)
    assert "one-case-dominates" not in codes(runoff.backtest(runoff.read(rows, by="company")))
    rows.loc[(rows.company == "3") & (rows.origin + rows.dev == 2009), "paid"] *= 100
    (note,) = (n for n in runoff.backtest(runoff.read(rows, by="company")).notes if n.code == "one-case-dominates")
    assert "3 at 2007-12-31 (one year)" in note.cells


def test_a_selection_finds_its_premium_and_its_youngest_origin():
    reading = (EXAMPLES / "insurer_2026q1.csv", "--last-diagonal", "2026-03-31", "--where", "line=Motor")
    asked = ("backtest", *reading, "--value", "paid", "--as-of", 2023, "--select", "2025..2026=cape-cod")
    assert document(*asked)["segments"][0]["status"] == "ok"
