"""How a message names an option. It writes <<key>> or <<key=value>>, and the front end in charge spells that."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

Spelling = Callable[[str, str | None], str]

_MENTION = re.compile(r"<<([a-z_]+)(?:=(.*?))?>>")
_LITERAL = re.compile(r"-?[\d.]+|True|False|\.\.\.")


def as_keyword(key: str, value: str | None) -> str:
    """For Python."""
    return f"`{key}`" if value is None else f"`{key}={_quoted(value)}`"


def as_study_key(key: str, value: str | None) -> str:
    if value is None:
        return f"`{key}`"
    if key in ("exclude", "exclude_diagonal"):
        what = "diagonal" if key != "exclude" else "cell" if ":" in value else "origin"
        return f'`exclude = [{{ {what} = "{value}", reason = "..." }}]`'
    return f"`{key} = {value.lower() if value in ('True', 'False') else _quoted(value)}`"


def _quoted(value: str) -> str:
    return value if _LITERAL.fullmatch(value) or value.startswith('"') else f'"{value}"'


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)
_RENAMED: ContextVar[dict[str, str]] = ContextVar("renamed")


@contextmanager
def spelled_as(spelling: Spelling) -> Iterator[None]:
    """Notes and refusals that arise within the block name their options this way."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


@contextmanager
def renamed(**keys: str) -> Iterator[None]:
    """For a caller who passes one of the user's options on under another key: `renamed(value="paid")`."""
    token = _RENAMED.set(_RENAMED.get({}) | keys)
    try:
        yield
    finally:
        _RENAMED.reset(token)


def spell(text: str) -> tuple[str, tuple[str, ...]]:
    """The text as the user should see it, and the keys of the options that it names."""
    if "<<" not in text:
        return text, ()
    return _spelled(text, _SPELLING.get(), *_RENAMED.get({}).items())


@lru_cache(maxsize=256)
def _spelled(text: str, spelling: Spelling, *renamings: tuple[str, str]) -> tuple[str, tuple[str, ...]]:
    keys: list[str] = []

    def one(mention: re.Match[str]) -> str:
        keys.append(dict(renamings).get(mention[1], mention[1]))
        return spelling(keys[-1], mention[2])

    return _MENTION.sub(one, text), tuple(dict.fromkeys(keys))
