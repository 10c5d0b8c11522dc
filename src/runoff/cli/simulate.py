import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import File, Fitting, PaidName, Reading, beside_paid, source_of
from runoff.cli.output import Output
from runoff.core.segments import answered
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.portfolio.fit import portfolio
from runoff.simulation import simulate as engine
from runoff.simulation.draws import BookDraws
from runoff.simulation.options import RunOptions, SimulateOptions
from runoff.simulation.saving import check_draws_path

SaveDraws = Annotated[str | None, flag("Write the draws to a .parquet or .csv file.", "FILE")]


@contextmanager
def showing_progress(drawing: Given, runs: int) -> Iterator[Given]:
    """The options of so many simulations, with a progress bar on a terminal."""
    if not runs or not sys.stderr.isatty():
        yield drawing
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Drawing", total=RunOptions.among(drawing).draws * runs)
        yield {**drawing, "progress": functools.partial(bar.advance, task)}


def simulate(
    file: File,
    drawing: Annotated[Given, Flags(SimulateOptions)],
    reading: Reading,
    fitting: Fitting,
    output: Output,
    paid: PaidName = None,
    coupled: Annotated[bool, flag("Simulate the segments together, as one portfolio.", None, "--portfolio")] = False,
    save_draws: SaveDraws = None,
) -> None:
    """The full distribution of the one-year and the ultimate loss, by re-reserving."""
    if save_draws is not None:
        check_draws_path(save_draws)
    book, payments = beside_paid(source_of(file, reading), reading.get("value"), paid)
    with showing_progress(drawing, 1 if coupled else len(book)) as options:
        if coupled:
            results = BookDraws(
                [
                    engine.simulate(
                        portfolio(book, paid=payments, current_year="premium" in reading, **fitting), **options
                    )
                ]
            )
        else:
            results = engine.simulate(chain_ladder(book, paid=payments, **fitting), **options)
    if save_draws is not None and answered(results):
        results.save(save_draws)
    output.emit(results)
