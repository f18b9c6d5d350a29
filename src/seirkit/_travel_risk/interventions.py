"""Set a model with regions up for a question of risk: where the outbreak begins, and what is done about travel."""

import datetime
from collections.abc import Mapping

import numpy as np

from seirkit._arguments import number_between
from seirkit._arrays import Booleans, Floats
from seirkit._engine.run import Runs, set_up
from seirkit._errors import bad_input, listed
from seirkit._model.expand.travel_flows import regions_of
from seirkit._model.graph.lowering import lower
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language import fields
from seirkit._model.language.definition import Definition, in_region, split_region
from seirkit._model.model import Model, definition_of, document_of
from seirkit._notes import long_date
from seirkit._r0.next_generation import NextGeneration
from seirkit._spelling import name_option, option, spelled


def seeded(
    definition: Definition, given: Mapping[str, Floats], count: int, origin: str | None, cases: float | None
) -> tuple[dict[str, Floats], Booleans]:
    """`given`, with infections only at the origin; and which regions have any."""
    labels = regions_of(definition).labels
    names = list(definition.compartments)
    runs = set_up(definition, given, count)
    infected = list(NextGeneration(lower(definition, frozenset())).infected)
    initial = np.broadcast_to(runs.start.initial, (runs.cases, len(names))).reshape(count, len(labels), -1)
    is_origin = np.asarray(initial[..., infected].any(axis=(0, 2)))
    if origin is None:
        if cases is not None or is_origin.all() or not is_origin.any():
            raise bad_input(
                "origin",
                "it is not clear where the outbreak begins",
                f"Name the region, like {name_option('origin', labels.names[0])}.",
            )
        return dict(given), is_origin
    index = labels.find(origin, "origin")
    people = initial[:, index, infected]
    origins = [definition.origin_of(names[k]) for k in infected]
    if cases is not None:
        # They keep the model's proportions, or else enter the last infected compartment, shared among its labels.
        weights = np.where(
            people.any(), people, [one.name == origins[-1].name and one.stage in (None, 1) for one in origins]
        )
        people = number_between(cases, "cases", 1e-9, 1e12) * weights / weights.sum(axis=1, keepdims=True)
    elif not is_origin[index]:
        raise bad_input(
            "cases",
            f"the model has no infections in {labels.names[index]} on day 0",
            f"Give their number with {option('cases')}.",
        )
    # People are set for a whole stay, and start in its first stage.
    members = {definition.origin_of(name)[:2]: name for name in definition.staged}
    starts = [k for k, one in enumerate(origins) if one.stage in (None, 1)]
    chosen = [members.get(origins[k][:2], names[infected[k]]) for k in starts]
    people = people[:, starts]
    values = {key: value for key, value in given.items() if split_region(key)[0] not in chosen}
    values |= dict.fromkeys(chosen, np.zeros(1))
    values |= {in_region(name, labels.names[index]): column for name, column in zip(chosen, people.T, strict=True)}
    return values, np.arange(len(labels)) == index


def other_sources(runs: Runs, is_origin: Booleans) -> list[str]:
    """Cautions about flows that bring infection into other regions on day 0 with no traveller."""
    definition = runs.definition
    cautions = []
    infected = find_transmission(definition).infected
    for name, (_, target), node in zip(
        definition.flows, definition.flow_ends, runs.system.flows_at_start, strict=False
    ):
        rates = np.broadcast_to(runs.start.values[node], runs.size * runs.regions).reshape(runs.size, -1)
        if target in infected and len(regions := np.flatnonzero((rates > 0).any(axis=0) & ~is_origin)):
            places = listed(regions_of(definition).labels.names[k] for k in regions)
            cautions.append(
                f"The flow {name} also starts infections in {places}, so the ranking is not of the origin's "
                f"outbreak alone. To stop it, set its rate to 0 with {spelled('--set', 'parameters=')}."
            )
    return cautions


def with_measures(
    model: Model,
    origins: list[str],
    ban: datetime.date | str | float | None,
    cut: float,
    screening: float | None,
    days: int,
) -> dict[str, tuple[str, Model]]:
    """For each measure that is asked for, and both together: its words, and the model with it."""
    definition = definition_of(model)
    keys = document_of(model)["regions"]
    changes = {}
    if ban is not None:
        day = fields.day(ban, "ban", model.start).literal
        share = number_between(cut, "ban cut", 0, 1)
        if day is None or not 0 <= day < days:
            raise bad_input(
                "ban", f"expected a date or a day within the {days} days", f"Check it, or raise {option('days')}."
            )
        when = long_date(model.start + datetime.timedelta(day)) if model.start else f"day {day:g}"
        words = f"a ban {f'on {share:.0%} of travel ' if share < 1 else ''}from {when}"
        changes["ban"] = words, {"bans": [*keys.get("bans", []), {"from": day, "regions": origins, "cut": share}]}
    if screening is not None:
        rate = number_between(screening, "screening", 0, 1)
        changes["screening"] = (
            f"screening that catches {rate:.0%} everywhere",
            {"screening": _screening(definition) | keys.get("screening", {}) | {"rate": rate}},
        )
    if len(changes) == 2:
        changes["both"] = "both", changes["ban"][1] | changes["screening"][1]
    return {name: (words, model.updated(regions=change)) for name, (words, change) in changes.items()}


def _screening(definition: Definition) -> dict[str, object]:
    """Where the model has none: the last stage of infection is caught, and goes where it would have gone next."""
    if regions_of(definition).screening:
        return {}
    names = list(definition.compartments)
    ends = definition.flow_ends
    matrices = NextGeneration(lower(definition, frozenset()))
    barred = {*matrices.infected, -1, *(ends[flow][0] for flow in matrices.infections)}
    travelling = {one.compartment for one in regions_of(definition).movers}
    exits = [
        (source, target)
        for source, target in ends
        if source in matrices.infected and target not in barred and names[source] in travelling
    ]
    if not exits:
        hint = 'Say so under [regions]: screening = { rate = 0, from = "I", to = "Q" }'
        raise bad_input("screening", "it is not clear who is caught, or where they go", hint)
    source, target = (definition.origin_of(names[k]).name for k in max(exits, key=lambda pair: pair[0]))
    return {"from": source, "to": target}
