"""The notes on a portfolio as a whole."""

import numpy as np

from runoff.core.keys import key_name
from runoff.core.notes import Note, note_on
from runoff.core.segments import refused
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.dependence import Dependence
from runoff.triangle.overlap import sums_of_others, view_notes


def remarks(joint: Dependence) -> list[Note]:
    linked = joint.linked
    latest = [
        np.bincount(rows[: len(fit.origins)], fit.amounts.latest, len(linked.coupling.starts))
        for fit, rows in zip(joint.fits, linked.rows, strict=True)
    ]
    weighted = [
        float(weights[: len(fit.origins)] @ fit.amounts.latest)
        for fit, weights in zip(joint.fits, joint.weights, strict=True)
    ]
    return [
        *note_on(
            "line-refused",
            "There is no total while {} [is|are] refused; the figures shown leave [it|them] out.",
            [key_name(line.key) for line in refused(joint.lines)],
        ),
        *view_notes([fit.key for fit in joint.fits], weighted),
        *note_on(
            "overlapping-lines",
            "Line[|s] {} [is|are] the sum[|s] of other lines, so a total would count claims twice.",
            [joint.names[at] for at in sums_of_others(np.array(latest, dtype=float))],
        ),
        *note_on(
            "weighted",
            "The total counts {} with its weights; the lines are shown without.",
            joint.weighted,
            level="info",
        ),
        *note_on(
            "later-start",
            "Line[|s] {} start[s|] later; the covariances come from the shared origins.",
            [name for name, rows in zip(joint.names, linked.rows, strict=True) if rows[0] > 0],
            level="info",
        ),
        *note_on(
            "partly-coupled",
            "The correlations of line[|s] {} come from [its|their] link ratios. The errors of priors, and whatever a "
            "method adds to those of a linear one, are taken as independent between lines.",
            [joint.names[at] for at in linked.partial if len(joint.names) > 1],
            level="info",
        ),
        *_on_correlations(joint),
        *(joint.credibility.notes if joint.credibility and len(joint.names) > 1 else ()),
    ]


def _on_correlations(joint: Dependence) -> list[Note]:
    views, one_year = joint.views.values(), joint.views["one_year"]
    longest = max(joint.linked.coupling.layouts, key=lambda layout: layout.steps)
    faulty = np.array(longest.step_names)[joint.linked.coupling.faulty].tolist()
    improper = "The covariances of step[|s] {} are not positive semi-definite; "
    if joint.linked.repaired or joint.credibility:
        notes = note_on("repaired", improper + "they are repaired.", faulty, level="info")
    else:
        message = improper + "figures that come out impossible are unknown."
        notes = note_on("not-positive-semi-definite", message, faulty, "<<repair=True>> mends them.")
    if one_year.sum() < 0.98 * np.trace(one_year):
        message = (
            "The estimated correlations put the total one-year standard error below that of independent lines; "
            "they rest on few cells."
        )
        notes.insert(0, Note("negative-correlation", message))
    if len(joint.names) > 1:
        lacking = [name for at, name in enumerate(joint.names) if not all(view[at, at] > 0 for view in views)]
        notes += note_on(
            "no-correlation",
            "Line[|s] {} [has|have] no positive standard error, and so no correlation.",
            lacking,
            level="info",
        )
    if any((np.isnan(implied(view)) & np.outer(np.diag(view) > 0, np.diag(view) > 0)).any() for view in views):
        message = "A correlation came out beyond 1, and is unknown."
        notes.append(Note("correlation-beyond-1", message, advice="<<repair=True>> mends it."))
    if any(view.sum() == 0 for view in views):
        notes.append(
            Note("no-shares", "The total's standard error is zero, so no line has a share of it.", level="info")
        )
    return notes
