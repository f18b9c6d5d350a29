"""Forecast with a model that has regions: one fit to all of them, by maximum posterior."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.data import FitData, ahead, chosen_series
from seirkit._fitting.estimate import STARTS, Estimates, FitOptions, check_something_to_fit
from seirkit._fitting.findings import findings_of
from seirkit._fitting.predictive import forecast_paths
from seirkit._fitting.run import ChosenModel, FitRequest, fit_data, make_record, read_fit_data
from seirkit._fitting.tables import forecast_rows, series_rows
from seirkit._forecasting.fitted_model import counted_series, dates_of_change
from seirkit._forecasting.fitted_trend import FITTED_SHARE, fitted_nowcast, fitted_trends
from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples
from seirkit._forecasting.inputs import DEFAULT_HORIZONS, ForecastInputs
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description
from seirkit._model.expand.travel_flows import regions_of
from seirkit._model.provenance import Provenance
from seirkit._observation.completeness import completed_counts
from seirkit._observation.observed import ObservedSeries

_ROUGH_STARTS = 2
_TREND_DRAWS = 200  # Each is a run of the whole network.


@dataclass(frozen=True)
class NetworkModelForecaster:
    """Its fit also has forecasts of what is not a dated count, such as levels, and of the model's other series."""

    chosen: ChosenModel
    series: str | None = None  # The observation that the user chose.

    @property
    def description(self) -> Description:
        return Description("network_model", self.chosen.model.name)

    @property
    def needs(self) -> DataNeeds:
        definition = self.chosen.definition
        series = counted_series(definition, self.series)
        observed = chosen_series(definition, None)
        return DataNeeds(series, dates_of_change(definition, series), regions_of(definition).labels, observed)

    def provenance(self, period: int) -> Provenance:
        return self.chosen.provenance()

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        check_something_to_fit(self.chosen.definition)
        needs = self.needs
        options = FitOptions("map", starts=_ROUGH_STARTS if effort is Effort.ROUGH else STARTS, seed=seed)
        request = FitRequest(self.chosen, options, list(needs.observed))
        data, _ = read_fit_data(request, inputs.known_file)
        horizon = _horizon(inputs, data)
        future = _aligned(ahead(data, horizon), needs.series)
        estimates = fit_data(request, _completed(data, inputs))
        random = np.random.default_rng(seed)
        paths = forecast_paths(estimates, future, random)
        counted = [k for k, target in enumerate(future) if target.series == needs.series]
        regions = []
        if counted and inputs.file.records.is_dated:
            regions = _region_samples(data, estimates, future, paths, counted, effort)
            late = {region.name: region for region in inputs.regions} if inputs.completeness else {}
            for index, k in enumerate(counted):
                if own := late.get(regions[index].name):
                    regions[index] = replace(regions[index], nowcast=fitted_nowcast(estimates, future[k], own, random))
        if effort is not Effort.REPORT:
            return ForecastSamples(regions)

        # What was reported after the cut-off is the fit's test period.
        request = replace(request, until=inputs.cut_off, horizon=horizon)
        whole, notes = read_fit_data(request, inputs.file)
        rows = list(series_rows(estimates, whole, random))
        forecasts = {target.label: forecast_rows(target, own) for target, own in zip(future, paths, strict=True)}
        findings = findings_of(estimates, estimates.posterior.targets, data.start)
        return ForecastSamples(regions, make_record(request, inputs.file, whole, findings, rows, forecasts, notes))


def _completed(data: FitData, inputs: ForecastInputs) -> FitData:
    """With the newest counts scaled up, and without those that are still mostly to come."""
    targets = []
    for target, readings in zip(data.targets, data.readings, strict=True):
        completeness = inputs.completeness.get(readings.region or "all")
        if completeness and data.start and target.series == inputs.needs.series and target.measure == "new":
            ages = ((inputs.last_date - data.start).days - target.ends) // inputs.period
            counts = np.zeros(ages.max() + 1)
            counts[-1 - ages] = target.values
            target = replace(target, values=completed_counts(counts, completeness, FITTED_SHARE)[-1 - ages])
            target = target.where(np.isfinite(target.values))
        targets.append(target)
    return replace(data, targets=targets)


def _horizon(inputs: ForecastInputs, data: FitData) -> int:
    """By default that of the counts, which the report uses. With none, it goes by the period of the first series."""
    if inputs.wanted_horizon is not None:
        return inputs.wanted_horizon
    if inputs.reported.series:
        return inputs.horizon
    first, second = ahead(data, 2)[0].ends
    return DEFAULT_HORIZONS[1 if second - first == 1 else 7]


def _aligned(future: list[ObservedSeries], series: str | None) -> list[ObservedSeries]:
    """A region whose counts end sooner is forecast for the same periods as the others."""
    latest = max((target.begins[0] for target in future if target.series == series), default=0)
    aligned = []
    for target in future:
        behind = latest - target.begins[0]
        if target.series == series and behind % (target.ends[0] - target.begins[0]) == 0:
            target = replace(target, begins=target.begins + behind, ends=target.ends + behind)
        aligned.append(target)
    return aligned


def _region_samples(
    data: FitData,
    estimates: Estimates,
    future: list[ObservedSeries],
    paths: list[Floats],
    counted: list[int],
    effort: Effort,
) -> list[RegionSamples]:
    """For the targets with the indices `counted`. Only a region that is forecast alone gets its history."""
    assert data.start is not None
    regions, shown = [], []
    for k in counted:
        target = future[k]
        last_day = int(target.begins[0])
        period = int(target.ends[0]) - last_day
        first_day = last_day if len(counted) > 1 else min(last_day, int(data.targets[k].ends[0]))
        ends = np.arange(last_day + period, first_day - 1, -period)[::-1]
        shown.append(ObservedSeries.of_periods(target.series, ends, np.minimum(ends, period), target.region))
        last_date = data.start + datetime.timedelta(last_day)
        regions.append(RegionSamples.of(data.readings[k].region or "all", last_date, np.rint(paths[k])))
    if effort is not Effort.REPORT:
        return regions
    trends = fitted_trends(estimates, shown, _TREND_DRAWS, len(paths[counted[0]]))
    return [replace(region, estimates=own) for region, own in zip(regions, trends, strict=True)]
