import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from runoff.cli.options import File, Fitting, Reading, command, option
from runoff.cli.output import Output
from runoff.core.files import protect_inputs
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.methods.linear.fit import portfolio
from runoff.simulation import simulate as engine
from runoff.simulation.draws import BookDraws, Horizon
from runoff.simulation.saving import check_draws_path
from runoff.simulation.statistics import LEVELS

_drawing = functools.partial(option, panel="Simulation")

SaveDraws = Annotated[str | None, option("Write the draws to a .parquet or .csv file.", "FILE")]


@dataclass(frozen=True)
class Drawing:
    draws: Annotated[int | None, _drawing(f"The number of draws (default {engine.DRAWS:,}).", "N")] = None
    seed: Annotated[int, _drawing("The same seed gives the same draws on any workers (default 0).", "S")] = 0
    model: Annotated[str, _drawing("mack (default) or odp.", "NAME")] = "mack"
    distribution: Annotated[str, _drawing("gamma (default), lognormal, inverse-gamma or residuals.", "LAW")] = "gamma"
    no_estimation_error: Annotated[bool, _drawing("Take the factors as known.", None, "--no-estimation-error")] = False
    workers: Annotated[int | None, _drawing("The number of threads.", "N")] = None
    scheduler: Annotated[str | None, _drawing("Run on this Dask scheduler.", "ADDRESS")] = None

    @contextmanager
    def keywords(self, segments: int) -> Iterator[dict[str, Any]]:
        """As `simulate` takes them, with a progress bar on a terminal."""
        draws = engine.DRAWS if self.draws is None else self.draws
        given = {name: getattr(self, name) for name in ("seed", "model", "distribution", "workers", "scheduler")}
        given |= {"draws": draws, "estimation_error": not self.no_estimation_error}
        if not sys.stderr.isatty():
            yield given
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Drawing", total=draws * segments)
            yield {**given, "progress": functools.partial(bar.advance, task)}


def check_destination(path: str | None, *inputs: str | None) -> None:
    if path is not None:
        check_draws_path(path)
        protect_inputs(path, inputs)


def _horizon(text: str) -> Horizon:
    start, colon, end = text.strip().partition(":")
    return (int(start), int(end)) if colon and start.isdecimal() and end.isdecimal() else text.strip()


@command
def simulate(
    file: File,
    reading: Reading,
    fitting: Fitting,
    drawing: Drawing,
    output: Output,
    levels: Annotated[str | None, option("Levels of VaR and TVaR, as decimals.", "A,B")] = None,
    horizons: Annotated[
        str, option("Any of one-year, ultimate (the default two), years and K:L.", "A,B")
    ] = "one-year,ultimate",
    origins: Annotated[str | None, option("Whose losses make the total (default: all).", "A,B")] = None,
    by_origin: Annotated[bool, option("Keep each origin's losses.", None, "--by-origin")] = False,
    payments: Annotated[bool, option("Keep the payments of each future period.", None, "--payments")] = False,
    coupled: Annotated[bool, option("Simulate the segments together, as one portfolio.", None, "--portfolio")] = False,
    save_draws: SaveDraws = None,
) -> None:
    """The full distribution of the one-year and the ultimate loss, by re-reserving."""
    check_destination(save_draws, file, fitting.pattern)
    book = reading.book(file)
    asked: dict[str, Any] = {"levels": levels or LEVELS, "horizons": list(map(_horizon, horizons.split(",")))}
    asked |= {"origins": origins, "by_origin": by_origin, "payments": payments}
    with drawing.keywords(1 if coupled else len(book)) as keywords:
        if coupled:
            lines = portfolio(book, current_year=reading.premium is not None, **fitting.keywords())
            results = BookDraws([engine.simulate(lines, **asked, **keywords)])
        else:
            results = engine.simulate(chain_ladder(book, **fitting.keywords()), **asked, **keywords)
    if save_draws is not None and any(segment.status != "refused" for segment in results):
        results.save(save_draws)
    output.emit(results)
