"""The options of back-tests and of quantiles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from runoff.core import checks
from runoff.core.keys import Key, for_each_line, key_name
from runoff.core.notes import OptionError
from runoff.core.options import Options, option
from runoff.validation.textbook import SCORE_LEVELS

if TYPE_CHECKING:
    from runoff.validation.calibration import Calibration

LEAST_PERIODS = 3  # origins and development periods, for a sigma


def _calibration(source: Any, key: str) -> Calibration:
    from runoff.validation.calibration import Calibration  # Its schema is slow to load, and most runs name none.

    return Calibration.load(source)


@dataclass(frozen=True, kw_only=True)
class Calibrating(Options):
    """Which calibration, and which of its lines."""

    topic = "Model error"

    calibration: Calibration | None = option(
        None,
        "schedule-p, or one that calibrate made.",
        "NAME|FILE",
        _calibration,
        is_file=True,
    )
    line: str | Mapping[str, str] | None = option(
        None,
        "Its line, for all segments or for one. The default is the one that the segment's key names, or the pool.",
        "[SEGMENT=]NAME",
        checks.by_line(lambda name, _: str(name)),
        repeatable=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.calibration is None and (idle := self.given().keys() & {"line", "calibration_scale"}):
            raise OptionError("bad-option", f"<<{min(idle)}>> needs <<calibration>>.")

    def check_segments(self, keys: Sequence[Key]) -> None:
        """`line` may name a segment, or any value of its key."""
        names = dict.fromkeys([*map(key_name, keys), *(value for key in keys for value in key.values())])
        for_each_line(self.line, list(names), "line")
        if self.calibration and isinstance(self.line, Mapping):
            from runoff.validation.calibration import model_error

            for name in self.line.values():
                model_error(self.calibration).line_for({}, name)


@dataclass(frozen=True, kw_only=True)
class QuantileOptions(Calibrating):
    """What is asked of the law."""

    levels: Mapping[str, float] = option(
        checks.named_levels(SCORE_LEVELS.tolist()), "Levels, as decimals.", "A,B", checks.named_levels
    )
    calibration_scale: float | None = option(
        None, "For thin books: this book's money per unit of the calibration's.", "X", checks.positive
    )


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(Calibrating):
    """What is fitted, and what is scored."""

    topic = "Back-test"

    window: int | None = option(None, "Fit on only the latest N origins.", "N", checks.count(LEAST_PERIODS))
    positive_only: bool = option(False, "Score only triangles whose cells were all positive.")
    total: bool = option(False, "Score the total of each insurer's lines too: the segments that differ only in line.")
