from dataclasses import dataclass, replace
from typing import Annotated, Any

from runoff.cli.flags import flag
from runoff.cli.options import File, Fitting, PaidName, Reading, beside_paid, noting_idle, source_of
from runoff.cli.output import Output
from runoff.cli.pattern import End, Levels, LeverageOption, Start, levels_of
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Extended
from runoff.core.segments import ExtendedSegments
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.chain_ladder.tables import beta_table, law_fields, law_table
from runoff.methods.forecast import required
from runoff.methods.horizons import checked_horizon


@dataclass(frozen=True)
class Horizon:
    start: Start = None
    end: End = None
    origins: Annotated[str | None, flag("Whose risk the horizon measures (default: all).", "A,B")] = None

    @property
    def is_asked(self) -> bool:
        return any(given is not None for given in (self.start, self.end, self.origins))

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """What it adds to the table of a book."""
        horizon: dict[str, tuple[str, ...]] = {
            "horizon_cash_flow": ("In the horizon", "horizon", "cash_flow"),
            "horizon_se": ("Horizon se", "horizon", "se"),
        }
        return horizon if self.is_asked else {}

    def answer(self, fit: Any) -> Extended:
        if not self.is_asked:
            return Extended(fit, {}, {})
        risk = fit.risk(self.start or 0, self.end, origins=self.origins)
        table = risk.exhibit.table("horizon")
        table = replace(table, title=table.title + f", origin {self.origins}" * bool(self.origins))
        return Extended(fit, {"horizon": risk.to_dict()}, {"horizon": table})


@dataclass(frozen=True)
class Question(Horizon):
    leverage: LeverageOption = None
    continuous: Annotated[str | None, flag("Show this origin's continuous-time law.", "ORIGIN")] = None
    levels: Levels = None

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        return super().columns | (
            {"beta_se": ("Beta se", "beta", "horizon", "se")} if self.leverage is not None else {}
        )

    def answer(self, fit: ChainLadder) -> Extended:
        """The fit, with the horizon, beta or law that was asked for."""
        horizon, notes = super().answer(fit), list[Note]()
        fields, tables = dict(horizon.fields), horizon.tables
        if self.leverage is not None and fit.status == "ok":
            if self.origins is not None:
                raise OptionError("bad-option", "--leverage is for all origins, so it does not go with --origins.")
            pattern = required(fit, Ladder).pattern_in_use
            if fit.ultimate < 0:
                raise Refusal("negative-ultimate", "Beta needs a total ultimate that is not negative.")
            tables["beta"] = beta_table(pattern, fit.ultimate, self.start or 0, self.end, self.leverage)
            fields["beta"] = tables["beta"].keyed()
            notes += pattern.notes
        if self.continuous is not None:
            law = fit.continuous(self.continuous, self.end)
            tables["continuous"] = law_table(law, levels_of(self.levels))
            fields["continuous"] = {"origin": self.continuous, **law_fields(law, tables["continuous"])}
            notes += law.notes
        return Extended(fit, fields, tables, notes)


def risk(
    file: File,
    question: Question,
    reading: Reading,
    fitting: Fitting,
    output: Output,
    paid: PaidName = None,
    save_pattern: Annotated[str | None, flag("Save cash flow and risk flow as a benchmark.", "FILE")] = None,
    unit: Annotated[str, flag("The unit of money to record with the pattern.", "TEXT")] = "",
) -> None:
    """Chain ladder reserve, and its prediction error between any two future dates."""
    checked_horizon(question.start or 0, question.end, 0)
    book, payments = beside_paid(source_of(file, reading), reading.get("value"), paid)
    book = noting_idle(
        book,
        levels=("--continuous", question.levels and not question.continuous),
        unit=("--save-pattern", unit and not save_pattern),
    )
    fits = chain_ladder(book, paid=payments, **fitting)
    answers = fits if question == Question() else ExtendedSegments(fits, question.answer, question.columns)
    if save_pattern is not None:
        if len(fits) > 1:
            raise OptionError("bad-option", "--save-pattern takes one segment: choose it by --where.")
        fits[0].pattern(unit=unit).save(save_pattern)
    output.emit(answers)
