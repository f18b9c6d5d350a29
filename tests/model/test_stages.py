"""Erlang-distributed stays, against closed forms and SciPy."""

import numpy as np
import pytest
from builders import compare, fit, free, last, sir
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreaks import quietly
from scipy import stats
from scipy.integrate import solve_ivp

import seirkit as sk


def staged_sir(stages=4, **keys):
    return sir(compartments={"S": 990, "I": {"value": 10, "stages": stages}, "R": 0}).updated(**keys)


def cohort(flows, **stay):
    return sk.Model(compartments={"I": {"value": 1000, **stay}, "R": 0, "D": 0}, flows=flows)


@pytest.mark.parametrize("method, step", [("adaptive", None), ("rk4", 0.05), ("homotopy", 0.25)])
def test_four_stages_give_the_independently_computed_course(method, step):
    result = sk.simulate(staged_sir(), 40, method=method, step=step, tolerance=1e-9).sel(day=[10, 20, 40])
    assert list(result.data_vars) == ["S", "I", "R", "new_infection", "new_recovery"]
    assert result.S.values == pytest.approx([660.384477, 243.083901, 199.938156], abs=1e-5)
    assert result.I.values == pytest.approx([204.333869, 99.496123, 0.408417], abs=1e-5)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.floats(0.1, 1.5), st.floats(0.1, 1), st.sampled_from(["adaptive", "euler", "binomial", "gillespie"]))
def test_one_stage_equals_none(beta, gamma, method):
    one, none = (
        quietly(sk.simulate, model, 20, parameters={"beta": beta, "gamma": gamma}, method=method)
        for model in (staged_sir(1), sir())
    )
    assert one.identical(none)


def test_competing_exits_come_at_the_end_of_a_stay_of_the_same_mean():
    result = sk.simulate(cohort({"recovery": "I -> R: 0.15 * I", "death": "I -> D: I / 20"}, stages=3), 30)
    left = stats.gamma(3, scale=5 / 3).cdf(result.day)
    assert result.R.values == pytest.approx(750 * left, abs=1e-3)
    assert result.D.values == pytest.approx(250 * left, abs=1e-3)


def test_an_exit_from_any_stage_runs_beside_the_stay():
    model = cohort({"recovery": "I -> R: I / 5", "death": "I -> D: I / 20"}, stages=3, any_stage=["death"])
    result = sk.simulate(model, 150)
    assert result.I.values == pytest.approx(
        1000 * stats.gamma(3, scale=5 / 3).sf(result.day) * np.exp(-result.day.values / 20), abs=1e-3
    )
    assert last(result, "R") == pytest.approx(1000 * (0.6 / 0.65) ** 3)
    assert float(result.new_death.sum()) == pytest.approx(last(result, "D"))


@pytest.mark.parametrize("recovery", ["gamma * I", "leaving", "min(gamma * I, 1e6)", "I / (1 / gamma + I / 1e9)"])
def test_r0_is_as_without_stages_however_the_exit_is_written(recovery):
    model = staged_sir(
        parameters={"leaving": "I * gamma"}, flows={"recovery": f"I -> R: {recovery}", "death": "I ->: I / 20"}
    )
    assert sk.reproduction_number(model).value == pytest.approx(0.5 / 0.3)
    assert float(sk.simulate(model, 1, reproduction=True)["R(t)"][0]) == pytest.approx(0.99 * 0.5 / 0.3)


def test_r0_with_deaths_from_any_stage_is_the_closed_form():
    stay = {"value": 10, "stages": 4, "any_stage": "death"}
    model = staged_sir(compartments={"I": stay}, flows={"death": "I ->: I / 20"})
    assert sk.reproduction_number(model).value == pytest.approx(0.5 * 20 * (1 - (1 / 1.05) ** 4))


def test_reinfection_takes_people_from_any_stage_of_their_immunity():
    flows = {"waning": "R -> S: R / 30", "again": "R -> I: 0.2 * beta * R * I / N"}
    model = sir().updated(compartments={"R": {"value": 0, "stages": 2}}, flows=flows)

    def slopes(t, y):
        s, i, r1, r2 = y
        force = 0.5 * i / 1000
        return [
            r2 / 15 - force * s,
            force * (s + 0.2 * (r1 + r2)) - i / 4,
            i / 4 - r1 / 15 - 0.2 * force * r1,
            (r1 - r2) / 15 - 0.2 * force * r2,
        ]

    exact = solve_ivp(slopes, (0, 80), [990, 10, 0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    result = sk.simulate(model, 80)
    assert [last(result, name) for name in "SIR"] == pytest.approx([*exact[:2], exact[2:].sum()], rel=1e-5)
    assert sk.reproduction_number(model).value == pytest.approx(2)


def test_a_set_number_a_day_is_taken_in_full_and_no_more_than_there_are():
    result = sk.simulate(cohort({"recovery": "I -> R: I / 50", "removal": "I -> D: 100"}, stages=3), 15)
    assert result.new_removal.values[1:9] == pytest.approx(100)
    assert last(result, "I") == pytest.approx(0, abs=1e-6)
    assert (result.I + result.R + result.D).values == pytest.approx(1000)


def test_the_exact_chain_has_erlang_stays():
    result = sk.simulate(cohort({"recovery": "I -> R: I / 5"}, stages=4), 12, method="gillespie", runs=200)
    assert result.I.mean("run").values == pytest.approx(1000 * stats.gamma(4, scale=1.25).sf(result.day), abs=4)


@pytest.mark.parametrize("method", ["adaptive", "gillespie"])
def test_an_event_takes_its_whole_amount_from_all_stages(method):
    model = cohort({"recovery": "I -> R: I / 5"}, stages=4).updated(events=[{"at": 3, "move": "I -> D: 301"}])
    assert last(sk.simulate(model, 3, method=method), "D") == pytest.approx(301)
    result = sk.simulate(model, 8)
    survival = stats.gamma(4, scale=1.25).sf
    assert last(result, "I") == pytest.approx((1000 * survival(3) - 301) * survival(8) / survival(3), rel=1e-5)


def test_the_initial_value_can_be_set_fitted_and_saved(tmp_path):
    truth = sk.simulate(staged_sir(), 30, parameters={"I": 25})
    assert float(truth.I[0]) == 25
    model = staged_sir(
        compartments={"I": {**free(5, 1, 100), "stages": 4}},
        parameters={"gamma": free(0.4, 0.05, 1)},
        observations={"ill": {"level": "I", "noise": "normal", "sd": 1}},
    )
    result = fit(model, {"day": truth.day.values, "ill": truth.I.values})
    assert result.parameters.estimate[["I", "gamma"]].tolist() == pytest.approx([25, 0.25], rel=1e-4)
    result.save(tmp_path)
    assert last(sk.simulate(tmp_path / "fitted-model.toml", 30), "I") == pytest.approx(last(truth, "I"), rel=1e-3)
    fixed = fit(model, {"day": truth.day.values, "ill": truth.I.values}, parameters={"I": 25})
    assert fixed.parameters.estimate["gamma"] == pytest.approx(0.25, rel=1e-4)


def test_a_scenario_changes_the_whole_stay():
    table = compare(staged_sir(), 40, {"quick": {"scale": {"gamma": 2}}}, quantities=["I"]).table
    peak = table.query("scenario == 'quick' and quantity == 'I' and measure == 'peak'").value.item()
    assert peak == pytest.approx(float(sk.simulate(staged_sir(), 40, parameters={"gamma": 0.5}).I.max()))


def test_travellers_keep_their_stage():
    regions = {
        "table": {"region": ["A", "B"], "I": [1000, 0], "D": [9000, 10_000]},
        "flows": {"origin": ["A", "B"], "destination": ["B", "A"], "travellers": [500, 500]},
    }
    model = quietly(cohort({"recovery": "I -> R: I / 5"}, stages=3).updated, regions=regions)
    result = sk.simulate(model, 10, keep=["I", "new_departures_I", "new_arrivals_I"])
    survival = 1000 * stats.gamma(3, scale=5 / 3).sf(result.day)
    assert result.I.sel(region="B").values == pytest.approx(
        survival * (1 - np.exp(-0.1 * result.day.values)) / 2, abs=1e-3
    )
    assert result.new_departures_I.sum("region").values == pytest.approx(result.new_arrivals_I.sum("region").values)


@pytest.mark.parametrize(
    "compartments, message",
    [
        ({"I": {"value": 10, "stages": 0}}, r"compartments\.I\.stages"),
        ({"I": {"value": 10, "stages": 2.5}}, r"compartments\.I\.stages"),
        ({"I": {"value": 10, "stages": 10**9}}, r"compartments\.I\.stages"),
        ({"I": {"value": 10, "any_stage": "recovery"}}, "only with stages"),
        ({"I": {"value": 10, "stages": 2, "any_stage": "infection"}}, "infection does not leave I"),
        ({"R": {"value": 0, "stages": 2}}, "no flow ends the stay in R"),
    ],
)
def test_mistakes_are_named(compartments, message):
    with pytest.raises(sk.InputError, match=message):
        sir().updated(compartments=compartments)
