"""Label a simulation's arrays as an xarray Dataset."""

import datetime
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.expand.travel_flows import with_travel
from seirkit._model.language.definition import Definition, total_column
from seirkit._model.language.growth import degree

Shapes = tuple[tuple[str, tuple[int, ...]], ...]
_MOST_RUNS_CACHED = 20_000


def check_last_date(definition: Definition, days: int) -> None:
    if definition.start and days > (datetime.date.max - definition.start).days:
        raise bad_input("days", "the run would end after the year 9999", "Check the model's start.")


def strata_of(definition: Definition, name: str) -> tuple[str, ...]:
    """Of any name that can be kept."""
    return (with_travel(definition) if definition.regions else definition).strata_of(name)


def by_stratum(definition: Definition, name: str, members: Floats) -> Floats:
    """From an array with a row for each of a name's members, to one that ends with an axis for each stratum."""
    if not definition.strata:
        return members[0]  # type: ignore[no-any-return]
    sizes = [len(definition.strata[stratum].labels) for stratum in strata_of(definition, name)]
    return np.moveaxis(members, 0, -1).reshape(*members.shape[1:], *sizes)


def dataset(
    definition: Definition, days: int, values: Mapping[str, Floats], by_run: Mapping[str, Any], runs: int | None = None
) -> xr.Dataset:
    """With no `runs`, nothing has that dimension. Copying a blank one is ten times as quick as building it."""
    blank = _blank if (runs or 0) <= _MOST_RUNS_CACHED else _blank.__wrapped__
    shapes = tuple((name, one.shape) for name, one in values.items())
    empty = blank(definition, days, shapes, tuple(by_run), runs)
    arrays = {**values, **by_run}
    if definition.start:
        arrays["date"] = empty.variables["date"].data.copy()
    try:
        return _filled_directly(empty, arrays)
    except (AttributeError, TypeError):  # xarray has changed its private parts.
        return _filled_copy(empty, arrays)


def _filled_copy(blank: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    result = blank.copy(deep=False)
    for name, array in arrays.items():
        result.variables[name].data = array
    return result


def _filled_directly(blank: xr.Dataset, arrays: Mapping[Any, Any]) -> xr.Dataset:
    """The same, without checks that take as long as solving one run."""
    variables = {
        name: xr.Variable(one.dims, np.asarray(arrays[name]), one.attrs, fastpath=True)
        if name in arrays
        else one.copy(deep=False)
        for name, one in blank.variables.items()
    }
    return blank._construct_direct(
        variables, set(blank._coord_names), dict(blank._dims), dict(blank.attrs), dict(blank._indexes)
    )


@functools.lru_cache(maxsize=32)
def _blank(definition: Definition, days: int, shapes: Shapes, by_run: tuple[str, ...], runs: int | None) -> xr.Dataset:
    coordinates: dict[str, Any] = {"day": np.arange(days + 1)}
    if definition.start:
        coordinates["date"] = "day", np.datetime64(definition.start, "s") + coordinates["day"] * np.timedelta64(1, "D")
    if definition.regions:
        coordinates["region"] = np.array(definition.regions.labels.names, dtype=object)
    coordinates |= {name: list(stratum.labels) for name, stratum in definition.strata.items()}
    coordinates |= {} if runs is None else {"run": np.arange(runs)}
    coordinates |= dict.fromkeys(by_run, 0.0 if runs is None else ("run", np.broadcast_to(0.0, runs)))
    dimensions = [name for name in ("run", "day", "region") if name in coordinates]
    written = definition.as_written
    variables = {}
    for name, shape in shapes:
        is_flow = name.startswith(total_column("")) and name not in written.formulas
        kind = "flow" if is_flow else "output"
        if name in written.compartments:
            kind = "compartment"
        attributes = {"kind": kind}
        if definition.strata and name in written.outputs and degree(written.outputs[name], written) == 1:
            attributes["unit"] = "people"
        variables[name] = xr.Variable(
            [*dimensions, *strata_of(definition, name)], np.broadcast_to(0.0, shape), attributes
        )
    estimate = {"travel": definition.regions.estimate} if definition.regions and definition.regions.estimate else {}
    return xr.Dataset(variables, coordinates, {"model": definition.name, **estimate})
