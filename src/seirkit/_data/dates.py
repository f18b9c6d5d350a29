"""Read a column of dates, deciding from the whole column whether the day or the month comes first."""

import datetime
import functools
import re

from seirkit._data.table import Table
from seirkit._errors import bad_input, quoted

DATE_ORDERS = ("day-first", "month-first")

_MONTHS = [
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
]
_TIME = re.compile(r"[T\s,]+\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_SPREADSHEET_DAY_0 = datetime.date(1899, 12, 30)


@functools.lru_cache(maxsize=4096)
def readings(cell: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date if the day comes first, and if the month does."""
    text = _WEEKDAY.sub("", _TIME.sub("", cell[:60]))
    if found := re.fullmatch(r"(\d{4})[-/.年]\s?(\d\d?)[-/.月]\s?(\d\d?)日?|(\d{4})(\d\d)(\d\d)", text):
        return (_date(*filter(None, found.groups())),) * 2
    if found := re.fullmatch(r"(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)", text):
        first, mark, second, year = found.groups()
        day_first = _date(year, second, first)
        # Where dates are written with points, the day comes first.
        return day_first, day_first if mark == "." else _date(year, first, second)
    found = re.fullmatch(
        r"(?P<day>\d\d?)(st|nd|rd|th|\.)?[-\s]?(?P<month>[A-Za-z]{3,9})\.?,?[-\s]?(?P<year>\d{4}|\d\d)", text
    )
    found = found or re.fullmatch(
        r"(?P<month>[A-Za-z]{3,9})\.?[-\s](?P<day>\d\d?)(st|nd|rd|th)?,?[-\s](?P<year>\d{4})", text
    )
    if found:
        month = next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(found["month"].lower())), 0)
        return (_date(found["year"], str(month), found["day"]),) * 2
    return None, None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return datetime.date(full_year, int(month), int(day)) if 1000 <= full_year <= 9000 else None
    except ValueError:
        return None


def is_date(cell: str) -> bool:
    return any(readings(cell))


def is_serial(cell: str) -> bool:
    """A spreadsheet's number for a date from 1982 to 2064."""
    return re.fullmatch(r"[345]\d{4}(\.\d+)?", cell) is not None


def read_dates(table: Table, column: int, order: str | None) -> list[datetime.date]:
    orders = [0, 1] if order is None else [DATE_ORDERS.index(order)]
    pairs = []
    for row, cell in enumerate(table.cells(column)):
        pair = (_SPREADSHEET_DAY_0 + datetime.timedelta(int(cell[:5])),) * 2 if is_serial(cell) else readings(cell)
        if not any(pair[k] for k in orders):
            problem = f"{quoted(cell)} is not a {f'{DATE_ORDERS[orders[0]]} ' if any(pair) else ''}date"
            way_out = "Write dates as year-month-day, like 2020-02-13."
            raise bad_input(table.place(row, column), problem if cell else "the date is missing", way_out)
        orders = [k for k in orders if pair[k]]
        pairs.append(pair)
    for row, (one, other) in enumerate(pairs):
        if len(orders) == 2 and one != other:
            problem = f"{quoted(table.rows[row][1][column])} could be {one:%d %B} or {other:%d %B}"
            raise bad_input(table.place(row, column), problem, "Add --date-order day-first, or month-first.")
    return [date for pair in pairs if (date := pair[orders[0]])]
