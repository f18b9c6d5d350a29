"""Find single reports that are far too high to be that period's own cases."""

import math

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.weekday_effects import same_weekdays

# These thresholds are rules of thumb, and were not fitted.
LEAST_CASES = 20
_TIMES_TREND = 3.0
_TIMES_NEIGHBOURS = 1.8
_DEVIATIONS = 3.5
# With no later report to show a fall back, a real surge would look the same, so more is asked of the last.
_LAST_TIMES_TREND = {1: 4.0, 7: 8.0}
_LAST_LEAST_TREND = 5.0
_SD_PER_MEDIAN = 1.4826


def find_dumps(rates: Floats, period: int) -> dict[int, float]:
    """The index of each dump, with the count that its neighbours suggest. `rates` are cases a period.

    A dump is an outlier from the Theil-Sen line through its neighbours' log counts, in median absolute deviations.
    """
    # A whole outbreak can rise and fall within a month or two.
    if period == MONTHLY:
        return {}
    logs = np.log1p(rates)
    usual = _weekday_offsets(logs) if period == 1 else np.zeros(len(logs))
    known = np.flatnonzero(np.isfinite(logs))
    side = 7 if period == 1 else 3
    # A count is always allowed its own weekday's offset. Its neighbours get theirs only if that evens them out.
    own = (logs - usual)[known]
    adjusted = min(logs[known], own, key=lambda values: float(np.sqrt(np.abs(np.diff(values, 2))).sum()))
    roughness = np.abs(np.diff(adjusted, 2)) / math.sqrt(6)
    if len(known) < 5:
        return {}

    def around(values: Floats, centres: Integers, offsets: Integers) -> Floats:
        reach = int(np.abs(offsets).max()) + 2
        return np.asarray(np.pad(values, reach, constant_values=np.nan)[centres[:, None] + offsets + reach])

    # After a long gap, nothing says what the count should have been.
    is_apart = np.diff(known) > 2 * side
    before = np.append(np.nan, np.where(is_apart, np.nan, adjusted[:-1]))
    after = np.append(np.where(is_apart, np.nan, adjusted[1:]), np.nan)
    found = np.flatnonzero(
        (rates[known] >= LEAST_CASES) & (own - np.fmax(before, after) >= math.log(_TIMES_NEIGHBOURS))
    )
    if not len(found):
        return {}
    steps = np.delete(np.arange(-side, side + 1), side)
    offsets = around(known.astype(np.float64), found, steps) - known[found, None]
    offsets[np.abs(offsets) > 2 * side] = np.nan
    is_enough = np.isfinite(offsets).sum(axis=1) >= 4
    found = found[is_enough]
    offsets = offsets[is_enough]
    if not len(found):
        return {}

    trend, scatter = _robust_lines(offsets, around(adjusted, found, steps))
    nearby = around(roughness, found, np.concatenate([np.arange(-32, -2), np.arange(1, 31)]))
    noise = np.fmax(np.fmax(scatter, _SD_PER_MEDIAN * _medians(nearby)), np.exp(-np.maximum(trend, 0) / 2))
    is_last = np.isnan(offsets[:, side])
    times = np.where(is_last, _LAST_TIMES_TREND[period], _TIMES_TREND)
    is_dump = np.minimum(own[found], logs[known[found]]) - trend > np.maximum(np.log(times), _DEVIATIONS * noise)
    is_dump &= ~is_last | (trend >= math.log1p(_LAST_LEAST_TREND))
    expected = np.maximum(np.expm1(trend + usual[known[found]]), 0)
    return dict(zip(known[found][is_dump].tolist(), expected[is_dump].tolist(), strict=True))


def _medians(rows: Floats) -> Floats:
    """Of what is known in each row. NumPy's nanmedian is many times slower on short rows."""
    ordered = np.sort(rows, axis=1)
    counts = np.isfinite(rows).sum(axis=1)
    each = np.arange(len(rows))
    return np.asarray((ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2)


def _weekday_offsets(logs: Floats) -> Floats:
    """How far each day's weekday usually stands from its week. Medians keep dumps out of it."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(logs, 3, constant_values=np.nan), 7)
    others = same_weekdays(logs - _medians(windows), 4)
    offsets = np.nan_to_num(_medians(others))
    # One or two other weeks can show that a weekday is always high, but are too few to call it low.
    return np.where(np.isfinite(others).sum(axis=1) >= 3, offsets, np.maximum(offsets, 0))


def _robust_lines(offsets: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each row, the Theil-Sen line's value at offset 0, and the scatter about it."""
    first, second = np.triu_indices(values.shape[1], 1)
    slopes = _medians((values[:, second] - values[:, first]) / (offsets[:, second] - offsets[:, first]))
    flat = values - slopes[:, None] * offsets
    levels = _medians(flat)
    return levels, _SD_PER_MEDIAN * _medians(np.abs(flat - levels[:, None]))
