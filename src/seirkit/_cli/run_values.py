"""Turn --set and --parameters into the values that `simulate` takes."""

import datetime
import re
from typing import Any

import numpy as np

from seirkit._arguments import calendar_date, finite_number, whole_number
from seirkit._arrays import Floats
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.numbers import is_number, read_numbers
from seirkit._data.tables.reader import read_table
from seirkit._errors import InputError, bad_input, headline, quoted
from seirkit._fitting.prior_draws import draw_priors
from seirkit._model.graph.evaluate import number_of
from seirkit._model.language import fields
from seirkit._model.language.definition import plain_name, split_region
from seirkit._model.model import Model, definition_of
from seirkit._observation.unknowns import noise_names
from seirkit._simulation.parameter_table import settable_names


def run_values(
    model: Model, assignments: list[tuple[str, str]], table_path: str | None, start: str | None = None
) -> dict[str, Floats | float]:
    values: dict[str, Floats | float] = {}
    if table_path:
        table = read_table(table_path, table_of_values("numbers", lambda cells: any(map(is_number, cells))))
        # A column without a name is the row number that pandas and R write.
        for name in (one for one in table.header if one and one not in noise_names(definition_of(model))):
            try:
                settable_names(definition_of(model), name)
            except InputError as error:
                place = f"{table.origin}, column {quoted(name)}"
                raise bad_input(place, headline(error), f"{error.hint} If not, remove the column.".strip()) from None
        values |= {name: read_numbers(table, table.find(name), are_counts=False) for name in table.header if name}
    for name, text in assignments:
        if name in values:
            raise bad_input(f"--set {name}", "the name is given twice", "Give it once, here or in the table.")
        values[name] = _value(text, f"--set {name}", calendar_date(start, "start") if start else model.start)
    return values


def with_prior_draws(
    model: Model, values: dict[str, Floats | float], options: dict[str, Any]
) -> dict[str, Floats | float]:
    """Values that were set stay as they are."""
    rows = [len(value) for value in values.values() if isinstance(value, np.ndarray)]
    options = {"runs": rows[0], **options} if rows else options
    draws = draw_priors(model, **options)
    return {
        str(name): column.to_numpy()
        for name, column in draws.items()
        if values.keys().isdisjoint([plain_name(str(name)), split_region(str(name))[0]])
    } | values


def _value(text: str, place: str, start: datetime.date | None) -> float:
    """A number, a date, or arithmetic on numbers, such as 1/7."""
    if re.fullmatch(r"\s*[-+]?(nan|inf|infinity)\s*", text, re.IGNORECASE):
        return finite_number(float(text), place)
    expression = fields.day(text, place, start)
    if expression.names:
        problem = f"{quoted(text)} is not a number"
        raise bad_input(place, problem, "Give a number, or arithmetic like 1/7. Formulas belong in the model file.")
    return finite_number(number_of(expression), place)


def varied_values(model: Model, assignments: list[tuple[str, str]], points: int) -> dict[str, list[float]]:
    """LOW:HIGH has that many points, unless a third figure says."""
    varied: dict[str, list[float]] = {}
    for name, text in assignments:
        place = f"--vary {name}"
        ends = text.split(":")
        if name in varied:
            raise bad_input(place, "the name is given twice", "Give it once.")
        if len(ends) > 3 or (len(ends) > 1 and "," in text):
            raise bad_input(
                place, f"{quoted(text)} is not a range", "Write LOW:HIGH, LOW:HIGH:POINTS, or a list like 1,2,4."
            )
        values = [_value(one, place, model.start) for one in (ends if len(ends) > 1 else text.split(","))]
        count = whole_number(values[2], f"{place}, points", 2, 10_000) if len(ends) == 3 else points
        varied[name] = (
            [float(f"{one:.15g}") for one in np.linspace(values[0], values[1], count)] if len(ends) > 1 else values
        )
    return varied
