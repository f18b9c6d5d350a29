"""A flow never takes more people than there are."""

import math

import numpy as np
import pytest
from builders import last

import seirkit as sk

every_method = pytest.mark.parametrize("method", ["adaptive", "rk4", "euler"])


@every_method
@pytest.mark.parametrize("people", [100, 90])
def test_vaccination_stops_when_nobody_is_left(method, people):
    model = sk.Model(compartments={"S": people, "V": 0}, flows={"vaccination": "S -> V: 30"})
    result = sk.simulate(model, 10, method=method)
    assert result.S.values == pytest.approx(np.maximum(people - 30 * np.arange(11), 0), abs=1e-10)
    assert (last(result, "S"), last(result, "V")) == (0, pytest.approx(people, rel=1e-14))
    assert float(result.new_vaccination.sum()) == pytest.approx(people, rel=1e-14)


@every_method
def test_an_empty_compartment_shares_what_enters_among_its_exits(method):
    flows = {"last": "B -> D: 50", "in": "-> A: 8", "large": "A -> B: 30", "small": "A -> C: 10"}
    result = sk.simulate(sk.Model(compartments=dict.fromkeys("ABCD", 0), flows=flows), 10, method=method)
    assert [last(result, name) for name in "ABCD"] == pytest.approx([0, 0, 20, 60], abs=1e-10)


def test_what_follows_from_running_dry_is_accurate():
    model = sk.Model(
        compartments={"S": 100, "V": 0}, flows={"in": "-> S: 10", "shot": "S -> V: 43", "out": "V ->: 0.2 * V"}
    )
    dry = 100 / 33
    at_dry = 43 / 0.2 * (1 - math.exp(-0.2 * dry))
    assert last(sk.simulate(model, 8), "V") == pytest.approx(50 + (at_dry - 50) * math.exp(-0.2 * (8 - dry)), rel=1e-7)


def test_a_compartment_that_empties_and_refills_within_a_day():
    # Unchecked, S would be 1 - 10 t + 10 t^2. It is empty from the first root until t = 1/2.
    model = sk.Model(compartments={"S": 1}, flows={"in": "-> S: 20 * t", "out": "S ->: 10"})
    assert last(sk.simulate(model, 1), "S") == pytest.approx(2.5, rel=1e-5)


@every_method
def test_a_cycle_of_empty_compartments_makes_no_people(method):
    flows = {"there": "A -> B: 5", "back": "B -> A: 3", "leak": "A -> C: 5"}
    result = sk.simulate(sk.Model(compartments={"A": 10, "B": 0, "C": 0}, flows=flows), 10, method=method)
    assert [last(result, name) for name in "ABC"] == pytest.approx([0, 0, 10], abs=1e-9)
