"""Decide which reported counts a forecast should believe, and note each decision."""

import datetime
import math
import statistics
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.dumps import LEAST_CASES, find_dumps
from seirkit._data.cases.options import Reading
from seirkit._data.cases.periods import MONTHLY, day_in_month, periods_later
from seirkit._data.cases.series import Series
from seirkit._data.cases.stops import LONGEST_LATENESS, TOO_MANY_FOR_ZERO, last_report_before_stop
from seirkit._data.cases.weekday_effects import silent_days, weekday_factors
from seirkit._notes import Note, about, counted, joined, long_date
from seirkit._spelling import option

_LONGEST_SILENCE = {1: 14, 7: 2, MONTHLY: 1}
_LONGEST_STOP_DAYS = 28
_RECENT_PERIODS = 28
_OFF_AFTER_DUMP = 1.5
_LEAST_BEFORE_UNFINISHED = 40.0


@dataclass(frozen=True)
class ScreenedSeries:
    period: int
    counts: Floats  # NaN where there is nothing to use.
    spans: Integers
    factors: Floats  # The weekday effect, or the length of the month, on through the forecast.
    skip_chance: float  # That a period's cases are held over to the next report.
    dumps: dict[int, float]
    notes: tuple[Note, ...]
    last_report: int | None = None  # Its index, if reporting seems to have stopped after it.
    after_dump: int | None = None  # The index of a last count that was set aside with the dump before it.
    scale: float = 1.0  # For rates and the like: the cases that one unit is taken to stand for.

    @property
    def has_weekday_effects(self) -> bool:
        return self.period == 1 and bool(np.ptp(self.factors[max(0, len(self.counts) - 7) :]) > 0.1)


def reporting_dumps(series: Series) -> dict[int, float]:
    """Those that `screen` finds: the index of each, with the count a period that its neighbours suggest."""
    counts = np.where(series.counts < 0, np.nan, series.counts)
    spans = series.spans.copy()
    return _silences_and_dumps(counts, spans, series.period)[1] if (counts >= LEAST_CASES).any() else {}


def _silences_and_dumps(counts: Floats, spans: Integers, period: int) -> tuple[Integers, dict[int, float]]:
    regular = np.zeros(len(counts), bool)
    if period == 1 and (counts == 0).any():
        regular = silent_days(np.where(spans == 1, counts, np.nan))
    skipped = _bridge_silences(counts, spans, regular, period)
    # Where a habit begins or ends, the weekday effects do not yet expect its zeros, and would take them for a fall.
    while (regular & (counts == 0)).any():
        unexpected = regular & (counts == 0) & ~silent_days(np.where(spans == 1, counts, np.nan))
        if not unexpected.any():
            break
        skipped = np.union1d(skipped, _bridge_habit(counts, spans, unexpected))
    return skipped, find_dumps(np.where(regular & (counts == 0), np.nan, counts / spans), period)


def _bridge_habit(counts: Floats, spans: Integers, zeros: Booleans) -> Integers:
    """These zeros are known to be no reports, so the next report covers them."""
    reports = np.flatnonzero(counts > 0)
    skipped = []
    for first in np.flatnonzero(zeros).tolist():
        if counts[first] == 0:
            after = int(np.append(reports, len(counts))[np.searchsorted(reports, first)])
            if after < len(counts) and after - first <= _LONGEST_SILENCE[1]:
                spans[after] = max(spans[after], after - first + spans[first])
            else:
                after = first + 1
            skipped += (first + np.flatnonzero(counts[first:after] == 0)).tolist()
            counts[first:after] = np.nan
    return np.array(skipped, dtype=np.int64)


def screen(series: Series, ahead: int, explained: Collection[datetime.date], how: Reading) -> ScreenedSeries:
    """On the `explained` dates, a model accounts for any dump."""
    counts = series.counts.copy()
    spans = series.spans.copy()
    keeps_dumps = how.dumps == "keep"
    notes = _drop_corrections(series, counts)
    last_report = None if how.gaps == "zero" else last_report_before_stop(counts, spans, series.period)
    if last_report is not None:
        notes.append(_stop(series, counts, last_report))
    skipped, dumps = _silences_and_dumps(counts, spans, series.period)
    notes += _silence_notes(series, skipped)
    if series.measure.is_level:
        spans[:] = 1  # No later report makes up for a level that was missed.

    if keeps_dumps and dumps:
        notes.append(
            Note(f"These counts look like dumps, but were taken as real: {series.dates_in_words(np.array([*dumps]))}.")
        )
        dumps = {}
    dumps = {
        k: usual
        for k, usual in dumps.items()
        if all(not 0 <= (series.date(k) - date).days < series.period for date in explained)
    }
    notes += _dump_notes(series, dumps, spans)
    counts[list(dumps)] = np.nan
    after_dump = None
    if note := _doubt_after_dump(counts, spans, dumps):
        notes.append(note)
        after_dump = len(counts) - 1
        counts[after_dump] = np.nan

    factors = np.ones(len(counts) + ahead)
    if series.period == 1:
        factors = weekday_factors(np.where(spans == 1, counts, np.nan), ahead)
    elif series.period == MONTHLY and not series.measure.is_level:
        ends = periods_later(series.first.toordinal(), np.arange(len(factors)), MONTHLY)
        factors = day_in_month(ends) / MONTHLY
    if _looks_unfinished(counts / spans / factors[: len(counts)], series.period) and factors[len(counts) - 1] > 0.2:
        text = f"The latest count, {counts[-1]:,.0f}, is far below those before it, and was set aside as incomplete."
        notes.append(Note(f"{text} If it is real, this forecast is too high.", True))
        counts[-1] = np.nan
        if series.period == 1:
            factors = weekday_factors(np.where(spans == 1, counts, np.nan), ahead)
    skipped = skipped[:0] if series.measure.is_level else skipped
    skip_chance = float((skipped >= len(counts) - _RECENT_PERIODS).sum() / _RECENT_PERIODS)
    if series.period == 1 and skip_chance > 0.4:
        text = "Lately there is no report on many days, so single days cannot be foreseen, and the total may be low."
        notes.append(Note(f"{text} Weekly sums would give a better forecast.", True))
    return ScreenedSeries(
        series.period, counts, spans, factors, skip_chance, dumps, tuple(notes), last_report, after_dump
    )


def _doubt_after_dump(counts: Floats, spans: Integers, dumps: dict[int, float]) -> Note | None:
    """A backlog often spills into the next report, or empties it. Only a further count can tell that from a change."""
    known = np.flatnonzero(np.isfinite(counts))
    last = len(counts) - 1
    if not dumps or len(known) < 2 or known[-1] != last or max(dumps) < known[-2]:
        return None
    usual = dumps[max(dumps)] * spans[last]
    if usual / _OFF_AFTER_DUMP <= counts[last] <= usual * _OFF_AFTER_DUMP:
        return None
    text = (
        f"The latest count, {counts[last]:,.0f}, comes straight after a dump and is far from the {about(usual)} or so "
        "before it, so it was set aside too. If it is real, "
        f"this forecast is too {'low' if counts[last] > usual else 'high'}."
    )
    return Note(text, is_caution=True)


def _stop(series: Series, counts: Floats, last: int) -> Note:
    """The zeros become unknown, unless the last report is too old to forecast from."""
    silent = len(counts) - 1 - last
    text = (
        f"Reporting seems to have stopped: after {series.counts[last]:,.0f} on "
        f"{long_date(series.date(last))}, the file "
        f"has only zeros for {counted(silent, series.unit)}."
    )
    if silent * series.period > _LONGEST_STOP_DAYS:
        text += (
            " The forecast is only of what will be reported. To end the data there, "
            f"add {option('until', series.date(last).isoformat())}."
        )
    else:
        counts[last + 1 :] = np.nan
        text += f" They were treated as unknown. If they are real, add {option('gaps', 'zero')}."
    return Note(text, is_caution=True)


def _looks_unfinished(rates: Floats, period: int) -> bool:
    """Whether the last rate is under a third of where the ones before it were heading, and outside their scatter."""
    before = rates[-(8 if period == 1 else 4) : -1]
    if (
        period == MONTHLY
        or len(before) < (5 if period == 1 else 3)
        or not (np.nan_to_num(before) >= _LEAST_BEFORE_UNFINISHED).all()
    ):
        return False
    changes = np.diff(np.log(before))
    drop = max(math.log(3), 4 * float(changes.std())) - min(float(changes.mean()), 0)
    return bool(rates[-1] < before[-3:].min() * math.exp(-drop))


def _drop_corrections(series: Series, counts: Floats) -> list[Note]:
    negative = np.flatnonzero(counts < 0)
    if not len(negative):
        return []
    changes = joined([f"{counts[index]:,.10g} on {long_date(series.date(index))}" for index in negative])
    counts[negative] = np.nan
    what = "The running total falls" if series.kind == "cumulative" else "The count is negative"
    policy = f"A fall corrects earlier figures, so that {series.unit}'s count was treated as unknown."
    return [Note(f"{what} ({changes}). {policy}")]


def _bridge_silences(counts: Floats, spans: Integers, regular: Booleans, period: int) -> Integers:
    """Blank the zeros that mean 'no report'. If the next report makes up for them, it covers them too."""
    if not (counts == 0).any():
        return np.arange(0)
    reports = np.flatnonzero(counts > 0).tolist()
    skipped: list[int] = []
    ends = [*reports[1:], len(counts)]
    for k in np.flatnonzero(np.subtract(ends, reports) > 1).tolist() if reports else []:
        before = reports[k]
        after = ends[k]
        zeros = [index for index in range(before + 1, after) if counts[index] == 0 and not regular[index]]
        if not zeros:
            continue
        recent = reports[max(0, k - 4) : k + 1]
        level = statistics.median(counts[index] / spans[index] for index in recent)
        length = after - zeros[0] + 1
        if after == len(counts):
            is_due = level >= 2 * TOO_MANY_FOR_ZERO or length <= spans[before]
            is_silence = is_due and length - 1 <= LONGEST_LATENESS[period]
        else:
            # Among small counts, it takes many zeros, and then a report that holds about all of their cases.
            is_made_up = level * (length - 1) >= TOO_MANY_FOR_ZERO and counts[after] >= 0.6 * level * length
            is_silence = min(level, counts[after]) >= TOO_MANY_FOR_ZERO or (is_made_up and length > 3)
            is_silence &= length - 1 <= _LONGEST_SILENCE[period]
            if is_silence and counts[after] / spans[after] > level * (length / spans[after]) ** 0.25:
                spans[after] = length + spans[zeros[0]] - 1
                counts[zeros[0] : after] = np.nan
        if is_silence:
            counts[zeros] = np.nan
            skipped += zeros
    return np.array(skipped, dtype=np.int64)


def _silence_notes(series: Series, skipped: Integers) -> list[Note]:
    if not len(skipped):
        return []
    text = (
        f"On {counted(len(skipped), series.unit)}, a zero among much larger counts was taken to mean that no report "
        f"was made: {series.dates_in_words(skipped)}. Where the next report made up for it, they share its count."
    )
    caution = "The latest count is zero, and was taken for a late report. If it is real, this forecast is too high."
    return [Note(text), Note(caution, True)] if skipped[-1] == len(series.counts) - 1 else [Note(text)]


def _dump_notes(series: Series, dumps: dict[int, float], spans: Integers) -> list[Note]:
    if not dumps:
        return []
    cases = joined(
        [
            f"{series.counts[index]:,.0f} on {long_date(series.date(index))} "
            f"(about {about(usual * spans[index])} expected)"
            for index, usual in dumps.items()
        ]
    )
    text = (
        f"{counted(len(dumps), 'reporting dump')} {'was' if len(dumps) == 1 else 'were'} set aside, and not taken for "
        f"growth: {cases}. A dump is a backlog, or a change of definition, that is reported all at once."
    )
    caution = "The latest count was set aside as a reporting dump. If it is a real surge, this forecast is too low."
    return [Note(text), Note(caution, True)] if len(series.counts) - 1 in dumps else [Note(text)]
