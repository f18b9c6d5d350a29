"""Run a model once or as a batch, and label the results."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from seirkit import _limits
from seirkit._analysis.run_table import Table, read_run_table
from seirkit._analysis.simulation_checks import check_fixed_step, check_model_timing, check_outputs
from seirkit._arguments import choice, number_between, whole_number
from seirkit._arrays import Floats
from seirkit._engine.failures import Failure, explain_failures
from seirkit._engine.layout import Settings
from seirkit._engine.program import build_program
from seirkit._engine.solve import make_batch, solve
from seirkit._errors import bad_input, listed, nearest, quoted, warn
from seirkit._files import FilePath
from seirkit._model.definition import POPULATION, Definition, total_column
from seirkit._model.model import Model, definition_of
from seirkit._model.start import prepare
from seirkit._model.system import lower

_DEFAULT_STEPS = {"adaptive": 1.0, "rk4": 0.25, "euler": 1.0}


def simulate(
    model: Model | FilePath,
    days: int,
    *,
    parameters: Table | None = None,
    keep: Iterable[str] | None = None,
    method: str = "adaptive",
    step: float | None = None,
    tolerance: float = 1e-6,
    runs: int | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Solve `model` from day 0 to `days`, and return its state on each day.

    Args:
        model: A Model, the path of a model file, or a built-in model's name.
        days: The last day.
        parameters: Values that replace the model's parameters or initial values, by name. A pandas table,
            or a dict that holds sequences, makes a batch with one run for each row.
        keep: The names to return. By default: compartments, outputs and `new_FLOW` for each flow.
            Parameters can be kept too.
        method: "adaptive", "rk4" or "euler".
        step: The longest step in days. By default 0.25 for "rk4", and otherwise 1.
        tolerance: The relative error that "adaptive" allows in each step.
        runs: Make a batch of this many runs with the same values.
        threads: By default, one for each core.

    Returns:
        A Dataset over `day`, or over `run` and `day` for a batch. A run of a batch that fails is NaN from
        then on, is named in a warning, and has its reason in the coordinate `failure`.

    Raises:
        InputError: The model or an argument is wrong.
        RunError: No run could be finished.
    """
    definition = definition_of(model)
    days = whole_number(days, "days", 0, _limits.DAYS)
    settings = _settings(method, step, tolerance, days)
    threads = None if threads is None else whole_number(threads, "threads", 1, _limits.THREADS)
    given, rows = read_run_table(definition, parameters)
    names = _kept_names(definition, keep)
    count = _run_count(runs, rows, len(names) * (days + 1), definition)
    coordinates = _coordinates(definition, days)

    system = lower(definition, frozenset(given))
    start = prepare(system, given, count)
    is_batch = runs is not None or rows is not None
    if len(start.faults) == count:
        raise _all_failed(start.faults, is_batch=rows is not None)

    program = build_program(system, tuple(names))
    times = np.arange(days + 1.0)
    batch = make_batch(program, start.values, start.initial, count, times)
    results = solve(program, batch, settings, times, threads, start.faults.keys())
    failures = dict(sorted({**start.faults, **explain_failures(definition, settings, results)}.items()))
    if len(failures) == count:
        raise _all_failed(failures, is_batch=rows is not None)

    check_model_timing(system, batch)
    check_outputs(definition, names, results, failures.keys())
    check_fixed_step(system, start, count, settings, times, failures.keys())
    if failures:
        first = next(iter(failures))
        warn(
            f"{len(failures):,} of {count:,} runs failed, and are blank from there on: run {listed(failures)}. "
            f"Run {first}: {failures[first]}"
        )
    if is_batch:
        coordinates |= _run_coordinates(count, failures)
    return _dataset(definition, names, results.values if is_batch else results.values[:, 0], coordinates)


def _settings(method: str, step: float | None, tolerance: float, days: int) -> Settings:
    choice(method, "method", _DEFAULT_STEPS)
    length = _DEFAULT_STEPS[method] if step is None else number_between(step, "step", 1e-6, _limits.DAYS)
    if days / length > _limits.STEPS:
        problem = f"{days / length:,.0f} steps are over the limit of {_limits.STEPS:,}"
        raise bad_input("step", problem, "Use a longer step, or the method 'adaptive'.")
    if method == "adaptive" and length < 0.001:
        raise bad_input("step", "'adaptive' chooses short steps by itself", "For more accuracy, lower the tolerance.")
    if length > 1 and method != "adaptive":
        warn(f"Every day is recorded, so the step is 1 and not {length:g}.")
    return Settings(method, min(length, 1.0), number_between(tolerance, "tolerance", 1e-13, 1e-2))


def _kept_names(definition: Definition, keep: Iterable[str] | None) -> list[str]:
    usual = [*definition.compartments, *definition.outputs, *map(total_column, definition.flows)]
    if keep is None:
        return usual
    names = [keep] if isinstance(keep, str) else list(dict.fromkeys(keep))
    known = [*usual, *(name for name in definition.parameters if name not in ("day", "date", "run")), POPULATION]
    for name in names:
        if name not in known:
            way_out = f"Did you mean {total_column(name)!r}?" if name in definition.flows else nearest(name, known)
            raise bad_input("keep", f"unknown name {quoted(name)}", way_out)
    if not names:
        raise bad_input("keep", "the list is empty", "Name at least one compartment, output or flow total.")
    return names


def _run_count(runs: int | None, rows: int | None, values_a_run: int, definition: Definition) -> int:
    count = (rows or 1) if runs is None else whole_number(runs, "runs", 1, 10**12)
    if rows is not None and count != rows:
        raise bad_input("runs", f"{count:,} runs, but the table has {rows:,} rows", "Leave out runs: each row is one.")
    size = 8 * count * (values_a_run + len(definition.compartments) + 3)
    if size > _limits.OUTPUT_BYTES:
        problem = f"the results would take {size / 1e9:,.1f} GB, over the limit of {_limits.OUTPUT_BYTES / 1e9:g} GB"
        raise bad_input("runs and days", problem, "Ask for fewer runs or days, or keep fewer names.")
    return count


def _all_failed(failures: Mapping[int, Failure], is_batch: bool) -> Failure:
    return type(failures[0])(f"Every run failed. Run 0: {failures[0]}") if is_batch else failures[0]


def _coordinates(definition: Definition, days: int) -> dict[str, Any]:
    coordinates: dict[str, Any] = {"day": np.arange(days + 1)}
    if definition.start:
        if days > (datetime.date.max - definition.start).days:
            raise bad_input("days", "the run would end after the year 9999", "Check the model's start.")
        dates = np.datetime64(definition.start, "s") + np.arange(days + 1) * np.timedelta64(1, "D")
        coordinates["date"] = ("day", dates)
    return coordinates


def _run_coordinates(count: int, failures: Mapping[int, Failure]) -> dict[str, Any]:
    reasons = np.full(count, "", dtype=object)
    for run, failure in failures.items():
        reasons[run] = str(failure)
    return {"run": np.arange(count), "failure": ("run", reasons)}


def _dataset(definition: Definition, names: list[str], values: Floats, coordinates: dict[str, Any]) -> xr.Dataset:
    dimensions = ("run", "day") if "run" in coordinates else ("day",)
    kinds = dict.fromkeys(definition.compartments, "compartment") | dict.fromkeys(
        map(total_column, definition.flows), "flow"
    )
    variables = {
        name: xr.Variable(dimensions, array, {"kind": kinds.get(name, "output")}, fastpath=True)
        for name, array in zip(names, values, strict=True)
    }
    return xr.Dataset(variables, coordinates, {"model": definition.name})
