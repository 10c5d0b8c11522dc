"""Claim payments to triangles, beside a bare DuckDB group-by on the same file."""

import tempfile
from pathlib import Path

import duckdb
from measure import process, report

LISTING = """
SELECT 'line ' || (hash(n, 0) % 5) AS line, n AS claim_id,
       DATE '2004-01-01' + (hash(n, 1) % 7300)::INT AS loss_date,
       least(loss_date + (hash(n, 2) % 2000)::INT, DATE '2023-12-31') AS payment_date,
       (hash(n, 3) % 1000000) / 100 AS amount
FROM range({rows}) AS t(n)
"""
TIMED = "import time, duckdb, numpy{imports}\nstart = time.perf_counter()\n{work}\nprint(time.perf_counter() - start)"
OURS = "runoff.read({path!r}, transactions=True, by='line')"
BARE = (
    "duckdb.sql('SET enable_progress_bar = false')\n"
    'duckdb.sql("SELECT line, year(loss_date), year(payment_date), sum(amount) '
    "FROM '{path}' GROUP BY ALL\").fetchall()"
)


def timed(work, path, imports=""):
    whole, peak, printed = process("-c", TIMED.format(imports=imports, work=work.format(path=str(path))))
    return float(printed[-1]), whole, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("csv", "parquet"):
            seconds = []
            for rows in (10**6, 10**7):
                path = Path(folder, f"claims.{kind}")
                duckdb.sql("SET enable_progress_bar = false")
                duckdb.sql(f"COPY ({LISTING.format(rows=rows)}) TO '{path}'")
                ours, ours_whole, peak = timed(OURS, path, ", runoff; runoff.read")
                seconds.append(ours)
            bare, bare_whole, _ = timed(BARE, path)
            for what, a, b in (("the call", ours, bare), ("the whole process", ours_whole, bare_whole)):
                report(
                    f"10 million rows of {kind}, {what}",
                    f"{a:.2f} s against {b:.2f} s, {a / b:.2f} times",
                    2,
                    a <= 2 * b,
                )
            report("  peak memory", f"{peak:.0f} MB", "1 GB", peak < 1000)
            report("  from 1 to 10 million", f"{seconds[1] / seconds[0]:.1f} times the time")
