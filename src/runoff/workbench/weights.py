"""The grid of weights, and the `select` of a study that gives it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from runoff.core.notes import OptionError
from runoff.methods.horizons import rows_named, rows_within
from runoff.methods.registry import DEFAULT, kind_of_choice
from runoff.methods.selection.choices import Selecting
from runoff.study.editing import bare
from runoff.study.line import LineReport
from runoff.workbench.desk import Values
from runoff.workbench.values import in_force, line_table, put

OF_PRIORS = {"loss_ratio", "prior", "trend", "decay", "prior_error"}

Row = dict[str, tuple[float, str]]  # by METHOD:BASIS, its weight and the reason


class WeightGrid:
    """`rows` goes by origin. An origin that `select` does not name has all its weight on `main`."""

    def __init__(self, values: Values, line: LineReport) -> None:
        assert line.forecast.claims is not None
        self._values, self._name, self.origins = values, line.name, line.forecast.origins
        self.basis = in_force(values, line.name, "basis") or ("paid" if line.forecast.claims.paid else "incurred")
        if line.method.is_blend:
            self.basis = line.method.basis_of(line.forecast.claims)
        elif ":" not in (in_force(values, line.name, "method") or ""):
            self.basis = line.method.basis or self.basis
        self.main = self._label(in_force(values, line.name, "method") or DEFAULT)
        given = in_force(values, line.name, "select") or []
        self._entries = (
            given if isinstance(given, list) else [select_entry(*share) for share in Selecting(select=given).select]
        )
        self.rows: list[Row] = [{} for _ in self.origins]
        self._spans = [self._read(entry) for entry in self._entries]
        self.rows = [row or {self.main: (1.0, "")} for row in self.rows]

    def _label(self, choice: str) -> str:
        kind_of_choice(choice)
        return choice if ":" in choice else f"{choice}:{self.basis}"

    def _read(self, entry: Any) -> range:
        reason = entry.get("reason", "") if isinstance(entry, dict) else ""
        plain = bare(entry)
        plain = {key: own for key, own in plain.items() if key != "reason"} if isinstance(plain, dict) else plain
        (share,) = Selecting.among({"select": [plain]}).select
        rows = rows_within(share.origins, self.origins) or rows_named(share.origins, self.origins, "select")
        label = self._label(str(share.method))
        for row in rows:
            self.rows[row][label] = self.rows[row].get(label, (0.0,))[0] + share.weight, reason
        return rows

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys([self.main, *(label for row in self.rows for label in row)]))

    def change(self, cells: Mapping[str, Mapping[str, float]]) -> None:
        """By origin and method. The origin's other methods share what is left, in proportion."""
        changed = set()
        for origin, given in cells.items():
            if origin not in self.origins:
                raise OptionError("unknown-origin", f"There is no origin {origin}.")
            changed.add(at := self.origins.index(origin))
            self.rows[at] = self._filled(self.rows[at], {self._label(c): w for c, w in given.items()}, origin)
        self._write(changed)

    def _filled(self, row: Row, given: Mapping[str, float], origin: str) -> Row:
        if (left := round(1 - sum(given.values()), 9)) < 0 or min(given.values()) < 0:
            raise OptionError("bad-weight", f"The weights of {origin} must lie between 0 and 100%, and add up to 100%.")
        others = {label: weight for label, (weight, _) in row.items() if label not in given and weight}
        others = others or ({} if self.main in given else {self.main: 1.0})
        if left and not others:
            raise OptionError("bad-weight", f"No other method has weight in {origin}. Give one the rest.")
        weights = {label: round(left * own / sum(others.values()), 9) for label, own in others.items()} | dict(given)
        return {label: (weight, row.get(label, (0, ""))[1]) for label, weight in weights.items() if weight}

    def _write(self, changed: set[int]) -> None:
        """Entries for other origins stay as they were written."""
        kept = list(zip(self._entries, self._spans, strict=True))
        while touched := [span for _, span in kept if changed.intersection(span)]:
            changed = changed.union(*touched)
            kept = [(entry, span) for entry, span in kept if span not in touched]
        named = [row if at in changed and row != {self.main: (1.0, "")} else {} for at, row in enumerate(self.rows)]
        entries = []
        for label in self.labels:
            for found, run in groupby(enumerate(row.get(label) for row in named), lambda pair: pair[1]):
                if found and (rows := [at for at, _ in run]):
                    ends = dict.fromkeys(self.origins[at] for at in (rows[0], rows[-1]))
                    entries.append((rows[0], select_entry("..".join(ends), label, *found)))
        select = [*(entry for entry, _ in kept), *(entry for _, entry in sorted(entries, key=lambda pair: pair[0]))]
        table = line_table(self._values, self._name)
        put(table, "select", select)
        if not select and (in_force(self._values, self._name, "select") or table.keys() & OF_PRIORS):
            table["select"] = []  # Else the default's would come back, or a prior would be refused as idle.


def select_entry(origins: str, method: Any, weight: float, reason: str = "") -> Values:
    more = {"weight": weight} if weight != 1 else {}
    return {"origins": origins, "method": method, **more, **({"reason": reason} if reason else {})}
