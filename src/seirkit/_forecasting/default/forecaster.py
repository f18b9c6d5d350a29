"""The default forecaster: the growth model says where the counts go, and a filter says what R(t) has been."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._cluster import parallel_map_in_lots
from seirkit._forecasting.default.cautions import cautions
from seirkit._forecasting.default.epidemics import as_epidemics
from seirkit._forecasting.default.imports import import_pressure
from seirkit._forecasting.default.past import Past, estimate_pasts
from seirkit._forecasting.default.present import Present
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.default.reports import draw_reports
from seirkit._forecasting.default.seir_step import MODEL, Disease
from seirkit._forecasting.default.totals import with_summed_totals
from seirkit._forecasting.default.transmission import Transmission
from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples, left_out
from seirkit._forecasting.growth.drivers import drivers_of
from seirkit._forecasting.growth.network import GrowthModel, shipped_model
from seirkit._forecasting.growth.outlook import Outlook
from seirkit._forecasting.growth.predictors import compute_predictors, years_past_midwinter
from seirkit._forecasting.growth.signals import with_signals
from seirkit._forecasting.growth.steps import Steps
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.panel import Panel
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description, Estimate, RegionEstimates
from seirkit._forecasting.signal_series import Signal
from seirkit._forecasting.timing import Delay, GenerationTime
from seirkit._model.model import load_model
from seirkit._model.provenance import Provenance, model_entries
from seirkit._notes import Note
from seirkit._observation.completeness import USUAL_COMPLETENESS, usual_completeness

_PATHS_ALONE = 20_000
_PATHS_AMONG_MANY = 4_000
_ROUGH_PATHS = 400
_SHARED_STREAM = 1  # Of the random numbers that all places have in common.
_DEPLETION = "susceptibles"


@dataclass(frozen=True)
class DefaultForecaster:
    disease: Disease
    completeness: float | None = None  # The share of the newest count that is in already, if the user has said.
    growth_model: GrowthModel = field(default_factory=shipped_model)
    generation_time: GenerationTime | None = None
    delay: Delay | None = None
    hemisphere: str | None = None
    signals: Sequence[Signal] = ()

    description = Description("default", has_joint_paths=True)

    @property
    def needs(self) -> DataNeeds:
        return DataNeeds(has_own_completeness=self.completeness is not None, takes_any_series=True)

    @property
    def generation(self) -> GenerationTime:
        return self.generation_time or GenerationTime.of_periods(self.disease.incubation, self.disease.infectious)

    def provenance(self, period: int) -> Provenance:
        completeness = USUAL_COMPLETENESS[period] if self.completeness is None else self.completeness
        options: dict[str, object] = {**vars(self.disease), "completeness": completeness}
        inputs = model_entries(load_model(MODEL))
        if self.generation_time:
            options |= {"incubation": None, "infectious": None, "generation_time": self.generation_time.given}
            inputs = self.generation_time.inputs
        if self.delay:
            options["delay"] = [self.delay.mean, self.delay.sd]
        if self.hemisphere:
            options["hemisphere"] = self.hemisphere
        if self.growth_model is not shipped_model():
            options["growth_model"] = self.growth_model.sha256[:16]
        return Provenance(options, [*inputs, *(signal.entry for signal in self.signals)])

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        count = _PATHS_AMONG_MANY if inputs.is_of_many else _PATHS_ALONE
        count = _ROUGH_PATHS if effort is Effort.ROUGH else count
        disease = self.transmission(inputs)
        panel = self.panel(inputs, disease)
        outlook, notes = self._outlook(inputs, panel)
        outlook = outlook.no_steeper_than(disease.steepest_fall)
        shared = outlook.normal_scores(count, np.random.default_rng([seed, 0, _SHARED_STREAM]))

        has_waves = self.generation_time is not None and self.generation_time.makes_waves
        pasts: Sequence[Past] = ()
        if effort is Effort.REPORT or has_waves or (effort is Effort.SCORE and inputs.completeness):
            pasts = estimate_pasts(panel, disease, effort is Effort.REPORT and not inputs.is_of_many, inputs.are_parts)
        drivers = drivers_of(outlook) if effort is Effort.REPORT else {}

        def in_region(place: int) -> RegionSamples:
            region = inputs.regions[place]
            random = inputs.random(region.name, seed)
            trajectories = outlook.trajectories(place, shared, random)
            states = pasts[place].state.draw(count, random)[1] if has_waves else None
            cases = as_epidemics(trajectories, region, disease, states, random)
            noise = outlook.day_noise(place, cases.shape, random) if panel.period == 1 else 1.0
            samples = RegionSamples.of(region.name, inputs.last_date, draw_reports(cases, noise, region, random))
            if not pasts or effort is Effort.ROUGH:
                return samples
            samples = replace(samples, nowcast=pasts[place].nowcast(region, trajectories[1], random))
            if effort is not Effort.REPORT:
                return samples
            own_drivers = {name: float(parts[place]) for name, parts in drivers.items()}
            if not has_waves and region.imports is None:
                own_drivers[_DEPLETION] = _log_ratio(cases[-1], trajectories[-1])
            present = Present.draw(region, disease, pasts[place].state, count, random)
            estimates = self._estimates(present, pasts[place], inputs.horizon, random)
            return replace(samples, estimates=replace(estimates, drivers=own_drivers, notes=[*estimates.notes, *notes]))

        regions = with_summed_totals(inputs.regions, parallel_map_in_lots(in_region, range(len(panel))))
        return ForecastSamples(itertools.chain(left_out(inputs.failures), regions))

    def transmission(self, inputs: ForecastInputs) -> Transmission:
        """The SEIR model, unless something is given that it cannot hold."""
        has_imports = any(region.imports is not None for region in inputs.regions)
        if self.generation_time or self.delay or has_imports:
            return Renewal(self.generation, self.delay, has_imports)
        return self.disease

    def panel(self, inputs: ForecastInputs, disease: Transmission) -> Panel:
        newest = self.completeness or usual_completeness(inputs.period, inputs.leader.measure)
        panel = Panel.of(inputs.regions, 1.0 if inputs.are_final else newest)
        if not (isinstance(disease, Renewal) and disease.has_imports):
            return panel
        pressure = np.zeros((len(panel), panel.length, panel.period))
        for k, region in enumerate(inputs.regions):
            pressure[k, -len(region.series.counts) :] = import_pressure(region, disease, 0)[..., 0]
        return replace(panel, pressure=pressure)

    def _outlook(self, inputs: ForecastInputs, panel: Panel) -> tuple[Outlook, list[Note]]:
        informs = inputs.are_parts
        model = self.growth_model
        are_ratios = not inputs.leader.measure.is_count
        weeks = Steps.of(panel, are_ratios)
        steps = Steps.of(panel, are_ratios, self.generation_time.mean) if self.generation_time else weeks
        origin = inputs.last_date - datetime.timedelta(steps.skipped * inputs.period)
        winter = years_past_midwinter(origin, self.hemisphere)
        outlook = Outlook.of(steps, informs, winter, model, inputs.horizon)
        if steps.periods != weeks.periods:
            # The noise of single days was learnt from steps of a week.
            noise = model.outputs(compute_predictors(weeks, informs, winter)).noise
            outlook = replace(outlook, outputs=outlook.outputs._replace(noise=noise))
        signals = {signal.name: signal.by_period(inputs, panel.length) for signal in self.signals}
        return with_signals(outlook, signals, informs, winter) if signals else (outlook, [])

    def _estimates(self, present: Present, past: Past, horizon: int, random: np.random.Generator) -> RegionEstimates:
        region = present.region
        is_level = region.series.measure.is_level
        is_count = region.series.measure.is_count
        return RegionEstimates(
            reproduction=np.nan * past.reproduction if is_level else past.reproduction,
            incidence=past.incidence / region.screened.scale,
            trend=present.trend,
            continued=present.continued_paths(horizon, random),
            parameters={"dispersion": Estimate.of(present.dispersions)} if is_count else {},
            has_weekday_effects=region.screened.has_weekday_effects,
            notes=[*cautions(region, past.state, present.disease), *([] if is_level else past.notes)],
            generation=self.generation if isinstance(present.disease, Renewal) else None,
        )


def _log_ratio(cases: Floats, unchecked: Floats) -> float:
    return float(np.log((np.median(cases) + 1) / (np.median(unchecked) + 1)))
