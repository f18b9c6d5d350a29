"""Read several named series from one table, by date or by day."""

import collections
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import choice
from seirkit._data import columns
from seirkit._data.cases import Cases, readings_of
from seirkit._data.dates import DATE_ORDERS, read_dates
from seirkit._data.labels import Labels
from seirkit._data.meaning import KINDS
from seirkit._data.numbers import is_number, read_numbers
from seirkit._data.readings import Readings, in_order
from seirkit._data.table import Source, Table, read_table
from seirkit._data.wording import Note
from seirkit._errors import bad_input, listed, nearest, quoted


@dataclass(frozen=True)
class Reading:
    """How to read the table."""

    columns: Mapping[str, str] = field(default_factory=dict)
    region: str | None = None
    counts: str | None = None
    date_order: str | None = None


def read_several(
    source: Cases | Source, names: Sequence[str], how: Reading, flows: Collection[str] = ()
) -> dict[str, Readings]:
    """The series in `flows` are of new counts, so a column that says it is new comes first."""
    return dict(read_by_region(source, names, how, flows, None)[0])


def read_by_region(
    source: Cases | Source, names: Sequence[str], how: Reading, flows: Collection[str], regions: Labels | None
) -> tuple[list[tuple[str, Readings]], list[Note]]:
    """Each series in each of `regions` that the table has. A table with no places is of all of them together."""
    for name in how.columns.keys() - set(names):
        raise bad_input("column", f"no series {quoted(name)} is being fitted", nearest(name, names))
    if isinstance(source, Cases):
        if len(names) > 1 or how != Reading():
            way_out = "Give the path or the DataFrame in its place."
            raise bad_input("data", "read_cases has already chosen one column, and how to read it", way_out)
        return _known([(names[0], readings_of(source))], regions), []
    declared = None if how.counts is None else choice(how.counts, "counts", KINDS)
    order = None if how.date_order is None else choice(how.date_order, "date order", DATE_ORDERS)
    table = read_table(source, _is_row, "a date (like 2020-02-13) or a day, and a count")
    counting = columns.day_column(table)
    timed = columns.date_column(table) if counting is None else counting
    taken = [*names, *how.columns.values()]
    found = {
        name: table.find(how.columns[name])
        if name in how.columns
        else columns.series_column(table, timed, name, taken, name in flows)
        for name in names
    }
    for name in (name for name, column in found.items() if column is None):
        problem = f"no column holds the series {quoted(name)}; the columns are {listed(table.header)}"
        way_out = f"Name one with --column {name}=COLUMN" + ", or fit only some with --series" * (len(names) > 1)
        raise bad_input(table.origin, problem, way_out + ".")
    parts, notes = _by_place(table, timed, how.region, regions, [*filter(None, found.values())])
    series = []
    for rows, place in parts:
        days = [date.toordinal() for date in read_dates(rows, timed, order)] if counting is None else _days(rows, timed)
        for name, column in found.items():
            readings = in_order(rows, timed, column or 0, days, place, declared, order)
            if len(parts) == 1 or np.isfinite(readings.values).any():
                series.append((name, replace(readings, is_dated=counting is None)))
    return _known(series, regions), notes


def _by_place(
    table: Table, timed: int, chosen: str | None, regions: Labels | None, counts: list[int]
) -> tuple[list[tuple[Table, str | None]], list[Note]]:
    others = [k for k in range(len(table.header)) if k not in (timed, *counts)]
    matches = (
        {k: {cell for cell in set(table.cells(k)) if regions.get(cell) is not None} for k in others} if regions else {}
    )
    if chosen is not None or not any(matches.values()):
        return [columns.select_region(table, timed, None if chosen is None else str(chosen))], []
    column, rows = max(matches, key=lambda k: len(matches[k])), collections.defaultdict(list)
    for row in table.rows:
        rows[row[1][column]].append(row)
    unknown = [name for name in rows if name not in matches[column]]
    notes = (
        [Note(f"These places are not regions of the model, and were left out: {listed(unknown)}.", True)]
        if unknown
        else []
    )
    return [(replace(table, rows=own), name) for name, own in rows.items() if name in matches[column]], notes


def _known(series: list[tuple[str, Readings]], regions: Labels | None) -> list[tuple[str, Readings]]:
    for _, readings in series:
        if regions and readings.region:
            regions.find(readings.region, readings.origin)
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
