"""The entry point of capital."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast, overload

import numpy as np

from runoff.capital.aggregate import Aggregate, Capitals
from runoff.capital.assessment import Assessment, Yardsticks
from runoff.capital.filing.bases import CALIBRATED, basis_of, joint_capital, total_notes
from runoff.capital.filing.holding import Holding, held_together
from runoff.capital.filing.reinsurance import ceded_by_origin, shares_of
from runoff.capital.filing.views import paired_views
from runoff.capital.options import CapitalOptions, Conventions
from runoff.capital.result import Capital, assessment_of
from runoff.capital.standard import annex_iv, specific_parameter
from runoff.capital.volumes import LineVolumes, formula_over
from runoff.core.keys import for_each_line, key_name
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.options import split, takes
from runoff.core.results import Refused
from runoff.core.segments import Segments, answered, each_segment, one_or_all, refused
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.forecast import Forecast, past_se, required
from runoff.methods.forecasts import forecasts_of
from runoff.methods.futures.fallback import dynamics_of
from runoff.methods.learned.loading import Learned
from runoff.methods.next_year import NextYear
from runoff.methods.portfolio.correlation import implied, prescribed
from runoff.methods.portfolio.couple import joined
from runoff.methods.portfolio.credibility import Credibility
from runoff.methods.portfolio.dependence import Dependence
from runoff.methods.portfolio.result import Portfolio, shrunk
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import last_day
from runoff.triangle.overlap import sums_of_others, view_notes
from runoff.triangle.pairing import no_partner, partners
from runoff.triangle.triangle import Triangle

Simulation = Mapping[str, Any] | None


@overload
def assess_capital(fit: Segments[Any] | Portfolio, **options: Any) -> Capitals: ...
@overload
def assess_capital(fit: Forecast, **options: Any) -> Capital: ...
@takes(CapitalOptions)
def assess_capital(
    fit: Forecast | Segments[Any],
    *,
    paid: Triangle | Book | None = None,
    simulation: Simulation = None,
    calibrated: Any = None,
    **options: Any,
) -> Any:
    """Discounting, capital, risk margin and risk adjustment.

    Parameters
    ----------
    fit : Forecast, Forecasts or Portfolio
        Of any method that has a one-year view.
    paid : Triangle or Book, optional
        The paid data, where the fit is on incurred alone.
    simulation : mapping, optional
        Options of `simulate`, to take the laws from draws instead.
    calibrated : Quantiles or BookQuantiles, optional
        The calibrated laws of the same fit, for `capital_basis="calibrated"`.

    Returns
    -------
    Capital or Capitals
        A portfolio gives `Capitals`, with their `total`.

    Examples
    --------
    >>> found = runoff.assess_capital(fit, rate=0.03)
    >>> round(found.discounted_reserve), round(found.capital[0]), round(found.risk_margin)
    (17381602, 5072570, 855360)
    """
    asked, fits = CapitalOptions(**split(options, CapitalOptions)[0]), forecasts_of(fit, "Capital", "no-forecast")
    whole = None if fits is fit or not fits[0].capability(Dependence) else fits[0]
    is_alone = fits is not fit and whole is None
    if whole is not None:
        fits = required(whole.liability(), Dependence).lines
    fits, whole, gross_of = paired_views(fits, whole, asked.gross, asked.net)
    law_of = _laws_by_line(calibrated, asked.capital_basis)
    keys, curve = fits.keys(), asked.discount_curve()
    if len(keys) > 1 and not isinstance(asked.opening_capital, Mapping | None):
        raise OptionError("bad-option", "<<opening_capital>> is for one segment: choose it by <<where>>.")
    names, others = [key_name(key) for key in keys], None if paid is None else as_book(paid, "paid")
    opening, segment, beta, cover, expenses = (
        for_each_line(getattr(asked, name), names, name)
        for name in ("opening_capital", "segment", "beta", "non_proportional", "expenses")
    )
    every = [*keys, *(one.key for one in gross_of.values())]
    partner_at = {} if others is None else dict(zip(map(key_name, every), partners(every, others.keys()), strict=True))

    def payments_of(one: Forecast) -> Forecast:
        if others is None or one.claims is None or (one.claims.paid and one.claims.incurred):
            return one.liability()
        if (at := partner_at[key_name(one.key)]) is None:
            raise no_partner(one.key, "paid")
        if (liability := one.liability(others[at])) is not one and whole is not None:
            message = "This portfolio was fitted without the paid data. Fit it on paid, with the other as <<incurred>>."
            raise Refusal("incurred-without-paid", message)
        return liability

    conventions_at = cache(partial(asked.conventions, curve))
    origins_of = {key_name(one.key): one.origins for one in answered(fits)} if asked.quota_share else {}

    def capital_of(one: Forecast) -> Capital:
        name = key_name(one.key)
        conventions = conventions_at(_valued(one), opening(name))
        if is_alone and asked.aggregate is not None:
            idle = Note("no-effect", "<<aggregate>> has no effect on one line's forecast.", level="info")
            conventions = replace(conventions, notes=(*conventions.notes, idle))
        if isinstance(gross := gross_of.get(name), Refused):
            raise gross.refusal.after("Its gross line is refused. ")
        shares, cut = shares_of(name, names, asked.quota_share, origins_of)
        conventions = replace(conventions, notes=(*conventions.notes, *cut)) if cut else conventions
        ceded = ceded_by_origin(shares, one.origins) if shares else None
        holding = Holding(payments_of(one), gross and payments_of(gross), ceded, expenses(name) or 0.0)
        line = _assessed(holding, conventions, simulation)
        line.yardsticks = _yardsticks(line, segment(name), beta(name), cover(name))
        line.basis = basis_of(line, law_of.get(name))
        return Capital(line)

    results = Capitals(each_segment(fits, capital_of))
    if is_alone:
        return one_or_all(results, fit)
    usual = (asked.usual_aggregation if len(keys) > 1 else None) or (None if whole is None else "estimated")
    basis = usual if asked.aggregate is None else asked.aggregate
    return results if basis is None else aggregated(results, whole, basis, simulation)


def _laws_by_line(calibrated: Any, basis: str) -> dict[str, Any]:
    if (calibrated is None) == (basis == CALIBRATED):
        raise OptionError("bad-option", f"<<capital_basis={CALIBRATED}>> and <<calibrated>> need each other.")
    laws = [] if calibrated is None else list(calibrated) if isinstance(calibrated, Segments) else [calibrated]
    if not all(isinstance(law, Refused) or hasattr(law, "_capital_basis") for law in laws):
        raise OptionError("bad-option", "<<calibrated>> takes what runoff.quantiles gives with a calibration.")
    return {key_name(law.key): law for law in laws}


def _valued(fit: Forecast) -> dt.date | None:
    if fit.claims is None or not (data := fit.claims.triangle()).axes.dated:
        return None
    return last_day(data.axes.true_valuation(data.diagonal.valuation))


def _assessed(holding: Holding, conventions: Conventions, simulation: Simulation) -> Assessment:
    fit, draws, pays = holding.forecast, None, False
    past_se(fit, 0, fit.periods_per_year)  # A method without a one-year view is refused now, not when shown.
    if simulation is not None:
        from runoff.simulation.simulate import simulate

        pays = dynamics_of(fit).pays
        draws = simulate(fit, horizons=["years", "ultimate"], payments=pays, **simulation)
    line = Assessment(holding, conventions, draws, pays)
    if holding.is_reinsured:
        line.gross = _assessed(holding.before, replace(conventions, opening_capital=None), simulation)
    return line


def _yardsticks(line: Assessment, segment: int | None, beta: float | None, cover: bool | None) -> Yardsticks:
    fit, notes, specific, premium = line.fit, [], None, None
    ladder = fit.capability(Ladder)
    if beta is None and ladder and ladder.triangle.status == "ok" and ladder.flows.risk_flow.sum() > 0:
        beta = ladder.geometric_beta(fit.periods_per_year)
        message = "Röhr's beta comes from the fit's risk flow with geometric leverage."
        notes.append(Note("beta", message, advice="<<beta>> sets it.", level="info"))
    message = "<<non_proportional>> has no effect without a <<premium>> and a <<segment>> of 1, 4 or 5."
    idle = [Note("no-effect", message, level="info")] * (cover is not None)
    if segment is None:
        notes.append(Note("no-segment", "<<segment>> adds the standard formula.", level="info"))
        return Yardsticks(beta=beta, notes=(*notes, *idle))
    try:
        specific = specific_parameter(line.holding.net_of(fit.claims.triangle()), segment) if fit.claims else None
    except Refusal as refusal:
        notes.append(replace(refusal.note, level="info"))
    if coming := fit.capability(NextYear):
        kept = line.holding.retained
        past = np.nansum((coming.past * kept[: len(coming.past)])[-len(coming.premium) :])
        premium = float(max(kept[-1] * coming.premium.sum(), past))
        message = "The premium volume is the larger of the last and the next twelve months'."
        notes.append(Note("premium-volume", message, level="info"))
    volumes = LineVolumes(key_name(fit.key), segment, line.discounted_reserve, premium, cover)
    formula = formula_over([volumes], line.conventions.solvency_rule)
    return Yardsticks(volumes, formula, specific, beta, (*notes, *formula.notes, *(() if volumes.has_factor else idle)))


def aggregated(results: Capitals, whole: Forecast | None, basis: Any, simulation: Simulation = None) -> Capitals:
    """`whole` is the portfolio of the lines, if they were fitted together."""
    if lost := [key_name(line.key) for line in refused(results)]:
        return Capitals(list(results), notes=[no_total_while(lost)])
    if isinstance(basis, Learned) or (isinstance(basis, str) and basis == "credibility"):
        # Lines that were fitted apart are coupled here. A calibration stands for credibility with its prior.
        whole = whole or joined([assessment_of(line).fit for line in answered(results)])
        credibility = Credibility.of(basis if isinstance(basis, Learned) else None)
        whole, basis = shrunk(cast("Portfolio", whole), credibility), "estimated"
    lines, owed = [assessment_of(line) for line in answered(results)], whole and whole.liability()
    joint = owed and owed.capability(Dependence)
    if joint and joint.weighted:
        raise OptionError("bad-option", "Capital is aggregated from whole lines, so the portfolio cannot have weights.")
    if len(valuations := {line.fit.claims.triangle().valuation for line in lines if line.fit.claims}) > 1:
        message = f"The lines are valued at {listed(sorted(valuations))}. Give <<as_of>> to aggregate them."
        raise Refusal("mixed-calendars", message)
    views = view_notes([line.fit.key for line in lines], [line.fit.latest for line in lines])
    if twice := [note for note in views if note.code == "two-views"]:
        return Capitals(list(results), notes=twice)
    named, as_one = basis if isinstance(basis, str) else None, None
    if named == "estimated":
        if not owed or not joint:
            raise OptionError("bad-option", Dependence.lacking[1])
        year, title = owed.periods_per_year, "credibility" if joint.credibility else "estimated correlations"
        matrices = [implied(joint.between(k, k + year)) for k in range(0, max(owed.periods, 1), year)]
        as_one = partial(_assessed, Holding(held_together(owed, [one.holding for one in lines])), simulation=simulation)
    elif named == "annex-iv":
        if lacking := [key_name(line.fit.key) for line in lines if line.yardsticks.volumes is None]:
            raise OptionError("bad-option", f"Annex IV needs a <<segment>> for {listed(lacking)}.")
        title, matrices = "Annex IV", [annex_iv([own.segment for line in lines if (own := line.yardsticks.volumes)])]
    else:
        title, matrices = "the given correlations", [prescribed(basis, [key_name(line.fit.key) for line in lines])]
    remarks = (
        [*whole.exhibit.own_notes(), *owed.exhibit.own_notes()]
        if whole and owed
        else views + counted_twice([line.fit for line in lines])
    )
    remarks += copies([line.fit for line in lines])
    if calibrated := joint_capital(lines, None if named == "estimated" else matrices[0]):
        title, remarks = "the calibrated law of the total", [*remarks, *calibrated.notes]
    total = Aggregate(
        lines, title, matrices, list(dict.fromkeys(remarks + total_notes(lines, named))), as_one, calibrated
    )
    total.dependence = joint if joint and named == "estimated" else None
    return Capitals(list(results), total)


def no_total_while(lost: Sequence[str]) -> Note:
    return note_on("line-refused", "There is no total while {} [is|are] refused.", lost)[0]


def copies(fits: Sequence[Forecast]) -> list[Note]:
    """Unless the correlation is 1, a line would even seem to diversify against its copy."""
    firsts: dict[bytes, Forecast] = {}
    again = [
        key_name(fit.key)
        for fit in fits
        if fit.claims
        and fit.status == "ok"
        and firsts.setdefault(np.nan_to_num(fit.claims.triangle(fit.basis).cells).tobytes(), fit) is not fit
    ]
    return note_on("counted-twice", "The total includes {}, whose triangle is a copy of another line's.", again)


def counted_twice(fits: Sequence[Forecast]) -> list[Note]:
    """Lines that were fitted apart have no portfolio to say this."""
    rows = {
        key_name(fit.key): dict(zip(data.axes.starts, data.latest, strict=True))
        for fit in fits
        if (data := fit.claims and fit.claims.triangle())
    }
    starts, names = sorted(set().union(*rows.values())), list(rows)
    latest = np.array([[row.get(start, 0.0) for start in starts] for row in rows.values()], ndmin=2)
    message = "Line[|s] {} [is|are] the sum[|s] of other lines, so a total would count claims twice."
    return note_on("overlapping-lines", message, [names[at] for at in sums_of_others(latest)])
