"""A finished forecast, as plain numbers."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cases.measure import Measure
from seirkit._data.cases.places import PlaceNames, is_code
from seirkit._data.cases.series import Series
from seirkit._fitting.run import FinishedFit
from seirkit._forecasting.capacity import CapacityRisk
from seirkit._forecasting.saved_forecast import SavedForecast
from seirkit._forecasting.timing import GenerationTime
from seirkit._model.provenance import Provenance
from seirkit._notes import Note
from seirkit._scoring import MEDIAN, QUANTILE_LEVELS

BAND_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
BANDS = ("lower95", "lower50", "median", "upper50", "upper95")

# Rules of thumb. From ten cases, a growth rate is known only to within a doubling or a halving in a week.
_TOO_FEW_CASES = 10
_OFTEN_IMPORTED = 0.2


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


class Description(NamedTuple):
    """Of a forecaster, for its reports."""

    kind: str
    model_name: str = ""  # Of a model that is taken to be right, and is fitted anew for each forecast.
    walks: tuple[str, ...] = ()  # Each of its parameters that drift, in words.
    is_endless: bool = False  # Whether its population was taken to be so.
    has_joint_paths: bool = False  # Whether the same path of each region is one future of them all.

    @property
    def is_filtered(self) -> bool:
        return self.kind == "drifting_model"


@dataclass(frozen=True)
class RegionEstimates:
    """The bands have a row a period, up to the last with data, and a column for each of BANDS. They may have none."""

    reproduction: Floats  # With a last column for the mean.
    incidence: Floats
    trend: Trend
    continued: Floats  # Paths on which the present growth goes on, by future period.
    parameters: Mapping[str, Estimate]
    has_weekday_effects: bool
    notes: list[Note]
    misfit: str | None = None  # In words, if a model plainly misses its data.
    generation: GenerationTime | None = None  # If R(t) is that of the renewal equation.
    states: pd.DataFrame | None = None  # The region's rows of states.csv.
    drivers: Mapping[str, float] = field(default_factory=dict)  # What each adds to the log of the median forecast.


@dataclass(frozen=True)
class RecentSkill:
    """Of earlier forecasts."""

    dates: frozenset[datetime.date] = frozenset()
    counts: int = 0  # That they were scored on.
    inside: int = 0  # The 95% interval.
    score: float = 0.0  # The sum of their weighted interval scores, and of the flat baseline's.
    flat_score: float = 0.0
    forecasts: tuple[
        tuple[datetime.date, Floats], ...
    ] = ()  # Each one's cut-off and quantiles, if they are to be drawn.

    def __add__(self, other: "RecentSkill") -> "RecentSkill":
        names = "counts", "inside", "score", "flat_score", "forecasts"
        sums = (getattr(self, name) + getattr(other, name) for name in names)
        return RecentSkill(self.dates | other.dates, *sums)

    @property
    def relative_score(self) -> float | None:
        """None if there is too little to judge by, or if the baseline was perfect."""
        return self.score / self.flat_score if len(self.dates) >= 2 and self.flat_score > 0 else None


class Recent(NamedTuple):
    """The cases that the trend rests on."""

    cases: float  # With any imported ones.
    imported_share: float
    peak: float  # The most in one period, in the last few weeks.

    @property
    def are_too_few(self) -> bool:
        return self.cases < _TOO_FEW_CASES

    @property
    def are_often_imported(self) -> bool:
        return self.imported_share >= _OFTEN_IMPORTED


class Pace(NamedTuple):
    """Counts a day: now, and the forecast's medians over spans of a week, or of a generation if there are waves."""

    days: int  # In a span.
    now: float
    first: float
    second: float | None  # If the horizon holds two.
    last: float


@dataclass(frozen=True)
class Nowcast:
    """Of the last periods of a series."""

    quantiles: Floats  # A column for each of QUANTILE_LEVELS.
    reported: Floats  # So far.
    later: Floats  # What they really came to, or NaN. Nothing is estimated from it.
    is_assumed: bool  # If so, the data have no dates of report.

    @property
    def still_expected(self) -> float:
        return float((self.quantiles[:, MEDIAN] - np.nan_to_num(self.reported)).sum())


@dataclass(frozen=True)
class RegionForecast:
    region: str | None
    names: PlaceNames
    last_report: datetime.date | None  # If reporting seems to have stopped after it.
    forecaster: Description
    population: float | None
    is_total: bool  # Of the other regions.
    series: Series
    dumps: tuple[int, ...]  # Periods of the series.
    set_aside: tuple[int, ...]  # Those, and any count that was doubted for coming straight after one.
    notes: tuple[Note, ...]
    has_weekday_effects: bool
    trend: Trend | None  # None if there are no recent cases to tell it from.
    parameters: Mapping[str, Estimate]  # Others than the trend's.
    reproduction: pd.DataFrame  # A row a date, with BANDS and the `mean`.
    incidence: pd.DataFrame
    quantiles: Floats  # A row a future period, a column for each of QUANTILE_LEVELS.
    total: Estimate  # Of the reports over the whole horizon; or of a level, at its end.
    later: Floats  # What was really reported in each future period, or NaN. Nothing is estimated from it.
    samples: Floats  # A column for each of the paths that the user asked for.
    skill: RecentSkill
    misfit: str | None
    continued: Estimate  # The total, if the present growth goes on.
    recent: Recent
    pace: Pace
    nowcast: Nowcast | None
    imports: Floats | None  # For each period of the series.
    generation: GenerationTime | None
    name: str  # Of the series: its observation's, or else its measure's.
    drivers: Mapping[str, float]
    capacity: CapacityRisk | None = None
    states: pd.DataFrame | None = None
    others: "tuple[RegionForecast, ...]" = ()  # The further series of a model that drifts.

    @property
    def all_series(self) -> "list[RegionForecast]":
        return [self, *self.others]

    @property
    def main_misfit(self) -> str | None:
        """Of the series that leads, or of one with a capacity. Any other's is only a caution."""
        return self.misfit or next((one.misfit for one in self.others if one.capacity and one.misfit), None)

    @property
    def measure(self) -> Measure:
        return self.series.measure

    @property
    def place(self) -> str | None:
        """For people: its name, where the data know it by a code."""
        if self.region == "all":
            return "all places"
        return self.names.name or self.region if self.region and is_code(self.region) else self.region

    @property
    def location(self) -> str:
        """For programs: a hub's own code for it, where there is one."""
        return self.names.location or self.region or "all"

    @property
    def last_date(self) -> datetime.date:
        return self.series.last_date

    @property
    def future_dates(self) -> list[datetime.date]:
        return [self.series.date(len(self.series.counts) + step) for step in range(len(self.quantiles))]

    @property
    def nowcast_dates(self) -> list[datetime.date]:
        periods = len(self.nowcast.quantiles) if self.nowcast else 0
        return [self.series.date(index) for index in range(len(self.series.counts) - periods, len(self.series.counts))]

    @property
    def fan(self) -> pd.DataFrame:
        """A row a future date, with BANDS and what was `reported`."""
        return fan_table(self.future_dates, self.quantiles, self.later)

    @property
    def nowcast_fan(self) -> pd.DataFrame:
        """Likewise, with what has been reported `so_far`."""
        assert self.nowcast is not None
        return fan_table(self.nowcast_dates, self.nowcast.quantiles, self.nowcast.later).assign(
            so_far=self.nowcast.reported
        )


def fan_table(dates: list[datetime.date], quantiles: Floats, later: Floats) -> pd.DataFrame:
    columns = [QUANTILE_LEVELS.index(level) for level in BAND_LEVELS]
    return pd.DataFrame({"date": dates, **dict(zip(BANDS, quantiles[:, columns].T, strict=True)), "reported": later})


@dataclass(frozen=True)
class ForecastSet:
    """The forecast of each region in a file."""

    regions: list[RegionForecast]  # There may be none if there is a fit, which has forecasts of its own.
    is_of_many: bool
    failures: Mapping[str, str]
    notes: tuple[Note, ...]  # Those that are not of one region among many.
    provenance: Provenance
    fit: FinishedFit | None = None
    state: SavedForecast | None = None

    @property
    def parts(self) -> list[RegionForecast]:
        return [forecast for forecast in self.regions if not forecast.is_total] or self.regions

    @property
    def continued(self) -> Estimate:
        """Of all the parts. Their ranges are added up, as if they erred together."""
        return Estimate(*np.sum([forecast.continued for forecast in self.parts], axis=0).tolist())

    @property
    def skill(self) -> RecentSkill:
        return sum((forecast.skill for forecast in self.parts), RecentSkill())
