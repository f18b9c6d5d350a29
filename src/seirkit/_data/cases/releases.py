"""Decide whether a date's several rows are successive releases, and whether each replaces or adds to the last."""

import contextlib
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.date_columns import read_report_days
from seirkit._data.cases.layouts import Layout
from seirkit._data.cases.options import Reading
from seirkit._data.cells.date_forms import written_date
from seirkit._data.cells.numbers import read_numbers
from seirkit._data.tables.column import Column
from seirkit._data.tables.column_titles import describe
from seirkit._errors import InputError

_KEPT_UP = 0.8
_ENOUGH_TO_TELL = 50
_SECONDS_A_DAY = 86_400


class Releases(NamedTuple):
    column: int
    times: Integers  # By row of the table. They rise from each release to the next.
    kind: str  # "revision" if a row replaces those before it, and "late" if it adds to them.


def find_releases(layout: Layout, how: Reading, keys: Integers, counts: list[int]) -> Releases | None:
    """`keys` are equal for the rows of one series and date. `counts` are the columns that hold them."""
    table = layout.table
    report = layout.timing.report
    versions = [k for k in layout.timing.others if describe(table.header[k]).has("version")]
    if "report_date" in how.columns:
        versions = [k for k in versions if k == report]
    for column in dict.fromkeys([*versions, *([] if report is None else [report])]):
        with contextlib.suppress(InputError):
            times = read_report_days(table, column, how)
            if column in versions:
                times = times * _SECONDS_A_DAY + _seconds(table.columns[column])
            order = np.lexsort([times, keys])
            is_same_date = np.diff(keys[order]) == 0
            steps = np.diff(times[order])[is_same_date]
            if column in versions and steps.all():
                return Releases(column, times, "revision")
            if column == report and steps.any() and counts:
                values = np.nan_to_num(read_numbers(table, counts[0]))[order]
                # With many rows to tell by, "sum" is meant for something else, such as age groups.
                is_told = how.repeats == "sum" and len(steps) < _ENOUGH_TO_TELL
                replaces = how.repeats == "last" or (not is_told and _are_totals(values, is_same_date, steps))
                return Releases(column, times, "revision" if replaces else "late")
    return None


def _seconds(column: Column) -> Integers:
    """Since midnight, which tell a day's releases apart."""
    written = map(written_date, column.texts)
    return np.array([one.seconds if one else 0 for one in written], dtype=np.int64)[column.codes]


def _are_totals(values: Floats, is_same_date: Booleans, steps: Integers) -> bool:
    """A date's total so far stays near its highest, whereas what is added to it dwindles.

    Totals are given at every release, or else only when they change. So a 1 that comes again after a gap is one more.
    """
    starts = np.flatnonzero(np.append(True, ~is_same_date))
    ends = np.append(starts[1:], len(values)) - 1
    is_revised = ends > starts
    highest = np.maximum.reduceat(values, starts)[is_revised]
    changes = np.diff(values)[is_same_date]
    repeats_after_gap = ((changes == 0) & (steps > steps.min())).sum() > 0.5 * (changes == 0).sum()
    is_kept_up = values[ends][is_revised].sum() >= _KEPT_UP * highest.sum()
    mostly_rises = -changes[changes < 0].sum() <= max(0.5 * changes[changes > 0].sum(), 0.05 * highest.sum())
    return bool(steps.all() and is_kept_up and mostly_rises and changes.any() and not repeats_after_gap)
