"""The default forecaster: filter each place's counts, predict its growth, and draw SEIR paths."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._cluster import parallel_map_in_lots
from seirkit._data.cases.screening import ScreenedSeries
from seirkit._forecasting.default.cautions import cautions
from seirkit._forecasting.default.filtered_state import filter_to_present
from seirkit._forecasting.default.growth_model import COEFFICIENTS, GrowthModel
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.predictors import compute_predictors
from seirkit._forecasting.default.sample_paths import PathSampler
from seirkit._forecasting.default.seir_step import MODEL, Disease
from seirkit._forecasting.default.smoother import rts_smoother
from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples, left_out
from seirkit._forecasting.inputs import DataNeeds, ForecastInputs
from seirkit._forecasting.results import BAND_LEVELS, Description, Estimate, RegionEstimates, Trend
from seirkit._model.model import load_model
from seirkit._model.provenance import Provenance, model_entries
from seirkit._observation.nowcast import USUAL_COMPLETENESS, completeness_factors

_PATHS_ALONE = 20_000
_PATHS_AMONG_MANY = 4_000
_ROUGH_PATHS = 1_000
_COUNTLESS = 1000 * _limits.COUNT  # A population whose susceptibles never run out.


@dataclass(frozen=True)
class DefaultForecaster:
    disease: Disease
    completeness: float | None = None  # The share of the newest count that is in already.
    growth_model: GrowthModel = COEFFICIENTS

    description = Description("default")
    needs = DataNeeds()

    def provenance(self, period: int) -> Provenance:
        options = {**vars(self.disease), "completeness": self._completeness(period)}
        if self.growth_model != COEFFICIENTS:
            options["coefficients"] = self.growth_model._asdict()
        return Provenance(options, model_entries(load_model(MODEL)))

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        count = _PATHS_AMONG_MANY if inputs.is_of_many else _PATHS_ALONE
        if effort is Effort.ROUGH:
            count = _ROUGH_PATHS
        panel = self.panel([region.screened for region in inputs.regions], inputs.are_final)
        samplers = self._samplers(inputs, panel)

        def in_region(index: int) -> RegionSamples:
            name = inputs.regions[index].name
            random = inputs.random(name, seed)
            paths = samplers[index].paths(count, random)
            estimates = _estimates(samplers[index], panel, inputs, count, random) if effort is Effort.REPORT else None
            return RegionSamples.of(name, inputs.last_date, paths, estimates)

        regions = parallel_map_in_lots(in_region, range(len(samplers)))
        return ForecastSamples(itertools.chain(left_out(inputs.failures), regions))

    def panel(self, places: Sequence[ScreenedSeries], are_final: bool) -> Panel:
        panel = Panel.of(places)
        newest = 1.0 if are_final else self._completeness(panel.period)
        ahead = panel.factors.shape[1] - panel.length
        return replace(panel, factors=panel.factors * completeness_factors(newest, panel.length, ahead))

    def _completeness(self, period: int) -> float:
        return USUAL_COMPLETENESS[period] if self.completeness is None else self.completeness

    def _samplers(self, inputs: ForecastInputs, panel: Panel) -> list[PathSampler]:
        model = self.growth_model
        state = filter_to_present(panel, self.disease)
        informs = np.array([not region.is_total for region in inputs.regions])
        predictors = compute_predictors(panel, state, self.disease, inputs.horizon, informs)
        growth = model.expected_growth(predictors, (np.arange(inputs.horizon) + 0.5) * panel.period)
        pooled = model.pooled_growth(predictors)
        scales = model.noise_scales(predictors)
        samplers = []
        for k, region in enumerate(inputs.regions):
            # A level counts the same people day after day, so it uses up no susceptibles.
            population = _COUNTLESS if region.series.measure.is_level else region.population or _COUNTLESS
            place = (state, k, region.screened, population, self.disease)
            samplers.append(PathSampler(*place, model, growth[k], pooled[k], scales[:, k]))
        return samplers


def _estimates(
    sampler: PathSampler, panel: Panel, inputs: ForecastInputs, count: int, random: np.random.Generator
) -> RegionEstimates:
    """Only a region that is forecast alone gets its history."""
    growth = sampler.growth_now(count, random)
    dispersion = random.choice(REGIMES.dispersion, count, p=sampler.state.weights[sampler.place])
    reproduction = incidence = np.zeros((0, len(BAND_LEVELS)))
    if not inputs.is_of_many:
        reproduction, incidence = rts_smoother(panel, sampler.disease, BAND_LEVELS)
    measure = inputs.leader.measure
    if measure.is_level:
        reproduction = np.nan * reproduction  # A level lags infections by a stay of unknown length.
    return RegionEstimates(
        reproduction=reproduction,
        incidence=incidence,
        trend=Trend.of(None if measure.is_level else sampler.disease.reproduction(growth), growth),
        parameters={"dispersion": Estimate.of(dispersion)},
        has_weekday_effects=sampler.screened.has_weekday_effects,
        notes=cautions(sampler),
    )
