"""Look a place up in a table of populations."""

from typing import NamedTuple

import numpy as np

from seirkit._data.headers import table_of_values
from seirkit._data.numbers import is_number, read_numbers
from seirkit._data.tables.reader import Source, read_table
from seirkit._data.tables.table import place_key
from seirkit._data.vocabulary import describe
from seirkit._errors import bad_input, listed, nearest, quoted


class Population(NamedTuple):
    people: float
    origin: str
    sha256: str


def read_population(source: Source, region: str | None) -> Population:
    def is_data(cells: list[str]) -> bool:
        return sum(map(bool, cells)) > 1 and any(map(is_number, cells))

    table = read_table(source, table_of_values("a place and its population", is_data, title="population"))
    titled = [k for k, title in enumerate(table.header) if describe(title).has("population")]
    counted = table.named("population") if len(titled) > 1 else next(iter(titled), None)
    if counted is None:
        problem = "several columns could hold the population" if titled else "no column holds the population"
        raise bad_input(table.origin, f"{problem}: {listed(table.header)}", "Name one of them population.")
    if region is None and len(table) > 1:
        raise bad_input(table.origin, "the case file does not say which place it is for", "Name it with --region.")
    names = [column for k, column in enumerate(table.columns) if k != counted]
    matches = [column.where(lambda text: place_key(text) == place_key(region or "")) for column in names]
    rows = np.flatnonzero(np.any(matches, axis=0)).tolist() if region else [0]
    if not rows:
        known = [text for column in names for text in column.texts]
        raise bad_input(table.origin, f"no row for the region {quoted(region)}", nearest(region, known))
    people = read_numbers(table, counted)[rows]
    if len(np.unique(people)) > 1:
        raise bad_input(table.place(rows[1], counted), f"a second population for {quoted(region)}", "Keep one row.")
    if not people[0] >= 1:
        raise bad_input(
            table.place(rows[0], counted), "the population is blank or below 1", "Give the number of people."
        )
    return Population(float(people[0]), table.origin, table.sha256)
