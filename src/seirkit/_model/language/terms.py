"""An expression as a tree, for rewriting it and printing the result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from seirkit._model.language.expression import COMPARISONS, Expression, Operation, with_labels

_BINDING = {**dict.fromkeys(COMPARISONS, 1), "+": 2, "-": 2, "*": 3, "/": 3, "negate": 4, "^": 5}
_TIGHTEST = 6


class Term(NamedTuple):
    step: Operation
    arguments: tuple["Term", ...] = ()

    @classmethod
    def of(cls, expression: Expression) -> "Term":
        stack: list[Term] = []
        for step in expression.steps:
            first = len(stack) - step.arity
            stack[first:] = [cls(step._replace(column=0), tuple(stack[first:]))]
        return stack[0]

    @property
    def operation(self) -> str:
        return self.step.operation

    def walk(self) -> Iterator["Term"]:
        """In postfix order."""
        pending = [self]
        found = []
        while pending:
            found.append(pending.pop())
            pending += found[-1].arguments
        return reversed(found)

    def as_expression(self, like: Expression) -> Expression:
        return replace(like, line=self.text, begin=0, steps=tuple(term.step for term in self.walk()))

    @property
    def text(self) -> str:
        stack: list[tuple[str, int]] = []
        for term in self.walk():
            first = len(stack) - term.step.arity
            stack[first:] = [_printed(term.step, stack[first:])]
        return stack[0][0]


def number(value: float) -> Term:
    return Term(Operation("number", number=value))


def named(name: str, labels: tuple[str, ...] = ()) -> Term:
    return Term(Operation("name", name=name, labels=labels))


def applied(operation: str, *arguments: Term) -> Term:
    return Term(Operation(operation, len(arguments)), arguments)


def _printed(step: Operation, arguments: list[tuple[str, int]]) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    if not arguments:
        if step.name:
            return with_labels(step.name, step.labels), _TIGHTEST
        short = f"{step.number:.15g}"
        return short if float(short) == step.number else repr(step.number), _TIGHTEST if step.number >= 0 else 0
    if step.operation not in _BINDING:
        return f"{step.operation}({', '.join([*(text for text, _ in arguments), *step.labels])})", _TIGHTEST
    binding = _BINDING[step.operation]

    def bracketed(argument: int, least: int) -> str:
        text, own = arguments[argument]
        return text if own >= least else f"({text})"

    if step.operation == "negate":
        return f"-{bracketed(0, binding)}", binding
    left = bracketed(0, binding + (step.operation in ("^", *COMPARISONS)))
    return f"{left} {step.operation} {bracketed(1, binding + 1)}", binding


def summands(term: Term, signs: tuple[str, ...] = ("+", "-")) -> list[tuple[Term, bool]]:
    """Each with whether it is taken off."""
    found = []
    while term.operation in signs:
        found.append((term.arguments[1], term.operation == "-"))
        term = term.arguments[0]
    return [(term, False), *reversed(found)]


def factors(term: Term, is_above: bool = True) -> list[tuple[Term, bool]]:
    """Each with whether it is above the line."""
    if term.operation not in ("*", "/"):
        return [(term, is_above)]
    left, right = term.arguments
    return [*factors(left, is_above), *factors(right, is_above == (term.operation == "*"))]
