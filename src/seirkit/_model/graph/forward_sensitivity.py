"""A model together with its derivatives in one direction of its fitted values."""

import dataclasses
import functools
from typing import NamedTuple

from seirkit._model.graph.algebra import Algebra
from seirkit._model.graph.derivatives import tangents
from seirkit._model.graph.lowering import System


def change_in(name: str) -> str:
    return f"change in {name}"


class Sensitivity(NamedTuple):
    """The state is the compartments and the flows' totals, then their changes. `span` is the change in t."""

    # Its extra nodes are the state's derivatives. Names and event amounts are followed by their changes.
    system: System
    seeds: dict[int, int]
    initial: tuple[int, ...]


@functools.lru_cache(maxsize=16)
def with_changes(system: System, varied: tuple[str, ...], outputs: tuple[str, ...]) -> Sensitivity:
    definition = system.definition
    graph = system.graph.copy()
    algebra = Algebra(graph)
    count = len(definition.compartments)
    width = count + len(definition.flows)
    seeds = {graph.add("input", payload=name): graph.add("input", payload=change_in(name)) for name in varied}
    seeds |= {graph.add("state", payload=k): graph.add("state", payload=width + k) for k in range(width)}
    seeds[graph.add("time")] = graph.add("span")

    slopes = [*algebra.balances(system.flows, definition.flow_ends, count), *system.flows]
    changes = tangents(graph, [system.named[name] for name in outputs], seeds)
    people = [system.named_at_start[name] for name in definition.compartments]
    nobody = [algebra.zero] * len(definition.flows)
    changed = dataclasses.replace(
        system,
        graph=graph,
        named={**system.named, **dict(zip(map(change_in, outputs), changes, strict=True))},
        event_amounts=(*system.event_amounts, *tangents(graph, system.event_amounts, seeds)),
        extra=(*slopes, *tangents(graph, slopes, seeds)),
    )
    return Sensitivity(changed, seeds, (*people, *nobody, *tangents(graph, people, seeds), *nobody))
