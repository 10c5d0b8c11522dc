"""The options of a simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from runoff.core import checks
from runoff.core.options import Options, option
from runoff.methods.futures.laws import DISTRIBUTIONS
from runoff.methods.horizons import Origins

DRAWS = 100_000


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    """What is drawn, and where."""

    topic = "Simulation"

    draws: int = option(DRAWS, f"The number of draws (default {DRAWS:,}).", "N", checks.count(2, 10**15))
    seed: int = option(0, "The same seed gives the same draws on any workers (default 0).", "S", checks.count(0, 2**64))
    model: str = option(
        "mack", "mack (default), or odp for the over-dispersed Poisson bootstrap.", "NAME", checks.one_of("mack", "odp")
    )
    distribution: str = option(
        "gamma",
        "Of Mack's steps: gamma (default), lognormal, inverse-gamma or residuals.",
        "LAW",
        checks.one_of(*DISTRIBUTIONS),
    )
    estimation_error: bool = option(True, "Whether the true factors are drawn, and refitted as the future unfolds.")
    levels: Mapping[str, float] = option(
        checks.named_levels("0.75,0.9,0.95,0.99,0.995"),
        "Levels of VaR and TVaR, as decimals.",
        "A,B",
        checks.named_levels,
    )
    workers: int | None = option(None, "The number of threads.", "N", checks.count(most=512), in_study=False)
    scheduler: str | None = option(None, "Run on this Dask scheduler.", "ADDRESS", in_study=False)
    executor: Executor | None = option(None, "Run on any executor.", "Executor", on_command_line=False, in_study=False)
    progress: Callable[[int], object] | None = option(
        None,
        "Called with the number of draws that have just been finished.",
        "callable",
        on_command_line=False,
        in_study=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model == "odp" and self.distribution != "gamma":
            raise checks.wrong("distribution", "gamma with <<model=odp>>", self.distribution)


def _horizons(value: Any, key: str) -> tuple[Any, ...]:
    def span(text: str) -> Any:
        start, colon, end = text.strip().partition(":")
        return (int(start), int(end)) if colon and start.isdecimal() and end.isdecimal() else text.strip()

    return tuple(map(span, value.split(","))) if isinstance(value, str) else checks.several(value)


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(RunOptions):
    """What is kept of the draws."""

    topic = "What to keep"

    horizons: tuple[Any, ...] = option(
        ("one-year", "ultimate"),
        "Any of one-year, ultimate (the default two), years, and from K to L periods: K:L, or in Python (K, L).",
        "A,B",
        _horizons,
    )
    origins: Origins = option(None, "Whose losses make the total (default: all).", "A,B")
    by_origin: bool = option(False, "Keep each origin's losses.")
    payments: bool = option(False, "Keep the payments of each future period.")
