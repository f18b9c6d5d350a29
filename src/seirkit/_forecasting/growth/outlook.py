"""What the growth model expects of each place, and trajectories that are drawn from it."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtri

from seirkit._arrays import Booleans, Floats
from seirkit._forecasting.growth.network import FEW_FOR_DAYS, SCORES, GrowthModel, Outputs
from seirkit._forecasting.growth.new_outbreak import NewOutbreaks
from seirkit._forecasting.growth.predictors import KNOTS, Predictors, compute_predictors
from seirkit._forecasting.growth.steps import Steps

# Beyond the outermost levels, the quantiles go on along their last slope.
_FAR = 6.0
_ALL_SCORES = np.concatenate([[-_FAR], SCORES, [_FAR]])
_MOST_SHARED = 0.9
# Training adds a day's noise to the spread as if both were normal. Their tails are heavier, so a sum of draws is wider.
_NOISE_SHARE = 0.93


@dataclass(frozen=True)
class Outlook:
    """Trajectories are of the cases that are due in each period, with a row a period and a column a path."""

    steps: Steps
    predictors: Predictors
    outputs: Outputs
    new_outbreaks: NewOutbreaks
    sharing: Floats  # By knot: the correlation of any two places' normal scores.
    model: GrowthModel
    horizon: int

    @classmethod
    def of(cls, steps: Steps, informs: Booleans, winter: float | None, model: GrowthModel, horizon: int) -> "Outlook":
        """Only the places that `informs` marks inform the others. `winter` is from `years_past_midwinter`."""
        predictors = compute_predictors(steps, informs, winter)
        outputs = model.outputs(predictors)
        sharing = np.zeros(len(KNOTS))
        if informs.sum() > 1:
            of_sum = model.outputs(compute_predictors(steps.summed(informs), np.ones(1, bool), winter))
            medians = np.exp(predictors.now[:, None] + outputs.change)
            sharing = _sharing(medians[informs], outputs.sds[informs], of_sum.sds[0])
        elif len(steps) > 1:
            sharing += _MOST_SHARED
        return cls(steps, predictors, outputs, NewOutbreaks.of(steps), sharing, model, horizon)

    def no_steeper_than(self, fall: float) -> "Outlook":
        """For daily series, whose lowest quantiles were learnt partly from failures to report.

        From the last day on, they fall no faster than an epidemic can, or than the median and half of that.
        """
        if self.steps.days is None:
            return self
        change, spread, _ = self.outputs
        steepest = fall * np.maximum(7 * KNOTS - 3, 0)
        room = np.minimum(steepest - (change - change[:, :1]), steepest / 2)
        least = spread[:, :1] + room[..., None]
        return replace(
            self, outputs=self.outputs._replace(spread=np.where(SCORES < 0, np.maximum(spread, least), spread))
        )

    @functools.cached_property
    def _knot_times(self) -> Floats:
        """In periods from the origin, as far as they are needed. A step's count is dated by its middle."""
        periods = self.steps.periods
        times = KNOTS * periods - (periods - 1) / 2
        times[0] = times[0] if self.steps.days is None else 0
        return np.asarray(times[: np.searchsorted(times, self.steps.skipped + self.horizon) + 1])

    @functools.cached_property
    def _times(self) -> Floats:
        """Of the present, and of each future period."""
        return self.steps.skipped + np.arange(self.horizon + 1.0)

    @functools.cached_property
    def _between_knots(self) -> Floats:
        """The weights of linear interpolation, by time and knot."""
        return np.array([np.interp(self._times, self._knot_times, row) for row in np.eye(len(self._knot_times))]).T

    @functools.cached_property
    def _correlation(self) -> Floats:
        knots = len(self._knot_times)
        return self.model.correlation[:knots, :knots]

    @functools.cached_property
    def _has_cases(self) -> bool:
        """Without any, in any place, there is no outbreak to go on."""
        return bool((self.steps.rates > 0).any())

    def normal_scores(self, count: int, random: np.random.Generator) -> Floats:
        """By knot and path, as correlated as the model's errors."""
        return np.linalg.cholesky(self._correlation) @ random.standard_normal((len(self._correlation), count))

    def trajectories(self, place: int, shared: Floats, random: np.random.Generator) -> Floats:
        """The first row is the present. `shared` are the normal scores that all places have in common.

        It is a Gaussian copula, so that each period's cases have just the quantiles that were predicted.
        """
        count = shared.shape[1]
        knots = len(shared)
        common = self.sharing[:knots, None]
        scores = evened_scores(np.sqrt(common) * shared + np.sqrt(1 - common) * self.normal_scores(count, random))
        weights = self._between_knots
        scores = weights @ scores / np.sqrt(((weights @ self._correlation) * weights).sum(axis=1, keepdims=True))

        at_knots = self.outputs.change[place, :knots, None] + self.outputs.spread[place, :knots]
        if self.steps.days is None:
            at_knots[0] = 0
        changes = np.array([_quantile_at(*pair) for pair in zip(scores, weights @ at_knots, strict=True)])
        cases: Floats = np.maximum(np.exp(self.predictors.now[place] + changes) - self.predictors.floor[place], 0)
        if not self._has_cases:
            return 0 * cases
        steps_ahead = self._times / self.steps.periods
        return self.new_outbreaks.mixed_in(place, cases, steps_ahead, scores, random) / self.steps.periods

    def day_noise(self, place: int, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        """The factors by which single days' reports depart from their trajectories, apart from counting."""
        logs = _NOISE_SHARE * _quantile_at(random.standard_normal(shape), self.outputs.noise[place])
        # It was learnt from days with many cases. With few, it would only raise their sum.
        return np.asarray(np.exp(logs * expit(self.predictors.now[place] - math.log(FEW_FOR_DAYS))))


def _sharing(medians: Floats, sds: Floats, sds_of_sum: Floats) -> Floats:
    """The correlation at which the places' sum is as uncertain as the model finds their summed series to be."""
    parts = sds * medians / medians.sum(axis=0)
    apart, together = (parts**2).sum(axis=0), parts.sum(axis=0) ** 2
    return np.asarray(((sds_of_sum**2 - apart) / (together - apart + 1e-12)).clip(0, _MOST_SHARED))


def _quantile_at(scores: Floats, quantiles: Floats) -> Floats:
    slopes = np.diff(quantiles)[[0, -1]] / np.diff(SCORES)[[0, -1]]
    lowest, highest = quantiles[[0, -1]] + slopes * (_ALL_SCORES[[0, -1]] - SCORES[[0, -1]])
    return np.asarray(np.interp(scores, _ALL_SCORES, np.concatenate([[lowest], quantiles, [highest]])))


def evened_scores(scores: Floats) -> Floats:
    """In the same order along each row, but at evenly spaced levels, so that few paths give exact quantiles."""
    evened = np.empty_like(scores)
    np.put_along_axis(evened, np.argsort(scores, axis=1), _even_scores(scores.shape[1])[None], axis=1)
    return evened


@functools.cache
def _even_scores(count: int) -> Floats:
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))
