"""Rewrite a model so that a scenario's changes are part of it.

A parameter keeps its name, so that draws, tables and values still reach it. Its uses are pointed at a new one, which
is the old with the change. The new names hold a space, which no user's name can.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seirkit._errors import bad_input, listed, warn
from seirkit._model.expand.settable import is_one_total, narrower_keys
from seirkit._model.language.definition import (
    TIME,
    Definition,
    Entry,
    Event,
    Formula,
    Observation,
    Schedule,
    Transfer,
    with_parts,
)
from seirkit._model.language.expression import Expression, Operation, literal, made, substituted
from seirkit._model.language.names import formulas_behind
from seirkit._model.language.strata import only, split_step
from seirkit._model.model import Model, definition_of, document_of, rewritten
from seirkit._scenarios.changes import Intervention

Part = str | float | Operation | Expression
_PLUS = Operation("+", 2)
_MINUS = Operation("-", 2)
_TIMES = Operation("*", 2)
_CHOOSE = Operation("if_else", 3)
_ABOVE = Operation(">", 2)
_EQUALS = Operation("==", 2)
_MOMENT = 1e-6  # In days.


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
        self._days = days
        definition = definition_of(model)
        written = definition.as_written
        self._written = replace(written, observations={} if today is None else written.observations, regions=None)
        self._keys: dict[str, Any] = {"regions": dict(document_of(model)["regions"])} if definition.regions else {}
        self._masks: dict[str, tuple[str, ...]] = {}
        self._switches: dict[str, tuple[Expression, Expression | None]] = {}
        self._timers: dict[str, str] = {}  # Each counts the days for which its switch has been on.
        self._conditions: set[str] = set()
        self._triggered: set[str] = set()  # The places of the events that a switch sets off.
        self._renamed: list[tuple[str, str]] = []
        self._travel: list[Expression] = []

    def _new(self, words: str, formula: Formula) -> str:
        name = f"{words} {len(self._written.parameters)}"
        self._written = replace(self._written, parameters={**self._written.parameters, name: formula})
        return name

    def _each_day(self, move: Transfer) -> list[Event]:
        """Today's events are past, so from a forecast the first comes a moment later."""
        today = self._today or 0
        first, second, every, end = (
            literal(day, move.amount.place)
            for day in (today + _MOMENT * (self._today is not None), today + 1, 1, today + self._days)
        )
        return [Event(first, move), Event(second, move, every, end)]

    def _of_everyone(self, condition: Expression) -> Expression:
        """With each compartment summed over the strata."""
        steps = (*condition.steps, Operation("whole", 1)) if self._written.strata else condition.steps
        self._conditions.add(name := self._new("condition", replace(condition, steps=steps)))
        return made(condition.place, condition.text, name)

    def _number(self, value: Formula | float) -> Part:
        """As a parameter, a number can change without compiling again."""
        if isinstance(value, Expression) and value.literal is None:
            return value
        return self._new("value", value if isinstance(value, Expression | Schedule) else literal(value, ""))

    def add(self, change: Intervention, strength: float, delay: float) -> None:
        def joined(*steps: Part) -> Expression:
            return made(change.place, "the scenario's change", *steps)

        share, later = self._number(strength), self._number(delay)
        in_regions = self._in_regions(change)
        within = self._product([*in_regions, *self._with_labels(change.labels, change.place)])
        period: list[list[Part]] = []
        for day, comparison in ((change.begin or (literal(0, "") if delay else None), ">="), (change.end, "<")):
            period += [[TIME, self._number(day), later, _PLUS, Operation(comparison, 2)]] if day else []
        if change.when:
            switch = self._new("switch", literal(0, change.place))
            on = joined(self._of_everyone(change.when), *self._product(period), _TIMES)
            self._switches[switch] = on, change.off_when and self._of_everyone(change.off_when)
            period.append([switch, 0.5, _ABOVE])
            if change.events:
                timer = self._new("timer", literal(0, change.place))
                self._timers[timer] = switch
        is_on = self._product([*period, within])

        for name, shift in change.shift.items():
            self._shift(name, joined(self._number(shift), share, _TIMES, later, _PLUS, *within, _TIMES))
        for name, value in change.set.items():
            self._warn_of_labels(name, change)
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
            gate = self._product([*in_regions, *(period if change.when else ())])
            if change.when:
                gate += [timer, event.at, _EQUALS, _TIMES]
            amount = replace(event.move.amount, steps=joined(event.move.amount, share, _TIMES, *gate, _TIMES).steps)
            move = self._among(replace(event.move, amount=amount), change.labels)
            if change.when:
                moved = self._each_day(move)
                self._triggered.add(event.move.amount.place)
            elif event.every:
                moved = self._repeated(replace(event, move=move), joined(*at), later)
            else:
                moved = [Event(replace(event.at, steps=joined(*at).steps), move)]
            self._written = replace(self._written, events=(*self._written.events, *moved))
        if change.cut_travel and change.regions:
            self._ban(change, strength, delay)
        elif change.cut_travel:
            self._travel.append(joined(1.0, self._number(change.cut_travel * strength), *is_on, _TIMES, _MINUS))

    def _warn_of_labels(self, name: str, change: Intervention) -> None:
        """Where `set` may reach more people, or give them less, than was meant."""
        written = definition_of(self._model).as_written
        chosen = written.strata.select(change.labels, change.place)
        if keys := narrower_keys(written, name, chosen):
            hint = "To keep the difference, use scale; or say where it acts, with strata."
            warn(f"{change.place}: set also replaces the model's own {listed(keys)}. {hint}")
        if chosen and is_one_total(written, name, chosen.keys()):
            hint = f"To give them all of it, let {name} have a value for each label in the model."
            warn(f"{change.place}: {name} is a total for everyone, so these labels get only their share. {hint}")

    @staticmethod
    def _product(factors: Iterable[list[Part]]) -> list[Part]:
        return [1.0, *(part for factor in factors for part in (*factor, _TIMES))]

    def _in_regions(self, change: Intervention) -> list[list[Part]]:
        if not change.regions:
            return []
        name = self._new("in the regions", literal(0, change.place))
        self._masks[name] = change.regions
        return [[name]]

    def _with_labels(self, labels: tuple[str, ...], place: str) -> list[list[Part]]:
        if not labels:
            return []
        name = self._new("with the labels", literal(0, place))
        entries = {**self._written.entries, name: (Entry(literal(1, place), labels=labels),)}
        self._written = replace(self._written, entries=entries, masks=self._written.masks | {name})
        return [[name]]

    def _among(self, move: Transfer, labels: tuple[str, ...]) -> Transfer:
        """It takes only people with those labels. If it brings them in from outside, it gives them those."""
        if not labels:
            return move
        strata = self._written.strata
        place = move.amount.place
        source, target = strata.select(move.source_labels, place), split_step(move.target_labels, strata)[0]
        chosen = strata.select(labels, place)
        of_source = chosen.keys() if move.each is not None and move.source else chosen.keys() & strata.of(move.source)
        if named := chosen.keys() & {*source, *(() if of_source else strata.select(target, place))}:
            raise bad_input(place, f"the move and its scenario both choose by {min(named)}", "Choose in one of them.")
        return replace(
            move,
            source_labels=(*move.source_labels, *strata.spelled(only(chosen, of_source))),
            target_labels=(*move.target_labels, *strata.spelled(only(chosen, chosen.keys() - of_source))),
        )

    def _repeated(self, event: Event, first: Expression, later: Part) -> list[Event]:
        """The first time is apart, since it may be put off by a moment, and the others must not be."""
        assert event.every is not None
        second = replace(event.at, steps=made("", "", event.at, later, _PLUS, event.every, _PLUS).steps)
        until = event.until and replace(event.until, steps=made("", "", event.until, later, _PLUS).steps)
        return [Event(replace(event.at, steps=first.steps), event.move), Event(second, event.move, event.every, until)]

    def _change(self, name: str, formula: Formula) -> None:
        """`formula` may use `name` for its value until now."""
        old = self._now(name)
        formula = with_parts(formula, lambda part: substituted(part, lambda one: made("", "", self._now(one))))
        new = self._new(f"{name} changed", formula)
        uses = {name: made("", "", new), old: made("", "", new)}
        written = self._written
        # A condition is on the value that the scenario has not changed.
        before = {*formulas_behind([new], written), *self._conditions}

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
                key: one if key in before else with_parts(one, pointed) for key, one in written.parameters.items()
            },
            outputs={key: one if key in before else pointed(one) for key, one in written.outputs.items()},
            flows={key: transfer(flow) for key, flow in written.flows.items()},
            events=tuple(replace(event.timed(pointed), move=transfer(event.move)) for event in written.events),
            entries={
                key: own
                if key in before
                else tuple(replace(one, formula=with_parts(one.formula, pointed)) for one in own)
                for key, own in written.entries.items()
            },
            noises={key: pointed(one) for key, one in written.noises.items()},
            strata=written.strata.changed(pointed),
        )
        self._renamed.append((name, new))

    def _now(self, name: str) -> str:
        return dict(self._renamed).get(name, name)

    def _shift(self, name: str, days: Expression) -> None:
        """A schedule or a formula of t runs that much later. A constant is a day, and has them added."""
        formulas = self._written.formulas
        entries = self._written.entries
        copies = {TIME: made("", "", TIME, days, _MINUS)}

        def is_of_time(one: str) -> bool:
            used = formulas_behind([one], self._written)
            return TIME in used or any(isinstance(formula, Schedule) for own in used.values() for formula in own)

        def later(one: str) -> Expression | None:
            if one not in copies and one in formulas and is_of_time(one):
                copies[one] = made("", "", new := self._new(f"{one} shifted", formulas[one]))
                own = tuple(replace(entry, formula=shifted(entry.formula)) for entry in entries.get(one, ()))
                parameters = {new: shifted(formulas[one])}
                written = self._written
                self._written = replace(
                    written,
                    parameters={**written.parameters, **parameters},
                    entries={**written.entries, **({new: own} if own else {})},
                )
            return copies.get(one)

        def shifted(formula: Formula) -> Formula:
            if isinstance(formula, Expression):
                return substituted(formula, later)
            return replace(
                formula, at=tuple(replace(day, steps=made("", "", day, days, _PLUS).steps) for day in formula.at)
            )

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
        return rewritten(self._model, replace(self._written, fitted=self._still_fitted()), self._keys, self._finish)

    def _still_fitted(self) -> dict[str, Any]:
        """Being fitted can be what gives a value the names that its draws have, like beta[old]."""
        origins = definition_of(self._model).origins
        named_by_labels = {
            origins[name].name for name in definition_of(self._model).fitted if name in origins and "[" in name
        }
        return {
            name: one
            for name, one in self._written.fitted.items()
            if name in named_by_labels or (name in origins and name in self._written.compartments)
        }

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
        events = [event for event in definition.events if event.move.amount.place not in self._triggered]
        for name, (on, off) in self._switches.items():
            stays_on: list[Part] = [on, 0.0, _EQUALS, _TIMES]
            moves = [Transfer(name, None, made(off.place, off.line, off, 0.0, _ABOVE, *stays_on))] if off else []
            moves.append(Transfer(None, name, made(on.place, on.line, on, 0.0, _ABOVE, 1.0, name, _MINUS, _TIMES)))
            events += [event for move in moves for event in self._each_day(move)]
        events += [event for event in definition.events if event.move.amount.place in self._triggered]
        for timer, switch in self._timers.items():
            reset = Transfer(timer, None, made("", "", timer, 1.0, switch, _MINUS, _TIMES))
            moves = [reset, Transfer(None, timer, made("", "", switch))]
            events += [event for move in moves for event in self._each_day(move)]
        return replace(definition, parameters=parameters, events=tuple(events)).with_tallies(remembered)
