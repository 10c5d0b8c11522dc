"""Non-life reserve risk: what is still to be paid, when, and how far the estimate can move.

The names in `__all__` are the public interface. Submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command starts quickly.
_HOMES = {
    "Backtest": "validation.scores",
    "Book": "triangle.book",
    "BookDraws": "simulation.draws",
    "Calibration": "validation.calibration",
    "Capital": "capital.result",
    "Capitals": "capital.aggregate",
    "ChainLadder": "methods.chain_ladder.result",
    "ChainLadders": "methods.chain_ladder.result",
    "Check": "validation.check",
    "ContinuousLaw": "methods.chain_ladder.continuous",
    "Curve": "capital.curve",
    "Draws": "simulation.draws",
    "Emergence": "simulation.emergence",
    "Emergences": "simulation.emergence",
    "Forecast": "methods.forecast",
    "LearnedEmergence": "simulation.learned",
    "Line": "methods.linear.line",
    "LineFit": "methods.linear.views",
    "Munich": "methods.munich.result",
    "MunichSide": "methods.munich.side",
    "Munichs": "methods.munich.result",
    "NotAvailable": "core.notes",
    "Note": "core.notes",
    "OptionError": "core.notes",
    "Pattern": "methods.chain_ladder.pattern",
    "Portfolio": "methods.linear.result",
    "Property": "methods.linear.line",
    "Quantiles": "validation.quantiles",
    "Refusal": "core.notes",
    "Report": "report.report",
    "Risk": "methods.forecast",
    "Triangle": "triangle.triangle",
    "assess_capital": "capital.assess",
    "backtest": "validation.backtest",
    "build_report": "report.report",
    "calibrate": "validation.calibrate",
    "chain_ladder": "methods.chain_ladder.fit",
    "check": "validation.check",
    "emergence": "simulation.emergence",
    "learn_emergence": "simulation.learned",
    "munich": "methods.munich.fit",
    "portfolio": "methods.linear.fit",
    "quantiles": "validation.quantiles",
    "read": "reading.read",
    "simulate": "simulation.simulate",
    "specific_parameter": "capital.standard",
    "standard_formula": "capital.standard",
    "synthetic": "simulation.synthetic",
}

__all__ = [
    "Backtest",
    "Book",
    "BookDraws",
    "Calibration",
    "Capital",
    "Capitals",
    "ChainLadder",
    "ChainLadders",
    "Check",
    "ContinuousLaw",
    "Curve",
    "Draws",
    "Emergence",
    "Emergences",
    "Forecast",
    "LearnedEmergence",
    "Line",
    "LineFit",
    "Munich",
    "MunichSide",
    "Munichs",
    "NotAvailable",
    "Note",
    "OptionError",
    "Pattern",
    "Portfolio",
    "Property",
    "Quantiles",
    "Refusal",
    "Report",
    "Risk",
    "Triangle",
    "assess_capital",
    "backtest",
    "build_report",
    "calibrate",
    "chain_ladder",
    "check",
    "emergence",
    "learn_emergence",
    "munich",
    "portfolio",
    "quantiles",
    "read",
    "simulate",
    "specific_parameter",
    "standard_formula",
    "synthetic",
]

if TYPE_CHECKING:
    from runoff.capital.aggregate import Capitals
    from runoff.capital.assess import assess_capital
    from runoff.capital.curve import Curve
    from runoff.capital.result import Capital
    from runoff.capital.standard import specific_parameter, standard_formula
    from runoff.core.notes import NotAvailable, Note, OptionError, Refusal
    from runoff.methods.chain_ladder.continuous import ContinuousLaw
    from runoff.methods.chain_ladder.fit import chain_ladder
    from runoff.methods.chain_ladder.pattern import Pattern
    from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
    from runoff.methods.forecast import Forecast, Risk
    from runoff.methods.linear.fit import portfolio
    from runoff.methods.linear.line import Line, Property
    from runoff.methods.linear.result import Portfolio
    from runoff.methods.linear.views import LineFit
    from runoff.methods.munich.fit import munich
    from runoff.methods.munich.result import Munich, Munichs
    from runoff.methods.munich.side import MunichSide
    from runoff.reading.read import read
    from runoff.report.report import Report, build_report
    from runoff.simulation.draws import BookDraws, Draws
    from runoff.simulation.emergence import Emergence, Emergences, emergence
    from runoff.simulation.learned import LearnedEmergence, learn_emergence
    from runoff.simulation.simulate import simulate
    from runoff.simulation.synthetic import synthetic
    from runoff.triangle.book import Book
    from runoff.triangle.triangle import Triangle
    from runoff.validation.backtest import backtest
    from runoff.validation.calibrate import calibrate
    from runoff.validation.calibration import Calibration
    from runoff.validation.check import Check, check
    from runoff.validation.quantiles import Quantiles, quantiles
    from runoff.validation.scores import Backtest
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'runoff' has no attribute {name!r}")
        return getattr(import_module(f"runoff.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
