"""Check the model's people and its reporting against the data, before a fit."""

from collections.abc import Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.run import set_up
from seirkit._errors import bad_input
from seirkit._fitting.parameter_space import model_unknowns
from seirkit._fitting.posterior import Posterior
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import POPULATION, Definition, Observation
from seirkit._model.language.expression import Expression
from seirkit._model.language.fields import day_in_words
from seirkit._model.language.names import flow_totals, reached
from seirkit._notes import Note, joined
from seirkit._observation.distributions import is_over_certain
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


def check_reporting(posterior: Posterior) -> None:
    """Refuses a noise that cannot be had at the starting values."""
    definition = posterior.definition
    targets = [one for one in posterior.targets if _has_formula_for_noise(definition.observations[one.series])]
    if not targets:
        return
    with np.errstate(all="ignore"):
        predictions = posterior.with_targets(targets).predictions(posterior.space.start[None])
    for target, (model, mean) in zip(targets, predictions, strict=True):
        seen = definition.observations[target.series]
        place = f"{definition.origin}, observations.{target.series}"
        _check_whole_of_regions(definition, target, place)
        if posterior.scales is not None:
            continue
        size = np.broadcast_to(model.size, mean.shape)[0]
        if seen.noise != "binomial":
            is_wrong = ~(size >= 0 if seen.noise == "rounded-normal" else size > 0) & np.isfinite(mean[0])
            hint = 'Keep it above 0, as in "sqrt(1 + expected)".'
            checks = [(is_wrong, f"the {seen.size_key} is {{size:.4g}}", hint)]
        else:
            hint = (
                "The level is the chance of a positive, like I / N." if seen.size_parts else "Keep the share at most 1."
            )
            checks = [(is_over_certain(mean[0], size), "the chance is above 1", hint)]
        if "trials" in seen.options:
            is_wrong = ~(target.values <= size + 1e-9)
            checks.append((is_wrong, "the data have {value:,.10g} of {size:,.10g} trials", "Check both columns."))
        for is_wrong, problem, hint in checks:
            for k in np.flatnonzero(is_wrong):
                when = day_in_words(target.ends[k], definition.start)
                raise bad_input(place, f"on {when}, {problem.format(size=size[k], value=target.values[k])}", hint)


def _has_formula_for_noise(seen: Observation) -> bool:
    return bool(seen.size_parts or seen.size_formula or seen.noise == "binomial")


def _check_whole_of_regions(definition: Definition, target: ObservedSeries, place: str) -> None:
    """A sum over regions is reported as the first region is, so nothing in its noise can be about people."""
    if not definition.regions or target.region is not None:
        return
    seen = definition.observations[target.series]
    names = reached((step.name for key in seen.size_parts for step in seen.options[key].names), definition.formulas)
    if "trials" in seen.options or not names.isdisjoint(
        [*definition.compartments, POPULATION, *flow_totals(definition)]
    ):
        problem = f"the data are for all regions together, but each region has its own {seen.size_key}"
        raise bad_input(place, problem, "Give the data by region.")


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
    if seen.changes or not seen.is_count or "trials" in seen.options or any(move.source is None for move in moves):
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
