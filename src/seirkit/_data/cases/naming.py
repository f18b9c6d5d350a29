"""Decide what a column counts."""

import re

from seirkit._data.cases.measure import Measure, measure_named
from seirkit._data.cases.records import Records
from seirkit._data.cells.numbers import has_percent_signs
from seirkit._data.tables.column_titles import LEVELS, SERIES, describe

# The same people, as they are counted at one time, and as they come.
_COUNTERPARTS = {"cases": "active", "admissions": "beds", "active": "cases", "beds": "admissions"}
_EVENTS = ("deaths", "recovered", "admissions")


def measure_of(records: Records, column: int, is_level: bool) -> Measure:
    table = records.table
    name = _name(records, column)
    if name in SERIES and is_level != (name in LEVELS):
        name = _COUNTERPARTS.get(name, table.header[column])
    is_percent = has_percent_signs(table, column) or describe(table.header[column]).has("percent")
    return measure_named(name, is_level).in_units(records.how.units or ("percent" if is_percent else "count"))


def _name(records: Records, column: int) -> str:
    """By the user's word, or else its title. If neither says, by the rows or the file's name."""
    table = records.table
    how = records.how
    title = describe(table.header[column])
    subject = title.subject
    if records.is_line_list:
        event = describe(table.header[records.layout.timing.column]).subject
        subject = event if event in _EVENTS else None
    named = [name for name, text in how.series_columns.items() if table.find(text) == column]
    is_derived = title.has("derived", "percent")
    is_vague = (
        subject is None or records.is_line_list or (subject == "other" and not is_derived and not title.has("other"))
    )
    if named and "cases" not in named:
        return named[0]
    if how.series and (is_vague or named):
        return how.series
    if subject is None:
        return named_in_rows(records) or _in_file_name(table.origin) or "cases"
    if subject == "other":
        return "cases" if title.has("unconfirmed") and not is_derived else table.header[column]
    return subject


def named_in_rows(records: Records) -> str | None:
    """Where a column like "indicator" says the same in every row, and that is a rate, or an event other than a case."""
    for name, column in zip(records.table.header, records.table.columns, strict=True):
        if describe(name).has("topic") and len(column.texts) == 1:
            said = describe(column.texts[0])
            if said.has("derived", "percent"):
                return column.texts[0]
            if said.subject in _EVENTS:
                return said.subject
    return None


def _in_file_name(origin: str) -> str | None:
    """As in "time_series_covid19_deaths_global.csv". A name that mentions cases too says nothing."""
    title = describe(re.split(r"[/\\]", origin)[-1])
    return title.subject if title.subject in _EVENTS and not title.has("cases") else None
