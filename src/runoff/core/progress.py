"""How far long work has come, for a front end that watches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from operator import length_hint
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Task:
    label: str
    total: int
    done: int = 0

    def advance(self, by: int = 1) -> None:
        self.done += by


# The tasks that have begun and not ended, the outermost first.
WATCHED: ContextVar[list[Task] | None] = ContextVar("watched", default=None)


@contextmanager
def task(label: str, total: int = 0) -> Iterator[Task]:
    tasks = WATCHED.get()
    tasks = [] if tasks is None else tasks
    tasks.append(own := Task(label, total))
    try:
        yield own
    finally:
        tasks.remove(own)


def counted(items: Iterable[T], label: str) -> Iterable[T]:
    return items if WATCHED.get() is None else _counted(items, label)


def _counted(items: Iterable[T], label: str) -> Iterator[T]:
    with task(label, length_hint(items)) as own:
        for item in items:
            yield item
            own.advance()
