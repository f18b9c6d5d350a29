"""Where the outbreak stood at each stop: given the data up to then, and given the later data too.

Smoothing follows the particles back to their ancestors. Those grow fewer with every resampling, so each stop is settled
just before it would be left with too few: a fixed-lag smoother (Kitagawa and Sato, 2001), whose lag suits the filter.
"""

import collections
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._model.language.definition import Definition
from seirkit._particles.filter import Step
from seirkit._particles.swarm import Swarm

_LEVELS = (0.5, 0.025, 0.975)
_FEWEST_ANCESTORS = 50
_LONGEST_LAG = 100
_NUMBERS_KEPT = 20_000_000


class StateSummary(NamedTuple):
    day: float
    known_to: float  # The last day whose data it has taken in.
    figures: Floats  # The mean, the median and the ends of the 95% range; then by name and region.


@dataclass
class _Unsettled:
    day: float
    states: Floats  # By particle, name and region.
    ancestors: Integers  # Of each slot. They stay in order.


def state_names(definition: Definition) -> list[str]:
    written = definition.as_written
    names = [*written.compartments, *written.outputs]
    return [*(member for name in names for member in definition.members(name)), *definition.walks]


class StateTracker:
    """Watches a swarm that records the `names`, and follows its first filter."""

    def __init__(self, names: list[str], particles: int) -> None:
        self.names = names
        self.filtered: list[StateSummary] = []
        self._smoothed: list[StateSummary] = []
        self._particles = particles
        self._unsettled = collections.deque[_Unsettled]()
        self._day = 0.0

    def __call__(self, swarm: Swarm, step: Step) -> None:
        if step.chosen is None and step.day:
            return
        count = self._particles
        chosen = np.arange(count) if step.chosen is None else step.chosen[:count]
        states = np.stack([swarm.latest[name][:count].reshape(count, -1) for name in self.names], axis=1)
        longest = min(_LONGEST_LAG, _NUMBERS_KEPT // states.size)
        unsettled = self._unsettled
        while unsettled and (len(unsettled) > longest or self._is_thin(unsettled[0].ancestors[chosen])):
            self._smoothed.append(self._summary(unsettled.popleft()))
        for one in unsettled:
            one.ancestors = one.ancestors[chosen]
        self._day = step.day
        unsettled.append(_Unsettled(step.day, states, chosen))
        self.filtered.append(self._summary(unsettled[-1]))

    @property
    def smoothed(self) -> list[StateSummary]:
        return [*self._smoothed, *map(self._summary, self._unsettled)]

    def _is_thin(self, ancestors: Integers) -> bool:
        return bool(np.count_nonzero(np.diff(ancestors)) + 1 < min(_FEWEST_ANCESTORS, self._particles // 4))

    def _summary(self, stop: _Unsettled) -> StateSummary:
        states = np.sort(stop.states[stop.ancestors], axis=0)
        quantiles = states[(np.array(_LEVELS) * len(states)).astype(np.int64)]
        with np.errstate(invalid="ignore"):
            return StateSummary(stop.day, self._day, np.array([states.mean(axis=0), *quantiles]))
