"""From a table to the targets of a fit: choose day 0, and set a test period apart."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import calendar_date, whole_number
from seirkit._data.cases.periods import month_ends
from seirkit._data.cases.readings import Readings
from seirkit._data.tables.column_titles import describe
from seirkit._days import NumberedDay
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language.definition import Definition, total_column
from seirkit._model.language.names import reached
from seirkit._notes import Note, counted, long_date
from seirkit._observation.observed import ObservedSeries, observed_series
from seirkit._spelling import option

_LONG_BEFORE = 365


@dataclass(frozen=True)
class FitData:
    start: datetime.date | None  # The date of day 0, if the data have dates.
    targets: list[ObservedSeries]  # With the test period.
    last_fitted: float
    notes: list[Note]
    readings: Sequence[Readings]  # Of each target.

    @property
    def first_weekday(self) -> int:
        return self.start.weekday() if self.start else 0

    @property
    def fitted(self) -> list[ObservedSeries]:
        return [target.where(target.ends <= self.last_fitted) for target in self.targets]


def chosen_series(definition: Definition, series: Sequence[str] | None) -> list[str]:
    if not definition.observations:
        flow = next(iter(definition.flows), "FLOW")
        hint = f'Say what the data measure, like:\n[observations]\ncases = {{ new = "{flow}" }}'
        raise bad_input(definition.origin, "the model has no observations", hint)
    names = [series] if isinstance(series, str) else list(dict.fromkeys(series or definition.observations))
    for name in names:
        if name not in definition.observations:
            raise bad_input(
                "series", f"the model does not observe {quoted(name)}", nearest(name, definition.observations)
            )
    return names


def check_can_observe_between_days(definition: Definition, series: Sequence[str]) -> None:
    """A delay, and a flow's total since the last row, go by whole days."""
    written = definition.as_written
    for seen in (written.observations[name] for name in series):
        hint = "Give the data on whole days, or model it with a compartment."
        if "delay" in seen.options:
            raise bad_input(
                seen.options["delay"].place, "a delay needs data on whole days, and these have fractions", hint
            )
        for quantity in seen.quantities.values():
            used = reached((step.name for step in quantity.names), written.formulas) - written.parameters.keys()
            for name in sorted(used.intersection(map(total_column, written.flows))):
                raise bad_input(quantity.place, f"{name} needs data on whole days, and these have fractions", hint)


def line_up(
    definition: Definition,
    readings: Sequence[tuple[str, Readings]],
    by_squares: bool,
    until: datetime.date | str | int | None,
    test: int | None,
    period: int | None,
    ready: ObservedSeries | None = None,
) -> FitData:
    """`ready` takes the place of the readings of its series."""
    first = readings[0][1]
    columns = [one for _, one in readings]
    last_fitted, last_used = _cut_offs(columns, until, test)
    period = None if period is None else whole_number(period, "period", 0, 366)
    among_totals = any(describe(one.column).meaning in ("cumulative", "confirmed") for one in columns)
    targets, notes = [], []
    for series, values in readings:
        seen = definition.observations[series]
        if ready and ready.series == series:
            target = ready
        else:
            target, found = observed_series(
                series, values, seen, last_fitted, by_squares or not seen.is_count, period, among_totals
            )
            place = f" in {values.region}" if definition.regions and values.region else ""
            notes += [
                Note(note.text.replace(series, series + place, " on " in note.text or note.is_caution), note.is_caution)
                for note in found
            ]
        if definition.regions and values.region:
            target = replace(
                target, region=definition.regions.labels.get(values.region), label=f"{series} in {values.region}"
            )
        else:
            target = replace(target, label=series)
        targets.append(target.where(target.ends <= last_used))
        _check_not_empty(targets[-1], last_fitted, values, "")

    day_zero = 0
    if first.is_dated:
        day_zero = definition.start.toordinal() if definition.start else min(target.first_day for target in targets)
        if not definition.start:
            notes.append(
                Note(
                    f"The model has no start, so day 0 is {first.when(day_zero)}. To change it, give {option('start')}."
                )
            )
    start = datetime.date.fromordinal(day_zero) if first.is_dated else definition.start
    beginning = f"the model's start on {long_date(start)}" if start else "day 0"
    for index, target in enumerate(target.shifted(day_zero) for target in list(targets)):
        is_level = definition.observations[target.series].kind == "level"
        targets[index] = target.where((target.begins >= 0) & (target.ends >= 0 if is_level else target.ends > 0))
        _check_not_empty(targets[index], last_fitted - day_zero, columns[index], beginning)
        if early := int(((target.ends < 0) | (target.begins < 0)).sum()):
            notes.append(
                Note(f"{target.label}: {counted(early, 'value')} from before {beginning} left out.", early > 1)
            )
    days = np.concatenate([target.ends for target in targets])
    if days.max() > _limits.SERIES_DAYS:
        problem = f"the data end {days.max():,} days after {beginning}, over the limit of {_limits.SERIES_DAYS:,}"
        raise bad_input(first.origin, problem, f"Look for a mistyped year, or give {option('start')}.")
    if days.min() > _LONG_BEFORE:
        notes.append(
            Note(f"The data begin {days.min():,} days after {beginning}. To move that, give {option('start')}.", True)
        )
    if (until is not None or test is not None) and days.max() <= last_fitted - day_zero:
        notes.append(Note("The data end with the fitted period, so there is no test period.", test is not None))
    return FitData(start, targets, last_fitted - day_zero, list(dict.fromkeys(notes)), columns)


def ahead(data: FitData, horizon: int) -> list[ObservedSeries]:
    """For each target, the next `horizon` periods after the last day that is fitted."""
    future = []
    for target, readings in zip(data.fitted, data.readings, strict=True):
        lengths = target.ends - target.begins if target.measure == "new" else np.diff(target.ends)
        period = int(np.median(lengths)) if len(lengths) else 1
        count = whole_number(horizon, "horizon", 1, max(1, _limits.HORIZON_DAYS // period))
        ends = target.ends[-1] + period * np.arange(1, count + 1)
        begins = ends - period
        if readings.is_monthly and data.start:
            day_zero = data.start.toordinal()
            edges = np.concatenate([month_ends(target.ends[-1:] + day_zero, k) for k in range(count + 1)]) - day_zero
            begins = edges[:-1]
            ends = edges[1:]
        nothing = np.zeros(count)
        begins = ends if target.measure == "level" else begins
        future.append(replace(target, begins=begins, ends=ends, values=nothing, is_total=nothing > 0))
    return future


def checked_cut_off(until: datetime.date | str | int, is_dated: bool) -> datetime.date:
    if is_dated or isinstance(until, NumberedDay):
        return calendar_date(until, "until")
    day = int(until) if isinstance(until, str) and until.isdecimal() else until
    return NumberedDay.fromordinal(whole_number(day, "until (a day)", 0, _limits.DAYS))


def _cut_offs(
    readings: Sequence[Readings], until: datetime.date | str | int | None, test: int | None
) -> tuple[float, float]:
    """The last day to fit, and the last to test."""
    length = None if test is None else whole_number(test, "test", 1, _limits.SERIES_DAYS)
    if until is None:
        last = max(one.days[np.isfinite(one.values)].max(initial=0) for one in readings)
        return math.inf if length is None else float(last) - length, math.inf
    day = checked_cut_off(until, readings[0].is_dated).toordinal()
    return day, day + (length or math.inf)


def _check_not_empty(target: ObservedSeries, last_fitted: float, readings: Readings, beginning: str) -> None:
    if not (target.ends <= last_fitted).any():
        first, last = (readings.when(day) for day in readings.days[[0, -1]])
        where = f"after {beginning} and " if beginning else ""
        problem = f"no value of {target.label} lies {where}in the period to fit; the data run from {first} to {last}"
        raise bad_input(
            readings.origin,
            problem,
            f"Check the model's start (or give {option('start')}), {option('until')} and {option('test')}.",
        )
