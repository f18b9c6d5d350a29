"""The nowcast: what each recent period's count will come to, once its reports are in."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._observation.completeness import NO_ERRORS, Completeness, Errors
from seirkit._observation.distributions import NegativeBinomial, Poisson

_CANDIDATES = 12
_PRIOR_ERRORS = 3.0  # Among the past errors, this many are taken from Student's t.
_SMOOTHING = 0.5


def draw_nowcast(
    reported: Floats, completeness: Completeness, expected: Floats, dispersion: Floats, random: np.random.Generator
) -> Floats:
    """By period and path, for the last periods of a series. `reported` is NaN where a period has no count.

    `expected` has draws of what the trend expects of each period in all, and `dispersion` of the scatter about that.
    With the count y, its share F and its own mean m:

        m ~ Gamma(k, k / expected),    y ~ Poisson(m F),    still to come ~ Poisson(m (1 - F))

    F is drawn in proportion to the likelihood of y, so a count far under the trend is put down partly to lateness.
    Where F is over 1, the count is thinned instead.
    """
    periods, paths = expected.shape
    finals = np.empty((periods, paths))
    for index, count in enumerate(reported):
        age = periods - 1 - index
        if not (count >= 0 and completeness.share[age] > 0):
            finals[index] = np.fmax(NegativeBinomial().sample(expected[index], dispersion, random), count)
            continue
        past = completeness.errors[age] if completeness.errors else NO_ERRORS
        sd = np.hypot(completeness.shared_sd[age], completeness.own_sd[age])
        shares = completeness.share[age] * np.exp(sd * _draw_errors(past, (_CANDIDATES, paths), random))
        shares = shares if completeness.can_fall else np.minimum(shares, 1)
        likelihoods = NegativeBinomial().log_density(np.array(count), expected[index] * shares, dispersion)
        chosen = (likelihoods + random.gumbel(size=shares.shape)).argmax(axis=0)
        share = shares[chosen, np.arange(paths)]
        own_mean = random.gamma(dispersion + count) / (dispersion / np.maximum(expected[index], 1e-9) + share)
        added = Poisson().sample(own_mean * np.maximum(1 - share, 0), dispersion, random)
        finals[index] = random.binomial(round(count), 1 / np.maximum(share, 1)) + added
    return np.asarray(finals)


def _draw_errors(past: Errors, shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """A smoothed bootstrap, with a variance of about 1. It keeps the skew of past errors, such as holidays'."""
    fresh = random.standard_t(4, shape).clip(-8, 8) / np.sqrt(2)
    weights = np.append(past.weights, _PRIOR_ERRORS)
    chosen = np.searchsorted(np.cumsum(weights)[:-1], random.random(shape) * weights.sum())
    resampled = np.append(past.standardised, 0)[chosen] * np.sqrt(1 - _SMOOTHING**2) + _SMOOTHING * fresh
    return np.asarray(np.where(chosen < len(past.weights), resampled, fresh))
