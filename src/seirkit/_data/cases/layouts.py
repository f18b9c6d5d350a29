"""Bring any layout of a case table to one: a row for a date and a place, and a column for each series."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seirkit._arrays import Booleans
from seirkit._data.cases.count_columns import count_columns, holds_numbers, named_column
from seirkit._data.cases.date_columns import Timing, column_of_dates, find_timing, read_times, with_joined_date
from seirkit._data.cases.delay_columns import delay_columns, delays_in_days
from seirkit._data.cases.line_lists import COUNTED_ROWS, check_all_are_cases, is_line_list
from seirkit._data.cases.options import Reading
from seirkit._data.cases.origins import IMPORTED, import_marker, with_imports_apart, with_marks_as_words
from seirkit._data.cases.region_columns import RegionColumns, region_columns
from seirkit._data.cells.date_forms import written_month
from seirkit._data.cells.headers import dated_titles
from seirkit._data.cells.numbers import is_missing, is_number
from seirkit._data.tables.column import Column
from seirkit._data.tables.column_titles import SERIES, describe, is_total_name
from seirkit._data.tables.table import Table, place_key
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._notes import Note
from seirkit._spelling import column_option

LINE_LIST = "one row a case"
DATES_ACROSS = "dates across the columns"
REGIONS_ACROSS = "regions across the columns"
_MOST_INDICATORS = 40


@dataclass(frozen=True)
class Layout:
    table: Table
    timing: Timing
    name: str
    notes: tuple[Note, ...] = ()
    rows_of: dict[int, Booleans] = field(default_factory=dict)  # For a column that only some rows have.
    with_undated: Table | None = None  # If rows that have only a date of report were left out, the table with them.


def lay_out(table: Table, how: Reading, wanted: Collection[str]) -> Layout:
    """`wanted` are the names of series that the caller will ask for."""
    for title, value in how.where.items():
        table = rows_with(table, title, value)
    if across := dated_titles(table.header):
        table = _from_dates_across(_filled_down(table), across)
        layout = Layout(table, find_timing(table, table.header[-2]), DATES_ACROSS)
    else:
        table = with_joined_date(_from_years_across(_from_months_across(_filled_down(table))))
        table = _from_delays_across(table, how)
        timing = find_timing(table, how.columns.get("date"), how.columns.get("report_date"))
        marker = import_marker(table, timing, how)
        source = table
        table = table if marker is None else with_marks_as_words(table, marker)
        named = how.series_columns.keys() - ({IMPORTED} if marker is not None else set())
        is_named = named or any(named_column(table, name, False) is not None for name in wanted)
        is_list = how.layout == "line-list" or (not how.layout and not is_named and is_line_list(table, timing))
        layout = _without_undated(Layout(table, timing, LINE_LIST if is_list else "a row for each date"))
        layout = replace(layout, with_undated=source if layout.with_undated else None)
        if is_list:
            if not how.layout:
                check_all_are_cases(layout.table)
            layout = _with_ones(layout)
        if IMPORTED in how.columns:
            table, notes = with_imports_apart(layout.table, timing, how, marker, is_list)
            layout = replace(layout, table=table, notes=(*layout.notes, *notes))
        if is_list:
            return layout
        if (how.layout or not is_named) and (regions := region_columns(layout.table, timing, how)):
            table = _from_regions_across(layout.table, timing, regions)
            layout = Layout(table, Timing(0, timing.form, ()), REGIONS_ACROSS, layout.notes)
    return _with_column_for_each_series(layout)


def rows_with(table: Table, title: str, value: str) -> Table:
    column = table.columns[table.find(title)]
    wanted = column.where(lambda text: place_key(text) == place_key(value))
    if not wanted.any():
        raise bad_input(table.origin, f"no row has {title} = {quoted(value)}", nearest(value, column.texts))
    return table.where(wanted)


def _filled_down(table: Table) -> Table:
    """A pivot table names each place once, and leaves the cells under the name empty."""
    places = [k for k, title in enumerate(table.header) if describe(title).is_place]
    column = table.columns[places[0]] if places else None
    if column is None or "" not in column.texts[1:]:
        return table
    named = np.flatnonzero(~column.blanks())
    # In other tables a blank beside a larger place means the whole of that place.
    if (
        len(named) != len(column.texts) - 1
        or 2 * len(named) > len(table)
        or any(table.columns[k].texts[0] and len(table.columns[k].texts) < len(named) for k in places[1:])
    ):
        return table
    return table.with_column(places[0], column.take(named[np.searchsorted(named, np.arange(len(table)), "right") - 1]))


def _melted(table: Table, kept: Sequence[int], across: Sequence[int], labels: dict[str, list[str]]) -> Table:
    """A row for each cell of the columns `across`. `labels` are new columns, with a text for each of those."""
    rows = np.tile(np.arange(len(table)), len(across))
    origins = np.repeat(np.arange(len(across)), len(table))

    def place(row: int, column: int) -> str:
        if len(kept) <= column < len(kept) + len(labels):
            return f"{table.origin}, header, column {across[origins[row]] + 1}"
        return table.place(int(rows[row]), kept[column] if column < len(kept) else across[origins[row]])

    columns = [
        *(table.columns[k].take(rows) for k in kept),
        *(Column.of(texts).take(origins) for texts in labels.values()),
        Column.joined([table.columns[k] for k in across]),
    ]
    header = [*(table.header[k] for k in kept), *labels, "value"]
    return replace(table, header=header, columns=columns, lines=table.lines[rows], source_place=place)


def _from_dates_across(table: Table, across: list[int]) -> Table:
    beside = [k for k in range(len(table.header)) if k not in across]
    for k in beside:
        if across[0] < k < across[-1] and re.match(r"\d", table.header[k]):
            place = f"{table.origin}, header, column {k + 1}"
            raise bad_input(place, f"{quoted(table.header[k])} is not a date", "Write it like the dates beside it.")
    kept = [k for k in beside if describe(table.header[k]).is_place or not holds_numbers(table, k)]
    kept = [k for k in kept if table.columns[k].sample()] or beside[: len(table) > 1]
    has_figures = np.zeros(len(table), dtype=bool)
    for k in across:
        if (has_figures := has_figures | ~table.columns[k].blanks()).all():
            break
    for k in kept:
        if describe(table.header[k]).is_time:  # As in "date" over the names of the rows.
            table = table.with_title(k, "name")
    table = table.where(has_figures) if has_figures.any() else table
    return _melted(table, kept, across, {"date": [table.header[k] for k in across]})


def _from_months_across(table: Table) -> Table:
    """A row a year, and a column for each month."""
    months = [k for k, title in enumerate(table.header) if title.isalpha() and written_month(f"{title} 2000")]
    if len(months) < 6 or not any(describe(title).ideas == {"year"} for title in table.header):
        return table
    kept = [k for k, title in enumerate(table.header) if k not in months and not is_total_name(title)]
    return _melted(table, kept, months, {"month": [table.header[k] for k in months]})


def _from_years_across(table: Table) -> Table:
    """A row for each week or month, and a column for each year."""
    years = [k for k, title in enumerate(table.header) if re.fullmatch(r"(19|20)\d\d", title)]
    kept = [k for k, title in enumerate(table.header) if k not in years and not is_total_name(title)]
    periods = [k for k in kept if describe(table.header[k]).has("week", "month")]
    steps = {abs(step) for step in np.diff([int(table.header[k]) for k in years])}
    if steps != {1} or not periods or any(re.search(r"\d{4}", text) for text in table.columns[periods[0]].texts):
        return table
    table = _melted(table, kept, years, {"year": [table.header[k] for k in years]})
    # Only some years have a week 53, and the last is seldom complete.
    has_figures = ~table.columns[-1].blanks()
    return table.where(has_figures) if has_figures.any() else table


def _from_delays_across(table: Table, how: Reading) -> Table:
    """Each cell was reported that long after its row's date. A blank has yet to be."""
    if how.series_columns or how.layout or not (across := delay_columns(table.header)):
        return table
    timing = find_timing(table, how.columns.get("date"))
    if timing.form not in ("dates", "weeks"):
        return table
    table = table.where(table.columns[timing.column].where(timing.is_time))
    dates = read_times(table, timing, how, None).days
    reports = (dates + delays_in_days(across, dates)[:, None]).ravel()
    kept = [k for k in range(len(table.header)) if k not in across]
    table = _melted(table, kept, list(across), {})
    is_reported = ~table.columns[-1].blanks()
    return table.with_new_column("report_date", column_of_dates(reports), len(kept)).where(is_reported)


def _with_ones(layout: Layout) -> Layout:
    table = layout.table
    table = table.with_new_column(COUNTED_ROWS, Column.of_numbers(np.ones(len(table))), len(table.header) - 1)
    notes = [Note("Each row was counted as one person, so a date with no row has none.")]
    if layout.timing.others:
        others = listed(table.header[k] for k in layout.timing.others)
        choice = column_option("date", table.header[layout.timing.others[0]])
        text = (
            f"Each is dated by “{table.header[layout.timing.column]}”. The file also has {others}; "
            f"to count by one of those instead, add {choice}."
        )
        notes.append(Note(text))
    return replace(layout, table=table, notes=(*layout.notes, *notes))


def _without_undated(layout: Layout) -> Layout:
    """Leave out rows of units, of sums and of remarks. Any other row with no date is refused later."""
    table, timing = layout.table, layout.timing
    undated = np.flatnonzero(~table.columns[timing.column].where(timing.is_time))
    counts = [] if layout.name == LINE_LIST or not len(undated) else count_columns(table, timing)
    kept = np.ones(len(table), dtype=bool)
    sums = []
    unknown = 0
    for row in undated.tolist():
        cells = table.glance(row)
        when = cells[timing.column]
        has_digits = any(cell[:1].isdigit() for cell in cells)
        is_labelled_sum = any(map(is_total_name, filter(None, cells if counts else (when, cells[0]))))
        is_spoilt_row = not counts and (when[:1].isdigit() or 0 < row < len(table) - 5)
        if is_labelled_sum and not when[:1].isdigit():
            sums.append(row)
        elif (layout.name == LINE_LIST or timing.report is not None) and is_missing(when):
            unknown += sum(map(bool, cells)) > 1 or has_digits
        elif counts and not when and row == len(table) - 1 and _is_sum_of_rows_above(table, counts[0]):
            sums.append(row)
        elif is_spoilt_row or any(is_number(cells[k]) for k in counts):
            break
        kept[row] = False
    notes = [Note(f"The sums on {table.unit} {listed(table.lines[sums])} were left out.")] if sums else []
    if unknown:
        text = f"Rows with no “{table.header[timing.column]}” were left out: {unknown:,}."
        notes.append(Note(text, is_caution=True))
    with_undated = table if unknown and timing.report is not None else None
    return replace(
        layout, table=table.where(kept) if kept.any() else table, notes=tuple(notes), with_undated=with_undated
    )


def _is_sum_of_rows_above(table: Table, column: int) -> bool:
    digits = [re.sub(r"\.0$|[^-\d]", "", cell) for cell in table.cells(column)]
    numbers = [int(text) if re.fullmatch(r"-?\d{1,18}", text) else 0 for text in digits]
    return len(numbers) > 3 and numbers[-1] == sum(numbers[:-1])


def _from_regions_across(table: Table, timing: Timing, regions: RegionColumns) -> Table:
    others = [k for k, title in enumerate(table.header) if k not in regions and k != timing.column]
    kept = [k for k in others if describe(table.header[k]).has("year") or not holds_numbers(table, k)]
    labels = {"region": [region for region, _ in regions.values()]}
    if any(series for _, series in regions.values()):
        labels["series"] = [series for _, series in regions.values()]
    return _melted(table, [timing.column, *kept], list(regions), labels)


def _with_column_for_each_series(layout: Layout) -> Layout:
    """Where a column says which series each row is of."""
    table = layout.table
    counts = count_columns(layout.table, layout.timing)
    if any(describe(table.header[k]).subject in SERIES for k in counts) and len(counts) > 1:
        return layout
    for index, column in enumerate(table.columns):
        if index in counts or index == layout.timing.column or column.numbers is not None:
            continue
        names = [text for text in column.texts[: _MOST_INDICATORS + 2] if text]
        subjects = [describe(name).subject for name in names]
        meanings = [describe(name).meaning for name in names]
        names_series = {*subjects} & {*SERIES} and 2 * subjects.count(None) <= len(names)
        names_kinds = {*meanings} <= {"new", "cumulative"} and not any(describe(name).unknown for name in names)
        if (
            names
            and len(names) <= _MOST_INDICATORS
            and (names_series or (names_kinds and not any(map(is_total_name, names))))
        ):
            title = describe(table.header[index])
            are_plain = any(not describe(name).unknown for name in names)
            if title.has("note") or not (are_plain or title.has("topic", "kind") or all(meanings)):
                continue
            return _pivoted(layout, index, names, counts)
    return layout


def _pivoted(layout: Layout, index: int, names: list[str], counts: list[int]) -> Layout:
    table = layout.table
    pairs = [(name, k) for name in names for k in counts]
    # The emptied columns keep their places, so that the others keep theirs.
    header = ["" if k in (index, *counts) else title for k, title in enumerate(table.header)]
    empty = Column.of([""]).take(np.zeros(len(table), dtype=np.int64))
    columns = [empty if k in (index, *counts) else column for k, column in enumerate(table.columns)]
    rows_of = {}
    for name, k in pairs:
        said = describe(table.header[k])
        rows_of[len(header)] = table.columns[index].where(name.__eq__)
        header.append(
            name
            if len(counts) == 1 and not said.meaning and said.subject in (None, "cases")
            else f"{name} {re.sub('(?i)cases', '', table.header[k]).strip(' _')}"
        )
        columns.append(table.columns[k])
    sources = [*range(len(table.header)), *(k for _, k in pairs)]
    wide = replace(table, header=header, columns=columns, source_place=lambda row, k: table.place(row, sources[k]))
    return replace(layout, table=wide, rows_of=rows_of)
