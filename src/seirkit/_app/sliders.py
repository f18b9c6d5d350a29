"""Which values of a model get a slider or a schedule, and what each is called."""

import math
import re
from collections.abc import Iterator
from typing import Any

from seirkit._model.graph.evaluate import number_of
from seirkit._model.language.definition import Definition, Formula, Schedule, parts, split_region
from seirkit._model.language.names import reached

_MOST_POINTS = 60
_MOST_MEMBERS = 40  # A value that differs among more labels than this is left to the editor.


def title_of(definition: Definition, name: str) -> dict[str, str]:
    """A label may end with its unit, in brackets."""
    origin = definition.origin_of(name)
    label = definition.as_written.titles.get(origin.name) or origin.name.replace("_", " ")
    found = re.fullmatch(r"(.+?) *\(([^()]*)\)", label)
    title, unit = found.groups() if found else (label, "")
    if origin.name in definition.as_written.compartments:
        title, unit = f"{title} on day 0", "people"
    return {"title": ", ".join([title, *(label for _, label in origin.strata)]), "unit": unit}


def _settable(definition: Definition) -> Iterator[tuple[str, Formula]]:
    """A parameter that differs by label gives one for each. Those that differ by region are left out."""
    written, regions = definition.as_written, definition.regions
    regional = [*regions.columns, *(split_region(key)[0] for key in regions.overrides)] if regions else []
    for name, formula in (*written.parameters.items(), *written.compartments.items()):
        members = definition.families.get(name, ())
        if name in regional:
            continue
        if not members or name in definition.origins:
            yield name, formula
        elif name in written.parameters and name not in definition.reworked and len(members) <= _MOST_MEMBERS:
            yield from ((one, definition.parameters[one]) for one in members if one in definition.parameters)


def _needed_constant(written: Definition) -> set[str]:
    """Initial values, days, the points of schedules and the reporting model cannot change during a run."""
    used = [*written.compartments.values(), *(part for event in written.events for part in event.timing)]
    used += [*written.noises.values(), *(share for one in written.strata.values() for share in one.shares or ())]
    used += [part for one in written.parameters.values() if isinstance(one, Schedule) for part in parts(one)]
    used += [one for seen in written.observations.values() for key, one in seen.quantities.items() if key != "level"]
    return reached([step.name for one in used for step in one.names], written.formulas)


def sliders(definition: Definition) -> list[dict[str, Any]]:
    written = definition.as_written
    found = []
    steps = [pair for one in written.expressions() for pair in zip(one.steps, one.steps[1:], strict=False)]
    divisors = {step.name for step, after in steps if after.operation == "/"}
    constants = {*written.compartments, *_needed_constant(written)}
    for name, formula in _settable(definition):
        if isinstance(formula, Schedule) or formula.names or not math.isfinite(value := number_of(formula)):
            continue
        plain = definition.origin_of(name).name
        words = title_of(definition, name)
        fitted = definition.fitted.get(name)
        least, most = (fitted and fitted.bounds) or (-math.inf, math.inf)
        reach = 3 * abs(value) or (1000 if plain in written.compartments else 1)
        step = 10.0 ** math.floor(math.log10(max(min(reach, most - least) / 100, 1e-300)))
        found.append(
            {
                "name": name,
                **words,
                "value": value,
                "min": max(least, -reach if value < 0 else step * (plain in divisors)),
                "max": min(most, reach),
                "step": step,
                "isFitted": bool(fitted),
                "bounds": [least, most] if math.isfinite(most - least) else None,
                "canVary": plain not in constants and words["unit"] != "day",
            }
        )
    return sorted(found, key=lambda one: not one["isFitted"])


def schedules(definition: Definition) -> Iterator[dict[str, Any]]:
    """Points that are formulas move with their own sliders instead."""
    for name, formula in _settable(definition):
        is_plain = isinstance(formula, Schedule) and not any(one.names for one in parts(formula))
        if isinstance(formula, Schedule) and is_plain and formula.is_plain and len(formula.at) <= _MOST_POINTS:
            at, values = (list(map(number_of, points)) for points in (formula.at, formula.values))
            value = {"at": at, "values": values, "between": formula.between}
            yield {"name": name, **title_of(definition, name), "value": value}
