"""A header and its columns, with the place of every cell."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Integers
from seirkit._data.tables.column import Column
from seirkit._errors import bad_input, nearest, quoted

Row = tuple[int, list[str]]  # The line number and the cells.
HEAD_ROWS = 200


@dataclass(frozen=True)
class Table:
    origin: str
    header: list[str]
    columns: list[Column]
    lines: Integers
    unit: str = "line"
    sha256: str = ""
    separator: str | None = None  # Of a text file.
    decimal: str | None = None  # The decimal mark, if it is certain.
    serial_shift: int = 0  # The days to add to a spreadsheet's serial dates, if it does not count from 1900.
    form: str = ""  # The kind of file, in words.
    # For a table that was reshaped: a row's and column's place in the one that the user has.
    source_place: Callable[[int, int], str] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: int) -> list[str]:
        return self.columns[column].cells()

    def cell(self, row: int, column: int) -> str:
        return self.columns[column].texts[int(self.columns[column].codes[row])]

    def glance(self, row: int) -> list[str]:
        return [column.glance(row) for column in self.columns]

    def line(self, row: int) -> str:
        return f"{self.origin}, {self.unit} {self.lines[row]}"

    def place(self, row: int, column: int) -> str:
        if self.source_place:
            return self.source_place(row, column)
        return f"{self.line(row)}, column {quoted(self.header[column])}"

    def find(self, name: str) -> int:
        for matches in (lambda title: title == name, lambda title: plain_name(title) == plain_name(name)):
            found = [index for index, title in enumerate(self.header) if matches(title)]
            if len(found) > 1:
                raise bad_input(self.origin, f"two columns are named {quoted(name)}", "Rename one of them.")
            if found:
                return found[0]
        raise bad_input(self.origin, f"no column is named {quoted(name)}", nearest(name, self.header))

    def named(self, *titles: str) -> int | None:
        """The column with the first of these plain names that the header has."""
        plain = [plain_name(title) for title in self.header]
        return next((self.find(self.header[plain.index(title)]) for title in titles if title in plain), None)

    def where(self, wanted: Booleans) -> "Table":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def take(self, rows: Integers) -> "Table":
        place = self.source_place
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            source_place=place and (lambda row, column: place(int(rows[row]), column)),
        )

    def with_column(self, index: int, column: Column) -> "Table":
        return replace(self, columns=[*self.columns[:index], column, *self.columns[index + 1 :]])

    def with_new_column(self, title: str, column: Column, source: int) -> "Table":
        """It comes last. A message about one of its cells points at the column `source`."""
        width = len(self.header)
        return replace(
            self,
            header=[*self.header, title],
            columns=[*self.columns, column],
            source_place=lambda row, index: self.place(row, index if index < width else source),
        )

    def with_title(self, index: int, title: str) -> "Table":
        return replace(self, header=[*self.header[:index], title, *self.header[index + 1 :]])

    def without(self, index: int) -> "Table":
        kept = [k for k in range(len(self.header)) if k != index]
        place = self.source_place
        return replace(
            self,
            header=[self.header[k] for k in kept],
            columns=[self.columns[k] for k in kept],
            source_place=place and (lambda row, column: place(row, kept[column])),
        )


class Body(NamedTuple):
    lines: Integers
    columns: list[Column]
    overlong: dict[int, int]  # By line, the cells of a row that has more than the header.

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> "Body":
        overlong = {line: len(cells) for line, cells in rows if len(cells) > width and any(cells[width:])}
        padded = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in rows]
        columns = [Column.of(cells) for cells in zip(*padded, strict=True)] or [Column.of([])] * width
        return cls(np.array([line for line, _ in rows], dtype=np.int64), columns, overlong)


class Sheet(NamedTuple):
    """Rows among which the header has yet to be found."""

    blank: Table  # With everything but the cells.
    head: list[Row]  # The first that are not empty.
    body: Callable[[int, list[str]], Body]  # Given the header's line and titles.


def plain_name(title: str) -> str:
    """'New cases', 'newCases' and 'NEW_CASES' are all 'new_cases'."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))


def place_key(name: str) -> str:
    """Equal for names that differ only in case, spacing or how their accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def code_key(name: str) -> str:
    """Equal also for codes that differ in their leading zeros, or end in .0, as spreadsheets and pandas leave them."""
    key = re.sub(r"(?<=\d)\.0$", "", place_key(name))
    return key.lstrip("0") or "0" if key.isdecimal() else key
