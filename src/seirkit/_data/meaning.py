"""Decide whether a column holds new counts or a running total."""

import datetime
import math

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.columns import meaning_of_title
from seirkit._data.readings import Readings
from seirkit._data.wording import Note
from seirkit._errors import bad_input, quoted

KINDS = ("new", "cumulative")
_DESCRIPTIONS = {"new": "new cases", "cumulative": "a running total"}


def decide_kind(readings: Readings, days: Integers, values: Floats) -> tuple[str, Note]:
    """`days` and `values` are the readings that are not blank."""
    title, place = meaning_of_title(readings.column), f"{readings.origin}, column {quoted(readings.column)}"
    if readings.declared is None and title == "current":
        way_out = "Choose another with --column, or say what it holds with --counts new or --counts cumulative."
        raise bad_input(place, "this looks like the number of people ill at one time, not of new cases", way_out)
    changes = np.diff(values)
    falls = np.flatnonzero(changes < 0)
    # A running total falls when it is corrected, but seldom, and by little beside what it gains.
    keeps_falling = len(falls) > 1 and len(falls) > 0.3 * int(np.count_nonzero(changes))
    keeps_falling |= len(falls) > 2 and bool(values[-1] < 0.5 * np.sort(values)[-2])
    kind, is_sure = readings.declared or title, True
    if kind == "cumulative" and keeps_falling:
        day, fall = days[falls[0] + 1], values[falls[0] : falls[0] + 2]
        date = datetime.date.fromordinal(day) if readings.is_dated else readings.when(day)
        problem = f"a running total cannot keep falling, as this does from {fall[0]:,g} to {fall[1]:,g} on {date}"
        raise bad_input(place, problem, "If these are daily or weekly counts, add --counts new.")
    if kind not in KINDS:
        kind, is_sure = _kind_from_shape(values, keeps_falling, is_usually_total=title == "confirmed")

    text = f"The column “{readings.column}” was read as {_DESCRIPTIONS[kind]}"
    if is_sure:
        return kind, Note(text + (", and turned into new cases." if kind == "cumulative" else "."))
    other = KINDS[1 - KINDS.index(kind)]
    doubt = f", but it {'seldom' if len(falls) else 'never'} falls, and its name does not say what it holds. "
    return kind, Note(f"{text}{doubt}If it is {_DESCRIPTIONS[other]}, run again with --counts {other}.", True)


def _kind_from_shape(values: Floats, keeps_falling: bool, is_usually_total: bool) -> tuple[str, bool]:
    changes = np.diff(values)
    lost, gained = -changes[changes < 0].sum(), changes[changes > 0].sum()
    if keeps_falling or not gained or (values < 0).any() or lost > 0.5 * gained:
        return "new", True
    seldom_falls = (changes < 0).sum() <= 0.05 * len(changes)
    if is_usually_total:
        return "cumulative", bool(seldom_falls)
    if not seldom_falls:
        return "new", bool(lost > 0.05 * gained and len(changes) > 5) or _chance_of_never_falling(values) > 1e-3
    # Steady exponential growth looks the same either way.
    logs = np.log(np.maximum(values, 0.5))
    is_exponential = (np.abs(np.diff(logs, 2)) <= 0.002 + 2 / np.maximum(values[:-2], 1)).all() and (
        np.abs(logs - np.linspace(logs[0], logs[-1], len(logs))) <= 0.01 + 1 / np.maximum(values[0], 1)
    ).all()
    return "cumulative" if _chance_of_never_falling(values) < 1e-3 and not is_exponential else "new", False


def _chance_of_never_falling(values: Floats) -> float:
    """For new counts that follow this curve with Poisson noise and 5% more. Runs of zeros say nothing."""
    level, changes = values[1:][values[1:] > 0], np.diff(values)[values[1:] > 0]
    scores = np.maximum(changes, 0.5) / np.sqrt(2 * level + 2 * (0.05 * level) ** 2)
    return math.prod(0.5 * math.erfc(-score / math.sqrt(2)) for score in scores)
