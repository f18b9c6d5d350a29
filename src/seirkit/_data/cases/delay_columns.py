"""Recognise a reporting triangle with a column for each delay, like value_0w, value_1w and so on."""

import re

import numpy as np

from seirkit._arrays import Integers

_TITLE = re.compile(r"(?i)(?P<name>[^\W\d_]*)[ _]?(?P<over>>)?(?P<delay>-?\d{1,3})[ _]?(?P<unit>w|weeks?|d|days?)?")
_FEWEST = 3


def delay_columns(header: list[str]) -> dict[int, re.Match[str]]:
    """Empty unless their titles say that they are delays, and count up through 0."""
    found = {k: match for k, title in enumerate(header) if (match := _TITLE.fullmatch(title))}
    found = {k: one for k, one in found.items() if one["unit"] or one["name"].lower() in ("delay", "lag")}
    steps = [_steps(one) for one in found.values()]
    is_one_kind = len({one["name"] for one in found.values()}) == 1 and not any(
        "age" in header[k].lower() for k in found
    )
    return found if len(found) >= _FEWEST and is_one_kind and 0 in steps and (np.diff(steps) == 1).all() else {}


def delays_in_days(columns: dict[int, re.Match[str]], dates: Integers) -> Integers:
    """With no unit in their titles, they count the periods of the `dates`."""
    unit = next(iter(columns.values()))["unit"]
    is_weekly = unit[0] in "wW" if unit else len(np.unique(dates % 7)) == 1
    return np.array([_steps(one) * (7 if is_weekly else 1) for one in columns.values()])


def _steps(title: re.Match[str]) -> int:
    return int(title["delay"]) + bool(title["over"])
