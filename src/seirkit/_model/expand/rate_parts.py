"""Take a rate apart into a sum of products, and say which of their factors are people."""

import functools
from collections.abc import Collection
from typing import NamedTuple

from seirkit._model.language.definition import POPULATION, Definition
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term, applied, number

_MOST_PRODUCTS = 64


class Product(NamedTuple):
    above: tuple[Term, ...] = ()
    below: tuple[Term, ...] = ()
    is_negative: bool = False

    def times(self, other: "Product") -> "Product":
        return Product(self.above + other.above, self.below + other.below, self.is_negative != other.is_negative)


class CannotMix(Exception):
    """Its argument is the part of the rate that is at fault."""


class RateParts:
    def __init__(self, written: Definition, by_group: Collection[str]) -> None:
        self._compartments = written.compartments
        self._formulas = written.formulas
        # A group's size may have any name. It is what a compartment starts from, before the others are taken off.
        firsts = {_minuend(Term.of(value)).step.name for value in written.compartments.values()}
        self._sizes = {POPULATION, "population", *(firsts & {*by_group} & written.parameters.keys())}
        self._starting = reached(
            [step.name for one in written.compartments.values() for step in one.names], self._formulas
        )
        self._by_group = set(by_group)
        self._with_entries = written.entries.keys()
        self._people = functools.cache(self._people_in)

    def _meaning(self, term: Term) -> Term:
        formula = self._formulas.get(term.step.name)
        if isinstance(formula, Expression) and term.step.name not in self._sizes:
            return self._meaning(Term.of(formula))
        return term

    def _is_opaque(self, term: Term) -> bool:
        """A formula that is for chosen labels, or that only some labels have, cannot be written out in its place."""
        return self._meaning(term) is not term and (bool(term.step.labels) or term.step.name in self._with_entries)

    def _people_in(self, term: Term) -> frozenset[str]:
        """The compartments and sizes that it has, apart from those in total(...), which is the same for all."""
        term = self._meaning(term)
        if term.step.name in self._compartments or term.step.name in self._sizes:
            return frozenset([term.step.name])
        return frozenset() if term.operation == "total" else frozenset().union(*map(self._people, term.arguments))

    def _products(self, term: Term) -> list[Product]:
        """Multiplied out, as far as any part has people in it."""
        if not self._people(term):
            return [self._plain_product(term)]
        if self._is_opaque(term):
            raise CannotMix(term)
        term = self._meaning(term)
        if term.operation in ("+", "-", "negate"):
            *kept, last = map(self._products, term.arguments)
            sign = Product(is_negative=term.operation != "+")
            found = [*(one for side in kept for one in side), *(one.times(sign) for one in last)]
        elif term.operation == "*":
            left, right = map(self._products, term.arguments)
            found = [one.times(other) for one in left for other in right]
        elif term.operation == "/":
            divisor = Product(below=tuple(self._factors(term.arguments[1])))
            found = [one.times(divisor) for one in self._products(term.arguments[0])]
        elif term.operation == "^" and term.arguments[1] in (number(-1), applied("negate", number(1))):
            found = [Product(below=tuple(self._factors(term.arguments[0])))]
        elif term.operation == "if_else" and self._people(term.arguments[0]) <= self._sizes:
            condition, *branches = term.arguments
            switches = [applied("if_else", condition, number(on), number(1 - on)) for on in (1, 0)]
            found = [
                Product((switch,)).times(one)
                for switch, branch in zip(switches, branches, strict=True)
                for one in self._products(branch)
                if branch != number(0)
            ]
        else:
            found = [Product((term,))]
        if len(found) > _MOST_PRODUCTS:
            raise CannotMix(term)
        return found

    def _plain_product(self, term: Term) -> Product:
        """It stays whole, unless it is divided by what may be a group's size, as beta / size is."""
        meaning = self._meaning(term)
        if meaning.operation in ("*", "/") and not self._is_opaque(term):
            left, right = meaning.arguments
            is_divided = meaning.operation == "/"
            found = self._plain_product(left).times(
                Product(below=(right,)) if is_divided else self._plain_product(right)
            )
            if any(factor.step.name in self._starting and self._differs_by_group(factor) for factor in found.below):
                return found
        return Product((term,))

    def _factors(self, term: Term) -> list[Term]:
        if not self._people(term):
            return [term]
        term = self._meaning(term)
        return [one for part in term.arguments for one in self._factors(part)] if term.operation == "*" else [term]

    def _is_size(self, term: Term) -> bool:
        """N, or a sum of compartments of which some may count for less. It may be kept from zero, as in max(N, 1)."""
        parts = self._summands(term)
        people = [part for part in parts if self._people(part)]
        if not all(part.operation == "number" and part.step.number <= 1 for part in parts if part not in people):
            return False
        names = {self._meaning(part).step.name for part in people}
        is_whole = not names.isdisjoint(self._sizes) or (len(people) > 1 and not names.isdisjoint(self._compartments))
        return is_whole and all(map(self._is_multiple, people))

    def _summands(self, term: Term) -> list[Term]:
        meaning = self._meaning(term)
        if meaning.operation in ("+", "-", "max") and self._people(term):
            return [one for part in meaning.arguments for one in self._summands(part)]
        return [term]

    def _is_multiple(self, term: Term) -> bool:
        """Of compartments or sizes, by a number that has no people in it."""
        return all(
            not any(map(self._people, product.below))
            and [self._meaning(one).operation for one in product.above if self._people(one)] == ["name"]
            for product in self._products(term)
        )

    def _is_compartment(self, term: Term) -> bool:
        return self._meaning(term).step.name in self._compartments

    def _names(self, term: Term) -> set[str]:
        """With all that they are computed from."""
        return reached([one.step.name for one in term.walk() if one.step.name], self._formulas)

    def _differs_by_group(self, term: Term) -> bool:
        return not self._by_group.isdisjoint(self._names(term))


def _minuend(term: Term) -> Term:
    return _minuend(term.arguments[0]) if term.operation == "-" else term
