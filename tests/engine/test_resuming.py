"""Runs that are stopped and taken up again."""

import numpy as np
import pytest

import seirkit as sk
from seirkit._engine.core.methods import METHODS, equipped, solver_options
from seirkit._engine.run import advance, initial_state, set_up, solve_all
from seirkit._model.model import definition_of

SIR = sk.Model(
    compartments={"S": 1990, "I": 10, "R": 0},
    parameters={"beta": 0.5, "contact": {"at": [0, 7.5, 14], "values": [1, 0.7, 0.9]}},
    flows={"infection": "S -> I: beta * contact * (1 + 0.1 * cos(t)) * S * I / N", "recovery": "I -> R: 0.2 * I"},
    events=[{"at": 0, "move": "S -> R: 50"}, {"at": 10, "move": "S -> R: 300"}],
)
TOWNS = SIR.updated(
    regions={
        "table": {"region": ["A", "B", "C"]},
        "flows": {"origin": ["A", "B", "C"], "destination": ["B", "C", "A"], "travellers": [40, 40, 40]},
    }
)
DECAY = sk.Model(compartments={"I": 1000, "R": 0}, parameters={"rate": 0.1}, flows={"recovery": "I -> R: rate * I"})
RECORDED = ["S", "I", "R", "new_infection"]
RUNS = 11  # More than one block.


def begin(model, method, given=None, runs=RUNS):
    prepared = set_up(definition_of(model), given or {}, runs)
    prepared = prepared.refitted(lambda system: equipped(system, method, None, None))
    return prepared, initial_state(prepared, solver_options(method, None, 1e-6, 20, seed=3))


def days(first, last):
    return np.arange(first, last + 1.0)


@pytest.mark.parametrize(
    "model, method",
    [(SIR, method) for method in METHODS] + [(TOWNS, method) for method in METHODS if method != "homotopy"],
)
def test_two_pieces_give_what_one_gives_with_an_event_between_them(model, method):
    runs, start = begin(model, method, {"beta": np.linspace(0.3, 0.9, RUNS)})
    end, whole = advance(runs, start, days(0, 20), RECORDED)
    middle, first = advance(runs, start, days(0, 10), RECORDED)
    last, second = advance(runs, middle, days(10, 20), RECORDED)
    pieces = np.concatenate([first.results.values, second.results.values[:, :, 1:]], axis=2)
    assert not whole.failures
    plain = solve_all(runs, RECORDED, start.options, days(0, 20))
    np.testing.assert_array_equal(whole.results.values, plain.results.values)
    np.testing.assert_allclose(pieces, whole.results.values, rtol=1e-12)
    np.testing.assert_allclose(last.compartments, end.compartments, rtol=1e-12)
    np.testing.assert_allclose(last.memory, end.memory, rtol=1e-6)
    assert last.rng_counters.tobytes() == end.rng_counters.tobytes()


def test_a_piece_of_no_length_fires_its_events_once():
    runs, state = begin(SIR, "adaptive")
    for _ in range(2):
        state, _ = advance(runs, state, days(0, 0), RECORDED)
        np.testing.assert_array_equal(state.compartments[0, 0], [1940, 10, 50])


@pytest.mark.parametrize("rate", [0.3, 1e6])
def test_parameters_may_change_between_pieces_even_to_stiff_ones(rate):
    runs, state = begin(DECAY, "adaptive", {"rate": np.array([0.1])}, 1)
    state, _ = advance(runs, state, days(0, 5), ["I"])
    later, _ = begin(DECAY, "adaptive", {"rate": np.array([rate])}, 1)
    state, _ = advance(later, state, days(5, 8), ["I"])
    left = 1000 * np.exp(-0.1 * 5 - rate * 3)
    np.testing.assert_allclose(state.compartments[0, 0], [left, 1000 - left], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
def test_copies_of_one_run_go_on_independently(method):
    runs, state = begin(DECAY, method, runs=4000)
    state, _ = advance(runs, state, days(0, 5), ["I"])
    infected = state.compartments[7, 0, 0]
    left = advance(runs, state.take(np.full(4000, 7)), days(5, 10), ["I"])[0].compartments[:, 0, 0]
    survival = np.exp(-0.5)
    assert left.mean() == pytest.approx(infected * survival, rel=0.003)
    assert left.var() == pytest.approx(infected * survival * (1 - survival), rel=0.1)


@pytest.mark.parametrize("model", [SIR, TOWNS])
def test_a_failed_run_stays_blank_until_it_is_resampled_away(model):
    broken, state = begin(model, "binomial", {"beta": np.array([0.5, -1, -1])}, 3)
    sound, _ = begin(model, "binomial", {"beta": np.full(3, 0.5)}, 3)
    middle, first = advance(broken, state, days(0, 5), RECORDED)
    last, second = advance(sound, middle, days(5, 10), RECORDED)
    assert (list(first.failures), second.failures) == ([1, 2], {})
    assert np.isnan(second.results.values[:, 1:]).all()
    resampled, third = advance(sound, last.take(np.array([0, 0, 0])), days(10, 20), RECORDED)
    assert np.isfinite(third.results.values).all()
    assert len({run.tobytes() for run in resampled.compartments}) == 3
