"""A model's differential equations and values, as plain text."""

import collections
import math
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from seirkit._errors import listed
from seirkit._model.expand.routes import copies_of
from seirkit._model.language.definition import (
    POPULATION,
    Definition,
    Entry,
    Event,
    Formula,
    Mover,
    Observation,
    Schedule,
    Transfer,
    Walk,
    with_parts,
)
from seirkit._model.language.expression import COMPARISONS, Expression, literal, with_labels
from seirkit._model.language.fields import day_in_words
from seirkit._model.language.strata import GROUP, Stratum
from seirkit._model.language.terms import Term
from seirkit._notes import Note, joined

_WIDEST_NAME = 40


def describe(whole: Definition) -> str:
    """As written, with contacts(...) where it was put in."""
    definition = whole.as_written
    mixed = {name: replace(definition.flows[name], amount=rate) for name, rate in whole.mixed.items()}
    definition = replace(
        definition, flows={**definition.flows, **mixed}, outputs={**definition.outputs, **whole.mixed_outputs}
    )
    return _printed(definition, {"Stages": _stages(definition), **_strata(whole), "Regions": _regions(whole)})


def describe_expanded(definition: Definition) -> str:
    """As it is solved. An expanded expression keeps the user's text for messages, so it is printed from its steps."""

    def solved(expression: Expression) -> Expression:
        return Term.of(expression).as_expression(expression)

    def transfer(move: Transfer) -> Transfer:
        return replace(move, amount=solved(move.amount))

    plain = replace(
        definition,
        compartments={
            name: solved(definition.staged.get(one.steps[0].name, one) if definition.origin_of(name).stage else one)
            for name, one in definition.compartments.items()
        },
        parameters={name: with_parts(one, solved) for name, one in definition.parameters.items()},
        outputs={name: solved(one) for name, one in definition.outputs.items()},
        flows={name: transfer(flow) for name, flow in definition.flows.items()},
        events=tuple(replace(event.timed(solved), move=transfer(event.move)) for event in definition.events),
        observations={
            name: replace(seen, of=solved(seen.of) if isinstance(seen.of, Expression) else seen.of, labels=())
            for name, seen in definition.observations.items()
        },
    )
    counters = _aligned({name: " + ".join(flows) for name, flows in definition.counters.items()}, " adds up")
    return _printed(plain, {"Counters": counters, "Regions": _regions(definition)})


def _printed(definition: Definition, more: Mapping[str, list[str]]) -> str:
    total = {} if POPULATION in {*definition.formulas, *definition.compartments} else {POPULATION: None}
    changes = {f"d{name}/dt": change for name, change in _changes(definition).items()}
    sections = {
        "Equations (time in days)": _aligned(changes | dict.fromkeys(total, " + ".join(definition.compartments))),
        "Flows (people a day)": _aligned({name: _flow(definition, one) for name, one in definition.flows.items()}, " "),
        "Parameters": _aligned(_values(definition, definition.parameters)),
        f"Initial values ({definition.start or 'day 0'})": _aligned(_values(definition, definition.compartments)),
        "Outputs": _aligned({name: value.text for name, value in definition.outputs.items()}),
        "Events": [f"{_timing(definition, event)}: {_move(event.move)}" for event in definition.events],
        "Observations": [f"{name}: {_observation(definition, seen)}" for name, seen in definition.observations.items()],
        **more,
    }
    lines = [definition.name, *definition.description.splitlines()]
    for title, rows in sections.items():
        if rows:
            lines += ["", title, *(f"  {row}" for row in rows)]
    # Control characters in a title could rewrite the reader's terminal.
    return "\n".join(
        line
        if line.isprintable()
        else "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in line)
        for line in lines
    )


def _aligned(rows: dict[str, str], between: str = " =") -> list[str]:
    width = min(max(map(len, rows), default=0), _WIDEST_NAME)
    return [f"{name:<{width}}{between} {text}" for name, text in rows.items()]


def _changes(definition: Definition) -> dict[str, str]:
    """A flow between labels only moves people within a compartment, so it is not among these."""
    gains: dict[str | None, list[str]] = collections.defaultdict(list)
    losses: dict[str | None, list[str]] = collections.defaultdict(list)
    for flow in definition.flows.values():
        for move in (one for one in copies_of(flow) if one.source != one.target):
            rate = _term(Term.of(move.amount).as_expression(move.amount) if flow.each else move.amount)
            gains[move.target].append(f"+ {rate}")
            losses[move.source].append(f"- {rate}")
    return {name: " ".join(gains[name] + losses[name]).removeprefix("+ ") or "0" for name in definition.compartments}


def _term(rate: Expression) -> str:
    binds_loosely = rate.steps[-1].operation in ("+", "-", *COMPARISONS) or rate.text[0] in "+-"
    return f"({rate.text})" if binds_loosely else rate.text


def _move(move: Transfer) -> str:
    source = with_labels(move.source or "(outside)", move.source_labels)
    each = f", for each of {', '.join(move.each)}" if move.each else ""
    return f"{source} -> {with_labels(move.target or '(outside)', move.target_labels)}: {move.amount.text}{each}"


def _flow(definition: Definition, flow: Transfer) -> str:
    noise = f", in stochastic runs with gamma noise of sd {definition.noises[flow.noise].text}" if flow.noise else ""
    return _move(flow) + noise


def _when(definition: Definition, day: Expression) -> str:
    return f"day {day.text}" if day.literal is None else day_in_words(day.literal, definition.start)


def period_in_words(every: Expression) -> str:
    return f"every {every.text} days" if every.literal is not None else f"with a period of {every.text}"


def _timing(definition: Definition, event: Event) -> str:
    every = f", repeating {period_in_words(event.every)}" if event.every else ""
    return _when(definition, event.at) + every + (f" until {_when(definition, event.until)}" if event.until else "")


def _observation(definition: Definition, seen: Observation) -> str:
    parts = [
        f"{seen.kind} {' + '.join(seen.of) if isinstance(seen.of, tuple) else seen.of.text}",
        f"{seen.noise} noise",
    ]
    options = dict(seen.options)
    if seen.size_formula:
        options = {key: one for key, one in options.items() if key not in seen.size_parts}
        options[seen.size_key] = seen.size_formula
    parts += [f"{key.replace('_', ' ')} {value.text}" for key, value in options.items()]
    if labels := definition.strata.spelled(definition.strata.select(seen.labels, "")):
        parts.append(f"{'in the groups' if definition.strata.keys() == {GROUP} else 'of'} {listed(labels)}")
    if seen.weekdays:
        parts.append("fitted weekday effects" if seen.weekdays is True else f"weekday effects {list(seen.weekdays)}")
    for change in seen.changes:
        when = _when(definition, literal(change.day, ""))
        parts.append(f"from {when} times {change.factor.text} with a backlog of {change.backlog.text}")
    return ", ".join(parts)


def _values(definition: Definition, section: Mapping[str, Formula]) -> dict[str, str]:
    """With the entries for some labels, apart from those that a stratum's table gives."""
    rows = {}
    for name, formula in section.items():
        rows[name] = _entry(Entry(formula, definition.fitted.get(name), definition.walks.get(name)))
        own = definition.entries.get(name, ())
        if isinstance(formula, Schedule) and formula.table and own and own[0].formula is formula:
            rows[name] += f", by {joined(list(definition.strata.select(own[0].labels, '')))}"
        rows |= {entry.key: _entry(entry) for entry in own if entry.key}
    return rows


def _schedule(schedule: Schedule) -> str:
    points = zip(schedule.at, schedule.values, strict=True)
    text = f"{schedule.between} through " + ", ".join(f"{value.text} on day {day.text}" for day, value in points)
    if table := schedule.table:
        days = f"{len(schedule.at):,} rows, from day {schedule.at[0].text} to day {schedule.at[-1].text}"
        text = f"{schedule.between} through {os.path.basename(table.origin)} ({days})" + ", by region" * bool(
            table.by_region
        )
    notes = {"before it": schedule.before, "after it": schedule.after}
    text += "".join(f", {value.text} {words}" for words, value in notes.items() if value)
    return text + (f", repeating {period_in_words(schedule.every)}" if schedule.every else "")


def _entry(entry: Entry) -> str:
    fitted, walk = entry.fitted, entry.walk
    notes = [_schedule(entry.formula) if isinstance(entry.formula, Schedule) else entry.formula.text]
    if fitted and fitted.prior:
        notes.append(f"prior {fitted.prior.text}")
    if fitted and fitted.bounds:
        notes.append("bounds [{:g}, {:g}]".format(*fitted.bounds))
    notes += [f"{key} {value.text}" for key, value in walk.options.items()] if walk else []
    if by := (fitted and fitted.by) or (walk and walk.by):
        notes.append(f"by {' and '.join(by)}")
    return ", ".join(notes)


def _drifting(written: Definition) -> dict[str, tuple[Walk, Formula]]:
    """With its first value, by its key in the file."""
    found = {name: (walk, written.parameters[name]) for name, walk in written.walks.items()}
    return found | {one.key: (one.walk, one.formula) for own in written.entries.values() for one in own if one.walk}


def held_still(whole: Definition, work: str) -> list[Note]:
    """For work that cannot follow a walk."""
    names = list(_drifting(whole.as_written))
    text = (
        f"In {work}, nothing drifts: {joined(names or [''])} kept one value throughout, so the ranges leave that out."
    )
    return [Note(text, is_caution=True)] if names else []


def walks_in_words(whole: Definition) -> tuple[str, ...]:
    """Like "R (steps of sd 0.05 a day in its log, going 3% of the way back to 1 each day)"."""
    texts = []
    for name, (walk, first) in _drifting(whole.as_written).items():
        scale = ("", " in its log", " in its logit")[math.isfinite(walk.lower) + math.isfinite(walk.upper)]
        text = f"steps of sd {walk.options['walk'].text} a day{scale}"
        if "revert" in walk.options:
            rest = walk.options.get("toward", first)
            assert isinstance(rest, Expression)
            share = walk.options["revert"]
            amount = share.text if share.literal is None else f"{100 * share.literal:.3g}%"
            text += f", going {amount} of the way back to {rest.text} each day"
        texts.append(f"{name} ({text})")
    return tuple(texts)


def _stages(written: Definition) -> list[str]:
    return [
        f"{name} has {stages.count}, so a stay in it is Erlang-distributed, with the same mean"
        + (f"; from any stage: {listed(stages.any_stage)}" if stages.any_stage else "")
        for name, stages in written.stages.items()
    ]


def _strata(whole: Definition) -> dict[str, list[str]]:
    """A section for each."""
    written = whole.as_written
    sections = {}
    for name, stratum in written.strata.items():
        labels = stratum.labels
        is_whole = len(stratum.compartments) == len(written.compartments)
        divided = "each with the equations above" if is_whole else f"of {listed(stratum.compartments)}"
        lines = [f"{len(labels)}{' strains' * stratum.is_strain}, {divided}: {listed(labels, len(labels))}"]
        if stratum.shares and name != GROUP:
            lines.append(
                f"people are shared in proportion to: {listed((one.text for one in stratum.shares), len(labels))}"
            )
        lines += _values_by_label(written, stratum)
        if (
            whole.mixed
            and (stratum.matrices or not any(one.matrices for one in written.strata.values()))
            and not stratum.is_strain
        ):
            lines.append(f"contacts(...) was written into: {listed([*whole.mixed, *whole.mixed_outputs])}")
        sections["Groups" if name == GROUP else f"Stratum {name}"] = [*lines, *_contacts(stratum)]
    return sections


def _values_by_label(written: Definition, stratum: Stratum) -> list[str]:
    lines = []
    for name, formula in {**written.parameters, **written.compartments}.items():
        given = {one.labels: one.formula for one in written.entries.get(name, ()) if not one.key}
        values = [given.get((f"{stratum.name}={label}",)) for label in stratum.labels]
        if any(isinstance(one, Expression) for one in values):
            texts = [own.text if isinstance(own := one or formula, Expression) else "a schedule" for one in values]
            lines.append(f"{name} by {stratum.name}: {listed(texts, len(texts))}")
    return lines


def _contacts(stratum: Stratum) -> list[str]:
    if not stratum.matrices:
        return []
    lines = ["contacts(x) is the sum over the groups met of their x, times these contacts (a row for each maker):"]
    for setting, matrix in stratum.matrices.items():
        rows = {
            label: " ".join(f"{one:7.4g}" for one in row) for label, row in zip(stratum.labels, matrix, strict=True)
        }
        lines += [f"  the parameter {setting} times"] if setting else []
        lines += [f"  {'  ' * bool(setting)}{row}" for row in _aligned(rows, "")]
    return lines


def _regions(definition: Definition) -> list[str]:
    if not (regions := definition.regions):
        return []
    timetable = regions.timetable
    movers = dict.fromkeys(
        Mover(*(definition.origin_of(name).name for name in (one.compartment, one.arrives_as, one.caught_in or "")))
        for one in regions.movers
    )
    moves = (
        one.compartment + (f" (as {one.arrives_as})" if one.arrives_as != one.compartment else "") for one in movers
    )
    routes = int((timetable.firsts[:, -1] - timetable.firsts[:, 0]).max())
    periods = len(timetable.outflows)
    columns = [name for name in regions.columns if name not in definition.by_region]
    lines = [
        f"{len(regions.labels):,}, each with the equations above: {listed(regions.labels.names)}",
        f"by region: {listed([*columns, *regions.overrides]) or 'nothing'}",
        f"travel: {routes:,} routes"
        + (f" at most, in {periods} periods" if periods > 1 else "")
        + (f", {regions.estimate}" if regions.estimate else ""),
        f"who travels: {listed(moves) or 'nobody'}" + (f"; times {regions.scale.text}" if regions.scale else ""),
    ]
    if regions.movable_bans:
        days = regions.movable_bans.days.items()
        lines.append("bans: " + listed(f"number {k + 1} {end}s on day {day.text}" for (k, end), day in days))
    if regions.screening:
        caught = (f"{one.compartment} into {one.caught_in}" for one in movers if one.caught_in)
        lines.append(f"screening: {listed(caught)}, with chance {regions.screening.text} at each stop")
    return lines
