"""Each training set as a forecast would have seen it at each cut-off, with what came after."""

import contextlib
import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from forecast_works import latest
from growth_sets import TrainingSet

from seirkit._data.cases.history import with_history
from seirkit._errors import InputError
from seirkit._forecasting.growth.steps import Steps
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries, stream_of
from seirkit._forecasting.options import People, read_for
from seirkit._forecasting.panel import Panel
from seirkit._forecasting.reported import DataNeeds

STEPS_AHEAD = 52
DAYS_AHEAD = 14
_NEEDS = DataNeeds(takes_any_series=True)
_NOBODY = People(None, None)
_LEAST_FACTOR = 0.3


class Round(NamedTuple):
    """The arrays have a row a place. What came after is in cases a step, or NaN."""

    origin: datetime.date
    steps: Steps
    places: np.ndarray  # A number for each name.
    informs: np.ndarray
    later_steps: np.ndarray
    later_days: np.ndarray
    day_factors: np.ndarray


def rounds_of(data: TrainingSet) -> Iterator[Round]:
    rows = data.read()
    reading = {"counts": "new"} if data.units == "count" else {}
    file, history = with_history(read_for([None], rows, reading, None, _NOBODY, data.units), None)
    last_file = read_for([None], latest(rows), reading, None, _NOBODY, data.units) if "as_of" in rows else file
    in_the_end = ForecastInputs(last_file, None, 1, _NOBODY.of, _NEEDS, history=None if "as_of" in rows else history)
    final = {region.name: region for region in in_the_end.regions}
    leader = max((region.series for region in final.values()), key=lambda series: len(series.counts))
    dates = list(history.releases) if history else [leader.date(index) for index in range(1, len(leader.counts) - 1)]
    dates = [date for date in dates if (data.first or "0") <= date.isoformat() <= (data.last or "9")]
    horizon = 2 * DAYS_AHEAD if leader.period == 1 else 1
    for cut_off in dates[:: data.every]:
        known_on = history.releases[cut_off] if history else None
        inputs = ForecastInputs(file, cut_off, horizon, _NOBODY.of, _NEEDS, history is None, history, known_on)
        with contextlib.suppress(InputError):
            if inputs.period == leader.period:
                yield _round(inputs, final)


def _round(inputs: ForecastInputs, final: dict[str, RegionSeries]) -> Round:
    regions = inputs.regions
    steps = Steps.of(Panel.of(regions, 1.0), not inputs.leader.measure.is_count)
    origin = inputs.leader.date(len(inputs.leader.counts) - 1 - steps.skipped)
    later_steps = np.full((len(regions), STEPS_AHEAD), np.nan)
    later_days, day_factors = np.full((2, len(regions), DAYS_AHEAD), np.nan)
    for place, region in enumerate(regions):
        if (truth := final.get(region.name)) is None:
            continue
        is_later = truth.series.days > origin.toordinal()
        # A month's count is taken for one of usual length.
        lengths = 1 if steps.periods > 1 else truth.screened.factors[: len(is_later)]
        counts = _filled((truth.series.shared_counts / lengths)[is_later], STEPS_AHEAD * steps.periods)
        later_steps[place] = counts.reshape(STEPS_AHEAD, -1).sum(axis=1) * region.screened.scale
        if steps.days is not None:
            factors = _filled(region.screened.factors[len(region.series.counts) - steps.skipped :], DAYS_AHEAD)
            day_factors[place] = np.where(factors > _LEAST_FACTOR, factors, np.nan)
            # Reports that are held over are drawn apart from the rest of the noise.
            is_held_over = (truth.screened.spans > 1) | (np.isnan(truth.screened.counts) & (truth.series.counts == 0))
            single = _filled(np.where(is_held_over, np.nan, truth.series.single_counts)[is_later], DAYS_AHEAD)
            later_days[place] = single / day_factors[place] * steps.periods * region.screened.scale
        elif steps.are_ratios:
            is_unsent = _filled(np.isnan(truth.screened.counts)[is_later].astype(float), STEPS_AHEAD) == 1
            later_steps[place, is_unsent] = np.nan
    places = np.array([stream_of(region.name) for region in regions])
    later_steps, later_days = (np.where(later >= 0, later, np.nan) for later in (later_steps, later_days))
    return Round(origin, steps, places, inputs.are_parts, later_steps, later_days, day_factors)


def _filled(values: np.ndarray, length: int) -> np.ndarray:
    return np.append(values, np.full(length, np.nan))[:length]
