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
    """The result of `backtest`. In a notebook it shows as its finding and scores."""

    __slots__ = ("_checkpoints", "_results")
    _results: BacktestResults
    _checkpoints: Checkpoints

    def __init__(self) -> None:
        raise TypeError("Call seirkit.backtest to make a Backtest.")

    @property
    def finding(self) -> str:
        """How each model did against the baseline, in plain sentences."""
        return backtest_files.whole_finding(self._results)

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of scores.csv: each model's mean scores on each scale, overall, by horizon and by region."""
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
        """The contents of summary.json."""
        return backtest_files.summary(self._results)

    def save(self, folder: FilePath) -> None:
        """Write report.html, summary.json and the tables: all of them, or none. Clear any checkpoints."""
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

    The arguments that are not listed are those of `forecast`. With dates of report or vintages, each forecast sees the
    data as they were known, and the nowcasts are scored too.

    Args:
        cases: The latest data, which are taken for the truth.
        models: One or several: "default" for the default forecaster, a built-in model's name, a file or a Model.
        forecasts: Other people's, to score too: hubverse files, or folders of them.
        target: Which of their targets the data are, if they have several.
        first: The earliest cut-off, which is the last date that a forecast sees.
        last: The latest.
        every: The periods between cut-offs. By default there are at most 40, or 80 that have vintages or forecasts.
        checkpoints: A folder for each finished round. A backtest that was interrupted goes on from them.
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
