"""The series of the homotopy analysis method, as nodes of a model's graph.

The linear operator is d/dt, the first guess is the present state, and time is one more unknown, with t' = 1.
The sum to order M is then Taylor's polynomial with each term weighted by a function of hbar (Liao, 2003), so
the recursion on polynomials reduces to one on numbers.
"""

import dataclasses
import functools
import math

from seirkit import _limits
from seirkit._errors import bad_input
from seirkit._model.graph.algebra import PIECEWISE, Algebra
from seirkit._model.graph.lowering import System, is_small_power
from seirkit._model.graph.nodes import SCHEDULES, STEPWISE


def term_weights(order: int, hbar: float) -> list[float]:
    """w_n = (-hbar)^n sum_{j <= order - n} C(n - 1 + j, j) (1 + hbar)^j, from n = 0. All are 1 when hbar is -1."""
    return [1.0] + [
        (-hbar) ** n * sum(math.comb(n - 1 + j, j) * (1 + hbar) ** j for j in range(order - n + 1))
        for n in range(1, order + 1)
    ]


@functools.lru_cache(maxsize=16)
def with_taylor_terms(system: System, order: int) -> System:
    """Its extra nodes are the terms of each compartment in turn, from power 0 to `order`."""
    series = _Series(system, order)
    return dataclasses.replace(system, graph=series.graph, extra=tuple(n for terms in series.state for n in terms))


@functools.lru_cache(maxsize=16)
def with_homotopy_stage(system: System, order: int, hbar: float) -> System:
    """Its extra nodes are the compartments at the end of a stage, then the people that each flow moves in it."""
    series = _Series(system, order)
    algebra = series.algebra
    span = series.graph.add("span")
    weights = term_weights(order, hbar)
    moved = []
    for flow in system.flows:
        total = algebra.zero
        for n in range(order, 0, -1):
            term = algebra.scaled(weights[n] / n, series.terms[flow][n - 1])
            total = algebra.times(span, algebra.plus(total, term))
        moved.append(total)
    changes = algebra.balances(moved, system.definition.flow_ends, len(series.state))
    after = [algebra.plus(terms[0], change) for terms, change in zip(series.state, changes, strict=True)]
    return dataclasses.replace(system, graph=series.graph, extra=(*after, *moved))


class _Series:
    """`terms[node][k]` is the node for the coefficient of (t - now)^k."""

    def __init__(self, system: System, order: int) -> None:
        definition = system.definition
        graph = self.graph = system.graph.copy()
        algebra = self.algebra = Algebra(graph)
        self.state = [[graph.add("state", payload=k)] for k in range(len(definition.compartments))]
        self.terms: dict[int, list[int]] = {}
        for k in range(order):
            self._extend(list(system.flows), k)
            rates = [self.terms[flow][k] for flow in system.flows]
            slopes = algebra.balances(rates, definition.flow_ends, len(self.state))
            for terms, slope in zip(self.state, slopes, strict=True):
                terms.append(algebra.scaled(1 / (k + 1), slope))
            if len(graph.nodes) > _limits.SERIES_OPERATIONS:
                problem = f"the series has over {_limits.SERIES_OPERATIONS:,} operations by order {k + 1}"
                raise bad_input("order", problem, "Use a lower order, or the method 'adaptive'.")

    def _extend(self, roots: list[int], k: int) -> None:
        def is_done(node: int) -> bool:
            return len(self.terms.get(node, ())) > k

        for node in self.graph.needed_for(roots, is_done):
            terms = self.terms.setdefault(node, [node])
            while len(terms) <= k:
                terms.append(self._term(node, len(terms)))

    def _of(self, node: int, k: int) -> list[int]:
        """The terms of a helper, to power k."""
        self._extend([node], k)
        return self.terms[node]

    def _term(self, node: int, k: int) -> int:
        """One Taylor coefficient of a node, from the lower ones (Taylor-mode differentiation)."""
        graph, algebra = self.graph, self.algebra
        operation, arguments, payload = graph.nodes[node]
        if graph.is_constant(node) or operation in ("side", *STEPWISE):
            return algebra.zero
        if operation == "state":
            return self.state[int(payload)][k]
        if operation == "time" or operation in SCHEDULES:
            if k > 1:
                return algebra.zero
            return algebra.one if operation == "time" else algebra.slope_of_schedule(node)
        if operation in PIECEWISE:
            return algebra.piecewise(node, [self.terms[a][k] for a in arguments])
        x, y, z = self.terms[arguments[0]], self.terms[arguments[-1]], self.terms[node]

        def product(a: list[int], b: list[int], powers: range) -> int:
            return algebra.total(algebra.times(a[j], b[k - j]) for j in powers)

        def integral(a: list[int], slope: list[int], last: int = k) -> int:
            """The term of z where z' = slope * a'."""
            return algebra.total(algebra.times(algebra.scaled(j / k, a[j]), slope[k - j]) for j in range(1, last + 1))

        match operation:
            case "+" | "-":
                return (algebra.plus if operation == "+" else algebra.minus)(x[k], y[k])
            case "negate":
                return algebra.negative(x[k])
            case "*":
                return product(x, y, range(k + 1))
            case "/":
                return algebra.over(algebra.minus(x[k], product(z, y, range(k))), y[0])
            case "exp":
                return integral(x, z)
            case "log":
                return algebra.over(algebra.minus(x[k], integral(z, x, k - 1)), x[0])
            case "sqrt":
                return algebra.over(algebra.minus(x[k], product(z, z, range(1, k))), algebra.scaled(2, node))
            case "sigmoid":
                return integral(x, self._of(graph.add("*", node, graph.add("-", algebra.one, node)), k - 1))
            case "sin":
                return integral(x, self._of(graph.add("cos", arguments[0]), k - 1))
            case "cos":
                return algebra.negative(integral(x, self._of(graph.add("sin", arguments[0]), k - 1)))
            case "^" if is_small_power(graph, arguments[1]):
                factors = [arguments[0]] * int(graph.nodes[arguments[1]].payload)
                return self._of(functools.reduce(algebra.times, factors), k)[k]
            case "^":
                return integral(self._of(graph.add("*", arguments[1], graph.add("log", arguments[0])), k), z)
        raise NotImplementedError(operation)
