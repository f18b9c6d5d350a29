"""Say where groups meet, by writing contacts(...) into each flow that needs it. `show` prints the result.

A rate is taken apart into a sum of products. In a product with the infected of another compartment, those people and
the size of the population that they are divided by are of the group met. All else is the group's own.
"""

import functools
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

from seirkit._errors import InputError, bad_input, warn
from seirkit._model.expand.rate_parts import CannotMix, Product, RateParts
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import Definition, Schedule, parts
from seirkit._model.language.expression import ACROSS_GROUPS, COMPARISONS, Expression
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term, applied, number


class Mixing(NamedTuple):
    rates: dict[str, Expression]  # Of the flows that were rewritten.
    infections: list[str]
    outputs: dict[str, Expression]  # Likewise.


def mix(written: Definition, by_group: Collection[str]) -> Mixing:
    """`by_group` are the names that the groups give values of their own."""
    transmission = find_transmission(_in_one_group(written))
    flows = list(written.flows)
    infections = [flows[k] for k in transmission.infections]
    infected = {list(written.compartments)[k] for k in transmission.infected}
    susceptible = {source for name in infections if (source := written.flows[name].source)} - infected
    mixer = _Mixer(written, by_group)
    rates: dict[str, Expression] = {}
    explicit = [
        name for name, flow in written.flows.items() if operations_in(flow.amount, written) & {"contacts", "own"}
    ]
    force = {step.name for name in infections for step in written.flows[name].amount.names}
    force = reached(force, written.formulas) & written.formulas.keys()

    def mixed(amount: Expression, source: str | None, is_infection: bool) -> Expression | None:
        rate = Term.of(amount)
        try:
            is_meeting = is_infection or mixer.joins(rate, susceptible, infected)
            if not is_meeting and source and source not in infected:
                is_meeting = mixer.joins(rate, {source}, infected) and mixer.is_like(rate, force)
            term = mixer.mixed(rate, source, susceptible) if is_meeting else None
        except CannotMix as fault:
            raise _refusal(amount, fault.args[0]) from None
        except RecursionError:
            raise _refusal(amount, rate) from None
        return term.as_expression(amount) if term else None

    for name, flow in written.flows.items():
        if name not in explicit and (amount := mixed(flow.amount, flow.source, name in infections)):
            rates[name] = amount
    for name, amount in rates.items():
        source = written.flows[name].source
        if explicit or (source and source not in susceptible):
            like = f", as {explicit[0]} does" if explicit else ""
            warn(
                f"{amount.place}: this flow does not say where the groups meet{like}, and was mixed as {amount.text}. "
                "If it stays within each group, put own(...) round its rate."
            )
    outputs: dict[str, Expression] = {}
    for name, output in written.outputs.items() if rates else ():
        if not operations_in(output, written) & {"contacts", "own"}:
            try:
                outputs |= {name: amount} if (amount := mixed(output, None, False)) else {}
            except InputError:
                warn(f"{output.place}: this output is of each group alone. For the groups met, write contacts(...).")
    return Mixing(rates, infections, outputs)


def operations_in(expression: Expression, written: Definition) -> set[str]:
    """With those of the formulas that it uses."""
    formulas = written.formulas
    names = reached([step.name for step in expression.names], formulas) & formulas.keys()
    used = [expression, *(part for name in names for part in parts(formulas[name]))]
    return {step.operation for one in used for step in one.steps}


def _refusal(amount: Expression, part: Term) -> InputError:
    problem = f"the groups cannot be mixed for you, since it is not clear whose people are in {part.text[:80]}"
    hint = (
        "Say where they meet, like: beta * S * contacts(I / N). For a rate that stays within each group, put own(...) "
        "round it."
    )
    return bad_input(amount.place, problem, hint)


def _in_one_group(written: Definition) -> Definition:
    """There, each function across groups gives its argument."""

    def plain(expression: Expression) -> Expression:
        return replace(expression, steps=tuple(one for one in expression.steps if one.operation not in ACROSS_GROUPS))

    def plain_formula(formula: Expression | Schedule) -> Expression | Schedule:
        if isinstance(formula, Expression):
            return plain(formula)
        return replace(formula, at=tuple(map(plain, formula.at)), values=tuple(map(plain, formula.values)))

    return replace(
        written,
        compartments={name: plain(value) for name, value in written.compartments.items()},
        parameters={name: plain_formula(formula) for name, formula in written.parameters.items()},
        outputs={name: plain(value) for name, value in written.outputs.items()},
        flows={name: replace(flow, amount=plain(flow.amount)) for name, flow in written.flows.items()},
        events=(),
        observations={},
    )


class _Mixer(RateParts):
    def joins(self, rate: Term, susceptible: Collection[str], infected: Collection[str]) -> bool:
        """Whether it multiplies the susceptible by the infected, as a count of infections or of contacts does."""
        if self._people(rate).isdisjoint(susceptible) or self._people(rate).isdisjoint(infected):
            return False
        try:
            names = [{factor.step.name for factor in product.above} for product in self._products(rate)]
        except CannotMix:
            return False
        return any(not one.isdisjoint(susceptible) and not one.isdisjoint(infected) for one in names)

    def is_like(self, rate: Term, force: Collection[str]) -> bool:
        """An infection's rate: it has a parameter of the `force` of infection, or is divided by a population."""
        sizes = (factor for product in self._products(rate) for factor in product.below if self._is_size(factor))
        return not self._names(rate).isdisjoint(force) or any(sizes)

    def mixed(self, rate: Term, source: str | None, susceptible: Collection[str]) -> Term | None:
        """None if nobody meets anybody in it."""
        if rate.operation == "max" and len(rate.arguments) == 2 and number(0) in rate.arguments:
            inner = self.mixed(rate.arguments[rate.arguments[0] == number(0)], source, susceptible)
            return inner and applied("max", number(0), inner)
        own = {source} if source in self._people(rate) and source else set(susceptible)
        products = self._products(rate)
        terms = [self._with_contacts(product, own) for product in products]
        if not any(term.operation == "contacts" for whole in terms for term in whole.walk()):
            return None
        total = applied("negate", terms[0]) if products[0].is_negative else terms[0]
        for product, term in zip(products[1:], terms[1:], strict=True):
            total = applied("-" if product.is_negative else "+", total, term)
        return total

    def _other_sizes(self, product: Product) -> list[Term]:
        """With no N below the line, what is there and differs by group may be the population under another name."""
        for factor in product.above:
            if self._people(factor) & self._sizes and not self._people(factor) <= self._sizes:
                raise CannotMix(factor)
        varying = [factor for factor in product.below if not self._people(factor) and self._differs_by_group(factor)]
        for factor in varying:
            if len(varying) > 1 or factor.step.name not in self._starting:
                raise CannotMix(factor)
        return varying

    def _with_contacts(self, product: Product, own: Collection[str]) -> Term:
        def has_others(term: Term) -> bool:
            return not self._people(term) <= {*own, *self._sizes}

        met = [factor for factor in product.above if has_others(factor)]
        sizes = [factor for factor in product.below if self._is_size(factor)]
        for factor in (one for one in product.below if has_others(one) and one not in sizes and met):
            raise CannotMix(factor)
        if not met:
            return _quotient(product.above, product.below)
        if len(met) > 1 or not self._is_compartment(met[0]):
            raise CannotMix(_quotient(met, ()))
        if not sizes:
            sizes = self._other_sizes(product)
        of_size = [one for one in product.above if self._people(one) and self._people(one) <= self._sizes]
        guards = [one for one in of_size if one.operation in ("if_else", *COMPARISONS)]
        unclear = [one for one in (*of_size, *product.below) if self._people(one) & self._sizes]
        for factor in (one for one in unclear if one not in (*sizes, *guards)):
            raise CannotMix(factor)
        contacts = applied("contacts", _quotient([*guards, *met], sizes))
        above = [factor for factor in product.above if factor not in (*met, *guards)]
        return _quotient([*above, contacts], [factor for factor in product.below if factor not in sizes])


def _quotient(above: Iterable[Term], below: Iterable[Term]) -> Term:
    product = functools.reduce(functools.partial(applied, "*"), above)
    return functools.reduce(functools.partial(applied, "/"), below, product)
