"""The ways in which one date is written."""

import calendar
import contextlib
import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

_MONTHS = [
    "january januar janner janvier gennaio enero",
    "february februar fevrier febbraio febrero",
    "march marz maerz mrz mars marzo",
    "april avril aprile abril",
    "may mai maggio mayo",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august aout agosto",
    "september septembre settembre septiembre setiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember decembre dicembre diciembre",
]
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunedi martedi mercoledi giovedi venerdi sabato "
    "domenica lunes martes miercoles jueves viernes sabado domingo"
)
_TIME = re.compile(
    r"(?:[t\s,]+|(?<=日)\s*)(\d\d?)(?:[:时h](\d\d)?分?(?::(\d\d)(?:[.,]\d+)?)?)\s*([ap]m)?\s*"
    r"(?:z|uhr|[a-z]{1,3}t|utc|(?:gmt|utc)?[-+]\d\d(?::?\d\d)?)?$"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|o|°)?"
_MONTH = r"(?P<month>[a-z]{3,10})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FIXED_ORDER = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/._年 ]\s?(?P<month>\d\d?)\s?[-/._月 ]\s?(?P<day>\d\d?)\s?[日号.]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?:(?P<year>\d\d)年)?(?P<month>\d\d?)月(?P<day>\d\d?)[日号]?",
        rf"{_DAY}\.?[-/\s]?(?:de |of )?{_MONTH}\.?(?:,?[-/\s]?(?:del? )?{_YEAR})?",
        rf"{_MONTH}\.?[-/\s]?{_DAY}(?:(?:,\s?|[-/\s]){_YEAR})?",
        rf"(?P<year>\d{{4}})[-/\s]{_MONTH}\.?[-/\s]{_DAY}",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)([-/._])\s?(\d\d?)(?:\2\s?(\d{4}|\d\d)?)?")
_RANGE = re.compile(r"(.{6,}?)\s*(?:\s(?:-|to|bis|au|al|a)\s|[–—~至]|(?<=-\d\d)/(?=\d{4}-))\s*(.{6,})")
_WEEK = re.compile(
    r"(?P<year>\d{4})[-/ _年]*(?P<mark>w|kw|cw|ew|se|s|wk|week|第)?[ -]?(?P<week>\d\d?)周?(?:-(?P<day>[1-7]))?"
    r"|(?P<mark2>w|kw|cw|ew|se|s|wk|week|woche|semaine|settimana|semana)? ?(?P<week2>\d\d?)(?:[-/ ,]+(?P<year2>\d{4}))?"
)
_MONTH_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})(?:[-/]|-?m|年)(?P<month>\d\d?)月?",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"{_MONTH}\.?,?[-/\s]?(?:del? )?(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/\s]{_MONTH}\.?",
    )
]
# Under another title, these would be a week, a number, or a day of the month.
_TITLED_MONTH_FORMS = [re.compile(r"(?P<year>\d{4})\.?(?P<month>\d\d)"), re.compile(rf"{_MONTH}[-/\s']+(?P<year>\d\d)")]
_SPREADSHEET_DAY_0 = datetime.date(1899, 12, 30)
_UNIX_DAY_0 = datetime.date(1970, 1, 1)
LEAP_YEAR = 2000


class Written(NamedTuple):
    """`spelling` is empty if the order is certain. If not, `day` is the number that stands first."""

    year: int | None
    month: int
    day: int
    spelling: str = ""
    seconds: float = 0  # Since midnight.

    def date(self, is_swapped: bool = False, year: int = LEAP_YEAR) -> datetime.date | None:
        month, day = (self.day, self.month) if is_swapped else (self.month, self.day)
        try:
            return datetime.date(self.year or year, month, day)
        except ValueError:
            return None


class Week(NamedTuple):
    year: int | None
    number: int
    system: str | None  # "iso" or "us", if the cell says.
    weekday: int | None


def _plain(cell: str) -> str:
    if cell.isascii():
        return " ".join(cell[:80].lower().split())
    letters = unicodedata.normalize("NFKD", cell[:80].lower())
    return " ".join("".join(one for one in letters if not unicodedata.combining(one)).split())


@functools.lru_cache(maxsize=256)
def _month(word: str) -> int:
    found = [k for k, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    if word.isdecimal():
        return int(word)
    return found[0] if len(found) == 1 else 0


def _year(digits: str | None) -> int | None:
    if not digits:
        return None
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


@functools.lru_cache(maxsize=32768)
def written_date(cell: str) -> Written | None:
    if len(cell) == 10 and cell[4] == cell[7] == "-" and cell[0] in "12":
        with contextlib.suppress(ValueError):
            return Written(*datetime.date.fromisoformat(cell).timetuple()[:3])
    text = _plain(cell).removeprefix("截至").rstrip("*").removeprefix("'")
    seconds = 0
    if found := _RANGE.fullmatch(text):
        first, last = written_date(found[1]), written_date(found[2])
        return last if first else None
    if found := _TIME.search(text):
        hour = int(found[1]) if not found[4] else int(found[1]) % 12 + 12 * (found[4] == "pm")
        text = text[: found.start()]
        seconds = 3600 * hour + 60 * int(found[2] or 0) + int(found[3] or 0)
    # R puts an X before a title that begins with a digit.
    text = re.sub(r"^x(?=\d)|\s*\(?(星期|周)[一二三四五六日天]\)?$|z$(?<=\dz)", "", text)
    named = re.match(r"([a-z]{2,10})\.?,? ", text)
    without_weekday = text[named.end() :] if named and re.search(rf"\b{named[1]}", _WEEKDAYS) else None
    for form in filter(None, (text, without_weekday)):
        if (written := _written(form)) and 1000 <= (written.year or LEAP_YEAR) <= 9000:
            return written._replace(seconds=seconds)
    return None


def _written(text: str) -> Written | None:
    for form in _FIXED_ORDER:
        if found := form.fullmatch(text):
            written = Written(_year(found["year"]), _month(found["month"]), int(found["day"]))
            return written if written.date() else None
    if found := _EITHER_ORDER.fullmatch(text):
        first, mark, second, year = found.groups()
        written = Written(_year(year), int(second), int(first), f"{mark}{len(year or '')}")
        return written if written.date() or written.date(is_swapped=True) else None
    return None


def counted_date(cell: str, serial_shift: int = 0) -> Written | None:
    """A spreadsheet's count of days, from 1954 to 2064; or Unix's of seconds or thousandths, from 1973, in UTC."""
    if re.fullmatch(r"[2-5]\d{4}([.,]\d+)?", cell):
        origin = _SPREADSHEET_DAY_0 + datetime.timedelta(serial_shift)
        days = float(cell.replace(",", "."))
    elif re.fullmatch(r"(\d{9}|[12]\d{9})(\d{3})?", cell):
        origin = _UNIX_DAY_0
        days = int(cell) / (86_400_000 if len(cell) > 11 else 86_400)
    else:
        return None
    date = origin + datetime.timedelta(int(days))
    return Written(date.year, date.month, date.day, seconds=days % 1 * 86_400)


def written_week(cell: str) -> Week | None:
    if not (found := _WEEK.fullmatch(_plain(cell))) or not 1 <= int(found["week"] or found["week2"]) <= 53:
        return None
    mark = found["mark"] or found["mark2"]
    year = _year(found["year"] or found["year2"])
    system = {"w": "iso", "kw": "iso", "woche": "iso", "semaine": "iso", "settimana": "iso", "ew": "us"}.get(mark)
    week = Week(year, int(found["week"] or found["week2"]), system, int(found["day"]) if found["day"] else None)
    return week if 1900 <= (year or LEAP_YEAR) <= 2200 and (mark or not week.weekday) else None


def written_month(cell: str, is_titled: bool = False) -> datetime.date | None:
    """Its last day."""
    for form in [*_MONTH_FORMS, *(_TITLED_MONTH_FORMS if is_titled else [])]:
        if found := form.fullmatch(_plain(cell)):
            year = _year(found["year"]) or 0
            month = _month(found["month"])
            if 1 <= month <= 12 and 1600 <= year <= 2200:
                return datetime.date(year, month, calendar.monthrange(year, month)[1])
    return None


def is_date(cell: str) -> bool:
    """Whether it is one under any title. 3.4 may be a date too, but is more often a number."""
    return written_date(cell) is not None and not re.fullmatch(r"\d+\.\d+", cell)


def is_week(cell: str) -> bool:
    return re.search(r"[a-z周]", cell, re.IGNORECASE) is not None and written_week(cell) is not None
