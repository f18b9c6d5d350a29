"""A total's paths are the sums of its parts', so that the forecasts of a whole file agree."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.forecaster import RegionSamples
from seirkit._forecasting.inputs import RegionSeries
from seirkit._scoring import quantiles_of

_COMPARED_PERIODS = 8
_SAME = 0.01
_LEAST_SHARE = 0.7  # With less of it in its parts, a total keeps the forecast from its own counts.


def with_summed_totals(regions: Sequence[RegionSeries], samples: Iterable[RegionSamples]) -> Iterator[RegionSamples]:
    """The totals come last. Where a total has cases that no part has, those keep their recent share."""
    totals = {region.name: region for region in regions if region.is_total and region.series.measure.is_count}
    parts = [region for region in regions if not region.is_total]
    waiting = []
    paths: Floats | float = 0.0
    nowcast: Floats | float = 0.0
    have_nowcasts = True
    for one in samples:
        if one.name in totals:
            waiting.append(one)
            continue
        if totals:
            paths = paths + one.paths
            have_nowcasts &= one.nowcast is not None
            nowcast = nowcast if one.nowcast is None else nowcast + one.nowcast[-1]
        yield one
    for one in waiting:
        scale = _scale(totals[one.name], parts)
        if scale is None:
            yield one
            continue
        summed = np.rint(scale * np.asarray(paths))
        one = replace(one, paths=summed, quantiles=quantiles_of(summed))
        if have_nowcasts and one.nowcast is not None:
            one = replace(one, nowcast=np.vstack([one.nowcast[:-1], np.rint(scale * nowcast)]))
        yield one


def _scale(total: RegionSeries, parts: Sequence[RegionSeries]) -> float | None:
    """The total over the sum of the parts, in the last periods. None if they are far apart."""

    def recent(region: RegionSeries) -> Floats:
        counts = region.series.shared_counts[-_COMPARED_PERIODS:]
        return np.pad(counts, (_COMPARED_PERIODS - len(counts), 0), constant_values=np.nan)

    if not parts:
        return None
    own = recent(total)
    each = np.array([recent(part) for part in parts])
    gaps = np.isnan(each).sum(axis=0) + len(parts) * np.isnan(own)
    is_compared = gaps == gaps.min()
    whole, summed = np.nansum(own[is_compared]), np.nansum(each[:, is_compared])
    if abs(whole - summed) <= _SAME * whole:
        return 1.0
    return float(whole / summed) if _LEAST_SHARE * whole <= summed <= whole / _LEAST_SHARE else None
