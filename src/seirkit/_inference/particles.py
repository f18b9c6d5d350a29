"""A cloud of SEIR epidemics whose transmission drifts, stepped a day at a time on the engine."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.layout import Settings
from seirkit._engine.program import build_program
from seirkit._engine.solve import make_batch, solve
from seirkit._errors import RunError
from seirkit._model.definition import total_column
from seirkit._model.evaluate import constant_values
from seirkit._model.model import definition_of
from seirkit._model.system import lower

MODEL = "seir-drift"
_ONE_DAY = np.array([0.0, 1.0])
_SETTINGS = Settings("adaptive", 1.0, 1e-3)
_HIGHEST_GROWTH = 0.6
# Several times the error of the opening estimates, so that the first counts are not in effect used twice.
_FIRST_GROWTH_SD = 0.12
_FIRST_LEVEL_SD = 0.7

# Rows of Particles.table, after the model's compartments. The last four describe how erratic the series is;
# they drift too, and the data select among them.
S, E, I, R, LOG_R, TREND, LOG_VOLATILITY, LOG_WANDER, LOG_DISPERSION, REVERSION = range(10)  # noqa: E741


@dataclass(frozen=True)
class Disease:
    population: float
    incubation: float = 5.0
    infectious: float = 3.0

    def growth_rate(self, reproduction: Floats) -> Floats:
        """The leading eigenvalue of the equations for E and I."""
        sigma, gamma = 1 / self.incubation, 1 / self.infectious
        return (np.sqrt((sigma - gamma) ** 2 + 4 * sigma * gamma * reproduction) - sigma - gamma) / 2

    def reproduction(self, growth_rate: Floats) -> Floats:
        return (1 + growth_rate * self.incubation) * (1 + growth_rate * self.infectious)


@dataclass(frozen=True)
class Drift:
    """Priors, the same for every disease. Pairs are a median and the standard deviation of its log."""

    volatility: tuple[float, float] = (0.007, 0.5)  # A day's change in the growth rate.
    wander: tuple[float, float] = (0.025, 0.6)  # A day's change in the log of the level, as when testing changes.
    dispersion: tuple[float, float] = (40.0, 1.6)
    memory_days: float = 100.0  # How long those three last.
    # The same through an abrupt turn, after which calm soon returns.
    abrupt_volatility: tuple[float, float] = (0.03, 0.5)
    abrupt_wander: tuple[float, float] = (0.3, 0.5)
    abrupt_memory_days: float = 5.0
    trend: float = 0.1  # A day's change in the growth rate's slope, as a share of the volatility.
    trend_days: float = 12.0
    # Rates a day at which R(t) may return to 1.
    reversions: tuple[float, ...] = (0.0, 0.0, 0.03, 0.05, 0.07, 0.1, 0.1, 0.15)
    # How long a particle keeps its rate. A long memory lets the data show that growth has been steady; but
    # growth that has been steady seldom stays so, and the future is given a short one.
    reversion_days: float = 150.0
    future_reversion_days: float = 14.0
    # Beyond this growth rate, up and down differ. Fast growth provokes measures that build up, and can carry
    # R(t) on below 1; a fast decline is pulled back no harder than a slow one. Within it, level stays level.
    brisk_growth: float = 0.04
    response: float = 0.08
    imports: float = 0.0005  # People a day, so that an outbreak can start again from nothing.

    @property
    def priors(self) -> dict[int, tuple[float, float]]:
        return {LOG_VOLATILITY: self.volatility, LOG_WANDER: self.wander, LOG_DISPERSION: self.dispersion}


class Opening(NamedTuple):
    """Rough values for the first day, to centre the particles where the data will find them."""

    incidence: float
    growth: float


class Particles:
    def __init__(
        self, disease: Disease, drift: Drift, random: np.random.Generator, count: int, opening: Opening
    ) -> None:
        """Each particle starts on a steady exponential curve of its own."""
        self.disease, self.drift, self.random = disease, drift, random
        definition = definition_of(MODEL)
        system = lower(definition, frozenset(["transmission"]))
        self._program = build_program(
            system, (*definition.compartments, total_column(definition.observations["cases"].flows[0]))
        )
        values = {**system.defaults, "incubation_period": disease.incubation, "infectious_period": disease.infectious}
        self._inputs = {name: np.array([value]) for name, value in values.items()}

        table = self.table = np.zeros((REVERSION + 1, count))
        self.set_habits(drift)
        table[REVERSION] = random.choice(drift.reversions, count)
        table[TREND] = random.normal(0, np.exp(table[LOG_VOLATILITY]) * drift.trend * math.sqrt(drift.trend_days / 2))
        # Infections cannot fall faster than the slower of the two stages empties.
        steepest_fall = -0.9 / max(disease.incubation, disease.infectious)
        growth = random.normal(opening.growth, _FIRST_GROWTH_SD, count)
        growth = np.minimum(steepest_fall + np.abs(growth - steepest_fall), _HIGHEST_GROWTH)
        table[LOG_R] = np.log(disease.reproduction(growth))
        onsets = opening.incidence * np.exp(random.normal(0, _FIRST_LEVEL_SD, count))
        table[E], table[I] = onsets * disease.incubation, onsets / (growth + 1 / disease.infectious)
        table[E : I + 1] *= np.minimum(1, 0.5 * disease.population / (table[E] + table[I]))
        table[S] = disease.population - table[E] - table[I]

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @property
    def dispersion(self) -> Floats:
        dispersion: Floats = np.exp(self.table[LOG_DISPERSION])
        return dispersion.clip(0.2, 5000)

    def set_habits(self, drift: Drift) -> None:
        """Draw afresh how erratic each particle is."""
        self._priors = drift.priors
        for row, (median, spread) in self._priors.items():
            self.table[row] = self.random.normal(math.log(median), spread, len(self))

    def face_the_future(self) -> None:
        drift = self.drift
        memory = drift.memory_days if self._priors == drift.priors else drift.abrupt_memory_days
        self.drift = replace(drift, reversion_days=drift.future_reversion_days, memory_days=memory)
        self._priors = drift.priors

    def select(self, chosen: Integers) -> None:
        self.table = self.table.take(chosen, axis=1)

    def rescale(self, factor: Floats) -> None:
        """Multiply the infected, taking the difference from the susceptible."""
        table = self.table
        infected = table[E] + table[I]
        factor = np.minimum(factor, 1 + 0.5 * table[S] / infected)
        table[E : I + 1] *= factor
        table[S] -= (factor - 1) * infected

    def advance(self) -> Floats:
        """Move on a day, and return each particle's onsets in it."""
        self._drift()
        table = self.table
        susceptible = np.maximum(table[S], 1e-6 * self.disease.population)
        inputs = {**self._inputs, "transmission": np.exp(table[LOG_R]) * self.disease.population / susceptible}
        values = constant_values(self._program.system.graph, inputs)
        batch = make_batch(self._program, values, table[: R + 1].T, len(self), _ONE_DAY)
        results = solve(self._program, batch, _SETTINGS, _ONE_DAY)
        if results.outcomes[:, 0].any():
            raise RunError("The forecast's model could not be solved. Check the population and the two periods.")
        table[: R + 1] = results.values[:-1, :, 1]
        table[LOG_R] += np.log(np.maximum(table[S], 1e-6 * self.disease.population) / susceptible)
        onsets: Floats = results.values[-1, :, 1]
        return onsets

    def _drift(self) -> None:
        table, drift, random, disease = self.table, self.drift, self.random, self.disease
        noise = random.standard_normal((6, len(self)))
        kept = math.exp(-1 / drift.memory_days)
        for shock, (row, (median, spread)) in zip(noise, self._priors.items(), strict=False):
            table[row] = kept * table[row] + (1 - kept) * math.log(median) + spread * math.sqrt(1 - kept**2) * shock
        changing = random.integers(len(self), size=random.binomial(len(self), 1 / drift.reversion_days))
        table[REVERSION, changing] = random.choice(drift.reversions, len(changing))

        volatility = np.exp(table[LOG_VOLATILITY])
        # Near R = 1, log R is the growth rate times the generation time. Scaling by that keeps the forecast
        # much the same whatever periods the user gives.
        generation = disease.incubation + disease.infectious
        growth = table[LOG_R] / generation
        measures = drift.response * table[REVERSION] * np.maximum(growth - drift.brisk_growth, 0)
        table[TREND] *= math.exp(-1 / drift.trend_days)
        table[TREND] += drift.trend * volatility * noise[3] - measures
        # The cubic term gives heavy tails: a lockdown changes transmission overnight.
        shock = volatility * noise[4] * (0.6 + 0.2 * noise[4] ** 2)
        table[LOG_R] += generation * (table[TREND] + shock - table[REVERSION] * np.maximum(growth, -drift.brisk_growth))
        table[LOG_R] = np.clip(table[LOG_R], -4, math.log(disease.reproduction(np.array(_HIGHEST_GROWTH))))

        imported = np.minimum(drift.imports, 0.5 * table[S])
        table[E] += imported
        table[S] -= imported
        # Among few cases, chance alone moves the level. It leaves the mean as it is, so most small chains die out.
        chance = 0.3 / np.maximum(table[E] + table[I], 5)
        self.rescale(np.exp(np.sqrt(np.exp(2 * table[LOG_WANDER]) + chance) * noise[5] - chance / 2))
