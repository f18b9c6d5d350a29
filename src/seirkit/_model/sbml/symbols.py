"""The ids of an SBML model: what each stands for, its name here, and its value at the start."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from seirkit._errors import bad_input, quoted, warn
from seirkit._model.graph.evaluate import OPERATIONS
from seirkit._model.language.definition import TIME, total_column
from seirkit._model.language.expression import COMPARISONS
from seirkit._model.language.terms import Term, applied, named, number
from seirkit._model.sbml.formulas import TIME_ID, FormulaReader, Sized, unsupported

_RESERVED = (TIME, "day", "date", "run", "region")


class Symbols:
    def __init__(self, libsbml: Any, model: Any, origin: str) -> None:
        self.model = model
        self.origin = origin
        self.elements: dict[str, Any] = {}
        reactions = list(model.getListOfReactions())
        for element in (
            *model.getListOfCompartments(),
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *reactions,
        ):
            if self.elements.setdefault(element.getId(), element) is not element:
                raise bad_input(self.place(element), f"the id {quoted(element.getId())} is used twice", "Rename one.")
        self._taken = {*self.elements, *_RESERVED, *(total_column(one.getId()) for one in reactions)}
        self.names = {key: self._name(key) for key in self.elements}
        # A parameter that events set keeps its id for its first value, so that setting it leaves the events in place.
        self.first_names: dict[str, str] = {}
        for one in (one for event in model.getListOfEvents() for one in event.getListOfEventAssignments()):
            key = one.getVariable()
            is_parameter = key in self.elements and self.elements[key].getElementName() == "parameter"
            if is_parameter and not model.getRule(key) and key not in self.first_names:
                self.first_names[key], self.names[key] = self.names[key], self.new_name(f"{key}_now")
        self.formulas = FormulaReader(libsbml, model, self.new_name)
        self.assigned = self._by_variable(rule for rule in model.getListOfRules() if rule.isAssignment())
        self.integrated = self._by_variable(rule for rule in model.getListOfRules() if rule.isRate())
        self.initial = self._by_variable(model.getListOfInitialAssignments())
        self.locals: dict[str, float] = {}  # The parameters of kinetic laws, by their names here.
        self.changing = {*self.assigned, *self.integrated, *(one.getId() for one in reactions)}
        self.changing |= {key for key, one in self.elements.items() if self.is_moved(one)}
        self.changing |= {
            one.getVariable() for event in model.getListOfEvents() for one in event.getListOfEventAssignments()
        }
        states = (key for key, one in self.elements.items() if self.is_species(one) or key in self.integrated)
        self.species_names = {self.names[key] for key in states}  # With the parameters that have rate rules.
        self._read_rates: list[str] = []
        self._ids = {name: key for key, name in self.names.items()}
        self._first_ids = {name: key for key, name in self.first_names.items()}
        self._open: list[str] = []
        self._started = functools.cache(self._start_of)
        self.at_start = functools.cache(self._at_start)
        self.definition = functools.cache(self._definition)
        self.number = functools.cache(self._number)
        self.is_never_negative = functools.cache(self._is_never_negative)
        self.used = functools.cache(self._used)

    def place(self, element: Any) -> str:
        kind = element.getElementName()
        key = getattr(element, "getVariable", getattr(element, "getSymbol", element.getId))()
        return f"{self.origin}, line {element.getLine()}, {kind} {key}".strip()

    def new_name(self, wanted: str) -> str:
        name = wanted
        count = 1
        while name in self._taken:
            count += 1
            name = f"{wanted}_{count}" if count < 10 else f"{wanted}_{len(self._taken) + count}"
        self._taken.add(name)
        return name

    def _name(self, key: str) -> str:
        flows = (total_column(one.getId()) for one in self.model.getListOfReactions()) if key.startswith("new_") else ()
        if key not in _RESERVED and key not in flows:
            return key
        name = self.new_name(f"{key}_")
        warn(f"{self.origin}: the id {quoted(key)} has a meaning of its own here, so it is called {name}.")
        return name

    def _by_variable(self, elements: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for element in elements:
            key = element.getSymbol() if element.getElementName() == "initialAssignment" else element.getVariable()
            target = self.elements.get(key)
            if target is None or target.getElementName() == "reaction":
                raise unsupported(
                    self.place(element), f"a formula for {quoted(key)}, which is no species or parameter,"
                )
            if found.setdefault(key, element) is not element:
                raise bad_input(self.place(element), f"{quoted(key)} has two of these", "Remove one.")
        return found

    @staticmethod
    def is_species(element: Any) -> bool:
        return element.getElementName() in ("species", "specie")

    def is_moved(self, element: Any) -> bool:
        """By reactions."""
        is_fixed = not self.is_species(element) or element.getBoundaryCondition() or element.getConstant()
        return not is_fixed and element.getId() not in self.assigned and element.getId() not in self.integrated

    def volume(self, species: Any) -> str | None:
        """The compartment whose size it is divided by, if its id stands for a concentration."""
        compartment = self.elements.get(species.getCompartment())
        if compartment is None or compartment.getElementName() != "compartment":
            raise bad_input(self.place(species), f"unknown compartment {quoted(species.getCompartment())}")
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        return None if is_amount else self.names[compartment.getId()]

    def running(self, key: str) -> Sized | None:
        if key not in self.names:
            return Sized(named(TIME)) if key == TIME_ID else None
        if self.elements[key].getElementName() == "reaction":
            self._read_rates.append(key)
        return Sized(named(self.names[key]))

    def rates_that_are_read(self) -> dict[str, str]:
        """In a formula, a reaction's id stands for its rate."""
        return {self.names[key]: rate.text for key in list(self._read_rates) if (rate := self.definition(key))}

    def read(self, element: Any, owner: Any = None) -> Term:
        return self.formulas.read(element.getMath(), self.place(owner or element), self.running).term

    def _definition(self, key: str) -> Term | None:
        """The formula that holds at all times: an assignment rule, or a reaction's rate."""
        element = self.elements[key]
        if key in self.assigned:
            return self.read(self.assigned[key])
        if element.getElementName() != "reaction":
            return None
        law = element.getKineticLaw()
        if law is None:
            raise bad_input(self.place(element), "the reaction has no kinetic law", "Give it one.")
        own = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            is_free = parameter.getId() not in self._taken
            name = self.new_name(parameter.getId() if is_free else f"{key}_{parameter.getId()}")
            self.locals[name] = self._given(parameter, parameter.isSetValue(), parameter.getValue())
            own[parameter.getId()] = Sized(named(name))
        return self.formulas.read(
            law.getMath(), self.place(element), lambda one: own.get(one) or self.running(one)
        ).term

    def _given(self, element: Any, is_set: bool, value: float) -> float:
        if not is_set or not math.isfinite(value):
            raise bad_input(self.place(element), "it has no finite value", "Give it one, or an initial assignment.")
        return value

    def first_value(self, key: str, keeps_names: bool = False) -> Term:
        """In constants alone; or if it `keeps_names`, also in names that stand for their values at the start."""
        element = self.elements[key]
        if key in self.initial:
            assignment = self.initial[key]
            meaning = self.running if keeps_names else self.at_start
            return self.formulas.read(assignment.getMath(), self.place(assignment), meaning).term
        if element.getElementName() == "compartment":
            if not element.isSetSize() and element.getSpatialDimensionsAsDouble() != 0:
                warn(f"{self.place(element)}: it has no size, so 1 was used.")
            return number(self._given(element, True, element.getSize()) if element.isSetSize() else 1)
        if not self.is_species(element):
            return number(self._given(element, element.isSetValue(), element.getValue()))
        is_amount = element.isSetInitialAmount()
        given = element.getInitialAmount() if is_amount else element.getInitialConcentration()
        value = number(self._given(element, is_amount or element.isSetInitialConcentration(), given))
        if is_amount == (self.volume(element) is None):
            return value
        return applied("/" if is_amount else "*", value, named(self.names[element.getCompartment()]))

    def _at_start(self, key: str) -> Sized | None:
        if key == TIME_ID:
            return Sized(number(0))
        if key not in self.changing or key not in self.names:
            return self.running(key)
        if key in self.first_names:
            return Sized(named(self.first_names[key]))
        if key in self._open:
            raise bad_input(
                self.place(self.elements[key]), f"a cycle of ids that depend on each other: {' -> '.join(self._open)}"
            )
        self._open.append(key)
        formula = self.definition(key)
        term = self.first_value(key) if formula is None else self._started(formula)
        self._open.pop()
        if not term.arguments:
            return Sized(term)
        self.formulas.parts[name := self.new_name(f"first_{key}")] = term
        return Sized(named(name))

    def _start_of(self, term: Term) -> Term:
        name = term.step.name
        if name in self.formulas.parts:
            self.formulas.parts[first := self.new_name(f"first_{name}")] = self._started(self.formulas.parts[name])
            return named(first)
        if found := self.at_start(TIME_ID if name == TIME else self._ids.get(name, "")):
            return found.term
        return Term(term.step, tuple(map(self._started, term.arguments)))

    def meaning(self, name: str) -> Term | None:
        """The formula behind a name: for a constant, its value."""
        if name in self.locals:
            return number(self.locals[name])
        if name in self._first_ids:
            return self.first_value(self._first_ids[name])
        if (key := self._ids.get(name)) is None:
            return self.formulas.parts.get(name)
        return self.definition(key) if key in self.changing else self.first_value(key)

    def _used(self, term: Term) -> frozenset[str]:
        """The names in it, and in all that they are computed from."""
        found = set[str]()
        pending = [term]
        while pending:
            fresh = {one.step.name for one in pending.pop().walk()} - found - {""}
            found |= fresh
            pending += filter(None, map(self.meaning, fresh))
        return frozenset(found)

    def is_constant(self, term: Term) -> bool:
        return all(
            name != TIME and (self._ids.get(name) not in self.changing or self.meaning(name))
            for name in self.used(term)
        )

    def _number(self, term: Term) -> float:
        """Of a constant, with the file's own values."""
        meanings = {one.step.name: self.meaning(one.step.name) for one in term.walk() if one.step.name}
        return self.value_at(term, {name: self.number(one) for name, one in meanings.items() if one})

    def value_at(self, term: Term, given: Mapping[str, float]) -> float:
        """With these values for its names."""
        with np.errstate(all="ignore"):
            values = [np.array(self.value_at(one, given)) for one in term.arguments]
            return float(OPERATIONS[term.operation](*values)) if values else given.get(term.step.name, term.step.number)

    def _is_never_negative(self, term: Term) -> bool:
        if self.is_constant(term):
            return self.number(term) >= 0
        if term.step.name:
            meaning = self.meaning(term.step.name)
            return meaning is None or self.is_never_negative(meaning)
        signs = list(map(self.is_never_negative, term.arguments))
        match term.operation:
            case "+" | "*" | "/" | "min" | "floor":
                return all(signs)
            case "if_else":
                return all(signs[1:])
            case "max":
                return any(signs)
            case "^":
                return signs[0]
        return term.operation in ("exp", "abs", "sqrt", "sigmoid", *COMPARISONS)
