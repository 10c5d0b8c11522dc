"""The entry point of portfolios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from runoff.core import checks
from runoff.core.keys import for_each_line, key_name
from runoff.core.notes import NotAvailable, OptionError, Refusal
from runoff.core.options import declared, takes
from runoff.core.results import Refused
from runoff.methods.linear.line import Line, claims_in
from runoff.methods.loss_ratio.method import BornhuetterFerguson
from runoff.methods.method import Method, adapted, check_against, with_notes
from runoff.methods.portfolio.couple import Member, PortfolioOptions, couple, member_of
from runoff.methods.portfolio.result import Portfolio
from runoff.methods.registry import DEFAULT, method_class, methods_for, takes_all_data, usual_for
from runoff.methods.selection.choices import Selecting
from runoff.triangle.book import Book, as_book
from runoff.triangle.claims import Claims, ClaimsBook
from runoff.triangle.pairing import claims_of, paired
from runoff.triangle.triangle import Triangle, with_key

Planned = tuple[Method, Claims] | Refused


@takes(PortfolioOptions, Selecting, BornhuetterFerguson, without=["basis"])
def portfolio(
    lines: Mapping[str, Line | Triangle] | Book | ClaimsBook | Triangle | Line,
    *,
    method: str | Method | Mapping[str, str | Method] = DEFAULT,
    incurred: Book | Triangle | None = None,
    paid: Book | Triangle | None = None,
    **options: Any,
) -> Portfolio:
    """Fit lines together, and estimate their dependence (Dahms 2014).

    Parameters
    ----------
    lines : Book, ClaimsBook, or mapping of Line or Triangle
        `Line` objects serve for any mix, and for exposures of your own. Volumes are the premium that was read.
    method : str, Method or mapping
        For the triangles: one for all, or one by line.
    incurred : Book or Triangle, optional
        For ECLRM, and for "METHOD:incurred". `lines` is then paid.
    paid : Book or Triangle, optional
        Where `lines` are incurred. The reserve is then still IBNR, and `unpaid` is known too.

    Returns
    -------
    Portfolio

    Examples
    --------
    >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
    >>> round(lines.risk().se), round(lines.lines["AutoLiab"].risk().se)
    (509075, 162872)
    """
    shared = PortfolioOptions.among(options)
    options = {key: value for key, value in options.items() if key not in declared(PortfolioOptions)}
    current_year, next_premium = bool(options.pop("current_year", False)), options.pop("next_premium", None)
    if isinstance(lines, Line):
        lines = {key_name(claims_in(lines).key): lines}
    own: dict[str, Line] = {}
    if isinstance(lines, Mapping):
        own = {str(name): line for name, line in lines.items() if isinstance(line, Line)}
        data = {str(n): claims_in(line).triangle() if isinstance(line, Line) else line for n, line in lines.items()}
        lines = Book(with_key(as_book(one, "portfolio")[0], {"line": name}) for name, one in data.items())
    book = lines if isinstance(lines, ClaimsBook) else as_book(lines, "portfolio")
    names = [key_name(key) for key in book.keys()]  # noqa: SIM118
    premium_of = for_each_line(next_premium, names, "next_premium")
    members: list[Member | Refused] = []
    beside: list[Any] = [None] * len(book)
    if paid is not None and isinstance(book, Book):
        beside = [getattr(one, "paid", None) for one in paired(book, "incurred", as_book(paid, "paid"), optional=True)]
    for name, segment, entry, payments in zip(names, book, plan(book, method, incurred, options), beside, strict=True):
        member = Member(segment.key, own[name]) if name in own else _member(entry)
        premium = checks.from_zero(premium_of(name), "next_premium")
        members.append(member if isinstance(member, Refused) else Member(*member[:3], premium, payments))
    return couple(members, shared, current_year=current_year)


def plan(
    book: Book | ClaimsBook, given: Any, incurred: Book | Triangle | None, options: dict[str, Any]
) -> list[Planned]:
    """Each segment's method and claims. Only the lines that need incurred are paired with it."""
    names = [key_name(key) for key in book.keys()]  # noqa: SIM118
    choice_of = for_each_line(given, names, "method", DEFAULT)
    methods = methods_for({name: choice_of(name) for name in names}, options, ["loss_ratio"], usual=usual_for(options))
    claims = dict(zip(names, claims_of(book, "portfolio")[0], strict=True))
    needing = [name for name, (own, _) in methods.items() if "incurred" in (own.basis, *own.needs)]
    if isinstance(book, Book) and incurred is not None:
        willing = [name for name, (own, _) in methods.items() if takes_all_data(own) and name not in needing]
        if chosen := [segment for name, segment in zip(names, book, strict=True) if name in willing]:
            claims |= zip(
                willing, paired(Book(chosen), "paid", as_book(incurred, "portfolio"), optional=True), strict=True
            )
    if isinstance(book, Book) and needing:
        if incurred is None:
            raise OptionError("bad-option", f"<<method={choice_of(needing[0])}>> needs <<incurred>>.")
        other = as_book(incurred, "portfolio")
        if len(other) == len(needing) == 1 and key_name(other.keys()[0]) not in names:
            other = Book([with_key(other[0], {})])  # Its key is from before the lines were named.
        ours = Book(segment for name, segment in zip(names, book, strict=True) if name in needing)
        claims |= zip(needing, paired(ours, "paid", other), strict=True)
    for own in {type(own): own for own, _ in methods.values()}.values():
        check_against(own, ClaimsBook(list(claims.values())))
    return [
        one if isinstance(one, Refused) else adapted(_on_own_side(own, one), with_notes(one, *notes))
        for one, (own, notes) in ((claims[name], methods[name]) for name in names)
    ]


def _on_own_side(own: Method, claims: Claims) -> Method:
    """METHOD:paid takes the book as it is, whatever its name says."""
    return replace(own, basis=None) if own.basis == "paid" and not claims.paid else own


def _member(entry: Planned) -> Member | Refused:
    if isinstance(entry, Refused):
        return entry
    own, claims = entry
    if (
        claims.status == "empty"
        and claims.volume is not None
        and not np.any(claims.volume > 0)
        and "volume" in own.needs
    ):
        own = method_class(DEFAULT)()  # A dormant line has no volume either, and must not hold up the total.
    try:
        return member_of(own, claims)
    except (OptionError, NotAvailable):
        raise
    except Refusal as refusal:
        return Refused(claims.key, refusal, claims.triangle().notes)
