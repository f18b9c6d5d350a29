"""Read the sheets of a workbook. A formula gives the value that was saved with it, and is never run."""

import contextlib
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import python_calamine

from seirkit import _limits
from seirkit._data.tables.archives import Archive
from seirkit._data.tables.table import HEAD_ROWS, Body, Sheet, Table
from seirkit._data.tables.typed import cell_text
from seirkit._errors import InputError, bad_input

_DAYS_TO_1904 = 1462
_MARKS_OF_1904 = {"xl/workbook.xml": rb"date1904=.(1|true)", "content.xml": rb"null-date[^>]*date-value=.1904"}
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def check_extent(archive: Archive) -> None:
    """A sheet is laid out whole in memory, so one cell in a far corner could take all of it."""
    for name in archive.names:
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            letters, rows = 0, 0
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                letters, rows = max(letters, int(cell[1][:4], 36)), max(rows, int(cell[2][:9]))
            width = sum((letters // 36**k % 36 - 9) * 26**k for k in range(4) if letters >= 36**k)
            if width * rows > _limits.CELLS // 5:
                problem = f"a sheet has {rows:,} rows and {width:,} columns"
                raise bad_input(
                    archive.origin, problem, "Delete any stray cells far from the table, or save it as CSV."
                )


def serial_shift(content: bytes, archive: Archive | None) -> int:
    """Workbooks from old Macs count their days from 1904."""
    if archive is None:
        # The record Date1904 of an xls file.
        return _DAYS_TO_1904 if b"\x22\x00\x02\x00\x01\x00" in content[:16_384] else 0
    for name, mark in _MARKS_OF_1904.items():
        if name in archive.names and re.search(mark, archive.read(name)):
            return _DAYS_TO_1904
    return 0


class Workbook:
    def __init__(self, content: bytes, blank: Table) -> None:
        self._blank = blank
        with self._unless_damaged():
            self._book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [one for one in self._book.sheets_metadata if one.typ == python_calamine.SheetTypeEnum.WorkSheet]
        self.names = [one.name for one in sheets]
        self.visible = [one.name for one in sheets if one.visible == python_calamine.SheetVisibleEnum.Visible]

    @contextlib.contextmanager
    def _unless_damaged(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (python_calamine.CalamineError, OSError, ValueError, OverflowError):
            problem = "this workbook is damaged, or has a password"
            raise bad_input(self._blank.origin, problem, "Save it again, as xlsx or CSV.") from None

    def sheet(self, name: str) -> Sheet:
        with self._unless_damaged():
            found = self._book.get_sheet_by_name(name)
            cells = [[cell_text(value) for value in row] for row in found.to_python(skip_empty_area=True)]
        top, left = found.start or (0, 0)
        for (first_row, first_column), (last_row, last_column) in found.merged_cell_ranges or []:
            # A name merged down the side stands for each of its rows.
            if first_column == last_column and first_row >= top and first_column >= left:
                rows = cells[first_row - top : last_row - top + 1]
                column = first_column - left
                for row in rows[1:] if rows and column < len(rows[0]) else []:
                    row[column] = rows[0][column]
        numbered = [(top + k + 1, row) for k, row in enumerate(cells) if any(row)]
        origin = f"{self._blank.origin}, sheet {name!r}" if len(self.names) > 1 else self._blank.origin
        return Sheet(
            replace(self._blank, origin=origin, unit="row", form="a workbook"),
            numbered[:HEAD_ROWS],
            lambda header_line, titles: Body.of([row for row in numbered if row[0] > header_line], len(titles)),
        )
