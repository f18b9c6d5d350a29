"""Decide what a column counts."""

import re

from seirkit._data.cases.measure import Measure, measure_named
from seirkit._data.cases.records import Records
from seirkit._data.cells.numbers import has_percent_signs
from seirkit._data.tables.column_titles import LEVELS, SERIES, describe

# The same people, as they are counted at one time, and as they come.
_COUNTERPARTS = {"cases": "active", "admissions": "beds", "active": "cases", "beds": "admissions"}


def measure_of(records: Records, column: int, is_level: bool) -> Measure:
    table = records.table
    name = _name(records, column)
    if name in SERIES and is_level != (name in LEVELS):
        name = _COUNTERPARTS.get(name, table.header[column])
    is_percent = has_percent_signs(table, column) or describe(table.header[column]).has("percent")
    return measure_named(name, is_level)._replace(is_percent=is_percent)


def _name(records: Records, column: int) -> str:
    """By the user's word, or else its title. If neither says, by the file's name."""
    table = records.table
    how = records.how
    title = describe(table.header[column])
    subject = title.subject
    if records.is_line_list:
        is_by_death = describe(table.header[records.layout.timing.column]).subject == "deaths"
        subject = "deaths" if is_by_death else None
    named = [name for name, text in how.series_columns.items() if table.find(text) == column]
    is_derived = title.has("derived", "percent")
    is_vague = subject is None or (subject == "other" and not is_derived and not title.has("other"))
    if named and "cases" not in named:
        return named[0]
    if how.series and (is_vague or named):
        return how.series
    if subject is None:
        return _in_file_name(table.origin) or "cases"
    if subject == "other":
        return "cases" if title.has("unconfirmed") and not is_derived else table.header[column]
    return subject


def _in_file_name(origin: str) -> str | None:
    """As in "time_series_covid19_deaths_global.csv". A name that mentions cases too says nothing."""
    title = describe(re.split(r"[/\\]", origin)[-1])
    return title.subject if title.subject in ("deaths", "recovered", "admissions") and not title.has("cases") else None
