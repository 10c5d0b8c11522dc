"""Taking a study forward to the next close's files. docs/change.md says what moves, and what stays."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runoff.core.files import PathLike, is_same_file, located
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.segments import refused
from runoff.core.tables import amount
from runoff.methods.horizons import among_origins, rows_named, rows_within
from runoff.methods.selection.choices import Selecting
from runoff.movement.choices import applicable
from runoff.movement.history import History, history_of
from runoff.movement.lines import check_comparable, matched
from runoff.movement.options import is_date
from runoff.movement.record import load_closing
from runoff.study.editing import Place, StudyText
from runoff.study.file import Study
from runoff.study.sources import file_keys, read_source
from runoff.study.work import WorkedStudy
from runoff.triangle.claims import Claims
from runoff.triangle.triangle import Triangle

CARRIED = "Carried over from {}; not reviewed yet"
_DATED = {
    "rate": "It is last time's.",
    "curve": "It is last time's.",
    "opening_capital": "It is last time's.",
    "next_premium": "It was for last time's next twelve months.",
    "past_inflation": "It must cover the new period.",
    "future_inflation": "It is last time's.",
    "comment": "It was written last time.",
    "title": "It was written last time.",
    "range": "The block may have grown.",
}


@dataclass(frozen=True)
class Ends:
    """One line's data last time and now."""

    old: History
    new: History

    @property
    def added(self) -> list[str]:
        axes = self.new.axes
        return [
            label for start, label in zip(axes.starts, axes.origins, strict=True) if start > self.old.axes.starts[-1]
        ]


class Roll:
    """`dates` are the sources' new `as_of` and `last_diagonal`.

    `notes` say what was changed, as info, and what needs another look, as warnings.
    """

    def __init__(self, path: PathLike, target: PathLike, files: Sequence[str], since: Any = None, **dates: Any) -> None:
        self.text, self.notes = StudyText(path), list[Note]()
        self._study, self._from, self._to = self.text.checked(), located(path).parent, located(target).parent
        self._rebase()
        self._take_files(files, dates)
        new = _lines_of(self.text.checked(), self._to)
        if since is None or is_date(since):
            old = _lines_of(self._study, self._from)
            old = (
                old
                if since is None
                else {n: cut for n, own in old.items() if (cut := own.until(own.axes.span(since, "since")[1]))}
            )
        else:
            old = {line.name: line.data for line in load_closing(since).lines}
        self._renamed = {before: name for name, before in matched(old, new).items()}
        self._ends = self._follow_lines(old, new)
        first = self._check_later()
        label = first.old.label if first.old.axes.dated else first.old.valuation // first.old.axes.origin_months - 1
        self.text.set(["since"], label if since is None or is_date(since) else self._seen_from_target(since))
        self._done("since", f"is {self.text.get(['since'])}.")
        widest = max(self._ends.values(), key=lambda ends: len(ends.new.axes.origins))
        self._roll_table(("defaults",), widest)
        for name in (name for name in self.text.get(["lines"]) or () if name in self._ends):
            self._roll_table(("lines", name), self._ends[name])
            self._roll_shares(("lines", name, "quota_share"), self._ends[name], old)
        self._roll_shares(("defaults", "quota_share"), widest, old)
        for table in ((), ("capital",), *(("sources", at) for at in range(len(self._study.sources)))):
            self._list_dated(table)
        self._complete(located(target))

    def _done(self, where: Place | str, what: str) -> None:
        note = Note("rolled", f"{_named(where)} {what}", level="info")
        self.notes += [note] * (note not in self.notes)

    def _look(self, where: Place | str, why: str) -> None:
        note = Note("review", f"{_named(where)}: {why}", (_named(where),))
        self.notes += [note] * (note not in self.notes)

    def _seen_from_target(self, path: PathLike) -> str:
        try:
            return Path(os.path.relpath(located(path), self._to)).as_posix()
        except ValueError:  # It is on another drive.
            return str(located(path).resolve())

    def _rebase(self) -> None:
        """Paths are relative to the study, which may be written to another folder."""
        if is_same_file(self._from, self._to):
            return
        study = self._study
        tables = {("capital",): study.capital, ("defaults",): study.defaults}
        tables |= {("lines", name): own for name, own in study.lines.items()}  # type: ignore[misc]
        for place in ((*table, key) for table, entry in tables.items() for key in file_keys(entry)):
            if not located(name := self.text.get(place)).is_absolute():
                self.text.set(place, self._seen_from_target(self._from / name))

    def _take_files(self, files: Sequence[str], dates: dict[str, Any]) -> None:
        sources = self._study.sources
        names = list(dict.fromkeys(name for one in sources for name in (one.file, one.incurred_file) if name))
        if files and len(files) != len(names):
            message = f"The study reads {listed(names, 12)}. Give as many new files, in that order, or none."
            raise OptionError("bad-option", message)
        paths = dict(zip(names, files or [str(self._from / located(name)) for name in names], strict=True))
        for at, source in enumerate(sources):
            for key in ("file", "incurred_file"):
                if (name := getattr(source, key)) and (files or not located(name).is_absolute()):
                    self.text.set(["sources", at, key], self._seen_from_target(paths[name]))
            self._done(("sources", at, "file"), f"is {self.text.get(['sources', at, 'file'])}.")
            for key in ("as_of", "last_diagonal"):
                if dates.get(key) is not None:
                    self.text.set(["sources", at, key], dates[key])
                elif key in source.options:
                    self.text.remove(["sources", at, key])
                    self._look(("sources", at, key), f"It was {source.options[key]}, and is removed.")
            stem = Path(source.file).stem
            is_by_file = source.name is None and stem != Path(paths[source.file]).stem
            if is_by_file and [line.name for line in read_source(self.text.checked().sources[at], self._to)[0]] == [
                Path(paths[source.file]).stem
            ]:
                self.text.set(["sources", at, "name"], stem)
                self._done(("sources", at, "name"), f"keeps the line's name, {stem}.")

    def _follow_lines(self, old: dict[str, History], new: dict[str, History]) -> dict[str, Ends]:
        names, tables = {name: before for before, name in self._renamed.items()}, list(self.text.get(["lines"]) or ())
        for name, before in ((name, before) for name, before in names.items() if name != before):
            self._look(("lines", name), f"By its history, this is the line {before} under a new name.")
            if before in tables:
                self.text.rename(["lines", before], name)
        for name in (name for name in new if name not in names):
            self._look(("lines", name), "The line is new, and takes the defaults.")
        for name in (name for name in old if name not in names.values()):
            self._look(
                ("lines", name),
                "The line is no longer there" + (", so its table is removed." if name in tables else "."),
            )
            self.text.remove(["lines", name])
        detail = self.text.get(["detail"]) or []
        if (kept := [self._renamed[name] for name in detail if name in self._renamed]) != detail:
            self.text.set(["detail"], kept)
        return {name: Ends(old[before], new[name]) for name, before in names.items()}

    def _check_later(self) -> Ends:
        if not self._ends:
            raise Refusal("no-common-line", "The new files hold none of the study's lines.")
        for name, ends in self._ends.items():
            try:
                check_comparable(ends.old, ends.new)
            except Refusal as refusal:
                self._look(("lines", name), str(refusal))
            if ends.new.valuation == ends.old.valuation:
                self._look(("lines", name), f"Its data still end at {ends.old.label}.")
        first = max(self._ends.values(), key=lambda ends: ends.new.valuation - ends.old.valuation)
        if first.new.valuation <= first.old.valuation:
            message = (
                f"The new data are valued at {first.new.label}, and last time's at {first.old.label}. If a file was "
                "written over, <<since>> gives last time's date or closing record."
            )
            raise Refusal("not-later", message)
        return first

    def _roll_table(self, table: Place, ends: Ends) -> None:
        self._move_selection((*table, "select"), ends)
        origins, before = ends.new.axes.origins, ends.old.axes
        scopes = [table, *((*table, "only", scope) for scope in self.text.get([*table, "only"]) or ())]
        for scope in scopes:
            self._drop_lapsed(scope, ends)
            if self.text.get([*scope, "factors"]):
                self._look((*scope, "factors"), "They stay with their ages, where there are new link ratios.")
            tail = self.text.get([*scope, "tail"])
            if tail is not None and ends.new.axes.cut_short is None and _last_age(ends.new) > _last_age(ends.old):
                why = f"The data now reach age {ends.new.axes.ages[-1]}, so the tail starts later than it did."
                self._look((*scope, "tail"), why)
            if self.text.get([*scope, "loss_ratio"]) is not None and ends.added:
                self._look((*scope, "loss_ratio"), f"It now holds for origin {listed(ends.added)} too.")
        if before.ages[0] != ends.new.axes.ages[0] and self.text.get(table):
            self._look(table, f"The ages began at {before.ages[0]}, and now at {ends.new.axes.ages[0]}.")
        for _, origin in self._by_origin((*table, "ultimate")):
            row, side = rows_named(origin, origins, "ultimate")[0], next(reversed(ends.new.sides))
            self._look(
                (*table, "ultimate", origin),
                f"It is typed in. The {side} claims are now {amount(ends.new.latest(side)[row])}.",
            )
        self._list_dated(table)

    def _roll_shares(self, place: Place, ends: Ends, lines: Collection[str]) -> None:
        """A quota share follows its line to a new name, and goes with its line or its origins."""
        for own, target in list(self._by_origin(place)):
            line, _, span = (target, "", "") if target in lines else target.rpartition(":")
            if line and line not in self._renamed:
                self._look(place, f"The share of {target} is removed with its line.")
                self.text.remove(own)
                continue
            line = self._renamed.get(line, "")
            data = self._ends.get(line, ends)
            if isinstance(self.text.get(own), dict):
                self._roll_shares(own, data, ())
            if (kept := _remaining(span, data)) is None:
                self._remove(own, span)
            elif (now := ":".join(filter(None, (line, kept)))) != target and self.text.get(own) is not None:
                self._retarget(own, target, now)
        if self.text.get(place) is not None and ends.added and place[-1] == "quota_share":
            self._look(place, f"See that it gives origin {listed(ends.added)} the share of the new treaty.")

    def _retarget(self, place: Place, target: str, now: str) -> None:
        if isinstance(place[-1], str):
            self.text.rename(place, now)
        else:
            self.text.set(place, self.text.get(place).replace(target, now, 1))
        self._done(place[:-1], f"{target} becomes {now}.")

    def _list_dated(self, table: Place) -> None:
        for key, why in _DATED.items():
            value = self.text.get([*table, key])
            if value not in (None, "") and (key != "past_inflation" or isinstance(value, str | dict)):
                self._look((*table, key), why)

    def _move_selection(self, place: Place, ends: Ends) -> None:
        """The spans that reach up to the youngest origin without a gap belong to ages. The others stay."""
        if (items := self.text.get(place)) is None:
            return
        places = [(*place, at) for at in range(len(items))] if isinstance(items, list) else [place]
        old, new = ends.old.axes, ends.new.axes
        spans = {own: span for own in places if (span := self._span(own)) and span.casefold() != "all"}
        rows = {own: _rows(span, old.origins) for own, span in spans.items()}
        named = {row for own in rows.values() for row in own}
        young = max(set(range(len(old.origins))) - named, default=-1)
        shift = new.starts[-1] - old.starts[-1]
        for own, span in reversed(spans.items()):
            if not rows[own]:
                continue
            is_by_age = rows[own][0] > young
            first, last = (old.starts[row] + shift * is_by_age for row in (rows[own][0], rows[own][-1]))
            first = min(first, new.starts[0]) if rows[own][0] == 0 and is_by_age else first
            kept = [label for start, label in zip(new.starts, new.origins, strict=True) if first <= start <= last]
            if not kept:
                self._remove(own, span)
            elif [new.origins[row] for row in _rows(span, new.origins)] != kept or among_origins(
                {span: 0}, new.origins, ""
            )[1]:
                ending = "" if span.rstrip().endswith("..") else kept[-1]
                moved = kept[0] if len(kept) == 1 and ending else f"{kept[0]}..{ending}"
                self._set_span(own, span, moved)
                self._done(place, f"{span} becomes {moved}.")
            if kept and not is_by_age:
                self._look(place, f"{span} stays with its origins, since it does not reach the youngest.")

    def _span(self, place: Place) -> str | None:
        share = self.text.get(place)
        share = {key: own for key, own in share.items() if key != "reason"} if isinstance(share, dict) else share
        shares = Selecting.among({"select": share if isinstance(share, dict) else [share]}).select
        if isinstance(share, dict) and "origins" not in share:
            self._look(place, "It stays with its origins. As a list, it would move with the ages.")
            return None
        return shares[0].origins

    def _set_span(self, place: Place, span: str, moved: str) -> None:
        if isinstance(share := self.text.get(place), str):
            self.text.set(place, share.replace(span, moved, 1))
        else:
            self.text.set([*place, "origins" if isinstance(share, dict) else 0], moved)

    def _by_origin(self, place: Place) -> Iterator[tuple[Place, str]]:
        """The entries of an option, last first, each with the origins that it names."""
        given = self.text.get(place)
        if isinstance(given, dict):
            yield from (((*place, name), name) for name in reversed(given))
        for at in reversed(range(len(given))) if isinstance(given, list) else ():
            item = self.text.get([*place, at])
            name = item.get("cell", item.get("origin")) if isinstance(item, dict) else item
            if name is not None:
                yield (*place, at), str(name).partition("=" if place[-1] != "exclude" else ":")[0]

    def _drop_lapsed(self, table: Place, ends: Ends) -> None:
        """What names an origin that has left the data would be refused."""
        for key in ("exclude", "prior", "ultimate"):
            for place, name in list(self._by_origin((*table, key))):
                if (kept := _remaining(name, ends)) is None:
                    self._remove(place, name)
                elif kept != name and (isinstance(place[-1], str) or isinstance(self.text.get(place), str)):
                    self._retarget(place, name, kept)
        for place in ((*table, "exclude", at) for at in reversed(range(len(self.text.get([*table, "exclude"]) or ())))):
            if (diagonal := self.text.get([*place, "diagonal"])) is not None and not _has(diagonal, ends):
                self._remove(place, diagonal, "Diagonal")

    def _remove(self, place: Place, name: str, what: str = "Origin") -> None:
        reason = self.text.reason(place)
        why = f"{what} {name} has left the data, so its entry is removed." + f" Its reason was: {reason}" * bool(reason)
        self._look(place[:-1], why)
        self.text.remove(place)

    def _complete(self, target: Path) -> None:
        """A new origin that needs a prior takes the youngest one's. Whatever else stops the study is listed."""
        tables = [(("lines", name), ends) for name, ends in self._ends.items()] + [
            (("defaults",), next(iter(self._ends.values())))
        ]
        for table, ends in tables:
            scopes = [table, *((*table, "only", scope) for scope in self.text.get([*table, "only"]) or ())]
            for place in ((*scope, "prior") for scope in scopes):
                self._carry_prior(place, ends)
        try:
            work = WorkedStudy(self.text.checked(), target)
            for line in refused(work):
                self._look(("lines", line.key["line"]), f"It is refused. {line.refusal}")
            _ = [line.capital for line in work.answered]  # Only then are its options checked.
        except Refusal as refusal:
            self.notes.append(Note("review", f"The study does not run yet. {refusal}"))

    def _carry_prior(self, place: Place, ends: Ends) -> None:
        youngest, origins = ends.old.axes.origins[-1], ends.new.axes.origins
        named = {origins[row]: own for own, name in self._by_origin(place) for row in _rows(name, origins)}
        if youngest not in named or not (lacking := [origin for origin in ends.added if origin not in named]):
            return
        value = self.text.get(named[youngest])
        span = lacking[0] if len(lacking) == 1 else f"{lacking[0]}..{lacking[-1]}"
        if isinstance(value, str) and "=" in value:
            value = value.rpartition("=")[2]
            self.text.get(place).append(f"{span}={value}")
        else:
            self.text.set([*place, span], value, CARRIED.format(youngest))
        self._look((*place, span), f"It is {value}, carried over from {youngest}.")


def _lines_of(study: Study, folder: Path) -> dict[str, History]:
    found: dict[str, History] = {}
    for line in (line for source in study.sources for line in read_source(source, folder)[0]):
        sides: dict[str, Any] = {name: side for name, side in line.sides.items() if isinstance(side, Triangle)}
        for own in (sides, dict(list(sides.items())[:1])):
            with suppress(Refusal):
                found.setdefault(line.name, history_of(Claims(**own)))
    return found


def _rows(span: str, origins: tuple[str, ...]) -> range:
    try:
        return rows_named(span, origins, "")
    except OptionError:
        return rows_within(span, origins)


def _remaining(span: str, ends: Ends) -> str | None:
    """The part of a span that the new data have; None if it has left them."""
    kept, misfits = among_origins({span: 0}, ends.new.axes.origins, "")
    if not misfits or not _rows(span, ends.old.axes.origins):
        return span
    return next(iter(kept), None)


def _has(diagonal: Any, ends: Ends) -> bool:
    """Whether the new data have link ratios on it."""
    return bool(applicable({"exclude_diagonal": (diagonal,)}, ends.new.claims({})).get("exclude_diagonal"))


def _last_age(data: History) -> int:
    return int(data.axes.age_months[data.axes.whole[0]].max(initial=0))


def _named(place: Place | str) -> str:
    if isinstance(place, str):
        return place
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)[1:]
