import numpy as np
import pytest
from pytest import approx
from scipy import stats

from runoff.validation import student


@pytest.mark.parametrize("freedom", [1.01, 2, 2.7, 5, 9, 17.3, 50, 1000])
def test_single_values_are_scipys(freedom):
    scores = [-1e6, *np.linspace(-12, 12, 97), 1e6]
    assert [student.below(freedom, t) for t in scores] == approx(stats.t.cdf(scores, freedom), rel=1e-9, abs=1e-300)
    levels = [1e-12, 0.005, 0.25, 0.5, 0.500001, 0.75, 0.9, 0.995, 0.999999]
    assert [student.quantile(freedom, level) for level in levels] == approx(stats.t.ppf(levels, freedom), rel=1e-9)


def test_the_ends():
    assert [student.below(3, t) for t in (-np.inf, np.inf)] == [0, 1]
    assert np.isnan(student.below(3, np.nan))
