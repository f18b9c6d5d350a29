"""Past growth and incidence, each period judged from the counts both before and after it."""

import collections
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from seirkit._arrays import Floats
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.kalman import ProcessModel, kalman_filter, product
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.transmission import GROWTH, Gaussian, Transmission
from seirkit._forecasting.panel import Panel

_LAG_DAYS = 16  # And the delay. Counts that come later than this say next to nothing more of a period.
_LEAST_LAG = 3
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


class Mixture(NamedTuple):
    """Of normal distributions, by period and noise regime."""

    mean: Floats
    sd: Floats
    weights: Floats

    def quantiles(self, levels: tuple[float, ...]) -> Floats:
        """By period and level, from bisection of the distribution function."""
        is_weighty = self.weights > 1e-4
        low = np.where(is_weighty, self.mean - 3 * self.sd, np.inf).min(axis=1, keepdims=True)
        width = np.where(is_weighty, self.mean + 3 * self.sd, -np.inf).max(axis=1, keepdims=True) - low
        for _ in range(14):
            width = width / 2
            standard = ((low + width)[..., None] - self.mean[:, None]) / self.sd[:, None]
            low = low + width * ((ndtr(standard) * self.weights[:, None]).sum(axis=-1) < levels)
        return np.asarray(low + width / 2)

    def nodes(self) -> tuple[Floats, Floats]:
        """Values and weights, by period, for the mean of a function of it. It is Gauss-Hermite quadrature."""
        values = self.mean[..., None] + self.sd[..., None] * _NODES
        weights = self.weights[..., None] * _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        return values.reshape(len(values), -1), weights.reshape(len(values), -1)


class Smoothed(NamedTuple):
    """One place's, from its first count on."""

    growth: Mixture
    log_onsets: Mixture
    state: FilteredState


def smooth(panel: Panel, disease: Transmission) -> Iterator[Smoothed]:
    """For each place, by fixed-lag smoothing (Anderson and Moore, 1979, chapter 7).

    The growth and the log onsets of the last few periods are carried through the filter, by their covariance with its
    state. A period's regime is weighed by the counts before it, and by how it would have predicted those of the lag.
    """
    lag = max(_LEAST_LAG, math.ceil((_LAG_DAYS + disease.delay) / panel.period))
    # Growth is at the even places along the first axis, and onsets are at the odd ones.
    past = Gaussian(*np.zeros((2, 2 * panel.length, len(panel), len(REGIMES))))
    log_likelihoods = np.zeros((panel.length, len(panel), len(REGIMES)))
    covariances = None
    means = collections.deque[Floats](maxlen=1 + max(7 // panel.period, 1))
    for index, step in enumerate(kalman_filter(panel, disease, REGIMES, ProcessModel.of(disease, panel.period))):
        update = step.update
        filtered = update.filtered
        with_onsets = np.einsum("ij...,j...->i...", filtered.covariance, step.onset_jacobian)
        newest = np.stack([filtered.covariance[GROWTH], with_onsets], axis=1)
        past.mean[2 * index : 2 * index + 2] = filtered.mean[GROWTH], step.log_onsets
        past.covariance[2 * index] = filtered.covariance[GROWTH, GROWTH]
        past.covariance[2 * index + 1] = (with_onsets * step.onset_jacobian).sum(axis=0)
        if covariances is not None:
            carried = slice(2 * index - covariances.shape[1], 2 * index)
            gains = np.einsum("ik...,i...->k...", covariances, step.due_jacobian)
            past.mean[carried] += gains * update.score
            past.covariance[carried] -= np.minimum(gains**2 * update.information, 0.9 * past.covariance[carried])
            covariances = covariances + gains * update.cross[:, None]
            if step.narrowing is not None:
                covariances *= step.narrowing[:, None]
            newest = np.concatenate([covariances, newest], axis=1)
        covariances = product(step.transition_jacobian(), newest[:, -2 * lag :])
        log_likelihoods[index] = update.log_likelihood
        means.append(step.end.mean)

    passed = np.cumsum(log_likelihoods, axis=0)
    ahead = passed[np.minimum(np.arange(panel.length) + lag, panel.length - 1)] - passed
    filtered_weights = REGIMES.weights(log_likelihoods, panel.period)
    weights = filtered_weights * np.exp(ahead - ahead.max(axis=2, keepdims=True))
    weights /= weights.sum(axis=2, keepdims=True)
    sds = np.sqrt(np.maximum(past.covariance, 1e-10))
    for place, first in enumerate(panel.firsts.tolist()):
        own = [
            Mixture(past.mean[k::2][first:, place], sds[k::2][first:, place], weights[first:, place]) for k in (0, 1)
        ]
        end = Gaussian(*(part[..., place, :].copy() for part in step.end))
        week_before = means[0][:, place] @ filtered_weights[-len(means), place]
        yield Smoothed(own[0], own[1], FilteredState(end, filtered_weights[-1, place].copy(), week_before))
