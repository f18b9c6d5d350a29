"""List what is odd in each series: missing dates, counts that make up for them, falls and dumps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seirkit._arrays import Integers
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.periods import as_timestamps, every_period, period_before
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.screening import reporting_dumps
from seirkit._data.cases.series import on_grid
from seirkit._data.cases.spans import count_spans
from seirkit._data.cases.tidy_table import Understood
from seirkit._progress import Progress

COLUMNS = ["region", "series", "anomaly", "date", "last_date", "value"]
# For each anomaly, its flag, and what each choice does. The first is the default.
_FALLS = {
    "unknown": "kept in the table, and treated as unknown in forecasts and fits",
    "zero": "set to zero",
    "spread": "taken off the earlier counts, in proportion",
}
POLICIES = {
    "missing": (
        "gaps",
        {
            "unknown": "left blank, never zero",
            "zero": "taken to have none to report",
            "next": "they are in the next count",
        },
    ),
    "catch-up count": (
        "gaps",
        {"": "each holds all since the count before, as the running total or the counts' sizes show", "unknown": ""},
    ),
    "falling total": ("falls", _FALLS),
    "negative count": ("falls", _FALLS),
    "dump": (
        "dumps",
        {
            "unknown": "kept in the table, and set aside in forecasts",
            "keep": "taken as real",
            "spread": "the excess is spread over the four weeks before",
        },
    ),
}
Found = tuple[str, int, int, float]  # The anomaly, its first and last day, and its count or number of dates.


def find_anomalies(file: CaseFile, understood: Understood) -> pd.DataFrame:
    """In the counts as they are given, before any policy."""
    rows = []
    progress = Progress()
    for done, (label, place) in enumerate(understood.places.items()):
        progress.say(f"Checked {done:,} of {len(understood.places):,} places.")
        for name, held in file.distinct_series.items():
            kind = file.sums(held.counts).counts.meaning.kind
            for anomaly, first, last, value in _found(file.readings(held.counts, label, place, is_mended=False), kind):
                rows.append((label or None, name, anomaly, first, last, value))
    table = pd.DataFrame(rows, columns=COLUMNS)
    if file.records.is_dated:
        for key in ("date", "last_date"):
            table[key] = as_timestamps(table[key].to_numpy(np.int64))
    return table


def _found(readings: Readings, kind: str) -> Iterator[Found]:
    known = np.isfinite(readings.values)
    days = readings.days[known]
    values = readings.values[known]
    expected = every_period(readings.days, readings.period)
    if len(expected) > len(days):
        missing = np.flatnonzero(~np.isin(expected, days))
        for spell in _spells(missing):
            yield "missing", int(expected[spell[0]]), int(expected[spell[-1]]), len(spell)
    counts = np.diff(values, prepend=values[:1]) if kind == "cumulative" else values
    for index in np.flatnonzero(counts < 0).tolist():
        yield (
            "falling total" if kind == "cumulative" else "negative count",
            int(days[index]),
            int(days[index]),
            counts[index],
        )
    spans = count_spans(readings) if kind == "new" and len(days) else None
    if spans and readings.how.gaps is None:
        own = period_before(days, spans.period or 1, readings.is_monthly)
        for index in np.flatnonzero(spans.begins < own).tolist():
            yield "catch-up count", int(spans.begins[index]) + 1, int(days[index]), values[index]
    period = readings.period if readings.period and not (np.diff(readings.days) % readings.period).any() else None
    if kind != "current" and len(days) > 4 and (period or kind == "cumulative") and not readings.is_monthly:
        series = on_grid(readings, kind, period or 1, spans)
        for index in reporting_dumps(series):
            day = series.date(index).toordinal()
            yield "dump", day, day, series.counts[index]


def _spells(indices: Integers) -> list[Integers]:
    return np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
