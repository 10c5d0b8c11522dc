"""The entry point for data without a study."""

from __future__ import annotations

from typing import Any, overload

from runoff.capital.filing.reinsurance import ceded_by_origin, gross_lines, shares_of
from runoff.capital.options import CapitalOptions
from runoff.core.keys import for_each_line, key_name
from runoff.core.notes import OptionError
from runoff.core.options import declared, takes
from runoff.core.results import Refused
from runoff.core.segments import answered, one_or_all
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import Forecasts
from runoff.methods.loss_ratio.method import BornhuetterFerguson, CapeCod
from runoff.methods.registry import DEFAULT
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.lines import Choice, fit_lines
from runoff.movement.compare import Comparison
from runoff.movement.options import Comparing
from runoff.movement.position import ModelErrorOf, Position, beside_gross
from runoff.movement.result import Change, Changes
from runoff.triangle.book import Book
from runoff.triangle.claims import Claims, ClaimsBook
from runoff.triangle.pairing import claims_of
from runoff.triangle.triangle import Triangle
from runoff.validation.options import Calibrating

_ELSEWHERE = ("estimated", "for_origins", "current_year", "next_premium", "aggregate", "disclosures")


@overload
def change(data: Triangle | Claims, since: Any, **options: Any) -> Change: ...
@overload
def change(data: Book | ClaimsBook, since: Any, **options: Any) -> Changes: ...
@takes(Comparing, Selecting, BornhuetterFerguson, CapeCod, CapitalOptions, Calibrating, without=_ELSEWHERE)
def change(
    data: Triangle | Book | Claims | ClaimsBook,
    since: Any,
    *,
    method: Choice = DEFAULT,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    **options: Any,
) -> Any:
    """What moved since the last close, and why: actual versus expected, and the walks of ultimate, reserve and margin.

    It takes the options of every registered method. For a study, and for a total, see `Report.change`.

    Parameters
    ----------
    data : Triangle, Book, Claims or ClaimsBook
        As they stand today.
    since : int, str, date or path
        An earlier valuation of these data, or a closing record that `Report.save` wrote.
    method : str, Method or mapping
        Today's, as for `reserve`.
    paid, incurred : Triangle or Book, optional
        The other measure: paid where `data` are incurred, and the reverse.

    Returns
    -------
    Change or Changes

    Examples
    --------
    >>> moved = runoff.change(runoff.read("examples/taylor_ashe.csv"), since=2009)
    >>> round(moved.ultimate["experience"]), round(moved.payments["actual"])
    (3040764, 5649531)
    """
    book, basis = claims_of(data, "change", paid, incurred)
    asked, calibrating = Comparing.among(options | {"since": since}), Calibrating.among(options)
    rules = CapitalOptions.among(options)
    others = {*declared(Comparing), *declared(Calibrating), *declared(CapitalOptions)}
    fitting = {key: value for key, value in options.items() if key not in others}
    fitting = ({"basis": basis} if basis == "incurred" else {}) | fitting
    fits = fit_lines(book, method, fitting, calibration=calibrating.calibration)
    calibrating.check_segments(fits.keys())
    return one_or_all(Comparison(_positions(fits, rules, calibrating), asked).changes(), data)


def _positions(fits: Forecasts[Any], rules: CapitalOptions, calibrating: Calibrating) -> dict[str, Position | Refused]:
    names = [key_name(key) for key in fits.keys()]  # noqa: SIM118
    if not isinstance(rules.gross, tuple | None):
        raise OptionError("bad-option", "Here <<gross>> and <<net>> take text from the names of the lines.")
    shared = {
        key: value for key, value in rules.given().items() if key not in ("currency", "curve_sheet", "gross", "net")
    }
    shared |= {} if rules.curve is None else {"curve": rules.discount_curve()}
    by_line = [key for key in shared if declared(CapitalOptions)[key].by_line and key != "quota_share"]

    origins_of = {key_name(fit.key): fit.origins for fit in answered(fits)}

    def position(name: str, fit: Forecast) -> Position:
        own = shared | {key: for_each_line(shared[key], names, key)(name) for key in by_line}
        own["quota_share"] = shares_of(name, names, rules.quota_share, origins_of)[0] or None
        found = Position(name, fit.key, fit, {}, own, ModelErrorOf(calibrating.calibration, calibrating.line))
        if own["quota_share"]:
            ceded_by_origin(own["quota_share"], fit.origins)  # Today, a share must name today's origins.
        return found

    lines = {n: fit if isinstance(fit, Refused) else position(n, fit) for n, fit in zip(names, fits, strict=True)}
    return beside_gross(lines, gross_lines(names, rules.gross or (), rules.net or ()))
