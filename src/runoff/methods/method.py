"""A method is a value: frozen options, and how to fit them to claims."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from runoff.core.checks import one_of
from runoff.core.notes import NotAvailable, Note, OptionError
from runoff.core.options import Options, declared, option
from runoff.core.segments import answered, each_segment
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import Forecasts
from runoff.methods.hindcast import Hindcast, one_by_one
from runoff.methods.inflation.given import Inflation, inflation
from runoff.triangle.claims import BASES, Basis, Claims, ClaimsBook
from runoff.triangle.vintage import Vintage

if TYPE_CHECKING:
    from runoff.methods.linear.line import Line

M = TypeVar("M", bound="Method")

INFLATION = ("past_inflation", "future_inflation")


@dataclass(frozen=True, kw_only=True)
class Method(Options):
    """A reserving method with its options. It can be compared, pickled, and fitted to any claims.

    `runoff.method` gives a registered one. For one of your own, subclass this as a frozen dataclass, declare
    its options with `runoff.option`, and write `fit`.

    Attributes
    ----------
    name : str
        What the command line and the study call it.
    title : str
        What headings call it. The default comes from the name.
    needs : tuple of str
        Those of "paid", "incurred" and "volume" that it cannot do without, whatever its basis.
    is_blend : bool
        Whether it is made of other methods, and so takes their options and is not shown among them. It passes
        inflation on to them. Any other method is fitted to deflated claims, without having to know.
    """

    topic = "Method"
    name: ClassVar[str] = "own"
    title: ClassVar[str] = "Own method"
    needs: ClassVar[tuple[str, ...]] = ()
    is_blend: ClassVar[bool] = False

    basis: Basis | None = option(
        None,
        "Project paid or incurred claims; by default paid, if there are any.",
        "SIDE",
        one_of(*BASES),
        on_command_line=False,
    )

    exposure: str | None = option(
        None,
        "Of an origin that has not ended, unpaid counts the accidents to date (accident), or all (full). The default "
        "is accident, unless the origins are called underwriting or policy periods.",
        "KIND",
        one_of("accident", "full"),
    )

    past_inflation: Inflation | None = option(
        None,
        "Take this inflation out of the claims: a yearly rate, or rates or an index by calendar period.",
        "R|FILE",
        inflation,
        is_file=True,
    )
    future_inflation: Inflation | None = option(
        None, "Inflate future payments by this, given likewise.", "R|FILE", inflation, is_file=True
    )

    def __init_subclass__(cls) -> None:
        for name, with_inflation in (("fit", _fit_in_real_terms), ("fit_each", Method.fit_each)):
            if not hasattr(own := getattr(cls, name), "heeds_inflation") and own is not getattr(Method, name):
                setattr(cls, name, _heeding_inflation(own, with_inflation))
        if "name" in vars(cls) and "title" not in vars(cls):
            cls.title = cls.name.replace("-", " ").capitalize()
        if "name" in vars(cls) and "topic" not in vars(cls):
            cls.topic = cls.title

    def fit(self, claims: Claims) -> Forecast:
        """Project one line.

        Parameters
        ----------
        claims : Claims

        Returns
        -------
        Forecast
            Claims that allow none raise a `Refusal`.

        Examples
        --------
        >>> round(runoff.method("eclrm").fit(claims).reserve)
        8529
        """
        raise NotImplementedError

    def fit_each(self, book: ClaimsBook) -> Forecasts[Any]:
        """Project each segment of a book.

        Parameters
        ----------
        book : ClaimsBook

        Returns
        -------
        Forecasts
            A segment that allows no forecast is marked refused, and keeps its place.

        Examples
        --------
        >>> book = runoff.pair(runoff.read("examples/insurer.csv", value="paid", by="line", premium="premium"))
        >>> runoff.method("cape-cod").fit_each(book).totals().status.tolist()
        ['ok', 'ok', 'ok']
        """
        check_against(self, book)

        def fitted(claims: Claims) -> Forecast:
            method, noted = adapted(self, claims)
            return method.fit(noted)

        return Forecasts(each_segment(book, fitted))

    def basis_of(self, claims: Claims) -> Basis:
        """Which of these claims it projects.

        Parameters
        ----------
        claims : Claims

        Returns
        -------
        {"paid", "incurred"}

        Examples
        --------
        >>> runoff.method("chain-ladder").basis_of(runoff.Claims(incurred=claims.incurred))
        'incurred'
        """
        return self.basis or ("paid" if claims.paid else "incurred")

    def _changed(self, **options: Any) -> Self:
        return replace(self, **options)

    def _part(self, kind: type[Method], basis: Basis) -> dict[str, Any]:
        """The choices that would hold for a method of this kind, fitted beside this one."""
        return {key: value for key, value in self.given().items() if key in declared(kind)}

    def _without_misfits(self, claims: Claims) -> tuple[Self, list[OptionError]]:
        """Without the choices that name cells which these claims lack; and what is wrong with each."""
        return self, []

    def _line(self, claims: Claims) -> Line:
        raise NotAvailable("not-linear-method", f"{self.title} is not linear in the past, so it has no correlations.")

    def _hindcast(self, vintage: Vintage) -> Hindcast:
        return one_by_one(vintage, lambda claims: self._without_misfits(claims)[0].fit(claims), self.needs)


def inflates(method: Method) -> bool:
    """Whether it is fitted to deflated claims. A method that declares such an option anew sees to it itself."""
    if method.past_inflation is None and method.future_inflation is None:
        return False
    return not method.is_blend and all(declared(type(method))[key] is declared(Method)[key] for key in INFLATION)


def _fit_in_real_terms(method: Method, claims: Claims) -> Forecast:
    from runoff.methods.inflation.result import inflated

    return inflated(method, claims)


def _heeding_inflation(plain: Callable[..., Any], with_inflation: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(plain)
    def fit(method: Method, *data: Any, **named: Any) -> Any:
        return with_inflation(method, *data, *named.values()) if inflates(method) else plain(method, *data, **named)

    fit.heeds_inflation = True  # type: ignore[attr-defined]
    return fit


def not_applied(misfit: OptionError) -> Note:
    return Note("choice-not-applied", f"Not applied here. {misfit}", options=misfit.options)


def with_notes(claims: Claims, *notes: Note) -> Claims:
    return Claims(claims.paid, claims.incurred, claims._volume, (*claims.notes, *notes)) if notes else claims


def adapted(method: Method, claims: Claims) -> tuple[Method, Claims]:
    """The choices that these claims have cells for, and the claims with a note on each of the others."""
    fitting, misfits = method._without_misfits(claims)
    return fitting, with_notes(claims, *map(not_applied, misfits))


def raise_if_common(misfits: list[list[OptionError]]) -> None:
    """A choice that fits no segment is an error; one that misses only some is a note on those."""
    for error in misfits[0] if misfits else ():
        if all(any(other.cells == error.cells for other in own) for own in misfits):
            raise error


def check_against(method: Method, book: ClaimsBook) -> None:
    misfits = []
    for claims in answered(book):
        if not (own := method._without_misfits(claims)[1]):
            return
        misfits.append(own)
    raise_if_common(misfits)


def linear_form(method: Method, claims: Claims) -> Line:
    """The fit as the general kernel takes it, which is how lines are coupled."""
    if inflates(method):
        raise OptionError("bad-option", "A Line takes no inflation. Give the portfolio the triangle and the method.")
    return method._line(claims)


def hindcast(method: Method, vintage: Vintage) -> Hindcast:
    """What the method would have said at a past valuation, and a year later."""
    return Method._hindcast(method, vintage) if inflates(method) else method._hindcast(vintage)


def changed(method: M, **options: Any) -> M:
    """The same method with other options. A selection passes them on to its parts."""
    return method._changed(**options)


def part_of(method: Method, kind: type[M], basis: Basis, **options: Any) -> M:
    """A method of this kind, with those of another's choices that it takes."""
    return kind.among(method._part(kind, basis) | {"basis": basis} | options)
