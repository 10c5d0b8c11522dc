"""Coupled lines: peak memory, and growth with lines and with periods."""

from measure import process, report

WORK = """
import time, numpy as np, runoff
rng, size = np.random.default_rng(0), {periods}
shared = rng.gamma(20, 1, (size, size))
cells = ((shared + rng.gamma(20, 1, ({lines}, size, size))) * 0.9 ** np.arange(size)).cumsum(axis=-1)
cells[:, np.add.outer(range(size), range(size)) >= size] = np.nan
lines = {{str(at): runoff.read(line) for at, line in enumerate(cells)}}
fit = runoff.portfolio
start = time.perf_counter()
fit(lines).to_dict()
print(time.perf_counter() - start)
"""

if __name__ == "__main__":
    for lines, periods in ((30, 40), (15, 40), (60, 40), (30, 20), (30, 80)):
        _, peak, printed = process("-c", WORK.format(lines=lines, periods=periods), repeats=2)
        report(
            f"{lines} lines of {periods} x {periods}, every figure",
            f"{float(printed[-1]):.2f} s, {peak:.0f} MB",
            "1 GB",
            peak < 1000,
        )
