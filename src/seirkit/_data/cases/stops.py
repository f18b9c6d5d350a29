"""Tell where reporting has stopped from where an outbreak has ended."""

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.periods import MONTHLY
from seirkit._notes import Note

# Between reports of this many cases a period, a zero means that nothing was sent.
TOO_MANY_FOR_ZERO = 12.0
LONGEST_LATENESS = {1: 7, 7: 1, MONTHLY: 1}  # In periods, by the period's days.


class StoppedPart(Note):
    """It changes no figure that is read, so it is a caution only to a forecast."""


def last_report_before_stop(counts: Floats, spans: Integers, period: int) -> int | None:
    """Where large counts give way to nothing but zeros, for longer than a report can be late. No outbreak ends so."""
    reports = np.flatnonzero(counts > 0)
    if len(reports) < 3 or (counts[reports[-1] :] == 0).sum() <= LONGEST_LATENESS[period]:
        return None
    # Each of the last reports is shared among the periods since the one before it.
    lengths = np.maximum(np.diff(reports, prepend=reports[0] - 1), spans[reports])[-3:]
    is_overdue = len(counts) - 1 - reports[-1] > lengths.max()
    is_abrupt = (counts[reports[-3:]] / lengths).min() >= 2 * TOO_MANY_FOR_ZERO
    return int(reports[-1]) if is_overdue and is_abrupt else None
