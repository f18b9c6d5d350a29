"""From a forecaster and its inputs to a ForecastSet."""

import collections
import datetime
import logging
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.measure import CASES
from seirkit._data.cases.screening import ScreenedSeries
from seirkit._data.cases.series import Series
from seirkit._errors import InputError, failed_run
from seirkit._fitting.misfit import misfit_of
from seirkit._forecasting.course import banded, pace_of, recent_cases, reproduction_table
from seirkit._forecasting.forecaster import Effort, Forecaster, NoForecast, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.recent_skill import recent_skill
from seirkit._forecasting.results import Estimate, ForecastSet, Nowcast, Recent, RecentSkill, RegionForecast
from seirkit._model.provenance import Provenance, input_entry
from seirkit._notes import Note, counted, long_date
from seirkit._scoring import quantiles_of

_FEW_COUNTS = {1: 14, 7: 5}
_FAR_AHEAD_DAYS = 35
_FEW_CASES = 20


def shown_regions(inputs: ForecastInputs) -> list[RegionSeries]:
    """Those that get a forecast of their counts in the report. A model with regions can do without any."""
    try:
        return inputs.regions
    except InputError:
        if inputs.needs.regions:
            return []
        raise


def run_forecast(inputs: ForecastInputs, forecaster: Forecaster, seed: int, kept_paths: int) -> ForecastSet:
    shown = {region.name: region for region in shown_regions(inputs)}
    if not shown:
        fit = forecaster.forecast(inputs, seed, Effort.REPORT).fit
        return ForecastSet([], False, {}, (), Provenance({}, []), fit)
    length = counted(max(len(region.series.counts) for region in inputs.regions), inputs.leader.unit)
    places = f" {counted(len(shown), 'region')}" if inputs.is_of_many else ""
    logging.getLogger("seirkit").info("Forecasting%s from %s of data.", places, length)

    later = inputs.later_counts()
    samples = forecaster.forecast(inputs, seed, Effort.REPORT)
    notes = [*inputs.file.notes, *inputs.reported.notes] if inputs.is_of_many else []
    shared_notes = inputs.notes
    regions, failures = [], {}
    for one in samples.regions:
        if isinstance(one, NoForecast):
            failures[one.name] = one.reason
        elif one.name in shown and one.last_date == inputs.last_date:
            region = shown[one.name]
            own = _region_forecast(region, one, forecaster, inputs.cut_off, later[one.name], kept_paths)
            regions.append(replace(own, notes=(*own.notes, *shared_notes)))
        else:
            reason = inputs.failures.get(one.name, "Its dates do not match the others'.")
            notes.append(Note(f"The forecast for {one.name} is only in forecast.csv: {reason}", is_caution=True))
    if not regions and not samples.fit:
        name, reason = list(failures.items())[-1]
        raise failed_run("", "The model failed in every region", f"For {name}: {reason}")

    if samples.fit:
        record, _ = samples.fit
        of_fit = [*(Note(text, is_caution=True) for text in record.cautions), *map(Note, record.notes)]
        misfit = misfit_of(record, with_test=False)
        regions = [replace(one, notes=tuple(dict.fromkeys([*one.notes, *of_fit])), misfit=misfit) for one in regions]
    skills = recent_skill(inputs, forecaster, seed)
    times = collections.Counter(note for one in regions for note in dict.fromkeys(one.notes))
    common = [note for note in times if times[note] == len(regions) and inputs.is_of_many]
    regions = [
        replace(one, skill=skills[one.region or "all"], notes=tuple(note for note in one.notes if note not in common))
        for one in regions
    ]
    notes = list(dict.fromkeys([*notes, *common]))
    provenance = provenance_of(inputs, forecaster.provenance(inputs.period), seed)
    return ForecastSet(regions, inputs.is_of_many, failures, tuple(notes), provenance, samples.fit)


def _region_forecast(
    region: RegionSeries,
    samples: RegionSamples,
    forecaster: Forecaster,
    until: datetime.date | None,
    later: Floats,
    kept_paths: int,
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
        outcome = paths[-1] if series.measure.is_level else paths.sum(axis=0)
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
        forecaster=forecaster.description,
        population=region.population,
        is_total=region.is_total,
        series=series,
        dumps=tuple(screened.dumps),
        set_aside=(*screened.dumps, *([] if screened.after_dump is None else [screened.after_dump])),
        notes=(
            *series.notes,
            *screened.notes,
            *_cautions(series, screened, until, len(paths), recent),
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
        samples=paths[:, :kept_paths].copy(),
        skill=RecentSkill(),
        misfit=estimates.misfit,
        continued=total(estimates.continued),
        recent=recent,
        pace=pace_of(region, estimates, paths),
        nowcast=nowcast,
        imports=region.imports,
        generation=estimates.generation,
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
    if until and (until - last).days >= series.period:
        texts.append(f"The last count before the cut-off is for {long_date(last)}, so the forecast starts from there.")
    known = np.flatnonzero(np.isfinite(series.counts))
    gaps = np.diff(known[-_FEW_COUNTS[series.period] :]) * series.period
    if len(gaps) and gaps.max() > _FAR_AHEAD_DAYS:
        texts.append(f"The latest counts follow a gap of {gaps.max():,} days. Check their dates for a mistyped year.")
    if np.nanmean(np.where(np.isnan(series.counts), np.nan, series.counts % 1 != 0)) > 0.5:
        texts.append(
            "The figures are not whole numbers, but were taken for counts of people. If they are rates or "
            "averages, the ranges are wrong: give the counts themselves."
        )
    if horizon * series.period > _FAR_AHEAD_DAYS:
        texts.append("Beyond about a month, the forecast shows what could happen more than what is likely.")
    return [Note(text, is_caution=True) for text in texts]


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
