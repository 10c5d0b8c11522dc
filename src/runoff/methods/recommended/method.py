"""The recommended selection as a method, and its entry point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, overload

from runoff.core import checks
from runoff.core.checks import Fixed
from runoff.core.notes import NotAvailable
from runoff.core.options import declared, option
from runoff.core.segments import Segments, each_segment, figures_of, one_or_all, status_counts
from runoff.core.tables import Column
from runoff.methods.learned.loading import Learned, learned
from runoff.methods.method import Method, adapted, changed, check_against
from runoff.methods.recommended.advice import Advice, Recommendation, advise
from runoff.methods.recommended.candidates import CANDIDATES, USUAL_OPTIONS
from runoff.methods.registry import method, method_options
from runoff.methods.selection.method import Selection, advice_of, checked_options
from runoff.triangle.book import Book
from runoff.triangle.claims import Basis, Claims, ClaimsBook
from runoff.triangle.pairing import claims_of
from runoff.triangle.triangle import Triangle

_HIDDEN: dict[str, Any] = {"on_command_line": False, "in_study": False}


@dataclass(frozen=True, kw_only=True)
class Recommended(Selection):
    """The selection whose weights a calibration recommends for the claims. It takes the options of all methods."""

    name, topic, needs = "recommended", "Selection", ()
    made_of, usual = CANDIDATES["paid"], USUAL_OPTIONS

    calibration: Learned | None = option(
        None, "Where recommended gets its weights (default schedule-p).", "NAME|FILE", learned, in_study=False
    )
    method: str | Method = option("recommended", "For the origins that `select` does not name.", "METHOD", **_HIDDEN)
    options: Mapping[str, Any] = option(Fixed(), "Options of the methods.", "mapping", checked_options, **_HIDDEN)
    current_year: bool = option(False, "Add next year's origins, with the youngest origin's methods.", **_HIDDEN)
    next_premium: float | None = option(None, "Premium of the next twelve months.", "X", checks.from_zero, by_line=True)

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        own = super().among(options)
        rest = options.keys() - declared(cls).keys()
        return (
            changed(own, **{key: options[key] for key in options if key in rest & method_options().keys()})
            if rest
            else own
        )

    def _advise(self, claims: Claims, part: Callable[[str, Basis], Method]) -> Advice:
        basis = self.basis_of(claims)
        return advise(claims, basis, self.calibration, lambda name: part(name, basis))


class Recommendations(Segments[Recommendation]):
    """The recommendation for each segment."""

    def _heading(self) -> str:
        return f"Recommendations for {len(self):,} segments: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda one: {"methods": len({share.method for share in one.shares})})
        return [Column("methods", "Methods", [row.get("methods") for row in rows], "count")]


@overload
def recommend(data: Triangle | Claims, calibration: Any = None, **options: Any) -> Recommendation: ...
@overload
def recommend(data: Book | ClaimsBook, calibration: Any = None, **options: Any) -> Recommendations: ...
def recommend(data: Triangle | Book | Claims | ClaimsBook, calibration: Any = None, **options: Any) -> Any:
    """The selection that the method "recommended" would book, with a reason for each weight.

    Parameters
    ----------
    data : Claims, ClaimsBook, Triangle or Book
        It uses paid, incurred and the volume, as far as they are there.
    calibration : str, path or Calibration, optional
        The default is "schedule-p".
    **options
        Those of any method, such as `tail`. With `basis="incurred"`, only incurred claims are projected.

    Returns
    -------
    Recommendation, or one for each segment

    Examples
    --------
    >>> advice = runoff.recommend(claims)
    >>> booked = runoff.reserve(claims, select=advice.shares, **advice.options)
    >>> round(booked.unpaid) == round(runoff.reserve(claims, method="recommended").unpaid)
    True
    """
    book, blend = claims_of(data, "recommend")[0], method(Recommended.name, calibration=calibration, **options)
    assert isinstance(blend, Selection)
    check_against(blend, book)

    def advised(claims: Claims) -> Recommendation:
        if (advice := advice_of(*adapted(blend, claims))) is None:
            raise NotAvailable("not-recommended", "<<select>> leaves no origin to recommend for.")
        return advice.recommendation

    found = Recommendations(each_segment(book, advised))
    return one_or_all(found, data)
