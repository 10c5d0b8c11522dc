"""Simulation beside its peers and beside drawing the same random numbers; and its peak memory."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow
from measure import TAYLOR_ASHE, against, best, process, report

import runoff

THREADS = 2
MEMORY = """
import sys, numpy as np, runoff
size, model, draws = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
cells = (np.random.default_rng(0).gamma(20, 50, (size, size)) * 0.9 ** np.arange(size)).cumsum(axis=1)
cells[np.add.outer(range(size), range(size)) >= size] = np.nan
result = runoff.simulate(runoff.chain_ladder(runoff.read(cells)), draws=draws, model=model, payments=True)
result.to_dict()
print((result.payments().nbytes + 2 * result.loss().nbytes) / 2**20)
"""


def bare(draws, gammas, picks=0, block=4096):
    """Only the random numbers, by the same generator in blocks on the same threads."""

    def draw(number):
        rng = np.random.Generator(np.random.SFC64(number))
        rng.standard_gamma(np.full((gammas, block), 20.0))
        rng.integers(55, size=(picks, block))

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(draw, range(-(-draws // block))))


def floor(ours, *numbers):
    drawing = best(lambda _: bare(*numbers))
    report("  against its random numbers alone", f"{drawing:.3f} s, {ours / drawing:.2f} times", 2, ours <= 2 * drawing)


def speed():
    import chainladder
    from ibnr import methods
    from riskpy import reserving

    data = runoff.read(TAYLOR_ASHE)
    fit, (rows, columns) = runoff.chain_ladder(data), np.nonzero(~np.isnan(data.cells))
    cells = pyarrow.table(
        {"origin_period": rows + 2001, "dev_lag": 12 * columns + 12, "value": data.cells[rows, columns]}
    )

    ours = best(lambda _: runoff.simulate(fit, draws=10**6, horizons=["one-year"], workers=THREADS).loss("one-year"))
    theirs = best(lambda _: methods.one_year_cdr(cells, n_draws=10**6, seed=1, sigma_rule="mack"), 2)
    against("1,000,000 one-year Mack draws, ibnr", ours, theirs, 5)
    floor(ours, 10**6, 18)

    ours = best(
        lambda _: runoff.simulate(fit, draws=10**5, model="odp", horizons=["ultimate"], workers=THREADS).loss(), 9
    )
    theirs = best(lambda _: reserving.bootstrap_chain_ladder(reserving.genins(), n=10**5, seed=1), 3)
    against("100,000 ODP draws, open-riskpy", ours, theirs, 3)
    sampler = chainladder.BootstrapODPSample(n_sims=10**5, random_state=1)
    theirs = best(
        lambda t: chainladder.Chainladder().fit(sampler.fit_transform(t)).ibnr_,
        1,
        lambda: chainladder.load_sample("genins"),
    )
    against("100,000 ODP draws, chainladder-python", ours, theirs, 50)
    floor(ours, 10**5, 45, 55)


def memory():
    for size, model, draws in ((10, "mack", 10**6), (40, "mack", 10**5), (40, "odp", 10**5)):
        seconds, peak, printed = process("-c", MEMORY, size, model, draws, repeats=1)
        extra = peak - float(printed[-1])
        report(
            f"{draws:,} {model} draws of {size} x {size}",
            f"{seconds:.1f} s, {extra:.0f} MB over the results",
            "200 MB",
            extra <= 200,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    speed()
    memory()
