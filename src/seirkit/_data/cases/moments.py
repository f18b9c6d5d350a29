"""Data at times like day 0.5 and day 1.25, which only a fit can use.

The rest of the reader counts whole days. So each distinct time is given a number, and gets its time back afterwards.
"""

import contextlib
from dataclasses import replace

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._data.cases.date_columns import find_timing
from seirkit._data.cases.options import Reading
from seirkit._data.cases.readings import Readings
from seirkit._data.cells.numbers import DECIMAL_MARKS, read_amounts
from seirkit._data.tables.column import Column
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input


def with_numbered_moments(table: Table, how: Reading) -> tuple[Table, Floats | None]:
    """With the time of each number. There are none if the times are dates or whole days."""
    times = np.zeros(1)
    with contextlib.suppress(InputError):  # The reader says what is wrong.
        timing = find_timing(table, how.columns.get("date"))
        if timing.form == "days":
            marked = replace(table, decimal=DECIMAL_MARKS.get(how.decimal or "") or table.decimal)
            times = read_amounts(marked, timing.column, may_be_negative=True).round(9)
    if not (times % 1).any():
        return table, None
    moments, numbers = np.unique(times, return_inverse=True)
    if len(moments) > _limits.MOMENTS:
        problem = f"{len(moments):,} distinct times are over the limit of {_limits.MOMENTS:,}"
        raise bad_input(table.origin, problem, "Add the counts up by day.")
    return table.with_column(timing.column, Column.of([str(number) for number in numbers.tolist()])), moments


def at_moments(readings: Readings, moments: Floats) -> Readings:
    return replace(readings, days=moments[readings.days], period=None)  # type: ignore[arg-type]
