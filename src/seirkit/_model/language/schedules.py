"""Read a schedule whose points are written in the model file."""

import datetime

from seirkit import _limits
from seirkit._arguments import choice
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.language.definition import Schedule
from seirkit._model.language.expression import Expression

BETWEEN = ("linear", "step", "smooth")


def read_schedule(value: object, place: str, start: datetime.date | None) -> Schedule:
    keys = fields.table(value, place, ("at", "values", "between", "every"), required=("at", "values"))
    at = [fields.day(day, f"{place}.at", start) for day in fields.sequence(keys["at"], f"{place}.at")]
    values = [fields.quantity(one, f"{place}.values") for one in fields.sequence(keys["values"], f"{place}.values")]
    if len(at) != len(values) or not at:
        raise bad_input(place, f"'at' has {len(at)} days and 'values' has {len(values)}", "Give a value a day.")
    between = choice(keys.get("between", "linear"), f"{place}.between", BETWEEN)
    schedule = Schedule(tuple(at), tuple(values), between, place)
    return repeating(schedule, fields.quantity(keys["every"], f"{place}.every")) if "every" in keys else schedule


def repeating(schedule: Schedule, every: Expression) -> Schedule:
    """A last point that only closes the period, with the first one's value, is left out."""
    at, values = schedule.at, schedule.values
    if at[0].literal is not None and at[-1].literal is not None and every.literal is not None:
        span = at[-1].literal - at[0].literal
        if len(at) > 1 and span == every.literal and values[0].text == values[-1].text:
            at, values = at[:-1], values[:-1]
        elif span >= every.literal:
            problem = f"the points span {span:g} days, which does not fit into a period of {every.literal:g}"
            raise bad_input(every.place, problem, "Give the points of one period. It returns to the first by itself.")
    if len(at) > _limits.PERIODIC_POINTS:
        problem = f"{len(at):,} points in a period are over the limit of {_limits.PERIODIC_POINTS}"
        raise bad_input(schedule.place, problem, "Give fewer, or a table for the whole run.")
    return Schedule(at, values, schedule.between, schedule.place, every)
