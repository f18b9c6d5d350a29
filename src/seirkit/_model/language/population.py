"""Warn when N, as the sum of all compartments, takes in something that is not people."""

from typing import NamedTuple

from seirkit._errors import listed, warn
from seirkit._model.language.definition import POPULATION, Definition
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term


class _Flow(NamedTuple):
    source: str | None
    target: str | None
    compartments: frozenset[str]  # Those that its rate depends on.
    constants: frozenset[object]  # The other names and the numbers in its rate.


def check_population(definition: Definition) -> None:
    """Nobody moves between the people and a counter, a stock, bacteria in water, or the insects that carry a germ."""
    if POPULATION in {*definition.formulas, *definition.compartments}:
        return
    names = [step.name for flow in definition.flows.values() for step in flow.amount.names]
    if POPULATION not in reached(names, definition.formulas):
        return
    flows = _flows(definition)
    sets = _linked_compartments(definition, flows)
    hosts = [linked for linked in sets if len(linked) > 1 and _drivers(linked, flows)]
    # Hosts and vectors infect only each other, where two groups of people also infect their own.
    hosts = hosts if any(_drivers(linked, flows) & linked for linked in hosts) else hosts[:1]
    known = set[str]().union(*hosts)
    people = known.union(*(linked for linked in sets if _lives_like(linked, known, flows)))
    if hosts and (others := [name for name in definition.compartments if name not in people]):
        total = " + ".join(name for name in definition.compartments if name in people)
        warn(
            f"{definition.origin}: N is the sum of all compartments, so it takes in {listed(others)}, which nobody "
            f'enters from the others. If that is not people, add under [parameters]: N = "{total}". '
            "If it is, define N with it."
        )


def _flows(definition: Definition) -> list[_Flow]:
    flows = []
    for flow in definition.flows.values():
        leaves = {term.step.name or term.step.number for term in Term.of(flow.amount).walk() if not term.arguments}
        used = reached([step.name for step in flow.amount.names], definition.formulas) & definition.compartments.keys()
        flows.append(_Flow(flow.source, flow.target, frozenset(used), frozenset(leaves - used - {1})))
    return flows


def _drivers(linked: set[str], flows: list[_Flow]) -> set[str]:
    """The compartments that make others leave one of these, as the infectious do."""
    return {name for flow in flows if flow.source in linked for name in flow.compartments - {flow.source}}


def _lives_like(linked: set[str], people: set[str], flows: list[_Flow]) -> bool:
    """Nothing changes them, or they are born or die at the people's rates, as those vaccinated at birth do."""
    own = [flow for flow in flows if linked & {flow.source, flow.target}]
    theirs = [flow for flow in flows if {flow.source, flow.target} - people == {None}]
    return not own or any(
        flow.compartments <= linked
        and (flow.source is None, flow.constants) == (other.source is None, other.constants)
        and any(isinstance(constant, str) for constant in flow.constants)
        for flow in own
        for other in theirs
    )


def _linked_compartments(definition: Definition, flows: list[_Flow]) -> list[set[str]]:
    """The sets within which people move. A move may also be written as an exit, and entries that share its rate."""
    links = [(move.source, move.target) for move in (*definition.flows.values(), *(e.move for e in definition.events))]
    entries: dict[object, _Flow] = {}
    for flow in (one for one in flows if one.source is None):
        entries.setdefault((flow.compartments, flow.constants), flow)  # A second like it only counts the first.
    for entry in entries.values():
        links += [
            (flow.source, entry.target)
            for flow in flows
            if flow.target is None
            and flow.source in entry.compartments
            and flow.compartments <= entry.compartments
            and (flow.constants <= entry.constants or entry.constants <= flow.constants)
        ]
    sets = {name: {name} for name in definition.compartments}
    for source, target in links:
        if source and target and sets[source] is not sets[target]:
            joined = sets[source] | sets[target]
            sets |= dict.fromkeys(joined, joined)
    return list({min(names): names for names in sets.values()}.values())
