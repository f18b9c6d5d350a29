"""Parameters that drift: their daily steps, and runs of a model that has them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import OUTCOME, SolverOptions
from seirkit._engine.failures import Failure
from seirkit._engine.run import Runs, Solved, advance, initial_state
from seirkit._model.language.definition import Definition, observed_column

# Past these, a logit would round to its bound, and a rate would overflow.
_LARGEST_LOGIT = 30.0
_LARGEST_LOG = 100.0
_STREAM = 0x77616C6B


class Scale(NamedTuple):
    """Maps a range onto all numbers: by the logit between two bounds, or the log of the distance from one."""

    lower: float
    upper: float

    def position(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            above = np.log(values - self.lower) if math.isfinite(self.lower) else None
            below = np.log(self.upper - values) if math.isfinite(self.upper) else None
        if above is None:
            return values if below is None else self._limited(-below)
        return self._limited(above if below is None else above - below)

    def value(self, positions: Floats) -> Floats:
        positions = self._limited(positions)
        if math.isfinite(self.upper - self.lower):
            return np.asarray(self.lower + (self.upper - self.lower) * expit(positions))
        if math.isfinite(self.lower):
            return self.lower + np.exp(positions)
        return self.upper - np.exp(-positions) if math.isfinite(self.upper) else positions

    def _limited(self, positions: Floats) -> Floats:
        if not (math.isfinite(self.lower) or math.isfinite(self.upper)):
            return positions
        largest = _LARGEST_LOGIT if math.isfinite(self.upper - self.lower) else _LARGEST_LOG
        return np.minimum(np.maximum(positions, -largest), largest)


class RandomWalks:
    """A model's walks. With x a parameter's position on its Scale, and z standard normal, a day's step is

        x[t] = x[t - 1] + revert * (x_toward - x[t - 1]) + walk * z[t]

    and x[t] holds through the day that ends at t.
    """

    def __init__(self, definition: Definition, starts: Mapping[str, Floats]) -> None:
        """One that does not say what it reverts toward goes back to its value in `starts`."""
        self._walks = definition.walks
        self.starts = {name: starts[name] for name in self._walks}
        self.scales = {name: Scale(walk.lower, walk.upper) for name, walk in self._walks.items()}
        self._rests = {name: (starts[name], scale.position(starts[name])) for name, scale in self.scales.items()}

    def step(self, name: str, position: Floats, normal: Floats, value_of: Callable[[str], Floats]) -> Floats:
        options = self._walks[name].options
        if "revert" in options:
            if (
                "toward" in options
                and (toward := value_of(observed_column(name, "toward"))) is not self._rests[name][0]
            ):
                self._rests[name] = toward, self.scales[name].position(toward)
            position = position + value_of(observed_column(name, "revert")) * (self._rests[name][1] - position)
        return position + value_of(observed_column(name, "walk")) * normal


def with_walks_as_inputs(runs: Runs) -> Runs:
    missing = {name: runs.value(name) for name in runs.definition.walks if name not in runs.inputs}
    if not missing:
        return runs
    ready = runs.with_inputs(missing)
    return ready._replace(start=replace(ready.start, faults=runs.start.faults))


def solve_drifting(
    runs: Runs, recorded: Sequence[str], options: SolverOptions, days: int, threads: int | None
) -> Solved:
    """As `solve_all`, a day at a time. `runs` are `with_walks_as_inputs`."""
    names = list(runs.definition.walks)
    walks = RandomWalks(runs.definition, runs.inputs)
    positions = {name: walks.scales[name].position(runs.inputs[name]) for name in names}
    state, first = advance(runs, initial_state(runs, options), np.zeros(1), recorded, threads)
    rows = first.results.values
    values = np.empty((*rows.shape[:2], days + 1, *rows.shape[3:]))
    values[:, :, 0] = rows[:, :, 0]
    outcomes = first.results.outcomes
    failures: dict[int, Failure] = dict(first.failures)
    for day in range(1, days + 1):
        for name, normal in zip(names, _normals(runs, options, day), strict=True):
            positions[name] = walks.step(name, positions[name], normal, runs.value)
        runs = runs.revalued({name: walks.scales[name].value(positions[name]) for name in names})
        state, solved = advance(runs, state, np.array([day - 1.0, day]), recorded, threads)
        values[:, :, day] = solved.results.values[:, :, 1]
        outcomes = np.where(outcomes[:, OUTCOME, None] == 0, solved.results.outcomes, outcomes)
        failures = solved.failures | failures
    results = first.results._replace(days=np.arange(days + 1.0), values=values, outcomes=outcomes)
    return Solved(first.batch, results, dict(sorted(failures.items())))


def _normals(runs: Runs, options: SolverOptions, day: int) -> Floats:
    """By walk and case. A run's draws go by its number in the whole batch, and not by the part that it is in."""
    count = len(runs.definition.walks)
    bits = np.random.PCG64([options.seed, _STREAM, day]).advance(options.first_run * runs.regions * count)
    shares = np.random.Generator(bits).random((runs.cases, count))
    return np.asarray(ndtri(np.maximum(shares, 1e-300)).T)
