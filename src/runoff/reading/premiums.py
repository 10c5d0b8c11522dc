"""Whether a premium belongs to the claims that it is read with."""

from __future__ import annotations

from dataclasses import replace

from runoff.core.notes import Note, Refusal
from runoff.core.segments import answered, each_segment
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, parse_range
from runoff.reading.layouts.blocks import Block
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.layouts.records import Records
from runoff.reading.layouts.volumes import volumes_elsewhere
from runoff.reading.offers import Offer, Opened, like, offers_of
from runoff.triangle.book import Book
from runoff.triangle.qualifiers import CURRENCIES, VIEWS, Words, contradict, qualifiers
from runoff.triangle.triangle import HIGHEST_LOSS_RATIO, Premium, Triangle, premium_of, with_prior

_HEADING_ROWS = 2_000


def like_premium(source: Opened, value: str | None, book: Book) -> tuple[str | None, list[Note]]:
    """The name under which to look for the premium of this book, or None if every premium is unlike it."""
    ours = offers_of(source, value, book)
    if ours and isinstance(ours[0].candidate.table, Block):
        return _heading_like(ours, source.grids), []
    own_tables = [one for one in source.offers if one.value and any(one.candidate is o.candidate for o in ours)]
    match = like(ours, own_tables, "premium")
    names = {one.name for one in match.offers}
    return None if match.missing else names.pop() if len(names) == 1 else "premium", match.notes("premium")


def _heading_like(ours: list[Offer], grids: list[Grid]) -> str:
    """A wide table's premium may stand anywhere, under a heading."""
    if len({one.words for one in ours}) > 1 or not (said := ours[0].words):
        return "premium"
    texts = {cell for grid in grids for row in grid.rows[:_HEADING_ROWS] for cell in row if isinstance(cell, str)}
    headings = [text.strip() for text in texts if words.measure_of(text) == "premium"]
    fitting = [text for text in headings if qualifiers(text) and qualifiers(text) <= said]
    return fitting[0] if len(fitting) == 1 else "premium"


def premium_notes(source: Opened, table: Candidate, records: Records) -> list[Note]:
    """A premium beside a block is the block's, unless its name says otherwise. Any other must be named alike."""
    name = records.premium_name
    around = f"{table.title} / {table.sheet}"
    ours, theirs = qualifiers(f"{records.name} / {around}"), qualifiers(f"{name} / {around}")
    if not isinstance(table.table, Block):
        named = words.measure_of(name) and words.measure_of(records.name)
        unlike = bool((ours ^ theirs) & (VIEWS | CURRENCIES) or (named and contradict(ours, theirs)))
    elif (grid := _elsewhere(source, table.table, records)) is None:
        unlike = _clash(ours, qualifiers(name))
    else:
        theirs = qualifiers(f"{name} / {grid.sheet}")
        has_claims = any(other.sheet == grid.sheet != table.sheet for other in source.candidates)
        is_anothers = has_claims and contradict(qualifiers(table.sheet), qualifiers(grid.sheet))
        unlike = ours & VIEWS != theirs & VIEWS or _clash(ours, theirs) or is_anothers
        name += f" (sheet {grid.sheet})" * (grid.sheet != table.sheet)
    if not unlike:
        return []
    claims = Offer(table, records.name or "the claims", None, None, ours)
    why = f"By their names, {name} and {claims} are not for the same business on the same basis."
    message = f"{why} Loss ratios and premium risk may be wrong."
    return [Note("unlike-premium", message, advice="<<premium>> names another.", facts={"why": why})]


def _clash(ours: Words, theirs: Words) -> bool:
    return any(contradict(ours & kind, theirs & kind) for kind in (VIEWS, CURRENCIES))


def _elsewhere(source: Opened, block: Block, records: Records) -> Grid | None:
    """The sheet of a premium that has a table of its own."""
    name = records.premium_name
    beside = [*map(block.column_name, (*block.lead, *block.aside_columns)), *map(block.row_name, block.aside_rows)]
    if name in beside or parse_range(name):
        return None
    return next((g for g in (block.grid, *source.grids) if volumes_elsewhere([g], name, records.origin.texts)), None)


def _priors_of(triangle: Triangle) -> Premium | None:
    """Under a heading in per cent, 70 is a loss ratio and no ultimate."""
    column = premium_of(triangle)
    if column is None or "%" not in column.name or max(column.amounts.values(), default=0) <= HIGHEST_LOSS_RATIO:
        return column
    amounts = {start: value / 100 for start, value in column.amounts.items()}
    return replace(column, amounts=amounts, stated=[(when, at, value / 100) for when, at, value in column.stated])


def with_priors(book: Book, priors: Book, unsummed: Book) -> Book:
    """`priors` is the same book, read with their column as its premium; and `unsummed` too, before any adding up."""
    parts = answered(unsummed)
    amounts = [value for part in parts if (column := _priors_of(part)) for value in column.amounts.values()]
    is_summed = sum(len(part.origins) for part in parts) > sum(len(one.origins) for one in answered(priors))
    if is_summed and not any(value > HIGHEST_LOSS_RATIO for value in amounts):
        message = "<<prior_column>> holds loss ratios, which <<grain>> and <<sum_over>> cannot add up. Give ultimates."
        raise Refusal("bad-prior", message)
    return Book(each_segment(book, lambda one: with_prior(one, _priors_of(priors[one.key if one.key else 0]))))
