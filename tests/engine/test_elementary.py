"""The functions that the engine works out for many lanes at once, against NumPy's."""

import itertools

import numpy as np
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
