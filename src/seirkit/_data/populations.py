"""Look a place up in a table of populations."""

from typing import NamedTuple

import numpy as np

from seirkit._data.numbers import is_number, read_numbers
from seirkit._data.table import Source, place_key, read_table
from seirkit._errors import bad_input, nearest, quoted


class Population(NamedTuple):
    people: float
    origin: str
    sha256: str


def read_population(source: Source, region: str | None) -> Population:
    def is_data(cells: list[str]) -> bool:
        return sum(map(bool, cells)) > 1 and any(map(is_number, cells))

    table = read_table(source, is_data, "a place and its population", title="population")
    counted = table.find("population")
    if region is None and len(table.rows) > 1:
        raise bad_input(table.origin, "the case file does not say which place it is for", "Name it with --region.")
    names = [[cell for k, cell in enumerate(cells) if k != counted] for _, cells in table.rows]
    rows = [k for k, cells in enumerate(names) if region is None or place_key(region) in map(place_key, cells)]
    if not rows:
        known = [cell for cells in names for cell in cells]
        raise bad_input(table.origin, f"no row for the region {quoted(region)}", nearest(region, known))
    people = read_numbers(table, counted)[rows]
    if len(np.unique(people)) > 1:
        raise bad_input(table.place(rows[1], counted), f"a second population for {quoted(region)}", "Keep one row.")
    if not people[0] >= 1:
        raise bad_input(
            table.place(rows[0], counted), "the population is blank or below 1", "Give the number of people."
        )
    return Population(float(people[0]), table.origin, table.sha256)
