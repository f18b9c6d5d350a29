"""The growth model: the expected course of the growth rate, and the uncertainty about it.

docs/default-forecaster.md has the equations. The methods use only what NumPy and JAX share, so that
benchmarks/tune_forecast.py tunes this very code. That script writes coefficients.json, with its data and date.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.predictors import GROWTH_SCALE, POOLED, Predictors

COEFFICIENTS_FILE = Path(__file__).with_name("coefficients.json")
# The tuner does not fit these four. The last two are the values towards which the noise regimes are shrunk.
_DECAY_DAYS = 15.0
_LONGEST_PERSISTENCE_DAYS = 45.0
_USUAL_GROWTH_SD = 0.005
_USUAL_LEVEL_SD = 0.02
# After a sharp turn the predictors lie far from those of the tuning, and would make tomorrow's count pure noise. So
# its variance is kept under this, or under this multiple of what the filter found.
_MOST_NOISE = 0.1
_MOST_NOISE_RATIO = 2.0


class Shocks(NamedTuple):
    """For each path."""

    growth: Floats  # The standard deviation of a day's change in the growth rate.
    level: Floats  # Likewise, in the log of the level.
    noise: Floats  # The variance of a count's ratio to its mean, beyond Poisson's.


class GrowthModel(NamedTuple):
    growth: Mapping[str, Sequence[float]]  # By predictor: its early effect, and its late one.
    season: Mapping[str, float]
    noise_scale: Mapping[str, Sequence[float]]  # By predictor: its effect on the log of each of the Shocks.
    early_days: float
    late_days: float
    memory_days: float  # Of a path's departure from the expected growth.
    scale_sd: float  # Of the log of a path's shocks, which gives heavy tails.
    demographic_variance: float  # Of the log level in a day, times the number infected.
    growth_sd_power: float
    level_sd_power: float
    growth_error_scale: float  # The shares of the filter's errors that the paths take on.
    level_error_scale: float
    persistence_sd: float

    def expected_growth(self, predictors: Predictors, days: Floats, xp: ModuleType = np) -> Floats:
        """By place and day, for the predictors x:

        r(d) = r(0) exp(-d / 15) + GROWTH_SCALE (sum_k x_k (a_k early(d) + b_k late(d)) + season(d))
        """
        early = xp.exp(-days / self.early_days)
        scaled_days = days / self.late_days
        late = scaled_days * xp.exp(1 - scaled_days)
        effects = sum(
            predictors.of_growth[name][:, None] * (a * early + b * late) for name, (a, b) in self.growth.items()
        )
        season = sum(predictors.of_season[name] * weight for name, weight in self.season.items())
        growth: Floats = predictors.growth[:, None] * xp.exp(-days / _DECAY_DAYS) + GROWTH_SCALE * (effects + season)
        return growth

    def pooled_growth(self, predictors: Predictors) -> Floats:
        """What the other places add to the estimate of each one's present growth rate."""
        return np.asarray(GROWTH_SCALE * sum(predictors.of_growth[name] * self.growth[name][0] for name in POOLED))

    def persistence(self, days: Floats | float, xp: ModuleType = np) -> Floats:
        """The sd of the expected change in growth, as a share of it: in some paths, the present rate holds."""
        share: Floats = self.persistence_sd * xp.exp(-((days / _LONGEST_PERSISTENCE_DAYS) ** 2))
        return share

    def noise_scales(self, predictors: Predictors, xp: ModuleType = np) -> Floats:
        """By kind of shock and place: exp(sum_k c_k z_k)."""
        terms = (xp.asarray(row)[:, None] * predictors.of_noise[name] for name, row in self.noise_scale.items())
        scales: Floats = xp.exp(sum(terms))
        return scales

    def shocks(self, noise_scales: Floats, regimes: Floats, scale_draw: Floats, xp: ModuleType = np) -> Shocks:
        """`regimes` has each path's growth sd, level sd and dispersion. `scale_draw` is standard normal."""
        growth_sd, level_sd, dispersion = regimes
        scale = xp.exp(self.scale_sd * (scale_draw - self.scale_sd))
        return Shocks(
            noise_scales[0] * scale * _USUAL_GROWTH_SD * (growth_sd / _USUAL_GROWTH_SD) ** self.growth_sd_power,
            noise_scales[1] * scale * _USUAL_LEVEL_SD * (level_sd / _USUAL_LEVEL_SD) ** self.level_sd_power,
            xp.minimum(noise_scales[2] ** 2 / dispersion, xp.maximum(_MOST_NOISE, _MOST_NOISE_RATIO / dispersion)),
        )


COEFFICIENTS = GrowthModel(**json.loads(COEFFICIENTS_FILE.read_bytes())["coefficients"])
