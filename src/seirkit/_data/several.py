"""Read several named series from one table, by date or by day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from seirkit import _limits
from seirkit._arguments import choice
from seirkit._data import columns
from seirkit._data.cases import Cases, readings_of
from seirkit._data.dates import DATE_ORDERS, read_dates
from seirkit._data.meaning import KINDS
from seirkit._data.numbers import is_number, read_numbers
from seirkit._data.readings import Readings, in_order
from seirkit._data.table import Source, Table, read_table
from seirkit._errors import bad_input, listed, nearest, quoted


@dataclass(frozen=True)
class Reading:
    """How to read the table."""

    columns: Mapping[str, str] = field(default_factory=dict)
    region: str | None = None
    counts: str | None = None
    date_order: str | None = None


def read_several(source: Cases | Source, names: Sequence[str], how: Reading) -> dict[str, Readings]:
    for name in how.columns.keys() - set(names):
        raise bad_input("column", f"no series {quoted(name)} is being fitted", nearest(name, names))
    if isinstance(source, Cases):
        if len(names) > 1 or how != Reading():
            way_out = "Give the path or the DataFrame in its place."
            raise bad_input("data", "read_cases has already chosen one column, and how to read it", way_out)
        return {names[0]: readings_of(source)}
    declared = None if how.counts is None else choice(how.counts, "counts", KINDS)
    order = None if how.date_order is None else choice(how.date_order, "date order", DATE_ORDERS)
    table = read_table(source, _is_row, "a date (like 2020-02-13) or a day, and a count")
    counting = columns.day_column(table)
    timed = columns.date_column(table) if counting is None else counting
    taken = [*names, *how.columns.values()]
    found = {
        name: table.find(how.columns[name]) if name in how.columns else columns.series_column(table, timed, name, taken)
        for name in names
    }
    table, place = columns.select_region(table, timed, None if how.region is None else str(how.region))
    days = [date.toordinal() for date in read_dates(table, timed, order)] if counting is None else _days(table, timed)
    series = {}
    for name, column in found.items():
        if column is None:
            problem = f"no column holds the series {quoted(name)}; the columns are {listed(table.header)}"
            way_out = f"Name one with --column {name}=COLUMN" + ", or fit only some with --series" * (len(names) > 1)
            raise bad_input(table.origin, problem, way_out + ".")
        series[name] = replace(in_order(table, timed, column, days, place, declared, order), is_dated=counting is None)
    return series


def _is_row(cells: list[str]) -> bool:
    return columns.is_case_row(cells) or sum(map(is_number, cells)) >= 2


def _days(table: Table, column: int) -> list[int]:
    days = read_numbers(table, column)
    for row, day in enumerate(days):
        if not (abs(day) <= _limits.SERIES_DAYS and day % 1 == 0):
            problem = f"{quoted(table.rows[row][1][column])} is not a day"
            raise bad_input(table.place(row, column), problem, f"Give whole days, up to {_limits.SERIES_DAYS:,}.")
    return [int(day) for day in days]
