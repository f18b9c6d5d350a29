"""Write an expression out for one cell of the strata, in the names of the expanded model.

People are added up over each stratum that the cell does not fix. A parameter that differs by such a stratum must
multiply one number of people, which it then weights.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from seirkit import _limits
from seirkit._errors import InputError, bad_input, listed
from seirkit._model.expand.forms import Forms, Names
from seirkit._model.expand.steps import ONE, ZERO, Helpers, Steps, added, name_steps, number_steps, over, times
from seirkit._model.language.definition import POPULATION, Formula, Origin, Schedule, with_parts
from seirkit._model.language.expression import ACROSS_STRATA, Expression, Operation, marked
from seirkit._model.language.strata import GROUP, Selection, only
from seirkit._model.language.terms import Term, factors


class Scope(NamedTuple):
    cell: Selection
    pooled: Names = frozenset()  # People are added up over these strata too, while parameters keep the cell's label.
    is_population: bool = False  # In N, a compartment that a stratum does not divide is in none of its labels.

    @property
    def fixed(self) -> Names:
        return frozenset(name for name, labels in self.cell.items() if len(labels) == 1)

    def within(self, selection: Selection) -> "Scope":
        return self._replace(cell={**self.cell, **selection}, pooled=self.pooled.difference(selection))


class CellWriter:
    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self.strata = forms.strata
        self.helpers = Helpers()
        self.origins: dict[str, Origin] = {}
        self.reworked: set[str] = set()
        self._known: dict[object, Steps] = {}
        self.like = Expression("", 0, forms.written.origin, ())  # What is being written, for messages.

    def written(self, like: Expression, write: Callable[[], Steps]) -> Expression:
        """It keeps the user's text and place."""
        outer, self.like = self.like, like
        try:
            steps = write()
        except RecursionError:
            raise bad_input(
                like.place, "over the strata, the expression is nested too deeply", "Name its parts."
            ) from None
        finally:
            self.like = outer
        return replace(like, steps=steps)

    def formula(self, formula: Formula, cell: Selection, is_population: bool = False) -> Formula:
        return with_parts(formula, lambda part: self.expression(part, cell, is_population))

    def expression(self, expression: Expression, cell: Selection, is_population: bool = False) -> Expression:
        if expression.literal is not None:
            return expression
        scope = Scope(cell, is_population=is_population)
        return self.written(expression, lambda: self.value(Term.of(expression), scope))

    def value(self, term: Term, scope: Scope) -> Steps:
        if not term.arguments:
            return self._name(term.step, scope) if term.step.name else (term.step,)
        form = self.forms.of(term)
        is_plain = form.weights <= scope.fixed and not form.has_uneven_sum
        if is_plain and not any(one.operation in ACROSS_STRATA for one in term.walk()):
            # Without recursion, which a long sum would be too deep for.
            steps = (self._name(one.step, scope) if one.step.name else (one.step,) for one in term.walk())
            return tuple(step for own in steps for step in own)
        match term.operation:
            case "own":
                return self.value(term.arguments[0], scope._replace(pooled=frozenset()))
            case "whole":
                return self.value(term.arguments[0], Scope({}))
            case "total":
                return self._total(term, scope)
            case "contacts":
                return self._contacts(term, scope)
            case "+" | "-" if not scope.is_population:
                # In I / (S + I), with no strains in S, the sum is of all strains, though the cell is of one.
                scope = scope._replace(cell=only(scope.cell, scope.cell.keys() - self.forms.summed_in(term)))
            case "*" | "/" if weighted := self._weighted(term, scope):
                return weighted
        return (*(step for argument in term.arguments for step in self.value(argument, scope)), term.step)

    def share(self, name: str, cell: Selection, among: tuple[str, ...] | None = None) -> Steps:
        """Of the cell's label in the stratum `name`, or `among` some of its labels."""
        stratum = self.strata[name]
        labels = among or stratum.labels
        (label,) = cell[name]
        if len(labels) == 1:
            return ONE
        if stratum.shares is None:
            if stratum.matrices:
                raise self.unshared(name)
            return ONE if label == labels[0] else ZERO
        shares = {one: stratum.shares[stratum.labels.index(one)] for one in labels}
        numbers = [one.literal for one in shares.values() if one.literal is not None]
        if len(numbers) == len(shares):
            return number_steps(numbers[labels.index(label)] / sum(numbers) if any(numbers) else 1 / len(labels))
        others = {key: own for key, own in cell.items() if key != name}
        steps = {one: self.expression(share, others).steps for one, share in shares.items()}
        return self.helpers.named(f"share of {label}", over(steps[label], added(steps.values())), shares[label])

    def unshared(self, name: str) -> InputError:
        stratum = self.strata[name]
        problem = f"it is not clear how these people are shared among the labels of {name}"
        key = stratum.place.rpartition(", ")[2]
        hint = f"Add shares = [...] under [{key}], or name a label, like NAME[{stratum.labels[0]}]."
        more = "" if stratum.matrices else " If they are strains, add strains = true."
        return bad_input(self.like.place, problem, hint + more)

    def _remembered(self, key: object, text: str, selection: Selection, write: Callable[[], Steps]) -> Steps:
        """Sums are named, so that each is written once however many flows use it."""
        key = key, self.strata.pairs(selection)
        if key not in self._known:
            self._known[key] = self.helpers.named(self.strata.member(text, selection), write(), self.like)
            if self.helpers.size > _limits.OPERATIONS * 3:
                raise bad_input(self.like.place, "over the strata, the expression is too large", "Merge some labels.")
        return self._known[key]

    def _name(self, step: Operation, scope: Scope) -> Steps:
        forms = self.forms
        name = step.name
        if name not in forms.names:
            return (step,) if not step.labels else self._refuse_labels(step, self.strata)
        form = forms.names[name]
        chosen = self.strata.select(step.labels, self.like.place) if step.labels else {}
        if (
            extra := chosen.keys()
            - form.strata
            - form.divided
            - (self.strata.keys() if self._is_population(name) else set())
        ):
            self._refuse_labels(step, extra)
        scope = scope.within(chosen)
        if name in forms.counts or name in forms.sizes:
            return self._people(name, scope)
        pooled = scope.pooled & form.divided
        if form.strata <= scope.fixed and not pooled and chosen.keys() <= form.strata and not scope.is_population:
            return name_steps(self.strata.member(name, only(scope.cell, form.strata)))
        if not form.has_people and form.strata <= scope.fixed:
            return name_steps(self.strata.member(name, only(scope.cell, form.strata)))
        unclear = (forms.entry_strata(name) if form.has_people else form.weights) - scope.fixed
        if unclear or isinstance(forms.formulas[name], Schedule):
            raise self._differs(step, unclear or form.strata - scope.fixed)
        cell = only(scope.cell, (form.strata | chosen.keys()) - (pooled - form.weights))
        return self._worked_out(
            name, Scope(cell, pooled.intersection(cell), scope.is_population or self._is_population(name))
        )

    def _is_population(self, name: str) -> bool:
        return name == POPULATION and name not in self.forms.sizes and name not in self.forms.counts

    def _worked_out(self, name: str, scope: Scope) -> Steps:
        """A formula of people, for several labels together."""
        if name == POPULATION and not scope.cell:
            return name_steps(POPULATION)
        found = self.forms.entry_for(name, scope.cell)
        formula = found[0].formula if found else self.forms.formulas[name]
        if isinstance(formula, Schedule):
            return name_steps(self.strata.member(name, only(scope.cell, self.forms.members[name])))
        self.reworked.add(name)
        key = name, scope.pooled, scope.is_population
        steps = self._remembered(key, f"({name})", scope.cell, lambda: self.value(Term.of(formula), scope))
        return self._noted(steps, name)

    def _noted(self, steps: Steps, name: str) -> Steps:
        """A division by the population is kept from 0 / 0, also where that is a sum of some labels."""
        if steps[0].name in self.helpers.formulas and name in (POPULATION, "population"):
            self.origins[steps[0].name] = Origin(name)
        return steps

    def _people(self, name: str, scope: Scope) -> Steps:
        strata = self.strata
        own = self.forms.members[name]
        cell = only(scope.cell, scope.cell.keys() - scope.pooled)
        if scope.is_population and name in self.forms.counts and not cell.keys() <= own:
            return ZERO
        # One population for all is shared among those who meet, so that it can stand in contacts(I / population).
        shared = (self.forms.names[name].strata - own).intersection(cell)
        selection = only(cell, own | shared)
        if not shared and own <= Scope(cell).fixed:
            return name_steps(strata.member(name, selection))

        def write() -> Steps:
            return added(
                times(
                    name_steps(strata.member(name, only(one, own))), *(self.share(key, one) for key in sorted(shared))
                )
                for one in strata.cells(own | shared, selection)
            )

        return self._noted(self._remembered(name, f"sum of {name}", selection, write), name)

    def _total(self, term: Term, scope: Scope) -> Steps:
        (inner,) = term.arguments
        differs = self.forms.of(inner).strata | self.forms.group
        summed = differs.intersection(term.step.labels or differs)
        rest = Scope(only(scope.cell, differs - summed), scope.pooled - summed)

        def write() -> Steps:
            return added(self.value(inner, rest.within(cell)) for cell in self.strata.cells(summed))

        return self._remembered((term, rest.pooled), _short(term), rest.cell, write)

    def _contacts(self, term: Term, scope: Scope) -> Steps:
        form = self.forms.of(term)
        if unclear := form.weights - scope.fixed - self.forms.strains:
            raise self._differs(term.step._replace(name=_short(term)), unclear)
        cell = only(scope.cell, form.strata)
        met = [name for name in self.strata if name in self.forms.met_in(term.arguments[0])]
        return self._met(term, cell, met, only(cell, self.forms.strains))

    def _met(self, term: Term, maker: Selection, pending: list[str], others: Selection) -> Steps:
        """The sum over the labels that are met in each `pending` stratum. `others` has those that are settled."""
        (inner,) = term.arguments
        if not pending:
            return self._remembered(inner, f"({_short(inner)})", others, lambda: self.value(inner, Scope(others)))
        stratum = self.strata[pending[0]]
        row = stratum.labels.index(maker[stratum.name][0])

        def in_setting(setting: str) -> Steps:
            weights = zip(stratum.labels, stratum.matrices[setting][row].tolist(), strict=True)
            people = added(
                times(number_steps(weight), self._met(term, maker, pending[1:], {**others, stratum.name: (label,)}))
                for label, weight in weights
                if weight
            )
            return times(self.expression(stratum.scales[setting], maker).steps, people) if setting else people

        key = term, len(pending), self.strata.pairs(others)
        return self._remembered(key, _short(term), maker, lambda: added(map(in_setting, stratum.matrices)))

    def _weighted(self, term: Term, scope: Scope) -> Steps | None:
        """A product with parameters that differ by a stratum which the cell does not fix."""
        form_of = self.forms.of
        all_factors = factors(term)
        weights = [(one, is_above) for one, is_above in all_factors if not form_of(one).has_people]
        weights = [(one, is_above) for one, is_above in weights if form_of(one).weights - scope.fixed]
        loose = frozenset().union(*(form_of(one).weights for one, _ in weights)) - scope.fixed
        carriers = [
            one
            for one, is_above in all_factors
            if is_above and form_of(one).has_people and loose <= form_of(one).strata
        ]
        if not loose or len(carriers) != 1:
            return None
        inside = [(carriers[0], True), *weights]
        rest = list(all_factors)
        for factor in inside:
            rest.remove(factor)
        summed = added(self._product(inside, scope.within(cell), ONE) for cell in self.strata.cells(loose, scope.cell))
        return self._product(rest, scope, summed)

    def _product(self, parts: Iterable[tuple[Term, bool]], scope: Scope, steps: Steps) -> Steps:
        for factor, is_above in parts:
            steps = (times if is_above else over)(steps, self.value(factor, scope))
        return steps

    def _differs(self, step: Operation, strata: Iterable[str]) -> InputError:
        stratum = next(one for name, one in self.strata.items() if name in strata)
        noun = "group" if stratum.name == GROUP else "label"
        name = step.name.partition(" changed ")[0]
        problem = f"{name} differs by {stratum.name}, and it is not clear which {noun} is meant here"
        hint = f"Name one, like {name}[{stratum.labels[0]}]. To weight people by it, multiply it by one compartment."
        return bad_input(self.like.place, problem, hint)

    def _refuse_labels(self, step: Operation, strata: Iterable[str]) -> Steps:
        problem = f"{step.name} does not differ by {listed(sorted(strata))}"
        like = self.like
        column = max(like.line.find(f"{step.name}["), 0)
        raise marked(like.place, like.line, column, len(step.name), problem, "Leave out the label.")


@functools.lru_cache(maxsize=256)
def _short(term: Term) -> str:
    return term.text if len(term.text) <= 50 else f"{term.text[:46]}...)"
