"""The public forecast: it joins the analysis to its report."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from seirkit import _limits
from seirkit._analysis.forecasting import Request, make_outlook
from seirkit._analysis.model_projection import ChosenModel, forecast_series
from seirkit._analysis.outlook import Outlook
from seirkit._analysis.provenance import input_entry
from seirkit._analysis.run_table import warn_of_example_population, with_fixed_values
from seirkit._arguments import calendar_date, number_between, whole_number
from seirkit._data.case_file import CaseFile
from seirkit._data.cases import WUHAN, Cases, case_file, read_cases, readings_of
from seirkit._data.populations import read_population
from seirkit._data.tables.reader import Source
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, json_text, write_whole
from seirkit._inference.particles import Disease
from seirkit._model.model import Model, as_model, definition_of
from seirkit._report import forecast_files, forecast_page
from seirkit._report.finding import finding

_MODEL_NAMES = {"population": "population", "incubation": "incubation_period", "infectious": "infectious_period"}
_WUHAN_POPULATION = 11_000_000
_WUHAN_CUT_OFF = datetime.date(2020, 2, 13)
_WUHAN_CREDIT = "Figures: the Wuhan Municipal and Hubei Provincial Health Commissions."


class Forecast:
    """The result of `forecast`. In a notebook it shows as its finding and chart."""

    __slots__ = ("_credit", "_outlook")
    _outlook: Outlook
    _credit: str

    def __init__(self) -> None:
        raise TypeError("Call seirkit.forecast to make a Forecast.")

    @property
    def finding(self) -> str:
        """Two plain sentences: where the outbreak stands, and what to expect."""
        return " ".join(finding(self._outlook))

    @property
    def quantiles(self) -> pd.DataFrame:
        """The rows of forecast.csv: 23 quantiles of the new cases in each future period."""
        return forecast_files.hub_table(self._outlook)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return forecast_files.summary(self._outlook)

    def save(self, folder: FilePath) -> None:
        """Write report.html, forecast.csv and summary.json: all three, or none."""
        write_whole(
            {
                Path(folder, "report.html"): forecast_page.report(self._outlook, self._credit),
                Path(folder, "forecast.csv"): forecast_files.hub_csv(self._outlook),
                Path(folder, "summary.json"): json_text(self.summary),
            }
        )

    def __repr__(self) -> str:
        return f"<seirkit.Forecast: {self.finding}>"

    def _repr_html_(self) -> str:
        return forecast_page.notebook_view(self._outlook)


def forecast(
    cases: Cases | Source,
    *,
    population: float | None = None,
    populations: Source | None = None,
    horizon: int | None = None,
    until: datetime.date | str | None = None,
    incubation: float | None = None,
    infectious: float | None = None,
    model: Model | FilePath | None = None,
    parameters: Mapping[str, float] | None = None,
    start: datetime.date | str | None = None,
    seed: int = 0,
) -> Forecast:
    """Estimate R(t) and the growth rate, and forecast the cases that will be reported.

    Args:
        cases: From `read_cases`, or a path or DataFrame that it can read without options.
        population: The number of people at risk.
        populations: Instead, a table with a `population` column and a row for the cases' region.
        horizon: How many of the data's own periods to forecast. By default 14 days or 4 weeks.
        until: The last date to use. Later counts are only drawn beside the forecast.
        incubation: The mean days from infection to being infectious. By default 5.
        infectious: The mean days for which a case infects others. By default 3.
        model: One to fit by MCMC and run on, in place of the default, whose transmission drifts. The population
            and the two periods then set its `population`, `incubation_period` and `infectious_period`.
        parameters: Values of that model to fix.
        start: The date of that model's day 0. By default its own, or else where the data begin.
        seed: The same seed and inputs give the same numbers.
    """
    original = None if model is None else as_model(model)
    if original and original.regions:
        way_out = 'Call fit(model, data, method="mcmc", horizon=K), whose result has the forecast of every region.'
        raise bad_input("model", "it has regions, and a Forecast is of one place", way_out)
    if not isinstance(cases, Cases):
        cases = read_cases(cases, column=forecast_column(original) if original else None)
    readings = readings_of(cases)
    if (population is None) == (populations is None) and (original is None or population is not None):
        problem = "it is missing" if population is None else "it is given twice"
        raise bad_input("population", problem, "Give either --population N or --populations CSV.")
    other_inputs = []
    if populations is not None:
        population, origin, sha256 = read_population(populations, readings.region)
        other_inputs.append(input_entry("populations", origin, sha256))
    given = {"population": population, "incubation": incubation, "infectious": infectious}
    ranges = {"population": (1, _limits.COUNT), "incubation": (0.25, 60), "infectious": (0.25, 60)}
    disease = {name: number_between(value, name, *ranges[name]) for name, value in given.items() if value is not None}
    if original is None and (parameters or start is not None):
        raise bad_input("--set and --start", "these apply to a model of your choice", "Add --model, or leave them out.")
    request = Request(
        model=_chosen(original, case_file(cases), disease, parameters, start) if original else Disease(**disease),
        horizon=horizon,
        until=None if until is None else calendar_date(until, "until"),
        seed=whole_number(seed, "seed", 0, 2**64),
        other_inputs=tuple(other_inputs),
    )
    result = Forecast.__new__(Forecast)
    result._outlook, result._credit = make_outlook(cases, request), ""
    for note in result._outlook.notes:
        if note.is_caution:
            warn(note.text)
    return result


def forecast_column(model: Model) -> str | None:
    """Cases go by many names, and any other series by its own."""
    series = forecast_series(definition_of(model))
    return None if series == "cases" else series


def _chosen(
    original: Model,
    file: CaseFile,
    disease: Mapping[str, float],
    parameters: Mapping[str, float] | None,
    start: datetime.date | str | None,
) -> ChosenModel:
    values = dict(parameters or {})
    for option, value in disease.items():
        name = _MODEL_NAMES[option]
        if name in values:
            raise bad_input(option, f"it is given twice, since it sets {name}", "Leave out one of them.")
        if name in original.parameters:
            values[name] = value
        else:
            warn(f"The model has no parameter {name!r}, so --{option} is not used. Use --set.")
    warn_of_example_population(original, values, start is not None)
    model = original if start is None else original.updated(start=calendar_date(start, "start"))
    model, fixed = with_fixed_values(model, values)
    return ChosenModel(original, model, file, {"parameters": fixed, "start": start and str(start)})


def demo(*, seed: int = 0) -> Forecast:
    """Forecast Wuhan's COVID-19 cases from the bundled figures, as they stood on 13 February 2020."""
    cases = read_cases(WUHAN, region="Wuhan")
    result = forecast(cases, population=_WUHAN_POPULATION, until=_WUHAN_CUT_OFF, seed=seed)
    result._credit = _WUHAN_CREDIT
    return result
