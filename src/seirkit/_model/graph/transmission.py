"""Find which flows of a model are new infections and which compartments are infected, from the form of the rates."""

import functools
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from seirkit._model.graph.algebra import Algebra
from seirkit._model.graph.derivatives import chain_rule
from seirkit._model.graph.lowering import System, lower
from seirkit._model.graph.nodes import STEPWISE
from seirkit._model.language.definition import OUTSIDE, POPULATION, Definition
from seirkit._model.language.outline import outline_of


class Transmission(NamedTuple):
    """Both are empty for a model with no contagion."""

    infections: tuple[int, ...]
    infected: tuple[int, ...]


class _Form(NamedTuple):
    vanishes: bool  # When the chosen compartments are empty.
    factors: Mapping[int, int]  # For each of them, the node by which it is multiplied.


Forms = dict[int, _Form]


def per_person(
    algebra: Algebra, system: System, rate: int, chosen: Collection[int], source: int, known: Forms | None = None
) -> Mapping[int, int]:
    """Write a rate as a sum of the chosen compartments, each times a node, plus a part that has none of them.

    Denominators, N, and any other factor of a vanishing term are held as they are. So this is the derivative
    when the compartments are empty, and the rate for each person in them when they are not.

    Rates whose sources are not among the chosen can share what is `known`, such as the force of infection.
    """
    graph = algebra.graph
    held = system.named[POPULATION]
    forms: Forms = {} if known is None or source in chosen else known

    def is_held(node: int) -> bool:
        operation = graph.nodes[node].operation
        return not graph.uses_state[node] or operation in STEPWISE or (node == held and operation != "state")

    for node in graph.needed_for([rate], lambda node: node in forms or is_held(node)):
        operation, arguments, payload = graph.nodes[node]
        if node in forms:
            continue
        if is_held(node):
            forms[node] = _Form(node == algebra.zero, {})
        elif operation == "state":
            forms[node] = _Form(True, {int(payload): algebra.one}) if payload in chosen else _Form(False, {})
        else:
            forms[node] = _combine(algebra, node, [forms[a] for a in arguments], source)
    return forms[rate].factors


def _combine(algebra: Algebra, node: int, parts: list[_Form], source: int) -> _Form:
    operation, arguments, _ = algebra.graph.nodes[node]
    held = _Form(False, {})
    vanishing = [part.vanishes for part in parts]
    if operation in ("/", "^"):
        parts = [parts[0], held]
    elif operation == "*" and any(vanishing):
        # In a product of two such terms, the people who move are the source's.
        kept = max(range(2), key=lambda k: (vanishing[k], source in parts[k].factors))
        parts = [part if k == kept else held for k, part in enumerate(parts)]
    if operation in ("*", "min"):
        vanishes = any(vanishing)
    elif operation in ("/", "^", "negate", "abs", "sqrt", "sin"):
        vanishes = vanishing[0]
    else:
        vanishes = operation in ("+", "-", "max", "if_else") and all(vanishing[-2:])
    if operation == "+" and parts[0].factors.keys().isdisjoint(parts[1].factors):
        return _Form(vanishes, {**parts[0].factors, **parts[1].factors})
    factors = {}
    for compartment in sorted({key for part in parts for key in part.factors}):
        changes = [part.factors.get(compartment, algebra.zero) for part in parts]
        if operation == "^" and vanishes:
            lower_power = algebra.graph.add("^", arguments[0], algebra.minus(arguments[1], algebra.one))
            factors[compartment] = algebra.times(lower_power, changes[0])
        else:
            factors[compartment] = chain_rule(algebra, node, changes)
    return _Form(vanishes, {key: factor for key, factor in factors.items() if factor != algebra.zero})


def written_infections(written: Definition) -> set[str]:
    """The flows of a model's file that are infections."""
    outline, written_flows = outline_of(written)
    return {written_flows[list(outline.flows)[flow]] for flow in find_transmission(outline).infections}


@functools.lru_cache(maxsize=64)
def find_transmission(definition: Definition) -> Transmission:
    """In an expanded model, they are the parts of those in its outline."""
    if not definition.written:
        return _from_rates(definition)
    outline = outline_of(definition.written).definition
    infected = {list(outline.compartments)[k] for k in find_transmission(outline).infected}
    infections = written_infections(definition.written)
    return Transmission(
        tuple(k for k, flow in enumerate(definition.flows) if definition.written_flow(flow) in infections),
        tuple(k for k, name in enumerate(definition.compartments) if definition.origin_of(name).name in infected),
    )


def _from_rates(definition: Definition) -> Transmission:
    """An infection is a flow that is driven by compartments to which its own target leads."""
    system = lower(definition, frozenset())
    ends = definition.flow_ends
    algebra = Algebra(system.graph.copy())
    everyone = set(range(len(definition.compartments)))
    drivers = [
        set(per_person(algebra, system, rate, everyone - {source}, source)) if target != OUTSIDE else set()
        for rate, (source, target) in zip(system.flows, ends, strict=True)
    ]
    links = {
        (cause, target)
        for (source, target), causes in zip(ends, drivers, strict=True)
        for cause in causes or {source}
        if OUTSIDE not in (cause, target)
    }

    def reproduces(flow: int, barred: Collection[int]) -> bool:
        return bool(drivers[flow]) and not drivers[flow].isdisjoint(_reach([ends[flow][1]], links, barred))

    if definition.infections is not None:
        infections = [flow for flow, name in enumerate(definition.flows) if name in definition.infections]
    else:
        # Births are driven by the living too, so an inflow counts only in a model with no other infection.
        found = [flow for flow, (source, _) in enumerate(ends) if reproduces(flow, [source])]
        infections = [flow for flow in found if ends[flow][0] != OUTSIDE] or found
    targets = {ends[flow][1] for flow in infections} - {OUTSIDE}
    susceptible = {ends[flow][0] for flow in infections} - targets
    downstream = _reach(targets, links, susceptible)
    carriers = {driver for flow in infections for driver in drivers[flow]} & downstream
    upstream = _reach(carriers, {(target, cause) for cause, target in links}, susceptible)
    return Transmission(tuple(infections), tuple(sorted(targets | (downstream & upstream))))


def _reach(starts: Iterable[int], links: Collection[tuple[int, int]], barred: Collection[int]) -> set[int]:
    found = set(starts)
    while fresh := {end for begin, end in links if begin in found and end not in barred} - found:
        found |= fresh
    return found
