"""Draw a place's future counts: epidemics whose R(t) follows the growth model."""

import math
from dataclasses import dataclass

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.growth_model import GrowthModel
from seirkit._forecasting.default.imports import import_pressure
from seirkit._forecasting.default.new_outbreak import GROWTH_ERROR_SCALE, GROWTH_SHOCK_SCALE, NewOutbreak
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.default.seir_step import immune_days
from seirkit._forecasting.default.transmission import BACKLOG, GROWTH, Epidemic, Start, Transmission
from seirkit._forecasting.inputs import RegionSeries
from seirkit._observation.delays import skip_reports
from seirkit._observation.distributions import NegativeBinomial
from seirkit._observation.model import ObservationModel

_COUNTLESS = 1000 * _limits.COUNT  # A population whose susceptibles never run out.


@dataclass(frozen=True)
class PathSampler:
    """One place, on the eve of its forecast. Paths have a row a future period, and a column a path."""

    state: FilteredState
    place: int
    region: RegionSeries
    disease: Transmission
    model: GrowthModel
    growth: Floats  # As expected in each future period.
    pooled_growth: float
    noise_scales: Floats
    new_outbreak: NewOutbreak
    import_growth: float  # It is in the state's growth, and not in R(t).

    @property
    def _population(self) -> float:
        # A level counts the same people day after day, so it uses up no susceptibles.
        return _COUNTLESS if self.region.series.measure.is_level else self.region.population or _COUNTLESS

    def growth_now(self, count: int, random: np.random.Generator) -> Floats:
        _, means, errors = self.state.draw(self.place, count, random)
        return np.asarray(means[GROWTH] + errors[GROWTH] + self.pooled_growth)

    def continued_paths(self, count: int, random: np.random.Generator) -> Floats:
        """If R(t) stays as it is now."""
        regimes, means, errors = self.state.draw(self.place, count, random)
        states = means + errors
        epidemic = self._epidemic(states, _COUNTLESS, random)
        growth = states[GROWTH] + self.pooled_growth - self.import_growth
        onsets = np.array([epidemic.advance(growth, None, random) for _ in self.growth])
        return self._reported(onsets, np.exp(means[BACKLOG]), REGIMES.dispersion[regimes], random)

    def paths(self, count: int, random: np.random.Generator) -> Floats:
        """A path's growth is the expected one, plus an Ornstein-Uhlenbeck error that begins as the filter's."""
        model = self.model
        days = self.region.series.period
        regimes, means, errors = self.state.draw(self.place, count, random)
        own_regimes = np.array([REGIMES.growth_sd, REGIMES.level_sd, REGIMES.dispersion])[:, regimes]
        shocks = model.shocks(self.noise_scales, own_regimes, scale_draw=random.standard_normal(count))
        persistence_draw, fading_draw = random.standard_normal((2, count))
        is_new = random.random(count) < self.new_outbreak.chance
        now = self.state.mean[GROWTH, self.place]
        error_scale = np.where(is_new, GROWTH_ERROR_SCALE, model.growth_error_scale)
        growth_error = (means[GROWTH] + errors[GROWTH] - now) * error_scale
        growth_sd = shocks.growth * self.disease.tempo * np.where(is_new, GROWTH_SHOCK_SCALE, 1)
        epidemic = self._epidemic(means + errors * model.level_error_scale, self._population, random)
        onsets = np.empty((len(self.growth), count))
        for step, expected in enumerate(self.growth):
            # A period has one growth rate: that of its middle.
            day = (step + 0.5) * days
            elapsed = days if step else days / 2
            growth_error *= math.exp(-elapsed / model.memory_days)
            growth_error += growth_sd * math.sqrt(elapsed) * random.standard_normal(count)
            usual_change = (expected - now) * (1 + model.persistence(day) * persistence_draw)
            change = np.where(is_new, self.new_outbreak.change(day, fading_draw), usual_change)
            growth = now + self.disease.tempo * change + growth_error
            onsets[step] = epidemic.advance(growth - self.import_growth, shocks.level**2, random)
        return self._reported(onsets, np.exp(means[BACKLOG]), 1 / shocks.noise, random)

    def _epidemic(self, states: Floats, population: float, random: np.random.Generator) -> Epidemic:
        screened = self.region.screened
        ages = screened.period * np.arange(len(screened.counts))[::-1]
        immune = min(float(np.nansum(screened.counts * np.exp(-ages / immune_days()))), 0.9 * population)
        pressure = None
        if isinstance(self.disease, Renewal) and self.region.imports is not None:
            pressure = import_pressure(self.region, self.disease, len(self.growth), states.shape[1], random)
        variance = self.model.demographic_variance
        return self.disease.epidemic(Start(states, screened.period, population, immune, variance, pressure))

    def _reported(self, onsets: Floats, owed: Floats, dispersion: Floats, random: np.random.Generator) -> Floats:
        screened = self.region.screened
        weekdays = screened.factors[len(screened.counts) :][: len(onsets), None]
        is_first = np.arange(len(onsets))[:, None] == 0
        reporting = ObservationModel(NegativeBinomial(), dispersion, factors=[weekdays], backlogs=[is_first * owed])
        counts = reporting.sample(reporting.expected(onsets), random)
        if screened.skip_chance:
            skip_reports(counts, screened.skip_chance, random)
        return np.minimum(counts, math.floor(self._population))
