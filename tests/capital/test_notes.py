"""Warnings stay with their figures, headings state the basis, and no option is ignored."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.capital.options import CapitalOptions
from runoff.core.options import declared
from tests.support import DATA, EXAMPLES, codes, document, long, random_cells, run, segment

INSURER = pd.read_csv(EXAMPLES / "insurer.csv")
LINES = ["--by", "line", "--value", "paid", "--rate", 0]


def named(notes):
    return [note["code"] for note in notes]


@pytest.mark.parametrize(
    "options", ["estimated", "estimated --draws 200", "0.25", "0.25 --draws 200", "0.25 --method chain-ladder"]
)
def test_a_subtotal_among_the_lines_is_told_once(file, options):
    total = INSURER.groupby(["origin", "dev"], as_index=False).sum(numeric_only=True).assign(line="All")
    command = [
        "capital",
        file(pd.concat([INSURER, total]).to_csv(index=False)),
        *LINES,
        "--aggregate",
        *options.split(),
    ]
    assert named(document(*command)["notes"]).count("overlapping-lines") == 1
    assert " ".join(run(*command).stdout.split()).count("count claims twice") == 1


def test_the_total_has_the_notes_of_its_portfolio_and_of_itself_as_one():
    cells = random_cells(np.random.default_rng(1), 6, 6)
    opposite = cells[:, :1] * 2.0 ** np.arange(6) * cells[:, :1] / cells
    rows = pd.concat([long(cells, line="A"), long(opposite, line="B")])
    portfolio = runoff.portfolio(runoff.read(rows, by="line", cumulative=True))
    found = runoff.assess_capital(portfolio, simulation={"draws": 200}, adjustment_level=0.3)
    assert "negative-correlation" in {note.code for note in portfolio.exhibit.own_notes()}
    for notes in (found.notes, found.total.notes):
        assert set(portfolio.exhibit.own_notes()) <= set(notes)
        assert {"few-draws", "undiscounted"} <= codes(found.total.as_one) <= {note.code for note in notes}
        assert [note.code for note in notes].count("undiscounted") == 1
    assert found.to_dict()["notes"] == [note.to_dict() for note in found.total.notes]


def test_calibrated_capital_keeps_the_warnings_of_both_its_sources():
    options = [
        EXAMPLES / "insurer.csv",
        "--by",
        "line",
        "--value",
        "paid",
        "--calibration",
        "schedule-p",
        "--tail",
        1.05,
    ]
    for line in document("capital", *options, "--regime", "solvency2-2027")["segments"]:
        assert {"shaped-fit", "regime-against-date"} <= set(named(line["notes"]))


def test_the_total_as_one_takes_the_aggregate_of_given_capitals():
    portfolio = runoff.portfolio(runoff.read(INSURER, value="paid", by="line"))
    given = np.array([1000, 9000, 500])
    total = runoff.assess_capital(portfolio, opening_capital=dict(zip(INSURER.line.unique(), given, strict=True))).total
    expected = np.sqrt(given @ portfolio.correlation(0, 1).to_numpy() @ given)
    assert [total.as_one.capital[0], total.to_dict()["total"]["conventions"]["opening_capital"]] == approx(
        [expected] * 2
    )


def test_unpaid_stands_beside_reserve():
    command = ["capital", EXAMPLES / "insurer.csv", "--by", "line", "--value", "incurred", "--paid", "paid"]
    found = document(*command, "--rate", 0.03, "--aggregate", 0.5)
    ultimate = runoff.chain_ladder(runoff.read(INSURER, value="incurred", by="line")).totals().ultimate
    unpaid = ultimate.to_numpy() - INSURER[INSURER.origin + INSURER.dev == 2026].groupby("line", sort=False).paid.sum()
    for name in ("reserve", "unpaid"):
        assert [part[name] for part in (*found["segments"], found["total"])] == approx([*unpaid, unpaid.sum()])
    shown = " ".join(run(*command).stdout.split())
    assert "Chain ladder on incurred claims (from paid and incurred), valued at 2025-12-31" in shown
    assert "Unpaid Best estimate" in shown


def test_one_line_states_the_basis_of_its_forecast():
    fit = runoff.chain_ladder(runoff.read(INSURER, value="paid", by="line"))[0]
    assert runoff.assess_capital(fit).exhibit.heading.startswith(fit.exhibit.heading)
    assert segment("capital", EXAMPLES / "taylor_ashe.csv")["unpaid"] == approx(18680855.612)


VALUES = {
    "rate": 0.05,
    "curve": runoff.Curve([1, 30], [0.01, 0.04]),
    "currency": "CHF",
    "curve_sheet": "Rates",
    "timing": "end",
    "regime": "solvency2-2027",
    "level": 0.9,
    "measure": "es",
    "distribution": "normal",
    "opening_capital": 700,
    "run_off": "reserve",
    "cost_of_capital": 0.1,
    "margin_weights": (1, 0.5),
    "first_year": False,
    "segment": 5,
    "non_proportional": False,
    "beta": 3,
    "aggregate": 0.3,
    "adjustment_level": 0.9,
    "adjustment_tvar_level": 0.6,
    "adjustment_hazards": 3,
    "gross": "A",
    "net": "B",
    "quota_share": 0.3,
    "expenses": 0.05,
    "capital_basis": "calibrated",
    "disclosures": True,
}
SETTINGS = {
    "plain": {},
    "given capital": {"opening_capital": 500, "rate": 0.02},
    "ready curve": {"curve": runoff.Curve.flat(0.02), "segment": 2},
    "factor": {"segment": 1},
    "draws": {"simulation": {"draws": 100, "seed": 1}},
}


def figures_in(value):
    """Without the parts that only repeat the options."""
    if isinstance(value, dict):
        return {
            key: figures_in(part) for key, part in value.items() if key not in ("conventions", "notes", "parameter")
        }
    return [figures_in(part) for part in value] if isinstance(value, list) else value


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("shape", ["line", "premium", "book", "portfolio"])
def test_every_option_has_an_effect_or_is_named(shape, setting):
    assert VALUES.keys() == declared(CapitalOptions).keys()
    rng = np.random.default_rng(13)
    rows = pd.concat([long(random_cells(rng, 4, 4), line=name) for name in "AB"]).assign(premium=3000)
    book = runoff.read(rows, value="paid", by="line", **({"premium": "premium"} if shape == "premium" else {}))
    fit = runoff.portfolio(book) if shape == "portfolio" else runoff.chain_ladder(book if shape == "book" else book[0])
    usual = dict(SETTINGS[setting])
    if "opening_capital" in usual and shape in ("book", "portfolio"):
        usual["opening_capital"] = {"A": 500, "B": 400}
    before, ignored = figures_in(runoff.assess_capital(fit, **usual).to_dict()), []
    for key, value in VALUES.items():
        try:
            found = runoff.assess_capital(fit, **usual | {key: value})
        except runoff.OptionError as error:
            is_heeded = key in error.options
        else:
            is_named = any(key in note.options for note in found.notes if note.code == "no-effect")
            is_heeded = is_named or figures_in(found.to_dict()) != before
        ignored += [key] * (not is_heeded)
    assert ignored == []


@pytest.mark.parametrize("how", ["0.25", "estimated"])
def test_gross_and_net_get_no_total_capital(how):
    path = DATA / "faults" / "gross_and_net_rows.csv"
    found = document("capital", path, "--value", "paid", "--by", "basis", "--aggregate", how)
    assert (found["total"], found["notes"][0]["code"]) == (None, "two-views")
