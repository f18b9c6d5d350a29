"""Warn of simulations that finished, but may not be what the user meant."""

from collections.abc import Collection

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.layout import (
    CULPRIT,
    FASTEST_EXIT,
    FINISHED,
    OUTCOME,
    SLID,
    SLIDING_STEP,
    Batch,
    Results,
    Settings,
)
from seirkit._engine.program import build_program
from seirkit._engine.solve import make_batch, solve
from seirkit._errors import warn
from seirkit._model.definition import Definition, total_column
from seirkit._model.start import Start
from seirkit._model.system import System

# As a share of a compartment's peak.
_NOTABLE_ERROR = {"euler": 0.1, "rk4": 0.1, "homotopy": 0.001}
_NOTABLE_LENGTHENING = 0.1


def check_model_timing(system: System, batch: Batch) -> None:
    definition, graph = system.definition, system.graph
    for event, days in zip(definition.events, batch.event_days.T, strict=True):
        if days.min() < 0:
            start = f"the start on {definition.start}" if definition.start else "day 0"
            date = f" ({np.datetime64(definition.start) + int(max(days.min() // 1, -1e6))})" if definition.start else ""
            warn(f"{event.at.place}: day {days.min():g}{date} is before {start}, so this event is left out.")
    for node in graph.needed_for(system.flows):
        operation, arguments, _ = graph.nodes[node]
        if operation == "==" and any(graph.nodes[a].operation == "side" for a in arguments):
            warn(
                f"{definition.origin}, flows: t == ... holds only for an instant, so it moves nobody. "
                "For the whole of day 50, write (50 <= t < 51), or use an event."
            )


def check_outputs(definition: Definition, names: list[str], results: Results, failed: Collection[int]) -> None:
    solved = {*definition.compartments, *map(total_column, definition.flows)}
    for name, values in zip(names, results.values, strict=True):
        if name not in solved:
            undefined = ~np.isfinite(values)
            undefined[list(failed)] = False
            if undefined.any():
                values[undefined] = np.nan
                days = np.flatnonzero(undefined.any(axis=0))
                later = f" and {len(days) - 1:,} later days" if len(days) > 1 else ""
                warn(f"{definition.origin}: {name} has no finite value on day {days[0]}{later}, and is blank there.")


def check_fixed_step(
    system: System, start: Start, runs: int, settings: Settings, days: Floats, failed: Collection[int]
) -> None:
    """A fixed step has no error control, so solve one run again with it and compare."""
    if settings.method not in _NOTABLE_ERROR:
        return
    run = next(run for run in range(runs) if run not in failed)
    names = tuple(system.definition.compartments)
    program = build_program(system, names)
    values = {node: value[min(run, len(value) - 1)][None] for node, value in start.values.items()}
    batch = make_batch(program, values, start.initial[min(run, len(start.initial) - 1)][None], 1, days)
    fixed, exact = (
        solve(program, batch, one, days).values[:, 0] for one in (settings, Settings("adaptive", 1.0, 1e-6))
    )
    known = np.isfinite(exact)
    peaks = np.where(known, np.maximum(exact, fixed), 0).max(axis=1)
    errors = np.where(known, np.abs(fixed - exact), 0).max(axis=1) / np.where(peaks > 0, peaks, 1)
    if errors.max() > _NOTABLE_ERROR[settings.method]:
        name = names[errors.argmax()]
        warn(
            f"With a step of {settings.step:g}, {name} is off the equations' exact solution by up to "
            f"{errors.max():.1%} of its peak. Unless you mean that, use the method 'adaptive' or a shorter step."
        )


def check_binomial_step(settings: Settings, results: Results) -> None:
    """People leave only at the end of a step, so they stay half a step too long, and infect too many."""
    exits = float(np.median(results.outcomes[:, FASTEST_EXIT]))
    if exits > 2 * _NOTABLE_LENGTHENING:
        warn(
            f"With a step of {settings.step:g}, the shortest stay in a compartment lasts "
            f"{exits / -np.expm1(-exits) - 1:.0%} longer than the model's rates say. Unless you mean that, use a "
            f"step under {2 * _NOTABLE_LENGTHENING * settings.step / exits:.2g}, or the method 'gillespie'."
        )


def check_sliding(definition: Definition, results: Results) -> None:
    if ((results.outcomes[:, OUTCOME] == FINISHED) & (results.outcomes[:, CULPRIT] == SLID)).any():
        warn(
            f"{definition.origin}: a rate flips back and forth on a threshold, so fixed steps of {SLIDING_STEP:g} "
            "days were used, which give about three digits. For speed and accuracy, smooth it: write "
            "sigmoid((I - 100) / 5) in place of (I > 100)."
        )
