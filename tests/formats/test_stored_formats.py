"""What users stored with a release keeps its meaning."""

import json
from pathlib import Path

import numpy as np
import pytest
from chains import day_of_small_chain, forward_and_backward
from scipy.integrate import solve_ivp

import seirkit as sk

SAMPLE = Path(__file__).with_name("model_format_1.toml")
FIT = Path(__file__).with_name("fit_format_1.json")


def test_model_format_1_gives_what_scipy_gives():
    def slopes(t, y, imports):
        s, e, i, _ = y
        infection = 0.5 * np.interp(t, [20, 40], [1, 0.3]) * s * i / sum(y)
        return [-infection, infection - e / 5.2 + imports, e / 5.2 - 0.2 * i, 0.2 * i]

    state = np.array([11e6 - 100, 0, 100, 0])
    for begin, end in [(0, 20), (20, 24), (24, 40), (40, 60)]:
        state = solve_ivp(slopes, (begin, end), state, args=[2 * (begin < 24)], rtol=1e-11, atol=1e-9).y[:, -1]
        state += np.array([-50, 0, 50, 0]) * (end == 20)
    final = sk.simulate(SAMPLE, 60).sel(day=60)
    expected = [*state, state[1] + state[2], 0.4 * state[2]]
    assert [float(final[name]) for name in [*"SEIR", "active", "found"]] == pytest.approx(expected, rel=1e-6)
    assert str(final.date.values)[:10] == "2020-03-23"


def test_model_format_1_opens_whole():
    text = sk.load_model(SAMPLE).equations()
    for part in ["prior lognormal(-1.6, 0.3)", "bounds [0.5, 8]", "day 20 (2020-02-12)", "cumulative recovery, normal"]:
        assert part in text


def test_model_format_1_keeps_its_observation_options():
    text = sk.load_model(SAMPLE).equations()
    assert "recovery + imports, normal noise, delay 2, initial 3, sd 5, fitted weekday effects" in text
    assert "share testing, delay 4, dispersion 8, delay sd 2, weekday effects [1.0," in text
    assert "from day 20 (2020-02-12) times 1.5 with a backlog of 300" in text
    assert "review = 38, bounds [28, 47]" in " ".join(text.split())


def test_groups_and_regions_of_format_1_keep_their_meaning():
    """Twenty leave a day, but ten on two days. Half are caught on the way, and a quarter are old."""
    day = sk.simulate(SAMPLE.with_name("network_format_1") / "model.toml", 5).sel(day=5, group="old")
    assert [*day.I.values, *day.Q.values] == pytest.approx([230, 0, 10, 0, 10, 0])


def test_fit_format_1_opens_whole(tmp_path):
    """The sample is a Poisson rate, seen as 2, 0, 3 and 1 under a gamma(3, 2) prior: the posterior is gamma(9, 6)."""
    fit = sk.load_fit(FIT)
    assert list(fit.parameters.loc["rate"][:3]) == pytest.approx([1.445, 0.686, 2.627], rel=0.05)
    assert fit.draws.rate.mean() == pytest.approx(1.5, rel=0.2)
    assert list(fit.fitted.observed) == [2, 0, 3, 1, 4]
    assert list(fit.fitted.iloc[-1][["date", "period"]]) == ["2024-01-06", "test"]
    assert float(sk.simulate(fit.model, 1).X[1]) == pytest.approx(1.445, rel=0.05)
    fit.save(tmp_path)
    assert json.loads((tmp_path / "fit.json").read_text()).items() >= json.loads(FIT.read_text()).items()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"format": 2}, "newer than this seirkit"),
        ({"parameters": [{"name": "rate"}]}, "parameters, estimate: the saved fit is damaged"),
        ({"start": "yesterday"}, "damaged"),
        ({"model": SAMPLE.read_text() + '[regions]\ntable = "gravity"'}, "names the file 'gravity'"),
        ({"model": "format = 1"}, "'compartments' is missing"),
    ],
)
def test_a_fit_that_cannot_be_opened_says_why(change, message, tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads(FIT.read_text()) | change))
    with pytest.raises(sk.InputError, match=message):
        sk.load_fit(tmp_path)


@pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
def test_scenarios_of_format_1_keep_their_meaning():
    def table(name):
        return sk.compare(SAMPLE.with_name(name)).table.set_index(["scenario", "quantity", "measure"]).sort_index()

    # Of the 80 who would have left in five days, 20 stay. An eighth of those would have been old and caught.
    assert table("scenarios_format_1.toml").loc["stopped", "Q[old]", "final"].change == pytest.approx(-2.5)
    of_a_fit = table("scenarios_of_a_fit_format_1.toml")
    # From 1: five days at 2, one at 4, two at half of that, two more at 4, and the event.
    assert of_a_fit.loc["mixed", "X", "final"].value == pytest.approx(127)
    assert of_a_fit.loc["shifted", "cases", "total"].change == pytest.approx(10)


@pytest.mark.filterwarnings("ignore:The outbreak is not over")
def test_state_format_1_keeps_its_meaning():
    """The rate goes from 1 halfway to 16 in its log, to 4 and 8, and is then held. Each is of ten people."""
    with pytest.warns(sk.SeirkitWarning, match="Of the forecast: A caution"):
        result = sk.compare(SAMPLE.with_name("scenarios_of_a_forecast_format_1.toml"))
    curves = result.curves.set_index(["scenario", "quantity"]).sort_index()
    assert list(curves.loc["baseline", "beds"]["median"]) == pytest.approx([150, 190, 270, 350])
    assert list(curves.loc["stopped", "beds"]["median"]) == pytest.approx([150, 190, 190, 190])
    # A day late, and times 2, 0.5 and 1 for the weekdays.
    assert list(curves.loc["baseline", "cases"]["median"]) == pytest.approx([0, 14, 20, 80])
    assert str(curves.date.iloc[0].date()) == "2024-01-10"
    rows = result.table.set_index(["scenario", "quantity", "measure"]).sort_index().value
    assert [rows["baseline", "beds", name] for name in ("chance_over_capacity", "first_day_over_capacity")] == [0.5, 2]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda state: state.update(format=2), "newer than this seirkit"),
        (lambda state: state.update(places=[]), "damaged"),
        (lambda state: state.update(model=state["model"] + '[regions]\ntable = "a.csv"'), "names the file"),
        (lambda state: state["places"][0].pop("seeds"), "'seeds' is missing"),
        (lambda state: state["places"][0].update(parameters={}), "'rate' is missing"),
        (lambda state: state["places"][0].update(date="soon"), "damaged"),
        (lambda state: state["places"][0]["compartments"].update(H=[[1]]), "H should be 1 by 2 numbers"),
        (lambda state: state["places"][0]["compartments"].update(H=[[1, -1]]), "does not match its model"),
    ],
)
def test_a_state_that_cannot_be_opened_says_why(change, message, tmp_path):
    state = json.loads(SAMPLE.with_name("state_format_1.json").read_text())
    change(state)
    (tmp_path / "state.json").write_text(json.dumps(state))
    with pytest.raises(sk.InputError, match=message):
        sk.compare({"forecast": tmp_path, "days": 3})


def test_strata_stages_and_schedules_of_format_1_keep_their_meaning():
    """By day 10 the exit has been open for six days. Without the losses, the stay would be Erlang in that time."""
    day = sk.simulate(SAMPLE.with_name("strata_format_1.toml"), 10).sel(day=10)
    clocks = 2 * 6 * np.array([0.2, 0.1])
    assert day.X.values == pytest.approx([600, 100] * (1 + clocks) * np.exp(-clocks - 0.1), rel=1e-5)
    assert (day.Y - day.left).values == pytest.approx([30 + 7 * 20, 2 * 3])


def test_a_stochastic_fit_of_format_1_opens_with_its_likelihood_its_profile_and_its_pointwise_draws():
    """The sample is of the small chain, whose exact curve the forward algorithm gives."""
    fit = sk.load_fit(FIT.with_name("stochastic_fit_format_1"))
    exact = forward_and_backward(day_of_small_chain("binomial", fit.parameters.estimate["beta"]))[0].sum()
    assert fit.summary["log_likelihood"]["estimate"] == pytest.approx(exact, abs=0.05)
    assert fit.profiles.log_likelihood.max() == pytest.approx(exact, abs=0.2)
    assert fit.summary["particles"] == 1000
    assert fit.posterior["log_likelihood"]["ill"].shape == (1, 200, 8)
