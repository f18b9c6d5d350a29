"""What can make a sum of places or groups mislead."""

import numpy as np

from seirkit._data.cases.counts import Counts, Dated
from seirkit._data.cases.naming import named_in_rows
from seirkit._data.cases.places import Place
from seirkit._data.cases.stops import LONGEST_LATENESS, StoppedPart, last_report_before_stop
from seirkit._data.cells.numbers import has_percent_signs
from seirkit._data.tables.column_titles import describe
from seirkit._errors import bad_input, quoted
from seirkit._notes import Note
from seirkit._spelling import option, region_option, where_option

_LARGE_SHARE = 0.1
_RECENT_DAYS = 56


def check_are_counts(counts: Counts, parts: dict[Place, Dated]) -> None:
    """The rates of parts do not add up to the rate of the whole."""
    records = counts.records
    if len(parts) < 2 or records.how.allows_any_sum:
        return
    first, series = next(iter(parts.items()))
    title = describe(named_in_rows(records) or counts.title)
    has_fractions = title.has("incidence") and bool(np.nan_to_num(series.values % 1).any())
    is_said = records.how.are_ratios or title.has("percent", "rate")
    if is_said or has_fractions or has_percent_signs(records.table, counts.column):
        assert first.column is not None
        column = records.table.header[first.column]
        choice = where_option(column, first.name) if first.is_group else region_option(first.full_name)
        problem = f"{quoted(counts.title)} looks like a rate, and rates by {quoted(column)} cannot be added up"
        hint = f"Choose one, like {choice}. If they can be, add {option('repeats', 'sum')}."
        raise bad_input(records.table.origin, problem, hint)


def stop_notes(counts: Counts, parts: dict[Place, Dated], name: str) -> list[Note]:
    """In a sum, a large part that stops reporting looks like a fall."""
    period = counts.period
    is_total = counts.meaning.kind == "cumulative"
    if period not in LONGEST_LATENESS or len(parts) < 2 or counts.records.how.gaps == "zero":
        return []
    sizes = {part: np.fmax.reduce(series.values) for part, series in parts.items()}
    least = _LARGE_SHARE * np.nansum([*sizes.values()])
    notes = list[Note]()
    for part in (part for part, size in sizes.items() if size >= least):
        days, values = parts[part]
        new = np.diff(values, prepend=np.nan) if is_total else values
        last = last_report_before_stop(new, np.ones(len(new), dtype=np.int64), period)
        if last is not None and days[-1] - days[last] <= _RECENT_DAYS:
            when = counts.records.when(days[last])
            text = f"{part.name} seems to have stopped reporting after {when}, so the sum for {name} is too low since."
            notes.append(StoppedPart(text))
    return notes
