"""The long layout: a row for each origin and development period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.grid import text_of
from runoff.reading.cells.labels import label_of, period_of
from runoff.reading.cells.listing import Coded, Listing, are_twins
from runoff.reading.cells.numbers import Convention
from runoff.reading.layouts.aside_rows import agree, figures_in, total_notes, units_of
from runoff.reading.layouts.aside_rows import without_asides as without_asides
from runoff.reading.layouts.coded_rows import decoded
from runoff.reading.layouts.records import Records, segment_codes
from runoff.reading.options import ReadOptions

IDENTIFIER = (
    r"^(?:index(?: level \d)?|unnamed \d+|row|company|grcode|single)$"
    r"|\b(?:id|code|no|nr|number|key|count|cnt)$|(?:claim|policy)(?:id|no)|^$"
)


def axis_column(
    listing: Listing, names: Sequence[str], given: str | None, patterns: Sequence[str], key: str
) -> int | None:
    if given is not None:
        return words.column_named(given, names, key)
    ranks = {at: rank for at, name in enumerate(names) if (rank := words.rank(patterns, name)) is not None}
    if len(ranks) < 2:
        return next(iter(ranks), None)

    def preference(at: int) -> tuple[int, ...]:
        """The date of an extract is no axis; and a date or quarter says more than the year beside it."""
        texts = listing.coded(at).texts
        is_stamp = len(texts) == 1 and words.rank(words.DEV, names[at]) == 0
        labels = [label for label in map(label_of, texts[:500]) if label and label.dated]
        months = period_of(np.array([int(label.value) for label in labels])) if labels else 12
        return is_stamp, ranks[at], not labels, months, at

    return min(ranks, key=preference)


def axis_columns(listing: Listing, options: ReadOptions) -> tuple[int, int, list[Note]]:
    """The origin and development columns, by option or by name."""
    names = listing.names
    # A listing of payments may also carry the date on which it was drawn; the payment date comes first.
    dev_names = (words.DEV[2], *words.DEV) if options.transactions else words.DEV
    dev = axis_column(listing, names, options.dev, dev_names, "dev")
    others = ["" if at == dev and options.origin is None else name for at, name in enumerate(names)]
    origin = axis_column(listing, others, options.origin, words.ORIGIN, "origin")
    if origin is None or dev is None or origin == dev:
        missing = [key for key, at in (("<<origin>>", origin), ("<<dev>>", dev)) if at is None or origin == dev]
        raise Refusal(
            "unknown-columns",
            f"No triangle was recognised. If each row is one cell, name the column by {listed(missing)}; "
            f"there are {listed(filter(None, names), 15)}. If each row is an origin, <<range>> points at the amounts.",
        )
    bases = [n for n in others if words.rank(words.ORIGIN, n) in (0, 1, 2) and not are_twins(n, names[origin])]
    notes = []
    if options.origin is None and bases:
        advice = f"{listed(bases)} would need <<origin>>."
        notes.append(Note("origin-column", f"The origin is {names[origin]}.", advice=advice, level="info"))
    return origin, dev, notes


def amount_columns(listing: Listing, taken: Sequence[int]) -> list[int]:
    return [
        at
        for at, name in enumerate(listing.names)
        if at not in taken and not words.names_an_axis(name) and listing.holds_numbers(at)
    ]


def _several_measures(names: Sequence[str]) -> Refusal:
    return Refusal("several-measures", f"There are several measures: {listed(names, 15)}. Choose one by <<value>>.")


def only_measure(listing: Listing, columns: Sequence[int]) -> tuple[int, list[Note]]:
    """The column of amounts, where the user named none."""
    names = listing.names
    unlikely = f"{IDENTIFIER}|{words.NO_MONEY}|{words.FACTORS}|{words.MEASURES['premium']}"
    likely = [at for at in columns if not words.says(unlikely, names[at])] or list(columns)
    if len(likely) > 1:
        raise _several_measures([names[at] for at in likely])
    if not likely:
        raise Refusal(
            "no-measure", f"No column of amounts among {listed(filter(None, names), 15)}; <<value>> names it."
        )
    others = [names[at] for at in columns if at != likely[0] and names[at]]
    return likely[0], note_on(
        "measure", f"The amounts are {names[likely[0]]}, not {{}}.", others, "<<value>> chooses.", level="info"
    )


@dataclass(frozen=True)
class _Measure:
    """A column; or, with a field column, that column's rows of one field."""

    listing: Listing
    column: int
    name: str
    notes: Sequence[Note] = ()


def _measure(listing: Listing, taken: Sequence[int], name: str | None, key: str) -> _Measure:
    if name is not None and words.same_names(name, listing.names):
        column = words.column_named(name, listing.names, key)
        return _Measure(listing, column, listing.names[column])
    amounts = amount_columns(listing, taken)
    labels = [at for at in range(len(listing.names)) if at not in taken and at not in amounts]
    fields = [at for at in labels if words.rank([words.FIELD], listing.names[at]) == 0]
    if name is None:
        if fields and len(levels := listing.coded(fields[0]).texts) > 1:
            raise _several_measures(levels)
        column, notes = only_measure(listing, amounts)
        return _Measure(listing, column, levels[0] if fields else listing.names[column], notes)

    for match in (words.same_names, words.alike_names):
        found = [(at, level) for at in labels for level in match(name, listing.coded(at).texts[:200])]
        found += [(amounts[at], -1) for at in match(name, [listing.names[at] for at in amounts])]
        names = [listing.names[at] if level < 0 else listing.coded(at).texts[level] for at, level in found]
        if len(found) > 1:
            raise OptionError("ambiguous-column", f"<<{key}={name}>> could be {listed(names)}. Give the full name.")
        if found:
            at, level = found[0]
            notes = note_on("measure", f"<<{key}={name}>> is taken to mean {{}}.", {*names} - {name}, level="info")
            if level < 0:
                return _Measure(listing, at, names[0], notes)
            rows = listing.keeping(listing.coded(at).codes == level)
            return _Measure(rows, only_measure(listing, amounts)[0], names[0], notes)
    known = [text for at in fields for text in listing.coded(at).texts] or [listing.names[at] for at in amounts]
    raise words.unknown_name(name, known, key)


def _measure_once(listing: Listing, taken: Sequence[int], options: ReadOptions) -> _Measure:
    """The same claims as increments and as cumulative amounts leave nothing to choose."""
    try:
        return _measure(listing, taken, options.value, "value")
    except Refusal as refusal:
        is_choice = refusal.code in ("several-measures", "ambiguous-column")
        if not is_choice or not (pairs := _running_totals(listing, taken, options.decimal)):
            raise
    repeats = [pair[bool(options.incremental)] for pair in pairs]
    measure = _measure(listing, [*taken, *repeats], options.value, "value")
    names = [listing.names[at] for at, pair in zip(repeats, pairs, strict=True) if measure.column in pair]
    notes = note_on("set-aside", f"Set aside as the same claims as {measure.name}: {{}}.", names, level="info")
    return replace(measure, notes=[*measure.notes, *notes])


def _running_totals(listing: Listing, taken: Sequence[int], decimal: str | None) -> list[tuple[int, int]]:
    """Pairs of columns, of which the second adds up the first. `taken` begins with the two axes."""
    origin, dev = (listing.coded(at) for at in taken[:2])
    shape = len(origin.texts), len(dev.texts)
    if shape[0] * shape[1] > limits.PERIODS_PER_AXIS**2:
        return []
    places = np.argsort([label.value if (label := label_of(text)) else 0 for text in dev.texts]).argsort()
    cell = origin.codes * shape[1] + places[dev.codes]

    def by_cell(figures: Floats) -> Floats:
        return np.bincount(cell, np.nan_to_num(figures), shape[0] * shape[1]).reshape(shape).astype(float)

    columns = {at: figures_in(listing, at, decimal or listing.likely_decimal) for at in amount_columns(listing, taken)}
    sums = {at: by_cell(figures) for at, figures in columns.items()}
    terms = by_cell(np.ones(len(listing))).cumsum(axis=1)
    return [
        (part, whole)
        for part, whole in permutations(sums, 2)
        if ((stated := sums[whole] != 0) & (sums[whole] != sums[part])).sum() > 2
        and agree(sums[whole], sums[part].cumsum(axis=1), terms, columns[part])[stated].all()
    ]


def long_records(listing: Listing, options: ReadOptions, title: str) -> Records:
    if template := decoded(listing, options):
        listing, options, title = template.listing, template.options, f"{template.title}\n{title}"
    origin, dev, notes = axis_columns(listing, options)
    by = [words.column_named(name, listing.names, "by") for name in options.by or ()]
    filters = [words.column_named(name, listing.names, "where") for name in options.where]
    units = units_of(listing, origin, dev)
    whole = listing.ungrouped([*by, *filters, origin])
    listing = without_asides(whole, origin, dev)
    cells = np.isin(whole.rows, listing.rows)
    if not len(listing):
        raise Refusal("no-data", "The table has headings, but no rows.")
    taken = [origin, dev, *by]
    listing = listing.with_part_of_year(origin, taken).with_part_of_year(dev, taken)
    field_columns = [at for at, name in enumerate(listing.names) if words.rank([words.FIELD], name) == 0]
    listing = listing.respelt([*by, *filters], [origin, dev, *field_columns])
    fields = {n: v for n, v in options.where.items() if words.rank([words.FIELD], n) == 0}
    listing = listing.filtered({n: v for n, v in options.where.items() if n not in fields})
    named = [at for name in (options.premium, options.scale) if name for at in words.same_names(name, listing.names)]
    unused = [*taken, *named, *(at for at in filters if listing.names[at] not in fields)]
    measure = _measure_once(listing.filtered(fields), unused, options)

    rows = measure.listing
    convention = Convention(options.decimal, listing.likely_decimal, lambda: rows.cells_of(amount_columns(rows, taken)))
    amounts = convention.read(rows.columns[measure.column], rows.where(measure.column))
    segment, keys = segment_codes({rows.names[at]: rows.coded(at) for at in by}, len(rows))

    notes += total_notes(whole, cells, rows, [*taken, *filters, *field_columns], measure.column, convention.decimal)

    @cache
    def labels() -> dict[str, Coded]:
        return {
            name: rows.coded(at)
            for at, name in enumerate(rows.names)
            if at not in (*taken, measure.column)
            and name
            and (not rows.holds_numbers(at) or words.says(IDENTIFIER, name))
        }

    records = Records(
        "long",
        segment,
        keys,
        rows.coded(origin),
        replace(rows.coded(dev), heading=f"{rows.names[dev]} {units[dev]}".strip()),
        amounts,
        rows.columns[measure.column].item,
        rows.where(measure.column),
        template.name if template else measure.name,
        f"{measure.name}\n{units[measure.column]}\n{title}",
        distinguishing=lambda one, two: [name for name, c in labels().items() if c.codes[one] != c.codes[two]],
        labels=labels,
        caption=listing.caption,
    )
    if options.scale is not None:
        scale, _ = _beside(measure, _measure(listing, taken, options.scale, "scale"), taken, convention)
        for row in np.flatnonzero(np.isnan(scale) & ~np.isnan(amounts.values)):
            raise Refusal("no-volume", f"<<scale={options.scale}>> has no number for {records.where(int(row))}.")
        records.amounts = amounts.times(scale)
        notes.append(Note("scaled", f"Each amount is multiplied by {options.scale}.", level="info"))
    if options.premium is not None:
        premium = _measure(listing, taken, options.premium, "premium")
        records.premium_name = premium.name
        records.premium, records.premium_faults = _beside(measure, premium, taken, convention)
    notes += template.checked(rows, amounts.values, measure.column, by, convention.decimal) if template else []
    records.notes = [*listing.notes, *notes, *measure.notes, *convention.notes]
    records.heeded = heeded_by(listing, options) | convention.heeded
    return records


def heeded_by(listing: Listing, options: ReadOptions) -> frozenset[str]:
    """The options that a table with named columns follows."""
    return listing.heeded | {"origin", "dev"} | ({"layout"} if options.layout == "long" else set())


def _beside(
    measure: _Measure, volume: _Measure, taken: Sequence[int], convention: Convention
) -> tuple[Floats, dict[int, str]]:
    """The volume for each row of the measure, and the rows for which it is unreadable."""
    cells, where = volume.listing.columns[volume.column], volume.listing.where(volume.column)
    amounts = convention.read(cells, where)
    source = np.arange(len(cells))
    if not np.array_equal(volume.listing.rows, measure.listing.rows):

        def labels(listing: Listing) -> list[tuple[str, ...]]:
            columns = [np.array(listing.coded(at).texts)[listing.coded(at).codes].tolist() for at in taken]
            return list(zip(*columns, strict=True))

        exact = {label: row for row, label in enumerate(labels(volume.listing))}
        by_origin = {(label[0], *label[2:]): row for label, row in exact.items()}
        source = np.array([exact.get(k, by_origin.get((k[0], *k[2:]), -1)) for k in labels(measure.listing)])
    faulty = np.flatnonzero(amounts.unreadable[source] & (source >= 0))
    faults = {int(row): f"{text_of(cells[source[row]])!r} in {where(source[row])}" for row in faulty}
    return np.where(source >= 0, amounts.values[source], np.nan), faults
