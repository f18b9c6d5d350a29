"""Parse one expression into postfix steps.

Python's parser supplies the grammar but never sees a user's text: every name and number is first replaced by
a placeholder. So `lambda` is an ordinary name, and nothing that a user writes can run.
"""

import ast
import bisect
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from seirkit import _limits
from seirkit._errors import InputError, bad_input, nearest, quoted

# No user can write "whole". It gives the value for all strata together, which a scenario's condition needs.
ACROSS_STRATA = ("contacts", "total", "own", "whole")
# The number of arguments; None is two or more.
FUNCTIONS = {
    **dict.fromkeys(["exp", "log", "sqrt", "abs", "sin", "cos", "sigmoid", "floor", "round"], 1),
    **dict.fromkeys(["contacts", "total", "own", "cumulative"], 1),
    **dict.fromkeys(["min", "max"]),
    "mod": 2,
    "if_else": 3,
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),])"
    r"|(?P<name>(?:\w|[^\x00-\x7f\s])+(?:\[[^\[\]]*\])?)"
    r"|(?P<other>\S)"
)
_DATE = re.compile(r"(?<![\w.])(1[6-9]|20)\d\d([-/])\d\d?\2\d\d?(?![\w.])")
_LOGIC = {
    "and": "Write a range as 2 < t < 5, and other pairs as a product: (t > 2) * (I < 5).",
    "or": "Write max(t < 2, t > 5).",
    "not": "Turn the comparison round.",
    "if": "Write if_else(condition, a, b).",
}


class Operation(NamedTuple):
    """Push a number or a name, or apply an operation to the top `arity` values."""

    operation: str
    arity: int = 0
    number: float = 0.0
    name: str = ""
    column: int = 0
    labels: tuple[str, ...] = ()  # What stands in brackets after a name; or the strata that `total` sums over.


@dataclass(frozen=True)
class Expression:
    line: str  # As the user wrote it. For a flow, the expression is the part from `begin` on.
    begin: int
    place: str
    steps: tuple[Operation, ...]

    @property
    def text(self) -> str:
        return " ".join(self.line[self.begin :].split())

    @property
    def names(self) -> list[Operation]:
        return [step for step in self.steps if step.operation == "name"]

    @property
    def literal(self) -> float | None:
        """The value, if the expression is one plain number."""
        return self.steps[0].number if [step.operation for step in self.steps] == ["number"] else None


def literal(number: float, place: str) -> Expression:
    return Expression(f"{number:.15g}", 0, place, (Operation("number", number=float(number)),))


def made(place: str, line: str, *parts: str | float | Operation | Expression) -> Expression:
    """From names, numbers, steps and expressions in postfix order. Messages quote `line`."""
    steps: list[Operation] = []
    for part in parts:
        if isinstance(part, Expression):
            steps += part.steps
        else:
            if isinstance(part, str):
                part = Operation("name", name=part)
            steps.append(part if isinstance(part, Operation) else Operation("number", number=part))
    return Expression(line, 0, place, tuple(steps))


def sum_of(place: str, line: str, terms: Sequence[str | Expression]) -> Expression:
    return made(place, line, terms[0], *(part for term in terms[1:] for part in (term, Operation("+", 2))))


def substituted(expression: Expression, meaning: Callable[[str], Expression | None]) -> Expression:
    """A name that takes the place of one with labels, as in beta[wild], has them too."""
    steps: list[Operation] = []
    for step in expression.steps:
        found = meaning(step.name) if step.operation == "name" else None
        if found and step.labels:
            steps.append(found.steps[0]._replace(labels=step.labels))
        else:
            steps += found.steps if found else [step]
    return replace(expression, steps=tuple(steps))


def cumulative_name(flow: str) -> str:
    """The name by which an expression has a flow's total since day 0."""
    return f"cumulative({flow})"


def split_labels(text: str) -> tuple[str, tuple[str, ...]]:
    """From "I[old, variant]", the name and the labels."""
    name, bracket, rest = text.partition("[")
    if not bracket or not rest.endswith("]"):
        return text, ()
    return name.strip(), tuple(label.strip() for label in rest[:-1].split(","))


def with_labels(name: str, labels: Sequence[str]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name


def is_name(text: str) -> bool:
    kinds = [unicodedata.category(character)[0] for character in text.replace("_", "a")]
    return kinds[:1] == ["L"] and set(kinds) <= {"L", "M", "N"}


def marked(place: str, line: str, column: int, length: int, problem: str, hint: str = "") -> InputError:
    """An error that quotes the user's line and underlines the fault."""
    first = max(0, column - 60)
    shown = "".join(character if character.isprintable() else " " for character in line[first : column + 60])

    def width(text: str) -> int:
        return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)

    underline = " " * width(line[first:column]) + "^" * max(1, width(line[column : column + min(length, 60)]))
    return bad_input(place, f"{problem}\n    {shown}\n    {underline}", hint)


def parse(line: str, place: str, begin: int = 0) -> Expression:
    if len(line) > _limits.EXPRESSION_CHARACTERS:
        problem = f"the expression is over the limit of {_limits.EXPRESSION_CHARACTERS:,} characters"
        raise bad_input(place, problem, "Give parts of it names under [parameters].")
    if date := _DATE.search(line, begin):
        hint = "Name it under [parameters], like lockdown = 2020-01-23, and use the name. For arithmetic, add spaces."
        raise marked(place, line, date.start(), len(date[0]), "a date cannot stand in an expression", hint)
    return Expression(line, begin, place, _Parser(line, place, begin).steps())


def _name(token: re.Match[str]) -> Operation:
    name, labels = split_labels(token[0])
    return Operation("name", name=name, column=token.start(), labels=labels)


class _Parser:
    def __init__(self, line: str, place: str, begin: int) -> None:
        self.line, self.place = line, place
        self.tokens = list(_TOKEN.finditer(line, begin))
        self.words = [self._placeholder(token) for token in self.tokens]
        self.offsets = [0, *itertools.accumulate(len(word) + 1 for word in self.words)]

    def steps(self) -> tuple[Operation, ...]:
        if not self.tokens:
            raise bad_input(self.place, "the expression is empty", "Give a number or a formula.")
        self._check_brackets()
        try:
            tree = ast.parse(" ".join(self.words), mode="eval").body
        except SyntaxError as error:
            raise self._syntax_error(error) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None

        steps: list[Operation] = []
        pending: list[tuple[ast.expr | Operation, int]] = [(tree, 0)]
        while pending:
            item, depth = pending.pop()
            # A chained comparison repeats its middle terms, so nesting could double the steps at each level.
            if depth > _limits.EXPRESSION_DEPTH or len(steps) > _limits.EXPRESSION_STEPS:
                raise self._too_deep()
            if isinstance(item, Operation):
                steps.append(item)
            else:
                pending += [(part, depth + 1) for part in reversed(self._postfix(item))]
        return tuple(steps)

    def _postfix(self, node: ast.expr) -> list[ast.expr | Operation]:
        token = self._token_at(node.col_offset)
        match node:
            case ast.Name() if token.lastgroup == "number":
                return [Operation("number", number=float(token[0]))]
            case ast.Name():
                return [_name(token)]
            case ast.UnaryOp(ast.UAdd(), operand):
                return [operand]
            case ast.UnaryOp(ast.USub(), operand):
                return [operand, Operation("negate", 1)]
            case ast.BinOp(left, operator, right):
                return [left, right, Operation(_OPERATORS[type(operator)], 2)]
            case ast.Compare(left, operators, others):
                parts: list[ast.expr | Operation] = []
                for pair, comparison in zip(itertools.pairwise([left, *others]), operators, strict=True):
                    parts += [*pair, Operation(_OPERATORS[type(comparison)], 2)]
                return parts + [Operation("*", 2)] * (len(operators) - 1)
            case ast.Call(ast.Name(), arguments, []) if token.lastgroup == "name":
                return self._call(token, arguments)
            case ast.Call():
                raise self._error(token, "an operator is missing before a bracket", "Write products with *.")
            case ast.Tuple():
                raise self._error(
                    token, "expected one value here", "Write decimals with a point, and thousands without commas."
                )
        raise self._error(token, "a value is missing here")

    def _call(self, token: re.Match[str], arguments: list[ast.expr]) -> list[ast.expr | Operation]:
        name = token[0]
        if name not in FUNCTIONS:
            hint = f"{nearest(name, FUNCTIONS)} For a product, write {name} * (...)."
            raise self._error(token, f"unknown function {quoted(name)}", hint)
        arity = FUNCTIONS[name]
        tokens = [self._token_at(one.col_offset) for one in arguments if isinstance(one, ast.Name)]
        names = [one for one in tokens if one.lastgroup == "name"]
        if name == "cumulative":
            if not len(names) == len(arguments) == 1:
                raise self._error(token, "cumulative takes the name of one flow", "Write it like cumulative(onset).")
            flow = _name(names[0])
            return [flow._replace(name=cumulative_name(flow.name), column=token.start())]
        if name == "total" and len(arguments) > 1 and all(isinstance(one, ast.Name) for one in arguments[1:]):
            strata = tuple(one[0] for one in tokens[1 - len(arguments) :])
            return [arguments[0], Operation(name, 1, column=token.start(), labels=strata)]
        if arity is None and len(arguments) >= 2:
            return [*arguments, *[Operation(name, 2)] * (len(arguments) - 1)]
        if arity != len(arguments):
            expected = {None: "two or more arguments", 1: "one argument", 2: "two arguments", 3: "three arguments"}[
                arity
            ]
            raise self._error(token, f"{name} takes {expected}, but has {len(arguments)}")
        return [*arguments, Operation(name, len(arguments))]

    def _placeholder(self, token: re.Match[str]) -> str:
        text = split_labels(token[0])[0]
        if token.lastgroup == "symbol":
            return "**" if text == "^" else text
        if token.lastgroup == "number":
            if math.isinf(float(text)):
                raise self._error(token, "the number is too large")
        elif not is_name(text):
            odd = next((character for character in text if not is_name("a" + character)), text[0])
            hint = "Use names, numbers, + - * / ^, comparisons and the functions " + ", ".join(FUNCTIONS)
            raise self._error(token, f"{quoted(odd)} cannot be used in an expression", hint + ".")
        return "x"

    def _check_brackets(self) -> None:
        opened: list[re.Match[str]] = []
        for token in self.tokens:
            if token[0] == "(":
                opened.append(token)
                if len(opened) > _limits.BRACKET_DEPTH:
                    raise self._too_deep()
            elif token[0] == ")":
                if not opened:
                    raise self._error(token, "this bracket was never opened")
                opened.pop()
        if opened:
            raise self._error(opened[-1], "this bracket is never closed")

    def _syntax_error(self, error: SyntaxError) -> InputError:
        for token, before, word in zip(self.tokens[1:], self.words, self.words[1:], strict=False):
            if before in ("x", ")") and word == "x":
                if logic := next((one for one in self.tokens if one[0] in _LOGIC), None):
                    return self._error(logic, f"there is no {logic[0]!r} in expressions", _LOGIC[logic[0]])
                return self._error(token, "an operator is missing before this", "Write products with *.")
        token = self._token_at(error.offset - 1) if error.offset else self.tokens[-1]
        return self._error(token, "a value is missing here")

    def _token_at(self, offset: int) -> re.Match[str]:
        return self.tokens[min(bisect.bisect_right(self.offsets, offset), len(self.tokens)) - 1]

    def _error(self, token: re.Match[str], problem: str, hint: str = "") -> InputError:
        return marked(self.place, self.line, token.start(), len(token[0]), problem, hint)

    def _too_deep(self) -> InputError:
        problem = (
            f"the expression is nested too deeply (the limits are {_limits.BRACKET_DEPTH} brackets "
            f"and {_limits.EXPRESSION_DEPTH} operations inside one another)"
        )
        return bad_input(self.place, problem, "Give parts of it names under [parameters].")
