"""Prior ultimates by origin, and how uncertain they and their pattern are. y is the share developed."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.factors import to_ultimate
from runoff.methods.horizons import rows_named
from runoff.triangle.axes import Axes
from runoff.triangle.claims import Claims, positive_volume, prior_column
from runoff.triangle.triangle import HIGHEST_LOSS_RATIO

_FAR_OFF, _FLATTERED = 3.0, 1.5
_DOMINANT, _WORRYING_TAU = 0.5, 0.5


def prior_ratio(value: Any, key: str) -> float:
    if (found := checks.positive(value, key)) > HIGHEST_LOSS_RATIO:
        raise checks.wrong(key, "a loss ratio as a decimal, such as 0.75", value)
    return float(found)


class Exposed(NamedTuple):
    """By origin. Where a volume is not `known`, the one that gives the others' loss ratio stands in."""

    latest: Floats
    developed: Floats  # y
    volume: Floats
    known: Mask

    @property
    def cape_cod(self) -> float:
        return float(ratio(self.latest @ self.known, (self.volume * self.developed) @ self.known))


def volume_for_priors(claims: Claims) -> Floats | None:
    """Prior ultimates serve where there is no other."""
    column = prior_column(claims)
    return column if claims.volume is None and column is not None and not _are_ratios(column) else claims.volume


def exposed(claims: Claims, ladder: Ladder, needed: Mask) -> Exposed:
    latest, developed = ladder.triangle.latest, 1 / to_ultimate(ladder.steps.factor)[ladder.standing.known]
    if claims.volume is None and (column := volume_for_priors(claims)) is not None:
        claims = Claims(claims.paid, claims.incurred, column)
    volume = positive_volume(claims, needed)
    found = Exposed(latest, developed, volume, volume > 0)
    stand_in = ratio(latest / developed, found._replace(volume=np.nan_to_num(volume)).cape_cod)
    least = 1e-6 * np.nanmax(volume, initial=1e-100)
    return found._replace(volume=np.where(found.known, volume, np.maximum(stand_in, least)))


def _are_ratios(column: Floats) -> bool:
    return bool(np.nanmax(column, initial=0) <= HIGHEST_LOSS_RATIO)


def stated_ratios(
    claims: Claims, volume: Floats, overall: float | None, by_origin: Mapping[str, float] | None
) -> Floats:
    """An origin's own prior comes first, then a span's, the column's and that for all. NaN where there is none."""
    ratios = np.full(len(volume), np.nan if overall is None else overall)
    if (column := prior_column(claims)) is not None:
        ratios = np.where(column > 0, column if _are_ratios(column) else ratio(column, volume, np.nan), ratios)
    named = [(rows_named(name, claims.triangle().origins, "prior"), name, x) for name, x in (by_origin or {}).items()]
    named.sort(key=lambda one: -len(one[0]))
    for (wide, first, x), (narrow, second, y) in combinations(named, 2):
        if x != y and {*wide} & {*narrow} and not {*narrow} < {*wide}:
            raise OptionError("bad-option", f"<<prior>> has two values where {first} and {second} overlap.")
    for rows, _, value in named:
        ratios[rows] = value
    return ratios


def given_ratios(claims: Claims, data: Exposed, ratios: Floats, needed: Mask) -> tuple[Floats, list[Note]]:
    """The stated ones, with a stand-in for an origin that needs none."""
    axes, notes = claims.triangle().axes, []
    if (column := prior_column(claims)) is not None:
        what = "loss ratios" if _are_ratios(column) else "ultimates"
        notes.append(Note("prior-column", f"<<prior_column>> is taken to hold prior {what}.", level="info"))
    if names := axes.origin_names(np.isnan(ratios) & needed):
        ways = f"<<loss_ratio>> gives one to all origins, as a decimal such as 0.75; <<prior={names[-1]}=X>> to one"
        error = OptionError if column is None else Refusal
        who = f"Origins {listed(names)} have" if names[1:] else f"Origin {names[0]} has"
        raise error("no-prior", f"{who} no prior. {ways}; <<prior_column>> reads them.", names)
    notes += note_on(
        "prior-stand-in",
        "Origin[|s] {} [has|have] no prior. To measure the scatter, the Cape Cod loss ratio stands in.",
        axes.origin_names(np.isnan(ratios)),
        level="info",
    )
    ratios = np.where(np.isnan(ratios), data.cape_cod, ratios)
    level = float(ratio(data.latest[needed].sum(), (ratios * data.volume * data.developed)[needed].sum()))
    if level > 0 and not 1 / _FAR_OFF < level < _FAR_OFF:
        message = f"The claims to date are {level:.3g} times what the priors expect. Check the priors and the volume."
        notes.append(Note("prior-far-off", message))
    return ratios, notes


def credibility_weights(axes: Axes, trend: float, decay: float, known: Mask) -> tuple[Floats, Floats]:
    """What each origin's claims, and its used-up volume, count in each other's loss ratio (Gluck 1997)."""
    years = np.subtract.outer(axes.starts, axes.starts) / 12
    weights = decay ** np.abs(years) * known
    return weights * (1 + trend) ** years, weights


def own_prior_notes(axes: Axes, data: Exposed, ratios: Floats, of_claims: Floats, used_up: Floats) -> list[Note]:
    """A strong decay makes each origin its own prior, which it then cannot lie far from."""
    others = 1 - np.eye(len(ratios))
    apart = ratio((of_claims * others) @ data.latest, (used_up * others).sum(axis=1), data.cape_cod)
    stated, honest = (prior_scatter(axes, data, own * data.volume)[0] for own in (ratios, apart))
    if honest <= max(_FLATTERED * stated, 0.005):
        return []
    message = (
        f"With this <<decay>>, each origin's own claims shape its prior, so the prior's error of {stated:.1%} is too "
        f"low, and so are the standard errors. Against the other origins alone it is {honest:.1%}."
    )
    return [Note("prior-error-low", message, advice=f"<<prior_error={honest:.2g}>> takes that.", facts={"tau": honest})]


def prior_scatter(axes: Axes, data: Exposed, priors: Floats) -> tuple[float, list[Note]]:
    """tau: how far the chain ladder ultimates lie from the priors, weighted by the prior that is used up."""
    used_up = np.abs(priors * data.developed) * data.known
    terms = used_up * (ratio(data.latest, priors * data.developed) - 1) ** 2
    tau = float(np.sqrt(ratio(terms.sum(), used_up.sum())))
    worst = int(terms.argmax())
    if tau < _WORRYING_TAU or terms[worst] <= _DOMINANT * terms.sum():
        return tau, []
    message = (
        f"The prior's error of {tau:.0%} comes mostly from origin {axes.origins[worst]}, whose claims are far from "
        "its prior. Check its volume."
    )
    advice = "<<prior_error=CV>> sets the error."
    return tau, [Note("prior-error-dominated", message, (axes.origins[worst],), advice=advice)]
