"""Forecast with a user's model: sample its posterior in each region apart, and run each draw on."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seirkit._cluster import parallel_map
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.observed_series import read_by_region
from seirkit._data.cases.readings import Readings
from seirkit._errors import InputError, RunError, bad_input, headline, one_line, quoted
from seirkit._fitting.data import chosen_series, line_up
from seirkit._fitting.diagnostics import fit_notes
from seirkit._fitting.estimate import DRAWS, Estimates, FitOptions, check_something_to_fit, estimate, make_posterior
from seirkit._fitting.misfit import misfit_in_words, misses
from seirkit._fitting.plausibility import check_people
from seirkit._fitting.predictive import forecast_paths
from seirkit._fitting.run import ChosenModel
from seirkit._fitting.tables import parameter_rows
from seirkit._forecasting.fitted_trend import FITTED_SHARE, fitted_nowcast, fitted_trends
from seirkit._forecasting.forecaster import Effort, ForecastSamples, NoForecast, RegionSamples, left_out
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description, Estimate
from seirkit._model.language.definition import Definition
from seirkit._model.model import definition_of
from seirkit._model.provenance import Provenance
from seirkit._notes import Note, joined
from seirkit._observation.completeness import completed_counts
from seirkit._observation.observed import ObservedSeries
from seirkit._progress import Progress, quietly
from seirkit._simulation.parameter_table import with_fixed_values

_NOISE_DRAWS = 5


def counted_series(definition: Definition, wanted: str | None = None) -> str | None:
    """The observation that is forecast: the one that is `wanted`, or cases, or else the first that counts a flow."""
    names = chosen_series(definition, None if wanted is None else [wanted])
    counting = [name for name in names if definition.observations[name].flows]
    return "cases" if "cases" in counting else next(iter(counting), None)


def forecast_series(definition: Definition, wanted: str | None = None) -> str:
    if series := counted_series(definition, wanted):
        return series
    levels = f"{quoted(wanted)} is a level" if wanted else "this model observes only levels"
    problem = f"the forecast of a model that does not drift is of new counts, and {levels}"
    hint = (
        "To forecast a level, let a parameter drift, like R0 = { value = 2, walk = 0.05 }. "
        'Or add an observation like cases = { new = "FLOW" }.'
    )
    raise bad_input(f"{definition.origin}, observations", problem, hint)


def dates_of_change(definition: Definition, series: str | None) -> list[datetime.date]:
    if series is None or definition.start is None:
        return []
    return [definition.start + datetime.timedelta(change.day) for change in definition.observations[series].changes]


@dataclass(frozen=True)
class FittedModelForecaster:
    """A rough forecast takes the Laplace approximation in place of MCMC."""

    chosen: ChosenModel
    series: str | None = None  # The observation that the user chose.

    @property
    def description(self) -> Description:
        return Description("fitted_model", self.chosen.model.name)

    @property
    def needs(self) -> DataNeeds:
        series = forecast_series(self.chosen.definition, self.series)
        return DataNeeds(series, dates_of_change(self.chosen.definition, series))

    def provenance(self, period: int) -> Provenance:
        return self.chosen.provenance()

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        if inputs.is_of_many:
            return ForecastSamples(self._in_each_region(inputs, seed, effort))
        return ForecastSamples([self._in_region(inputs, inputs.regions[0], seed, effort)])

    def _in_each_region(
        self, inputs: ForecastInputs, seed: int, effort: Effort
    ) -> Iterator[RegionSamples | NoForecast]:
        def attempt(index: int) -> RegionSamples | NoForecast:
            try:
                with quietly():
                    return self._in_region(inputs, inputs.regions[index], seed, effort)
            except (InputError, RunError) as error:
                return NoForecast(inputs.regions[index].name, one_line(error))

        yield from left_out(inputs.failures)
        progress = Progress()
        for done, samples in enumerate(parallel_map(attempt, range(len(inputs.regions))), 1):
            progress.say(f"Fitted {done:,} of {len(inputs.regions):,} regions.")
            yield samples

    def _in_region(self, inputs: ForecastInputs, region: RegionSeries, seed: int, effort: Effort) -> RegionSamples:
        model = self.chosen.model
        if self.chosen.has_own_population and region.population is not None:
            model, _ = with_fixed_values(model, {"population": region.population})
        definition = definition_of(model)
        name = forecast_series(definition, self.series)
        series = region.series
        screened = region.screened

        ends = series.first.toordinal() + series.period * np.arange(len(series.counts))
        counts = completed_counts(screened.counts, region.completeness, FITTED_SHARE)
        past = replace(ObservedSeries.of_periods(name, ends, series.period * screened.spans), values=counts)
        file = inputs.known_file if inputs.history else inputs.file
        file = file.of_region(region.name) if inputs.is_of_many else file
        others, notes = _other_series(definition, name, file, series.last_date)
        readings = [(name, region.readings), *others.items()]
        data = line_up(definition, readings, False, None, None, None, past.where(np.isfinite(past.values)))

        notes += [*self.chosen.cautions, *check_people(definition, data.targets)]
        if definition.fitted:
            check_something_to_fit(definition)
        else:
            notes.append(Note("No parameter of the model has a prior or bounds, so its curve was not fitted.", True))
        options = FitOptions("map" if effort is Effort.ROUGH else "mcmc", seed=seed)
        estimates = estimate(make_posterior(definition, data.targets, data.first_weekday, options), options)

        days = ends - (data.start.toordinal() if data.start and region.readings.is_dated else 0)
        ahead = days[-1] + series.period * np.arange(1, inputs.horizon + 1)
        future = ObservedSeries.of_periods(name, ahead, series.period)
        random = inputs.random(region.name, seed)
        [paths] = forecast_paths(estimates, [future], random, _NOISE_DRAWS)
        samples = RegionSamples.of(region.name, series.last_date, np.rint(paths))
        samples = replace(samples, nowcast=fitted_nowcast(estimates, future, region, random))
        if effort is not Effort.REPORT:
            return samples

        parameters = {}
        if estimates.optima:
            notes += fit_notes(estimates)
            parameters = {one.name: Estimate(one.estimate, one.lower, one.upper) for one in parameter_rows(estimates)}
        if screened.has_weekday_effects and not definition.observations[name].weekdays:
            text = f"The counts seem to differ by weekday. To allow for that, add weekdays = true to {name}."
            notes.append(Note(text))
        shown = ObservedSeries.of_periods(name, np.append(days[days >= series.period], ahead[0]), series.period)
        [trends] = fitted_trends(estimates, [shown], DRAWS, inputs.horizon)
        trends = replace(trends, parameters=parameters, notes=[*notes, *data.notes], misfit=_misfit(estimates, name))
        return replace(samples, estimates=trends)


def _misfit(estimates: Estimates, series: str) -> str | None:
    [target] = [one for one in estimates.posterior.targets if one.series == series]
    [prediction] = estimates.posterior.with_targets([target]).predictions(estimates.centre[None])
    expected = prediction.mean[0]
    return misfit_in_words(series, target.values, expected) if misses(target.values, expected) else None


def _other_series(
    definition: Definition, forecast: str, file: CaseFile, last: datetime.date
) -> tuple[dict[str, Readings], list[Note]]:
    found, notes = {}, []
    for name in [name for name in definition.observations if name != forecast]:
        try:
            flows = [name] if definition.observations[name].kind == "new" else []
            other = read_by_region(file, [name], flows, None, last.toordinal())[0][0][1].until(last)
        except InputError as error:
            notes.append(Note(f"The model also observes {name}, which was left out. {headline(error)}.", True))
            continue
        if np.isfinite(other.values).any():
            found[name] = other
    if found:
        notes.append(Note(f"The model was also fitted to {joined(list(found))}."))
    return found, notes
