"""Read numbers between pairs of regions or groups, from a square table or a long one."""

from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cells.labels import Labels
from seirkit._data.cells.numbers import is_missing, is_number, read_amounts
from seirkit._data.tables.column import Column
from seirkit._data.tables.column_titles import is_total_name
from seirkit._data.tables.table import Table, plain_name
from seirkit._errors import bad_input, listed

_MAKER_WORDS = {"participant", "part", "contactor", "respondent", "individual", "ego", "maker", "from", "row"}
_MET_WORDS = {"contact", "cnt", "contactee", "contacted", "alter", "met", "other", "to", "column"}


def _without_remarks(table: Table, labels: Labels) -> Table:
    """With the column of names first, and no other that holds only text, blanks or sums."""
    others = [k for k, title in enumerate(table.header) if labels.get(title) is None]
    names = [k for k in others if (texts := table.columns[k].sample()) and None not in map(labels.get, texts)][:1]
    remarks = [k for k in others if k and not any(map(is_number, table.columns[k].sample()))]
    remarks += [k for k in others if k and is_total_name(table.header[k])]
    kept = [*names, *(k for k in range(len(table.header)) if k not in (*names, *remarks))]
    if table.source_place or kept == list(range(len(table.header))):
        return table
    return replace(table, header=[table.header[k] for k in kept], columns=[table.columns[k] for k in kept])


def is_square(table: Table, labels: Labels) -> bool:
    if any(labels.get(title) is not None for title in table.header):
        table = _without_remarks(table, labels)
    known = sum(labels.get(title) is not None for title in table.header[1:])
    return 2 * known >= len(table.header) - 1 and known > 0


def read_square(table: Table, labels: Labels, is_whole: bool) -> Floats:
    """The names are across the top, and down the side if there is a column for them. A blank diagonal is 0."""
    table = _without_remarks(table, labels)
    first = int(labels.get(table.header[0]) is None or len(table.header) > len(table))
    across = [labels.find(title, f"{table.origin}, header") for title in table.header[first:]]
    down = labels.in_column(table, 0).tolist() if first else across
    for side, found in (("row", down), ("column", across)):
        count = len(table) if side == "row" else len(across)
        if len(set(found)) != count or (is_whole and count != len(labels)) or set(down) != set(across):
            lacking = listed(
                name for k, name in enumerate(labels.names) if k not in found and (is_whole or k in {*down, *across})
            )
            problem = f"the matrix has {len(table)} rows and {len(across)} columns, for {len(labels)} {labels.noun}s"
            hint = (
                f"There is no {side} for: {lacking}."
                if lacking
                else f"Give one row and one column for each {labels.noun}."
            )
            raise bad_input(table.line(-1), problem, hint)
    for row, own in enumerate([] if is_whole else down):
        if is_missing(table.columns[column := first + across.index(own)].glance(row)):
            cells = table.cells(column)
            table = table.with_column(column, Column.of([*cells[:row], "0", *cells[row + 1 :]]))
    matrix = np.zeros((len(labels), len(labels)))
    matrix[np.ix_(down, across)] = np.transpose([read_amounts(table, k) for k in range(first, len(table.header))])
    return matrix


def _side(title: str) -> int:
    """-1 for the person who makes the contact, 1 for the one who is met, and 0 if the title does not say."""
    words = set(plain_name(title).split("_"))
    return -1 if words & _MAKER_WORDS else int(bool(words & _MET_WORDS))


def read_contacts(table: Table, labels: Labels) -> Floats:
    """A row for the person who makes the contact. In a long table, the titles say which that is, or it comes first."""
    if is_square(table, labels):
        return read_square(table, labels, is_whole=True)
    if all(map(is_number, table.header)):
        # With no names at all, the header is the first row.
        count = len(table.header)
        if (len(table) + 1, count) != (len(labels), len(labels)):
            problem = f"the matrix has {len(table) + 1} rows and {count} columns, for {len(labels)} groups"
            raise bad_input(table.line(-1), problem, "Give one row and one column a group.")
        whole = [
            Column.joined([Column.of([first]), rest]) for first, rest in zip(table.header, table.columns, strict=True)
        ]
        lines = np.append(table.lines[0] - 1, table.lines)
        return read_square(replace(table, header=list(labels.names), columns=whole, lines=lines), labels, True)
    columns = range(len(table.header))
    sides = [k for k in columns if labels.get(table.cell(0, k)) is not None][:2]
    amounts = [k for k in columns if k not in sides and is_number(table.cell(0, k))]
    amounts = amounts or [k for k in columns if k not in sides and any(map(is_number, table.columns[k].sample()))]
    if len(sides) != 2 or len(amounts) != 1:
        hint = (
            f"Give a square table with the groups ({listed(labels.names)}) across the top and down the side; or "
            "two columns of groups and one of contacts."
        )
        raise bad_input(table.line(0), "this is not a contact matrix for these groups", hint)
    sides.sort(key=lambda k: _side(table.header[k]))
    matrix = np.full((len(labels), len(labels)), np.nan)
    cells = zip(*(labels.in_column(table, k) for k in sides), read_amounts(table, amounts[0]), strict=True)
    for row, (maker, met, contacts) in enumerate(cells):
        if not np.isnan(matrix[maker, met]):
            hint = 'If the table holds several countries or settings, choose one: select = { COLUMN = "VALUE" }'
            raise bad_input(table.place(row, amounts[0]), "this pair of groups is given twice", hint)
        matrix[maker, met] = contacts
    for maker, met in np.argwhere(np.isnan(matrix))[:1]:
        problem = f"there is no row for {labels.names[maker]} meeting {labels.names[met]}"
        raise bad_input(table.origin, problem, "Give a row for every pair of groups.")
    return matrix
