"""A case table's rows, in order of place and time."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Booleans, Integers, narrow
from seirkit._data.cases.count_columns import count_columns, holds_numbers
from seirkit._data.cases.date_columns import read_times
from seirkit._data.cases.dividers import are_parts, find_dividers, flags_among, may_be_places
from seirkit._data.cases.layouts import LINE_LIST, Layout, lay_out
from seirkit._data.cases.line_lists import COUNTED_ROWS
from seirkit._data.cases.misspellings import misspelling_notes, without_stray_marks
from seirkit._data.cases.options import Reading
from seirkit._data.cases.places import Places, combined_codes
from seirkit._data.cases.releases import Releases, find_releases
from seirkit._data.cells.dates import Dates
from seirkit._data.cells.headers import table_of_cases
from seirkit._data.cells.numbers import DECIMAL_MARKS, is_missing
from seirkit._data.tables.column_titles import describe
from seirkit._data.tables.reader import Source, read_table
from seirkit._data.tables.table import Table, plain_name
from seirkit._days import day_of
from seirkit._notes import Note, counted, long_date

_STRAY_DAYS = 120


@dataclass(frozen=True)
class Records:
    how: Reading
    layout: Layout
    count_columns: list[int]
    places: Places
    order: Integers | slice  # The table's rows, by series, then day, then any time of day or of revision.
    series: Integers  # In that order, each row's number in `places`.
    days: Integers
    repeats: str | None  # How the rows of one series and day are told apart: "time", "revision" or "late" reports.
    notes: tuple[Note, ...]
    release_column: int | None = None  # It says when each row became known.

    @property
    def table(self) -> Table:
        return self.layout.table

    def where(self, wanted: Booleans) -> "Records":
        """`wanted` is in the records' own order."""
        rows = np.arange(len(self.table))[self.order][wanted]
        return replace(self, order=rows, series=self.series[wanted], days=self.days[wanted])

    @property
    def is_dated(self) -> bool:
        return self.layout.timing.form != "days"

    def when(self, day: int | np.int64) -> str:
        return long_date(day_of(int(day), self.is_dated))

    @property
    def is_line_list(self) -> bool:
        return self.layout.name == LINE_LIST

    @property
    def lists_reports(self) -> bool:
        """Whether each row adds newly reported cases, so that a date with no row has none."""
        return self.is_line_list or self.repeats == "late"


def read_case_table(source: Source | Table, how: Reading) -> Table:
    return source if isinstance(source, Table) else read_table(source, table_of_cases(how.sheet, how.encoding))


def read_records(source: Source | Table, how: Reading, wanted: Collection[str] = ()) -> Records:
    """`wanted` are the names of series that the caller will ask for."""
    return records_of(read_case_table(source, how), how, wanted)


def records_of(table: Table, how: Reading, wanted: Collection[str] = ()) -> Records:
    layout = lay_out(replace(table, decimal=DECIMAL_MARKS.get(how.decimal or "")), how, wanted)
    table, timing = layout.table, layout.timing
    named = [table.find(title) for title in how.series_columns.values()]
    counts = [_ones_column(table)] if layout.name == LINE_LIST else count_columns(table, timing)
    chosen = table.find(how.columns["region"]) if "region" in how.columns else None
    filtered = set(map(plain_name, how.where))
    counts = [k for k in counts if k != chosen and plain_name(table.header[k]) not in filtered]
    free = [k for k in range(len(table.header)) if k not in (timing.column, *timing.others, *counts, *named)]
    free = [k for k in free if table.columns[k].sample()]
    titled = [k for k in free if k == chosen or describe(table.header[k]).is_place]
    titled = [k for k in titled if k == chosen or not _names_no_place(table, k)]
    notes = list(layout.notes)
    for column in titled:
        table, found = without_stray_marks(table, column)
        notes += found
    layout = replace(layout, table=table)
    naming = [k for k in free if describe(table.header[k]).has("name", "code", "id") and layout.name != LINE_LIST]
    places = Places(table, titled, chosen, others=naming)
    dates = _read_times(layout, how, places, free)
    order, has_repeats = _order(places.of_rows, dates.days)

    notes += _stray_date_notes(dates.days) if layout.name == LINE_LIST else []

    repeats = None
    release_column = timing.report if layout.name == LINE_LIST or "report_date" in how.columns else None
    if has_repeats and layout.name != LINE_LIST:
        keys = _keys(_with_series_apart(layout, places.of_rows), dates.days)
        dividers = find_dividers(table, [k for k in free if k not in places.levels], keys, how)
        if dividers and not titled and may_be_places(table, dividers[0]):
            titled = [dividers.pop(0)]
            table, found = without_stray_marks(table, titled[0])
            layout = replace(layout, table=table)
            notes += found
        if flags := flags_among(table, counts, keys, [*titled, *dividers]):
            counts = [k for k in counts if k not in flags]
            dividers += flags
        if how.repeats == "last":
            dividers = [k for k in dividers if are_parts(table, k)]
        if dividers or (titled and not places.levels):
            places = Places(table, titled, chosen, dividers, naming)
        keys = _keys(places.of_rows, dates.days)
        releases = find_releases(layout, how, _with_series_apart(layout, keys), [*named, *counts])
        order = _order_within_days(keys, dates, releases)
        repeats = None if dates.seconds is None else "time"
        if releases:
            repeats = releases.kind
            release_column = releases.column
    series = places.of_rows[order]
    days = dates.days[order]
    notes += misspelling_notes(places, series, days) if layout.name != LINE_LIST else []
    return Records(how, layout, counts, places, order, series, days, repeats, (*dates.notes, *notes), release_column)


def _ones_column(table: Table) -> int:
    return max(k for k, title in enumerate(table.header) if title == COUNTED_ROWS)


def _names_no_place(table: Table, column: int) -> bool:
    """It has one value: the kind of place that another column names, or a mark for none."""
    texts = table.columns[column].texts
    title = describe(table.header[column])
    return len(texts) == 1 and (title.has("kind") or (title.has("place") and is_missing(texts[0]) and texts != ["NA"]))


def _with_series_apart(layout: Layout, places: Integers) -> Integers:
    """A row of cases and a row of deaths on one date are not repeats."""
    if not layout.rows_of:
        return places
    kinds = np.zeros(len(places), dtype=np.int64)
    for number, rows in enumerate(layout.rows_of.values(), 1):
        kinds[rows] = number
    return places.astype(np.int64) * (len(layout.rows_of) + 1) + kinds


def _stray_date_notes(days: Integers) -> list[Note]:
    """In a list of cases, one mistyped year fills the time between with zeros."""
    ordered = np.sort(days)
    gaps = np.diff(ordered, prepend=ordered[0])
    split = int(gaps.argmax())
    strays = min(ordered[:split], ordered[split:], key=len)
    if gaps[split] < _STRAY_DAYS or len(strays) > 0.02 * len(days):
        return []
    text = f"Far from all the other dates, by {gaps[split]:,} days: {counted(len(strays), 'row')}, from "
    return [Note(f"{text}{datetime.date.fromordinal(strays[0])} on. Check for a mistyped year.", is_caution=True)]


def _read_times(layout: Layout, how: Reading, places: Places, free: list[int]) -> Dates:
    # Dates with no year are followed from row to row, within whatever tells one series from another.
    groups = [k for k in free if not holds_numbers(layout.table, k)] if how.year and not places.levels else []
    groups = [k for k in groups if 30 * len(layout.table.columns[k].texts) < len(layout.table)]
    series = combined_codes(layout.table, groups if layout.name != LINE_LIST else [], places.of_rows)
    return read_times(layout.table, layout.timing, how, series)


def _keys(series: Integers, days: Integers) -> Integers:
    first = int(days.min())
    span = int(np.ptp(days)) + 1
    keys = np.multiply(series, span, dtype=np.int32 if (int(series.max()) + 1) * span < 2**30 else np.int64)
    keys -= first
    keys += days
    return np.asarray(keys)


def _order(series: Integers, days: Integers) -> tuple[Integers | slice, bool]:
    """And whether any day is there twice in one series."""
    keys = _keys(series, days)
    if (keys[1:] > keys[:-1]).all():
        return slice(None), False
    if keys.max() < 8 * len(keys):
        # In a nearly full table each row has its own slot, which is far quicker than sorting.
        slots = np.full(keys.max() + 1, -1, dtype=np.int32)
        slots[keys] = np.arange(len(keys), dtype=np.int32)
        if np.count_nonzero(is_used := slots >= 0) == len(keys):
            return narrow(slots if is_used.all() else slots[is_used]), False
    order = np.argsort(keys, kind="stable")
    return order, not np.diff(keys[order]).all()


def _order_within_days(keys: Integers, dates: Dates, releases: Releases | None) -> Integers:
    # Where nothing else tells, the file's own direction does.
    steps = np.sign(np.diff(dates.days))
    position = np.arange(len(keys)) * (-1 if steps.sum() < 0 else 1)
    criteria = [position] if dates.seconds is None else [position, dates.seconds]
    return np.lexsort([*criteria, *([releases.times] if releases else []), keys])
