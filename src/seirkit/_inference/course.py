"""A model's course over time, as a function of its fitted values."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.failures import Failure, explain_failures
from seirkit._engine.gradients import Gradients
from seirkit._engine.layout import FINISHED, OUTCOME, STALLED, Results, Settings
from seirkit._engine.program import build_program
from seirkit._engine.solve import make_batch, solve
from seirkit._model.definition import Definition
from seirkit._model.start import Restarts, Start, prepare
from seirkit._model.system import lower

_DIFFERENCE = 1e-5


class Course:
    """A point has a value for each of the definition's fitted names."""

    def __init__(self, definition: Definition, recorded: Sequence[str], settings: Settings, last_day: int) -> None:
        self.names, self.recorded, self.settings = list(definition.fitted), list(recorded), settings
        self.system, self.days = lower(definition, frozenset(self.names)), np.arange(last_day + 1.0)
        self.program = build_program(self.system, tuple(recorded))
        self.needs_rescue = self.system.has_thresholds
        self.used_differences = False
        self._prepare: Callable[[Mapping[str, Floats], int], Start] = functools.partial(prepare, self.system)

    def given(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, points.T, strict=True))

    def check(self, point: Floats) -> Failure | None:
        """Slow methods for stiff runs are used from here on only if this point needs them."""
        self.needs_rescue |= STALLED in self._solve(point[None], self.settings)[1].outcomes[:, OUTCOME]
        start, results = self._solve(point[None], self.settings)
        if not start.faults:
            self._prepare = Restarts(self.system, self.given(point[None]))
        return {**explain_failures(self.system.definition, self.settings, results), **start.faults}.get(0)

    def values(self, points: Floats, settings: Settings | None = None) -> Floats:
        """By recorded name, point and day. A point at which the model fails is NaN."""
        results = self._solve(points, settings or self.settings)[1]
        results.values[:, results.outcomes[:, OUTCOME] != FINISHED] = np.nan
        return results.values

    def with_slopes(self, point: Floats) -> tuple[Floats, Floats]:
        """The values by name and day, and their derivatives by name, fitted value and day."""
        # The moment at which a threshold is crossed moves too, and the exact derivatives would miss that.
        if not self.needs_rescue and not self._prepare(self.given(point[None]), 1).faults:
            exact = self._gradients(self.given(point[None]))
            if exact is not None:
                return exact
        steps = np.diag(_DIFFERENCE * np.where(point == 0, 1e-2, np.abs(point)))
        values = self.values(point + np.vstack([0 * point, steps, -steps]), self.settings._replace(tolerance=1e-10))
        middle, (above, below) = values[:, :1], np.split(values[:, 1:], 2, axis=1)
        self.used_differences |= bool(np.isfinite(middle).all())
        with np.errstate(invalid="ignore"):
            rises = np.where(
                np.isnan(below), above - middle, np.where(np.isnan(above), middle - below, (above - below) / 2)
            )
        return middle[:, 0], np.nan_to_num(rises) / steps.diagonal()[:, None]

    @functools.cached_property
    def _gradients(self) -> Gradients:
        return Gradients(self.system, self.names, self.recorded, self.settings, self.days)

    def _solve(self, points: Floats, settings: Settings) -> tuple[Start, Results]:
        start = self._prepare(self.given(points), len(points))
        batch = make_batch(self.program, start.values, start.initial, len(points), self.days)
        return start, solve(self.program, batch, settings, self.days, None, start.faults.keys(), self.needs_rescue)
