"""One place's counts as its file gives them, before anything is decided about their meaning."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data import columns
from seirkit._data.dates import read_dates
from seirkit._data.numbers import read_numbers
from seirkit._data.table import Source, Table, read_table
from seirkit._data.wording import Note, long_date
from seirkit._errors import bad_input


@dataclass(frozen=True)
class Readings:
    origin: str
    sha256: str
    column: str
    region: str | None
    declared: str | None  # "new" or "cumulative", if the user said.
    date_order: str | None
    days: Integers  # Ordinals, in order.
    values: Floats
    notes: tuple[Note, ...] = ()
    is_dated: bool = True  # If not, the days are the model's own.

    def when(self, day: int | np.int64) -> str:
        return long_date(datetime.date.fromordinal(int(day))) if self.is_dated else f"day {day}"

    def until(self, last: datetime.date) -> "Readings":
        return self.where(self.days <= last.toordinal())

    def where(self, wanted: Booleans) -> "Readings":
        return replace(self, days=self.days[wanted], values=self.values[wanted])


def read_readings(
    source: Source, region: str | None, column: str | None, declared: str | None, date_order: str | None
) -> Readings:
    table = read_table(source, columns.is_case_row, "a date (like 2020-02-13) and a count")
    dated = columns.date_column(table)
    counted = columns.count_column(table, dated) if column is None else table.find(column)
    table, place = columns.select_region(table, dated, region)
    dates = [date.toordinal() for date in read_dates(table, dated, date_order)]
    return in_order(table, dated, counted, dates, place, declared, date_order)


def in_order(
    table: Table,
    dated: int,
    counted: int,
    days: list[int],
    place: str | None,
    declared: str | None,
    date_order: str | None,
) -> Readings:
    values = read_numbers(table, counted)
    rows: dict[int, int] = {}
    for row, day in enumerate(days):
        if abs(values[row]) > _limits.COUNT:
            raise bad_input(table.place(row, counted), f"{values[row]:g} is too large for a count", "Check the value.")
        if rows.setdefault(day, row) != row:
            problem = f"{table.rows[row][1][dated]} is already on line {table.rows[rows[day]][0]}"
            raise bad_input(table.place(row, dated), problem, "Give one row a date: add the rows up, or remove one.")
    ends, notes = np.array(sorted(rows), dtype=np.int64), []
    values = values[[rows[day] for day in ends.tolist()]]
    if columns.names_a_start(table.header[dated]) and len(ends) > 1 and not (np.diff(ends) % 7).any():
        ends = ends + 6
        notes.append(Note(f"“{table.header[dated]}” gives each week's first day. Weeks are shown by their last."))
    return Readings(
        table.origin, table.sha256, table.header[counted], place, declared, date_order, ends, values, tuple(notes)
    )
