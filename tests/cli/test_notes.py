"""Warnings stand out, and no option is ignored without a word."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from tests.support import DATA, EXAMPLES, long, random_cells, run, segment

BOTH = DATA / "faults" / "paid_and_incurred.csv"


def test_warnings_come_before_the_tables_and_routine_notes_are_counted():
    text = run("risk", BOTH, "--value", "incurred").stdout
    assert text.index("Warnings") < text.index("is IBNR") < text.index("Origin")
    assert "Mack's rule" not in text
    assert "2 routine notes; --notes shows them." in text
    assert "Mack's rule" in run("risk", BOTH, "--value", "incurred", "--notes").stdout
    assert [note["level"] for note in segment("risk", BOTH, "--value", "incurred")["notes"]] == [
        "warning",
        "info",
        "info",
    ]


@pytest.mark.parametrize("command", ["show", "risk", "portfolio", "quantiles"])
def test_an_ordinary_triangle_has_no_warning(command):
    assert "Warnings" not in run(command, EXAMPLES / "taylor_ashe.csv").stdout


def test_a_grouped_note_quotes_a_number_for_its_own_segment_only():
    rng = np.random.default_rng(0)
    frame = pd.concat([long(random_cells(rng, 7, 7), line=f"L{at}") for at in range(20)])
    fits = runoff.chain_ladder(runoff.read(frame, by="line"), tail="exponential")
    (note,) = (note for note in fits.notes if note.code == "tail")
    assert note.message.startswith(f"L0: Tail factor {fits[0].steps().factor['tail']:.6g}")
    assert "19 other segments have such a note, with other details" in note.message


OPTIONS = {
    "--exposure": ["full"],
    "--exclude": ["2018:2"],
    "--exclude-diagonal": [2021],
    "--last": [3, 30],
    "--sigma": ["log-linear", 5],
    "--factor": ["9=1.2"],
    "--tail": [1.1, "exponential"],
    "--tail-sigma": [3],
    "--tail-se": [0.1],
    "--tail-steps": [4],
    "--tail-fit": ["3..8", "1..9"],
    "--tail-attach": [7, 10],
    "--pattern-scale": [2],
    "--next-premium": [100],
    "--loss-ratio": [0.9],
    "--volume": ["premium"],
    "--levels": ["0.8"],
    "--unit": ["EUR"],
    "--no-cap": [None],
    "--weight": ["line=2"],
    "--repair": [None],
    "--last-correlation": ["carry"],
}
COMMANDS = [
    ["risk", "--value", "paid"],
    ["risk", "--value", "paid", "--tail", "exponential"],
    ["munich"],
    ["portfolio", "--value", "paid"],
    ["portfolio", "--method", "eclrm"],
    ["portfolio", "--value", "paid", "--method", "cape-cod", "--volume", "premium", "--tail", 1.05],
    ["capital", "--value", "paid"],
    ["capital", "--value", "paid", "--method", "additive", "--volume", "premium"],
    ["simulate", "--value", "paid", "--draws", 200],
    ["quantiles", "--value", "paid"],
    ["check", "--value", "paid"],
    ["backtest", "--value", "paid"],
]


def figures(value):
    if isinstance(value, dict):
        return {key: figures(part) for key, part in value.items() if key != "notes"}
    return [figures(part) for part in value] if isinstance(value, list) else value


@settings(max_examples=150)
@given(st.sampled_from(COMMANDS), st.sampled_from([(flag, v) for flag, own in OPTIONS.items() for v in own]))
def test_an_option_has_an_effect_or_is_named(command, option):
    if option[0] in command:
        return
    plain = run(command[0], BOTH, *command[1:], "--json")
    changed = run(command[0], BOTH, *command[1:], *(part for part in option if part is not None), "--json")
    if changed.exit_code:
        assert option[0].replace("--no-", "").lstrip("-") in changed.stderr
    elif figures(json.loads(changed.stdout)) == figures(json.loads(plain.stdout)):
        assert option[0] in changed.stdout
