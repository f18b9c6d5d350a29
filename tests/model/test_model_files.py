"""Loading, saving and refusing model files."""

import pickle
import tomllib

import numpy as np
import pytest
from builders import sir

import seirkit as sk

SIR = """format = 1
[compartments]
S = 990
I = 10
[parameters]
beta = 0.5
[flows]
infection = "S -> I: beta * S * I / N"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "wuhan.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sk.load_model(path)

    return load


def test_an_unknown_name_is_shown_in_its_line(load):
    with pytest.raises(sk.InputError) as raised:
        load(SIR.replace(": beta", ": betta"))
    assert str(raised.value).endswith(
        "wuhan.toml, flows.infection: unknown name 'betta'\n"
        "    S -> I: betta * S * I / N\n"
        "            ^^^^^\n"
        "Did you mean 'beta'?"
    )


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("format = 1", "format = 2\nnovelty = 1", "format 2, which is newer.*Upgrade"),
        ("format = 1", "", "'format' is missing"),
        ("format = 1", "format = true", "not a format"),
        ("[flows]", "[flow]", "unknown key 'flow'.*Did you mean 'flows'"),
        ("[flows]", "[regions]\n[flows]", "table. is missing"),
        ("S = 990", 'S = "beat * 9"', "compartments.S: unknown name 'beat'.*'beta'"),
        ("S = 990", "S = -1", "compartments.S: the initial value is negative"),
        ("S = 990", "S = nan", "compartments.S: NaN"),
        ("S = 990", "S = true", "compartments.S: expected a number"),
        ("S = 990", 'S = "N - 10"', "cycle.*N is the sum"),
        ("S = 990", "S = 990\nday = 0", "already have a column 'day'"),
        ("S = 990", 'S = 990\n"=1+1" = 0', "cannot be a name"),
        ("S = 990", "S = 990\nS = 1", "line 4.*given once"),
        ("beta = 0.5", "beta = -0.5", "flows.infection: the rate is negative on day 0"),
        ("beta = 0.5", "beta = inf", "parameters.beta: the number is infinite"),
        ("beta = 0.5", 'beta = "0 / 0"', "parameters.beta: the value is not finite"),
        ("beta = 0.5", 'beta = "a"\na = "b"\nb = "2 * a"', "cycle.*(a -> b -> a|b -> a -> b)"),
        ("beta = 0.5", "beta = 1 / 7", "line 6.*quotes"),
        ("beta = 0.5", "β = 0.5", "needs quotes"),
        ("beta = 0.5", "beta = 0.5\nt = 1", "'t' always means the day"),
        ("beta = 0.5", "beta = 0.5\nS = 1", "already in .compartments."),
        ("beta = 0.5", 'beta = "0,5"', "decimals with a point"),
        ("beta = 0.5", "beta = { value = 9, bounds = [0, 1] }", "outside its bounds"),
        ("beta = 0.5", "beta = { value = 1, bounds = [2, 1] }", "lower below upper"),
        ("beta = 0.5", 'beta = { value = 1, prior = "normel(0, 1)" }', "Did you mean 'normal'"),
        ("beta = 0.5", 'beta = { value = 1, prior = "normal(0, -1)" }', "positive sd"),
        ("beta = 0.5", "beta = { at = [5, 2], values = [1, 2] }", "beta.at: a day does not come after"),
        ("beta = 0.5", "beta = { at = [1, 2], values = [1] }", "2 days and 'values' has 1"),
        ("beta = 0.5", 'beta = { at = ["S"], values = [1] }', "changes during a run"),
        ("beta = 0.5", "beta = { at = [2020-01-01], values = [1] }", "has no start"),
        ("S -> I:", "S -> i:", "unknown compartment 'i'.*Did you mean 'I'"),
        ("S -> I:", "S to I:", "FROM -> TO"),
        ("S -> I:", "S -> S:", "two sides are the same"),
        ("beta * S", "beta S", "operator is missing"),
        ("beta * S", "2(S)", "operator is missing"),
        ("beta * S", "(beta * S", "never closed"),
        ("I / N", "I /", "value is missing"),
        ("beta * S", "expo(S)", "unknown function 'expo'.*'exp'"),
        ("beta * S", "min(S)", "two or more"),
        ("beta * S", "beta × S", "'×' cannot be used"),
        ("[flows]", '[observations]\ncases = { new = "infect" }\n[flows]', "unknown flow 'infect'"),
        ("[flows]", '[[events]]\nat = 1\nmove = "S -> I: -5"\n[flows]', "amount is negative"),
        ("[flows]", "[events]\nat = 1\n[flows]", "double brackets"),
    ],
)
def test_a_fault_gets_its_place_and_the_way_out(load, old, new, message):
    with pytest.raises(sk.InputError, match=f"(?s)wuhan.toml.*{message}"):
        load(SIR.replace(old, new))


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "__import__('pathlib').Path('{}').touch()",
        "S.real",
        "[S][0]",
        "(lambda: 1)()",
        "S if S else I",
        "exp(*S)",
        "exp(**S)",
        "()",
        "(S)(I)",
    ],
)
def test_a_model_cannot_run_code(load, tmp_path, code):
    with pytest.raises(sk.InputError):
        load(SIR.replace("0.5", f'"{code.format(tmp_path / "ran")}"'))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "value",
    [
        '"' + "(" * 1000 + "1" + ")" * 1000 + '"',
        '"' + "-" * 9000 + '1"',
        '"' + "1+" * 4000 + '1"',
        '"' + "1^" * 4000 + '1"',
        '"' + "(0 < " * 40 + "1" + " < 2)" * 40 + '"',
        '"' + "1" * 20_000 + '"',
        "9" * 5000,
        "[" * 5000,
        "{ " + "a." * 50_000 + "a = 1 }",
        "1 #" + "x" * 2_000_000,
        '"9^9^9^9"',
    ],
    ids=lambda value: value[:12],
)
def test_sizes_past_the_limits_are_refused(load, value):
    with pytest.raises(sk.InputError) as raised:
        load(SIR.replace("0.5", value))
    assert len(str(raised.value)) < 600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_opens(load, encoding):
    assert load(SIR.replace("\n", "\r\n").encode(encoding)).equations() == load(SIR).equations()


def test_python_builds_the_same_model_as_the_file(load):
    assert sk.simulate(sk.Model(**tomllib.loads(SIR)), 20).equals(sk.simulate(load(SIR), 20))


def test_a_model_built_in_python_is_saved_and_opens_again(tmp_path):
    model = sir(
        parameters={"beta": {"at": np.array([0, 9]), "values": (0.5, 0.1)}, "gamma": np.float32(0.25)},
        start="2020-01-01",
    )
    model.save(tmp_path / "model.toml")
    assert sk.simulate(tmp_path / "model.toml", 20).identical(sk.simulate(model, 20))
    assert sk.simulate(pickle.loads(pickle.dumps(model)), 20).identical(sk.simulate(model, 20))


def test_equations_bracket_a_rate_that_is_a_sum():
    assert (
        "dA/dt = - (A - B) - 2 * A"
        in sk.Model(compartments={"A": 1, "B": 0}, flows={"a": "A -> B: A - B", "b": "A ->: 2 * A"}).equations()
    )


def test_a_saved_model_keeps_the_order_of_its_names(tmp_path):
    people = {"I": {"value": 1, "bounds": [0, 5]}, "S": 9, "R": 0}
    model = sk.Model(compartments=people, flows={'a "b"\\': "S -> I: 1"}, events=[{"at": 1, "move": "S -> R: 1"}] * 13)
    model.save(tmp_path / "model.toml")
    assert sk.load_model(tmp_path / "model.toml").equations() == model.equations()


@pytest.mark.parametrize("name", ["saved.toml", "saved.xml"])
def test_days_and_labels_survive_a_round_trip(name, tmp_path):
    labels = {"I": "Ill <at> home", "beta": "Transmission (per day)"}
    sir().updated(days=90, labels=labels).save(tmp_path / name)
    sk.load_model(tmp_path / name).save(tmp_path / "again.toml")
    again = tomllib.loads((tmp_path / "again.toml").read_text("utf-8"))
    assert (again["days"], again["labels"]) == (90, labels)


@pytest.mark.parametrize(
    "keys, place", [({"days": 0}, "days"), ({"days": "long"}, "days"), ({"labels": {"I": 3}}, "labels.I")]
)
def test_bad_days_and_labels_are_refused(keys, place):
    with pytest.raises(sk.InputError) as raised:
        sir().updated(**keys)
    assert raised.value.place.endswith(place)
