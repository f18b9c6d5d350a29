"""How erratic a series is. Each place is filtered under many noise regimes, and its counts choose among them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats


@dataclass(frozen=True)
class NoiseRegimes:
    growth_sd: Floats  # A day's change in the growth rate.
    level_sd: Floats  # A day's change in the log of the level, as when testing changes.
    dispersion: Floats
    prior: Floats
    memory_days: float = 60.0  # How long a place keeps a regime.
    sharing: float = 0.7  # How often its next one is that of the other places.

    @classmethod
    def of(cls, *choices: Mapping[float, float]) -> "NoiseRegimes":
        """Every combination of the values, each of which is given with its prior weight."""
        values = np.array(list(itertools.product(*choices))).T
        prior = np.prod(list(itertools.product(*(one.values() for one in choices))), axis=1)
        return cls(values[0], values[1], values[2], prior / prior.sum())

    def with_one_more(self, growth_sd: float, level_sd: float, dispersion: float, prior: float) -> "NoiseRegimes":
        return NoiseRegimes(
            np.append(self.growth_sd, growth_sd),
            np.append(self.level_sd, level_sd),
            np.append(self.dispersion, dispersion),
            np.append(self.prior * (1 - prior), prior),
        )

    def __len__(self) -> int:
        return len(self.prior)

    def weights(self, log_likelihoods: Floats, period: int) -> Floats:
        """The probabilities of the regimes, given the counts so far. Both are by period, place and regime.

        It is the forward algorithm of a hidden Markov model (Rabiner, 1989), in which a place either keeps
        its regime, or draws a new one from a mixture of the prior and the other places' regimes.
        """
        kept = math.exp(-period / self.memory_days)
        places = log_likelihoods.shape[1]
        shared = self.sharing * (1 - 1 / places)
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=2, keepdims=True))
        filtered = np.empty_like(likelihoods)
        forward = np.tile(self.prior, (places, 1))
        for index, likelihood in enumerate(likelihoods):
            fresh = shared * forward.mean(axis=0) + (1 - shared) * self.prior
            forward = (kept * forward + (1 - kept) * fresh) * likelihood
            filtered[index] = forward = forward / forward.sum(axis=1, keepdims=True)
        return np.asarray(filtered)


# Each value with its prior weight.
REGIMES = NoiseRegimes.of(
    {0.002: 0.25, 0.005: 0.45, 0.012: 0.27, 0.04: 0.03},
    {0.008: 0.4, 0.025: 0.45, 0.07: 0.15},
    {2.0: 0.08, 8.0: 0.2, 35.0: 0.32, 300.0: 0.4},
)
# Bursts that come and go faster than transmission allows, as from a meal or a party.
REGIMES = REGIMES.with_one_more(growth_sd=0.04, level_sd=0.9, dispersion=35.0, prior=0.002)
BURSTS = len(REGIMES) - 1
