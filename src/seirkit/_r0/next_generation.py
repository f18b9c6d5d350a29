"""Reproduction numbers from the next-generation matrix (van den Driessche and Watmough, 2002)."""

import collections
import contextlib
import functools
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.graph.algebra import Algebra
from seirkit._model.graph.evaluate import values_at
from seirkit._model.graph.lowering import System
from seirkit._model.graph.nodes import OF_PERIOD
from seirkit._model.graph.transmission import Forms, find_transmission, per_person
from seirkit._model.language.definition import OUTSIDE, Origin

REPRODUCTION = "R(t)"  # Its name among the outputs.
Entries = dict[tuple[int, int], int]  # The node at each row and column that is not zero.

_NUMBERS_AT_ONCE = 500_000
_VALUES_AT_ONCE = 20_000_000
_MOST_CALLS = 3_000


class NextGeneration:
    """F holds the new infections that each infected person causes a day, and V their other moves."""

    def __init__(self, system: System) -> None:
        self.definition = definition = system.definition
        self.infections, self.infected = find_transmission(definition)
        if not self.infected:
            hint = 'If it has one, name it at the top of the file: infections = ["FLOW"]'
            raise bad_input(definition.origin, "no flow looks like an infection, so there is no R0 or R(t)", hint)
        self.graph = system.graph.copy()
        algebra = Algebra(self.graph)
        place = {compartment: k for k, compartment in enumerate(self.infected)}
        self.new: Entries = {}
        self.moves: Entries = {}
        known: Forms = {}
        infections = set(self.infections)
        for flow, (rate, (source, target)) in enumerate(zip(system.flows, definition.flow_ends, strict=True)):
            if source not in place and target not in place:
                continue
            gains, add = (self.new, algebra.plus) if flow in infections else (self.moves, algebra.minus)
            for compartment, factor in per_person(algebra, system, rate, place, source, known).items():
                for entries, end, combine in ((gains, target, add), (self.moves, source, algebra.plus)):
                    if end in place:
                        cell = place[end], place[compartment]
                        entries[cell] = combine(entries.get(cell, algebra.zero), factor)

    @functools.cached_property
    def strains(self) -> dict[str, list[int]]:
        """The infected of each declared strain. Or else the sets that do not lead to each other, if several."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        strata = self.definition.strata
        compartments = list(self.definition.compartments)
        origins = [self.definition.origin_of(compartments[k]) for k in self.infected]
        if declared := {name for one in origins for name, _ in one.strata if strata[name].is_strain}:
            return {
                ", ".join(strata.spelled(cell)): [
                    row for row, k in enumerate(self.infected) if self.definition.is_selected(compartments[k], cell)
                ]
                for cell in strata.cells(declared)
            }
        names = [one.name for one in origins]
        firsts = [(row, names.index(name)) for row, name in enumerate(names)]
        rows, columns = zip(*self.new, *self.moves, *firsts, *(pair[::-1] for pair in firsts), strict=True)
        links = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(names), len(names)))
        sets = connected_components(links, connection="strong")[1]
        spreading = {sets[row] for row, column in self.new if sets[row] == sets[column]}
        members = sorted(np.flatnonzero(sets == one).tolist() for one in spreading)
        return {names[one[0]]: one for one in members} if len(members) > 1 else {}

    @property
    def is_periodic(self) -> bool:
        nodes = self.graph.nodes
        used = self.graph.needed_for([*self.new.values(), *self.moves.values()])
        waves = [
            node for node in used if nodes[node].operation in ("sin", "cos") or nodes[node][::2] == ("floor", OF_PERIOD)
        ]
        return any(nodes[node].operation in ("time", "side") for node in self.graph.needed_for(waves))

    def with_mean_rates(self, inputs: Mapping[str, Floats], state: Floats) -> float:
        """For one case, with F and V averaged over ten years."""
        days = np.arange(0.5, 3650)
        parts = self.matrices(inputs, days, np.repeat(state[:, None], len(days), axis=1))
        sums = np.sum([[matrix.sum(axis=0) for matrix in pair] for pair in parts], axis=0)
        return float(spectral_radius(sums[:1] / len(days), sums[1:] / len(days))[0])

    def numbers(self, inputs: Mapping[str, Floats], days: Floats, state: Floats, strain: str | None = None) -> Floats:
        """The spectral radius of F V^-1 in each case: a column of `state`. It is infinite if nobody ever leaves."""
        return self._numbers(inputs, days, state, [strain])[0]  # type: ignore[no-any-return]

    def _numbers(
        self, inputs: Mapping[str, Floats], days: Floats, state: Floats, strains: Sequence[str | None]
    ) -> Floats:
        """By strain and case. None is all strains."""
        parts = []
        for new, moves in self.matrices(inputs, days, state):
            blocks = (np.ix_(range(len(new)), self.strains[one], self.strains[one]) if one else ... for one in strains)
            parts.append([spectral_radius(new[block], moves[block]) for block in blocks])
        return np.where(np.isnan(state).any(axis=0), np.nan, np.hstack(parts))

    def matrices(self, inputs: Mapping[str, Floats], days: Floats, state: Floats) -> Iterator[tuple[Floats, Floats]]:
        """F and V, for some of the cases at a time."""
        size = len(self.infected)
        roots = [*self.new.values(), *self.moves.values()]
        places = np.array([(k, *cell) for k, entries in enumerate((self.new, self.moves)) for cell in entries]).reshape(
            -1, 3
        )
        which, rows, columns = places.astype(np.int64).T
        at_once = max(1, _NUMBERS_AT_ONCE // size**2)
        # Going through a large graph costs the same for one case as for a hundred.
        evaluated_at_once = max(at_once, min(_VALUES_AT_ONCE // len(self.graph.nodes), _NUMBERS_AT_ONCE // size))
        for first in range(0, len(days), evaluated_at_once):
            part = slice(first, first + evaluated_at_once)
            given = {name: value[part] if len(value) > 1 else value for name, value in inputs.items()}
            values = values_at(self.graph, roots, given, {"time": days[part]}, state[:, part])
            values = np.broadcast_to(values, (len(roots), len(days[part])))
            for begin in range(0, values.shape[1], at_once):
                own = values[:, begin : begin + at_once]
                matrices = np.zeros((2, own.shape[1], size, size))
                matrices[which, :, rows, columns] = own
                yield matrices[0], matrices[1]

    def over_time(
        self, inputs: Mapping[str, Floats], days: Floats, compartments: Floats, strains: Sequence[str | None] = (None,)
    ) -> Floats:
        """R(t) for each of the `strains`, from the compartments, which are by name, run, day and perhaps region.

        An input is by case, or if it drifts, is like one compartment.
        """
        shape = compartments.shape[1:]

        def by_case(values: Floats) -> Floats:
            return np.broadcast_to(values.reshape(shape[0], -1, *shape[2:]), shape).ravel()

        repeated = {name: by_case(value) if value.size > 1 else value.ravel() for name, value in inputs.items()}
        times = np.broadcast_to(days.reshape(-1, *[1] * len(shape[2:])), shape).ravel()
        return self._numbers(repeated, times, compartments.reshape(len(compartments), -1), strains).reshape(-1, *shape)

    def before_outbreak(self, initial: Floats) -> Floats:
        """The initial values, by compartment and run, with all who have been infected made susceptible again."""
        state = initial.copy()
        for compartment, homes in self._homes.items():
            if homes:
                weights = initial[homes] + (initial[homes].sum(axis=0) == 0)
                state[homes] += initial[compartment] * weights / weights.sum(axis=0)
            if homes or compartment in self.infected:
                state[compartment] = 0
        return state

    def settled(self, system: System, inputs: Mapping[str, Floats], state: Floats) -> Floats | None:
        """Where births, deaths and vaccination would take one state, at the rates of day 0 and with no infection."""
        from scipy.integrate import solve_ivp

        infected = set(self.infected)
        flows = [flow for flow, ends in enumerate(self.definition.flow_ends) if infected.isdisjoint(ends)]
        rates = [system.flows[flow] for flow in flows]
        if not flows:
            return state if state.sum() > 1e-6 else None
        balance = np.zeros((len(state) + 1, len(flows)))
        for column, flow in enumerate(flows):
            balance[list(self.definition.flow_ends[flow]), column] = -1, 1

        def derivatives(_: float, people: Floats) -> Floats:
            if next(calls) > min(_MOST_CALLS, 50 * _MOST_CALLS // len(flows)):
                raise OverflowError
            return balance[:-1] @ values_at(system.graph, rates, inputs, {"time": np.zeros(1)}, people[:, None])[:, 0]

        calls = itertools.count()
        scale = max(1.0, float(state.sum()))
        with contextlib.suppress(OverflowError, ValueError), warnings.catch_warnings(action="ignore"):
            path = solve_ivp(derivatives, (0, 1e6), state, "LSODA", [5e5, 1e6], rtol=1e-8, atol=1e-10 * scale).y
            if (
                np.shape(path) == (len(state), 2)
                and np.allclose(path[:, 0], path[:, 1], atol=1e-7 * scale)
                and path.sum() > 1e-6 * scale
            ):
                return np.asarray(path[:, -1])
        return None

    @functools.cached_property
    def _homes(self) -> dict[int, list[int]]:
        """For each compartment that infection leads to, the nearest susceptible ones upstream."""
        definition = self.definition
        sources = {definition.flow_ends[flow][0] for flow in self.infections} - {OUTSIDE, *self.infected}
        origins = [*map(definition.origin_of, definition.compartments), Origin("")]
        # Nobody is taken back to an earlier age, or to before a vaccination.
        ends = [
            (a, b)
            for a, b in definition.flow_ends
            if origins[a].name != origins[b].name or origins[a].strata == origins[b].strata
        ]
        upstream: dict[int, set[int]] = collections.defaultdict(set)
        for source, target in ends:
            upstream[target].add(source)

        def nearest(compartment: int, among: set[int]) -> list[int]:
            seen = {compartment}
            while seen.isdisjoint(among) and (fresh := {a for b in seen for a in upstream[b]} - seen - {OUTSIDE}):
                seen |= fresh
            return sorted(seen & among)

        # The recovered can be a source too, of reinfection. Only the infected lead there, and from another source.
        recovered = {one for one in sources if upstream[one] and upstream[one] <= set(self.infected)}
        susceptible = sources - {one for one in recovered if nearest(one, sources - recovered)}
        after = set(self.infected)
        while fresh := {b for a, b in ends if a in after} - after - susceptible - {OUTSIDE}:
            after |= fresh
        return {one: nearest(one, susceptible) for one in after}


def spectral_radius(new: Floats, moves: Floats) -> Floats:
    """rho(F V^-1) for each case. `new` is F and `moves` is V, each by case, row and column."""
    radius = np.full(len(new), np.nan)
    sound = np.isfinite(new + moves).all(axis=(1, 2))
    new = new[sound]
    moves = moves[sound]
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
