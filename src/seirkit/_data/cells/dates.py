"""Read a column of dates, deciding from the whole column what each cell leaves open."""

import collections
import datetime
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit._arrays import Floats, Integers, narrow
from seirkit._data.cells.date_forms import LEAP_YEAR, Written, counted_date, written_date, written_month
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, quoted
from seirkit._notes import Note
from seirkit._spelling import option

_ISO = "Write dates as year-month-day, like 2020-02-13."
_MOST_SPELLINGS = 5
_CLEAR_BREAK_DAYS = 45


class Dates(NamedTuple):
    days: Integers  # Ordinals, by row.
    seconds: Floats | None  # Since midnight, if the times differ.
    notes: list[Note]


def read_dates(
    table: Table, column: int, order: str | None = None, year: int | None = None, places: Integers | None = None
) -> Dates:
    """`year` is that of the earliest date. `places` tells the rows of one series from those of the next."""
    cells = table.columns[column]
    written = []
    for code, text in enumerate(cells.texts):
        if (one := written_date(text) or counted_date(text, table.serial_shift)) is None:
            problem = f"{quoted(text)} is not a date" if text else "the date is missing"
            raise bad_input(table.place(cells.first_row(code), column), problem, _ISO)
        written.append(one)
    swapped, notes = _swapped_spellings(table, column, written, order)
    dates = [one.date(one.spelling in swapped) or datetime.date.min for one in written]
    days = narrow(np.array([date.toordinal() for date in dates]))[cells.codes]
    if yearless := [code for code, one in enumerate(written) if one.year is None]:
        if year is None:
            problem = f"the date {quoted(cells.texts[yearless[0]])} has no year"
            place = table.place(cells.first_row(yearless[0]), column)
            raise bad_input(place, problem, f"Give the year of the earliest date, like {option('year', 2020)}.")
        rows = np.flatnonzero(np.isin(cells.codes, yearless))
        days[rows] = _with_years(table, column, rows, days[rows], year, None if places is None else places[rows])
        notes.append(Note(f"The dates have no year, and were taken to begin in {year}."))
    seconds = np.array([one.seconds for one in written], dtype=np.float64)
    return Dates(days, seconds[cells.codes] if np.ptp(seconds) else None, notes)


def read_months(table: Table, column: int) -> Dates:
    cells = table.columns[column]
    ends = []
    for code, text in enumerate(cells.texts):
        if (end := written_month(text, is_titled=True)) is None:
            problem = f"{quoted(text)} is not a month" if text else "the month is missing"
            raise bad_input(table.place(cells.first_row(code), column), problem, "Write months like 2020-02.")
        ends.append(end.toordinal())
    note = Note(f"“{table.header[column]}” was read as months, which are shown by their last days.")
    return Dates(np.array(ends, dtype=np.int64)[cells.codes], None, [note])


def _swapped_spellings(
    table: Table, column: int, written: list[Written], order: str | None
) -> tuple[set[str], list[Note]]:
    """The spellings in which the month comes first. The empty one, if day and month were exchanged on the way."""
    cells = table.columns[column]
    open_orders: dict[str, list[bool]] = collections.defaultdict(lambda: [False, True])
    for code, one in enumerate(written):
        if one.spelling:
            possible = [swap for swap in open_orders[one.spelling] if one.date(swap)]
            if order and not one.date(order == "month-first"):
                flag = option("date_order", "day-first" if order == "month-first" else "month-first")
                raise _refusal(table, column, code, f"is not a {order} date", f"Check it, or use {flag}.")
            if not possible:
                problem = "has its day and month the other way round from the dates above it"
                raise _refusal(table, column, code, problem, _ISO)
            open_orders[one.spelling] = possible
    fixed = [one for one in written if not one.spelling]
    if len(open_orders) > _MOST_SPELLINGS:
        raise bad_input(table.place(0, column), "the dates are written in too many ways", _ISO)
    # A spreadsheet set for the other order converts each date whose day could be a month, and leaves the rest.
    if fixed and all(one.day <= 12 for one in fixed) and all(len(swaps) == 1 for swaps in open_orders.values()):
        open_orders[""] = [False, True]

    def days(choice: dict[str, bool]) -> tuple[int, ...]:
        return tuple((one.date(choice.get(one.spelling, False)) or datetime.date.min).toordinal() for one in written)

    choices = [dict(zip(open_orders, swaps, strict=True)) for swaps in itertools.product(*open_orders.values())]
    alike = [one for one in choices if not one.get("") and len({swap for key, swap in one.items() if key}) <= 1]
    if order:
        alike = [one for one in alike if all(swap == (order == "month-first") for key, swap in one.items() if key)]
    elif any(spelling[:1] == "." for spelling in open_orders):
        # Where dates are written with points, the day comes first.
        alike = alike[:1]
    if len({one.spelling for one in written}) > 1:
        # The right reading makes one unbroken series out of the spellings.
        best = min(choices, key=lambda choice: _unevenness(days(choice)))
        plainest = min(alike, key=lambda choice: _unevenness(days(choice)), default=None)
        if plainest is None or _unevenness(days(best)) < _unevenness(days(plainest)) / 2:
            code = next(k for k, one in enumerate(written) if one.spelling != written[0].spelling)
            shown = [f"“{cells.texts[k]}” as {datetime.date.fromordinal(days(best)[k]):%d %B}" for k in (0, code)]
            text = f"The dates are in two spellings, and make one series only with {' and '.join(shown)}."
            return {key for key, swap in best.items() if swap}, [Note(text, is_caution=True)]
        alike = [one for one in alike if _unevenness(days(one)) < 2 * _unevenness(days(plainest))]
    for code, pair in enumerate(zip(days(alike[0]), days(alike[-1]), strict=True)):
        if pair[0] != pair[1]:
            one_way, other = map(datetime.date.fromordinal, pair)
            hint = f"Add {option('date_order', 'day-first')}, or {option('date_order', 'month-first')}."
            raise _refusal(table, column, code, f"could be {one_way:%d %B} or {other:%d %B}", hint)
    return {key for key, swap in alike[0].items() if swap}, []


def _unevenness(days: tuple[int, ...]) -> int:
    """One more than the number of steps between dates that are not the usual one."""
    steps = collections.Counter(np.diff(np.unique(days)).tolist())
    return 1 + 2 * (steps.total() - max(steps[1], steps[7])) + 2 * (len(days) - len(set(days)) > len(days) / 20)


def _refusal(table: Table, column: int, code: int, problem: str, hint: str) -> InputError:
    cells = table.columns[column]
    return bad_input(table.place(cells.first_row(code), column), f"{quoted(cells.texts[code])} {problem}", hint)


def _with_years(
    table: Table, column: int, rows: Integers, days: Integers, year: int, places: Integers | None
) -> Integers:
    """`days` are in a leap year."""
    within = days - datetime.date(LEAP_YEAR, 1, 1).toordinal()
    years = later_years(within, 366, _CLEAR_BREAK_DAYS, places)
    if years is None:
        problem = "the dates have no year, and their order does not show where a year ends"
        raise bad_input(table.place(rows[0], column), problem, _ISO)
    codes, distinct = pd.factorize(years * 366 + within)
    ordinals = []
    for code, number in enumerate(distinct.tolist()):
        date = datetime.date(LEAP_YEAR, 1, 1) + datetime.timedelta(number % 366)
        try:
            ordinals.append(date.replace(year=year + number // 366).toordinal())
        except ValueError:
            problem = f"there is no {date:%d %B} in {year + number // 366}"
            place = table.place(rows[np.argmax(codes == code)], column)
            raise bad_input(place, problem, f"Check {option('year')}: it is the year of the earliest date.") from None
    return np.array(ordinals, dtype=np.int64)[codes]


def later_years(within: Integers, length: int, clear_break: int, places: Integers | None) -> Integers | None:
    """For days or weeks of the year: how many years after the earliest each is. None if that cannot be told."""
    used = np.unique(within)
    breaks = np.diff(used, append=used[0] + length)
    steps = (np.diff(within) + length // 2) % length - length // 2
    if breaks.max() >= clear_break:
        if np.sort(breaks)[:-1].max(initial=0) > breaks.max() / 2:
            return None
        years = (within < used[(breaks.argmax() + 1) % len(used)]).astype(np.int64)
        # The same season in several years would come round again within one place.
        is_same = np.ones(len(steps), dtype=bool) if places is None else np.diff(places) == 0
        jumps = np.abs(np.diff(years * length + within))[is_same] > 0.9 * (length - breaks.max())
        is_ordered = max((steps[is_same] >= 0).mean(), (steps[is_same] <= 0).mean()) > 0.9 if is_same.any() else False
        return None if is_ordered and jumps.any() and len(used) > 10 else years
    years = np.zeros(len(within), dtype=np.int64)
    spans = set()
    for own in pd.Series(within).groupby(np.zeros(len(within)) if places is None else places).indices.values():
        steps = (np.diff(within[own]) + length // 2) % length - length // 2
        if (steps > 0).any() and (steps < 0).any():
            return None
        counted = (within[own[0]] + np.append(0, np.cumsum(steps))) // length
        years[own] = counted - counted.min()
        spans.add(int(np.ptp(counted)))
    return years if len(spans) == 1 else None
