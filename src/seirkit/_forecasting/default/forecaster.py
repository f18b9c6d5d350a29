"""The default forecaster: filter each place's counts, predict its growth, and draw epidemics from the two."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from seirkit._cluster import parallel_map_in_lots
from seirkit._forecasting.default.cautions import cautions
from seirkit._forecasting.default.filtered_state import filter_to_present
from seirkit._forecasting.default.growth_model import COEFFICIENTS, GrowthModel
from seirkit._forecasting.default.imports import import_growth, import_pressure
from seirkit._forecasting.default.new_outbreak import new_outbreaks
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.past import Past, estimate_pasts
from seirkit._forecasting.default.predictors import compute_predictors
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.default.sample_paths import PathSampler
from seirkit._forecasting.default.seir_step import MODEL, Disease
from seirkit._forecasting.default.transmission import Transmission
from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples, left_out
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description, Estimate, RegionEstimates, Trend
from seirkit._forecasting.timing import Delay, GenerationTime
from seirkit._model.model import load_model
from seirkit._model.provenance import Provenance, model_entries
from seirkit._observation.completeness import USUAL_COMPLETENESS

_PATHS_ALONE = 20_000
_PATHS_AMONG_MANY = 4_000
_ROUGH_PATHS = 1_000
_NOWCAST_PATHS = 3_000


@dataclass(frozen=True)
class DefaultForecaster:
    disease: Disease
    completeness: float | None = None  # The share of the newest count that is in already, if the user has said.
    growth_model: GrowthModel = COEFFICIENTS
    generation_time: GenerationTime | None = None
    delay: Delay | None = None

    description = Description("default")

    @property
    def needs(self) -> DataNeeds:
        return DataNeeds(has_own_completeness=self.completeness is not None)

    @property
    def generation(self) -> GenerationTime:
        return self.generation_time or GenerationTime.of_periods(self.disease.incubation, self.disease.infectious)

    def provenance(self, period: int) -> Provenance:
        options: dict[str, object] = {**vars(self.disease), "completeness": self._completeness(period)}
        inputs = model_entries(load_model(MODEL))
        if self.generation_time:
            options |= {"incubation": None, "infectious": None, "generation_time": self.generation_time.given}
            inputs = self.generation_time.inputs
        if self.delay:
            options["delay"] = [self.delay.mean, self.delay.sd]
        if self.growth_model != COEFFICIENTS:
            options["coefficients"] = self.growth_model._asdict()
        return Provenance(options, inputs)

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        count = _PATHS_AMONG_MANY if inputs.is_of_many else _PATHS_ALONE
        if effort is Effort.ROUGH:
            count = _ROUGH_PATHS
        disease = self.transmission(inputs)
        panel = self.panel(inputs, disease)
        samplers = self._samplers(inputs, panel, disease)
        pasts: list[Past | None] = [None] * len(samplers)
        if effort is Effort.REPORT or (effort is Effort.SCORE and inputs.completeness):
            is_whole = effort is Effort.REPORT and not inputs.is_of_many
            pasts = list(estimate_pasts(panel, disease, is_whole))

        def in_region(index: int) -> RegionSamples:
            region = inputs.regions[index]
            random = inputs.random(region.name, seed)
            samples = RegionSamples.of(region.name, inputs.last_date, samplers[index].paths(count, random))
            if (past := pasts[index]) is None:
                return samples
            samples = replace(samples, nowcast=past.nowcast(region, _NOWCAST_PATHS, random))
            if effort is not Effort.REPORT:
                return samples
            return replace(samples, estimates=self._estimates(samplers[index], past, count, random))

        regions = parallel_map_in_lots(in_region, range(len(samplers)))
        return ForecastSamples(itertools.chain(left_out(inputs.failures), regions))

    def transmission(self, inputs: ForecastInputs) -> Transmission:
        """The SEIR model, unless something is given that it cannot hold."""
        has_imports = any(region.imports is not None for region in inputs.regions)
        if self.generation_time or self.delay or has_imports:
            return Renewal(self.generation, self.delay, has_imports)
        return self.disease

    def panel(self, inputs: ForecastInputs, disease: Transmission) -> Panel:
        is_complete = inputs.are_final or (inputs.leader.measure.is_level and self.completeness is None)
        panel = Panel.of(inputs.regions, 1.0 if is_complete else self._completeness(inputs.period))
        if not (isinstance(disease, Renewal) and disease.has_imports):
            return panel
        pressure = np.zeros((len(panel), panel.length, panel.period))
        for k, region in enumerate(inputs.regions):
            pressure[k, -len(region.series.counts) :] = import_pressure(region, disease, 0)[..., 0]
        return replace(panel, pressure=pressure)

    def _completeness(self, period: int) -> float:
        return USUAL_COMPLETENESS[period] if self.completeness is None else self.completeness

    def _samplers(self, inputs: ForecastInputs, panel: Panel, disease: Transmission) -> list[PathSampler]:
        model = self.growth_model
        imported = np.array([import_growth(region, disease.stay) for region in inputs.regions])
        state = filter_to_present(panel, disease).with_growth_raised(imported)
        informs = np.array([not region.is_total for region in inputs.regions])
        predictors = compute_predictors(panel, state, disease, inputs.horizon, informs)
        growth = model.expected_growth(predictors, (np.arange(inputs.horizon) + 0.5) * panel.period)
        pooled = model.pooled_growth(predictors)
        scales = model.noise_scales(predictors)
        new = new_outbreaks(panel, state, disease.stay)
        return [
            PathSampler(state, k, region, disease, model, growth[k], pooled[k], scales[:, k], new[k], imported[k])
            for k, region in enumerate(inputs.regions)
        ]

    def _estimates(self, sampler: PathSampler, past: Past, count: int, random: np.random.Generator) -> RegionEstimates:
        disease = sampler.disease
        growth = sampler.growth_now(count, random)
        dispersion = random.choice(REGIMES.dispersion, count, p=sampler.state.weights[sampler.place])
        # A level lags infections by a stay of unknown length.
        is_level = sampler.region.series.measure.is_level
        return RegionEstimates(
            reproduction=np.nan * past.reproduction if is_level else past.reproduction,
            incidence=past.incidence,
            trend=Trend.of(
                None if is_level else disease.reproduction(growth - sampler.import_growth), disease.growth_rate(growth)
            ),
            continued=sampler.continued_paths(count // 4, random),
            parameters={"dispersion": Estimate.of(dispersion)},
            has_weekday_effects=sampler.region.screened.has_weekday_effects,
            notes=[*cautions(sampler), *([] if is_level else past.notes)],
            generation=self.generation if isinstance(disease, Renewal) else None,
        )
