"""The default forecaster's SEIR model, stepped a period at a time on the engine."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.run import initial_state, set_up, solve_from
from seirkit._errors import failed_run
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
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition, total_column
from seirkit._model.model import definition_of

MODEL = "seir-drift"
S, E, I, R, ONSETS = range(5)  # noqa: E741
_SOLVER = SolverOptions("adaptive", 1.0, 1e-4)
RATIO = SHAPE  # log I/E. The level is log E.
_NUDGE = 0.02
# So many that the few infected use none of them up.
_SUSCEPTIBLE = 1e12
# Fewer than this many are infected in no place, or the equations would lose their precision.
_FEWEST = 1e-9
_DEMOGRAPHIC_VARIANCE = 0.3  # Of the log level in a day, times the number infected.


@functools.cache
def _definition() -> Definition:
    return definition_of(MODEL)


def immune_days() -> float:
    return float(lower(_definition()).defaults["immune_period"])


@dataclass(frozen=True)
class Disease:
    incubation: float = 5.0
    infectious: float = 3.0

    shape_size = 1
    widest_shape = 1.0
    tempo = 1.0
    has_imports = False

    @property
    def stay(self) -> float:
        return self.incubation

    @property
    def delay(self) -> float:
        return self.incubation

    @property
    def steepest_fall(self) -> float:
        """Infections cannot fall faster than the slower of the two stages empties."""
        return -0.95 / max(self.incubation, self.infectious)

    def reproduction(self, growth: Floats) -> Floats:
        """R = (1 + r incubation) (1 + r infectious), for the growth rate r (Wallinga and Lipsitch, 2007)."""
        growth_rate = np.clip(growth, self.steepest_fall, FASTEST_GROWTH)
        return (1 + growth_rate * self.incubation) * (1 + growth_rate * self.infectious)

    def growth_rate(self, growth: Floats) -> Floats:
        return growth

    def growth_of(self, growth_rate: Floats) -> Floats:
        return growth_rate

    def settled(self, daily_cases: Floats, growth_rate: Floats) -> Floats:
        states = np.zeros((SHAPE + self.shape_size, len(growth_rate)))
        states[LEVEL] = np.log(daily_cases * self.incubation)
        states[RATIO] = np.log(self.infectious_per_exposed(growth_rate.clip(self.steepest_fall, FASTEST_GROWTH)))
        return states

    def fill_prior(self, prior: Gaussian, level_sd: Floats) -> None:
        prior.mean[RATIO] = math.log(self.infectious / self.incubation)
        prior.covariance[RATIO, RATIO] = 0.01

    def linearised(self, state: Floats, period: Period, mean: Floats, jacobian: Floats) -> None:
        """By forward differences. With few infected the equations are linear, so the level only adds to the logs."""
        ratio_step = 10 * _NUDGE
        growth_step = _NUDGE / max(self.incubation, self.infectious)
        growth = np.clip(state[GROWTH], self.steepest_fall, FASTEST_GROWTH - growth_step)
        ratios = np.array([state[RATIO], state[RATIO] + ratio_step, state[RATIO]])
        rates = np.array([growth, growth, growth + growth_step])
        people = np.zeros((4, ratios.size))
        people[S] = _SUSCEPTIBLE
        people[E] = 1e3
        people[I] = 1e3 * np.exp(ratios.ravel())
        moved = self.advance(people, self.reproduction(rates.ravel()), period.days)
        exposed, infectious, onsets = np.log(moved[[E, I, ONSETS]] / 1e3).reshape(3, *ratios.shape)
        for row, logs, by_level in ((LEVEL, exposed, 1), (RATIO, infectious - exposed, 0), (BACKLOG, onsets, 1)):
            mean[row] = logs[0] + state[LEVEL] * by_level
            jacobian[row, LEVEL] = by_level
            jacobian[row, RATIO] = (logs[1] - logs[0]) / ratio_step
            jacobian[row, GROWTH] = (logs[2] - logs[0]) / growth_step

    def add_noise(self, predicted: Gaussian, days: int) -> None:
        infected = np.exp(np.minimum(predicted.mean[LEVEL], 30)) * (1 + np.exp(predicted.mean[RATIO]))
        predicted.covariance[LEVEL, LEVEL] += days * _DEMOGRAPHIC_VARIANCE / np.maximum(infected, 5)

    def bound_shape(self, mean: Floats) -> None:
        extremes = self.infectious_per_exposed(np.array([FASTEST_GROWTH, self.steepest_fall]))
        mean[RATIO] = np.clip(mean[RATIO], *np.log(extremes))

    def epidemic(self, start: Start) -> "SeirEpidemic":
        return SeirEpidemic(self, start)

    def infectious_per_exposed(self, growth_rate: Floats) -> Floats:
        return 1 / (self.incubation * (growth_rate + 1 / self.infectious))

    def advance(self, people: Floats, transmission: Floats, days: int) -> Floats:
        """`people` has a row for each of S, E, I and R, and a column a run. The result has one more, for ONSETS."""
        definition = _definition()
        values = {
            "transmission": transmission,
            "incubation_period": np.array([self.incubation]),
            "infectious_period": np.array([self.infectious]),
        }
        runs = set_up(definition, values, len(transmission))
        state = initial_state(runs, _SOLVER)._replace(compartments=people.T[:, None])
        recorded = [*definition.compartments, total_column(definition.observations["cases"].flows[0])]
        solved = solve_from(runs, state, np.array([0.0, days]), recorded, threads=1)
        if solved.failures:
            raise failed_run("", "The forecast's model could not be solved. Check the population and the two periods.")
        return solved.results.values[:, :, 1]


class SeirEpidemic:
    def __init__(self, disease: Disease, start: Start) -> None:
        self._disease = disease
        self._start = start
        free = start.population - start.immune
        infected = np.exp([start.states[LEVEL], start.states[LEVEL] + np.clip(start.states[RATIO], -5, 5)])
        infected *= np.minimum(1, 0.5 * free / infected.sum(axis=0))
        self._people = np.array([free - infected.sum(axis=0), *infected, np.full(infected.shape[1], start.immune)])
        # The present R(t) already allows for those who are immune. Later infections lower it further.
        self._over_susceptible = self._people.sum(axis=0) / self._people[S]

    def advance(self, growth: Floats) -> Floats:
        transmission = self._disease.reproduction(growth) * self._over_susceptible
        moved = self._disease.advance(self._people, transmission, self._start.days)
        self._people = np.maximum(moved[:ONSETS], _FEWEST)
        return np.asarray(np.maximum(moved[ONSETS], 0))
