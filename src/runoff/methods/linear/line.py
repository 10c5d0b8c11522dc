"""One line of business as a linear method: its claim properties, and doors to the registered methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.notes import Note, OptionError, listed
from runoff.methods.development.estimate import Steps
from runoff.methods.linear.exposure import Covariances, Exposure
from runoff.methods.method import linear_form
from runoff.methods.registry import KNOWN, methods_for
from runoff.triangle.claims import Claims, basis_by_name, check_cells, claims_on
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class Property:
    """A claim property: its next increment has mean f x `exposure` and variance sigma^2 x `variance`.

    Parameters
    ----------
    triangle : Triangle
    exposure : callable
        From the data, the array of all origins' rows, and the column at which the step starts. It may add
        cells and multiply them by numbers.
    variance : callable, optional
        Likewise, but it need not be linear. The default is the exposure.
    weights : array
        By origin and step. They weigh the estimates, and 0 excludes.
    factors : sequence of float, optional
        f for each step, taken as known; NaN where it is to be estimated.
    """

    triangle: Triangle
    exposure: Exposure
    _: KW_ONLY
    variance: Exposure | None = None
    weights: ArrayLike = 1.0
    factors: Sequence[float] | Floats | None = None
    _given: Steps | None = None  # Replaces the estimates where it is not NaN; `factor` is f.
    _fallback: float | None = None  # f for a step without positive exposure
    _phi: Floats | None = None  # sigma squared by step, in place of its estimate
    _first: float | None = None  # a supplied f from premium to the first column
    _scatter: Mask | None = None  # further cells, by origin and step, that count in sigma but not in f
    _power: Floats | None = None  # alpha by step: without a `variance`, Q is R^(2 - alpha)


class PriorError(NamedTuple):
    """What a line leaves out by taking its prior and its pattern as known. Unless `counted`, it is only told."""

    tau: float  # the prior's coefficient of variation
    reserves: Floats  # by origin: the part of the reserve that rests on the prior
    pattern: Floats  # by origin and step: what one standard error of the factor moves the reserve by
    level: Floats  # by step: the same for the youngest prior, as a share of it
    counted: bool
    source: str


@dataclass(frozen=True)
class Line:
    """Claim properties on the same cells, for `runoff.portfolio`.

    Parameters
    ----------
    properties : mapping of Property
        By name.
    target : str, optional
        The property whose ultimate counts. The default is the first.
    covariances : mapping, optional
        An exposure for a pair of names, in place of the root of their two variance exposures.
    volume : sequence, mapping or True, optional
        By origin, for the exposures to use. True takes the premium that was read.
    paid : Triangle, optional
        The reserve is the ultimate less this. The default is the target's own triangle.
    sigma : str or float
        As for `chain_ladder`.
    method : str
        A name to show.
    notes : tuple of Note
    beside : str, optional
        Another property, whose projection is shown beside the target's.
    exposure : {"accident", "full"}, optional
        As for `chain_ladder`.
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
    beside: str | None = None
    exposure: str | None = None
    _standing: tuple[Ints, Ints] | None = None  # Where the steps go on beyond the columns: see `Standing`.
    _prior_error: PriorError | None = None
    _with_scatter: Callable[[], Line] | None = None  # The same line with sigma measured before its exclusions.

    def __post_init__(self) -> None:
        names = [self.target or "", self.beside or "", *(name for pair in self.covariances or () for name in pair)]
        if not self.properties or (unknown := set(names) - {"", *self.properties}):
            wanted = f"not {listed(sorted(unknown))}" if self.properties else "and there is none"
            raise OptionError("unknown-property", f"The target and covariances name the line's properties, {wanted}.")
        first, *others = (one.triangle for one in self.properties.values())
        for other in filter(None, (*others, self.paid)):
            check_cells(first, other)

    @classmethod
    def chain_ladder(cls, data: Triangle, **options: Any) -> Line:
        """Chain ladder.

        Parameters
        ----------
        data : Triangle
        paid : Triangle, optional
            Where the data are incurred.
        **options
            Those of the method "chain-ladder".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.chain_ladder(claims.incurred, paid=claims.paid)
        >>> round(runoff.portfolio(line).reserve)
        7546
        """
        return _ready("chain-ladder", data, **options)

    @classmethod
    def eclrm(cls, paid: Triangle, incurred: Triangle, **options: Any) -> Line:
        """Extended complementary loss ratio: payments and changes of incurred follow the case reserve.

        Parameters
        ----------
        paid, incurred : Triangle
        **options
            Those of the method "eclrm".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.eclrm(claims.paid, claims.incurred)
        >>> round(runoff.portfolio(line).reserve)
        8529
        """
        return linear_form(methods_for({"": "eclrm"}, options)[""][0], Claims(paid, incurred))

    @classmethod
    def additive(cls, data: Triangle, **options: Any) -> Line:
        """Complementary loss ratio: increments follow the volume.

        Parameters
        ----------
        data : Triangle
        volume : sequence or mapping, optional
            By origin. The default is the premium that was read.
        paid : Triangle, optional
            Where the data are incurred.
        **options
            Those of the method "additive".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.additive(claims.paid, volume=[6000] * 7)
        >>> round(runoff.portfolio(line).reserve)
        3848
        """
        return _ready("additive", data, **options)

    @classmethod
    def bornhuetter_ferguson(cls, data: Triangle, **options: Any) -> Line:
        """A prior ultimate, paid as the chain ladder pattern says.

        Parameters
        ----------
        data : Triangle
        loss_ratio : float
            The prior ultimate is the volume times this.
        volume : sequence or mapping, optional
            By origin. The default is the premium that was read.
        paid : Triangle, optional
            Where the data are incurred.
        estimated : bool
            Take f from the data, not from the chain ladder pattern.
        **options
            Those of the method "bornhuetter-ferguson".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.bornhuetter_ferguson(claims.paid, volume=[6000] * 7, loss_ratio=0.8)
        >>> round(runoff.portfolio(line).reserve)
        4971
        """
        return _ready("bornhuetter-ferguson", data, **options)

    @classmethod
    def cape_cod(cls, data: Triangle, **options: Any) -> Line:
        """Bornhuetter-Ferguson with the loss ratio of the data on their used-up volume.

        Parameters
        ----------
        data : Triangle
        volume : sequence or mapping, optional
            By origin. The default is the premium that was read.
        paid : Triangle, optional
            Where the data are incurred.
        estimated : bool
            Take f from the data, not from the chain ladder pattern.
        **options
            Those of the method "cape-cod".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.cape_cod(claims.paid, volume=[6000] * 7)
        >>> round(runoff.portfolio(line).reserve)
        4432
        """
        return _ready("cape-cod", data, **options)

    @classmethod
    def benktander(cls, data: Triangle, **options: Any) -> Line:
        """Benktander-Hovinen: Bornhuetter-Ferguson applied twice.

        Parameters
        ----------
        data : Triangle
        loss_ratio : float
            The prior ultimate is the volume times this.
        volume : sequence or mapping, optional
            By origin. The default is the premium that was read.
        paid : Triangle, optional
            Where the data are incurred.
        estimated : bool
            Take f from the data, not from the chain ladder pattern.
        **options
            Those of the method "benktander".

        Returns
        -------
        Line

        Examples
        --------
        >>> line = runoff.Line.benktander(claims.paid, volume=[6000] * 7, loss_ratio=0.8)
        >>> round(runoff.portfolio(line).reserve)
        5338
        """
        return _ready("benktander", data, **options)


def _ready(name: str, data: Triangle, paid: Triangle | None = None, volume: Any = True, **options: Any) -> Line:
    if options.get("next_premium") is not None:
        raise OptionError("bad-option", "Give <<next_premium>> to the portfolio, not to a line.")
    method, _ = methods_for({"": f"{name}:{'paid' if paid is None else 'incurred'}"}, options, usual=KNOWN)[""]
    return linear_form(method, claims_on(method.basis or "paid", data, paid, None if volume is True else volume))


def claims_in(line: Line, target: str | None = None) -> Claims:
    data = line.properties[target or line.target or next(iter(line.properties))].triangle
    volume = None if line.volume is True else line.volume
    if line.paid is None or np.array_equal(line.paid.cells, data.cells, equal_nan=True):
        return claims_on("paid" if line.paid else basis_by_name(data), data, None, volume)
    return Claims(line.paid, data, volume)
