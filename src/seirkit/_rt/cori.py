"""R(t) by the method of Cori, Ferguson, Fraser and Cauchemez (2013), as in the R package EpiEstim."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import gammaincinv

from seirkit._arrays import Floats
from seirkit._forecasting.inputs import RegionSeries
from seirkit._forecasting.results import BAND_LEVELS
from seirkit._forecasting.timing import GenerationTime
from seirkit._observation.completeness import reported_shares

# A gamma prior with a mean of 5 and an sd of 5.
_PRIOR_SHAPE = 1.0
_PRIOR_RATE = 0.2
_MOSTLY_IN = 0.3


def cori(region: RegionSeries, generation: GenerationTime, window: int) -> Floats:
    """A row a period, with a column for each of BAND_LEVELS and one for the mean. It is NaN before the first window.

        R ~ Gamma(1 + sum_t local[t], 0.2 + sum_t F[t] sum_k w[k] cases[t - k])

    The sums are over the `window` days up to the period's end. The cases hold the imported ones (Thompson and others,
    2019). F is the share that has been reported, and its uncertainty widens the result. The counts are taken as they
    are given, dumps and all. A day with no count adds to neither sum.
    """
    series = region.series
    length = len(series.counts)
    counts = series.shared_counts
    counts[counts < 0] = np.nan
    late = region.completeness
    shares = reported_shares(late, length)
    log_sds = late.by_period(np.hypot(late.shared_sd, late.own_sd), length, 0) if late else np.zeros(length)
    shares = np.where(np.isnan(counts), 0, shares)
    is_told = shares >= _MOSTLY_IN
    if not is_told.any():
        return np.full((length, len(BAND_LEVELS) + 1), np.nan)

    everyone = counts if region.imports is None else counts + region.imports
    infectors = np.interp(np.arange(length), np.flatnonzero(is_told), everyone[is_told] / shares[is_told], left=0)
    pressure = np.convolve(_by_day(infectors, series.period), generation.weights)[: length * series.period]
    exposure = pressure * np.repeat(shares, series.period)

    def over_window(values: Floats) -> Floats:
        return np.convolve(values, np.ones(window))[: len(values)][series.period - 1 :: series.period]

    shape = _PRIOR_SHAPE + over_window(_by_day(np.nan_to_num(counts) * (shares > 0), series.period))
    rate = _PRIOR_RATE + over_window(exposure)
    mean = shape / rate
    lateness = over_window(exposure * np.repeat(log_sds, series.period)) / rate
    shape = 1 / (1 / shape + lateness**2)
    values = np.column_stack([gammaincinv(shape[:, None], BAND_LEVELS) * (mean / shape)[:, None], mean])
    # Nobody can have infected the first period's cases, so the first window begins after it.
    days_since_first = (np.arange(length) - np.argmax(is_told)) * series.period
    is_estimated = (days_since_first >= window) & (rate > _PRIOR_RATE)
    return np.where(is_estimated[:, None], values, np.nan)


def _by_day(counts: Floats, period: int) -> Floats:
    """A week's count is spread over its days, along a smooth curve through the running total."""
    if period == 1:
        return counts
    total = PchipInterpolator(period * np.arange(len(counts) + 1), np.cumsum(np.append(0, counts)))
    return np.asarray(np.diff(total(np.arange(period * len(counts) + 1))).clip(0))
