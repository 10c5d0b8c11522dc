"""Every command takes every method and a selection, on annual, quarterly and mid-year data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import EXAMPLES, document, segment

BLEND = "--select {young}..=cape-cod:incurred@0.5 --select {young}..=chain-ladder@0.5"
CHOICES = {
    **{name: f"--method {name}" for name in runoff.registered_methods()},
    "on incurred": "--method benktander:incurred",
    "linear blend": BLEND,
    "inflation": BLEND + " --past-inflation 0.02 --future-inflation 0.04",
    "mixed blend": BLEND + " --select {old}=munich --ultimate {young}=9000",
}


def quarterly(end):
    """Accident years from 2019, developed by quarter for five years."""
    rng, rows = np.random.default_rng(3), []
    for origin in range(2019, 2026):
        ages = np.arange(1, 21)
        size = 1000 * rng.uniform(0.9, 1.1) * np.minimum(ages / 4, 1)
        paid = np.cumsum(np.diff(size * (1 - np.exp(-ages / 5)), prepend=0) * rng.gamma(60, 1 / 60, 20)) * 8
        incurred = paid + 8 * size * np.exp(-ages / 5) * rng.gamma(60, 0.9 / 60, 20)
        rows += [
            {"origin": origin, "dev": 3 * age, "paid": a, "incurred": b, "premium": 11_000}
            for age, a, b in zip(ages, paid, incurred, strict=True)
            if 4 * origin + age <= end
        ]
    return pd.DataFrame(rows)


@pytest.fixture(scope="module", params=["annual", "mid-year"])
def data(request, tmp_path_factory):
    """With a tail and an exclusion; the second is quarterly, and valued at 30 September."""
    path = tmp_path_factory.mktemp("grid") / "claims.csv"
    if request.param == "annual":
        rows = pd.read_csv(EXAMPLES / "insurer.csv").query("line == 'Property'").drop(columns="line")
    else:
        rows = quarterly(4 * 2025 + 3)
    rows.to_csv(path, index=False)
    return path, "2020:2" if request.param == "annual" else "2020:6"


@pytest.mark.parametrize("name", CHOICES)
def test_every_command_gives_the_booked_figures(data, name):
    path, cell = data
    choice = CHOICES[name].format(young=2025, old=2023).split()
    kind = runoff.registered_methods().get(choice[1].partition(":")[0], runoff.registered_methods()["cape-cod"])
    options = {"tail": 1.02, "exclude": cell, "loss_ratio": 0.7, "prior_error": "estimated"}
    taken = options if kind.is_blend else {key: options[key] for key in options if key in kind.__dataclass_fields__}
    flags = [part for key, value in taken.items() for part in (f"--{key.replace('_', '-')}", value)]
    given = path, "--paid", "paid", "--incurred", "incurred", "--volume", "premium", *choice, *flags
    total = segment("capital", *given, "--distribution", "normal")
    booked = segment("report", *given, "--draws", 0, "--output", path.with_name("r.csv"))["total"]
    assert total["reserve"] == approx(booked["unpaid"])
    assert total["capital"][0] == approx(2.5758293 * booked["one_year_se"], rel=1e-6)
    drawn = segment("simulate", *given, "--draws", 6000, "--seed", 1)
    assert (drawn["one_year"]["sd"], drawn["ultimate"]["sd"]) == approx(
        (booked["one_year_se"], booked["ultimate_se"]), rel=0.1
    )
    law = segment("quantiles", *given, "--calibration", "schedule-p")
    assert (law["booked_ultimate"], 0 < law["percentile"] < 1) == (approx(booked["ultimate"]), True)
    assert segment("check", *given)["calendar_year_test"]["variance"] > 0
    assert document("portfolio", *given)["total"]["unpaid"] == approx(booked["unpaid"])
    assert document("backtest", *given, "--as-of", 2023)["segments"][0]["status"] == "ok"
