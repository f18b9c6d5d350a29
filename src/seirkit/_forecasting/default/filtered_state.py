"""Where each place's outbreak stands at the end of its counts."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._forecasting.default.kalman import ProcessModel, kalman_filter
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.transmission import BACKLOG, GROWTH, SHAPE, Gaussian, Transmission

# By period: counts before these would not change the estimate.
_WINDOW = {1: 98, 7: 26}
_NUMBERS_AT_ONCE = 64 * 5**2  # In the covariances of the places that are filtered together.


@dataclass(frozen=True)
class FilteredState:
    end: Gaussian  # For each place and noise regime.
    weights: Floats
    week_before: Floats  # The mean state, as it was estimated then.

    @functools.cached_property
    def mean(self) -> Floats:
        return np.asarray((self.end.mean * self.weights).sum(axis=-1))

    @property
    def growth_variance(self) -> Floats:
        between = (self.end.mean[GROWTH] - self.mean[GROWTH, :, None]) ** 2
        return np.asarray(((self.end.covariance[GROWTH, GROWTH] + between) * self.weights).sum(axis=-1))

    def with_growth_raised(self, by_place: Floats) -> "FilteredState":
        mean = self.end.mean.copy()
        mean[GROWTH] += by_place[:, None]
        week_before = self.week_before.copy()
        week_before[GROWTH] += by_place
        return FilteredState(Gaussian(mean, self.end.covariance), self.weights, week_before)

    def draw(self, place: int, count: int, random: np.random.Generator) -> tuple[Integers, Floats, Floats]:
        """For each draw a regime, the mean state under it, and an error in all of that state but BACKLOG."""
        regimes = np.searchsorted(np.cumsum(self.weights[place])[:-1], (np.arange(count) + random.random()) / count)
        regimes = random.permutation(regimes)
        drawn = np.delete(np.arange(len(self.end.mean)), BACKLOG)
        variances, axes = np.linalg.eigh(np.moveaxis(self.end.covariance[drawn[:, None], drawn, place], -1, 0))
        # The symmetric root, since the signs of eigenvectors can flip with a change in the last digit.
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.swapaxes(1, 2)
        errors = random.standard_normal((len(drawn), count))
        for regime in np.unique(regimes):
            errors[:, regimes == regime] = roots[regime] @ errors[:, regimes == regime]
        return regimes, self.end.mean[:, place, regimes], np.insert(errors, BACKLOG, 0, axis=0)


def recent_lots(panel: Panel, disease: Transmission, is_whole: bool = False) -> Iterator[Panel]:
    """A few places at a time, and by default only the periods that bear on the present."""
    first = 0 if is_whole else max(0, panel.length - _WINDOW[panel.period])
    # A place that has been silent for long is still followed from its last counts.
    last_counts = panel.length - 1 - np.isfinite(panel.counts)[:, ::-1].argmax(axis=1)
    first = max(0, min(first, int(last_counts.min()) - 2 * (1 + 7 // panel.period)))
    periods = max(panel.length - first, _WINDOW[1])
    size = max(1, _NUMBERS_AT_ONCE * _WINDOW[1] // (SHAPE + disease.shape_size) ** 2 // periods)
    for place in range(0, len(panel), size):
        yield panel.part(slice(place, place + size), first)


def filter_to_present(panel: Panel, disease: Transmission) -> FilteredState:
    kept = 1 + 7 // panel.period
    log_likelihoods, means, covariances = [], [], []
    for lot in recent_lots(panel, disease):
        own = []
        latest = list[Floats]()
        for step in kalman_filter(lot, disease, REGIMES, ProcessModel.of(disease)):
            own.append(step.update.log_likelihood)
            latest = [*latest, step.end.mean][-kept:]
        log_likelihoods.append(np.array(own))
        means.append(np.array(latest))
        covariances.append(step.end.covariance)
    weights = REGIMES.weights(np.concatenate(log_likelihoods, axis=1), panel.period)
    mean = np.concatenate(means, axis=2)
    end = Gaussian(mean[-1], np.concatenate(covariances, axis=2))
    return FilteredState(end, weights[-1], (mean[0] * weights[-len(mean)]).sum(axis=-1))
