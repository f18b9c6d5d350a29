"""The chance of each category of change from the latest week, by thresholds in cases per 100,000."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.numbers import is_number, read_numbers
from seirkit._data.tables.reader import Source, read_table
from seirkit._errors import bad_input
from seirkit._model.provenance import input_entry

CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
_USUAL = Path(__file__).parents[1] / "_data" / "figures" / "rate_changes.csv"


class Thresholds(NamedTuple):
    stable_rate: float  # A change under this is none,
    stable_count: float  # and so is one of fewer cases than this.
    large_rate: float

    def categories(self, changes: Floats, population: float) -> Floats:
        """The index of each change's."""
        rates = np.abs(changes) * 1e5 / population
        is_stable = (rates < self.stable_rate) | (np.abs(changes) < self.stable_count)
        return np.asarray(2 + np.where(is_stable, 0, np.sign(changes) * (1 + (rates >= self.large_rate))))


class RateChanges(NamedTuple):
    by_horizon: Mapping[int, Thresholds]
    entry: dict[str, str]

    @classmethod
    def read(cls, source: Source | None) -> "RateChanges":
        expected = table_of_values("a horizon and its thresholds", lambda cells: sum(map(is_number, cells)) > 1)
        table = read_table(_USUAL if source is None else source, expected)
        titles = ("horizon", *Thresholds._fields)
        hint = f"It needs the columns {', '.join(titles)}."
        columns = []
        for title in titles:
            if (column := table.named(title)) is None:
                raise bad_input(table.origin, f"it has no column {title}", hint)
            columns.append(read_numbers(table, column))
        by_horizon = {}
        for row, (horizon, *values) in enumerate(np.column_stack(columns).tolist()):
            own = Thresholds(*values)
            if not (horizon % 1 == 0 and horizon >= 0) or horizon in by_horizon:
                raise bad_input(table.line(row), "the horizon is not a new whole number from 0", "Give each one row.")
            if not (0 <= own.stable_rate <= own.large_rate and own.stable_count >= 0):
                hint = "Give numbers from 0, with large_rate at least stable_rate."
                raise bad_input(table.line(row), "these thresholds are blank or out of order", hint)
            by_horizon[int(horizon)] = own
        return cls(
            by_horizon, input_entry("rate_changes", "FluSight's" if source is None else table.origin, table.sha256)
        )
