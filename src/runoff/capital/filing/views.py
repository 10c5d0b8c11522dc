"""Setting the gross forecasts apart from the net ones that capital is held for."""

from __future__ import annotations

from typing import Any, NamedTuple

from runoff.capital.filing.reinsurance import gross_lines
from runoff.core.keys import key_name
from runoff.core.notes import OptionError, Refusal
from runoff.core.results import Refused
from runoff.core.segments import Segments, answered
from runoff.methods.forecast import Forecast, required
from runoff.methods.forecasts import Forecasts, forecasts_of
from runoff.methods.portfolio.dependence import Dependence
from runoff.methods.portfolio.result import without_lines
from runoff.triangle.pairing import partners


class Views(NamedTuple):
    """The lines that are not gross, their portfolio if they have one, and the gross forecasts by net line."""

    fits: Segments[Forecast]
    whole: Forecast | None
    gross: dict[str, Forecast | Refused]


def paired_views(fits: Segments[Forecast], whole: Forecast | None, gross: Any, net: Any) -> Views:
    """`gross` and `net` are labels in the names of `fits`; or `gross` holds forecasts, and all of `fits` are net."""
    if gross is None and net is None:
        return Views(fits, whole, {})
    if not isinstance(gross, tuple | None) or not isinstance(net, tuple | None):
        if net is not None:
            raise OptionError("bad-option", "Where <<gross>> is a forecast, the fit itself is net: leave <<net>> out.")
        return Views(fits, whole, _by_keys(fits, forecasts_of(gross, "<<gross>>", "no-forecast")))
    by_name = {key_name(one.key): one for one in fits}
    pairs = gross_lines(list(by_name), gross or (), net or ())
    kept = Forecasts([one for name, one in by_name.items() if name not in pairs.values()])
    whole = without_lines(whole, set(pairs.values())) if whole is not None and answered(kept) else None
    return Views(kept, whole, {name: by_name[partner] for name, partner in pairs.items()})


def _by_keys(fits: Segments[Forecast], gross: Segments[Forecast]) -> dict[str, Forecast | Refused]:
    others = list(gross)
    if len(others) == 1 and not isinstance(others[0], Refused) and others[0].capability(Dependence):
        others = list(required(others[0], Dependence).lines)
    keys, lacking = fits.keys(), Refusal("mismatch", "<<gross>> has no forecast with the same key.")
    places = [0] if len(keys) == len(others) == 1 else partners(keys, [one.key for one in others])
    return {
        key_name(key): Refused(key, lacking) if at is None else others[at] for key, at in zip(keys, places, strict=True)
    }
