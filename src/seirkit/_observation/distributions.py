"""Noise distributions: how a report y scatters about its mean mu, given a `size` parameter.

To add one, write a class like these, list it in NOISES, and give its name to NOISE_SIZE_KEYS in
_model/language/definition.py, where `Observation.is_count` says which are of counts. A new kind of size needs a prior
in `reporting_unknowns`, in _fitting/parameter_space.py.

All arguments broadcast against each other.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import digamma, gammaincinv, gammaln, log_ndtr, ndtr, xlog1py, xlogy

from seirkit._arrays import Booleans, Floats

# So that a count where none is expected is very unlikely, and not impossible.
_LEAST_MEAN = 1e-8
_SMALL_MEAN = 10
_LEAST_CHANCE = 1e-12
_LEAST_SD = 1e-9
_REMOTE = -30.0  # Standard deviations, beyond which a probability is too small to have but for its log.
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_LARGEST_POISSON_MEAN = 1e17  # NumPy refuses means that are much larger.


class Scores(NamedTuple):
    """The derivative of each log density by the mean and by the size, and the Fisher information about each."""

    by_mean: Floats
    mean_information: Floats
    by_size: Floats
    size_information: Floats


class Noise(Protocol):
    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        """Up to the `constant`. What it `rules_out` is only very unlikely, so that a search can find its way."""

    def constant(self, observed: Floats) -> Floats: ...

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans: ...

    def variance(self, mean: Floats, size: Floats) -> Floats: ...

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores: ...

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats: ...


class KalmanNoise(Noise, Protocol):
    """One that the ensemble Kalman filter can use."""

    def coupled(self, mean: Floats, size: Floats, normals: Floats) -> Floats:
        """A sample made from a pair of standard normal arrays, so that like means give like reports. NaN stays NaN."""


class Poisson:
    """Var y = mu. It has no size."""

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        mean = _floored(mean)
        return np.asarray(observed * np.log(mean / np.maximum(observed, 1)) - (mean - observed))

    def constant(self, observed: Floats) -> Floats:
        return np.asarray(observed * np.log(np.maximum(observed, 1)) - observed - gammaln(observed + 1))

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        return (mean <= 0) & (observed > 0)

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

    def constant(self, observed: Floats) -> Floats:
        return 0 * observed

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        return Poisson().rules_out(observed, mean, size)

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

    def constant(self, observed: Floats) -> Floats:
        return np.asarray(0 * observed - _LOG_ROOT_TWO_PI)

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        return np.broadcast_to(size <= 0, mean.shape)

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


class RoundedNormal:
    """A normal, rounded to the nearest count, or up to 0. The size is its standard deviation before that."""

    def _edges(self, observed: Floats, mean: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Of what rounds to the count, in standard deviations."""
        sd = np.where(size < 0, np.nan, np.maximum(size, _LEAST_SD))
        return (np.where(observed > 0, observed - 0.5, -np.inf) - mean) / sd, (observed + 0.5 - mean) / sd

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        lower, upper = self._edges(observed, mean, size)
        # The lower tail keeps its digits, so the upper one is mirrored into it.
        near, far = np.minimum(upper, -lower), np.minimum(lower, -upper)
        logs = np.asarray(np.log(np.maximum(ndtr(near) - ndtr(far), 1e-300)))
        if (is_remote := near < _REMOTE).any():
            near, far = log_ndtr(near[is_remote]), log_ndtr(far[is_remote])
            logs[is_remote] = near + np.log(-np.expm1(far - near))
        return logs

    def constant(self, observed: Floats) -> Floats:
        return 0 * observed

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        return (size <= 0) & (np.abs(observed - np.maximum(mean, 0)) > 0.5)

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return size**2 + 1 / 12 + 0 * mean

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        edges = np.array(self._edges(observed, mean, size))
        heights = np.exp(-(edges**2) / 2 - _LOG_ROOT_TWO_PI - self.log_density(observed, mean, size))
        moments = np.where(np.isinf(edges), 0, edges) * heights
        sd = np.maximum(size, _LEAST_SD)
        information = 1 / self.variance(mean, size)
        by_mean, by_size = (heights[0] - heights[1]) / sd, (moments[0] - moments[1]) / sd
        return Scores(by_mean, information, by_size, 2 * (size * information) ** 2)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return np.maximum(np.rint(random.normal(mean, size)), 0)


class Lognormal:
    """The log of y is normal. The mean stands for the median, and the size is the standard deviation of the log."""

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        return Normal().log_density(np.log(observed), np.log(self._median(observed, mean)), size)

    def _median(self, observed: Floats, mean: Floats) -> Floats:
        """The floor goes by the data, which may be in any units."""
        return np.maximum(mean, 0) + _LEAST_CHANCE * observed

    def constant(self, observed: Floats) -> Floats:
        return np.asarray(-np.log(observed) - _LOG_ROOT_TWO_PI)

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        return (mean <= 0) | (size <= 0)

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return np.asarray(mean**2 * np.exp(size**2) * np.expm1(size**2))

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        median = self._median(observed, mean)
        logs = Normal().scores(np.log(observed), np.log(median), size)
        return logs._replace(by_mean=logs.by_mean / median, mean_information=logs.mean_information / median**2)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        return np.maximum(mean, 0) * np.exp(random.normal(0 * mean, size))


class Binomial:
    """The size is the number of trials n, and the chance in each is mu / n. An ODE's n is rounded up to be whole."""

    def _trials_and_chance(self, observed: Floats, mean: Floats, size: Floats) -> tuple[Floats, Floats]:
        trials = np.maximum(_whole(size), observed)
        chance = np.clip(mean / np.maximum(trials, 1), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        return trials, np.where(is_over_certain(mean, size), np.nan, chance)

    def log_density(self, observed: Floats, mean: Floats, size: Floats) -> Floats:
        trials, chance = self._trials_and_chance(observed, mean, size)
        orders = gammaln(trials + 1) - gammaln(trials - observed + 1)
        too_many = (trials - _whole(size)) * np.log(_LEAST_MEAN)
        return np.asarray(orders + xlogy(observed, chance) + xlog1py(trials - observed, -chance) + too_many)

    def constant(self, observed: Floats) -> Floats:
        return np.asarray(-gammaln(observed + 1))

    def rules_out(self, observed: Floats, mean: Floats, size: Floats) -> Booleans:
        trials = _whole(size)
        is_too_few = (mean >= trials) & (observed < trials)
        return (observed > trials) | is_too_few | Poisson().rules_out(observed, mean, size)

    def variance(self, mean: Floats, size: Floats) -> Floats:
        return _floored(mean * (1 - self._trials_and_chance(0 * mean, mean, size)[1]))

    def scores(self, observed: Floats, mean: Floats, size: Floats) -> Scores:
        """Those by the size are of a smooth curve through the density's steps."""
        trials, chance = self._trials_and_chance(observed, mean, size)
        whole = np.maximum(trials, 1)
        by_chance = observed / chance - (trials - observed) / (1 - chance)
        by_trials = digamma(trials + 1) - digamma(trials - observed + 1) + np.log1p(-chance)
        by_size = np.where(_whole(size) < observed, -np.log(_LEAST_MEAN), by_trials - by_chance * chance / whole)
        size_information = 0.5 * (chance / (1 - chance) / whole) ** 2
        return Scores(by_chance / whole, 1 / _floored(whole * chance * (1 - chance)), by_size, size_information)

    def sample(self, mean: Floats, size: Floats, random: np.random.Generator) -> Floats:
        trials = np.minimum(_whole(size), _LARGEST_POISSON_MEAN)
        chance = np.clip(mean / np.maximum(trials, 1), 0, 1)
        return np.asarray(random.binomial(trials.astype(np.int64), chance), dtype=np.float64)


def _whole(trials: Floats) -> Floats:
    """A solver's error does not make one more."""
    return np.maximum(np.ceil(trials - 1e-4), 0)


KALMAN_NOISES: dict[str, KalmanNoise] = {"negbin": NegativeBinomial(), "poisson": Poisson(), "normal": Normal()}
NOISES: dict[str, Noise] = {
    **KALMAN_NOISES,
    "binomial": Binomial(),
    "rounded-normal": RoundedNormal(),
    "lognormal": Lognormal(),
}


def is_over_certain(mean: Floats, trials: Floats) -> Booleans:
    """Whether a binomial's chance is above 1, by more than a solver's error."""
    return mean > trials * (1 + 1e-5) + _LEAST_MEAN


def _floored(mean: Floats) -> Floats:
    return np.maximum(mean, 0) + _LEAST_MEAN
