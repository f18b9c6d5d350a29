"""Solve a batch of runs over regions, one run on each thread at a time."""

import functools
from collections.abc import Callable, Collection

import numpy as np

from seirkit._arrays import Floats
from seirkit._cluster import usable_cores
from seirkit._engine.batch.solve import chain_for, in_threads
from seirkit._engine.codegen.program import Program
from seirkit._engine.core.buffers import (
    BUFFERED_DAYS,
    NOT_STARTED,
    Batch,
    Block,
    RawSolution,
    SolverOptions,
    aligned_rows,
    block_heights,
    new_outcomes,
)
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._engine.core.simd import LANES
from seirkit._engine.network.driver import solve_network
from seirkit._engine.network.travel import Network, NetworkBuffers
from seirkit._engine.ode.tableau import tableau_for
from seirkit._model.expand.travel_flows import FIRST_ARRIVING, with_bans_on
from seirkit._model.language.definition import Definition, Regions

# Work on fewer routes and days than this is over before anyone would press Ctrl-C.
_BRIEF_WORK = 5_000_000


def solve_regions(
    definition: Definition,
    regions: Regions,
    program: Program,
    batch: Batch,
    options: SolverOptions,
    days: Floats,
    threads: int | None,
    skipped: Collection[int],
) -> RawSolution:
    """The batch and outcomes have a row for each region of each run. Values are by name, run, day and region."""
    is_stochastic = options.method in STOCHASTIC_METHODS
    model = program.structure._replace(whole_people=is_stochastic)
    count = len(regions.labels)
    network = _network(regions, model.own_flows, program.rows.first_supplied)
    chain = chain_for(definition, program) if is_stochastic else None
    method = None if is_stochastic else tableau_for(options.method, options.step, options.tolerance)
    exact, stepped = (chain if options.method == name else None for name in ("gillespie", "binomial"))
    runs = batch.runs // count
    blocks = -(-count // LANES)
    cancelled = np.zeros(1, dtype=np.int64)
    results = RawSolution(
        days,
        program.kept,
        np.empty((len(program.kept), runs, len(days), count)),
        new_outcomes(model, batch.runs, options),
    )
    heights = block_heights(model, batch.constants.shape[1] + FIRST_ARRIVING + 2 * len(regions.movers), program.outputs)

    def stacked(height: int) -> Floats:
        return aligned_rows(blocks * height).reshape(blocks, height, LANES)

    def solve_some(first: int, last: int) -> None:
        fours = aligned_rows(blocks * 4).reshape(blocks, LANES, 4), aligned_rows(4).reshape(LANES, 4)
        work = NetworkBuffers(Block(*map(stacked, heights)), stacked(len(regions.movers) + 4), *fours, aligned_rows(4))
        buffer = aligned_rows(len(program.kept) * BUFFERED_DAYS)
        solve_run = functools.partial(
            solve_network, model, batch, network, method, exact, stepped, options.step, options.tolerance, work, buffer
        )
        if first == last:
            solve_run(results._replace(days=days[:1]), 0, np.ones(1, dtype=np.int64))
        for run in range(first, last):
            if run in skipped:
                results.values[:, run] = np.nan
                results.outcomes[run * count : (run + 1) * count, 0] = NOT_STARTED
            elif not cancelled[0]:
                solve_run(results, run, cancelled)

    if (
        runs == 1
        and not is_stochastic
        and len(days) * (len(network.inbound_places) + 30 * count) < _BRIEF_WORK * min(options.step, 1.0)
    ):
        solve_some(0, runs)
        return results
    solve_some(0, 0)  # Any compiling happens here, where Ctrl-C can reach it.
    in_threads(solve_some, runs, min(-(-runs // (2 * (threads or usable_cores()))), 64), threads, cancelled)
    return results


def solve_by_bans(
    regions: Regions, ban_days: Floats, batch: Batch, skipped: Collection[int], solve: Callable[..., RawSolution]
) -> RawSolution:
    """The runs whose bans fall on the same days share a timetable, and are solved together."""
    count = len(regions.labels)
    distinct, which = np.unique(ban_days, axis=0, return_inverse=True)
    whole = None
    for number, days in enumerate(distinct.tolist()):
        runs = np.flatnonzero(which == number)
        cases = (runs[:, None] * count + np.arange(count)).ravel()
        own_skipped = {k for k, run in enumerate(runs.tolist()) if run in skipped}
        part = solve(regions=with_bans_on(regions, tuple(days)), batch=batch.part(cases), skipped=own_skipped)
        if len(distinct) == 1:
            return part
        if whole is None:
            values = np.empty((len(part.values), len(ban_days), *part.values.shape[2:]))
            whole = part._replace(values=values, outcomes=np.empty((batch.runs, part.outcomes.shape[1])))
        whole.values[:, runs] = part.values
        whole.outcomes[cases] = part.outcomes
    assert whole is not None
    return whole


@functools.lru_cache(maxsize=4)
def _network(regions: Regions, own_flows: int, first_supplied: int) -> Network:
    table = regions.timetable
    count = len(regions.labels)
    periods = len(table.outflows)
    slots = LANES * -(-count // LANES)
    period, origins = np.divmod(np.arange(periods * count).repeat(np.diff(table.firsts).ravel()), count)
    cells = period * slots + table.destinations
    order = np.argsort(cells, kind="stable")
    sizes = np.bincount(cells, minlength=periods * slots)
    firsts = np.append(0, np.cumsum(-(-sizes // 4) * 4))
    unpadded = np.cumsum(sizes) - sizes
    places = (firsts[:-1] - unpadded)[cells[order]] + np.arange(len(order))
    inbound_origins = np.zeros(firsts[-1], dtype=np.uint32)
    travellers = np.zeros(firsts[-1])
    inbound_origins[places] = origins[order]
    travellers[places] = table.travellers[order]

    is_screened = np.array([one.caught_in is not None for one in regions.movers], dtype=bool)
    with_stops = np.flatnonzero(np.diff(table.first_stops))
    return Network(
        regions=count,
        timetable=table,
        first_inbound=firsts[slots * np.arange(periods)[:, None] + np.arange(slots + 1)],
        inbound_places=4 * inbound_origins,
        inbound_travellers=travellers,
        with_stops=with_stops,
        stop_origins=origins[with_stops],
        first_with_stops=np.searchsorted(with_stops, [*table.firsts[:, 0], len(table.travellers)]),
        first_supplied=first_supplied,
        caught_flows=np.where(is_screened, own_flows + 2 * len(is_screened) + np.cumsum(is_screened) - 1, -1),
    )
