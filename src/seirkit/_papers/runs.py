"""Short ways to run and fit a paper's model, and read results off it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import seirkit as sk

Series = Any  # A pandas Series.


def run(model: sk.Model | str, days: int, method: str = "euler", **values: float) -> pd.DataFrame:
    """By date, if the model has a start."""
    table = sk.simulate(model, days, method=method, parameters=values).to_dataframe()
    return table.set_index("date") if "date" in table else table


def least_squares(
    model: sk.Model, observations: Mapping[str, Mapping[str, Any]], data: pd.DataFrame, seed: int, **options: Any
) -> sk.Fit:
    """`observations` replace the model's own."""
    observing = model.updated(observations={"cases": None, **observations})
    table = data[list(observations)].rename_axis("date")
    return sk.fit(observing, table, method="least-squares", seed=seed, **options)


def peak_date(values: Series) -> pd.Timestamp:
    """For a series of True and False, the first that is True."""
    date: pd.Timestamp = values.idxmax()
    return date


def curve(fit: sk.Fit, series: str, column: str = "expected") -> Series:
    rows = fit.fitted[fit.fitted.series == series]
    return rows[column].set_axis(pd.to_datetime(rows.date))


def error(fit: sk.Fit, series: str) -> float:
    """The RMSE, as a share of the series' largest value."""
    return float(fit.summary["errors"][series]["fitted"]["rmse"] / curve(fit, series, "observed").max())


def mape(forecast: Series, observed: Series) -> float:
    return float(abs(forecast / observed - 1).mean())


def estimates(fit: sk.Fit) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in fit.parameters.estimate.items())
