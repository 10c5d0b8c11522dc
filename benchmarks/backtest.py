"""All Schedule P books over ten valuations, batched, beside fitting each cut alone."""

import contextlib

from measure import best, report, schedule_p_path

import runoff

YEARS = range(1997, 2007)


def one_by_one(book):
    for triangle in book:
        for year in YEARS:
            with contextlib.suppress(runoff.Refusal):
                fit = runoff.chain_ladder(triangle.as_of(year))
                fit.risk(0, 1), fit.risk()


if __name__ == "__main__":
    book = runoff.read(schedule_p_path(), value="paid", by="line,company")
    batched, alone = best(lambda _: runoff.backtest(book, YEARS).scores(), 3), best(lambda _: one_by_one(book), 1)
    report(
        f"{len(book)} books, ten valuations",
        f"{batched:.2f} s; the fits alone, one by one, take {alone / batched:.1f} times that",
    )
