"""A finished forecast, as plain numbers."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.series import Series
from seirkit._data.wording import Note
from seirkit._inference.particles import Disease

QUANTILE_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
BANDS = ("lower95", "lower50", "median", "upper50", "upper95")


class Estimate(NamedTuple):
    """A median and its 95% interval."""

    estimate: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> "Estimate":
        return cls(*np.quantile(draws, [0.5, 0.025, 0.975]).tolist())


@dataclass(frozen=True)
class Trend:
    reproduction: Estimate | None  # None for a model with no infection.
    growth_rate: Estimate
    chance_of_growth: float
    chance_above_one: float  # Of R(t).

    @classmethod
    def of(cls, reproduction: Floats | None, growth_rate: Floats) -> "Trend":
        growth = Estimate.of(growth_rate), float((growth_rate > 0).mean())
        if reproduction is None or not np.isfinite(reproduction).all():
            return cls(None, *growth, math.nan)
        return cls(Estimate.of(reproduction), *growth, float((reproduction > 1).mean()))

    def time_to(self, change: str) -> Estimate:
        """Days to "double" or "halve". It is infinite where the rate is zero, or goes the other way."""
        middle, low, high = self.growth_rate
        rates = (middle, high, low) if change == "double" else (-middle, -low, -high)
        return Estimate(*(math.log(2) / rate if rate > 0 else math.inf for rate in rates))


@dataclass(frozen=True)
class Projection:
    """What a forecaster gives. Bands have a row a period, up to the last with data, and a column for each of BANDS."""

    reproduction: Floats
    incidence: Floats
    paths: Floats  # Reported counts: a row a future period, a column a draw.
    trend: Trend
    parameters: Mapping[str, Estimate]
    has_weekday_effects: bool
    notes: list[Note]


@dataclass(frozen=True)
class Outlook:
    region: str | None
    model: Disease | str  # The default forecaster's settings, or the name of the user's model.
    series: Series
    dumps: tuple[int, ...]  # Periods of the series.
    notes: tuple[Note, ...]
    has_weekday_effects: bool
    trend: Trend | None  # None if there are no recent cases to tell it from.
    parameters: Mapping[str, Estimate]  # Others than the trend's.
    reproduction: pd.DataFrame  # A row a date, with BANDS.
    incidence: pd.DataFrame
    quantiles: Floats  # A row a future period, a column for each of QUANTILE_LEVELS.
    total: Estimate  # Of reported cases over the whole horizon.
    later: Floats  # What was really reported in each future period, or NaN. Nothing is estimated from it.
    provenance: Mapping[str, Any]

    @property
    def last_date(self) -> datetime.date:
        return self.series.date(len(self.series.counts) - 1)

    @property
    def future_dates(self) -> list[datetime.date]:
        return [self.series.date(len(self.series.counts) + step) for step in range(len(self.quantiles))]

    @property
    def fan(self) -> pd.DataFrame:
        """A row a future date, with BANDS and what was `reported`."""
        columns = [QUANTILE_LEVELS.index(level) for level in (0.025, 0.25, 0.5, 0.75, 0.975)]
        bands = dict(zip(BANDS, self.quantiles[:, columns].T, strict=True))
        return pd.DataFrame({"date": self.future_dates, **bands, "reported": self.later})
