"""Check the model's people against the data, before a fit."""

from collections.abc import Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.run import set_up
from seirkit._errors import bad_input
from seirkit._fitting.parameter_space import model_unknowns
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import Definition, Observation
from seirkit._model.language.expression import Expression
from seirkit._notes import Note, joined
from seirkit._observation.observed import ObservedSeries

# Noise can put the reports somewhat above the number of people.
_NOISE_ALLOWANCE = 1.5
_SMALL_SEED = 10


def check_people(definition: Definition, targets: Sequence[ObservedSeries]) -> list[Note]:
    """Refuses counts that the population cannot have had. Notes a small seed that is not fitted."""
    if definition.regions or not definition.fitted:
        return []
    initial = _initial_values(definition)
    people = initial.sum(axis=1)
    notes = []
    if np.allclose(people, people[0], rtol=1e-9):
        for target in targets:
            most = _most_counted(definition, definition.observations[target.series], target)
            if most > _NOISE_ALLOWANCE * people[0] + 10:
                problem = f"the data have {most:,.0f} in {target.label}, but the model has only {people[0]:,.0f} people"
                hint = (
                    "Check the population, and what the column holds. The number ill on each day is a level, like "
                    f'{target.series} = {{ level = "I" }}; a running total is cumulative.'
                )
                raise bad_input(f"{definition.origin}, observations.{target.series}", problem, hint)
    infected = list(find_transmission(definition).infected)
    seeds = initial[:, infected].sum(axis=1)
    if 0 < seeds[0] < _SMALL_SEED and np.allclose(seeds, seeds[0], rtol=1e-9):
        names = joined([list(definition.compartments)[k] for k in infected if initial[0, k]])
        text = (
            f"The outbreak starts from a fixed seed of {seeds[0]:g}. With so few, chance makes it early or late, and "
            "the fit blames its rates for that, so the intervals can be too narrow. To allow for it, "
            "fit the seed: give "
            f"the initial {names} a prior or bounds."
        )
        notes.append(Note(text, is_caution=True))
    return notes


def _initial_values(definition: Definition) -> Floats:
    """By case and compartment: as written, and then with each fitted value nudged in turn."""
    unknowns = model_unknowns(definition)
    start = np.array([one.start for one in unknowns])
    points = np.vstack([start, start + np.diag(0.01 * np.abs(start) + 0.01)])
    runs = set_up(definition, {one.name: points[:, k] for k, one in enumerate(unknowns)}, len(points))
    return np.broadcast_to(runs.start.initial, (len(points), len(definition.compartments)))


def _most_counted(definition: Definition, seen: Observation, target: ObservedSeries) -> float:
    """The people that the data need, if each can be counted only once. Otherwise 0."""
    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    if seen.changes or seen.noise == "normal" or any(move.source is None for move in moves):
        return 0.0
    if isinstance(seen.of, Expression):
        is_compartment = len(seen.of.steps) == 1 and seen.of.steps[0].name in definition.compartments
        return float(target.values.max()) if is_compartment else 0.0
    later = {definition.flows[name].target for name in seen.flows}
    while fresh := {move.target for move in moves if move.source in later} - later:
        later |= fresh
    if any(definition.flows[name].source in later for name in seen.flows):
        return 0.0
    return float(target.values[~target.is_total].sum())
