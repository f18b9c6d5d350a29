"""Warn of simulations that finished, but may not be what the user meant."""

import functools
from collections.abc import Callable, Collection, Mapping

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.codegen.program import build_program
from seirkit._engine.core.buffers import (
    CULPRIT,
    FASTEST_EXIT,
    FINISHED,
    OUTCOME,
    SLID,
    SLIDING_STEP,
    Batch,
    RawSolution,
    SolverOptions,
)
from seirkit._engine.run import Runs, set_up, solve_all
from seirkit._errors import listed, warn
from seirkit._model.expand.travel_flows import days_of_bans, with_bans_on
from seirkit._model.graph.lowering import System
from seirkit._model.graph.mean_field import with_mean_binomial_step
from seirkit._model.language.definition import Definition

# As a share of a compartment's peak.
_NOTABLE_ERROR = {"euler": 0.1, "rk4": 0.1, "homotopy": 0.001}
_NOTABLE_LENGTHENING = 0.1
_NEGLIGIBLE_EXITS = 0.005


def check_model_timing(system: System, batch: Batch) -> None:
    definition = system.definition
    firsts = batch.event_days[:, batch.event_firsts[0, :-1]].T if definition.events else ()
    for event, days in {
        event.at.place: (event, days) for event, days in zip(definition.events, firsts, strict=True)
    }.values():
        if days.min() < 0:
            start = f"the start on {definition.start}" if definition.start else "day 0"
            date = f" ({np.datetime64(definition.start) + int(max(days.min() // 1, -1e6))})" if definition.start else ""
            warn(f"{event.at.place}: day {days.min():g}{date} is before {start}, so this event is left out.")
    if _tests_for_an_instant(system):
        warn(
            f"{definition.origin}, flows: t == ... holds only for an instant, so it moves nobody. "
            "For the whole of day 50, write (50 <= t < 51), or use an event."
        )


@functools.lru_cache(maxsize=64)
def _tests_for_an_instant(system: System) -> bool:
    graph = system.graph
    nodes = graph.nodes
    sides = [
        side
        for node in graph.needed_for(system.flows)
        if nodes[node].operation == "=="
        for side in nodes[node].arguments
    ]
    # So does mod(t, 7) == 0, but not floor(t) == 50.
    moving = graph.needed_for(sides, lambda node: nodes[node].operation not in ("+", "-", "*", "/"))
    return any(nodes[node].operation == "side" for node in moving)


def check_outputs(definition: Definition, names: list[str], results: RawSolution, failed: Collection[int]) -> None:
    outputs = {*definition.formulas}
    for name, values in zip(names, results.values, strict=True):
        if name in outputs and not np.isfinite(values).all():
            undefined = ~np.isfinite(values)
            undefined[list(failed)] = False
            if undefined.any():
                values[undefined] = np.nan
                days = np.flatnonzero(undefined.any(axis=(0, *range(2, undefined.ndim))))
                later = f" and {len(days) - 1:,} later days" if len(days) > 1 else ""
                text = f"{definition.origin}: {name} has no finite value on day {days[0]}{later}, and is blank there."
                differs = bool((undefined != undefined[:1]).any())
                warn(text + (" That is in some runs only, and a summary uses the rest." if differs else ""))


def check_fixed_step(
    runs: Runs,
    given: Mapping[str, Floats],
    solver: SolverOptions,
    days: Floats,
    failed: Collection[int],
    equip: Callable[[System], System],
) -> None:
    """A fixed step has no error control, so solve one run again with it and compare."""
    if solver.method not in _NOTABLE_ERROR:
        return
    alone = _alone(runs, given, failed)
    names = list(runs.definition.compartments)
    fixed, exact = (
        solve_all(one, names, way, days).results.values.reshape(len(names), len(days), -1).sum(axis=2)
        for one, way in ((alone.refitted(equip), solver), (alone, SolverOptions("adaptive", 1.0, 1e-6)))
    )
    known = np.isfinite(exact)
    peaks = np.where(known, np.maximum(exact, fixed), 0).max(axis=1)
    errors = np.where(known, np.abs(fixed - exact), 0).max(axis=1) / np.where(peaks > 0, peaks, 1)
    if errors.max() > _NOTABLE_ERROR[solver.method]:
        name = names[errors.argmax()]
        warn(
            f"With a step of {solver.step:g}, {name} is off the equations' exact solution by up to "
            f"{errors.max():.1%} of its peak. Unless you mean that, use the method 'adaptive' or a shorter step."
        )


def check_binomial_step(
    runs: Runs, given: Mapping[str, Floats], solver: SolverOptions, results: RawSolution, failed: Collection[int]
) -> None:
    """People leave only at the end of a step, so they stay half a step too long, and infect too many."""
    if solver.method != "binomial":
        return
    exits = float(np.median(results.outcomes[:, FASTEST_EXIT]))
    advice = "Unless you mean that, use a shorter step, or 'gillespie'."
    if exits > _NEGLIGIBLE_EXITS and not runs.definition.regions:
        # Where R is near 1, a slightly longer stay can double the outbreak.
        alone = _alone(runs, given, failed)
        names = list(runs.definition.compartments)
        proportional = tuple(map(bool, build_program(alone.system, tuple(names)).structure.proportional))
        average = alone.refitted(lambda system: with_mean_binomial_step(system, proportional))
        stepped, exact = (
            solve_all(one, names, way, results.days, rescue=False).results.values[:, 0].max(axis=1)
            for one, way in (
                (average, solver._replace(method="homotopy")),
                (alone, SolverOptions("adaptive", 1.0, 1e-6)),
            )
        )
        errors = np.nan_to_num(stepped - exact) / np.fmax(exact, 10)
        if abs(error := errors[worst := np.abs(errors).argmax()]) > _NOTABLE_ERROR["euler"]:
            warn(
                f"With a step of {solver.step:g}, the peak of {names[worst]} is {abs(error):.0%} too "
                f"{'high' if error > 0 else 'low'} on average. {advice}"
            )
            return
    if exits > 2 * _NOTABLE_LENGTHENING:
        warn(
            f"With a step of {solver.step:g}, the shortest stay in a compartment lasts "
            f"{exits / -np.expm1(-exits) - 1:.0%} longer than the model's rates say. {advice}"
        )


def _alone(runs: Runs, given: Mapping[str, Floats], failed: Collection[int]) -> Runs:
    run = next(run for run in range(runs.size) if run not in failed)
    return set_up(runs.definition, {name: value[min(run, len(value) - 1)][None] for name, value in given.items()}, 1)


def check_sliding(definition: Definition, results: RawSolution) -> None:
    if ((results.outcomes[:, OUTCOME] == FINISHED) & (results.outcomes[:, CULPRIT] == SLID)).any():
        warn(
            f"{definition.origin}: a rate flips back and forth on a threshold, so fixed steps of {SLIDING_STEP:g} "
            "days were used, which give about three digits. For speed and accuracy, smooth it: write "
            "sigmoid((I - 100) / 5) in place of (I > 100)."
        )


def check_travel(runs: Runs, days: int) -> None:
    if not (regions := runs.definition.regions):
        return
    if regions.estimate:
        warn(f"The travel is not data: it was {regions.estimate}.")
    elif regions.scale is None and len(regions.movers) > 1:
        if regions.movable_bans:
            regions = with_bans_on(regions, tuple(days_of_bans(regions, runs.system, runs.start, runs.size)[0]))
        table = regions.timetable
        count = len(regions.labels)
        lengths = np.diff(table.begins.clip(0, days))
        arriving = np.bincount(
            table.destinations, table.travellers * lengths.repeat(table.firsts[:, -1] - table.firsts[:, 0]), count
        )
        people = np.broadcast_to(runs.start.initial.sum(axis=1), runs.size * count)[:count]
        if len(drained := np.flatnonzero(lengths @ table.outflows - arriving > 0.5 * people + 1e-6)):
            names = listed(regions.labels.names[k] for k in drained)
            warn(
                f"More leave than arrive: by day {days}, travel takes over half of the people of {names}. Check "
                "that it runs both ways."
            )
