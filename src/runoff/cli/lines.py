"""Which method each line takes, and reading the columns that it needs."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from runoff.cli.flags import Given, flag
from runoff.cli.options import (
    IncurredName,
    PaidName,
    VolumeName,
    idle_notes,
    idle_volume,
    noting_idle,
    reading_of,
    source_of,
    use_volume,
)
from runoff.core import checks
from runoff.core.keys import key_name
from runoff.core.notes import OptionError, Refusal
from runoff.core.options import declared
from runoff.core.segments import each_segment
from runoff.methods.forecasts import Forecasts
from runoff.methods.method import with_notes
from runoff.methods.registry import DEFAULT, kind_of_choice, method_class, method_names, usual_for
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.lines import fit_lines
from runoff.reading.measures import both_sides, called, only_or_paid, read_measure
from runoff.triangle.book import Book
from runoff.triangle.claims import ClaimsBook
from runoff.triangle.measure import kind_of
from runoff.triangle.pairing import paired

per_line = checks.by_line(lambda value, key: value)


@dataclass(frozen=True)
class Lines:
    """Which method each line takes, and on which columns."""

    method: Annotated[
        list[str] | None,
        flag(
            f"{', '.join(method_names())}. LINE=METHOD sets one line; METHOD:incurred fits on incurred.",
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
        from runoff.reading.lines import with_found_premium

        source, value = source_of(file, reading, self.volume), reading.get("value")
        if use_volume(self.methods(value).values()):
            source = with_found_premium(source, value or self.paid or self.incurred)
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
            paid, incurred = only_or_paid(source.read, value or self.incurred), None
            if self.incurred and value in (None, self.incurred):
                paid = called(paid, "incurred")
        return noting_idle(
            paid,
            incurred=(
                "a --method on incurred",
                incurred is None and self.incurred and (self.paid or value not in (None, self.incurred)),
            ),
            volume=idle_volume(self.volume, self.methods(value).values()),
        ), incurred

    def go_beyond_chain_ladder(self, fitting: Given) -> bool:
        """Otherwise a command reads no more than it did in the first release."""
        return bool(self.method or self.volume or fitting.keys() - declared(method_class(DEFAULT)))

    def claims(
        self, file: str, reading: Given, fitting: Given, *, comparing: bool = False
    ) -> tuple[ClaimsBook, dict[str, Any]]:
        """Paid, incurred and premium, as a report finds them; and the keywords that book them.

        With `comparing`, all other methods are fitted too, so a volume is never idle.
        """
        from runoff.reading.lines import read_lines

        methods = {"": DEFAULT, **per_line(self.method or [], "method")}
        choices = [*methods.values(), *(str(share.method) for share in Selecting.among(fitting).select)]
        for choice in choices:
            kind_of_choice(choice)  # A wrong name is told before any work is done.
        found = read_lines(file, reading_of(reading, self.volume), paid=self.paid, incurred=self.incurred)
        options = {"method": methods if len(methods) > 1 else methods[""], **fitting}
        options |= {"current_year": True} if "premium" in reading else {}
        if found.incurred is not None and (found.basis == "incurred" or found.paid is None):
            book, options["basis"] = paired(found.incurred, "incurred", found.paid, optional=True), "incurred"
        else:
            assert found.paid is not None
            book = paired(found.paid, "paid", found.incurred, optional=True)
        named = None if comparing or options.get("current_year") else self.volume
        notes = [*found.notes, *idle_notes(volume=idle_volume(named, choices))]
        return ClaimsBook(each_segment(book, lambda claims: with_notes(claims, *notes))), options

    def fitted(self, file: str, reading: Given, fitting: Given) -> Forecasts[Any]:
        book, options = self.claims(file, reading, fitting)
        return fit_lines(book, options.pop("method"), options, usual=usual_for(options))


def gross_and_net_columns(file: str, reading: Given, given: Given, named: str | None) -> list[str]:
    """--gross and --net as values of --value, where they are that and mark no lines. `named` is --paid or the like."""
    labels = [*given.get("gross", ()), *given.get("net", ())]
    if len(labels) != 2 or "gross" not in given or "net" not in given or named or "value" in reading or file == "-":
        return []

    from runoff.reading.lines import read_lines

    def names(value: str | None) -> list[str]:
        with suppress(Refusal):
            found = read_lines(file, reading_of(reading | {"value": value}, None))
            return [key_name(key) for key in (found.paid or found.incurred or Book([])).keys()]  # noqa: SIM118
        return []

    if any(labels[1].casefold() in name.casefold() for name in names(None)):
        return []
    values = [next((value for value in (label, f"{label} paid") if names(value)), "") for label in labels]
    if all(values) and "ultimate" in given:
        raise OptionError("bad-option", "<<ultimate>> would hold for gross and net alike. A study gives each its own.")
    return values if all(values) and values[0] != values[1] else []


def _needs_both(method: str) -> bool:
    return "incurred" in method_class(method.partition(":")[0]).needs
