"""The weighted interval score (Bracher et al. 2021), and the flat forecaster that scores are measured against."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats

QUANTILE_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
MEDIAN = QUANTILE_LEVELS.index(0.5)
_BASELINE_PATHS = 4001


class Score(NamedTuple):
    """The three parts add up to the weighted interval score."""

    dispersion: Floats
    overprediction: Floats
    underprediction: Floats

    @property
    def wis(self) -> Floats:
        return self.dispersion + self.overprediction + self.underprediction


def score(quantiles: Floats, observed: Floats, levels: Sequence[float] = QUANTILE_LEVELS) -> Score:
    """WIS = (|y - median| / 2 + sum_k alpha_k / 2 * IS_k) / (K + 1/2), for the scores IS of K central intervals.

    The last axis of `quantiles` runs over the levels: a median, and pairs of bounds around it.
    """
    pairs = len(levels) // 2
    lower = quantiles[..., : pairs + 1]
    upper = quantiles[..., ::-1][..., : pairs + 1]
    weights = np.append(np.ones(pairs), 0.5) / (pairs + 0.5)
    return Score(
        (upper - lower) @ (weights * levels[: pairs + 1]),
        np.maximum(lower - observed[..., None], 0) @ weights,
        np.maximum(observed[..., None] - upper, 0) @ weights,
    )


def covers(quantiles: Floats, observed: Floats, percent: int) -> Booleans:
    """Whether the central interval holds the count. Its ends belong to it."""
    lower = QUANTILE_LEVELS.index((100 - percent) / 200)
    return np.asarray((quantiles[..., lower] <= observed) & (observed <= quantiles[..., -1 - lower]))


def quantiles_of(paths: Floats, levels: Sequence[float] = QUANTILE_LEVELS) -> Floats:
    """From a row a period and a column a path, to a column a level. Each is a count that some path has."""
    ranks = np.maximum(np.ceil(np.array(levels) * paths.shape[1] - 1e-9).astype(np.int64) - 1, 0)
    return np.sort(paths, axis=1)[:, ranks]


def flat_forecast(counts: Floats, horizon: int) -> Floats:
    """The CDC hubs' baseline: a random walk from the last count, whose steps are past changes taken both ways.

    Unknown counts are NaN. The result has a row a future period, and a column a level.
    """
    known = np.flatnonzero(np.isfinite(counts))
    last = max(float(counts[known[-1]]), 0.0)
    silent = len(counts) - 1 - int(known[-1])
    changes = np.diff(counts)
    changes = changes[np.isfinite(changes)] if np.isfinite(changes).any() else np.append(np.diff(counts[known]), 0)
    steps = _evenly(np.sort(np.concatenate([changes, -changes])), np.linspace(0, 1, _BASELINE_PATHS))
    random = np.random.default_rng(0)
    paths = np.maximum(last + steps, 0)
    levels = np.array(QUANTILE_LEVELS)
    quantiles = np.empty((silent + horizon, len(levels)))
    for row in quantiles:
        row[:] = _evenly(np.sort(paths), levels)
        paths = paths + random.permutation(steps)
    return np.maximum(quantiles - quantiles[:, MEDIAN, None] + last, 0)[silent:]


def _evenly(ordered: Floats, levels: Floats) -> Floats:
    return np.asarray(np.interp(levels * (len(ordered) - 1), np.arange(len(ordered)), ordered))
