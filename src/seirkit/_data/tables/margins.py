"""Leave out the rows that are not data: empty ones, rules, comments, tags, the header again, and notes at the foot."""

import re
from collections.abc import Callable

import numpy as np

from seirkit._data.tables.column_titles import is_tag
from seirkit._data.tables.table import Table

_RULE = re.compile(r"[-=:_+]{3,}")
_MOST_NOTES = 1000


def are_tags(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and all(map(is_tag, filled))


def trimmed(table: Table, is_note: Callable[[list[str]], bool]) -> Table:
    is_empty = np.ones(len(table), dtype=bool)
    for column in table.columns:
        is_empty &= column.blanks()
        if not is_empty.any():
            break
    kept = ~is_empty
    first = next((k for k, title in enumerate(table.header) if title), 0)
    title = table.header[first]
    column = table.columns[first]
    if column.numbers is None:
        for row in np.flatnonzero(
            column.where(lambda text: text == title or text[:1] == "#" or _RULE.fullmatch(text))
        ).tolist():
            cells = table.glance(row)
            is_rule = all(not cell or _RULE.fullmatch(cell) for cell in cells)
            is_comment = cells[first][:1] == "#" and not any(cell[:1].isdigit() for cell in cells)
            kept[row] &= not (cells == table.header or is_rule or is_comment)
    if len(table) and are_tags(table.glance(0)):
        kept[0] = False
    for row in np.flatnonzero(kept)[:0:-1][:_MOST_NOTES]:
        if not is_note(table.glance(int(row))):
            break
        kept[row] = False
    return table.where(kept)
