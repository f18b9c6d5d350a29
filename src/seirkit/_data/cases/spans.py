"""Work out which days each new count covers. Forecasts, fits and the list of anomalies all take it from here."""

import math
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.periods import MONTHLY, UNITS, every_period, period_before
from seirkit._data.cases.readings import Readings
from seirkit._errors import InputError, bad_input
from seirkit._notes import Note, counted, joined
from seirkit._spelling import option

# These thresholds are rules of thumb, and were not fitted.
_DECISIVE = 4.0  # A log likelihood ratio.
_LEAST_SCATTER = 0.2  # Of the change in the log of the count, from one row to the next.
_USUAL_SCATTER = 0.35
_LONGEST_BACKLOG_DAYS = 31
_RECENT_COUNTS = 8


class Spans(NamedTuple):
    """A count covers the days after its `begins`, up to its own date. A count with none has a span of no days."""

    period: int | None  # None if the dates are irregular.
    begins: Integers  # For each reading that is not blank.
    notes: list[Note]
    question: InputError | None = None  # If the file leaves a doubt that could change the numbers severalfold.
    is_usual: bool = False  # Whether, despite that, `begins` is how such files are nearly always meant.


def count_spans(readings: Readings, known_by: float = math.inf) -> Spans:
    """A count covers one period, unless it follows a gap and the file shows that it also holds what was missed.

    The user's word comes first, then a running total beside the counts, then the counts' sizes up to `known_by`.
    """
    is_known = np.isfinite(readings.values)
    days = readings.days[is_known]
    counts = readings.values[is_known]
    policy = readings.how.gaps
    period = _period(readings, days)
    own = period_before(days, period or 1, readings.is_monthly)
    since_last = np.append(own[:1] if period else days[:1], days[:-1])
    follows_gap = since_last < own
    if policy == "next":
        return Spans(period, since_last, [])
    if policy is not None or not follows_gap.any() or not readings.measure.is_count:
        return Spans(period or 1, own, [])

    by_totals = _verdicts_of_totals(readings, is_known) * follows_gap
    is_open = follows_gap & (by_totals == 0)
    lengths = (days - since_last) / (days - own)
    lengths[0] *= not follows_gap[1]  # Before a gap, nothing says how long the first count's span is.
    used = days <= known_by
    by_sizes = np.zeros(len(days))
    by_sizes[used] = _verdicts_of_sizes(days[used], counts[used], lengths[used], period)
    verdicts = np.where(is_open, by_sizes, by_totals)
    covers = follows_gap & (verdicts > 0)
    is_undecided = is_open & (verdicts == 0)

    notes = _notes(readings, days[covers], bool(by_totals[covers].all()))
    zeros = _omitted_zeros(readings, counts, is_open & ~covers, period)
    if period is None and (covers | is_undecided).any():
        # A blank row shows where one count's days end and the next one's begin.
        begins = np.where(verdicts < 0, own, np.where(by_totals > 0, since_last, readings.rows_before(days)))
        return Spans(None, begins, notes, zeros or _uneven(readings, days, is_undecided), is_usual=zeros is None)
    begins = np.where(covers, since_last, own)
    if period == 1 and (covers[1] or covers[days == days[0] + 7].any()):
        begins[0] = days[0]  # Like those after it, it may hold days that the file does not list.
    recent = slice(-_RECENT_COUNTS, None)
    if_covering = (counts / np.where(is_undecided, lengths, 1))[recent].sum()
    is_severalfold = is_undecided[recent].sum() > 1 and counts[recent].sum() > 2 * if_covering > 0
    return Spans(
        period or 1, begins, notes, zeros or (_uneven(readings, days, is_undecided) if is_severalfold else None)
    )


def _period(readings: Readings, known: Integers) -> int | None:
    """Blank rows count here, since they show how often the file has a row."""
    gaps = np.diff(readings.days)
    if readings.is_monthly:
        return MONTHLY
    if readings.how.gaps in (None, "next") and len(known) >= 4 and np.gcd.reduce(np.diff(known)) > 1:
        gaps = np.diff(known)
    elif readings.period:
        return readings.period if not (gaps % readings.period).any() else 1
    if not len(gaps):
        return 1
    shortest = int(gaps.min())
    if not (gaps % 7).any() and 7 in (shortest, readings.period):
        return 7
    if readings.how.gaps not in (None, "next") or (gaps == 1).mean() >= 0.25:
        return 1
    return shortest if not (gaps % shortest).any() and (gaps == shortest).mean() >= 0.5 else None


def _verdicts_of_totals(readings: Readings, is_known: Booleans) -> Floats:
    """1 where a count is all that the total rose by since the count before, -1 where it is less, and 0 if not known."""
    counts = readings.values[is_known]
    if readings.totals is None:
        return np.zeros(len(counts))
    excess = np.diff(readings.totals[is_known], prepend=np.nan) - counts
    slack = 0.02 * np.abs(counts)
    return np.select([np.abs(excess) <= slack, excess > slack], [1.0, -1.0], 0.0)


def _verdicts_of_sizes(days: Integers, counts: Floats, lengths: Floats, period: int | None) -> Floats:
    """1 where counts after such a gap grow with its length, -1 where they do not, and 0 where that cannot be told.

    From one row to the next, the change y in log count is normal, with mean x, the change in log length, if counts
    cover their gaps, and mean 0 if not. So each pair of rows adds x (y - x / 2) / variance to the log likelihood ratio.
    """
    verdicts = np.zeros(len(days))
    if len(days) < 3:
        return verdicts
    sizes = np.maximum(counts, 0) + 0.5
    y = np.diff(np.log(sizes))
    x = np.diff(np.log(np.maximum(lengths, 1)))
    alike = y[(np.abs(x) < 0.1) & (lengths[:-1] > 0)]
    scatter = _USUAL_SCATTER
    if len(alike) >= 4:
        scatter = max(_LEAST_SCATTER, 1.4826 * float(np.median(np.abs(alike))))
    variance = np.maximum(scatter**2, 1 / sizes[1:] + 1 / sizes[:-1])
    # One odd count must not decide, unless the readings differ so much that no real change looks like that.
    limit = np.where(np.abs(x) > math.log(4), 1.5 * _DECISIVE, 0.6 * _DECISIVE)
    evidence = np.clip(x * (y - x / 2) / variance, -limit, limit) * (lengths[:-1] > 0)

    gaps = np.diff(days, prepend=days[0])
    is_long = gaps > max(_LONGEST_BACKLOG_DAYS, 3 * (period or 366))
    # A long gap alone is a break, as between seasons. Beside another like it, it is how often the reports come.
    is_habit = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0)) >= 0.75 * gaps
    could_cover = ~is_long | is_habit
    longer = np.where(lengths[1:] >= lengths[:-1], np.arange(1, len(days)), np.arange(len(days) - 1))
    evidence *= could_cover[longer]
    kinds = np.rint(lengths).astype(np.int64)
    of_kind = np.bincount(kinds[longer], evidence, minlength=kinds.max() + 1)
    # A gap of a rare length, such as a holiday, follows the file's habit.
    ratios = np.where(np.abs(of_kind) >= _DECISIVE, of_kind, evidence.sum())[kinds]
    if period is None:
        # Where all gaps differ, a trend could pass for evidence about any one length, or against the usual reading.
        total = evidence.sum()
        ratios = np.full(len(days), total if total > 0 else total / 3)
    return np.where(could_cover, np.sign(ratios) * (np.abs(ratios) >= _DECISIVE), -1.0)


def _notes(readings: Readings, days: Integers, are_shown_by_totals: bool) -> list[Note]:
    if not len(days):
        return []
    why = "the running total shows" if are_shown_by_totals else "their sizes show"
    latest = joined([readings.when(day) for day in days[-3:]])
    text = (
        f"After {counted(len(days), 'gap')} in the dates, the next count was taken to hold all since the one before, "
        f"as {why}. {'The latest such counts are' if len(days) > 3 else 'This is so'} on {latest}."
    )
    return [Note(f"{text} If that is wrong, add {option('gaps', 'unknown')}.")]


def _omitted_zeros(readings: Readings, counts: Floats, follows_gap: Booleans, period: int | None) -> InputError | None:
    """Among counts this small, many would be zero. If none is, the dates with none may have been left out."""
    if len(counts) < 5 or (counts == 0).any() or (counts == 1).mean() < 0.25 or follows_gap.mean() < 0.2:
        return None
    unit = UNITS.get(period or 1, "period")
    absent = len(every_period(readings.days, period or 1)) - len(readings.days) + int(np.isnan(readings.values).sum())
    problem = f"no count is zero, though many are 1, and there is no figure for {counted(absent, unit)}"
    hint = f"If those had none, add {option('gaps', 'zero')}. If they are not known, add {option('gaps', 'unknown')}."
    return bad_input(readings.origin, problem, hint)


def _uneven(readings: Readings, days: Integers, is_undecided: Booleans) -> InputError | None:
    if not is_undecided.any():
        return None
    odd = int(np.flatnonzero(is_undecided)[-1])
    problem = (
        f"the dates are uneven, and the counts do not show what they cover: {readings.when(days[odd])} comes "
        f"{counted(days[odd] - days[odd - 1], 'day')} after the date before it"
    )
    hint = (
        f"If each count covers the days since the one before, add {option('gaps', 'next')}. If the dates between are "
        f"not known, add {option('gaps', 'unknown')}; if they had none, {option('gaps', 'zero')}."
    )
    return bad_input(readings.origin, problem, hint)
