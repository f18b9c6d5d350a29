"""Run a model once or as a batch, and label the results."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from seirkit import _limits
from seirkit._analysis.ensembles import fates
from seirkit._analysis.methods import check_method, equipped, in_whole_people, solver_settings
from seirkit._analysis.next_generation import NextGeneration
from seirkit._analysis.run_table import Table, read_run_table
from seirkit._analysis.simulation_checks import (
    check_binomial_step,
    check_fixed_step,
    check_model_timing,
    check_outputs,
    check_sliding,
    check_travel,
)
from seirkit._arguments import whole_number
from seirkit._arrays import Floats
from seirkit._engine.failures import Failure
from seirkit._engine.layout import RANDOM_METHODS
from seirkit._engine.runs import set_up, solve_all
from seirkit._errors import bad_input, listed, nearest, quoted, warn
from seirkit._files import FilePath
from seirkit._model.definition import POPULATION, Definition, total_column
from seirkit._model.model import Model, definition_of
from seirkit._model.regional import with_travel
from seirkit._model.system import lower

REPRODUCTION = "R(t)"
_DIMENSIONS = ("day", "date", "run", "region")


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
    seed: int = 0,
    order: int | None = None,
    hbar: float | None = None,
    reproduction: bool = False,
) -> xr.Dataset:
    """Solve `model` from day 0 to `days`, and return its state on each day.

    Args:
        model: A Model, the path of a model file, or a built-in model's name.
        days: The last day.
        parameters: Values that replace the model's parameters or initial values, by name. A pandas table,
            or a dict that holds sequences, makes a batch with one run for each row. A name like "I[young]" or
            "I@Wuhan" sets one group or region.
        keep: The names to return. By default: compartments, outputs and `new_FLOW` for each flow.
            Parameters can be kept too.
        method: "adaptive", "rk4", "euler" or "homotopy"; or for a Markov chain, "gillespie" or "binomial".
        step: The longest step in days. By default 0.25 for "rk4" and "binomial", and otherwise 1.
        tolerance: The relative error that "adaptive" allows in each step.
        runs: Make a batch of this many runs with the same values.
        threads: By default, one for each core.
        seed: With the run's number, it fixes every draw of a Markov chain.
        order: The order of the series of "homotopy". By default 8.
        hbar: Its control of convergence, between -2 and 0. By default -1.
        reproduction: Whether to add `R(t)`, from the next-generation matrix.

    Returns:
        A Dataset over `run` (for a batch), `day`, and any `region` and `group`. A run of a batch that fails is NaN from
        then on, is named in a warning, and has its reason in the coordinate `failure`. A Markov chain
        with infection has two more for each run: `day died out`, which is NaN if it has not, and `died out early`.

    Raises:
        InputError: The model or an argument is wrong.
        RunError: No run could be finished.
    """
    definition = definition_of(model)
    days = whole_number(days, "days", 0, _limits.DAYS)
    settings = solver_settings(method, step, tolerance, days, seed)
    threads = None if threads is None else whole_number(threads, "threads", 1, _limits.THREADS)
    given, rows = read_run_table(definition, parameters)
    check_method(method, definition)
    kept = _kept_names(definition, keep)
    names = [name for members in kept.values() for name in members]
    recorded = list(dict.fromkeys([*names, *(definition.compartments if reproduction else ())]))
    count = _run_count(runs, rows, (len(recorded) + reproduction) * (days + 1), definition)
    coordinates = _coordinates(definition, days)

    begun = set_up(definition, given, count).refitted(lambda system: equipped(system, method, order, hbar))
    matrices = NextGeneration(lower(definition, frozenset(begun.inputs))) if reproduction else None
    begun = begun._replace(start=in_whole_people(definition, begun.start, method, count * begun.regions))
    if len(faults := begun.by_run(begun.start.faults)) == count:
        raise _all_failed(faults, is_batch=rows is not None)
    times = np.arange(days + 1.0)
    batch, results, failures = solve_all(begun, recorded, settings, times, threads)
    if len(failures) == count:
        raise _all_failed(failures, is_batch=rows is not None)

    check_model_timing(begun.system, batch)
    check_outputs(definition, recorded, results, failures.keys())
    check_fixed_step(
        begun, given, settings, times, failures.keys(), lambda system: equipped(system, method, order, hbar)
    )
    check_binomial_step(begun, given, settings, results, failures.keys())
    check_sliding(definition, results)
    check_travel(begun, days)
    if failures:
        first = next(iter(failures))
        warn(
            f"{len(failures):,} of {count:,} runs failed, and are blank from there on: run {listed(failures)}. "
            f"Run {first}: {failures[first]}"
        )

    def stacked(members: list[str]) -> Floats:
        """Members are recorded side by side, so this is a view."""
        first = recorded.index(members[0])
        return (
            results.values[first]
            if members[0] in kept
            else np.moveaxis(results.values[first : first + len(members)], 0, -1)
        )

    values = {name: stacked(members) for name, members in kept.items()}
    if matrices:
        compartments = results.values[[recorded.index(name) for name in definition.compartments]]
        values[REPRODUCTION] = matrices.over_time(begun.system.inputs(begun.inputs), times, compartments)
    by_run = fates(definition, begun.start.initial, results, count) if method in RANDOM_METHODS else {}
    if runs is None and rows is None:
        coordinates |= {name: value[0] for name, value in by_run.items()}
        return _dataset(definition, {name: value[0] for name, value in values.items()}, coordinates)
    by_run["run failure" if "failure" in kept else "failure"] = _reasons(count, failures)
    coordinates |= {"run": np.arange(count), **{name: ("run", value) for name, value in by_run.items()}}
    return _dataset(definition, values, coordinates)


def _kept_names(definition: Definition, keep: Iterable[str] | None) -> dict[str, list[str]]:
    """Each name of the file, with the names of its groups."""
    written = definition.written or definition
    whole = with_travel(definition) if definition.regions else definition
    usual = [*written.compartments, *written.outputs, *map(total_column, written.flows)]
    names = usual if keep is None else [keep] if isinstance(keep, str) else list(dict.fromkeys(keep))
    travel = [total_column(flow.partition("[")[0]) for flow in list(whole.flows)[len(definition.flows) :]]
    known = [*usual, *travel, *(name for name in written.parameters if name not in _DIMENSIONS), POPULATION]
    for name in names:
        if name not in known:
            way_out = f"Did you mean {total_column(name)!r}?" if name in written.flows else nearest(name, known)
            raise bad_input("keep", f"unknown name {quoted(name)}", way_out)
    if not names:
        raise bad_input("keep", "the list is empty", "Name at least one compartment, output or flow total.")
    if definition.groups and "group" in names:
        raise bad_input(definition.origin, "the results already have a column 'group'", "Choose another name.")
    return {name: whole.members(name) if definition.groups else [name] for name in names}


def _run_count(runs: int | None, rows: int | None, values_a_run: int, definition: Definition) -> int:
    count = (rows or 1) if runs is None else whole_number(runs, "runs", 1, 10**12)
    if rows is not None and count != rows:
        raise bad_input("runs", f"{count:,} runs, but the table has {rows:,} rows", "Leave out runs: each row is one.")
    size = (
        8
        * count
        * (len(definition.regions.labels) if definition.regions else 1)
        * (values_a_run + len(definition.compartments) + 3)
    )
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
    if definition.regions:
        coordinates["region"] = np.array(definition.regions.labels.names, dtype=object)
    if definition.groups:
        coordinates["group"] = list(definition.groups)
    return coordinates


def _reasons(count: int, failures: Mapping[int, Failure]) -> Any:
    reasons = np.full(count, "", dtype=object)
    for run, failure in failures.items():
        reasons[run] = str(failure)
    return reasons


def _dataset(definition: Definition, values: Mapping[str, Floats], coordinates: dict[str, Any]) -> xr.Dataset:
    dimensions = [name for name in ("run", "day", "region", "group") if name in coordinates]
    compartments = (definition.written or definition).compartments
    variables = {}
    for name, array in values.items():
        is_flow = name.startswith(total_column("")) and name not in (definition.written or definition).formulas
        kind = "compartment" if name in compartments else "flow" if is_flow else "output"
        variables[name] = xr.Variable(dimensions[: array.ndim], array, {"kind": kind}, fastpath=True)
    estimate = {"travel": definition.regions.estimate} if definition.regions and definition.regions.estimate else {}
    return xr.Dataset(variables, coordinates, {"model": definition.name, **estimate})
