"""A method as a flat set of choices, and the way from one such set to another, choice by choice."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import partial
from itertools import groupby
from typing import Any

from runoff.core.notes import OptionError
from runoff.core.options import declared
from runoff.methods.development.choices import OTHERS
from runoff.methods.forecast import Forecast
from runoff.methods.horizons import among_origins, rows_named
from runoff.methods.inflation.given import PriceLevels, YearlyRates
from runoff.methods.learned.loading import Learned, learned
from runoff.methods.loss_ratio.method import BornhuetterFerguson
from runoff.methods.method import INFLATION, Method, adapted, changed
from runoff.methods.registry import DEFAULT, kind_of_choice, method_options, methods_for, registered_methods
from runoff.methods.selection.choices import Selecting, Share, weights_of
from runoff.methods.selection.method import checked_options
from runoff.triangle.axes import find_origin
from runoff.triangle.claims import Claims

Choices = dict[str, Any]  # `method`, and the options that differ from their defaults
Reasons = Mapping[str, str]

_NOT_CHOICES = ("current_year", "next_premium", "for_origins")
_BY_ORIGIN = ("prior", "select", "ultimate")
_LISTS = ("exclude", "exclude_diagonal")


def choices_of(fit: Forecast) -> Choices:
    method, claims = fit.fitted_by, fit.claims
    assert method is not None
    assert claims is not None
    given = {key: value for key, value in method.given().items() if key not in _NOT_CHOICES}
    if "calibration" in given and given["calibration"] == learned(None):
        del given["calibration"]
    main = given.pop("method", declared(type(method))["method"].default) if method.is_blend else type(method).among({})
    if isinstance(main, Method) and registered_methods().get(main.name) is type(main):
        given, main = main.given() | given, main.name
    name, colon, basis = main.partition(":") if isinstance(main, str) else (main, "", "")
    if colon and "select" not in given:
        main, given = name, given | {"basis": basis}
    return {"method": main, "basis": method.basis_of(claims), **given}


def checked_choices(choices: Choices) -> Choices:
    """As they were before they were stored."""
    kind_of_choice(main := choices.get("method", DEFAULT))
    own = dict(checked_options({key: value for key, value in choices.items() if key != "method"}, "since"))
    if "only" in own:
        own["only"] = methods_for({"": DEFAULT}, {"only": own["only"]})[""][0].given()["only"]
    return {"method": main, "basis": "paid", **own}


def fitted(choices: Choices, claims: Claims, *, soft: bool = True) -> Forecast:
    """If `soft`, an origin without a prior takes Cape Cod's, since last time's choices have none for new origins."""
    options = applicable(choices, claims)
    method = methods_for({"": options.pop("method")}, options, lenient=options)[""][0]
    if soft and (method.is_blend or "for_origins" in declared(type(method))):
        method = changed(method, for_origins=())
    return method.fit(claims)


def applicable(choices: Choices, claims: Claims) -> Choices:
    """Without whatever names an origin, a cell or an age that these claims lack."""
    origins = claims.triangle().origins
    found = _for_cells(choices, {}, claims)
    found["ultimate"] = among_origins(found.get("ultimate", {}), origins, "ultimate")[0]
    found["select"] = tuple(
        share._replace(origins=name)
        for share in found.get("select", ())
        for name in among_origins({share.origins: None}, origins, "select")[0]
    )
    found["only"] = {scope: _for_cells(own, choices, claims) for scope, own in found.get("only", {}).items()}
    return {key: value for key, value in found.items() if value or key not in declared(Selecting)}


def _for_cells(options: Mapping[str, Any], shared: Choices, claims: Claims) -> Choices:
    """Bornhuetter-Ferguson takes every option that names a cell."""
    try:
        whole = BornhuetterFerguson.among({**shared, **options})
    except OptionError:  # They are for different methods, or the fit will say what is wrong.
        return dict(options)
    before, after = whole.given(), adapted(whole, claims)[0].given()
    return {key: after.get(key, value) for key, value in options.items() if key in after or key not in before}


def as_then(choices: Choices, claims: Claims) -> Choices:
    """Today's choices at an earlier valuation. A typed ultimate would bring in what was learnt since."""
    return applicable({key: value for key, value in choices.items() if key != "ultimate"}, claims)


@dataclass(frozen=True)
class Revision:
    """One choice that has changed. `key` is its option."""

    key: str
    label: str
    reason: str
    apply: Callable[[Choices], Choices]
    before: str = ""


def revisions(
    old: Choices, new: Choices, reasons: tuple[Reasons, Reasons], origins: tuple[str, ...], earlier: Sequence[str]
) -> list[Revision]:
    """Options first, then priors, methods, withdrawn priors and typed ultimates. Only the `earlier` origins count."""
    later = tuple(origin for origin in origins if origin not in earlier)
    keys = sorted({*old, *new} - {"method", "basis", *_BY_ORIGIN}, key=_rank)
    options = [one for key in keys for one in option_revisions(key, old.get(key), new.get(key), reasons, later)]
    by_origin = {key: list(origin_revisions(key, old, new, reasons, origins, earlier)) for key in _BY_ORIGIN}
    main = {key: new[key] for key in ("method", "basis")}
    if "select" not in old and "select" not in new and by_origin["select"]:
        label, before = f"method {_named(new['method'], new)}", _named(old["method"], old)
        reason = reasons[1].get("method") or reasons[1].get("basis", "")
        by_origin["select"] = [(True, Revision("method", label, reason, lambda choices: choices | main, before))]
    is_late = [one.key == "loss_ratio" and one.key not in new for one in options]
    return [
        *(one for one, late in zip(options, is_late, strict=True) if not late),
        *(one for is_given, one in by_origin["prior"] if is_given),
        *(one for _, one in by_origin["select"]),
        *(one for is_given, one in by_origin["prior"] if not is_given),
        *(one for one, late in zip(options, is_late, strict=True) if late),
        *(one for _, one in by_origin["ultimate"]),
    ]


def _rank(key: str) -> tuple[int, str]:
    """As the chain ladder declares them: link ratios, averages, the tail, factors; then the other methods'."""
    order = [*declared(BornhuetterFerguson), *method_options()]
    return order.index(key) if key in order else len(order), key


def option_revisions(
    key: str, old: Any, new: Any, reasons: tuple[Reasons, Reasons], later: tuple[str, ...] = (), path: Any = ()
) -> Iterator[Revision]:
    """A list changes item by item, and a mapping key by key. `path` leads from the choices to this option."""
    where = (*path, key)
    if old == new:
        return
    name = " ".join(where).strip()
    if key in _LISTS:
        before, after = ([str(item) for item in own or ()] for own in (old, new))
        for item in (*(one for one in before if one not in after), *(one for one in after if one not in before)):
            if key == "exclude" and any(find_origin(later, o) is not None for o in (item, item.rpartition(":")[0])):
                continue
            is_new, what = item in after, f"{name.replace('_', ' ')} {item}"
            names = [f"{name} {item}", what, *(f"{name} {kind} {item}" for kind in ("cell", "origin")), name]
            reason = _reason(names, reasons, is_new)
            yield Revision(where[0], what + " withdrawn" * (not is_new), reason, partial(_toggled, where, item))
    elif key not in INFLATION and all(
        own is None or (isinstance(own, Mapping) and OTHERS not in own) for own in (old, new)
    ):
        for part in dict.fromkeys([*(old or ()), *(new or ())]):
            yield from option_revisions(part, (old or {}).get(part), (new or {}).get(part), reasons, later, where)
    else:
        names = [" ".join(where[:at]) for at in range(len(where), 0, -1)]
        reason = _reason(names, reasons, new is not None)
        yield Revision(where[0], _stated(name, new, bool(path)), reason, partial(_set, where, new), _worded(old))


def _set(path: tuple[str, ...], value: Any, choices: Mapping[str, Any]) -> Choices:
    key, *rest = path
    own = _set(tuple(rest), value, choices.get(key, {})) or None if rest else value
    return {name: one for name, one in {**choices, key: own}.items() if one is not None}


def _toggled(path: tuple[str, ...], item: str, choices: Choices) -> Choices:
    items: Any = choices
    for key in path:
        items = items.get(key, {})
    others = tuple(one for one in items if str(one) != item)
    return _set(path, (others if len(others) < len(items) else (*others, item)) or None, choices)


def _reason(names: Sequence[str], reasons: tuple[Reasons, Reasons], is_given: bool) -> str:
    found = next((reasons[is_given][name] for name in names if name in reasons[is_given]), "")
    return found if is_given or not found else f"Last time: {found}"


def _stated(name: str, value: Any, is_part: bool) -> str:
    return f"{name} withdrawn" if value is None else f"{name}{'=' if is_part else ' '}{_worded(value)}"


def _worded(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, PriceLevels | YearlyRates):
        return f"a table up to {max(value)}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_worded(own)}" for key, own in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_worded, value))
    if is_dataclass(value) or isinstance(value, Learned):
        return str(getattr(value, "name", "") or "a file")
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower() if value is True else str(value)


def _named(method: str | Method, choices: Choices) -> Any:
    if not isinstance(method, str):
        return method.name
    return method if ":" in method else f"{method}:{choices['basis']}"


def _values(key: str, choices: Choices, origins: tuple[str, ...]) -> dict[str, Any]:
    """By origin. That of `select` is its weights by method."""
    if key != "select":
        given = sorted((choices.get(key) or {}).items(), key=lambda item: bool(item[0]))  # "" is for the others.
        named = among_origins(dict(given), origins, key)[0]
        return {origins[row]: value for name, value in named.items() for row in rows_named(name, origins, key)}
    shares = [
        share._replace(origins=name)
        for share in choices.get(key, ())
        for name in among_origins({share.origins: None}, origins, key)[0]
    ]
    found: dict[str, dict[Any, float]] = {origin: {} for origin in origins}
    for method, weights in zip(
        [*(s.method for s in shares), choices["method"]], weights_of(shares, origins), strict=True
    ):
        if isinstance(method, str):
            method = _named(method, choices)
        elif method.basis is None:
            method = changed(method, basis=choices["basis"])
        for origin, weight in zip(origins, weights.tolist(), strict=True):
            found[origin] |= {method: found[origin].get(method, 0) + weight} if weight else {}
    return found


def origin_revisions(
    key: str,
    old: Choices,
    new: Choices,
    reasons: tuple[Reasons, Reasons],
    origins: tuple[str, ...],
    earlier: Sequence[str],
) -> Iterator[tuple[bool, Revision]]:
    """One for each run of origins that change alike, with whether they have a value now."""
    before, after = (_values(key, own, origins) for own in (old, new))

    def put(run: list[str], value: Any, choices: Choices) -> Choices:
        values = {
            o: v for o, v in (_values(key, choices, origins) | dict.fromkeys(run, value)).items() if v is not None
        }
        if key == "select":
            return choices | {key: tuple(Share(o, *pair) for o, own in values.items() for pair in own.items())}
        return _set((key,), values or None, choices)

    def told(value: Any) -> Any:
        if key != "select":
            return value
        return " + ".join(_named(method, new) + f"@{w:g}" * (w != 1) for method, w in value.items())

    for (was, now), group in groupby(earlier, lambda origin: (before.get(origin), after.get(origin))):
        if was != now:
            run = list(group)
            span = run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}"
            names = [_naming(key, own, run, origins) for own in reasons]
            reason = "; ".join(dict.fromkeys(reasons[1][name] for name in names[1])) or _reason(
                [*names[0], key, *["method"] * (key == "select")], reasons, now is not None
            )
            label = _stated(f"{key} {span}", told(now), is_part=True)
            if isinstance(now, dict) and len(now) > 1:  # It would be too long for a table.
                label, reason = f"select {span}: {len(now)} methods", f"Now {told(now)}. {reason}".strip()
            yield now is not None, Revision(key, label, reason, partial(put, run, now), _worded(told(was)))


def _naming(key: str, reasons: Reasons, run: list[str], origins: tuple[str, ...]) -> list[str]:
    """The reasons that are for any of these origins, such as "prior 2024..2025"."""
    found = []
    for name in reasons:
        if name.startswith(f"{key} "):
            with suppress(OptionError):
                rows = rows_named(name.removeprefix(f"{key} ").partition("=")[0], origins, key)
                found += [name] * any(origins[row] in run for row in rows)
    return found
