"""The one way in for every table that a user gives. The kind of file is told from its bytes, never its name."""

import contextlib
import hashlib
import os
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._data.tables import typed
from seirkit._data.tables.archives import Archive, decompressed
from seirkit._data.tables.delimited import delimited_sheet
from seirkit._data.tables.encodings import as_utf8
from seirkit._data.tables.margins import are_tags, trimmed
from seirkit._data.tables.table import Row, Sheet, Table
from seirkit._errors import InputError, bad_input, listed, make_error, nearest, quoted, warn
from seirkit._files import FilePath, is_address, read_bytes
from seirkit._spelling import name_option, option

Source = FilePath | pd.DataFrame


class Header(NamedTuple):
    line: int
    titles: list[str]


@dataclass(frozen=True)
class Expected:
    """What the caller is looking for."""

    row: str  # In words, for messages.
    header: Callable[[list[Row], str], Header | None]  # Given the first rows and the origin. None if they hold no data.
    is_note: Callable[[list[str]], bool]  # Whether a row at the foot is no part of the data.
    sheet: str | None = None
    encoding: str | None = None
    charset: str | None = None  # What a server claimed the encoding to be.


def read_table(source: Source, expected: Expected) -> Table:
    blank = Table("the table", [], [], np.zeros(0, dtype=np.int64))
    if isinstance(source, pd.DataFrame | pd.Series):
        table = typed.frame_table(pd.DataFrame(source), replace(blank, unit="row", form="a DataFrame"), first_row=0)
        return replace(table, sha256=typed.fingerprint(table))
    if not isinstance(source, str | os.PathLike):
        raise bad_input("data", f"expected a path or a DataFrame, but got a {type(source).__name__}")
    origin, content, charset = _bytes_of(source)
    expected = replace(expected, charset=charset)
    with ThreadPoolExecutor(1) as beside:
        digest = beside.submit(hashlib.sha256, content)
        return replace(
            _table(content, replace(blank, origin=origin), expected, True), sha256=digest.result().hexdigest()
        )


def _bytes_of(source: FilePath) -> tuple[str, bytes, str | None]:
    """Its name for messages, its content, and any claim about its encoding."""
    if isinstance(source, str) and is_address(source):
        from seirkit._data.tables.download import download, shown_address

        fetched = download(source)
        return shown_address(source), fetched.content, fetched.charset
    if source != "-":
        return os.fspath(source), read_bytes(source, _limits.DATA_FILE_BYTES), None
    if sys.stdin is None or sys.stdin.isatty():
        raise bad_input("standard input", "nothing is piped in", "Pipe a file in, or name it in place of -")
    content = sys.stdin.buffer.read(_limits.DATA_FILE_BYTES + 1)
    if len(content) > _limits.DATA_FILE_BYTES:
        raise bad_input("standard input", f"it is over the limit of {_limits.DATA_FILE_BYTES / 1e6:g} MB")
    return "standard input", content, None


def _table(content: bytes, blank: Table, expected: Expected, may_be_packed: bool) -> Table:
    origin = blank.origin
    content = decompressed(content, origin) if may_be_packed else content
    archive = Archive(content, origin) if content.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None
    if (archive and archive.is_workbook) or content.startswith(b"\xd0\xcf\x11\xe0"):
        from seirkit._data.tables.workbooks import Workbook, check_extent, serial_shift

        if archive:
            check_extent(archive)
        book = Workbook(content, replace(blank, serial_shift=serial_shift(content, archive)))
        names = book.visible if expected.sheet is None else book.names
        return _one_of(names, lambda name: _from_sheet(book.sheet(name), expected), "sheet", origin, expected)
    if archive and may_be_packed:

        def member(name: str) -> Table:
            inner = replace(blank, origin=f"{origin}, {name if name.isprintable() else quoted(name)}")
            return _table(archive.read(name), inner, replace(expected, sheet=None), False)

        return _one_of(archive.tables(), member, "file", origin, expected)
    if content.startswith(b"PAR1"):
        return typed.frame_table(typed.parquet_frame(content, origin), replace(blank, unit="row", form="Parquet"))
    if content.startswith(b"%PDF"):
        raise bad_input(origin, "this is a PDF, not a table", "Save the table as CSV or xlsx.")

    content, encoding = as_utf8(content, origin, expected.encoding, expected.charset)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{])', content[:1000]):
        frame = typed.json_frame(content, origin, expected.sheet)
        return typed.frame_table(frame, replace(blank, unit="record", form="JSON"))
    if re.match(rb"\s*<(!doctype|html|\?xml|head|table)", content[:1000], re.IGNORECASE):
        raise bad_input(origin, "this is a web page, not a table", "Give the raw file, or save the table as CSV.")
    if content.startswith(b"version https://git-lfs"):
        raise bad_input(origin, "this is a Git LFS pointer, not the data", "Fetch the file with: git lfs pull")
    if expected.sheet is not None:
        raise bad_input(origin, "the file is one table, and has no sheets", f"Leave out {option('sheet')}.")
    return _from_sheet(delimited_sheet(content, replace(blank, form=f"text in {encoding}")), expected)


def _one_of(names: Sequence[str], read: Callable[[str], Table], noun: str, origin: str, expected: Expected) -> Table:
    if expected.sheet is not None:
        chosen = [
            name for name in names if expected.sheet.casefold() in (name.casefold(), name.split("/")[-1].casefold())
        ]
        if len(chosen) != 1:
            raise bad_input(origin, f"no one {noun} is named {quoted(expected.sheet)}", nearest(expected.sheet, names))
        return read(chosen[0])
    tables, errors = {}, []
    for name in names:
        try:
            tables[name] = read(name)
        except _NoData as error:
            errors.append(error)
    if not tables:
        with contextlib.suppress(IndexError):
            raise errors[0]
        raise bad_input(origin, "it holds no table", f"It needs a header, then rows with {expected.row}.")
    first, *others = tables
    if others and (noun == "file" or any(len(tables[name]) >= len(tables[first]) / 2 for name in others)):
        hint = f"Choose one, like {name_option('sheet', first, tables)}."
        raise bad_input(origin, f"several {noun}s hold tables: {listed(tables)}", hint)
    if others:
        choice = name_option("sheet", others[0], tables)
        warn(f"{origin}: the sheet {quoted(first)} was read. For another ({listed(others)}), add one like {choice}.")
    return tables[first]


class _NoData(InputError):
    """Such a sheet is a cover or a chart. Any other error may be in the one that is wanted."""


def _from_sheet(sheet: Sheet, expected: Expected) -> Table:
    origin = sheet.blank.origin
    if not sheet.head:
        raise make_error(_NoData, origin, "the file is empty", f"It needs a header, then rows with {expected.row}.")
    try:
        # Tags serve as the titles only where there are no others.
        head = [row for k, row in enumerate(sheet.head) if k == 0 or not are_tags(row[1])]
        header = expected.header(head, origin)
    except InputError as error:
        raise make_error(_NoData, error.place, error.problem, error.hint) from None
    if header is None:
        begins = " / ".join((sheet.blank.separator or ",").join(cells) for _, cells in sheet.head[:3])
        raise make_error(_NoData, origin, f"no row has {expected.row}", f"The file begins: {quoted(begins, 120)}")
    body = sheet.body(*header)
    table = trimmed(
        replace(sheet.blank, header=header.titles, columns=body.columns, lines=body.lines), expected.is_note
    )
    if not len(table):
        raise make_error(_NoData, origin, f"no row has {expected.row}", "Add rows under the header.")
    for row in np.flatnonzero(np.isin(table.lines, list(body.overlong)))[:1].tolist() if body.overlong else []:
        problem = f"the row has {body.overlong[table.lines[row]]} cells, but the header has {len(header.titles)}"
        raise bad_input(table.line(row), problem, f"Put quotes round a value that holds {table.separator!r}.")
    return table
