"""One line of business as a linear method: its claim properties, and the ready methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, Ints, without_dust
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.methods.chain_ladder.estimate import Steps
from runoff.methods.chain_ladder.fit import FitOptions, chain_ladder
from runoff.methods.chain_ladder.flows import to_ultimate
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.choices import Selection, checked_number
from runoff.methods.linear.exposure import Covariances, Exposure, Past
from runoff.methods.pairing import check_pair, swap_notes, volume_of
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

WITH_PRIOR = ("bornhuetter-ferguson", "benktander")
PATTERN_OPTIONS = {
    "factors": "--factor",
    "tail": "--tail",
    "tail_sigma": "--tail-sigma",
    "tail_se": "--tail-se",
    "pattern": "--pattern",
}


@dataclass(frozen=True)
class Property:
    """A claim property: its next increment has mean f x `exposure` and variance sigma^2 x `variance`.

    `variance` defaults to the exposure. `weights`, by origin and step, weigh the estimates; 0 excludes.
    `factors` supplies f for each step, as known, with NaN where it is to be estimated.
    """

    triangle: Triangle
    exposure: Exposure
    _: KW_ONLY
    variance: Exposure | None = None
    weights: ArrayLike = 1.0
    factors: Sequence[float] | Floats | None = None
    _given: Steps | None = None  # Replaces the estimates where it is not NaN; `factor` is f.
    _fallback: float | None = None  # f for a step without positive exposure
    _first: float | None = None  # a supplied f from premium to the first column


@dataclass(frozen=True)
class Line:
    """Claim properties on the same cells. The ultimate is that of `target`, by default the first.

    The reserve is that ultimate less the latest `paid`, if one is given, and less its own latest otherwise.
    """

    properties: Mapping[str, Property]
    _: KW_ONLY
    target: str | None = None
    covariances: Covariances | None = None
    volume: Any = None
    paid: Triangle | None = None
    sigma: str | float = "mack"
    method: str = "own"
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        names = [self.target or "", *(name for pair in self.covariances or () for name in pair)]
        if not self.properties or (unknown := set(names) - {"", *self.properties}):
            wanted = f"not {listed(sorted(unknown))}" if self.properties else "and there is none"
            raise OptionError("unknown-property", f"The target and covariances name the line's properties, {wanted}.")
        for other in [*(p.triangle for p in self.properties.values()), *([self.paid] if self.paid else [])]:
            check_pair(self._triangle, other)

    @property
    def _triangle(self) -> Triangle:
        return next(iter(self.properties.values())).triangle

    @classmethod
    def chain_ladder(cls, data: Triangle, *, paid: Triangle | None = None, **options: Unpack[FitOptions]) -> Line:
        """With the options of `runoff.chain_ladder`. `paid` is for data that are incurred."""
        fit = _fitted(data, options)
        steps, evidence = fit._steps, fit._batch.evidence.pick(0)
        # The engine estimates ordinary steps itself; the rest follow the rules of chain ladder.
        ordinary = evidence.measured & ~evidence.idle & np.isnan(fit._batch.chosen.factors) & (not fit._batch.pattern)
        ordinary = np.pad(ordinary, (0, len(steps.factor) - len(ordinary)))
        given = Steps(*(np.where(ordinary, np.nan, part) for part in steps._replace(factor=steps.factor - 1)))
        own = Property(data, lambda c, i, k: c.cumulative("claims", i, k), weights=evidence.used, _given=given)
        return cls({"claims": own}, paid=paid, method="chain-ladder", notes=fit.notes)

    @classmethod
    def eclrm(cls, paid: Triangle, incurred: Triangle, **options: Unpack[FitOptions]) -> Line:
        """Extended complementary loss ratio: payments and changes of incurred follow the case reserve."""
        check_pair(paid, incurred)
        used, notes = _selected(paid, options, "ECLRM")
        notes += swap_notes(paid, incurred)
        negative = used & (without_dust(incurred.cells - paid.cells, paid.cells) < 0)[:, :-1]
        notes += note_on(
            "negative-case-reserve",
            "The case reserve of {} is negative, and is left out of the estimates.",
            paid.axes.cell_names(negative),
        )

        def case_reserve(c: Past, i: Ints, k: int) -> Any:
            return c.cumulative("incurred", i, k) - c.cumulative("paid", i, k)

        properties = {
            name: Property(data, case_reserve, weights=used & ~negative, _fallback=fallback)
            for name, data, fallback in (("paid", paid, 1.0), ("incurred", incurred, 0.0))
        }
        return cls(properties, sigma=options.get("sigma", "mack"), method="eclrm", notes=(*notes, *incurred.notes))

    @classmethod
    def additive(
        cls, data: Triangle, *, volume: Any = True, paid: Triangle | None = None, **options: Unpack[FitOptions]
    ) -> Line:
        """Complementary loss ratio. `volume` is by origin; the default is the premium that was read."""
        used, notes = _selected(data, options, "the additive method")
        own = Property(data, lambda c, i, k: c.volume(i), weights=used)
        sigma = options.get("sigma", "mack")
        return cls({"claims": own}, volume=volume, paid=paid, sigma=sigma, method="additive", notes=tuple(notes))

    @classmethod
    def bornhuetter_ferguson(
        cls,
        data: Triangle,
        *,
        loss_ratio: float,
        volume: Any = True,
        paid: Triangle | None = None,
        estimated: bool = False,
        **options: Unpack[FitOptions],
    ) -> Line:
        """The prior is volume x loss ratio. With `estimated`, f comes from the data, not the chain ladder pattern."""
        return _on_pattern("bornhuetter-ferguson", data, loss_ratio, volume, paid, estimated, options)

    @classmethod
    def cape_cod(
        cls,
        data: Triangle,
        *,
        volume: Any = True,
        paid: Triangle | None = None,
        estimated: bool = False,
        **options: Unpack[FitOptions],
    ) -> Line:
        """Bornhuetter-Ferguson with the loss ratio of the data on their used-up volume."""
        return _on_pattern("cape-cod", data, None, volume, paid, estimated, options)

    @classmethod
    def benktander(
        cls,
        data: Triangle,
        *,
        loss_ratio: float,
        volume: Any = True,
        paid: Triangle | None = None,
        estimated: bool = False,
        **options: Unpack[FitOptions],
    ) -> Line:
        """Benktander-Hovinen: Bornhuetter-Ferguson applied twice."""
        return _on_pattern("benktander", data, loss_ratio, volume, paid, estimated, options)


def ready_line(method: str, data: Triangle, loss_ratio: float | None, **options: Any) -> Line:
    """A method on one triangle, by its name. Only those with a prior take the loss ratio."""
    if method in WITH_PRIOR:
        options["loss_ratio"] = loss_ratio
    line: Line = getattr(Line, method.replace("-", "_"))(data, **options)
    return line


def _fitted(data: Triangle, options: FitOptions) -> ChainLadder:
    """Next year's business is the engine's to add."""
    if "next_premium" in options and options["next_premium"] is not None:
        raise OptionError("bad-option", "Give next_premium to the portfolio, not to a line.")
    return chain_ladder(replace(data, _premium=None), **options)


def _selected(data: Triangle, options: FitOptions, method: str) -> tuple[Any, list[Note]]:
    """The link ratios that count, for a method without a chain ladder pattern."""
    if unknown := options.keys() - FitOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if given := [flag for name, flag in PATTERN_OPTIONS.items() if options.get(name)]:
        raise OptionError("bad-option", f"{listed(given)} shapes a chain ladder, and {method} has none.")
    selection = Selection.checked(options.get("exclude", ()), options.get("exclude_diagonal", ()), options.get("last"))
    (chosen,) = selection.apply(Book([data])._stacks)
    return chosen.used[0], [*data.notes, *data._gap_notes(), *chosen.notes]


def _on_pattern(
    method: str,
    data: Triangle,
    loss_ratio: Any,
    volume: Any,
    paid: Triangle | None,
    estimated: bool,
    options: FitOptions,
) -> Line:
    fit = _fitted(data, options)
    share = 1 / to_ultimate(fit._steps.factor)
    if method == "cape-cod":
        used_up = float(volume_of(data, volume) @ share[data._last]) if fit.status == "ok" else 1.0
        loss_ratio = data.latest_total / used_up
    elif (loss_ratio := checked_number(loss_ratio, "--loss-ratio")) is None or loss_ratio > 20:
        raise OptionError("bad-option", f"{method.title()} needs --loss-ratio, as a decimal such as 0.75.")
    if method == "benktander" and share.max() >= 2:
        raise Refusal("pattern-too-high", "Benktander needs a pattern that stays below twice the ultimate.")

    def prior(c: Past, i: Ints, k: int) -> Any:
        return loss_ratio * c.volume(i)

    def blended(c: Past, i: Ints, k: int) -> Any:
        return (c.cumulative("claims", i, k) + (2 - share[k] - share[k + 1]) * prior(c, i, k)) / (2 - share[k + 1])

    factors = np.diff(share)
    if estimated:
        factors[: len(data.ages) - 1] = np.nan
    own = Property(
        data,
        blended if method == "benktander" else prior,
        weights=fit._batch.evidence.used[0],
        factors=factors,
        _first=None if estimated else float(share[0] * loss_ratio),
    )
    source = "the Cape Cod loss ratio" if method == "cape-cod" else "the prior loss ratio"
    known = f"{source}, {loss_ratio:.1%}" + ("" if estimated else ", and the chain ladder pattern")
    about_pattern = ("zero-step", "unused-step", "selected-factor", "excluded", "tail", "benchmark")
    notes = [*data.notes, *data._gap_notes(), *(note for note in fit.notes if note.code in about_pattern)]
    notes += note_on(
        "choice-not-applied",
        f"Not applied here: {{}}, since {method} takes the tail as known and its sigma from the steps before.",
        [PATTERN_OPTIONS[name] for name in ("tail_sigma", "tail_se") if options.get(name) is not None],
    )
    notes.append(Note("taken-as-known", f"The errors take as known {known}, and so leave out their uncertainty."))
    sigma = options.get("sigma", "mack")
    return Line({"claims": own}, volume=volume, paid=paid, sigma=sigma, method=method, notes=tuple(notes))
