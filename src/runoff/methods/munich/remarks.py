"""The notes on one Munich fit."""

import numpy as np

from runoff.core.notes import Note, note_on
from runoff.methods.chain_ladder.remarks import tail_remarks
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.remedies import remedy_notes
from runoff.triangle.claims import BASES
from runoff.triangle.remarks import gap_notes, swap_notes


def remarks(pairs: Pairs, index: int) -> list[Note]:
    paid, incurred = pairs.stack.triangles[index], pairs.incurred[index]
    read = list(dict.fromkeys([*paid.notes, *incurred.notes]))
    if pairs.empty[index]:
        return [*read, Note("empty", "Every cell is zero.", level="info")]
    notes = [
        *read,
        *swap_notes(paid, incurred),
        *gap_notes(paid),
        *pairs.chosen.notes,
        *remedy_notes(pairs.remedies, paid.axes),
    ]
    return [*notes, *_on_steps(pairs, index), *_on_lambdas(pairs, index), *_on_outcome(pairs, index)]


def _on_steps(pairs: Pairs, index: int) -> list[Note]:
    axes, e, rule = pairs.stack.axes, pairs.estimates, pairs.remedies.sigma
    sigma, steps = e.sigma[:, index], axes.step_names
    how = {"mack": "follows Mack's rule", "log-linear": "is a log-linear fit"}.get(str(rule), f"is {rule}")
    flat = ((sigma == 0) | (e.rho[:, index, :-1] == 0)).any(axis=0)
    notes = [
        *note_on(
            "not-positive",
            "Cell[|s] {} [is|are] not positive on both sides, and [is|are] left out of the estimates.",
            axes.cell_names(~np.isnan(pairs.cells[0, index]) & ~e.rated[index]),
        ),
        *note_on(
            "unused-step",
            "Step[|s] {} [has|have] no estimate and [is|are] shown as 1; only origins at zero must take [it|them].",
            steps(pairs.lacking[index]),
            level="info",
        ),
        *note_on(
            "no-variance",
            "Step[|s] {} [has|have] a sigma or rho of zero, so that side gets no correction.",
            steps(flat),
            level="info",
        ),
        *note_on(
            "factor-not-positive",
            "Step[|s] {} [has|have] a factor that is not positive, and get[s|] no correction.",
            steps((e.factor[:, index] <= 0).any(axis=0) & (pairs.volume is None)),
        ),
        *note_on(
            "capped",
            "The corrections of step[|s] {} would overshoot, and are scaled down.",
            steps(pairs.model.cap[index] < 1),
            "<<cap=False>> keeps them.",
            level="info",
        ),
        *note_on(
            "overshoot",
            "The corrections of step[|s] {} overshoot the gap, so the result may be unstable.",
            steps(np.abs(pairs.model.blend[:, index]).sum(axis=0) > 1 + 1e-12),
        ),
    ]
    if np.isnan(sigma).any():
        return [*notes, Note("no-sigma", "No step has two link ratios: there is no correction, and no standard error.")]
    return notes + note_on(
        "sigma-rule",
        f"Sigma of step[|s] {{}} {how}, which also moves the ultimates.",
        steps(e.links[index] < 2),
        level="info",
    )


def _on_lambdas(pairs: Pairs, index: int) -> list[Note]:
    free, slope = np.isnan(pairs.lambdas), pairs.regression.slope[:, index]
    has_pairs = (pairs.estimates.x[:, index] != 0).any(axis=(-2, -1))
    cases = {
        "lambda-fixed": (~free, "The {} lambda is given, and its error is not counted."),
        "no-lambda": (free & ~has_pairs, "There are no residuals for the {} lambda, so it is 0."),
        "lambda-negative": (
            slope < 0,
            "The {} lambda is negative, and widens the gap; <<floor_lambda=True>> sets it to 0.",
        ),
        "lambda-floored": (
            free & has_pairs & (slope == 0) & pairs.remedies.floor_lambda,
            "The {} lambda is raised to 0.",
        ),
    }
    return [
        note for code, (holds, text) in cases.items() for note in note_on(code, text, np.array(BASES)[holds].tolist())
    ]


def _on_outcome(pairs: Pairs, index: int) -> list[Note]:
    axes = pairs.stack.axes
    future = pairs.last[index][:, None] < np.arange(len(axes.ages))
    paid, ultimate = pairs.latest[0, index], pairs.ultimate[:, index]
    notes = [
        *note_on(
            "negative-projection",
            "Origin[|s] {} [is|are] projected below zero.",
            axes.origin_names(((pairs.completed[:, index] < 0) & future).any(axis=(0, 2))),
        ),
        *note_on(
            "ultimate-below-paid",
            "An ultimate of origin[|s] {} is below what has been paid.",
            axes.origin_names((ultimate < paid - 1e-9 * np.abs(paid)).any(axis=0)),
        ),
    ]
    return [*notes, *_on_tails(pairs, index)]


def _on_tails(pairs: Pairs, index: int) -> list[Note]:
    tails, notes, missing = pairs.tails, list[Note](), dict[str, None]()
    for side, fits in enumerate(tails.ladders):
        assert fits.tail is not None
        if tails.lacking[side, index]:
            notes.append(
                Note("no-tail-curve", f"No curve fits the {BASES[side]} side, which has no tail.", level="info")
            )
            continue
        for note in tail_remarks(fits, index):
            if note.code in ("tail-passed", "tail-untimed"):
                notes += [note] * (side == 0)
            elif note.code != "tail":
                notes.append(note.after(f"{BASES[side].title()}: "))
        missing |= {f"<<tail_{name}>>": None for name in ("sigma", "se") if getattr(fits.tail, name) == 0}
    scope = "model error and any development beyond the last column"
    if tails.count:
        factors = "Tail factors {:g} (paid) and {:g} (incurred)".format(*tails.factor[:, index])
        when = f", over {tails.count} periods" * (tails.count > 1)
        notes.insert(0, Note("tail", f"{factors}{when}, without correction.", level="info"))
        scope = f"the tail's own uncertainty without {' and '.join(missing)}" if missing else "model error"
    return [*notes, Note("error-scope", f"The standard errors leave out {scope}.", level="info")]
