"""The public forecast: it joins the analysis to its report."""

import datetime
import json
from pathlib import Path
from typing import Any

import pandas as pd

from seirkit import _limits
from seirkit._analysis.forecasting import Request, file_name, make_outlook
from seirkit._analysis.outlook import Outlook
from seirkit._arguments import calendar_date, number_between, whole_number
from seirkit._data.cases import WUHAN, Cases, read_cases, readings_of
from seirkit._data.populations import read_population
from seirkit._data.table import Source
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, write_whole
from seirkit._inference.particles import Disease
from seirkit._report import forecast_files, forecast_page
from seirkit._report.finding import finding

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
                Path(folder, "summary.json"): json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
                + "\n",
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
    incubation: float = 5.0,
    infectious: float = 3.0,
    seed: int = 0,
) -> Forecast:
    """Estimate R(t) and the growth rate, and forecast the cases that will be reported.

    Args:
        cases: From `read_cases`, or a path or DataFrame that it can read without options.
        population: The number of people at risk.
        populations: Instead, a table with a `population` column and a row for the cases' region.
        horizon: How many of the data's own periods to forecast. By default 14 days or 4 weeks.
        until: The last date to use. Later counts are only drawn beside the forecast.
        incubation: The mean days from infection to being infectious.
        infectious: The mean days for which a case infects others.
        seed: The same seed and inputs give the same numbers.
    """
    readings = readings_of(cases)
    if (population is None) == (populations is None):
        problem = "it is missing" if population is None else "it is given twice"
        raise bad_input("population", problem, "Give either --population N or --populations CSV.")
    other_inputs = []
    if populations is not None:
        population, origin, sha256 = read_population(populations, readings.region)
        other_inputs.append({"role": "populations", "name": file_name(origin), "sha256": sha256})
    request = Request(
        disease=Disease(
            number_between(population, "population", 1, _limits.COUNT),
            number_between(incubation, "incubation", 0.25, 60),
            number_between(infectious, "infectious", 0.25, 60),
        ),
        horizon=horizon,
        until=None if until is None else calendar_date(until, "until"),
        seed=whole_number(seed, "seed", 0, 2**64),
        other_inputs=tuple(other_inputs),
    )
    result = Forecast.__new__(Forecast)
    result._outlook, result._credit = make_outlook(readings, request), ""
    for note in result._outlook.notes:
        if note.is_caution:
            warn(note.text)
    return result


def demo(*, seed: int = 0) -> Forecast:
    """Forecast Wuhan's COVID-19 cases from the bundled figures, as they stood on 13 February 2020."""
    cases = read_cases(WUHAN, region="Wuhan")
    result = forecast(cases, population=_WUHAN_POPULATION, until=_WUHAN_CUT_OFF, seed=seed)
    result._credit = _WUHAN_CREDIT
    return result
