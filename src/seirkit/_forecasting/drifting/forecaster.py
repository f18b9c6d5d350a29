"""Filter a model in each place, or in all of its regions at once, and forecast every series that the data have."""

import collections
import datetime
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seirkit._cluster import parallel_map
from seirkit._days import day_of
from seirkit._errors import InputError, RunError, bad_input, listed, one_line
from seirkit._filtering.ensemble_kalman import FilterProblem, run_filter
from seirkit._filtering.reports import check_can_filter
from seirkit._filtering.sizes import draw_sizes
from seirkit._fitting.run import ChosenModel
from seirkit._forecasting.drifting.outlook import Outlook
from seirkit._forecasting.drifting.problem import Site, check_people, daily_series, day_zero_of, people_in
from seirkit._forecasting.drifting.screening import screened_together
from seirkit._forecasting.fitted_model import dates_of_change
from seirkit._forecasting.forecaster import Effort, ForecastSamples, NoForecast, RegionSamples, left_out
from seirkit._forecasting.inputs import ForecastInputs, stream_of
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description
from seirkit._forecasting.saved_forecast import SavedForecast, SavedPlace
from seirkit._model.equations import walks_in_words
from seirkit._model.model import document_of, load_model
from seirkit._model.provenance import Provenance
from seirkit._notes import Note, joined
from seirkit._progress import Progress, quietly
from seirkit._spelling import column_option

MEMBERS = 256
# With so many, each quantile is one path by either usual definition, so a baseline has the forecast's very figures.
PATHS = 2_001
_ROUGH = 96, 768  # Members and paths.
_PLACES_AT_ONCE = 12
_DAYS_SMOOTHED_AMONG_MANY = 98
_ENDLESS_POPULATION = 1e10

_Lot = tuple[list[RegionSamples | NoForecast], list[SavedPlace]]


@dataclass(frozen=True)
class DriftingModelForecaster:
    chosen: ChosenModel
    series: Sequence[tuple[str, str | None]]  # As `series_in` gives them.

    @property
    def description(self) -> Description:
        definition = self.chosen.definition
        return Description("drifting_model", self.chosen.model.name, walks_in_words(definition), self.is_endless)

    @property
    def needs(self) -> DataNeeds:
        definition = self.chosen.definition
        (first, _), *others = self.series
        explained = [date for name, _ in self.series for date in dates_of_change(definition, name)]
        measured = [name for name, seen in definition.observations.items() if not seen.is_count]
        return DataNeeds(first, explained, others=others, measured=measured)

    @functools.cached_property
    def is_endless(self) -> bool:
        """A built-in model's own population is only an example. With no other, susceptible people never run out."""
        if not self.chosen.cautions:
            return False
        example = load_model(self.chosen.definition.origin)
        return bool(
            document_of(example)["parameters"]["population"]
            == document_of(self.chosen.model)["parameters"]["population"]
        )

    def provenance(self, period: int) -> Provenance:
        return self.chosen.provenance()

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        saved = SavedForecast(self.chosen.model, PATHS, inputs.horizon * inputs.period, self.is_endless, [])
        regions = self._regions(inputs, seed, effort, saved.places)
        return ForecastSamples(regions, state=saved if effort is Effort.REPORT else None)

    def _regions(
        self, inputs: ForecastInputs, seed: int, effort: Effort, saved: list[SavedPlace]
    ) -> Iterator[RegionSamples | NoForecast]:
        def work(sites: list[Site]) -> _Lot:
            with quietly():
                return self._each_that_can(inputs, sites, seed, effort)

        sites = self._sites(inputs)
        order = {site.name: k for k, site in enumerate(sites)}
        yield from left_out(inputs.failures)
        if self.chosen.definition.regions:
            lots = [_in_model_order(self.chosen, sites)]
            matched = {site.name for site in lots[0]}
            yield from (
                NoForecast(one.name, "The model has no such region.") for one in sites if one.name not in matched
            )
        else:
            lots = self._lots(sites)
        progress = Progress()
        for done, (regions, places) in enumerate(parallel_map(work, lots), 1):
            progress.say(f"Filtered {sum(map(len, lots[:done])):,} of {len(sites):,} regions.")
            saved += places
            yield from sorted(regions, key=lambda one: order[one.name])

    def _sites(self, inputs: ForecastInputs) -> list[Site]:
        by_place = {region.name: {self.series[0][0]: region} for region in inputs.regions}
        for name, other in inputs.others.items():
            for region in (region for region in other.regions if region.name in by_place):
                by_place[region.name][name] = region
        sites = []
        for region in inputs.regions:
            population = region.population if self.chosen.has_own_population else None
            series, notes = screened_together(self.chosen.definition, by_place[region.name])
            sites.append(Site(region.name, series, _ENDLESS_POPULATION if self.is_endless else population, notes))
        return sites

    def _lots(self, sites: list[Site]) -> list[list[Site]]:
        """Places are filtered side by side if they have the same series from the same day, which changes no result."""
        alike = collections.defaultdict(list)
        for site in sites:
            alike[day_zero_of(self.chosen.definition, [site]), *site.series].append(site)
        size = _PLACES_AT_ONCE
        return [some[first : first + size] for some in alike.values() for first in range(0, len(some), size)]

    def _each_that_can(self, inputs: ForecastInputs, sites: list[Site], seed: int, effort: Effort) -> _Lot:
        try:
            return self._filtered(inputs, sites, seed, effort)
        except (InputError, RunError) as error:
            if not inputs.is_of_many or self.chosen.definition.regions:
                raise
            if len(sites) == 1:
                return [NoForecast(sites[0].name, one_line(error, inputs.file.table.origin))], []
        lots = [self._each_that_can(inputs, [site], seed, effort) for site in sites]
        return [one for regions, _ in lots for one in regions], [one for _, places in lots for one in places]

    def problem(self, inputs: ForecastInputs, sites: list[Site], seed: int) -> tuple[FilterProblem, datetime.date]:
        """With the date of its day 0."""
        definition = self.chosen.definition
        check_can_filter(definition, {name: None for site in sites for name in site.series})
        day_zero = day_zero_of(definition, sites)
        last_day = inputs.last_date.toordinal() - day_zero
        is_total = bool(definition.regions) and len(sites) > 1 and all(site.name == sites[0].name for site in sites)
        values = {} if sites[0].population is None else {"population": np.array([[one.population] for one in sites])}
        people = people_in(definition, values, len(sites))
        for site, own in zip(sites, people, strict=True):
            check_people(definition, site, float(people.sum() if definition.regions else own))
        # The cases come first, or else another flow, since those show infections soonest.
        names = [name for name in definition.observations if any(name in site.series for site in sites)]
        names.sort(key=lambda name: (definition.observations[name].kind == "level", name != "cases"))
        series = [daily_series(definition, name, sites, day_zero, last_day, is_total) for name in names]
        streams = [stream_of(site.name) if inputs.is_of_many else 0 for site in sites]
        seeds = [[seed, stream] for stream in (range(len(sites)) if definition.regions else streams)]
        return FilterProblem(definition, series, values, seeds), day_of(day_zero, inputs.file.records.is_dated)

    def _filtered(self, inputs: ForecastInputs, sites: list[Site], seed: int, effort: Effort) -> _Lot:
        members, paths = _ROUGH if effort is Effort.ROUGH else (MEMBERS, PATHS)
        problem, day_zero = self.problem(inputs, sites, seed)
        sizes = draw_sizes(problem, members)
        history_from = None
        if effort is Effort.REPORT:
            history_from = max(problem.last_day - _DAYS_SMOOTHED_AMONG_MANY, 0) if inputs.is_of_many else 0
        late = [(one.completeness, one.series.period) for site in sites for one in site.series.values()]
        last_days = max((len(ages) * period + 7 for ages, period in late if ages), default=0)
        sized = FilterProblem(problem.definition, problem.series, {**problem.values, **sizes}, problem.seeds)
        filtered = run_filter(sized, members, history_from, last_days)
        outlook = Outlook(inputs, problem, sites, filtered, sizes, day_zero, paths)
        return outlook.forecasts(self._notes(inputs))

    def _notes(self, inputs: ForecastInputs) -> list[Note]:
        definition = self.chosen.definition
        used = [self.series[0][0], *inputs.others]
        text = f"The model followed {joined(used)}."
        absent = [name for name in definition.observations if name not in dict(self.series)]
        if (
            absent
            and len(inputs.file.records.count_columns) > len(self.series)
            and not inputs.file.records.layout.rows_of
        ):
            text += f" It can also follow {joined(absent)}. If a column holds that, add {column_option(absent[0])}."
        return [Note(text)]


def _in_model_order(chosen: ChosenModel, sites: list[Site]) -> list[Site]:
    """One for each of the model's regions. A file of one place that is none of them is of their total."""
    regions = chosen.definition.regions
    assert regions is not None
    found = {}
    for site in sites:
        known = map(regions.labels.get, next(iter(site.series.values())).readings.all_names)
        if (index := next((index for index in known if index is not None), None)) is not None:
            found[index] = site
    if found:
        return [found.get(index, Site(name, {})) for index, name in enumerate(regions.labels.names)]
    readings = next(iter(sites[0].series.values())).readings
    if len(sites) > 1 or sites[0].name != "all":
        problem = f"none of its places is a region of the model: {listed(site.name for site in sites)}"
        raise bad_input(readings.origin, problem, f"The model has: {listed(regions.labels.names)}.")
    return sites * len(regions.labels)
