"""Set up a run for the solver of derivatives: its stops, and how fast each one moves."""

from collections.abc import Mapping, Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.batch.discontinuities import conditions, switch_days
from seirkit._engine.batch.event_days import snapped
from seirkit._engine.batch.sensitivity_driver import RECORD, SWITCH, Stops, TangentBuffers, solve_tangents
from seirkit._engine.batch.solve import make_batch
from seirkit._engine.codegen.program import build_program
from seirkit._engine.core.buffers import INPUT_SCHEDULES, SIDE_OF_SPAN, STAGES, Batch, SolverOptions, aligned_rows
from seirkit._engine.core.simd import LANES
from seirkit._engine.ode.tableau import tableau_for
from seirkit._model.graph.derivatives import tangents
from seirkit._model.graph.evaluate import constant_values, values_at
from seirkit._model.graph.forward_sensitivity import change_in, with_changes
from seirkit._model.graph.lowering import System
from seirkit._model.language.definition import total_column

_TOLERANCE = 1e-8
_SAME_MOMENT = 1e-9


class Gradients:
    def __init__(
        self, system: System, varied: Sequence[str], recorded: Sequence[str], options: SolverOptions, days: Floats
    ) -> None:
        definition = system.definition
        state = [*definition.compartments, *map(total_column, definition.flows)]
        outputs = tuple(name for name in recorded if name not in set(state))
        self._plain, self._varied, self._days = system, varied, days
        self._system, seeds, self._initial = with_changes(system, tuple(varied), outputs)
        self._program = build_program(self._system, (*outputs, *map(change_in, outputs)))
        rows = [*state, *map(change_in, state), *outputs, *map(change_in, outputs)]
        self._kept = np.array([rows.index(name) for name in [*recorded, *map(change_in, recorded)]], dtype=np.int64)
        self._heights = len(rows), 2 * max(len(state), len(definition.events)), 2 * len(state) * STAGES

        graph = self._system.graph
        points = {day for nodes in self._program.schedules for day in nodes[: len(nodes) // 2]}
        self._points = list(points)
        moments = [*system.event_days, *(period for period, _ in system.event_repeats.values()), *points]
        self._shifts = dict(zip(moments, tangents(graph, moments, seeds), strict=True))
        # A condition g(t, p) = 0 moves at the rate -(dg/dp) / (dg/dt).
        time = graph.add("time")
        gaps = [graph.substitute(graph.add("-", a, b), {graph.add("side"): time}) for _, a, b in conditions(system)]
        by_values = tangents(graph, gaps, {leaf: change for leaf, change in seeds.items() if leaf != time})
        self._crossings = list(zip(by_values, tangents(graph, gaps, {time: graph.number(1)}), strict=True))

        self._method = tableau_for(options.method, options.step, _TOLERANCE)

    def __call__(self, given: Mapping[str, Floats]) -> tuple[Floats, Floats] | None:
        """The values by name and day, and their derivatives by name, varied value and day; or None on failure."""
        found = []
        for first in range(0, max(1, len(self._varied)), LANES):
            directions = np.eye(len(self._varied), LANES, -first)
            inputs = self._system.inputs({**given, **dict(zip(map(change_in, self._varied), directions, strict=True))})
            results = self._solve(inputs)
            if results is None or not np.isfinite(results).all():
                return None
            found.append(results.transpose(1, 2, 0))
        values, changes = np.split(np.concatenate(found, axis=1), 2)
        return values[:, 0], changes[:, : len(self._varied)]

    def _solve(self, inputs: Mapping[str, Floats]) -> Floats | None:
        values = constant_values(self._system.graph, inputs)
        model = self._program.structure
        batch = make_batch(self._program, values, np.zeros((1, 1)), LANES, self._days)
        first_constant = INPUT_SCHEDULES + 3 * len(model.schedules)
        work = TangentBuffers(*map(aligned_rows, (first_constant + batch.constants.shape[1], *self._heights)))
        work.inputs[first_constant:] = batch.constants.T
        for row, node in enumerate(self._initial):
            work.values[row] = values[node]
        results = np.empty((len(self._days), len(self._kept), LANES))
        finished = solve_tangents(
            model, batch, self._method, self._stops(inputs, values, batch), work, self._kept, results
        )
        return results if finished else None

    def _stops(self, inputs: Mapping[str, Floats], values: Mapping[int, Floats], batch: Batch) -> Stops:
        graph = self._system.graph
        last = self._days[-1]
        still = np.zeros(LANES)
        stops = [(snapped(values[day])[0], SWITCH, values[self._shifts[day]] + still) for day in self._points]
        for event, start in enumerate(self._plain.event_days):
            for day in batch.event_days[0, batch.event_firsts[0, event] : batch.event_firsts[0, event + 1]]:
                shift = values[self._shifts[start]] + still
                if event in self._plain.event_repeats and day <= last:
                    period = self._plain.event_repeats[event][0]
                    shift += np.round((day - values[start]) / values[period]) * values[self._shifts[period]]
                stops.append((day, event, shift))
        for nodes, table in zip(self._crossings, switch_days(self._plain, values, 0, last), strict=True):
            for day in table[0][(table[0] > 0) & (table[0] <= last)]:
                shift = still
                if nodes[0] != graph.number(0):
                    by_values, by_time = values_at(graph, nodes, inputs, {"time": np.array([day])})
                    shift = still - by_values / by_time if by_time.all() else still
                stops.append((day, SWITCH, shift))
        # A condition on a step schedule switches when that does, and so moves with it.
        moving = [day for day, _, shift in stops if shift.any()]
        stops = [
            (day, action, shift if day else still)
            for day, action, shift in stops
            if 0 <= day <= last
            and (action != SWITCH or shift.any() or all(abs(day - other) > _SAME_MOMENT for other in moving))
        ]
        days = np.concatenate([[stop[0] for stop in stops], self._days])
        actions = np.array([stop[1] for stop in stops] + [RECORD] * len(self._days), dtype=np.int64)
        shifts = np.vstack([*(stop[2] for stop in stops), np.zeros((len(self._days), LANES))])
        order = np.lexsort((actions, actions == RECORD, days))
        days = days[order]
        following = np.append(days, last + 1)[np.searchsorted(days, days + _SAME_MOMENT)]
        return Stops(days, shifts[order], days + SIDE_OF_SPAN * (following - days), actions[order])
