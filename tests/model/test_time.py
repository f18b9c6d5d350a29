"""Schedules from tables, periodic and smooth ones, events that repeat, and the totals of flows."""

import math

import numpy as np
import pandas as pd
import pytest
from builders import compare, fit, free, inflow, last, sir
from outbreaks import quietly
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

import seirkit as sk

METHODS = ["adaptive", "rk4", "homotopy"]


def values_of(schedule, days, **keys):
    return sk.simulate(inflow("rate", parameters={"rate": schedule}, **keys), days, keep=["rate", "X"], tolerance=1e-10)


def table(**columns):
    return {"file": columns}


@pytest.mark.parametrize(
    "expression, value",
    [
        ("floor(-2.5)", -3),
        ("round(2.5)", 3),
        ("round(-2.6)", -3),
        ("mod(-1, 7)", 6),
        ("mod(7.5, 2)", 1.5),
        ("pi", math.pi),
    ],
)
def test_the_functions_on_numbers_on_time_and_on_people(expression, value):
    outputs = {"fixed": expression, "live": expression.replace("(", "(X + t + ", 1)}
    result = sk.simulate(inflow(1, outputs=outputs), 0)
    assert [last(result, "fixed"), last(result, "live")] == [value, value]


def test_a_model_keeps_its_own_pi_floor_and_mod():
    model = inflow("pi + floor * mod", parameters={"pi": 0.3, "floor": 2, "mod": 5})
    assert last(sk.simulate(model, 1), "X") == pytest.approx(10.3)


@pytest.mark.parametrize("method", [*METHODS, "euler"])
@pytest.mark.parametrize(
    "rate, total",
    [
        ("floor(t / 2.5)", 2.5 * (1 + 2 + 3)),
        ("round(t / 4)", 4 * 1 + 4 * 2),
        ("mod(t, 3.3) < 0.01", 0.04),
        ("1.2 <= mod(20 - t, 4) < 1.5", 0.6),
        ("floor(t^2 / 50)", 10 - math.sqrt(50)),
        ("floor(mod(t, 2.5)) == 1", 4),
    ],
)
def test_every_jump_in_time_is_hit_exactly(rate, total, method):
    assert last(sk.simulate(inflow(rate), 10, method=method), "X") == pytest.approx(total, rel=1e-9)


def test_each_run_has_its_own_jumps():
    periods = np.linspace(0.7, 4, 23)
    result = sk.simulate(inflow("mod(t, period)", parameters={"period": 1}), 10, parameters={"period": periods})
    assert result.X[:, -1].values == pytest.approx((10 // periods * periods**2 + (10 % periods) ** 2) / 2)


def test_the_exact_chain_follows_a_sawtooth():
    result = sk.simulate(inflow("100 * mod(t, 2.5)"), 10, method="gillespie", runs=400)
    assert float(result.X[:, -1].mean()) == pytest.approx(1250, abs=4 * math.sqrt(1250 / 400))


def test_an_instant_of_each_period_is_warned_of():
    with pytest.warns(sk.SeirkitWarning, match="only for an instant"):
        sk.simulate(inflow("mod(t, 7) == 0"), 10)


AT, VALUES = np.array([2, 5, 6.5, 11, 14]), np.array([1, 4, 4.5, 0, 2])


def smooth_curve():
    slopes = PchipInterpolator(AT, VALUES).derivative()(AT) * [0, 1, 1, 1, 0]
    return lambda t: CubicHermiteSpline(AT, VALUES, slopes)(np.clip(t, 2, 14))


@pytest.mark.parametrize("as_formulas", [False, True])
def test_a_smooth_schedule_is_scipys_monotone_cubic_with_flat_ends(as_formulas):
    at, values = ([f"{one} + 0" for one in side] if as_formulas else side for side in (AT, VALUES))
    result = values_of({"at": at, "values": values, "between": "smooth"}, 20)
    assert result.rate.values == pytest.approx(smooth_curve()(result.day), abs=1e-12)
    assert last(result, "X") == pytest.approx(quad(smooth_curve(), 0, 20, points=AT)[0])


@pytest.mark.parametrize("between", ["step", "linear", "smooth"])
def test_a_periodic_schedule_is_the_same_schedule_written_out(between):
    shifts = 14.25 * np.arange(-3, 7)[:, None]
    written_out = values_of({"at": (AT + shifts).ravel(), "values": np.tile(VALUES, 10), "between": between}, 60)
    result = values_of({"at": AT, "values": VALUES, "between": between, "every": 14.25}, 60)
    assert result.to_dataarray().values == pytest.approx(written_out.to_dataarray().values, abs=1e-8)


@pytest.mark.parametrize("method", [*METHODS, "gillespie", "binomial"])
def test_an_event_repeats_until_its_end(method):
    events = [{"at": -4.5, "every": 2.5, "until": 13, "move": "-> X: 1"}, {"at": 0, "every": 0.1, "move": "-> X: 100"}]
    result = sk.simulate(inflow(0, events=events), 20, method=method)
    expected = [sum(0.5 + 2.5 * k <= day for k in range(5)) + 100 * (10 * day + 1) for day in range(21)]
    assert result.X.values.tolist() == expected


def test_each_run_has_its_own_period_also_when_it_is_solved_a_day_at_a_time():
    parameters = {"gap": 1, "drift": {"value": 1, "walk": 0.1}}
    model = inflow("0 * drift", parameters=parameters, events=[{"at": 1, "every": "gap", "move": "-> X: 1"}])
    gaps = np.array([0.5, 1, 3, 7.3])
    assert sk.simulate(model, 22, parameters={"gap": gaps}).X[:, -1].values.tolist() == (21 // gaps + 1).tolist()


def test_a_scenario_can_repeat_an_event():
    scenario = {"events": [{"at": 2, "every": 3, "until": 11, "move": "-> X: 5"}]}
    table = compare(inflow(0), 30, {"pulses": scenario}, quantities=["X"]).table
    assert table.query("scenario == 'pulses' and measure == 'final'").value.item() == 15


@pytest.mark.parametrize(
    "name, keys",
    [
        ("gap", {"events": [{"at": 1.1, "every": "gap", "move": "S -> R: 0.05 * S"}]}),
        ("gap", {"parameters": {"beta": {"at": [0, 2], "values": [0.6, 0.3], "between": "step", "every": "gap"}}}),
        ("gap", {"parameters": {"beta": {"at": [0, 9, 20], "values": [0.6, "gap / 10", 0.1], "between": "smooth"}}}),
    ],
)
def test_a_period_or_a_point_can_be_fitted(name, keys):
    model = sir(observations={"ill": {"level": "I + cumulative(recovery) / 10", "noise": "normal", "sd": 1}})
    model = model.updated(**keys | {"parameters": {name: free(4.4, 4.2, 4.6), **keys.get("parameters", {})}})
    truth = sk.simulate(model, 25, parameters={name: 4.37}, tolerance=1e-10)
    result = fit(model, {"day": truth.day.values, "ill": (truth.I + truth.new_recovery.cumsum() / 10).values}, starts=1)
    assert result.parameters.estimate[name] == pytest.approx(4.37, rel=1e-4)
    assert not any("finite differences" in note for note in result.summary["notes"])


def test_a_schedule_comes_from_a_table_of_dates(tmp_path):
    (tmp_path / "doses.csv").write_text("date;note;given\n2021-01-03;b;20,5\n2021-01-01;a;10\n2021-01-02;;0\n")
    text = 'format = 1\nstart = 2021-01-01\ncompartments = { X = 0 }\nflows = { given = "-> X: doses" }\n[parameters]\n'
    (tmp_path / "model.toml").write_text(text + 'doses = { file = "doses.csv", column = "given", between = "step" }')
    model = sk.load_model(tmp_path / "model.toml")
    assert sk.simulate(model, 3).X.values == pytest.approx([0, 10, 10, 30.5])
    (tmp_path / "other").mkdir()
    model.save(tmp_path / "other" / "model.toml")
    assert last(sk.simulate(tmp_path / "other" / "model.toml", 3), "X") == pytest.approx(30.5)
    message = r"parameters\.doses: .*doses\.csv reaches only day 3 \(2021-01-04\), but the run goes on to day 4 "
    with pytest.raises(sk.InputError, match=message):
        sk.simulate(model, 4)
    assert last(sk.simulate(model, 9, parameters={"doses": 1}), "X") == pytest.approx(9)


@pytest.mark.parametrize(
    "keys, total",
    [
        ({"before": 0, "after": 0}, 12),
        ({"before": "flat", "after": "flat"}, 2 + 12 + 20),
        ({"before": 3, "after": 0, "between": "step"}, 6 + 2 * (1 + 3 + 5)),
        ({"every": 6, "between": "step"}, 10 + 18 + 2),
    ],
)
def test_what_holds_outside_a_table_is_said(keys, total):
    assert last(values_of(table(day=[2, 4, 6], value=[1, 3, 5]) | keys, 10), "X") == pytest.approx(total)


LONG = {"day": [0, 10, 0, 4, 10], "where": ["a", "a", "b", "b", "b"], "doses": [0, 10, 5, 1, 1]}


@pytest.mark.parametrize("kind", ["group", "age", "region"])
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_table_can_be_by_group_stratum_or_region(kind, is_wide):
    rate = {"file": {"day": [0, 4, 10], "b": [5, 1, 1], "a": [0, 4, 10]}, "by": kind}
    rate = rate if is_wide else {"file": {kind if key == "where" else key: one for key, one in LONG.items()}}
    keys = {
        "group": {"groups": {"names": ["a", "b"]}},
        "age": {"strata": {"age": {"names": ["a", "b"]}}},
        "region": {"regions": {"table": {"region": ["a", "b"]}}},
    }
    assert values_of(rate, 10, **keys[kind]).X.sel(day=10).values == pytest.approx([50, 18])


def test_a_smooth_table_by_region_and_age_can_be_shifted_by_a_scenario():
    cells = [("A", "x", 1), ("A", "y", 2), ("B", "x", 3), ("B", "y", 4)]
    rows = pd.DataFrame(
        [
            (day, region, age, factor * value)
            for region, age, factor in cells
            for day, value in zip(AT, VALUES, strict=True)
        ],
        columns=["day", "region", "age", "value"],
    )
    model = inflow(
        "rate",
        parameters={"rate": {"file": rows, "between": "smooth", "before": 0, "after": "flat"}},
        strata={"age": {"names": ["x", "y"]}},
        regions={"table": {"region": ["B", "A"]}},
    )
    table = compare(model, 20, {"later": {"shift": {"rate": 3}}}, quantities=["X[y]@B"]).table.query(
        "measure == 'final'"
    )
    assert table.value.tolist() == pytest.approx(
        [4 * quad(smooth_curve(), 2, end, points=AT[1:])[0] for end in (20, 17)], rel=1e-6
    )


@pytest.mark.parametrize(
    "rate, keys, message",
    [
        (table(day=[3, 4], v=[1, 2]), {}, "begins on day 3, after day 0"),
        (table(day=[0, 0], v=[1, 2]), {}, r"row 2, column 'day': this day is given twice"),
        (table(day=[0, 1], v=[1, ""]), {}, r"row 2, column 'v': the value is missing"),
        (table(day=[0, 1], v=[1, 2], w=[1, 2]), {}, "which column has the values"),
        (table(when=[0, 1], v=[1, 2]), {}, "which column has the days"),
        (table(date=["2021-01-01"], v=[1]), {}, "the model has no start"),
        (table(day=[0], v=[1]) | {"column": "w"}, {}, "no column is named 'w'"),
        (table(day=[0], v=[1]) | {"by": "age"}, {}, r"parameters\.rate\.by: unknown stratum 'age'"),
        (
            table(day=[0], age=["c"], v=[1]),
            {"strata": {"age": {"names": ["a"]}}},
            "row 1, column 'age': unknown age 'c'",
        ),
        (table(day=[0], age=["a"], v=[1]), {"strata": {"age": {"names": ["a", "b"]}}}, "no values for b"),
        (table(day=[0], region=["a"], v=[1]), {"regions": {"table": {"region": ["a", "b"]}}}, "no values for b"),
        ({"at": [0, 9], "values": [1, 2], "every": 7}, {}, "does not fit into a period of 7"),
        ({"at": [0, "4 + 5"], "values": [1, 2], "every": 7}, {}, "a day does not come after"),
        (1, {"events": [{"at": 0, "every": 0, "move": "-> X: 1"}]}, r"events\[1\]\.every: the value is out of range"),
        (1, {"events": [{"at": 0, "until": 4, "move": "-> X: 1"}]}, "an event that repeats"),
        ("new_arrivals", {}, "new_arrivals is a flow's total, which cannot be used here"),
        (1, {"outputs": {"x": "cumulative(arivals)"}}, "unknown flow 'arivals'"),
    ],
)
def test_mistakes_are_named_with_their_place(rate, keys, message):
    with pytest.raises(sk.InputError, match=message):
        inflow("rate", parameters={"rate": rate}, **keys)


@pytest.mark.parametrize("method", [*METHODS, "euler", "gillespie", "binomial"])
@pytest.mark.parametrize("keys", [{}, {"parameters": {"beta": {"value": 0.5, "walk": 0.05}}}])
def test_outputs_have_the_totals_of_flows(method, keys):
    outputs = {"so_far": "cumulative(infection)", "net": "new_infection - new_recovery", "people": "N"}
    result = quietly(sk.simulate, sir(outputs=outputs).updated(**keys), 30, method=method, keep=["S", "I", *outputs])
    assert result.so_far.values == pytest.approx(990 - result.S.values, abs=1e-9)
    assert result.net.values[1:] == pytest.approx(np.diff(result.I), abs=1e-9)
    assert result.people.values == pytest.approx(1000)


def test_a_fit_takes_levels_and_counts_at_fractional_times(tmp_path):
    times = np.round(np.sort(np.random.default_rng(1).uniform(0.2, 40, 50)), 3)
    s, i = solve_ivp(
        lambda t, y: [-0.5 * y[0] * y[1] / 1000, 0.5 * y[0] * y[1] / 1000 - y[1] / 4],
        (0, 40),
        [990, 10],
        t_eval=times,
        rtol=1e-11,
    ).y
    normal = {"noise": "normal", "sd": 0.1}
    model = sir(
        parameters={"beta": free(0.8, 0.1, 2), "gamma": free(0.1, 0.02, 1)},
        observations={"ill": {"level": "I", **normal}, "cases": {"new": "infection", **normal}},
    )
    result = fit(model, {"time": times, "ill": i, "cases": -np.diff(s, prepend=990)}, test=5)
    assert result.parameters.estimate.tolist() == pytest.approx([0.5, 0.25], rel=1e-5)
    result.save(tmp_path)
    rows = sk.load_fit(tmp_path).fitted
    assert rows.query("series == 'ill'").day.tolist() == times.tolist()
    assert rows.expected.tolist() == pytest.approx(rows.observed.tolist(), abs=1e-3)


def test_evenly_spaced_counts_begin_with_a_whole_period():
    model = inflow(
        "rate", parameters={"rate": free(1, 0.1, 100)}, observations={"cases": {"new": "arrivals", "noise": "poisson"}}
    )
    result = fit(model, {"day": [0.25, 0.5, 0.75, 1], "cases": [7, 3, 1, 5]})
    assert result.parameters.estimate["rate"] == pytest.approx(16, rel=1e-4)
    with pytest.raises(sk.InputError, match="a delay needs data on whole days"):
        fit(model.updated(observations={"cases": {"new": "arrivals", "delay": 1}}), {"day": [0.5, 1], "cases": [7, 3]})
