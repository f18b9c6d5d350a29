"""From a finished filter to each place's paths, estimates and saved state."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from seirkit._arrays import Booleans, Floats
from seirkit._errors import failed_run, in_context
from seirkit._filtering.ensemble_kalman import Filtered, FilterProblem
from seirkit._filtering.projection import EnsembleState, Paths, Projection, SeriesState
from seirkit._filtering.series import DailySeries
from seirkit._filtering.smoother import History
from seirkit._forecasting.drifting.diagnosis import jump_notes, misfit_of
from seirkit._forecasting.drifting.problem import Site
from seirkit._forecasting.fitted_trend import POISSON_DISPERSION, continued_counts
from seirkit._forecasting.forecaster import NoForecast, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.results import BANDS, Estimate, RegionEstimates, Trend
from seirkit._forecasting.saved_forecast import SavedPlace
from seirkit._notes import Note
from seirkit._observation.nowcast import draw_nowcast
from seirkit._r0.next_generation import REPRODUCTION

_MOST_FAILED = 0.01
_SHOWN_DAYS = 120
_STATISTICS = {"value": BANDS.index("median"), "lower": 0, "upper": len(BANDS) - 1, "mean": len(BANDS)}


@dataclass(frozen=True)
class Outlook:
    inputs: ForecastInputs
    problem: FilterProblem
    sites: Sequence[Site]
    filtered: Filtered
    sizes: Mapping[str, Floats]
    day_zero: datetime.date
    paths: int

    @property
    def _is_total(self) -> bool:
        return self.problem.series[0].is_total

    def forecasts(self, notes: list[Note]) -> tuple[list[RegionSamples | NoForecast], list[SavedPlace]]:
        """Only a filter with a history gives estimates, and a state to save."""
        whole = self._state()
        count = len(self.sites)
        regions: list[RegionSamples | NoForecast] = []
        saved = []
        # Places that are apart are run on apart, as their scenarios will be.
        for part in [range(count)] if self.problem.definition.regions else [range(k, k + 1) for k in range(count)]:
            state = whole.of_sites(slice(part.start, part.stop))
            made = self._of_part(state, part, notes)
            regions += made
            if self.filtered.history:
                saved.append(self._saved(state, part))
        return regions, saved

    def _state(self) -> EnsembleState:
        problem = self.problem
        series = {one.name: self._series_state(k, one) for k, one in enumerate(problem.series)}
        parameters = {**self.filtered.parameters, **self.sizes}
        return EnsembleState(
            problem.last_day, self.filtered.ensemble.people, parameters, problem.values, series, problem.seeds
        )

    def _series_state(self, k: int, daily: DailySeries) -> SeriesState:
        ensemble = self.filtered.ensemble
        own = next(site.series[daily.name].series for site in self.sites if daily.name in site.series)
        expected = np.median(ensemble.expected[k], axis=1)
        reported = daily.values[-1]
        if daily.is_total:
            reported = reported * (expected + 1e-9) / (expected + 1e-9).sum()
        return SeriesState(
            period=own.period,
            days_so_far=(self.inputs.last_date - own.last_date).days,
            so_far=ensemble.expected[k],
            recent=ensemble.recent[k],
            weekdays=daily.weekdays[-7:].T,
            noise_size=daily.sizes[-1],
            latest=np.where(np.isfinite(reported), reported, expected),
            is_total=daily.is_total,
        )

    def _of_part(self, state: EnsembleState, part: range, notes: list[Note]) -> list[RegionSamples]:
        inputs = self.inputs
        definition = self.problem.definition
        lead = inputs.needs.series
        assert lead is not None
        by_name = {name: own for name, own in {lead: inputs, **inputs.others}.items() if name in state.series}
        days = max((own.last_date - inputs.last_date).days + own.horizon * own.period for own in by_name.values())
        projection = Projection(definition, state, self.paths)
        paths = projection.run(days, list(by_name))
        is_sound = _sound_paths(paths, definition.origin)
        reports = {name: projection.reports(name, paths.expected[name])[..., is_sound] for name in by_name}
        held = None
        if self.filtered.history:
            held = replace(projection, paths=state.people.shape[2], drift_days=0).run(2, list(by_name))
        made = []
        for index, k in enumerate(part[:1] if self._is_total else part):
            samples = {}
            for name, region in self.sites[k].series.items():
                horizon = by_name[name].horizon
                one = RegionSamples.of(region.name, region.series.last_date, reports[name][:horizon, index])
                one = replace(one, nowcast=self._nowcast(name, region, k))
                if held:
                    trends = held.trends[name].sum(axis=1) if self._is_total else held.trends[name][:, index]
                    own_notes = [*notes, *self.sites[k].notes] if name == lead else []
                    one = replace(one, estimates=self._estimates(name, region, k, trends, horizon, own_notes))
                samples[name] = one
            made += [replace(samples.pop(lead), others=samples)] if samples else []
        return made

    def _of_site(self, values: Floats, k: int, axis: int) -> Floats:
        return np.asarray(values.sum(axis=axis) if self._is_total else values.take(k, axis=axis))

    def _nowcast(self, name: str, region: RegionSeries, k: int) -> Floats | None:
        if region.completeness is None:
            return None
        series = region.series
        daily = self.problem.series[self.problem.names.index(name)]
        by_day = self._of_site(self.filtered.last_expected[:, self.problem.names.index(name)], k, axis=1)
        newest_first = by_day[::-1][(self.inputs.last_date - series.last_date).days :: series.period]
        expected = newest_first[: min(len(region.completeness), len(series.counts))][::-1]
        expected = np.tile(np.maximum(expected, 0), self.paths // expected.shape[1])
        is_negbin = self.problem.definition.observations[name].noise == "negbin"
        dispersion = np.full(expected.shape[1], daily.sizes[-1, k] if is_negbin else POISSON_DISPERSION)
        random = np.random.default_rng([*self.problem.seeds[k], 2])
        return draw_nowcast(series.counts[-len(expected) :], region.completeness, expected, dispersion, random)

    def _estimates(
        self, name: str, region: RegionSeries, k: int, trends: Floats, horizon: int, notes: list[Note]
    ) -> RegionEstimates:
        """`trends` are each member's, by day from today, if its walks stay where they are."""
        filtered = self.filtered
        history = filtered.history
        assert history is not None
        series = region.series
        seen = self.problem.definition.observations[name]
        trends = np.maximum(trends[:, np.isfinite(trends).all(axis=0)], 0) + 1e-9
        growth = np.log(trends[2] / trends[1])
        days = 1 if seen.kind == "level" else series.period
        # A period's count stands for its middle day.
        behind = 1 + (self.inputs.last_date - series.last_date).days + (days - 1) / 2
        now = days * trends[1] * np.exp(-growth * behind)

        last = (series.last_date - self.day_zero).days - history.first_day
        ends = np.arange(last, days - 2, -series.period)[: len(series.counts)][::-1]
        by_day = self._of_site(history.trends[name], k, axis=1)[:, : len(BANDS)]
        sums = np.cumsum(np.vstack([np.zeros(len(BANDS)), by_day]), axis=0)
        has_reproduction = history.reproduction is not None and not self._is_total
        reproduction = history.smoothed[REPRODUCTION][ends, k] if has_reproduction else np.full((len(ends), 6), np.nan)
        row = self.problem.names.index(name)
        errors = filtered.surprises[row, :, k], filtered.anchored[row, :, k]
        is_lead = name == self.inputs.needs.series
        estimated = {**filtered.parameters, **self.sizes} if is_lead and not self._is_total else {}
        if region.screened.has_weekday_effects and not seen.weekdays and seen.kind != "level":
            notes = [
                *notes,
                Note(f"{name}: the counts seem to differ by weekday. For that, add weekdays = true to it."),
            ]
        if (early := (self.day_zero - series.first).days) > series.period:
            notes = [*notes, Note(f"{name}: the {early:,} days before the model's start were left out.", True)]
        return RegionEstimates(
            reproduction=reproduction,
            incidence=sums[ends + 1] - sums[ends + 1 - days],
            trend=Trend.of(
                history.reproduction[k] if has_reproduction and history.reproduction is not None else None, growth
            ),
            continued=continued_counts(now, growth, series.period, horizon),
            parameters={one: Estimate.of(values[k]) for one, values in estimated.items()},
            has_weekday_effects=bool(seen.weekdays) and region.screened.has_weekday_effects,
            notes=[*notes, *jump_notes(name, *errors, self.day_zero)],
            misfit=misfit_of(name, *errors),
            states=self._states(history, k) if is_lead else None,
        )

    def _states(self, history: History, k: int) -> pd.DataFrame:
        days = range(history.first_day, self.problem.last_day + 1)
        dates = [(self.day_zero + datetime.timedelta(day)).isoformat() for day in days]
        regions = self.problem.definition.regions
        tables = []
        for site in range(len(self.sites)) if self._is_total else [k]:
            for estimate, by_name in (("filtered", history.filtered), ("smoothed", history.smoothed)):
                rows = np.concatenate([values[:, site] for values in by_name.values()])
                columns = {
                    "date": dates * len(by_name),
                    "location": regions.labels.names[site] if regions and self._is_total else "",
                    "name": np.repeat(list(by_name), len(dates)),
                    "estimate": estimate,
                }
                tables.append(pd.DataFrame(columns | {title: rows[:, column] for title, column in _STATISTICS.items()}))
        return pd.concat(tables, ignore_index=True)

    def _saved(self, state: EnsembleState, part: range) -> SavedPlace:
        sites = [self.sites[k] for k in (part[:1] if self._is_total else part)]
        data = {name: _recent_data([site.series.get(name) for site in sites]) for name in state.series}
        readings = next(one.readings for site in sites for one in site.series.values())
        names = [] if self.problem.definition.regions else [sites[0].name, *readings.all_names]
        return SavedPlace(list(dict.fromkeys(names)), self.inputs.last_date, state, data)


def _sound_paths(paths: Paths, origin: str) -> Booleans:
    """Leaving out many that failed would narrow the intervals."""
    is_sound = np.all([np.isfinite(one[-1]).all(axis=0) for one in paths.expected.values()], axis=0)
    if is_sound.mean() < 1 - _MOST_FAILED:
        failure = paths.failure or failed_run(origin, "an observation is not finite", "Look for a division by zero.")
        raise in_context(f"The model fails on {1 - is_sound.mean():.0%} of the forecast's paths.", failure)
    return np.asarray(is_sound)


def _recent_data(regions: Sequence[RegionSeries | None]) -> list[Floats]:
    """For each site, the last periods' reports."""
    return [
        np.zeros(0) if one is None else one.series.shared_counts[-_SHOWN_DAYS // one.series.period :] for one in regions
    ]
