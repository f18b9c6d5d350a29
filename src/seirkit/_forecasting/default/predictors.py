"""The growth model's predictors. Nearly all are zero for counts that stay level.

docs/default-forecaster.md defines each. The tuner does not fit the constants here.
"""

from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.seasonality import earlier_years, known_mean
from seirkit._forecasting.default.transmission import GROWTH, LEVEL, TREND, Transmission

# Predictors are scaled to be about 1 when they are marked. This is a marked growth rate, for a day.
GROWTH_SCALE = 0.03
POOLED = ("pooled_growth_gap", "pooled_acceleration", "pooled_level_residual")
_FEW_A_WEEK = 10.0
# No place's growth rate says more about the others' than one with this error would.
_LEAST_ERROR = 0.02
_LEAST_SPREAD = 0.005
# The other places count for half when their weights add up to this: about one place that is known well.
_HALF_POOLING = 2000.0
_USUAL_TREND_ERROR = 0.6
_TREND_ERROR_WEEKS = 13.0


@dataclass(frozen=True)
class Predictors:
    """Each has a value a place."""

    growth: Floats
    of_growth: dict[str, Floats]
    of_noise: dict[str, Floats]
    of_season: dict[str, Floats]  # These have a value for each future period instead.


def compute_predictors(
    panel: Panel, state: FilteredState, disease: Transmission, horizon: int, informs: Booleans
) -> Predictors:
    """A total of the other places would count them twice, so it is not one that `informs`."""
    growth = state.mean[GROWTH]
    variance = state.growth_variance
    weekly = 7 * np.exp(state.mean[LEVEL]) / disease.stay
    weights, between_variance = _pool(growth, variance, informs * weekly / (weekly + _FEW_A_WEEK))
    others = weights.sum() - weights
    pooling = others / (others + _HALF_POOLING)

    def pooled(values: Floats) -> float:
        return float(np.average(values, weights=weights))

    weeks = weekly_counts(panel)
    floor = 1 + 0.02 * np.nan_to_num(known_mean(weeks))
    usual, recent = (np.nan_to_num(known_mean(weeks[:, -length:])) for length in (52, 8))
    height = _soft_clip(np.log((weekly + floor) / (usual + floor)), 2.5)
    days = (np.arange(horizon) + 0.5) * panel.period
    seasons = earlier_years(np.log(weeks + floor[:, None]), informs * usual / (usual + _FEW_A_WEEK), days)
    risen = (state.mean[LEVEL] - state.week_before[LEVEL]) / 7
    of_growth = {
        "positive_growth": np.maximum(growth, 0) / GROWTH_SCALE,
        "negative_growth": np.minimum(growth, 0) / GROWTH_SCALE,
        "growth_from_few_counts": growth / GROWTH_SCALE * np.exp(1 - np.isfinite(panel.counts).sum(axis=1) / 2),
        "acceleration": _soft_clip(state.mean[TREND] / 0.001, 3),
        "pooled_growth_gap": pooling
        * (pooled(growth) - growth)
        / GROWTH_SCALE
        * variance
        / (variance + between_variance),
        "pooled_acceleration": pooling * _soft_clip(pooled(growth - state.week_before[GROWTH]) / 0.02, 2),
        "pooled_level_residual": pooling * _soft_clip(pooled(risen - growth) / 0.02, 2),
        "above_yearly_mean": np.maximum(height, 0),
        "below_yearly_mean": np.minimum(height, 0) * min(weeks.shape[1] / 26, 1),
        "above_eight_week_mean": _soft_clip(np.log((weekly + floor) / (recent + floor)), 1.5),
        "recent_calendar_effect": np.full(len(panel), seasons.last_week / GROWTH_SCALE),
    }
    trend_errors = _trend_errors(weeks + floor[:, None])
    of_noise = {
        "intercept": np.ones(len(panel)),
        "log_growth_sd": state.weights @ np.log(REGIMES.growth_sd / 0.005),
        "log_dispersion": state.weights @ np.log(REGIMES.dispersion / 50) / 2,
        "growth": _soft_clip(growth / GROWTH_SCALE, 3),
        "absolute_growth": _soft_clip(abs(growth) / GROWTH_SCALE, 3),
        "no_pooling": 1 - pooling,
        "weekly_pooling": pooling * (panel.period == 7),
        "recent_trend_error": trend_errors,
        "pooled_trend_error": pooling * pooled(trend_errors),
        "pooled_absolute_growth": pooling * _soft_clip(abs(pooled(growth)) / GROWTH_SCALE, 3),
    }
    return Predictors(
        growth,
        of_growth,
        of_noise,
        {"season": seasons.season / GROWTH_SCALE, "calendar": seasons.calendar / GROWTH_SCALE},
    )


def _soft_clip(values: Floats | float, most: float) -> Floats:
    return np.asarray(most * np.tanh(values / most))


def _pool(growth: Floats, variance: Floats, sizes: Floats) -> tuple[Floats, float]:
    """Each place's weight in the pooled mean, and the variance between the places' true growth rates.

    It is a random-effects estimate, iteratively reweighted as for Student's t so that outliers count for less.
    """

    def squares_and_variance(weights: Floats) -> tuple[Floats, float]:
        squares = (growth - np.average(growth, weights=weights)) ** 2
        return squares, max(float(np.average(squares - variance / 2, weights=weights)), _LEAST_SPREAD**2)

    weights = precisions = sizes / (variance + _LEAST_ERROR**2) + 1e-12
    for _ in range(2):
        squares, between_variance = squares_and_variance(weights)
        weights = precisions / (1 + squares / (variance + between_variance) / 4)
    return weights, squares_and_variance(weights)[1]


def _trend_errors(weeks: Floats) -> Floats:
    """The log of the recent error in carrying a fortnight's trend on for another, beyond Poisson noise.

    The error is the second difference of log counts at a lag of two weeks. `weeks` is by place and week.
    """
    logs = np.log(weeks)
    errors = np.minimum((logs[:, 4:] - 2 * logs[:, 2:-2] + logs[:, :-4]) ** 2, 9) - 6 / (weeks[:, 2:-2] + _FEW_A_WEEK)
    weights = np.exp(-np.arange(errors.shape[1])[::-1] / _TREND_ERROR_WEEKS) * (weeks / (weeks + _FEW_A_WEEK))[:, 2:-2]
    weights = np.where(np.isfinite(errors), weights, 0)
    variance = (np.nansum(errors * weights, axis=1) + 2 * _USUAL_TREND_ERROR**2) / (weights.sum(axis=1) + 2)
    return np.asarray(np.log(np.maximum(variance / _USUAL_TREND_ERROR**2, 0.05)) / 2)


def weekly_counts(panel: Panel) -> Floats:
    periods = 7 // panel.period
    rates = np.pad(panel.rates, ((0, 0), (-panel.length % periods, 0)), constant_values=np.nan)
    return known_mean(rates.reshape(len(panel), -1, periods)) * periods
