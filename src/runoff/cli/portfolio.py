from dataclasses import dataclass
from typing import Annotated, Any

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import (
    File,
    IncurredName,
    PaidName,
    Reading,
    VolumeName,
    beside_paid,
    idle_volume,
    noting_idle,
    source_of,
)
from runoff.cli.output import Output
from runoff.core import checks
from runoff.core.keys import key_name
from runoff.methods.linear.method import LinearMethod
from runoff.methods.portfolio import fit
from runoff.methods.portfolio.couple import PortfolioOptions
from runoff.methods.registry import DEFAULT, method_class, registered_methods
from runoff.reading.measures import both_sides, only_or_paid, read_measure, side_of
from runoff.reading.small_tables.matrices import number_or_matrix
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of

per_line = checks.by_line(lambda value, key: value)


def _linear_methods() -> list[type[LinearMethod]]:
    return [kind for kind in registered_methods().values() if issubclass(kind, LinearMethod)]


@dataclass(frozen=True)
class Lines:
    """Which method each line takes, and on which columns."""

    method: Annotated[
        list[str] | None,
        flag(
            f"{', '.join(registered_methods())}. LINE=METHOD sets one line; METHOD:incurred fits on incurred.",
            "[LINE=]METHOD",
        ),
    ] = None
    paid: PaidName = None
    incurred: IncurredName = None
    volume: VolumeName = None

    def methods(self, value: str | None) -> dict[str, str]:
        """Beside --paid, another --value is the incurred, and the reserve is its ultimate less paid."""
        methods = {"": DEFAULT, **per_line(self.method or [], "method")}
        if value and self.paid and value != self.paid:
            return {name: one if ":" in one or _needs_both(one) else f"{one}:incurred" for name, one in methods.items()}
        return methods

    def need_both(self, value: str | None) -> bool:
        return any(one.endswith(":incurred") or _needs_both(one) for one in self.methods(value).values())

    def read(self, file: str, reading: Given) -> tuple[Book, Book | None]:
        """The paid data, or the only ones; and the incurred, if a method needs them."""
        source, value = source_of(file, reading, self.volume), reading.get("value")
        incurred: Book | None
        if self.need_both(value):
            # A --value that is no incurred measure, as for ECLRM on paid, names the paid side.
            is_paid = value is not None and self.paid is None and kind_of(value) == "paid"
            paid, incurred = both_sides(
                source, value if is_paid else self.paid, self.incurred or (None if is_paid else value)
            )
        elif self.paid:
            paid, incurred = read_measure(source, self.paid, "paid"), None
        else:
            paid, incurred = only_or_paid(source, value or self.incurred), None
        return noting_idle(
            paid,
            incurred=(
                "a --method on incurred",
                incurred is None and self.incurred and (self.paid or value not in (None, self.incurred)),
            ),
            volume=idle_volume(self.volume, self.methods(value).values()),
        ), incurred


def _needs_both(method: str) -> bool:
    return "incurred" in method_class(method.partition(":")[0]).needs


def coupling_of(given: Given, book: Book) -> dict[str, Any]:
    names, weights = {key_name(key) for key in book.keys()}, dict[str, dict[str, float]]()  # noqa: SIM118
    for target, text in per_line(given.get("weights", []), "weights").items():
        line, _, origin = (target, "", "") if target in names or ":" not in target else target.rpartition(":")
        weights.setdefault(line, {})[origin] = checks.any_number(text, "weights")
    return given | {"weights": weights}


def portfolio(
    file: File,
    lines: Lines,
    coupling: Annotated[Given, Flags(PortfolioOptions)],
    reading: Reading,
    fitting: Annotated[Given, Flags(_linear_methods)],
    output: Output,
) -> None:
    """Several lines together, with their correlations estimated from the data."""
    book, incurred = lines.read(file, reading)
    options: dict[str, Any] = coupling_of(coupling, book) | fitting | {"current_year": "premium" in reading}
    if "correlation" in options:
        options["correlation"] = number_or_matrix(coupling["correlation"])
    if incurred is None and side_of(book) == "incurred":
        options["paid"] = beside_paid(source_of(file, reading), reading.get("value") or lines.incurred, None)[1]
    result = fit.portfolio(book, method=lines.methods(reading.get("value")), incurred=incurred, **options)
    output.emit(result.lines, result)
