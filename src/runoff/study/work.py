"""A study being worked through. Its sources are read and its keys checked at once; figures come when asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from runoff.capital.aggregate import Aggregate, Capitals
from runoff.capital.assess import aggregated
from runoff.capital.curve import Curve
from runoff.capital.filing.bases import CALIBRATED
from runoff.capital.filing.reinsurance import gross_lines
from runoff.capital.options import NAMED_AGGREGATIONS, CapitalOptions, correlations
from runoff.capital.result import Capital
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on, suggestion
from runoff.core.options import declared
from runoff.core.progress import counted
from runoff.core.results import Refused
from runoff.core.segments import answered, refused, status_counts
from runoff.core.spelling import as_study_key, renamed, spelled_as
from runoff.core.tables import Table
from runoff.methods.forecast import Forecast
from runoff.methods.learned.loading import USUAL
from runoff.methods.loss_ratio.method import BornhuetterFerguson
from runoff.methods.method import Method, adapted, changed, check_against, with_notes
from runoff.methods.portfolio.credibility import Credibility
from runoff.methods.portfolio.result import Portfolio, shrunk
from runoff.methods.registry import KNOWN, kind_of_choice, methods_for
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.method import Selection
from runoff.methods.tables import totals_of
from runoff.reading.lines import FoundLines
from runoff.simulation.options import RunOptions
from runoff.study.file import Judgement, Study
from runoff.study.filing import HeldAmounts, Reinsurance, held_amounts
from runoff.study.line import LineReport, Shared, carried_over
from runoff.study.model_error import SideBySide, side_by_side
from runoff.study.record import record_tables
from runoff.study.sources import LineData, input_files, read_source, resolved
from runoff.study.total import coupled, doubts, projected
from runoff.triangle.claims import Basis, Claims, ClaimsBook, positive_volume, prior_column
from runoff.triangle.triangle import premium_of
from runoff.validation.calibration import Calibration, model_error

if TYPE_CHECKING:
    from runoff.movement.result import Changes
    from runoff.study.since import Since

MOST_DETAILED = 6
_BY_CELL = ("exclude", "exclude_diagonal", "factors", "prior")  # the options that name cells
_HEADLINE = ("ultimate", "reserve", "unpaid", "one_year_se", "ultimate_se", "capital", "risk_margin")


@dataclass
class Together:
    """The answered lines as one. `sums` names the lines that are totals of others, where that prevents a total.

    `notes` say why there is none, or why a choice for it is idle.
    """

    portfolio: Portfolio | None = None
    capital: Aggregate | None = None
    sums: tuple[str, ...] = ()
    notes: list[Note] = field(default_factory=list)


class WorkedStudy(Sequence[LineReport | Refused]):
    """The lines in the order of their sources. Asking for one fits that one alone."""

    def __init__(self, study: Study, path: Path | None, earlier: WorkedStudy | None = None) -> None:
        """What has not changed since an `earlier` version of the study, on the same files, is taken over."""
        self.study, self._path, self.folder = study, path, path.parent if path else Path()
        self.inputs = ({path.name: path} if path else {}) | input_files(study, self.folder)
        earlier = earlier if earlier and earlier.study.sources == study.sources else None
        self.read: list[tuple[list[LineData], FoundLines]] = earlier.read if earlier else list(self._read())
        self._found = [found.found for _, found in self.read]
        self._source_notes = [note for _, found in self.read for note in found.notes]
        data = [line for lines, _ in self.read for line in lines]
        self.names, self._bases = [line.name for line in data], [line.basis for line in data]
        self._check_names()
        self.curves: dict[tuple[object, ...], Curve] = earlier.curves if earlier else {}  # EIOPA's is slow to read.
        self._shared = self._assumptions()
        kept = earlier.unchanged_in(study) if earlier else {}
        self._plans = [
            kept[at][0] if at in kept else self._plan(line) for at, line in enumerate(counted(data, "Lines"))
        ]
        if not kept:
            self._check_defaults()
        self._lines: dict[int, LineReport | Refused] = {
            at: line if isinstance(line, Refused) else carried_over(line, self._shared)
            for at, (_, line) in kept.items()
            if line
        }
        if self._basis not in (None, "credibility", "estimated", "none"):
            _ = self.together  # Only the answered lines show whether the correlations fit.

    def _read(self) -> Iterator[tuple[list[LineData], FoundLines]]:
        for number, entry in enumerate(self.study.sources, start=1):
            with self.blaming(f"sources[{number}]"):
                found = read_source(entry, self.folder)
            yield found

    def unchanged_in(
        self, study: Study
    ) -> dict[int, tuple[tuple[Claims, Method] | Refused, LineReport | Refused | None]]:
        """By place: the plan of each line that another version treats alike, and its report if it has one."""
        if self.study.model_copy(update={"lines": study.lines}) != study:
            return {}
        alike = {name for name in self.names if self.study.lines.get(name) == study.lines.get(name)}
        same = (at for at, name in enumerate(self.names) if {name, self.reinsurance.gross.get(name, name)} <= alike)
        return {at: (self._plans[at], self._lines.get(at)) for at in same}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        if at not in self._lines:
            plan, name = self._plans[at], self.names[at]
            self._lines[at] = plan if isinstance(plan, Refused) else self._fitted(name, self._bases[at], *plan)
        return self._lines[at]

    @property
    def title(self) -> str:
        return self.study.title or "Reserve risk report"

    @property
    def scope(self) -> str:
        valuations = sorted({projected(line).valuation for line in self.answered})
        lines = f"{len(self):,} lines" if len(self) > 1 else self.names[0]
        if len(self.answered) < len(self):
            lines += f" ({status_counts(self)})"
        return lines + f", valued at {listed(valuations, 3)}" * bool(valuations)

    @cached_property
    def answered(self) -> list[LineReport]:
        return [line for line in answered(counted(self, "Lines")) if line.status == "ok"]

    @cached_property
    def counted(self) -> list[LineReport]:
        """Those that the total is of."""
        return [line for line in self.answered if not self.reinsurance.is_gross(line.name)]

    @cached_property
    def together(self) -> Together:
        if len(self.counted) < 2:
            idle = "There is one line only, so <<aggregate>> has no effect."
            with self.blaming(""):
                return Together(
                    notes=[Note("choice-not-applied", idle, level="info")] * (self._basis not in (None, "none"))
                )
        with self.blaming("capital.aggregate"):
            try:
                portfolio = shrunk(coupled(self.counted, self._basis), self.credibility()).liability()
            except Refusal as refusal:
                sums = refusal.cells if refusal.code == "overlapping-lines" else ()
                return Together(sums=sums, notes=[Note("no-total", f"There is no total. {refusal}")])
            lost = [line.key["line"] for line in refused(portfolio.lines)]
            lines = [line for line in self.counted if line.name not in lost]
            found = Together(portfolio)
        if len(capitals := [line.capital for line in lines if line.capital]) == len(lines):
            with self.blaming("capital.aggregate", Refusal):
                found.capital = self.total_capital(capitals, portfolio.without_refused())
        return found

    def _notes_on_total(self) -> list[Note]:
        """They take longer than its figures, which the workbench shows first."""
        if (portfolio := self.together.portfolio) is None:
            return self.together.notes
        with self.blaming("capital.aggregate"):
            notes = [*portfolio.exhibit.own_notes(), *doubts(self._summed)]
        if (total := self.together.capital) is not None:
            with self.blaming("capital.aggregate", Refusal):
                notes += [note for note in total.exhibit.own_notes() if note not in notes]
            if self._aggregation not in (None, "credibility", "estimated"):
                own = "credibility" if self.credibility() else "estimated correlations"
                message = f"The total capital uses {total.basis}; the total standard errors use {own}."
                notes.append(Note("two-correlations", message, level="info"))
        return notes

    @property
    def _aggregation(self) -> Any:
        return self._usual if self._basis is None else self._basis

    def total_capital(self, capitals: Sequence[Capital], portfolio: Forecast) -> Aggregate:
        """Of these lines, or of the same at another date. Credibility is in the portfolio already."""
        basis = correlations("estimated" if self._aggregation in (None, "credibility") else self._aggregation)
        return aggregated(Capitals(capitals), portfolio, basis).total

    def credibility(self) -> Credibility | None:
        is_shrunk = self._basis == "credibility" or (self.study.format > 1 and self._basis != "estimated")
        return Credibility.of(self._shared.calibration) if is_shrunk else None

    @cached_property
    def _summed(self) -> list[LineReport]:
        """Those that are counted, and that the portfolio has not refused."""
        portfolio = self.together.portfolio
        lost = [line.key["line"] for line in refused(portfolio.lines if portfolio else ())]
        return [line for line in self.counted if line.name not in lost]

    @cached_property
    def held(self) -> HeldAmounts | None:
        portfolio = self.together.portfolio if self.together.capital else None
        return held_amounts(self._summed, portfolio and portfolio.without_refused())

    @cached_property
    def model_error(self) -> SideBySide | None:
        return self._side_by_side[0]

    @cached_property
    def _side_by_side(self) -> tuple[SideBySide | None, list[Note]]:
        """From format 2 on, the built-in calibration serves for this where the study names none."""
        calibration = self._shared.calibration or (Calibration.load(USUAL) if self.study.format > 1 else None)
        portfolio = self.together.portfolio
        if calibration is None or (portfolio is None and len(self.counted) != 1):
            return None, []
        with self.blaming(""):
            try:
                found = side_by_side(self._summed, self.together.capital, calibration, self.held)
            except Refusal as refusal:
                return None, [Note("left-out", f"The total with model error is left out. {refusal}", level="info")]
        return found, list(found.notes)

    @cached_property
    def headline(self) -> dict[str, float | None]:
        if len(self.counted) == 1 or all(line.status == "empty" for line in self):
            return dict((self.counted or self)[0].headline)
        portfolio, capital = self.together.portfolio, self.together.capital
        figures = dict.fromkeys(_HEADLINE) | (totals_of(portfolio) if portfolio else {})
        if capital is not None:
            figures |= {
                "capital": capital.capital[0],
                "risk_margin": capital.risk_margin,
                "discounted_reserve": capital.discounted_reserve,
            }
        if self._shared.calibration and self.model_error:
            figures["calibrated_var"] = self.model_error.one_year_loss
        return figures

    @cached_property
    def notes(self) -> list[Note]:
        """Those that belong to no one line."""
        return [*self.notes_of_today, *(self.since.warnings if self.change else ())]

    @cached_property
    def notes_of_today(self) -> list[Note]:
        """Without those on the change since the last close, which takes longer."""
        notes, portfolio = [*self._source_notes, *self._notes_on_total()], self.together.portfolio
        with self.blaming(""):
            notes += self.reinsurance.notes(self.counted)
            if self.study.detail is None and len(self.answered) > MOST_DETAILED:
                message = f"Detail, tests and their warnings are for the {MOST_DETAILED} largest reserves only."
                notes.append(Note("left-out", message, advice="<<detail>> chooses others.", level="info"))
            if self.headline["reserve"] is not None:
                lost = [line.key["line"] for line in refused([*self, *(portfolio.lines if portfolio else ())])]
                notes += note_on("partial-total", "The total leaves out {}, which could not be projected.", lost)
            if self.answered:
                also = " and the capital" * (self._shared.capital.get("capital_basis") != CALIBRATED)
                message = f"The standard errors{also} hold no model error, which real books need."
                if self.model_error or any(line.quantiles for line in self.answered):
                    message += " The calibrated figures have it."
                advice = "<<calibration>> adds it to each line." * (self._shared.calibration is None)
                notes.append(Note("no-model-error", message, advice=advice))
                notes += [note for note in self._side_by_side[1] if note not in notes]
        return notes

    @cached_property
    def since(self) -> Since:
        from runoff.study.since import Since  # Most reports do without it.

        return Since(self)

    @property
    def change(self) -> Changes | None:
        """What has moved since the last close, if the study names one."""
        return self.since.changes if "since" in self.study.options else None

    @cached_property
    def record(self) -> list[Table]:
        return record_tables(self.study, self.inputs, self._found, self.answered)

    @contextmanager
    def blaming(self, key: str, kind: type[Refusal] = OptionError) -> Iterator[None]:
        """Within a study file, options go by their keys, and a wrong one is a mistake in the file."""
        try:
            with (
                spelled_as(as_study_key) if self._path else nullcontext(),
                renamed(line="calibration_line", volume="premium"),
            ):
                yield
        except kind as error:
            if self._path is None or error.code == "bad-study":
                raise
            mistake = Refusal("bad-study", f"{self._path}: {key}: {error}")
            mistake.options = error.options
            raise mistake from None

    def _fitted(self, name: str, basis: Basis, claims: Claims, method: Method) -> LineReport | Refused:
        with self.blaming(f"lines.{name}"):
            try:
                return LineReport(name, claims, method, self.study.judgement(name), self._shared, basis)
            except OptionError:
                raise
            except Refusal as refusal:
                return Refused({"line": name}, refusal)

    @cached_property
    def _sharing(self) -> dict[str, tuple[str, ...]]:
        return {
            name: plan[0].triangle().origins
            for name, plan in zip(self.names, self._plans, strict=True)
            if not isinstance(plan, Refused) and "quota_share" not in self.study.lines.get(name, Judgement()).options
        }

    def _is_detailed(self, name: str) -> bool:
        return name in (self.largest if self.study.detail is None else self.study.detail)

    @cached_property
    def largest(self) -> list[str]:
        """The lines that are detailed, unless the study names others."""
        if len(self) <= MOST_DETAILED:
            return self.names
        return [line.name for line in sorted(self.answered, key=lambda line: -abs(line.fit.reserve))[:MOST_DETAILED]]

    def _check_names(self) -> None:
        if len(set(self.names)) < len(self.names):
            twice = next(name for at, name in enumerate(self.names) if name in self.names[:at])
            message = f"Two sources give the line {twice}. Give each source a name."
            raise Refusal("bad-study", f"{self._path}: {message}" if self._path else message)
        for key, names in (("lines", self.study.lines), ("detail", self.study.detail or ())):
            for name in set(names).difference(self.names):
                with self.blaming(key):
                    raise OptionError("unknown-segment", f"there is no line {name}. {suggestion(name, self.names)}")

    def _assumptions(self) -> Shared:
        capital = self.study.capital.options | resolved(self.study.capital, self.folder)
        self._basis, calibration = capital.pop("aggregate", None), capital.pop("calibration", None)
        with self.blaming("capital.aggregate"):
            if "aggregate" in resolved(self.study.capital, self.folder) and not Path(self._basis).is_file():
                name = self.study.capital.options["aggregate"]
                hint = suggestion(name, [*NAMED_AGGREGATIONS, "none"])
                raise OptionError("bad-option", f"There is no matrix file {name}. {hint}")
        with self.blaming("capital"):
            if (asked := CapitalOptions(**capital)).curve is not None:
                if (which := (str(capital["curve"]), asked.currency, asked.curve_sheet)) not in self.curves:
                    self.curves[which] = asked.discount_curve()
                capital |= {"curve": self.curves[which], "currency": None, "curve_sheet": None}
            pairs = gross_lines(self.names, asked.gross or (), asked.net or ())
            self.reinsurance = Reinsurance(self.names, pairs, self.__getitem__, lambda: self._sharing)
            capital = {key: value for key, value in capital.items() if key not in ("gross", "net")}
            if asked.capital_basis == CALIBRATED and calibration is None:
                raise OptionError("bad-option", f"<<capital_basis={CALIBRATED}>> needs <<calibration>>.")
            self._usual = asked.usual_aggregation
        with self.blaming("simulation"):
            simulation = self.study.simulation.options
            RunOptions(**{key: value for key, value in simulation.items() if key != "draws" or int(value)})
        return Shared(
            capital,
            simulation,
            calibration and Calibration.load(calibration),
            self._is_detailed,
            self.blaming,
            self.reinsurance,
        )

    def _plan(self, data: LineData) -> tuple[Claims, Method] | Refused:
        """A line's own choices must fit it; a default that does not is only noted."""
        judgement, own = self.study.judgement(data.name), self.study.lines.get(data.name, Judgement())
        options = {"basis": data.basis} | judgement.method_options | resolved(judgement, self.folder)
        if "pattern" not in options and "pattern_scale" not in own.options:
            options.pop("pattern_scale", None)
        with self.blaming(f"lines.{data.name}"):
            try:
                shared = options.keys() - own.method_options
                usual = KNOWN if self.study.format == 1 else None
                method, notes = methods_for(
                    {data.name: judgement.method},
                    options,
                    shared,
                    usual=usual,
                    comparing="select" in own.options,  # A prior stays for the exhibit when its method has no weight.
                    calibration=self._shared.calibration,
                )[data.name]
                claims = with_notes(data.claims_for(method), *notes)
                own_cells = {key: own.method_options.get(key) for key in _BY_CELL if key in method.given()}
                own_cells |= {"select": None} if "select" in shared and "select" in method.given() else {}
                check_against(changed(method, **own_cells), ClaimsBook([claims]))
                self._check_needs(method, claims, judgement)
            except OptionError:
                raise
            except Refusal as refusal:
                return Refused({"line": data.name}, refusal)
            method, claims = adapted(method, claims)
        return claims, method

    def _check_needs(self, method: Method, claims: Claims, judgement: Judgement) -> None:
        if "next_premium" in method.given() and premium_of(claims.triangle()) is None:
            raise OptionError(
                "no-premium", "<<next_premium>> needs a premium, and none was found; <<premium>> names it."
            )
        if "volume" in method.needs and claims.volume is None and prior_column(claims) is None:
            positive_volume(claims)
        if judgement.calibration_line is not None:
            if self._shared.calibration is None:
                raise OptionError("bad-option", "<<line>> has no effect without <<calibration>>.")
            model_error(self._shared.calibration).line_for({}, judgement.calibration_line)

    def _check_defaults(self) -> None:
        """A default must serve at least one line."""
        defaults, judgements = self.study.defaults, [self.study.judgement(name) for name in self.names]
        shares = [share for one in judgements for share in Selecting.among(one.options).select]
        with self.blaming("defaults"):
            kinds = {kind_of_choice(name) for name in (*(j.method for j in judgements), *(s.method for s in shares))}
            if "ultimate" in defaults.options and len(self.names) > 1:
                raise OptionError("bad-option", "<<ultimate>> is for one line, so it belongs under [lines.NAME].")
            for key, value in defaults.method_options.items():
                if not any(key in declared(kind) or kind.is_blend for kind in kinds) and key not in declared(Selecting):
                    methods_for({kind.name: kind.name for kind in kinds}, {key: value})
            if "pattern_scale" in defaults.options and not any("pattern" in one.options for one in judgements):
                raise OptionError("bad-option", "<<pattern_scale>> has no effect without <<pattern>>.")
            by_cell = {key: value for key, value in defaults.method_options.items() if key in _BY_CELL}
            book = ClaimsBook([claims for claims, _ in answered(self._plans)])
            check_against(BornhuetterFerguson(**by_cell), book)
            check_against(Selection(select=Selecting.among(defaults.options).select), book)
