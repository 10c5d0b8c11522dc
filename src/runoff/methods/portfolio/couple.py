"""From lines to their portfolio."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.keys import Key, for_each_line, key_name
from runoff.core.notes import NotAvailable, Note, OptionError, Refusal, listed, note_on
from runoff.core.options import Options, option
from runoff.core.results import Refused
from runoff.core.segments import answered, refused
from runoff.methods.forecast import Forecast
from runoff.methods.horizons import origin_weights
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.line import Line, claims_in
from runoff.methods.linear.method import LinearMethod
from runoff.methods.linear.result import LineFit, project_line
from runoff.methods.linear.strands import Strands
from runoff.methods.method import Method, changed, inflates, linear_form
from runoff.methods.portfolio.correlation import prescribed
from runoff.methods.portfolio.linked import Linked
from runoff.methods.portfolio.result import Portfolio
from runoff.methods.registry import methods_for
from runoff.triangle.calendar import GRAIN_NAMES
from runoff.triangle.claims import Claims, given_volume
from runoff.triangle.triangle import Triangle


def _share(value: Any, key: str) -> Any:
    if (share := checks.from_zero(value, key)) > 1:
        raise OptionError("bad-option", f"<<{key}>> is a share of the reserve, such as 0.05, not {share:g}.")
    return share


@dataclass(frozen=True, kw_only=True)
class CouplingOptions(Options):
    """How lines are added up."""

    topic = "Lines together"

    weights: Any = option(
        None,
        "Weights in the total: by line, a number or numbers by origin. Whatever is not named has weight 1.",
        "LINE[:ORIGIN]=W",
        flag="--weight",
        repeatable=True,
    )
    last_correlation: str = option(
        "zero",
        "For a step with one cell: zero (default), or carry that of the step before.",
        "RULE",
        checks.one_of("zero", "carry"),
    )
    repair: bool = option(False, "Make each step's covariances positive semi-definite.")


@dataclass(frozen=True, kw_only=True)
class PortfolioOptions(CouplingOptions):
    """How lines are added up."""

    topic = "Lines together"

    correlation: Any = option(None, "A prescribed matrix, or one number, to set beside the estimate.", "FILE|R")
    model_error: float | None = option(
        None, "A standard deviation as a share of the reserve, shown apart.", "X", _share
    )


class Member(NamedTuple):
    """A line as a portfolio takes it. One that the user put together has no method."""

    key: Key
    line: Line | Claims  # Claims, where the method must be fitted on its own.
    method: Method | None = None
    next_premium: float | None = None
    paid: Triangle | None = None  # Beside incurred claims whose reserve is to stay IBNR.


def couple(members: Sequence[Member | Refused], options: PortfolioOptions, *, current_year: bool = False) -> Portfolio:
    names = [key_name(member.key) for member in members]
    _check_calendars({key_name(member.key): _claims(member).triangle() for member in answered(members)})
    weight_of = for_each_line(options.weights, names, "weights", 1.0)

    idle = [f"<<{key}>>" for key in ("last_correlation", "repair") if key in options.given()]

    message = "With one line, {} [is|are] only between its own claim properties."
    notes = note_on("choice-not-applied", message, idle * (len(members) == 1), level="info")

    from runoff.methods.chain_ladder.behind import strands_for

    def fitted(member: Member) -> Forecast | Refused:
        try:
            strands.append(strands_for(fit := alone(member, options, current_year=current_year, notes=notes)))
        except Refusal as refusal:
            if isinstance(refusal, OptionError) or refusal.code in ("looks-ahead", "not-linear"):
                raise
            return Refused(member.key, refusal, member.line.notes)
        return fit

    strands: list[Strands] = []
    lines = [member if isinstance(member, Refused) else fitted(member) for member in members]
    if not (fits := answered(lines)):
        if len(lines) == 1:
            raise refused(lines)[0].refusal
        reasons = [f"{key_name(line.key)}: {line.refusal}" for line in refused(lines)]
        raise Refusal("no-line", "\n".join(["The portfolio has no line with an answer.", *reasons[:12]]))
    weights = [_weights(fit, weight_of(key_name(fit.key))) for fit in fits]
    given = None if options.correlation is None else prescribed(options.correlation, [key_name(f.key) for f in fits])
    return Portfolio(
        lines, Linked(strands, options.last_correlation, options.repair), weights, given, options.model_error
    )


def alone(
    member: Member, options: CouplingOptions, *, current_year: bool = False, notes: Sequence[Note] = ()
) -> Forecast:
    """A line's own forecast, as it stands in a portfolio."""
    from runoff.methods.inflation.result import inflated

    if isinstance(line := member.line, Claims):
        assert member.method is not None
        coming = {"current_year": current_year, "next_premium": member.next_premium}
        method = methods_for({"": member.method}, coming)[""][0]
        if not (inflates(method) and isinstance(method, LinearMethod)):
            return method.fit(line)

        def real(plain: Method, claims: Claims) -> Forecast:
            own = Claims(line.paid and claims.paid, claims.incurred, given_volume(claims), claims.notes)
            return alone(
                Member(member.key, linear_form(plain, own), plain, None, member.paid and claims.paid),
                options,
                current_year=current_year,
                notes=notes,
            )

        both = Claims(line.paid or member.paid, line.incurred, given_volume(line), line.notes)
        return inflated(method if line.paid else changed(method, basis="incurred"), both, real)
    line = replace(line, notes=(*line.notes, *notes))
    projected = project_line(line, member.key, current_year, member.next_premium)
    coupling = Coupling([projected], thin=options.last_correlation, repair=options.repair)
    fit = LineFit(coupling, member.key, method=member.method)
    if member.paid and fit.claims and not fit.claims.paid:
        fit.claims = Claims(member.paid, fit.claims.incurred)
    return fit


def joined(lines: Sequence[Forecast | Refused], options: CouplingOptions | None = None) -> Portfolio:
    """The portfolio of lines that were fitted apart."""
    fits, options = answered(lines), options or CouplingOptions(repair=True)
    if not fits or not all(fit.claims for fit in fits):
        raise NotAvailable("no-claims", "Correlations are estimated from each line's claims, and one has none.")
    _check_calendars({key_name(fit.key): fit.claims.triangle() for fit in fits if fit.claims})
    from runoff.methods.chain_ladder.behind import strands_for

    linked = Linked([strands_for(fit) for fit in fits], options.last_correlation, options.repair)
    return Portfolio(lines, linked, [_weights(fit, 1.0) for fit in fits], None, None)


def member_of(method: Method, claims: Claims) -> Member:
    is_plain = isinstance(method, LinearMethod) and not inflates(method)
    return Member(claims.key, linear_form(method, claims) if is_plain else claims, method)


def _claims(member: Member) -> Claims:
    return member.line if isinstance(member.line, Claims) else claims_in(member.line)


def _check_calendars(triangles: Mapping[str, Triangle]) -> None:
    aspects: dict[str, Callable[[Triangle], str]] = {
        "grains": lambda t: (
            f"origins by {GRAIN_NAMES[t.axes.origin_months]} and development by {GRAIN_NAMES[t.axes.dev_months]}"
        ),
        "valuation dates": lambda t: t.valuation,
        "first ages": lambda t: (
            f"{t.axes.first_age} months, on origins that start in month {t.axes.starts[0] % t.axes.origin_months + 1}"
        ),
    }
    for aspect, describe in aspects.items():
        groups: dict[str, list[str]] = {}
        for name, triangle in triangles.items():
            groups.setdefault(describe(triangle), []).append(name)
        if len(groups) > 1:
            found = "; ".join(f"{listed(names)}: {what}" for what, names in groups.items())
            message = (
                f"The lines have different {aspect}. {found}. Bring them to one by <<grain>> or <<as_of>>, or choose "
                "by <<where>>."
            )
            raise Refusal("mixed-calendars", message, triangles)


def _weights(fit: Forecast, given: Any) -> Floats:
    labels = fit.origins + fit.next_origins
    if isinstance(given, Real):
        given = dict.fromkeys(labels, given)
    if not isinstance(given, Mapping):
        raise OptionError("bad-weight", f"The weight of {key_name(fit.key)} must be a number or a mapping by origin.")
    named = {origin: weight for origin, weight in given.items() if origin != ""}
    rest = given.get("", 1.0)
    return origin_weights({**dict.fromkeys(labels, rest), **named}, labels)
