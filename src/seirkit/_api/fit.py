"""The public fit: it joins the estimation to its report and its saved form."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from seirkit import _limits
from seirkit._arguments import choice, number_between, whole_number
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.moments import with_numbered_moments
from seirkit._data.cases.observed_series import check_columns_are_used
from seirkit._data.cases.options import ReadingOptions, checked_reading
from seirkit._data.cases.read import Cases, case_file
from seirkit._data.cases.records import read_case_table
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import Table
from seirkit._data.tables.writing import frame_csv
from seirkit._engine.methods import RUNGE_KUTTA_METHODS, solver_options
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, decode_unicode, json_text, read_bytes, write_whole
from seirkit._fitting.data import chosen_series
from seirkit._fitting.estimate import METHODS, SAMPLER_STEPS, STARTS, FitOptions, check_something_to_fit
from seirkit._fitting.run import ChosenModel, FitRequest, run_fit
from seirkit._fitting.saved_fit import FitRecord, record_from_json
from seirkit._model.model import Model, as_model, definition_of, model_from_text, model_text
from seirkit._model.priors import fitted_names
from seirkit._model.set_values import with_values
from seirkit._report.fit import files as fit_files

FILES = ("report.html", "summary.json", "fit.json", "fitted.csv", "fitted-model.toml", "forecast.csv")


class Fit:
    """The result of `fit` or `load_fit`. In a notebook it shows as its estimates and charts."""

    __slots__ = ("_estimated", "_model", "_record")
    _model: Model
    _estimated: Model | None
    _record: FitRecord

    def __init__(self) -> None:
        raise TypeError("Call seirkit.fit or seirkit.load_fit to make a Fit.")

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each unknown: `estimate`, `lower` and `upper` (95%); for MCMC, `r_hat` and `effective_samples`."""
        return pd.DataFrame(fit_files.estimates(self._record)).T.rename_axis("parameter")

    @property
    def draws(self) -> pd.DataFrame:
        """Plausible sets of the model's fitted values, one a row: the `parameters` of `simulate`."""
        fitted = fitted_names(definition_of(self._model))
        return pd.DataFrame({one.name: one.draws for one in self._record.parameters if one.name in fitted})

    @property
    def model(self) -> Model:
        """The model, with the estimates as its values."""
        if self._estimated is None:
            fitted = fitted_names(definition_of(self._model))
            values = {one.name: one.estimate for one in self._record.parameters if one.name in fitted}
            self._estimated = with_values(self._model, values, keep_fitted=True)
        return self._estimated

    @property
    def fitted(self) -> pd.DataFrame:
        """The rows of fitted.csv: each value in the data, beside what the fit expects."""
        return fit_files.fitted_table(self._record)

    @property
    def forecast(self) -> pd.DataFrame:
        """The rows of forecast.csv. There are none unless the fit had a `horizon`."""
        return fit_files.forecast_table(self._record)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return fit_files.summary(self._record)

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json, fit.json, fitted.csv, fitted-model.toml and any forecast.csv, or none."""
        files = {"report.html": fit_report(self), "summary.json": json_text(self.summary), **saved_fit_files(self)}
        if len(forecast := self.forecast):
            files["forecast.csv"] = frame_csv(forecast)
        write_whole({Path(folder, name): content for name, content in files.items()})

    def __repr__(self) -> str:
        return fit_files.in_words(self._record)

    def _repr_html_(self) -> str:
        from seirkit._report.fit.page import notebook_view

        return notebook_view(self._record)


def saved_fit_files(result: Fit) -> dict[str, str]:
    """Those that a forecast from the fit writes too."""
    return {
        "fit.json": result._record.to_json(),
        "fitted.csv": frame_csv(result.fitted),
        "fitted-model.toml": model_text(result.model),
    }


def record_of(result: Fit) -> FitRecord:
    return result._record


def fit_report(result: Fit) -> str:
    from seirkit._report.fit.page import report

    return report(result._record, result._model.equations())


def file_to_fit(data: Cases | Source | Table, reading: Mapping[str, object], series: Sequence[str]) -> CaseFile:
    file = case_file(data, checked_reading(reading), series)
    if not isinstance(data, Cases):
        check_columns_are_used(file, series)
    return file


def fit(
    model: Model | FilePath,
    data: Cases | Source,
    *,
    method: str = "map",
    population: float | None = None,
    parameters: Mapping[str, float] | None = None,
    series: Sequence[str] | None = None,
    start: datetime.date | str | None = None,
    until: datetime.date | str | int | None = None,
    test: int | None = None,
    horizon: int | None = None,
    solver: str = "adaptive",
    step: float | None = None,
    starts: int = STARTS,
    steps: int = SAMPLER_STEPS,
    seed: int = 0,
    period: int | None = None,
    **reading: Unpack[ReadingOptions],
) -> Fit:
    """Estimate each value of `model` that has a prior or bounds, from the series that it observes.

    Args:
        data: `Cases`, or anything that `read_cases` reads. A column `day` may stand for the dates, and
            may have fractions.
        method: "map" (maximum posterior), "least-squares" or "mcmc".
        population: The number of people at risk. It sets the model's parameter of that name.
        parameters: Values to fix, in place of the model's.
        series: The observations to fit. By default, all.
        start: The date of day 0. By default the model's, or else where the data begin.
        until: The last date or day to fit. What comes later is the test period.
        test: The length of the test period in days. Without `until`, it is the end of the data.
        horizon: Also forecast each series for this many of its periods, after the last day that is fitted.
        solver: "adaptive", "rk4" or "euler".
        step: The solver's longest step.
        starts: The number of searches for the best fit.
        steps: The most steps that "mcmc" may take. It stops when it has converged.
        seed: The same seed and inputs give the same numbers.
        period: The days that each new count covers, or 0 for all since the row before.
        reading: The options of `read_cases`, such as `region`, and `columns` for each series that is not in the column
            of its own name. A model with regions reads all of its own.
    """
    if population is not None:
        if "population" in (parameters or {}):
            raise bad_input("population", "it is given twice", "Leave out one of them.")
        parameters = {**(parameters or {}), "population": number_between(population, "population", 1, _limits.COUNT)}
    chosen = ChosenModel.of(as_model(model), parameters, start)
    options = FitOptions(
        choice(method, "method", METHODS),
        solver_options(choice(solver, "solver", RUNGE_KUTTA_METHODS), step, 1e-6, 1000),
        whole_number(starts, "starts", 1, 1000),
        whole_number(steps, "steps", 20, _limits.SAMPLER_STEPS),
        whole_number(seed, "seed", 0, 2**64),
    )
    check_something_to_fit(chosen.definition)
    names = chosen_series(chosen.definition, series)
    how = checked_reading(reading)
    table, moments = (data, None) if isinstance(data, Cases) else with_numbered_moments(read_case_table(data, how), how)
    file = file_to_fit(table, reading, names)
    record, dated = run_fit(FitRequest(chosen, options, names, until, test, horizon, period, moments), file)
    for caution in record.cautions:
        warn(caution)
    return fit_of(record, dated)


def load_fit(path: FilePath) -> Fit:
    """Open a saved fit: its folder, or the fit.json in it."""
    file = os.fspath(Path(path, "fit.json") if os.path.isdir(path) else path)
    text = decode_unicode(read_bytes(file, _limits.JSON_BYTES))
    if text is None:
        raise bad_input(file, "this is not a saved fit", "Name the folder that 'seirkit fit' wrote.")
    return fit_from_text(text, file)


def fit_from_text(text: str, origin: str) -> Fit:
    record = record_from_json(text, origin)
    return fit_of(record, model_from_text(record.model, f"{origin}, model", record.model_name, {}))


def fit_of(record: FitRecord, model: Model) -> Fit:
    result = Fit.__new__(Fit)
    result._record = record
    result._model = model
    result._estimated = None
    return result
