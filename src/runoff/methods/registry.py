"""The methods by name: one list for Python, the command line and the study."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import MISSING, Field
from importlib import import_module
from typing import Any, TypeVar

from runoff.core import checks
from runoff.core.keys import for_each_line
from runoff.core.notes import Note, OptionError, listed, note_on
from runoff.core.options import Option, declared, split
from runoff.methods.learned.loading import Learned
from runoff.methods.method import Method, changed
from runoff.methods.selection.choices import Selecting
from runoff.triangle.claims import BASES

M = TypeVar("M", bound=type[Method])

DEFAULT = "chain-ladder"
# What the first release did, and what its functions, commands and studies keep unless they are told otherwise.
KNOWN = {"prior_error": "known"}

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
    "recommended": "recommended.Recommended",
}
_BUILT_IN = frozenset(_METHODS)
_NEXT_YEAR = ("current_year", "next_premium")


def method_class(name: str) -> type[Method]:
    found = _METHODS[checks.one_of(*_METHODS)(name, "method")]
    if isinstance(found, str):
        folder, _, title = found.partition(".")
        found = _METHODS[name] = getattr(import_module(f"runoff.methods.{folder}.method"), title)
    return found


def method_names() -> list[str]:
    """The default comes first. None is loaded."""
    return list(_METHODS)


def kind_of_choice(choice: str | Method) -> type[Method]:
    if isinstance(choice, Method):
        return type(choice)
    name, colon, basis = str(choice).partition(":")
    if colon and basis not in BASES:
        raise checks.wrong("method", "METHOD, METHOD:paid or METHOD:incurred", choice)
    return method_class(name)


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
    return {name: method_class(name) for name in method_names()}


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
    if method.name in (*_BUILT_IN, Method.name, "selection") or not re.fullmatch(r"[a-z][a-z\d-]*", method.name):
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
        Those of the method. With `select` or `ultimate` it is a selection, and they are those of any of its methods.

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
    if not Selecting.among(options).given() and not kind_of_choice(name).is_blend:
        split(options, kind_of_choice(name), Selecting)
    return methods_for({"": name}, options)[""][0]


def method_options() -> dict[str, list[Option]]:
    """Every option of any method, with each of its declarations."""
    found: dict[str, list[Option]] = {}
    for kind in (*registered_methods().values(), Selecting):
        for key, one in declared(kind).items():
            if one not in found.setdefault(key, []):
                found[key].append(one)
    return found


def methods_for(
    choices: Mapping[str, str | Method],
    options: Mapping[str, Any],
    lenient: Collection[str] = (),
    *,
    usual: Mapping[str, Any] | None = None,
    comparing: bool = False,
    calibration: Learned | None = None,
) -> dict[str, tuple[Method, list[Note]]]:
    """A method for each line, from options that are given for all of them.

    An option that only some of the methods take is a note on the other lines. One that none takes is an error,
    unless it is among the `lenient`. `usual` replaces defaults. With `comparing`, each is a selection that keeps
    the options of all other methods too. `calibration` goes to the methods that learn from one.
    """
    selecting = Selecting.among(options).given()
    if "ultimate" in selecting and len(choices) > 1:
        raise OptionError("bad-option", "<<ultimate>> is for one segment: choose it by <<where>>, or write a study.")
    beside = [kind_of_choice(share.method) for share in selecting.get("select", ())]
    learns = any("calibration" in declared(kind) for kind in beside)
    beside += registered_methods().values() if comparing else ()
    keys = {choice: _keys_of(choice, beside) for choice in set(choices.values())}
    own, passed = {name: dict[str, Any]() for name in choices}, {name: list[str]() for name in choices}
    known = method_options() if options else {}
    for key, value in ((key, value) for key, value in options.items() if key not in declared(Selecting)):
        takers = {choice for choice, taken in keys.items() if key in taken}
        if not takers and key not in known:
            raise TypeError(f"unexpected keyword argument {key!r}")
        one = keys[next(iter(takers))][key] if takers else known[key][0]
        by_line = for_each_line(_by_line(value, key), list(choices), key) if one.by_line else None
        for name, choice in choices.items():
            mine = by_line(name) if by_line else value
            if choice in takers:
                own[name][key] = mine
            elif not (one.by_line and takers) and one.checked(mine, key) != one.default:
                passed[name].append(f"<<{key}>>")
                if not takers and key not in lenient:
                    names = listed(dict.fromkeys(kind.name for kind in (*map(kind_of_choice, keys), *beside)))
                    raise OptionError("bad-option", f"<<{key}>> does not apply to {names}.")
    built: dict[tuple[object, ...], Method] = {}
    found = {}
    for name, choice in choices.items():
        if (same := (choice, *map(id, own[name].values()))) not in built:
            kind = kind_of_choice(choice)
            is_released = isinstance(choice, str) and not kind.is_blend
            first = {k: v for k, v in (usual or {}).items() if k in keys[choice] and is_released}
            if calibration and (
                learns or ("calibration" in declared(kind) and not getattr(choice, "calibration", None))
            ):
                first["calibration"] = calibration
            built[same] = _built(choice, first | own[name], selecting, comparing)
        lead = f"Not applied to {kind_of_choice(choice).name}: {{}}."
        found[name] = built[same], note_on("choice-not-applied", lead, passed[name])
    return found


def usual_for(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """For the released functions and commands: a selection is new, and so takes the new defaults."""
    return {} if Selecting.among(options).given() else KNOWN


def takes_all_data(choice: str | Method) -> bool:
    """Whether it uses paid, incurred and a volume wherever they are there, and needs none of them."""
    return any(getattr(kind_of_choice(one), "made_of", ()) for one in getattr(choice, "choices", [choice]))


def _keys_of(choice: str | Method, beside: Sequence[type[Method]]) -> dict[str, Option]:
    """Any method can have next year's origins, as a selection."""
    kinds = [*beside, kind_of_choice(choice)]
    if kinds[-1].is_blend:
        kinds = [*registered_methods().values(), *kinds]
    next_year = {key: declared(method_class(DEFAULT))[key] for key in _NEXT_YEAR}
    return next_year | {key: one for kind in kinds for key, one in declared(kind).items()}


def _built(choice: str | Method, options: dict[str, Any], selecting: dict[str, Any], comparing: bool) -> Method:
    kind = kind_of_choice(choice)
    is_more = comparing or any(options.get(key) and key not in declared(kind) for key in _NEXT_YEAR)
    if selecting or (is_more and not kind.is_blend):
        from runoff.methods.selection.method import Selection, as_selection

        whole = Selection(method=choice) if isinstance(choice, str) else as_selection(choice)
        return changed(whole, **selecting, **options)
    options = {key: value for key, value in options.items() if key in declared(kind) or key not in _NEXT_YEAR}
    if not isinstance(choice, str):
        return changed(choice, **options)
    return kind.among(options | ({"basis": choice.partition(":")[2]} if ":" in choice else {}))


_by_line = checks.by_line(lambda value, key: value)
