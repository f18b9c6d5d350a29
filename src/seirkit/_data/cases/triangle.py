"""The reporting triangle: each recent period's count, as it stood at each age."""

import functools
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import chosen_series
from seirkit._data.cases.counts import read_counts_column
from seirkit._data.cases.periods import MONTHLY, even_days
from seirkit._data.cases.series import Series
from seirkit._data.tables.table import code_key

# By period: how many periods are looked at, and the longest pause in reporting that is taken for missed releases.
_PERIODS = {1: 240, 7: 78, MONTHLY: 48}
_LONGEST_PAUSE = {1: 14, 7: 3, MONTHLY: 2}
# With this many reports due, none at all means that no release was made. By chance it happens once in 400 times.
_TOO_MANY_FOR_NONE = 6.0
_TOO_MANY_FOR_FEW = 20.0
_THIN_SHARE = {1: 0.3, 7: 0.1, MONTHLY: 0.0}  # As on a holiday.
_SHOWS_SILENT_WEEKDAY = 25
_CASES_BEHIND_A_RATE = 500.0  # So many that chance plays little part.


@dataclass(frozen=True)
class Triangle:
    """A row a period, and a column a snapshot. Snapshot k is the first in which period k is over."""

    period: int
    counts: Floats  # NaN where there was no release, or no figure. The last snapshot is a release.
    newest_age: int  # Of the series' last period, in that snapshot. It is negative if nothing of it can be in yet.
    has_falls: bool
    is_missed: Booleans  # For each snapshot up to the present, also those after the last release.

    @functools.cached_property
    def by_age(self) -> Floats:
        """A row a period, and a column for each age from 0 up."""
        size = len(self.counts)
        rows = np.arange(size)[:, None]
        snapshots = rows + np.arange(size)
        return np.where(snapshots < size, self.counts[rows, np.minimum(snapshots, size - 1)], np.nan)


class Triangles:
    """Of a file's chosen series, in any of its places. `reported` is the day on which each record became known."""

    def __init__(self, file: CaseFile, reported: Integers, is_apart: bool) -> None:
        self._records = records = file.records
        self._are_vintages = records.repeats == "revision"
        self._is_apart = is_apart
        self._report_days = np.unique(reported)
        self._chosen = chosen_series(file)
        self._places = {code_key(name or "all"): place for name, place in self._chosen.places([]).items()}
        values = read_counts_column(records, self._chosen.column)[records.order]
        is_given = np.isfinite(values)
        self._series = records.series[is_given]
        self._days = records.days[is_given].astype(np.int64)
        self._reported = reported[is_given]
        self._changes = values[is_given]
        self._is_first = np.append(True, (np.diff(self._days) != 0) | (np.diff(self._series) != 0))
        if self._are_vintages:
            self._changes = np.where(self._is_first, self._changes, np.diff(self._changes, prepend=0))

    def of_whole_file(self, series: Series, as_of: int) -> Triangle | None:
        return self._triangle(np.flatnonzero(self._reported <= as_of), series, as_of)

    def of_region(self, name: str, series: Series, as_of: int, whole: Triangle) -> Triangle | None:
        """What the `whole` file shows to be a missed release is one here too."""
        place = next(iter(self._places.values())) if len(self._places) == 1 else self._places.get(code_key(name))
        if place is None:
            return None
        numbers = self._chosen.file.sums(self._chosen.column).series_in(place)
        bounds = np.searchsorted(self._series, [(number, number + 1) for number in numbers]).reshape(-1, 2)
        rows = np.concatenate([np.arange(0), *(np.arange(first, end) for first, end in bounds)])
        return self._triangle(rows[self._reported[rows] <= as_of], series, as_of, whole.is_missed)

    def _triangle(
        self, rows: Integers, series: Series, as_of: int, is_missed: Booleans | None = None
    ) -> Triangle | None:
        """None if the rows show no count at two ages."""
        period = series.period
        size = _PERIODS[period]
        report_days = even_days(self._report_days[self._report_days <= as_of], period)
        if not len(rows) or not (self._records.is_line_list or not self._is_first[rows].all()):
            return None
        now = as_of if period == 1 and self._records.lists_reports else int(report_days[-1])
        last = even_days(series.last_date.toordinal(), period)
        newest_age = (now - last) // period
        days = even_days(self._days[rows], period)
        ends = days - (last + newest_age * period)
        # Weekly releases slip by a day or two, and still count as that week's.
        slip = 3 if period == 7 and len(report_days) > 1 and np.median(np.diff(report_days)) > 5 else 0

        def snapshot_of(days: Integers) -> Integers:
            return np.maximum(size - 1 - (now - days + slip) // period, 0)

        reach = int(days.max())
        is_shown = (ends % period == 0) & (ends <= 0) & (ends > -size * period)
        if not is_shown.any():
            return None
        rows = rows[is_shown]
        cells = (size - 1 + ends[is_shown] // period) * size + snapshot_of(even_days(self._reported[rows], period))
        amounts = self._changes[rows] if series.measure.is_count else self._as_counts(rows)
        changes = np.bincount(cells, amounts, size * size).reshape(size, size)
        counts = changes.cumsum(axis=1)
        is_release = np.ones(size, dtype=bool)
        if self._are_vintages:
            given = np.bincount(cells, self._is_first[rows], size * size).reshape(size, size).cumsum(axis=1)
            counts[(given == 0) | (given < given[:, -1:])] = np.nan
            is_release = np.isin(np.arange(size), snapshot_of(report_days))
        own_misses = _missed_releases(np.abs(changes).sum(axis=0), period)
        is_missed = own_misses if is_missed is None else own_misses | is_missed
        is_release &= ~is_missed
        meaning = self._chosen.file.sums(self._chosen.column).counts.meaning
        if (meaning.kind if self._is_apart and meaning.is_sure else series.kind) == "cumulative":
            counts = np.diff(counts, axis=0, prepend=np.nan)
        is_release[: snapshot_of(report_days[:1])[0]] = False
        counts[:, ~is_release] = np.nan
        if not is_release.any():
            return None

        kept = int(np.flatnonzero(is_release)[-1]) + 1
        newest_age -= size - kept
        if self._is_apart and last > reach:
            # The data are of a later release than any vintage, and are as fresh as those were.
            newest_age = (now - reach) // period
        has_falls = self._are_vintages or bool((changes < 0).any())
        return Triangle(period, counts[:kept, :kept], newest_age, has_falls, is_missed)

    def _as_counts(self, rows: Integers) -> Floats:
        """The changes in rates, scaled so that each place has the same weight, in whatever units it reports."""
        _, series = np.unique(self._series[rows], return_inverse=True)
        means = np.bincount(series, self._changes[rows]) / np.maximum(np.bincount(series, self._is_first[rows]), 1)
        return np.asarray(self._changes[rows] * _CASES_BEHIND_A_RATE / np.where(means > 0, means, np.inf)[series])


def _missed_releases(activity: Floats, period: int) -> Booleans:
    """Those with nothing, or next to nothing, of what was due. `activity` is all that each added or took away."""
    is_missed = np.zeros(len(activity), dtype=bool)
    week = max(7 // period, 1)
    real = list[float]()
    # The first snapshot also holds all that came before it.
    for index, amount in enumerate(activity.tolist()[1:], 1):
        due = min(sum(real[-span:]) / span for span in (2, max(week, 4)))
        like_days = [activity[k] for k in (index - week, index - 2 * week) if k > 0 and not is_missed[k]]
        due_today = min(due, *like_days) if like_days else 0
        is_thin = due_today >= _TOO_MANY_FOR_FEW and amount < _THIN_SHARE[period] * due_today
        is_missed[index] = is_thin or (not amount and due >= _TOO_MANY_FOR_NONE)
        if is_missed[max(index - _LONGEST_PAUSE[period], 0) : index + 1].all():
            is_missed[index - _LONGEST_PAUSE[period] : index + 1] = False
            real += activity[index - _LONGEST_PAUSE[period] : index].tolist()
        if not is_missed[index]:
            real.append(amount)
    active = np.flatnonzero(activity[1:])
    if period == 1 and activity[1:].sum() >= _SHOWS_SILENT_WEEKDAY and np.ptp(active) >= 14:
        weekdays = np.arange(len(activity)) % 7
        is_missed |= (np.bincount(weekdays[1:], activity[1:]) == 0)[weekdays]
    return is_missed
