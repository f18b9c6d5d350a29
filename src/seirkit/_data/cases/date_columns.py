"""Find which columns of a case table say when, and read them."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seirkit import _limits
from seirkit._arrays import Integers
from seirkit._data.cases.options import Reading
from seirkit._data.cells.date_forms import counted_date, is_date, is_week, written_date, written_month, written_week
from seirkit._data.cells.dates import Dates, read_dates, read_months
from seirkit._data.cells.numbers import is_missing, is_number, read_numbers
from seirkit._data.cells.weeks import named_system, read_weeks
from seirkit._data.tables.column import Column
from seirkit._data.tables.column_titles import describe, names_onset, reporting_step
from seirkit._data.tables.table import Table, plain_name
from seirkit._errors import bad_input, listed, quoted
from seirkit._notes import Note
from seirkit._spelling import column_option

NOT_REPORTED = -(10**8)
_TESTS: dict[str, Callable[[str], object]] = {
    "dates": lambda cell: written_date(cell) or counted_date(cell),
    "weeks": written_week,
    "months": lambda cell: written_month(cell, is_titled=True),
    "days": is_number,
}


class Timing(NamedTuple):
    column: int
    form: str  # "dates", "weeks", "months", or "days" that are counted from a model's start.
    others: tuple[int, ...]  # The other columns of dates.
    report: int | None = None  # The one of those that says when each row became known.

    def is_time(self, cell: str) -> bool:
        return bool(_TESTS[self.form](cell))


def _form(table: Table, column: int, is_chosen: bool = False) -> str | None:
    title = describe(table.header[column])
    cells = table.columns[column]
    is_titled = is_chosen or title.is_time or title.has("version")
    if cells.numbers is not None and not is_titled and (title.ideas or column > 0):
        return None
    sample = [text for text in cells.sample() if not is_missing(text)]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in sample) >= len(sample) > 0

    counts_days = is_chosen or plain_name(table.header[column]) in ("day", "days", "t", "time")
    if counts_days and not title.has("week") and most(lambda text: re.fullmatch(r"-?\d{1,4}(\.\d+)?", text)):
        return "days"
    if not title.has("week") and _are_months(sample, title.has("month"), is_titled):
        return "months"
    if most(lambda text: is_date(text) and (is_titled or not text.isdigit())) or (is_titled and most(_TESTS["dates"])):
        return "dates"
    if most(is_week) or (
        (title.has("week") or is_chosen) and is_titled and most(written_week) and not title.has("day")
    ):
        return "weeks"
    if counts_days and most(is_number):
        return "days"
    if column == 0 and len(sample) > 2 and all(text.isdigit() and _TESTS["dates"](text) for text in sample):
        steps = np.abs(np.diff([int(text) for text in sample]))
        return "dates" if np.isin(steps, [1, 7]).mean() > 0.8 else None
    return None


def _are_months(cells: list[str], is_titled_month: bool, is_titled_time: bool) -> bool:
    """2022-07 is a month, unless the column goes on to 2022-13. Six digits need a title, or a new year after 12."""
    numbers = sorted(int(cell) for cell in cells if re.fullmatch(r"\d{6}", cell))
    turns_year = is_titled_time and any(later - earlier == 89 for earlier, later in itertools.pairwise(numbers))
    others = [cell for cell in cells if not written_month(cell, is_titled_month or turns_year)]
    return 2 * len(others) < len(cells) and not any(map(written_week, others))


def with_joined_date(table: Table) -> Table:
    """Where year, month and any day have a column each, and there is no other date."""
    titles = [describe(title) for title in table.header]
    year, month, day = (
        next((k for k, title in enumerate(titles) if title.ideas in ideas and not title.unknown), None)
        for ideas in ([{"year"}], [{"month"}], [{"day"}, {"date"}])
    )
    if year is None or month is None or {_form(table, k) for k in range(len(titles))} & {"dates", "months"}:
        return table
    if day is None and any(title.has("week") for title in titles):
        return table
    parts = zip(*(table.cells(k) for k in (year, month, day) if k is not None), strict=True)
    return table.with_column(month if day is None else day, Column.of(["-".join(part).strip("-") for part in parts]))


def find_timing(table: Table, chosen: str | None, chosen_report: str | None = None) -> Timing:
    if chosen_report is None:
        timing = _main_timing(table, chosen, None)
        return timing._replace(report=_report_column(table, timing.column, timing.others))
    report = table.find(chosen_report)
    timing = _main_timing(table, chosen, report)
    if report == timing.column:
        problem = f"{quoted(chosen_report)} is named as both the date and the date of report"
        raise bad_input(table.origin, problem, f"Name the onsets with {column_option('date')}.")
    return timing._replace(others=(*timing.others, report), report=report)


def column_of_dates(ordinals: Integers) -> Column:
    return Column.of_numbers(ordinals.astype(np.float64)).mapped(lambda day: str(datetime.date.fromordinal(int(day))))


def read_report_days(table: Table, column: int, how: Reading) -> Integers:
    """NOT_REPORTED where there is none."""
    timing = Timing(column, _form(table, column, True) or "dates", ())
    is_given = ~table.columns[column].where(is_missing)
    days = np.full(len(table), NOT_REPORTED)
    if is_given.any():
        days[is_given] = read_times(table.where(is_given), timing, how, None).days
    return days


def _report_column(table: Table, event: int, others: Sequence[int]) -> int | None:
    """The latest step of reporting that comes after the event."""
    own = reporting_step(table.header[event])
    steps = {k: step for k in others if (step := reporting_step(table.header[k])) is not None}
    later = [k for k, step in steps.items() if own is None or step < own]
    return min(later, key=steps.__getitem__, default=None)


def _reported_event(table: Table, dated: list[int]) -> int | None:
    """Beside a date of report: the onset, or else the only other date."""
    events = [k for k in dated if _report_column(table, k, [other for other in dated if other != k]) is not None]
    events = [k for k in events if not describe(table.header[k]).has("version")]
    onsets = [k for k in events if names_onset(table.header[k])]
    if len(onsets) == 1:
        return onsets[0]
    return events[0] if len(dated) == 2 and events and not describe(table.header[events[0]]).has("person") else None


def _main_timing(table: Table, chosen: str | None, report: int | None) -> Timing:
    forms = {k: form for k in range(len(table.header)) if k != report and (form := _form(table, k))}
    dated = [k for k, form in forms.items() if form == "dates"]
    if chosen is not None:
        column = table.find(chosen)
        return Timing(column, _form(table, column, True) or "dates", tuple(k for k in dated if k != column))

    def rank(column: int) -> tuple[object, ...]:
        """Lower is better."""
        title = describe(table.header[column])
        is_bare = title.has("date", "day") and len(plain_name(table.header[column]).split("_")) == 1
        ends_period = title.has("end") and (title.has("week") or not title.unknown)
        names_time = title.is_time or (title.has("person") and title.subject is None)
        order = ["dates", "weeks", "days", "months"].index(forms[column])
        return order, title.has("version"), not names_time, title.has("start"), not (is_bare or ends_period)

    if not forms:
        hint = f"Write dates like 2020-02-13, or name them with {column_option('date')}."
        raise bad_input(table.origin, f"no column holds dates: {listed(table.header)}", hint)
    best = [k for k in forms if rank(k) == min(map(rank, forms))]
    onsets = [k for k in best if names_onset(table.header[k])]
    if report is not None and len(onsets) == 1:
        best = onsets
    elif plain_name(table.header[best[0]]) != "date" and (event := _reported_event(table, dated)) is not None:
        best = [event] if event in best or names_onset(table.header[event]) else best
    if any(table.columns[k].sample() != table.columns[best[0]].sample() for k in best[1:]):
        problem = f"several columns hold dates: {listed(table.header[k] for k in best)}"
        likeliest = next((k for k in best if describe(table.header[k]).has("person")), best[0])
        raise bad_input(table.origin, problem, f"Choose one, like {column_option('date', table.header[likeliest])}.")
    return Timing(best[0], forms[best[0]], tuple(k for k in dated if k != best[0]))


def read_times(table: Table, timing: Timing, how: Reading, places: Integers | None) -> Dates:
    """A week is known by its last day."""
    column = timing.column
    title = table.header[timing.column]
    if timing.form == "days":
        return Dates(_whole(table, column, -_limits.SERIES_DAYS, _limits.SERIES_DAYS, "day"), None, [])
    if timing.form == "months":
        return read_months(table, column)
    years = [k for k, name in enumerate(table.header) if describe(name).has("year") and k != column]
    years = [k for k in years if all(map(is_number, table.columns[k].sample()))]
    if timing.form == "weeks":
        has_own = all(re.search(r"\d{4}", text) for text in table.columns[column].texts)
        given = _whole(table, years[0], 1900, 2200, "year") if years and not has_own else None
        hints = " ".join(table.header[k] for k in years)
        system = named_system(hints)
        return read_weeks(table, column, given, how.weeks or system, how.year, places)
    dates = read_dates(table, column, how.date_order, how.year, places)
    if describe(title).has("start") and _is_weekly(dates.days):
        note = Note(f"“{title}” gives each week's first day. Weeks are shown by their last.")
        return Dates(dates.days + 6, dates.seconds, [*dates.notes, note])
    return dates


def _is_weekly(days: Integers) -> bool:
    gaps = np.diff(np.unique(days)).astype(np.int64)
    return bool(len(gaps) and (not (gaps % 7).any() or (gaps == 7).mean() >= 0.7))


def _whole(table: Table, column: int, lowest: int, highest: int, noun: str) -> Integers:
    numbers = read_numbers(table, column)
    for row in np.flatnonzero(~((lowest <= numbers) & (numbers <= highest) & (numbers % 1 == 0)))[:1].tolist():
        problem = f"{quoted(table.cell(row, column))} is not a {noun}"
        raise bad_input(table.place(row, column), problem, f"Give whole {noun}s, up to {highest}.")
    return numbers.astype(np.int64)
