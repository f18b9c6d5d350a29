"""Each expected value is the textbook's closed form."""

import math

import numpy as np
import pytest
from builders import FAULTS, inflow, sir

import seirkit as sk

pytestmark = pytest.mark.filterwarnings("ignore:.*takes in W")

B, S, G, M = 0.9, 0.3, 0.2, 0.05
SEIR = ["S -> E: b * S * I / N", "E -> I: s * E", "I -> R: g * I"]
DEATHS = [f"{name} ->: m * {name}" for name in "SEIR"]
CASES = {
    "births and deaths": ([*SEIR, *DEATHS, "-> S: m * N"], B * S / ((S + M) * (G + M))),
    "births written out": ([*SEIR, *DEATHS, "-> S: m * (S + E + I + R)"], B * S / ((S + M) * (G + M))),
    "waning and imports": ([*SEIR, "R -> S: m * R", "S -> E: 2", "-> I: 1"], B / G),
    "imports in the force": (["S -> I: S * (b * I + 3) / N", "I -> R: g * I"], B / G),
    "the exposed transmit": (["S -> E: (m * E + b * I) * S / N", *SEIR[1:]], M / S + B / G),
    "mass action": (["S -> I: b / 500 * S * I", "I -> R: g * I"], 2 * B / G),
    "saturation": (["S -> I: b * S * I / N / (1 + I)", "I -> R: g * I / (1 + m * I)"], B / G),
    "fear of deaths": (["S -> I: b * exp(-R) * S * I / N", "I -> R: g * I"], B / G),
    "Reed and Frost's form": (["S -> I: S * (1 - exp(-b * I / N))", "I -> R: g * I"], B / G),
    "relapse": ([*SEIR, "R -> I: s * R", "R ->: m * R"], B / G * (S + M) / M),
    "reinfection": ([*SEIR, "R -> I: m * R * I / N"], B / G),
    "tracing": ([*SEIR, "E -> W: m * E * I"], B / G),
    "vaccination that follows cases": ([*SEIR, "S -> W: m * S * I / N"], B / G),
    "water": (["S -> I: b * S * W / N", "-> W: s * I", "W ->: m * W", "I -> R: g * I"], B * S / (G * M)),
    "two ways in": (
        ["S -> E: m * S * (E + I) / N", "S -> I: b * S * (E + I) / N", "E -> R: s * E", "I -> R: g * I"],
        M / S + B / G,
    ),
    "two strains": (["S -> E: m * S * E / N", "S -> I: b * S * I / N", "E -> R: s * E", "I -> R: g * I"], B / G),
    "branching": (["-> I: b * I", "I -> R: g * I"], B / G),
}


def model_of(flows, people=None, **keys):
    return sk.Model(
        compartments=people or {"S": 900, "E": 0, "I": 100, "R": 0, "W": 0},
        parameters={"b": B, "s": S, "g": G, "m": M},
        flows={f"flow{k}": flow for k, flow in enumerate(flows)},
        **keys,
    )


def value_of_formula(result):
    """The formula is an expression of the model file, in which S is everyone."""
    model = model_of(["-> S: 0"], {"S": 1000}, outputs={"formula": result.formula})
    return float(sk.simulate(model, 0).formula[0])


@pytest.mark.parametrize("case", CASES)
def test_the_number_and_the_formula(case):
    flows, expected = CASES[case]
    result = sk.reproduction_number(model_of(flows))
    assert result.value == pytest.approx(expected, rel=1e-10)
    assert value_of_formula(result) == pytest.approx(expected, rel=1e-10)


def test_the_formula_is_in_the_names_of_the_flows():
    assert sk.reproduction_number(model_of(CASES["births and deaths"][0])).formula == "b * s / ((g + m) * (m + s))"
    assert sk.reproduction_number("seird").value == pytest.approx(2.5)


def test_hosts_and_vectors():
    flows = ["S -> I: b * S * W / (S + I)", "I -> S: g * I", "V -> W: s * V * I / (S + I)", "W -> V: m * W"]
    result = sk.reproduction_number(model_of(flows, {"S": 90, "I": 10, "V": 480, "W": 20}))
    assert result.value == pytest.approx(math.sqrt(B * S * 5 / (G * M)))
    assert result.infected == ("I", "W")


def test_with_no_recovery_it_is_infinite():
    assert sk.reproduction_number(model_of(["S -> I: b * S * I / N"])).value == math.inf


def test_r_of_t_follows_the_susceptible_and_the_rates_of_each_run():
    model = sir(parameters={"level": 1, "beta": "level * if_else(t < 9, 0.5, 0.2)", "gamma": 0.25})
    result = sk.simulate(model, 30, parameters={"level": [1, 2]}, keep=["S"], reproduction=True)
    expected = np.array([[1], [2]]) * np.where(result.day < 9, 2, 0.8) * result.S / 1000
    np.testing.assert_allclose(result["R(t)"], expected, rtol=1e-12)
    assert list(result.data_vars) == ["S", "R(t)"]


def test_the_file_can_name_the_infections():
    flows = CASES["water"][0]
    named = model_of(flows, infections=["flow0", "flow1"])
    assert sk.reproduction_number(named).value == pytest.approx(math.sqrt(CASES["water"][1]))


def test_a_model_with_no_infection_says_so():
    with pytest.raises(sk.InputError, match="no flow looks like an infection"):
        sk.reproduction_number(inflow(1))


def test_constant_recruitment_has_the_textbook_number_at_its_equilibrium():
    result = sk.reproduction_number(model_of(["S -> I: b / 1000 * S * I", "I -> R: g * I", *DEATHS, "-> S: 100"]))
    assert (result.value, result.at_equilibrium) == pytest.approx((B / (G + M), B / 1000 * 100 / (M * (G + M))))
    assert "not steady" in str(result)


@pytest.mark.parametrize("leak", [0, 0.2])
def test_the_vaccinated_stay_vaccinated(leak):
    flows = [*SEIR, "S -> W: m * S", *([f"W -> E: {leak} * b * W * I / N"] if leak else [])]
    model = model_of(flows, {"S": 500, "E": 0, "I": 1e-9, "R": 0, "W": 500})
    assert sk.reproduction_number(model).value == pytest.approx(B / G * (1 + leak) / 2)


def test_each_strain_has_its_own_number():
    model = sk.load_model(FAULTS / "models" / "two-strains.toml")
    assert "I1 2, I2 3" in str(sk.reproduction_number(model))
    with pytest.warns(sk.SeirkitWarning, match="highest of the strains"):
        run = sk.simulate(model, 200, reproduction=True)
    assert run["R(t) of I1"].values == pytest.approx(2 * (run.S + run.R2 / 2).values / 1000)
    assert run["R(t) of I2"].values == pytest.approx(3 * (run.S + run.R1 / 2).values / 1000)


def test_periodic_rates_give_no_threshold():
    with pytest.warns(sk.SeirkitWarning, match="no threshold"):
        result = sk.reproduction_number(FAULTS / "models" / "seasonal.toml")
    assert result.value == pytest.approx(1.44)
    assert "with their means it is 0.8" in str(result)
