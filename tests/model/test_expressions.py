"""Expressions mean what they do in mathematics, both as constants and in compiled code."""

import math

import numpy as np
import pytest
from builders import last

import seirkit as sk


@pytest.mark.parametrize("section", ["parameters", "compartments"])
@pytest.mark.parametrize(
    "formula, value",
    [
        ("3 * x^2", 12),
        ("3 * x**2", 12),
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x^-1", 0.5),
        ("x^0.5", math.sqrt(2)),
        ("1 / 7", 1 / 7),
        ("8 / x / 2", 2),
        ("1 - x - 3", -4),
        ("1_000 + 1e3 + .5 + 07", 2007.5),
        ("(x < 2) + 2 * (x <= 2) + 4 * (x > 1) + 8 * (x >= 3) + 16 * (x == 2) + 32 * (x != 2)", 22),
        ("1 < x < 3", 1),
        ("3 > x > 2", 0),
        ("min(5, x, 3) + max(x, 7)", 9),
        ("exp(x) + log(x) + sqrt(x) + abs(-x)", math.exp(2) + math.log(2) + math.sqrt(2) + 2),
        ("sin(x) * cos(x)", math.sin(4) / 2),
        ("sigmoid(x) + sigmoid(1e4 * x) + sigmoid(-1e4 * x)", 1 / (1 + math.exp(-2)) + 1),
        ("if_else(x > 5, 1 / (x - 2), 3)", 3),
        ("x +\n  1", 3),
    ],
)
def test_a_formula_has_its_value(formula, value, section):
    keys = {"compartments": {"A": 1}, "flows": {}, "outputs": {"y": formula}} | {section: {"x": 2}}
    assert last(sk.simulate(sk.Model(**keys), 0), "y") == pytest.approx(value, rel=1e-14)


def test_the_compiled_exp_is_as_good_as_the_c_librarys():
    x = np.r_[np.linspace(-708, 709.7, 20_001), np.linspace(-1, 1, 2001), -740, -746, -1e300]
    model = sk.Model(compartments={"one": 1}, parameters={"x": 0}, flows={}, outputs={"y": "exp(x * one)"})
    assert sk.simulate(model, 0, parameters={"x": x}).y.values[:, 0] == pytest.approx(np.exp(x), rel=1e-15, abs=1e-323)


def renamed(s, e, i, q, beta, gamma, rate, total):
    model = sk.Model(
        compartments={s: 990, e: 0, i: 10, q: 0},
        parameters={beta: 0.9, gamma: 0.2, rate: 0.3, total: 2000},
        flows={
            "a": f"{s} -> {e}: {beta} * {s} * {i} / {total}",
            "b": f"{e} -> {i}: {rate} * {e}",
            "c": f"{i} -> {q}: {gamma} * {i}",
        },
    )
    return sk.simulate(model, 30).to_dataarray().values


@pytest.mark.parametrize(
    "names",
    [
        "S E I Q beta gamma lambda N",
        "易感 潜伏 感染 隔离 β γ λ 人口",
        "if None True import exp min pi e",
        "__class__ x x_ R₀ nan inf µ μ",
        "values dims coords संक्रमित time side number input",
    ],
)
def test_any_name_gives_the_same_numbers(names):
    assert np.array_equal(renamed(*names.split()), renamed(*"abcdefgh"))


def test_initial_values_may_use_each_other_and_schedules():
    model = sk.Model(
        compartments={"S": "1000 - I - E", "E": "2 * I", "I": "seed + t"},
        parameters={"seed": {"at": [-1, 1], "values": [0, 10]}},
        flows={},
    )
    assert last(sk.simulate(model, 0), "S") == 985
    assert last(sk.simulate(model, 0, parameters={"I": 100}), "S") == 700


def test_a_long_chain_of_parameters_that_double_up_stays_small():
    parameters = {"p0": "X", **{f"p{k}": f"(p{k - 1} + p{k - 1}) / 2" for k in range(1, 1500)}}
    model = sk.Model(compartments={"X": 1}, parameters=parameters, flows={"out": "X ->: 0.1 * p1499"})
    assert last(sk.simulate(model, 10), "X") == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    "text, advice",
    [("t >= 2024-01-18", "under .parameters"), ("t > 2 and t < 5", "2 < t < 5"), ("9,000", "without commas")],
)
def test_habits_from_elsewhere_get_their_own_advice(text, advice):
    with pytest.raises(sk.InputError, match=advice):
        sk.Model(start="2024-01-08", compartments={"X": 0}, flows={"in": f"-> X: {text}"})
