"""From declared options to flags, and from an option's key to its flag in a message."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from itertools import chain, islice
from typing import Annotated, Any, cast, get_args, get_origin

import typer

from runoff.cli.output import Output, Printing, fail
from runoff.cli.progress import say, showing_progress
from runoff.core.files import check_outputs
from runoff.core.notes import Refusal
from runoff.core.options import Option, Options, declared
from runoff.core.spelling import spelled_as

Given = dict[str, Any]

# The parameters by which commands name the files that they write.
_OUTPUTS = ("path", "paths", "save_draws", "save_pattern")

# The keys that the library names, and that no declared option turns into a flag.
_OTHER_FLAGS = {
    "start": "--from",
    "end": "--to",
    "methods": "--method",
    "current_year": "--premium",
    "calibration_line": "--line",
    "detail": "--detail-for",
}


def flag(help_text: str, takes: str | None = None, *names: str, panel: str | None = None) -> Any:
    """For what only the command line has. Without a metavar, Typer would print "<bool>" after a switch."""
    return typer.Option(*names, help=help_text, metavar=takes or "", rich_help_panel=panel, show_default=False)


class Flags:
    """Marks a command's parameter as the declared options that were given, by key and still as text.

    A function in place of a group yields groups when the command is built. A `brief` command takes only the first.
    """

    def __init__(
        self, *groups: type[Options] | Callable[[], Iterable[type[Options]]], without: Iterable[str] = ()
    ) -> None:
        self._groups, self._without = groups, tuple(without)

    def named(self) -> list[str]:
        """The keys of the groups that were given as classes."""
        keys = (key for group in self._groups if isinstance(group, type) for key in declared(group))
        return [key for key in keys if key not in self._without]

    def options(self, *, brief: bool) -> Iterator[tuple[str, Option, str]]:
        """Each key once, with its first declaration and the topic of the class that made it."""
        seen = set(self._without)
        groups = ([one] if isinstance(one, type) else islice(one(), 1 if brief else None) for one in self._groups)
        for group in chain.from_iterable(groups):
            for key, one in declared(group).items():
                if one.on_command_line and key not in seen:
                    seen.add(key)
                    home = next(kind for kind in group.__mro__ if key in inspect.get_annotations(kind))
                    yield key, one, cast("type[Options]", home).topic


def _name(key: str, one: Option) -> str:
    dashed = key.replace("_", "-")
    return one.flag or (f"--{dashed}/--no-{dashed}" if one.default is True else f"--{dashed}")


def _parameter(key: str, one: Option, topic: str) -> inspect.Parameter:
    is_switch = not one.takes and isinstance(one.default, bool | None) and bool(one.help or one.default is not None)
    kind = bool if is_switch else list[str] if one.repeatable else str
    text = f"{one.help.removesuffix('.')}; repeatable." if one.repeatable else one.help
    marked = Annotated[kind | None, flag(text, None if is_switch else one.takes or "X", _name(key, one), panel=topic)]  # type: ignore[valid-type]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=marked)


def as_flag(flags: Mapping[str, str], key: str, value: str | None) -> str:
    on, _, off = flags.get(key, f"--{key.replace('_', '-')}").partition("/")
    if value == "False":
        return off or f"--no-{on[2:]}"
    return on if value in (None, "True") else f"{on} {value}"


def _flags_of(parameter: inspect.Parameter) -> list[str]:
    marks = (mark for mark in get_args(parameter.annotation) if isinstance(mark, typer.models.OptionInfo))
    named = [name for mark in marks for name in (mark.default, *(mark.param_decls or ())) if isinstance(name, str)]
    return "/".join(named).split("/") if named else [f"--{parameter.name.replace('_', '-')}"]


def _takes_one_value(parameter: inspect.Parameter) -> bool:
    kind = next(iter(get_args(parameter.annotation)), None)
    return bool({kind, *(() if get_origin(kind) is list else get_args(kind))} & {str, int, float})


def _overridden(parameters: Iterable[inspect.Parameter], typed: Collection[str]) -> list[str]:
    """The flags that take one value, and were typed more than once."""
    twice = {name for name, count in Counter(typed).items() if count > 1}
    single = (one for one in parameters if twice and _takes_one_value(one))
    return [name for one in single for name in _flags_of(one) if name in twice]


def command(function: Callable[..., None], typed: Collection[str] = (), *, brief: bool) -> Callable[..., None]:
    """Spread the function's groups of options into its signature, and turn a refusal into a message.

    A `brief` command loads no other method than the default, and has no other declared options than the flags that
    were `typed`. If that is not enough, as for --help or a misspelt flag, it is built in full.
    """
    parameters, members, names = [], dict[str, list[str]](), dict(_OTHER_FLAGS)
    own = inspect.signature(function).parameters
    groups = {name: mark for name, one in own.items() for mark in get_args(one.annotation) if isinstance(mark, Flags)}
    for name, parameter in own.items():
        if name in groups:
            # A method may declare what the command has a group of its own for, and the command then passes it on.
            taken = {*own, *(key for other in groups if other != name for key in groups[other].named())} - {name}
            options = [found for found in groups[name].options(brief=brief) if found[0] not in taken]
            wanted = (o for o in options if not brief or any(f in typed for f in _name(*o[:2]).split("/")))
            spread = [_parameter(*found) for found in wanted]
            names |= {key: _name(key, one) for key, one, _ in options}
        elif is_dataclass(parameter.annotation):
            spread = list(inspect.signature(parameter.annotation).parameters.values())  # type: ignore[arg-type]
        else:
            parameters.append(parameter)
            continue
        members[name] = [one.name for one in spread]
        parameters += spread
    if brief and not {*typed} <= {name for one in parameters for name in _flags_of(one)}:
        return command(function, typed, brief=False)

    def spelled(key: str, value: str | None) -> str:
        if key not in names and not any(key == one.name for one in parameters):  # It is another method's.
            for other, one, _ in chain.from_iterable(mark.options(brief=False) for mark in groups.values()):
                names.setdefault(other, _name(other, one))
        return as_flag(names, key, value)

    @functools.wraps(function)
    def run(**given: Any) -> None:
        texts = {key: value if isinstance(value, list) else [value] for key, value in given.items() if value}
        outputs = [path for key in _OUTPUTS for path in texts.pop(key, ())]
        inputs = [text for own in texts.values() for text in own if isinstance(text, str)]  # Any may name a file.
        by_group = {name: {key: given.pop(key) for key in keys} for name, keys in members.items()}
        for name, values in by_group.items():
            kind: Any = own[name].annotation
            given[name] = (
                kind(**values) if isinstance(kind, type) else {k: v for k, v in values.items() if v not in (None, [])}
            )
        printing = next((value for value in given.values() if isinstance(value, Printing)), Printing())
        for name in _overridden(parameters, typed):
            say(f"Warning: {name} takes one value, so only the last one counts.", to_errors=True)
        try:
            with spelled_as(spelled), showing_progress():
                check_outputs(outputs, inputs)
                if isinstance(printing, Output):
                    printing.check()
                function(**given)
        except Refusal as refusal:
            fail(refusal, printing)
        except MemoryError:
            fail(Refusal("out-of-memory", "This does not fit in memory."), printing)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
