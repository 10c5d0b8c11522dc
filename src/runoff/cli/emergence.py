from typing import Annotated, Any

import typer

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import Fitting, PaidName, Reading, beside_paid, source_of
from runoff.cli.output import Output
from runoff.cli.simulate import SaveDraws, counting_draws
from runoff.core.notes import OptionError
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.forecasts import Forecasts
from runoff.reading.small_tables.matrices import read_columns
from runoff.simulation.emergence import patterns
from runoff.simulation.emergence.learned import TRAINING_PATHS, learn_emergence
from runoff.simulation.emergence.network import require_jax
from runoff.simulation.emergence.synthetic import synthetic
from runoff.simulation.options import RunOptions
from runoff.simulation.saving import check_draws_path
from runoff.simulation.saving import save_draws as write_draws


def emergence(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A triangle; or preset:low, medium, high or extreme.")],
    drawing: Annotated[Given, Flags(RunOptions)],
    reading: Reading,
    fitting: Fitting,
    output: Output,
    paid: PaidName = None,
    neural: Annotated[bool, flag("Also learn the true pattern (extra: neural).", None, "--neural")] = False,
    apply: Annotated[str | None, flag("Your own ultimate losses: one column, or one an origin.", "FILE")] = None,
    centre: Annotated[
        bool, flag("Subtract their means first, if those draws are ultimates or reserves.", None, "--centre")
    ] = False,
    save_draws: SaveDraws = None,
) -> None:
    """One-year risk from ultimate risk: the linear emergence patterns beside the truth, and fitted laws."""
    if (apply is None) != (save_draws is None):
        raise OptionError("bad-option", "--apply and --save-draws go together: one reads draws, the other writes them.")
    if centre and apply is None:
        raise OptionError("bad-option", "--centre needs --apply.")
    if save_draws is not None:
        check_draws_path(save_draws)
    if neural:
        require_jax()
    if not file.startswith("preset:"):
        book, payments = beside_paid(source_of(file, reading), reading.get("value"), paid)
        fits: Forecasts[Any] = chain_ladder(book, paid=payments, **fitting)
    elif reading or fitting or paid:
        raise OptionError("bad-option", "A preset takes no reading or chain ladder options.")
    else:
        fits = Forecasts([synthetic(file.removeprefix("preset:"))])
    if len(fits) > 1 and (neural or apply):
        raise OptionError("bad-option", "--neural and --apply take one segment: choose it by --where.")
    with counting_draws(drawing, len(fits) + neural) as options:
        results, asked = patterns.emergence(fits, **options), RunOptions(**drawing)
        others = {"seed": asked.seed + 1, "draws": max(asked.draws, TRAINING_PATHS)}  # than those it is judged on
        learned = learn_emergence(fits[0], **options | others) if neural else None
    if learned is not None:
        draws = results[0].draws
        results = patterns.Emergences([patterns.Emergence(draws, learned.apply(draws.loss("ultimate")))])
    if apply is not None and save_draws is not None:
        losses = read_columns(apply, fits[0].origins)
        losses = losses - centre * losses.mean(axis=0)
        total = losses if losses.ndim == 1 else losses.sum(axis=1)
        columns = {"ultimate_loss": total, "one_year_loss": results[0].apply(losses)}
        write_draws(save_draws, [({}, columns | ({"learned_one_year_loss": learned.apply(total)} if learned else {}))])
    output.emit(results)
