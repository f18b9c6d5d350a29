"""One place's counts from one column, before they are turned into new cases for each period."""

import datetime
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.measure import CASES, Measure
from seirkit._data.cases.options import Reading
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.places import PlaceNames
from seirkit._days import day_of
from seirkit._notes import Note, long_date


class Meaning(NamedTuple):
    kind: str  # "new", "cumulative" or "current".
    is_sure: bool


@dataclass(frozen=True)
class Readings:
    origin: str
    sha256: str
    column: str
    region: str | None
    declared: str | None  # The kind, if the user said.
    days: Integers  # Ordinals, in order.
    values: Floats
    how: Reading = field(default_factory=Reading)
    implied: Meaning | None = None  # What the rest of the file shows that the column holds.
    period: int | None = None  # Of the whole file, if it is daily, weekly or monthly.
    notes: tuple[Note, ...] = ()
    is_dated: bool = True  # If not, the days are the model's own.
    is_line_list: bool = False  # If so, the counts are of rows, and the file has no such column.
    totals: Floats | None = None  # A running total that the file has beside these new counts.
    measure: Measure = CASES
    names: PlaceNames = field(default_factory=PlaceNames)  # Of the region.

    @property
    def all_names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.region, *self.names.texts])))

    @property
    def is_monthly(self) -> bool:
        return self.period == MONTHLY

    def date(self, day: int | np.int64) -> datetime.date:
        return day_of(int(day), self.is_dated)

    def when(self, day: int | np.int64) -> str:
        return f"day {day:g}" if day % 1 else long_date(self.date(day))

    def rows_before(self, days: Integers) -> Integers:
        """The day of the row before each of these, blank or not. The first row has its own."""
        return np.append(self.days[0], self.days)[np.searchsorted(self.days, days)]

    def until(self, last: datetime.date) -> "Readings":
        return self.where(self.days <= last.toordinal())

    def where(self, wanted: Booleans) -> "Readings":
        totals = None if self.totals is None else self.totals[wanted]
        return replace(self, days=self.days[wanted], values=self.values[wanted], totals=totals)
