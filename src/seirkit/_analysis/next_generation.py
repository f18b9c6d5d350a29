"""Reproduction numbers from the next-generation matrix (van den Driessche and Watmough, 2002)."""

import functools
from collections.abc import Mapping

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.algebra import Algebra
from seirkit._model.definition import OUTSIDE
from seirkit._model.evaluate import values_at
from seirkit._model.system import System
from seirkit._model.transmission import find_transmission, per_person

Entries = dict[tuple[int, int], int]  # The node at each row and column that is not zero.

_NUMBERS_AT_ONCE = 500_000


class NextGeneration:
    """F holds the new infections that each infected person causes a day, and V their other moves."""

    def __init__(self, system: System) -> None:
        self.definition = definition = system.definition
        self.infections, self.infected = find_transmission(definition)
        if not self.infected:
            way_out = 'If it has one, name it at the top of the file: infections = ["FLOW"]'
            raise bad_input(definition.origin, "no flow looks like an infection, so there is no R0 or R(t)", way_out)
        self.graph = system.graph.copy()
        algebra, place = Algebra(self.graph), {compartment: k for k, compartment in enumerate(self.infected)}
        self.new: Entries = {}
        self.moves: Entries = {}
        for flow, (rate, (source, target)) in enumerate(zip(system.flows, definition.flow_ends, strict=True)):
            if source not in place and target not in place:
                continue
            gains, add = (self.new, algebra.plus) if flow in self.infections else (self.moves, algebra.minus)
            for compartment, factor in per_person(algebra, system, rate, place, source).items():
                for entries, end, combine in ((gains, target, add), (self.moves, source, algebra.plus)):
                    if end in place:
                        cell = place[end], place[compartment]
                        entries[cell] = combine(entries.get(cell, algebra.zero), factor)

    def numbers(self, inputs: Mapping[str, Floats], days: Floats, state: Floats) -> Floats:
        """The spectral radius of F V^-1 in each case: a column of `state`. It is infinite if nobody ever leaves."""
        size, cases = len(self.infected), state.shape[1]
        roots, found = [*self.new.values(), *self.moves.values()], np.empty(cases)
        at_once = max(1, _NUMBERS_AT_ONCE // size**2)
        for first in range(0, cases, at_once):
            part = slice(first, first + at_once)
            given = {name: value[part] if len(value) > 1 else value for name, value in inputs.items()}
            values = iter(values_at(self.graph, roots, given, {"time": days[part]}, state[:, part]))
            matrices = np.zeros((2, len(found[part]), size, size))
            for matrix, entries in zip(matrices, (self.new, self.moves), strict=True):
                for row, column in entries:
                    matrix[:, row, column] = next(values)
            found[part] = _spectral_radius(matrices[0], matrices[1])
        return np.where(np.isnan(state).any(axis=0), np.nan, found)

    def over_time(self, inputs: Mapping[str, Floats], days: Floats, compartments: Floats) -> Floats:
        """R(t) by run and day, from the compartments by name, run and day."""
        count, runs, _ = compartments.shape
        repeated = {name: np.repeat(value, len(days)) if len(value) > 1 else value for name, value in inputs.items()}
        return self.numbers(repeated, np.tile(days, runs), compartments.reshape(count, -1)).reshape(runs, -1)

    def before_outbreak(self, initial: Floats) -> Floats:
        """The initial values, by compartment and run, with everyone sent back to where they were susceptible."""
        state = initial.copy()
        for compartment, homes in self._homes.items():
            if homes:
                weights = initial[homes] + (initial[homes].sum(axis=0) == 0)
                state[homes] += initial[compartment] * weights / weights.sum(axis=0)
            if homes or compartment in self.infected:
                state[compartment] = 0
        return state

    @functools.cached_property
    def _homes(self) -> dict[int, list[int]]:
        """For each other compartment, the nearest susceptible ones upstream."""
        ends = self.definition.flow_ends
        sources = {ends[flow][0] for flow in self.infections} - {OUTSIDE, *self.infected}

        def nearest(compartment: int, among: set[int]) -> list[int]:
            seen = {compartment}
            while seen.isdisjoint(among) and (fresh := {a for a, b in ends if b in seen} - seen - {OUTSIDE}):
                seen |= fresh
            return sorted(seen & among)

        # The recovered can be a source too, of reinfection. Only the infected lead there, and from another source.
        recovered = {
            one
            for one in sources
            if {a for a, b in ends if b == one} <= set(self.infected) and any(b == one for _, b in ends)
        }
        susceptible = sources - {one for one in recovered if nearest(one, sources - recovered)}
        return {one: nearest(one, susceptible) for one in set(range(len(self.definition.compartments))) - susceptible}


def _spectral_radius(new: Floats, moves: Floats) -> Floats:
    radius = np.full(len(new), np.nan)
    sound = np.isfinite(new + moves).all(axis=(1, 2))
    new, moves = new[sound], moves[sound]
    # A trace of an exit keeps V invertible. Where it decides the answer, there is no way out.
    scale = np.abs(moves).max(axis=(1, 2), keepdims=True) + np.abs(new).max(axis=(1, 2), keepdims=True) + 1e-100
    with np.errstate(divide="ignore"):
        is_singular = np.linalg.slogdet(moves).sign[:, None, None] == 0
    moves = moves + is_singular * 1e-15 * scale * np.eye(moves.shape[1])
    rows = np.flatnonzero(new.any(axis=(0, 2)))
    matrix = np.linalg.solve(moves.swapaxes(1, 2), new[:, rows].swapaxes(1, 2))[:, rows]
    found = np.abs(matrix[..., 0] if len(rows) == 1 else np.linalg.eigvals(matrix)).max(axis=1, initial=0)
    radius[sound] = np.where(found > 1e11, np.inf, found)
    return radius
