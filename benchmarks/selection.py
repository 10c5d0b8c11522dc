"""A selection of three methods on one 20 x 20 line, with all its errors, beside a plain chain ladder with its own."""

import numpy as np
import pandas as pd
from measure import best, report

import runoff

SELECT = ["all=chain-ladder:paid@0.4", "all=chain-ladder:incurred@0.3", "all=cape-cod@0.3"]


def rows_of(size, seed=1):
    rng = np.random.default_rng(seed)
    shares = 1 - 0.75 ** np.arange(1, size + 1)
    paid = np.cumsum(np.diff(shares, prepend=0) * rng.gamma(50, 200, (size, size)), axis=1)
    incurred = paid + (1 - shares) * rng.gamma(50, 160, (size, size))
    origin, age = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    rows = {"origin": origin + 2006, "dev": age + 1, "paid": paid[origin, age], "incurred": incurred[origin, age]}
    return pd.DataFrame(rows | {"premium": 14_000})


def with_errors(method, claims):
    fit = method.fit(claims)
    return fit.summary(), fit.run_off()


if __name__ == "__main__":
    rows = rows_of(20)
    claims = runoff.Claims(runoff.read(rows, value="paid", premium="premium"), runoff.read(rows, value="incurred"))
    plain, selected = (
        best(lambda _, method=method: with_errors(method, claims), repeats=30)
        for method in (runoff.method("chain-ladder"), runoff.method("chain-ladder", select=SELECT))
    )
    figure = f"{1000 * selected:.1f} ms against {1000 * plain:.1f} ms, {selected / plain:.1f} plain fits"
    report("Three methods on 20 x 20", figure, "at most 10", selected / plain <= 10)
