"""Give expressions the totals of flows: since the previous row, and since day 0."""

from collections.abc import Iterable
from dataclasses import replace

from seirkit._errors import bad_input
from seirkit._model.language.definition import Definition, parts, total_column
from seirkit._model.language.expression import Expression, cumulative_name, literal, sum_of
from seirkit._model.language.names import flow_totals, reached


def check_totals_are_only_read(written: Definition) -> None:
    """They are known at the moment of a row or an event, and not within a solver's step."""
    totals = flow_totals(written).keys()
    moving = [*written.compartments.values(), *(flow.amount for flow in written.flows.values())]
    moving += [part for name, own in written.entries.items() for one in own for part in parts(one.formula)]
    if totals.isdisjoint(reached((step.name for one in moving for step in one.names), written.formulas)):
        return
    for expression in moving:
        for name in sorted(totals & reached((step.name for step in expression.names), written.formulas)):
            hint = "Outputs, observations and events can use it. For a rate, use the compartment that the flow fills."
            raise bad_input(expression.place, f"{name} is a flow's total, which cannot be used here", hint)


def sum_of_totals(place: str, flows: Iterable[str]) -> Expression:
    names = list(map(total_column, flows))
    return sum_of(place, "the flow's total", names) if names else literal(0, place)


def expand_totals(definition: Definition) -> Definition:
    """A flow that was split has its total as an output. A total since day 0 is kept in a counter."""
    written = definition.as_written
    used = {step.name for one in definition.expressions() for step in one.names if step.name.startswith("cumulative(")}
    if not used and not definition.pieces:
        return definition

    def pieces_of(flow: str) -> tuple[str, ...]:
        return definition.pieces.get(flow, (flow,))

    outputs = {total_column(flow): sum_of_totals(definition.origin, own) for flow, own in definition.pieces.items()}
    counters = {}
    for flow in written.flows:
        for total in definition.members(total_column(flow)):
            labels = total.removeprefix(total_column(flow))
            if (name := cumulative_name(flow) + labels) in used:
                counter = f"count of {flow}{labels}"
                counters[counter] = pieces_of(flow + labels)
                outputs[name] = sum_of(definition.origin, name, [counter, sum_of_totals("", counters[counter])])
    observations = {
        series: replace(seen, of=tuple(piece for flow in seen.flows for piece in pieces_of(flow)))
        if seen.flows
        else seen
        for series, seen in definition.observations.items()
    }
    for series in (name for name, seen in observations.items() if seen.of == ()):
        problem = "nobody with these labels takes that flow"
        raise bad_input(f"{definition.origin}, observations.{series}", problem, "Check the labels.")
    changed = replace(
        definition, outputs={**definition.outputs, **outputs}, observations=observations, counters=counters
    )
    return changed.with_tallies(counters)
