"""Write a model as SBML Level 3 Version 2: as it is solved, with a species for each cell and stage."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from seirkit import _limits
from seirkit._errors import InputError, bad_input, listed, warn
from seirkit._model.expand.sharing import Source
from seirkit._model.graph.initial_state import prepare
from seirkit._model.graph.lowering import ALMOST_NOBODY, lower
from seirkit._model.language.definition import PI, POPULATION, Definition, Event, Formula, total_column
from seirkit._model.language.expression import Expression, made, sum_of
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term
from seirkit._model.sbml import mathml
from seirkit._model.sbml.annotation import annotation_text, keys_beyond_sbml
from seirkit._model.sbml.mathml import Math
from seirkit._model.sbml.reactions import FASTEST_EXIT
from seirkit._model.sbml.reader import SECONDS_A_DAY
from seirkit._model.sbml.xml_text import library


def sbml_text(definition: Definition, document: Mapping[str, Any]) -> str:
    written = definition.as_written
    for has, what, hint in (
        (definition.regions, "regions", "Save one region's model."),
        (definition.walks, f"parameters that drift ({listed(definition.walks)})", "Remove their walks."),
        (definition.noises, f"gamma noise (on {listed(written.noises)})", "Remove the noise."),
    ):
        if has:
            raise _refusal(definition.origin, what, hint)
    if definition.table_ends:
        warn(f"{definition.origin}: in SBML, {listed(definition.table_ends)} will stay flat after its table ends.")
    return _Writer(definition).text(keys_beyond_sbml(document))


def _refusal(place: str, what: str, hint: str) -> InputError:
    return bad_input(place, f"SBML has no place for {what}", f"{hint} Or save it as a model file, ending in .toml.")


class _Writer:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.libsbml = library(definition.origin)
        self.system = lower(definition, frozenset())
        self.values = prepare(self.system, {}, 1).values
        self.formulas = self._needed_formulas()
        self._taken = set[str]()
        # Names that are ids already keep them.
        names = sorted([*definition.compartments, *self.formulas], key=lambda name: _plain_id(name) != name)
        self.ids = {name: self._new_id(name) for name in names}
        self.flow_ids = {name: self._new_id(name) for name in definition.flows}
        self.document = self.libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()

    def _needed_formulas(self) -> dict[str, Formula]:
        """A counter is a product of its flows here, so it is always up to date."""
        definition = self.definition
        origin = definition.origin
        formulas: dict[str, Formula] = {POPULATION: sum_of(origin, POPULATION, list(definition.compartments))}
        formulas = {
            name: one for name, one in formulas.items() if name not in definition.compartments
        } | definition.formulas
        for name, formula in definition.outputs.items():
            if formula.steps[0].name in definition.counters:
                formulas[name] = made(origin, name, formula.steps[0].name)
        moves = [*definition.flows.values(), *(event.move for event in definition.events)]
        used = [*definition.initial_values.values(), *(move.amount for move in moves)]
        used += [part for event in definition.events for part in event.timing]
        declared = [name for name in formulas if definition.origin_of(name).name in definition.as_written.formulas]
        needed = reached([*declared, *definition.staged, *(step.name for one in used for step in one.names)], formulas)
        for name in sorted(needed & {total_column(flow) for flow in definition.flows} - formulas.keys()):
            raise _refusal(origin, f"a flow's total since the last row ({name})", "Use cumulative(...).")
        return {name: formula for name, formula in formulas.items() if name in needed}

    def _new_id(self, name: str) -> str:
        key = _plain_id(name)
        while key in self._taken:
            key += "_"
        self._taken.add(key)
        return key

    def _name(self, name: str, is_divisor: bool) -> Math:
        if name == PI and name not in self.ids:
            return mathml.number(math.pi)
        symbol = mathml.symbol(self.ids[name])
        can_be_empty = name in self.definition.origins and self.definition.origins[name].name in (
            POPULATION,
            "population",
        )
        return mathml.applied("max", symbol, mathml.number(ALMOST_NOBODY)) if is_divisor and can_be_empty else symbol

    def _math(self, formula: Formula) -> Math:
        return mathml.of_formula(formula, self._name)

    def _set(self, element: Any, formula: Math) -> None:
        element.setMath(self.libsbml.readMathMLFromString(formula.whole))

    def _number(self, node: int) -> float:
        return float(self.values[node][0])

    def _identified(self, element: Any, key: str, name: str) -> Any:
        element.setId(key)
        if key != name:
            element.setName(name)
        return element

    def text(self, more_keys: dict[str, Any]) -> str:
        definition = self.definition
        model = self.model
        model.setId(self._new_id(f"model {definition.name}"))
        model.setName("".join(letter for letter in definition.name if letter.isprintable()))
        self._add_units()
        self._add_species()
        self._add_parameters()
        self._add_reactions()
        self._add_events()
        self._annotate(more_keys)
        return str(self.libsbml.writeSBMLToString(self.document))

    def _add_units(self) -> None:
        day = self.model.createUnitDefinition()
        day.setId("day")
        unit = day.createUnit()
        unit.setKind(self.libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(SECONDS_A_DAY)
        unit.setScale(0)
        unit.setExponent(1)
        self.model.setTimeUnits("day")
        self.model.setSubstanceUnits("item")
        self.model.setExtentUnits("item")

    def _add_initial_assignment(self, name: str, formula: Formula) -> None:
        if not isinstance(formula, Expression) or formula.literal is None:
            assignment = self.model.createInitialAssignment()
            assignment.setSymbol(self.ids[name])
            self._set(assignment, self._math(formula))

    def _add_species(self) -> None:
        definition = self.definition
        place = self.model.createCompartment()
        place.setId(self._new_id("everywhere"))
        place.setSize(1)
        place.setConstant(True)
        for name, value in definition.compartments.items():
            species = self._identified(self.model.createSpecies(), self.ids[name], name)
            species.setCompartment(place.getId())
            species.setInitialAmount(self._number(self.system.named_at_start[name]))
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            is_first_stage = definition.origin_of(name).stage == 1
            self._add_initial_assignment(name, definition.staged[value.steps[0].name] if is_first_stage else value)

    def _add_parameters(self) -> None:
        for name, formula in self.formulas.items():
            parameter = self._identified(self.model.createParameter(), self.ids[name], name)
            node = self.system.named[name]
            is_constant = self.system.graph.is_constant(node) and name not in self.definition.outputs
            parameter.setConstant(is_constant)
            if is_constant:
                parameter.setValue(self._number(node))
                self._add_initial_assignment(name, formula)
            else:
                rule = self.model.createAssignmentRule()
                rule.setVariable(self.ids[name])
                self._set(rule, self._math(formula))

    def _add_reactions(self) -> None:
        definition = self.definition
        for name, flow in definition.flows.items():
            reaction = self._identified(self.model.createReaction(), self.flow_ids[name], name)
            reaction.setReversible(False)
            products = [flow.target, *(counter for counter, flows in definition.counters.items() if name in flows)]
            for create, species in ((reaction.createReactant, [flow.source]), (reaction.createProduct, products)):
                for one in filter(None, species):
                    reference = create()
                    reference.setSpecies(self.ids[one])
                    reference.setStoichiometry(1)
                    reference.setConstant(True)
            for one in dict.fromkeys(step.name for step in flow.amount.names):
                if one in definition.compartments and one not in (flow.source, *products):
                    reaction.createModifier().setSpecies(self.ids[one])
            rate = self._math(flow.amount)
            if flow.source and not self._vanishes(flow.amount, flow.source):
                # SBML would let it take people who are not there.
                limit = mathml.applied("*", mathml.number(FASTEST_EXIT), mathml.symbol(self.ids[flow.source]))
                rate = mathml.applied("min", rate, limit)
            self._set(reaction.createKineticLaw(), rate)

    def _vanishes(self, rate: Expression, source: str) -> bool:
        def meaning(name: str) -> Term | None:
            formula = self.formulas.get(name)
            return Term.of(formula) if isinstance(formula, Expression) and len(formula.steps) < 200 else None

        return Source(lambda step: step.name == source, lambda step: meaning(step.name)).vanishes(Term.of(rate))

    def _days(self, index: int, event: Event) -> list[tuple[Math, float]]:
        first = self._number(self.system.event_days[index])
        if not event.every:
            return [(self._math(event.at), first)]
        every, until = map(self._number, self.system.event_repeats[index])
        if (until - first) / every > _limits.EVENTS:
            raise _refusal(event.every.place, "an event that repeats without end, or so often", "Give it an until.")
        steps = [(count, first + count * every) for count in range(math.ceil((until - first) / every - 1e-9))]
        at, period = self._math(event.at), self._math(event.every)
        return [
            (mathml.applied("+", at, mathml.applied("*", mathml.number(count), period)), day) for count, day in steps
        ]

    def _add_events(self) -> None:
        """Priorities keep those of one moment in their order."""
        events = self.definition.events
        for index, event in enumerate(events):
            move = event.move
            amount = self._math(move.amount)
            if move.source:
                amount = mathml.applied("min", amount, mathml.symbol(self.ids[move.source]))
            for at, day in self._days(index, event):
                element = self.model.createEvent()
                element.setId(self._new_id(f"event {self.model.getNumEvents()}"))
                element.setUseValuesFromTriggerTime(False)
                trigger = element.createTrigger()
                trigger.setInitialValue(day < 0)
                trigger.setPersistent(True)
                self._set(trigger, mathml.applied(">=", mathml.TIME_MATH, at))
                self._set(element.createPriority(), mathml.number(len(events) - index))
                for name, sign in ((move.source, "-"), (move.target, "+")):
                    if name:
                        assignment = element.createEventAssignment()
                        assignment.setVariable(self.ids[name])
                        self._set(assignment, mathml.applied(sign, mathml.symbol(self.ids[name]), amount))

    def _annotate(self, keys: dict[str, Any]) -> None:
        """Those that use the file's names hold only if the names are unchanged."""
        written = self.definition.as_written
        named = [*written.compartments, *(name for name in written.formulas if name in self.ids)]
        is_same = all(self.ids.get(name) == name and name not in self.definition.staged for name in named)
        is_same &= not written.strata and all(self.flow_ids.get(name) == name for name in written.flows)
        observed = (
            step.name
            for seen in written.observations.values()
            for one in seen.quantities.values()
            for step in one.names
        )
        is_same &= all(name in self.ids or name in (POPULATION, PI) for name in observed)
        lost = (
            {} if is_same else {key: keys.pop(key) for key in ("observations", "fitted", "infections") if key in keys}
        )
        if lost:
            words = ["priors and bounds" if key == "fitted" else key for key in lost]
            warn(f"{written.origin}: the names change in SBML, so the file leaves out the model's {listed(words)}.")
        if keys:
            self.model.setAnnotation(annotation_text(keys))


def _plain_id(name: str) -> str:
    """SBML's ids have only the letters A to Z, digits and _. So β becomes beta."""

    def spelled(letter: str) -> str:
        title = unicodedata.name(letter, "")
        if title.startswith("GREEK"):
            word = title.rpartition(" ")[2].replace("LAMDA", "LAMBDA")
            return word.lower() if letter.islower() else word.capitalize()
        return unicodedata.normalize("NFKD", letter)[0] if title.startswith("LATIN") else f"u{ord(letter):x}"

    text = "".join(letter if letter.isascii() or not letter.isalnum() else spelled(letter) for letter in name)
    if re.fullmatch(r"[A-Za-z_]\w*", text, re.ASCII):
        return text
    text = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")
    return text if text[:1].isalpha() else f"_{text}"
