"""Imported cases, as a source of local infections."""

import math

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.inputs import RegionSeries
from seirkit._observation.completeness import reported_shares

# Imports depend on other places and on travel, of which the data know nothing. These are rules of thumb.
_RECENT_DAYS = 7
_FEWEST_RECENT = 10
_DRIFT_SD = 0.12  # Of a day's change in their log.


def import_pressure(
    region: RegionSeries, renewal: Renewal, horizon: int, paths: int = 1, random: np.random.Generator | None = None
) -> Floats:
    """By period, on through the forecast; then by day and path. Only the future's, if they are drawn at `random`.

    Imports that are yet to come, or to be reported, go on at their recent level.
    """
    assert region.imports is not None
    period = region.series.period
    length = len(region.imports)
    shares = np.minimum(reported_shares(region.completeness, length), 1)
    # Back over a week, or up to three weeks where they are few.
    passed = np.cumsum(region.imports[::-1])
    exposure = np.cumsum(shares[::-1]) * period
    is_enough = (exposure >= 3 * _RECENT_DAYS) | ((exposure >= _RECENT_DAYS) & (passed >= _FEWEST_RECENT))
    back = int(np.argmax(is_enough)) if is_enough.any() else length - 1
    days = max(exposure[back], 1)
    past = np.repeat(region.imports / period + (1 - shares) * passed[back] / days, period)

    ahead = horizon * period + round(renewal.delay)
    future = np.full((ahead, paths), passed[back] / days)
    if random is not None:
        past = past[-len(renewal.generation.weights) :]
        level = random.gamma(passed[back] + 0.1, 1 / days, paths)
        drift = np.cumsum(random.normal(-(_DRIFT_SD**2) / 2, _DRIFT_SD, future.shape), axis=0)
        future = random.poisson(level * np.exp(drift)) * 1.0
    pressure = renewal.pressure(np.vstack([np.repeat(past[:, None], paths, axis=1), future]))
    return (pressure if random is None else pressure[-horizon * period :]).reshape(-1, period, paths)


def import_growth(region: RegionSeries, stay: float) -> float:
    """What imports add to the growth that R(t) alone would give.

    Counts stay level when R(t) is the local share of the cases, and not when it is 1.
    """
    if region.imports is None:
        return 0.0
    recent = slice(-math.ceil(2 * stay / region.series.period), None)
    local = float(np.nansum(region.screened.counts[recent])) + 0.5
    return math.log1p(region.imports[recent].sum() / local) / stay
