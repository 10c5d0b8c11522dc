"""The notes on one chain ladder: whatever the fit assumed, borrowed or set aside."""

import numpy as np

from runoff.core.arrays import ratio
from runoff.core.notes import Note, listed, note_on
from runoff.core.tables import amount
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.development.estimate import Evidence
from runoff.methods.development.tail import CURVE_YEARS, GROWTHS, Tail, curve_points, negligible, without_each
from runoff.methods.unpaid import untimed_tail_notes
from runoff.triangle.remarks import gap_notes
from runoff.triangle.triangle import Triangle, sign_of

_USUAL_TAILS = (0.9, 2.0)
# A tail hangs on a factor if without it the tail's excess would change by this ratio, and the ultimate by this share.
_HANGS, _MATERIAL = 2.0, 0.005


def remarks(fits: Ladders, index: int) -> list[Note]:
    triangle = fits.stack.triangles[index]
    if fits.empty[index]:
        return [*triangle.notes, Note("empty", "Every cell is zero.", level="info")]
    if (look := fits.looks[index]) not in fits.remarked:
        notes = [*gap_notes(triangle), *fits.chosen.notes, *_on_origins(fits, index), *_on_ages(fits)]
        if fits.benchmark is None:
            evidence = fits.evidence.pick(index)
            notes += _on_factors(fits, triangle, evidence) + _on_sigmas(fits, triangle, evidence)
        fits.remarked[look] = notes
    notes = [*triangle.notes, *fits.remarked[look], *(_on_benchmark(fits, index) if fits.benchmark else ())]
    if index in fits.underwriting:
        underwriting = fits.underwriting[index]
        notes += underwriting.next_year.notes
        if np.isnan(underwriting.steps.phi[0]):
            notes.append(Note("no-premium-sigma", "Premium risk needs two origins with a positive premium."))
    return notes + tail_remarks(fits, index)


def tail_remarks(fits: Ladders, index: int) -> list[Note]:
    return _on_tail(fits, index) + _on_old_origins(fits, index)


def _on_origins(fits: Ladders, index: int) -> list[Note]:
    axes, sign = fits.stack.axes, fits.sign[index, 0]
    latest, is_open = sign * fits.latest[index], fits.flows.last[index] < fits.steps.factor.shape[-1]
    notes = [
        *note_on(
            "zero-origin",
            "Origin[|s] {} stand[s|] at zero, so chain ladder gives [it|them] no reserve and no risk.",
            axes.origin_names(is_open & (latest == 0)),
        ),
        *note_on(
            "negative-origin",
            "Origin[|s] {} [is|are] negative. The variance comes from the absolute value, so the squared "
            "standard errors of the periods may not add up to the ultimate one.",
            axes.origin_names(is_open & (latest < 0)),
        ),
    ]
    if not is_open.any():
        notes.append(Note("fully-developed", "Every origin has reached the last column: nothing is left to run off."))
    if sign < 0:
        message = "No amount is positive, so they are taken as recoveries, and what is unpaid is to be received."
        notes.append(Note("recoveries", message, level="info"))
    elif fits.totals[index, 2] < 0:
        notes.append(
            Note("negative-reserve", "The total ultimate is below the claims to date, which are projected to fall.")
        )
    return notes


def _on_ages(fits: Ladders) -> list[Note]:
    if not fits.is_interpolated:
        return []
    source = "the whole diagonals" if fits.benchmark is None else "the pattern"
    message = (
        f"The factors are interpolated from those of {source} to the ages {listed(map(int, fits.ages[:2]))} months, "
        "and so on. That can miss the reserve by 5 to 15%, which the standard errors leave out."
    )
    return [Note("interpolated", message, advice="Finer data would be better.")]


def _on_factors(fits: Ladders, triangle: Triangle, evidence: Evidence) -> list[Note]:
    axes, start = triangle.axes, triangle.cells[:, :-1] * sign_of(triangle.cells)
    unweighed = (start == 0) & (fits.chosen.power[:-1] != 1)
    return [
        *note_on(
            "start-at-zero",
            "The link ratio[|s] from {} start[s|] at zero, so only a volume-weighted average would count [it|them].",
            axes.cell_names(evidence.used & unweighed),
        ),
        *note_on(
            "start-not-positive",
            "The link ratio[|s] from {} start[s|] at or below zero: [it|they] count[s|] in the factor, but not "
            "in sigma.",
            axes.cell_names(evidence.used & (start <= 0) & ~unweighed),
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
            "The factor of step[|s] {} is selected. Its standard error is still that of the data's own factor, or none "
            "if the data give no positive base.",
            axes.step_names(~np.isnan(fits.chosen.factors)),
            level="info",
        ),
    ]


def _on_sigmas(fits: Ladders, triangle: Triangle, evidence: Evidence) -> list[Note]:
    rule, names = fits.sigma, triangle.axes.step_names
    if isinstance(rule, str) and not evidence.measured.any():
        message = (
            "No step has two link ratios with a positive start, so there is no sigma and standard errors are unknown."
        )
        return [Note("no-sigma", message, advice="A given <<sigma>> or a benchmark (<<pattern>>) would serve.")]
    if rule != "mack" and evidence.measured.all():
        return [Note("choice-not-applied", "Every step has its own sigma, so <<sigma>> has no effect.", level="info")]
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
    if (
        pattern.first_age + pattern.dev_months * len(pattern.risk_flow)
        < fits.stack.axes.age_months[-1] - fits.stack.axes.shortfall
    ):
        notes.append(Note("benchmark-short", "The pattern ends before the triangle: later factors are 1."))
    return notes


def _on_tail(fits: Ladders, index: int) -> list[Note]:
    tail = fits.tail
    if tail is None or fits.whole_tail is None:
        return []
    factor, phi, _, variance = (float(part[index, 0]) for part in fits.whole_tail)
    reach = f"until {tail.until} months" if tail.until else "without an end"
    reach = reach if tail.factor in GROWTHS else f"over {CURVE_YEARS} years"
    curve = f" ({tail.factor} curve {reach})" if isinstance(tail.factor, str) else ""
    when = f"over {tail.steps} periods" if tail.steps > 1 else "in one period"
    message = (
        f"Tail factor {factor:.6g}{curve}, taken {when}. No link ratios stand behind it, so it is never "
        "re-estimated: each origin's tail risk counts only when that origin reaches the tail."
    )
    notes = [Note("tail", message, level="info"), *(_on_curve(fits, index, tail, factor) if curve else ())]
    if not (_USUAL_TAILS[0] <= factor <= _USUAL_TAILS[1]):
        message = f"The tail factor {factor:.6g} changes every ultimate by {factor - 1:+.0%}. Is that meant?"
        notes.append(Note("unusual-tail", message, options=("tail",)))
    for code, given, name, value in (
        ("sigma", tail.sigma, "sigma", phi),
        ("se", tail.se, "standard error", variance),
    ):
        if given is None and np.isnan(value):
            notes.append(Note(f"no-tail-{code}", f"The standard errors are unknown without <<tail_{code}>>."))
        elif given is None:
            source = "comes from the fit" if curve and code == "se" else "is extrapolated from the steps"
            message = f"The tail's {name}, {amount(value**0.5)}, {source}."
            notes.append(Note(f"tail-{code}-estimated", message, advice=f"<<tail_{code}>> sets it.", level="info"))
    return notes


def _on_curve(fits: Ladders, index: int, tail: Tail, factor: float) -> list[Note]:
    axes, own = fits.stack.axes, fits.estimated.factor[index]
    notes = note_on(
        "tail-attached",
        "The curve gives the factor of step[|s] {} too, as <<tail_attach>> asks; sigma stays that of the data.",
        axes.step_names(tail.attached),
        level="info",
    )
    if tail.factor in GROWTHS:
        return notes + _on_end(tail, int(axes.age_months[-1]), factor)
    notes[:0] = note_on(
        "tail-factor-left-out",
        "The factor of step[|s] {} is negligibly above 1, and is left out of the tail's curve.",
        axes.step_names(tail.fitted & negligible(own)),
        level="info",
    )
    points = curve_points(tail, own)
    fitted = f"The tail's curve is fitted to the steps {listed(axes.step_names(points), 12)}."
    advice = "<<tail_fit>> chooses others, and <<tail_attach>> lets it replace late factors."
    notes.append(Note("tail-curve", fitted, advice=advice, level="info"))
    others = np.where(points, without_each(tail, own, axes.periods_per_year), factor)
    moves = np.abs(np.log(ratio(others - 1, factor - 1, 1.0).clip(min=1e-300))) * (abs(others - factor) > _MATERIAL)
    if points.sum() == 3:
        message = f"The tail's curve rests on three factors only, of the steps {listed(axes.step_names(points))}."
    elif (moves := np.nan_to_num(moves, nan=np.inf)).max() > np.log(_HANGS):
        step = int(moves.argmax())
        result = "no curve fits" if np.isnan(others[step]) else f"it would be {others[step]:.4f}, not {factor:.4f}"
        message = f"The fitted tail hangs on the factor of step {axes.step_names()[step]}: without it, {result}."
    else:
        return notes
    return [*notes, Note("tail-hangs-on-one-factor", message, advice="<<tail_fit>> chooses the steps.")]


def _on_end(tail: Tail, last_age: int, factor: float) -> list[Note]:
    if tail.until is None and factor > 1 + _MATERIAL:
        message = f"The {tail.factor} tail of {factor:.4f} has no end, and no data test the curve there."
        return [Note("endless-tail", message, advice="<<tail_until>> gives it one.")]
    if tail.until is not None and tail.until <= last_age:
        message = f"<<tail_until={tail.until}>> leaves no tail, since the last column is at {last_age} months."
        return [Note("early-end", message)]
    return []


def _on_old_origins(fits: Ladders, index: int) -> list[Note]:
    axes, (known, position) = fits.stack.axes, (part[index] for part in fits.standing)
    if (passed := position > known).any():
        lapsed = amount(float((fits.start - fits.latest)[index].sum()))
        return note_on(
            "tail-passed",
            "Origin[|s] {} [is|are] older than the last column. What falls between it and the valuation, "
            f"{lapsed}, belongs to the ultimate, but not to unpaid, its cash flows or its risk.",
            axes.origin_names(passed),
        )
    advice = "<<tail_steps>> spreads it, and leaves out what has passed."
    return untimed_tail_notes(fits.stack.triangles[index], advice) if fits.tail_count == 1 else []
