"""The public simulate: check its arguments, and run the batch whole, in parts or as a stream."""

import functools
from collections.abc import Iterable

import numpy as np
import xarray as xr

from seirkit import _limits
from seirkit._arguments import whole_number
from seirkit._cluster import Scheduler, is_on_cluster, on_cluster, piece_size
from seirkit._engine.core.methods import check_method, solver_options
from seirkit._errors import bad_input, gathered_warnings, nearest, quoted, warn
from seirkit._files import FilePath
from seirkit._model.expand.travel_flows import with_travel
from seirkit._model.language.definition import POPULATION, Definition, total_column
from seirkit._model.model import Model, definition_of
from seirkit._observation.unknowns import check_noise_is_given
from seirkit._simulation.chunks import Chunk, Failures, SimulationSpec, Values
from seirkit._simulation.dataset import check_last_date, dataset
from seirkit._simulation.parameter_table import Table, read_run_table
from seirkit._simulation.reports import Observing, report_columns
from seirkit._simulation.streaming import can_stream, streamed_summary
from seirkit._simulation.summary import one_run_error, summarize
from seirkit._spelling import spelled

_DIMENSIONS = ("day", "date", "run", "region")
_MESSAGE_BYTES = 50_000_000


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
    summary: bool = False,
    scheduler: Scheduler = None,
    observe: bool = False,
    period: int | None = None,
) -> xr.Dataset:
    """Run a model from day 0, once or as a batch, and give its state on each day.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        days: The last day to simulate.
        parameters: Values that replace the model's parameters or initial values, by name. A DataFrame, or a dict that
            holds sequences, makes a batch with one run for each row. A name like "I[young]" or "I@Wuhan" sets some
            labels of a stratum, or one region.
        keep: The names to return. By default they are the compartments, the outputs, `new_FLOW` for each flow, and the
            parameters that drift. Other parameters can be kept too.
        method: For the differential equations, "adaptive", "rk4", "euler" or "homotopy". For a Markov chain of whole
            people, "gillespie" or "binomial".
        step: The longest step, in days. By default it is 0.25 for "rk4" and "binomial", 32 for "adaptive", and
            otherwise 1.
        tolerance: The relative error that "adaptive" allows in each step.
        runs: Make a batch of this many runs with the same values.
        threads: The number of threads. By default there is one for each core.
        seed: With the run's number, it fixes every draw of a Markov chain or a random walk.
        order: The order of the series of "homotopy". By default it is 8.
        hbar: That series' control of convergence, between -2 and 0. By default it is -1.
        reproduction: Whether to add `R(t)`, from the next-generation matrix.
        summary: Whether to return only what `summarize` gives. A large batch is then summed up in parts, to save
            memory, unless each run has over 12,500 numbers.
        scheduler: A Dask client, or the address of its scheduler, to spread a batch over a cluster.
        observe: Whether to add what each observation would report, with its delay and noise, under its own name. Give
            any noise that the model leaves to be fitted in `parameters`, like "cases.dispersion".
        period: The days from one such report to the next. By default it is 1.

    Returns:
        A Dataset over `run` (for a batch), `day`, any `region`, and each stratum that a name differs by. If a run of a
        batch fails, it is NaN from then on, a warning names it, and its reason is in the coordinate `failure`. A Markov
        chain with infection also gives each run's `final size`, its `day died out` (NaN if it has not), and whether it
        `died out early`, which means with no more infections than `most infections if early`.

    Raises:
        InputError: The model or an argument is wrong.
        RunError: No run could be finished.

    Examples:
        >>> import seirkit as sk
        >>> run = sk.simulate("seir", days=180)
        >>> int(run["I"].idxmax())  # the day of the peak
        75
        >>> batch = sk.simulate("seir", days=365, parameters={"R0": [1.5, 2.0, 2.5]}, keep=["I"])
        >>> batch["I"].max("day").round(-3).values.tolist()
        [24000.0, 57000.0, 86000.0]
    """
    definition = definition_of(model)
    days = whole_number(days, "days", 0, _limits.DAYS)
    solver = solver_options(method, step, tolerance, days, seed, long_steps=True)
    threads = None if threads is None else whole_number(threads, "threads", 1, _limits.THREADS)
    given, rows = read_run_table(definition, parameters, with_noise=True)
    check_method(method, definition)
    check_last_date(definition, days)
    if period is not None and not observe:
        raise bad_input("period", "this is the period of the reports", f"Add {spelled('--observe', 'observe=True')}.")
    kept, observing = (
        _with_reports(definition, keep, given, period) if observe else (kept_names(definition, keep), None)
    )
    spec = SimulationSpec(definition, days, solver, kept, threads, order, hbar, reproduction, observing)
    count = _run_count(runs, rows)
    is_batch = runs is not None or rows is not None
    if summary and not is_batch:
        raise one_run_error()
    is_streamed = summary and can_stream(spec, count)
    if not is_streamed and (size := count * spec.bytes_a_run) > _limits.OUTPUT_BYTES:
        problem = f"the results would take {size / 1e9:,.1f} GB, over the limit of {_limits.OUTPUT_BYTES / 1e9:g} GB"
        hint = "Ask for fewer runs or days, or keep fewer names." + (
            " Or ask for only a summary." if not summary else ""
        )
        raise bad_input("runs and days", problem, hint)
    with on_cluster(scheduler):
        if is_streamed or (is_batch and is_on_cluster()):
            with gathered_warnings() as cautions:
                result = (streamed_summary if is_streamed else _from_chunks)(spec, given, count)
            for caution in cautions:
                warn(caution)
        else:
            chunk = spec.solve(given, 0, count)
            failures = Failures()
            failures.add(chunk.failures)
            failures.report(count, is_batch=rows is not None)
            result = _labelled(spec, chunk, count if is_batch else None)
    return summarize(result) if summary else result


def _with_reports(
    definition: Definition, keep: Iterable[str] | None, given: Values, period: int | None
) -> tuple[dict[str, list[str]], Observing]:
    """If `keep` names no observation, all of them are drawn."""
    columns = report_columns(definition)
    if not columns:
        hint = (
            f'Say what is reported, like:\n[observations]\ncases = {{ new = "{next(iter(definition.flows), "FLOW")}" }}'
        )
        raise bad_input(definition.origin, "the model has no observations", hint)
    names = None if keep is None else [keep] if isinstance(keep, str) else list(keep)
    others = names and [name for name in names if name not in columns]
    columns = {name: series for name, series in columns.items() if name in (names or ())} or columns
    check_noise_is_given(definition, list(columns.values()), given)
    kept = {} if names and not others else kept_names(definition, others)
    return kept, Observing(columns, 1 if period is None else whole_number(period, "period", 1, 366))


def _from_chunks(spec: SimulationSpec, given: Values, count: int) -> xr.Dataset:
    whole = Chunk(0, {}, {}, {})
    for chunk in spec.in_chunks(
        given, count, piece_size(count, _MESSAGE_BYTES // spec.bytes_a_run), lambda chunk: chunk
    ):
        for arrays, own in ((whole.values, chunk.values), (whole.fates, chunk.fates)):
            for name, array in own.items():
                if name not in arrays:
                    arrays[name] = np.empty((count, *array.shape[1:]), array.dtype)
                arrays[name][chunk.first : chunk.first + len(array)] = array
        whole.failures.update(chunk.failures)
    return _labelled(spec, whole, count)


def _labelled(spec: SimulationSpec, chunk: Chunk, runs: int | None) -> xr.Dataset:
    if runs is None:
        values, ends = ({name: one[0] for name, one in arrays.items()} for arrays in (chunk.values, chunk.fates))
        return dataset(spec.definition, spec.days, values, ends)
    reasons = np.full(runs, "", dtype=object)
    for run, failure in chunk.failures.items():
        reasons[run] = str(failure)
    by_run = chunk.fates | {"run failure" if "failure" in spec.kept else "failure": reasons}
    return dataset(spec.definition, spec.days, chunk.values, by_run, runs)


def kept_names(definition: Definition, keep: Iterable[str] | None) -> dict[str, list[str]]:
    """Each name of the file, with the names of its members."""
    keep = [keep] if isinstance(keep, str) else keep
    names = None if keep is None else tuple(dict.fromkeys(keep))
    return _kept_names(definition, names)


@functools.lru_cache(maxsize=64)
def _kept_names(definition: Definition, keep: tuple[str, ...] | None) -> dict[str, list[str]]:
    written = definition.as_written
    whole = with_travel(definition) if definition.regions else definition
    usual = [*written.compartments, *written.outputs, *map(total_column, written.flows)]
    usual += [name for name in written.walks if name not in _DIMENSIONS]
    usual += [name for name, own in written.entries.items() if any(one.walk for one in own) and name not in usual]
    names = usual if keep is None else list(keep)
    travel = [total_column(whole.written_flow(flow)) for flow in list(whole.flows)[len(definition.flows) :]]
    known = [*usual, *travel, *(name for name in written.parameters if name not in _DIMENSIONS), POPULATION]
    for name in names:
        if name not in known:
            hint = f"Did you mean {total_column(name)!r}?" if name in written.flows else nearest(name, known)
            raise bad_input("keep", f"unknown name {quoted(name)}", hint)
    if not names:
        raise bad_input("keep", "the list is empty", "Name at least one compartment, output or flow total.")
    for name in definition.strata.keys() & names:
        raise bad_input(definition.origin, f"the results already have a column {name!r}", "Choose another name.")
    return {name: whole.members(name) for name in names}


def _run_count(runs: int | None, rows: int | None) -> int:
    count = (rows or 1) if runs is None else whole_number(runs, "runs", 1, _limits.RUNS)
    if rows is not None and count != rows:
        raise bad_input("runs", f"{count:,} runs, but the table has {rows:,} rows", "Leave out runs: each row is one.")
    return count
