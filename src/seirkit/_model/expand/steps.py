"""Arithmetic on the steps of expressions that leaves out zeros and ones, and names for the parts that are shared."""

import collections
from collections.abc import Iterable
from dataclasses import replace

from seirkit._model.language.expression import Expression, Operation

Steps = tuple[Operation, ...]


def number_steps(number: float) -> Steps:
    return (Operation("number", number=float(number)),)


def name_steps(name: str) -> Steps:
    return (Operation("name", name=name),)


ZERO = number_steps(0)
ONE = number_steps(1)


def applied(operation: str, *arguments: Steps) -> Steps:
    return (*(step for argument in arguments for step in argument), Operation(operation, len(arguments)))


def _folded(operation: str, terms: list[Steps]) -> Steps:
    step = Operation(operation, 2)
    return (*terms[0], *(one for term in terms[1:] for one in (*term, step)))


def added(terms: Iterable[Steps]) -> Steps:
    return _folded("+", [term for term in terms if term != ZERO] or [ZERO])


def minus(left: Steps, right: Steps) -> Steps:
    if right == ZERO:
        return left
    return applied("negate", right) if left == ZERO else applied("-", left, right)


def times(*factors: Steps) -> Steps:
    return ZERO if ZERO in factors else _folded("*", [factor for factor in factors if factor != ONE] or [ONE])


def over(above: Steps, below: Steps) -> Steps:
    return above if above == ZERO or below == ONE else applied("/", above, below)


class Helpers:
    """Parameters that a pass adds. Each has a space or a bracket in its name, which no user's name has."""

    def __init__(self) -> None:
        self.formulas: dict[str, Expression] = {}
        self.size = 0
        self._names: dict[Steps, str] = {}
        self._uses = collections.Counter[str]()

    def named(self, wanted: str, steps: Steps, like: Expression) -> Steps:
        """Messages about it quote `like`."""
        if len(steps) == 1:
            return steps
        if steps not in self._names:
            self._uses[wanted] += 1
            name = self._names[steps] = wanted if self._uses[wanted] == 1 else f"{wanted} ({self._uses[wanted]})"
            self.formulas[name] = replace(like, steps=steps)
            self.size += len(steps)
        return name_steps(self._names[steps])
