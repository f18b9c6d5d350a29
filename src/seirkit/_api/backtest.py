"""The public backtest: it joins the rounds, their scores and the report."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from seirkit import _limits
from seirkit._arguments import calendar_date, several, whole_number
from seirkit._backtesting.results import BacktestResults
from seirkit._backtesting.run import BacktestRequest, run_backtest, unused_name
from seirkit._checkpoints import Checkpoints
from seirkit._cluster import Scheduler, on_cluster
from seirkit._data.cases.history import with_history
from seirkit._data.cases.options import ReadingOptions
from seirkit._data.cases.read import Cases
from seirkit._data.tables.reader import Source
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, write_whole
from seirkit._forecasting.options import ForecasterOptions, People, choose_forecaster, read_for
from seirkit._forecasting.timing import MeanAndSd
from seirkit._model.model import Model, as_model
from seirkit._report.backtest import files as backtest_files
from seirkit._report.backtest import page as backtest_page

DEFAULT = "default"


class Backtest:
    """Past forecasts and their scores, from `backtest`. In a notebook it shows as its finding and scores."""

    __slots__ = ("_checkpoints", "_results")
    _results: BacktestResults
    _checkpoints: Checkpoints

    def __init__(self) -> None:
        raise TypeError("Call seirkit.backtest to make a Backtest.")

    @property
    def finding(self) -> str:
        """How each model did against the baseline, which is a flat line, in plain sentences."""
        return backtest_files.whole_finding(self._results)

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of scores.csv: the mean scores for each `model`, `scale`, `horizon` and `region`, and for "all".

        `wis` is the weighted interval score, and a `relative_wis` under 1 beats a flat line. `coverage_50` and
        `coverage_95` are the shares of the counts that fell inside those prediction intervals.
        """
        return self._results.scores.copy()

    @property
    def tasks(self) -> pd.DataFrame:
        """The rows of tasks.csv: the scores of each single forecast."""
        return backtest_files.task_table(self._results)

    @property
    def forecasts(self) -> pd.DataFrame:
        """The rows of forecasts.csv: the forecasts that were made, with a column for each quantile."""
        return backtest_files.forecast_table(self._results)

    @property
    def nowcasts(self) -> pd.DataFrame:
        """The rows of nowcasts.csv: the nowcasts that were made, with what was `observed` in the end."""
        return backtest_files.nowcast_table(self._results)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, such as the `finding`, the `scores` and any `cautions`."""
        return backtest_files.summary(self._results)

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json and the tables.

        Either all of the files are written, or none is. Any checkpoints of the backtest are then deleted.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        files = {"report.html": backtest_page.report(self._results), **backtest_files.contents(self._results)}
        write_whole({Path(folder, name): content for name, content in files.items()})
        self._checkpoints.clear()

    def __repr__(self) -> str:
        return f"<seirkit.Backtest: {self.finding}>"

    def _repr_html_(self) -> str:
        return backtest_page.notebook_view(self._results)


def backtest(
    cases: Cases | Source,
    *,
    series: str | None = None,
    units: str | None = None,
    models: Model | FilePath | Sequence[Model | FilePath] = DEFAULT,
    vintages: Source | None = None,
    signal: Source | Sequence[Source] = (),
    hemisphere: str | None = None,
    forecasts: Source | Sequence[Source] = (),
    target: str | None = None,
    first: datetime.date | str | None = None,
    last: datetime.date | str | None = None,
    every: int | None = None,
    horizon: int | None = None,
    population: float | None = None,
    populations: Source | None = None,
    incubation: float | None = None,
    infectious: float | None = None,
    generation_time: MeanAndSd | Source | None = None,
    delay: MeanAndSd | None = None,
    completeness: float | None = None,
    parameters: Mapping[str, float] | None = None,
    start: datetime.date | str | None = None,
    checkpoints: FilePath | None = None,
    seed: int = 0,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadingOptions],
) -> Backtest:
    """Forecast from many past dates, and score the forecasts against what was later reported.

    With dates of report or vintages, each forecast sees the data as they were known then, and the nowcasts are scored
    too.

    Args:
        cases: The latest data, which are taken for the truth: the `Cases` from `read_cases`, or a path or DataFrame
            that it can read. They must have dates.
        series: What to forecast: "cases", "deaths", "admissions", "beds" or "active". By default it is the cases, or
            else the file's only series.
        units: What the values are: "count" (the default), "rate", "percent" or "proportion". Only counts are rounded.
        models: One or several forecasters to test. Each is "default" for the default forecaster, a `Model`, the path of
            a model file, or the name of a built-in model.
        vintages: A table of the data as they stood at each release, with the date of release in a column like `as_of`.
        signal: One or several other series for the same places, each a table or "FILE:COLUMN". A signal is used only as
            far as it would have improved earlier forecasts.
        hemisphere: "north" or "south", for a disease of the winter. By default the season is told from the data's own
            years.
        forecasts: Other people's forecasts, to score too: hubverse files, or folders of them.
        target: Which of their targets the data are, if they have several.
        first: The earliest cut-off. A cut-off is the last date that a forecast sees.
        last: The latest cut-off.
        every: The number of periods between cut-offs. By default there are at most 40 cut-offs, or 80 that have
            vintages or other people's forecasts.
        horizon: How many of the data's own periods to forecast. By default it is 14 days, 4 weeks or 3 months.
        population: The number of people at risk. Without it, the default forecaster never runs out of susceptible
            people.
        populations: In place of that, a table with a row for each region and a column `population`.
        incubation: The mean days from infection to being infectious (the latent period). By default it is 5.
        infectious: The mean days for which a case infects others. By default it is 3.
        generation_time: In place of those two, the days from one infection to the next. Give the mean and the standard
            deviation of a gamma distribution, like (5, 2), or a table of `day` and `weight`.
        delay: The mean and the standard deviation of the days from infection to the event that dates a case.
        completeness: The share of the newest count that has been reported so far. It takes the place of a nowcast. By
            default it is estimated if the data say when they were reported, and is otherwise 1 for a day and 0.95 for a
            week.
        parameters: Values to fix in the `models`, by name.
        start: The date of day 0 in the `models`. By default it is each model's own, or else where the data begin.
        checkpoints: A folder for each finished round of forecasts. An interrupted backtest goes on from them.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        scheduler: A Dask client, or the address of its scheduler, to spread the work over a cluster.
        **reading: How to read the file, as for `read_cases`: `region`, `columns`, `where`, `counts`, `date_order`,
            `year`, `weeks`, `decimal`, `encoding`, `sheet`, `layout`, `repeats`, `parts`, `gaps`, `falls` and `dumps`.

    Returns:
        Each forecast, and each model's scores beside those of a flat line.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> counts = [21, 18, 25, 22, 27, 24, 30, 26, 33, 29, 36, 32, 38, 41, 37, 45, 43, 50, 46, 55, 52]
        >>> cases = pd.DataFrame({"date": pd.date_range("2025-03-01", periods=21), "new_cases": counts})
        >>> result = sk.backtest(cases, first="2025-03-14", every=2, horizon=3)
        >>> overall = result.scores.query("scale == 'natural' and horizon == 'all' and region == 'all'")
        >>> overall["model"].tolist()
        ['default', 'flat']
    """
    declared: dict[str, Model | None] = {}
    for one in several(models) or [DEFAULT]:
        name = unused_name(one.name if isinstance(one, Model) else Path(one).stem, declared)
        declared[name] = None if one == DEFAULT else as_model(one)
    people = People(population, populations)
    file = read_for(list(declared.values()), cases, reading, series, people, units, target)
    file, history = with_history(file, vintages)
    if not file.records.is_dated:
        hint = "Add a column 'date', with values like 2020-02-13."
        raise bad_input(file.table.origin, "a backtest needs dates, and these data only count days", hint)
    options = ForecasterOptions.checked(
        people, incubation, infectious, completeness, parameters, start, has_model=any(declared.values())
    ).with_timing(generation_time, delay, has_default=not all(declared.values()))
    options = options.with_clues(signal, hemisphere, has_default=not all(declared.values())).for_reading(reading)
    request = BacktestRequest(
        forecasters={
            name: choose_forecaster(model, options, series, file, history) for name, model in declared.items()
        },
        people=people,
        history=history,
        supplied=several(forecasts),
        target=target,
        first=None if first is None else calendar_date(first, "first"),
        last=None if last is None else calendar_date(last, "last"),
        every=None if every is None else whole_number(every, "every", 1, _limits.SERIES_DAYS),
        horizon=horizon,
        checkpoints=checkpoints,
        seed=whole_number(seed, "seed", 0, 2**64),
    )
    result = Backtest.__new__(Backtest)
    with on_cluster(scheduler):
        result._results, result._checkpoints = run_backtest(request, file)
    for note in result._results.notes:
        if note.is_caution:
            warn(note.text)
    return result
