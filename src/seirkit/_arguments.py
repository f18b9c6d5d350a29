"""Checks of the plain values that users pass as arguments or write in model files."""

import datetime
import math
import numbers
from collections.abc import Collection
from typing import Any

from seirkit._errors import bad_input, nearest, quoted


def finite_number(value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise bad_input(place, f"expected a number, but got {quoted(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        problem = "NaN is not a number" if math.isnan(number) else "the number is infinite"
        raise bad_input(place, problem, "Give a finite number.")
    return number


def number_between(value: object, place: str, lowest: float, highest: float) -> float:
    number = finite_number(value, place)
    if not lowest <= number <= highest:
        raise bad_input(
            place, f"{number:,.15g} is out of range", f"Give a value from {lowest:,.15g} to {highest:,.15g}."
        )
    return number


def whole_number(value: object, place: str, lowest: int, highest: int) -> int:
    number = number_between(value, place, lowest, highest)
    if not number.is_integer():
        raise bad_input(place, f"expected a whole number, but got {number:g}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def calendar_date(value: object, place: str) -> datetime.date:
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return value
    try:
        if not isinstance(value, numbers.Number):
            return datetime.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        pass
    raise bad_input(place, f"{quoted(value)} is not a date", "Write it as year-month-day, like 2020-02-13.")


def choice(value: object, place: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise bad_input(place, f"unknown choice {quoted(value)}", nearest(value, options))
    return value


def several(given: object) -> list[Any]:
    """Of an argument that may be one thing, a list of them, or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]
