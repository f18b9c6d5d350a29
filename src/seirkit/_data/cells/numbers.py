"""Read a column of numbers, deciding from the whole table what its points and commas mean."""

import math
import re
import unicodedata

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, quoted
from seirkit._spelling import option

DECIMAL_MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(
    r"|n[./]?[ad]\.?|#n/[ad]|#nv|<na>|nan|null|none|x|missing|unknown|suppressed|k\. ?a\.|s/d|无|暂无|[-–—.*?:…/]{1,3}"
    # A spreadsheet's errors, which are blank when the workbook itself is read.
    r"|#(div/0|value|ref|num|null|wert|valeur|valore)!|#name\?"
    # Small counts are withheld for privacy, and are then not known.
    r"|[<≤]=? ?\d\d?"
)
_PERCENT_SIGNS = ("%", "％")
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_PLAIN = re.compile(r"[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,20}))?")


def _form(thousands: str, point: str) -> re.Pattern[str]:
    """A number with an exponent has no marks between its thousands."""
    grouped = rf"[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}([{point}]\d*)?"
    plain = rf"(\d+([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?"
    return re.compile(rf"[-+]?({grouped}|{plain})")


_FORMS = {".": _form(",", "."), ",": _form(".", ",")}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.casefold()) is not None


def is_number(cell: str) -> bool:
    return bool(_points(_unspaced(cell[:400])))


def has_percent_signs(table: Table, column: int) -> bool:
    cells = table.columns[column]
    return cells.numbers is None and any(text.endswith(_PERCENT_SIGNS) for text in cells.sample())


def _points(cell: str) -> list[str]:
    """The decimal marks with which it is a number."""
    return [point for point, form in _FORMS.items() if form.fullmatch(cell)]


def _unspaced(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(unicodedata.normalize("NFKC", one) if one >= "！" else one for one in cell).replace("−", "-")
    cell = cell.removeprefix("'").removesuffix("%").rstrip()
    return re.sub(r"[\s'’]", "", cell) if _SPACED.fullmatch(cell) else cell


def read_numbers(table: Table, column: int, are_counts: bool = True) -> Floats:
    """A missing value is NaN. The array may be the table's own, so it is not to be changed.

    In place of a count, 40% is 40. As any other value it is the share 0.4, as in the spreadsheet that wrote it.
    """
    cells = table.columns[column]
    if cells.numbers is not None and (table.decimal != "," or not (cells.numbers % 1 > 0).any() or not table.separator):
        return cells.numbers
    numbers = np.full(len(cells.texts), np.nan)
    marked = {}
    points = [table.decimal] if table.decimal else list(_FORMS)
    largest_unmarked = -1.0
    for code, text in enumerate(cells.texts):
        if _PLAIN.fullmatch(text) and ("." in points or "." not in text):
            numbers[code] = float(text)
            points = ["."] if "." in text else points
            largest_unmarked = max(largest_unmarked, numbers[code])
        elif not is_missing(text):
            marked[code] = _unspaced(text[:400])
            points = [point for point in points if _FORMS[point].fullmatch(marked[code])]
            if not points:
                problem = "is written unlike the other numbers" if is_number(text) else "is not a number"
                hint = "Write a plain number, or leave the cell empty if the value is not known."
                raise bad_input(table.place(cells.first_row(code), column), f"{quoted(text)} {problem}", hint)
    percents = [code for code in marked if cells.texts[code].endswith(_PERCENT_SIGNS)]
    if percents and (np.count_nonzero(np.nan_to_num(numbers)) or len(percents) < len(marked)):
        place = table.place(cells.first_row(percents[0]), column)
        problem = f"{quoted(cells.texts[percents[0]])} is a percentage, unlike other numbers in its column"
        raise bad_input(place, problem, "Write all of them in one way.")
    are_whole = are_counts and not percents
    point = points[0] if len(points) == 1 else _decimal_point(table, column, marked, largest_unmarked, are_whole)
    for code, text in marked.items():
        numbers[code] = float(text.replace("," if point == "." else ".", "").replace(",", "."))
        if math.isinf(numbers[code]):
            place = table.place(cells.first_row(code), column)
            raise bad_input(place, f"{quoted(text)} is too large", "Check the value.")
    return numbers[cells.codes] / 100 if percents and not are_counts else numbers[cells.codes]


def _decimal_point(table: Table, column: int, cells: dict[int, str], largest_unmarked: float, are_counts: bool) -> str:
    """For a column in which every mark is followed by exactly three digits, as in 3.724 or 3,724."""
    marked = {code: cell for code, cell in cells.items() if re.search("[.,]", cell)}
    if not marked:
        return "."
    marks = {cell[-4] for cell in marked.values()}
    code, cell = next(iter(marked.items()))
    if len(marks) == 1:
        mark = cell[-4]
        other = ".,"[cell[-4] == "."]
        is_padding = largest_unmarked < 0 and all(cell.endswith("000") for cell in marked.values())
        # People are counted whole, so among unmarked numbers below a thousand, the mark separates thousands.
        if are_counts and 0 <= largest_unmarked < 1000:
            return other
        if table.separator == "," and (mark == "," or is_padding or not are_counts):
            return "."
        if shown := _shown_elsewhere(table, column):
            return shown
        # Semicolons separate cells where the comma is decimal.
        if table.separator == ";" and mark == "." and are_counts and not is_padding:
            return ","
        if table.separator is None and not are_counts:
            return "."
        if not are_counts and 0 <= largest_unmarked < 1000 and table.separator == ";":
            return ","
    problem = f"{quoted(cell)} could be {cell.replace(cell[-4], '')} or about {cell[:-4]}"
    hint = (
        f"Save the column as plain numbers. In a case file, you can add {option('decimal', 'point')}, "
        f"or {option('decimal', 'comma')}."
    )
    raise bad_input(table.place(table.columns[column].first_row(code), column), problem, hint)


def _shown_elsewhere(table: Table, column: int) -> str | None:
    """The decimal mark that the table's other columns agree on."""
    shown = set()
    for other in table.columns[:column] + table.columns[column + 1 :][:100]:
        texts = [_unspaced(text) for text in other.sample() if not is_missing(text)]
        if (table.separator or other.numbers is None) and all(map(is_number, texts)):
            shown |= {found[0] for found in map(_points, texts) if len(found) == 1}
            marks = {text[-4] for text in texts if len(_points(text)) == 2 and text[-4:-3] in (".", ",")}
            if len(marks) == 1 and all(map(len, texts)) and any(text.isdigit() and len(text) < 4 for text in texts):
                shown.add(".,"[marks.pop() == "."])
    return shown.pop() if len(shown) == 1 else None


def read_amounts(table: Table, column: int, may_be_negative: bool = False) -> Floats:
    """For a table of values, in which none may be blank, and 1.125 need be no count with a thousands mark."""
    numbers = read_numbers(table, column, are_counts=False).copy()
    for row in np.flatnonzero(np.isnan(numbers) | ((numbers < 0) & (not may_be_negative)))[:1].tolist():
        problem = "the value is blank" if np.isnan(numbers[row]) else f"{quoted(table.cell(row, column))} is negative"
        raise bad_input(table.place(row, column), problem, "Give a number of 0 or more. A blank is not a zero.")
    return numbers
