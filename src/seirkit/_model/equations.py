"""A model's differential equations and values, as plain text."""

import datetime
import math
import unicodedata
from dataclasses import replace

from seirkit._errors import listed
from seirkit._model.language.definition import POPULATION, Definition, Observation, Schedule, Transfer
from seirkit._model.language.expression import COMPARISONS, Expression, literal
from seirkit._notes import Note, joined


def describe(whole: Definition) -> str:
    definition = whole.written or whole
    mixed = {name: replace(definition.flows[name], amount=rate) for name, rate in whole.mixed.items()}
    definition = replace(
        definition, flows={**definition.flows, **mixed}, outputs={**definition.outputs, **whole.mixed_outputs}
    )
    total = {} if POPULATION in {*definition.formulas, *definition.compartments} else {POPULATION: None}
    sections = {
        "Equations (time in days)": _aligned(
            {f"d{name}/dt": _change(definition, name) for name in definition.compartments}
            | dict.fromkeys(total, " + ".join(definition.compartments))
        ),
        "Flows (people a day)": _aligned({name: _move(flow) for name, flow in definition.flows.items()}, " "),
        "Parameters": _aligned({name: _parameter(definition, name) for name in definition.parameters}),
        f"Initial values ({definition.start or 'day 0'})": _aligned(
            {name: _parameter(definition, name) for name in definition.compartments}
        ),
        "Outputs": _aligned({name: value.text for name, value in definition.outputs.items()}),
        "Events": [f"{_when(definition, event.at)}: {_move(event.move)}" for event in definition.events],
        "Observations": [f"{name}: {_observation(definition, seen)}" for name, seen in definition.observations.items()],
        "Groups": _groups(whole),
        "Regions": _regions(whole),
    }
    lines = [definition.name, *definition.description.splitlines()]
    for title, rows in sections.items():
        if rows:
            lines += ["", title, *(f"  {row}" for row in rows)]
    # Control characters in a title could rewrite the reader's terminal.
    return "\n".join(
        "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in line) for line in lines
    )


def _aligned(rows: dict[str, str], between: str = " =") -> list[str]:
    width = max(map(len, rows), default=0)
    return [f"{name:<{width}}{between} {text}" for name, text in rows.items()]


def _change(definition: Definition, compartment: str) -> str:
    flows = definition.flows.values()
    gains = [f"+ {_term(flow.amount)}" for flow in flows if flow.target == compartment]
    losses = [f"- {_term(flow.amount)}" for flow in flows if flow.source == compartment]
    return " ".join(gains + losses).removeprefix("+ ") or "0"


def _term(rate: Expression) -> str:
    binds_loosely = rate.steps[-1].operation in ("+", "-", *COMPARISONS) or rate.text[0] in "+-"
    return f"({rate.text})" if binds_loosely else rate.text


def _move(move: Transfer) -> str:
    return f"{move.source or '(outside)'} -> {move.target or '(outside)'}: {move.amount.text}"


def _when(definition: Definition, day: Expression) -> str:
    if definition.start and day.literal is not None and day.literal.is_integer():
        ordinal = definition.start.toordinal() + int(day.literal)
        if 1 <= ordinal <= datetime.date.max.toordinal():
            return f"day {day.text} ({datetime.date.fromordinal(ordinal)})"
    return f"day {day.text}"


def _observation(definition: Definition, seen: Observation) -> str:
    parts = [
        f"{seen.kind} {' + '.join(seen.of) if isinstance(seen.of, tuple) else seen.of.text}",
        f"{seen.noise} noise",
    ]
    parts += [f"{key.replace('_', ' ')} {value.text}" for key, value in seen.options.items()]
    if seen.groups:
        parts.append(f"in the groups {listed(seen.groups)}")
    if seen.weekdays:
        parts.append("fitted weekday effects" if seen.weekdays is True else f"weekday effects {list(seen.weekdays)}")
    for change in seen.changes:
        when = _when(definition, literal(change.day, ""))
        parts.append(f"from {when} times {change.factor.text} with a backlog of {change.backlog.text}")
    return ", ".join(parts)


def _parameter(definition: Definition, name: str) -> str:
    formula = {**definition.parameters, **definition.compartments}[name]
    if isinstance(formula, Schedule):
        points = zip(formula.at, formula.values, strict=True)
        return f"{formula.between} through " + ", ".join(f"{v.text} on day {day.text}" for day, v in points)
    fitted = definition.fitted.get(name)
    notes = [formula.text]
    if fitted and fitted.prior:
        notes.append("prior {}({:g}, {:g})".format(fitted.prior.family, *fitted.prior.arguments))
    if fitted and fitted.bounds:
        notes.append("bounds [{:g}, {:g}]".format(*fitted.bounds))
    walk = definition.walks.get(name)
    notes += [f"{key} {value.text}" for key, value in walk.options.items()] if walk else []
    if by := (fitted and fitted.by) or (("group",) if walk and walk.by_group else ()):
        notes.append(f"by {' and '.join(by)}")
    return ", ".join(notes)


def held_still(whole: Definition, work: str) -> list[Note]:
    """For work that cannot follow a walk."""
    names = list((whole.written or whole).walks)
    text = (
        f"In {work}, nothing drifts: {joined(names or [''])} kept one value throughout, so the ranges leave that out."
    )
    return [Note(text, is_caution=True)] if names else []


def walks_in_words(whole: Definition) -> tuple[str, ...]:
    """Like "R (steps of sd 0.05 a day in its log, going 3% of the way back to 1 each day)"."""
    definition = whole.written or whole
    texts = []
    for name, walk in definition.walks.items():
        scale = ("", " in its log", " in its logit")[math.isfinite(walk.lower) + math.isfinite(walk.upper)]
        text = f"steps of sd {walk.options['walk'].text} a day{scale}"
        if "revert" in walk.options:
            rest = walk.options.get("toward", definition.parameters[name])
            assert isinstance(rest, Expression)
            share = walk.options["revert"]
            amount = share.text if share.literal is None else f"{100 * share.literal:.3g}%"
            text += f", going {amount} of the way back to {rest.text} each day"
        texts.append(f"{name} ({text})")
    return tuple(texts)


def _groups(definition: Definition) -> list[str]:
    if not (written := definition.written):
        return []
    lines = [f"{len(definition.groups)}, each with the equations above: {listed(definition.groups)}"]
    for name, formula in {**written.parameters, **written.compartments}.items():
        values = [{**definition.parameters, **definition.compartments}[one] for one in definition.members(name)]
        texts = [one.text if isinstance(one, Expression) else "a schedule" for one in values]
        if isinstance(formula, Expression) and set(texts) != {formula.text}:
            lines.append(f"{name} by group: {listed(texts, len(texts))}")
    if definition.mixed:
        lines.append(f"contacts(...) was written into: {listed([*definition.mixed, *definition.mixed_outputs])}")
    if definition.contacts is not None:
        lines.append(
            "contacts(x) is the sum over the groups met of their x, times these contacts (a row for each maker):"
        )
        rows = {
            group: " ".join(f"{one:7.4g}" for one in row)
            for group, row in zip(definition.groups, definition.contacts, strict=True)
        }
        lines += [f"  {row}" for row in _aligned(rows, "")]
    return lines


def _regions(definition: Definition) -> list[str]:
    if not (regions := definition.regions):
        return []
    timetable = regions.timetable
    moves = (
        one.compartment + (f" (as {one.arrives_as})" if one.arrives_as != one.compartment else "")
        for one in regions.movers
    )
    routes = int((timetable.firsts[:, -1] - timetable.firsts[:, 0]).max())
    periods = len(timetable.outflows)
    lines = [
        f"{len(regions.labels):,}, each with the equations above: {listed(regions.labels.names)}",
        f"by region: {listed([*regions.columns, *regions.overrides]) or 'nothing'}",
        f"travel: {routes:,} routes"
        + (f" at most, in {periods} periods" if periods > 1 else "")
        + (f", {regions.estimate}" if regions.estimate else ""),
        f"who travels: {listed(moves) or 'nobody'}" + (f"; times {regions.scale.text}" if regions.scale else ""),
    ]
    if regions.movable_bans:
        days = regions.movable_bans.days.items()
        lines.append("bans: " + listed(f"number {k + 1} {end}s on day {day.text}" for (k, end), day in days))
    if regions.screening:
        caught = (f"{one.compartment} into {one.caught_in}" for one in regions.movers if one.caught_in)
        lines.append(f"screening: {listed(caught)}, with chance {regions.screening.text} at each stop")
    return lines
