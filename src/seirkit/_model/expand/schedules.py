"""Turn schedules that repeat, are smooth or come from a table into plain ones, and formulas of them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._model.expand.steps import ZERO, Steps, added, applied, minus, name_steps, number_steps, times
from seirkit._model.graph.evaluate import OPERATIONS
from seirkit._model.language.definition import TIME, Definition, Formula, Schedule
from seirkit._model.language.expression import Expression, literal

# A known number, or one for each region; or the steps of a formula.
Value = Floats | Steps


def expand_schedules(definition: Definition) -> Definition:
    special = {
        name: one for name, one in definition.parameters.items() if isinstance(one, Schedule) and not one.is_plain
    }
    if not special:
        return definition
    parameters = dict(definition.parameters)
    table_ends = dict(definition.table_ends)
    by_region = dict(definition.by_region)
    for name, schedule in special.items():
        writer = _Writer(name, schedule)
        parameters[name] = writer.formula()
        parameters |= writer.helpers
        by_region |= writer.by_region
        if schedule.table and schedule.table.must_cover_run:
            last = added([schedule.at[-1].steps, number_steps(schedule.table.reach)])
            table_ends[name] = Expression(schedule.table.origin, 0, schedule.place, last)
    return replace(definition, parameters=parameters, table_ends=table_ends, by_region=by_region)


class _Writer:
    def __init__(self, name: str, schedule: Schedule) -> None:
        self.name = name
        self.schedule = schedule
        self.helpers: dict[str, Formula] = {}
        self.by_region: dict[str, tuple[str, Mapping[str, float]]] = {}
        self.regional = schedule.table.by_region if schedule.table else {}
        self.days = [_value(one) for one in schedule.at]
        self.values = [_value(one) for one in schedule.values]
        if self.regional:
            self.values = list(np.array(list(self.regional.values())).T)

    def formula(self) -> Formula:
        schedule = self.schedule
        if schedule.every:
            return self._expression(self._periodic(_value(schedule.every)))
        if schedule.between != "smooth" and not (schedule.before or schedule.after):
            return self._plain(self.days, self.values, schedule.between)
        if schedule.between == "smooth":
            steps = self._smooth()
        else:
            steps = self._helper("within its table", self._plain(self.days, self.values, schedule.between))
        time = name_steps(TIME)
        if schedule.before:
            steps = applied("if_else", applied("<", time, schedule.at[0].steps), schedule.before.steps, steps)
        if schedule.after and schedule.table:
            end = added([schedule.at[-1].steps, number_steps(schedule.table.reach)])
            is_over = applied(">=" if schedule.table.reach else ">", time, end)
            steps = applied("if_else", is_over, schedule.after.steps, steps)
        return self._expression(steps)

    def _smooth(self) -> Steps:
        """Each coefficient of the cubics is a step schedule. A first piece is added, which is flat."""
        flat = np.zeros(1)
        slopes = [flat, *self._inner_slopes(self.days, self.values), flat][: len(self.days)]
        pieces = [
            [self.values[0], flat, flat, flat],
            *self._cubics(self.days, self.values, slopes),
            [self.values[-1], flat, flat, flat],
        ]
        days = [self._do("-", self.days[0], np.ones(1)), *self.days]
        origin = self._helper("since", self._plain(days, days, "step"))
        coefficients = [
            self._helper(f"power {power}", self._plain(days, own, "step"))
            for power, own in enumerate(zip(*pieces, strict=True))
        ]
        return self._polynomial(coefficients, minus(name_steps(TIME), origin))

    def _periodic(self, period: Value) -> Steps:
        """Each coefficient is chosen by comparing the time within the period."""
        days = [*self.days, self._do("+", self.days[0], period)]
        values = [*self.values, self.values[0]]
        self._helper("days", self._plain(days, [np.zeros(1)] * len(days), "step"))  # So that their order is checked.
        since = applied("mod", minus(name_steps(TIME), self._steps(days[0])), self._steps(period))
        phase = self._helper("phase", self._expression(since))
        offsets = [self._do("-", day, days[0]) for day in self.days]

        def chosen(by_piece: Sequence[Value]) -> Steps:
            steps = list(self._steps(by_piece[-1]))
            choices = [
                (*applied("<", phase, self._steps(end)), *self._steps(one))
                for end, one in zip(offsets[1:], by_piece, strict=False)
            ]
            return (*itertools.chain(*choices), *steps, *applied("if_else", (), (), ()) * len(choices))

        pieces: list[list[Value]] = [[value] for value in self.values]
        if self.schedule.between == "linear":
            pieces = [[value, slope] for value, slope in zip(self.values, self._secants(days, values), strict=True)]
        elif self.schedule.between == "smooth":
            earlier = self._do("-", self.days[-1], period)
            slopes = self._inner_slopes([earlier, *days], [self.values[-1], *values])
            pieces = self._cubics(days, values, [*slopes, slopes[0]])
        return self._polynomial([chosen(own) for own in zip(*pieces, strict=True)], minus(phase, chosen(offsets)))

    def _polynomial(self, coefficients: Sequence[Steps], since: Steps) -> Steps:
        total = ZERO
        for coefficient in reversed(coefficients):
            total = added([coefficient, times(since, total)])
        return total

    def _secants(self, days: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        return [self._do("/", rise, run) for rise, run in zip(self._gaps(values), self._gaps(days), strict=True)]

    def _gaps(self, values: Sequence[Value]) -> list[Value]:
        return [self._do("-", later, earlier) for earlier, later in itertools.pairwise(values)]

    def _inner_slopes(self, days: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        """A weighted harmonic mean of the secants, or 0 at a turn: nothing overshoots (Fritsch and Butland, 1984)."""
        do = self._do
        slopes = []
        pairs = zip(itertools.pairwise(self._gaps(days)), itertools.pairwise(self._secants(days, values)), strict=True)
        for (before, after), (left, right) in pairs:
            both = do("+", before, after)
            of_left, of_right = do("+", both, after), do("+", both, before)
            product = do("*", left, right)
            mean = do(
                "/",
                do("*", do("+", of_left, of_right), product),
                do("+", do("*", of_left, right), do("*", of_right, left)),
            )
            slopes.append(do("if_else", do(">", product, np.zeros(1)), mean, np.zeros(1)))
        return slopes

    def _cubics(self, days: Sequence[Value], values: Sequence[Value], slopes: Sequence[Value]) -> list[list[Value]]:
        """Hermite's, by the power of the time since the piece began."""
        do = self._do
        pieces = []
        for k, (length, secant) in enumerate(zip(self._gaps(days), self._secants(days, values), strict=True)):
            first, last = do("-", slopes[k], secant), do("-", slopes[k + 1], secant)
            both = do("+", first, last)
            square = do("negate", do("/", do("+", both, first), length))
            pieces.append([values[k], slopes[k], square, do("/", do("/", both, length), length)])
        return pieces

    def _do(self, operation: str, *arguments: Value) -> Value:
        if any(isinstance(one, tuple) for one in arguments):
            return applied(operation, *map(self._steps, arguments))
        with np.errstate(all="ignore"):
            return OPERATIONS[operation](*arguments)

    def _steps(self, value: Value) -> Steps:
        """Numbers that differ by region become a parameter, which the regions give their values."""
        if isinstance(value, tuple):
            return value
        is_first_of_regional = bool(self.regional) and not self.by_region
        if len(value) < len(self.regional) or not self.regional or (np.ptp(value) == 0 and not is_first_of_regional):
            return number_steps(value[0])
        assert self.schedule.table is not None
        (step,) = steps = self._helper(f"value {len(self.by_region) + 1}", literal(value[0], self.schedule.place))
        self.by_region[step.name] = self.schedule.table.origin, dict(zip(self.regional, value.tolist(), strict=True))
        return steps

    def _helper(self, words: str, formula: Formula) -> Steps:
        self.helpers[name := f"{self.name}, {words}"] = formula
        return name_steps(name)

    def _expression(self, steps: Steps) -> Expression:
        return Expression(self.name, 0, self.schedule.place, steps)

    def _plain(self, days: Sequence[Value], values: Sequence[Value], between: str) -> Schedule:
        at, levels = (tuple(self._expression(self._steps(one)) for one in side) for side in (days, values))
        return Schedule(at, levels, between, self.schedule.place)


def _value(expression: Expression) -> Value:
    return expression.steps if expression.literal is None else np.array([expression.literal])
