"""Rewrite a model so that a scenario's changes are part of it.

A parameter keeps its name, so that draws, tables and values still reach it. Its uses are pointed at a new one, which
is the old with the change. The new names hold a space, which no user's name can.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seirkit._errors import bad_input
from seirkit._model.graph.evaluate import number_of
from seirkit._model.language.definition import POPULATION, TIME, Definition, Event, Observation, Schedule, Transfer
from seirkit._model.language.expression import Expression, Operation, literal, made, sum_of
from seirkit._model.language.names import reached
from seirkit._model.model import Model, definition_of, document_of, rewritten
from seirkit._scenarios.changes import Intervention

Formula = Expression | Schedule
Part = str | float | Operation | Expression
_PLUS = Operation("+", 2)
_MINUS = Operation("-", 2)
_TIMES = Operation("*", 2)
_CHOOSE = Operation("if_else", 3)
_ABOVE = Operation(">", 2)
_EQUALS = Operation("==", 2)
_MOMENT = 1e-6  # In days.


def substituted(expression: Expression, meaning: Callable[[str], Expression | None]) -> Expression:
    found = [meaning(step.name) if step.operation == "name" else None for step in expression.steps]
    pieces = (one.steps if one else (step,) for step, one in zip(expression.steps, found, strict=True))
    return replace(expression, steps=tuple(step for piece in pieces for step in piece))


def _each_part(formula: Formula, change: Callable[[Expression], Expression]) -> Formula:
    if isinstance(formula, Expression):
        return change(formula)
    return replace(formula, at=tuple(map(change, formula.at)), values=tuple(map(change, formula.values)))


def of_all_groups(expression: Expression, definition: Definition) -> Expression:
    """From the names of the model's file to those of `definition`, with each compartment summed over the groups."""

    def meaning(name: str) -> Expression | None:
        assert definition.written is not None
        members = definition.members(name)
        formula = definition.written.formulas.get(name)
        if members == [name] or name == POPULATION:
            return None
        if name in definition.written.compartments or name == "population":
            return sum_of("", "", members)
        if not isinstance(formula, Expression) or formula.literal is not None:
            raise bad_input(expression.place, f"{name} differs by group", "Use compartments, and shared parameters.")
        return substituted(formula, meaning)

    return substituted(expression, meaning) if definition.written else expression


def in_model_days(change: Intervention, today: int, is_put_off: bool) -> Intervention:
    """For a change whose days count from the model's day `today`. A day that the model names is its own."""

    def day(expression: Expression) -> Expression:
        return expression if expression.names else literal(number_of(expression) + today, expression.place)

    def timed(expression: Expression) -> Expression:
        return substituted(expression, {TIME: made("", "", TIME, float(today), _MINUS)}.get)

    def formula(value: Formula) -> Formula:
        return timed(value) if isinstance(value, Expression) else replace(value, at=tuple(map(day, value.at)))

    begin = change.begin or (literal(0, change.place) if is_put_off else None)
    events = [
        Event(one.at if change.when else day(one.at), replace(one.move, amount=timed(one.move.amount)))
        for one in change.events
    ]
    return replace(
        change,
        set={name: formula(value) for name, value in change.set.items()},
        scale={name: formula(value) for name, value in change.scale.items()},
        events=tuple(events),
        begin=begin and day(begin),
        end=change.end and day(change.end),
        when=change.when and timed(change.when),
        off_when=change.off_when and timed(change.off_when),
    )


def with_changes(
    model: Model, changes: Sequence[tuple[Intervention, float, float]], days: int, today: int | None = None
) -> Model:
    """Each comes with the share of its strength to take it at, and the days to put it off by.

    Runs that go on from the day `today` still need the model's observations, and that day's events are past.
    """
    if not changes:
        return model
    rewrite = _Rewrite(model, days, today)
    for change, strength, delay in changes:
        rewrite.add(change, strength, delay)
    return rewrite.model()


class _Rewrite:
    def __init__(self, model: Model, days: int, today: int | None) -> None:
        self._model = model
        self._today = today
        self._days = [(today or 0) + day + (_MOMENT if today is not None and not day else 0) for day in range(days)]
        definition = definition_of(model)
        written = definition.written or definition
        self._written = replace(written, observations={} if today is None else written.observations, regions=None)
        self._keys: dict[str, Any] = {
            key: copy.copy(one) for key, one in document_of(model).items() if key in ("groups", "regions")
        }
        self._masks: dict[str, tuple[str, ...]] = {}
        self._switches: dict[str, tuple[Expression, Expression | None]] = {}
        self._timers: dict[str, str] = {}  # Each counts the days for which its switch has been on.
        self._renamed: list[tuple[str, str]] = []
        self._travel: list[Expression] = []

    def _new(self, words: str, formula: Formula) -> str:
        name = f"{words} {len(self._written.parameters)}"
        self._written = replace(self._written, parameters={**self._written.parameters, name: formula})
        return name

    def _number(self, value: Formula | float) -> Part:
        """As a parameter, a number can change without compiling again."""
        if isinstance(value, Expression) and value.literal is None:
            return value
        return self._new("value", value if isinstance(value, Expression | Schedule) else literal(value, ""))

    def add(self, change: Intervention, strength: float, delay: float) -> None:
        def joined(*steps: Part) -> Expression:
            return made(change.place, "the scenario's change", *steps)

        share, later = self._number(strength), self._number(delay)
        within = self._product(self._where(change))
        period: list[list[Part]] = []
        for day, comparison in ((change.begin or (literal(0, "") if delay else None), ">="), (change.end, "<")):
            period += [[TIME, self._number(day), later, _PLUS, Operation(comparison, 2)]] if day else []
        if change.when:
            switch = self._new("switch", literal(0, change.place))
            self._switches[switch] = joined(change.when, *self._product(period), _TIMES), change.off_when
            period.append([switch, 0.5, _ABOVE])
            if change.events:
                timer = self._new("timer", literal(0, change.place))
                self._timers[timer] = switch
        is_on = self._product([*period, within])

        for name, shift in change.shift.items():
            self._shift(name, joined(self._number(shift), share, _TIMES, later, _PLUS, *within, _TIMES))
        for name, value in change.set.items():
            new = [self._number(value)]
            # Written so, full strength gives the new value to the last digit.
            new += [share, _TIMES, name, 1.0, share, _MINUS, _TIMES, _PLUS]
            self._change(name, joined(*is_on, *new, name, _CHOOSE))
        for name, factor in change.scale.items():
            new = [name, self._number(factor), 1.0, _MINUS, share, _TIMES, 1.0, _PLUS, _TIMES]
            self._change(name, joined(*is_on, *new, name, _CHOOSE))
        for event in change.events:
            at: list[Part] = [event.at, later, _PLUS]
            if self._today is not None:
                at = [*at, *at, float(self._today), _EQUALS, _MOMENT, _TIMES, _PLUS]
            days = [replace(event.at, steps=joined(*at).steps)]
            gate = within
            if change.when:
                days = [literal(day, event.at.place) for day in self._days]
                gate = [*is_on, timer, event.at, _EQUALS, _TIMES]
            amount = replace(event.move.amount, steps=joined(event.move.amount, share, _TIMES, *gate, _TIMES).steps)
            moved = [Event(day, replace(event.move, amount=amount)) for day in days]
            self._written = replace(self._written, events=(*self._written.events, *moved))
        if change.cut_travel and change.regions:
            self._ban(change, strength, delay)
        elif change.cut_travel:
            self._travel.append(joined(1.0, self._number(change.cut_travel * strength), *is_on, _TIMES, _MINUS))

    @staticmethod
    def _product(factors: Iterable[list[Part]]) -> list[Part]:
        return [1.0, *(part for factor in factors for part in (*factor, _TIMES))]

    def _where(self, change: Intervention) -> list[list[Part]]:
        masks: list[list[Part]] = []
        if change.regions:
            masks.append([name := self._new("in the regions", literal(0, change.place))])
            self._masks[name] = change.regions
        if change.groups:
            masks.append([name := self._new("in the groups", literal(0, change.place))])
            values = self._keys["groups"]["set"] = dict(self._keys["groups"].get("set", {}))
            values |= {group: {**values.get(group, {}), name: 1} for group in change.groups}
        return masks

    def _change(self, name: str, formula: Formula) -> None:
        """`formula` may use `name` for its value until now."""
        old = self._now(name)
        formula = _each_part(formula, lambda part: substituted(part, lambda one: made("", "", self._now(one))))
        new = self._new(f"{name} changed", formula)
        uses = {name: made("", "", new), old: made("", "", new)}
        written = self._written
        before = reached([new], self._written.formulas)

        def pointed(expression: Expression) -> Expression:
            return substituted(expression, uses.get)

        def transfer(move: Transfer) -> Transfer:
            return replace(move, amount=pointed(move.amount))

        def observation(seen: Observation) -> Observation:
            of = pointed(seen.of) if isinstance(seen.of, Expression) else seen.of
            return replace(seen, of=of, options={key: pointed(one) for key, one in seen.options.items()})

        self._written = replace(
            written,
            observations={key: observation(seen) for key, seen in written.observations.items()},
            compartments={key: pointed(one) for key, one in written.compartments.items()},
            parameters={
                key: one if key in before else _each_part(one, pointed) for key, one in written.parameters.items()
            },
            outputs={key: one if key in before else pointed(one) for key, one in written.outputs.items()},
            flows={key: transfer(flow) for key, flow in written.flows.items()},
            events=tuple(Event(pointed(event.at), transfer(event.move)) for event in written.events),
        )
        self._renamed.append((name, new))

    def _now(self, name: str) -> str:
        return dict(self._renamed).get(name, name)

    def _shift(self, name: str, days: Expression) -> None:
        """A schedule or a formula of t runs that much later. A constant is a day, and has them added."""
        formulas = self._written.formulas
        copies = {TIME: made("", "", TIME, days, _MINUS)}

        def is_of_time(one: str) -> bool:
            return any(used == TIME or isinstance(formulas.get(used), Schedule) for used in reached([one], formulas))

        def later(one: str) -> Expression | None:
            if one not in copies and one in formulas and is_of_time(one):
                formula = formulas[one]
                if isinstance(formula, Schedule):
                    at = tuple(replace(day, steps=made("", "", day, days, _PLUS).steps) for day in formula.at)
                    copies[one] = made("", "", self._new(f"{one} shifted", replace(formula, at=at)))
                else:
                    copies[one] = made("", "", self._new(f"{one} shifted", substituted(formula, later)))
            return copies.get(one)

        self._change(name, made(days.place, days.line, later(self._now(name)) or made("", "", name, days, _PLUS)))

    def _ban(self, change: Intervention, strength: float, delay: float) -> None:
        begin, end = (one.literal if one else None for one in (change.begin, change.end))
        ban = {
            "from": (begin or 0) + delay,
            "cut": (change.cut_travel or 0) * strength,
            "regions": list(change.regions),
        }
        bans = [*self._keys["regions"].get("bans", []), ban | ({} if end is None else {"until": end + delay})]
        self._keys["regions"]["bans"] = bans

    def model(self) -> Model:
        return rewritten(
            self._model, self._keys, lambda _: replace(self._written, fitted=self._by_group()), self._finish
        )

    def _by_group(self) -> dict[str, Any]:
        """Being fitted by group is what gives a parameter a copy in each."""
        return {name: one for name, one in self._written.fitted.items() if "group" in one.by}

    def _finish(self, definition: Definition) -> Definition:
        definition = replace(definition, fitted={})
        if regions := definition.regions:

            def pointed(expression: Expression | None) -> Expression | None:
                return expression and substituted(expression, lambda name: made("", "", self._now(name)))

            scale = pointed(regions.scale)
            for factor in self._travel:
                scale = made(factor.place, factor.line, scale or 1.0, factor, _TIMES)
            masks = {
                name: np.isin(regions.labels.names, chosen).astype(np.float64) for name, chosen in self._masks.items()
            }
            regions = replace(
                regions, scale=scale, screening=pointed(regions.screening), columns={**regions.columns, **masks}
            )
            if bans := regions.movable_bans:
                days = {key: pointed(day) or day for key, day in bans.days.items()}
                regions = replace(regions, movable_bans=replace(bans, days=days))
            definition = replace(definition, regions=regions)
        return self._with_switches(definition) if self._switches else definition

    def _with_switches(self, definition: Definition) -> Definition:
        """A switch must remember which way it is, so it is a compartment of 0 or 1, which an event sets each day.

        So is a timer. A day's order is: the model's events, the switches, the events that they trigger, the timers.
        """
        remembered = [*self._switches, *self._timers]
        parameters = {name: one for name, one in definition.parameters.items() if name not in remembered}
        if POPULATION not in (*definition.formulas, *definition.compartments):
            parameters[POPULATION] = sum_of(definition.origin, POPULATION, list(definition.compartments))
        events, triggered = list[Event](), list[Event]()
        for event in definition.events:
            is_triggered = any(step.name in self._timers for step in event.move.amount.names)
            (triggered if is_triggered else events).append(event)
        for name, conditions in self._switches.items():
            on, off = (one and of_all_groups(one, definition) for one in conditions)
            assert on is not None
            stays_on: list[Part] = [on, 0.0, _EQUALS, _TIMES]
            moves = [Transfer(name, None, made(off.place, off.line, off, 0.0, _ABOVE, *stays_on))] if off else []
            moves.append(Transfer(None, name, made(on.place, on.line, on, 0.0, _ABOVE, 1.0, name, _MINUS, _TIMES)))
            events += [Event(literal(day, on.place), move) for day in self._days for move in moves]
        events += triggered
        for timer, switch in self._timers.items():
            reset = Transfer(timer, None, made("", "", timer, 1.0, switch, _MINUS, _TIMES))
            moves = [reset, Transfer(None, timer, made("", "", switch))]
            events += [Event(literal(day, ""), move) for day in self._days for move in moves]
        compartments = {**definition.compartments, **dict.fromkeys(remembered, literal(0, definition.origin))}
        return replace(definition, compartments=compartments, parameters=parameters, events=tuple(events))
