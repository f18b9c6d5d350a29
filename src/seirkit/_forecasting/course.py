"""The figures that a finding's words are chosen by, so that they agree with the chart."""

import math

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cases.periods import MONTHLY
from seirkit._forecasting.inputs import RegionSeries, running_sum
from seirkit._forecasting.results import BANDS, Pace, Recent, RegionEstimates
from seirkit._forecasting.timing import GenerationTime

# With no case in this many days, or in two generations, R(t) would be the prior and nothing else.
_INFORMATIVE_DAYS = 21
_PEAK_DAYS = {1: 28, 7: 56, MONTHLY: 90}


def _running_cases(region: RegionSeries, generation: GenerationTime | None) -> tuple[Floats, Floats]:
    """For each period, the local and the imported cases of the time up to it. Ratios are scaled to stand for cases."""
    days = max(_INFORMATIVE_DAYS, 2 * generation.mean if generation else 0)
    periods = math.ceil(days / region.series.period)
    local = running_sum(region.screened.counts * region.screened.scale, periods)
    return local, 0 * local if region.imports is None else running_sum(region.imports, periods)


def recent_cases(region: RegionSeries, generation: GenerationTime | None) -> Recent:
    local, imported = (float(sums[-1]) for sums in _running_cases(region, generation))
    screened = region.screened
    rates = (screened.counts / screened.spans)[-_PEAK_DAYS[screened.period] // screened.period :]
    return Recent(local + imported, imported / max(local + imported, 1), float(np.nan_to_num(rates).max()))


def banded(region: RegionSeries, values: Floats) -> pd.DataFrame:
    """From a row for each of the series' last periods, to a table with `date`, BANDS and any `mean`."""
    length = len(region.series.counts)
    dates = [region.series.date(index) for index in range(length - len(values), length)]
    columns = np.where(np.isfinite(values), values, np.nan).T
    return pd.DataFrame({"date": dates, **dict(zip([*BANDS, "mean"], columns, strict=False))})


def reproduction_table(region: RegionSeries, values: Floats, generation: GenerationTime | None) -> pd.DataFrame:
    """It is blank where there were no cases to tell it from."""
    has_cases = np.add(*_running_cases(region, generation)) > 0
    return banded(region, np.where(has_cases[len(has_cases) - len(values) :, None], values, np.nan))


def pace_of(region: RegionSeries, estimates: RegionEstimates, paths: Floats) -> Pace:
    period = region.series.period
    generation = estimates.generation
    has_waves = generation is not None and generation.makes_waves
    span = max(1, round(generation.mean / period)) if generation and has_waves else max(7 // period, 1)
    weekdays = region.screened.factors[len(region.screened.counts) :][: len(paths)]
    weekdays = weekdays if estimates.has_weekday_effects else np.ones(len(paths))

    def rate(periods: slice) -> float:
        return float(np.median(paths[periods].sum(axis=0)) / max(weekdays[periods].sum(), 0.1) / period)

    trend = estimates.incidence[-span if has_waves else -1 :, BANDS.index("median")]
    first = rate(slice(span))
    second = rate(slice(span, 2 * span)) if len(paths) >= 2 * span else None
    # Part of a wave says nothing of the next.
    is_told = len(trend) and np.isfinite(trend).all() and (len(paths) >= span or not has_waves)
    return Pace(
        span * period, float(trend.mean()) / period if is_told else first, first, second, rate(slice(-span, None))
    )
