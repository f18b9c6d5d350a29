"""The data as they were known on each of many days: from vintages, or from each row's date of report."""

import datetime
import functools
from dataclasses import replace

import numpy as np

from seirkit._arrays import Integers
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import chosen_series
from seirkit._data.cases.counts import read_counts_column
from seirkit._data.cases.date_columns import find_timing
from seirkit._data.cases.options import Reading
from seirkit._data.cases.records import Records, records_of
from seirkit._data.cases.report_dates import with_report_days
from seirkit._data.cases.stops import LONGEST_LATENESS, TOO_MANY_FOR_ZERO
from seirkit._data.cases.triangle import Triangles
from seirkit._data.cells.headers import table_of_cases
from seirkit._data.tables.column_titles import SERIES, describe
from seirkit._data.tables.reader import Source, read_table
from seirkit._days import day_of
from seirkit._errors import InputError, bad_input, one_line
from seirkit._notes import Note


class History:
    """A vintage may repeat the whole series, or give only the figures that changed."""

    def __init__(self, records: Records, is_apart: bool = False) -> None:
        self.records, self.reported = with_report_days(records)
        self.file = CaseFile(self.records)
        self.is_apart = is_apart  # Whether it is a file of its own, beside the data.
        self.are_vintages = records.repeats == "revision"
        self.report_days: Integers = np.unique(self.reported)

    def known_on(self, day: int) -> CaseFile:
        records = self.records
        is_out = self.reported <= day
        # Where each series has rows of its own, the last row of a date does not replace them all.
        if not self.are_vintages or records.layout.rows_of:
            return CaseFile(records.where(is_out))
        is_same = (records.days[1:] == records.days[:-1]) & (records.series[1:] == records.series[:-1])
        return CaseFile(replace(records.where(is_out & ~np.append(is_out[1:] & is_same, False)), repeats=None))

    def last_counted(self, day: int) -> int:
        """The last date that has a count, as known on `day`. In a list of reports, that count may be none so far."""
        records = self.records
        last_report = int(self.report_days[-1])
        if not records.lists_reports:
            return day
        if records.is_line_list and day > last_report:
            return day
        day = min(day, last_report)
        is_out = (self.reported <= day) & (records.days <= day)
        last = int(records.days[is_out].max(initial=records.days.min()))
        is_weekly = self.file.sums(records.count_columns[0]).counts.period == 7
        counts = read_counts_column(records, records.count_columns[0])[records.order]
        is_cut_short = np.nansum(counts[is_out & (records.days == last)]) >= TOO_MANY_FOR_ZERO
        return last if is_cut_short and (is_weekly or day - last > LONGEST_LATENESS[1]) else day

    @functools.cached_property
    def triangles(self) -> Triangles:
        return Triangles(self.file, self.reported, self.is_apart)

    @functools.cached_property
    def releases(self) -> dict[datetime.date, int]:
        """By a backtest's cut-off, the day as of which it is known."""
        if self.are_vintages or not self.records.lists_reports:
            reaches = np.zeros(len(self.report_days), dtype=np.int64)
            np.maximum.at(reaches, np.searchsorted(self.report_days, self.reported), self.records.days)
            last_days, firsts = np.unique(np.maximum.accumulate(reaches), return_index=True)
            days = self.report_days[firsts]
        else:
            period = self.file.sums(self.records.count_columns[0]).counts.period or 1
            last_days = np.arange(self.records.days.min(), self.report_days[-1] + 1, period)
            following = self.report_days[np.searchsorted(self.report_days, last_days)]
            days = np.where(following < last_days + period, following, last_days)
            last_days, days = last_days[days >= self.report_days[0]], days[days >= self.report_days[0]]
        cut_offs = [day_of(day, self.records.is_dated) for day in last_days.tolist()]
        return dict(zip(cut_offs, days.tolist(), strict=True))


def with_history(file: CaseFile, vintages: Source | None) -> tuple[CaseFile, History | None]:
    """The file comes back without the rows that were set aside, and with those that were given a date."""
    if vintages is not None:
        history = _read_vintages(vintages, file.how)
        _check_same_series(file, history)
        return file, history
    if file.records.release_column is None:
        return file, None
    try:
        history = History(file.records)
    except InputError as error:
        if "report_date" in file.how.columns:
            raise
        note = Note(f"The dates of report were not used: {one_line(error, file.table.origin)}", is_caution=True)
        return CaseFile(replace(file.records, notes=(*file.records.notes, note))), None
    return file if history.are_vintages else history.file, history


def _check_same_series(file: CaseFile, history: History) -> None:
    """Only where both titles say what they count."""
    subjects = [describe(one.table.header[chosen_series(one).column]).subject for one in (history.file, file)]
    if set(subjects) <= set(SERIES) and subjects[0] != subjects[1]:
        problem = f"these vintages are of {subjects[0]}, but the data are of {subjects[1]}"
        raise bad_input(history.file.table.origin, problem, "Give the vintages of the same series.")


def _read_vintages(source: Source, how: Reading) -> History:
    """With the options that the data were read with."""
    table = read_table(source, table_of_cases(None, how.encoding))
    others = find_timing(table, how.columns.get("date")).others
    if len(others) == 1 and not describe(table.header[others[0]]).has("version"):
        table = table.with_title(others[0], "version")
    records = records_of(table, replace(how, sheet=None))
    if records.repeats != "revision":
        problem = "its rows are not one for each place, date and release" if others else "no column dates the releases"
        if len(others) == 1 and len(table.columns[others[0]].texts) == 1:
            problem = "it holds only one release, which shows nothing of how counts are revised"
        hint = "Give the data as they stood at each release, one below another, with its date in a column as_of."
        raise bad_input(table.origin, problem, hint)
    return History(records, is_apart=True)
