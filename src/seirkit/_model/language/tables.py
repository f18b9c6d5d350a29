"""The tables that a model names: files beside it, or columns written into it."""

import contextlib
import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from seirkit._arguments import finite_number
from seirkit._arrays import Floats
from seirkit._data.cases.layouts import rows_with
from seirkit._data.cells.date_forms import is_date
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.labels import Labels
from seirkit._data.cells.numbers import is_number, read_amounts, read_numbers
from seirkit._data.regions.travel_routes import read_days
from seirkit._data.tables.column import Column, number_text
from seirkit._data.tables.column_titles import is_total_name
from seirkit._data.tables.reader import read_table
from seirkit._data.tables.table import Table, plain_name
from seirkit._data.tables.typed import cell_text
from seirkit._errors import InputError, bad_input, nearest, quoted, warn
from seirkit._files import is_address
from seirkit._model.language import fields

_LABELS = {"id", "code", "fips", "lat", "lon", "latitude", "longitude", ""}


@dataclass
class Sheets:
    """A file is read once, so that copies of a model do not change when it does."""

    folder: Path
    files: dict[str, Table] = field(default_factory=dict)
    allowed: Mapping[str, Path] | None = None  # For a model that is not trusted: the only files, by their names.

    def _path(self, value: str, place: str) -> str | Path:
        if self.allowed is None:
            return value if is_address(value) else self.folder / value
        if (name := PureWindowsPath(value).name) not in self.allowed:
            hint = "Open it together with its tables, or make it stand alone: seirkit show MODEL --out OTHER/FILE"
            raise bad_input(place, f"it names the file {quoted(value)}, which is not here", hint)
        return self.allowed[name]

    def read(self, value: object, place: str, is_by_day: bool = False) -> Table:
        if isinstance(value, str):
            if value not in self.files:
                expected = table_of_values(
                    "a name and a number", _has_day if is_by_day else _has_value, is_lenient=True
                )
                self.files[value] = _without_sums(read_table(self._path(value, place), expected))
            return self.files[value]
        columns = {name: fields.sequence(cells, f"{place}.{name}") for name, cells in _columns(value, place).items()}
        if len({len(cells) for cells in columns.values()}) != 1 or not all(columns.values()):
            raise bad_input(place, "expected a file's name, or columns of the same length")
        cells = [Column.of([cell_text(cell) for cell in column]) for column in columns.values()]
        return Table(place, list(columns), cells, 1 + np.arange(len(cells[0].codes)), unit="row")

    def as_columns(self, name: str) -> dict[str, list[Any]]:
        """A file that has been read, as it is written into a model."""
        table = self.files[name]
        return {title or f"column {k + 1}": _plain_cells(table, k) for k, title in enumerate(table.header)}


def _without_sums(table: Table) -> Table:
    """A last row that is called a total, and is the sum of those above it, is no region or group."""
    last = len(table) - 1
    if last < 2 or not is_total_name(next(filter(None, table.glance(last)))):
        return table
    for column in range(len(table.header)):
        with contextlib.suppress(InputError):
            numbers = read_numbers(table, column, are_counts=False)
            if numbers[last] > 0 and np.isclose(np.nansum(numbers[:last]), numbers[last], rtol=1e-3):
                warn(f"{table.line(last)} holds the sums of the rows above it, and was left out.")
                return table.take(np.arange(last))
    return table


def _columns(value: object, place: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise bad_input(place, f"expected a file's name in quotes, but got {quoted(value)}")
    return {str(name): cells for name, cells in value.items()}


def _has_value(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:])) or (len(cells) == 1 and is_number(cells[0]))


def _has_day(cells: list[str]) -> bool:
    """Such a row is no header, even if its value is missing."""
    return any(map(is_number, cells)) or any(map(is_date, cells))


def _plain_cells(table: Table, column: int) -> list[str]:
    """Text keeps a code's zeros. Only numbers with separators are rewritten, since the file's form is lost."""
    cells = table.cells(column)
    if all(map(is_number, cells)) and any(
        mark in cell for cell in cells for mark in (".,", ",")[table.separator == ","]
    ):
        return [number_text(number) for number in read_amounts(table, column, may_be_negative=True).tolist()]
    return cells


def columns_of_frame(frame: pd.DataFrame) -> dict[str, list[Any]]:
    if not isinstance(frame.index, pd.RangeIndex) and (any(frame.index.names) or frame.index.dtype.kind not in "iu"):
        frame = frame.reset_index()
    return {
        str(name): [
            str(cell) if isinstance(cell, datetime.date) else cell
            for cell in column.astype(object).where(column.notna(), "").tolist()
        ]
        for name, column in frame.items()
    }


def selected(table: Table, choices: Mapping[str, object]) -> Table:
    """The rows that have the chosen values, without those columns."""
    for title, value in choices.items():
        if title in table.header:
            table = rows_with(table, title, str(value)).without(table.find(title))
    return table


def value_columns(
    table: Table, names: int, settable: Collection[str], compartments: Collection[str], start: datetime.date | None
) -> dict[str, Floats]:
    """The columns that are named for a parameter or a compartment."""
    columns = {}
    folded = {name.casefold(): name for name in settable if len(name) > 2}
    for column, title in enumerate(table.header):
        name = title if title in settable else folded.get(title.casefold())
        first = table.columns[column].glance(0)
        if column == names:
            continue
        if name in columns:
            raise bad_input(table.origin, f"two columns are named {quoted(title)}", "Remove one of them.")
        if name and is_date(first) and not is_number(first):
            read_amounts(table.with_column(column, table.columns[column].mapped(lambda cell: cell and "0")), column)
            columns[name] = read_days(table, column, start)
        elif name:
            columns[name] = read_amounts(table, column, name not in compartments and name not in ("population", "N"))
        elif is_number(first) and _LABELS.isdisjoint(plain_name(title).split("_")):
            close = nearest(title, settable)
            if "[" in title and title.partition("[")[0].strip() in settable:
                hint = f'Check the label, and give it an entry in the model too, like "{title}" = VALUE.'
                raise bad_input(f"{table.origin}, column {quoted(title)}", "the model has no such value", hint)
            if close.startswith("Did you mean") and plain_name(title) != "population":
                raise bad_input(
                    f"{table.origin}, column {quoted(title)}",
                    "the model has no such name",
                    f"{close} If not, remove it.",
                )
            warn(f"{table.origin}: the column {quoted(title)} is not a parameter or compartment, and sets nothing.")
    return columns


def set_values(
    value: object, place: str, labels: Labels, settable: Collection[str] | None, start: datetime.date | None
) -> dict[tuple[str, int], float]:
    """By name, and region or group."""
    found = {}
    for label, entries in fields.table(value, place).items():
        index = labels.find(label, place)
        for name, entry in fields.table(entries, f"{place}.{label}", settable).items():
            here = f"{place}.{label}.{name}"
            found[name, index] = finite_number(
                fields.day(entry, here, start).literal if isinstance(entry, datetime.date) else entry, here
            )
    return found
