"""Steps that pass over days, and the rows that are interpolated for those days."""

import math

import numpy as np
import pytest
from builders import inflow, last, sir, sir_course
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import expit

import seirkit as sk
from seirkit._engine.batch.driver import solve_runs
from seirkit._engine.codegen import program

SLOW = {"beta": 0.06, "gamma": 0.02}
TOLERANCES = [1e-2, 1e-4, 1e-6, 1e-8]
ROUTES = {"origin": ["a", "b", "b", "c"], "destination": ["b", "a", "c", "b"], "travellers": [3, 3, 1, 1]}
TOWNS = {"table": {"region": ["a", "b", "c"]}, "flows": ROUTES}


@pytest.fixture(params=["fused", "by stages", "in regions"])
def built(request, monkeypatch):
    """A model, for each of the three solvers that take long steps. Each region is a copy of the whole."""
    if request.param == "by stages":
        monkeypatch.setattr(program, "_MOST_FOR_FUSED_STEP", 0)
    return lambda model: model.updated(regions=TOWNS) if request.param == "in regions" else model


def by_long_steps(model, days, **options):
    result, daily = (sk.simulate(model, days, step=step, **options) for step in (None, 1))
    assert not result.identical(daily), "no step was longer than a day"
    return result.isel(region=0, missing_dims="ignore")


def decay(rate=0.01, **keys):
    return sk.Model(compartments={"X": 1e6, "Y": 0}, flows={"loss": f"X -> Y: {rate} * X"}, **keys)


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_every_row_of_a_decay_meets_the_tolerance(built, tolerance):
    result = by_long_steps(built(decay()), 200, tolerance=tolerance)
    exact = 1e6 * np.exp(-0.01 * np.arange(201))
    np.testing.assert_allclose(result.X, exact, rtol=tolerance)
    np.testing.assert_allclose(result.new_loss[1:], -np.diff(exact), rtol=max(30 * tolerance, 1e-6))


@pytest.mark.parametrize("tolerance", TOLERANCES[:3])
def test_every_row_of_an_outbreak_meets_the_tolerance_and_all_are_counted(built, tolerance):
    model = sir(compartments={"S": 99_980, "I": 20, "R": 0}, parameters=SLOW)
    result = by_long_steps(built(model), 600, tolerance=tolerance)
    np.testing.assert_allclose([result.S, result.I], sir_course(**SLOW, days=600), rtol=tolerance)
    np.testing.assert_allclose(result.S + result.I + result.R, 100_000, rtol=1e-13)
    np.testing.assert_allclose(result.new_infection[1:], -np.diff(result.S), atol=1e-9)
    np.testing.assert_allclose(result.new_recovery[1:], np.diff(result.R), atol=1e-9)


def test_ten_years_of_seasons_are_scipys():
    flows = {"infection": "S -> I: 0.1 * (1 + 0.2 * cos(t / 58)) * S * I / N", "recovery": "I -> S: 0.05 * I"}
    result = by_long_steps(sk.Model(compartments={"S": 900, "I": 100}, flows=flows), 3650)
    exact = solve_ivp(
        lambda t, ill: 0.1 * (1 + 0.2 * np.cos(t / 58)) * (1000 - ill) * ill / 1000 - 0.05 * ill,
        (0, 3650),
        [100],
        "DOP853",
        range(3651),
        rtol=1e-13,
        atol=1e-12,
    )
    np.testing.assert_allclose(result.I, exact.y[0], rtol=1e-6)


@pytest.mark.parametrize("tolerance", TOLERANCES[:3])
def test_travel_between_regions_is_the_matrix_exponential(tolerance):
    regions = {"table": {"region": ["a", "b", "c"], "X": [300, 0, 0], "Y": [0, 300, 300]}, "flows": ROUTES}
    model = sk.Model(compartments={"X": 0, "Y": 0}, flows={"loss": "X -> Y: 0.01 * X"}, regions=regions)
    result = sk.simulate(model, 300, tolerance=tolerance)
    assert not result.identical(sk.simulate(model, 300, tolerance=tolerance, step=1))
    rates = np.array([[-3, 3, 0], [3, -4, 1], [0, 1, -1]]) / 300 - 0.01 * np.eye(3)
    np.testing.assert_allclose(result.X, [expm(rates * day) @ [300, 0, 0] for day in range(301)], tolerance, tolerance)
    np.testing.assert_allclose((result.X + result.Y).sum("region"), 900, rtol=1e-13)


@pytest.mark.parametrize("tolerance", TOLERANCES[:2])
def test_nothing_is_negative_in_a_long_chain_or_a_deep_trough(built, tolerance):
    stages = {f"C{k}": 1e6 * (k == 0) for k in range(9)}
    flows = {f"on{k}": f"C{k} -> C{k + 1}: rate * C{k}" for k in range(8)}
    model = built(sk.Model(compartments=stages, parameters={"rate": 1}, flows=flows))
    result = by_long_steps(model, 400, parameters={"rate": np.geomspace(0.002, 1, 40)}, tolerance=tolerance)
    assert result.to_dataarray().min() >= 0
    # A row that had merely been cut off at zero would make people.
    np.testing.assert_allclose(sum(result[name] for name in stages), 1e6, rtol=1e-12)


def test_switches_and_events_are_hit_exactly(built):
    rate = {"at": [0, 70.3, 141], "values": [0.01, 0.002, 0.02], "between": "step"}
    events = [{"at": 100, "move": "-> X: 5e5"}, {"at": 170.5, "move": "X -> Y: X / 2"}]
    result = by_long_steps(built(decay("rate", parameters={"rate": rate}, events=events)), 250)
    days = np.arange(251)
    spent = 0.01 * days.clip(0, 70.3) + 0.002 * (days - 70.3).clip(0, 70.7) + 0.02 * (days - 141).clip(0)
    exact = (1e6 + 5e5 * np.exp(spent[100]) * (days >= 100)) * np.exp(-spent) / np.where(days > 170.5, 2, 1)
    np.testing.assert_allclose(result.X, exact, rtol=1e-6)


@pytest.mark.parametrize(
    "rate, total",
    [
        ("exp(-(t - 203.4) ^ 2)", math.sqrt(math.pi)),
        ("1 / (1 + (t - 203.4) ^ 8)", math.pi / 4 / math.sin(math.pi / 8)),
        ("sigmoid(8 * (t - 203)) * sigmoid(8 * (205 - t))", 2 / -math.expm1(-16)),
        ("max(0, 1 - abs(t - 203.4))", 1),
        ("((1 + cos(t / 64)) / 2) ^ 4000 * (t > 100)", 128 * math.pi * (math.comb(8000, 4000) / 4**4000)),
        ("sin(t * 3.141592653589793 / 2) ^ 2", 250),
    ],
)
def test_a_brief_pulse_after_a_long_calm_is_not_passed_over(rate, total):
    result = sk.simulate(inflow(f"1000 + 100 * {rate}"), 500)
    assert last(result, "X") - 500_000 == pytest.approx(100 * total, rel=1e-2)


def test_a_brief_spell_above_a_threshold_is_not_passed_over():
    flows = {"ageing": "-> age: 1", "arrivals": "-> X: 1000 + 100 * (203 < age < 205)"}
    result = sk.simulate(sk.Model(compartments={"age": 0, "X": 0}, flows=flows), 500)
    assert last(result, "X") - 500_000 == pytest.approx(200, rel=1e-2)


def test_each_run_has_its_own_limit_on_the_step():
    model = inflow("100 * sigmoid(pace * (t - 203)) * sigmoid(pace * (205 - t))", parameters={"pace": 1})
    paces, days = np.array([0.01, 8, 0.1, 3]), np.linspace(0, 500, 500_001)[:, None]
    exact = np.trapezoid(100 * expit(paces * (days - 203)) * expit(paces * (205 - days)), days, axis=0)
    np.testing.assert_allclose(by_long_steps(model, 500, parameters={"pace": paces}).X[:, -1], exact, rtol=1e-5)


def test_a_run_does_not_depend_on_its_neighbours_or_on_what_is_kept(built):
    model = built(sir(parameters=SLOW | {"day": 1}, events=[{"at": "day", "move": "S -> I: S / 10"}]))
    uniform = np.random.default_rng(0).uniform
    values = {"beta": 10 ** uniform(-2, 0.5, 37), "gamma": 10 ** uniform(-2.5, 0, 37), "day": uniform(0, 300, 37)}
    together = by_long_steps(model, 300, parameters=values, tolerance=1e-4)
    for run in range(37):
        own = {name: column[run] for name, column in values.items()}
        alone = sk.simulate(model, 300, parameters=own, tolerance=1e-4, keep="I")
        np.testing.assert_array_equal(alone.I.isel(region=0, missing_dims="ignore"), together.I[run])


def test_a_large_batch_gives_what_its_parts_do():
    betas = np.geomspace(0.02, 2, program._RUNS_FOR_TWO_KERNELS)
    whole, *parts = (
        by_long_steps(sir(parameters=SLOW), 200, parameters={"beta": some}, tolerance=1e-4).to_dataarray()
        for some in (betas, betas[:100], betas[100:])
    )
    np.testing.assert_array_equal(whole, np.concatenate(parts, axis=1))


def test_a_rate_that_turns_negative_within_a_long_step_is_reported_on_its_day(built):
    with pytest.raises(sk.InputError, match=r"negative by day 20[34]"):
        sk.simulate(built(decay().updated(flows={"arrivals": "-> X: 203.4 - t"})), 400)


def test_a_rate_that_is_negative_only_briefly_is_reported(built):
    with pytest.raises(sk.InputError, match=r"negative by day 20[234]"):
        sk.simulate(built(decay().updated(flows={"arrivals": "-> X: (t - 203) ^ 2 - 1"})), 400)


def test_a_step_that_the_user_gives_is_the_longest():
    def error(step):
        result = sk.simulate(decay(), 200, step=step, tolerance=1e-2)
        return np.abs(result.X - 1e6 * np.exp(-np.arange(201) / 100)).max()

    assert error(1) < error(4) < error(16) < error(None)


def test_a_table_that_is_read_only_compiles_nothing_more():
    betas = np.full(3, 0.5)
    sk.simulate(sir(), 5, parameters={"beta": betas})
    before = len(solve_runs.signatures)
    sk.compare({"model": sir(), "days": 5})
    sk.simulate(sir(), 5, runs=3)
    assert len(solve_runs.signatures) == before
