"""Read flows and events: who moves, from where to where, and when."""

import datetime
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from seirkit import _limits
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language import fields
from seirkit._model.language.definition import EACH, Event, Transfer
from seirkit._model.language.expression import Expression, marked, parse, split_labels

# A label in brackets may hold a colon or an arrow.
_SIDE = r"(?>\[[^\[\]]*\]|[^:])*?"
_HEAD = re.compile(rf"(?P<source>(?>{_SIDE}(?=->)))->(?P<target>(?>{_SIDE}(?=:))):")


def read_flow(
    name: str, value: object, place: str, compartments: Collection[str]
) -> tuple[Transfer, Expression | None]:
    """With the sd of its noise, if it has any."""
    if not isinstance(value, Mapping):
        return _transfer(value, place, compartments), None
    keys = fields.table(value, place, ("move", "noise", EACH), required=["move"])
    move = _with_each(_transfer(keys["move"], place, compartments), keys, place, compartments)
    if "noise" not in keys:
        return move, None
    return replace(move, noise=name), fields.quantity(keys["noise"], f"{place}.noise")


def read_events(
    value: object, place: str, start: datetime.date | None, compartments: Collection[str]
) -> tuple[Event, ...]:
    if isinstance(value, Mapping):
        raise bad_input(place, "expected a list of events", "Head each with double brackets: [[events]]")
    entries = fields.sequence(value, place)
    fields.check_size(len(entries), _limits.EVENTS, place)
    return tuple(_event(entry, f"{place}[{number}]", start, compartments) for number, entry in enumerate(entries, 1))


def _event(value: object, place: str, start: datetime.date | None, compartments: Collection[str]) -> Event:
    keys = fields.table(value, place, ("at", "move", "every", "until", EACH), required=("at", "move"))
    if "until" in keys and "every" not in keys:
        raise bad_input(f"{place}.until", "this ends an event that repeats", "Add the days between, like every = 7.")
    move = _with_each(_transfer(keys["move"], f"{place}.move", compartments), keys, place, compartments)
    at = fields.day(keys["at"], f"{place}.at", start)
    every = fields.quantity(keys["every"], f"{place}.every") if "every" in keys else None
    until = fields.day(keys["until"], f"{place}.until", start) if "until" in keys else None
    if until and until.literal is not None and at.literal is not None and until.literal <= at.literal:
        raise bad_input(until.place, "it ends before it begins", "Check at and until.")
    return Event(at, move, every, until)


def _transfer(value: object, place: str, compartments: Collection[str]) -> Transfer:
    line = fields.text(value, place)
    head = _HEAD.match(line[: _limits.EXPRESSION_CHARACTERS])
    if not head:
        hint = 'Write it like "S -> E: beta * S * I / N". Leave a side empty for the outside world.'
        raise bad_input(place, f"expected 'FROM -> TO: amount', but got {quoted(line)}", hint)
    ends = {side: split_labels(head[side].strip()) for side in ("source", "target")}
    for side, (name, labels) in ends.items():
        if (name or labels) and name not in compartments and name != EACH:
            column = head.start(side) + head[side].index(name)
            problem = f"unknown compartment {quoted(name)}"
            raise marked(place, line, column, len(name), problem, nearest(name, compartments))
    if ends["source"] == ends["target"]:
        raise marked(place, line, 0, head.end() - 1, "the two sides are the same", "Name two different places.")
    (source, source_labels), (target, target_labels) = ends.values()
    each = () if EACH in (source, target) and EACH not in compartments else None
    return Transfer(source or None, target or None, parse(line, place, head.end()), source_labels, target_labels, each)


def _with_each(move: Transfer, keys: Mapping[str, object], place: str, compartments: Collection[str]) -> Transfer:
    if EACH not in keys:
        return move
    here = f"{place}.{EACH}"
    if move.each is None:
        raise bad_input(here, "the move does not use it", 'Write it like "each -> each[next age]: ageing * each".')
    names = [fields.text(name, here) for name in fields.sequence(keys[EACH], here)]
    for name in (name for name in names if name not in compartments):
        raise bad_input(here, f"unknown compartment {quoted(name)}", nearest(name, compartments))
    if not names:
        raise bad_input(here, "the list is empty", "Name some compartments, or leave it out for all.")
    return replace(move, each=tuple(dict.fromkeys(names)))
