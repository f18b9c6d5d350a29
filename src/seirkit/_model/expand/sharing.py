"""Share a move among the parts of its source, such as strata or stages, in proportion to their people."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from seirkit._model.expand.steps import Helpers, Steps, added, applied, name_steps, number_steps, over, times
from seirkit._model.graph.lowering import ALMOST_NOBODY
from seirkit._model.language import terms
from seirkit._model.language.definition import Transfer
from seirkit._model.language.expression import Expression, Operation
from seirkit._model.language.terms import Term, number

# A set number a day tapers off once the source has less than a tenth of a day's worth. A sudden stop would be stiff.
_LAST_DAYS = 0.1


class Source:
    """How a rate names the compartment that it takes people from."""

    def __init__(self, is_named: Callable[[Operation], bool], meaning: Callable[[Operation], Term | None]) -> None:
        """`meaning` gives the formula behind a name, if that may have the source in it."""
        self.is_named = is_named
        self.meaning = meaning
        # Formulas that each use the one before twice would otherwise take time that doubles with each.
        self.per_person = functools.cache(self._per_person)
        self.vanishes = functools.cache(self._vanishes)
        self._has_source = functools.cache(self._reaches_source)

    def _reaches_source(self, term: Term) -> bool:
        meanings = (self.meaning(one.step) for one in term.walk() if one.step.name)
        return self._is_written_in(term) or any(map(self._has_source, filter(None, meanings)))

    def _per_person(self, rate: Term) -> Term | None:
        """The rate over the source, if that is one of its factors."""
        if not rate.arguments:
            if self.is_named(rate.step):
                return number(1)
            meaning = self.meaning(rate.step)
            return rate if rate == number(0) else meaning and self.per_person(meaning)
        arguments = list(rate.arguments)
        if rate.operation == "*":
            # A factor that is written out comes before one that is hidden in a formula.
            for side in sorted(range(2), key=lambda side: not self._is_written_in(arguments[side])):
                if found := self.per_person(arguments[side]):
                    other = arguments[1 - side]
                    return (
                        other
                        if found == number(1)
                        else terms.applied("*", *((other, found) if side else (found, other)))
                    )
            return None
        linear = {
            "/": [0],
            "+": [0, 1],
            "-": [0, 1],
            "negate": [0],
            "own": [0],
            "if_else": [1, 2],
            "max": [0, 1],
            "min": [0, 1],
        }
        for side in linear.get(rate.operation, ()):
            if not (found := self.per_person(arguments[side])):
                return None
            arguments[side] = found
        return Term(rate.step, tuple(arguments)) if rate.operation in linear else None

    def _is_written_in(self, term: Term) -> bool:
        return any(self.is_named(one.step) for one in term.walk())

    def _vanishes(self, rate: Term) -> bool:
        """Whether its form shows that it falls to zero with the source, as min(doses, S) does."""
        if not rate.arguments:
            meaning = self.meaning(rate.step)
            return self.is_named(rate.step) or rate == number(0) or bool(meaning and self.vanishes(meaning))
        if rate.operation in ("*", "min"):
            return any(map(self.vanishes, rate.arguments))
        if rate.operation in ("/", "^", "negate", "own", "sqrt", "abs"):
            return self.vanishes(rate.arguments[0])
        return rate.operation in ("+", "-", "max", "if_else") and all(map(self.vanishes, rate.arguments[-2:]))

    def replaced(self, rate: Term, people: Term) -> Term:
        if self.is_named(rate.step):
            return people
        if rate.operation in ("contacts", "total") or not self._has_source(rate):
            return rate
        if meaning := self.meaning(rate.step):
            return self.replaced(meaning, people)
        return Term(rate.step, tuple(self.replaced(one, people) for one in rate.arguments))

    def hazard(self, rate: Term, people: Term) -> Term:
        """The rate for each of the `people` that the source stands for."""
        if found := self.per_person(rate):
            return found
        if self.vanishes(rate):
            # With nobody there it is then the rate for the first to come, which R0 needs.
            some = terms.applied("max", people, number(ALMOST_NOBODY))
            return terms.applied("/", self.replaced(rate, some), some)
        total = self.replaced(rate, people)
        least = terms.applied("max", terms.applied("*", total, number(_LAST_DAYS)), number(ALMOST_NOBODY))
        return terms.applied("/", total, terms.applied("max", people, least))


class Part(NamedTuple):
    weight: Steps
    moves: Callable[[Steps], list[Transfer]]  # From the number of people that it is given.


def tallies_of(level: str) -> tuple[str, str]:
    return f"left to move among {level}", f"portion among {level}"


def shared_out(amount: Steps, parts: Sequence[Part], level: str, like: Expression, helpers: Helpers) -> list[Transfer]:
    """Moves that share an event's amount by weight, one part after another.

    What is left is kept in a tally. So the total is exact, though each move changes the state that the next one sees,
    and though a stochastic run rounds each to whole people.
    """
    if len(parts) == 1:
        return parts[0].moves(amount)
    left, portion = tallies_of(level)

    def move(source: str | None, target: str | None, steps: Steps) -> Transfer:
        return Transfer(source, target, replace(like, steps=steps))

    remaining = [parts[-1].weight]
    for part in reversed(parts[:-1]):
        remaining.append(helpers.named(f"yet to share among {level}", added([part.weight, remaining[-1]]), like))
    moves = [move(None, left, amount)]
    for part, weight in zip(parts, reversed(remaining), strict=True):
        share = over(part.weight, applied("max", weight, number_steps(ALMOST_NOBODY)))
        moves.append(move(left, portion, times(name_steps(left), share)))
        moves += [*part.moves(name_steps(portion)), move(portion, None, name_steps(portion))]
    return [*moves, move(left, None, name_steps(left))]
