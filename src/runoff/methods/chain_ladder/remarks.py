"""The notes on one chain ladder: whatever the fit assumed, borrowed or set aside."""

import numpy as np

from runoff.core.notes import Note, note_on
from runoff.core.tables import amount
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.development.estimate import Evidence
from runoff.methods.development.tail import CURVE_YEARS
from runoff.triangle.remarks import gap_notes
from runoff.triangle.triangle import Triangle


def remarks(fits: Ladders, index: int) -> list[Note]:
    triangle = fits.stack.triangles[index]
    if fits.empty[index]:
        return [*triangle.notes, Note("empty", "Every cell is zero.", level="info")]
    notes = [*triangle.notes, *gap_notes(triangle), *fits.chosen.notes, *_on_origins(fits, index)]
    if fits.benchmark is None:
        evidence = fits.evidence.pick(index)
        notes += _on_factors(fits, triangle, evidence) + _on_sigmas(fits, triangle, evidence)
    else:
        notes += _on_benchmark(fits, index)
    if index in fits.underwriting:
        underwriting = fits.underwriting[index]
        notes += underwriting.next_year.notes
        if np.isnan(underwriting.steps.phi[0]):
            notes.append(Note("no-premium-sigma", "Premium risk needs two origins with a positive premium."))
    return notes + _on_tail(fits, index)


def _on_origins(fits: Ladders, index: int) -> list[Note]:
    axes, latest = fits.stack.axes, fits.latest[index]
    is_open = fits.last[index] < fits.steps.factor.shape[-1]
    notes = [
        *note_on(
            "zero-origin",
            "Origin[|s] {} stand[s|] at zero, so chain ladder gives [it|them] no reserve and no risk.",
            axes.origin_names(is_open & (latest == 0)),
        ),
        *note_on(
            "negative-origin",
            "Origin[|s] {} [is|are] negative. The variance comes from the absolute value, so the squared errors of "
            "the periods may not add up to the ultimate one.",
            axes.origin_names(is_open & (latest < 0)),
        ),
    ]
    if not is_open.any():
        notes.append(Note("fully-developed", "Every origin has reached the last column: nothing is left to run off."))
    if fits.totals[index, 2] < 0:
        notes.append(Note("negative-reserve", "The total reserve is negative: the amounts are projected to fall."))
    return notes


def _on_factors(fits: Ladders, triangle: Triangle, evidence: Evidence) -> list[Note]:
    axes = triangle.axes
    return [
        *note_on(
            "start-not-positive",
            "The link ratio[|s] from {} start[s|] at or below zero: [it|they] count[s|] in the factor, but not "
            "in sigma.",
            axes.cell_names(evidence.used & (triangle.cells[:, :-1] <= 0)),
        ),
        *note_on(
            "zero-step",
            "Both sums of step[|s] {} are zero, so the factor is 1, taken as known.",
            axes.step_names(evidence.idle),
            level="info",
        ),
        *note_on(
            "unused-step",
            "Step[|s] {} [has|have] no estimate and [is|are] shown as 1; only origins at zero must take [it|them].",
            axes.step_names(evidence.lacking),
            level="info",
        ),
        *note_on(
            "selected-factor",
            "The factor of step[|s] {} is selected. Its error is still that of the data's own factor, or none "
            "if the data give no positive base.",
            axes.step_names(~np.isnan(fits.chosen.factors)),
            level="info",
        ),
    ]


def _on_sigmas(fits: Ladders, triangle: Triangle, evidence: Evidence) -> list[Note]:
    rule, names = fits.sigma, triangle.axes.step_names
    if isinstance(rule, str) and not evidence.measured.any():
        message = "No step has two link ratios with a positive start, so there is no sigma and the errors are unknown."
        return [Note("no-sigma", message, advice="A given <<sigma>> or a benchmark (<<pattern>>) would serve.")]
    early = np.arange(len(evidence.measured)) < 2
    how = "a log-linear fit" if isinstance(rule, str) else f"the given value, {rule:g}"
    why = ", since a log-linear fit lacks two positive sigmas" if rule == "log-linear" else ""
    return [
        *note_on(
            "sigma-rule",
            f"Sigma of step[|s] {{}} is {how}.",
            names(~evidence.measured & ~evidence.by_mack),
            level="info",
        ),
        *note_on(
            "sigma-rule",
            f"Sigma of step[|s] {{}} follows Mack's rule{why}.",
            names(evidence.by_mack & ~early),
            level="info",
        ),
        *note_on(
            "sigma-borrowed",
            "Sigma of step[|s] {} is borrowed from the nearest step that has one.",
            names(evidence.by_mack & early),
        ),
    ]


def _on_benchmark(fits: Ladders, index: int) -> list[Note]:
    pattern, steps = fits.pattern, fits.steps.pick(index)
    assert pattern is not None
    money = f", in {pattern.unit}," if pattern.unit else ""
    notes = [
        Note(
            "benchmark",
            f"Factors and sigmas come from the pattern {pattern.name or 'given'}, with this book's leverage. "
            f"Its risk flow{money} is taken to be in this book's money.",
            advice="<<pattern_scale>> converts it.",
        )
    ]
    if (np.isinf(steps.base) & (steps.phi > 0)).any():
        message = "Where this book has no volume behind a step, the benchmark's factor counts as known."
        notes.append(Note("benchmark-factor-known", message, level="info"))
    if pattern.first_age + pattern.dev_months * len(pattern.risk_flow) < fits.stack.axes.age_months[-1]:
        notes.append(Note("benchmark-short", "The pattern ends before the triangle: later factors are 1."))
    return notes


def _on_tail(fits: Ladders, index: int) -> list[Note]:
    tail = fits.tail
    if tail is None or fits.whole_tail is None:
        return []
    factor, phi, _, variance = (float(part[index, 0]) for part in fits.whole_tail)
    curve = f" ({tail.factor} curve over {CURVE_YEARS} years)" if isinstance(tail.factor, str) else ""
    when = f"over {tail.steps} periods" if tail.steps > 1 else "in one period"
    notes = [
        Note(
            "tail",
            f"Tail factor {factor:.6g}{curve}, taken {when}. No data stand behind it, so it has no leverage.",
            level="info",
        )
    ]
    for code, given, name, value in (
        ("sigma", tail.sigma, "sigma", phi),
        ("se", tail.se, "standard error", variance),
    ):
        if given is None and np.isnan(value):
            notes.append(Note(f"no-tail-{code}", f"The errors are unknown without <<tail_{code}>>."))
        elif given is None:
            source = "comes from the fit" if curve and code == "se" else "is extrapolated from the steps"
            message = f"The tail's {name}, {amount(value**0.5)}, {source}."
            notes.append(Note(f"tail-{code}-estimated", message, advice=f"<<tail_{code}>> sets it.", level="info"))
    return notes
