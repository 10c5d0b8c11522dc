"""A book worked out in stacks says what each of its triangles says alone."""

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.triangle.overlap import sums_of_others
from tests.support import assert_same_document, long, random_cells


def rough_rows(slope):
    rng, frames = np.random.default_rng(7), []
    for company in range(24):
        cells = random_cells(rng, 6, 6 * slope, slope=slope)
        cells[rng.random(cells.shape) < 0.04 * (company % 4)] *= company % 3 - 1
        cells *= (1, 1, 1, 1, 1, -1, 1, 0)[company % 8]
        rows = long(cells, company=company)
        frames.append(rows.assign(dev=rows.dev * 12 // slope + 12 - 12 // slope))
    return pd.concat(frames)


@pytest.mark.parametrize("slope", [1, 4])
@pytest.mark.parametrize("options", [{}, {"tail": 1.05, "last": 3}, {"average": "simple"}], ids=str)
def test_the_json_of_a_book_is_that_of_its_triangles(slope, options):
    book = runoff.read(rough_rows(slope), by="company", cumulative=True)
    together = runoff.chain_ladder(book, **options).to_dict()["segments"]
    assert sum(one["status"] == "ok" for one in together) > 10
    for data, found in zip(book, together, strict=True):
        if found["status"] != "refused":
            assert_same_document(found, runoff.chain_ladder(data, **options).to_dict())


def test_subtotals_are_found_among_many_lines():
    rows = np.random.default_rng(1).uniform(100, 1000, (400, 10))
    rows[7], rows[150] = rows[3] + rows[390], rows[120:150].sum(axis=0)
    rows[-1] = rows[:-1].sum(axis=0)
    assert sums_of_others(rows.round(2)) == [7, 150, 399]
