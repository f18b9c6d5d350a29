"""Which rows of a file a forecast may see: those that were known at its cut-off."""

from typing import NamedTuple

from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.history import History


class AsKnown(NamedTuple):
    file: CaseFile  # It may still have rows that are dated after `last_day`.
    last_day: int | None
    as_of: int = 0  # With a history, the day on which it stood so.


def as_known(file: CaseFile, history: History | None, cut_off: int | None, known_on: int | None) -> AsKnown:
    """Days are ordinals. The history is taken as of `known_on`, or else the cut-off, or else its end."""
    if history is None:
        return AsKnown(file, cut_off)
    reach = int(file.records.days.max())
    as_of = cut_off if known_on is None else known_on
    if history.is_apart and as_of is None:
        # Of the vintages, only those that reach no further than the data.
        later = [day for date, day in history.releases.items() if date.toordinal() > reach]
        return AsKnown(file, None, min(later) - 1 if later else int(history.report_days[-1]))
    as_of = int(history.report_days[-1]) if as_of is None else as_of
    if history.is_apart and history.records.days.max() < reach <= as_of:
        return AsKnown(file, cut_off, as_of)
    known = history.known_on(max(as_of, int(history.report_days[0])))
    if history.are_vintages:
        return AsKnown(known, cut_off, as_of)
    counted = history.last_counted(as_of)
    return AsKnown(known, counted if cut_off is None else min(cut_off, counted), as_of)
