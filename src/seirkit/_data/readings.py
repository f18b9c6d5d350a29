"""One place's counts as its file gives them, before anything is decided about their meaning."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._data import columns
from seirkit._data.dates import read_dates
from seirkit._data.numbers import read_numbers
from seirkit._data.table import Source, read_table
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

    def until(self, last: datetime.date) -> "Readings":
        wanted = self.days <= last.toordinal()
        return replace(self, days=self.days[wanted], values=self.values[wanted])


def read_readings(
    source: Source, region: str | None, column: str | None, declared: str | None, date_order: str | None
) -> Readings:
    table = read_table(source, columns.is_case_row, "a date (like 2020-02-13) and a count")
    dated = columns.date_column(table)
    counted = columns.count_column(table, dated) if column is None else table.find(column)
    table, place = columns.select_region(table, dated, region)
    dates, values = read_dates(table, dated, date_order), read_numbers(table, counted)
    rows: dict[datetime.date, int] = {}
    for row, date in enumerate(dates):
        if abs(values[row]) > _limits.COUNT:
            raise bad_input(table.place(row, counted), f"{values[row]:g} is too large for a count", "Check the value.")
        if rows.setdefault(date, row) != row:
            problem = f"{date} is already on line {table.rows[rows[date]][0]}"
            raise bad_input(table.place(row, dated), problem, "Give one row a date: add the rows up, or remove one.")
    order = [rows[date] for date in sorted(rows)]
    days = np.array([dates[row].toordinal() for row in order], dtype=np.int64)
    return Readings(table.origin, table.sha256, table.header[counted], place, declared, date_order, days, values[order])
