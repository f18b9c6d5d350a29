"""Turn the keys of a model file into a Definition. What needs a table is read afterwards."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import replace

from seirkit import _limits
from seirkit._arguments import calendar_date, whole_number
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language import fields
from seirkit._model.language.definition import FORMAT, Definition, Entry, Fitted, Stages
from seirkit._model.language.expression import Expression, literal, split_labels
from seirkit._model.language.observations import read_observation
from seirkit._model.language.schedules import read_schedule
from seirkit._model.language.transfers import read_events, read_flow
from seirkit._model.language.walks import WALK_KEYS, read_walk

_SECTIONS = ("compartments", "parameters", "flows", "outputs", "observations")
_KEYS = (
    *("format", "name", "description", "start", "days", *_SECTIONS, "labels"),
    *("events", "infections", "stochastic", "groups", "strata", "regions"),
)
STAGE_KEYS = ("stages", "any_stage")
_Section = list[tuple[str, object, str]]  # Each key, with its value and its place.


def read_definition(document: Mapping[str, object], origin: str, default_name: str) -> Definition:
    # First, because a newer file's keys would be reported as mistakes.
    check_format(document, origin, FORMAT)
    fields.table(document, origin, _KEYS, required=("format", "compartments", "flows"))
    start = calendar_date(document["start"], f"{origin}, start") if "start" in document else None

    def section(key: str, most: int = _limits.NAMES) -> _Section:
        entries = fields.table(document.get(key, {}), f"{origin}, {key}")
        fields.check_size(len(entries), most, f"{origin}, {key}")
        return [(name, value, f"{origin}, {key}.{name}") for name, value in entries.items()]

    listed = section("compartments", _limits.COMPARTMENTS)
    initial, narrower = _by_name({key: _initial_value(key, value, place) for key, value, place in listed})
    compartments = {name: one.formula for name, one in initial.items() if isinstance(one.formula, Expression)}
    if not compartments:
        raise bad_input(f"{origin}, compartments", "there are none", "List each with its initial value: S = 990")
    read = {name: read_flow(name, value, place, compartments) for name, value, place in section("flows", _limits.FLOWS)}
    flows = {name: flow for name, (flow, _) in read.items()}
    parameters, others = _by_name({key: _parameter(value, place, start) for key, value, place in section("parameters")})
    outputs = {name: fields.quantity(value, place) for name, value, place in section("outputs")}
    return Definition(
        origin=origin,
        name=fields.text(document.get("name", default_name), f"{origin}, name"),
        description=fields.text(document.get("description", ""), f"{origin}, description"),
        start=start,
        usual_days=whole_number(document["days"], f"{origin}, days", 1, _limits.DAYS) if "days" in document else None,
        titles={name: fields.text(value, place) for name, value, place in section("labels")},
        compartments=compartments,
        parameters={name: one.formula for name, one in parameters.items()},
        fitted={name: one.fitted for name, one in [*initial.items(), *parameters.items()] if one.fitted},
        walks={name: one.walk for name, one in parameters.items() if one.walk},
        entries=narrower | others,
        stages=_stages(listed, flows),
        flows=flows,
        noises={name: noise for name, (_, noise) in read.items() if noise},
        allows_chance=fields.flag(document, "stochastic", f"{origin}, stochastic", usual=True),
        outputs=outputs,
        events=read_events(document.get("events", []), f"{origin}, events", start, compartments),
        observations={
            name: read_observation(value, place, flows, start, {*compartments, *parameters, *outputs})
            for name, value, place in section("observations")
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


def is_from_table(value: object) -> bool:
    return isinstance(value, Mapping) and "file" in value


def _by_name(section: Mapping[str, Entry]) -> tuple[dict[str, Entry], dict[str, tuple[Entry, ...]]]:
    """The entries with plain names; and for some of those names, the entries like "beta[variant]"."""
    plain = {key: entry for key, entry in section.items() if not split_labels(key)[1]}
    narrower: dict[str, tuple[Entry, ...]] = {}
    for key, entry in section.items():
        name, labels = split_labels(key)
        if labels and name not in plain:
            hint = f"Give its value for everyone else too, like {name} = 0. {nearest(name, plain)}"
            raise bad_input(entry.formula.place, f"this section has no {quoted(name)}", hint.strip())
        if labels:
            narrower[name] = (*narrower.get(name, ()), replace(entry, labels=labels, key=key))
    return plain, narrower


def _initial_value(key: str, value: object, place: str) -> Entry:
    if not isinstance(value, Mapping):
        return Entry(fields.quantity(value, place))
    if "walk" in value:
        raise bad_input(f"{place}.walk", "only a parameter can drift", "Let a parameter of one of its flows drift.")
    return _with_keys(value, place, None, () if split_labels(key)[1] else STAGE_KEYS)


def _stages(compartments: _Section, flows: Collection[str]) -> dict[str, Stages]:
    found = {}
    for name, keys, place in compartments:
        if not isinstance(keys, Mapping) or keys.keys().isdisjoint(STAGE_KEYS):
            continue
        if "stages" not in keys:
            raise bad_input(f"{place}.any_stage", "this applies only with stages", "Add them, like stages = 3.")
        count = whole_number(keys["stages"], f"{place}.stages", 1, _limits.STAGES)
        any_stage = fields.flow_names(keys["any_stage"], f"{place}.any_stage", flows) if "any_stage" in keys else ()
        found[name] = Stages(count, any_stage, place)
    return {name: stages for name, stages in found.items() if stages.count > 1}


def _parameter(value: object, place: str, start: datetime.date | None) -> Entry:
    if isinstance(value, datetime.date):
        return Entry(fields.day(value, place, start))
    if not isinstance(value, Mapping):
        return Entry(fields.quantity(value, place))
    if value.keys().isdisjoint(["at", "between", "file", "column"]):
        return _with_keys(value, place, start, WALK_KEYS)
    if "walk" in value:
        hint = "Multiply it by another parameter, like drift = { value = 1, walk = 0.05 }."
        raise bad_input(f"{place}.walk", "a schedule cannot drift", hint)
    if "column" in value and not is_from_table(value):
        raise bad_input(place, "'file' is missing", 'Name the table, like file = "doses.csv".')
    return Entry(literal(0, place) if is_from_table(value) else read_schedule(value, place, start))


def _with_keys(value: object, place: str, start: datetime.date | None, more_keys: tuple[str, ...]) -> Entry:
    keys = fields.table(value, place, ("value", "prior", "bounds", "by", *more_keys), required=["value"])
    prior = fields.prior(keys["prior"], f"{place}.prior") if "prior" in keys else None
    bounds = fields.bounds(keys["bounds"], f"{place}.bounds", start) if "bounds" in keys else None
    formula = fields.day(keys["value"], place, start)
    if bounds and formula.literal is not None and not bounds[0] <= formula.literal <= bounds[1]:
        problem = f"the value {formula.text} is outside its bounds [{bounds[0]:g}, {bounds[1]:g}]"
        raise bad_input(place, problem, "Change the value, or widen the bounds.")
    by = fields.names(keys.get("by", []), f"{place}.by")
    if by and not (prior or bounds or "walk" in keys):
        problem = "this applies only to a value that is fitted, or that drifts"
        raise bad_input(f"{place}.by", problem, "Give a prior, bounds or a walk.")
    fitted = Fitted(prior, bounds, isinstance(keys["value"], datetime.date), by) if prior or bounds else None
    return Entry(formula, fitted, read_walk(keys, place, fitted, tuple(one for one in by if one != "region")))
