"""Read a column of numbers, deciding from the whole column what its points and commas mean."""

import math
import re
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.table import Table
from seirkit._errors import bad_input, quoted

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")


def _form(thousands: str, point: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
    return re.compile(rf"[-+]?({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?")


_PLAIN = re.compile(r"[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,20}))?")
_FORMS = {".": _form(",", "."), ",": _form(".", ",")}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    return any(form.fullmatch(_unspaced(cell)) for form in _FORMS.values())


def _unspaced(cell: str) -> str:
    cell = cell.replace("−", "-")
    return re.sub(r"[\s'’]", "", cell) if _SPACED.fullmatch(cell) else cell


def read_numbers(table: Table, column: int) -> Floats:
    """A missing value is NaN."""
    texts = table.cells(column)
    # Most columns are plain, and those of a network can be very long.
    if all(map(_PLAIN.fullmatch, texts)):
        return np.array(texts, dtype=np.float64)
    cells = {row: _unspaced(cell) for row, cell in enumerate(table.cells(column)) if not is_missing(cell)}
    points = list(_FORMS) if table.separator else ["."]
    for row, cell in cells.items():
        points = [point for point in points if _FORMS[point].fullmatch(cell)]
        if not points:
            problem = "is written unlike the numbers above it" if is_number(cell) else "is not a number"
            way_out = "Write a plain number, or leave the cell empty if the value is not known."
            raise bad_input(table.place(row, column), f"{quoted(cell)} {problem}", way_out)
    point = points[0] if len(points) == 1 else _decimal_point(table, column, cells)
    numbers = np.full(len(table.rows), np.nan)
    for row, cell in cells.items():
        numbers[row] = float(cell.replace("," if point == "." else ".", "").replace(",", "."))
        if math.isinf(numbers[row]):
            raise bad_input(table.place(row, column), f"{quoted(cell)} is too large", "Check the value.")
    return numbers


def _decimal_point(table: Table, column: int, cells: dict[int, str]) -> str:
    """For a column in which every mark is followed by exactly three digits, as in 3.724 or 3,724."""
    marked = {row: cell for row, cell in cells.items() if re.search("[.,]", cell)}
    marks = {cell[-4] for cell in marked.values()}
    if not marks:
        return "."
    plain = [abs(float(cell)) for row, cell in cells.items() if row not in marked]
    is_padding = not plain and all(cell.endswith("000") for cell in marked.values())
    # People are counted whole, so among unmarked numbers below a thousand, the mark separates thousands.
    if len(marks) == 1 and ((plain and max(plain) < 1000) or (marks == {","} and table.separator == ",")):
        return "," if marks == {"."} else "."
    if marks == {"."} and table.separator == "," and is_padding:
        return "."
    row, cell = next(iter(marked.items()))
    problem = f"{quoted(cell)} could be {cell.replace(cell[-4], '')} or about {cell[:-4]}"
    raise bad_input(table.place(row, column), problem, "Save the column as whole numbers without separators.")


def read_amounts(table: Table, column: int, may_be_negative: bool = False) -> Floats:
    """For a table of values, in which none may be blank, and 0.125 is no count with a thousands mark."""
    texts = table.cells(column)
    if table.separator == "," and not any("," in cell or cell.count(".") > 1 for cell in texts):
        table = replace(table, separator=None)
    numbers = read_numbers(table, column)
    for row in np.flatnonzero(np.isnan(numbers) | ((numbers < 0) & (not may_be_negative)))[:1].tolist():
        problem = "the value is blank" if np.isnan(numbers[row]) else f"{quoted(texts[row])} is negative"
        raise bad_input(table.place(row, column), problem, "Give a number of 0 or more. A blank is not a zero.")
    return numbers
