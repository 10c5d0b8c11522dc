"""The notes on one line of the general kernel."""

import numpy as np

from runoff.core.notes import Note, note_on
from runoff.methods.linear.projection import ProjectedLine


def remarks(line: ProjectedLine) -> list[Note]:
    layout = line.layout
    # A chain ladder has said how its steps came about.
    own = [] if all(layout.given) and layout.line.method == "chain-ladder" else _on_estimates(line)
    return [*layout.line.notes, *own, *(layout.coming.notes if layout.coming else ())]


def _on_estimates(line: ProjectedLine) -> list[Note]:
    layout, sigma = line.layout, line.layout.line.sigma
    notes = note_on(
        "start-not-positive",
        "The exposure of {} is not positive, so the cell does not count in sigma.",
        layout.axes.cell_names(line.estimates.unspread[..., layout.premium_steps :].any(axis=0)),
    )
    if np.isnan(line.steps.phi).any():
        notes.append(
            Note("no-sigma", "Too few cells have a positive exposure for a sigma, so standard errors are unknown.")
        )
    else:
        lacking = ~np.asarray(line.estimates.measured.all(axis=0))
        lacking[layout.premium_steps + len(layout.axes.ages) - 1 :] &= not any(layout.given)  # A tail has its own.
        filled = np.array(layout.step_names)[lacking].tolist()
        rule = "Mack's rule" if sigma == "mack" else f"the rule {sigma}"
        notes += note_on("sigma-rule", f"Sigma of step[|s] {{}} follows {rule}.", filled, level="info")
    return [
        *notes,
        *note_on(
            "settled-as-reserved",
            "Step[|s] {} [has|have] no case reserves to estimate from, so they are paid as they stand.",
            line.settled,
        ),
        *note_on(
            "negative-exposure",
            "Origin[|s] {} [has|have] a negative exposure; the variance comes from the absolute value.",
            layout.axes.origin_names(line.negative.any(axis=(0, 2))),
        ),
    ]
