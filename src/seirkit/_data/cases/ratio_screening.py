"""Screening for rates, percentages and proportions. They have no backlogs, so no report makes up for another."""

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.options import Reading
from seirkit._data.cases.screening import ScreenedSeries
from seirkit._data.cases.series import Series
from seirkit._data.cases.stops import TOO_MANY_FOR_ZERO
from seirkit._data.cases.weekday_effects import weekday_factors
from seirkit._notes import Note
from seirkit._spelling import option

_CASES_AT_THE_MEAN = 1000.0  # So many that counting them would add next to no noise.
_SCALES_OF_NOTHING = {"rate": 100.0, "percent": 1e3, "proportion": 1e5}


def screen_ratios(series: Series, ahead: int, how: Reading) -> ScreenedSeries:
    """The `counts` stay in the series' own units."""
    values = series.counts / series.spans
    notes = []
    if len(negative := np.flatnonzero(values < 0)):
        values[negative] = np.nan
        notes.append(Note(f"Negative values were treated as unknown: {series.dates_in_words(negative)}."))
    if how.gaps != "zero" and len(unsent := _unsent(values, _scale(values, series))):
        values[unsent] = np.nan
        dates = series.dates_in_words(unsent)
        text = f"A zero among much larger values was taken to mean that no report was made: {dates}."
        notes.append(Note(f"{text} If it is real, add {option('gaps', 'zero')}.", unsent[-1] == len(values) - 1))
    scale = _scale(values, series)
    factors = weekday_factors(values * scale, ahead) if series.period == 1 else np.ones(len(values) + ahead)
    return ScreenedSeries(
        series.period, values, np.ones_like(series.spans), factors, 0.0, {}, tuple(notes), scale=scale
    )


def _scale(values: Floats, series: Series) -> float:
    """The filter and the predictors work with counts. In a series that reaches zero, its least value is one case."""
    recent = values[np.isfinite(values)][-(366 // series.period) :]
    if not (recent > 0).any():
        earlier = values[values > 0]
        return float(1 / earlier.min()) if len(earlier) else _SCALES_OF_NOTHING[series.measure.units]
    scale = _CASES_AT_THE_MEAN / recent.mean()
    return float(min(scale, 1 / recent[recent > 0].min()) if (recent == 0).any() else scale)


def _unsent(values: Floats, scale: float) -> Integers:
    """The indices of zeros that the values on both sides rule out; or at the end, the value before."""
    known = np.flatnonzero(values > 0)
    zeros = np.flatnonzero(values == 0)
    zeros = zeros[zeros > known[0]] if len(known) else zeros[:0]
    following = np.searchsorted(known, zeros)
    before = known[following - 1]
    after = known[np.minimum(following, len(known) - 1)]
    # One stray zero makes the least value pass for a single case, so the zeros are judged by the usual value too.
    least = min(TOO_MANY_FOR_ZERO / scale, float(np.median(values[known])) / 2) if len(known) else 0
    is_large = np.minimum(values[before], values[after]) >= least
    is_rare = len(zeros) <= 0.05 * len(known) + 1
    is_sure = np.minimum(values[before], values[after]) * scale >= TOO_MANY_FOR_ZERO
    return zeros[(is_sure | (is_large & is_rare)) & (zeros - before <= 3)]
