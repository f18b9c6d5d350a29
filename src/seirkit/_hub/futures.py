"""Each place's paths, from its last period with data onwards."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.periods import periods_between
from seirkit._forecasting.forecaster import NoForecast, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._observation.completeness import Completeness
from seirkit._observation.nowcast import draw_nowcast, draw_ratio_nowcast

_USUAL_DISPERSION = 20.0


@dataclass(frozen=True)
class Future:
    region: RegionSeries
    paths: Floats  # The first row is of the last period with data. It is NaN if nothing is known of that.

    def on(self, date: datetime.date) -> Floats | None:
        """None if the paths do not reach it."""
        series = self.region.series
        index, is_askew = periods_between(series.last_date, date, series.period)
        is_reached = not is_askew and 0 <= index < len(self.paths) and np.isfinite(self.paths[index, 0])
        return self.paths[index] if is_reached else None

    def through(self, dates: Iterable[datetime.date]) -> Floats:
        """With what was reported for the earlier ones. A row is NaN where that is unknown."""
        series = self.region.series
        reported = dict(zip(series.days.tolist(), series.single_counts.tolist(), strict=True))
        rows = ((self.on(date), reported.get(date.toordinal(), np.nan)) for date in dates)
        return np.array([np.full(self.paths.shape[1], count) if paths is None else paths for paths, count in rows])


def futures_of(
    inputs: ForecastInputs, samples: Iterable[RegionSamples | NoForecast], newest: float, seed: int
) -> list[Future]:
    """`newest` is the share of the last count that is taken to be in, where there is no nowcast."""
    regions = {region.name: region for region in inputs.regions}
    futures = []
    for one in samples:
        if isinstance(one, RegionSamples) and one.name in regions and one.last_date == inputs.last_date:
            region = regions[one.name]
            count = one.paths.shape[1]
            latest = (
                _guess(region, newest, count, inputs.random(one.name, seed + 1))
                if one.nowcast is None
                else one.nowcast[-1]
            )
            futures.append(Future(region, np.vstack([np.resize(latest, count), one.paths])))
    parts = [one.paths for one in futures if not one.region.is_total]
    if len({paths.shape for paths in parts}) != 1:
        return futures
    summed = np.sum(parts, axis=0)
    is_sum = [np.array_equal(one.paths[1:], summed[1:]) and np.isfinite(summed[0, 0]) for one in futures]
    return [replace(one, paths=summed) if own else one for one, own in zip(futures, is_sum, strict=True)]


def _guess(region: RegionSeries, newest: float, count: int, random: np.random.Generator) -> Floats:
    series = region.series
    reported = series.single_counts[-1:]
    if not reported[0] >= 0 or np.isnan(region.screened.counts[-1]):
        return np.full(count, np.nan)
    draw = draw_nowcast if series.measure.is_count else draw_ratio_nowcast
    expected = np.full((1, count), reported[0] / newest + 0.5)
    finals = draw(
        reported, Completeness.usual(series.period, newest), expected, np.full(count, _USUAL_DISPERSION), random
    )
    return np.asarray(np.minimum(finals[0], series.measure.highest))
