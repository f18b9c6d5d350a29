"""Stiff and broken models give the right answer or say what to do."""

import numpy as np
import pandas as pd
import pytest
from builders import inflow, last, sir
from scipy.linalg import expm

import seirkit as sk


def exchange(rate, **keys):
    flows = {"there": "A -> B: k * A", "back": "B -> A: 0.5 * k * B", "out": "B -> C: 0.1 * B"}
    return sk.Model(compartments={"A": 1000, "B": 0, "C": 0}, parameters={"k": rate}, flows=flows, **keys)


def exact_exchange(k, days, start=(1000, 0, 0)):
    return expm(np.array([[-k, k / 2, 0], [k, -k / 2 - 0.1, 0], [0, 0.1, 0]]) * days) @ start


@pytest.mark.parametrize("rate", [50, 1e3, 1e5, 1e8])
def test_a_stiff_model_gives_the_right_answer(rate):
    result = sk.simulate(exchange(rate), 20)
    assert [last(result, name) for name in "ABC"] == pytest.approx(exact_exchange(rate, 20), rel=1e-5)
    assert float(result.new_out.sum()) == pytest.approx(last(result, "C"), rel=1e-7)


def test_a_stiff_model_keeps_its_events_and_outputs():
    result = sk.simulate(exchange(1e6, events=[{"at": 2.5, "move": "-> A: 500"}], outputs={"both": "A + B"}), 5)
    exact = exact_exchange(1e6, 2.5, exact_exchange(1e6, 2.5) + np.array([500, 0, 0]))
    assert last(result, "both") == pytest.approx(exact[:2].sum(), rel=1e-6)


def test_robertsons_problem_has_its_published_values():
    # Hairer and Wanner's standard stiff test, at t = 40.
    flows = {"slow": "X -> Y: 0.04 * X", "back": "Y -> X: 1e4 * Y * Z", "fast": "Y -> Z: 3e7 * Y ^ 2"}
    result = sk.simulate(sk.Model(compartments={"X": 1, "Y": 0, "Z": 0}, flows=flows), 40)
    assert [last(result, name) for name in "XYZ"] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-5)


@pytest.mark.parametrize("rate", [1e4, 1e7, 1e12])
def test_seir_with_an_instant_incubation_is_sir(rate):
    values = {"infectious_period": 4, "initial_exposed": 0, "population": 1000, "R0": 2}
    result = sk.simulate("seir", 20, parameters=values | {"sigma": rate})
    assert last(result, "I") == pytest.approx(149.698976, rel=max(1 / rate, 1e-6))


def test_a_stiff_compartment_can_run_dry():
    flows = {"there": "A -> B: 1e6 * A", "back": "B -> A: 1e6 * B", "shot": "S -> A: 30"}
    result = sk.simulate(sk.Model(compartments={"S": 100, "A": 0, "B": 0}, flows=flows), 6)
    assert [last(result, name) for name in "SAB"] == pytest.approx([0, 50, 50], abs=1e-5)


@pytest.mark.parametrize("method", ["rk4", "euler"])
def test_a_fixed_step_refuses_a_stiff_model(method):
    with pytest.raises(sk.RunError, match=r"(?s)too stiff.*leave A.*adaptive"):
        sk.simulate(exchange(50), 5, method=method)


def test_a_fixed_step_that_is_far_off_says_so():
    with pytest.warns(sk.SeirkitWarning, match="off the equations' exact solution"):
        sk.simulate(sir(), 40, parameters={"beta": 0.95}, method="euler")


def test_a_rate_that_flips_on_a_threshold_slides_along_it_with_a_warning():
    model = sk.Model(compartments={"H": 0}, flows={"admission": "-> H: 100 * (H < 500)", "discharge": "H ->: H / 10"})
    with pytest.warns(sk.SeirkitWarning, match="sigmoid"):
        result = sk.simulate(model, 30, parameters={"H": [0, 1e6]})
    assert result.H[0].values == pytest.approx(np.minimum(1000 * -np.expm1(-np.arange(31) / 10), 500), rel=1e-3)
    assert result.new_admission[0, 10:].values == pytest.approx(50, rel=1e-3)
    assert result.H[1].values == pytest.approx(1e6 * np.exp(-np.arange(31) / 10), rel=1e-6)


def test_a_guard_against_an_empty_source_changes_nothing():
    def run(rate):
        flows = {"doses": f"S -> V: {rate}", "waning": "V -> S: V / 100"}
        return sk.simulate(sk.Model(compartments={"S": 1000, "V": 0}, flows=flows), 30)

    assert run("200 * (S > 0)").equals(run("200"))


@pytest.mark.parametrize(
    "rate, message",
    [
        ("10 - t", "negative by day 1[01]"),
        ("t * (t - 3)", "negative by day"),
        ("if_else(t < 4.5, 1, -1e-3)", "day 4.5"),
    ],
)
@pytest.mark.parametrize("method", ["adaptive", "rk4", "euler"])
def test_a_rate_that_turns_negative_is_bad_input(rate, message, method):
    with pytest.raises(sk.InputError, match=f"flows.arrivals: the rate is .*{message}"):
        sk.simulate(inflow(rate), 11, method=method)


def test_a_negative_rate_out_of_a_compartment_that_starts_empty_is_caught():
    with pytest.raises(sk.InputError, match=r"flows\.onset: the rate is negative"):
        sk.simulate("seir", 10, parameters={"sigma": -0.01})


def test_a_rate_that_settles_at_zero_is_not_called_negative():
    model = sk.Model(compartments={"X": 1}, flows={"growth": "-> X: 4 * X * (1 - X / 1000)"})
    assert last(sk.simulate(model, 300), "X") == pytest.approx(1000)


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize("rate", ["sqrt(5 - t)", "max(0, log(6 - t))", "exp(100 * t)"])
def test_a_rate_that_stops_being_finite_is_named(rate, method):
    with pytest.raises(sk.RunError, match=r"(flows\.arrivals|model): the numbers stop being finite"):
        sk.simulate(inflow(rate), 10, method=method)


def test_a_negative_event_is_named():
    with pytest.raises(sk.InputError, match=r"events\[1\].move: the amount is negative"):
        sk.simulate(sir(events=[{"at": 3, "move": "S -> R: 5 - I"}]), 5)


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize("bad", [{"boom": 1}, {"gamma": -1}, {"beta": np.nan}, {"I": -3}])
def test_a_failed_run_is_named_and_spoils_no_other(bad, method):
    flows = {"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I", "boom": "-> R: boom * R^2"}
    model = sir(parameters={"beta": 0.5, "gamma": 0.25, "boom": 0}, flows=flows)
    sound = pd.DataFrame({"beta": np.linspace(0.3, 0.6, 40), "gamma": 0.25, "boom": 0.0, "I": 10.0})
    table = sound.copy()
    table.loc[17, list(bad)] = list(bad.values())
    with pytest.warns(sk.SeirkitWarning, match="1 of 40 runs failed.*run 17"):
        result = sk.simulate(model, 30, parameters=table, method=method)
    assert np.flatnonzero(result.failure != "").tolist() == [17]
    assert result.sel(run=17, day=30).to_dataarray().isnull().all()
    assert result.drop_sel(run=17).equals(sk.simulate(model, 30, parameters=sound, method=method).drop_sel(run=17))


def test_a_stiff_run_in_a_batch_is_finished():
    rates = [0.5, 1e7, 2.0]
    result = sk.simulate(exchange(1), 10, parameters={"k": rates})
    assert result.C.values[:, -1] == pytest.approx([exact_exchange(k, 10)[2] for k in rates], rel=1e-5)


def test_a_batch_in_which_every_run_fails_is_an_error():
    with pytest.raises(sk.InputError, match="Every run failed"):
        sk.simulate(sir(), 5, parameters={"gamma": [-1, -2]})


def test_an_output_without_a_value_is_blank_and_reported():
    with pytest.warns(sk.SeirkitWarning, match="ratio has no finite value on day 0,"):
        result = sk.simulate(sir(outputs={"ratio": "I / R"}), 3)
    assert result.ratio.isnull().values.tolist() == [True, False, False, False]
