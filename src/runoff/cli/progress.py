"""A line of progress on a terminal, for any command that takes longer than a moment."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from runoff.core.progress import WATCHED, Task

_PATIENCE, _FRAME = 1.0, 0.1  # seconds
_HIDE: ContextVar[Callable[[], None]] = ContextVar("hide", default=lambda: None)


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    tasks, ended = list[Task](), threading.Event()
    painter = threading.Thread(target=_paint, args=(tasks, ended), daemon=True)

    def hide() -> None:
        ended.set()
        painter.join()

    watching, hiding = WATCHED.set(tasks), _HIDE.set(hide)
    painter.start()
    try:
        yield
    finally:
        hide()
        WATCHED.reset(watching)
        _HIDE.reset(hiding)


def say(text: str, *, end: str = "\n", to_errors: bool = False) -> None:
    """Print, once the line of progress is gone."""
    _HIDE.get()()
    print(text, end=end, file=sys.stderr if to_errors else sys.stdout, flush=True)


def _paint(tasks: list[Task], ended: threading.Event) -> None:
    start = time.monotonic()
    if ended.wait(_PATIENCE):
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        while not ended.is_set():
            one = next((one for one in tasks.copy() if one.total > 1), None)
            text = f"{one.label}: {one.done:,} of {one.total:,}" if one else "Working"
            status.update(f"{text}, {time.monotonic() - start:.0f} s")
            ended.wait(_FRAME)
