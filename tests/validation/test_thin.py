import pandas as pd
from pytest import approx

import runoff
from tests.support import EXAMPLES, codes


def test_thin_books_together_equal_each_on_its_own_scaled_benchmark():
    frame = pd.read_csv(EXAMPLES / "insurer.csv").query("origin > 2023")
    book, calibration = runoff.read(frame, value="paid", by="line"), runoff.Calibration.load("schedule-p")
    for data, found in zip(book, runoff.quantiles(book, calibration=calibration), strict=True):
        scale = found.fit.fitted_by.pattern_scale
        alone = runoff.chain_ladder(data, pattern=calibration.pattern("pooled"), pattern_scale=scale)
        assert "thin-book" in codes(found)
        assert found.fit.risk(0, 1).se == approx(alone.risk(0, 1).se, rel=1e-12)
        assert runoff.assess_capital(found.fit).to_dict()["beta"] == approx(
            runoff.assess_capital(alone).to_dict()["beta"], rel=1e-12
        )
        assert found.ultimate == approx(runoff.quantiles(data, calibration=calibration).ultimate, rel=1e-12)
