"""From a forecaster and its inputs to a ForecastSet."""

import collections
import datetime
import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._beside import beside
from seirkit._data.cases.measure import CASES
from seirkit._data.cases.periods import MONTHLY, periods_between
from seirkit._data.cases.screening import ScreenedSeries
from seirkit._data.cases.series import Series
from seirkit._data.tables.column_titles import SERIES, describe
from seirkit._errors import InputError, failed_run
from seirkit._fitting.misfit import misfit_of
from seirkit._forecasting.capacity import Capacities, CapacityRisk
from seirkit._forecasting.course import banded, pace_of, recent_cases, reproduction_table
from seirkit._forecasting.forecaster import Effort, Forecaster, NoForecast, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.recent_skill import recent_skill
from seirkit._forecasting.results import Estimate, ForecastSet, Nowcast, Recent, RecentSkill, RegionForecast
from seirkit._forecasting.saved_forecast import SavedForecast
from seirkit._model.provenance import Provenance, input_entry
from seirkit._notes import Note, counted, long_date
from seirkit._scoring import quantiles_of
from seirkit._spelling import column_option, option

_FEW_COUNTS = {1: 14, 7: 5, MONTHLY: 5}
_FAR_AHEAD_DAYS = 35
_FEW_CASES = 20
_NO_SKILL = "It has lately done no better than a flat line on these data."
_MOST_CAUTIONS = 8
_MANY_REGIONS = 10


def shown_regions(inputs: ForecastInputs) -> list[RegionSeries]:
    """Those that get a forecast of their counts in the report. A model with regions can do without any."""
    try:
        return inputs.regions
    except InputError:
        if inputs.needs.regions:
            return []
        raise


@dataclass(frozen=True)
class ForecastRequest:
    forecaster: Forecaster
    seed: int
    kept_paths: int
    capacities: Capacities
    draws_record: bool  # Whether the earlier forecasts are kept, for a chart.
    on_samples: Callable[[RegionSamples], None] | None = None  # It is shown all of each region's paths.


def run_forecast(inputs: ForecastInputs, request: ForecastRequest) -> ForecastSet:
    forecaster = request.forecaster
    seed = request.seed
    shown = shown_regions(inputs)
    request.capacities.check(inputs.series_names if shown else [], shown)
    if not shown:
        fit = forecaster.forecast(inputs, seed, Effort.REPORT).fit
        return ForecastSet([], False, {}, (), Provenance({}, []), fit)
    length = counted(max(len(region.series.counts) for region in inputs.regions), inputs.leader.unit)
    places = f" {counted(len(shown), 'region')}" if inputs.is_of_many else ""
    logging.getLogger("seirkit").info("Forecasting%s from %s of data.", places, length)

    record = functools.partial(recent_skill, inputs, forecaster, seed, request.draws_record)
    # A model would be compiled in both processes.
    with beside(record, len(shown) >= _MANY_REGIONS and not forecaster.description.model_name) as wait_for_skills:
        return _forecast_set(inputs, request, wait_for_skills)


def _forecast_set(
    inputs: ForecastInputs,
    request: ForecastRequest,
    wait_for_skills: Callable[[], Mapping[tuple[str, str], RecentSkill]],
) -> ForecastSet:
    forecaster = request.forecaster
    seed = request.seed
    shown = {region.name: region for region in inputs.regions}
    finish = _Finisher(inputs, request)
    finish_others = {name: _Finisher(other, request) for name, other in inputs.others.items()}
    samples = forecaster.forecast(inputs, seed, Effort.REPORT)
    notes = [*inputs.file.notes, *inputs.reported.notes] if inputs.is_of_many else []
    shared_notes = inputs.notes
    regions, failures = [], {}
    for one in samples.regions:
        if isinstance(one, NoForecast):
            failures[one.name] = one.reason
        elif one.name in shown and one.last_date == inputs.last_date:
            if request.on_samples:
                request.on_samples(one)
            own = finish(one)
            others = tuple(finish_others[name](other) for name, other in one.others.items())
            of_others = _notes_of_others(others, inputs, one.name)
            regions.append(replace(own, notes=(*own.notes, *of_others, *shared_notes), others=others))
        else:
            reason = inputs.failures.get(one.name, "Its dates do not match the others'.")
            notes.append(Note(f"The forecast for {one.name} is only in forecast.csv: {reason}", is_caution=True))
    if not regions and not samples.fit:
        name, reason = list(failures.items())[-1]
        raise failed_run("", "The model failed in every region", f"For {name}: {reason}")

    places_in_file = {name: place for place, name in enumerate(shown)}
    regions.sort(key=lambda one: places_in_file.get(one.region or "all", 0))
    if samples.fit:
        record = samples.fit.record
        of_fit = [*(Note(text, is_caution=True) for text in record.cautions), *map(Note, record.notes)]
        misfit = misfit_of(record, with_test=False)
        regions = [replace(one, notes=tuple(dict.fromkeys([*one.notes, *of_fit])), misfit=misfit) for one in regions]
    skills = wait_for_skills()
    regions = [_with_skills(one, skills) for one in regions]
    state = samples.state and _with_findings(samples.state, regions)
    times = collections.Counter(note for one in regions for note in dict.fromkeys(one.notes))
    common = [note for note in times if times[note] == len(regions) and inputs.is_of_many]
    regions = [replace(one, notes=tuple(note for note in one.notes if note not in common)) for one in regions]
    notes = list(dict.fromkeys([*notes, *common]))
    provenance = provenance_of(inputs, forecaster.provenance(inputs.period), seed)
    return ForecastSet(regions, inputs.is_of_many, failures, tuple(notes), provenance, samples.fit, state)


class _Finisher:
    """Turns the samples of one series into forecasts, a region at a time."""

    def __init__(self, inputs: ForecastInputs, request: ForecastRequest) -> None:
        self._inputs = inputs
        self._request = request
        self._regions = {region.name: region for region in inputs.regions}
        self._later = inputs.later_counts()

    def __call__(self, samples: RegionSamples) -> RegionForecast:
        region = self._regions[samples.name]
        name = self._inputs.series_names[0]
        until = None if self._inputs.ends_on else self._inputs.cut_off
        forecast = _region_forecast(name, region, samples, self._request, until, self._later[samples.name])
        limit = self._request.capacities.of(name, region)
        return forecast if limit is None else replace(forecast, capacity=CapacityRisk.of(limit, region, samples.paths))


def _notes_of_others(others: Sequence[RegionForecast], inputs: ForecastInputs, region: str) -> list[Note]:
    notes = [Note(f"{one.misfit}.", is_caution=True) for one in others if one.misfit]
    for name, other in inputs.others.items():
        if reason := other.failures.get(region):
            notes.append(Note(f"The series {name} was left out: {reason}", is_caution=True))
    for one in others:
        for note in one.notes:
            text, is_caution = note
            # In a series that nobody asked about, only a doubt on how it was read could move the rest much.
            named = text if text.startswith(f"{one.name}: ") else f"{one.name}: {text[0].lower()}{text[1:]}"
            notes.append(Note(named, is_caution and (one.capacity is not None or note in one.series.notes)))
    return notes


def _with_skills(forecast: RegionForecast, skills: Mapping[tuple[str, str], RecentSkill]) -> RegionForecast:
    region = forecast.region or "all"
    others = tuple(replace(one, skill=skills[region, one.name]) for one in forecast.others)
    return replace(forecast, skill=skills[region, ""], others=others)


def _with_findings(state: SavedForecast, regions: Sequence[RegionForecast]) -> SavedForecast:
    """What scenarios from each place should know of its forecast."""
    by_name = {one.region or "all": one for one in regions}
    places = []
    for place in state.places:
        own = [by_name[place.names[0]]] if place.names else regions
        forecasts = [one for region in own for one in region.all_series]
        capacity = {
            one.name + ("" if place.names or not one.region else f"@{one.region}"): one.capacity.limit
            / (1 if one.measure.is_level else one.series.period)
            for one in forecasts
            if one.capacity
        }
        misfit = next(filter(None, (one.main_misfit for one in own)), None)
        doubts = [note.text for one in own for note in one.notes if note.is_caution]
        has_no_skill = all((one.skill.relative_score or 0) >= 1 for one in own)
        cautions = dict.fromkeys([_NO_SKILL, *doubts] if has_no_skill else doubts)
        places.append(replace(place, capacity=capacity, misfit=misfit, cautions=tuple(cautions)[:_MOST_CAUTIONS]))
    return replace(state, places=places)


def _region_forecast(
    name: str,
    region: RegionSeries,
    samples: RegionSamples,
    request: ForecastRequest,
    until: datetime.date | None,
    later: Floats,
) -> RegionForecast:
    series = region.series
    screened = region.screened
    paths = samples.paths
    estimates = samples.estimates
    assert estimates is not None
    recent = recent_cases(region, estimates.generation)
    length = len(series.counts)
    if region.imports is not None and series.measure == CASES:
        series = replace(series, measure=CASES._replace(many="local cases", one="local case"))

    def total(paths: Floats) -> Estimate:
        outcome = paths.sum(axis=0) if series.measure.adds_up else paths[-1]
        return Estimate(*np.quantile(outcome, [0.5, 0.025, 0.975], method="inverted_cdf").tolist())

    nowcast = None
    if samples.nowcast is not None and region.completeness is not None:
        last = slice(length - len(samples.nowcast), length)
        quantiles = quantiles_of(samples.nowcast)
        nowcast = Nowcast(quantiles, series.counts[last], later[last], region.completeness.is_assumed)
    return RegionForecast(
        region=region.readings.region,
        names=region.readings.names,
        last_report=None if screened.last_report is None else series.date(screened.last_report),
        forecaster=request.forecaster.description,
        population=region.population,
        is_total=region.is_total,
        series=series,
        dumps=tuple(screened.dumps),
        set_aside=(*screened.dumps, *([] if screened.after_dump is None else [screened.after_dump])),
        notes=(
            *series.notes,
            *screened.notes,
            *_cautions(series, screened, until, len(paths), recent),
            *([] if name in request.forecaster.needs.measured else _fraction_notes(series)),
            *([] if request.forecaster.needs.series else _kind_notes(region)),
            *estimates.notes,
        ),
        has_weekday_effects=estimates.has_weekday_effects,
        trend=estimates.trend if recent.cases else None,
        parameters=estimates.parameters,
        reproduction=reproduction_table(region, estimates.reproduction, estimates.generation),
        incidence=banded(region, estimates.incidence),
        quantiles=samples.quantiles,
        total=total(paths),
        later=later[length:],
        samples=paths[:, : request.kept_paths].copy(),
        skill=RecentSkill(),
        misfit=estimates.misfit,
        continued=total(estimates.continued),
        recent=recent,
        pace=pace_of(region, estimates, paths),
        nowcast=nowcast,
        imports=region.imports,
        generation=estimates.generation,
        name=name,
        drivers=estimates.drivers,
        states=estimates.states,
    )


def _cautions(
    series: Series, screened: ScreenedSeries, until: datetime.date | None, horizon: int, recent: Recent
) -> list[Note]:
    texts = []
    usable = int(np.isfinite(screened.counts).sum())
    if usable < _FEW_COUNTS[series.period]:
        texts.append(
            f"The forecast rests on only {counted(usable, series.unit)} of {series.measure.counted}, "
            "and may change a lot."
        )
    elif not recent.are_too_few and recent.cases < _FEW_CASES:
        texts.append(f"There are so few recent {series.measure.many} that R(t) and the growth rate say little.")
    last = series.last_date
    if until and periods_between(last, until, series.period)[0] > 0:
        texts.append(f"The last count before the cut-off is for {long_date(last)}, so the forecast starts from there.")
    known = np.flatnonzero(np.isfinite(series.counts))
    gaps = np.diff(known[-_FEW_COUNTS[series.period] :]) * series.period
    if len(gaps) and gaps.max() > max(_FAR_AHEAD_DAYS, 3 * series.period):
        texts.append(f"The latest counts follow a gap of {gaps.max():,} days. Check their dates for a mistyped year.")
    if horizon * series.period > max(_FAR_AHEAD_DAYS, 3 * series.period):
        reach = "three months" if series.period == MONTHLY else "a month"
        texts.append(f"Beyond about {reach}, the forecast shows what could happen more than what is likely.")
    return [Note(text, is_caution=True) for text in texts]


def _kind_notes(region: RegionSeries) -> list[Note]:
    """For a column that was chosen by its title, which does not say whether it counts arrivals or those present."""
    readings = region.readings
    is_by_title = readings.how.series is not None and readings.how.series not in SERIES
    if (
        not is_by_title
        or not region.series.measure.is_count
        or readings.how.counts
        or region.series.kind != "new"
        or describe(readings.column).meaning
    ):
        return []
    text = (
        f"“{readings.column}” was read as new counts, and added up over the days. If it is the number at one time, add "
        f"{option('counts', 'current')}; or for beds, "
        f"use {option('series', 'beds')} with {column_option('beds', readings.column)}."
    )
    return [Note(text, is_caution=True)]


def _fraction_notes(series: Series) -> list[Note]:
    text = (
        "The figures are not whole numbers, but were taken for counts of people. If they are rates or averages, the "
        f"ranges are wrong: add {option('units', 'rate')}, or give the counts themselves."
    )
    are_fractions = np.nanmean(np.where(np.isnan(series.counts), np.nan, series.counts % 1 != 0)) > 0.5
    return [Note(text, is_caution=True)] if are_fractions and series.measure.is_count else []


def provenance_of(inputs: ForecastInputs, own: Provenance, seed: int) -> Provenance:
    """`own` is the forecaster's."""
    region = inputs.regions[0]
    readings = region.readings
    options = {
        "population": None if inputs.is_of_many else region.population,
        **own.options,
        "horizon": inputs.horizon,
        "until": inputs.cut_off.isoformat() if inputs.cut_off else None,
        **readings.how.given(),
        "region": None if inputs.is_of_many else readings.region,
        "column": readings.column,
        "counts": region.series.kind,
        "date_order": readings.how.date_order,
    }
    if inputs.completeness and "completeness" in options:
        options["completeness"] = None  # It was estimated.
    tables = {"data": inputs.file.table}
    if inputs.history and inputs.history.is_apart:
        tables["vintages"] = inputs.history.records.table
    entries = [input_entry(role, table.origin, table.sha256) for role, table in tables.items()]
    return Provenance(options, [*entries, *own.inputs], seed)
