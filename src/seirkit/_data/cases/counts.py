"""One column's counts: a series for each place, with a day's several rows made one."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.count_kind import are_uneven, meaning_of_column
from seirkit._data.cases.periods import MONTHLY, are_monthly
from seirkit._data.cases.readings import Meaning
from seirkit._data.cases.records import Records
from seirkit._data.cells.numbers import has_percent_signs, read_numbers
from seirkit._data.tables.column_titles import describe
from seirkit._errors import InputError, bad_input
from seirkit._notes import Note, joined
from seirkit._spelling import option

_SPARSE = 0.7
_RARE = 0.2
_ALIKE = 0.8  # Two reports of one count mostly differ by less than this factor.


class Dated(NamedTuple):
    days: Integers
    values: Floats

    def on(self, days: Integers) -> Floats:
        """`days` include its own, and the others get NaN. The array may be its own, so it is not to be changed."""
        if len(days) == len(self.days):
            return self.values
        values = np.full(len(days), np.nan)
        values[np.searchsorted(days, self.days)] = self.values
        return values


def read_counts_column(records: Records, column: int) -> Floats:
    """By row of the table. It is NaN in the rows of other series."""
    table = records.table
    wanted = records.layout.rows_of.get(column)
    if wanted is None:
        values = read_numbers(table, column)
    else:
        values = np.full(len(table), np.nan)
        values[wanted] = read_numbers(table.where(wanted), column)
    if max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) > _limits.COUNT:
        row = int(np.argmax(np.abs(values) > _limits.COUNT))
        raise bad_input(table.place(row, column), f"{values[row]:g} is too large for a count", "Check the value.")
    return values


class Counts:
    """Nothing after the day `last` is looked at. `beside` is the kind that the columns around it suggest."""

    def __init__(
        self,
        records: Records,
        column: int,
        last: int | None = None,
        declared: str | None = None,
        beside: str | None = None,
    ) -> None:
        table, order = records.table, records.order
        self.records = records
        self.column = column
        self.last = last
        self.title = table.header[column]
        self.declared, self.beside = declared, beside
        wanted = records.layout.rows_of.get(column)
        values = read_counts_column(records, column)
        self._kept: Integers | slice = slice(None)
        if wanted is not None or last is not None:
            self._kept = np.flatnonzero(
                (wanted is None or wanted[order]) & (records.days <= (np.inf if last is None else last))
            )
        self._days = records.days[self._kept]
        self._values = values[order][self._kept]
        series = records.series[self._kept]
        self._bounds = np.searchsorted(series, np.arange(records.places.count + 1, dtype=series.dtype))
        self._is_repeat = np.append(False, self._days[1:] == self._days[:-1])
        self._is_repeat[self._bounds[self._bounds < len(series)]] = False
        self.has_repeats = bool(self._is_repeat.any())

    def _rows(self, series: int) -> slice:
        return slice(self._bounds[series], self._bounds[series + 1])

    @functools.cached_property
    def meaning(self) -> Meaning:
        def values(series: int) -> Floats:
            rows = self._rows(series)
            days = self._days[rows]
            own = self._values[rows]
            if self.records.repeats == "revision" or self.records.how.repeats:
                own = self._merged(rows, self.records.how.repeats or "last").values
            elif self.has_repeats and not self.records.repeats:
                own = own[np.lexsort([own, days])]
            return own[~np.isnan(own)]

        if not self.declared and (self.records.lists_reports or has_percent_signs(self.records.table, self.column)):
            return Meaning("new", True)
        # A rate that only rises is no running total, unless its title says so.
        if self.records.how.are_ratios and not self.declared and describe(self.title).meaning in (None, "confirmed"):
            return Meaning("new", True)
        count = self.records.places.count
        some = (values(series) for series in np.unique(np.linspace(0, count - 1, min(count, 400)).astype(int)))
        longest = self._rows(int(np.diff(self._bounds).argmax()))
        with_figures = np.unique(self._days[longest][np.isfinite(self._values[longest])])
        has_uneven_dates = are_uneven(with_figures) or (self.period != 7 and are_uneven(self.calendar))
        return meaning_of_column(self.declared, describe(self.title).meaning, some, self.beside, has_uneven_dates)

    @functools.cached_property
    def calendar(self) -> Integers:
        """Every day that has a row."""
        return np.sort(pd.unique(self._days)).astype(np.int64)

    @functools.cached_property
    def period(self) -> int | None:
        """1 or 7 days, or MONTHLY. None if the dates are irregular."""
        gaps = np.diff(self.calendar)
        if self.records.layout.timing.form == "weeks":
            return 7
        if self.records.layout.timing.form == "months" or (self.records.is_dated and are_monthly(self.calendar)):
            return MONTHLY
        if self.records.lists_reports:
            return 7 if len(gaps) > 2 and not (gaps % 7).any() else 1
        # Places may report on different days of the week.
        own = np.diff(self._days[self._rows(int(np.diff(self._bounds).argmax()))])
        for steps in (gaps, own[own > 0] if len(own) > 3 else gaps):
            if len(steps) and not (steps % 7).any() and steps.min() == 7:
                return 7
        if self.records.how.gaps == "zero":
            return 7 if len(gaps) > 2 and not (gaps % 7).any() else 1
        return 1 if not len(gaps) or (gaps == 1).mean() >= 0.25 else None

    @functools.cached_property
    def is_log(self) -> bool:
        """Whether a place has a row only when it has something to report."""
        if self.meaning.kind != "new" or self.records.lists_reports:
            return self.records.lists_reports
        firsts = self._days[self._bounds[:-1][np.diff(self._bounds) > 0]]
        possible = (len(self.calendar) - np.searchsorted(self.calendar, firsts)).sum()
        return bool((~self._is_repeat).sum() < _SPARSE * possible)

    def own(self, series: int, notes: list[Note]) -> Dated:
        rows = self._rows(series)
        if not self.has_repeats or not self._is_repeat[rows][1:].any():
            return Dated(self._days[rows], self._values[rows])
        rule = self.records.how.repeats or self._rule(rows)
        if not self.records.lists_reports:
            done = {"sum": "they were added up", "last": "the latest was used", "largest": "the largest was used"}[rule]
            days = np.unique(self._days[rows][1:][self._is_repeat[rows][1:]])
            if self.records.places.count == 1 and len(days) < 7:
                done += f": {joined([self.records.when(day) for day in days])}"
            other = "last" if rule == "sum" else "sum"
            notes.append(Note(f"Where a date has several rows, {done}. {option('repeats', other)} changes this."))
        return self._merged(rows, rule)

    def _starts(self, rows: slice) -> Integers:
        return np.flatnonzero(np.diff(self._days[rows], prepend=-(2**40)))

    def _merged(self, rows: slice, rule: str) -> Dated:
        starts = self._starts(rows)
        values = self._values[rows]
        if not len(starts):
            return Dated(self._days[rows], values)
        latest = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(values))), starts)
        merged = values[latest] if rule == "last" else np.fmax.reduceat(values, starts)
        merged = np.add.reduceat(np.nan_to_num(values), starts) if rule == "sum" else merged
        return Dated(self._days[rows][starts], np.where(latest < 0, np.nan, merged))

    def _rule(self, rows: slice) -> str:
        records = self.records
        starts = self._starts(rows)
        values = self._values[rows]
        if records.lists_reports or records.repeats == "revision":
            return "sum" if records.lists_reports else "last"
        repeated = np.add.reduceat(np.isfinite(values), starts) > 1
        if self.meaning.kind == "new":
            if not self.is_log and not records.repeats and repeated.any():
                self._check_are_parts(rows, starts, repeated)
            return "sum"
        lowest = np.fmin.reduceat(values, starts)
        highest = np.fmax.reduceat(values, starts)
        # Successive reports of one total follow on from each other. The totals of several places do not.
        if not records.repeats and (lowest != highest)[repeated].any():
            is_broken = (lowest[1:] < highest[:-1]) & (repeated[1:] | repeated[:-1]) & (lowest != highest)[1:]
            if self.meaning.kind == "current" or is_broken.sum() > 0.5 * repeated[1:].sum():
                raise self._refusal(
                    rows, starts[repeated & (lowest != highest)][0], "which could be a correction or a part"
                )
        return "last" if records.repeats else "largest"

    def _check_are_parts(self, rows: slice, starts: Integers, repeated: Booleans) -> None:
        """Nothing tells these rows of one date apart, so only their sizes can show that they are to be added."""
        values = self._values[rows]
        lowest = np.fmin.reduceat(values, starts)
        highest = np.fmax.reduceat(values, starts)
        sums = np.add.reduceat(np.nan_to_num(values), starts)
        matters = repeated & (sums != highest)
        if not matters.any():
            return
        first = starts[matters][0]
        if (lowest == highest)[repeated].all():
            raise self._refusal(rows, first, "with the same count: it may have been entered twice")
        is_rare = repeated.mean() <= _RARE or repeated.sum() == 1
        steps = np.diff(self._days[rows][starts]) == 2 * (self.period or 1)
        if is_rare and (np.append(steps, False) | np.append(False, steps))[repeated].all():
            raise self._refusal(rows, first, "and the date beside it has none: it may be mistyped")
        are_three = np.add.reduceat(values > 0, starts) > 2
        if are_three.sum() > 2 and (2 * highest == sums)[sums > 0].all():
            raise self._refusal(
                rows, starts[are_three][0], "and one row of each date is the sum of the others, with no name"
            )
        if (~repeated).sum() >= 3 and is_rare:
            # Parts make up a count like those of the dates around. Each of two reports is like them already.
            usual = np.log1p(np.interp(starts[matters], starts[~repeated], np.maximum(sums[~repeated], 0)))
            misfits = [np.abs(np.log1p(np.maximum(one[matters], 0)) - usual).sum() for one in (sums, highest)]
            are_parts = misfits[0] < misfits[1]
        else:
            are_parts = np.median((lowest / np.maximum(highest, 1e-9))[matters]) < _ALIKE
        if not are_parts:
            raise self._refusal(rows, first, "which could be a correction or a part")

    def _refusal(self, rows: slice, start: int, doubt: str) -> InputError:
        table = self.records.table
        first, second = sorted(np.arange(len(table))[self.records.order][self._kept][rows][start : start + 2])
        problem = (
            f"{self.records.when(self._days[rows][start])} is already on {table.unit} {table.lines[first]}, {doubt}"
        )
        hint = f"Mend the file, or add {option('repeats', 'sum')}, or {option('repeats', 'last')}."
        return bad_input(table.place(second, self.records.layout.timing.column), problem, hint)
