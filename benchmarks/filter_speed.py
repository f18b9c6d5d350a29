"""Time the ensemble Kalman filter on simulated daily data, beside the default forecaster on the same cases.

Each figure is one forecast from data that have been read and screened, without its record or its report.
"""

import statistics
import time
import warnings

import numpy as np
import pandas as pd

import seirkit as sk
from seirkit._forecasting.forecaster import Effort
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.options import ForecasterOptions, People, choose_forecaster, read_for

ROUNDS = 3
SIZES = [(1, 365), (1, 730), (1, 1460), (12, 365), (48, 365)]
HOSPITAL = sk.load_model("hospital")
CHOSEN_SIZE = HOSPITAL.updated(
    parameters={
        "step": {"value": 0.05, "prior": "lognormal(-3, 0.7)"},
        "transmission": {"value": 1, "walk": "step", "revert": 0.05},
    }
)


def counts(places: int, days: int) -> pd.DataFrame:
    """With enough visitors that no place's outbreak dies out."""
    runs = sk.simulate(HOSPITAL, days, runs=places, parameters={"visitors": 50, "population": 1e7})
    random = np.random.default_rng(0)
    means = {"new_cases": 0.4 * runs.new_onset, "admissions": runs.new_admission, "beds": runs.beds}
    means["new_deaths"] = runs.new_death
    index = pd.MultiIndex.from_product(
        [[f"R{k}" for k in range(places)], pd.date_range("2021-01-01", periods=days)], names=["region", "date"]
    )
    return pd.DataFrame({name: random.poisson(one[:, 1:]).ravel() for name, one in means.items()}, index).reset_index()


def seconds(data: pd.DataFrame, model: sk.Model | None, effort: Effort) -> float:
    people = People(1e7, None)
    file = read_for([model], data, {}, None, people)
    forecaster = choose_forecaster(model, ForecasterOptions(people, {}, None, None, None), None, file, None)
    inputs = ForecastInputs(file, None, None, people.of, forecaster.needs)
    times = []
    for _ in range(1 + ROUNDS):
        began = time.perf_counter()
        list(forecaster.forecast(inputs, 0, effort).regions)
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:])


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    table = {}
    for places, days in SIZES:
        data = counts(places, days)
        row = {
            "filter": seconds(data, HOSPITAL, Effort.SCORE),
            "with the smoother": seconds(data, HOSPITAL, Effort.REPORT),
            "choosing a size": seconds(data, CHOSEN_SIZE, Effort.SCORE),
            "cases alone": seconds(data[["region", "date", "new_cases"]], HOSPITAL, Effort.SCORE),
            "default": seconds(data, None, Effort.SCORE),
        }
        table[f"{places} by {days} days"] = row | {"times the default": row["cases alone"] / row["default"]}
    print(pd.DataFrame(table).T.round(2).to_string())
