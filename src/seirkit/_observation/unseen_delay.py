"""Counts by date of onset, with no dates of report: how much of a drop at their end is only lateness."""

import itertools

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._observation.completeness import Completeness
from seirkit._observation.delays import delay_weights

# Lognormal delays, by their mean in days and their sd over it, and their prior. With the first, counts are complete.
_MEANS, _VARIATIONS = np.array([(0.01, 0.6), *itertools.product(np.geomspace(1, 16, 25), (0.25, 0.4, 0.6, 0.9))]).T
_PRIOR = np.append(15, np.exp(-0.5 * (np.log(_MEANS[1:] / 4.5) / 0.8) ** 2))
_WINDOW = {1: 35, 7: 6}
# The prior's, for b and c, with t in days.
_GROWTH_SD = 0.08
_BEND_SD = 0.0007
_FEWEST_CASES = 5


def assumed_completeness(rates: Floats, period: int, newest_age: int) -> Completeness | None:
    """None if the last counts do not look late. `rates` are counts without their weekday effect.

    Each delay is weighed by how well its reported shares F, times a smooth trend, fit the last counts:

        y[t] ~ quasi-Poisson(F[age of t] exp(a + b t + c t^2))

    A real turn at the very end looks the same, and is taken for lateness until later counts confirm it.
    """
    counts = rates[-_WINDOW[period] :][::-1]
    is_known = counts >= 0
    if is_known.sum() < 3 or counts[is_known].sum() < _FEWEST_CASES:
        return None
    means = _MEANS[:, None] / period
    delays = delay_weights(means, _VARIATIONS[:, None] * means, newest_age + len(counts))
    shares = np.cumsum(delays, axis=1)[:, newest_age:]
    log_shares = np.log(shares.clip(1e-3, 1))
    days = -period * np.flatnonzero(is_known)
    scale = 1.0
    for _ in range(2):
        deviances = _deviances(counts[is_known], log_shares[:, is_known], days, scale)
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


def _deviances(counts: Floats, log_shares: Floats, days: Integers, scale: float) -> Floats:
    """For each delay, at the best trend, with the trend's prior. It is found by Newton's method."""
    design = np.vander(days, 3, increasing=True).astype(np.float64)
    precision = scale * np.array([0, _GROWTH_SD**-2, _BEND_SD**-2])
    trends = np.zeros((len(log_shares), 3))
    trends[:, 0] = np.log(counts.sum() / np.exp(log_shares).sum(axis=1))
    for _ in range(25):
        fitted = np.exp(log_shares + trends @ design.T)
        information = (design.T * fitted[:, None]) @ design + np.diag(precision)
        steps = np.linalg.solve(information, ((counts - fitted) @ design - precision * trends)[..., None])[..., 0]
        trends += steps / np.maximum(np.abs(steps @ design.T).max(axis=1, keepdims=True), 1)
    fitted = np.exp(log_shares + trends @ design.T)
    misfits = 2 * (np.log(np.maximum(counts, 1e-9) / fitted) @ counts - (counts - fitted).sum(axis=1))
    return np.asarray(misfits + trends**2 @ precision)
