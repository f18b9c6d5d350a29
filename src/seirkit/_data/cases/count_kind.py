"""Decide whether a column holds new counts or a running total."""

import math
from collections.abc import Iterable

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.readings import Meaning, Readings
from seirkit._data.tables.column_titles import describe
from seirkit._errors import bad_input, quoted
from seirkit._notes import Note
from seirkit._spelling import column_option, option

KINDS = ("new", "cumulative")
DESCRIPTIONS = {"new": "new counts", "cumulative": "a running total", "current": "the number at one time"}
# Changes from one count to the next, over several places, that are enough to leave no doubt.
_MANY_CHANGES = 200
_MEDIAN_OF_SQUARED_NORMAL = 0.455


def decide_kind(readings: Readings, days: Integers, values: Floats) -> tuple[str, Note]:
    """`days` and `values` are the readings that are not blank."""
    title = describe(readings.column).meaning
    place = f"{readings.origin}, column {quoted(readings.column)}"
    if (readings.declared or title) == "current":
        hint = (
            f"Choose another with {column_option('cases')}, "
            f"or say what it holds with {option('counts', 'new')} or {option('counts', 'cumulative')}."
        )
        raise bad_input(place, "this looks like the number of people ill at one time, not of new cases", hint)
    meaning = None if readings.declared else readings.implied
    if not (readings.measure.is_count or readings.declared or title == "cumulative"):
        return "new", Note(f"The column “{readings.column}” was read as {readings.measure.many}.")
    meaning = meaning or meaning_of_column(readings.declared, title, [values], None, are_uneven(days))
    if meaning.kind == "cumulative" and keeps_falling(values):
        first = np.flatnonzero(np.diff(values) < 0)[0]
        day = days[first + 1]
        fall = values[first : first + 2]
        date = readings.date(day)
        problem = f"a running total cannot keep falling, as this does from {fall[0]:,g} to {fall[1]:,g} on {date}"
        hint = (
            f"If these are daily or weekly counts, add {option('counts', 'new')}. For those ill at one time, "
            f"{option('counts', 'current')}."
        )
        raise bad_input(place, problem, hint)
    return meaning.kind, kind_note(readings.column, meaning)


def kind_note(column: str, meaning: Meaning) -> Note:
    text = f"The column “{column}” was read as {DESCRIPTIONS[meaning.kind]}"
    if meaning.is_sure:
        return Note(text + (", and turned into new counts." if meaning.kind == "cumulative" else "."))
    other = KINDS[1 - KINDS.index(meaning.kind)]
    doubt = (
        f", {'but' if meaning.kind == 'new' else 'since'} it hardly ever falls. Its name does not say what it holds. "
    )
    return Note(f"{text}{doubt}If it is {DESCRIPTIONS[other]}, run again with {option('counts', other)}.", True)


def are_uneven(days: Integers) -> bool:
    gaps = np.diff(days)
    return len(gaps) >= 8 and bool(np.bincount(np.where(gaps < 28, gaps, 28)).max() < 0.6 * len(gaps))


def meaning_of_column(
    declared: str | None, title: str | None, places: Iterable[Floats], beside: str | None, has_uneven_dates: bool
) -> Meaning:
    """`places` has each one's values in order. `beside` is the kind that the columns around it suggest."""
    if (said := declared or title) in DESCRIPTIONS:
        return Meaning(said, True)
    series = [values for values in places if len(values) > 1]
    changes = np.concatenate([np.diff(values) for values in series] or [np.zeros(0)])
    falls, moves = int((changes < 0).sum()), int(np.count_nonzero(changes))
    if beside == "cumulative" and falls <= max(0.1 * moves, moves > 3):
        return Meaning("cumulative", True)
    if len(series) > 1 and moves >= _MANY_CHANGES and falls <= 0.02 * moves:
        return Meaning("cumulative", True)
    if len(series) > 1 and moves >= 30 and falls >= 0.2 * moves:
        return Meaning("new", True)
    # New counts at uneven dates would go up and down with the gaps between them.
    lost = -changes[changes < 0].sum()
    if has_uneven_dates and moves >= 8 and falls <= 0.15 * moves and lost <= 0.15 * changes[changes > 0].sum():
        return Meaning("cumulative", bool(moves >= 30) or title == "confirmed")
    telling = sorted(series, key=lambda values: -float(values.max()))[:9]
    votes = [Meaning(*_kind_from_shape(values, keeps_falling(values), title == "confirmed")) for values in telling]
    votes = [vote for vote, values in zip(votes, telling, strict=True) if np.ptp(values) > 0]
    if not votes:
        return Meaning("cumulative" if title == "confirmed" and len(series) > 1 else "new", True)
    lead = sum(1 if vote.kind == "cumulative" else -1 for vote in votes)
    kind = "cumulative" if lead > 0 or (lead == 0 and Meaning("new", True) not in votes) else "new"
    return Meaning(kind, beside == kind or 2 * votes.count(Meaning(kind, True)) > len(votes))


def keeps_falling(values: Floats) -> bool:
    """A running total falls when it is corrected, but seldom, and by little beside what it gains."""
    changes = np.diff(values)
    falls = int((changes < 0).sum())
    is_often = falls > 1 and falls > 0.3 * int(np.count_nonzero(changes))
    return is_often or (falls > 2 and bool(values[-1] < 0.5 * np.sort(values)[-2]))


def _kind_from_shape(values: Floats, does_fall: bool, is_usually_total: bool) -> tuple[str, bool]:
    changes = np.diff(values)
    lost = -changes[changes < 0].sum()
    gained = changes[changes > 0].sum()
    if does_fall or not gained or (values < 0).any() or lost > 0.5 * gained:
        return "new", True
    seldom_falls = (changes < 0).sum() <= 0.05 * len(changes)
    if is_usually_total:
        return "cumulative", bool(seldom_falls)
    if not seldom_falls:
        return "new", bool(lost > 0.05 * gained and len(changes) > 5) or _chance_of_never_falling(values) > 1e-3
    # Counts whose rises are this uneven, and this small beside them, would have fallen now and then.
    rises = changes[changes > 0]
    middle = len(values) // 2
    is_uneven = len(rises) >= 12 and np.median(np.abs(np.diff(np.log(rises)))) > 0.15
    if is_uneven and values[-1] < values[middle] * 1.15 ** min(len(values) - 1 - middle, 500) and np.median(rises) > 2:
        return "cumulative", False
    if _has_noise_of_rises(values):
        return "cumulative", False
    # Steady exponential growth looks the same either way.
    logs = np.log(np.maximum(values, 0.5))
    is_exponential = (np.abs(np.diff(logs, 2)) <= 0.002 + 2 / np.maximum(values[:-2], 1)).all() and (
        np.abs(logs - np.linspace(logs[0], logs[-1], len(logs))) <= 0.01 + 1 / np.maximum(values[0], 1)
    ).all()
    return "cumulative" if _chance_of_never_falling(values) < 1e-3 and not is_exponential else "new", False


def _has_noise_of_rises(values: Floats) -> bool:
    """Whole numbers that are far smoother than counts of their size can be, and as rough as sums of their rises.

    Under Poisson noise a third difference has 20 times the variance of a count, or 6 times that of a rise.
    """
    if len(values) < 15 or (values % 1).any():
        return False
    roughness = np.diff(values, 3) ** 2 / _MEDIAN_OF_SQUARED_NORMAL
    as_counts = np.median(roughness / (20 * np.maximum(values[2:-1], 1)))
    as_rises = np.median(roughness / (6 * np.maximum(np.diff(values)[1:-1], 1)))
    return bool(as_counts < 0.2 and as_rises > 0.25)


def _chance_of_never_falling(values: Floats) -> float:
    """For new counts that follow this curve with Poisson noise and 5% more. Runs of zeros say nothing."""
    level = values[1:][values[1:] > 0]
    changes = np.diff(values)[values[1:] > 0]
    scores = np.maximum(changes, 0.5) / np.sqrt(2 * level + 2 * (0.05 * level) ** 2)
    return math.prod(0.5 * math.erfc(-score / math.sqrt(2)) for score in scores.tolist())
