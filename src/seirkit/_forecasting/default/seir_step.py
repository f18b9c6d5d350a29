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
_FEWEST = 1e-6
_DEMOGRAPHIC_VARIANCE = 0.3  # Of the log level in a day, times the number infected.
# More of it, in the paths of daily counts: a few cases a day are mostly a small outbreak, where one event can make a
# generation. The filter leaves that to R(t). It was chosen on small outbreaks, among them those of docs/skill.md.
_CLUSTERING = 3.0
_SMALLEST_CLUSTER = 25.0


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

    def advance(self, growth: Floats, level_variance: Floats | None, random: np.random.Generator) -> Floats:
        people = self._people
        days = self._start.days
        if level_variance is not None:
            infected = people[E] + people[I]
            variance = days * (level_variance + self._start.demographic_variance / np.maximum(infected, 5))
            variance += _CLUSTERING / (infected + _SMALLEST_CLUSTER) if days == 1 else 0
            change = infected * np.expm1(np.sqrt(variance) * random.standard_normal(len(infected)))
            change = np.clip(change, _FEWEST - infected, people[S] / 2)
            people[E : I + 1] *= 1 + change / infected
            people[S] -= change
        moved = self._disease.advance(people, self._disease.reproduction(growth) * self._over_susceptible, days)
        self._people = np.maximum(moved[:ONSETS], 1e-3 * _FEWEST)
        return np.asarray(np.maximum(moved[ONSETS], 0))
