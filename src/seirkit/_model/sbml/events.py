"""Turn SBML's events into moves of people and steps of parameters. Only those at set times can be."""

import itertools
from typing import Any, NamedTuple

from seirkit._errors import warn
from seirkit._model.language.definition import TIME
from seirkit._model.language.terms import Term, applied, named, number
from seirkit._model.sbml.formulas import unsupported
from seirkit._model.sbml.symbols import Symbols

_TURNED = {"<": ">", "<=": ">=", "==": "=="}


class Timed(NamedTuple):
    element: Any
    at: Term
    priority: float
    assignments: dict[str, Term]  # By id.


class Events:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        found = filter(None, map(self._timed, symbols.model.getListOfEvents()))
        self._events = sorted(found, key=lambda one: (symbols.number(one.at), -one.priority))
        self._check_order()
        used = (symbols.used(value) for one in self._events for value in one.assignments.values())
        self.names = frozenset(symbols.names[key] for one in self._events for key in one.assignments).union(*used)

    def _timed(self, event: Any) -> Timed | None:
        symbols = self.symbols
        place = symbols.place(event)
        if event.isSetDelay() and symbols.read(event.getDelay(), event) != number(0):
            raise unsupported(place, "an event with a delay")
        if not event.isSetTrigger():
            raise unsupported(place, "an event with no trigger")
        trigger = symbols.read(event.getTrigger(), event)
        comparison, sides = trigger.operation, trigger.arguments
        if comparison in _TURNED and sides[1] == named(TIME):
            comparison, sides = _TURNED[comparison], sides[::-1]
        if comparison not in _TURNED.values() or sides[0] != named(TIME) or not symbols.is_constant(sides[1]):
            hint = "Only events at set times can be read, like time >= 30. For a trigger on the state, use a scenario."
            raise unsupported(place, f"an event that is triggered by {trigger.text[:80]}", hint)
        priority = symbols.read(event.getPriority(), event) if event.isSetPriority() else number(0)
        if not symbols.is_constant(priority):
            raise unsupported(place, "an event whose priority changes")
        at, day = sides[1], symbols.number(sides[1])
        if day < 0 or (day == 0 and comparison != ">"):
            if event.getLevel() < 3 or event.getTrigger().getInitialValue() or (comparison == "==" and day < 0):
                warn(f"{place}: its trigger holds before the start, so by the rules of SBML it never fires.")
                return None
            at = number(0) if day < 0 else at
        assignments = {}
        for one in event.getListOfEventAssignments():
            key = one.getVariable()
            if (
                key not in symbols.elements
                or key in symbols.assigned
                or symbols.elements[key].getElementName() == "reaction"
            ):
                raise unsupported(place, f"an event that sets {key}")
            assignments[key] = symbols.read(one, event)
        return Timed(event, at, symbols.number(priority), assignments)

    def _check_order(self) -> None:
        """Here, events of one moment happen in turn, and each sees what the earlier ones did."""
        symbols = self.symbols
        for _, group in itertools.groupby(self._events, lambda one: symbols.number(one.at)):
            for first, second in itertools.combinations(group, 2):
                if first.priority > second.priority and not second.element.getUseValuesFromTriggerTime():
                    continue
                for one, other in ((first, second), (second, first)):
                    read = frozenset(map(symbols.names.__getitem__, other.assignments)).union(
                        *map(symbols.used, other.assignments.values())
                    )
                    if any(symbols.names[key] in read for key in one.assignments):
                        raise unsupported(
                            symbols.place(second.element), "a second event at the same time, on the same values,"
                        )

    def steps(self, key: str) -> dict[str, Any] | None:
        """A parameter that events set is a schedule."""
        symbols = self.symbols
        events = [one for one in self._events if key in one.assignments]
        if not events:
            return None
        values = [symbols.first_value(key)]
        for event in events:
            values.append(_replaced(event.assignments[key], named(symbols.names[key]), values[-1]))
            if not symbols.is_constant(values[-1]) or sum(1 for _ in values[-1].walk()) > 1000:
                raise unsupported(
                    symbols.place(event.element), f"an event that sets the parameter {key} from what changes"
                )
        days = [applied("-", events[0].at, number(1)), *(one.at for one in events)]
        return {"at": list(map(as_value, days)), "values": list(map(as_value, values)), "between": "step"}

    def moves(self, compartments: set[str]) -> list[dict[str, Any]]:
        """`compartments` are ids."""
        return [
            {"at": as_value(event.at), "move": move}
            for event in self._events
            for move in self._moves(event, {key: one for key, one in event.assignments.items() if key in compartments})
        ]

    def _moves(self, event: Timed, assignments: dict[str, Term]) -> list[str]:
        symbols = self.symbols
        place = symbols.place(event.element)
        values = {symbols.names[key]: value for key, value in assignments.items()}
        changes = {name: _change(name, value) for name, value in values.items()}
        stepped = {
            symbols.names[key]
            for one in self._events
            if symbols.number(one.at) == symbols.number(event.at)
            for key in one.assignments
        }
        if any(symbols.used(value) & (stepped - symbols.species_names) for value in values.values()):
            raise unsupported(place, "an event that uses a parameter which is set at the same time")
        losses, gains = ([name for name, change in changes.items() if change and change[0] == sign] for sign in "-+")
        if (
            len(values) == 2
            and len(losses) == len(gains) == 1
            and (taken := changes[losses[0]])
            and changes[gains[0]] == ("+", taken[1])
        ):
            return [f"{losses[0]} -> {gains[0]}: {taken[1].text}"]
        moves = []
        for name, value in values.items():
            if symbols.used(value) & values.keys() - {name}:
                raise unsupported(place, "an event that sets several species from one another")
            if change := changes[name]:
                moves.append(f"{name} ->: {change[1].text}" if change[0] == "-" else f"-> {name}: {change[1].text}")
            elif name not in symbols.used(value) or (
                value.operation == "*"
                and any(map(symbols.is_constant, value.arguments))
                and named(name) in value.arguments
            ):
                rise = applied("-", value, named(name))
                moves += [f"-> {name}: max({rise.text}, 0)", f"{name} ->: max(-({rise.text}), 0)"]
            else:
                raise unsupported(place, f"an event that sets {name} to {value.text[:80]}")
        return moves


def as_value(term: Term) -> float | str:
    """As a model file has it."""
    return term.step.number if term.operation == "number" else term.text


def _change(name: str, value: Term) -> tuple[str, Term] | None:
    """From X + a or X - a, the sign and a."""
    if value.operation in ("+", "-") and value.arguments[0] == named(name):
        return value.operation, value.arguments[1]
    return ("+", value.arguments[0]) if value.operation == "+" and value.arguments[1] == named(name) else None


def _replaced(term: Term, old: Term, new: Term) -> Term:
    return new if term == old else Term(term.step, tuple(_replaced(one, old, new) for one in term.arguments))
