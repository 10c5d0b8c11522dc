from typing import Annotated

import typer

from runoff.cli.options import Fitting, Reading, command, option
from runoff.cli.output import Output
from runoff.cli.simulate import Drawing, SaveDraws, check_destination
from runoff.core.notes import OptionError
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.methods.chain_ladder.result import ChainLadders
from runoff.reading.tables import read_columns
from runoff.simulation import emergence as patterns
from runoff.simulation.learned import TRAINING_PATHS, learn_emergence
from runoff.simulation.network import require_jax
from runoff.simulation.saving import save_draws as write_draws
from runoff.simulation.statistics import LEVELS
from runoff.simulation.synthetic import synthetic


@command
def emergence(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A triangle; or preset:low, medium, high or extreme.")],
    reading: Reading,
    fitting: Fitting,
    drawing: Drawing,
    output: Output,
    levels: Annotated[str | None, option("Levels of VaR, as decimals.", "A,B")] = None,
    neural: Annotated[bool, option("Also learn the true pattern (extra: neural).", None, "--neural")] = False,
    apply: Annotated[str | None, option("Your own ultimate losses: one column, or one an origin.", "FILE")] = None,
    centre: Annotated[bool, option("Subtract their means from those draws first.", None, "--centre")] = False,
    save_draws: SaveDraws = None,
) -> None:
    """One-year risk from ultimate risk: the linear emergence patterns beside the truth, and fitted laws."""
    if (apply is None) != (save_draws is None):
        raise OptionError("bad-option", "--apply and --save-draws go together: one reads draws, the other writes them.")
    if centre and apply is None:
        raise OptionError("bad-option", "--centre needs --apply.")
    check_destination(save_draws, file, apply, fitting.pattern)
    if neural:
        require_jax()
    if file.startswith("preset:"):
        if (reading, fitting) != (Reading(), Fitting()):
            raise OptionError("bad-option", "A preset takes no reading or chain ladder options.")
        preset = synthetic(file.removeprefix("preset:"))
        fits = ChainLadders([preset], [preset._batch])
    else:
        fits = chain_ladder(reading.book(file), **fitting.keywords())
    if len(fits) > 1 and (neural or apply):
        raise OptionError("bad-option", "--neural and --apply take one segment: choose it by --where.")
    with drawing.keywords(len(fits) + neural) as keywords:
        results = patterns.emergence(fits, levels=levels or LEVELS, **keywords)
        # Other draws than those it is judged on.
        keywords["seed"] += 1
        keywords["draws"] = max(keywords["draws"], TRAINING_PATHS)
        learned = learn_emergence(fits[0], **keywords) if neural else None
    if learned is not None:
        results[0]._learned = learned.apply(results[0].draws.loss("ultimate"))
    if apply is not None and save_draws is not None:
        losses = read_columns(apply, fits[0].origins)
        losses = losses - centre * losses.mean(axis=0)
        total = losses if losses.ndim == 1 else losses.sum(axis=1)
        columns = {"ultimate_loss": total, "one_year_loss": results[0].apply(losses)}
        write_draws(save_draws, [({}, columns | ({"learned_one_year_loss": learned.apply(total)} if learned else {}))])
    output.emit(results)
