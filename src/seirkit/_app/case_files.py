"""The first two steps of "Your data": what a case file holds, and the choices that there are in reading it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seirkit._app.sources import as_json
from seirkit._arguments import choice
from seirkit._choices import UNIT_CHOICES
from seirkit._data.cases.anomalies import find_anomalies
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.description import describe_parts
from seirkit._data.cases.measure import MEASURES
from seirkit._data.cases.options import Reading, ReadingOptions, checked_reading
from seirkit._data.cases.records import Records, read_case_table, records_of
from seirkit._data.cases.tidy_table import Understood, understand
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, quoted, warn
from seirkit._model.language import fields

_MOST_COLUMNS = 200
_MOST_VALUES = 400
_MOST_PLACES = 20_000
_PLACES_DRAWN = 6
_ROWS_SHOWN = 5


def case_file_name(keys: Mapping[str, Any]) -> str:
    if "data" not in keys["stored"]:
        raise bad_input("data", "there is no file", "Choose a file of case counts.")
    return str(keys["stored"]["data"])


def reading_of(keys: Mapping[str, Any]) -> Reading:
    given = fields.table(keys.get("reading", {}), "reading", [*ReadingOptions.__annotations__, "units"])
    units = given.pop("units", None)
    return replace(checked_reading(given), units=choice(units, "units", UNIT_CHOICES) if units else None)


def reading_flags(how: Reading) -> list[str]:
    """Joined by =, a value cannot pass for another flag."""
    given = how.given()
    flags = [f"--column={role}={title}" for role, title in given.pop("columns", {}).items()]
    flags += [f"--where={title}={value}" for title, value in given.pop("where", {}).items()]
    return flags + [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]


def read(keys: Mapping[str, Any]) -> dict[str, Any]:
    """As much as could be made out. If that is not all, its `problem` comes with the choices that may settle it."""
    how = reading_of(keys)
    answer: dict[str, Any] = {"columns": [], "values": {}, "filters": [], "rows": [], "places": [], "found": {}}
    try:
        table = read_case_table(case_file_name(keys), how)
        answer |= _outline(table)
        records = records_of(table, how)
        answer |= _layout(records)
        answer |= _contents(CaseFile.of(records))
    except InputError as error:
        answer["problem"] = str(error)
    return answer


def _outline(table: Table) -> dict[str, Any]:
    header = table.header[:_MOST_COLUMNS]
    values = {
        title: sorted(filter(None, column.texts))
        for title, column in zip(header, table.columns, strict=False)
        if title and len(column.texts) <= _MOST_VALUES
    }
    has_words = re.compile(r"[^\W\d_]").search
    return {
        "columns": header,
        "rows": [table.glance(row)[:_MOST_COLUMNS] for row in range(min(len(table), _ROWS_SHOWN))],
        "values": values,
        "filters": [title for title, texts in values.items() if len(texts) > 1 and all(map(has_words, texts[:3]))],
    }


def _layout(records: Records) -> dict[str, Any]:
    """Every place can be chosen, also one that the file gives only by its parts."""
    places, header = records.places, records.table.header
    tops = list(places.root.parts.values())
    shared = f", {tops[0].name}" if len(tops) == 1 else ""
    listed = [
        [place.full_name, places.names_of(place).in_words(place.full_name.removesuffix(shared))]
        for place in places.root.below()
        if place.parent and place.name and not place.is_group
    ]
    timing, release = records.layout.timing, records.release_column
    found = {"date": header[timing.column], "region": ", ".join(header[k] for k in places.levels)}
    return {
        "places": sorted(listed, key=lambda pair: pair[1].casefold())[:_MOST_PLACES],
        "counts": [header[k] for k in records.count_columns][:_MOST_COLUMNS],
        "isDated": records.is_dated,
        "hasReportDates": release is not None,
        "otherDates": [header[k] for k in timing.others],
        "found": found | {"report_date": "" if release is None else header[release]},
    }


def _contents(file: CaseFile) -> dict[str, Any]:
    if file.how.region is not None:
        file.records.places.find(file.how.region)
    understood = understand(file)
    for note in understood.notes:
        if note.is_caution:
            warn(note.text)
    names = list(file.distinct_series)
    names += ["active"] if "active" in understood.frame and "active" not in names else []
    facts, notes = describe_parts(file, understood, find_anomalies(file, understood))
    return {
        "series": [_series(file, understood, name) for name in names],
        "placeCount": len(understood.places),
        "period": {1: "day", 7: "week", None: "period"}.get(understood.period, "month"),
        "facts": facts,
        "notes": notes,
    }


def _series(file: CaseFile, understood: Understood, name: str) -> dict[str, Any]:
    """Of many places the largest are drawn, since their sum could count some people twice."""
    held = file.series.get(name)
    measure = file.measure(held.counts) if held else MEASURES[name]
    column = file.table.header[held.counts] if held else ""
    try:
        measure.check_is_not_share(understood.frame[name].abs().max(), f"The column {quoted(column)}")
    except InputError as error:
        warn(str(error))
    by_place = understood.frame.groupby("region", observed=True, dropna=False)
    largest = np.argsort(-by_place[name].sum().to_numpy(), kind="stable")[:_PLACES_DRAWN]
    lines = []
    for rank in largest:
        rows = understood.frame[by_place.ngroup() == rank]
        label = "" if pd.isna(rows.region.iloc[0]) else rows.region.iloc[0]
        days = (rows.date - pd.Timestamp(0)).dt.days if file.records.is_dated else rows.day
        place = file.records.places.names_of(understood.places[label]).in_words(label)
        lines.append({"place": place, "days": days.tolist(), "values": as_json(rows[name])})
    return {
        "name": name,
        "words": measure.many,
        "isLevel": measure.is_level,
        "isCount": measure.is_count,
        "column": column,
        "lines": lines,
    }
