"""Find single reports that are far too high to be that period's own cases."""

import math
import warnings

import numpy as np

from seirkit._arrays import Floats
from seirkit._inference.weekdays import same_weekdays

_LEAST_CASES = 20
_TIMES_TREND = 3.0
_TIMES_NEIGHBOURS = 1.8
_DEVIATIONS = 3.5
# With no later report to show a fall back, a real surge would look the same, so more is asked of the last.
_LAST_TIMES_TREND = {1: 4.0, 7: 8.0}
_LAST_LEAST_TREND = 5.0
_SD_PER_MEDIAN = 1.4826


def find_dumps(rates: Floats, period: int) -> dict[int, float]:
    """The index of each dump, with the count that its neighbours suggest. `rates` are cases a period."""
    logs = np.log1p(rates)
    usual = _weekday_offsets(logs) if period == 1 else np.zeros(len(logs))
    known = np.flatnonzero(np.isfinite(logs))
    side = 7 if period == 1 else 3
    # A count is always allowed its own weekday's offset. Its neighbours get theirs only if that evens them out.
    own = (logs - usual)[known]
    adjusted = min(logs[known], own, key=lambda values: float(np.sqrt(np.abs(np.diff(values, 2))).sum()))
    roughness = np.abs(np.diff(adjusted, 2)) / math.sqrt(6)
    dumps = {}
    for k in np.flatnonzero(rates[known] >= _LEAST_CASES).tolist():
        near = np.array([j for j in range(max(0, k - side), min(len(known), k + side + 1)) if j != k], dtype=int)
        # After a long gap, nothing says what the count should have been.
        near = near[np.abs(known[near] - known[k]) <= 2 * side]
        if len(near) < 4 or own[k] - adjusted[near[np.abs(near - k) == 1]].max() < math.log(_TIMES_NEIGHBOURS):
            continue
        trend, scatter = _robust_line(known[near] - known[k], adjusted[near])
        around = np.delete(roughness, np.arange(max(0, k - 2), min(k + 1, len(roughness))))[max(0, k - 30) : k + 30]
        noise = max(
            scatter, _SD_PER_MEDIAN * float(np.median(around)) if len(around) else 0, math.exp(-max(trend, 0) / 2)
        )
        is_last = near[-1] < k
        if is_last and trend < math.log1p(_LAST_LEAST_TREND):
            continue
        times = _LAST_TIMES_TREND[period] if is_last else _TIMES_TREND
        expected = trend + usual[known[k]]
        if min(own[k], logs[known[k]]) - trend > max(math.log(times), _DEVIATIONS * noise):
            dumps[int(known[k])] = max(math.expm1(expected), 0.0)
    return dumps


def _weekday_offsets(logs: Floats) -> Floats:
    """How far each day's weekday usually stands from its week. Medians keep dumps out of it."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(logs, 3, constant_values=np.nan), 7)
    with warnings.catch_warnings(action="ignore"):  # Of weeks with no figure at all.
        others = same_weekdays(logs - np.nanmedian(windows, axis=1), 4)
        offsets = np.nan_to_num(np.nanmedian(others, axis=1))
    # One or two other weeks can show that a weekday is always high, but are too few to call it low.
    return np.where(np.isfinite(others).sum(axis=1) >= 3, offsets, np.maximum(offsets, 0))


def _robust_line(offsets: Floats, values: Floats) -> tuple[float, float]:
    """The Theil-Sen line's value at offset 0, and the scatter about it."""
    first, second = np.triu_indices(len(values), 1)
    slope = np.median((values[second] - values[first]) / (offsets[second] - offsets[first]))
    level = float(np.median(values - slope * offsets))
    return level, _SD_PER_MEDIAN * float(np.median(np.abs(values - slope * offsets - level)))
