"""From one place's readings to an Outlook, by the default forecaster or with a user's model."""

import datetime
import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._analysis.filter_projection import project_by_filter
from seirkit._analysis.model_projection import ChosenModel, project_by_model
from seirkit._analysis.outlook import BANDS, QUANTILE_LEVELS, Estimate, Outlook
from seirkit._analysis.provenance import input_entry, model_entries
from seirkit._arguments import whole_number
from seirkit._arrays import Booleans, Floats
from seirkit._data.cases import Cases, readings_of
from seirkit._data.readings import Readings
from seirkit._data.screening import Evidence, screen
from seirkit._data.series import Series, build_series, on_grid
from seirkit._data.wording import Note, counted, long_date
from seirkit._errors import bad_input
from seirkit._inference.particles import MODEL, Disease
from seirkit._model.model import load_model
from seirkit._version import __version__

_log = logging.getLogger("seirkit")

_DEFAULT_HORIZONS = {1: 14, 7: 4}
_LEAST_COUNTS = 3
_FEW_COUNTS = {1: 14, 7: 5}
_FAR_AHEAD_DAYS = 35
# With no case in this many days, R(t) would be the prior and nothing else.
_INFORMATIVE_DAYS = 21
_FEW_CASES = 20


@dataclass(frozen=True)
class Request:
    model: Disease | ChosenModel
    horizon: int | None
    until: datetime.date | None
    seed: int
    other_inputs: tuple[dict[str, str], ...]


def make_outlook(cases: Cases, request: Request) -> Outlook:
    readings = readings_of(cases)
    known = _known_by(cases, readings, request.until)
    series, model = build_series(known), request.model
    horizon = _DEFAULT_HORIZONS[series.period]
    if request.horizon is not None:
        horizon = whole_number(
            request.horizon, f"horizon (in {series.unit}s)", 1, _limits.HORIZON_DAYS // series.period
        )
    explained = model.days_of_change if isinstance(model, ChosenModel) else ()
    evidence = screen(series, horizon, explained, keeps_dumps=readings.how.dumps == "keep")
    _check_enough(readings.origin, series, evidence, model.population if isinstance(model, Disease) else np.inf)
    _log.info("Forecasting from %s of data.", counted(len(series.counts), series.unit))
    if isinstance(model, Disease):
        projection = project_by_filter(evidence, model, horizon, request.seed)
    else:
        projection = project_by_model(known, series, evidence, model, horizon, request.seed)

    recent_cases = _running_sum(evidence.counts, _INFORMATIVE_DAYS // series.period)
    first = len(series.counts) - len(projection.incidence)
    dates = [series.date(index) for index in range(first, len(series.counts))]

    def bands(values: Floats, shown: Booleans) -> pd.DataFrame:
        columns = np.where(shown[first:, None] & np.isfinite(values), values, np.nan).T
        return pd.DataFrame({"date": dates, **dict(zip(BANDS, columns, strict=True))})

    totals = np.quantile(projection.paths.sum(axis=0), [0.5, 0.025, 0.975], method="inverted_cdf")
    cautions = _cautions(series, evidence, request, horizon, recent_cases[-1])
    return Outlook(
        region=readings.region,
        model=model if isinstance(model, Disease) else model.model.name,
        series=series,
        dumps=tuple(evidence.dumps),
        notes=(*series.notes, *evidence.notes, *cautions, *projection.notes),
        has_weekday_effects=projection.has_weekday_effects,
        trend=projection.trend if recent_cases[-1] > 0 else None,
        parameters=projection.parameters,
        reproduction=bands(projection.reproduction, recent_cases > 0),
        incidence=bands(projection.incidence, np.ones(len(series.counts), dtype=bool)),
        quantiles=np.quantile(projection.paths, QUANTILE_LEVELS, axis=1, method="inverted_cdf").T,
        total=Estimate(*totals.tolist()),
        later=_later_counts(readings, series, horizon),
        provenance=_provenance(readings, request, series, horizon),
    )


def _known_by(cases: Cases, readings: Readings, until: datetime.date | None) -> Readings:
    if until is None:
        return readings
    if until.toordinal() < readings.days[0]:
        problem = f"{until} is before the data, which begin on {datetime.date.fromordinal(readings.days[0])}"
        raise bad_input("until", problem, "Give a later date.")
    return readings_of(cases, until)


def _running_sum(counts: Floats, periods: int) -> Floats:
    return np.convolve(np.nan_to_num(counts), np.ones(periods))[: len(counts)]


def _check_enough(origin: str, series: Series, evidence: Evidence, population: float) -> None:
    usable = int(np.isfinite(evidence.counts).sum())
    if usable < _LEAST_COUNTS:
        problem = f"only {counted(usable, series.unit)} of new cases can be used, and a forecast needs {_LEAST_COUNTS}"
        raise bad_input(
            origin, problem, " ".join([*(note.text for note in evidence.notes), "Give more dates, or a later --until."])
        )
    most = _running_sum(evidence.counts, 91 // series.period).max()
    if most > population:
        problem = f"{population:,.0f} people cannot have had {most:,.0f} cases within three months"
        way_out = "Check the population. If the counts are a running total, add --counts cumulative."
        raise bad_input("population", problem, way_out if series.kind == "new" else "Check the population.")


def _cautions(series: Series, evidence: Evidence, request: Request, horizon: int, recent_cases: float) -> list[Note]:
    texts, usable = [], int(np.isfinite(evidence.counts).sum())
    if usable < _FEW_COUNTS[series.period]:
        texts.append(f"The forecast rests on only {counted(usable, series.unit)} of new cases, and may change a lot.")
    elif 0 < recent_cases < _FEW_CASES:
        texts.append("There are so few recent cases that R(t) and the growth rate say little.")
    last = series.date(len(series.counts) - 1)
    if request.until and (request.until - last).days >= series.period:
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


def _later_counts(readings: Readings, series: Series, horizon: int) -> Floats:
    whole = on_grid(readings.until(series.date(len(series.counts) + horizon - 1)), series.kind, series.period)
    later = np.where(whole.spans == 1, whole.counts, np.nan)[len(series.counts) :]
    return np.pad(later, (0, horizon - len(later)), constant_values=np.nan)


def _provenance(readings: Readings, request: Request, series: Series, horizon: int) -> dict[str, Any]:
    model = request.model
    return {
        "version": __version__,
        "seed": request.seed,
        "options": {
            **(vars(model) if isinstance(model, Disease) else model.options),
            "horizon": horizon,
            "until": request.until.isoformat() if request.until else None,
            **readings.how.given(),
            "region": readings.region,
            "column": readings.column,
            "counts": series.kind,
            "date_order": readings.how.date_order,
        },
        "inputs": [
            input_entry("data", readings.origin, readings.sha256),
            *request.other_inputs,
            *model_entries(load_model(MODEL) if isinstance(model, Disease) else model.original),
        ],
    }
