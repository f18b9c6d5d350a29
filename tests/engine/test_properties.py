"""Facts that hold for any model, tried on random ones."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreaks import quietly
from scipy.integrate import solve_ivp

import seirkit as sk

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)

# Each kind of flow as a model file writes it, and as SciPy is given it.
KINDS = {
    "linear": ("{k} * {a}", lambda k, a, b, n, t: k * a),
    "contact": ("{k} * {a} * {b} / N", lambda k, a, b, n, t: k * a * b / n),
    "seasonal": ("{k} * (1 + sin(t / 3)) / 2 * {a}", lambda k, a, b, n, t: k * (1 + math.sin(t / 3)) / 2 * a),
    "rising": ("{k} * sigmoid(t - 9) * {a}", lambda k, a, b, n, t: k * a / (1 + math.exp(9 - t))),
    "saturating": ("{k} * {a} / (1 + {b} / 100)", lambda k, a, b, n, t: k * a / (1 + b / 100)),
    "constant": ("{k} * 40", None),
    "pulse": ("{k} * 500 * (3.3 < t < 7.1)", None),
}
SMOOTH = [kind for kind, (_, rate) in KINDS.items() if rate]


@st.composite
def closed_models(draw, kinds):
    size = draw(st.integers(2, 6))
    people = st.sampled_from([0, 0, 1, 30, 1e3, 1e7])
    initial = [1000.0] + [draw(people) for _ in range(size - 1)]
    index = st.integers(0, size - 1)
    flows = draw(
        st.lists(
            st.tuples(st.sampled_from(kinds), index, st.integers(1, size - 1), index, st.floats(0.01, 2)),
            min_size=1,
            max_size=8,
        )
    )
    flows = [(kind, source, (source + offset) % size, other, k) for kind, source, offset, other, k in flows]
    # Compartments that no flow happens to join are warned of.
    model = quietly(
        sk.Model,
        compartments={f"X{i}": value for i, value in enumerate(initial)},
        parameters={"speed": 1},
        flows={
            f"f{i}": f"X{source} -> X{target}: speed * " + KINDS[kind][0].format(k=k, a=f"X{source}", b=f"X{other}")
            for i, (kind, source, target, other, k) in enumerate(flows)
        },
    )
    return model, initial, flows


def simulate(model, method, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With a step of")
        return sk.simulate(model, 25, method=method, step=None if method == "adaptive" else 0.05, **options)


@seeded
@given(closed_models(list(KINDS)), st.sampled_from(["adaptive", "rk4", "euler"]))
def test_people_are_conserved_never_negative_and_accounted_for_by_the_flows(drawn, method):
    model, initial, flows = drawn
    result = simulate(model, method)
    states = result[list(model.compartments)].to_dataarray().values
    assert result.to_dataarray().min(skipna=False) >= 0
    assert states.sum(axis=0) == pytest.approx(sum(initial), rel=1e-11)
    changes = np.zeros_like(states)
    for i, (_, source, target, _, _) in enumerate(flows):
        changes[source] -= result[f"new_f{i}"].values
        changes[target] += result[f"new_f{i}"].values
    assert changes[:, 1:] == pytest.approx(np.diff(states), abs=1e-11 * sum(initial))


def test_an_exit_does_not_run_backwards_while_another_drains_its_source():
    flows = {"slow": "X -> Y: 1.5 * X", "pulse": "X -> Z: 400"}
    result = simulate(sk.Model(compartments={"X": 1e-3, "Y": 5, "Z": 0}, flows=flows), "rk4").sel(day=1)
    assert float(result.Y) == pytest.approx(5 + float(result.new_slow), abs=1e-12)
    assert float(result.Y + result.Z) == pytest.approx(5.001, abs=1e-12)


@seeded
@given(closed_models(SMOOTH))
def test_the_result_agrees_with_scipy(drawn):
    model, initial, flows = drawn

    def slopes(t, y):
        change = np.zeros(len(y))
        for kind, source, target, other, k in flows:
            rate = KINDS[kind][1](k, y[source], y[other], y.sum(), t)
            change[source] -= rate
            change[target] += rate
        return change

    exact = solve_ivp(slopes, (0, 25), initial, "DOP853", np.arange(26), rtol=1e-11, atol=1e-14).y
    states = sk.simulate(model, 25, keep=model.compartments).to_dataarray().values
    assert (np.abs(states - exact) <= 1e-5 * exact.max(axis=1, keepdims=True) + 1e-11).all()


@seeded
@given(closed_models(list(KINDS)), st.sampled_from(["adaptive", "rk4", "euler"]), st.integers(0, 36))
def test_a_run_in_a_batch_is_identical_to_the_same_run_alone(drawn, method, run):
    speeds = np.linspace(0.05, 1, 37)
    batch = simulate(drawn[0], method, parameters={"speed": speeds}, threads=2)
    alone = simulate(drawn[0], method, parameters={"speed": speeds[run]}, threads=1)
    assert np.array_equal(batch.sel(run=run).to_dataarray(), alone.to_dataarray())


def test_a_neighbours_switches_and_events_change_no_digit():
    model = sk.Model(
        compartments={"S": 9990, "I": 10, "R": 0},
        parameters={"change": 10},
        flows={"infection": "S -> I: (1.9 - (t > change)) * S * I / N", "recovery": "I -> R: 0.7 * I"},
        events=[{"at": "change / 3", "move": "S -> I: 5"}],
    )
    changes = np.linspace(2.1, 19.7, 16)
    batch = sk.simulate(model, 40, parameters={"change": changes})
    for run, change in enumerate(changes):
        alone = sk.simulate(model, 40, parameters={"change": change})
        assert np.array_equal(batch.sel(run=run).to_dataarray(), alone.to_dataarray())


@seeded
@given(closed_models(list(KINDS)))
def test_keeping_fewer_names_changes_no_number(drawn):
    assert sk.simulate(drawn[0], 25, keep=["X1"]).X1.equals(sk.simulate(drawn[0], 25).X1)
