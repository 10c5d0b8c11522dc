"""Listings whose segments name their origins in unlike ways: years, quarters, dates or plain numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.core.notes import Refusal, listed
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Listing
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.columns import PaymentColumns, choose_columns
from runoff.reading.transactions.payments import Payments, listed_payments, none_kept, wanted_labels
from runoff.triangle.calendar import GRAIN_NAMES

_LEAST_ORIGINS = 3  # Fewer are slips.


def _kind(text: str) -> str:
    if (label := label_of(text)) is None:
        return ""
    return f"{GRAIN_NAMES[label.months or 1]}s" if label.kind == "period" else f"{label.kind}s"


def may_be_unlike(refusal: Refusal, columns: PaymentColumns) -> bool:
    """Only a lag depends on the length of its origin."""
    return refusal.code in ("bad-date", "unknown-unit") and columns.payment.holds == "ages" and bool(columns.labels)


def kinds_among(origins: Sequence[str]) -> list[str]:
    return [kind for kind, count in Counter(map(_kind, origins)).items() if kind and count >= _LEAST_ORIGINS]


def payments_in(listing: Listing, options: ReadOptions) -> list[Payments]:
    try:
        return [listed_payments(listing, options)]
    except Refusal as refusal:
        if len(listing) and may_be_unlike(refusal, columns := choose_columns(listing, options)):
            return payments_apart(listing, columns, options, refusal)
        raise


def payments_apart(listing: Listing, columns: PaymentColumns, options: ReadOptions, refusal: Refusal) -> list[Payments]:
    """Each kind of origin as a listing of its own, after the `refusal` of the whole."""
    origins = columns.loss.coded(listing)
    if len(kinds := kinds_among(origins.texts)) < 2:
        raise refusal
    own = np.array([kinds.index(kind) if (kind := _kind(text)) in kinds else -1 for text in origins.texts])[
        origins.codes
    ]
    keep = np.ones(len(listing), dtype=bool)
    for at, wanted in columns.where.items():
        keep &= np.isin(listing.coded(at).codes, wanted_labels(listing.coded(at).texts, listing.names[at], wanted))
    if not (found := np.unique(own[keep & (own >= 0)]).tolist()):
        raise none_kept()
    own[own < 0] = found[0]  # Such rows are set aside or refused there.

    def parted_by(keys: Sequence[int]) -> bool:
        rows = np.column_stack([own, np.zeros_like(own), *(listing.coded(at).codes for at in keys)])[keep]
        return len(np.unique(rows, axis=0)) == len(np.unique(rows[:, 1:], axis=0))

    parts = [listed_payments(listing.keeping(keep & (own == kind)), replace(options, where={})) for kind in found]
    if parted_by(columns.by):
        return parts
    for at in (at for at in columns.labels if parted_by([*columns.by, at])):
        by = ",".join(listing.names[key] for key in (*columns.by, at))
        message = f"The origins are {listed(kinds[kind] for kind in found)}, so their lags cannot be added up."
        raise Refusal("unlike-origins", f"{message} <<by={by}>> reads each segment on its own.")
    raise refusal
