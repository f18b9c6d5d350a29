"""From a model and a case file to a FitRecord."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seirkit._arguments import calendar_date
from seirkit._arrays import Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.moments import at_moments
from seirkit._data.cases.observed_series import read_by_region
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._errors import bad_input
from seirkit._fitting.data import FitData, ahead, check_can_observe_between_days, line_up
from seirkit._fitting.estimate import PARTICLE_METHODS, Estimates, FitOptions, estimate, make_posterior
from seirkit._fitting.findings import Findings, findings_of
from seirkit._fitting.likelihood import Pointwise
from seirkit._fitting.plausibility import check_people
from seirkit._fitting.predictive import forecast_paths
from seirkit._fitting.profiles import profiled_indices
from seirkit._fitting.saved_fit import CHAINS, EXAMPLE_POPULATION, FIT_FORMAT, Ahead, FitRecord, FittedSeries, Row
from seirkit._fitting.tables import forecast_rows, series_rows
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition
from seirkit._model.model import Model, built_in_files, definition_of, model_text
from seirkit._model.provenance import Provenance, input_entry, model_entries
from seirkit._notes import Note
from seirkit._observation.observed import ObservedSeries
from seirkit._simulation.parameter_table import with_fixed_values
from seirkit._spelling import option


@dataclass(frozen=True)
class ChosenModel:
    original: Model
    model: Model  # With the user's start and values.
    fixed: Mapping[str, float]
    start: str | None
    has_own_population: bool = False  # Whether it is given apart from `fixed`, as from a table.

    @classmethod
    def of(
        cls, original: Model, parameters: Mapping[str, float] | None, start: datetime.date | str | None
    ) -> "ChosenModel":
        dated = original if start is None else original.updated(start=calendar_date(start, "start"))
        return cls(original, *with_fixed_values(dated, parameters), None if start is None else str(start))

    @property
    def definition(self) -> Definition:
        return definition_of(self.model)

    @property
    def cautions(self) -> list[Note]:
        """A built-in model with a start of its own is about a place of its own, unless that start is moved."""
        definition = definition_of(self.original)
        is_example = definition.origin in built_in_files() and not (definition.regions or definition.strata)
        is_elsewhere = self.start is not None or definition.start is None
        is_unknown = "population" in definition.parameters and "population" not in self.fixed
        if self.has_own_population or not (is_example and is_elsewhere and is_unknown):
            return []
        people = lower(definition, frozenset()).defaults["population"]
        text = f"{EXAMPLE_POPULATION} {people:,.0f} was used, and the results depend on it. Give your own, with"
        return [Note(f"{text} {option('population', 'N')}.", is_caution=True)]

    def provenance(self) -> Provenance:
        return Provenance({"parameters": self.fixed, "start": self.start}, model_entries(self.original))


@dataclass(frozen=True)
class FitRequest:
    chosen: ChosenModel
    options: FitOptions
    series: list[str]
    until: datetime.date | str | int | None = None
    test: int | None = None
    horizon: int | None = None
    period: int | None = None
    moments: Floats | None = None  # If the file's days only number its times, which are not whole days.


class FinishedFit(NamedTuple):
    record: FitRecord
    model: Model  # Dated by the data.
    pointwise: Sequence[Pointwise] = ()


def run_fit(request: FitRequest, file: CaseFile) -> FinishedFit:
    data, notes = read_fit_data(request, file)
    future = future_of(request, data)
    estimates = fit_data(request, data)
    random = np.random.default_rng(request.options.seed)
    rows = list(series_rows(estimates, data, random))
    paths = forecast_paths(estimates, future, random) if future else []
    forecasts = {target.label: forecast_rows(target, own) for target, own in zip(future, paths, strict=True)}
    as_declared = data
    if request.options.method == "least-squares":
        as_declared, _ = read_fit_data(replace(request, options=replace(request.options, method="map")), file)
    findings = findings_of(estimates, as_declared.fitted, data.start, request.options.profiled, with_pointwise=True)
    return make_record(request, file, data, findings, rows, forecasts, notes)


def future_of(request: FitRequest, data: FitData) -> list[ObservedSeries]:
    if request.horizon is not None and request.moments is not None:
        hint = "Leave it out, and simulate the fitted model."
        raise bad_input("horizon", "a forecast needs data on whole days, and these have fractions", hint)
    return [] if request.horizon is None else ahead(data, request.horizon)


def read_fit_data(request: FitRequest, file: CaseFile, is_fit: bool = True) -> tuple[FitData, list[Note]]:
    """With the notes on how the file was read."""
    definition = request.chosen.definition
    flows = [name for name in request.series if definition.observations[name].kind == "new"]
    regions = definition.regions.labels if definition.regions else None
    readings, notes = read_by_region(file, request.series, flows, regions)
    if request.moments is not None:
        check_can_observe_between_days(definition, request.series)
        readings = [(name, at_moments(one, request.moments)) for name, one in readings]
    by_squares = request.options.method == "least-squares"
    data = line_up(definition, readings, by_squares, request.until, request.test, request.period)
    # A Markov chain allows for the luck of a small seed by itself.
    is_chain = request.options.solver.method in STOCHASTIC_METHODS
    of_seed = check_people(definition, data.fitted) if is_fit else []
    return data, [*request.chosen.cautions, *notes, *([] if is_chain else of_seed)]


def fit_data(request: FitRequest, data: FitData) -> Estimates:
    posterior = make_posterior(request.chosen.definition, data.fitted, data.first_weekday, request.options)
    if request.options.method != "least-squares":
        profiled_indices(posterior, request.options.profiled)  # A wrong name is told before the work.
    return estimate(posterior, request.options)


def make_record(
    request: FitRequest,
    file: CaseFile,
    data: FitData,
    findings: Findings,
    rows: Sequence[list[Row]],
    forecasts: Mapping[str, list[Ahead]],
    file_notes: Sequence[Note],
) -> FinishedFit:
    """`rows` are for each target, and `forecasts` by its label."""
    model = request.chosen.model
    regions = request.chosen.definition.regions
    notes = [*file_notes, *findings.notes, *data.notes]
    if regions and regions.estimate:
        notes.append(Note(f"The travel is not data: it was {regions.estimate}.", True))
    if data.start != model.start:
        model = model.updated(start=data.start)
    series = []
    for target, readings, past in zip(data.targets, data.readings, rows, strict=True):
        region = readings.region if regions else None
        future = forecasts.get(target.label, [])
        series.append(FittedSeries(target.series, readings.column, target.measure, region, past, future))
    record = FitRecord(
        format=FIT_FORMAT,
        **fit_provenance(request, file, data).as_json(),
        method=request.options.method,
        model_name=model.name,
        model=model_text(model),
        start=data.start.isoformat() if data.start else None,
        parameters=findings.parameters,
        series=series,
        converged=findings.converged,
        starts_that_agree=findings.starts_that_agree,
        cautions=[note.text for note in notes if note.is_caution],
        notes=[note.text for note in notes if not note.is_caution],
        log_likelihood=findings.log_likelihood,
        profiles=findings.profiles or None,
        chains=CHAINS if request.options.method.endswith("mcmc") else None,
        particles=findings.particles,
    )
    return FinishedFit(record, model, findings.pointwise)


def fit_provenance(request: FitRequest, file: CaseFile, data: FitData) -> Provenance:
    columns = {target.series: readings.column for target, readings in zip(data.targets, data.readings, strict=True)}
    options = {
        "method": request.options.method,
        "parameters": request.chosen.fixed,
        "series": request.series,
        "start": request.chosen.start,
        "until": request.until.isoformat()
        if isinstance(request.until, datetime.date)
        else request.until and str(request.until),
        "test": request.test and int(request.test),
        "solver": request.options.solver.method,
        "step": request.options.solver.step,
        "starts": request.options.starts,
        "steps": request.options.steps,
        **file.how.given(),
        "region": file.how.region,
        "columns": {**file.how.columns, **columns},
        "counts": file.how.counts,
        "horizon": request.horizon and int(request.horizon),
        "period": request.period and int(request.period),
        "date_order": file.how.date_order,
    }
    if request.options.method in PARTICLE_METHODS:
        options |= {"particles": request.options.particles, "filters": request.options.filters}
    if request.options.method == "if2":
        options["passes"] = request.options.passes
    if request.options.profiled:
        options["profile"] = list(request.options.profiled)
    inputs = [input_entry("data", file.table.origin, file.table.sha256), *model_entries(request.chosen.original)]
    return Provenance(options, inputs, request.options.seed)
