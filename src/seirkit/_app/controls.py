"""Open a model, and work out which sliders and schedules the page shows for it."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit import _limits
from seirkit._app.exploring import catalogue_of
from seirkit._app.sources import Source, as_json, open_source, source_of, uploads
from seirkit._arguments import choice
from seirkit._choices import READING_CHOICES
from seirkit._data.regions.geojson import read_shapes
from seirkit._errors import bad_input, listed
from seirkit._files import decode_unicode
from seirkit._model.graph.evaluate import number_of
from seirkit._model.language.definition import Definition, Schedule, parts, split_region
from seirkit._model.language.names import reached
from seirkit._model.model import definition_of, model_from_text, model_text, read_model_text
from seirkit._model.sbml.xml_text import SBML_SUFFIXES
from seirkit._scenarios.wording import capital, quantity_in_words

EXAMPLE = "wuhan"
_MOST_POINTS = 60


def choices(keys: Mapping[str, Any]) -> dict[str, Any]:
    limits = {"bytes": _limits.APP_UPLOAD_BYTES, "days": _limits.APP_DAYS}
    return {"models": sk.list_models(), "example": EXAMPLE, "reading": READING_CHOICES, "limits": limits}


def open_model(keys: Mapping[str, Any]) -> dict[str, Any]:
    files = uploads()
    outlines = next((files.pop(name) for name in list(files) if name.lower().endswith(".geojson")), None)
    if "name" in keys:
        source = open_source("model", model_text(sk.load_model(choice(keys["name"], "model", sk.list_models()))))
    else:
        source = _uploaded(files) if files else source_of(keys)
    definition = definition_of(source.model)
    if outlines and not definition.regions:
        raise bad_input(outlines.name, "the model has no regions to draw", "Open a model with regions first.")
    shapes = read_shapes(outlines, definition.regions.labels)[0] if outlines and definition.regions else []
    written = definition.as_written
    hints = _hints(source)
    catalogue = catalogue_of(source.model)
    rates = [step.name for flow in catalogue.infections for step in written.flows[flow].amount.names]
    doubts = [name for name in dict.fromkeys([*rates, *written.parameters]) if name in written.parameters]
    seen = written.observations.get("cases")
    return {
        "source": {"kind": source.kind, "text": source.text},
        "text": model_text(source.model),
        "name": source.model.name,
        "description": source.model.description,
        "start": source.model.start and source.model.start.isoformat(),
        "sliders": [one | {"hint": hints.get(one["name"], "")} for one in _sliders(definition)],
        "schedules": [one | {"hint": hints.get(one["name"], "")} for one in _schedules(definition)],
        "quantities": [[one.name, capital(quantity_in_words(one))] for one in catalogue.everything],
        "doubts": [name for name in doubts if name not in ("population", "N")],
        "countsCases": bool(
            seen
            and not seen.labels
            and written.flows.keys() >= set(seen.flows or [""])
            and {"share", "delay"}.isdisjoint(seen.options)
        ),
        "regions": source.model.regions,
        "outlines": [[one.region, [as_json(ring.round(3)) for ring in one.rings]] for one in shapes],
    }


def _uploaded(files: dict[str, Path]) -> Source:
    if "fit.json" in files or (len(files) == 1 and next(iter(files)).endswith(".json")):
        path = files.get("fit.json") or next(iter(files.values()))
        sk.load_fit(path)
        return open_source("fit", decode_unicode(path.read_bytes()) or "")
    names = [name for name in files if name.lower().endswith((".toml", *SBML_SUFFIXES)) or len(files) == 1]
    if len(names) != 1:
        raise bad_input(listed(files), "expected one model file", "Choose one .toml file, with any tables it names.")
    path = files[names[0]]
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".zip", ".gz"):
        raise bad_input(path.name, "this is a table, and not a model file", "Open case counts under “Your data”.")
    text = read_model_text(path, path.name)
    if "compartments" not in text and re.search(r"^(model|fit) *=", text, re.MULTILINE):
        hint = f"Open the model that it names, or run: seirkit compare {path.name}"
        raise bad_input(path.name, "this is a scenarios file, and not a model", hint)
    model = model_from_text(text, path.name, path.stem, files)
    is_named = open_source("model", model_text(model)).model.name == model.name
    return open_source("model", model_text(model if is_named else model.updated(name=model.name)))


def _hints(source: Source) -> dict[str, str]:
    """The comment at the end of each name's line."""
    found = re.findall(r"""^"?(\w+)"?[ \t]*=[^#\n]*#[ \t]*(.+)$""", source.text, re.MULTILINE)
    return {name: text.strip()[:200] for name, text in found}


def _is_shared(definition: Definition, name: str) -> bool:
    """One slider cannot stand for values that differ by region or label."""
    regions = definition.regions
    own = [*regions.columns, *(split_region(key)[0] for key in regions.overrides)] if regions else []
    is_one_value = name not in definition.families or name in definition.origins
    return is_one_value and name not in own


def _needed_constant(written: Definition) -> set[str]:
    """Initial values, days, the points of schedules and the reporting model cannot change during a run."""
    used = [*written.compartments.values(), *(part for event in written.events for part in event.timing)]
    used += [*written.noises.values(), *(share for one in written.strata.values() for share in one.shares or ())]
    used += [part for one in written.parameters.values() if isinstance(one, Schedule) for part in parts(one)]
    used += [one for seen in written.observations.values() for key, one in seen.quantities.items() if key != "level"]
    return reached([step.name for one in used for step in one.names], written.formulas)


def _sliders(definition: Definition) -> list[dict[str, Any]]:
    written = definition.as_written
    sliders = []
    steps = [pair for one in written.expressions() for pair in zip(one.steps, one.steps[1:], strict=False)]
    divisors = {step.name for step, after in steps if after.operation == "/"}
    constants = {*written.compartments, *_needed_constant(written)}
    for name, formula in (*written.parameters.items(), *written.compartments.items()):
        if isinstance(formula, Schedule) or formula.names or not _is_shared(definition, name):
            continue
        value = number_of(formula)
        is_people = name in written.compartments
        if not math.isfinite(value):
            continue
        fitted = written.fitted.get(name)
        least, most = (fitted and fitted.bounds) or (-math.inf, math.inf)
        reach = 3 * abs(value) or (1000 if is_people else 1)
        step = 10.0 ** math.floor(math.log10(max(min(reach, most - least) / 100, 1e-300)))
        low = max(least, -reach if value < 0 else step * (name in divisors))
        sliders.append(
            {
                "name": name,
                "value": value,
                "min": low,
                "max": min(most, reach),
                "step": step,
                "isPeople": is_people,
                "isFitted": bool(fitted),
                "canVary": name not in constants,
            }
        )
    return sorted(sliders, key=lambda one: not one["isFitted"])


def _schedules(definition: Definition) -> Iterator[dict[str, Any]]:
    """Points that are formulas move with their own sliders instead."""
    for name, formula in definition.as_written.parameters.items():
        is_plain = isinstance(formula, Schedule) and not any(one.names for one in parts(formula))
        if isinstance(formula, Schedule) and is_plain and formula.is_plain and len(formula.at) <= _MOST_POINTS:
            at, values = (list(map(number_of, points)) for points in (formula.at, formula.values))
            if _is_shared(definition, name):
                yield {"name": name, "value": {"at": at, "values": values, "between": formula.between}}
