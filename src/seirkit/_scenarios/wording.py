"""Scenarios, measures and their numbers in plain words."""

import math
from collections.abc import Sequence

from seirkit._data.cases.measure import MEASURES
from seirkit._model.equations import period_in_words
from seirkit._model.language.definition import Schedule
from seirkit._model.language.expression import Expression, with_labels
from seirkit._model.model import definition_of
from seirkit._notes import counted, joined
from seirkit._scenarios.changes import Intervention, Scenario
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.quantities import OutcomeMeasure, Quantity


def figure(number: float, digits: int = 3) -> str:
    if not math.isfinite(number):
        return "unknown"
    rounded = float(f"{number:.{digits}g}")
    text = f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:.{digits}g}"
    return "0" if abs(number) < 1e-9 else text.replace("-", "−", int(number < 0))


def with_range(estimate: Sequence[float]) -> str:
    value, lower, upper = map(figure, estimate)
    return value if lower == upper else f"{value} ({lower} to {upper})"


def quantity_in_words(quantity: Quantity) -> str:
    name, _, region = quantity.name.partition("@")
    if quantity.word:
        name = quantity.word + "".join(name.partition("[")[1:])
    words = name.replace("new_", "", 1).replace("_", " ") + " a day" if quantity.is_flow else name
    return words + (f" in {region}" if region else "")


def limit_in_words(limit: float, quantity: Quantity, experiment: Experiment) -> str:
    if experiment.is_weekly(quantity):
        return f"{figure(limit)} ({7 * limit:,.10g} a week)"
    return f"{limit:,.10g}"


def target_in_words(target: OutcomeMeasure) -> str:
    words = quantity_in_words(target.quantity)
    if target.at_least is not None:
        return f"chance of at least {target.at_least:,} {words.replace(' a day', '')}"
    return {
        "peak": f"peak of {words}",
        "peak_day": f"day of the peak of {words}",
        "final": f"{words} at the end",
        "total": f"{words.replace(' a day', '')} in all",
        "days_over_capacity": f"days of {words} over capacity",
    }[target.measure]


def capital(text: str) -> str:
    """A name of the model's, like "beta", is left as it is."""
    words = "chance", "peak", "day", "days", "infections", *(one.many for one in MEASURES.values())
    return text[0].upper() + text[1:] if f"{text} ".startswith(tuple(f"{one} " for one in words)) else text


def scenario_in_words(scenario: Scenario, experiment: Experiment, strength: float = 1, delay: float = 0) -> str:
    return (
        "; ".join(_change_in_words(change, experiment, strength, delay) for change in scenario.changes) or "no change"
    )


def _schedule_in_words(schedule: Schedule, experiment: Experiment) -> str:
    days = [f"day {one.text}" if one.literal is None else experiment.day_in_words(one.literal) for one in schedule.at]
    word = "from" if schedule.between == "step" else "on"
    values = [one.text if one.literal is None else figure(one.literal, 4) for one in schedule.values]
    points = joined([f"{value} {word} {day}" for value, day in zip(values, days, strict=True)], most=8)
    return points + (f", repeating {period_in_words(schedule.every)}" if schedule.every else "")


def _change_in_words(change: Intervention, experiment: Experiment, strength: float, delay: float) -> str:
    def day(expression: Expression) -> str:
        if expression.literal is not None:
            return experiment.day_in_words(expression.literal + delay)
        return expression.text + (f" + {delay:g}" if delay else "")

    partly = f", at {100 * strength:.3g}% of its strength" if strength != 1 else ""
    done = []
    for name, value in change.set.items():
        new = _schedule_in_words(value, experiment) if isinstance(value, Schedule) else value.text
        old = None if name in experiment.values else definition_of(experiment.model).parameters.get(name)
        ends = [one.literal for one in (old, value) if isinstance(one, Expression) and one.literal is not None]
        if strength == 1:
            done.append(f"{name} is {new}")
        elif len(ends) == 2 and not experiment.model.regions:
            done.append(f"{name} is {figure(ends[0] + strength * (ends[1] - ends[0]), 4)}")
        else:
            done.append(f"{name} goes {100 * strength:.3g}% of the way to {new}")
    for name, factor in change.scale.items():
        if isinstance(factor, Schedule):
            done.append(f"{name} is multiplied by {_schedule_in_words(factor, experiment)}{partly}")
        elif factor.literal is None:
            done.append(f"{name} is multiplied by {factor.text}{partly}")
        else:
            percent = 100 * strength * (factor.literal - 1)
            done.append(f"{name} is {figure(abs(percent))}% {'lower' if percent < 0 else 'higher'}")
    for name, days in change.shift.items():
        later = math.nan if days.literal is None else days.literal * strength + delay
        size = f"{figure(abs(later))} days {'sooner' if later < 0 else 'later'}"
        done.append(f"{name} comes {f'{days.text} days later{partly}' if math.isnan(later) else size}")
    if change.cut_travel is not None:
        done.append(f"travel is cut by {100 * change.cut_travel * strength:.3g}%")
    where = f" for {joined(change.labels)}" if change.labels else ""
    if change.regions:
        is_travel = change.cut_travel is not None and len(done) == 1
        where = f" {'to and from' if is_travel else 'in'} {joined(change.regions)}{where}"
    text = joined(done, most=20) + where if done else ""
    if change.begin or (delay and (change.set or change.scale or change.cut_travel)):
        text += f" from {day(change.begin) if change.begin else experiment.day_in_words(delay)}"
    text += f" until {day(change.end)}" if change.end else ""
    text += f", once {change.when.text}" if change.when else ""
    text += f", and lifted when {change.off_when.text}" if change.off_when else ""
    texts = [text] if done else []
    for event in change.events:
        source = with_labels(event.move.source or "outside", event.move.source_labels)
        way = f"from {source} to {with_labels(event.move.target or 'outside', event.move.target_labels)}"
        amount = event.move.amount
        share = f"{100 * strength:.3g}% of " if strength != 1 else ""
        people = share + amount.text if amount.literal is None else figure(amount.literal * strength, 4)
        moment = f"on {day(event.at)}"
        moment += f", repeating {period_in_words(event.every)}" if event.every else ""
        moment += f" until {day(event.until)}" if event.until else ""
        if change.when:
            wait = round(event.at.literal or 0)
            moment = f"{counted(wait, 'day')} after {change.when.text}" if wait else f"once {change.when.text}"
        texts.append(f"{people} people move {way} {moment}{where}")
    return "; ".join(texts)
