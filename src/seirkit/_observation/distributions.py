"""Noise distributions: how a report y scatters about its mean mu, given a `size` parameter.

To add one, write a class like these, list it in NOISES, and give its name to NOISE_SIZE_KEYS in
_model/language/observations.py. A new kind of size needs a prior in `reporting_unknowns`, in
_fitting/parameter_space.py. Any noise but "normal" is taken to be of counts, which cannot be negative.

All arguments broadcast against each other.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import digamma, gammaincinv, gammaln, ndtr

from seirkit._arrays import Floats

# So that a count where none is expected is very unlikely, and not impossible.
_LEAST_MEAN = 1e-8
_SMALL_MEAN = 10
_LARGEST_POISSON_MEAN = 1e17  # NumPy refuses means that are much larger.


class Scores(NamedTuple):
    """The derivative of each log density by the mean and by the size, and the Fisher information about each."""

    by_mean: Floats
    mean_information: Floats
    by_size: Floats
    size_information: Floats


class Noise(Protocol):
    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        """Up to a term that depends only on what was observed."""

    def variance(self, mean: Floats, size: Floats) -> Floats: ...

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores: ...

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats: ...

    def coupled(self, mean: Floats, size: Floats, normals: Floats) -> Floats:
        """A sample made from a pair of standard normal arrays, so that like means give like reports. NaN stays NaN."""


class Poisson:
    """Var y = mu. It has no size."""

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        mean = _floored(mean)
        return np.asarray(observed * np.log(mean / np.maximum(observed, 1)) - (mean - observed))

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return _floored(mean)

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        information = 1 / self.variance(mean, size)
        nothing = np.zeros(len(observed))
        return Scores((observed - _floored(mean)) * information, information, nothing, nothing)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return np.asarray(random.poisson(np.clip(mean, 0, _LARGEST_POISSON_MEAN)), dtype=np.float64)

    def coupled(self, mean: Floats, size: Floats, normals: Floats) -> Floats:
        """The quantile: by its Cornish-Fisher expansion, or for a small mean by adding up probabilities."""
        mean = np.maximum(mean, 0)
        normal = normals[0]
        counts = np.rint(mean + np.sqrt(mean) * normal + (normal**2 - 1) / 6).clip(0)
        small = np.flatnonzero(mean < _SMALL_MEAN)
        rates = mean.ravel()[small]
        term = np.exp(-rates)
        left = ndtr(normal.ravel()[small]) - term
        for count in range(10 * _SMALL_MEAN):
            counts.flat[small] = count
            goes_on = left > 0
            if not goes_on.any():
                break
            small, rates = small[goes_on], rates[goes_on]
            term = term[goes_on] * rates / (count + 1)
            left = left[goes_on] - term
        return np.asarray(counts)


class NegativeBinomial:
    """A Poisson count whose mean is gamma: Var y = mu + mu^2 / k. The size is the dispersion k."""

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        mean = _floored(mean)
        log_choose = gammaln(observed + size) - gammaln(size) - gammaln(observed + 1)
        return np.asarray(log_choose - size * np.log1p(mean / size) - observed * np.log1p(size / mean))

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return _floored(mean) + mean**2 / size

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        information = 1 / self.variance(mean, size)
        mean = _floored(mean)
        by_size = digamma(observed + size) - digamma(size) - np.log1p(mean / size) + (mean - observed) / (size + mean)
        # It has no closed form. This is its limit for large counts.
        size_information = 0.5 * (mean / (mean + size) / size) ** 2
        return Scores((observed - mean) * information, information, by_size, size_information)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return Poisson().sample(random.gamma(size, np.maximum(mean, 0) / size), size, random)

    def coupled(self, mean: Floats, size: Floats, normals: Floats) -> Floats:
        """The gamma's quantile is that of Wilson and Hilferty (1931), which is close for a dispersion from 2 up."""
        factor = np.maximum(1 - 1 / (9 * size) + normals[1] / np.sqrt(9 * size), 0) ** 3
        if (size < 2).any():
            factor = np.where(size < 2, gammaincinv(np.minimum(size, 2), ndtr(normals[1])) / size, factor)
        return Poisson().coupled(mean * factor, size, normals)


class Normal:
    """The size is the standard deviation."""

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        return np.asarray(-0.5 * ((observed - mean) / size) ** 2 - np.log(size))

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return size**2 + 0 * mean

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        information = 1 / self.variance(mean, size)
        error = observed - mean
        return Scores(error * information, information, (error**2 * information - 1) / size, 2 * information)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return np.asarray(random.normal(mean, size))

    def coupled(self, mean: Floats, size: Floats, normals: Floats) -> Floats:
        return np.asarray(mean + size * normals[0])


NOISES: dict[str, Noise] = {"negbin": NegativeBinomial(), "poisson": Poisson(), "normal": Normal()}


def _floored(mean: Floats) -> Floats:
    return np.maximum(mean, 0) + _LEAST_MEAN
