"""A case file as it was understood: which column holds each series, and each place's readings."""

import contextlib
import copy
import functools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit._arrays import Floats, Integers
from seirkit._data.cases import count_columns as columns
from seirkit._data.cases.aggregation import Sums
from seirkit._data.cases.corrections import mended
from seirkit._data.cases.count_kind import keeps_falling
from seirkit._data.cases.counts import Counts
from seirkit._data.cases.measure import Measure, measure_named
from seirkit._data.cases.naming import measure_of
from seirkit._data.cases.options import Reading
from seirkit._data.cases.places import Place
from seirkit._data.cases.readings import Meaning, Readings
from seirkit._data.cases.records import Records
from seirkit._data.cases.redating import redated
from seirkit._data.tables.column_titles import LEVELS, OF_HOSPITALS, SERIES, describe
from seirkit._errors import InputError, bad_input, listed
from seirkit._notes import Note
from seirkit._spelling import column_option, option, region_option

_MOSTLY = 0.8
_ENOUGH_TO_TELL = 10


class Held(NamedTuple):
    """The columns of one series."""

    counts: int  # New counts, a running total or a level: whichever it is best known from.
    totals: int | None = None  # A running total beside new counts.


class CaseFile:
    def __init__(self, records: Records) -> None:
        self.records = records
        self.how = records.how
        self.table = records.table
        self.notes = list(records.notes)
        self._sums: dict[tuple[int, int | None], Sums] = {}
        self._held: dict[str, Held | None] = {}
        self._beside: dict[int, str] = {}
        self._declared: set[int] = set()
        self._given: CaseFile | None = None

    @classmethod
    def of(cls, records: Records) -> "CaseFile":
        """New counts are dated by the ends of their periods. A total or a level belongs to the date that it has."""
        given = cls(records)
        if (moved := redated(records)) is None or not given._has_new_counts():
            return given
        file = cls(moved)
        file._given = given
        return file

    @property
    def as_given(self) -> "CaseFile":
        """With no date moved."""
        return self._given or self

    def with_options(self, how: Reading) -> "CaseFile":
        """For options that leave the table's layout as it is."""
        return self if how == self.how else CaseFile.of(replace(self.as_given.records, how=how))

    def _has_new_counts(self) -> bool:
        held = self.held_if_clear("cases")
        columns = [held.counts] if held else self.records.count_columns[:1]
        return any(self.sums(column).counts.meaning.kind == "new" for column in columns)

    def sums(self, column: int, last: int | None = None) -> Sums:
        if (column, last) not in self._sums:
            is_untitled = describe(self.table.header[column]).meaning in (None, "confirmed")
            declared = (
                self.how.counts if column in self._declared or (is_untitled and column not in self._beside) else None
            )
            # A backtest asks for many cut-offs, one after another.
            self._sums = {key: sums for key, sums in self._sums.items() if last is None or key[1] in (None, last)}
            self._sums[column, last] = Sums(Counts(self.records, column, last, declared, self._beside.get(column)))
        return self._sums[column, last]

    def of_region(self, name: str) -> "CaseFile":
        narrowed = copy.copy(self)
        narrowed.how = replace(self.how, region=name)
        return narrowed

    def declare(self, column: int) -> int:
        """Let the option `counts` hold for this column, whatever its title says."""
        self._declared.add(column)
        self._sums = {key: sums for key, sums in self._sums.items() if key[0] != column or not self.how.counts}
        return column

    def held(self, series: str) -> Held | None:
        if series not in self._held:
            self._held[series] = self._find(series)
        return self._held[series]

    def held_if_clear(self, series: str) -> Held | None:
        try:
            return self.held(series)
        except InputError:
            return None

    def _find(self, series: str) -> Held | None:
        table = self.table
        named = self.how.series_columns
        if series in named:
            return Held(self.declare(table.find(named[series])))
        free = [k for k in self.records.count_columns if k not in map(table.find, named.values())]
        if series != "cases" and (cases := self.held_if_clear("cases")):
            # Words of its own make it something else, as in "diabetes prevalence".
            words = set(describe(table.header[cases.counts]).unknown)
            free = [k for k in free if k not in cases]
            if series != self.how.series:
                free = [k for k in free if words >= set(describe(table.header[k]).unknown)]
        found = columns.candidates(table, free, series)
        if series == "cases" and not found:
            found = self._only_count(free)
        if not found:
            return None
        meanings = {k: describe(table.header[k]).meaning for k in found}
        for column in (k for k, meaning in meanings.items() if meaning in (None, "confirmed")):
            if said := {"new", "cumulative"} & set(meanings.values()):
                self._beside[column] = "cumulative" if "new" in said else "new"
            elif series != "cases" and not self.how.counts and self._has_totals("cases"):
                self._beside[column] = "cumulative"
        if len(found) == 1:
            is_meant = series == "cases" or (self.how.counts and self._is_broken_total(found[0]))
            return Held(self.declare(found[0]) if is_meant else found[0])

        by_kind: dict[str, list[int]] = {}
        for column in found:
            by_kind.setdefault(self.sums(column).counts.meaning.kind, []).append(column)
        for kind, alike in by_kind.items():
            titled = [k for k in alike if meanings[k] == kind]
            by_kind[kind] = columns.plainest(table, titled or alike)
        first = next(kind for kind in (self.how.counts, "new", *by_kind) if kind is not None and kind in by_kind)
        if len(tied := by_kind[first]) > 1:
            problem = (
                f"several columns could hold the {measure_named(series).many}: {listed(table.header[k] for k in tied)}"
            )
            choice = column_option(series, table.header[tied[0]])
            if series == (self.how.series or "cases"):
                raise bad_input(table.origin, problem, f"Choose one, like {choice}.")
            text = f"The {measure_named(series).many} were left out, since {problem}. Choose one, like {choice}."
            self.notes.append(Note(text, is_caution=series not in OF_HOSPITALS and self.how.series is None))
            return None
        # A "total" can also be each day's confirmed and probable cases together.
        totals = [k for k in by_kind.get("cumulative", []) if first == "new" and not self._keeps_falling(k)]
        if (
            len(totals) == 1
            and not self.how.counts
            and self._known(tied[0]) < _MOSTLY * (self._known(totals[0]) - self.records.places.count)
        ):
            return Held(totals[0])
        return Held(tied[0], totals[0] if len(totals) == 1 else None)

    def _keeps_falling(self, column: int) -> bool:
        values = self.sums(column).counts.own(0, []).values
        return keeps_falling(values[np.isfinite(values)]) and bool(np.nanmax(values) >= _ENOUGH_TO_TELL)

    def _is_broken_total(self, column: int) -> bool:
        return self.sums(column).counts.meaning.kind == "cumulative" and self._keeps_falling(column)

    def _only_count(self, free: list[int]) -> list[int]:
        """With no column that says it has the cases."""
        titles = {k: describe(self.table.header[k]) for k in free}
        if len(self.records.count_columns) == 1 and free:
            title = self.table.header[free[0]]
            if titles[free[0]].has("derived") and re.search(r"(?i)\d\W*_?(d|tage|jours)|roll", title):
                text = (
                    f"If each row of “{title}” sums several days, everyone is counted many times: keep one row a week."
                )
                self.notes.append(Note(text, is_caution=True))
            return free
        unnamed = [k for k in free if titles[k].subject is None]
        if len(unnamed) == 1 and self.how.series in (None, "cases"):
            text = (
                f"“{self.table.header[unnamed[0]]}” was taken for the cases. If it is not, "
                f"add {column_option('cases')}."
            )
            self.notes.append(Note(text, is_caution=True))
        return unnamed if len(unnamed) == 1 else []

    def _has_totals(self, series: str) -> bool:
        held = self.held_if_clear(series)
        return held is not None and (
            held.totals is not None or self.sums(held.counts).counts.meaning.kind == "cumulative"
        )

    def _known(self, column: int) -> int:
        rows = self.records.layout.rows_of.get(column, slice(None))
        return int((~self.table.columns[column].blanks()[rows]).sum())

    def cases_column(self) -> int:
        if held := self.held("cases"):
            return held.counts
        titles = [self.table.header[k] for k in self.records.count_columns]
        if not titles:
            problem = f"none of the columns holds counts: {listed(self.table.header)}"
            raise bad_input(self.table.origin, problem, "Add a column 'cases'.")
        problem = f"it is not clear which column holds the cases: {listed(titles)}"
        example = columns.likeliest(self.table, self.records.count_columns)
        raise bad_input(self.table.origin, problem, f"Name it, like {column_option('cases', example)}.")

    @functools.cached_property
    def series(self) -> dict[str, Held]:
        """All that the file has, of the usual ones and those that the user named."""
        found: dict[str, Held] = {}
        for name in dict.fromkeys([*SERIES, *self.how.series_columns]):
            is_extra = name in OF_HOSPITALS and name not in self.how.series_columns and bool(found)
            if held := self._held_if_sound(name) if is_extra else self.held(name):
                found[name] = held
        if "cases" not in found and len(found) == 1 and self.records.layout.rows_of and found.keys().isdisjoint(LEVELS):
            found = {"cases": next(iter(found.values()))}
        if "cases" not in found:
            return found or {"cases": Held(self.cases_column())}
        measure = self.measure(found["cases"].counts)
        if measure.is_level:
            name = measure.name if measure.name in LEVELS else "active"
            return {name: found.pop("cases"), **{other: held for other, held in found.items() if other != name}}
        # The only count is given as the cases, whatever it is; and also under its own name.
        return found | {measure.name: found["cases"]} if measure.name in SERIES and measure.name not in found else found

    @property
    def distinct_series(self) -> dict[str, Held]:
        """Without the cases, where they only repeat another series."""
        others = [held for name, held in self.series.items() if name != "cases"]
        return {name: held for name, held in self.series.items() if name != "cases" or held not in others}

    def _held_if_sound(self, series: str) -> Held | None:
        """For a series that nobody asked for, whose faults must not keep the others from being read."""
        with contextlib.suppress(InputError):
            if held := self.held(series):
                is_sure = self.sums(held.counts).counts.meaning.is_sure
                return held if is_sure and not self._is_broken_total(held.counts) else None
        return None

    def measure(self, column: int) -> Measure:
        is_level = self.sums(column).counts.meaning.kind == "current"
        return measure_of(self.records, column, is_level)

    def chosen_places(self, column: int, notes: list[Note], last: int | None = None) -> dict[str, Place]:
        """By name: the one that the user chose, or else all. The name is empty if the file has none."""
        if self.how.region is None:
            return self.sums(column, last).listing(notes)
        place, name, others = self.records.places.find(self.how.region)
        if others:
            text = f"There is also a smaller place of that name. For it, add {region_option(others[0].full_name)}."
            notes.append(Note(text, is_caution=True))
        return {name: place}

    def readings(
        self, column: int, name: str, place: Place, last: int | None = None, is_mended: bool = True
    ) -> Readings:
        sums = self.sums(column, last)
        notes = list[Note]()
        how = self.how
        counts = sums.counts
        days, values = sums.of(place, notes)
        is_mended &= how.falls in ("zero", "spread") or how.dumps == "spread"
        is_settled = (
            is_mended or how.gaps == "zero" or counts.has_repeats or counts.beside or self.records.places.count > 1
        )
        if how.gaps == "zero":
            notes.append(Note("A date with no figure was taken to have none to report."))
        readings = Readings(
            origin=self.table.origin,
            sha256=self.table.sha256,
            column=counts.title,
            region=name or None,
            declared=counts.declared,
            days=days.astype(np.int64),
            values=values,
            how=how,
            implied=counts.meaning if is_settled else None,
            period=counts.period,
            notes=tuple(dict.fromkeys(notes)),
            is_dated=self.records.is_dated,
            is_line_list=self.records.is_line_list,
            totals=self._totals_beside(column, place, last, days, values),
            names=self.records.places.names_of(place),
        )
        return mended(readings, counts.meaning.kind, how.falls, how.dumps) if is_mended else readings

    def _totals_beside(
        self, column: int, place: Place, last: int | None, days: Integers, values: Floats
    ) -> Floats | None:
        """They show what a count after a gap covers, so they are read only for a series with gaps."""
        if len(days) < 2 or not (np.ptp(np.diff(days)) or np.isnan(values).any()):
            return None
        held = self.held_if_clear(describe(self.table.header[column]).subject or "cases")
        if held is None or held.counts != column or held.totals is None:
            return None
        totals = self.sums(held.totals, last).of(place, [])
        return np.asarray(pd.Series(totals.values, totals.days).reindex(days), dtype=np.float64)

    def only_place(self, column: int, notes: list[Note]) -> tuple[str, Place]:
        places = self.chosen_places(column, notes)
        if len(places) > 1:
            problem = f"the file holds several places: {listed(places)}"
            hint = (
                f"Choose one, like {region_option(next(iter(places)))}, or add them up with {option('region', 'all')}."
            )
            raise bad_input(self.table.origin, problem, hint)
        return next(iter(places.items()))

    def active(self, name: str, place: Place, last: int | None = None) -> Readings | None:
        """Confirmed, less recovered and dead. None unless all three are there as running totals."""
        parts = []
        for series in ("cases", "recovered", "deaths"):
            held = self.held(series)
            if held is None:
                return None
            column = held.counts if held.totals is None else held.totals
            if self.sums(column).counts.meaning.kind != "cumulative":
                return None
            parts.append(self.readings(column, name, place, last, is_mended=False))
        days = functools.reduce(np.intersect1d, (part.days for part in parts))
        cases, recovered, deaths = (part.values[np.searchsorted(part.days, days)] for part in parts)
        title = " − ".join(part.column for part in parts)
        values = cases - recovered - deaths
        level = Meaning("current", True)
        return replace(parts[0], column=title, days=days, values=values, declared="current", implied=level)
