"""A second signal: another series of the same places, read by itself and laid on the calendar of the first."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import as_series, chosen_series, with_units
from seirkit._data.cases.counts import read_counts_column
from seirkit._data.cases.history import History, with_history
from seirkit._data.cases.options import Reading
from seirkit._data.cases.periods import even_days, periods_later
from seirkit._data.cases.read import case_file
from seirkit._data.cases.series import Series
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import code_key
from seirkit._errors import InputError, bad_input, listed
from seirkit._forecasting.as_known import as_known
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.reported import DataNeeds, Reported, read_counts
from seirkit._model.provenance import input_entry
from seirkit._spelling import spelled

_LEAD_DAYS = 31  # A signal that is newer than the data is used this far beyond them.


@dataclass(frozen=True)
class Signal:
    name: str
    file: CaseFile
    history: History | None

    @classmethod
    def read(cls, source: Source) -> "Signal":
        """From a table with one series; or from FILE:COLUMN."""
        column = None
        if isinstance(source, str | os.PathLike) and not Path(source).exists():
            path, _, title = os.fspath(source).rpartition(":")
            source, column = (path, title) if path and Path(path).is_file() else (source, None)
        file = case_file(source, Reading(), [column] if column else [])
        titles = [file.table.header[k] for k in file.records.count_columns]
        if column is None and len(titles) > 1:
            hint = spelled(
                f"Name one, like --signal FILE:{titles[0]}.", f"Give one, or name it like 'FILE:{titles[0]}'."
            )
            raise bad_input(file.table.origin, f"a signal is one series, and this file has {listed(titles)}", hint)
        if not file.records.is_dated:
            raise bad_input(file.table.origin, "a signal needs dates", "Add a column 'date', like 2020-02-13.")
        file = as_series(file, column, None) if column else file
        if (np.nan_to_num(read_counts_column(file.records, chosen_series(file).column)) % 1).any():
            file = with_units(file, "rate")
        name = (Path(file.table.origin).name if isinstance(source, str | os.PathLike) else "table") + (
            f":{column}" if column else ""
        )
        return cls(name, *with_history(file, None))

    @property
    def entry(self) -> dict[str, str]:
        return input_entry("signal", self.file.table.origin, self.file.table.sha256) | {"series": self.name}

    def check(self, inputs: ForecastInputs) -> None:
        """Before the work."""
        reported = read_counts(self._known(None, None), None, DataNeeds())
        if not any(_matches(reported, inputs)):
            theirs, ours = listed(reported.series, 5), listed([region.name for region in inputs.regions], 5)
            problem = f"the signal has none of the data's places. It has {theirs or 'none'}, and the data have {ours}"
            raise bad_input(self.file.table.origin, problem, "Give the places the same names or codes in both.")

    def by_period(self, inputs: ForecastInputs, length: int) -> Floats:
        """Its mean in each region, in each of the last `length` periods and then in the next few; or NaN."""
        ahead = max(_LEAD_DAYS // inputs.period, 1)
        edges = periods_later(inputs.last_date.toordinal(), np.arange(-length, ahead + 1), inputs.period)
        values = np.full((len(inputs.regions), length + ahead), np.nan)
        cut_off = inputs.cut_off.toordinal() if inputs.cut_off else None
        # It may begin after the cut-off.
        with contextlib.suppress(InputError):
            reported = read_counts(self._known(cut_off, inputs.known_on), cut_off, DataNeeds())
            for place, series in enumerate(_matches(reported, inputs)):
                values[place] = np.nan if series is None else _means_between(series, edges)
        return values

    def _known(self, cut_off: int | None, known_on: int | None) -> CaseFile:
        """Without vintages of the data to say when a forecast was made, it is the signal's first release after."""
        if self.history and cut_off is not None and known_on is None:
            later = [day for date, day in self.history.releases.items() if date.toordinal() >= cut_off]
            known_on = min(later, default=cut_off)
        return as_known(self.file, self.history, cut_off, known_on).file


def _matches(reported: Reported, inputs: ForecastInputs) -> list[Series | None]:
    """For each region. A signal that names no place is every region's."""
    if list(reported.series) == ["all"] or (len(reported.series) == 1 and inputs.regions[0].name == "all"):
        return [next(iter(reported.series.values()))[1]] * len(inputs.regions)
    by_name = {
        code_key(text): series
        for name, (one, series) in reported.series.items()
        for text in (*one.all_names, name)
        if text
    }
    keys = ([code_key(text) for text in (one.name, *one.readings.all_names) if text] for one in inputs.regions)
    return [next((by_name[key] for key in own if key in by_name), None) for own in keys]


def _means_between(series: Series, edges: Integers) -> Floats:
    """From the day after each edge to the next edge. It is NaN where under half of those days have a value."""
    days = np.arange(edges[0] + 1, edges[-1] + 1)
    periods = -((even_days(series.first.toordinal(), series.period) - even_days(days, series.period)) // series.period)
    is_within = (periods >= 0) & (periods < len(series.counts))
    daily = np.where(is_within, series.shared_counts[periods.clip(0, len(series.counts) - 1)], np.nan)
    is_known = daily >= 0
    firsts = edges[:-1] - edges[0]
    known = np.add.reduceat(1.0 * is_known, firsts)
    return np.add.reduceat(np.where(is_known, daily, 0), firsts) / np.where(2 * known > np.diff(edges), known, np.nan)
