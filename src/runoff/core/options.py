"""Options, declared once: as fields of a frozen dataclass. Python, the command line and the study all read these."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar

from runoff.core import checks
from runoff.core.checks import Check
from runoff.core.lazy import cached_property

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """`takes` names the value in help texts, and is empty for a switch."""

    default: Any
    help: str = ""
    takes: str = ""
    check: Check | None = None
    flag: str | None = None
    repeatable: bool = False
    by_line: bool = False
    is_file: bool = False
    on_command_line: bool = True
    in_study: bool = True

    def checked(self, value: Any, key: str) -> Any:
        if value is self.default or (value is None and not isinstance(self.default, bool)):
            return self.default
        if self.check is not None:
            return self.check(value, key)
        if isinstance(self.default, bool):
            return checks.switch(value, key)
        return checks.any_number(value, key) if isinstance(self.default, float) else value


def option(
    default: Any,
    help: str,
    takes: str = "",
    check: Check | None = None,
    *,
    flag: str | None = None,
    repeatable: bool = False,
    by_line: bool = False,
    is_file: bool = False,
    on_command_line: bool = True,
    in_study: bool = True,
) -> Any:
    """Declare an option of a `Method`. It becomes a keyword, a flag and a study key.

    Parameters
    ----------
    default
        Its value when it is not given. True or False makes it a switch, and a float makes it a number.
    help : str
        One sentence, for every help text.
    takes : str
        What help texts call its value, such as "N" or "FILE".
    check : callable, optional
        Called with the value, which is text on the command line, and with the key. It returns the value to
        keep, or raises `OptionError`.
    flag : str, optional
        The flag, if it is not the key with dashes.
    repeatable : bool
        The flag may be given several times, and the check gets a list.
    by_line : bool
        Where several lines are fitted at once, each may be given its own value.
    is_file : bool
        A study takes the value as a path from its own folder, and records the file's checksum.
    on_command_line, in_study : bool
        False keeps the option from that front end.

    Returns
    -------
    dataclasses.Field
        To assign to a field of the method's dataclass.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Trended(runoff.Method):
    ...     trend: float = runoff.option(0.0, "Yearly growth of the claims.", "R")
    >>> Trended(trend="0.03").trend
    0.03
    """
    declared = Option(default, help, takes, check, flag, repeatable, by_line, is_file, on_command_line, in_study)
    return field(default=default, metadata={"option": declared})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. Each value is checked, and put into one form, when the group is made."""

    topic: ClassVar[str] = "Options"  # under which help texts list those that a class adds

    def __post_init__(self) -> None:
        for key, one in declared(type(self)).items():
            if (value := getattr(self, key)) is not one.default:
                object.__setattr__(self, key, one.checked(value, key))

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return dict(self._differing)

    @cached_property
    def _differing(self) -> dict[str, Any]:
        values = ((key, getattr(self, key), one.default) for key, one in declared(type(self)).items())
        return {
            key: value
            for key, value, default in values
            if not (value is default or (type(value) is type(default) and value == default))
        }

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """From those of the options that it declares.

        Parameters
        ----------
        options : mapping

        Returns
        -------
        An instance of the class

        Examples
        --------
        >>> runoff.registered_methods()["eclrm"].among({"last": 5, "loss_ratio": 0.7}).given()
        {'last': 5}
        """
        return cls(**{key: options[key] for key in declared(cls) if key in options})


def declared(group: type[Options]) -> dict[str, Option]:
    """By key. A plain field is an option without a help text."""
    if group not in _DECLARED:
        _DECLARED[group] = {
            one.name: one.metadata.get("option") or Option(None if one.default is MISSING else one.default)
            for one in fields(group)
        }
    return _DECLARED[group]


_DECLARED: dict[type[Options], dict[str, Option]] = {}


def split(options: Mapping[str, Any], *groups: type[Options]) -> list[dict[str, Any]]:
    """The keywords of each group. One that no group declares is Python's usual error."""
    for key in options:
        if not any(key in declared(group) for group in groups):
            raise TypeError(f"unexpected keyword argument {key!r}")
    return [{key: value for key, value in options.items() if key in declared(group)} for group in groups]


def takes(*groups: type[Options], without: Iterable[str] = ()) -> Callable[[F], F]:
    """Show the groups' options in the signature and the docstring of a function that takes them as `**options`."""

    def document(function: F) -> F:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        shown = {
            key: one
            for group in groups
            for key, one in declared(group).items()
            if key not in (*without, *signature.parameters)
        }
        added = [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=o.default) for key, o in shown.items()]
        function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
        entries = "".join(_entry(key, one) for key, one in shown.items())
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("\nReturns\n", f"{entries}\nReturns\n", 1)
        return function

    return document


def _entry(key: str, one: Option) -> str:
    parts = [one.takes, "optional" if one.default in (None, ()) else f"default {one.default!r}"]
    return f"{key} : {', '.join(filter(None, parts))}\n{textwrap.indent(one.help, '    ')}\n"
