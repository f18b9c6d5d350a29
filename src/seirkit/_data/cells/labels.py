"""The names of regions or groups, and finding the cells of other tables among them."""

import re
from collections.abc import Sequence

import numpy as np

from seirkit._arrays import Integers
from seirkit._data.tables.table import Table, place_key
from seirkit._errors import bad_input, nearest, quoted


class Labels:
    """Names are text, so a code keeps its zeros. They match whatever their case and spacing."""

    def __init__(self, names: Sequence[str], noun: str) -> None:
        self.names = tuple(names)
        self.noun = noun
        self._index = {place_key(name): k for k, name in enumerate(names)}

    @classmethod
    def of(cls, table: Table, column: int, noun: str, most: int) -> "Labels":
        names = [re.sub("[\xa0\u202f]", " ", name) for name in table.cells(column)]
        seen: dict[str, int] = {}
        if len(names) > most:
            raise bad_input(table.origin, f"{len(names):,} {noun}s are over the limit of {most:,}")
        for row, name in enumerate(names):
            if not name or not name.isprintable():
                raise bad_input(
                    table.place(row, column), f"the {noun} has no printable name", "Name it, or remove the row."
                )
            if (first := seen.setdefault(place_key(name), row)) != row:
                problem = f"the {noun} {quoted(name)} is already at {table.place(first, column).split(', ')[-2]}"
                raise bad_input(table.place(row, column), problem, "Give each once. Rename one if they differ.")
        return cls(names, noun)

    def __len__(self) -> int:
        return len(self.names)

    def get(self, name: str) -> int | None:
        return self._index.get(place_key(name))

    def find(self, name: object, place: str) -> int:
        if (index := self.get(str(name))) is None:
            padded = [known for known in self.names if known.lstrip("0") == str(name)]
            hint = f"Did you mean {padded[0]!r}? Codes keep their zeros." if padded else nearest(name, self.names)
            raise bad_input(place, f"unknown {self.noun} {quoted(str(name))}", hint)
        return index

    def in_column(self, table: Table, column: int) -> Integers:
        cells = table.columns[column]
        found = [self.get(text) for text in cells.texts]
        if None in found:
            code = found.index(None)
            self.find(cells.texts[code], table.place(cells.first_row(code), column))
        return np.array(found, dtype=np.int64)[cells.codes]
