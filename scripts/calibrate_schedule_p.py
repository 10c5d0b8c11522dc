"""Make the built-in calibration, or validate its method on years after those it is fitted to.

Usage: python scripts/calibrate_schedule_p.py SCHEDULE_P.parquet [--validate]
"""

import sys
from pathlib import Path

import numpy as np

import runoff
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.credibility import Credibility
from runoff.validation.calibrate import Panel
from runoff.validation.calibration import model_error
from runoff.validation.law import Predictive
from runoff.validation.textbook import SCORE_LEVELS, Textbook, pinball, uniformity
from runoff.validation.totals.law import JointLaw, equicorrelated
from runoff.validation.totals.learning import grouped, ladders_together
from runoff.validation.weighting import past_cases

TARGET = Path(__file__).parent.parent / "src" / "runoff" / "methods" / "learned" / "schedule-p.json"
CREDIT = "NAIC Schedule P, as compiled for the Casualty Actuarial Society by Glenn Meyers and Peng Shi"
CUT_OFF, SPLIT = 2007, 2002


def validate_lines(books, calibration):
    fitted = model_error(calibration).stored.measures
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


def validate_totals(books, calibration):
    """Of the insurers with two or more all-positive lines. The textbook total takes credibility."""
    stored, credibility = model_error(calibration).stored, Credibility.of(calibration)
    print("total of horizon   count  textbook: >99.5%  in 90%   calibrated: >99.5%  in 90%")
    for name, other in (("paid", "incurred"), ("incurred", "paid")):
        panel, fitted = Panel.of(name, books[name], books[other], "line"), stored.measures[name]
        places = {(at, one.valuation): (one, row) for one in panel.past for row, at in enumerate(one.positions)}
        company = np.array([key["company"] for key in books[name].keys()])  # noqa: SIM118
        for horizon, cases in panel.cases(fitted.benchmarks, paired=True).items():
            law, found = Predictive.of(getattr(fitted.paired, horizon), cases.signals, cases.lines), []
            position, valuation = cases.signals["position"], cases.valuation
            for rows in grouped(zip(company[position], valuation, strict=True)):
                if valuation[rows[0]] > 12 * SPLIT:
                    joint = ladders_together([places[position[at], valuation[at]] for at in rows])
                    matrix = credibility.correlations(implied(joint.views[horizon]), joint.linked.shared_cells)
                    errors, loss = cases.signals["error"][rows], cases.loss[rows].sum(keepdims=True)
                    textbook = Textbook(
                        cases.signals["booked"][rows].sum(keepdims=True), np.sqrt([errors @ matrix @ errors])
                    )
                    lines = [Predictive(law.law, law.centre[[at]], law.scale[[at]]) for at in rows]
                    total = JointLaw(lines, equicorrelated(len(rows), getattr(stored.together, horizon)))
                    found.append([textbook.cdf(loss)[0], total.cdf(loss)[0]])
            rates = map(uniformity, np.transpose(found))
            shown = "".join(f"{rate['above_995']:18.1%}{rate['inside_90']:8.1%}" for rate in rates)
            print(f"{name:9}{horizon:9}{len(found):6}{shown}")


def validate_blend(books, calibration):
    """The total paid ultimate against its chain ladder estimate at CUT_OFF. Misses are over paid chain ladder's."""
    panel = Panel.of("paid", books["paid"], books["incurred"], "line")
    blend = runoff.method("recommended", calibration=calibration)
    views = {
        "chain ladder": lambda claims: runoff.chain_ladder(claims),
        "recommended": blend.fit,
        "no premium": lambda claims: blend.fit(runoff.Claims(claims.paid, claims.incurred, 0 * claims.paid.latest)),
        "no incurred": lambda claims: blend.fit(runoff.Claims(claims.paid)),
    }
    print("valuation  count  method        share of ultimate  in errors  mean miss")
    for year in (SPLIT, SPLIT + 1):
        cases = list(past_cases([one for one in panel.past if one.valuation == 12 * (year + 1)]))
        later, errors = np.transpose([(case.later.sum(), case.error) for case in cases])
        misses = {name: [fit(case.claims).ultimate for case in cases] - later for name, fit in views.items()}
        for name, miss in misses.items():
            ratios = [
                np.abs(miss / unit).mean() / np.abs(misses["chain ladder"] / unit).mean() for unit in (later, errors)
            ]
            print(f"{year:9}{len(cases):7}  {name:14}{ratios[0]:17.3f}{ratios[1]:11.3f}{(miss / later).mean():11.1%}")


def built_in(books):
    """The laws of single lines were accepted as they stand, so not even their last digits are written anew."""
    stored = model_error(runoff.calibrate(**books, unit="USD thousands", credit=CREDIT)).stored
    accepted = model_error(runoff.Calibration.load("schedule-p")).stored.measures
    return runoff.Calibration(stored.model_copy(update={"measures": accepted}), "schedule-p")


if __name__ == "__main__":
    data = {
        name: runoff.read(sys.argv[1], value=name, by="line,company", premium="premium", as_of=CUT_OFF)
        for name in ("paid", "incurred")
    }
    if "--validate" in sys.argv:
        earlier = runoff.calibrate(**data, as_of=SPLIT)
        for validate in (validate_lines, validate_totals, validate_blend):
            validate(data, earlier)
    else:
        built_in(data).save(TARGET)
