"""Read [regions]: who lives where, who travels, and how that changes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import choice, number_between, whole_number
from seirkit._arrays import Booleans, Floats
from seirkit._data.cells.labels import Labels
from seirkit._data.cells.numbers import read_amounts
from seirkit._data.regions.estimated_travel import estimate_routes
from seirkit._data.regions.travel_routes import Routes, read_routes
from seirkit._data.regions.travel_timetable import Ban, build_timetable, route_keys
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, listed, nearest, quoted, warn
from seirkit._model.expand.settable import settable_shares
from seirkit._model.expand.travel_flows import first_fault, start_regions
from seirkit._model.graph.lowering import lower
from seirkit._model.language import fields
from seirkit._model.language.definition import POPULATION, Definition, MovableBans, Mover, Regions, in_region
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import check_known
from seirkit._model.language.tables import Sheets, set_values, value_columns

LAWS = ("gravity", "radiation")
_KEYS = (
    "table",
    "names",
    "flows",
    "moves",
    "screening",
    "bans",
    "scale",
    "set",
    "outflows",
    "people_per_index",
    "unlisted",
)


def with_regions(definition: Definition, value: object, sheets: Sheets) -> Definition:
    place = f"{definition.origin}, regions"
    start = definition.start
    keys = fields.table(value, place, _KEYS, required=["table"])
    table = sheets.read(keys["table"], f"{place}.table")
    names = table.named("region", "name", "location", "city", "province") or 0
    written = definition.as_written
    if "names" in keys:
        names = table.find(fields.text(keys["names"], f"{place}.names"))
    labels = Labels.of(table, names, "region", _limits.REGIONS)
    declared = {*written.parameters, *written.compartments}
    members = [name for name, origin in definition.origins.items() if origin.name in declared | {POPULATION}]
    settable = [*written.parameters, *written.compartments, *members]
    people = [name for name in settable if definition.origin_of(name).name in written.compartments]
    columns = _of_members(definition, value_columns(table, names, settable, people, start))
    columns |= _from_covariates(definition, labels)
    changed = {
        (member, index): share * value
        for (name, index), value in set_values(keys.get("set", {}), f"{place}.set", labels, None, start).items()
        for member, share in _shares(definition, name, f"{place}.set.{labels.names[index]}").items()
    }
    screening = fields.table(
        keys.get("screening", {}),
        f"{place}.screening",
        ("rate", "from", "to"),
        ("rate", "from", "to") * ("screening" in keys),
    )
    regions = Regions(
        labels=labels,
        columns=columns,
        overrides={in_region(name, labels.names[index]): one for (name, index), one in changed.items()},
        coordinates=_coordinates(table),
        movers=_movers(definition, keys.get("moves"), screening, place),
        screening=fields.quantity(screening["rate"], f"{place}.screening.rate") if screening else None,
        scale=fields.quantity(keys["scale"], f"{place}.scale") if "scale" in keys else None,
        timetable=build_timetable(_no_routes(place), len(labels), [], False)[0],
        estimate="",
    )
    regions = replace(
        regions, screening=_checked(definition, regions.screening), scale=_checked(definition, regions.scale)
    )
    # A value that the file gives for each region is known, unless it is to be fitted for each.
    fitted = {name: one for name, one in definition.fitted.items() if name not in columns or "region" in one.by}
    definition = replace(definition, regions=regions, fitted=fitted)
    system, _, begun = start_regions(definition, {}, 1)
    if fault := first_fault(definition, begun.faults):
        raise fault
    sizes = np.broadcast_to(begun.values[system.named_at_start[POPULATION]], len(labels))

    routes, estimate = _routes(definition, keys, sheets, sizes)
    entries = fields.sequence(keys.get("bans", []), f"{place}.bans")
    read = [_ban(definition, labels, entry, f"{place}.bans[{k}]") for k, entry in enumerate(entries, 1)]
    bans = tuple(ban for ban, _ in read)
    days = {(k, end): day for k, (_, own) in enumerate(read) for end, day in own.items()}
    check_known(definition, days.values())
    unlisted_stay = _unlisted_stay(routes, len(labels), keys.get("unlisted"), place)
    timetable, rows = build_timetable(routes, len(labels), bans, unlisted_stay)
    movable = MovableBans(routes, unlisted_stay, bans, days) if days else None
    for period, region in np.argwhere(timetable.outflows > sizes * (1 + 1e-12))[:1]:
        first, last = timetable.firsts[period, region : region + 2]
        row = int(rows[first + timetable.travellers[first:last].argmax()])
        problem = (
            f"{timetable.outflows[period, region]:,.10g} travellers a day leave {quoted(labels.names[region])}, "
            f"which has {sizes[region]:,.10g} people"
        )
        raise bad_input(routes.place(row), problem, "Check the travellers and the population.")
    regions = replace(regions, timetable=timetable, estimate=estimate, movable_bans=movable)
    definition = replace(definition, regions=regions)
    if movable:
        start_regions(definition, {}, 1)  # Refuses a day that changes during a run.
    return definition


def _checked(definition: Definition, expression: Expression | None) -> Expression | None:
    """All of a region's people travel alike, so nothing here may differ by a stratum."""
    for step in expression.names if expression else ():
        assert expression is not None
        if step.labels or (step.name in definition.families and step.name != POPULATION):
            hint = f"Use an output or a parameter that is the same for all, like total({step.name})."
            raise bad_input(expression.place, f"{step.name} differs by stratum, but travel does not", hint)
    check_known(definition, filter(None, [expression]))
    return expression


def _shares(definition: Definition, name: str, place: str) -> dict[str, float]:
    """A region's people are shared among its groups as the groups' populations are. Other values go to each."""
    sizes = [getattr(definition.parameters.get(f"population[{group}]"), "literal", None) for group in definition.groups]
    weights = [float(size or 0) for size in sizes] if None not in sizes and any(sizes) else [1.0] * len(sizes)
    group_shares = {group: weight / sum(weights) for group, weight in zip(definition.groups, weights, strict=True)}
    try:
        return settable_shares(definition, name, group_shares)
    except InputError as error:
        raise bad_input(place, error.problem, error.hint) from None


def _of_members(definition: Definition, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for name, column in sorted(columns.items(), key=lambda item: "[" in item[0]):
        shares = _shares(definition, name, f"{definition.origin}, regions.table")
        if set(shares.values()) == {1}:
            found |= dict.fromkeys(shares, column)
            continue
        running = np.append(0, np.cumsum(list(shares.values())))[:, None] * column
        running = np.where(column % 1 == 0, running.round(), running)  # Whole people stay whole.
        found |= dict(zip(shares, np.diff(running, axis=0), strict=True))
    return found


def _from_covariates(definition: Definition, labels: Labels) -> dict[str, Floats]:
    """A table may have more regions than the model."""
    columns = {}
    for name, (origin, values) in definition.by_region.items():
        known = {labels.get(region): value for region, value in values.items()}
        if missing := [region for k, region in enumerate(labels.names) if k not in known]:
            hint = f"Give each region its rows. The table has: {listed(values)}."
            raise bad_input(origin, f"there are no values for {listed(missing)}", hint)
        columns[name] = np.array([known[k] for k in range(len(labels))])
    return columns


def _no_routes(place: str) -> Routes:
    nowhere = np.zeros(0, dtype=np.int64)
    return Routes.direct(nowhere, nowhere, np.zeros(0), lambda row: place)


def _coordinates(table: Table) -> Floats | None:
    columns = []
    for column, limit in ((table.named("lat", "latitude"), 90), (table.named("lon", "longitude", "long", "lng"), 360)):
        if column is None:
            return None
        columns.append(read_amounts(table, column, may_be_negative=True))
        for row in np.flatnonzero(np.abs(columns[-1]) > limit)[:1].tolist():
            raise bad_input(
                table.place(row, column),
                "this is out of range",
                "Give degrees, and check that lat and lon are not swapped.",
            )
    return np.column_stack(columns)


def _movers(definition: Definition, moves: object, screening: Mapping[str, object], place: str) -> tuple[Mover, ...]:
    written = definition.as_written
    names = list(written.compartments)
    parts: dict[str, list[str]] = {}
    for member in definition.compartments:
        parts.setdefault(definition.origin_of(member).name, []).append(member)
    if moves is None:
        # Those whom the model's own N leaves out, such as the dead, stay.
        system = lower(definition, frozenset())
        counted = set(system.graph.needed_for([system.named[POPULATION]]))
        moves = {name: name for name in names if system.named[parts[name][0]] in counted} or {
            name: name for name in names
        }
    elif isinstance(moves, list):
        moves = {fields.text(name, f"{place}.moves"): name for name in moves}

    def compartment(name: object, here: str) -> str:
        if name not in names:
            raise bad_input(here, f"unknown compartment {quoted(name)}", nearest(name, names))
        return str(name)

    def counterparts(source: object, target: object, here: str, target_place: str) -> dict[str, str]:
        """Travellers keep their labels, and their stage unless they arrive as something else."""
        first, second = compartment(source, here), compartment(target, target_place)
        if first == second:
            return {member: member for member in parts[first]}
        gets = definition.strata.of(second)
        for stratum in sorted(gets - definition.strata.of(first)):
            raise bad_input(target_place, f"{second} is divided by {stratum}, but {first} is not", "Name another.")
        entries = {definition.origin_of(member).strata: member for member in reversed(parts[second])}
        kept = {
            one: tuple(pair for pair in definition.origin_of(one).strata if pair[0] in gets) for one in parts[first]
        }
        return {member: entries[labels] for member, labels in kept.items()}

    pairs = fields.table(moves, f"{place}.moves")
    caught: dict[str, str] = {}
    for name in (
        (screening["from"] if isinstance(screening["from"], list) else [screening["from"]]) if screening else ()
    ):
        caught |= counterparts(name, screening["to"], f"{place}.screening.from", f"{place}.screening.to")
        if name not in pairs:
            raise bad_input(f"{place}.screening.from", f"{name} does not travel", "Add it to moves.")
    return tuple(
        Mover(source, target, caught.get(source))
        for name, becomes in pairs.items()
        for source, target in counterparts(name, becomes, f"{place}.moves", f"{place}.moves.{name}").items()
    )


def _routes(definition: Definition, keys: Mapping[str, object], sheets: Sheets, people: Floats) -> tuple[Routes, str]:
    regions = definition.regions
    place = f"{definition.origin}, regions.flows"
    flows = keys.get("flows")
    assert regions is not None
    flows = {"estimate": flows} if flows in LAWS else flows
    if flows is None:
        return _no_routes(place), ""
    if not (isinstance(flows, Mapping) and "estimate" in flows):
        outflows = (
            sheets.read(keys["outflows"], f"{definition.origin}, regions.outflows") if "outflows" in keys else None
        )
        unit = keys.get("people_per_index")
        scale = (
            None if unit is None else number_between(unit, f"{definition.origin}, regions.people_per_index", 0, 1e12)
        )
        return read_routes(sheets.read(flows, place), regions.labels, definition.start, outflows, scale), ""
    options = fields.table(flows, place, ("estimate", "share", "distance_power", "routes"))
    law = choice(options["estimate"], f"{place}.estimate", LAWS)
    share = number_between(options.get("share", 0.005), f"{place}.share", 0, 1)
    if regions.coordinates is None:
        raise bad_input(
            place, "an estimate needs each region's coordinates", "Add the columns lat and lon to the table of regions."
        )
    power = number_between(options.get("distance_power", 2), f"{place}.distance_power", 0, 10)
    most = whole_number(options.get("routes", 50), f"{place}.routes", 1, _limits.ROUTES // len(people) // 2)
    routes = estimate_routes(
        law, people, regions.coordinates[:, 0], regions.coordinates[:, 1], share, power, most, place
    )
    return routes, f"estimated by a {law} model in which {100 * share:g}% of people travel each day"


def _unlisted_stay(routes: Routes, regions: int, declared: object, place: str) -> bool:
    """Whether a dated route goes on past a date that does not list it."""
    keys = route_keys(routes, regions)
    is_dated = ~np.isnan(routes.days)
    rows = np.column_stack([keys, np.nan_to_num(routes.days, nan=np.inf)])
    order = np.lexsort(rows.T)
    for k in np.flatnonzero((np.diff(rows[order, 0]) == 0) & (rows[order[1:], 1] == rows[order[:-1], 1]))[:1]:
        raise bad_input(
            routes.place(int(order[k + 1])), "this route is given twice", "Add the rows up, or give each its date."
        )
    if declared is not None:
        return choice(declared, f"{place}.unlisted", ("stop", "continue")) == "continue"
    dates, listed = np.unique(routes.days[is_dated], return_counts=True)
    begun = np.full(keys.max(initial=0) + 1, np.inf)
    np.minimum.at(begun, keys[is_dated], routes.days[is_dated])
    known = np.searchsorted(np.sort(begun), dates, side="right")
    # A list of changes has zeros, or few routes a date. A daily census leaves out a few that had nobody.
    stay = bool((routes.travellers[is_dated] == 0).any() or 2 * listed[1:].sum() <= known[1:].sum())
    if (listed < known).any():
        taken, other = ("go on as before", "stop") if stay else ("have no travellers", "continue")
        warn(f'{place}: routes that a date does not list were taken to {taken}. If not, add: unlisted = "{other}"')
    return stay


def _ban(definition: Definition, labels: Labels, value: object, place: str) -> tuple[Ban, dict[str, Expression]]:
    """With those of its days that are parameters. Until a run gives their values, it is never in force."""
    keys = fields.table(value, place, ("from", "until", "cut", "regions", "origins", "destinations"))
    if "regions" in keys and keys.keys() & {"origins", "destinations"}:
        raise bad_input(place, "regions cannot go with origins or destinations", "Write them as separate bans.")

    ends = {"from": "begin", "until": "end"}
    days = {end: fields.day(keys[key], f"{place}.{key}", definition.start) for key, end in ends.items() if key in keys}
    movable = {end: day for end, day in days.items() if day.literal is None}
    fixed = {end: day.literal for end, day in days.items() if day.literal is not None}

    def chosen(key: str) -> Booleans:
        names = keys.get(key, labels.names)
        found = [
            labels.find(name, f"{place}.{key}") for name in (names if isinstance(names, list | tuple) else [names])
        ]
        return np.isin(np.arange(len(labels)), found)

    begin = fixed.get("begin", math.inf if "begin" in movable else -math.inf)
    end = fixed.get("end", -math.inf if "end" in movable else math.inf)
    cut = number_between(keys.get("cut", 1), f"{place}.cut", 0, 1)
    if end <= begin and not movable:
        raise bad_input(place, "the ban ends before it begins", "Check from and until.")
    origins = chosen("regions" if "regions" in keys else "origins")
    return Ban(begin, end, cut, origins, chosen("destinations"), "regions" in keys), movable
