"""The policies for falls and dumps that change the counts. By default the counts stay as they are given."""

from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.screening import reporting_dumps
from seirkit._data.cases.series import on_grid
from seirkit._notes import Note, joined

# A backlog is mostly of recent cases.
_DUMP_REACH_DAYS = 28


def mended(readings: Readings, kind: str, falls: str | None, dumps: str | None) -> Readings:
    """A running total keeps its first value, and is counted on from there."""
    known = np.flatnonzero(np.isfinite(readings.values))
    if kind == "current" or len(known) < 2 or (falls in (None, "unknown") and dumps != "spread"):
        return readings
    days = readings.days[known]
    values = readings.values[known]
    is_total = kind == "cumulative"
    counts = np.diff(values, prepend=values[0]) if is_total else values.copy()
    notes = []
    if falls in ("zero", "spread") and len(negative := np.flatnonzero(counts < 0)):
        done = "set to zero" if falls == "zero" else "taken off the earlier counts, in proportion"
        notes.append(Note(f"Falls were {done}: {_listed(readings, days[negative], counts[negative])}."))
        for index in negative:
            fall = counts[index]
            counts[index] = 0
            if falls == "spread":
                left = _share_out(counts[:index], max(fall, -counts[:index].sum())) + fall
                values[0] = max(0, values[0] + left) if is_total else values[0]

    def with_counts() -> Readings:
        result = readings.values.copy()
        result[known] = values[0] + np.cumsum(counts) if is_total else counts
        return replace(readings, values=result, notes=(*readings.notes, *notes))

    if dumps == "spread" and not readings.is_monthly:
        series = on_grid(with_counts(), kind, readings.period or 1)
        found = reporting_dumps(series)
        indices = np.searchsorted(days, [series.date(k).toordinal() for k in found]).astype(np.int64)
        if found:
            text = (
                f"The excess of each reporting dump was spread over the {_DUMP_REACH_DAYS} days before it, "
                "in proportion"
            )
            notes.append(Note(f"{text}: {_listed(readings, days[indices], counts[indices])}."))
        for index, (slot, usual) in zip(indices, found.items(), strict=True):
            excess = max(0, counts[index] - round(usual * series.spans[slot]))
            counts[index] -= excess
            first = max(int(np.searchsorted(days, days[index] - _DUMP_REACH_DAYS)), is_total)
            _share_out(counts[first : index + 1], excess)
    return with_counts()


def _share_out(counts: Floats, change: float) -> float:
    """Add it to the counts in proportion, in whole numbers. Returns what was taken away."""
    weights = np.maximum(counts, 0) if (counts > 0).any() else np.ones(len(counts))
    if len(counts):
        running = np.round(change * np.cumsum(weights) / weights.sum())
        running[-1] = change
        counts += np.diff(running, prepend=0)
    return -change


def _listed(readings: Readings, days: Integers, counts: Floats) -> str:
    return joined([f"{count:,.10g} on {readings.when(day)}" for day, count in zip(days, counts, strict=True)])
