"""A model's arithmetic as one graph, in which equal subexpressions are one node.

A node comes after its arguments, so every pass over the graph is a plain loop, however deep the model.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from seirkit._model.language.expression import COMPARISONS


class Node(NamedTuple):
    """An operation of an expression, or one of these.

    number          `payload` is the value
    input           a value given for each run; `payload` is its name
    state           a compartment; `payload` is its index. After them come the flows' totals since the last row.
    floor           its `payload` is OF_PERIOD if it is a part of `mod`
    supplied        a number from other regions; `payload` is its row
    time            the day
    side            a day on the same side of every switch as the step being taken
    span            a length of time that the solver supplies
    linear, step    a schedule; the arguments are the day, its points' days, then their values
    """

    operation: str
    arguments: tuple[int, ...] = ()
    payload: float | str = 0


SCHEDULES = ("linear", "step")
CLOCKS = ("time", "side", "span")
STEPWISE = (*COMPARISONS, "floor")  # These are constant between their jumps.
OF_PERIOD = 1


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.uses_time: list[bool] = []
        self.uses_state: list[bool] = []
        self._index: dict[Node, int] = {}

    def add(self, operation: str, *arguments: int, payload: float | str = 0) -> int:
        node = Node(operation, arguments, payload)
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
            self.uses_time.append(operation in CLOCKS or any(self.uses_time[a] for a in arguments))
            self.uses_state.append(operation in ("state", "supplied") or any(self.uses_state[a] for a in arguments))
        return self._index[node]

    def __contains__(self, node: Node) -> bool:
        return node in self._index

    def copy(self) -> "Graph":
        """One that can grow, and in which the present nodes keep their numbers."""
        graph = Graph()
        for operation, arguments, payload in self.nodes:
            graph.add(operation, *arguments, payload=payload)
        return graph

    def number(self, value: float) -> int:
        return self.add("number", payload=value)

    def is_constant(self, node: int) -> bool:
        return not (self.uses_time[node] or self.uses_state[node])

    def follows_time_alone(self, node: int) -> bool:
        return self.uses_time[node] and not self.uses_state[node]

    def needed_for(self, roots: Iterable[int], known: Callable[[int], bool] = lambda node: False) -> list[int]:
        """The nodes under `roots` in computing order. Known nodes are listed, but not what is under them."""
        found = set(roots)
        pending = list(found)
        while pending:
            node = pending.pop()
            if not known(node):
                fresh = set(self.nodes[node].arguments) - found
                found |= fresh
                pending += fresh
        return sorted(found)

    def substitute(self, root: int, replaced: dict[int, int]) -> int:
        """`root` with some nodes replaced. `replaced` grows, which spares later calls the same work."""
        for node in self.needed_for([root], replaced.__contains__):
            if node not in replaced:
                operation, arguments, payload = self.nodes[node]
                replaced[node] = self.add(operation, *(replaced[a] for a in arguments), payload=payload)
        return replaced[root]
