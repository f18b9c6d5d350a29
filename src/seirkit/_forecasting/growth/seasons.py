"""What the same steps of earlier years did. Nothing here knows the date."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seirkit._arrays import Floats
from seirkit._forecasting.growth.pooling import likeness
from seirkit._forecasting.growth.steps import known_mean

_SMOOTHING_YEARS = 1.4 / 52  # Seasons come some weeks early or late, but holidays keep their dates.
_YEARLY_DECAY = 0.88
_LEAST_YEAR = 0.9
_COMPARED_YEARS = 4
_HARMONIC_YEARS = 6


class EarlierYears(NamedTuple):
    """Of log counts, by place and offset from the present. They are NaN without an earlier year."""

    change: Floats  # Since the same step as now.
    scatter: Floats  # Of that change, between the years.
    level: Floats
    holiday: Floats  # The sharp part, which the others leave out.
    years: Floats  # By place.
    likeness: Floats  # By place: of each recent year's changes to those of the year before.


def earlier_years(logs: Floats, per_year: float, offsets: Floats) -> EarlierYears:
    """`logs` is by place and step. One of the `offsets`, in steps, is zero."""
    length = logs.shape[1]
    first = np.take_along_axis(logs, np.isfinite(logs).argmax(axis=1)[:, None], axis=1)
    smooth = gaussian_filter1d(np.where(np.isnan(logs), first, logs), _SMOOTHING_YEARS * per_year, mode="nearest")
    smooth[np.isnan(logs)] = np.nan
    back = np.arange(1, max(int(length / per_year), 1) + 2)
    times = length - 1 + offsets[:, None] - per_year * back
    weights = _YEARLY_DECAY ** back.astype(float)

    levels = _at(smooth, times)
    changes = levels - levels[:, offsets == 0]
    change = known_mean(changes, weights)
    scatter = known_mean(np.abs(changes - change[..., None]), weights)
    level = np.log(known_mean(np.exp(levels), weights))
    holiday = known_mean(_at(logs - smooth, times).clip(-0.5, 0.5), weights)

    lag = max(round(per_year / 13), 1)
    rises = smooth[:, lag:] - smooth[:, :-lag]
    recent = np.arange(max(rises.shape[1] - round(_COMPARED_YEARS * per_year), 0), rises.shape[1])
    alike = likeness(rises[:, recent], _at(rises, recent - per_year), per_year / 50) if len(recent) else 0 * first[:, 0]
    return EarlierYears(change, scatter, level, holiday, np.isfinite(changes[:, offsets == 0]).sum(axis=(1, 2)), alike)


def yearly_harmonics(logs: Floats, per_year: float) -> Floats:
    """By place: the cosine and sine of the yearly wave, and of the half-yearly one, with the present as time zero.

    Each is as large as its share in the variation of the last whole years, and is zero without one.
    """
    logs = logs[:, -round(_HARMONIC_YEARS * per_year) :]
    ages = np.arange(logs.shape[1])[::-1]
    years = np.floor(np.isfinite(logs).sum(axis=1) / per_year + 1 - _LEAST_YEAR)
    logs = np.where(ages < years[:, None] * per_year, logs, np.nan)
    centred = np.nan_to_num(logs - known_mean(logs)[:, None])
    angles = 2 * np.pi * ages / per_year
    waves = np.array([np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)])
    steps = np.maximum(np.isfinite(logs).sum(axis=1), 1)
    sd = np.sqrt((centred**2).sum(axis=1) / steps)
    return np.asarray(centred @ waves.T / (steps * (sd + 0.15))[:, None] * 2**0.5)


def _at(values: Floats, times: Floats) -> Floats:
    """Each row, interpolated. It is NaN outside the row."""
    last = values.shape[1] - 1
    before = np.floor(times).astype(np.int64).clip(0, last)
    share = np.where((times >= 0) & (times <= last), times - before, np.nan)
    return np.asarray(values[:, before] * (1 - share) + values[:, np.minimum(before + 1, last)] * share)
