"""The functions that the engine works out for many lanes at once, against NumPy's."""

import itertools

import numpy as np
import pytest
from outbreaks import quietly

import seirkit as sk


def by_engine(formula, x, y):
    """X is 1, and keeps the formula from being worked out before the run."""
    outputs = {"value": formula.replace("x", "(x * X)")}
    model = sk.Model(compartments={"X": 1}, parameters={"x": 1, "y": 1}, flows={"out": "X ->: X"}, outputs=outputs)
    return quietly(sk.simulate, model, 0, parameters={"x": x, "y": y}, keep="value").value.values[:, 0]


def test_a_power_is_within_three_units_in_the_last_place():
    uniform = np.random.default_rng(0).uniform
    x = np.concatenate([np.exp(uniform(-700, 700, 9000)), uniform(0.5, 2, 9000), uniform(0, 1e6, 9000)])
    y = np.concatenate([uniform(-1, 1, 9000), uniform(-1000, 1000, 9000), uniform(-3, 3, 9000)])
    assert (np.abs(by_engine("x^y", x, y) - x**y) <= 3 * np.spacing(x**y)).all()


def test_a_power_is_the_c_librarys_at_the_edges_and_for_whole_exponents():
    bases, powers = [0, 5e-324, 1e-310, 1, 2, 10, 1e308], [-1074, -3, 0, 1, 10, 22, 1023, 1e300]
    x, y = np.array(
        [*itertools.product(bases, powers), (0, 0.5), (0, -0.5), (1e-310, 0.5), (2, 1023.5), (2, -1070.5)]
    ).T
    with np.errstate(all="ignore"):
        expected = np.array([one**other for one, other in zip(x, y, strict=True)])
    np.testing.assert_array_equal(by_engine("x^y", x, y), np.where(np.isfinite(expected), expected, np.nan))


def spread(low, high, count=20_000):
    """Evenly in their logs, between these powers of ten."""
    return 10.0 ** np.random.default_rng(1).uniform(low, high, count)


def around(values):
    """Each with the floats on either side."""
    return np.concatenate([np.nextafter(values, -np.inf), values, np.nextafter(values, np.inf)])


def assert_within(units, formula, expected, x, y=1.0):
    """Where NumPy has no finite value, an output is blank."""
    found, is_finite = by_engine(formula, x, y), np.isfinite(expected)
    np.testing.assert_array_equal(np.isfinite(found), is_finite)
    assert (np.abs(found - expected)[is_finite] <= units * np.spacing(np.abs(expected[is_finite]))).all()


LARGEST = np.finfo(float).max
EDGES = [0.0, -0.0, 5e-324, 1e-310, *around(np.array([np.finfo(float).tiny, 1e-150, 1, 1e12, 1e150])), LARGEST]


@np.errstate(all="ignore")
def test_a_log_is_within_two_units_in_the_last_place():
    near_one = 1 + np.concatenate([spread(-16, -0.3), -spread(-16, -0.3)])
    x = np.concatenate([spread(-323, 308), near_one, around(2.0 ** np.arange(-1073, 1023, 0.5)), EDGES, [-1, -5e-324]])
    assert_within(2, "log(x)", np.log(x), x)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_a_sine_is_within_two_units_in_the_last_place(name):
    eighths = np.pi / 4 * np.concatenate([np.arange(1, 3000), np.round(spread(3, 13, 3000))])
    x = np.concatenate([spread(-323, 308), spread(-2, 13), around(eighths), EDGES])
    x = np.concatenate([x, -x])
    assert_within(2, f"{name}(x)", getattr(np, name)(x), x)


@np.errstate(all="ignore")
@pytest.mark.parametrize("y", [0.5, 0.97, 1 / 3, -0.5, 1e-9, 1.5, *around(np.array([1.0, 2.0, -2.0])), 2.5])
def test_the_usual_powers_are_within_three_units_in_the_last_place(y):
    x = np.concatenate([spread(-323, 308), spread(-1, 1), EDGES])
    assert_within(3, "x^y", x**y, x, y)


@np.errstate(all="ignore")
@pytest.mark.parametrize("formula", ["log(x)", "sin(x)", "cos(x)", "x^y"])
def test_a_value_does_not_depend_on_the_other_lanes(formula):
    usual = spread(-3, 3, 64)
    mixed = np.where(np.arange(64) % 4, usual, np.resize([0, 1e-320, 1e300], 64))
    kept = usual == mixed
    np.testing.assert_array_equal(by_engine(formula, mixed, 0.7)[kept], by_engine(formula, usual, 0.7)[kept])


@pytest.mark.parametrize("name", ["log", "sin", "cos"])
def test_what_is_not_finite_stays_so(name):
    assert np.isnan(by_engine(f"{name}(x / (x * y))", np.array([0.0, 1, -1]), 0.0)).all()
