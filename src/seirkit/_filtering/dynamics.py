"""An ensemble on the engine, moved on a day at a time.

Arrays end with two axes: site and member. A site is one place, or one region of a model with regions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.failures import Failure
from seirkit._engine.run import advance, initial_state, set_up
from seirkit._model.language.definition import Definition
from seirkit._simulation.walks import with_walks_as_inputs

# Far under the noise in any count.
_SOLVER = SolverOptions("adaptive", 1.0, 1e-5)


def region_count(definition: Definition) -> int:
    return len(definition.regions.labels) if definition.regions else 1


class Dynamics:
    def __init__(
        self, definition: Definition, shape: tuple[int, int], values: Mapping[str, Floats], recorded: Sequence[str]
    ) -> None:
        """`values` take the place of the model's. With regions, the sites are one or more whole sets of them."""
        self.definition = definition
        self.shape = shape
        self.recorded = list(dict.fromkeys(recorded)) or list(definition.compartments)[:1]
        self._regions = region_count(definition)
        runs = set_up(definition, {}, shape[0] * shape[1] // self._regions)
        runs = with_walks_as_inputs(runs.with_inputs({name: self._by_case(one) for name, one in values.items()}))
        self.faults = runs.by_run(runs.start.faults)  # Of members whose values make no sense on day 0.
        self._runs = runs._replace(start=replace(runs.start, faults={}))
        self._state = initial_state(runs, _SOLVER)
        self._known: dict[str, tuple[Floats, Floats]] = {}
        self.failure: Failure | None = None  # The latest.

    def _by_case(self, values: Floats) -> Floats:
        """The engine's order is by run, and then by region."""
        values = np.broadcast_to(values, (*values.shape[:-2], *self.shape))
        split = values.reshape(*values.shape[:-2], -1, self._regions, self.shape[1])
        return split.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)

    def _by_site(self, values: Floats) -> Floats:
        if values.shape[-1] == 1:
            return values[..., None]
        split = values.reshape(*values.shape[:-1], -1, self.shape[1], self._regions)
        return split.swapaxes(-1, -2).reshape(*values.shape[:-1], *self.shape)

    def value(self, name: str) -> Floats:
        """Of a constant, as it stands. It is the same array for as long as it has not changed."""
        by_case = self._runs.value(name)
        if name not in self._known or self._known[name][0] is not by_case:
            self._known[name] = by_case, self._by_site(by_case)
        return self._known[name][1]

    @property
    def inputs(self) -> dict[str, Floats]:
        """All that has been given in place of the model's values."""
        return {name: self._by_site(one) for name, one in self._runs.inputs.items()}

    @property
    def initial_people(self) -> Floats:
        """By compartment. They are NaN for a member with a fault."""
        people = self._state.compartments.copy()
        people[list(self.faults)] = np.nan
        return self._by_site(people.reshape(-1, people.shape[-1]).T)

    def begin(self, day: int, people: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The people after that day's events, and what is recorded of them."""
        self._state = self._state._replace(day=float(day))
        return self._advance(people, [day])

    def step(self, people: Floats, values: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """Through the next day, with these values. A member that fails is NaN."""
        self._runs = self._runs.revalued({name: self._by_case(one) for name, one in values.items()})
        return self._advance(people, [self._state.day, self._state.day + 1])

    def _advance(self, people: Floats, days: Sequence[float]) -> tuple[Floats, dict[str, Floats]]:
        compartments = self._by_case(people).T.reshape(self._state.compartments.shape)
        state = self._state._replace(compartments=compartments, memory=np.nan_to_num(self._state.memory))
        self._state, solved = advance(self._runs, state, np.array(days, dtype=np.float64), self.recorded)
        self.failure = next(iter(solved.failures.values()), self.failure)
        rows = self._by_site(solved.results.values[:, :, -1].reshape(len(self.recorded), -1))
        people = self._by_site(self._state.compartments.reshape(-1, len(people)).T)
        return people, dict(zip(self.recorded, rows, strict=True))
