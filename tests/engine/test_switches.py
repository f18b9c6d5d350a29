"""Schedules, events and comparisons of t are hit exactly, by every method."""

import datetime
import math

import numpy as np
import pytest
from builders import inflow, last

import seirkit as sk

SOLVERS = [{}, {"method": "rk4", "step": 1}, {"method": "rk4", "step": 0.3}, {"method": "euler", "step": 0.1}]
every_solver = pytest.mark.parametrize("solver", SOLVERS, ids=str)


@every_solver
@pytest.mark.parametrize(
    "condition, length",
    [
        ("(t >= 50) * (t < 51)", 1),
        ("(t > 50) * (t <= 51)", 1),
        ("(50.25 <= t < 50.26)", 0.01),
        ("if_else(t < onset, 0, t < onset + 0.5)", 0.5),
        ("(2 * t - 1 > 200 - t / 2)", 100 - 80.4),
        ("(-t > -3.7)", 3.7),
        ("(abs(t - 50.3) < 0.001)", 0.002),
        ("((t - 50.3) ^ 2 < 1e-6)", 0.002),
        ("(exp(-(t - 20.2) ^ 2 * 1e4) > 0.5)", 0.02 * math.sqrt(math.log(2))),
        ("(log(t - 30.1) < 0) * (t > 30.1)", 1),
        ("(1 / (t - 10.4) > 100)", 0.01),
        (f"(sin(2 * {math.pi} * t / 5) > 0.5)", 100 / 3),
        (f"(cos(2 * {math.pi} * t) > -1)", 100),
        ("(ramp > 0.999)", 0.02),
        ("(ramp < 1e-9) * (t > 1)", 79 + 2e-8),
        ("(sin(t) <= sin(t))", 100),
        ("(min(t, 100 - t) > 49.9)", 0.2),
    ],
)
def test_a_pulse_delivers_exactly_its_people(condition, length, solver):
    parameters = {"onset": 33.3, "ramp": {"at": [40.5, 50.5, 60.5], "values": [0, 1, 0]}}
    result = sk.simulate(inflow(f"100 * {condition}", parameters=parameters), 100, **solver)
    assert last(result, "X") == pytest.approx(100 * length, rel=1e-9)


def test_a_pulse_is_counted_on_its_own_day():
    arrivals = sk.simulate(inflow("100 * (50 <= t < 51)"), 100).new_arrivals
    assert np.flatnonzero(arrivals).tolist() == [51]


@pytest.mark.parametrize("rate, total", [("max(0, t - 2.3)", 7.7**2 / 2), ("abs(t - 2.3)", (2.3**2 + 7.7**2) / 2)])
def test_rk4_keeps_its_accuracy_at_a_bend(rate, total):
    assert last(sk.simulate(inflow(rate), 10, method="rk4", step=1), "X") == pytest.approx(total, rel=1e-13)


@pytest.mark.parametrize("solver", SOLVERS[:3], ids=str)
@pytest.mark.parametrize(
    "between, total, on_day_4",
    [("step", 2.5 + 1.5 + 4.25 * 3 + 1.75 * 2, 3), ("linear", 2.5 + 3 + 4.25 * 2.5 + 3.5, 3)],
)
def test_a_schedule_is_flat_outside_its_points(between, total, on_day_4, solver):
    schedule = {"at": [2.5, 4, 8.25], "values": [1, 3, 2], "between": between}
    result = sk.simulate(inflow("rate", parameters={"rate": schedule}), 10, keep=["X", "rate"], **solver)
    assert last(result, "X") == pytest.approx(total, rel=1e-13)
    assert result.rate.values[[0, 4, 10]].tolist() == [1, on_day_4, 2]


def test_a_schedule_of_a_thousand_points_is_followed():
    values = np.random.default_rng(1).uniform(0, 5, 1000)
    model = inflow("rate", parameters={"rate": {"at": np.arange(1000), "values": values, "between": "step"}})
    assert sk.simulate(model, 1000).new_arrivals.values[1:] == pytest.approx(values, rel=1e-12)


@every_solver
def test_each_run_of_a_batch_has_its_own_switches(solver):
    days = np.linspace(0.1, 9.7, 37)
    model = sk.Model(
        compartments=dict.fromkeys("ABCD", 0),
        parameters={"when": 5, "rate": {"at": [0, "when"], "values": [0, "when"], "between": "step"}},
        flows={"a": "-> A: t < when", "b": "-> B: rate", "c": "-> C: t * t < when"},
        events=[{"at": "when", "move": "-> D: t"}],
    )
    final = sk.simulate(model, 10, parameters={"when": days}, **solver).sel(day=10)
    assert final[list("ABCD")].to_dataarray().values == pytest.approx(
        np.array([days, days * (10 - days), np.sqrt(days), days]), rel=1e-11
    )


def with_events(*events, **keys):
    return sk.Model(
        compartments={"A": 100, "B": 0}, flows={}, events=[{"at": at, "move": move} for at, move in events], **keys
    )


@pytest.mark.parametrize("method", ["adaptive", "rk4", "euler"])
@pytest.mark.parametrize("step", [1, 0.5, 0.1])
@pytest.mark.parametrize("day, row", [(0, 0), (3, 3), (2.5, 3), (0.3, 1), ("0.1 * 3 * 10", 3), (6, 6)])
def test_an_event_fires_once_and_shows_in_the_row_of_its_day(day, row, method, step):
    result = sk.simulate(with_events((day, "A -> B: A / 2")), 6, method=method, step=step)
    assert result.B.values.tolist() == [0] * row + [50] * (7 - row)


def test_an_event_moves_no_more_than_its_source_holds():
    result = sk.simulate(with_events((1, "A -> B: 500")), 2)
    assert (last(result, "A"), last(result, "B")) == (0, 100)


def test_events_on_one_day_happen_in_the_order_of_the_file():
    assert last(sk.simulate(with_events((1, "A -> B: 20"), (1, "B ->: B / 2")), 1), "B") == 10


def test_a_dated_event_lands_on_its_date_and_one_before_the_start_is_reported():
    model = with_events(
        (datetime.date(2020, 2, 28), "-> B: 1"), ("2020-03-05", "-> B: 7"), start=datetime.date(2020, 3, 1)
    )
    with pytest.warns(sk.SeirkitWarning, match=r"events\[1\].*2020-02-28.*before the start"):
        result = sk.simulate(model, 6).swap_dims(day="date")
    assert result.B.sel(date=["2020-03-04", "2020-03-05"]).values.tolist() == [0, 7]


def test_an_output_reads_a_comparison_at_the_instant_of_its_row():
    result = sk.simulate(inflow("t < 2", outputs={"before": "t < 2", "until": "t <= 2", "on": "t == 2"}), 3)
    assert result[["before", "until", "on"]].to_dataarray().values.tolist() == [
        [1, 1, 0, 0],
        [1, 1, 1, 0],
        [0, 0, 1, 0],
    ]


def test_a_flow_that_lasts_an_instant_is_pointed_out():
    with pytest.warns(sk.SeirkitWarning, match="only for an instant"):
        assert last(sk.simulate(inflow("100 * (t == 5)"), 10), "X") == 0


def test_a_condition_that_flickers_is_refused():
    with pytest.raises(sk.InputError, match="switches too often"):
        sk.simulate(inflow("sin(1e6 * t) > 0"), 100)
