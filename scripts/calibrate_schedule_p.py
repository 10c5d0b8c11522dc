"""Make the built-in calibration, or validate its method on years after those it is fitted to.

Usage: python scripts/calibrate_schedule_p.py SCHEDULE_P.parquet [--validate]
"""

import sys
from pathlib import Path

import numpy as np

import runoff
from runoff.validation.calibrate import Panel
from runoff.validation.calibration import model_error
from runoff.validation.law import Predictive
from runoff.validation.textbook import SCORE_LEVELS, Textbook, pinball, uniformity

TARGET = Path(__file__).parent.parent / "src" / "runoff" / "methods" / "learned" / "schedule-p.json"
CREDIT = "NAIC Schedule P, as compiled for the Casualty Actuarial Society by Glenn Meyers and Peng Shi"
CUT_OFF, SPLIT = 2007, 2002


def validate(books):
    """Fitted to what was known at the end of SPLIT, and scored on valuations from then on."""
    fitted = model_error(runoff.calibrate(**books, as_of=SPLIT)).stored.measures
    print("measure  view    horizon   count  textbook: >99.5%  in 90%   calibrated: >99.5%  in 90%  pinball ratio")
    for name, other in (("paid", "incurred"), ("incurred", "paid")):
        panel = Panel.of(name, books[name], books[other], "line")
        for view in ("alone", "paired"):
            for horizon, cases in panel.cases(fitted[name].benchmarks, paired=view == "paired").items():
                later, error = cases.valuation > 12 * SPLIT, cases.signals["error"]
                law = Predictive.of(getattr(getattr(fitted[name], view), horizon), cases.signals, cases.lines)
                laws = Textbook(cases.signals["booked"], error), law
                scores = [np.mean((pinball(x.quantiles(SCORE_LEVELS), cases.loss) / error)[later]) for x in laws]
                rates = [uniformity(x.cdf(cases.loss)[later]) for x in laws]
                shown = "".join(f"{rate['above_995']:18.1%}{rate['inside_90']:8.1%}" for rate in rates)
                print(f"{name:9}{view:8}{horizon:9}{later.sum():6}{shown}{scores[1] / scores[0]:15.3f}")


if __name__ == "__main__":
    data = {
        name: runoff.read(sys.argv[1], value=name, by="line,company", as_of=CUT_OFF) for name in ("paid", "incurred")
    }
    if "--validate" in sys.argv:
        validate(data)
    else:
        runoff.calibrate(**data, unit="USD thousands", credit=CREDIT).save(TARGET)
