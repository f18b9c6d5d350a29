"""The public R(t) from case counts."""

import datetime
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from seirkit import _limits
from seirkit._arguments import choice, whole_number
from seirkit._data.cases.history import with_history
from seirkit._data.cases.options import ReadingOptions
from seirkit._data.cases.read import Cases
from seirkit._data.tables.reader import Source
from seirkit._data.tables.writing import frame_pieces
from seirkit._errors import listed, warn
from seirkit._files import FilePath, json_text, write_whole
from seirkit._fitting.data import checked_cut_off
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.options import ForecasterOptions, People, default_forecaster, read_for
from seirkit._forecasting.timing import MeanAndSd
from seirkit._report import rt_page
from seirkit._report.forecast.files import rt_rows
from seirkit._rt.run import METHODS, RtResults, run_rt

FILES = ("report.html", "rt.csv", "summary.json")


class Rt:
    """Estimates of R(t), from `rt`. In a notebook it shows as its finding and chart."""

    __slots__ = ("_results",)
    _results: RtResults

    def __init__(self) -> None:
        raise TypeError("Call seirkit.rt to make an Rt.")

    @property
    def finding(self) -> str:
        """The latest R(t) in plain sentences, beside the other method's."""
        return " ".join(rt_page.finding(self._results)).strip()

    @property
    def table(self) -> pd.DataFrame:
        """The rows of rt.csv: `date`, `location`, the median `R`, its 95% `lower` and `upper`, and the `mean`."""
        return rt_rows((one.location, one.tables[self._results.method]) for one in self._results.regions)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `finding`, the latest R(t) in `parameters`, and any `cautions`."""
        return rt_page.summary(self._results)

    def save(self, folder: FilePath) -> None:
        """Write report.html, rt.csv and summary.json.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        contents = rt_page.report(self._results), frame_pieces(self.table), json_text(self.summary)
        write_whole({Path(folder, name): content for name, content in zip(FILES, contents, strict=True)})

    def __repr__(self) -> str:
        return f"<seirkit.Rt: {self.finding}>"

    def _repr_html_(self) -> str:
        return rt_page.notebook_view(self._results)


def rt(
    cases: Cases | Source,
    *,
    method: str = "filter",
    window: int = 7,
    generation_time: MeanAndSd | Source | None = None,
    delay: MeanAndSd | None = None,
    incubation: float | None = None,
    infectious: float | None = None,
    series: str | None = None,
    until: datetime.date | str | None = None,
    vintages: Source | None = None,
    completeness: float | None = None,
    seed: int = 0,
    **reading: Unpack[ReadingOptions],
) -> Rt:
    """Estimate R(t), the number of people whom each case infects, on each date and in every region.

    Args:
        cases: The `Cases` from `read_cases`, or a path or DataFrame that it can read.
        method: "filter", which is what `forecast` uses; or "cori", for the method of Cori and others (2013). The report
            shows both, and this chooses the one in the table.
        window: The number of days over which Cori's method takes R(t) to be constant.
        generation_time: The days from one infection to the next. Give the mean and the standard deviation of a gamma
            distribution, like (5, 2), or a table of `day` and `weight`. By default it follows from `incubation` and
            `infectious`.
        delay: The mean and the standard deviation of the days from infection to the event that dates a case.
        incubation: The mean days from infection to being infectious (the latent period). By default it is 5.
        infectious: The mean days for which a case infects others. By default it is 3.
        series: The series to estimate it from, like "admissions". By default it is the cases, or else the file's only
            series.
        until: The last date to use. With dates of report or vintages, the data are taken as they were known on that
            date.
        vintages: A table of the data as they stood at each release, with the date of release in a column like `as_of`.
            It is used for a nowcast of the counts that are not yet complete.
        completeness: The share of the newest count that has been reported so far. It takes the place of a nowcast. By
            default it is estimated if the data say when they were reported, and is otherwise 1 for a day and 0.95 for a
            week.
        seed: It is only recorded, since neither method draws at random.
        **reading: How to read the file, as for `read_cases`: `region`, `columns`, `where`, `counts`, `date_order`,
            `year`, `weeks`, `decimal`, `encoding`, `sheet`, `layout`, `repeats`, `parts`, `gaps`, `falls` and `dumps`.
            `columns` can also name the column for "report_date" or "imported".

    Returns:
        R(t) for each date and region, with its 95% interval.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> counts = [21, 18, 25, 22, 27, 24, 30, 26, 33, 29, 36, 32, 38, 41, 37, 45, 43, 50, 46, 55, 52]
        >>> cases = pd.DataFrame({"date": pd.date_range("2025-03-01", periods=21), "new_cases": counts})
        >>> result = sk.rt(cases, generation_time=(5, 2))
        >>> print(result.table["R"].iloc[-1].round(1))
        1.3
    """
    method = choice(method, "method", METHODS)
    window = whole_number(window, "window", 1, _limits.HORIZON_DAYS)
    people = People(None, None)
    options = ForecasterOptions.checked(people, incubation, infectious, completeness, None, None, has_model=False)
    forecaster = default_forecaster(options.with_timing(generation_time, delay, has_default=True))
    file, history = with_history(read_for([None], cases, reading, series, people), vintages)
    cut_off = None if until is None else checked_cut_off(until, file.records.is_dated)
    inputs = ForecastInputs(file, cut_off, 1, people.of, forecaster.needs, history=history)
    result = Rt.__new__(Rt)
    result._results = run_rt(inputs, forecaster, method, window, whole_number(seed, "seed", 0, 2**64))
    for note in result._results.notes:
        if note.is_caution:
            warn(note.text)
    for name, reason in result._results.failures.items():
        warn(f"{listed([name])} has no estimate: {reason}")
    return result
