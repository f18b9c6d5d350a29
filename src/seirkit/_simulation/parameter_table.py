"""Check the values that a user sets for each run of a simulation."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._engine.run import Runs, set_up
from seirkit._errors import bad_input, quoted
from seirkit._model.expand.settable import settable_shares
from seirkit._model.language.definition import Definition, in_region, split_region
from seirkit._model.model import Model, definition_of, document_of
from seirkit._model.set_values import with_values
from seirkit._observation.declared import WEEKDAYS
from seirkit._observation.unknowns import noise_names

Table = Mapping[str, Any] | pd.DataFrame


def read_run_table(
    definition: Definition, table: Table | None, with_noise: bool = False
) -> tuple[dict[str, Floats], int | None]:
    """Each name's value, or its value in each run; and the number of runs, if the table is a batch.

    `with_noise`, it may have names like "cases.dispersion" too.
    """
    if table is None:
        return {}, None
    if not isinstance(table, Mapping | pd.DataFrame | pd.Series):
        raise bad_input("parameters", f"expected a pandas table or a dict, but got a {type(table).__name__}")
    given: dict[str, Floats] = {}
    lengths = {len(table)} if isinstance(table, pd.DataFrame) else set()
    for name, value in table.items():
        is_noise = with_noise and name in noise_names(definition)
        names = {str(name): 1.0} if is_noise else settable_names(definition, name)
        column = _numbers(name, value)
        if is_noise and not (np.isfinite(column) & (column > 0)).all():
            raise bad_input(f"parameters, {name}", "the value is out of range", "Give a finite number above 0.")
        if not given.keys().isdisjoint(names):
            raise bad_input(f"parameters, {name}", "the name is given twice", "Remove one of the columns.")
        given |= shared_values(names, np.atleast_1d(column))
        lengths |= set(column.shape)
    if len(lengths) > 1 or 0 in lengths:
        problem = "the table has no rows" if lengths == {0} else f"the columns differ in length: {sorted(lengths)}"
        raise bad_input("parameters", problem, "Give one row for each run.")
    return given, lengths.pop() if lengths else None


def shared_values(shares: Mapping[str, float], values: Floats) -> dict[str, Floats]:
    return {name: values if share == 1 else share * values for name, share in shares.items()}


def one_run(definition: Definition, table: Table | None) -> tuple[Runs, dict[str, Floats]]:
    """For work that takes no batch. With it, the values that were given."""
    given, rows = read_run_table(definition, table)
    if rows not in (None, 1):
        raise bad_input("parameters", f"there are {rows:,} rows", "Give one number for each name.")
    runs = set_up(definition, given, 1)
    if runs.start.faults:
        raise runs.by_run(runs.start.faults)[0]
    return runs, given


def with_fixed_values(model: Model, table: Table | None) -> tuple[Model, dict[str, float]]:
    """A copy in which these values are set, and not fitted; and the values."""
    definition = definition_of(model)
    given, rows = read_run_table(definition, table, with_noise=True)
    noise = {name: float(given[name][0]) for name in noise_names(definition) if name in given and rows in (None, 1)}
    if noise and table is not None:
        table = {str(name): value for name, value in table.items() if name not in noise}
    fixed = {name: float(value[0]) for name, value in one_run(definition, table)[1].items()}
    return _with_noise(with_values(model, fixed, keep_fitted=False), noise), fixed | noise


def _with_noise(model: Model, values: Mapping[str, float]) -> Model:
    names = noise_names(definition_of(model))
    changed: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        series, key = names[name]
        entry = changed.setdefault(series, dict(document_of(model)["observations"][series]))
        if key not in WEEKDAYS:
            entry[key] = value
        elif all(f"{series}.{day}" in values for day in WEEKDAYS):
            entry["weekdays"] = [values[f"{series}.{day}"] for day in WEEKDAYS]
        else:
            raise bad_input(name, "the weekday factors are fixed together", "Give all seven, or none.")
    return model.updated(observations=changed) if changed else model


def settable_names(definition: Definition, key: object) -> dict[str, float]:
    """Each with the share of the value that it gets. A plain name stands for all; "I[young]@Wuhan" is narrower."""
    return dict(_settable_names(definition, str(key)))


@functools.lru_cache(maxsize=256)
def _settable_names(definition: Definition, key: str) -> dict[str, float]:
    name, region = split_region(key)
    shares = settable_shares(definition, name)
    if region is None:
        return shares
    if not definition.regions:
        raise bad_input(definition.origin, f"cannot set {quoted(key)}: the model has no regions")
    label = definition.regions.labels.names[definition.regions.labels.find(region, key)]
    return {in_region(one, label): share for one, share in shares.items()}


def _numbers(name: object, value: Any) -> Floats:
    try:
        if type(value) is float:
            return np.array(value)
        # NumPy would turn dates into nanoseconds without complaint.
        if np.asarray(value).dtype.kind not in "Mmc" and np.ndim(value) <= 1:
            return np.array(value.to_numpy(float, na_value=np.nan) if isinstance(value, pd.Series) else value, float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise bad_input(f"parameters, {name}", "expected a number, or one number for each run")
