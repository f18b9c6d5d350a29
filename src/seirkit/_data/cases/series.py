"""Turn readings into a count for each day or week."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._data.cases.count_kind import decide_kind, kind_note
from seirkit._data.cases.measure import CASES, Measure
from seirkit._data.cases.periods import MONTHLY, UNITS, date_after, even_days, periods_later
from seirkit._data.cases.readings import Meaning, Readings
from seirkit._data.cases.spans import Spans, count_spans
from seirkit._data.cases.stops import StoppedPart
from seirkit._days import day_of
from seirkit._errors import bad_input
from seirkit._notes import Note, counted, joined, long_date
from seirkit._spelling import option

_LONGEST_USUAL_GAP = 14


@dataclass(frozen=True)
class Series:
    first: datetime.date  # Each period is known by the date on which it ends.
    period: int  # Days, or MONTHLY.
    kind: str
    counts: Floats  # NaN where nothing is known.
    spans: Integers  # How many periods each count covers: more than one after a gap in a running total.
    totals: Floats
    notes: tuple[Note, ...]
    measure: Measure = CASES

    @property
    def unit(self) -> str:
        return UNITS[self.period]

    def date(self, index: int | np.int64) -> datetime.date:
        return date_after(self.first, int(index), self.period)

    @property
    def days(self) -> Integers:
        """The ordinal of each period's date."""
        return periods_later(self.first.toordinal(), np.arange(len(self.counts)), self.period)

    @property
    def last_date(self) -> datetime.date:
        return self.date(len(self.counts) - 1)

    @property
    def single_counts(self) -> Floats:
        """NaN also where a count covers several periods."""
        return np.where(self.spans == 1, self.counts, np.nan)

    @property
    def shared_counts(self) -> Floats:
        """A count that covers several periods is shared among them."""
        shared = self.counts / self.spans
        for index in np.flatnonzero(self.spans > 1):
            shared[index - self.spans[index] + 1 : index] = shared[index]
        return shared

    def dates_in_words(self, indices: Integers) -> str:
        spells = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
        return joined([" to ".join(dict.fromkeys(long_date(self.date(k)) for k in spell[[0, -1]])) for spell in spells])


def build_series(readings: Readings) -> Series:
    known = np.isfinite(readings.values)
    days = readings.days[known]
    values = readings.values[known]
    if len(days) < 2:
        problem = f"{counted(len(days), 'count')} found, which is not a series"
        raise bad_input(readings.origin, problem, f"Give more dates, or a later {option('until')}.")
    check_span(readings.origin, readings.days)
    if readings.measure.is_level:
        kind = "current"
        note = kind_note(readings.column, Meaning(kind, True))
    else:
        kind, note = decide_kind(readings, days, values)
    spans = count_spans(readings) if kind == "new" else None
    if spans and spans.question:
        raise spans.question
    series = on_grid(readings, kind, _step(readings, spans), spans)
    notes = [] if readings.is_line_list else [note]
    notes += [Note(one.text, is_caution=True) if isinstance(one, StoppedPart) else one for one in readings.notes]
    notes += [*(spans.notes if spans else []), *_gap_notes(series)]
    if outside := int(((readings.days < days[0]) | (readings.days > days[-1])).sum()):
        notes.append(Note(f"Blank rows before the first figure or after the last were left out: {outside:,}."))
    return replace(series, notes=tuple(notes))


def on_grid(readings: Readings, kind: str, period: int, known_spans: Spans | None = None) -> Series:
    """Readings that fall between the periods are left out."""
    known = np.isfinite(readings.values)
    days = readings.days[known]
    ends = even_days(days, period)
    fits = (ends - ends[0]) % period == 0
    slots = (ends[fits] - ends[0]) // period
    values = readings.values[known][fits]
    counts, totals = np.full((2, slots[-1] + 1), np.nan)
    spans = np.ones(len(counts), dtype=np.int64)
    if kind == "current":
        counts[slots] = values
    elif kind == "new":
        lengths = (ends - even_days((known_spans or count_spans(readings)).begins, period))[fits] // period
        counts[slots] = np.where(lengths > 0, values, np.nan)
        spans[slots] = np.maximum(lengths, 1)
        # The series begins with the first count's date, so that count cannot reach back further.
        counts[0] = counts[0] if spans[0] == 1 else np.nan
        spans[0] = 1
    else:
        totals[slots] = values
        counts[slots[1:]] = np.diff(values)
        spans[slots[1:]] = np.diff(slots)
    return Series(readings.date(days[0]), period, kind, counts, spans, totals, (), readings.measure)


def check_span(origin: str, days: Integers) -> None:
    if days[-1] - days[0] > _limits.SERIES_DAYS:
        first, last = (day_of(int(day), is_dated=days[0] > _limits.SERIES_DAYS) for day in days[[0, -1]])
        problem = f"the dates run from {first} to {last}, over the limit of {_limits.SERIES_DAYS:,} days"
        raise bad_input(origin, problem, "Look for a mistyped year.")


def _step(readings: Readings, spans: Spans | None) -> int:
    """A forecast goes by weeks or months if the series does, and otherwise by days."""
    if readings.is_monthly and readings.how.gaps != "next":
        return MONTHLY
    if spans:
        return 7 if spans.period == 7 or (spans.period == 14 and readings.period == 7) else 1
    gaps = np.diff(readings.days)
    if not (gaps % 7).any() and 7 in (gaps.min(), readings.period):
        return 7
    if np.median(gaps) > _LONGEST_USUAL_GAP and readings.how.gaps is None:
        problem = f"the dates are not daily, weekly or monthly: most are {np.median(gaps):.0f} days apart or more"
        raise bad_input(readings.origin, problem, f"To forecast by the day all the same, add {option('gaps', 'next')}.")
    return 1


def _gap_notes(series: Series) -> list[Note]:
    notes = []
    if series.kind == "cumulative":
        text = f"The first total, {series.totals[0]:,.0f} on {long_date(series.first)}, is not counted as "
        notes.append(Note(f"{text}{series.measure.counted}."))
    is_blank = np.isnan(series.totals if series.kind == "cumulative" else series.counts)
    is_covered = np.zeros(len(is_blank), dtype=bool)
    for index in np.flatnonzero(series.spans > 1):
        is_covered[index - series.spans[index] + 1 : index] = True
    later = "part of the next total's rise" if series.kind == "cumulative" else "part of the next count"
    for policy, gaps in ((later, is_blank & is_covered), ("unknown, not as zero", is_blank & ~is_covered)):
        if gaps.any():
            text = f"No figure was given for {counted(int(gaps.sum()), series.unit)}, treated as {policy}"
            notes.append(Note(f"{text}: {series.dates_in_words(np.flatnonzero(gaps))}."))
    return notes
