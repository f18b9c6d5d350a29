"""Write expressions and schedules as MathML."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

from seirkit._model.language.definition import TIME, Formula, Schedule
from seirkit._model.language.expression import Expression

_RELATIONS = {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_TAGS = {
    **{"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "negate": "minus"},
    **{"log": "ln", "sqrt": "root"},
    **{name: name for name in ("exp", "abs", "sin", "cos", "floor", "min", "max")},
}
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'


class Math(NamedTuple):
    """Sums and piecewise formulas are kept flat, since a reader may not take XML that is deeply nested."""

    tag: str
    parts: tuple[str, ...]

    @property
    def xml(self) -> str:
        inner = "".join(self.parts)
        if self.tag in ("", "piecewise"):
            return f"<piecewise>{inner}</piecewise>" if self.tag else inner
        return f"<apply><{self.tag}/>{inner}</apply>"

    @property
    def whole(self) -> str:
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{self.xml}</math>'


def number(value: float) -> Math:
    return Math("", (f"<cn>{float(value)!r}</cn>",))


def symbol(key: str) -> Math:
    return Math("", (f"<ci>{key}</ci>",))


TIME_MATH = Math("", (_TIME,))


def _as_number(math: Math) -> Math:
    return choice(math, number(1), number(0)) if math.tag in _RELATIONS.values() else math


def choice(condition: Math, if_true: Math, if_false: Math) -> Math:
    if condition.tag not in _RELATIONS.values():
        condition = applied("!=", condition, number(0))
    otherwise = _as_number(if_false)
    rest = otherwise.parts if otherwise.tag == "piecewise" else (f"<otherwise>{otherwise.xml}</otherwise>",)
    return Math("piecewise", (f"<piece>{_as_number(if_true).xml}{condition.xml}</piece>", *rest))


def applied(operation: str, *arguments: Math) -> Math:
    if operation == "if_else":
        return choice(*arguments)
    first, *others = map(_as_number, arguments)
    if operation == "sigmoid":
        return applied("/", number(1), applied("+", number(1), applied("exp", applied("negate", first))))
    if operation == "round":
        return applied("floor", applied("+", first, number(0.5)))
    if operation == "mod":
        return applied("-", first, applied("*", others[0], applied("floor", applied("/", first, others[0]))))
    tag = _RELATIONS.get(operation) or _TAGS[operation]
    start = first.parts if first.tag == tag and operation in ("+", "*") else (first.xml,)
    return Math(tag, (*start, *(one.xml for one in others)))


def of_formula(formula: Formula, name: Callable[[str, bool], Math]) -> Math:
    """`name` writes one, and is told whether it is a divisor."""
    if isinstance(formula, Schedule):
        return _of_schedule(formula, lambda part: of_formula(part, name))
    stack: list[Math] = []
    for step, following in itertools.zip_longest(formula.steps, formula.steps[1:]):
        first = len(stack) - step.arity
        if step.operation == "name":
            stack.append(
                TIME_MATH if step.name == TIME else name(step.name, bool(following and following.operation == "/"))
            )
        else:
            stack[first:] = [applied(step.operation, *stack[first:]) if step.arity else number(step.number)]
    return _as_number(stack[0])


def _of_schedule(schedule: Schedule, write: Callable[[Expression], Math]) -> Math:
    days, values = (list(map(write, side)) for side in (schedule.at, schedule.values))
    pieces = [values[0]] if schedule.between == "linear" else []
    for (begin, end), (first, last) in zip(itertools.pairwise(days), itertools.pairwise(values), strict=True):
        slope = applied("/", applied("-", last, first), applied("-", end, begin))
        line = applied("+", first, applied("*", slope, applied("-", TIME_MATH, begin)))
        pieces.append(line if schedule.between == "linear" else first)
    ends = days[len(days) - len(pieces) :]
    parts = [
        f"<piece>{piece.xml}{applied('<', TIME_MATH, end).xml}</piece>" for piece, end in zip(pieces, ends, strict=True)
    ]
    return Math("piecewise", (*parts, f"<otherwise>{values[-1].xml}</otherwise>")) if parts else values[-1]
