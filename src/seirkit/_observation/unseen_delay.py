"""Counts by date of onset, with no dates of report: how much of a drop at their end is only lateness."""

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._observation.completeness import Completeness
from seirkit._observation.delays import delay_weights

# Mean delays in days, and their prior weights. With the first, the counts are complete.
_MEANS = np.array([0.01, 1, 2, 3, 4, 5, 6.5, 8, 10, 13])
_PRIOR = np.array([3, 1, 1, 1, 1, 1, 1, 0.7, 0.5, 0.3])
_VARIATION = 0.6
_WINDOW = {1: 28, 7: 6}
_GROWTH_SD = 0.08  # The prior's, for a day.
_FEWEST_CASES = 5


def assumed_completeness(rates: Floats, period: int, newest_age: int) -> Completeness | None:
    """None if the last counts do not look late. `rates` are counts without their weekday effect.

    Each delay is weighed by how well its reported shares F, times steady growth, fit the last counts:

        y[t] ~ quasi-Poisson(F[age of t] exp(a + b t))

    A real turn at the very end looks the same, and is taken for lateness until later counts confirm it.
    """
    counts = rates[-_WINDOW[period] :][::-1]
    is_known = counts >= 0
    if is_known.sum() < 3 or counts[is_known].sum() < _FEWEST_CASES:
        return None
    means = _MEANS[:, None] / period
    shares = np.cumsum(delay_weights(means, _VARIATION * means, newest_age + len(counts)), axis=1)[:, newest_age:]
    log_shares = np.log(shares.clip(1e-3, 1))
    deviances = _deviances(counts[is_known], log_shares[:, is_known], -period * np.flatnonzero(is_known))
    scale = max(1.0, deviances.min() / max(is_known.sum() - 3, 1))
    weights = _PRIOR * np.exp(-(deviances - deviances.min()) / (2 * scale))
    weights /= weights.sum()
    mean = weights @ log_shares
    ages = int((mean < np.log(0.98)).sum())
    if not ages or weights[0] > _PRIOR[0] / _PRIOR.sum() / 2:
        return None
    # The delay's shape is a guess too.
    guess_sd = -0.35 * mean[:ages]
    shared_sd = np.sqrt(weights @ (log_shares - mean)[:, :ages] ** 2 + guess_sd**2)
    return Completeness(np.exp(mean[:ages]), shared_sd, guess_sd, is_assumed=True)


def _deviances(counts: Floats, log_shares: Floats, days: Integers) -> Floats:
    """For each delay, at the best of a grid of growth rates, with their prior. The level has a closed form."""
    growth = np.linspace(-0.4, 0.5, 181)
    shapes = np.exp(log_shares[:, None] + growth[:, None] * days)
    fitted = shapes * counts.sum() / shapes.sum(axis=2, keepdims=True)
    deviances = 2 * np.log(np.maximum(counts, 1e-9) / fitted) @ counts + (growth / _GROWTH_SD) ** 2
    return np.asarray(deviances.min(axis=1))
