"""A disease's timing: from one infection to the next, and from infection to the event that dates a case."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammainc, logsumexp

from seirkit._arguments import number_between
from seirkit._arrays import Floats
from seirkit._data.day_weights import read_day_weights
from seirkit._data.tables.reader import Source
from seirkit._errors import bad_input, quoted, warn
from seirkit._model.provenance import input_entry
from seirkit._observation.delays import delay_weights
from seirkit._spelling import spelled

MeanAndSd = Sequence[float] | str
_LONGEST_MEAN = 60
_LONGEST_DAYS = 400
_NARROW = 0.45  # With an sd under this share of the mean, one generation's cases stand apart from the next's.
_LONG_DAYS = 7
_GROWTH_RATES = np.linspace(-3, 3, 6001)


@dataclass(frozen=True)
class GenerationTime:
    weights: Floats  # For each day from 0, which has none. They add up to 1.
    given: Any = None  # What the user gave, for summary.json.
    inputs: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def gamma(cls, mean: float, sd: float) -> "GenerationTime":
        """One day, plus a gamma variable that is shared between the days on either side, so that the mean is kept.

        It is the discretisation of Cori and others (2013): w[k] = G(k) - 2 G(k - 1) + G(k - 2), G(x) = E max(x - X, 0).
        """
        shape = ((mean - 1) / sd) ** 2
        scale = sd**2 / (mean - 1)
        days = np.maximum(np.arange(-2.0, _LONGEST_DAYS), 0)
        overshoot = days * gammainc(shape, days / scale) - (mean - 1) * gammainc(shape + 1, days / scale)
        return cls(_trimmed(np.diff(overshoot, 2).clip(0), 1e-9), [mean, sd])

    @classmethod
    def of_periods(cls, incubation: float, infectious: float) -> "GenerationTime":
        """The SEIR model's is the sum of two exponential stays. This is the gamma with its mean and sd."""
        return cls(cls.gamma(max(incubation + infectious, 1.1), float(np.hypot(incubation, infectious))).weights)

    @property
    def mean(self) -> float:
        return float(self.weights @ np.arange(len(self.weights)))

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (np.arange(len(self.weights)) - self.mean) ** 2))

    @property
    def makes_waves(self) -> bool:
        return self.mean >= _LONG_DAYS and self.sd <= _NARROW * self.mean

    def growth_rate(self, reproduction: Floats) -> Floats:
        """The root r of 1 / R = sum_k w[k] exp(-r k) (Wallinga and Lipsitch, 2007)."""
        return np.asarray(np.interp(np.log(reproduction), self._log_reproduction, _GROWTH_RATES))

    def log_reproduction(self, growth_rate: Floats) -> Floats:
        return np.asarray(np.interp(growth_rate, _GROWTH_RATES, self._log_reproduction))

    @functools.cached_property
    def _log_reproduction(self) -> Floats:
        """At each of _GROWTH_RATES."""
        days = np.arange(len(self.weights))
        return np.asarray(-logsumexp(-_GROWTH_RATES[:, None] * days, b=self.weights, axis=1))


@dataclass(frozen=True)
class Delay:
    """From infection to the event that dates a case. It is lognormal."""

    mean: float
    sd: float

    @property
    def weights(self) -> Floats:
        """For each day from 0."""
        sd = np.array([[self.sd]]) if self.sd and self.mean else None
        return _trimmed(delay_weights(np.array([[self.mean]]), sd, _LONGEST_DAYS)[0].clip(0), 1e-9)


def _trimmed(weights: Floats, tail: float) -> Floats:
    kept = weights[: int(np.searchsorted(np.cumsum(weights), (1 - tail) * weights.sum())) + 1]
    return np.asarray(kept / kept.sum())


def shortened(weights: Floats, tail: float) -> Floats:
    """Without its last days, which hold the share `tail`. That goes to the days at its mean, which is kept."""
    last = len(_trimmed(weights, tail)) - 1
    rest = weights[last + 1 :]
    if not rest.sum():
        return weights
    centre = last + 1 + float(rest @ np.arange(len(rest)) / rest.sum())
    kept = np.append(weights[: last + 1], np.zeros(int(centre) + 1 - last))
    kept[-2:] += rest.sum() * np.array([1 - centre % 1, centre % 1])
    return kept


def checked_generation_time(given: MeanAndSd | Source) -> GenerationTime:
    if not _is_numbers(given):
        table, weights = read_day_weights(given, _LONGEST_DAYS)  # type: ignore[arg-type]
        if weights[0]:
            warn(f"The generation time's weight on day 0, {weights[0]:.0%} of the whole, was moved to day 1.")
        weights = np.concatenate([[0, weights[:2].sum()], weights[2:]])
        found = GenerationTime(weights, table.origin, [input_entry("generation_time", table.origin, table.sha256)])
        number_between(round(found.mean, 6), f"{table.origin}, the mean in days", 1, _LONGEST_MEAN)
        return found
    mean, sd = _mean_and_sd(given, "generation time", spelled("--generation-time 5,2", "generation_time=(5, 2)"))
    mean = number_between(mean, "generation time, mean", 1.1, _LONGEST_MEAN)
    return GenerationTime.gamma(mean, max(number_between(sd, "generation time, sd", 0, 2 * mean), 0.01))


def checked_delay(given: MeanAndSd) -> Delay:
    mean, sd = _mean_and_sd(given, "delay", spelled("--delay 6,3", "delay=(6, 3)"))
    mean = number_between(mean, "delay, mean", 0, _LONGEST_MEAN)
    return Delay(mean, number_between(sd, "delay, sd", 0, 2 * mean))


def _is_numbers(given: object) -> bool:
    if isinstance(given, str):
        return re.fullmatch(r"[-+\d.,;\s]*", given) is not None
    return isinstance(given, int | float | list | tuple | np.ndarray)


def _mean_and_sd(given: Any, place: str, example: str) -> tuple[float, float]:
    try:
        mean, sd = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        problem = f"expected a mean and a standard deviation in days, but got {quoted(given)}"
        raise bad_input(place, problem, f"Give both, like {example}.") from None
    return mean, sd
