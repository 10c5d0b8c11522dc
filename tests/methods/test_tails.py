"""Fitted tails, against a plain least-squares line."""

from dataclasses import replace

import numpy as np
import pytest

import runoff
from tests.support import DATA, codes, example, run, segment


def curve(factors, steps, at):
    slope, level = np.polyfit(steps, np.log(np.asarray(factors)[np.array(steps) - 1] - 1), 1)
    return 1 + np.exp(level + slope * np.asarray(at))


@pytest.mark.parametrize("name", ["near_one", "near_one_flat"])
def test_one_currency_unit_does_not_move_the_tail(name):
    found = segment("risk", DATA / "faults" / f"{name}.csv", "--tail", "exponential")
    assert round(found["steps"][-1]["factor"], 4) == 1.0517


def test_nor_does_it_in_a_small_book():
    data = runoff.read(DATA / "faults" / "near_one_flat.csv")
    cells = (data.cells / 1000).round()
    flat = runoff.chain_ladder(replace(data, cells=cells.copy()), tail="exponential")
    cells[0, -1] += 1
    moved = runoff.chain_ladder(replace(data, cells=cells), tail="exponential")
    assert moved.steps().factor["tail"] == flat.steps().factor["tail"]
    assert "tail-factor-left-out" in codes(moved)


def test_a_tail_that_hangs_on_one_factor_is_a_warning():
    data = runoff.read(DATA / "faults" / "near_one_flat.csv")
    cells = data.cells.copy()
    cells[0, -1] *= 1.001
    note = next(
        n for n in runoff.chain_ladder(replace(data, cells=cells), tail="exponential").notes if "hangs" in n.code
    )
    assert note.level == "warning"
    assert "84-96: without it, it would be 1.0517" in note.message
    assert "tail-hangs-on-one-factor" not in codes(runoff.chain_ladder(example("taylor_ashe"), tail="exponential"))


def test_the_steps_fitted_and_the_age_of_attachment():
    data = example("taylor_ashe")
    own = runoff.chain_ladder(data).steps().factor.to_numpy()
    found = runoff.chain_ladder(data, tail="exponential", tail_fit="3..8", tail_attach=7)
    expected = curve(own, range(3, 9), np.arange(7, 110))
    np.testing.assert_allclose(found.steps().factor, [*own[:6], *expected[:3], expected[3:].prod()])
    line = runoff.portfolio({"a": data}, tail="exponential", tail_fit=(3, 8), tail_attach=7)
    np.testing.assert_allclose(line.summary(), found.summary())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--tail", 0.05], "write 1.05"),
        (["--tail", 1.05, "--tail-attach", 5], "need a curve"),
        (["--tail", "exponential", "--tail-attach", 50], "steps start at 1 to 9"),
        (["--tail", "exponential", "--tail-fit", "8..3"], "--tail-fit must be"),
    ],
)
def test_slips_are_refused(options, cause):
    result = run("risk", "examples/taylor_ashe.csv", *options)
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("tail", [0.6, 5, 105])
def test_an_unusual_tail_is_a_warning(tail):
    assert "unusual-tail" in codes(runoff.chain_ladder(example("taylor_ashe"), tail=tail))
