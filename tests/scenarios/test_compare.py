"""Scenarios against the same changes written out for SciPy."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from builders import compare, fit, inflow, sir, sir_course, sir_to_fit
from networks import by_scipy, network, routes
from scipy.integrate import solve_ivp

import seirkit as sk
from seirkit._cli.main import main

METHODS = ["adaptive", "rk4", "binomial", "gillespie"]


def curve(result, scenario, quantity, band="median"):
    rows = result.curves
    return rows[(rows.scenario == scenario) & (rows.quantity == quantity)][band].to_numpy()


def row(result, scenario, quantity, measure):
    return result.table.set_index(["scenario", "quantity", "measure"]).sort_index().loc[scenario, quantity, measure]


def day_by_day(beta_of, days):
    """I, when each day's beta follows from the day and the state as it begins."""

    def slopes(t, y, beta):
        return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.25 * y[1]]

    states = [np.array([990.0, 10.0])]
    for day in range(days):
        states.append(solve_ivp(slopes, (0, 1), states[-1], args=[beta_of(day, states[-1])], rtol=1e-11).y[:, -1])
    return np.array(states)[:, 1]


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_scenario_changes_exactly_nothing(method):
    result = compare(sir(), 60, {"same": {}}, method=method, doubt={"beta": 0.2}, runs=50)
    rows = result.table[result.table.scenario == "same"]
    assert (rows[["change", "change_lower", "change_upper"]] == 0).all().all()
    assert row(result, "same", "I", "peak").upper > 1.2 * row(result, "same", "I", "peak").lower


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_equals_the_baseline_until_it_begins(method):
    result = compare(sir(), 40, {"late": {"from": 12, "scale": {"beta": 0.2}}}, method=method, runs=64)
    for band in ("median", "lower95", "upper95"):
        own, base = (curve(result, name, "I", band) for name in ("late", "baseline"))
        np.testing.assert_allclose(own[:13], base[:13], rtol=1e-12)
    assert own[20] < 0.7 * base[20]


@pytest.mark.parametrize(
    "scenario, beta_of",
    [
        ({"set": {"beta": 0.4}}, lambda day, _: 0.4),
        ({"set": {"beta": "2 * gamma / 3"}, "from": 5}, lambda day, _: 0.5 if day < 5 else 1 / 6),
        ({"scale": {"beta": 0.5}, "from": 8, "until": 20}, lambda day, _: 0.25 if 8 <= day < 20 else 0.5),
        ({"scale": {"beta": 0.5}, "from": datetime.date(2020, 3, 9)}, lambda day, _: 0.25 if day >= 8 else 0.5),
        ({"set": {"beta": {"at": [0, 9], "values": [0.6, 0.3], "between": "step"}}}, lambda d, _: 0.6 - 0.3 * (d >= 9)),
        ({"scale": {"beta": {"at": [0, 9], "values": [1, 0.4], "between": "step"}}}, lambda d, _: 0.5 - 0.3 * (d >= 9)),
        (
            {"changes": [{"scale": {"beta": 0.8}, "from": 5}, {"scale": {"beta": 0.5}, "from": 10, "until": 15}]},
            lambda day, _: 0.5 * (0.8 if day >= 5 else 1) * (0.5 if 10 <= day < 15 else 1),
        ),
    ],
)
def test_changes_agree_with_scipy(scenario, beta_of):
    result, exact = compare(sir(start="2020-03-01"), 60, {"x": scenario}), day_by_day(beta_of, 60)
    np.testing.assert_allclose(curve(result, "x", "I"), exact, rtol=2e-5)
    peak = row(result, "x", "I", "peak")
    assert [peak.value, peak.change] == pytest.approx(
        [exact.max(), exact.max() - day_by_day(lambda *_: 0.5, 60).max()], rel=1e-4
    )
    assert row(result, "x", "I", "peak_day").value == exact.argmax()


def test_a_switch_stays_on_until_its_other_threshold():
    history = [False]

    def beta_of(day, state):
        history.append(state[1] > 60 or (history[-1] and not state[1] < 20))
        return 0.1 if history[-1] else 0.5

    result = compare(sir(), 100, {"x": {"set": {"beta": 0.1}, "when": "I > 60", "off_when": "I < 20"}})
    np.testing.assert_allclose(curve(result, "x", "I"), day_by_day(beta_of, 100), rtol=2e-5)
    assert np.count_nonzero(np.diff(history)) >= 4


@pytest.mark.parametrize(
    "rate, shifted, total",
    [
        ({"at": [10, 20], "values": [0, 2]}, "rate", 10 + 2 * 15),
        ("2 * (t > 12)", "rate", 2 * 23),
        ("2 * (t > opening)", "opening", 2 * 23),
    ],
)
def test_a_shift_moves_a_schedule_a_formula_or_a_day(rate, shifted, total):
    result = compare(inflow("rate", parameters={"rate": rate, "opening": 12}), 30, {"x": {"shift": {shifted: -5}}})
    assert row(result, "x", "X", "final").value == pytest.approx(total)


def test_averted_cases_follow_the_final_size_and_days_over_capacity_are_counted():
    result = compare(sir(), 300, {"jab": {"events": [{"at": 0, "move": "S -> R: 200"}]}}, capacity={"I": 50})

    def cases(susceptible):
        size = 500.0
        for _ in range(500):
            size = susceptible * (1 - np.exp(-2 * (size + 10) / 1000))
        return size

    assert row(result, "jab", "cases", "averted").value == pytest.approx(cases(990) - cases(790), rel=1e-5)
    assert row(result, "baseline", "I", "days_over_capacity").value == (day_by_day(lambda *_: 0.5, 99) > 50).sum()
    assert f"averts {cases(990) - cases(790):.0f} infections" in result.finding


def test_differences_are_taken_run_by_run():
    model = inflow("rate", parameters={"rate": {"value": 5, "prior": "uniform(1, 9)"}})
    final = row(
        compare(model, 10, {"x": {"events": [{"at": 1, "move": "-> X: 3"}]}}, priors=True, runs=4000), "x", "X", "final"
    )
    assert [final.lower, final.upper] == pytest.approx([15, 91], abs=1)
    assert [final.change_lower, final.change_upper] == pytest.approx([3, 3])


def test_a_doubt_is_the_95_percent_range_of_a_factor():
    final = row(compare(inflow("rate", parameters={"rate": 2}), 5, doubt={"rate": 0.25}), "baseline", "X", "final")
    assert [final.lower, final.value, final.upper] == pytest.approx([8, 10, 12.5], rel=3e-3)


@pytest.mark.parametrize(
    "scenario, matrices, beta",
    [
        ({"cut_travel": 0.75, "from": 5}, {5: [[0, 5, 0], [0, 0, 2.5], [0, 0, 0]]}, 0.5),
        ({"cut_travel": 1, "from": 5, "regions": ["C"]}, {5: [[0, 20, 0], [0, 0, 0], [0, 0, 0]]}, 0.5),
        ({"scale": {"beta": 0.5}, "regions": ["B"]}, {}, np.array([0.5, 0.25, 0.5])),
    ],
)
def test_changes_in_regions_agree_with_scipy(scenario, matrices, beta):
    people, ill = [5000, 2000, 1000], [10, 0, 0]
    model = network(people, ill, routes(("A", "B", 20), ("B", "C", 10)))
    result = compare(model, 40, {"x": scenario}, quantities=["I", "I@C"])
    exact = by_scipy(people, ill, {0: [[0, 20, 0], [0, 0, 10], [0, 0, 0]], **matrices}, 40, beta)[1]
    np.testing.assert_allclose(curve(result, "x", "I@C"), exact[:, 2], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(curve(result, "x", "I"), exact.sum(axis=1), rtol=1e-4)


def test_a_change_in_one_group_leaves_the_other():
    model = sk.Model(
        compartments={"I": 0, "R": 0},
        parameters={"population": 1, "gamma": 0.1},
        flows={"recovery": "I -> R: gamma * I", "none": "R -> I: 0 * contacts(I)"},
        groups={"table": {"group": ["young", "old"], "population": [90, 10], "I": [90, 10]}, "contacts": np.eye(2)},
    )
    result = compare(
        model, 10, {"x": {"scale": {"gamma": 3}, "groups": ["old"], "from": 5}}, quantities=["I", "I[old]"]
    )
    assert row(result, "x", "I[old]", "final").value == pytest.approx(10 * np.exp(-2), rel=1e-5)
    assert row(result, "x", "I", "final").value == pytest.approx(10 * np.exp(-2) + 90 * np.exp(-1), rel=1e-5)


def test_a_scenario_wins_over_a_fit_and_the_report_says_so(tmp_path):
    counts = np.random.default_rng(1).poisson(sir_course()[1])
    model = sir_to_fit({"ill": {"level": "I", "noise": "poisson"}}, gamma=0.25)
    fit(model, {"day": range(20), "ill": counts[:20]}).save(tmp_path / "fit")
    file = tmp_path / "scenarios.toml"
    file.write_text('format = 1\nfit = "fit"\ndays = 120\n[scenarios.slower]\nset = { beta = 0.4 }\n')
    assert main(["compare", str(file), "--out", str(tmp_path / "out")]) == 0
    table = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(table.columns[:7]) == ["scenario", "quantity", "measure", "value", "lower", "upper", "change"]
    base, own = table.query("quantity == 'I' and measure == 'peak'").itertuples()
    assert base.lower < sir_course()[1].max() < base.upper
    assert [own.lower, own.upper] == pytest.approx([sir_course(0.4)[1].max()] * 2, rel=1e-5)
    assert "The scenario wins" in (tmp_path / "out/report.html").read_text("utf-8")
    assert set(json.loads((tmp_path / "out/summary.json").read_text("utf-8"))["parameters"]) == {"beta"}
    assert main(["compare", str(file), "--out", str(tmp_path / "fit")]) == 2


def test_ma_and_baos_examples_give_the_peaks_of_their_equations():
    def peak(c=2.0, sooner=0):
        def slopes(t, y):
            s, e, eq, i, h = y
            response = 1 / (1 + np.exp(-0.08 * (t + sooner - 21)))
            infection = c * 0.28446 * (e + i) * s / 11_803_508
            traced, admitted = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
            onset, leaving = e / 7, 0.11027
            return [
                -infection,
                infection - onset - traced,
                traced - 0.13 * eq,
                onset - admitted - leaving * i,
                0.13 * eq + admitted - leaving * h,
            ]

        return solve_ivp(slopes, (0, 60), [11.8e6, 2000, 0, 1000, 485], t_eval=range(61), rtol=1e-9).y[4].max()

    contacts, response = sk.compare("ma-bao-contacts"), sk.compare("ma-bao-response")
    assert row(contacts, "fewer contacts", "H", "peak").value == pytest.approx(peak(c=1.8), rel=1e-3)
    assert row(response, "sooner", "H", "peak").value == pytest.approx(peak(sooner=5), rel=1e-3)
    assert row(sk.compare("ma-bao-travel", runs=20), "half the travel", "H@D", "peak").change_upper < 0


@pytest.mark.parametrize(
    "scenario, caution",
    [({"scale": {"beta": 0.5}, "from": 500}, "makes no difference"), ({"scale": {"beta": 0.65}}, "not over by day 50")],
)
def test_a_misleading_comparison_has_a_caution(scenario, caution):
    assert any(caution in text for text in compare(sir(), 50, {"x": scenario}).summary["cautions"])


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"scenarios": {"x": {"set": {"betta": 1}}}}, "scenarios.x.set.betta: .*\nDid you mean 'beta'"),
        ({"scenarios": {"x": {"scale": {"I": 2}}}}, "I is a compartment"),
        ({"scenarios": {"x": {"scale": {"beta": -0.1}}}}, "0.9 lowers it by a tenth"),
        ({"scenarios": {"x": {"from": 5}}}, "not what changes"),
        ({"scenarios": {"x": {"from": 5, "until": 5, "set": {"beta": 1}}}}, "ends before it begins"),
        ({"scenarios": {"x": {"when": "I", "set": {"beta": 1}}}}, "not a condition"),
        ({"scenarios": {"x": {"set": {"beta": "__import__('os')"}}}}, "scenarios.x.set.beta"),
        (
            {"scenarios": {"x": {"when": "I > 9", "events": [{"at": 1.5, "move": "S -> R: 1"}]}}},
            "days after the condition",
        ),
        ({"scenarios": {"x": {"cut_travel": 1}}}, "no regions"),
        ({"scenarios": {"baseline": {"set": {"beta": 1}}}}, "the model unchanged"),
        ({"capacity": {"H": 5}}, "unknown quantity 'H'"),
        ({"format": 2}, "newer than this seirkit"),
        ({"fit": "folder"}, "one of model, fit and forecast"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(sk.InputError, match=message):
        sk.compare({"model": sir(), "days": 10, **keys})


def test_what_the_end_of_the_run_cuts_short_is_not_called_whole():
    assert "is still rising, at" in compare(sir(), 10).finding
    assert "so far within the capacity" in compare(sir(), 10, capacity={"I": 500}).finding
    assert "with at least 12 days over" in compare(sir(), 19, capacity={"I": 50}).finding
    assert "at least" not in compare(sir(), 100, capacity={"I": 50}).finding


def test_infections_are_called_cases_only_on_the_users_word():
    assert "790 infections" in compare(sir(), 100).finding
    assert "790 cases" in compare(sir(), 100, cases="infection").finding
