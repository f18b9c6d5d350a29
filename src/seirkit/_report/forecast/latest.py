"""A region's latest figure, for the weekly brief. Daily counts are added up to a week."""

import datetime
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.series import Series
from seirkit._forecasting.results import RegionForecast
from seirkit._scoring import MEDIAN

_MARKED_LATENESS = 0.1


class Latest(NamedTuple):
    date: datetime.date  # On which it ends.
    value: float  # As reported.
    expected: float | None  # What the nowcast expects it to come to, if that is markedly different.
    per_100_000: float | None
    before: float | None  # A week or a month earlier, as reported.
    change: float | None  # As a share of that, with the nowcast's allowance for both.


def span_of(series: Series) -> str:
    """What the latest figure covers."""
    return "week" if series.period == 1 else series.unit


def latest_of(forecast: RegionForecast) -> Latest | None:
    series = forecast.series
    measure = series.measure
    reported = series.shared_counts
    known = np.flatnonzero(np.isfinite(reported))
    if forecast.last_report:
        known = known[series.days[known] <= forecast.last_report.toordinal()]
    if not len(known):
        return None
    completed = reported.copy()
    if forecast.nowcast:
        completed[-len(forecast.nowcast.quantiles) :] = forecast.nowcast.quantiles[:, MEDIAN]
    periods = 7 if series.period == 1 else 1
    last = int(known[-1])

    def figure(values: Floats, end: int) -> float | None:
        span = values[max(end + 1 - (1 if measure.is_level else periods), 0) : max(end + 1, 0)]
        if not np.isfinite(span).any() or (measure.adds_up and len(span) < periods):
            return None
        # A day that is unknown is taken to be like the others of its week.
        return float(np.nanmean(span) * (periods if measure.adds_up else 1))

    value, now = figure(reported, last), figure(completed, last)
    before, then = figure(reported, last - periods), figure(completed, last - periods)
    if value is None or now is None:
        return None
    return Latest(
        date=series.date(last),
        value=value,
        expected=now if abs(now - value) > _MARKED_LATENESS * abs(value) + measure.least_top else None,
        per_100_000=1e5 * value / forecast.population if forecast.population and measure.is_count else None,
        before=before,
        change=now / then - 1 if before is not None and then and then > 0 else None,
    )
