"""What a particle filter is given: a model, the values to weigh, and the days on which it must stop."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._engine.core.buffers import SolverOptions
from seirkit._model.language.definition import Definition
from seirkit._observation.declared import needed_names
from seirkit._observation.observed import ObservedSeries

PARTICLES = 2000
FILTERS = 5
_LONGEST_STRETCH = 32  # Days. Each is held in memory until the next stop.
_COMPARTMENTS_AT_ONCE = 100_000
_COMPARTMENT_STEPS_AT_ONCE = 5e8
_COMPARTMENT_STEPS_A_FILTER = 5e7
_MOST_USUAL_PARTICLES = 50_000


def most_particles(definition: Definition) -> int:
    regions = len(definition.regions.labels) if definition.regions else 1
    return max(_limits.PARTICLE_NUMBERS // (regions * (len(definition.compartments) + len(definition.flows))), 2)


@dataclass(frozen=True, eq=False)
class ParticleProblem:
    definition: Definition
    targets: Sequence[ObservedSeries]  # A value that is NaN is predicted, and not weighed.
    first_weekday: int
    solver: SolverOptions

    @functools.cached_property
    def recorded(self) -> list[str]:
        observations = self.definition.observations
        names = (name for one in self.targets for name in needed_names(one.series, observations[one.series]))
        return list(dict.fromkeys(names))

    @functools.cached_property
    def stretches(self) -> list[Floats]:
        """The days to record up to each stop, from the stop before. The first stretch is day 0 alone."""
        edges = np.concatenate([days for one in self.targets for days in (one.begins, one.ends)])
        stops = np.union1d(edges, [0.0])
        days = np.union1d(stops, np.arange(stops[-1]))
        stretches = [days[:1]]
        first = 0
        longest = 1 if self.definition.walks else _LONGEST_STRETCH
        for stop in np.searchsorted(days, stops[1:]):
            while first < stop:
                last = min(stop, first + longest)
                stretches.append(days[first : last + 1])
                first = last
        return stretches

    @functools.cached_property
    def firsts(self) -> list[int]:
        """Where each target's values begin, among those of all the targets in turn. The last is their number."""
        return np.cumsum([0, *(len(one.values) for one in self.targets)]).tolist()  # type: ignore[no-any-return]

    @functools.cached_property
    def days(self) -> Floats:
        """Of all the values in turn."""
        return np.concatenate([one.ends for one in self.targets]).astype(np.float64)

    @property
    def last_day(self) -> float:
        return float(self.stretches[-1][-1])

    @property
    def weighed_stops(self) -> int:
        return len(np.unique(self.days[np.isfinite(np.concatenate([one.values for one in self.targets]))]))

    def filters_at_once(self, particles: int) -> int:
        """Enough to keep the threads busy, and few enough for memory and for progress. No machine changes it."""
        at_once = min(_COMPARTMENTS_AT_ONCE, _COMPARTMENT_STEPS_AT_ONCE / self._steps)
        return max(1, int(at_once / (particles * self._compartments)))

    @property
    def usual_particles(self) -> int:
        """For one likelihood: more where they are cheap. What the exact chain costs is not known beforehand."""
        affordable = _COMPARTMENT_STEPS_A_FILTER / (self._steps * self._compartments * (1 + len(self.targets)))
        usual = PARTICLES if self.solver.method == "gillespie" else min(round(affordable, -3), _MOST_USUAL_PARTICLES)
        return min(max(int(usual), PARTICLES), most_particles(self.definition))

    @property
    def _steps(self) -> float:
        return max(self.last_day, 1) / self.solver.step

    @property
    def _compartments(self) -> int:
        regions = self.definition.regions
        return len(self.definition.compartments) * (len(regions.labels) if regions else 1)
