"""Where a place's outbreak stands at the end of its counts."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._forecasting.default.transmission import BACKLOG, GROWTH, LEVEL, Gaussian

_FEW_A_WEEK = 10.0
# No place's growth rate says more about the others' than one with this error would.
_LEAST_ERROR = 0.02
_LEAST_SPREAD = 0.005
# The other places count for half when their weights add up to this: about one place that is known well.
_HALF_POOLING = 2000.0
_POOLED_SHARE = 0.5  # The places' errors are not independent, so they are drawn together by less than they would be.


@dataclass(frozen=True)
class FilteredState:
    end: Gaussian  # With a last axis for the noise regimes.
    weights: Floats
    week_before: Floats  # The mean state, as it was estimated then.
    pooled_growth: float = 0.0  # What the other places add to its growth rate.

    @functools.cached_property
    def mean(self) -> Floats:
        return np.asarray(self.end.mean @ self.weights)

    @property
    def growth_variance(self) -> float:
        between = (self.end.mean[GROWTH] - self.mean[GROWTH]) ** 2
        return float((self.end.covariance[GROWTH, GROWTH] + between) @ self.weights)

    def draw(self, count: int, random: np.random.Generator) -> tuple[Integers, Floats]:
        """For each draw a regime, and a state."""
        regimes = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count) + random.random()) / count)
        used, firsts = np.unique(regimes, return_index=True)
        drawn = np.delete(np.arange(len(self.end.mean)), BACKLOG)
        variances, axes = np.linalg.eigh(np.moveaxis(self.end.covariance[drawn[:, None], drawn][..., used], -1, 0))
        # The symmetric root, since the signs of eigenvectors can flip with a change in the last digit.
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.swapaxes(1, 2)
        normals = np.split(random.standard_normal((len(drawn), count)), firsts[1:], axis=1)
        states = self.end.mean[:, regimes]
        states[drawn] += np.hstack([root @ part for root, part in zip(roots, normals, strict=True)])
        states[GROWTH] += self.pooled_growth
        order = random.permutation(count)
        return regimes[order], states[:, order]


def pooled(states: Sequence[FilteredState], informs: Booleans, stay: float) -> list[FilteredState]:
    """Each place's growth is drawn towards the others', as far as its own counts leave it in doubt."""
    growth = np.array([state.mean[GROWTH] for state in states])
    variance = np.array([state.growth_variance for state in states])
    weekly = 7 * np.exp([state.mean[LEVEL] for state in states]) / stay
    weights, between_variance = _random_effects(growth, variance, informs * weekly / (weekly + _FEW_A_WEEK))
    others = weights.sum() - weights
    shares = _POOLED_SHARE * others / (others + _HALF_POOLING) * variance / (variance + between_variance)
    shifts = shares * (np.average(growth, weights=weights) - growth)
    return [replace(state, pooled_growth=shift) for state, shift in zip(states, shifts.tolist(), strict=True)]


def _random_effects(growth: Floats, variance: Floats, sizes: Floats) -> tuple[Floats, float]:
    """Each place's weight in the pooled mean, and the variance between the places' true growth rates.

    They are iteratively reweighted as for Student's t, so that outliers count for less.
    """

    def squares_and_variance(weights: Floats) -> tuple[Floats, float]:
        squares = (growth - np.average(growth, weights=weights)) ** 2
        return squares, max(float(np.average(squares - variance / 2, weights=weights)), _LEAST_SPREAD**2)

    weights = precisions = sizes / (variance + _LEAST_ERROR**2) + 1e-12
    for _ in range(2):
        squares, between_variance = squares_and_variance(weights)
        weights = precisions / (1 + squares / (variance + between_variance) / 4)
    return weights, squares_and_variance(weights)[1]
