"""Growth in an outbreak that has never turned. The growth model knows mostly waves that did, and expects one soon.

docs/default-forecaster.md has the equations.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from seirkit._arrays import Floats
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.kalman import ProcessModel
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.predictors import weekly_counts
from seirkit._forecasting.default.seasonality import known_mean
from seirkit._forecasting.default.transmission import GROWTH, LEVEL, TREND

# These were chosen on the first waves of every second country in the JHU file, China's provinces, Sierra Leone's
# districts and simulated outbreaks. docs/skill.md scores the other countries.
GROWTH_ERROR_SCALE = 1.5  # A path's departures from the expected growth, beside the filter's error
GROWTH_SHOCK_SCALE = 1.5  # and the growth model's shocks.
_TURN = 0.6  # A fall in the log of the weekly counts.
_RISING = 0.01
_UNSTEADY = 0.5
_FAST_GROWTH = 0.15
_FADING_IN_A_WEEK = 0.42  # Of the log of fast growth that is not steady.
_STEADY_FADING = 0.2  # The share of that which is left where it is.
_FADING_SD = 0.8
_FIRST_FADING = 0.1
_LARGE_FADING = 0.8
_LARGE_A_DAY = 30.0
_TAKE_OFF = math.log(4)
_UNSTEADY_CHANCE = 0.4
# In this share of the paths of unsteady growth, the outbreak is soon brought under control or burns out.
_ENDING_SHARE = 0.2
_ENDING_GROWTH = -0.2
_ENDING_DAYS = 5.0
_FEW_A_WEEK = 10.0
_USUAL_SCATTER = 0.02  # The variance of a log count, beyond Poisson's.
_STEADY_PERIODS = {1: 21, 7: 5}


class NewOutbreak(NamedTuple):
    """One place, seen as a new outbreak."""

    chance: float  # That it is one: the share of the paths that go by this, and not by the growth model.
    steadiness: float  # From 0 to 1.
    growth: float
    slope: float
    daily_cases: float

    def change(self, day: float, draw: Floats) -> Floats:
        """In the growth rate by that day, for each path. `draw` is standard normal, and under -1 nothing fades."""
        unsteadiness = 1 - self.steadiness
        speed = (max(self.growth, 0) / _FAST_GROWTH) ** 0.8
        gradual = _FADING_IN_A_WEEK * speed * (day / 7) ** 1.3 * (unsteadiness + _STEADY_FADING * self.steadiness)
        size = max(math.tanh(math.log(self.daily_cases / _LARGE_A_DAY) / 2), 0)
        at_once = unsteadiness * (_FIRST_FADING + _LARGE_FADING * size)
        faded = self.growth * np.expm1(-(gradual + at_once) * np.maximum(1 + _FADING_SD * draw, -0.1))
        bend = -self.slope * ProcessModel.trend_days * math.expm1(-day / ProcessModel.trend_days)
        ending = (self.growth - _ENDING_GROWTH) * math.expm1(-day / _ENDING_DAYS)
        is_ending = draw > ndtri(1 - _ENDING_SHARE * unsteadiness)
        return np.where(is_ending, ending, faded + unsteadiness * bend)


def new_outbreaks(panel: Panel, state: FilteredState, stay: float) -> list[NewOutbreak]:
    weeks = weekly_counts(panel)
    peaks = np.fmax.accumulate(weeks, axis=1)
    # A cluster that came and went long before the outbreak took off is no turn.
    floor = _FEW_A_WEEK + np.nan_to_num(peaks[:, -1:]) / 4
    deepest_fall = np.nan_to_num(np.log((peaks + floor) / (weeks + floor))).max(axis=1)
    growth = state.mean[GROWTH]
    daily_cases = np.exp(state.mean[LEVEL]) / stay
    has_not_turned = np.exp(-((deepest_fall / _TURN) ** 4)) * np.clip(growth / _RISING, 0, 1)
    steadiness = np.zeros(len(panel))
    for place in np.flatnonzero(has_not_turned > 1e-3):
        steadiness[place] = _steadiness(panel.rates[place, -_STEADY_PERIODS[panel.period] :])
    # Data that begin high may begin in the middle of a season, of which the growth model knows more.
    first_cases = np.array([known_mean(rates[np.isfinite(rates)][:3]) for rates in panel.rates]) / panel.period
    risen = np.nan_to_num(np.log((daily_cases + 1) / (first_cases + 1)) / _TAKE_OFF).clip(0, 1)
    chances = has_not_turned * (steadiness + (1 - steadiness) * _UNSTEADY_CHANCE * risen)
    columns = chances, steadiness, growth, state.mean[TREND], daily_cases
    return [NewOutbreak(*map(float, values)) for values in zip(*columns, strict=True)]


def _steadiness(rates: Floats) -> float:
    """How surely the log counts keep to a rising straight line: exp(-(2 e / r)^2).

    r is the line's slope. e is the root mean square of how far a parabola's slope at the end departs from it.
    """
    times = np.flatnonzero(rates > 0)
    if len(times) < 4:
        return 0.0
    logs = np.log(rates[times])
    weights = 1 / np.sqrt(1 / rates[times] + _USUAL_SCATTER)
    times = times - times[-1]
    growth = np.polyfit(times, logs, 1, w=weights)[0]
    (_, last_growth, _), covariance = np.polyfit(times, logs, 2, w=weights, cov=True)
    departure = (last_growth - growth) ** 2 + covariance[1, 1]
    return math.exp(-departure / (_UNSTEADY * growth) ** 2) if growth > 0 else 0.0
