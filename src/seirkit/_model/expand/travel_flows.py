"""One region's share of a model with travel, and each region's values.

Departures and arrivals are ordinary flows here. The solver supplies what joins them: each region's outflow, and
the travellers who reach it.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import Error, InputError, bad_input, in_context, make_error, quoted
from seirkit._model.expand.totals import sum_of_totals
from seirkit._model.graph.evaluate import constant_values
from seirkit._model.graph.initial_state import Start, prepare
from seirkit._model.graph.lowering import NotConstantError, System, lower
from seirkit._model.language.definition import (
    POPULATION,
    Definition,
    Origin,
    Regions,
    Transfer,
    split_region,
    total_column,
)
from seirkit._model.language.expression import Expression, Operation, literal, made
from seirkit._model.language.names import computing_order

# Supplied rows: the outflow, then for each mover those who arrive, then for each those who are caught.
OUTFLOW = 0
FIRST_ARRIVING = 1
_SCREENING = "chance of being caught"
_BAN_DAY = "day {1} of ban {0}"
_LEAVING = "share of {} on each route"


def regions_of(definition: Definition) -> Regions:
    assert definition.regions is not None
    return definition.regions


@functools.lru_cache(maxsize=16)
def with_travel(definition: Definition) -> Definition:
    """After the model's own flows come all the movers' departures, then their arrivals, then those caught."""
    regions = regions_of(definition)
    place = f"{definition.origin}, regions"
    scale = regions.scale or literal(1, place)
    times = Operation("*", 2)
    movers = regions.movers

    def supplied(row: int) -> Operation:
        return Operation("supplied", number=row)

    # A region that has emptied can send no more than everyone in a day.
    everyone = made(
        "", "", POPULATION, supplied(OUTFLOW), scale, times, Operation("max", 2), 1e-150, Operation("max", 2)
    )
    parameters: dict[str, Expression] = {
        _LEAVING.format(one.compartment): made(
            scale.place, scale.text, one.compartment, scale, everyone, Operation("/", 2), times
        )
        for one in movers
    }
    parameters[_SCREENING] = regions.screening or literal(0, place)
    parameters |= {_BAN_DAY.format(*key): day for key, day in _ban_days(regions).items()}
    flows = {
        f"departures_{one.compartment}": Transfer(
            one.compartment,
            None,
            made(scale.place, scale.text, _LEAVING.format(one.compartment), supplied(OUTFLOW), times),
        )
        for one in movers
    }
    for row, one in enumerate(movers, FIRST_ARRIVING):
        flows[f"arrivals_{one.compartment}"] = Transfer(None, one.arrives_as, made(place, "arrivals", supplied(row)))
    for row, one in enumerate(movers, FIRST_ARRIVING + len(movers)):
        if one.caught_in:
            flows[f"caught_{one.compartment}"] = Transfer(None, one.caught_in, made(place, "screening", supplied(row)))
    for name in flows.keys() & definition.flows.keys():
        raise bad_input(f"{definition.origin}, flows.{name}", "travel has a flow of this name", "Rename it.")
    travelling = replace(
        definition, flows={**definition.flows, **flows}, parameters={**definition.parameters, **parameters}
    )
    return _with_travel_totals(travelling, flows)


def _with_travel_totals(definition: Definition, flows: Mapping[str, Transfer]) -> Definition:
    """So that a total like new_departures_I has the strata of I, and adds up its stages."""
    origins = dict(definition.origins)
    pieces: dict[str, list[str]] = {}
    families: dict[str, dict[str, None]] = {}
    for flow in flows:
        kind, _, member = flow.partition("_")
        origin = definition.origin_of(member)
        name = total_column(f"{kind}_{origin.name}")
        cell = definition.strata.member(name, {stratum: (label,) for stratum, label in origin.strata})
        origins[cell] = origins[total_column(flow)] = Origin(name, origin.strata)
        families.setdefault(name, {})[cell] = None
        if origin.stage:
            pieces.setdefault(cell, []).append(flow)
    return replace(
        definition,
        origins=origins,
        families={**definition.families, **{name: tuple(own) for name, own in families.items() if name not in own}},
        outputs={**definition.outputs, **{cell: sum_of_totals(definition.origin, own) for cell, own in pieces.items()}},
    )


@functools.lru_cache(maxsize=64)
def lowered_with_travel(definition: Definition, names: frozenset[str]) -> System:
    system = lower(with_travel(definition), names)
    for key, day in _ban_days(regions_of(definition)).items():
        if not system.graph.is_constant(system.named[_BAN_DAY.format(*key)]):
            problem = f"'{day.text}' changes during a run"
            raise make_error(NotConstantError, day.place, problem, "Use only numbers and constant parameters here.")
    shares = [system.named[_LEAVING.format(one.compartment)] for one in regions_of(definition).movers]
    return replace(system, travel=(*shares, system.named[_SCREENING]))


def start_regions(
    definition: Definition, given: Mapping[str, Floats], runs: int
) -> tuple[System, dict[str, Floats], Start]:
    """Each region of each run is one case. A name like "I@Wuhan" sets one region, and a plain name sets them all."""
    regions = regions_of(definition)
    count = len(regions.labels)
    inputs = {name: np.tile(column, runs) for name, column in regions.columns.items()}
    singles: dict[str, dict[int, Floats]] = {}
    overrides = {name: np.array([one]) for name, one in regions.overrides.items() if split_region(name)[0] not in given}
    for key, value in {**overrides, **given}.items():
        name, region = split_region(key)
        if region is None:
            inputs[name] = np.repeat(value, count) if len(value) > 1 else value
        else:
            singles.setdefault(name, {})[regions.labels.find(region, key)] = value
    for name in (name for name in computing_order(definition, (), at_start=True) if name in singles):
        if name not in inputs:
            system = lower(definition, frozenset(inputs))
            if name in definition.parameters and not system.graph.is_constant(system.named[name]):
                problem = f"{name} changes during a run, so it cannot be set for one region"
                raise make_error(NotConstantError, definition.origin, problem, "Set a constant that it is made from.")
            inputs[name] = constant_values(system.graph, system.inputs(inputs))[system.named_at_start[name]]
        inputs[name] = np.array(np.broadcast_to(inputs[name], runs * count))
        for index, value in singles[name].items():
            inputs[name][index::count] = value
    system = lowered_with_travel(definition, frozenset(inputs))
    start = prepare(system, inputs, runs * count)
    chance = np.broadcast_to(start.values[system.named_at_start[_SCREENING]], runs * count)
    faults = dict(start.faults)
    for case in np.flatnonzero(~((chance >= 0) & (chance <= 1))).tolist():
        place = f"{definition.origin}, regions.screening.rate"
        faults.setdefault(case, bad_input(place, f"{chance[case]:g} is not a chance", "Give a value from 0 to 1."))
    return system, inputs, replace(start, faults=faults)


def _ban_days(regions: Regions) -> Mapping[tuple[int, str], Expression]:
    return regions.movable_bans.days if regions.movable_bans else {}


def days_of_bans(regions: Regions, system: System, start: Start, runs: int) -> Floats:
    """By run and movable day. A parameter that differs by region is taken in the ban's first region."""
    assert regions.movable_bans is not None
    count = len(regions.labels)
    columns = []
    for ban, end in regions.movable_bans.days:
        days = np.broadcast_to(start.values[system.named_at_start[_BAN_DAY.format(ban, end)]], runs * count)
        columns.append(days[int(regions.movable_bans.bans[ban].origins.argmax()) :: count])
    return np.nan_to_num(np.column_stack(columns), nan=np.inf, posinf=np.inf, neginf=-np.inf)


@functools.lru_cache(maxsize=4)
def with_bans_on(regions: Regions, days: tuple[float, ...]) -> Regions:
    from seirkit._data.regions.travel_timetable import build_timetable

    movable = regions.movable_bans
    assert movable is not None
    bans = list(movable.bans)
    for (k, end), day in zip(movable.days, days, strict=True):
        bans[k] = bans[k]._replace(begin=day) if end == "begin" else bans[k]._replace(end=day)
    timetable, _ = build_timetable(movable.routes, len(regions.labels), bans, movable.unlisted_stay)
    return replace(regions, timetable=timetable)


def located(definition: Definition, error: Error, region: int) -> Error:
    return in_context(f"In the region {quoted(regions_of(definition).labels.names[region])}:", error)


def first_fault(definition: Definition, faults: Mapping[int, InputError]) -> InputError | None:
    if not faults:
        return None
    return located(definition, faults[min(faults)], min(faults) % len(regions_of(definition).labels))
