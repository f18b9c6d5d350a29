"""Run the code that ships with a growth model that has not seen the season that it forecasts, in any data set."""

import contextlib
import datetime
import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from forecast_works import ROOT

from seirkit._forecasting.default.forecaster import DefaultForecaster
from seirkit._forecasting.growth.network import DAILY, WEEKLY, GrowthModel

SMALL = "small outbreaks"  # They are of many years, and are left out together.
COUNTRIES = "half of the countries"  # Those whose first waves are scored.
# Each with the kind of series that it is scored on.
FOLDS = {
    **dict.fromkeys(("2024-25", "2023-24"), WEEKLY),
    **dict.fromkeys(("2019-20", SMALL, COUNTRIES, "2020-21", "2021-22", "2022-23"), DAILY),
}
# This one is kept with the tests, so that they can score a season without training.
KEPT_FOLD = "2024-25"
KEPT_MODEL = ROOT / "tests" / "forecasting" / "growth_model_without_2024-25.json"
_FORECAST = DefaultForecaster.forecast
_LAST_SEASON = 2024  # Its fold takes in the few weeks of data that come after it.
_SEASON_BEGINNINGS = [datetime.date(year, 8, 1).toordinal() for year in range(1801, 2100)]


def season_of(ordinals: np.ndarray | int) -> np.ndarray:
    """The year in which it begins. Seasons run from August to July."""
    return 1800 + np.searchsorted(_SEASON_BEGINNINGS, ordinals, side="right")


def model_file(fold: str) -> Path:
    return ROOT / "build" / "growth_models" / f"without {fold}.json"


@functools.cache
def model_without(fold: str) -> GrowthModel:
    path = KEPT_MODEL if fold == KEPT_FOLD else model_file(fold)
    if not path.exists():
        raise SystemExit(f"{path} is missing. Run: make tune")
    return GrowthModel.read(path)


@contextlib.contextmanager
def held_out(fold: str | None = None) -> Iterator[None]:
    """Within it, each forecast is made without that fold; or by default, without its own season."""

    def unseen(forecaster: DefaultForecaster, inputs, seed, effort):
        year = min(int(season_of(inputs.last_date.toordinal())), _LAST_SEASON)
        model = model_without(fold or f"{year}-{year - 1999}")
        return _FORECAST(replace(forecaster, growth_model=model), inputs, seed, effort)

    with mock.patch.object(DefaultForecaster, "forecast", unseen):
        yield
