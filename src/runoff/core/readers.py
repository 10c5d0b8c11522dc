"""Readers for the files that a method's options name.

Methods know no file formats. The package puts the readers of `runoff.reading` here when it is imported.
"""

from collections.abc import Callable
from typing import Any

READERS: dict[str, Callable[..., Any]] = {}
