"""Date new counts by the last day of their period, where a file has not done so."""

from dataclasses import replace

import numpy as np

from seirkit._arrays import Integers
from seirkit._data.cases.periods import are_monthly, day_in_month, month_ends
from seirkit._data.cases.records import Records
from seirkit._notes import Note, counted, joined

_SAMPLE = 5000
_MOSTLY = 0.7
_RECENT_ROWS = 9
_FORTNIGHT = 14


def redated(records: Records) -> Records | None:
    """None if the dates need no change. No row passes another, so the records stay in order."""
    if records.is_line_list or not records.is_dated:
        return None
    return _by_month_ends(records) or _without_slips(records)


def _by_month_ends(records: Records) -> Records | None:
    """Months are often dated by their first day, or their middle."""
    if day_in_month(records.days[:3]).tolist() not in ([1] * 3, [15] * 3):
        return None
    days = np.unique(records.days)
    if len(days) < 3 or np.ptp(day_in_month(days)) or not are_monthly(month_ends(days)):
        return None
    note = Note(
        "There is one date in each month, so the counts were read as those of whole months, by their last days."
    )
    return replace(records, days=month_ends(records.days), notes=(*records.notes, note))


def _without_slips(records: Records) -> Records | None:
    """A weekly series in which a date is mistyped or falls on a holiday, or whose weekday has changed."""
    if not _is_mostly_weekly(np.diff(records.days[:_SAMPLE])[np.diff(records.series[:_SAMPLE]) == 0]):
        return None
    is_odd = (np.diff(records.days) % 7 != 0) & (np.diff(records.series) == 0)
    days = records.days.copy()
    moves = set[tuple[int, int]]()
    for series in np.unique(records.series[1:][is_odd]):
        rows = slice(*np.searchsorted(records.series, [series, series + 1]))
        given, which = np.unique(days[rows], return_inverse=True)
        if (weekly := _on_one_weekday(given)) is not None:
            days[rows] = weekly[which]
            moves |= {pair for pair in zip(given.tolist(), weekly.tolist(), strict=True) if pair[0] != pair[1]}
    if not moves:
        return None
    named = [" to ".join(map(records.when, pair)) for pair in sorted(moves)]
    text = (
        f"The counts are weekly, so {counted(len(moves), 'date')} on another weekday had to be moved: "
        f"{joined(named, 3)}."
    )
    return replace(records, days=days, notes=(*records.notes, Note(text, is_caution=True)))


def _is_mostly_weekly(gaps: Integers) -> bool:
    gaps = gaps[gaps > 0]
    return len(gaps) > 3 and bool((gaps == 7).mean() >= _MOSTLY)


def _on_one_weekday(days: Integers) -> Integers | None:
    """Each odd date takes the nearer free week, on the weekday of the latest dates. None if both are taken."""
    if not _is_mostly_weekly(np.diff(days)):
        return None
    is_near = np.diff(days) < _FORTNIGHT
    has_neighbour = np.append(is_near, False) | np.append(False, is_near)
    weekday = int(np.bincount(days[-_RECENT_ROWS:] % 7).argmax())
    late_by = (days - weekday) % 7
    if (late_by[~has_neighbour] != 0).sum() > 1:
        return None  # The reports have become less frequent, and their dates are meant.
    taken = set(days[late_by == 0].tolist())
    weekly = days.copy()
    for k in np.flatnonzero(late_by):
        before = int(days[k] - late_by[k])
        free = [day for day in sorted((before, before + 7), key=lambda day: abs(day - days[k])) if day not in taken]
        if not free:
            return None
        weekly[k] = free[0]
        taken.add(free[0])
    return weekly if (np.diff(weekly) > 0).all() else None
