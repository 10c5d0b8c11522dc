"""The methods by name: one list for Python, the command line and the study."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import MISSING, Field, replace
from importlib import import_module
from typing import Any, TypeVar

from runoff.core import checks
from runoff.core.keys import for_each_line
from runoff.core.notes import Note, OptionError, listed, note_on
from runoff.core.options import Option, declared, split
from runoff.methods.method import Method

M = TypeVar("M", bound=type[Method])

DEFAULT = "chain-ladder"

# A built-in method is named by its folder and class, and imported when it is first needed.
_METHODS: dict[str, type[Method] | str] = {
    DEFAULT: "chain_ladder.ChainLadderMethod",
    "eclrm": "eclrm.Eclrm",
    "additive": "loss_ratio.Additive",
    "bornhuetter-ferguson": "loss_ratio.BornhuetterFerguson",
    "cape-cod": "loss_ratio.CapeCod",
    "benktander": "loss_ratio.Benktander",
    "munich": "munich.MunichChainLadder",
    "milr": "munich.Milr",
    "glm": "glm.Glm",
    "clark": "clark.Clark",
    "clark-cape-cod": "clark.ClarkCapeCod",
    "paid-incurred": "paid_incurred.PaidIncurred",
}
_BUILT_IN = frozenset(_METHODS)


def method_class(name: str) -> type[Method]:
    found = _METHODS[checks.one_of(*_METHODS)(name, "method")]
    if isinstance(found, str):
        folder, _, title = found.partition(".")
        found = _METHODS[name] = getattr(import_module(f"runoff.methods.{folder}.method"), title)
    return found


def registered_methods() -> dict[str, type[Method]]:
    """Every method that runoff knows.

    Returns
    -------
    dict
        The classes by name. `help()` on one shows its options.

    Examples
    --------
    >>> list(runoff.registered_methods())[:3]
    ['chain-ladder', 'eclrm', 'additive']
    """
    return {name: method_class(name) for name in list(_METHODS)}


def register_method(method: M) -> M:
    """Make a method of your own known by its name, to back-tests, studies and reports. It serves as a decorator.

    Parameters
    ----------
    method : subclass of Method
        Its `name` has lower-case letters, digits and dashes, and is not that of a built-in method.

    Returns
    -------
    The same class.

    Examples
    --------
    >>> @runoff.register_method
    ... class Flat(runoff.Method):
    ...     name = "flat"
    >>> runoff.method("flat").title
    'Flat'
    """
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise OptionError("bad-method", f"{method!r} is no subclass of runoff.Method.")
    if method.name in (*_BUILT_IN, Method.name) or not re.fullmatch(r"[a-z][a-z\d-]*", method.name):
        wanted = "a name of its own, in lower-case letters, digits and dashes"
        raise OptionError("bad-method", f"{method.__name__} needs {wanted}, not {method.name!r}.")
    if any(isinstance(value, Field) and value.default is not MISSING for value in vars(method).values()):
        raise OptionError("bad-method", f"{method.__name__} has options, so it needs @dataclass(frozen=True).")
    _METHODS[method.name] = method
    return method


def method(name: str = DEFAULT, **options: Any) -> Method:
    """A registered method, with its options.

    Parameters
    ----------
    name : str
        One of `registered_methods()`. "chain-ladder:incurred" sets the basis too.
    **options
        Those of the method.

    Returns
    -------
    Method

    Examples
    --------
    >>> ladder = runoff.method("chain-ladder", tail=1.05, exclude="2003:1")
    >>> ladder.given()
    {'exclude': ('2003:1',), 'tail': 1.05}
    >>> round(ladder.fit(claims).reserve)
    7392
    """
    name, _, basis = name.partition(":")
    kind = method_class(name)
    return kind.among(split(options, kind)[0] | ({"basis": basis} if basis else {}))


def method_options() -> dict[str, list[Option]]:
    """Every option of any method, with each of its declarations."""
    found: dict[str, list[Option]] = {}
    for kind in registered_methods().values():
        for key, one in declared(kind).items():
            if one not in found.setdefault(key, []):
                found[key].append(one)
    return found


def methods_for(
    choices: Mapping[str, str | Method], options: Mapping[str, Any], lenient: Collection[str] = ()
) -> dict[str, tuple[Method, list[Note]]]:
    """A method for each line, from options that are given for all of them.

    An option that only some of the methods take is a note on the other lines. One that none takes is an error,
    unless it is among the `lenient`.
    """
    kinds = {n: method_class(c.partition(":")[0]) if isinstance(c, str) else type(c) for n, c in choices.items()}
    own, passed = {name: dict[str, Any]() for name in choices}, {name: list[str]() for name in choices}
    for key, value in options.items():
        takers = [name for name, kind in kinds.items() if key in declared(kind)]
        if not takers and key not in method_options():
            raise TypeError(f"unexpected keyword argument {key!r}")
        one = declared(kinds[takers[0]])[key] if takers else method_options()[key][0]
        by_line = for_each_line(_by_line(value, key), list(choices), key) if one.by_line else None
        for name in choices:
            mine = by_line(name) if by_line else value
            if name in takers:
                own[name][key] = mine
            elif not (one.by_line and takers) and one.checked(mine, key) != one.default:
                passed[name].append(f"<<{key}>>")
                if not takers and key not in lenient:
                    names = listed(dict.fromkeys(kind.name for kind in kinds.values()))
                    raise OptionError("bad-option", f"<<{key}>> does not apply to {names}.")
    return {
        name: (
            method(choice, **own[name]) if isinstance(choice, str) else replace(choice, **own[name]),
            note_on("choice-not-applied", f"Not applied to {kinds[name].name}: {{}}.", passed[name]),
        )
        for name, choice in choices.items()
    }


_by_line = checks.by_line(lambda value, key: value)
