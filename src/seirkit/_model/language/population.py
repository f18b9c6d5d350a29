"""Warn when N, as the sum of all compartments, takes in something that is not people."""

from seirkit._errors import listed, warn
from seirkit._model.language.definition import POPULATION, Definition, Transfer
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term


def check_population(definition: Definition) -> None:
    """A counter, or bacteria in water, grows with what people do, but nobody moves between it and the rest."""
    if POPULATION in {*definition.formulas, *definition.compartments}:
        return
    flows = list(definition.flows.values())
    uses = [reached([step.name for step in flow.amount.names], definition.formulas) for flow in flows]
    if not any(POPULATION in names for names in uses):
        return
    tallies = []
    for linked in _linked_compartments(definition, flows):
        others = {POPULATION, *definition.compartments} - linked
        driven = [flow for flow, names in zip(flows, uses, strict=True) if not others.isdisjoint(names)]
        is_fed = any(flow.source is None and flow.target in linked for flow in driven)
        if is_fed and not any(flow.source in linked for flow in driven):
            tallies += [name for name in definition.compartments if name in linked]
    people = [name for name in definition.compartments if name not in tallies]
    if tallies and people:
        warn(
            f"{definition.origin}: N is the sum of all compartments, so it takes in {listed(tallies)}, which nobody "
            f'enters from the others. If that is not people, add under [parameters]: N = "{" + ".join(people)}". '
            "If it is, define N with it."
        )


def _linked_compartments(definition: Definition, flows: list[Transfer]) -> list[set[str]]:
    """The sets within which people move. A move may also be written as an exit and an entry of the same rate."""
    links = [(move.source, move.target) for move in (*flows, *(event.move for event in definition.events))]
    exits = {_factors(flow): flow.source for flow in flows if flow.target is None}
    links += [(exits.get(_factors(flow)), flow.target) for flow in flows if flow.source is None]
    sets = {name: {name} for name in definition.compartments}
    for source, target in links:
        if source and target and sets[source] is not sets[target]:
            joined = sets[source] | sets[target]
            sets |= dict.fromkeys(joined, joined)
    return list({min(names): names for names in sets.values()}.values())


def _factors(flow: Transfer) -> frozenset[object]:
    """Equal for rates that differ only in the order of their parts."""
    return frozenset(term.step for term in Term.of(flow.amount).walk())
