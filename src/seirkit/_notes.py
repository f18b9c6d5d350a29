"""Dates and counts as they are written in notes and reports."""

import datetime
import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from seirkit._days import NumberedDay


class Note(NamedTuple):
    """Something that was done to the data. A caution is one that could change the reader's conclusion."""

    text: str
    is_caution: bool = False


def long_date(date: datetime.date) -> str:
    return str(date) if isinstance(date, NumberedDay) else f"{date.day} {date:%B} {date.year}"


def short_date(date: datetime.date) -> str:
    return str(date) if isinstance(date, NumberedDay) else f"{date.day} {date:%b}"


def about(number: float) -> str:
    """Two significant digits."""
    return f"{float(f'{number:.2g}'):,.0f}" if number >= 10 else f"{number:.0f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def joined(items: Sequence[str], most: int = 6) -> str:
    """The latest items matter most to a forecast, so a long list keeps those."""
    shown = [f"{len(items) - most:,} earlier ones", *items[-most:]] if len(items) > most + 1 else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def numbered(name: str, taken: Collection[str]) -> str:
    """The name, or the first of "name (2)", "name (3)" and so on that is not taken."""
    candidates = itertools.chain([name], (f"{name} ({k})" for k in itertools.count(2)))
    return next(one for one in candidates if one not in taken)
