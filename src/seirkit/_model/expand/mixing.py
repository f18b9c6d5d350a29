"""Say where people meet, by writing contacts(...) into each flow that needs it. `show` prints the result.

A rate is taken apart into a sum of products. In a product with the infected of another compartment, those people and
the size of the population that they are divided by are of the people met. All else is the cell's own.
"""

import functools
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from seirkit._errors import InputError, bad_input, warn
from seirkit._model.expand.doubts import check_meeting
from seirkit._model.expand.forms import Forms
from seirkit._model.expand.rate_parts import CannotMix, Product, RateParts
from seirkit._model.expand.routes import copies_of
from seirkit._model.graph.transmission import find_transmission, written_infections
from seirkit._model.language.definition import POPULATION, Definition, parts
from seirkit._model.language.expression import COMPARISONS, Expression
from seirkit._model.language.names import reached
from seirkit._model.language.outline import outline_of
from seirkit._model.language.strata import GROUP
from seirkit._model.language.terms import Term, applied, number


class Mixing(NamedTuple):
    rates: dict[str, list[Expression]]  # Of the flows that were rewritten, for each compartment that they stand for.
    outputs: dict[str, Expression]  # Likewise.
    meetings: set[str]  # The flows in which people meet others: infections, and those of the same form.
    reworked: set[str]  # The formulas that were written out in them.


def mix(forms: Forms) -> Mixing:
    written = forms.written
    mixing = Mixing({}, {}, set(), set())
    if not forms.strata:
        return mixing
    mixer = _Mixer(forms)
    # With no contacts to weight them by, it is enough to know that the people met are of all labels.
    must_be_clear = bool(forms.mixing or forms.group)
    explicit = [
        name for name, flow in written.flows.items() if operations_in(flow.amount, written) & {"contacts", "own"}
    ]
    for name, flow in written.flows.items():
        copies = copies_of(flow)
        if name in explicit:
            mixing.meetings.update(
                [name] if name in mixer.infections or "contacts" in operations_in(flow.amount, written) else []
            )
        elif name in mixer.infections or any(mixer.is_meeting(one.amount, one.source) for one in copies):
            mixing.meetings.add(name)
            for one in copies:
                check_meeting(forms, one)
            # Mosquitoes have no age, so they bite all alike.
            is_maker = all(
                not forms.mixing or not one.source or forms.mixing & forms.strata.of(one.source) for one in copies
            )
            rates = [mixer.rewritten(one.amount, one.source, must_be_clear) if is_maker else None for one in copies]
            if any(rates):
                mixing.rates[name] = [rate or one.amount for rate, one in zip(rates, copies, strict=True)]
    for name, (amount, *_) in mixing.rates.items() if must_be_clear else ():
        source = copies_of(written.flows[name])[0].source
        if explicit or (source and source not in mixer.susceptible):
            like = f", as {explicit[0]} does" if explicit else ""
            warn(
                f"{amount.place}: this flow does not say where the groups meet{like}, and was mixed as {amount.text}. "
                "If it stays within each group, put own(...) round its rate."
            )
    for name, output in written.outputs.items() if mixing.rates else ():
        if not operations_in(output, written) & {"contacts", "own"}:
            try:
                is_meeting = mixer.is_meeting(output, None)
                mixing.outputs.update(
                    {name: rate} if is_meeting and (rate := mixer.rewritten(output, None, True)) else {}
                )
            except InputError:
                warn(f"{output.place}: this output is of each group alone. For the groups met, write contacts(...).")
    for name in mixing.rates:
        used = reached((step.name for step in written.flows[name].amount.names), written.formulas)
        mixing.reworked.update(
            one for one in used - forms.sizes if one in written.parameters and forms.names[one].has_people
        )
    _check_contacts_are_used(written, bool(mixing.rates))
    return mixing


def _check_contacts_are_used(written: Definition, was_mixed: bool) -> None:
    moves = [*written.flows.values(), *(event.move for event in written.events)]
    is_used = was_mixed or any("contacts" in operations_in(move.amount, written) for move in moves)
    for name, stratum in written.strata.items():
        if name == GROUP and not stratum.matrices:
            if is_used or any(step.operation == "contacts" for one in written.expressions() for step in one.steps):
                hint = "Add a row for each group, like: contacts = [[8, 1], [9, 2]]"
                raise bad_input(stratum.place, "the groups meet, but there is no matrix of contacts", hint)
        # Such a matrix says nothing about who meets whom.
        elif not is_used and not all(
            np.array_equal(one, np.eye(len(one))) or (one == 1).all() for one in stratum.matrices.values()
        ):
            hint = (
                "Say where the groups meet, like: beta * S * contacts(I / N). "
                "A rate with own(...) in it is not mixed for you. Or remove the matrix."
            )
            raise bad_input(f"{stratum.place}.contacts", "no flow uses this matrix", hint)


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


class _Mixer(RateParts):
    def __init__(self, forms: Forms) -> None:
        written = forms.written
        shared_sizes = forms.sizes - {POPULATION, "population"} if forms.mixing - forms.group else set()
        super().__init__(written, {*written.entries, *shared_sizes})
        # Contacts are so many a day, so the chance that one is infectious needs the number of the people met.
        self._needs_size = bool(forms.mixing - forms.group)
        outline = outline_of(written).definition
        self.infections = written_infections(written)
        self.infected = {list(outline.compartments)[k] for k in find_transmission(outline).infected}
        sources = {source for name in self.infections for source, _ in written.flows[name].pairs if source}
        self.susceptible = sources - self.infected
        names = {step.name for name in self.infections for step in written.flows[name].amount.names}
        self._force = reached(names, written.formulas) & written.formulas.keys()

    def is_meeting(self, amount: Expression, source: str | None) -> bool:
        rate = Term.of(amount)
        try:
            if self.joins(rate, self.susceptible, self.infected):
                return True
            is_exposed = (
                source is not None and source not in self.infected and self.joins(rate, {source}, self.infected)
            )
            return is_exposed and self.is_like(rate, self._force)
        except RecursionError:
            raise _refusal(amount, rate) from None

    def rewritten(self, amount: Expression, source: str | None, must_be_clear: bool) -> Expression | None:
        rate = Term.of(amount)
        try:
            term = self.mixed(rate, source, self.susceptible)
        except (CannotMix, RecursionError) as fault:
            if not must_be_clear:
                return None
            raise _refusal(amount, fault.args[0] if isinstance(fault, CannotMix) else rate) from None
        return term.as_expression(amount) if term else None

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
        if not sizes and self._needs_size:
            raise CannotMix(_quotient(met, product.below))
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
