"""A model's trajectories, as a function of its fitted values."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from seirkit._arrays import Floats, Numbers
from seirkit._engine.batch.gradients import Gradients
from seirkit._engine.core.buffers import OUTCOME, STALLED, SolverOptions
from seirkit._engine.failures import Failure
from seirkit._engine.run import Runs, Solved, set_up, solve_all
from seirkit._model.graph.initial_state import Restarts, Start, prepare
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition
from seirkit._model.priors import fitted_names

_DIFFERENCE = 1e-5
_MOST_NODES_FOR_GRADIENTS = 50_000  # With their derivatives, more would be too long for one kernel.


class Trajectories:
    """A point has a value for each of the definition's fitted names."""

    def __init__(
        self, definition: Definition, recorded: Sequence[str], solver: SolverOptions, moments: Numbers
    ) -> None:
        """Each whole day is recorded up to the last of the `moments`, and so are they."""
        self.definition = definition
        self.names = fitted_names(definition)
        self.recorded = list(recorded)
        self.system = lower(definition, frozenset(definition.fitted))
        self.days = np.union1d(np.arange(int(moments.max()) + 1.0), moments[moments > 0])
        self.solver = solver
        self.needs_rescue = self.system.has_thresholds
        self.used_differences = False
        self._prepare: Callable[[Mapping[str, Floats], int], Start] = functools.partial(prepare, self.system)

    def given(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, points.T, strict=True))

    def check(self, point: Floats) -> Failure | None:
        """Slow methods for stiff runs are used from here on only if this point needs them."""
        self.needs_rescue |= STALLED in self._solve(point[None], self.solver).results.outcomes[:, OUTCOME]
        failure = self._solve(point[None], self.solver).failures.get(0)
        if not failure and not self.definition.regions:
            self._prepare = Restarts(self.system, self.given(point[None]))
        return failure

    def values(self, points: Floats, solver: SolverOptions | None = None) -> Floats:
        """By recorded name, point, day and any region. A point at which the model fails is NaN."""
        _, results, failures = self._solve(points, solver or self.solver)
        results.values[:, list(failures)] = np.nan
        return results.values

    def with_sensitivities(self, point: Floats) -> tuple[Floats, Floats]:
        """The values by name and day, and their derivatives by name, fitted value and day."""
        # The moment at which a threshold is crossed moves too, and the exact derivatives would miss that.
        is_large = len(self.system.graph.nodes) > _MOST_NODES_FOR_GRADIENTS
        if (
            not (self.needs_rescue or self.definition.regions or is_large)
            and not self._prepare(self.given(point[None]), 1).faults
        ):
            exact = self._gradients(self.given(point[None]))
            if exact is not None:
                return exact
        steps = np.diag(_DIFFERENCE * np.where(point == 0, 1e-2, np.abs(point)))
        values = self.values(
            point + np.vstack([0 * point, steps, -steps]),
            self.solver._replace(tolerance=1e-8 if self.definition.regions else 1e-10),
        )
        middle = values[:, :1]
        above, below = np.split(values[:, 1:], 2, axis=1)
        self.used_differences |= bool(np.isfinite(middle).all())
        with np.errstate(invalid="ignore"):
            rises = np.where(
                np.isnan(below), above - middle, np.where(np.isnan(above), middle - below, (above - below) / 2)
            )
        return middle[:, 0], np.nan_to_num(rises) / steps.diagonal().reshape(-1, *[1] * (rises.ndim - 2))

    @functools.cached_property
    def _gradients(self) -> Gradients:
        return Gradients(self.system, self.names, self.recorded, self.solver, self.days)

    def runs(self, points: Floats) -> Runs:
        given = self.given(points)
        if self.definition.regions:
            return set_up(self.definition, given, len(points))
        return Runs(self.definition, len(points), self.system, given, self._prepare(given, len(points)))

    def _solve(self, points: Floats, solver: SolverOptions) -> Solved:
        return solve_all(self.runs(points), self.recorded, solver, self.days, None, self.needs_rescue)
