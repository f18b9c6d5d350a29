import numpy as np
import pandas as pd
import pytest
from builders import fit, free, sir_to_fit
from networks import by_scipy, network, routes

import seirkit as sk
from seirkit._cli.main import main

PEOPLE, BETAS = [90_000, 50_000, 20_000], np.array([0.5, 0.7, 0.4])
ILL = by_scipy(PEOPLE, [30, 0, 0], {0: [[0, 900, 200], [500, 0, 0], [0, 0, 0]]}, 50, BETAS)[1]
MODEL = network(PEOPLE, [30, 0, 0], routes(("A", "B", 450), ("A", "C", 100), ("B", "A", 250))).updated(
    regions={"scale": "mobility"},
    parameters={"beta": free(0.6, 0.1, 2) | {"by": "region"}, "mobility": free(1, 0.1, 10)},
    observations={"ill": {"level": "I", "noise": "poisson"}},
)
pytestmark = pytest.mark.filterwarnings("ignore:More leave than arrive")
TRUTH = {"beta@A": 0.5, "beta@B": 0.7, "beta@C": 0.4, "mobility": 2}


def table(values):
    dates = pd.date_range("2021-03-01", periods=len(values), name="date")
    return pd.DataFrame(values, dates, pd.Index(list("ABC"), name="place")).stack().rename("ill").reset_index()


@pytest.mark.parametrize("method", ["map", "least-squares"])
def test_shared_and_regional_values_are_recovered(method, tmp_path):
    result = fit(MODEL, table(ILL), method=method, starts=2)
    assert result.parameters.estimate.to_dict() == pytest.approx(TRUTH, rel=1e-3)
    result.save(tmp_path)
    for model in (sk.load_fit(tmp_path).model, tmp_path / "fitted-model.toml"):
        np.testing.assert_allclose(sk.simulate(model, 50).I, ILL, rtol=0.01, atol=1e-6)


@pytest.mark.slow
def test_a_forecast_from_the_fit_covers_every_region():
    noisy = np.random.default_rng(0).poisson(ILL)
    result = fit(MODEL, table(noisy[:31]), method="mcmc", horizon=20, starts=2)
    rows = result.forecast.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert ((rows.loc[0.025] <= noisy[31:]) & (noisy[31:] <= rows.loc[0.975])).to_numpy().mean() > 0.85
    np.testing.assert_allclose(rows.loc[0.5], ILL[31:], rtol=0.1)
    assert len(sk.risk(result.model, parameters=result.draws[:50], days=5).table) == 2


def test_a_table_with_no_places_is_of_all_regions_together():
    model = MODEL.updated(parameters={"beta": 0.5}, regions={"set": {"B": {"beta": 0.7}, "C": {"beta": 0.4}}})
    result = fit(model, {"day": range(51), "ill": ILL.sum(axis=1)}, starts=2)
    assert result.parameters.estimate.mobility == pytest.approx(2, rel=1e-3)


def test_the_forecast_command_takes_a_model_with_regions(tmp_path, capsys):
    MODEL.save(tmp_path / "model.toml")
    rows = table(ILL[:31].round())
    pd.concat([rows, rows[:1].assign(place="Total")]).to_csv(tmp_path / "ill.csv", index=False)
    arguments = [
        str(tmp_path / "ill.csv"),
        "--model",
        str(tmp_path / "model.toml"),
        "--horizon",
        "2",
        "--out",
        str(tmp_path),
    ]
    assert main(["forecast", *arguments]) == 0
    assert "not listed: Total. To read one, add --region Total" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "forecast.csv").groupby("location").size().to_dict() == dict.fromkeys("ABC", 46)


def test_a_fit_says_when_its_travel_is_an_estimate():
    places = {"region": ["A", "B"], "I": [20, 0], "lat": [30, 31], "lon": [114, 114]}
    model = sir_to_fit({"ill": {"level": "I", "noise": "poisson"}}).updated(
        regions={"table": places, "flows": "gravity"}
    )
    result = fit(model, {"day": range(5), "ill": [20, 25, 33, 41, 55]}, starts=1)
    assert [text for text in result.summary["cautions"] if text.startswith("The travel is not data")]


def test_python_forecasts_the_levels_of_a_model_with_regions_too():
    result = sk.forecast(table(ILL[:31].round()), model=MODEL, horizon=2)
    medians = result.quantiles.query("output_type_id == 0.5").pivot(index="horizon", columns="location", values="value")
    np.testing.assert_allclose(medians, ILL[31:33], rtol=0.02)
    assert result.summary["parameters"]["mobility"]["estimate"] == pytest.approx(2, rel=0.05)
