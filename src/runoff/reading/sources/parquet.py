"""Parquet files, with the meaning that pandas recorded beside their columns."""

from __future__ import annotations

import ast
import base64
import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from runoff.core.notes import Note, Refusal
from runoff.reading import limits
from runoff.reading.cells.grid import Grid, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Listing
from runoff.reading.sources.database import connection, exact_path, plain_column
from runoff.reading.sources.frames import frame_listing, period_cells, titled_grid

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_NUMBERS = re.compile(r"U?(?:TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)")
_PER_DAY = {"h": 24, "min": 1440, "s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_FORMER_UNITS = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_MOST_PERIODS = 400_000


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def unreadable() -> Refusal:
    return Refusal("bad-file", "This is no readable Parquet file; it may be damaged or cut short.")


def _frequency(dtype: object) -> str | None:
    """As today's pandas spells it."""
    found = re.fullmatch(r"period\[(\d*)([A-Za-z]+)(-\w+)?]", str(dtype))
    return found and f"{found[1]}{({'A': 'Y'} | _FORMER_UNITS).get(found[2], found[2])}{found[3] or ''}"


class ParquetView:
    """Makes the view `listing`, with the columns c0, c1, ... in the order of the frame: its index comes first."""

    def __init__(self, duck: DuckDBPyConnection, path: Path) -> None:
        self.duck, self._zones = duck, dict[int, str | None]()
        table = duck.read_parquet(exact_path(path))
        table.create_view("stored")
        duck.execute(f"CREATE VIEW file AS FROM stored AS t({', '.join(f'f{at}' for at in range(len(table.columns)))})")
        self._stored = dict(
            duck.execute("SELECT key, value FROM parquet_kv_metadata(?)", [exact_path(path)]).fetchall()
        )
        self.count = int(table.count("*").fetchall()[0][0])
        self._pandas, fields = self._recorded(table.columns)
        levels = self._pandas.get("index_columns", [])
        index = [at for level in levels for at, field in enumerate(fields) if field.get("field_name") == level]
        order = [*index, *(at for at in range(len(fields)) if at not in index)]
        self.names = [text_of(fields[at].get("name", table.columns[at])) for at in order]
        self.levels = len(index)
        cells = []
        for level in (level for level in levels if isinstance(level, dict)):
            with suppress(KeyError, TypeError, ValueError):
                rows = range(level["start"], level["stop"], level["step"])
                if len(rows) == self.count and (level.get("name") is not None or rows.start > 0):
                    cells, self.levels = [f"{rows.start} + {rows.step} * (row_number() OVER () - 1)"], 1
                    self.names.insert(0, text_of(level.get("name")))
        for at in order:
            cells.append(self._restored(at, str(table.types[at]), fields[at], len(cells)))
        duck.execute(
            f"CREATE VIEW listing AS SELECT {', '.join(f'{c} AS c{at}' for at, c in enumerate(cells))} FROM file"
        )
        self.types = [str(kind) for kind in duck.table("listing").types]
        self.numeric = {at for at, kind in enumerate(self.types) if _NUMBERS.fullmatch(kind)}

    def _recorded(self, names: list[str]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Another program may have changed the columns, and left the record of pandas as it was."""
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            record = json.loads(self._stored[b"pandas"])
            fields = {field.get("field_name", field["name"]): field for field in record["columns"]}
            return record, [{"field_name": name, **fields.get(name, {})} for name in names]
        return {}, [{} for _ in names]

    def _arrow_words(self, pattern: bytes) -> set[str]:
        """What the Arrow schema says in plain text, for what pandas has not recorded."""
        with suppress(KeyError, ValueError):
            return {word.decode() for word in re.findall(pattern, base64.b64decode(self._stored[b"ARROW:schema"]))}
        return set()

    def _restored(self, at: int, kind: str, field: dict[str, Any], place: int) -> str:
        cell, dtype = f"f{at}", str(field.get("numpy_type"))
        if kind == "BIGINT" and (frequency := _frequency(dtype)):
            return self._periods(cell, frequency)
        if kind == "BIGINT" and (found := re.fullmatch(r"timedelta64\[(\w?s)]", dtype)):
            return f"({cell} / {_PER_DAY[found[1]]})"
        if kind == "BOOLEAN":
            return f"CASE WHEN {cell} THEN 'True' WHEN NOT {cell} THEN 'False' END"
        if kind.startswith("TIMESTAMP"):
            return self._local(cell, field, place) if "TIME ZONE" in kind else f"{cell}::DATE"
        return cell

    def _periods(self, cell: str, frequency: str) -> str:
        """pandas stores a period as its number since 1970."""
        import pandas as pd

        if per_day := _PER_DAY.get(frequency.lstrip("0123456789")):
            return f"(DATE '1970-01-01' + floor({cell} / {per_day})::INTEGER)"
        ((first, last),) = self.duck.execute(f"SELECT min({cell}), max({cell}) FROM file").fetchall()
        if first is None or last - first > _MOST_PERIODS:
            return "NULL::VARCHAR" if first is None else cell
        periods = pd.PeriodIndex.from_ordinals(range(first, last + 1), freq=frequency)
        self.duck.execute(f"SET VARIABLE {cell} = ?", [[text_of(period) for period in period_cells(periods)]])
        return f"getvariable('{cell}')[{cell} - ({first}) + 1]"

    def _local(self, cell: str, field: dict[str, Any], place: int) -> str:
        """Parquet holds times in UTC, where a local midnight may be the day before."""
        zone = (field.get("metadata") or {}).get("timezone")
        if not zone:
            named = self._arrow_words(rb"\0((?:[A-Z][a-z]+/[A-Z][-\w/+]+)|UTC|[-+]\d\d:\d\d)\0")
            zone = named.pop() if len(named) == 1 else None
        utc = f"make_timestamp(epoch_us({cell}))"
        self._zones[place] = zone = zone and str(zone).removeprefix("dateutil/")
        if found := re.fullmatch(r"(?:UTC)?([-+])(\d\d):(\d\d)", zone or ""):
            return f"({utc} {found[1]} INTERVAL {60 * int(found[2]) + int(found[3])} MINUTE)::DATE"
        if zone not in (None, "UTC"):
            if self.duck.execute("SELECT 1 FROM pg_timezone_names() WHERE name = ?", [zone]).fetchall():
                self.duck.execute(f"SET VARIABLE {cell} = ?", [zone])
                return f"timezone(getvariable('{cell}'), {cell})::DATE"
            self._zones[place] = None
        return f"{utc}::DATE"

    def zone_notes(self, columns: Iterable[int]) -> list[Note]:
        notes = []
        for zone in dict.fromkeys(self._zones[at] for at in columns if at in self._zones):
            message = f"Times are turned into dates in the time zone {zone or 'UTC'}."
            message += "" if zone else " The file names none, so a local midnight may fall into the period before."
            notes.append(Note("time-zone", message, level="info" if zone else "warning"))
        return notes

    def listing(self, rows: int | None = None) -> Listing:
        if rows is None and self.count * len(self.names) > 4 * limits.CELLS_IN_ALL:
            message = f"{self.count:,} rows are too many for triangles. For claim payments give <<transactions=True>>."
            raise Refusal("too-large", message)
        table = self.duck.table("listing")
        columns = (table if rows is None else table.limit(rows)).fetchnumpy()
        notes = tuple(self.zone_notes(self._zones))
        return Listing.of_columns(self.names, [plain_column(values) for values in columns.values()], notes)

    def table(self) -> Grid | Listing:
        """As the frame would be read."""
        stored = self.listing()
        labels = self._pandas.get("column_indexes") or [{}]
        has_plain_names = len(labels) == 1 and not labels[0].get("name") and not any(map(label_of, self.names))
        if not self._pandas or len(self.names) == self.levels or (has_plain_names and not self.levels):
            return stored
        counts_rows = self.levels == 1 and not self.names[0] and self.types[0] == "BIGINT"
        has_words = has_plain_names and labels[0].get("pandas_type") == "unicode"
        if counts_rows and has_words and self.names[1][:1].isalpha():
            return Listing.of_columns(stored.names[1:], list(stored.columns[1:]), stored.notes)  # A filtered frame.
        import pandas as pd

        columns = [pd.Series(cells, dtype=cells.dtype) for cells in stored.columns]
        frame = pd.concat(columns[self.levels :], axis=1)
        frame.columns = self._labels()
        if names := [name or None for name in self.names[: self.levels]]:
            index = pd.MultiIndex.from_arrays(columns[: self.levels], names=names)
            frame.index = index if self.levels > 1 else index.get_level_values(0)
        if grid := titled_grid(frame):
            return replace(grid, notes=list(stored.notes))
        return replace(frame_listing(frame) or stored, notes=stored.notes)

    def _labels(self) -> Any:
        """pandas stores the labels of columns as text, and those of several levels as the text of a tuple."""
        import pandas as pd

        names, levels = self.names[self.levels :], self._pandas.get("column_indexes") or [{}]
        if len(levels) > 1:
            with suppress(ValueError, SyntaxError, TypeError):
                parts = zip(*(ast.literal_eval(re.sub(r"\bnan\b(?=[,)])", "''", n)) for n in names), strict=True)
                arrays = [_level(list(part), level) for part, level in zip(parts, levels, strict=True)]
                return pd.MultiIndex.from_arrays(arrays, names=[level.get("name") for level in levels])
        return pd.Index(_level(names, levels[0]), dtype=object, name=levels[0].get("name"))


def _level(labels: list[Any], record: dict[str, Any]) -> list[Any]:
    import pandas as pd

    dtype = str(record.get("numpy_type"))
    with suppress(ValueError):
        if frequency := _frequency(dtype):
            return list(pd.PeriodIndex(labels, freq=frequency))
    if record.get("pandas_type") == "unicode":
        return labels
    labels = [re.sub(r"(?<=^\d{4}-\d\d-\d\d) \d\d:\d\d:.*", "", str(label)) for label in labels]
    return [float(label) if re.fullmatch(r"-?\d+(?:\.\d+)?", label) else label for label in labels]


@contextmanager
def _opened(source: Path | bytes) -> Iterator[ParquetView]:
    import duckdb

    try:
        with tempfile.TemporaryDirectory(prefix="runoff-") as folder, connection() as duck:
            path = source if isinstance(source, Path) else Path(folder, "input.parquet")
            if isinstance(source, bytes):
                path.write_bytes(source)
            yield ParquetView(duck, path)
    except duckdb.Error as error:
        raise unreadable() from error


def parquet_table(source: Path | bytes) -> Grid | Listing:
    with _opened(source) as view:
        return view.table()


def parquet_listing(path: Path, rows: int | None = None) -> Listing:
    """The columns as they stand; or only their first rows."""
    with _opened(path) as view:
        return view.listing(rows)
