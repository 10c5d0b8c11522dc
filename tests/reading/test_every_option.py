"""A reading option has an effect, confirms what is found anyway, is named in a note, or is refused."""

import random
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.core.options import declared
from runoff.reading.options import ReadOptions
from runoff.reading.transactions import out_of_core
from tests.reading.sheets import block, text, workbook
from tests.support import long, random_cells

VALUES = {
    "origin": ["origin", "other"],
    "dev": ["dev", "other"],
    "layout": ["wide", "transposed", "long"],
    "dev_unit": ["year", "quarter", "month"],
    "decimal": ["point", "comma"],
    "day_first": [True, False],
    "year_end": [6, 11, 12],
    "encoding": ["utf-8", "utf-16"],
    "value": ["paid", "other"],
    "by": ["other"],
    "where": ["other=1"],
    "incremental": [True],
    "cumulative": [True],
    "as_of": [3, 2022, "2023-06-30", 2030],
    "last_diagonal": ["2021-09-30", "2023-11-30", "2030-06-30"],
    "sheet": ["other"],
    "range": ["A1:C4"],
    "transactions": [True],
    "grain": ["year", "quarter"],
    "premium": ["other"],
    "prior_column": ["other"],
    "scale": ["other"],
}
TRIALS = [(key, value) for key, values in VALUES.items() for value in values]
ANYWAY = {"origin": "origin", "dev": "dev", "decimal": "point", "year_end": 12, "value": "paid", "cumulative": True}
ANYWAY |= {"grain": "year", "dev_unit": "year"}


@dataclass
class Input:
    """`true` holds the values that describe it, and so change nothing."""

    source: object
    true: dict
    needs: dict = field(default_factory=dict)

    def read(self, **options):
        return runoff.read(self.source, **self.needs | options)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, cells = tmp_path_factory.mktemp("options"), random_cells(np.random.default_rng(1), 5, 5).round(2)

    def saved(name, content):
        (folder / name).write_text(content)
        return folder / name

    rows = block([row[~np.isnan(row)].tolist() for row in cells])
    lags = long(cells, 2019)
    dated = lags.assign(dev=[f"{year}-12-31" for year in lags.origin + lags.dev - 1])
    days = dated.assign(origin=[f"{year}-01-01" for year in lags.origin])
    quarters = lags.assign(origin=[str(pd.Period("2022Q4") + year - 2019) for year in lags.origin])
    listing = days.assign(origin=[f"{year}-02-13" for year in lags.origin])
    dotted = listing.assign(origin=[f"02.07.{year}" for year in lags.origin])
    listing.to_parquet(folder / "listing.parquet")
    wide, tall, plain = {"layout": "wide"}, {"layout": "long"}, {"encoding": "utf-8"}
    paid, payments = tall | {"incremental": True}, {"transactions": True}
    return {
        "wide text": Input(saved("wide.csv", text(rows)), wide | plain),
        "wide workbook": Input(workbook(folder / "wide.xlsx", rows), wide),
        "wide frame": Input(lags.pivot(index="origin", columns="dev", values="paid"), wide),
        "wide dates": Input(saved("dates.csv", dated.pivot(index="origin", columns="dev").paid.to_csv()), wide | plain),
        "array": Input(cells, wide),
        "long text": Input(saved("long.csv", lags.to_csv(index=False)), tall | plain),
        "long frame": Input(lags, tall),
        "long dates": Input(days, tall),
        "long quarters": Input(quarters, tall | {"grain": "quarter", "dev_unit": "quarter"}),
        "listing text": Input(saved("listing.csv", listing.to_csv(index=False)), paid | plain, payments),
        "listing dotted": Input(
            dotted, paid | {"day_first": True}, payments | {"grain": "quarter", "dev_unit": "quarter"}
        ),
        "listing frame": Input(listing, paid, payments),
        "listing parquet": Input(folder / "listing.parquet", paid, payments),
        "listing out of core": Input(folder / "listing.csv", paid | plain, payments),
    }


def figures(found):
    return found.axes, found.cells.tobytes(), found.name, found.premium is None


def test_no_option_is_left_untried():
    assert declared(ReadOptions).keys() - VALUES.keys() == {"sum_over"}  # It has tests of its own.


@pytest.mark.parametrize(
    "name",
    [
        *("wide text", "wide workbook", "wide frame", "wide dates", "array"),
        *("long text", "long frame", "long dates", "long quarters"),
        *("listing text", "listing dotted", "listing frame", "listing parquet", "listing out of core"),
    ],
)
def test_no_option_is_ignored_in_silence(inputs, monkeypatch, name):
    if name == "listing out of core":
        monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", 0)
    one, rng, silent = inputs[name], random.Random(name), []
    true = ANYWAY | one.true | one.needs
    harmless = [item for item in (true | {"as_of": 2030}).items() if item[0] not in ("origin", "dev", "cumulative")]
    for context in ({}, dict(rng.sample(harmless, 3)), {"grain": "year"})[: 2 if one.needs else 3]:
        before = one.read(**context)
        for key, value in TRIALS:
            if key in context or true.get(key) == value:
                continue
            try:
                after = one.read(**context, **{key: value})
            except runoff.Refusal:
                continue
            if figures(after) == figures(before) and not any(key in note.options for note in after.notes):
                silent.append((key, value, context))
    assert silent == []


def test_options_that_confirm_give_no_warning(inputs):
    for name, one in inputs.items():
        true = {key: value for key, value in (ANYWAY | one.true).items() if key != "cumulative" or not one.needs}
        if true["layout"] == "wide":  # Their development has no heading.
            true = {key: value for key, value in true.items() if key != "dev" and (key, name) != ("origin", "array")}
        found = one.read(**true | one.needs)
        assert [note.code for note in found.notes if note.level == "warning"] == [], name
        np.testing.assert_array_equal(found.cells, one.read().cells)


def test_dotted_dates_follow_the_order_of_the_others():
    frame = pd.DataFrame({"loss_date": "01.02.2023", "payment_date": ["03.04.2023", "03.13.2023"], "paid": [1, 2]})
    assert runoff.read(frame, transactions=True, grain="month").origins[0] == "2023-01"
    assert runoff.read(frame[:1], transactions=True, grain="month").origins[0] == "2023-02"
