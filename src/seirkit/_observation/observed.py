"""Line a series of readings up with the model's days, as the observation says that it should be read."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.count_kind import decide_kind
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.spans import count_spans
from seirkit._data.tables.column_titles import describe
from seirkit._data.tables.table import plain_name
from seirkit._errors import bad_input, quoted
from seirkit._model.language.definition import Observation
from seirkit._notes import Note, counted, joined
from seirkit._spelling import option

_ROUNDED_GAPS = 0.05  # Times like 0.33, 0.67 and 1 are evenly spaced.
_SINCE_ROW_BEFORE = "Each count was taken to cover the days since the row before, and the first row was left out."


@dataclass(frozen=True)
class ObservedSeries:
    """Values to match: a level on each end day, or what was reported after each begin day, up to its end day.

    In a fit, the days may have fractions.
    """

    series: str
    begins: Integers
    ends: Integers
    values: Floats
    is_total: Booleans  # Whether the value also holds what was counted before day 0.
    initial: float = 0.0  # That count, as far as the data tell it.
    region: int | None = None  # None is all of them together.
    label: str = ""  # The series, with its region.

    @classmethod
    def of_periods(cls, series: str, ends: Integers, lengths: Integers | int, region: int | None = None) -> Self:
        """New counts whose values are yet to be given, or to be predicted."""
        nothing = np.zeros(len(ends))
        return cls(series, ends - lengths, ends, nothing, nothing > 0, region=region, label=series)

    def where(self, wanted: Booleans) -> "ObservedSeries":
        return replace(
            self,
            begins=self.begins[wanted],
            ends=self.ends[wanted],
            values=self.values[wanted],
            is_total=self.is_total[wanted],
        )

    def shifted(self, day_zero: int) -> "ObservedSeries":
        ends = self.ends - day_zero
        target = replace(self, begins=np.where(self.is_total, 0, self.begins - day_zero), ends=ends)
        before = self.is_total & (ends <= 0)
        return replace(target, initial=float(self.values[before][-1])) if before.any() else target

    @property
    def measure(self) -> str:
        if self.is_total.all():
            return "total"
        return "level" if (self.begins == self.ends).all() else "new"

    @property
    def first_day(self) -> int:
        return int(np.where(self.is_total, self.ends, self.begins).min())


def observed_series(
    series: str,
    readings: Readings,
    seen: Observation,
    known_by: float,
    as_totals: bool,
    period: int | None,
    among_totals: bool,
) -> tuple[ObservedSeries, list[Note]]:
    """In the readings' own days. What the column means is decided from the days up to `known_by`."""
    known = np.isfinite(readings.values)
    days = readings.days[known]
    values = readings.values[known]
    notes = list(readings.notes)
    if not (days <= known_by).any():
        problem = f"the column {quoted(readings.column)} has no values" + (" in the period to fit" if len(days) else "")
        raise bad_input(readings.origin, problem, f"Check the column, {option('until')} and {option('test')}.")
    if blank := int((~known).sum()):
        notes.append(Note(f"{series}: {counted(blank, 'blank')} left out. A blank is not a zero."))
    kind = (
        "level"
        if seen.kind == "level"
        else _kind(series, readings, seen, known & (readings.days <= known_by), among_totals, notes)
    )
    nothing = np.zeros(len(days), dtype=bool)
    if kind == "level":
        notes.append(Note(f"{series}: the column “{readings.column}” was read as a level on each date."))
        target = ObservedSeries(series, days, days, values, nothing)
    elif kind == "new":
        begins, found = _begins(readings, days, period, known_by)
        notes += [Note(f"{series}: {note.text[0].lower()}{note.text[1:]}", note.is_caution) for note in found]
        target = ObservedSeries(series, begins, days, values, nothing).where(begins < days)
    elif seen.kind == "cumulative" and as_totals:
        target = ObservedSeries(series, days, days, values, ~nothing)
        if (falls := np.flatnonzero(np.diff(values) < 0)).size:
            listed = _changes(readings, np.diff(values)[falls], days[falls + 1])
            notes.append(Note(f"{series}: the total falls, and was fitted as it stands: {listed}."))
    else:
        notes.append(
            Note(f"{series}: the rises from one total to the next were fitted, since the totals share their errors.")
        )
        is_first = np.arange(len(days)) == 0
        target = ObservedSeries(series, np.append(days[0], days[:-1]), days, np.diff(values, prepend=0), is_first)
        target = target if seen.kind == "cumulative" else target.where(~is_first)
    if not len(target.values):
        raise bad_input(readings.origin, f"one value of {quoted(readings.column)} is not a series", "Give more dates.")
    if seen.is_count and 0 < np.abs(target.values).max() < 1:
        notes.append(
            Note(f'{series}: the values are not counts, so the intervals are wrong. Use noise = "normal".', True)
        )
    if seen.noise == "lognormal" and (wrong := target.values <= 0).any():
        listed = _changes(readings, target.values[wrong], target.ends[wrong])
        problem = f"lognormal noise gives only values above 0, but {series} is {listed}"
        raise bad_input(readings.origin, problem, 'Use noise = "negbin" for counts, or leave those values blank.')
    negative = target.values < 0
    if negative.any() and (seen.is_count or (kind == "cumulative" and not target.is_total.all())):
        listed = _changes(readings, target.values[negative], target.ends[negative])
        notes.append(Note(f"{series}: a fall corrects earlier figures, so these were treated as unknown: {listed}."))
        target = target.where(~negative)
    return target, notes


def _changes(readings: Readings, changes: Floats, days: Integers) -> str:
    return joined([f"{change:,.10g} on {readings.when(day)}" for change, day in zip(changes, days, strict=True)])


def _kind(
    series: str, readings: Readings, seen: Observation, used: Booleans, among_totals: bool, notes: list[Note]
) -> str:
    if readings.days.dtype.kind == "f":
        readings = replace(readings, days=np.arange(len(readings.days)))  # Here only their order matters.
    title = describe(readings.column).meaning
    values = readings.values[used]
    is_named = plain_name(readings.column) == plain_name(series)
    declared = readings.declared
    is_settled = readings.implied is not None and readings.implied.is_sure and readings.implied.kind == "cumulative"
    if declared is None and not is_settled and (is_named or title is None) and (is_named or seen.kind == "cumulative"):
        declared = seen.kind
        changes = np.diff(values)
        never_falls = len(changes) >= 4 and (changes >= 0).all() and (changes > 0).sum() >= 3
        if seen.kind == "new" and (
            never_falls
            or decide_kind(replace(readings, column="value", implied=None), readings.days[used], values)[0] != "new"
        ):
            declared, other = ("cumulative", "new") if among_totals else ("new", "cumulative")
            why = (
                "a running total, like the column beside it, since"
                if among_totals
                else "new counts, as the model says, but"
            )
            notes.append(
                Note(f"{series}: read as {why} it hardly falls. If that is wrong, add {option('counts', other)}.", True)
            )
    # With normal noise, a total that has levelled off may well wobble.
    if (
        declared == "cumulative"
        and not seen.is_count
        and (np.maximum.accumulate(values) - values).max() < 0.3 * values.max()
    ):
        values = np.maximum.accumulate(values)
    kind, note = decide_kind(replace(readings, declared=declared), readings.days[used], values)
    notes.append(Note(f"{series}: t{note.text[1:]}".replace(", and turned into new counts", ""), note.is_caution))
    return kind


def _begins(readings: Readings, days: Integers, period: int | None, known_by: float) -> tuple[Integers, list[Note]]:
    """The day after which each count begins. `period` is the user's word for it."""
    if period is None and days.dtype.kind == "f":
        gaps = np.diff(readings.days)
        if not len(gaps) or np.ptp(gaps) > _ROUNDED_GAPS * gaps.mean():
            return readings.rows_before(days), [Note(_SINCE_ROW_BEFORE)]
        first = readings.days[0] - gaps.mean()
        before = np.append(0 if abs(first) <= _ROUNDED_GAPS * gaps.mean() else first, readings.days)
        return before[np.searchsorted(readings.days, days)], [
            Note(f"Each count was taken to cover {gaps.mean():.4g} days.")
        ]
    if period == 0:
        return readings.rows_before(days), [Note(_SINCE_ROW_BEFORE)]
    if period:
        if (np.diff(days) < period).any():
            raise bad_input(
                "period", f"counts of {period} days would overlap in {readings.origin}", "Give a shorter one."
            )
        return days - period, [Note(f"Each count was taken to cover {counted(period, 'day')}, up to its date.")]
    spans = count_spans(readings, known_by)
    if spans.question and not spans.is_usual:
        raise spans.question
    if spans.question:
        doubt = f"If each is one day's count, add {option('gaps', 'unknown')}."
        return spans.begins, [Note(f"{_SINCE_ROW_BEFORE} {doubt}", is_caution=True)]
    if readings.how.gaps == "next":
        text = "Each count was taken to cover the days since the one before."
    elif spans.period is None:
        text = _SINCE_ROW_BEFORE
    else:
        length = "a month" if readings.is_monthly else counted(spans.period or 1, "day")
        text = f"Each count was taken to cover {length}, up to its date."
    return spans.begins, [Note(text), *spans.notes]
