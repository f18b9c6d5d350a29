"""Work out each run's constants and initial values, and say what is wrong with any of them."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._errors import InputError, bad_input
from seirkit._model.graph.evaluate import constant_values, schedule_points, side_by_side, updated_values
from seirkit._model.graph.lowering import System
from seirkit._model.graph.nodes import SCHEDULES
from seirkit._model.language.definition import POPULATION, Schedule, observed_column, parts
from seirkit._model.language.expression import Expression

# What subtracting compartments from one another can leave behind, as a share of the population.
ROUNDING = 1e-13
_SHORTEST_PERIOD = 0.01


@dataclass(frozen=True)
class Start:
    values: Mapping[int, Floats]  # By node: one element, or one a run.
    initial: Floats  # A row a run, or one row for all.
    faults: Mapping[int, InputError]  # By run.


def prepare(system: System, given: Mapping[str, Floats], runs: int) -> Start:
    values = constant_values(system.graph, system.inputs(given))
    initial = side_by_side(values[system.named_at_start[name]] for name in system.definition.compartments)
    faults: dict[int, InputError] = {}
    with np.errstate(all="ignore"):
        for wrong, value, place, problem, hint in _checks(system, values, initial, given):
            if wrong.any():
                found = np.broadcast_to(value, runs)
                for run in np.flatnonzero(np.broadcast_to(wrong, runs)).tolist():
                    if run not in faults:
                        shown = f"{found[run]:.6g}".replace("nan", "NaN")
                        faults[run] = bad_input(place, f"{problem} ({shown})", hint)
    return Start(values, np.maximum(initial, 0), faults)


class Restarts:
    """`prepare`, for work that sets the same few names thousands of times. It redoes only what they reach."""

    def __init__(self, system: System, given: Mapping[str, Floats]) -> None:
        """`given` is one set of values without a fault."""
        graph, definition = system.graph, system.definition
        self._system = system
        self._values = prepare(system, given, 1).values
        reached: dict[int, None] = {}
        for node in self._values:
            operation, arguments, payload = graph.nodes[node]
            if (operation == "input" and payload in given) or any(a in reached for a in arguments):
                reached[node] = None
        self._nodes = list(reached)
        self._initial = [system.named_at_start[name] for name in definition.compartments]
        observed = [
            system.named[observed_column(series, key)]
            for series, observation in definition.observations.items()
            for key in observation.quantities
        ]
        signed = [*self._initial, *system.flows_at_start, *system.event_amounts]
        signed += [graph.nodes[node].arguments[0] for node in system.noise_variances.values()]
        self._periods = [period for period, _ in system.event_repeats.values() if period in reached]
        self._signed, self._positive = ([node for node in nodes if node in reached] for nodes in (signed, observed))
        days = (node.arguments[1 : len(node.arguments) // 2 + 1] for node in graph.nodes if node.operation in SCHEDULES)
        self._ordered = [pair for points in days for pair in itertools.pairwise(points) if reached.keys() & pair]

    def __call__(self, given: Mapping[str, Floats], runs: int) -> Start:
        values = updated_values(self._system.graph, self._values, self._nodes, given)

        def joined(nodes: list[int]) -> Floats:
            return np.concatenate([values[node] for node in nodes])

        is_sound = (
            (not self._nodes or np.isfinite(joined(self._nodes)).all())
            and (not self._signed or joined(self._signed).min() >= 0)
            and (not self._positive or joined(self._positive).min() > 0)
            and (not self._periods or joined(self._periods).min() >= _SHORTEST_PERIOD)
            and not any(check[0].any() for check in _walk_checks(self._system, values))
            and all((values[first] < values[second]).all() for first, second in self._ordered)
        )
        if not is_sound:
            return prepare(self._system, given, runs)
        return Start(values, side_by_side(values[node] for node in self._initial), {})


def _checks(
    system: System, values: Mapping[int, Floats], initial: Floats, given: Mapping[str, Floats]
) -> Iterator[tuple[Booleans, Floats, str, str, str]]:
    """The runs that break each rule, and the message. Causes come before their effects."""
    definition, graph = system.definition, system.graph
    formulas = definition.formulas | definition.initial_values
    finite = "Give a finite number; look for a division by zero, or the log or root of a negative number."
    for name, node in system.named_at_start.items():
        formula = formulas.get(name)
        is_fixed = name in definition.initial_values or graph.is_constant(system.named[name])
        if formula is not None and is_fixed:
            hint = "Set it to a finite number." if name in given else finite
            yield ~np.isfinite(values[node]), values[node], formula.place, "the value is not finite", hint
        elif isinstance(formula, Schedule):
            points = [values[a] for a in graph.nodes[node].arguments[1:]]
            for part, point in zip(parts(formula), points, strict=True):
                if part.literal is None:
                    yield ~np.isfinite(point), point, part.place, "the value is not finite", finite
            days = schedule_points(points)[0]
            backwards = np.diff(days, prepend=-np.inf) <= 0
            first = days[np.arange(len(days)), backwards.argmax(axis=1)]
            problem = "a day does not come after the one before it"
            yield (
                np.asarray(backwards.any(axis=1)),
                first,
                f"{formula.place}.at",
                problem,
                "List each day once, in order.",
            )

    slack = ROUNDING * np.abs(initial).sum(axis=1)
    for (name, expression), value in zip(definition.compartments.items(), initial.T, strict=True):
        is_given = name in given or expression.steps[0].name in given.keys() & definition.origins.keys()
        hint = "Set it to 0 or more." if is_given else _check_what(expression)
        yield value < -slack, value, expression.place, "the initial value is negative", hint
    if POPULATION not in formulas:
        total = values[system.named_at_start[POPULATION]]
        yield np.isinf(total), total, f"{definition.origin}, compartments", "the sum is not finite", finite

    for event, day, amount in zip(definition.events, system.event_days, system.event_amounts, strict=True):
        yield ~np.isfinite(values[day]), values[day], event.at.place, "the day is not finite", finite
        if graph.is_constant(amount):
            wrong = ~(np.isfinite(values[amount]) & (values[amount] >= 0))
            problem = "the amount is negative or not finite"
            yield wrong, values[amount], event.move.amount.place, problem, _check_what(event.move.amount)

    for index, (period, end) in system.event_repeats.items():
        every, until = definition.events[index].every, definition.events[index].until
        assert every is not None
        is_sound = (values[period] >= _SHORTEST_PERIOD) & np.isfinite(values[period])
        yield (
            ~is_sound,
            values[period],
            every.place,
            "the value is out of range",
            "Give the days between, from 0.01 up.",
        )
        yield np.isnan(values[end]), values[end], (until or every).place, "the day is not finite", finite
    for name, node in system.noise_variances.items():
        sd = values[graph.nodes[node].arguments[0]]
        hint = "Give the sd of the noise over one day, like 0.2."
        yield ~(np.isfinite(sd) & (sd >= 0)), sd, definition.noises[name].place, "the value is out of range", hint

    for series, observation in definition.observations.items():
        for key, expression in observation.quantities.items():
            node = system.named[observed_column(series, key)]
            is_part = observation.size_formula is not None and key in observation.size_parts
            if key != "level" and not is_part and graph.is_constant(node):
                is_positive = key in (observation.size_key, "delay_sd") or (
                    key == "delay" and "delay_sd" in observation.options
                )
                sound = np.isfinite(values[node]) & (values[node] > 0 if is_positive else values[node] >= 0)
                hint = "Give a finite number above 0." if is_positive else _check_what(expression)
                yield ~sound, values[node], expression.place, "the value is out of range", hint

    yield from _walk_checks(system, values)

    # An event on day 0 changes the state that the first rates see. The solver checks those.
    after_event = (side_by_side(values[day] for day in system.event_days) == 0).any(axis=1)
    for flow, node in zip(definition.flows.values(), system.flows_at_start, strict=True):
        rate = values[node]
        place = flow.amount.place
        yield ~np.isfinite(rate) & ~after_event, rate, place, "the rate is not finite on day 0", finite
        problem = "the rate is negative on day 0"
        yield (rate < -slack) & ~after_event, rate, place, problem, negative_rate_advice(flow.amount)


def _walk_checks(system: System, values: Mapping[int, Floats]) -> Iterator[tuple[Booleans, Floats, str, str, str]]:
    definition = system.definition
    for name, walk in definition.walks.items():
        inside = f"Give a value strictly between {walk.lower:g} and {walk.upper:g}."
        if (walk.lower, walk.upper) == (0, np.inf):
            inside = "Its log drifts, so give a value above 0. For plain steps either way, add bounds = [-inf, inf]."
        places = {key: one.place for key, one in walk.options.items()} | {"value": definition.parameters[name].place}
        for key, place in places.items():
            value = values[system.named[name if key == "value" else observed_column(name, key)]]
            if key == "walk":
                sound, hint = (value >= 0) & (value < np.inf), "Give the sd of a day's step, like 0.05."
            elif key == "revert":
                sound, hint = (
                    (value >= 0) & (value <= 1),
                    "Give the share of the gap that closes each day, from 0 to 1.",
                )
            else:
                sound, hint = (value > walk.lower) & (value < walk.upper), inside
            yield ~sound, value, place, "the value is out of range", hint


def _check_what(expression: Expression) -> str:
    return f"Check the values in {expression.text[:200]}." if expression.names else "Give 0 or more."


def negative_rate_advice(rate: Expression) -> str:
    return f"{_check_what(rate)} To move people the other way, add a flow in that direction."
