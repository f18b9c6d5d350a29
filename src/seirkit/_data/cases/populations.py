"""Look a place up in a table of populations."""

from collections.abc import Sequence

import numpy as np

from seirkit._data.cases.count_columns import holds_numbers
from seirkit._data.cases.places import PlaceNames
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.numbers import is_number, read_numbers
from seirkit._data.tables.column_titles import describe
from seirkit._data.tables.reader import Source, read_table
from seirkit._data.tables.table import code_key, place_key
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._spelling import region_option


class Populations:
    def __init__(self, source: Source) -> None:
        def is_data(cells: list[str]) -> bool:
            return sum(map(bool, cells)) > 1 and any(map(is_number, cells))

        table = self.table = read_table(
            source, table_of_values("a place and its population", is_data, title="population")
        )
        titled = [k for k, title in enumerate(table.header) if describe(title).has("population")]
        counted = table.named("population") if len(titled) > 1 else next(iter(titled), None)
        if counted is None:
            problem = "several columns could hold the population" if titled else "no column holds the population"
            raise bad_input(table.origin, f"{problem}: {listed(table.header)}", "Name one of them population.")
        self._column = counted
        self._people = read_numbers(table, counted)
        others = [k for k in range(len(table.header)) if k not in titled]
        # A number is a code only under a title that says so, or where nothing else could name the places.
        naming = [k for k in others if self._is_titled(k) or not holds_numbers(table, k)]
        first = [k for k in others[:1] if table.header[k] and not describe(table.header[k]).ideas]
        self._rows: dict[int, dict[str, list[int]]] = {k: {} for k in sorted({*naming, *first}) or others}
        for column, rows in self._rows.items():
            for row, text in enumerate(table.cells(column)):
                rows.setdefault(code_key(text), []).append(row)

    def _is_titled(self, column: int) -> bool:
        title = describe(self.table.header[column])
        is_size = title.ideas == {"place"} and "area" in self.table.header[column].lower() and column > 0
        return (title.is_place and not is_size) or title.has("code", "id", "name")

    def _matching(self, names: Sequence[str]) -> list[int]:
        """The rows of the first name that has any. "New York" is also the state of many counties, which come last."""
        for name in filter(None, names):
            found = {k: rows[code_key(name)] for k, rows in self._rows.items() if code_key(name) in rows}
            # A code matches one that has lost its zeros only if none has kept them.
            exact = [
                [row for row in rows if place_key(self.table.cell(row, k)) == place_key(name)]
                for k, rows in found.items()
            ]
            if matches := list(filter(None, exact)) or list(found.values()):
                fewest = min(map(len, matches))
                return sorted({row for rows in matches if len(rows) == fewest for row in rows})
        return []

    def of(self, names: Sequence[str]) -> float:
        """`names` are all that the data call one region. There are none for a file with no places."""
        table = self.table
        if not names and len(table) > 1:
            example = table.cell(0, next(iter(self._rows), self._column))
            hint = f"Name it, like {region_option(example)}."
            raise bad_input(table.origin, "the case file does not say which place it is for", hint)
        matches = [rows for name in names if (rows := self._matching([name]))]
        rows = min(matches, key=len, default=[]) if names else [0]
        if not rows:
            known = [text for k in self._rows for text in table.columns[k].texts]
            raise bad_input(table.origin, f"no row for the region {quoted(names[0])}", nearest(names[0], known))
        people = self._people[rows]
        if len(np.unique(people)) > 1:
            place = table.place(rows[1], self._column)
            raise bad_input(place, f"a second population for {quoted(names[0])}", "Keep one row.")
        if not people[0] >= 1:
            place = table.place(rows[0], self._column)
            raise bad_input(place, "the population is blank or below 1", "Give the number of people.")
        return float(people[0])

    def names_of(self, names: Sequence[str]) -> PlaceNames:
        """What this table calls the region, in the columns that tell it from all others."""
        rows = self._matching(names)
        if len(rows) != 1:
            return PlaceNames()
        cells = {k: self.table.cell(rows[0], k) for k in self._rows if self._is_titled(k)}
        own = {k: text for k, text in cells.items() if text and len(self._rows[k][code_key(text)]) == 1}
        return PlaceNames(tuple((self.table.header[k], text) for k, text in own.items()))
