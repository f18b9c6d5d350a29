"""When a run must stop: for its events, the points of its schedules, and the switches in its rates."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.batch.discontinuities import conditions, switch_days
from seirkit._engine.batch.event_days import event_days, snapped
from seirkit._engine.codegen.program import Program
from seirkit._model.graph.evaluate import side_by_side


class Timing(NamedTuple):
    """The tables of a Batch that have these names."""

    switches: Floats
    event_days: Floats
    event_firsts: Integers
    point_days: Floats
    point_values: Floats

    def within(self, first: float, last: float) -> "Timing":
        """For some of its days, if all runs share it. Each run would otherwise search the switches from the first."""
        begin, end = np.searchsorted(self.switches[0], [first, last], side="right")
        return self._replace(switches=np.append(self.switches[0, begin:end], np.inf)[None])


def timing_of(program: Program, values: Mapping[int, Floats], first: float, last: float) -> Timing:
    system = program.system
    events, firsts = np.empty((1, 0)), np.zeros(1, dtype=np.int64)
    if system.event_days:
        events, firsts = event_days(system, values, first, last)
    point_days, point_values, distinct_days = _fixed_points(program) or _points(program, values)

    switches = np.full((1, 1), np.inf)
    if tables := [one for one in (events, distinct_days, *switch_days(system, values, first, last)) if one.size]:
        height = max(map(len, tables))
        switches = np.hstack([np.broadcast_to(table, (height, table.shape[1])) for table in (*tables, switches)])
        switches = np.ascontiguousarray(np.sort(np.where(np.isnan(switches), np.inf, switches), axis=1))
    return Timing(switches, events, firsts[None], point_days, point_values)


def timing_inputs(program: Program) -> set[str]:
    """The names that can change a Timing."""
    system = program.system
    roots = [*system.event_days, *(node for pair in system.event_repeats.values() for node in pair)]
    roots += [node for own in program.schedules for node in own]
    roots += [node for _, *sides in conditions(system) for node in sides]
    nodes = (system.graph.nodes[node] for node in system.graph.needed_for(roots))
    return {str(node.payload) for node in nodes if node.operation == "input"}


def _points(program: Program, values: Mapping[int, Floats]) -> tuple[Floats, Floats, Floats]:
    """The days and the values of all the schedules; and those days with no repeats."""
    days = [node for points in program.schedules for node in points[: len(points) // 2]]
    levels = [node for points in program.schedules for node in points[len(points) // 2 :]]
    point_days, point_values, distinct = (
        side_by_side(values[node] for node in nodes) for nodes in (days, levels, dict.fromkeys(days))
    )
    return snapped(point_days), point_values, snapped(distinct)


@functools.lru_cache(maxsize=64)
def _fixed_points(program: Program) -> tuple[Floats, Floats, Floats] | None:
    """Where all are plain numbers, as from a long table, a filter need not lay them out again for each day."""
    nodes = program.system.graph.nodes
    points = {node for own in program.schedules for node in own}
    if any(nodes[node].operation != "number" for node in points):
        return None
    return _points(program, {node: np.array([float(nodes[node].payload)]) for node in points})
