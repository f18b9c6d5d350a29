"""The observation model, which fits and forecasters share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats, Numbers
from seirkit._observation.delays import delayed
from seirkit._observation.distributions import Noise


class ObservationModel(NamedTuple):
    """From incidence x to a report y:

        mu[t] = sum(backlogs)[t] + product(factors)[t] * sum_l delay_weights[l] * x[t - l]
        y[t] ~ noise(mu[t], size)

    A case is one set of values, such as a posterior draw. The arrays broadcast against x, which must be by case and
    day if there is a delay.
    """

    noise: Noise
    size: Numbers
    delay_weights: Numbers | None = None
    factors: Sequence[Numbers] = ()  # Ascertainment, weekday effects, changes of case definition.
    backlogs: Sequence[Numbers] = ()

    def expected(self, incidence: Numbers) -> Numbers:
        reports = incidence if self.delay_weights is None else delayed(incidence, self.delay_weights)
        for factor in self.factors:
            reports = reports * factor
        for backlog in self.backlogs:
            reports = reports + backlog
        return reports

    def log_likelihood(self, observed: Floats, expected: Floats) -> Floats:
        """Of each value, up to a term that depends only on what was observed."""
        return self.noise.log_density(observed, expected, self.size)

    def exact_log_likelihood(self, observed: Floats, expected: Floats) -> Floats:
        return self.log_likelihood(observed, expected) + self.noise.constant(observed)

    def rules_out(self, observed: Floats, expected: Floats) -> Booleans:
        return self.noise.rules_out(observed, expected, self.size)

    def sample(self, expected: Floats, random: np.random.Generator) -> Floats:
        """NaN where a run has failed, or the noise's size is out of range."""
        with np.errstate(invalid="ignore"):
            is_sound = np.isfinite(expected + self.size) & (np.asarray(self.size) >= 0)
        if is_sound.all():
            return self.noise.sample(expected, self.size, random)
        reports = self.noise.sample(np.where(is_sound, expected, 0), np.where(is_sound, self.size, 1), random)
        return np.where(is_sound, reports, np.nan)
