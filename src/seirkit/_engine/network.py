"""Solve a batch of runs over regions, one run on each thread at a time."""

import functools
from collections.abc import Collection

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.jit import announcing_compilation
from seirkit._engine.lanes import LANES
from seirkit._engine.layout import (
    BUFFERED_DAYS,
    NOT_STARTED,
    RANDOM_METHODS,
    RETURNED_ROWS,
    Batch,
    Block,
    Results,
    Settings,
    aligned_rows,
    block_heights,
)
from seirkit._engine.network_driver import solve_network
from seirkit._engine.program import Program
from seirkit._engine.solve import chain_for, in_threads, usable_cores
from seirkit._engine.tableau import tableau_for
from seirkit._engine.travel import Network, Work
from seirkit._model.definition import Definition
from seirkit._model.regional import FIRST_ARRIVING, regions_of


def solve_regions(
    definition: Definition,
    program: Program,
    batch: Batch,
    settings: Settings,
    days: Floats,
    threads: int | None,
    skipped: Collection[int],
) -> Results:
    """The batch and the outcomes have a row for each region of each run. The values are by name, run, day and region."""
    regions, is_random = regions_of(definition), settings.method in RANDOM_METHODS
    model, count, table = program.structure._replace(whole_people=is_random), len(regions.labels), regions.timetable
    is_screened = np.array([one.caught_in is not None for one in regions.movers], dtype=bool)
    caught_flows = np.where(is_screened, model.own_flows + 2 * len(is_screened) + np.cumsum(is_screened) - 1, -1)
    with_stops = np.flatnonzero(np.diff(table.first_stops))
    stop_origins = (np.searchsorted(table.firsts[:, :-1].ravel(), with_stops, side="right") - 1) % count
    by_period = np.searchsorted(with_stops, [*table.firsts[:, 0], len(table.travellers)])
    network = Network(count, table, with_stops, stop_origins, by_period, program.rows.first_supplied, caught_flows)

    chain = chain_for(definition, model.flows, settings.seed, batch.runs) if is_random else None
    method = None if is_random else tableau_for(settings.method, settings.step, settings.tolerance)
    exact, stepped = (chain if settings.method == name else None for name in RANDOM_METHODS)
    runs, blocks, cancelled = batch.runs // count, -(-count // LANES), np.zeros(1, dtype=np.int64)
    results = Results(
        days, program.kept, np.empty((len(program.kept), runs, len(days), count)), np.zeros((batch.runs, RETURNED_ROWS))
    )
    heights = block_heights(model, batch.constants.shape[1] + FIRST_ARRIVING + 2 * len(is_screened), program.outputs)

    def stacked(height: int) -> Floats:
        return aligned_rows(blocks * height).reshape(blocks, height, LANES)

    def solve_some(first: int, last: int) -> None:
        fours = (aligned_rows(blocks * 4).reshape(-1, 4) for _ in range(2))
        work = Work(Block(*map(stacked, heights)), stacked(len(is_screened) + 1), *fours)
        buffer = aligned_rows(len(program.kept) * BUFFERED_DAYS)
        solve_run = functools.partial(
            solve_network,
            model,
            batch,
            network,
            method,
            exact,
            stepped,
            settings.step,
            settings.tolerance,
            work,
            buffer,
        )
        if first == last:
            solve_run(results._replace(days=days[:1]), 0, np.ones(1, dtype=np.int64))
        for run in range(first, last):
            if run in skipped:
                results.values[:, run], results.outcomes[run * count : (run + 1) * count, 0] = np.nan, NOT_STARTED
            elif not cancelled[0]:
                solve_run(results, run, cancelled)

    with announcing_compilation():
        solve_some(0, 0)  # Any compiling happens here, where Ctrl-C can reach it.
        in_threads(solve_some, runs, min(-(-runs // (2 * (threads or usable_cores()))), 64), threads, cancelled)
    return results
