"""Read a distribution over days, such as a generation time, from a table of `day, weight`."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.numbers import is_number, read_amounts
from seirkit._data.tables.reader import Source, read_table
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, listed, quoted


def read_day_weights(source: Source, longest: int) -> tuple[Table, Floats]:
    """A weight for each day from 0, scaled to add up to 1. A day with no row has none."""
    table = read_table(source, table_of_values("a day and a weight", lambda cells: sum(map(is_number, cells)) > 1))
    day_column = table.named("day", "days", "lag", "k", "t")
    others = [k for k, title in enumerate(table.header) if title and k != day_column]
    weight_column = table.named("weight", "weights", "probability", "prob", "pmf", "w", "p")
    weight_column = others[0] if weight_column is None and len(others) == 1 else weight_column
    if day_column is None or weight_column is None:
        problem = f"it needs the columns 'day' and 'weight', but has {listed(table.header)}"
        raise bad_input(table.origin, problem, "Give a row for each day since infection, like: 3,0.25")
    days = read_amounts(table, day_column)
    for row in np.flatnonzero((days % 1 != 0) | (days > longest))[:1].tolist():
        problem = f"{quoted(table.cell(row, day_column))} is not a day"
        raise bad_input(table.place(row, day_column), problem, f"Give whole days, from 0 to {longest}.")
    _, firsts = np.unique(days, return_index=True)
    for row in np.setdiff1d(np.arange(len(days)), firsts)[:1].tolist():
        raise bad_input(table.place(row, day_column), f"day {days[row]:g} is there twice", "Keep one row for it.")
    weights = np.bincount(days.astype(np.int64), read_amounts(table, weight_column))
    if not weights.sum():
        raise bad_input(table.origin, "no day has a weight", "Give the share of infections that comes on each day.")
    return table, np.trim_zeros(weights, "b") / weights.sum()
