"""Every forecaster gives the same numbers from Python, from the command line and in a backtest."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import free
from networks import by_scipy, network, routes

import seirkit as sk
from seirkit._backtesting.run import BacktestRequest, run_backtest
from seirkit._cli.main import main
from seirkit._data.cases.read import case_file
from seirkit._forecasting.default.forecaster import DefaultForecaster
from seirkit._forecasting.default.seir_step import Disease
from seirkit._forecasting.growth.network import shipped_model
from seirkit._forecasting.options import People

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")

PEOPLE = [90_000, 50_000, 20_000]
TRAVEL = [[0, 450, 100], [450, 0, 0], [100, 0, 0]]
SUSCEPTIBLE, ILL, RECOVERED = by_scipy(PEOPLE, [30, 10, 5], {0: TRAVEL}, 30, np.full(3, 0.5))
DATES = pd.date_range("2021-03-02", periods=30, name="date")
CUT_OFF = "2021-03-18"
NETWORK = network(
    PEOPLE, [30, 10, 5], routes(("A", "B", 450), ("B", "A", 450), ("A", "C", 100), ("C", "A", 100))
).updated(
    start="2021-03-01",
    parameters={"beta": free(0.6, 0.1, 2)},
    observations={"cases": {"new": "infection", "noise": "poisson"}, "ill": {"level": "I", "noise": "poisson"}},
)
ALONE = {"regions": None, "parameters": {"population": PEOPLE[0]}, "compartments": {"I": 30}}
INFECTIONS = sk.simulate(NETWORK, 30, parameters={"beta": 0.5}).new_infection.to_numpy()[1:]


def counts():
    random = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([DATES, list("ABC")], names=["date", "place"])
    columns = {"cases": random.poisson(INFECTIONS).ravel(), "ill": random.poisson(ILL[1:]).ravel()}
    return pd.DataFrame(columns, index).reset_index()


def medians(rows, target="inc case"):
    rows = rows[(rows.target == target) & (rows.output_type_id == 0.5)]
    return rows.pivot(index="horizon", columns="location", values="value")


@pytest.mark.parametrize("kind", ["default", "fitted model", "model with regions"])
def test_python_the_command_line_and_a_backtest_agree(kind, tmp_path):
    data, model = tmp_path / "cases.csv", tmp_path / "model.toml"
    counts().to_csv(data, index=False)
    NETWORK.updated(**ALONE if kind == "fitted model" else {}).save(model)
    options = {
        "default": {"population": 1e5},
        "fitted model": {"model": model, "region": "A"},
        "model with regions": {"model": model},
    }[kind]
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["forecast", str(data), *flags, "--until", CUT_OFF, "--horizon", "3", "--out", str(tmp_path)]) == 0

    ours = sk.forecast(data, until=CUT_OFF, horizon=3, **options)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "forecast.csv"), ours.quantiles, check_dtype=False)
    saved = json.loads((tmp_path / "summary.json").read_text())
    assert (saved["finding"], saved["parameters"]) == (ours.finding, ours.summary["parameters"])

    options["models"] = options.pop("model", "default")
    past = sk.backtest(data, first=CUT_OFF, last=CUT_OFF, horizon=3, **options).forecasts.query("model != 'flat'")
    np.testing.assert_array_equal(
        past.filter(like="q0").to_numpy().ravel(), ours.quantiles.query("target == 'inc case'").value
    )


def test_a_model_with_regions_gets_the_usual_forecast_and_keeps_its_fit(tmp_path):
    result = sk.forecast(counts(), model=NETWORK, until=CUT_OFF, horizon=5, samples=2)
    np.testing.assert_allclose(medians(result.quantiles), INFECTIONS[17:22], rtol=0.05)
    np.testing.assert_allclose(medians(result.quantiles, "ill"), ILL[18:23], rtol=0.05)
    assert len(result.samples) == 2 * 5 * 3
    assert "rising in 3 of 3 regions" in result.finding
    parameters = result.summary["parameters"]
    everyone = SUSCEPTIBLE + ILL + RECOVERED
    reproduction = 0.5 / 0.25 * (SUSCEPTIBLE / everyone)[17]
    assert [parameters[f"R@{place}"]["estimate"] for place in "ABC"] == pytest.approx(reproduction, rel=0.01)
    assert result.summary["errors"]["cases in A"]["test"]["values"] == 13
    result.save(tmp_path)
    assert sk.load_fit(tmp_path).parameters.estimate.beta == parameters["beta"]["estimate"]


def test_a_region_whose_counts_end_sooner_is_forecast_for_the_same_days():
    rows = counts().query("date <= @CUT_OFF and not (place == 'B' and date > '2021-03-15')")
    result = sk.forecast(rows, model=NETWORK, horizon=2)
    np.testing.assert_allclose(medians(result.quantiles), INFECTIONS[17:19], rtol=0.05)


def test_a_file_without_places_gives_a_report_of_all_regions_together(tmp_path):
    rows = counts().groupby("date")[["cases", "ill"]].sum().reset_index()
    result = sk.forecast(rows, model=NETWORK, until=CUT_OFF, horizon=2)
    np.testing.assert_allclose(medians(result.quantiles)["all"], INFECTIONS[17:19].sum(axis=1), rtol=0.05)
    result.save(tmp_path)
    assert "all of its regions at once" in (tmp_path / "report.html").read_text()


def test_a_model_with_regions_learns_nothing_from_after_the_cut_off():
    spoilt = counts()
    spoilt.loc[spoilt.date > CUT_OFF, ["cases", "ill"]] *= 7
    one, other = (sk.forecast(rows, model=NETWORK, until=CUT_OFF, horizon=2).quantiles for rows in (counts(), spoilt))
    pd.testing.assert_frame_equal(one, other)


def test_a_backtest_can_score_another_growth_model_beside_the_shipped_one():
    members = [{**one, "noise_shape": one["noise_shape"] + 2} for one in shipped_model().members["daily"]]
    noisier = replace(shipped_model(), members={"daily": members})
    forecasters = {"shipped": DefaultForecaster(Disease()), "other": DefaultForecaster(Disease(), None, noisier)}
    day = pd.Timestamp(CUT_OFF).date()
    request = BacktestRequest(forecasters, People(None, None), first=day, last=day)
    results, _ = run_backtest(request, case_file(counts()))
    public = sk.backtest(counts(), first=day, last=day).scores.query("model == 'default'")
    np.testing.assert_array_equal(results.scores.query("model == 'shipped'").wis, public.wis)
    width = (results.forecasts[0.9] - results.forecasts[0.1]).groupby("model").sum()
    assert width.other > 2 * width.shipped


def test_a_model_with_regions_forecasts_four_weeks_of_weekly_counts():
    weekly = counts().groupby(["place", pd.Grouper(key="date", freq="W-MON")]).cases.sum().reset_index()
    model = NETWORK.updated(observations={"ill": None})
    assert len(medians(sk.forecast(weekly, model=model, until="2021-03-22").quantiles, "wk inc case")) == 4


def test_the_default_horizon_is_that_of_the_counts_and_not_of_a_weekly_level_before_them(tmp_path):
    rows = counts()
    rows["ill"] = rows.ill.where(rows.date.dt.day_of_week == 0)
    level_first = NETWORK.updated(observations={"cases": None})
    level_first = level_first.updated(observations={"cases": {"new": "infection", "noise": "poisson"}})
    result = sk.forecast(rows, model=level_first, until=CUT_OFF)
    assert len(medians(result.quantiles)) == 14
    result.save(tmp_path)


def test_a_model_with_regions_that_cannot_be_fitted_does_not_stop_the_others_in_a_backtest():
    fixed = NETWORK.updated(name="fixed", parameters={"beta": 0.5})
    result = sk.backtest(counts(), models=["default", fixed], first=CUT_OFF, last=CUT_OFF)
    assert set(result.scores.model) == {"default", "flat"}
    assert any("no parameter is free" in caution for caution in result.summary["cautions"])


@pytest.mark.parametrize("model, wrong", [("seir", "completeness"), (NETWORK, "incubation")])
def test_a_backtest_checks_options_that_its_models_do_not_use(model, wrong):
    with pytest.raises(sk.InputError) as raised:
        sk.backtest(counts(), models=model, first=CUT_OFF, last=CUT_OFF, **{wrong: 99})
    assert raised.value.place == wrong
