"""The GLM and Clark with both errors on the all-positive Schedule P books, beside chainladder-python's bare fits.

Times are those of the processor, so that other work on the machine does not count.
"""

import time
import warnings

import chainladder
from measure import against, best, books_665, peer_triangle
from threadpoolctl import threadpool_limits

import runoff

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frame = books_665().sort_values(["line", "company", "origin", "dev"])
    increments = frame.paid - frame.groupby(["line", "company", "origin"]).paid.shift(fill_value=0)
    frame = frame[increments.groupby([frame.line, frame.company]).transform("min") > 0]
    count, stacked = len(frame) // 55, peer_triangle(frame, ["paid"])
    apart = [stacked.iloc[at] for at in range(count)]

    def ours(name, **options):
        def work(book):
            return runoff.method(name, **options).fit_each(book).totals()

        return best(
            work, 7, lambda: runoff.pair(runoff.read(frame, value="paid", by="line,company")), time.process_time
        )

    def theirs(work, repeats):
        with threadpool_limits(1):  # Idle threads would spin, and count as the peer's time.
            return best(lambda _: work(), repeats, clock=time.process_time)

    for power in (1, 1.5):
        # Given all books at once, TweedieGLM fits one pattern to them all.
        peer = theirs(lambda power=power: [chainladder.TweedieGLM(power=power).fit(one) for one in apart], 1)
        against(f"GLM with power {power}, {count} books", ours("glm", power=power), peer, 10)
    for growth in ("loglogistic", "weibull"):
        peer = theirs(lambda growth=growth: chainladder.ClarkLDF(growth=growth).fit(stacked), 3)
        against(f"Clark's {growth} curve, {count} books", ours("clark", growth=growth), peer, 10)
