"""Turn SBML's events into moves of people and steps of parameters. Only those at set times can be."""

import itertools
import math
import zlib
from typing import Any, NamedTuple

from seirkit._errors import warn
from seirkit._model.expand.sharing import Source
from seirkit._model.language.definition import TIME
from seirkit._model.language.terms import Term, applied, named, number
from seirkit._model.sbml.formulas import unsupported
from seirkit._model.sbml.symbols import Symbols

_TURNED = {"<": ">", "<=": ">=", "==": "=="}


class Timed(NamedTuple):
    element: Any
    at: Term
    fires: Term | None  # If that depends on a parameter: one whose trigger holds from before the start does not.
    priority: float
    assignments: dict[str, Term]  # By id.


class Events:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.overdrawn: list[str] = []  # Those from which an event may take more than there are.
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
            hint = "Only events at set times can be read, like time >= 30. For one on the state, use a scenario."
            raise unsupported(place, f"an event that is triggered by {trigger.text[:80]}", hint)
        priority = symbols.read(event.getPriority(), event) if event.isSetPriority() else number(0)
        if not symbols.is_constant(priority):
            raise unsupported(place, "an event whose priority changes")
        at, fires = sides[1], None
        if event.getLevel() < 3 or event.getTrigger().getInitialValue():
            fires = applied(">=" if comparison == ">" else ">", at, number(0))
        elif comparison != "==":
            at = applied("max", at, number(0))
        is_missed = fires is not None and not symbols.number(fires)
        if is_missed:
            warn(f"{place}: its trigger holds before the start, so by the rules of SBML it does not fire.")
        if not symbols.used(at):
            if is_missed:
                return None
            at, fires = number(symbols.number(at)), None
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
        return Timed(event, at, fires, symbols.number(priority), assignments)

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

    def steps(self, key: str) -> dict[str, Any]:
        """A parameter that events set is a schedule."""
        symbols = self.symbols
        events = [one for one in self._events if key in one.assignments]
        values = [named(symbols.first_names[key])]
        for event in events:
            value = _replaced(event.assignments[key], named(symbols.names[key]), values[-1])
            if not symbols.is_constant(value):
                raise unsupported(
                    symbols.place(event.element), f"an event that sets the parameter {key} from what changes"
                )
            symbols.formulas.parts[name := symbols.new_name(f"{key}_after")] = (
                applied("if_else", event.fires, value, values[-1]) if event.fires else value
            )
            values.append(named(name))
        days = [applied("-", events[0].at, number(1)) if events else number(0), *(one.at for one in events)]
        return {"at": list(map(as_value, days)), "values": list(map(as_value, values)), "between": "step"}

    def moves(self, compartments: set[str]) -> list[dict[str, Any]]:
        """`compartments` are ids."""

        def if_fired(event: Timed, amount: Term) -> Term:
            return applied("*", amount, event.fires) if event.fires else amount

        return [
            {"at": as_value(event.at), "move": f"{source} -> {target}: {if_fired(event, amount).text}".strip()}
            for event in self._events
            for source, target, amount in self._moves(
                event, {key: one for key, one in event.assignments.items() if key in compartments}
            )
        ]

    def _moves(self, event: Timed, assignments: dict[str, Term]) -> list[tuple[str, str, Term]]:
        symbols = self.symbols
        place = symbols.place(event.element)
        values = {symbols.names[key]: value for key, value in assignments.items()}
        stepped = {
            symbols.names[key]
            for one in self._events
            if symbols.number(one.at) == symbols.number(event.at)
            for key in one.assignments
        }
        if any(symbols.used(value) & (stepped - symbols.species_names) for value in values.values()):
            raise unsupported(place, "an event that uses a parameter which is set at the same time")
        for source, target in itertools.permutations(values, 2) if len(values) == 2 else ():
            loss = _change(source, values[source], "-")
            if self._are_equal(loss, _change(target, values[target], "+")) and self._sample(loss, 0) >= 0:
                return [self._taken(source, target, loss)]
        moves = []
        for name, value in values.items():
            if symbols.used(value) & values.keys() - {name}:
                hint = "It can move people from one species to another, or set each from itself alone."
                raise unsupported(place, "an event that sets several species from one another", hint)
            rise, fall = (_change(name, value, sign) for sign in "+-")
            if symbols.is_never_negative(rise):
                moves.append(("", name, rise))
            elif symbols.is_never_negative(fall):
                moves.append(self._taken(name, "", fall))
            elif (
                name not in symbols.used(value)
                or name not in symbols.used(rise)
                or self._share(value, name) is not None
            ):
                # After the one that applies, the other moves nobody.
                moves += [("", name, applied("max", rise, number(0))), (name, "", applied("max", fall, number(0)))]
                self.overdrawn += [] if symbols.is_never_negative(value) else [name]
            else:
                raise unsupported(place, f"an event that sets {name} to {value.text[:80]}")
        return moves

    def _share(self, value: Term, name: str) -> Term | None:
        """The constant that `name` is multiplied by, if that is all that the value is."""
        share = Source(lambda step: step.name == name, lambda _: None).per_person(value)
        return share if share is not None and self.symbols.is_constant(share) else None

    def _taken(self, source: str, target: str, amount: Term) -> tuple[str, str, Term]:
        share = self._share(amount, source)
        is_share = share is not None and self.symbols.number(share) <= 1
        if not is_share and not (amount.operation == "min" and named(source) in amount.arguments):
            self.overdrawn.append(source)
        return source, target, amount

    def _sample(self, term: Term, seed: int) -> float:
        """With arbitrary values for its names. With the seed 0, constants have their own."""
        symbols = self.symbols
        names = {one.step.name for one in term.walk()} - {""}
        given = {name: 1 + zlib.crc32(f"{seed} {name}".encode()) % 10_007 / 7 for name in names}
        given |= {name: symbols.number(named(name)) for name in names if not seed and symbols.is_constant(named(name))}
        return symbols.value_at(term, given)

    def _are_equal(self, first: Term, second: Term) -> bool:
        """As S - S / 2 and (R + S / 2) - R are. Two formulas that differ do not agree at arbitrary points."""
        return all(math.isclose(self._sample(first, k), self._sample(second, k), rel_tol=1e-9) for k in range(8))


def as_value(term: Term) -> float | str:
    """As a model file has it."""
    return term.step.number if term.operation == "number" else term.text


def _change(name: str, value: Term, sign: str) -> Term:
    """What a new value adds to `name`, or with a minus takes from it. From X + a, that is just a."""
    if value.operation in ("+", "-") and value.arguments[0] == named(name):
        return value.arguments[1] if value.operation == sign else applied("negate", value.arguments[1])
    return applied("-", value, named(name)) if sign == "+" else applied("-", named(name), value)


def _replaced(term: Term, old: Term, new: Term) -> Term:
    return new if term == old else Term(term.step, tuple(_replaced(one, old, new) for one in term.arguments))
