"""Scenarios that start from a forecast's last day."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import drifting_seir
from outbreaks import by_level, day, hospital_counts, noisy, quietly, table

import seirkit as sk
from seirkit._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
NOW = hospital_counts([1.0] * 30 + [1.45] * 35)
LIMIT = 2 * int(NOW.beds.iloc[-1])


@pytest.fixture(scope="module")
def beds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beds")
    result = quietly(sk.forecast, NOW, model="hospital", population=5e6, capacity={"beds": LIMIT}, horizon=21, seed=7)
    result.save(folder)
    return result, folder


def compare(source, scenarios=None, days=21, **keys):
    return sk.compare({"forecast": source, "days": days, "scenarios": scenarios or {}, **keys})


def curve(result, scenario, quantity):
    curves = result.curves
    return curves[(curves.scenario == scenario) & (curves.quantity == quantity)].set_index("day")


def rows(result):
    return result.table.set_index(["scenario", "quantity", "measure"]).sort_index()


@pytest.mark.parametrize("days", [21, 50])
def test_the_baseline_is_the_forecast(beds, days):
    forecast, folder = beds
    result = compare(folder, days=days)
    for quantity, target in [("beds", "beds"), ("cases", "inc case"), ("deaths", "deaths")]:
        theirs = by_level(forecast.quantiles[forecast.quantiles.target == target])
        ours = curve(result, "baseline", quantity).loc[1:21]
        assert (ours[["lower95", "median", "upper95"]].values == theirs[[0.025, 0.5, 0.975]].values).all()
    today = curve(result, "baseline", "beds").loc[0]
    assert [today.date, today["median"]] == [day(64), NOW.beds.iloc[-1]]


def test_the_capacity_comes_along_with_the_same_chance_and_date(beds):
    forecast, folder = beds
    risk = forecast.summary["capacity"]["beds"]
    found = rows(compare(folder)).loc["baseline", "beds"].value
    assert 0.1 < found.chance_over_capacity == risk["chance"] < 1
    assert str(day(64 + found.first_day_over_capacity).date()) == risk["first_date"]


def test_the_folder_and_the_forecast_itself_give_the_same(beds):
    scenarios = {"less": {"scale": {"contact": 0.7}}}
    assert compare(beds[0], scenarios).table.equals(compare(beds[1], scenarios).table)


def test_scenarios_are_paired_path_by_path(beds):
    scenarios = {"none": {"scale": {"contact": 1}}, "tiny": {"scale": {"contact": 0.99}}}
    scenarios |= {
        "by day": {"from": 10, "scale": {"contact": 0.5}},
        "by date": {"from": day(74).date(), "scale": {"contact": 0.5}},
    }
    result = compare(beds[1], scenarios)
    found = rows(result)
    assert not found.loc["none"][["change", "change_lower", "change_upper"]].fillna(0).values.any()
    tiny, base = (found.loc[name, "beds", "final"] for name in ("tiny", "baseline"))
    assert -0.1 * (base.upper - base.lower) < tiny.change_lower < tiny.change_upper < 0
    assert found.loc["by day"].equals(found.loc["by date"])
    same = curve(result, "by day", "cases")["median"] == curve(result, "baseline", "cases")["median"]
    assert same[:11].all()
    assert not same[12:].any()


@pytest.fixture(scope="module")
def timed():
    """X counts the model's own days, and Y what its schedule, its events and its rate bring."""
    model = sk.Model(
        start="2021-02-28",
        compartments={"X": 0, "Y": 0},
        parameters={"rate": {"value": 2, "walk": 0}, "extra": {"at": [0, 25], "values": [0, 10], "between": "step"}},
        flows={"clock": "-> X: 1", "gain": "-> Y: rate + extra"},
        events=[{"at": 20, "move": "-> Y: 100"}, {"at": 23, "move": "-> Y: 1000"}],
        observations={"cases": {"new": "clock", "noise": "poisson"}},
    )
    return quietly(sk.forecast, table(np.ones(20)), model=model)


@pytest.mark.parametrize(
    "scenario, change",
    [
        ({"set": {"rate": 3}}, 10),
        ({"from": 4, "until": 6, "scale": {"rate": 2}}, 4),
        ({"from": "2021-03-28", "set": {"rate": 0}}, -4),
        ({"from": -5, "set": {"rate": 3}}, 10),
        ({"set": {"rate": "2 + (t < 3)"}}, 3),
        ({"scale": {"rate": {"at": [0, 7], "values": [1, 2], "between": "step"}}}, 6),
        ({"shift": {"extra": 2}}, -20),
        ({"events": [{"at": 0, "move": "-> Y: 7"}, {"at": 10, "move": "-> Y: 1"}, {"at": -1, "move": "-> Y: 50"}]}, 8),
        ({"when": "X > 10", "set": {"rate": 3}}, 10),
        ({"when": "X > 25.5", "set": {"rate": 3}, "events": [{"at": 1, "move": "-> Y: 30"}]}, 34),
    ],
)
def test_a_scenarios_days_count_from_today_and_the_model_keeps_its_own(timed, scenario, change):
    found = rows(compare(timed, {"one": scenario}, days=10, runs=16))
    assert found.loc["baseline", "Y", "final"].value == pytest.approx(2 * 30 + 100 + 1000 + 5 * 10)
    assert found.loc["one", "Y", "final"].change == pytest.approx(change, abs=1e-4)


def test_the_latest_day_that_works_is_a_date(timed):
    """Y is 1,140 with its event, and gains 2 a day until they are stopped."""
    keys = {"forecast": timed, "days": 5, "runs": 16, "scenarios": {"stop": {"set": {"rate": 0}}}}
    result = sk.optimize(keys, find="latest", limit={"Y": 1147})
    assert [result.summary["found"][key] for key in ("from", "from_date")] == [3, "2021-03-23"]
    assert "from 23 March 2021" in result.finding


def test_the_mildest_measure_keeps_the_capacity_with_the_chance_asked_for(beds, tmp_path):
    keys = {"forecast": beds[1], "days": 40, "runs": 512}
    result = sk.optimize(keys | {"scenarios": {"less": {"scale": {"contact": 0.3}}}})
    contact = result.summary["found"]["scale"]["contact"]
    forms = {
        name: {"scale": {"contact": value}} for name, value in {"found": contact, "milder": contact + 0.02}.items()
    }
    chances = rows(sk.compare(keys | {"scenarios": forms})).value.loc[:, "beds", "chance_over_capacity"]
    assert chances["found"] <= 0.1 < chances["milder"]
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in [
        "The upright line is today, 4 May 2021",
        "Date of the peak",
        "Beyond the forecast&#39;s horizon",
        "reported",
    ]:
        assert words in page


def test_transmission_can_be_held_and_the_report_says_which_it_is(beds):
    drifting, held = (compare(beds[1], days=60, **keys) for keys in ({}, {"drift_days": 0}))
    assert "the model expects that much by itself" in drifting.finding
    assert "stays where it is" in held.finding
    # With stages of three days each, R = (1 + 3 r)^2.
    infections = curve(held, "baseline", "new_infection")["median"]
    growth = np.log(infections[12] / infections[6]) / 6
    assert (1 + 3 * growth) ** 2 == pytest.approx(beds[0].summary["parameters"]["R"]["estimate"], rel=0.03)
    assert infections[30] > 1.3 * curve(drifting, "baseline", "new_infection")["median"][30]


def test_the_finding_leads_with_the_capacity_at_most_risk_and_names_the_others(beds):
    finding = compare(beds[1], capacity={"deaths": 1e6, "cases": 10, "beds": LIMIT}).finding
    assert "Cases a day" in finding.partition("capacity of 10 is over 99%")[0]
    assert f"{beds[0].summary['capacity']['beds']['chance']:.0%} for occupied beds" in finding


def test_scenarios_say_if_their_forecast_has_shown_no_skill(beds):
    # No model's range can be as narrow as the flat line's, on counts that hardly move.
    level = sk.forecast(table(500 + np.arange(70) % 2), model="hospital")
    for forecast, has_skill in [(level, False), (beds[0], True)]:
        assert (forecast.summary["record"]["relative_wis"] < 1) == has_skill
        assert ("no better than a flat line" in " ".join(compare(forecast).summary["cautions"])) != has_skill


def test_a_weekly_capacity_becomes_a_days():
    weeks = table(NOW.admissions[2:].values.reshape(-1, 7).sum(axis=1), "admissions", 7)
    result = compare(sk.forecast(weeks, model="hospital", capacity={"admissions": 2100}))
    assert "the capacity of 300 (2,100 a week)" in result.finding
    assert "The limit of 300 on admissions is for a day, so it is 2,100 in a week" in " ".join(
        result.summary["cautions"]
    )


def test_one_of_many_places_is_chosen_by_name():
    data = pd.concat([NOW.assign(region="North"), hospital_counts([0.9] * 65).assign(region="South")])
    forecast = sk.forecast(data, series="beds")
    theirs = by_level(forecast.quantiles[forecast.quantiles.location == "South"])[0.5]
    ours = curve(compare(forecast, days=14, region="south"), "baseline", "beds")["median"][1:]
    assert ours.values == pytest.approx(theirs.values)
    with pytest.raises(sk.InputError, match='Choose one, like: region = "North"'):
        compare(forecast)


def test_a_scenario_can_act_on_one_region_and_one_group():
    model = drifting_seir(
        groups={"names": ["young", "old"], "contacts": [[1, 0], [0, 1]]}, regions={"table": {"region": ["A", "B"]}}
    )
    data = pd.concat(table(noisy(np.full(25, 1000), seed)).assign(region=name) for seed, name in enumerate("AB"))
    scenarios = {"one": {"scale": {"spread": 0.5}, "regions": ["B"], "groups": ["old"]}}
    quantities = ["cases@A", "cases@B", "I[young]@B", "I[old]@B"]
    changes = rows(compare(sk.forecast(data, model=model), scenarios, runs=64, quantities=quantities)).change
    signs = [np.sign(changes["one", name, "final"].round()) for name in quantities]
    assert signs == [0, -1, 0, -1]


def test_equal_strata_leave_a_forecast_as_it_is_and_a_scenario_can_choose_among_them():
    data = table(noisy(np.full(25, 1000), 0))
    ages = {"names": ["young", "old"], "shares": [1, 3], "contacts": [[1, 0], [0, 1]]}
    plain, divided = (sk.forecast(data, model=drifting_seir(**keys)) for keys in ({}, {"strata": {"age": ages}}))
    assert by_level(divided.quantiles)[0.5].values == pytest.approx(by_level(plain.quantiles)[0.5].values, rel=0.03)
    scenarios = {"one": {"scale": {"spread": 0.5}, "strata": ["old"]}}
    changes = rows(compare(divided, scenarios, runs=64, quantities=["I[young]", "I[old]"])).change
    assert [np.sign(changes["one", name, "final"].round()) for name in ("I[young]", "I[old]")] == [0, -1]


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"model": "hospital"}, "one of model, fit and forecast"),
        ({"priors": True}, "draws of its own"),
        ({"method": "binomial"}, "own solver"),
        ({"set": {"H": 5}}, "gives the compartments"),
        ({"set": {"transmission": "2 * contact"}}, "cannot be a formula"),
        ({"scenarios": {"one": {"set": {"H": 5}}}}, "gives the compartments"),
        ({"region": "Oz"}, "no place 'Oz'"),
        ({"drift_days": -1}, "drift_days"),
    ],
)
def test_a_mistake_is_named(beds, keys, message):
    with pytest.raises(sk.InputError, match=message):
        sk.compare({"forecast": beds[1], "days": 5} | keys)


def test_a_state_that_a_later_forecast_left_behind_is_not_used(beds, tmp_path, capsys):
    beds[0].save(tmp_path / "now")
    (tmp_path / "plan.toml").write_text('format = 1\nforecast = "now"\ndays = 3\n')
    assert main(["compare", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "now")]) == 2
    assert "would replace the report of the forecast" in capsys.readouterr().err
    assert main(["compare", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 0
    assert "state.json" in [one["name"] for one in json.loads((tmp_path / "out/summary.json").read_bytes())["inputs"]]
    sk.forecast(NOW).save(tmp_path / "now")
    with pytest.raises(sk.InputError, match="no state for scenarios"):
        sk.compare(tmp_path / "plan.toml")


def test_a_series_that_the_data_lack_is_given_only_on_request():
    forecast = quietly(sk.forecast, NOW[["date", "cases"]], model="hospital", population=5e6)
    result = compare(forecast, {"less": {"scale": {"contact": 0.7}}})
    assert "Cases a day" in result.finding
    assert "deaths" not in result.finding
    assert "beds" not in result.finding
    assert "beds" in compare(forecast, quantities=["beds"]).finding
