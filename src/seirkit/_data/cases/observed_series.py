"""Read the series that a model observes, in each of its regions."""

from collections.abc import Collection, Sequence

import numpy as np

from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.count_columns import named_column
from seirkit._data.cases.layouts import DATES_ACROSS, REGIONS_ACROSS
from seirkit._data.cases.places import Place
from seirkit._data.cases.readings import Readings
from seirkit._data.cells.labels import Labels
from seirkit._data.tables.column_titles import SERIES, describe
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._notes import Note, counted
from seirkit._spelling import column_option, option


def read_by_region(
    file: CaseFile, names: Sequence[str], flows: Collection[str], regions: Labels | None, last: int | None = None
) -> tuple[list[tuple[str, Readings]], list[Note]]:
    """Each series in each of `regions` that the file has. A file with no places is of all of them together.

    The series in `flows` are of new counts, so a column that says it is new comes first.
    """
    columns = {
        name: _column(file, name, name in flows, len(names) == 1 and last is None, len(names) > 1) for name in names
    }
    first = next((column for column in columns.values() if column is not None), None)
    first = file.cases_column() if first is None else first
    notes = list[Note]()
    places = _regions_in(file, first, regions, notes) if regions and file.how.region is None else {}
    if not places:
        places = dict([file.only_place(first, notes if file.how.region else [])])
    series = []
    for place_name, place in places.items():
        if regions and place_name:
            regions.find(place_name, file.table.origin)
        for name, column in columns.items():
            source = file if name in flows else file.as_given
            if column is None:
                readings = source.active(place_name, place)
            else:
                readings = source.readings(
                    source.declare(column) if source is not file else column, place_name, place, last
                )
            if readings is not None and (len(places) == 1 or np.isfinite(readings.values).any()):
                series.append((name, readings))
    return series, [*(file if flows else file.as_given).notes, *notes]


def check_columns_are_used(file: CaseFile, names: Sequence[str]) -> None:
    """The column of "cases" serves for a model's only series, whatever that is called."""
    for name in file.how.series_columns.keys() - {*names, *(["cases"] if len(names) == 1 else [])}:
        raise bad_input("column", f"no series {quoted(name)} is being fitted", nearest(name, names))


def _column(file: CaseFile, name: str, is_flow: bool, is_alone: bool, has_others: bool) -> int | None:
    """None for active cases that are worked out from the other columns."""
    table = file.table
    named = file.how.series_columns
    if name in named:
        return file.declare(table.find(named[name]))
    column = None if file.records.is_line_list else named_column(table, name, is_flow)
    if column is None and name in SERIES:
        # A file's only count stands for its cases elsewhere, but a model must not be fitted to the wrong series.
        held = file.held(name) or (file.held("cases") if len(file.records.count_columns) == 1 else None)
        subject = describe(table.header[held.counts]).subject if held else None
        column = held.counts if held and (subject == name or (name == "cases" and subject not in SERIES)) else None
    if column is None and is_alone and ("cases" in named or file.records.layout.name in (DATES_ACROSS, REGIONS_ACROSS)):
        column = file.cases_column()
    if column is not None:
        return file.declare(column)
    if name == "active" and file.active("", file.records.places.root):
        return None
    problem = f"no column holds the series {quoted(name)}; the columns are {listed(filter(None, table.header))}"
    hint = f"Name one with {column_option(name)}" + (
        f", or fit only some with {option('series', 'NAME')}" if has_others else ""
    )
    raise bad_input(table.origin, problem, hint + ".")


def _regions_in(file: CaseFile, column: int, regions: Labels, notes: list[Note]) -> dict[str, Place]:
    places = file.records.places
    found = {name: places.find(name)[0] for name in regions.names if places.matching(name)}
    listing = file.sums(column).listing(notes) if found else {}
    used = set(found.values())
    if unknown := [name for name, place in listing.items() if used.isdisjoint(place.lineage()) and name not in found]:
        text = f"The model has no region for {counted(len(unknown), 'place')} in the data, left out: {listed(unknown)}."
        notes.append(Note(text, is_caution=True))
    return found
