from dataclasses import dataclass
from typing import Annotated, Any

from runoff.cli.options import File, Fitting, Reading, command, option
from runoff.cli.output import Output
from runoff.cli.pattern import End, Levels, LeverageOption, Start, beta_table, levels_of
from runoff.core.files import protect_inputs
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Extended, Refused, Segment
from runoff.core.segments import Segments, each_segment
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.methods.forecast import checked_horizon


@dataclass(frozen=True)
class Question:
    start: Start = None
    end: End = None
    origins: Annotated[str | None, option("Whose risk the horizon measures (default: all).", "A,B")] = None
    leverage: LeverageOption = None
    continuous: Annotated[str | None, option("Show this origin's continuous-time law.", "ORIGIN")] = None
    levels: Levels = None

    @property
    def has_horizon(self) -> bool:
        return any(given is not None for given in (self.start, self.end, self.origins))


@command
def risk(
    file: File,
    question: Question,
    reading: Reading,
    fitting: Fitting,
    output: Output,
    save_pattern: Annotated[str | None, option("Save cash flow and risk flow as a benchmark.", "FILE")] = None,
    unit: Annotated[str, option("The unit of money to record with the pattern.", "TEXT")] = "",
) -> None:
    """Chain ladder reserve, and its prediction error between any two future dates."""
    checked_horizon(question.start or 0, question.end, 0)
    fits = chain_ladder(reading.book(file), **fitting.keywords())
    answers = fits if question == Question() else _Answers(fits, question)
    if save_pattern is not None:
        if len(fits) > 1:
            raise OptionError("bad-option", "--save-pattern takes one segment: choose it by --where.")
        protect_inputs(save_pattern, [file, fitting.pattern])
        fits[0].pattern(unit=unit).save(save_pattern)
    output.emit(answers)


class _Answers(Segments[Segment]):
    """The fits, each with the horizon, beta or law that was asked for."""

    def __init__(self, fits: ChainLadders, question: Question) -> None:
        self._fits, self._question = fits, question
        super().__init__(each_segment(fits, self._answer))

    def _answer(self, fit: ChainLadder) -> Segment:
        question, start = self._question, self._question.start or 0
        fields: dict[str, Any] = {}
        tables: list[Table] = []
        notes: list[Note] = []
        if question.has_horizon:
            horizon = fit.risk(start, question.end, origins=question.origins)
            (table,) = horizon._tables()
            whose = f", origin {question.origins}" if question.origins else ""
            fields["horizon"] = horizon.to_dict()
            tables.append(Table(table.title + whose, table.columns, labels=0))
        if question.leverage is not None and fit.status == "ok":
            if question.origins is not None:
                raise OptionError("bad-option", "--leverage is for all origins, so it does not go with --origins.")
            pattern = fit._batch.pattern or fit.pattern()
            if fit.ultimate < 0:
                raise Refusal("negative-ultimate", "Beta needs a total ultimate that is not negative.")
            tables.append(beta_table(pattern, fit.ultimate, start, question.end, question.leverage))
            fields["beta"] = {row.pop("view"): row for row in tables[-1].records()}
            notes += pattern.notes
        if question.continuous is not None:
            law, levels = fit.continuous(question.continuous, question.end), levels_of(question.levels)
            fields["continuous"] = {"origin": question.continuous, **law._fields(levels)}
            tables += law._tables(levels)
            notes += law.notes
        return Extended(fit, fields, tables, notes)

    def _heading(self) -> str:
        return f"Chain ladder on {len(self):,} segments: {self._counts()}"

    def _figures(self) -> list[Column]:
        def column(name: str, heading: str, *path: str) -> Column:
            values = []
            for segment in self:
                value: Any = segment.extra if isinstance(segment, Extended) else None
                for part in path:
                    value = value and value.get(part)
                values.append(value if value != {} else None)
            return Column(name, heading, values)

        refused = [isinstance(segment, Refused) for segment in self]
        figures = [
            Column(c.name, c.heading, [None if gone else v for gone, v in zip(refused, c.values, strict=True)])
            for c in self._fits._figures()
        ]
        if self._question.has_horizon:
            figures.append(column("horizon_cash_flow", "Horizon cash flow", "horizon", "cash_flow"))
            figures.append(column("horizon_se", "Horizon se", "horizon", "se"))
        if self._question.leverage is not None:
            figures.append(column("beta_se", "Beta se", "beta", "horizon", "se"))
        return figures
