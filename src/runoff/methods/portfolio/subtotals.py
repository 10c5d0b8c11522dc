"""Finding the lines that are totals of others."""

import numpy as np

from runoff.core.arrays import Floats


def sums_of_others(latest: Floats) -> list[int]:
    """The rows, of lines by origins, that equal the sum of two or more other rows."""
    filled = np.flatnonzero(latest.any(axis=1))
    return [int(at) for at in filled if _is_sum(latest[at], latest[filled[filled != at]])]


def _is_sum(line: Floats, others: Floats) -> bool:
    first, second = np.triu_indices(len(others), 1)
    sums = [others[first] + others[second]]
    if len(others) > 2:
        sums.append(others.sum(axis=0))
    if len(others) > 3:
        # There are too many subsets to try, so least squares proposes one.
        parts = others[(others <= line).all(axis=1)]
        chosen = np.linalg.lstsq(parts.T, line, rcond=None)[0] > 0.5
        if chosen.sum() > 2:
            sums.append(parts[chosen].sum(axis=0))
    return bool(np.isclose(np.vstack(sums), line, rtol=1e-4, atol=0).all(axis=1).any())
