"""Non-life reserve risk: what is still to be paid, when, and how far the estimate can move.

The names in `__all__` are the public interface. Submodules are private. The examples in the docstrings take
these as given:

    fit = runoff.chain_ladder(runoff.read("examples/taylor_ashe.csv"))
    claims = runoff.pair(*(runoff.read("examples/quarg_mack.csv", value=name) for name in ("paid", "incurred")))
    learned = runoff.learn_emergence(fit, draws=10_000)
"""

import lazy_loader

from runoff.core.readers import READERS as _READERS

__version__ = "0.2.0"

# The stub beside this file lists the names once. They load on first use, so that the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _read_periods(path):
    from runoff.reading.small_tables.periods import read_periods

    return read_periods(path)


_READERS["periods"] = _read_periods
