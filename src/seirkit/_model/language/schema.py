"""Turn the keys of a model file into a Definition."""

import datetime
from collections.abc import Collection, Mapping
from typing import NamedTuple

from seirkit import _limits
from seirkit._arguments import calendar_date, choice
from seirkit._errors import bad_input, quoted
from seirkit._model.language import fields
from seirkit._model.language.definition import FORMAT, Definition, Event, Fitted, Schedule, Walk
from seirkit._model.language.expression import Expression
from seirkit._model.language.observations import read_observation
from seirkit._model.language.walks import WALK_KEYS, read_walk

_SECTIONS = ("compartments", "parameters", "flows", "outputs", "observations")
_KEYS = ("format", "name", "description", "start", *_SECTIONS, "events", "infections", "groups", "regions")


class _Entry(NamedTuple):
    """Of [parameters] or [compartments]."""

    formula: Expression | Schedule
    fitted: Fitted | None = None
    walk: Walk | None = None


def read_definition(document: Mapping[str, object], origin: str, default_name: str) -> Definition:
    # First, because a newer file's keys would be reported as mistakes.
    check_format(document, origin, FORMAT)
    fields.table(document, origin, _KEYS, required=("format", "compartments", "flows"))
    start = calendar_date(document["start"], f"{origin}, start") if "start" in document else None

    def section(key: str, most: int = _limits.OPERATIONS) -> list[tuple[str, object, str]]:
        entries = fields.table(document.get(key, {}), f"{origin}, {key}")
        _check_size(len(entries), most, f"{origin}, {key}")
        return [(name, value, f"{origin}, {key}.{name}") for name, value in entries.items()]

    initial = {
        name: _initial_value(value, place) for name, value, place in section("compartments", _limits.COMPARTMENTS)
    }
    compartments = {name: one.formula for name, one in initial.items() if isinstance(one.formula, Expression)}
    if not compartments:
        raise bad_input(f"{origin}, compartments", "there are none", "List each with its initial value: S = 990")
    flows = {
        name: fields.transfer(value, place, compartments) for name, value, place in section("flows", _limits.FLOWS)
    }
    parameters = {name: _parameter(value, place, start) for name, value, place in section("parameters")}
    return Definition(
        origin=origin,
        name=fields.text(document.get("name", default_name), f"{origin}, name"),
        description=fields.text(document.get("description", ""), f"{origin}, description"),
        start=start,
        compartments=compartments,
        parameters={name: one.formula for name, one in parameters.items()},
        fitted={name: one.fitted for name, one in [*initial.items(), *parameters.items()] if one.fitted},
        walks={name: one.walk for name, one in parameters.items() if one.walk},
        flows=flows,
        outputs={name: fields.quantity(value, place) for name, value, place in section("outputs")},
        events=read_events(document.get("events", []), f"{origin}, events", start, compartments),
        observations={
            name: read_observation(value, place, flows, start) for name, value, place in section("observations")
        },
        infections=fields.flow_names(document["infections"], f"{origin}, infections", flows)
        if "infections" in document
        else None,
    )


def check_format(document: Mapping[str, object], origin: str, newest: int) -> None:
    if "format" not in document:
        raise bad_input(origin, "'format' is missing", f"Begin the file with the line: format = {newest}")
    version = document["format"]
    if type(version) is not int or version < 1:
        raise bad_input(f"{origin}, format", f"{quoted(version)} is not a format", f"Write: format = {newest}")
    if version > newest:
        problem = f"the file has format {version}, which is newer than this seirkit reads (format {newest})"
        raise bad_input(f"{origin}, format", problem, "Upgrade seirkit to open it.")


def _check_size(count: int, most: int, place: str) -> None:
    if count > most:
        raise bad_input(place, f"{count:,} entries are over the limit of {most:,}", "Make the model smaller.")


def _initial_value(value: object, place: str) -> _Entry:
    if not isinstance(value, Mapping):
        return _Entry(fields.quantity(value, place))
    if "walk" in value:
        raise bad_input(f"{place}.walk", "only a parameter can drift", "Let a parameter of one of its flows drift.")
    return _with_keys(value, place, None, ())


def _parameter(value: object, place: str, start: datetime.date | None) -> _Entry:
    if isinstance(value, datetime.date):
        return _Entry(fields.day(value, place, start))
    if not isinstance(value, Mapping):
        return _Entry(fields.quantity(value, place))
    if "at" not in value and "between" not in value:
        return _with_keys(value, place, start, WALK_KEYS)
    if "walk" in value:
        hint = "Multiply it by another parameter, like drift = { value = 1, walk = 0.05 }."
        raise bad_input(f"{place}.walk", "a schedule cannot drift", hint)
    return _Entry(read_schedule(value, place, start))


def _with_keys(value: object, place: str, start: datetime.date | None, more_keys: tuple[str, ...]) -> _Entry:
    keys = fields.table(value, place, ("value", "prior", "bounds", "by", *more_keys), required=["value"])
    prior = fields.prior(keys["prior"], f"{place}.prior") if "prior" in keys else None
    bounds = fields.bounds(keys["bounds"], f"{place}.bounds", start) if "bounds" in keys else None
    formula = fields.day(keys["value"], place, start)
    if bounds and formula.literal is not None and not bounds[0] <= formula.literal <= bounds[1]:
        problem = f"the value {formula.text} is outside its bounds [{bounds[0]:g}, {bounds[1]:g}]"
        raise bad_input(place, problem, "Change the value, or widen the bounds.")
    by = keys.get("by", [])
    by = tuple(choice(one, f"{place}.by", ("group", "region")) for one in (by if isinstance(by, list) else [by]))
    if by and not (prior or bounds or "walk" in keys):
        problem = "this applies only to a value that is fitted, or that drifts"
        raise bad_input(f"{place}.by", problem, "Give a prior, bounds or a walk.")
    fitted = Fitted(prior, bounds, isinstance(keys["value"], datetime.date), by) if prior or bounds else None
    return _Entry(formula, fitted, read_walk(keys, place, fitted, "group" in by))


def read_schedule(value: object, place: str, start: datetime.date | None) -> Schedule:
    keys = fields.table(value, place, ("at", "values", "between"), required=("at", "values"))
    at = [fields.day(day, f"{place}.at", start) for day in fields.sequence(keys["at"], f"{place}.at")]
    values = [fields.quantity(one, f"{place}.values") for one in fields.sequence(keys["values"], f"{place}.values")]
    if len(at) != len(values) or not at:
        raise bad_input(place, f"'at' has {len(at)} days and 'values' has {len(values)}", "Give a value a day.")
    between = choice(keys.get("between", "linear"), f"{place}.between", ("linear", "step"))
    return Schedule(tuple(at), tuple(values), between, place)


def read_events(
    value: object, place: str, start: datetime.date | None, compartments: Collection[str]
) -> tuple[Event, ...]:
    if isinstance(value, Mapping):
        raise bad_input(place, "expected a list of events", "Head each with double brackets: [[events]]")
    entries = fields.sequence(value, place)
    _check_size(len(entries), _limits.EVENTS, place)
    events = []
    for number, entry in enumerate(entries, 1):
        here = f"{place}[{number}]"
        keys = fields.table(entry, here, ("at", "move"), required=("at", "move"))
        move = fields.transfer(keys["move"], f"{here}.move", compartments)
        events.append(Event(fields.day(keys["at"], f"{here}.at", start), move))
    return tuple(events)
