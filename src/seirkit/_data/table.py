"""Split a delimited file, or a DataFrame, into a header and rows of text."""

import collections
import csv
import gzip
import hashlib
import io
import itertools
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import charset_normalizer
import pandas as pd

from seirkit import _limits
from seirkit._errors import bad_input, nearest, quoted, warn
from seirkit._files import FilePath, decode_unicode, read_bytes

Source = FilePath | pd.DataFrame
Row = tuple[int, list[str]]  # The line number and the cells.

_SEPARATORS = ",;\t|"
_NOT_TEXT = {b"PK\x03\x04": "a workbook or zip file", b"\xd0\xcf\x11\xe0": "a workbook", b"PAR1": "Parquet"}


@dataclass(frozen=True)
class Table:
    origin: str
    sha256: str
    separator: str | None  # None for a DataFrame, whose numbers need no interpreting.
    header: list[str]
    rows: list[Row]
    is_file: bool = True

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def place(self, row: int, column: int) -> str:
        unit = "line" if self.is_file else "row"
        return f"{self.origin}, {unit} {self.rows[row][0]}, column {quoted(self.header[column])}"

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

    def where(self, wanted: list[bool]) -> "Table":
        return replace(self, rows=list(itertools.compress(self.rows, wanted)))


def plain_name(title: str) -> str:
    """'New cases', 'newCases' and 'NEW_CASES' are all 'new_cases'."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))


def place_key(name: str) -> str:
    """Equal for names that differ only in case, spacing or how their accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_table(
    source: Source,
    is_data: Callable[[list[str]], bool],
    expected: str,
    title: str | None = None,
    is_lenient: bool = False,
) -> Table:
    """The header is the row that has `title`, or else the one above the first that `is_data`.

    `expected` describes a row of data, for messages. With `is_lenient` the first row is the header if no other
    is found, as in a matrix of codes or a list of names.
    """
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise bad_input("data", f"expected a path or a DataFrame, but got a {type(source).__name__}")
    origin, content = os.fspath(source), read_bytes(source, _limits.DATA_FILE_BYTES)
    text = _decode(_unpacked(content, origin), origin)
    separator = _separator(text)
    rows = list(_split(text, separator, origin))
    if not rows:
        raise bad_input(origin, "the file is empty", f"It needs a header, then rows with {expected}.")
    first = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None and is_lenient and len(rows) > 1:
        first = 1
    if first is None:
        raise bad_input(origin, f"no row has {expected}", f"The file begins: {quoted(text[:200].strip())}")
    titled = [k for k, (_, cells) in enumerate(rows[:first]) if title in [*map(plain_name, cells)] and all(cells[1:2])]
    header = titled[-1] if titled else _header(rows[:first], rows[first][1])
    header = 0 if header is None and is_lenient and len(rows) > 1 else header
    if header is None:
        raise bad_input(origin, "the header is missing", "Add a first line that names the columns.")

    titles, body = rows[header][1], [row for row in rows[header + 1 :] if row[1] != rows[header][1]]
    while (
        is_data(rows[first][1])
        and len(body) > 1
        and not is_data(body[-1][1])
        and not (is_lenient and len(body[-1][1]) > 1)
        and _is_footer(body[-1][1])
    ):
        body.pop()
    for line, cells in body:
        if any(cells[len(titles) :]):
            problem = f"the row has {len(cells)} cells, but the header has {len(titles)}"
            raise bad_input(f"{origin}, line {line}", problem, f"Put quotes round a value that holds {separator!r}.")
        cells[:] = (cells + [""] * len(titles))[: len(titles)]
    return Table(origin, hashlib.sha256(content).hexdigest(), separator, titles, body)


def _from_frame(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = (column.astype(object).where(column.notna(), "").tolist() for _, column in frame.items())
    cells = [[str(value).strip() for value in row] for row in zip(*columns, strict=True)]
    if not cells:
        raise bad_input("the table", "there are no rows")
    digest = hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()
    return Table("the table", digest, None, list(map(str, frame.columns)), list(enumerate(cells)), False)


def _unpacked(content: bytes, origin: str) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_limits.DATA_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise bad_input(origin, "the file is compressed, and damaged", "Fetch it again.") from None
    if len(unpacked) > _limits.DATA_FILE_BYTES:
        raise bad_input(origin, f"unpacked, it is over the limit of {_limits.DATA_FILE_BYTES / 1e6:g} MB")
    return unpacked


def _decode(content: bytes, origin: str) -> str:
    kind = next((kind for mark, kind in _NOT_TEXT.items() if content.startswith(mark)), None)
    text = None if kind else decode_unicode(content)
    if text is None and not kind and b"\0" not in content:
        text = _decode_legacy(content, origin)
    if text is None or "\0" in text:
        raise bad_input(origin, f"the file is {kind or 'not text'}", "Save it as CSV.")
    return text.rstrip("\x1a")


def _decode_legacy(content: bytes, origin: str) -> str:
    """Digits and dates are the same in every code page, so a wrong guess can garble only names."""
    # In Western text, accented letters stand alone or in pairs, beside plain ones.
    if not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", content):
        return content.decode("cp1252", errors="replace")
    try:
        content.decode("gb2312")
        encoding = "gb18030"
    except UnicodeDecodeError:
        guess = charset_normalizer.from_bytes(content, cp_isolation=["gb18030", "cp932", "cp949", "cp1251"]).best()
        encoding = guess.encoding if guess else "cp1252"
    warn(f"{origin} is not UTF-8, and was read as {encoding}. If names look wrong, save it again as UTF-8.")
    return content.decode(encoding, errors="replace")


def _separator(text: str) -> str:
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:100_000].splitlines()[:200]]

    def lines_that_agree(separator: str) -> int:
        counts = collections.Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    # The comma comes last, since it ties with the true separator when every number has a decimal comma.
    return max(_SEPARATORS[::-1], key=lines_that_agree)


def _split(text: str, separator: str, origin: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise bad_input(
            f"{origin}, line {reader.line_num}", str(error), "Look for a quote that is not closed."
        ) from None


def _header(above: list[Row], first_data: list[str]) -> int | None:
    """The nearest row above that is as wide as the data and holds no number. Any between them are data."""
    for index in reversed(range(len(above))):
        cells = above[index][1]
        # A blank first title is over the row numbers that pandas and R write.
        is_wide = sum(map(bool, cells)) >= min(2, sum(map(bool, first_data))) or (len(cells) > 1 and not cells[0])
        if is_wide and not any(re.fullmatch(r"[-+]?\d[\d\s.,/:T-]*", cell) for cell in cells):
            return index
    return None


def _is_footer(cells: list[str]) -> bool:
    is_note = not any(cell[:1].isdigit() for cell in cells)
    return is_note or plain_name(next(filter(None, cells))) in ("total", "totals", "sum", "grand_total")
