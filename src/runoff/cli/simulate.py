from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.lines import Lines
from runoff.cli.options import AnyFitting, File, Reading, beside_paid, source_of
from runoff.cli.output import Output
from runoff.core.progress import task
from runoff.core.segments import answered
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.portfolio.fit import portfolio
from runoff.simulation import simulate as engine
from runoff.simulation.draws import BookDraws
from runoff.simulation.options import RunOptions, SimulateOptions
from runoff.simulation.saving import check_draws_path

SaveDraws = Annotated[str | None, flag("Write the draws to a .parquet or .csv file.", "FILE")]


@contextmanager
def counting_draws(drawing: Given, runs: int) -> Iterator[Given]:
    """The options of so many simulations, which then tell how far they are."""
    with task("Draws", RunOptions.among(drawing).draws * runs) as draws:
        yield {**drawing, "progress": draws.advance}


def simulate(
    file: File,
    lines: Lines,
    drawing: Annotated[Given, Flags(SimulateOptions)],
    reading: Reading,
    fitting: AnyFitting,
    output: Output,
    coupled: Annotated[bool, flag("Simulate the segments together, as one portfolio.", None, "--portfolio")] = False,
    save_draws: SaveDraws = None,
) -> None:
    """The full distribution of the one-year and the ultimate loss, by re-reserving."""
    if save_draws is not None:
        check_draws_path(save_draws)
    fits: Any
    if not (lines.go_beyond_chain_ladder(fitting) or lines.incurred):
        book, paid = beside_paid(source_of(file, reading), reading.get("value"), lines.paid)
        fitting |= {"current_year": "premium" in reading} if coupled else {}
        fits = portfolio(book, paid=paid, **fitting) if coupled else chain_ladder(book, paid=paid, **fitting)
    elif coupled:
        claims, fitting = lines.claims(file, reading, fitting)
        fits = portfolio(claims, **fitting)
    else:
        fits = lines.fitted(file, reading, fitting)
    with counting_draws(drawing, 1 if coupled else len(fits)) as options:
        drawn = engine.simulate(fits, **options)
    results = BookDraws([drawn]) if coupled else drawn
    if save_draws is not None and answered(results):
        results.save(save_draws)
    output.emit(results)
