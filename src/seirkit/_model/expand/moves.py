"""Write a flow or an event out over the strata.

Dividing people by a stratum changes no total. So an amount is worked out once for each label that its parameters
differ by, from all the people with that label, and is then shared among their cells. Only [groups] are different:
there, each group has the whole amount.
"""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from seirkit._errors import bad_input
from seirkit._model.expand.cells import CellWriter, Scope
from seirkit._model.expand.doubts import check_amount
from seirkit._model.expand.forms import Form, Forms, Names
from seirkit._model.expand.routes import Route, routes_of
from seirkit._model.expand.sharing import Part, Source, shared_out
from seirkit._model.expand.steps import ONE, ZERO, Steps, added, minus, name_steps, times
from seirkit._model.language.definition import POPULATION, Transfer
from seirkit._model.language.expression import Expression, Operation
from seirkit._model.language.strata import Selection, only, split_step
from seirkit._model.language.terms import Term, applied, named, summands


class Piece(NamedTuple):
    cell: Selection  # Under which its total is counted.
    move: Transfer


def spread(writer: CellWriter, term: Term, cell: Selection, among: Selection, unbound: Names = frozenset()) -> Steps:
    """The cell's part of a number of people, such as an initial value or the births.

    It is shared `among` the labels of each stratum that it does not differ by. People in it are added up over the
    `unbound` strata, as mothers of all ages are for births into the first.
    """
    forms = writer.forms
    total = ZERO
    for part, is_taken_off in summands(term):
        form = forms.of(part)
        check_amount(forms, part, among.keys(), writer.like)
        own = _own_strata(form, forms) | forms.group
        scope = Scope(only(cell, cell.keys() - unbound) if form.has_people else cell, frozenset(writer.strata) - own)
        steps = writer.value(part, scope)
        if steps != ZERO:
            steps = times(steps, *(writer.share(name, cell, among[name]) for name in among if name not in own))
        total = minus(total, steps) if is_taken_off else added([total, steps])
    return total


def _own_strata(form: Form, forms: Forms) -> Names:
    of_people = form.strata & form.divided
    return forms.counted_by(form) | form.sized | (of_people if form.is_linear else of_people & forms.strains)


class MoveWriter:
    def __init__(self, writer: CellWriter, copies: list[Transfer], is_meeting: bool = False) -> None:
        """`copies` are those of one move. In a meeting, such as an infection, the others are of all strata."""
        self.writer = writer
        self.forms = writer.forms
        self.strata = writer.strata
        self.is_meeting = is_meeting
        self.routes = [(move, route) for move in copies for route in routes_of(move, self.strata)]
        if not self.routes:
            raise bad_input(copies[0].amount.place, "this moves nobody, since its two sides have the same labels")
        self.like = copies[0].amount
        self._sources = list(dict.fromkeys(move.source for move in copies if move.source))
        self._chosen = self.strata.select(copies[0].source_labels, self.like.place)
        moving = {pair for _, route in self.routes for pair in self.strata.pairs(route.source)}
        self._moving = {
            name: tuple(one for one in own.labels if (name, one) in moving) for name, own in self.strata.items()
        }
        self._hazards: dict[object, Term | None] = {}

    def flows(self) -> Iterator[Piece]:
        for move, route in self.routes:
            cell = self._context(route)
            amount = self.writer.written(move.amount, functools.partial(self._rate, move, route, cell))
            if amount.steps != ZERO or len(self.routes) == 1:
                yield Piece(cell, self._between(move, route, amount))

    def _context(self, route: Route) -> Selection:
        """The source's labels, but an infection is by the strain that it gives."""
        return {**route.target, **route.source, **only(route.target, self.forms.strains if self.is_meeting else ())}

    def _between(self, move: Transfer, route: Route, amount: Expression) -> Transfer:
        source = move.source and self.strata.member(move.source, route.source)
        target = move.target and self.strata.member(move.target, route.target)
        return Transfer(source, target, amount, noise=move.noise)

    def _own(self, form: Form, move: Transfer) -> Names:
        if self.is_meeting:
            return self.forms.strains | self.forms.group
        return self.forms.counted_by(form) | (form.declared - self.strata.of(move.source)) | self.forms.group

    def _unbound(self, move: Transfer) -> Names:
        chosen = self.strata.select(move.target_labels, self.like.place)
        return frozenset(name for name, labels in chosen.items() if len(labels) == 1) - self.forms.strains

    def _rate(self, move: Transfer, route: Route, cell: Selection) -> Steps:
        rate = Term.of(move.amount)
        if move.source is None:
            return spread(self.writer, rate, cell, route.choices, self._unbound(move))
        if self.strata.keys() <= self.forms.group and len(self._sources) == 1:
            return self.writer.value(rate, Scope(cell))
        return added(self._part_of_rate(part, move, route, cell) for part, _ in summands(rate, ("+",)))

    def _part_of_rate(self, part: Term, move: Transfer, route: Route, cell: Selection) -> Steps:
        assert move.source is not None
        form = self.forms.of(part)
        own = self._own(form, move)
        scope = Scope(cell, frozenset(self.strata) - own)
        shares = self._shares(route, cell, form.declared | (form.strata & own if self.is_meeting else frozenset()))
        pool = self._pool(only(route.source, own))
        key = part, move.source, pool
        if key not in self._hazards:
            self._hazards[key] = self._source(move).hazard(part, pool)
        people = self._named(move.source, route.source)
        if pool == people:
            return times(*shares, self.writer.value(self._source(move).replaced(part, people), scope))
        hazard = self._hazards[key]
        assert hazard is not None
        return times(*shares, self.writer.value(hazard, scope), self.writer.value(people, scope))

    def _shares(self, route: Route, cell: Selection, differs: Names) -> list[Steps]:
        """Of the target's labels, where the source has none to keep and the amount does not say."""
        names = [name for name in route.choices if name not in differs and name not in self.forms.group]
        for name in (name for name in names if self.strata[name].shares is None and name not in self.forms.strains):
            raise self.writer.unshared(name)
        return [self.writer.share(name, {**cell, **route.target}, route.choices[name]) for name in names]

    def _named(self, compartment: str, selection: Selection) -> Term:
        pairs = self.strata.pairs(only(selection, self.strata.of(compartment)))
        return named(compartment, tuple(f"{name}={label}" for name, label in pairs))

    def _pool(self, own: Selection) -> Term:
        """All the people who share one amount."""
        people = (self._named(name, {**self._moving, **own}) for name in self._sources)
        return functools.reduce(functools.partial(applied, "+"), people)

    def _source(self, move: Transfer) -> Source:
        forms = self.forms

        def is_named(step: Operation) -> bool:
            if step.name != move.source:
                return False
            return self.strata.select(step.labels, self.like.place).items() <= self._chosen.items()

        def meaning(step: Operation) -> Term | None:
            formula = forms.formulas.get(step.name)
            is_plain = not step.labels and step.name not in (POPULATION, *forms.entries, *forms.sizes)
            if not (is_plain and isinstance(formula, Expression) and forms.names[step.name].has_people):
                return None
            self.writer.reworked.add(step.name)
            return Term.of(formula)

        return Source(is_named, meaning)

    def events(self) -> list[Transfer]:
        """Those who move up a label go first, from the top down, so that nobody is moved twice."""
        first = self.routes[0][0]
        steps = split_step(first.target_labels, self.strata)[1]
        if "other" in steps.values():
            raise bad_input(self.like.place, "an event cannot move people to every other label", "Name the labels.")
        routes = self.routes[::-1] if "next" in steps.values() else self.routes
        form = functools.reduce(Form.joined, (self.forms.of(Term.of(move.amount)) for move, _ in routes[:1]))
        for part, _ in summands(Term.of(first.amount)):
            check_amount(self.forms, part, self.strata.keys(), self.like)
        own = self._own(form, first) if first.source else _own_strata(form, self.forms) | self.forms.group
        sharing: dict[object, list[tuple[Transfer, Route]]] = {}
        for move, route in routes:
            is_own = move.source is not None and self._is_plain_share(move)
            key = (move.source, self.strata.pairs(route.source)) if is_own else None
            sharing.setdefault((key, self.strata.pairs(only(self._context(route), own))), []).append((move, route))
        moves: list[Transfer] = []
        for together in sharing.values():
            self.writer.written(self.like, functools.partial(self._add_moves, moves, together, own))
        return moves

    def _is_plain_share(self, move: Transfer) -> bool:
        """Like 0.3 * S. It needs nothing that the moves of other cells change."""
        share = self._source(move).per_person(Term.of(move.amount))
        return share is not None and not self.forms.of(share).has_people

    def _add_moves(self, moves: list[Transfer], together: list[tuple[Transfer, Route]], own: Names) -> Steps:
        by_source: dict[Steps, list[tuple[Transfer, Route]]] = {}
        for move, route in together:
            people = name_steps(self.strata.member(move.source, route.source)) if move.source else ONE
            by_source.setdefault(people, []).append((move, route))
        amount = self._amount(together, own)
        parts = [Part(people, functools.partial(self._to_targets, routes, own)) for people, routes in by_source.items()]
        moves += shared_out(amount, parts, "sources", self.like, self.writer.helpers)
        return amount

    def _amount(self, together: list[tuple[Transfer, Route]], own: Names) -> Steps:
        move, route = together[0]
        term = Term.of(move.amount)
        cell = self._context(route)
        if move.source is None:
            has_people = self.forms.of(term).has_people
            return self.writer.value(term, Scope(only(cell, own - self._unbound(move) if has_people else own)))
        pooled = frozenset(self.strata) - own
        if self._is_plain_share(move):
            return self.writer.value(
                self._source(move).replaced(term, self._named(move.source, route.source)), Scope(cell, pooled)
            )
        scope = Scope(only(cell, own), pooled)
        if all(self._source(one).per_person(Term.of(one.amount)) for one, _ in together):
            # With "each", every compartment then has an amount of its own.
            pool = {**self._moving, **only(route.source, own)}
            copies = {one.source: one for one, _ in together if one.source}
            parts = (
                self._source(one).replaced(Term.of(one.amount), self._named(name, pool)) for name, one in copies.items()
            )
            return added(self.writer.value(part, scope) for part in parts)
        return self.writer.value(self._source(move).replaced(term, self._pool(only(route.source, own))), scope)

    def _to_targets(self, routes: Iterable[tuple[Transfer, Route]], own: Names, amount: Steps) -> list[Transfer]:
        def one_move(move: Transfer, route: Route, people: Steps) -> list[Transfer]:
            return [self._between(move, route, replace(self.like, steps=people))]

        parts = []
        for move, route in routes:
            cell = self._context(route)
            if move.source:
                shares = self._shares(route, cell, own)
            else:
                shares = [
                    self.writer.share(name, cell, among) for name, among in route.choices.items() if name not in own
                ]
            if times(*shares) != ZERO:
                parts.append(Part(times(*shares), functools.partial(one_move, move, route)))
        return shared_out(amount, parts, "targets", self.like, self.writer.helpers) if parts else []
