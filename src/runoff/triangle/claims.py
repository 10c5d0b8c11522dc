"""One line's data: paid, incurred and volume on the same cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Segment, Status, Tables, fields_of
from runoff.core.segments import Segments, figures_of, status_counts
from runoff.core.tables import Column
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.triangle import Premium, Triangle, describe, premium_of

Basis = Literal["paid", "incurred"]
BASES: tuple[Basis, Basis] = ("paid", "incurred")


def other_than(basis: Basis) -> Basis:
    return BASES[basis == "paid"]


class Claims(Segment):
    """One line's data, which is what a `Method` is fitted to. `runoff.pair` makes them for whole books.

    Parameters
    ----------
    paid, incurred : Triangle, optional
        At least one. Two must have the same cells, though their labels may be written differently.
    volume : sequence or mapping, optional
        One number for each origin. The default is the premium that was read with either triangle.
    notes : sequence of Note
        Whatever a result on these claims should say about them.

    Examples
    --------
    >>> paid, incurred = (runoff.read("examples/quarg_mack.csv", value=name) for name in ("paid", "incurred"))
    >>> claims = runoff.Claims(paid, incurred)
    >>> claims.incurred.latest_total - claims.paid.latest_total
    4169.0
    """

    def __init__(
        self,
        paid: Triangle | None = None,
        incurred: Triangle | None = None,
        volume: Any = None,
        notes: Sequence[Note] = (),
    ) -> None:
        first = paid or incurred
        if first is None or type(first) is not Triangle or type(incurred or first) is not Triangle:
            raise OptionError("not-a-triangle", "Claims need a paid or an incurred triangle, as runoff.read gives it.")
        if paid and incurred:
            check_cells(paid, incurred)
        self._paid, self._incurred, self._first, self._notes = paid, incurred, first, notes
        self._volume = volume if volume is None or isinstance(volume, Premium) else _volume_by_start(first, volume)

    @property
    def paid(self) -> Triangle | None:
        """The cumulative payments, if they are known."""
        return self._paid

    @property
    def incurred(self) -> Triangle | None:
        """Payments plus case reserves, if they are known."""
        return self._incurred

    @property
    def volume(self) -> Floats | None:
        """By origin, NaN where unknown; None if there is none."""
        if self._volume is None:
            return self.triangle().premium
        return np.array([self._volume.amounts.get(start, np.nan) for start in self._first.axes.starts])

    @property
    def key(self) -> Key:
        return self._first.key

    @property
    def status(self) -> Status:
        return "ok" if any(side.status == "ok" for side in self._sides.values()) else "empty"

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self._notes)

    def triangle(self, basis: str | None = None) -> Triangle:
        """The triangle to project.

        Parameters
        ----------
        basis : {"paid", "incurred"}, optional
            The default is paid, unless there is only incurred.

        Returns
        -------
        Triangle
            With the premium, whichever of the two it was read with.

        Examples
        --------
        >>> claims.triangle("incurred").latest_total
        29694.0
        """
        found = self._first if basis is None else self._paid if basis == "paid" else self._incurred
        if found is None:
            raise OptionError("no-measure", f"This needs {basis} claims, and there are none: <<{basis}>> names them.")
        if self._paid and self._incurred and premium_of(found) is None:
            premium = premium_of(self._paid) or premium_of(self._incurred)
            return replace(found, _premium=premium) if premium else found
        return found

    def _within(self, sides: Sequence[Basis], axes: Axes, until: int, volume_until: int) -> Claims:
        rows = [self._first.axes.starts.index(start) for start in axes.starts]

        def cut(side: Triangle) -> Triangle:
            cells, premium = (
                np.where(axes.valuations <= until, side.cells[rows, : axes.shape[1]], np.nan),
                premium_of(side),
            )
            return replace(side, cells=cells, axes=axes, _premium=premium and premium.until(volume_until))

        paid, incurred = (cut(self.triangle(name)) if name in sides and name in self._sides else None for name in BASES)
        return Claims(paid, incurred, self._volume)

    @property
    def _sides(self) -> dict[str, Triangle]:
        return {name: side for name, side in zip(BASES, (self._paid, self._incurred), strict=True) if side}

    def _heading(self) -> str:
        return describe(self._first, ", ".join([*self.key.values(), listed(self._sides)]))

    def _tables(self) -> Tables:
        tables = {name: side.exhibit.table("cells") for name, side in self._sides.items()}
        return {name: replace(table, title=f"{name.title()}. {table.title}") for name, table in tables.items()}

    def _fields(self) -> dict[str, Any]:
        return {name: fields_of(side) for name, side in self._sides.items()}


class ClaimsBook(Segments[Claims]):
    """The claims of many segments. Get one from `runoff.pair`."""

    def _heading(self) -> str:
        return f"Claims of {len(self):,} segments: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda one: {name: side.latest_total for name in BASES if (side := getattr(one, name))})
        return [Column(name, name.title(), [row.get(name) for row in rows]) for name in BASES]


def claims_on(basis: Basis, data: Triangle, other: Triangle | None = None, volume: Any = None) -> Claims:
    return Claims(data, other, volume) if basis == "paid" else Claims(other, data, volume)


def basis_by_name(data: Triangle) -> Basis:
    """Claims without a name that says otherwise count as paid."""
    return "incurred" if data.measure == "incurred" else "paid"


def check_cells(paid: Triangle, incurred: Triangle) -> None:
    """Labels may be written differently, but must mean the same cells."""
    if _layout(paid) == _layout(incurred):
        return
    ours, theirs = _cells(paid), _cells(incurred)
    lone = {
        "paid": [name for place, name in ours.items() if place not in theirs],
        "incurred": [name for place, name in theirs.items() if place not in ours],
    }
    parts = [f"only {side} has {listed(names)}" for side, names in lone.items() if names]
    raise Refusal(
        "mismatch",
        f"Paid and incurred do not match: {'; '.join(parts) or 'their grains differ'}. Paid has origins "
        f"{span_text(paid.origins)} and ages {span_text(paid.ages)}; incurred has {span_text(incurred.origins)} and "
        f"{span_text(incurred.ages)}.",
        [*lone["paid"], *lone["incurred"]],
    )


def _layout(triangle: Triangle) -> tuple[object, ...]:
    axes = triangle.axes
    return (
        axes.starts,
        axes.origin_months,
        axes.dev_months,
        axes.first_age,
        axes.cut_short,
        np.isnan(triangle.cells).tobytes(),
    )


def _cells(triangle: Triangle) -> dict[tuple[int, int], str]:
    axes, known = triangle.axes, ~np.isnan(triangle.cells)
    places = (
        (axes.starts[row], axes.true_valuation(int(axes.valuations[row, column]))) for row, column in np.argwhere(known)
    )
    return dict(zip(places, axes.cell_names(known), strict=True))


def _volume_by_start(triangle: Triangle, given: Any) -> Premium:
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        by_row = {triangle.axes.row(origin): value for origin, value in given.items()}
        given = [by_row.get(row) for row in range(len(triangle.origins))]
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array([])
    if values.shape != (len(triangle.origins),):
        raise Refusal("bad-volume", f"The volume needs one number for each origin, {span_text(triangle.origins)}.")
    return Premium("volume", dict(zip(triangle.axes.starts, values.tolist(), strict=True)))


def positive_volume(claims: Claims, needed: Mask | None = None) -> Floats:
    """It is NaN where it is unusable, and not `needed`."""
    if (values := claims.volume) is None:
        raise OptionError("no-volume", "This needs a volume: give <<volume>>, or read the data with their <<premium>>.")
    usable = (values > 0) & (values < 1e100)
    if names := claims.triangle().axes.origin_names(
        ~usable if needed is None or not usable.any() else ~usable & needed
    ):
        raise Refusal("bad-volume", f"The volume of origin {listed(names)} is missing or not positive.", names)
    return np.where(usable, values, np.nan)


def given_volume(claims: Claims) -> Premium | None:
    """The volume that stands in place of the premium that was read."""
    return claims._volume


def prior_column(claims: Claims) -> Floats | None:
    """By origin: the priors that were read with either triangle."""
    prior = next((side._prior for side in (claims.paid, claims.incurred) if side and side._prior), None)
    starts = claims.triangle().axes.starts
    return None if prior is None else np.array([prior.amounts.get(start, np.nan) for start in starts])


def columns_used(claims: Claims) -> str:
    """For a heading."""
    names: dict[str, str] = {basis: side.name for basis in BASES if (side := getattr(claims, basis))}
    names |= {"premium": premium.name} if (premium := premium_of(claims.triangle())) else {}
    parts = [
        name if name.casefold().partition(" (")[0] == role else f"{name} as {role}"
        for role, name in names.items()
        if name
    ]
    return f"Columns: {', '.join(parts)}" if parts else ""
