"""By which strata each name of a model differs, and whether it counts people."""

import functools
import graphlib
from typing import NamedTuple

from seirkit._errors import bad_input
from seirkit._model.language.definition import EACH, POPULATION, Definition, Entry, Formula, parts
from seirkit._model.language.expression import Expression, Operation, sum_of
from seirkit._model.language.growth import per_person_parameters
from seirkit._model.language.names import flow_totals, reached
from seirkit._model.language.strata import GROUP, Selection
from seirkit._model.language.terms import Term

Names = frozenset[str]


class Form(NamedTuple):
    """Each set is of strata."""

    strata: Names = frozenset()  # Its value differs by these.
    weights: Names = frozenset()  # Its parameters do.
    declared: Names = frozenset()  # They do in the model itself, without a scenario's masks.
    amounts: Names = frozenset()  # Those of them that may be a number of people for each label, as doses are.
    sized: Names = frozenset()  # The sizes in it, like the population, are given by these.
    divided: Names = frozenset()  # The people in it are divided by these.
    has_people: bool = False
    is_linear: bool = False  # It is a weighted sum of people, so that its parts add up to the whole.
    has_uneven_sum: bool = False  # Somewhere in it, people with a stratum are added to people without it.

    def joined(self, other: "Form") -> "Form":
        return Form(
            self.strata | other.strata,
            self.weights | other.weights,
            self.declared | other.declared,
            self.amounts | other.amounts,
            self.sized | other.sized,
            self.divided | other.divided,
            self.has_people or other.has_people,
            has_uneven_sum=self.has_uneven_sum or other.has_uneven_sum,
        )

    def without(self, strata: Names) -> "Form":
        return self._replace(
            strata=self.strata - strata,
            weights=self.weights - strata,
            declared=self.declared - strata,
            amounts=self.amounts - strata,
            sized=self.sized - strata,
        )


def _of_people(strata: Names) -> Form:
    return Form(strata, divided=strata, has_people=True, is_linear=True)


def _of_parameter(strata: Names) -> Form:
    return Form(strata, strata, strata, strata)


class Forms:
    def __init__(self, written: Definition) -> None:
        self.written = written
        strata = self.strata = written.strata
        self.group = frozenset({GROUP} & strata.keys())
        self.strains = frozenset(name for name, one in strata.items() if one.is_strain)
        self.mixing = frozenset(name for name, one in strata.items() if one.matrices)
        self.formulas = dict(written.formulas)
        if POPULATION not in self.formulas and POPULATION not in written.compartments:
            self.formulas[POPULATION] = sum_of(written.origin, POPULATION, list(written.compartments))
        self.entries = {name: self._in_order(own) for name, own in written.entries.items()}
        self.sizes = self._sizes()
        self.per_person = per_person_parameters(written, self.sizes)
        self.counts = {name: strata.of(name) for name in written.compartments}
        self.counts |= {name: self.of_flow(flow) for name, flow in flow_totals(written).items()}
        self.names = {name: _of_people(own) for name, own in self.counts.items()}
        self.members: dict[str, Names] = dict(self.counts)  # The strata by which each name has a copy.
        self.of = functools.cache(self._of_term)
        self._follow_formulas()

    def of_flow(self, flow: str) -> Names:
        """With "each", those that all of its compartments have."""
        pairs = self.written.flows[flow].pairs
        return frozenset.intersection(*(self.strata.of(source) | self.strata.of(target) for source, target in pairs))

    def counted_by(self, form: Form) -> Names:
        """The strata whose labels each have an amount of their own, and not a part of one total.

        A factor of people, as in immune * population, is for each person. So is a rate like beta, wherever it stands.
        """
        if form.is_linear:
            return form.declared & (form.divided | self.strains)
        return form.amounts | (form.declared & self.strains)

    def entry_for(self, name: str, cell: Selection) -> tuple[Entry, Selection] | None:
        for entry, selection in reversed(self.entries.get(name, ())):
            if all(cell[stratum][0] in labels for stratum, labels in selection.items()):
                return entry, selection
        return None

    def entry_strata(self, name: str) -> Names:
        return frozenset(stratum for _, selection in self.entries.get(name, ()) for stratum in selection)

    def fitted_by(self, name: str) -> Names:
        """Or drifting by."""
        fitted = self.written.fitted.get(name)
        walk = self.written.walks.get(name)
        return frozenset((*(fitted.by if fitted else ()), *(walk.by if walk else ()))) - {"region"}

    def summed_in(self, term: Term) -> Names:
        """The strata that a sum adds up, since only some of its terms have them."""
        return frozenset().union(*(self.of(one).strata for one in term.arguments)) - self.of(term).strata

    def of_formula(self, formula: Formula) -> Form:
        if isinstance(formula, Expression):
            return self._of_term(Term.of(formula))
        return functools.reduce(Form.joined, (self.of(Term.of(part)) for part in parts(formula) if part.names), Form())

    def met_in(self, term: Term) -> Names:
        """The strata with contacts that contacts(term) goes through. Mosquitoes have no age, so they are met alike."""
        formulas = {name: one for name, one in self.formulas.items() if name != POPULATION}
        used = reached((one.step.name for one in term.walk()), formulas) & self.written.compartments.keys()
        return self.mixing & frozenset().union(*map(self.strata.of, used)) if used else self.mixing

    def _in_order(self, entries: tuple[Entry, ...]) -> list[tuple[Entry, Selection]]:
        """Tables come first, and then the file's entries from the widest to the narrowest."""
        selected = [(entry, self.strata.select(entry.labels, entry.formula.place)) for entry in entries]
        return sorted(selected, key=lambda pair: len(pair[1]) if pair[0].key else 0)

    def _sizes(self) -> set[str]:
        """Parameters that are numbers of people: the population under any name that the initial values give it."""
        written = self.written
        names = {POPULATION, "population"}
        for value in written.compartments.values():
            first = whole = Term.of(value)
            while first.operation == "-":
                first = first.arguments[0]
            is_of_people = any(step.name in written.compartments for step in value.names)
            if (first is not whole and is_of_people) or first.step.name in self.entries:
                names.add(first.step.name)
        names &= self.formulas.keys()
        return {name for name in names if reached([name], self.formulas).isdisjoint(written.compartments)}

    def _follow_formulas(self) -> None:
        """A value for one label may be made from that for another, so a name can use itself."""
        uses = {
            name: {step.name for formula in self.all_formulas(name) for part in parts(formula) for step in part.names}
            for name in self.formulas
        }
        scales = {step.name for one in self.strata.values() for scale in one.scales.values() for step in scale.names}
        for name in self.formulas:
            operations = {step.operation for part in parts(self.formulas[name]) for step in part.steps}
            uses[name] |= scales if "contacts" in operations else set()
        try:
            order = list(
                graphlib.TopologicalSorter({name: used - {name} for name, used in uses.items()}).static_order()
            )
            rounds = 1 + any(name in used for name, used in uses.items())
        except graphlib.CycleError:
            order = list(uses)
            rounds = 2 + len(self.strata)
        for _ in range(rounds):
            for name in (name for name in order if name in self.formulas):
                self._note(name)
            self.of.cache_clear()

    def all_formulas(self, name: str) -> list[Formula]:
        return [self.formulas[name], *(entry.formula for entry, _ in self.entries.get(name, ()))]

    def _note(self, name: str) -> None:
        written = self.written
        forms = list(map(self.of_formula, self.all_formulas(name)))
        form = forms[0] if len(forms) == 1 else functools.reduce(Form.joined, forms)
        own = self.entry_strata(name) | self.fitted_by(name)
        form = form.joined(_of_parameter(own)) if own else form
        if name in written.masks:
            form = form._replace(declared=frozenset(), amounts=frozenset())
        if name in self.sizes:
            self.members[name] = given = form.weights | form.sized
            self.names[name] = _of_people(given | (self.mixing - self.group))._replace(sized=given)
            return
        if name in written.fitted or name in written.walks:
            form = _of_parameter(form.weights | form.sized)
        if name in self.per_person:
            form = form._replace(amounts=frozenset())
        if name == POPULATION:
            form = form._replace(strata=(form.strata | self.mixing) - self.strains)
            form = form._replace(divided=form.strata)
        if name in written.outputs or self._uses_groups(name):
            form = form._replace(strata=form.strata | self.group)
        self.names[name] = form
        self.members[name] = form.strata

    def _uses_groups(self, name: str) -> bool:
        """Even a total over the groups has a copy in each."""
        steps = [step for part in parts(self.formulas[name]) for step in part.steps]
        is_whole = any(step.operation == "whole" for step in steps)
        return not is_whole and any(GROUP in self.members.get(one.name, ()) and not one.labels for one in steps)

    def _of_term(self, term: Term) -> Form:
        stack: list[Form] = []
        for part in term.walk():
            first = len(stack) - len(part.arguments)
            stack[first:] = [self._of_step(part, stack[first:])]
        return stack[0]

    def _of_step(self, term: Term, below: list[Form]) -> Form:
        step = term.step
        if not below:
            return self._of_name(step)
        whole = functools.reduce(Form.joined, below)
        people = [one for one in below if one.has_people]
        match step.operation:
            case "own" | "negate":
                return below[0]
            case "whole":
                return Form()
            case "total":
                return below[0].without(frozenset(step.labels or self.strata))
            case "contacts":
                met = self.met_in(term.arguments[0])
                scales = (scale for name in met for scale in self.strata[name].scales.values())
                own = _of_parameter(met | (below[0].strata & self.strains))
                return functools.reduce(Form.joined, map(self.of_formula, scales), own)
            case "+" | "-" if len(people) == 2:
                # In S + I, where only I has strains, the strains are added up, or S would count once for each.
                lacking = frozenset().union(*(whole.strata - one.divided - one.strata for one in people))
                summed = whole.without(lacking & whole.divided)
                summed = summed._replace(has_uneven_sum=whole.has_uneven_sum or summed.strata != whole.strata)
                return summed._replace(divided=whole.divided - lacking, is_linear=all(one.is_linear for one in people))
            case "*" | "/" if len(people) == 1:
                return whole._replace(is_linear=people[0].is_linear and (step.operation == "*" or below[0].has_people))
        return whole

    def _of_name(self, step: Operation) -> Form:
        form = self.names.get(step.name, Form())
        if step.name == EACH and step.name not in self.names:
            raise bad_input(self.written.origin, "each stands only in a move that has it as one of its sides")
        return form.without(frozenset(self.strata.select(step.labels, ""))) if step.labels else form
