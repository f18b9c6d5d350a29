"""Optimize, sweep and sensitivity, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from builders import inflow, sir
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import seirkit as sk
from seirkit._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
# A slow epidemic, so that one figure a day finds its peak.
SLOW = sir(parameters={"beta": 0.15, "gamma": 0.05})


def peak(r0, s=990, i=10):
    """Of SIR among 1,000 people."""
    threshold = 1000 / r0
    return i + s - threshold * (1 + math.log(s / threshold)) if s > threshold else i


def optimize(scenario, limit, keys=(), **options):
    return sk.optimize(
        {"model": SLOW, "days": 600, "scenarios": {"x": scenario}, **dict(keys)}, limit={"I": limit}, **options
    )


def test_the_mildest_cut_is_that_of_the_peak_formula():
    found = optimize({"scale": {"beta": 0.2}}, 100).summary["found"]
    assert found["scale"]["beta"] == pytest.approx(brentq(lambda factor: peak(3 * factor) - 100, 0.4, 1), rel=1e-3)


def test_with_doubt_the_cut_holds_for_that_quantile_of_transmission():
    found = optimize({"scale": {"beta": 0.2}}, 100, {"doubt": {"beta": 0.2}, "runs": 200}, chance=0.9).summary["found"]
    worse = 1.2 ** (1.281552 / 1.959964)
    assert found["scale"]["beta"] == pytest.approx(brentq(lambda k: peak(3 * worse * k) - 100, 0.4, 1), rel=3e-3)
    assert found["chance"] >= 0.9


def test_the_latest_day_is_that_of_the_peak_formula():
    def slopes(t, y):
        return [-0.15e-3 * y[0] * y[1], 0.15e-3 * y[0] * y[1] - 0.05 * y[1]]

    states = solve_ivp(slopes, (0, 45), [990, 10], t_eval=range(46), rtol=1e-10).y.T
    latest = max(day for day, state in enumerate(states) if peak(1.5, *state) <= 150)
    assert optimize({"scale": {"beta": 0.5}, "from": 5}, 150, find="latest").summary["found"]["from"] == latest


@pytest.mark.parametrize("find", ["mildest", "latest"])
def test_it_says_when_nothing_works_or_nothing_is_needed(find):
    hopeless, needless = (
        optimize({"scale": {"beta": 0.8}}, limit, find=find) for limit in (0.99 * peak(2.4), 1.01 * peak(3))
    )
    assert hopeless.summary["found"] is None
    assert hopeless.finding.startswith("No form of “x” keeps I within")
    assert needless.finding.startswith("No intervention is needed")


def test_a_short_measure_can_be_too_strong():
    """It only puts the outbreak off, so a search that took more to be better would find nothing."""
    scenario = {"scale": {"beta": 0}, "from": 25, "until": 125}
    result = optimize(scenario, 180)
    assert 0.3 < result.summary["found"]["strength"] < 0.7
    assert any("stronger forms fail" in text for text in result.summary["cautions"])


def test_a_sweep_gives_the_peak_formula_at_every_point(tmp_path):
    SLOW.save(tmp_path / "slow.toml")
    flags = "--days 600 --vary beta=0.08:0.2:7 --vary gamma=0.04,0.05 --measure peak:I --out"
    assert main(["sweep", str(tmp_path / "slow.toml"), *flags.split(), str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert len(table) == 14
    np.testing.assert_allclose(table.value, list(map(peak, table.beta / table.gamma)), rtol=1e-3)


def test_a_sweep_carries_the_priors_and_leaves_a_failed_point_blank():
    model = inflow("a * sqrt(b)", parameters={"a": {"value": 1, "prior": "uniform(0, 1)"}, "b": 1})
    result = sk.sweep(model, 1, {"b": [-1, 4, 9]}, measures=["final:X"], priors=True, runs=4000)
    np.testing.assert_allclose(result.table[["value", "upper"]], [[np.nan] * 2, [1, 1.95], [1.5, 2.925]], rtol=0.04)
    assert any("no result at 1 point" in text for text in result.summary["cautions"])


def test_sobol_indices_are_those_of_ishigamis_function():
    model = inflow("20 + sin(x) + 7 * sin(y)^2 + 0.1 * z^4 * sin(x)", parameters=dict.fromkeys("xyz", 0))
    table = sk.sensitivity(model, 1, dict.fromkeys("xyz", (-math.pi, math.pi)), measures=["final:X"]).table
    of_x, of_y, of_xz = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    exact = np.array([[of_x, of_x + of_xz], [of_y, of_y], [0, of_xz]]) / (of_x + of_y + of_xz)
    np.testing.assert_allclose(table[["first", "total"]], exact, atol=0.01)
    assert (table.total_lower < exact[:, 1]).sum() >= 2
    assert (table.first_upper - table.first_lower).max() < 0.04


def test_sobol_indices_draw_from_the_priors_by_default():
    priors = {"a": {"value": 5, "prior": "normal(5, 1)"}, "b": {"value": 5, "bounds": [2, 8]}}
    table = sk.sensitivity(inflow("a + b", parameters=priors), 1, measures=["final:X"], runs=20_000).table
    np.testing.assert_allclose(table[["first", "total"]], [[0.25, 0.25], [0.75, 0.75]], atol=0.005)


def test_a_result_that_does_not_vary_has_no_indices():
    result = sk.sensitivity(
        inflow("2", parameters={"unused": 1}), 5, {"unused": (0, 1)}, measures=["final:X"], runs=200
    )
    assert result.table.total.isna().all()
    assert "hardly varies" in result.finding


def test_varying_a_formula_says_what_it_replaces():
    result = sk.sweep("wuhan", 30, {"beta": [0.1, 0.2]})
    assert any("its formula, R0 * contact / infectious_period" in text for text in result.summary["cautions"])
