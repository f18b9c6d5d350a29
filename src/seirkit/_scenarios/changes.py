"""What a scenario changes, as read from its keys."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from seirkit._arguments import number_between
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language import fields
from seirkit._model.language.definition import EACH, Definition, Event, Schedule, parts
from seirkit._model.language.expression import COMPARISONS, Expression
from seirkit._model.language.names import check_known
from seirkit._model.language.schedules import read_schedule
from seirkit._model.language.transfers import read_events
from seirkit._model.model import Model, definition_of

_ACTIONS = ("set", "scale", "shift", "cut_travel", "events")
_KEYS = (*_ACTIONS, "from", "until", "when", "off_when", "regions", "groups", "strata")


@dataclass(frozen=True)
class Intervention:
    place: str
    set: Mapping[str, Expression | Schedule] = field(default_factory=dict)
    scale: Mapping[str, Expression | Schedule] = field(default_factory=dict)
    shift: Mapping[str, Expression] = field(default_factory=dict)
    cut_travel: float | None = None
    events: tuple[Event, ...] = ()
    begin: Expression | None = None
    end: Expression | None = None
    when: Expression | None = None
    off_when: Expression | None = None
    regions: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def is_timed(self) -> bool:
        return any([self.begin, self.end, self.when])


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    changes: tuple[Intervention, ...]


def first_day_of(scenario: Scenario) -> float | None:
    """None if it is not a plain day, or if the scenario only shifts things."""
    days = [event.at.literal for change in scenario.changes if not change.when for event in change.events]
    days += [
        change.begin.literal if change.begin else 0
        for change in scenario.changes
        if change.set or change.scale or change.cut_travel or change.when
    ]
    return None if None in days or not days else max(min(day for day in days if day is not None), 0)


def read_scenario(name: str, value: object, place: str, model: Model, start: datetime.date | None) -> Scenario:
    """`start` is the date of the runs' day 0."""
    keys = fields.table(value, place, (*_KEYS, "description", "changes"))
    description = fields.text(keys.pop("description", ""), f"{place}.description")
    if isinstance(more := keys.pop("changes", []), Mapping):
        raise bad_input(
            f"{place}.changes", "expected a list", "Head each with double brackets: [[scenarios.NAME.changes]]"
        )
    entries: list[tuple[object, str]] = [(keys, place)] if keys else []
    entries += [(one, f"{place}.changes[{k}]") for k, one in enumerate(fields.sequence(more, f"{place}.changes"), 1)]
    return Scenario(name, description, tuple(read_change(one, here, model, start) for one, here in entries))


def read_change(value: object, place: str, model: Model, start: datetime.date | None) -> Intervention:
    keys = fields.table(value, place, _KEYS)
    definition = definition_of(model)
    written = definition.as_written

    def entries(key: str) -> list[tuple[str, object, str]]:
        found = [
            (name, one, f"{place}.{key}.{name}")
            for name, one in fields.table(keys.get(key, {}), f"{place}.{key}").items()
        ]
        for name, _, here in found:
            _check_changeable(written, name, key, here)
        return found

    def day(key: str) -> Expression | None:
        return fields.day(keys[key], f"{place}.{key}", start) if key in keys else None

    def condition(key: str) -> Expression | None:
        if key not in keys:
            return None
        expression = fields.quantity(keys[key], f"{place}.{key}")
        if not any(step.operation in COMPARISONS for step in expression.steps):
            raise bad_input(
                expression.place, "this is not a condition", f'Compare two things, like {key} = "I > 1000".'
            )
        return expression

    cut = keys.get("cut_travel")
    change = Intervention(
        place=place,
        set={name: _new_value(one, here, start, definition.start) for name, one, here in entries("set")},
        scale={name: _new_value(one, here, start, definition.start) for name, one, here in entries("scale")},
        shift={name: fields.quantity(one, here) for name, one, here in entries("shift")},
        cut_travel=None if cut is None else number_between(cut, f"{place}.cut_travel", 0, 1),
        events=_events(keys, f"{place}.events", start, written),
        begin=day("from"),
        end=day("until"),
        when=condition("when"),
        off_when=condition("off_when"),
        regions=_regions(definition, keys.get("regions"), f"{place}.regions"),
        labels=_labels(definition, keys, place),
    )
    formulas = [*change.set.values(), *change.scale.values(), *change.shift.values()]
    used = [part for formula in formulas for part in parts(formula)]
    used += [part for event in change.events for part in event.timing]
    for event in change.events:
        check_known(written, [event.move.amount], also=[EACH] if event.move.each is not None else [])
    check_known(written, [*used, *filter(None, [change.begin, change.end, change.when, change.off_when])])
    _check_whole(change, keys, definition)
    return change


def _events(
    keys: Mapping[str, object], place: str, start: datetime.date | None, written: Definition
) -> tuple[Event, ...]:
    """With `when`, an event's `at` counts the days from its switching on, and is 0 if it is left out."""
    given = keys.get("events", [])
    if "when" not in keys or not isinstance(given, list):
        return read_events(given, place, start, written.compartments)
    entries = [{"at": 0, **one} if isinstance(one, Mapping) else one for one in given]
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, Mapping) and "every" in entry:
            hint = "Use a [[scenarios.NAME.changes]] of its own, with no when."
            raise bad_input(f"{place}[{number}].every", "an event that a condition sets off cannot repeat", hint)
        days = entry["at"] if isinstance(entry, Mapping) else 0
        if not isinstance(days, int | float) or days < 0 or days % 1:
            problem = (
                f"with when, this counts the days after the condition is met, and {quoted(days)} is not such a number"
            )
            hint = "Give whole days, or leave it out. For a fixed day, use a [[scenarios.NAME.changes]] of its own."
            raise bad_input(f"{place}[{number}].at", problem, hint)
    return read_events(entries, place, start, written.compartments)


def _new_value(
    value: object, place: str, start: datetime.date | None, model_start: datetime.date | None
) -> Expression | Schedule:
    """A date that is a parameter's value counts from the model's own start."""
    return read_schedule(value, place, start) if isinstance(value, Mapping) else fields.day(value, place, model_start)


def _check_changeable(written: Definition, name: str, action: str, place: str) -> None:
    if name in written.compartments and action != "set":
        raise bad_input(place, f"{name} is a compartment", "Set its initial value, or move people with events.")
    if name not in (*written.parameters, *written.compartments):
        if "@" in name or "[" in name:
            hint = "Name the places under regions, and the labels under strata or groups."
            raise bad_input(place, f"a scenario changes a parameter by its plain name, not as {quoted(name)}", hint)
        raise bad_input(place, f"the model has no parameter {quoted(name)}", nearest(name, written.parameters))


def _names(value: object, place: str) -> list[str]:
    if value is None:
        return []
    names = value if isinstance(value, list) else [value]
    if value == []:
        raise bad_input(place, "the list is empty", "Name some, or leave it out for all.")
    return [fields.text(name, place) for name in names]


def _regions(definition: Definition, value: object, place: str) -> tuple[str, ...]:
    if definition.regions is None:
        if value is not None:
            raise bad_input(place, "the model has no regions", "Leave this out.")
        return ()
    labels = definition.regions.labels
    return tuple(labels.names[labels.find(name, place)] for name in _names(value, place))


def _labels(definition: Definition, keys: Mapping[str, object], place: str) -> tuple[str, ...]:
    here = f"{place}.groups"
    for name in (name for name in _names(keys.get("groups"), here) if name not in definition.groups):
        raise bad_input(here, f"the model has no group {quoted(name)}", nearest(name, definition.groups))
    if keys.get("strata") in ([], {}):
        raise bad_input(f"{place}.strata", "the list is empty", "Name some, or leave it out for all.")
    return definition.strata.spelled(definition.strata.select(fields.labels(keys, place), f"{place}.strata"))


def _check_whole(change: Intervention, keys: Mapping[str, object], definition: Definition) -> None:
    def refuse(problem: str, hint: str) -> None:
        raise bad_input(change.place, problem, hint)

    written = definition.as_written
    apart = "Put the rest in a [[scenarios.NAME.changes]] of its own."
    if keys.keys().isdisjoint(_ACTIONS):
        refuse("it says when or where, but not what changes", f"Add one of: {', '.join(_ACTIONS)}.")
    if change.off_when and not change.when:
        refuse("off_when needs when", 'Say what switches it on, like when = "I > 1000".')
    days = [one.literal for one in (change.begin, change.end) if one and one.literal is not None]
    if len(days) == 2 and days[1] <= days[0]:
        refuse("it ends before it begins", "Check from and until.")
    if change.is_timed and change.shift:
        refuse("a shift moves a whole schedule, so it cannot go with from, until or when", apart)
    for name in (name for name in change.set if name in written.compartments):
        value = change.set[name]
        if change.is_timed or not isinstance(value, Expression) or value.literal is None:
            refuse(f"{name} is a compartment, so only its initial value can be set, to a number", "Use events.")
    for name in {*change.scale, *change.shift, *(change.set if change.is_timed or change.labels else ())}:
        if definition.strata and name in ("population", "N"):
            refuse(f"groups mix in proportion to {name}, so it cannot be changed in this way", "Change the model.")
    for name, factor in change.scale.items():
        if any((one.literal or 0) < 0 for one in (factor.values if isinstance(factor, Schedule) else [factor])):
            refuse(f"the factor on {name} is negative", "Give a factor: 0.9 lowers it by a tenth.")
    if change.cut_travel is not None:
        if not definition.regions:
            refuse("there is no travel to cut: the model has no regions", "Scale the rate of an imported flow instead.")
        if change.labels:
            refuse("travel cannot be cut for some groups only", apart)
        if change.regions and (change.when or len(days) < bool(change.begin) + bool(change.end)):
            refuse(
                "travel to and from chosen regions can be cut only between plain days or dates",
                "Give from and until. With when and no regions, each one cuts its own departures.",
            )
