"""The pairs of cells that a flow or an event moves people between."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from seirkit._errors import bad_input
from seirkit._model.language.definition import EACH, POPULATION, Definition, Transfer
from seirkit._model.language.names import reached
from seirkit._model.language.strata import Selection, Strata, split_step


class Route(NamedTuple):
    source: Selection
    target: Selection
    choices: Selection  # Where the target has several labels for one source, and the people are shared among them.


def with_each_listed(definition: Definition) -> Definition:
    """By default "each" is every compartment that N counts, and that has the strata which the move names."""
    strata = definition.strata
    counted = reached([POPULATION], definition.formulas) & definition.compartments.keys()
    people = [name for name in definition.compartments if name in counted] if POPULATION in definition.formulas else []

    def listed(move: Transfer) -> Transfer:
        if move.each != ():
            return move
        place = move.amount.place
        plain, steps = split_step(move.target_labels, strata)
        needed = {*(strata.select(move.source_labels, place) if move.source == EACH else ())}
        needed |= {*strata.select(plain, place), *steps} if move.target == EACH else set()
        names = [name for name in people or definition.compartments if name not in (move.source, move.target)]
        if not (each := tuple(name for name in names if needed <= strata.of(name))):
            raise bad_input(place, "no compartment has all of the strata that this names", "Check the labels.")
        return replace(move, each=each)

    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    if all(move.each != () for move in moves):
        return definition
    flows = {name: listed(flow) for name, flow in definition.flows.items()}
    return replace(
        definition, flows=flows, events=tuple(replace(one, move=listed(one.move)) for one in definition.events)
    )


def copies_of(move: Transfer) -> list[Transfer]:
    """One for each compartment that "each" stands for."""
    if move.each is None:
        return [move]
    copies = []
    for name, (source, target) in zip(move.each, move.pairs, strict=True):
        steps = tuple(step._replace(name=name) if step.name == EACH else step for step in move.amount.steps)
        copies.append(replace(move, source=source, target=target, amount=replace(move.amount, steps=steps), each=None))
    return copies


def _selections(move: Transfer, strata: Strata) -> tuple[Selection, Selection, dict[str, str]]:
    place = move.amount.place
    plain, steps = split_step(move.target_labels, strata)
    source = strata.select(move.source_labels, place)
    target = strata.select(plain, place)
    for name, chosen in ((move.source, {*source}), (move.target, {*target, *steps}), (move.source, {*steps})):
        for stratum in sorted(chosen - strata.of(name)):
            problem = f"{name or 'the outside world'} is not divided by {stratum}"
            raise bad_input(place, problem, f"Leave out the label, or add it to the compartments of {stratum}.")
    return source, target, steps


def most_routes(move: Transfer, strata: Strata) -> int:
    """Without listing them."""
    source, target, steps = _selections(move, strata)
    sources = [len(source.get(name, strata[name].labels)) for name in strata.of(move.source)]
    opened = (strata.of(move.target) - strata.of(move.source)) | target.keys()
    targets = [len(target.get(name, strata[name].labels)) for name in opened]
    count = 1
    for factor in (
        *sources,
        *targets,
        *(len(strata[name].labels) - 1 for name, step in steps.items() if step == "other"),
    ):
        count *= factor
    return count


def routes_of(move: Transfer, strata: Strata) -> Iterator[Route]:
    """People keep each label that the target has too, unless the move names another."""
    source, target, steps = _selections(move, strata)
    gets = strata.of(move.target)
    for cell in strata.cells(strata.of(move.source), source):
        labels = {name: target.get(name) or cell.get(name) or strata[name].labels for name in gets}
        choices = {name: labels[name] for name in strata if name in gets and len(labels[name]) > 1}
        labels |= {name: _stepped(strata[name].labels, cell[name][0], step) for name, step in steps.items()}
        for reached_cell in strata.cells(gets, labels):
            if (move.source, cell) != (move.target, reached_cell):
                yield Route(cell, reached_cell, choices)


def _stepped(labels: tuple[str, ...], label: str, step: str) -> tuple[str, ...]:
    index = labels.index(label)
    if step == "other":
        return (*labels[:index], *labels[index + 1 :])
    return labels[index + 1 : index + 2] if step == "next" else labels[:index][-1:]
