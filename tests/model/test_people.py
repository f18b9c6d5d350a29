"""N and `population` are the people, and outbreaks are judged against those who can be infected."""

import pytest
from builders import FAULTS, sir

import seirkit as sk
from seirkit._cli.main import main

MODELS = FAULTS / "models"


@pytest.mark.parametrize("name, compartment", [("counter", "C"), ("cholera", "B")])
def test_n_warns_of_what_is_not_people(name, compartment):
    with pytest.warns(sk.SeirkitWarning, match=rf'takes in {compartment},.* N = "S \+ I \+ R"'):
        model = sk.load_model(MODELS / f"{name}.toml")
    if name == "counter":
        assert float(sk.simulate(model.updated(parameters={"N": "S + I + R"}), 300).S[-1]) == pytest.approx(
            199.796, abs=0.01
        )


@pytest.mark.parametrize(
    "others, flows",
    [
        ("Doses", {"given": "-> Doses: 5"}),
        ("Stock", {"used": "Stock ->: 0.001 * S"}),
        ("Sv, Iv", {"infection": "S -> I: beta * S * Iv / N", "bite": "Sv -> Iv: beta * Sv * I / N"}),
    ],
)
def test_n_warns_of_counters_stocks_and_vectors(others, flows):
    compartments = {"S": 990, "I": 10} | dict.fromkeys(others.split(", "), 500)
    with pytest.warns(sk.SeirkitWarning, match=rf'takes in {others},.* N = "S \+ I"'):
        sir(compartments=compartments, flows={"infection": "S -> I: beta * S * I / N"} | flows)


@pytest.mark.parametrize(
    "flows",
    [
        {"births": "-> V: 0.01 * N", "waning": "V -> S: V / 90"},
        {"death": "I -> V: I / 100"},
        {"leaving": "I ->: gamma * I", "arriving": "-> V: I * gamma"},
        {"leaving": "I ->: I / 3", "worse": "-> V: 0.6 * I / 3", "better": "-> S: 0.4 * I / 3"},
        {"born": "-> S: (1 - gamma) * beta * N", "born_immune": "-> V: gamma * beta * N"},
        {},
    ],
)
def test_n_does_not_warn_of_people(flows):
    infection = {"infection": "S -> I: beta * S * I / N"}
    assert sir(compartments={"S": 990, "I": 10, "V": 5}, flows=infection | flows).compartments == ("S", "I", "V")


@pytest.mark.filterwarnings("ignore:The travel is not data")
@pytest.mark.parametrize("name", sk.list_models())
def test_a_built_in_models_people_add_up_to_its_population(name):
    model = sk.load_model(name)
    others = {one: 100 for one in model.compartments if one not in ("S", "F")}
    start = sk.simulate(model, 0, parameters=others, keep=["population", "S", *others])
    people = sum(start[one].sum([name for name in model.strata if name in start[one].dims]) for one in ["S", *others])
    assert people.values == pytest.approx(start.population.values, abs=1e-3)


def test_an_outbreak_dies_out_early_by_the_measure_of_the_susceptible(capsys, tmp_path):
    values = {"pupils": 1000, "susceptible": 99}
    runs = sk.simulate(MODELS / "measles-school.toml", 500, method="gillespie", runs=400, parameters=values)
    sizes = runs.new_infection.sum("day")
    assert (runs["died out early"] == (sizes <= 21)).all()
    assert 0.1 < (sizes > 50).mean() < 0.4
    flags = ["--method", "gillespie", "--runs", "9", "--summary", str(tmp_path / "summary.csv")]
    assert main(["simulate", str(MODELS / "measles-school.toml"), "--days", "9", *flags]) == 0
    assert "at most 19 more people" in capsys.readouterr().err
