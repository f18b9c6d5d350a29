"""Particles: runs of a model that go on from stop to stop, and can be resampled in between."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.core.methods import STOCHASTIC_METHODS, equipped, rounded_people
from seirkit._engine.failures import Failure
from seirkit._engine.run import Runs, advance, check_tables_last, initial_state, set_up, shared_timing
from seirkit._model.expand.travel_flows import regions_of
from seirkit._model.language.definition import observed_column, split_region
from seirkit._model.priors import fitted_names
from seirkit._observation.declared import Prediction
from seirkit._particles.problem import ParticleProblem
from seirkit._particles.reports import RunningReports
from seirkit._simulation.walks import RandomWalks, with_walks_as_inputs

Values = Mapping[str, Floats]  # Of the unknowns, the noise's too. Each has one element, or one a particle.


class Due(NamedTuple):
    """A value whose period has just ended."""

    number: int  # Among all the problem's values.
    observed: float
    prediction: Prediction


class Swarm:
    def __init__(
        self, problem: ParticleProblem, values: Values, count: int, seed: int, also: Sequence[str] = ()
    ) -> None:
        """`also` are more names to record."""
        _keep_freed_memory()
        self.problem = problem
        self.count = count
        self.failure: Failure | None = None  # The first. A run that fails is NaN, and so has no weight.
        self.latest: dict[str, Floats] = {}  # What was recorded at the last stop, by particle and any region.
        self._fitted = set(fitted_names(problem.definition))
        self._noise = self._of_noise(values)
        self._runs = _begun(problem, {name: one for name, one in values.items() if name in self._fitted}, count)
        self._constants = _constants_among(problem, self._runs)
        self._recorded = list(dict.fromkeys([*(one for one in problem.recorded if one not in self._constants), *also]))
        self._state = initial_state(self._runs, problem.solver._replace(seed=seed))
        changing = {*problem.definition.fitted, *problem.definition.walks}
        self._timing = shared_timing(self._runs, self._recorded, problem.last_day, changing)
        self._reports = [RunningReports(problem, target, count) for target in problem.targets]
        self._random = np.random.default_rng([seed, 1])
        self._walks = RandomWalks(problem.definition, self._runs.inputs)
        self._positions = {
            name: np.broadcast_to(scale.position(self._runs.inputs[name]), self._runs.cases)
            for name, scale in self._walks.scales.items()
        }

    def _of_noise(self, values: Values) -> dict[str, Floats]:
        return {name: np.broadcast_to(one, self.count) for name, one in values.items() if name not in self._fitted}

    def go_through(self, days: Floats) -> list[Due]:
        """`days` are one of the problem's stretches."""
        has_begun = len(days) > 1
        if self._positions and has_begun:
            self._drift(is_new_day=days[0].is_integer())
        self._state, solved = advance(self._runs, self._state, days, self._recorded, timing=self._timing)
        self.failure = self.failure or next(iter(solved.failures.values()), None)
        if self._runs.start.faults:
            # They belong to slots, which resampling fills with sound runs.
            self._runs = self._runs._replace(start=replace(self._runs.start, faults={}))
        recorded = dict(zip(self._recorded, solved.results.values[:, :, has_begun:], strict=True))
        self.latest = {name: one[:, -1] for name, one in recorded.items()}
        recorded |= {name: self._constant(name) for name in self._constants}
        due = []
        for target, first, reports in zip(self.problem.targets, self.problem.firsts, self._reports, strict=False):
            if ended := reports.through(days[has_begun:], recorded, self._noise):
                index, prediction = ended
                due.append(Due(first + index, float(target.values[index]), prediction))
        return due

    def _constant(self, name: str) -> Floats:
        """As if it had been recorded, but with no room taken by what is the same."""
        value = self._runs.value(name)
        if not self.problem.definition.regions:
            return value[:, None]
        return np.broadcast_to(value, self._runs.cases).reshape(self.count, 1, -1)

    def _drift(self, is_new_day: bool) -> None:
        for name, position in self._positions.items() if is_new_day else ():
            normal = self._random.standard_normal(len(position))
            self._positions[name] = self._walks.step(name, position, normal, self._runs.value)
        scales = self._walks.scales
        self._runs = self._runs.revalued({name: scales[name].value(one) for name, one in self._positions.items()})

    def take(self, chosen: Integers) -> None:
        """Resample. The values stay with their slots, so if they differ among those chosen from, `revalue` too."""
        self._state = self._state.take(chosen)
        for reports in self._reports:
            reports.take(chosen)
        self._positions = {name: one.reshape(self.count, -1)[chosen].ravel() for name, one in self._positions.items()}

    def revalue(self, values: Values) -> None:
        """Go on with other values, one a particle."""
        self._noise = self._of_noise(values)
        definition = self.problem.definition
        tables: dict[str, Floats] = {}
        for name in self._fitted:
            plain, region = split_region(name)
            table = tables.setdefault(plain, np.empty((self.count, self._runs.regions)))
            table[:, [regions_of(definition).labels.find(region, name)] if region else ...] = values[name][:, None]
        by_case = {name: table.ravel() for name, table in tables.items() if name in definition.parameters}
        self._runs = self._runs.revalued(by_case)
        if starts := {name: by_case[name] for name in definition.walks if name in by_case}:
            self._walks = RandomWalks(definition, self._walks.starts | starts)


@functools.cache
def _keep_freed_memory() -> None:
    """Each stop frees a few large arrays. The GNU allocator would give their pages back each time, and faulting them in
    again would take a third of the work. Once it has seen a block of this size freed, it keeps twice as much."""
    np.empty(30_000_000, dtype=np.uint8)


def _constants_among(problem: ParticleProblem, runs: Runs) -> list[str]:
    """Of the numbers that say how the series are reported, those that stay the same from one stop to the next."""
    observations = problem.definition.observations
    names = {observed_column(one.series, key) for one in problem.targets for key in observations[one.series].options}
    return [name for name in names if runs.system.graph.is_constant(runs.system.named[name])]


def _begun(problem: ParticleProblem, given: Values, count: int) -> Runs:
    method = problem.solver.method
    runs = with_walks_as_inputs(set_up(problem.definition, given, count))
    runs = runs.refitted(lambda system: equipped(system, method, None, None))
    check_tables_last(runs, problem.last_day)
    if method not in STOCHASTIC_METHODS:
        return runs
    return runs._replace(start=rounded_people(problem.definition, runs.start))
