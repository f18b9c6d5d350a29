"""Turn libSBML's formulas into expressions. Nothing in them is ever run."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from seirkit._errors import InputError, bad_input, quoted
from seirkit._model.language.terms import Term, applied, named, number

_MOST_NODES = 300_000
_DEEPEST_CALLS = 30
# A formula past these gets a name of its own, so that each expression stays within the limits of a model file.
_LONGEST = 300
_DEEPEST = 40
_SAME = {"ABS": "abs", "EXP": "exp", "LN": "log", "SIN": "sin", "COS": "cos", "FLOOR": "floor", "POWER": "^"}
_FOLDED = {"PLUS": ("+", 0), "TIMES": ("*", 1), "FUNCTION_MIN": ("min", 0), "FUNCTION_MAX": ("max", 0)}
_RELATIONS = {"EQ": "==", "NEQ": "!=", "GEQ": ">=", "GT": ">", "LEQ": "<=", "LT": "<"}
_CONSTANTS = {"CONSTANT_PI": math.pi, "CONSTANT_E": math.e, "CONSTANT_TRUE": 1, "CONSTANT_FALSE": 0}


class Sized(NamedTuple):
    term: Term
    size: int = 1
    depth: int = 0


Meaning = Callable[[str], Sized | None]  # Of an id, or of TIME_ID.
TIME_ID = "the time"


def unsupported(place: str, what: str, hint: str = "Remove it, or write the model as a model file.") -> InputError:
    return bad_input(place, f"{what} is not supported", hint)


def _children(node: Any, is_chain: bool) -> list[Any]:
    """libSBML holds a long sum as one pair inside another."""
    later: list[Any] = []
    while is_chain and node.getNumChildren() == 2 and node.getChild(0).getType() == node.getType():
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]


class FormulaReader:
    def __init__(self, libsbml: Any, model: Any, new_name: Callable[[str], str]) -> None:
        self._kinds = {
            getattr(libsbml, name): name.removeprefix("AST_") for name in dir(libsbml) if name.startswith("AST_")
        }
        self._functions = {one.getId(): one for one in model.getListOfFunctionDefinitions()}
        self._new_name = new_name
        self._nodes = 0
        self._calls: list[str] = []
        self.parts: dict[str, Term] = {}  # Of formulas that were too long.

    def read(self, node: Any, place: str, meaning: Meaning) -> Sized:
        if node is None:
            raise bad_input(place, "the formula is missing", "Give it one.")
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            problem = f"with its functions written out, the model has over {_MOST_NODES:,} operations"
            raise bad_input(place, problem, "Make the model smaller.")
        kind = self._kinds.get(node.getType(), "UNKNOWN")
        if node.isNumber() or kind in (*_CONSTANTS, "NAME_AVOGADRO"):
            value = float(_CONSTANTS.get(kind, node.getValue()))
            if not math.isfinite(value):
                raise unsupported(place, f"the number {value}", "Give a finite number.")
            return Sized(number(value))
        if kind in ("NAME", "NAME_TIME"):
            found = meaning(TIME_ID if kind == "NAME_TIME" else node.getName())
            if found is None:
                raise bad_input(
                    place, f"unknown id {quoted(node.getName())}", "Declare it as a parameter or a species."
                )
            return found
        arguments = [self.read(child, place, meaning) for child in _children(node, kind in _FOLDED)]
        if kind == "FUNCTION":
            return self._call(node.getName(), arguments, place, meaning)
        try:
            found = self._operation(kind, arguments)
        except (ValueError, TypeError):
            raise bad_input(place, f"{node.getName() or kind.lower()} has the wrong number of arguments") from None
        if found is None:
            raise unsupported(place, f"the function {kind.rpartition('_')[2].lower().replace('of', 'rateOf')}")
        return found

    def _call(self, name: str, arguments: list[Sized], place: str, outer: Meaning) -> Sized:
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise bad_input(place, f"there is no function {quoted(name)} of {len(arguments)} arguments", "Define it.")
        if name in self._calls or len(self._calls) > _DEEPEST_CALLS:
            raise unsupported(place, f"the function {quoted(name)}, which calls itself or is nested too deeply,")
        given: Mapping[str, Sized] = {function.getArgument(k).getName(): one for k, one in enumerate(arguments)}
        self._calls.append(name)
        found = self.read(function.getBody(), place, lambda key: outer(key) if key == TIME_ID else given.get(key))
        self._calls.pop()
        return found

    def apply(self, operation: str, *arguments: Sized) -> Sized:
        term = applied(operation, *(one.term for one in arguments))
        size = 1 + sum(one.size for one in arguments)
        depth = 1 + max(one.depth for one in arguments)
        if size <= _LONGEST and depth <= _DEEPEST:
            return Sized(term, size, depth)
        self.parts[name := self._new_name("part")] = term
        return Sized(named(name))

    def _operation(self, kind: str, arguments: list[Sized]) -> Sized | None:
        apply = self.apply
        zero, one = Sized(number(0)), Sized(number(1))
        short = kind.rpartition("_")[2]
        if kind in _FOLDED:
            operation, empty = _FOLDED[kind]
            while len(arguments) > _DEEPEST:
                groups = (arguments[first : first + _DEEPEST] for first in range(0, len(arguments), _DEEPEST))
                arguments = [functools.reduce(functools.partial(apply, operation), group) for group in groups]
            return functools.reduce(functools.partial(apply, operation), arguments or [Sized(number(empty))])
        if kind.startswith("RELATIONAL_"):
            pairs = [apply(_RELATIONS[short], *pair) for pair in itertools.pairwise(arguments)]
            return functools.reduce(functools.partial(apply, "*"), pairs)
        match short, arguments:
            case "MINUS", [x]:
                return apply("negate", x)
            case "MINUS" | "DIVIDE" | "POWER", [x, y]:
                return apply({"MINUS": "-", "DIVIDE": "/", "POWER": "^"}[short], x, y)
            case "ABS" | "EXP" | "LN" | "SIN" | "COS" | "FLOOR", [x]:
                return apply(_SAME[short], x)
            case "CEILING", [x]:
                return apply("negate", apply("floor", apply("negate", x)))
            case "ROOT", [degree, x]:
                return apply("sqrt", x) if degree.term == number(2) else apply("^", x, apply("/", one, degree))
            case "LOG", [base, x]:
                return apply("/", apply("log", x), apply("log", base))
            case "TAN", [x]:
                return apply("/", apply("sin", x), apply("cos", x))
            case "TANH", [x]:
                return apply("-", apply("*", Sized(number(2)), apply("sigmoid", apply("+", x, x))), one)
            case "SINH" | "COSH", [x]:
                both = apply("-" if short == "SINH" else "+", apply("exp", x), apply("exp", apply("negate", x)))
                return apply("/", both, Sized(number(2)))
            case "REM", [x, y]:
                rest = apply("mod", apply("abs", x), apply("abs", y))
                return apply("if_else", apply("<", x, zero), apply("negate", rest), rest)
            case "AND" | "OR", _:
                truths = [self._truth(one) for one in arguments] or [one if short == "AND" else zero]
                return functools.reduce(functools.partial(apply, "*" if short == "AND" else "max"), truths)
            case "XOR", _:
                return functools.reduce(functools.partial(apply, "!="), map(self._truth, arguments), zero)
            case "NOT", [x]:
                return apply("==", x, zero)
            case "PIECEWISE", _:
                return self._piecewise(arguments)
            case "MINUS" | "DIVIDE" | "POWER" | "ABS" | "EXP" | "LN" | "SIN" | "COS" | "FLOOR" | "ROOT" | "LOG", _:
                raise ValueError(kind)
        return None

    def _truth(self, condition: Sized) -> Sized:
        is_truth = condition.term.operation in _RELATIONS.values()
        return condition if is_truth else self.apply("!=", condition, Sized(number(0)))

    def _piecewise(self, arguments: list[Sized]) -> Sized:
        """Where no piece applies it is undefined, and a run that needs it there fails."""
        zero = Sized(number(0))
        found = arguments[-1] if len(arguments) % 2 else self.apply("/", zero, zero)
        for value, condition in reversed(list(zip(arguments[::2], arguments[1::2], strict=False))):
            is_plain = (value.term, found.term) == (number(1), number(0))
            found = self._truth(condition) if is_plain else self.apply("if_else", condition, value, found)
        return found
