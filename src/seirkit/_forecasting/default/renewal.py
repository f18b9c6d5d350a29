"""The renewal equation, for any generation time, delay and imports (Fraser, 2007):

    infections[t] = R[t] (sum_k w[k] infections[t - k] + pressure of imports[t])
    cases[t] = sum_k d[k] infections[t - k]

It is the SEIR model with a stage for each day since infection. The state's GROWTH is log R over the mean generation
time, which is near the growth rate. Its shape is this period's luck, and then the log of each past day's infections,
less the level, from yesterday back.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.transmission import (
    BACKLOG,
    FASTEST_GROWTH,
    GROWTH,
    LEVEL,
    SHAPE,
    Gaussian,
    Period,
    Start,
)
from seirkit._forecasting.timing import Delay, GenerationTime, shortened

LUCK = SHAPE  # A standard normal variable, by which a period has more or fewer infections than were due.
_PAST = SHAPE + 1
_TAIL = 0.03  # The filter's cost grows with the cube of the days that it keeps.
_LOWEST_R = 0.005
_HIGHEST_R = 40.0
_PRIOR_GROWTH_SD = 0.1
_PRIOR_LOG_R_SD = 0.8
_PRIOR_LOG_R_SD_WITH_IMPORTS = 2.0
# The variance of a day's infections, over their mean. The rest of Poisson's is in the noise of the counts.
_DEMOGRAPHIC_VARIANCE = 0.5
# Half would keep the mean of a lognormal, but the filter carries medians on. This leaves R unbiased in simulations.
_LUCK_SHIFT = 0.25
_USUAL_GENERATION_DAYS = 7.0
# By the regime's level sd: the sd of a day's log infections beyond that, and of those before the data.
_ROUGHNESS = 4.0
_FIRST_ROUGHNESS = 25.0


@dataclass(frozen=True)
class Renewal:
    generation: GenerationTime
    lag: Delay | None
    has_imports: bool = False

    widest_shape = 9.0

    @functools.cached_property
    def _kernels(self) -> tuple[Floats, Floats]:
        """The generation time from day 1, and the delay from day 0. Both reach back to the same day."""
        generation = shortened(self.generation.weights, _TAIL)
        delay = shortened(self.lag.weights, _TAIL) if self.lag else np.ones(1)
        length = max(len(generation), len(delay))
        return np.pad(generation, (0, length - len(generation)))[1:], np.pad(delay, (0, length - len(delay)))

    @functools.cached_property
    def _yet_to_infect(self) -> Floats:
        """By day since infection. The level is the log of the past infections, weighted by these."""
        return np.asarray(np.cumsum(self._kernels[0][::-1])[::-1])

    @property
    def shape_size(self) -> int:
        return 1 + len(self._yet_to_infect)

    @functools.cached_property
    def stay(self) -> float:
        return self.generation.mean

    @property
    def delay(self) -> float:
        return self.lag.mean if self.lag else 0.0

    @property
    def tempo(self) -> float:
        return min(1.0, _USUAL_GENERATION_DAYS / self.stay)

    @property
    def steepest_fall(self) -> float:
        return math.log(_LOWEST_R) / self.stay

    def reproduction(self, growth: Floats) -> Floats:
        return np.asarray(np.exp(self.stay * np.minimum(growth, FASTEST_GROWTH)).clip(_LOWEST_R, _HIGHEST_R))

    def growth_rate(self, growth: Floats) -> Floats:
        return self.generation.growth_rate(self.reproduction(growth))

    def growth_of(self, growth_rate: Floats) -> Floats:
        return self.generation.log_reproduction(growth_rate) / self.stay

    def settled(self, daily_cases: Floats, growth_rate: Floats) -> Floats:
        growth_rate = growth_rate.clip(self.steepest_fall, FASTEST_GROWTH)
        days_ago = np.arange(self.shape_size - 1)[:, None] + 0.5
        past = daily_cases * np.exp(growth_rate * (self.delay - days_ago))
        states = np.zeros((SHAPE + self.shape_size, len(growth_rate)))
        states[LEVEL] = np.log(self._yet_to_infect @ past)
        states[_PAST:] = np.log(past) - states[LEVEL]
        return states

    def pressure(self, imports: Floats) -> Floats:
        """By day, along the first axis. Imports were infected a delay before their dates, so that many are lost."""
        weights = self.generation.weights
        lead = round(self.delay)
        pressure = np.zeros_like(imports)
        for day in np.flatnonzero(weights[: len(imports)] > 1e-5).tolist():
            pressure[day:] += weights[day] * imports[: len(imports) - day]
        return pressure[lead:]

    def fill_prior(self, prior: Gaussian, level_sd: Floats) -> None:
        """Before the data, infections grew at the first rate, with a scatter that the regime gives."""
        spread = _PRIOR_LOG_R_SD_WITH_IMPORTS if self.has_imports else _PRIOR_LOG_R_SD
        variance = np.maximum(prior.covariance[GROWTH, GROWTH], max(spread / self.stay, _PRIOR_GROWTH_SD) ** 2)
        days = np.arange(self.shape_size - 1)
        past = slice(_PAST, _PAST + len(days))
        centre = self._yet_to_infect @ days / self.stay
        slopes = np.zeros(len(prior.mean))
        slopes[GROWTH] = 1
        slopes[past] = 0 if self.has_imports else np.maximum(centre - days, -self.stay)
        prior.covariance[GROWTH, GROWTH] = 0
        prior.covariance[:] += np.outer(slopes, slopes)[..., None, None] * variance
        alike = np.exp(-np.abs(days[:, None] - days) / 3)
        prior.covariance[past, past] += alike[..., None, None] * (_ROUGHNESS * level_sd) ** 2
        prior.covariance[LUCK, LUCK] = 1
        prior.mean[past] = -math.log(self.stay)

    def linearised(self, state: Floats, period: Period, mean: Floats, jacobian: Floats) -> None:
        """Day by day. Each day's infections come with the derivatives of their log, by the state."""
        generation, delay = self._kernels
        kept = len(generation)
        days = period.days
        # From the period's last day back, in units of exp(level).
        infections = np.zeros((days + kept, *state.shape[1:]))
        infections[days:] = np.exp(state[_PAST : _PAST + kept])
        slopes = np.zeros((days + kept, *state.shape))
        slopes[days:, LEVEL] = 1
        slopes[days + np.arange(kept), _PAST + np.arange(kept)] = 1
        scale = np.exp(state[LEVEL])
        reproduction = self.reproduction(state[GROWTH])

        def weighted(weights: Floats, first: int, extra: Floats | float = 0.0) -> tuple[Floats, Floats]:
            rows = slice(first, first + len(weights))
            parts = weights[:, None, None] * infections[rows]
            total = parts.sum(axis=0) + extra
            return total, np.einsum("k...,kj...->j...", parts / total, slopes[rows])

        roughness = np.where(period.is_first, _FIRST_ROUGHNESS, _ROUGHNESS / math.sqrt(days)) * period.level_sd
        for day in range(days):
            today = days - 1 - day
            imported = 0.0 if period.pressure is None else period.pressure[day] / scale
            pressure, slopes[today] = weighted(generation, today + 1, imported)
            due = reproduction * pressure
            luck_sd = np.sqrt(_DEMOGRAPHIC_VARIANCE / (days * due * scale + 0.5) + np.minimum(roughness, 2) ** 2)
            infections[today] = due * np.exp(luck_sd * state[LUCK] - _LUCK_SHIFT * luck_sd**2)
            slopes[today, GROWTH] += self.stay
            slopes[today, LUCK] += luck_sd

        cases, jacobian[BACKLOG] = weighted(np.convolve(delay, np.ones(days)), 0)
        mean[BACKLOG] = state[LEVEL] + np.log(cases)
        infected, jacobian[LEVEL] = weighted(self._yet_to_infect, 0)
        mean[LEVEL] = state[LEVEL] + np.log(infected)
        mean[_PAST : _PAST + kept] = np.log(infections[:kept] / infected)
        jacobian[_PAST : _PAST + kept] = slopes[:kept] - jacobian[LEVEL]
        mean[LUCK] = 0

    def add_noise(self, predicted: Gaussian, days: int) -> None:
        predicted.covariance[LUCK, LUCK] = 1

    def bound_shape(self, mean: Floats) -> None:
        past = slice(_PAST, SHAPE + self.shape_size)
        mean[past] = np.clip(mean[past], -12, 12)

    def epidemic(self, start: Start) -> "RenewalEpidemic":
        kept = self.shape_size - 1
        past = np.exp(start.states[LEVEL] + start.states[_PAST : _PAST + kept])
        return RenewalEpidemic(self, *self._kernels, past, start)


class RenewalEpidemic:
    def __init__(self, renewal: Renewal, generation: Floats, delay: Floats, past: Floats, start: Start) -> None:
        self._renewal = renewal
        self._generation = generation
        self._delay = delay
        self._past = past  # From yesterday back.
        self._start = start
        self._pressures = None if start.pressure is None else iter(start.pressure)
        self._susceptible = np.full(past.shape[1], start.population - start.immune)

    def advance(self, growth: Floats) -> Floats:
        start = self._start
        imported = np.zeros(start.days) if self._pressures is None else next(self._pressures)
        # The present R(t) already allows for those who are immune. Later infections lower it further.
        rate = self._renewal.reproduction(growth) / (start.population - start.immune)
        cases = np.zeros(len(growth))
        for day in range(start.days):
            infections = -self._susceptible * np.expm1(-rate * (self._generation @ self._past + imported[day]))
            self._susceptible = np.maximum(self._susceptible - infections, 0)
            with_today = np.vstack([infections, self._past])
            cases += self._delay @ with_today
            self._past = with_today[:-1]
        return cases
