"""Move a scenario's days, which count from a forecast's last, to the model's own."""

from dataclasses import replace

from seirkit._model.graph.evaluate import number_of
from seirkit._model.language.definition import TIME, Formula
from seirkit._model.language.expression import Expression, Operation, literal, made, substituted
from seirkit._scenarios.changes import Intervention


def in_model_days(change: Intervention, today: int, is_put_off: bool) -> Intervention:
    """For a change whose days count from the model's day `today`. A day that the model names is its own."""

    def day(expression: Expression) -> Expression:
        return expression if expression.names else literal(number_of(expression) + today, expression.place)

    def timed(expression: Expression) -> Expression:
        return substituted(expression, {TIME: made("", "", TIME, float(today), Operation("-", 2))}.get)

    def formula(value: Formula) -> Formula:
        return timed(value) if isinstance(value, Expression) else replace(value, at=tuple(map(day, value.at)))

    begin = change.begin or (literal(0, change.place) if is_put_off else None)
    events = [
        replace(
            one,
            at=one.at if change.when else day(one.at),
            until=one.until and day(one.until),
            move=replace(one.move, amount=timed(one.move.amount)),
        )
        for one in change.events
    ]
    return replace(
        change,
        set={name: formula(value) for name, value in change.set.items()},
        scale={name: formula(value) for name, value in change.scale.items()},
        events=tuple(events),
        begin=begin and day(begin),
        end=change.end and day(change.end),
        when=change.when and timed(change.when),
        off_when=change.off_when and timed(change.off_when),
    )
