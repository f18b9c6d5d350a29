"""Groups are mixed flow by flow, and `show` prints what is solved."""

import re

import numpy as np
import pytest
from builders import FAULTS, compare
from scipy.optimize import fixed_point

import seirkit as sk

pytestmark = pytest.mark.filterwarnings("ignore:With a step of")
CONTACTS = np.array([[8, 1], [9, 2]])
PEOPLE = np.array([900, 100])
ILL = np.array([30, 10])
EXPOSED = np.array([9, 20])
SUSCEPTIBLE = PEOPLE - ILL - EXPOSED
BETA = np.array([0.05, 0.02])
FORCE = BETA * (CONTACTS @ (ILL / PEOPLE))


def grouped(rate, contacts=CONTACTS, **flows):
    table = {"group": ["y", "o"], "pop": PEOPLE, "I": ILL, "E": EXPOSED, "beta": BETA}
    return sk.Model(
        compartments={"S": "pop - I - E", "E": 0, "I": 0, "R": 0},
        parameters={"pop": 0, "beta": 0, "force": "beta * I / N", "per_head": "beta / pop", "all": "S + E + I + R"},
        flows={"infection": f"S -> E: {rate}", "onset": "E -> I: E / 5", "recovery": "I -> R: I / 4", **flows},
        groups={"table": table, **({} if contacts is None else {"contacts": contacts})},
    )


def first_rate(model, flow="infection"):
    return sk.simulate(model, 1, method="euler")[f"new_{flow}"].values[1]


RATES = {
    "beta * S * I / N": SUSCEPTIBLE * FORCE,
    "beta * S * I / (S + E + I + R)": SUSCEPTIBLE * FORCE,
    "beta * S / all * I": SUSCEPTIBLE * FORCE,
    "beta * S * I / pop": SUSCEPTIBLE * FORCE,
    "per_head * S * I": SUSCEPTIBLE * FORCE,
    "beta * S * I / max(N, 1)": SUSCEPTIBLE * FORCE,
    "S * if_else(N > 0, force, 0)": SUSCEPTIBLE * FORCE,
    "S * (force + 0.001)": SUSCEPTIBLE * (FORCE + 0.001),
    "S * (beta * I + 3) / N + 2": SUSCEPTIBLE * (FORCE + 3 / PEOPLE) + 2,
    "beta * S * (I + E / 2) / N": SUSCEPTIBLE * BETA * (CONTACTS @ ((ILL + EXPOSED / 2) / PEOPLE)),
    "beta * S * I / (N - 0.5 * E)": SUSCEPTIBLE * BETA * (CONTACTS @ (ILL / (PEOPLE - EXPOSED / 2))),
    "max(0, force * S)": SUSCEPTIBLE * FORCE,
    "beta * S * I * N^-1": SUSCEPTIBLE * FORCE,
    "exp(-total(I) / 100) * force * S": SUSCEPTIBLE * FORCE * np.exp(-0.4),
}


@pytest.mark.parametrize("rate", RATES)
def test_only_those_who_are_met_are_weighted_by_contacts_and_the_printed_rate_is_the_one_solved(rate):
    model = grouped(rate)
    assert first_rate(model) == pytest.approx(RATES[rate])
    [printed] = re.findall(r"S -> E: (.*contacts\(.*)", model.equations())
    assert first_rate(grouped(printed)) == pytest.approx(RATES[rate])


@pytest.mark.parametrize(
    "rate",
    [
        "S * (1 - exp(-force))",
        "beta * S * I / (1 + I)",
        "force * S * exp(-R / 100)",
        "beta * S * I / (1 + S + 2 * I)^2",
        "beta * (N - I) * I / N",
        "beta * S * I / sqrt(N)",
        "beta * (S / N)^2 * I",
        "S * I / beta",
    ],
)
def test_a_rate_that_could_mix_in_several_ways_is_refused(rate):
    with pytest.raises(sk.InputError, match=r"(?s)flows.infection.*contacts\(I / N\)"):
        grouped(rate)


@pytest.mark.parametrize("name", ["mixing", "mixing-with-total-output", "mixing-with-own-sum"])
def test_final_sizes_and_r0_are_those_of_the_contact_matrix(name):
    model = sk.load_model(FAULTS / "models" / f"{name}.toml")
    sizes = fixed_point(lambda r: PEOPLE - (PEOPLE - 1) * np.exp(-0.2 * CONTACTS @ (r / PEOPLE)), PEOPLE * 1.0)
    assert sk.simulate(model, 400).R.values[-1] == pytest.approx(sizes, rel=1e-5)
    assert sk.reproduction_number(model).value == pytest.approx(0.2 * np.linalg.eigvals(CONTACTS).max())


def test_each_flow_is_mixed_or_not_by_itself():
    with pytest.warns(sk.SeirkitWarning, match=r"flows.other.*own\(\.\.\.\)"):
        model = grouped("beta * S * contacts(I / N)", other="S -> E: force * S", home="S -> E: own(force * S)")
    assert first_rate(model, "other") == pytest.approx(SUSCEPTIBLE * FORCE)
    assert first_rate(model, "home") == pytest.approx(SUSCEPTIBLE * BETA * ILL / PEOPLE)


def test_contacts_who_are_not_infected_are_met_in_the_same_way():
    assert first_rate(grouped("force * S", traced="S -> R: 2 * force * S"), "traced") == pytest.approx(
        2 * SUSCEPTIBLE * FORCE
    )


def test_a_matrix_is_given_if_and_only_if_it_is_used():
    evenly = "beta * S * total(I) / total(N)"
    assert first_rate(grouped(evenly, None)) == pytest.approx(BETA * SUSCEPTIBLE * 0.04)
    with pytest.raises(sk.InputError, match="no flow uses this matrix"):
        grouped(evenly)
    with pytest.raises(sk.InputError, match="no matrix of contacts"):
        grouped("force * S", None)


def test_a_scenario_can_change_a_formula_that_mixing_spells_out():
    halved = compare(grouped("force * S"), 30, {"x": {"scale": {"force": 0.5}}}).table.set_index(
        ["scenario", "quantity", "measure"]
    )
    expected = sk.simulate(grouped("force * S / 2"), 30).R.values[-1].sum()
    assert halved.value["x", "R", "final"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("rate", ["0.05 * S * I / size", "0.05 / size * S * I"])
def test_a_groups_size_is_known_by_the_compartment_that_starts_from_it(rate):
    model = sk.Model(
        compartments={"S": "size * (1 - immune) - I", "I": 0},
        parameters={"size": "1000 * share", "share": 0, "immune": 0.1},
        flows={"infection": f"S -> I: {rate}"},
        groups={"table": {"group": ["y", "o"], "share": PEOPLE / 1000, "I": ILL}, "contacts": CONTACTS},
    )
    assert first_rate(model) == pytest.approx(0.05 * (0.9 * PEOPLE - ILL) * (CONTACTS @ (ILL / PEOPLE)))


def test_boosting_and_an_output_of_incidence_meet_whom_the_infection_meets():
    with pytest.warns(sk.SeirkitWarning, match=r"flows.boost.*own\(\.\.\.\)"):
        model = sk.Model(
            compartments={"S": "population - I - W", "I": 0, "W": 20, "R": 0},
            parameters={"population": 0, "force": "0.05 * I / N"},
            flows={"infection": "S -> I: force * S", "boost": "W -> R: 2 * force * W"},
            outputs={"incidence": "force * S", "prevalence": "I / N"},
            groups={"table": {"group": ["y", "o"], "population": PEOPLE, "I": ILL}, "contacts": CONTACTS},
        )
    force = 0.05 * CONTACTS @ (ILL / PEOPLE)
    start = sk.simulate(model, 0).isel(day=0)
    assert first_rate(model, "boost") == pytest.approx(2 * force * 20)
    assert start.incidence.values == pytest.approx(force * (PEOPLE - ILL - 20))
    assert start.prevalence.values == pytest.approx(ILL / PEOPLE)
