"""A model's observation, applied a day at a time."""

from collections.abc import Iterable

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import bad_input, listed
from seirkit._filtering.dynamics import Dynamics
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition, observed_column, total_column
from seirkit._observation.delays import delay_weights
from seirkit._observation.distributions import KALMAN_NOISES
from seirkit._observation.model import ObservationModel

_LONGEST_DELAY = 120
_COVERED = 0.998


def check_can_filter(definition: Definition, series: Iterable[str]) -> None:
    system = lower(definition, frozenset())
    for name in series:
        seen = definition.observations[name]
        place = f"{definition.origin}, observations.{name}"
        hint = "Or use a particle filter: 'seirkit fit' with the method 'pmcmc', and a horizon."
        if seen.noise not in KALMAN_NOISES:
            problem = f"the ensemble filter cannot use {seen.noise} noise"
            raise bad_input(f"{place}.noise", problem, f"Choose among {listed(KALMAN_NOISES)}. {hint}")
        sizes = (system.named[observed_column(name, key)] for key in seen.size_parts)
        if seen.size_formula or not all(map(system.graph.is_constant, sizes)):
            problem = "the ensemble filter needs this to stay the same during a run"
            raise bad_input(f"{place}.{seen.size_key}", problem, f"Give a constant. {hint}")


def recorded_names(definition: Definition, series: str) -> list[str]:
    """What an observation needs of each day's run."""
    seen = definition.observations[series]
    changing = [observed_column(series, key) for key in ("level", "share") if key in seen.quantities]
    return [*map(total_column, seen.flows), *changing]


class Reporting:
    """The caller keeps the `recent` incidence, by lag, with the newest first."""

    def __init__(self, series: str, dynamics: Dynamics) -> None:
        self.series = series
        self._dynamics = dynamics
        self._seen = dynamics.definition.observations[series]
        self.is_level = self._seen.kind == "level"
        self.is_count = self._seen.is_count
        self.noise = KALMAN_NOISES[self._seen.noise]
        self._weights: tuple[list[Floats], Floats] = [], np.ones((1, 1, 1))

    def _value(self, key: str) -> Floats:
        return self._dynamics.value(observed_column(self.series, key))

    @property
    def lags(self) -> int:
        """Enough to hold nearly all of the delay. There are none without one."""
        if "delay" not in self._seen.options:
            return 0
        covered = np.cumsum(np.nanmean(self._delay_weights(_LONGEST_DELAY), axis=(1, 2)))
        return min(int(np.searchsorted(covered, _COVERED)) + 1, _LONGEST_DELAY)

    @property
    def size(self) -> Floats | None:
        """Of the noise, if the model gives it."""
        key = self._seen.size_key
        return self._value(key) if key in self._seen.options else None

    def _delay_weights(self, lags: int) -> Floats:
        given = [self._value(key) for key in ("delay", "delay_sd") if key in self._seen.options]
        used, weights = self._weights
        if len(weights) != lags or not used or any(one is not other for one, other in zip(given, used, strict=True)):
            mean, *sd = np.broadcast_arrays(*given)
            weights = delay_weights(mean.reshape(-1, 1), sd[0].reshape(-1, 1) if sd else None, lags)
            weights = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)).T.reshape(lags, *mean.shape)
            self._weights = given, weights
        return weights

    def incidence(self, recorded: dict[str, Floats]) -> Floats:
        if self.is_level:
            return recorded[observed_column(self.series, "level")]
        first, *others = (recorded[total_column(flow)] for flow in self._seen.flows)
        return sum(others, first)

    def next_day(self, day: int, recorded: dict[str, Floats], recent: Floats) -> tuple[Floats, Floats]:
        """The day's expected reports, before weekdays and backlogs; and what is recent after it."""
        incidence = self.incidence(recorded)
        if len(recent):
            recent = np.concatenate([incidence[None], recent[:-1]])
            incidence = (self._delay_weights(len(recent)) * recent).sum(axis=0)
        factors = [recorded[observed_column(self.series, "share")]] if "share" in self._seen.options else []
        factors += [self._value(f"factor {k}") for k, change in enumerate(self._seen.changes) if day >= change.day]
        return ObservationModel(self.noise, None, factors=factors).expected(incidence), recent

    def expected(self, day: int, trend: Floats, weekday: Floats) -> Floats:
        """`weekday` is by site."""
        changes = enumerate(self._seen.changes)
        backlogs = [self._value(f"backlog {k}") for k, change in changes if day == change.day and not self.is_level]
        model = ObservationModel(self.noise, None, factors=[weekday[:, None]], backlogs=backlogs)
        return np.asarray(model.expected(trend))
